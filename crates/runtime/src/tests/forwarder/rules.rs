//! One test for each forwarding rule.

use ndnemu_core::packet::NackReason::{Congestion, Duplicate, NoRoute};

use super::*;

fn bench() -> Bench {
    Bench::new(4, "")
}

fn with_routes(node: &mut Bench, prefix: &str, routes: &[(Face, u64)]) {
    routes.iter().for_each(|&(face, cost)| node.register(prefix, face, cost, [false, true]));
}

#[test]
fn an_interest_goes_upstream_and_its_data_comes_back_and_is_cached() {
    let mut node = bench();
    assert_eq!(node.faces(A, interest("/p/1", 1)), [UP]);
    assert_eq!(node.faces(UP, data("/p/1", Time::ZERO)), [A]);
    assert_eq!(node.forwarder.deadline(), Time::FOREVER);
    let (face, hit) = node.give(B, interest("/p/1", 2)).remove(0);
    assert_eq!((face, hit.content(), hit.header.is_from_cache()), (B, &[7; 4][..], true));
}

#[test]
fn a_spent_hop_limit_drops_the_interest_but_the_last_hop_may_hit() {
    let limited = |uri, nonce, limit| {
        let mut packet = interest(uri, nonce);
        packet.header.set_hop_limit(Some(limit));
        packet
    };
    let mut node = bench();
    node.fetch("/p/cached");
    assert_eq!(node.give(A, limited("/p/1", 1, 2))[0].1.header.hop_limit(), Some(1));
    assert_eq!(node.faces(A, limited("/p/2", 2, 1)), []);
    assert_eq!(node.faces(A, limited("/p/cached", 3, 1)), [A]);
    assert_eq!(node.faces(A, limited("/p/cached", 4, 0)), []);
    assert_eq!(node.forwarder.counters().dropped_hop_limit, 2);
}

#[test]
fn a_pending_nonce_on_another_face_is_a_loop() {
    let mut node = bench();
    node.give(A, interest("/p/1", 1));
    assert_eq!(node.give(B, interest("/p/1", 1)), [(B, nack("/p/1", 1, Duplicate))]);
    assert_eq!(node.faces(A, interest("/p/1", 1)), [UP]);
    assert_eq!(node.faces(B, interest("/p/other", 1)), [UP]);
}

#[test]
fn a_dead_nonce_is_a_loop_for_six_seconds_even_if_the_cache_would_hit() {
    let mut node = bench();
    node.give(A, interest("/p/1", 1));
    node.give(UP, data("/p/1", Time::ZERO));
    node.wait(5_999);
    assert_eq!(node.give(B, interest("/p/1", 1)), [(B, nack("/p/1", 1, Duplicate))]);
    assert!(node.give(A, interest("/p/1", 1))[0].1.header.is_from_cache());
    node.wait(1);
    assert!(node.give(B, interest("/p/1", 1))[0].1.header.is_from_cache());
}

#[test]
fn the_dead_nonce_list_is_bounded_and_keeps_the_newest() {
    let mut node = Bench::new(0, "forwarder.dead_nonces = 100");
    for nonce in 1..=1000 {
        node.give(A, interest("/p/1", nonce));
        node.give(UP, data("/p/1", Time::ZERO));
        node.wait(1);
        assert!(node.forwarder.dead_nonce_count() <= 100);
    }
    assert_eq!(node.faces(B, interest("/p/1", 990)), [B]);
    assert_eq!(node.faces(B, interest("/p/1", 800)), [UP]);
}

#[test]
fn only_can_be_prefix_matches_longer_names() {
    let prefix =
        |uri, nonce| interest_with(uri, Interest { can_be_prefix: true, ..Interest::new(nonce) });
    let mut node = Bench::new(2, "");
    node.give(A, prefix("/p/a", 1));
    node.give(B, interest("/p/a", 2));
    assert_eq!(node.faces(UP, data("/p/a/2", Time::ZERO)), [A]);
    node.fetch("/p/a/1");
    assert_eq!(*node.give(A, prefix("/p/a", 3))[0].1.name(), name("/p/a/1"));
    node.fetch("/p/ab");
    node.fetch("/p/b");
    assert_eq!(node.faces(A, prefix("/p/a", 4)), [UP]);
}

