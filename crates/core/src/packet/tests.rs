use proptest::prelude::*;
use prost::Message;

use super::*;
use crate::random::seeded;

fn name(uri: &str) -> Name {
    uri.parse().unwrap()
}

#[test]
fn uris_follow_the_ndn_scheme() {
    for (uri, wire, canonical) in [
        ("/", &[][..], "/"),
        ("ndn:/a/", &[8, 1, b'a'], "/a"),
        ("ndn://host/a", &[8, 1, b'a'], "/a"),
        ("/%00%ff%2f", &[8, 3, 0, 255, b'/'], "/%00%FF%2F"),
        ("/.../....", &[8, 0, 8, 1, b'.'], "/.../...."),
        ("/8=a/x=y", &[8, 1, b'a', 8, 3, b'x', b'=', b'y'], "/a/x%3Dy"),
        ("/seg=256", &[50, 2, 1, 0], "/seg=256"),
        ("/300=a", &[253, 1, 44, 1, b'a'], "/300=a"),
    ] {
        assert_eq!(name(uri).wire(), wire, "{uri}");
        assert_eq!(name(uri).to_string(), canonical);
    }
}

#[test]
fn bad_uris_are_refused_by_cause() {
    for (uri, error) in [
        ("a/b", NameError::NotAbsolute),
        ("/a%4", NameError::BadEscape),
        ("/a//b", NameError::EmptyComponent),
        ("/..", NameError::EmptyComponent),
        ("/0=a", NameError::BadComponent),
        ("/seg=x", NameError::BadComponent),
        ("/sha256digest=00", NameError::BadComponent),
        (&"/a".repeat(3000), NameError::TooLong),
    ] {
        assert_eq!(uri.parse::<Name>(), Err(error), "{uri}");
    }
}

#[test]
fn prefixes_end_at_components_and_shorter_components_sort_first() {
    assert!(name("/a/b").starts_with(&name("/a")));
    assert!(!name("/ab").starts_with(&name("/a")));
    assert!(name("/z") < name("/aa") && name("/a") < name("/a/b"));
    assert_eq!(Name::ROOT, name("/"));
}

fn any_name() -> impl Strategy<Value = Name> {
    let kind = prop_oneof![4 => Just(8u16), 1 => 1..60u16, 1 => 1..=u16::MAX];
    let length = prop_oneof![8 => 0..9usize, 1 => Just(32), 1 => 250..260usize];
    let value =
        length.prop_flat_map(|n| prop::collection::vec(prop_oneof![Just(b'.'), any::<u8>()], n));
    prop::collection::vec((kind, value), 0..5).prop_map(|components| {
        let join = |name: Name, (kind, value): &(u16, Vec<u8>)| {
            name.join(Component { kind: *kind, value })
        };
        components.iter().try_fold(Name::ROOT, join).unwrap()
    })
}

/// Zero, small or huge, so that every length of varint and every omission occurs.
fn number() -> impl Strategy<Value = u64> {
    prop_oneof![Just(0), 0..300u64, any::<u64>(), Just(u64::MAX)]
}

fn any_message() -> impl Strategy<Value = schema::Packet> {
    let numbers = prop::collection::vec(number(), 40);
    let content = prop::collection::vec(any::<u8>(), 0..200);
    (any_name(), 0..3, numbers, content).prop_map(|(name, kind, n, content)| {
        let name = Bytes::copy_from_slice(name.wire());
        let node =
            |at: usize| (n[at] % 3 != 0).then(|| (n[at] / 3).min(u64::from(u32::MAX) - 1) as u32);
        let interest = schema::Interest {
            name: name.clone(),
            nonce: n[0],
            lifetime_ns: n[1],
            can_be_prefix: n[2] > 0,
            must_be_fresh: n[3] > 0,
            ..schema::Interest::default()
        };
        let strategy_data = content.iter().take(n[28] as usize % 65).copied().collect();
        let reason = 50 * (1 + n[4] % 3) as i32;
        let body = match kind {
            0 => schema::packet::Body::Interest(interest),
            1 => schema::packet::Body::Data(schema::Data {
                name,
                freshness_ns: n[0],
                content: content.into(),
                content_is_tlv: false,
            }),
            _ => schema::packet::Body::Nack(schema::Nack { interest: Some(interest), reason }),
        };
        schema::Packet {
            body: Some(body),
            hop_count: n[5] as u32,
            max_gain: n[6] as f64 / 3.0,
            hash_target: node(7),
            cache_count: n[8] as u32,
            measured: n[9] > 0,
            link_delay_ns: n[10],
            served_by: node(11),
            from_cache: n[12] > 0,
            server_distance: n[13] as u32,
            served_after_ns: n[14],
            waypoint: node(15),
            hop_limit: node(16),
            reply_to: node(17),
            destination: node(18),
            copy_to: node(19),
            aggregated: n[20] > 0,
            wait_ns: n[21],
            path_capacity: n[22],
            tag: n[23],
            delay_weight: n[24] as f32,
            popularity_weight: n[25] as f32,
            lifetime_weight: n[26] as f32,
            strategy_data,
            prefetch: n[29] > 0,
            content_size: node(30),
            tree_root: node(31),
            asked_by: node(39),
            mac: Default::default(),
            congestion_mark: n[32] as u8 as u32,
            object_size: n[34],
            redirects: n[35] as u8 as u32,
            redirected: n[36] > 0,
            content_freshness_ns: n[37],
            age_when_served_ns: n[38],
        }
    })
}

