use proptest::prelude::*;

use super::ndn::{decode, element, encode_data, wrap};
use super::*;
use crate::forwarder::tests::name;
use crate::packet::Interest;
use crate::support::seeded;

fn any_interest() -> impl Strategy<Value = (Name, Interest, Option<u8>, Vec<u8>)> {
    let parameters = prop::option::of(prop::collection::vec(any::<u8>(), 0..300));
    ("(/[a-z0-9]{1,9}){1,4}", any::<(u32, u16, bool, bool)>(), any::<Option<u8>>(), parameters)
        .prop_map(|(uri, (nonce, millis, can_be_prefix, must_be_fresh), hop_limit, parameters)| {
            let lifetime = Time::from_millis(1 + u64::from(millis));
            let fields = Interest {
                nonce: 1 << 32 | u64::from(nonce),
                lifetime,
                can_be_prefix,
                must_be_fresh,
            };
            let parameters = parameters.map_or(Vec::new(), |value| element(0x24, &value));
            let digest = Component { kind: 2, value: &Sha256::digest(&parameters) };
            let name =
                if parameters.is_empty() { name(&uri) } else { name(&uri).join(digest).unwrap() };
            (name, fields, hop_limit, parameters)
        })
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn an_interest_and_its_nack_read_back(
        (name, fields, hop_limit, parameters) in any_interest(), token in prop::collection::vec(any::<u8>(), 0..33),
    ) {
        let interest = TlvInterest { name, fields, hop_limit, parameters: &parameters };
        let (plain, nack) = (wrap(&interest.encode(), &token, None), wrap(&interest.encode(), &token, Some(NackReason::Duplicate)));
        prop_assert_eq!(decode(&nack), Ok(Incoming::Nack(interest.clone(), NackReason::Duplicate)));
        prop_assert_eq!(decode(&plain), Ok(Incoming::Interest { interest, token: &token }));
    }

    #[test]
    fn a_data_reads_back_whole(content in prop::collection::vec(any::<u8>(), 0..600), millis in any::<u32>()) {
        let freshness = Time::from_millis(millis.into());
        let wire = encode_data(&name("/a/seg=1"), freshness, None, &content);
        let wrapped = wrap(&wire, b"token", None);
        let expected = TlvData { name: name("/a/seg=1"), freshness, content: &content, wire: &wire };
        prop_assert_eq!(decode(&wrapped), Ok(Incoming::Data(expected)));
    }

    #[test]
    fn a_cut_packet_is_refused_and_changed_parameters_are_too(
        (name, fields, hop_limit, parameters) in any_interest(), at in any::<prop::sample::Index>(),
    ) {
        let mut wire = TlvInterest { name, fields, hop_limit, parameters: &parameters }.encode();
        prop_assert!(decode(&wire[..at.index(wire.len())]).is_err());
        if parameters.len() > 4 {
            *wire.last_mut().unwrap() ^= 1;
            prop_assert!(decode(&wire).is_err());
        }
    }
}

#[test]
fn an_interest_has_the_bytes_that_the_specification_gives() {
    let wire = [
        5, 22, 7, 3, 8, 1, b'a', 0x21, 0, 0x12, 0, 0x0a, 4, 1, 2, 3, 4, 0x0c, 2, 3, 0xe8, 0x22, 1,
        9,
    ];
    let fields = Interest {
        nonce: 0x1_0102_0304,
        lifetime: Time::from_secs(1),
        can_be_prefix: true,
        must_be_fresh: true,
    };
    assert_eq!(
        TlvInterest { name: name("/a"), fields, hop_limit: Some(9), parameters: &[] }.encode(),
        wire
    );
}

#[test]
fn only_elements_that_are_not_critical_may_be_unknown() {
    let with = |kind| element(5, &[element(7, name("/a").wire()), element(kind, &[])].concat());
    assert_eq!(
        [30, 252, 29, 253].map(|kind| decode(&with(kind)).is_ok()),
        [true, true, false, false]
    );
    let link = |kind| element(0x64, &[element(kind, &[2]), element(0x50, &with(252))].concat());
    assert_eq!([832, 833, 0x53].map(|kind| decode(&link(kind)).is_ok()), [true, false, false]);
}