#[test]
fn must_be_fresh_skips_stale_data_which_is_then_renewed() {
    let fresh =
        |nonce| interest_with("/p/1", Interest { must_be_fresh: true, ..Interest::new(nonce) });
    let mut node = bench();
    node.fetch_with("/p/1", Time::from_millis(100), |_| {});
    node.wait(99);
    assert_eq!(node.faces(A, fresh(1)), [A]);
    node.wait(1);
    assert!(node.fetch("/p/1"));
    assert_eq!(node.faces(A, fresh(2)), [UP]);
    node.give(UP, data("/p/1", Time::from_millis(100)));
    assert_eq!(node.faces(A, fresh(3)), [A]);
    assert_eq!(node.cached(), ["/p/1"]);
}

#[test]
fn an_entry_lasts_until_its_last_in_record_expires() {
    let mut node = bench();
    node.give(A, interest("/p/1", 1));
    node.wait(3_000);
    node.give(B, interest("/p/1", 2));
    assert_eq!(node.forwarder.deadline(), Time::from_secs(7));
    node.wait(2_000);
    assert_eq!(node.faces(UP, data("/p/1", Time::ZERO)), [B]);

    node.give(A, interest("/p/2", 3));
    node.wait(4_000);
    assert_eq!((node.forwarder.pit().size(), node.forwarder.counters().pit_expired), (0, 1));
}

#[test]
fn a_second_face_waits_and_only_a_repeat_is_forwarded() {
    let mut node = bench();
    node.give(A, interest("/p/1", 1));
    node.wait(500);
    assert_eq!(node.faces(B, interest("/p/1", 2)), []);
    assert_eq!(node.faces(A, interest("/p/1", 3)), [UP]);
    let sent = node.give(UP, data("/p/1", Time::ZERO));
    let sent: Vec<_> = sent.iter().map(|(face, data)| (*face, data.header.aggregated())).collect();
    assert_eq!(sent, [(A, false), (B, true)]);
}

#[test]
fn an_entry_whose_upstream_has_expired_forwards_a_new_face() {
    let mut node = bench();
    node.give(A, interest("/p/1", 1));
    node.wait(3_000);
    node.give(B, interest("/p/1", 2));
    node.wait(1_000);
    assert_eq!(node.faces(Face::Request(0), interest("/p/1", 3)), [UP]);
}

#[test]
fn nfd_suppression_doubles_from_10_to_250_ms() {
    let mut node = Bench::new(0, "forwarder.reforward = 'nfd'");
    let mut forwarded = Vec::new();
    for millis in 0..900 {
        let face = if millis % 2 == 0 { A } else { B };
        forwarded.extend(node.faces(face, interest("/p/1", millis + 1)).first().map(|_| millis));
        node.wait(1);
    }
    assert_eq!(forwarded, [0, 10, 30, 70, 150, 310, 560, 810]);
}

#[test]
fn the_fib_takes_the_longest_prefix_and_the_cheapest_other_face() {
    let mut node = bench();
    with_routes(&mut node, "/p/x", &[(B, 2), (A, 1)]);
    assert_eq!(node.faces(UP, interest("/p/x/1", 1)), [A]);
    assert_eq!(node.faces(A, interest("/p/x/2", 2)), [B]);
    assert_eq!(node.faces(A, interest("/p/xy", 3)), [UP]);
    assert_eq!(node.give(UP, interest("/p/1", 4)), [(UP, nack("/p/1", 4, NoRoute))]);
    assert_eq!(node.give(A, interest("/none", 5)), [(A, nack("/none", 5, NoRoute))]);
    assert_eq!(node.forwarder.pit().size(), 3);
}

#[test]
fn a_full_pit_answers_with_congestion_but_still_aggregates() {
    let mut node = Bench::new(0, "forwarder.pit_size = 1");
    node.give(A, interest("/p/1", 1));
    assert_eq!(node.give(A, interest("/p/2", 2)), [(A, nack("/p/2", 2, Congestion))]);
    assert_eq!(node.faces(B, interest("/p/1", 3)), []);
}