/// The same packet with its body encoded afresh from its fields.
fn rebuild(packet: &Packet) -> Packet {
    let mut rebuilt = Packet::interest(packet.header, packet.name.clone(), Interest::new(1));
    match packet.kind {
        Kind::Interest(interest) => {
            rebuilt = Packet::interest(packet.header, packet.name.clone(), interest)
        }
        Kind::Data { freshness } => {
            rebuilt.become_data(freshness, packet.content().len(), |it| {
                it.copy_from_slice(packet.content())
            });
        }
        Kind::Nack(interest, reason) => rebuilt.become_nack(interest, reason),
        Kind::Routing | Kind::Message | Kind::Fragment | Kind::RadioFrame => unreachable!(),
    }
    rebuilt
}

proptest! {
    #![proptest_config(seeded(512))]

    #[test]
    fn a_name_survives_its_uri(name in any_name()) {
        prop_assert_eq!(name.to_string().parse(), Ok(name));
    }

    #[test]
    fn the_codec_agrees_with_prost(message in any_message()) {
        let packet = Packet::from_datagram(&message.encode_to_vec()).unwrap();
        prop_assert_eq!(packet.header.hop_count, message.hop_count);
        prop_assert_eq!(packet.header.max_gain, message.max_gain);
        prop_assert_eq!(packet.header.hash_target.map(|node| node.index() as u32), message.hash_target);
        prop_assert_eq!(schema::Packet::decode(&rebuild(&packet).to_datagram()[..]), Ok(message));
    }

    #[test]
    fn a_frame_gives_back_its_packet(message in any_message()) {
        let packet = Packet::from_datagram(&message.encode_to_vec()).unwrap();
        let (mut frame, mut sent, mut received) = (Frame::default(), packet.clone(), Packet::default());
        // These two never leave a node.
        (sent.header.retransmission, sent.header.no_cache) = (true, true);
        frame.encode(&mut sent);
        prop_assert_eq!(frame.decode(&mut received), Some(()));
        prop_assert_eq!(received, packet);
    }

    #[test]
    fn concatenated_messages_merge_as_in_prost(first in any_message(), second in any_message()) {
        let joined = [first.encode_to_vec(), second.encode_to_vec()].concat();
        let ours = Packet::from_datagram(&joined).unwrap().to_datagram();
        prop_assert_eq!(schema::Packet::decode(&ours[..]), schema::Packet::decode(&joined[..]));
    }

    #[test]
    fn damaged_bytes_are_refused_or_read_as_prost_reads_them(
        message in any_message(), at in any::<prop::sample::Index>(), byte in any::<u8>(), cut in any::<bool>(),
    ) {
        let mut bytes = message.encode_to_vec();
        let at = at.index(bytes.len());
        if cut { bytes.truncate(at) } else { bytes[at] = byte }
        if let (Some(packet), Ok(mut theirs)) = (Packet::from_datagram(&bytes), schema::Packet::decode(&bytes[..])) {
            // These two saturate.
            theirs.redirects = theirs.redirects.min(255);
            theirs.congestion_mark = theirs.congestion_mark.min(255);
            let ours = schema::Packet::decode(&packet.to_datagram()[..]).unwrap();
            prop_assert_eq!(ours.encode_to_vec(), theirs.encode_to_vec());
        }
    }
}

#[test]
fn fields_from_a_later_release_are_skipped() {
    let packet =
        Packet::interest(Header { tag: 7, ..Header::default() }, name("/a"), Interest::new(9));
    let unknown = [0xf8, 0x07, 1, 0xfa, 0x07, 2, 0, 0];
    let datagram = [&unknown[..], &packet.to_datagram(), &unknown].concat();
    assert_eq!(Packet::from_datagram(&datagram), Some(packet));
}