/// An edge with two applications, whose queues hold two packets each.
fn edge() -> (Edge, [mpsc::Receiver<Vec<u8>>; 2]) {
    let mut edge = Edge::new(NodeId::new(0));
    let receivers = [0, 1].map(|client| {
        let (packets, receiver) = mpsc::channel(2);
        edge.handle(
            Time::ZERO,
            Input::Opened(client, Connection { packets, _open: oneshot::channel().0 }),
            |_| 0,
        );
        receiver
    });
    (edge, receivers)
}

fn interest(name: Name) -> Vec<u8> {
    TlvInterest { name, fields: Interest::new(1 << 32), hop_limit: None, parameters: &[] }.encode()
}

fn give(edge: &mut Edge, client: u32, wire: Vec<u8>) -> Vec<Packet> {
    match edge.handle(Time::ZERO, Input::Packet(client, wire), |_| 0) {
        Step::Forward(_, packets) => packets,
        Step::Register(command) => {
            edge.conclude(command, true);
            Vec::new()
        }
    }
}

#[test]
fn a_data_asked_for_by_digest_comes_back_unchanged_with_its_token() {
    let (mut edge, [mut consumer, mut producer]) = edge();
    give(&mut edge, 1, interest(management::register(&name("/a")).unwrap()));
    producer.try_recv().unwrap();
    let data = encode_data(&name("/a/b"), Time::ZERO, None, b"right");
    let full = name("/a/b").join(Component::implicit_digest(&Sha256::digest(&data))).unwrap();
    let asked = give(&mut edge, 0, wrap(&interest(full.clone()), b"tok", None)).remove(0);
    assert!(edge.ask(Time::ZERO, &asked, &[]));
    assert_eq!(producer.try_recv(), Ok(interest(full)));
    assert!(give(&mut edge, 1, encode_data(&name("/a/b"), Time::ZERO, None, b"wrong")).is_empty());
    let answer = give(&mut edge, 1, data.clone()).remove(0);
    edge.answer(Time::ZERO, 0, &answer, &mut Vec::new());
    assert_eq!(consumer.try_recv(), Ok(wrap(&data, b"tok", None)));
}

#[test]
fn localhost_never_enters_the_network_and_cannot_be_registered() {
    let (mut edge, [mut client, _]) = edge();
    let status = interest(name("/localhost/nfd/status"));
    assert!(give(&mut edge, 0, status.clone()).is_empty());
    assert_eq!(client.try_recv(), Ok(wrap(&status, &[], Some(NackReason::NoRoute))));
    give(&mut edge, 0, interest(management::register(&name("/localhost/x")).unwrap()));
    assert!(edge.prefixes(|_, _| false).is_empty());
}

#[test]
fn a_client_that_stops_reading_or_sends_rubbish_loses_only_its_own_face() {
    for rubbish in [false, true] {
        let (mut edge, _receivers) = edge();
        for (client, prefix) in [(0, "/a"), (1, "/b")] {
            give(&mut edge, client, interest(management::register(&name(prefix)).unwrap()));
        }
        for _ in 0..2 {
            give(
                &mut edge,
                0,
                if rubbish { vec![5, 1, 7] } else { interest(name("/localhost/x")) },
            );
        }
        let tended = edge.tend(Time::ZERO, &mut Vec::new());
        assert_eq!((tended.expelled, tended.prefixes), (1, Some(vec![name("/b")])));
    }
}

#[test]
fn an_interest_goes_to_the_longest_prefix_that_is_not_its_senders() {
    let (mut edge, mut clients) = edge();
    for (id, client) in (0..).zip(&mut clients) {
        give(&mut edge, id, interest(management::register(&name("/sync")).unwrap()));
        client.try_recv().unwrap();
    }
    let asked = give(&mut edge, 1, interest(name("/sync/a/1"))).remove(0);
    assert!(!edge.ask(Time::ZERO, &asked, &[name("/sync/a")]));
    assert!(edge.ask(Time::ZERO, &asked, &[name("/sync/b")]));
    assert_eq!(clients.each_mut().map(|client| client.try_recv().is_ok()), [true, false]);
}
