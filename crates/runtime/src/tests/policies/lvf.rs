//! LVF's choice of victim.

use ndnemu_core::packet::HeaderExt;
use ndnemu_core::units::Time;

use crate::tests::forwarder::Bench;

const DELAY: [f32; 3] = [1.0, 0.0, 0.0];
const POPULARITY: [f32; 3] = [0.0, 1.0, 0.0];
const LIFETIME: [f32; 3] = [0.0, 0.0, 1.0];

/// Each item is the worst by one term: name, delay in ms, requests, and lifetime in seconds.
const ITEMS: [(&str, u64, usize, u64); 3] =
    [("/p/near", 10, 4, 100), ("/p/rare", 50, 1, 80), ("/p/brief", 60, 5, 30)];

/// The item that goes when a fourth arrives `after` seconds later. The ten requests before take
/// their weights from `groups` in turn.
fn victim(groups: &[[f32; 3]], prefer: &str, after: u64) -> &'static str {
    victim_under(&format!("prefer = '{prefer}'"), groups, after)
}

fn victim_under(setting: &str, groups: &[[f32; 3]], after: u64) -> &'static str {
    let mut node =
        Bench::new(3, &format!("cache = {{ policy = 'lvf', cycle = '10s', {setting} }}"));
    let mut weights = groups.iter().copied().cycle();
    for (uri, delay, requests, lifetime) in ITEMS {
        for weights in weights.by_ref().take(requests) {
            node.fetch_with(uri, Time::from_secs(lifetime), |header| {
                // Time spent held counts as much as time on the wire.
                header.cross(Time::from_millis(10));
                header.add_wait(Time::from_millis(delay - 10));
                header.set_weights(weights);
            });
        }
    }
    node.wait(after * 1000);
    node.fetch("/p/new");
    let cached = node.cached();
    ITEMS.map(|item| item.0).into_iter().find(|uri| !cached.iter().any(|name| name == uri)).unwrap()
}

#[test]
fn each_weight_alone_picks_its_own_worst() {
    assert_eq!(victim(&[DELAY], "newer", 10), "/p/near");
    assert_eq!(victim(&[POPULARITY], "newer", 10), "/p/rare");
    assert_eq!(victim(&[LIFETIME], "newer", 10), "/p/brief");
    assert_eq!(victim(&[LIFETIME], "older", 10), "/p/near");
}

#[test]
fn a_node_between_two_groups_blends_their_weights() {
    // With a share s of delay-minded requests, near is worth 0.1s + 0.4(1 - s) and rare is worth
    // 0.5s + 0.1(1 - s). They cross at s = 3/7.
    let mix =
        |delay_minded| [vec![DELAY; delay_minded], vec![POPULARITY; 10 - delay_minded]].concat();
    assert_eq!(victim(&mix(4), "newer", 10), "/p/rare");
    assert_eq!(victim(&mix(5), "newer", 10), "/p/near");
}

#[test]
fn popularity_in_percent_outweighs_the_other_terms() {
    // Near is worth 0.1 + 0.4 and rare 0.5 + 0.1 by shares, but 0.1 + 40 and 0.5 + 10 in percent.
    let both = [[1.0, 1.0, 0.0]];
    assert_eq!(victim_under("popularity_scale = 1", &both, 10), "/p/near");
    assert_eq!(victim_under("popularity_scale = 100", &both, 10), "/p/rare");
}

#[test]
fn values_wait_for_the_next_cycle() {
    // No cycle has ended, so no item has any popularity yet, and the oldest goes.
    assert_eq!(victim(&[POPULARITY], "newer", 9), "/p/near");
}

#[test]
fn an_expired_item_goes_first_whatever_its_value() {
    assert_eq!(victim(&[DELAY], "newer", 29), "/p/near");
    assert_eq!(victim(&[DELAY], "newer", 30), "/p/brief");
}
