use ndnemu_core::packet::{HeaderExt, Interest, Kind, NackReason, Packet, tlv};
use proptest::prelude::*;

use super::face::{LinkService, Received};
use super::format::{TlvPacket, decode, element, encode_data, encode_interest, number};
use super::lp::{self, Fields};
use super::*;
use crate::tests::{name, seeded};

fn interest(uri: &str, rest: &[Vec<u8>]) -> Vec<u8> {
    element(5, &[element(7, name(uri).wire()), rest.concat()].concat())
}

fn receive_all(face: &mut LinkService, bytes: &[u8]) -> Vec<Packet> {
    face.unread.extend(bytes);
    let received = std::iter::from_fn(|| face.receive(Time::ZERO));
    received
        .filter_map(|it| if let Received::Packet(packet, _) = it { Some(*packet) } else { None })
        .collect()
}

/// The elements that a face sends for a packet.
fn sent(mtu: Option<usize>, packet: &Packet) -> Vec<Vec<u8>> {
    let mut face = LinkService::new(mtu);
    let _ = face.send(Time::ZERO, packet, 0);
    tlv::elements(face.queue.unwritten()).map(|(kind, value)| element(kind, value)).collect()
}

fn take(wire: &[u8]) -> Packet {
    receive_all(&mut LinkService::new(None), wire).remove(0)
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn an_interest_leaves_as_it_came_however_the_stream_is_cut(
        uri in "(/[a-z0-9]{1,9}){1,4}", (nonce, millis, can_be_prefix, must_be_fresh) in any::<(u32, u16, bool, bool)>(),
        hop_limit in any::<Option<u8>>(), cut in any::<prop::sample::Index>(),
    ) {
        let lifetime = Time::from_millis(1 + u64::from(millis));
        let fields = Interest { nonce: tlv::nonce(nonce), lifetime, can_be_prefix, must_be_fresh, from_application: true };
        let wire = encode_interest(&name(&uri), fields, hop_limit.map(u32::from), &[]);
        let (mut face, (first, second)) = (LinkService::new(None), wire.split_at(cut.index(wire.len())));
        prop_assert!(receive_all(&mut face, first).is_empty() && decode(first).is_err());
        let packet = Packet::from_datagram(&receive_all(&mut face, second)[0].to_datagram()).unwrap();
        prop_assert_eq!(packet.kind(), Kind::Interest(fields));
        prop_assert_eq!(sent(None, &packet), [wire]);
    }

    #[test]
    fn a_data_survives_fragments_of_any_mtu(size in 0..8700usize, mtu in 128..8800usize) {
        let wire = encode_data(&name("/a/seg=1"), Time::from_secs(1), None, &vec![7; size]);
        let mut fragments = sent(Some(mtu), &take(&wire));
        prop_assert!(fragments.iter().all(|fragment| fragment.len() <= mtu));
        fragments.reverse();
        let packets = receive_all(&mut LinkService::new(Some(mtu)), &fragments.concat());
        prop_assert_eq!(packets.iter().map(Packet::tlv_data).collect::<Vec<_>>(), [Some(&wire[..])]);
    }
}

#[test]
fn an_interest_has_the_bytes_that_the_specification_gives() {
    let wire = [
        5, 22, 7, 3, 8, 1, b'a', 0x21, 0, 0x12, 0, 0x0a, 4, 1, 2, 3, 4, 0x0c, 2, 3, 0xe8, 0x22, 1,
        9,
    ];
    let fields = Interest {
        lifetime: Time::from_secs(1),
        can_be_prefix: true,
        must_be_fresh: true,
        ..Interest::new(0x0102_0304)
    };
    assert_eq!(encode_interest(&name("/a"), fields, Some(9), &[]), wire);
}

#[test]
fn a_forwarded_interest_gains_a_nonce_and_keeps_what_is_unknown() {
    let mut packet = take(&interest("/a", &[element(200, b"?"), number(12, 4000), number(34, 9)]));
    packet.header.set_hop_limit(Some(7));
    let nonce = element(10, &(packet.nonce().unwrap() as u32).to_be_bytes());
    assert_eq!(
        sent(None, &packet),
        [interest("/a", &[element(200, b"?"), nonce, number(12, 4000), number(34, 7)])]
    );
}