#[test]
fn a_nack_counts_only_with_the_last_nonce_and_reaches_each_face_with_its_own() {
    let mut node = bench();
    node.give(A, interest("/p/1", 1));
    node.give(B, interest("/p/1", 2));
    node.give(A, interest("/p/1", 3));
    assert_eq!(node.faces(UP, nack("/p/1", 1, NoRoute)), []);
    assert_eq!(node.faces(B, nack("/p/1", 3, NoRoute)), []);
    let expected = [(A, nack("/p/1", 3, NoRoute)), (B, nack("/p/1", 2, NoRoute))];
    assert_eq!(node.give(UP, nack("/p/1", 3, NoRoute)), expected);
    assert_eq!((node.forwarder.pit().size(), node.forwarder.counters().dropped_nacks), (0, 2));
}

#[test]
fn the_least_severe_reason_goes_down_once_every_upstream_has_refused() {
    for (first, second, expected) in [
        (Congestion, NoRoute, Congestion),
        (NoRoute, Duplicate, Duplicate),
        (Duplicate, Congestion, Congestion),
    ] {
        let mut node = bench();
        node.give(A, interest("/p/1", 1));
        with_routes(&mut node, "/p", &[(B, 0)]);
        assert_eq!(node.faces(A, interest("/p/1", 2)), [B]);
        assert_eq!(node.faces(UP, nack("/p/1", 1, first)), []);
        assert_eq!(node.give(B, nack("/p/1", 2, second)), [(A, nack("/p/1", 2, expected))]);
    }
}

#[test]
fn unsolicited_data_is_counted_and_dropped() {
    let mut node = bench();
    assert_eq!(node.faces(UP, data("/p/1", Time::ZERO)), []);
    assert_eq!((node.cached().len(), node.forwarder.counters().dropped_unsolicited), (0, 1));
}

#[test]
fn crossing_a_node_twice_is_neither_a_loop_nor_aggregated() {
    let toward_b = |mut packet: Packet| {
        packet.header.waypoint = B.neighbor();
        packet
    };
    let mut node = Bench::new(0, "");
    assert_eq!(node.faces(A, toward_b(interest("/p/1", 1))), [B]);
    assert_eq!(node.faces(B, interest("/p/1", 1)), [UP]);
    assert_eq!(node.faces(UP, data("/p/1", Time::ZERO)), [B]);
    assert_eq!(node.faces(B, toward_b(data("/p/1", Time::ZERO))), [A]);
}

#[test]
fn an_interest_with_a_routed_answer_leaves_no_state_and_its_data_is_not_stored() {
    let mut node = bench();
    let mut request = interest("/p/1", 1);
    request.header.reply_to = A.neighbor();
    assert_eq!(node.faces(A, request.clone()), [UP]);
    assert_eq!(node.forwarder.pit().size(), 0);
    let (face, refusal) = node.give(B, request).remove(0);
    assert_eq!((face, refusal.kind()), (A, Kind::Nack(Interest::new(1), Duplicate)));

    let mut answer = data("/p/1", Time::ZERO);
    answer.header.set_destination(A.neighbor());
    answer.header.copy_to = B.neighbor();
    let sent = node.give(UP, answer);
    let sent: Vec<_> =
        sent.iter().map(|(face, it)| (*face, it.header.destination(), it.header.copy_to)).collect();
    assert_eq!(sent, [(B, None, B.neighbor()), (A, A.neighbor(), None)]);
    assert!(node.cached().is_empty());
}

#[test]
fn a_copy_is_stored_only_at_its_hash_target() {
    for (strategy, target, stored) in
        [("hr-multicast", 0, 1), ("hr-multicast", 2, 0), ("lce", 0, 0)]
    {
        let mut node = Bench::new(4, &format!("strategy.name = '{strategy}'"));
        let mut copy = data("/p/1", Time::ZERO);
        (copy.header.copy_to, copy.header.hash_target) =
            (Some(NodeId::new(0)), Some(NodeId::new(target)));
        assert_eq!(node.faces(UP, copy), []);
        assert_eq!(node.cached().len(), stored, "{strategy}, target {target}");
    }
}

#[test]
fn node_numbers_that_do_not_exist_are_unroutable() {
    let mut node = bench();
    let mut request = interest("/p/1", 1);
    request.header.waypoint = Some(NodeId::new(99));
    assert_eq!(node.give(A, request)[0].1.kind(), Kind::Nack(Interest::new(1), NoRoute));
    let mut answer = data("/p/1", Time::ZERO);
    answer.header.set_destination(Some(NodeId::new(99)));
    assert_eq!(node.faces(UP, answer), []);
    assert_eq!(node.forwarder.counters().dropped_unroutable, 1);
}