#[test]
fn the_largest_packet_fits_and_a_larger_one_is_refused() {
    let node = Some(NodeId::new(u32::MAX as usize - 1));
    let mut packet =
        Packet::interest(Header::default(), name(&"/abcdef".repeat(500)), Interest::new(1));
    packet.header = Header {
        max_gain: 1.0,
        hash_target: node,
        tag: u64::MAX,
        waypoint: node,
        reply_to: node,
        copy_to: node,
        path_capacity: u64::MAX,
        hop_count: u32::MAX,
        cache_count: u32::MAX,
        hop_limit: Some(u32::MAX),
        destination: node,
        served_by: node,
        server_distance: u32::MAX,
        from_cache: true,
        aggregated: true,
        measured: true,
        link_delay: Time::FOREVER,
        wait: Time::FOREVER,
        served_after: Time::FOREVER,
        weights: [1.0; 3],
        prefetch: true,
        content_size: Some(u32::MAX),
        ..Header::default()
    };
    let room = MAX_NAME_AND_CONTENT - packet.name.wire().len();
    packet.become_data(Time::FOREVER, room, |_| {});
    assert_eq!(Packet::from_datagram(&packet.to_datagram()).as_ref(), Some(&packet));
    let mut crowded = packet.clone();
    crowded.header.set_data(&[7; Header::MAX_DATA]);
    assert_eq!(Packet::from_datagram(&crowded.to_datagram()).as_ref(), Some(&packet));
    crowded.become_data(Time::FOREVER, room - 67, |_| {});
    assert_eq!(Packet::from_datagram(&crowded.to_datagram()), Some(crowded));
    packet.become_data(Time::FOREVER, room + 64, |_| {});
    assert_eq!(Packet::from_datagram(&packet.to_datagram()), None);
}

#[test]
fn a_packet_too_large_for_a_datagram_crosses_in_fragments_in_any_order() {
    let long = name(&format!("/a/{}", "x".repeat(8000)));
    let packet = Packet::from_tlv_data(long, Time::from_secs(1), &[7; MAX_PACKET]);
    let fragments: Vec<_> = packet.fragments(1, None).map(|it| it.to_datagram()).collect();
    assert!(!packet.fits_in_a_datagram() && fragments.len() == 3);
    let mut reassembly = LinkReassembly::default();
    let mut add = |from, at: usize, seconds| {
        let fragment = Packet::from_datagram(&fragments[at]).unwrap();
        assert_eq!(fragment.name(), &name("/a"));
        reassembly.add(Time::from_secs(seconds), NodeId::new(from), &fragment)
    };
    assert_eq!([add(0, 2, 0), add(0, 0, 0), add(0, 0, 0), add(1, 1, 0)], [None, None, None, None]);
    assert_eq!(add(0, 1, 0), Some(packet));
    assert_eq!([add(1, 0, 60), add(1, 2, 60)], [None, None], "the first piece has been given up");
}

#[test]
fn reassembly_is_bounded_in_size_count_and_number() {
    let mut pieces = Reassembly::new(10, Time::from_secs(1));
    let mut add = |key, position, size| pieces.add(Time::ZERO, key, position, &vec![1; size], ());
    assert_eq!([add(0, (0, 2), 6), add(0, (1, 2), 6)], [None, None]);
    assert_eq!(
        [add(1, (0, 401), 1), add(1, (2, 2), 1), add(1, (0, u64::MAX), 1)],
        [None, None, None]
    );
    (2..200).for_each(|key| assert_eq!(add(key, (0, 2), 1), None));
    assert_eq!([add(199, (1, 2), 1), add(2, (1, 2), 1)], [Some((vec![1, 1], ())), None]);
}

#[test]
fn a_synthetic_data_is_made_again_with_the_same_bytes() {
    for (size, freshness) in (0..300).chain([8000]).flat_map(|it| [(it, 0), (it, 1 << 40)]) {
        let mut packet =
            Packet::interest(Header::default(), "/a/b".parse().unwrap(), Interest::new(1));
        let mut loaded = packet.clone();
        packet.become_synthetic_data(Time::from_nanos(freshness), size);
        loaded.load(packet.name(), packet.freshness(), packet.content_len(), None);
        assert_eq!(loaded, packet);
    }
}

#[test]
fn a_long_name_is_decoded_in_place_and_its_clone_lets_the_packet_go() {
    let sent = Packet::interest(Header::default(), name(&"/long".repeat(20)), Interest::new(1));
    let received = Packet::from_datagram(&sent.to_datagram()).unwrap();
    let is_in_body = |name: &Name| received.body().as_ptr_range().contains(&name.wire().as_ptr());
    assert!(is_in_body(received.name()));
    assert!(!is_in_body(&received.name().clone()));
    assert_eq!(received.name(), sent.name());
}

#[test]
fn a_wait_that_is_added_to_a_frame_gives_the_bytes_of_a_header_that_had_it() {
    for before in [0, 5].map(Time::from_nanos) {
        let header = Header { wait: before, hop_count: 300, tag: 7, ..Header::default() };
        let mut packet = Packet::interest(header, name("/a"), Interest::new(9));
        let (mut expected, mut frame) = (packet.clone(), Frame::default());
        frame.encode(&mut packet);
        frame.add_wait(&mut packet.header, Time::from_secs(9));
        expected.header.wait = before + Time::from_secs(9);
        assert_eq!((frame.to_vec(), packet.header), (expected.to_datagram(), expected.header));
    }
}

#[test]
fn a_later_releases_field_may_be_longer_than_any_head() {
    let packet = Packet::interest(Header::default(), name("/a"), Interest::new(9));
    let datagram = [&[0xfa, 0x07, 0x80, 0x08][..], &[0; 1024], &packet.to_datagram()].concat();
    assert_eq!(Packet::from_datagram(&datagram), Some(packet));
}
