use ndnemu_core::zipf::ZipfExt;
use ndnemu_runtime::controller::Controller;
use ndnemu_runtime::scenario::Scenario;
use ndnemu_runtime::workload::Source;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;

/// The best hit ratio and saving of all ways to fill the caches, found by walking each request's route.
fn brute_force(class: &Class, routing: &Routing) -> [f64; 2] {
    let items = class.popularity.contents();
    let total: f64 = (1..=items).map(|rank| class.popularity.weight(rank as f64)).sum();
    let mut placements = vec![Vec::new()];
    for node in routing.nodes() {
        let size = routing.capacity(node).min(items as usize);
        let sets = (0..1u32 << items).filter(|set| set.count_ones() as usize == size);
        placements = sets
            .flat_map(|set| placements.iter().map(move |it| [&it[..], &[set]].concat()))
            .collect();
    }
    let producers = (1..=items).map(|rank| {
        crate::study::theory::only_producer(routing, &class.items.name(rank).unwrap()).unwrap()
    });
    let producers: Vec<_> = producers.collect();
    let mut best = [0.0f64; 2];
    for held in placements {
        let mut sums = [0.0; 2];
        for ((item, &producer), &consumer) in
            producers.iter().enumerate().flat_map(|it| class.consumers.iter().map(move |c| (it, c)))
        {
            let share =
                class.popularity.weight(item as f64 + 1.0) / total / class.consumers.len() as f64;
            let holds = |node: &NodeId| *node != producer && held[node.index()] >> item & 1 == 1;
            if let Some(server) = routing.path(consumer, producer).find(holds) {
                sums = [sums[0] + share, sums[1] + share * round_trip(routing, server, producer)];
            }
        }
        best = [best[0].max(sums[0]), best[1].max(sums[1])];
    }
    best
}

fn both(text: &str) -> ([f64; 2], [f64; 2]) {
    let scenario = Scenario::parse(text, &[], &ndnemu_runtime::built_in_registry()).unwrap();
    let (routing, Source::Synthetic(workload)) =
        (Controller::new(&scenario).routing, &scenario.workload.source)
    else {
        unreachable!()
    };
    let bounds = solve(workload, &routing).unwrap();
    (
        [bounds.hit_ratio.unwrap(), bounds.saved_ms.unwrap()],
        brute_force(&workload.classes[0], &routing),
    )
}

proptest! {
    #![proptest_config(Config { cases: 40, rng_seed: RngSeed::Fixed(1), ..Config::default() })]

    #[test]
    fn no_placement_beats_the_bound_and_the_best_comes_close(
        seed in 0..1000u32, alpha in 0.0..1.5f64, producers in 1..3, caches in 1..5,
    ) {
        let (bounds, best) = both(&format!(
            "seed = {seed}\ntopology = {{ generator = 'threshold', nodes = 7, threshold = 0.65 }}\ncache.size = [1, 2]\n\
             roles = {{ producers.count = {producers}, consumers.count = 4, caches.count = {caches} }}\n\
             workload = {{ contents = 4, alpha = {alpha} }}"
        ));
        for (bound, best) in bounds.into_iter().zip(best) {
            // The programme may hold parts of items, so it can be a little above every real placement.
            prop_assert!(best <= bound + 1e-9 && bound <= 1.06 * best + 1e-9, "{bound} against {best}");
        }
    }
}

#[test]
fn on_a_line_the_most_popular_items_go_nearest_the_consumer() {
    // The shares are 12, 6, 4 and 3 in 25, and the caches are 6, 4 and 2 ms from the producer and back.
    let (bounds, best) = both(
        "topology = { generator = 'line', nodes = 4 }\ncache.size = 1\nworkload = { contents = 4, alpha = 1 }",
    );
    for ((bound, best), right) in bounds.into_iter().zip(best).zip([22.0 / 25.0, 104.0 / 25.0]) {
        assert!(
            (best - right).abs() < 1e-12 && (1.0..1.02).contains(&(bound / right)),
            "{bound} {best}"
        );
    }
}