#[test]
fn what_nfd_refuses_is_refused() {
    let named = |component: Vec<u8>| element(5, &element(7, &component));
    let data =
        |rest: &[Vec<u8>]| element(6, &[element(7, name("/a").wire()), rest.concat()].concat());
    let (info, signature) = (element(22, &number(27, 0)), element(23, &[]));
    assert!(matches!(
        decode(&data(&[info.clone(), signature.clone(), element(200, &[])])),
        Ok(TlvPacket::Data(_))
    ));
    assert!(decode(&interest("/a", &[element(252, &[]), element(30, &[])])).is_ok());
    for bad in [
        named(Vec::new()),
        named(element(0, b"a")),
        named(element(1, b"short")),
        named(element(70_000, b"a")),
        interest("/a", &[element(10, b"abcd"), element(33, &[])]),
        interest("/a", &[element(10, b"abc")]),
        interest("/a", &[element(253, &[])]),
        interest("/a", &[element(36, b"no digest")]),
        interest("/a", &[element(30, &element(7, &element(0, &[])))]),
        data(&[element(21, b"x")]),
        data(std::slice::from_ref(&info)),
        data(std::slice::from_ref(&signature)),
        data(&[element(22, &[]), signature.clone()]),
        data(&[signature, info]),
    ] {
        assert!(decode(&bad).is_err(), "{bad:?}");
    }
    let link = |first: Vec<u8>, second: Vec<u8>| {
        lp::decode(&element(100, &[first, second].concat())).is_ok()
    };
    let (fragment, token) = (element(80, &interest("/a", &[])), element(98, b"t"));
    assert!(link(token.clone(), fragment.clone()) && link(number(844, 1), fragment.clone()));
    assert!(
        !link(fragment.clone(), token.clone())
            && !link(token.clone(), token)
            && !link(number(845, 1), fragment)
    );
}

#[test]
fn nothing_that_is_sent_exceeds_8800_bytes() {
    let token = Fields { pit_token: vec![1; 32], ..Fields::default() };
    let mut asked = take(&interest(&format!("/{}", "x".repeat(8780)), &[element(10, b"abcd")]));
    assert_eq!(sent(None, &asked)[0].len(), 8798);
    asked.become_nack(Interest::new(asked.nonce().unwrap()), NackReason::NoRoute);
    assert_eq!((sent(None, &asked).len(), sent(Some(MAX_PACKET), &asked).len()), (0, 2));

    let wire = encode_data(&name("/a"), Time::ZERO, None, &[0; 8746]);
    let mut data = take(&wire);
    data.envelope = take(&token.wrap(&interest("/a", &[]))).envelope;
    assert_eq!((wire.len(), sent(None, &data)), (8800, vec![wire]), "the token is left out");
    assert!(sent(Some(MAX_PACKET), &data).iter().all(|fragment| fragment.len() <= MAX_PACKET));
    assert!(
        lp::frame(&[6, 253, 0x22, 0x5d]).is_err()
            && lp::frame(&[6, 253, 0x22, 0x5c]) == Ok(Some(8800))
    );
}

#[test]
fn a_face_that_falls_behind_is_marked_then_refuses_interests_and_is_then_paused() {
    let (mut face, asked) =
        (LinkService::new(None), take(&interest(&format!("/{}", "x".repeat(1000)), &[])));
    let accepted =
        (0..).take_while(|&millis| face.send(Time::from_millis(millis), &asked, 0).is_ok()).count();
    let marks =
        tlv::elements(face.queue.unwritten()).enumerate().filter(|(_, element)| element.0 == 100);
    let marks: Vec<_> = marks.map(|mark| mark.0).take(3).collect();
    assert_eq!((accepted / 100, marks), (40, vec![27, 35, 40]));
    assert_eq!(face.send(Time::ZERO, &asked, 0), Err(NackReason::Congestion));

    let wire = encode_data(&name("/a"), Time::ZERO, None, &[0; 8000]);
    let marks =
        receive_all(&mut face, &wire.repeat(2)).into_iter().map(|it| it.header.congestion_mark());
    assert_eq!(marks.collect::<Vec<_>>(), [1, 0], "its next Data tells the consumer");
    while !face.queue.is_backed_up() {
        assert_eq!(face.send(Time::ZERO, &take(&wire), 0), Ok(()));
    }
}
