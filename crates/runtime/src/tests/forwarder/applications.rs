//! The rules for NDN applications, each as NFD has it.

use ndnemu_core::packet::tlv::{self, FORWARDING_HINT, NAME};
use ndnemu_core::packet::{Component, TlvParts};

use super::*;

const X: Face = Face::Local(1);
const Y: Face = Face::Local(2);
const Z: Face = Face::Local(3);
const OUTSIDE: Face = Face::Remote(4);
const INHERIT: [bool; 2] = [true, false];

fn asking(name: Name, interest: Interest, elements: &[u8]) -> Packet {
    let mut packet =
        Packet::tlv_interest(name, interest, TlvParts { elements, ..TlvParts::default() });
    packet.header.set_measured(true);
    packet.envelope = Some(Box::default());
    packet
}

fn ask(uri: &str, nonce: u64) -> Packet {
    asking(name(uri), Interest::new(nonce), &[])
}

fn answer(uri: &str, freshness_ms: u64) -> Packet {
    Packet::from_tlv_data(name(uri), Time::from_millis(freshness_ms), uri.as_bytes())
}

/// With Y as the producer of `/y`.
fn node(settings: &str) -> Bench {
    let mut node = Bench::new(4, settings);
    node.register("/y", Y, 0, INHERIT);
    node
}

/// What each face is sent, as in `Interest`, `Data` and `Duplicate`.
fn seen(node: &mut Bench, face: Face, packet: Packet) -> Vec<(Face, String)> {
    let word = |packet: Packet| match packet.kind() {
        Kind::Nack(_, reason) => format!("{reason:?}"),
        Kind::Interest(_) => "Interest".into(),
        _ => "Data".into(),
    };
    node.give(face, packet).into_iter().map(|(face, packet)| (face, word(packet))).collect()
}

#[test]
fn a_node_caches_its_own_applications_data_unless_that_asks_it_not_to() {
    let mut node = node("");
    for (uri, no_cache, second) in [("/y/1", false, X), ("/y/2", true, Y)] {
        assert_eq!(node.faces(X, ask(uri, 1)), [Y]);
        let mut data = answer(uri, 0);
        data.header.set_no_cache(no_cache);
        let (face, delivered) = node.give(Y, data).remove(0);
        assert!(face == X && delivered.envelope.is_some());
        assert_eq!(node.faces(X, ask(uri, 2)), [second]);
    }
}

#[test]
fn an_applications_own_face_spends_a_hop() {
    let mut node = node("");
    node.register("/out", OUTSIDE, 0, INHERIT);
    let mut hops_left = |uri, limit| {
        let mut packet = ask(uri, 1);
        packet.header.set_hop_limit(Some(limit));
        node.give(X, packet).pop().and_then(|sent| sent.1.header.hop_limit())
    };
    assert_eq!([hops_left("/y/0", 0), hops_left("/y/1", 1)], [None, Some(0)]);
    assert_eq!(
        [hops_left("/p/1", 1), hops_left("/out/1", 1), hops_left("/p/2", 2)],
        [None, None, Some(1)]
    );
}

#[test]
fn a_satisfied_nonce_dies_only_if_its_data_will_soon_be_too_stale_for_it() {
    for (must_be_fresh, freshness, expected) in
        [(false, 10, "Data"), (true, 6000, "Data"), (true, 5999, "Duplicate")]
    {
        let mut node = node("");
        let interest = || asking(name("/y/1"), Interest { must_be_fresh, ..Interest::new(1) }, &[]);
        node.give(X, interest());
        node.give(Y, answer("/y/1", freshness));
        for face in [Z, X] {
            assert_eq!(seen(&mut node, face, interest()), [(face, expected.into())]);
        }
    }
}

#[test]
fn an_unsatisfied_nonce_dies_if_it_was_forwarded() {
    let mut node = node("");
    node.give(X, ask("/y/1", 1));
    node.give(X, ask("/nowhere", 1));
    node.wait(4000);
    assert_eq!(seen(&mut node, X, ask("/y/1", 1)), [(X, "Duplicate".into())]);
    assert_eq!(seen(&mut node, X, ask("/nowhere", 1)), [(X, "NoRoute".into())]);
}

#[test]
fn a_retransmission_is_suppressed_for_a_while_and_then_tries_the_next_producer() {
    let mut node = node("");
    node.register("/y", Z, 5, INHERIT);
    let mut nonce = 0;
    let mut after = |millis, face| {
        node.wait(millis);
        nonce += 1;
        node.faces(face, ask("/y/1", nonce))
    };
    assert_eq!(
        [after(0, X), after(9, X), after(1, A), after(19, X), after(1, X)],
        [vec![Y], vec![], vec![Z], vec![], vec![Y]]
    );
}

#[test]
fn a_longer_prefix_inherits_routes_by_their_flags() {
    let (neither, capture) = ([false; 2], [false, true]);
    for (shorter, longer, cost, expected) in [
        (INHERIT, neither, 9, Y),
        (INHERIT, neither, 0, Z),
        (neither, INHERIT, 9, Z),
        (INHERIT, capture, 9, Z),
    ] {
        let mut node = Bench::new(0, "");
        node.register("/a", Y, 0, shorter);
        node.register("/a/b", Z, cost, longer);
        assert_eq!(
            [node.faces(X, ask("/a/b/1", 1)), node.faces(X, ask("/a/c", 1))],
            [[expected], [Y]]
        );
    }
    let mut node = Bench::new(0, "");
    node.register("/", Y, 0, INHERIT);
    assert_eq!(
        node.faces(X, ask("/p/1", 1)),
        [UP],
        "a default route does not take a producer's names"
    );
}

