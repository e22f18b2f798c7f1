//! Each policy on a bare forwarder, against a model that scans a list.

mod lvf;
mod name_hash;

use proptest::prelude::*;

use crate::tests::forwarder::Bench;
use crate::tests::seeded;

const WINDOW: usize = 12;

/// Item n is 1 + n mod 3 hops from its producer.
fn uri(item: usize) -> String {
    format!("/{}/{item}", ["p", "q", "r"][item % 3])
}

#[derive(Clone, Copy)]
struct Cached {
    item: usize,
    stored: usize,
    used: usize,
    requests: usize,
}

/// What a cache of this kind holds after each request. One request is made every millisecond.
fn model(kind: &str, capacity: usize, requests: &[usize]) -> Vec<Vec<String>> {
    let mut cache: Vec<Cached> = Vec::new();
    let mut states = Vec::new();
    for (now, &item) in requests.iter().enumerate() {
        let count =
            |item, since| requests[since..=now].iter().filter(|&&other| other == item).count();
        let recent = |item| count(item, (now + 1).saturating_sub(WINDOW));
        let value = |it: &Cached| match kind {
            "lru" => it.used,
            "fifo" => it.stored,
            "lfu" => it.requests,
            "least-benefit" => it.requests * (1 + it.item % 3),
            "perfect-lfu" => count(it.item, 0),
            "mfup" | "coopcache" => recent(it.item),
            _ => recent(it.item) * (1 + it.item % 3),
        };
        let new = Cached { item, stored: now, used: now, requests: 1 };
        if let Some(hit) = cache.iter_mut().find(|it| it.item == item) {
            (hit.used, hit.requests) = (now, hit.requests + 1);
        } else if cache.len() < capacity {
            cache.push(new);
        } else {
            let victim = cache.iter_mut().min_by_key(|it| (value(it), it.used)).unwrap();
            let admitted = match kind {
                "perfect-lfu" => value(&new) >= value(victim),
                "mfup" | "magic" => value(&new) > value(victim),
                _ => true,
            };
            *victim = if admitted { new } else { *victim };
        }
        states.push(sorted(cache.iter().map(|it| it.item)));
    }
    states
}

fn slru_model(capacity: usize, requests: &[usize]) -> Vec<Vec<String>> {
    let (mut probation, mut protected) = (Vec::new(), Vec::new());
    let step = |&item: &usize| {
        if probation.contains(&item) || protected.contains(&item) {
            probation.retain(|&other| other != item);
            protected.retain(|&other| other != item);
            protected.push(item);
            if protected.len() > capacity / 2 {
                probation.push(protected.remove(0));
            }
        } else {
            if probation.len() + protected.len() == capacity {
                probation.remove(0);
            }
            probation.push(item);
        }
        sorted(probation.iter().chain(&protected).copied())
    };
    requests.iter().map(step).collect()
}

fn sorted(items: impl Iterator<Item = usize>) -> Vec<String> {
    let mut names: Vec<_> = items.map(uri).collect();
    names.sort();
    names
}

fn observe(settings: &str, capacity: usize, requests: &[usize]) -> Vec<Vec<String>> {
    let mut node = Bench::new(capacity, settings);
    let step = |&item: &usize| {
        node.fetch(&uri(item));
        node.wait(1);
        node.cached()
    };
    requests.iter().map(step).collect()
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn policies_behave_as_their_models(capacity in 1..7usize, requests in prop::collection::vec(0..10usize, 0..120)) {
        for policy in ["lru", "fifo", "lfu", "least-benefit", "perfect-lfu"] {
            let observed = observe(&format!("cache.policy = '{policy}'"), capacity, &requests);
            prop_assert_eq!(observed, model(policy, capacity, &requests), "{}", policy);
        }
        for strategy in ["mfup", "magic", "coopcache"] {
            let settings = format!("strategy = {{ name = '{strategy}', window = '{WINDOW}ms' }}");
            prop_assert_eq!(observe(&settings, capacity, &requests), model(strategy, capacity, &requests), "{}", strategy);
        }
        let observed = observe("cache = { policy = 'slru', protected = 0.5 }", capacity, &requests);
        prop_assert_eq!(observed, slru_model(capacity, &requests));
    }
}

#[test]
fn random_evicts_one_item_and_each_equally_often() {
    let requests: Vec<usize> = (0..8_004).collect();
    let mut by_age = [0u32; 4];
    let mut held: Vec<String> = (0..4).map(uri).collect();
    for (state, item) in observe("cache.policy = 'random'", 4, &requests).iter().zip(0..).skip(4) {
        let victim = held.iter().position(|name| !state.contains(name)).unwrap();
        held.remove(victim);
        held.push(uri(item));
        assert!(held.iter().all(|name| state.contains(name)));
        by_age[victim] += 1;
    }
    assert!(by_age.iter().all(|count| count.abs_diff(2_000) < 150), "{by_age:?}");
}