#[test]
fn a_route_goes_when_it_expires_or_its_face_closes() {
    let (mut node, out) = (node(""), &mut Outbox::default());
    let route = node.forwarder.rib().unwrap().entries()[&name("/y")][0];
    node.forwarder.rib_mut().register(
        node.now,
        &name("/z"),
        Registration { face: Z, expires: Time::from_secs(1), ..route },
    );
    assert!(node.forwarder.apply_rib(node.now, &mut env(out)));
    assert_eq!([node.faces(Y, ask("/z/1", 1)), node.faces(X, ask("/y/1", 1))], [[Z], [Y]]);
    node.forwarder.close_face(node.now, Y, &mut env(out));
    assert_eq!((out.unanswered.len(), node.faces(Z, answer("/z/1", 0))), (1, vec![]));
    assert_eq!(node.forwarder.rib().unwrap().deadline(), Time::from_millis(20));
    node.wait(1000);
    node.forwarder.apply_rib(node.now, &mut env(out));
    for uri in ["/y/1", "/z/2"] {
        assert_eq!(seen(&mut node, X, ask(uri, 2)), [(X, "NoRoute".into())]);
    }
}

#[test]
fn localhost_stays_on_the_machine_and_localhop_crosses_one_link() {
    for (prefix, from, to, arrives) in [
        ("/localhost/a", X, Y, true),
        ("/localhost/a", X, OUTSIDE, false),
        ("/localhost/a", OUTSIDE, Y, false),
        ("/localhost/a", A, Y, false),
        ("/localhop/a", X, OUTSIDE, true),
        ("/localhop/a", A, Y, true),
        ("/localhop/a", A, OUTSIDE, false),
    ] {
        let mut node = Bench::new(0, "");
        node.register(prefix, to, 0, INHERIT);
        assert_eq!(
            node.faces(from, ask(prefix, 1)).contains(&to),
            arrives,
            "{prefix} {from:?} {to:?}"
        );
    }
}

#[test]
fn the_first_name_of_a_hint_that_has_a_route_replaces_the_interests_own() {
    let mut node = node("");
    let hinted = |uri, hint: &[&str]| {
        let (mut names, mut element) = (Vec::new(), Vec::new());
        hint.iter().for_each(|it| tlv::put_element(&mut names, NAME, name(it).wire()));
        tlv::put_element(&mut element, FORWARDING_HINT, &names);
        asking(name(uri), Interest::new(1), &element)
    };
    assert_eq!(node.faces(X, hinted("/p/1", &["/nowhere", "/y/site", "/q"])), [Y]);
    assert_eq!(seen(&mut node, X, hinted("/p/2", &["/nowhere"])), [(X, "NoRoute".into())]);
}

#[test]
fn a_digest_is_satisfied_by_that_data_alone_and_then_found_in_the_cache() {
    use sha2::{Digest, Sha256};
    let mut node = node("");
    let full = name("/y/1").join(Component::implicit_digest(&Sha256::digest(b"/y/1"))).unwrap();
    assert_eq!(node.faces(X, asking(full.clone(), Interest::new(1), &[])), [Y]);
    assert_eq!(node.faces(Y, Packet::from_tlv_data(name("/y/1"), Time::ZERO, b"other")), []);
    assert_eq!(node.faces(Y, answer("/y/1", 0)), [X]);
    assert_eq!(seen(&mut node, Z, asking(full, Interest::new(2), &[])), [(Z, "Data".into())]);
    assert_eq!(node.faces(Z, ask("/y/1", 3)), [Z]);
}

#[test]
fn multicast_never_refuses_and_reaches_those_who_register_while_it_is_pending() {
    let mut node = node("forwarding.name = 'multicast'");
    node.register("/y", X, 0, INHERIT);
    node.register("/y", Z, 9, INHERIT);
    assert_eq!(node.faces(X, ask("/y/1", 1)), [Y, Z]);
    assert_eq!(node.faces(A, ask("/y/1", 1)), [], "a loop");
    for face in [Y, Z] {
        assert_eq!(node.faces(face, nack("/y/1", 1, NackReason::NoRoute)), []);
    }
    assert_eq!(node.faces(X, ask("/late", 1)), []);
    let (route, out) =
        (node.forwarder.rib().unwrap().entries()[&name("/y")][0], &mut Outbox::default());
    node.forwarder.rib_mut().register(node.now, &name("/late"), route);
    node.forwarder.apply_rib(node.now, &mut env(out));
    assert_eq!(out.packets.iter().map(|sent| sent.0).collect::<Vec<_>>(), [Y]);
    assert_eq!(node.faces(Y, answer("/late", 0)), [X]);
}

#[test]
fn each_consumer_that_wants_its_answer_directly_gets_an_applications_data() {
    let mut node = node("");
    for (nonce, consumer) in [(1, 4), (2, 5)] {
        let mut packet = ask("/y/1", nonce);
        packet.header.reply_to = Some(NodeId::new(consumer));
        node.give(UP, packet);
    }
    let sent = node.give(Y, answer("/y/1", 0));
    let destinations: Vec<_> =
        sent.iter().map(|it| it.1.header.destination().map(NodeId::index)).collect();
    assert_eq!(destinations, [Some(4), Some(5)]);
}
