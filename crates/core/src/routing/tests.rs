use proptest::prelude::*;

use super::*;
use crate::packet::NodeIdExt;
use crate::random::seeded;
use crate::units::Time;

pub fn network(adverts: Vec<Advert>, links: &[(usize, usize, u8)]) -> Routing {
    let edge = |&(a, b, weight): &(usize, usize, u8)| Edge {
        ends: (NodeId::new(a), NodeId::new(b)),
        weight: f64::from(weight) / 10.0,
        delay: Time::from_millis(1),
    };
    Routing::new(adverts, &links.iter().map(edge).collect::<Vec<_>>())
}

pub fn adverts(capacities: &[usize]) -> Vec<Advert> {
    let advert = |(index, &capacity)| Advert::new(&format!("n{index}"), capacity, Vec::new());
    capacities.iter().enumerate().map(advert).collect()
}

pub fn line(capacities: &[usize]) -> Routing {
    let links: Vec<_> = (1..capacities.len()).map(|node| (node - 1, node, 10)).collect();
    network(adverts(capacities), &links)
}

const NODES: usize = 12;

/// Sparse graphs with many equal weights, often with trees hanging off and several components.
fn any_links() -> impl Strategy<Value = Vec<(usize, usize, u8)>> {
    prop::collection::btree_map((0..NODES, 0..NODES), 1..4u8, 0..50).prop_map(|links| {
        links
            .into_iter()
            .filter(|((a, b), _)| a < b)
            .map(|((a, b), weight)| (a, b, weight))
            .collect()
    })
}

/// All distances by Floyd and Warshall, with infinity where there is no path.
fn distances(links: &[(usize, usize, u8)], length: fn(u8) -> f64) -> [[f64; NODES]; NODES] {
    let mut d = [[f64::INFINITY; NODES]; NODES];
    (0..NODES).for_each(|node| d[node][node] = 0.0);
    for &(a, b, weight) in links {
        (d[a][b], d[b][a]) = (length(weight), length(weight));
    }
    for (via, (a, b)) in (0..NODES).flat_map(|via| pairs().map(move |pair| (via, pair))) {
        d[a][b] = d[a][b].min(d[a][via] + d[via][b]);
    }
    d
}

fn pairs() -> impl Iterator<Item = (usize, usize)> {
    (0..NODES).flat_map(|a| (0..NODES).map(move |b| (a, b)))
}

fn count_paths(d: &[[f64; NODES]; NODES], from: usize, to: usize) -> f64 {
    let onward =
        (0..NODES).filter(|&next| d[from][next] == 1.0 && d[next][to] + 1.0 == d[from][to]);
    if from == to { 1.0 } else { onward.map(|next| count_paths(d, next, to)).sum() }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn routes_are_shortest_and_the_same_both_ways(links in any_links()) {
        let (routing, d) = (network(adverts(&[0; NODES]), &links), distances(&links, f64::from));
        for (a, b) in pairs() {
            let (from, to) = (NodeId::new(a), NodeId::new(b));
            let weight = routing.step(from, to).map_or(f64::INFINITY, |step| (step.weight * 10.0).round());
            prop_assert_eq!(weight, d[a][b]);
            let mut back: Vec<_> = routing.path(to, from).collect();
            back.reverse();
            prop_assert_eq!(routing.path(from, to).collect::<Vec<_>>(), back);
        }
    }

    #[test]
    fn betweenness_matches_its_definition(links in any_links()) {
        let (routing, d) = (network(adverts(&[0; NODES]), &links), distances(&links, |_| 1.0));
        for v in 0..NODES {
            let through = pairs().filter(|&(a, b)| a < b && a != v && b != v);
            let through = through.filter(|&(a, b)| d[a][b].is_finite() && d[a][v] + d[v][b] == d[a][b]);
            let share = |(a, b)| count_paths(&d, a, v) * count_paths(&d, v, b) / count_paths(&d, a, b);
            let expected: f64 = through.map(share).sum();
            prop_assert!((routing.betweenness(NodeId::new(v)) - expected).abs() < 1e-9);
        }
    }

    #[test]
    fn the_dominating_set_is_the_plain_greedy_one(links in any_links(), m in 1..4u32) {
        let d = distances(&links, |_| 1.0);
        let mut marked = vec![0];
        loop {
            let covered = |node: usize| marked.iter().any(|&member| d[node][member] <= m.into());
            let gain = |v: usize| (0..NODES).filter(|&w| !covered(w) && d[v][w] <= m.into()).count();
            let best = (0..NODES).rev().filter(|&v| covered(v) && gain(v) > 0).max_by_key(|&v| gain(v));
            let Some(best) = best else { break };
            marked.push(best);
        }
        marked.sort_unstable();
        let set = network(adverts(&[0; NODES]), &links).dominating_set(NodeId::new(0), m);
        prop_assert_eq!(set.members.iter().map(|node| node.index()).collect::<Vec<_>>(), marked);
    }
}

#[test]
fn a_line_gets_the_caches_of_csec_equation_16() {
    for nodes in 2..40usize {
        for (m, server) in (1..nodes).flat_map(|m| [(m, 0), (m, nodes - 1)]) {
            let set = line(&vec![1; nodes]).dominating_set(NodeId::new(server), m as u32);
            assert_eq!(set.members.len() - 1, (nodes - 1).div_ceil(m) - 1, "N = {nodes}, m = {m}");
        }
    }
}

#[test]
fn ego_betweenness_sees_only_the_neighbours() {
    // Node 0's neighbours are 1, 2 and 3. Of those, 1 and 3 also meet at 2, and at 4 unseen.
    let links = [(0, 1, 1), (0, 2, 1), (0, 3, 1), (1, 2, 1), (2, 3, 1), (1, 4, 1), (3, 4, 1)];
    assert_eq!(network(adverts(&[0; 5]), &links).ego_betweenness(NodeId::new(0)), 0.5);
}

#[test]
fn a_node_with_thousands_of_prefixes_advertises_them_on_pages_and_withdraws_them() {
    use super::link_state::{LinkState, Timers};
    let (second, ids) = (Time::from_secs(1), [0, 1].map(NodeId::new));
    let timers = Timers {
        hello: second,
        dead: second + second,
        refresh: Time::from_secs(60),
        settle: second,
    };
    let mut nodes = [0, 1].map(|at| {
        let mut node = LinkState::new(timers, ids[at], "n", 0);
        node.set_link(ids[1 - at], 1.0, Time::ZERO);
        node
    });
    let mut now = Time::ZERO;
    for count in [3000, 5, 700] {
        let terms = |cost| Terms { cost, child_inherit: true, capture: false };
        let registered: Vec<_> =
            (0..count).map(|n| (format!("/app/{n}").parse().unwrap(), terms(n))).collect();
        nodes[0].set_prefixes(&["/own".parse().unwrap()], &registered);
        for at in [0, 1].repeat(5) {
            now += Time::from_millis(60);
            nodes[at].handle_timeout(now);
            for (_, message) in std::mem::take(&mut nodes[at].outbox) {
                assert!(message.encoded_len() <= crate::packet::MAX_NAME_AND_CONTENT);
                nodes[1 - at].handle_message(now, ids[at], message);
            }
        }
        let routing = nodes[1].routing();
        assert_eq!(routing.offers().len(), count as usize + 1);
        assert!(
            registered
                .iter()
                .all(|(prefix, terms)| routing.offers()[prefix] == [(ids[0], Some(*terms))])
        );
    }
}

proptest::proptest! {
    #![proptest_config(crate::random::seeded(200))]

    #[test]
    fn no_choice_of_next_hops_loops_and_all_the_cheapest_are_among_them(
        links in proptest::collection::btree_map((0..9usize, 0..9usize), 0..4u8, 8..24), cost in 0..3u64,
    ) {
        let links: Vec<_> = links.into_iter().filter(|it| it.0.0 < it.0.1).map(|((a, b), weight)| (a, b, 10 * weight)).collect();
        let routing = network(adverts(&[0; 9]), &links);
        let producers = [(NodeId::new(0), 0), (NodeId::new(1), cost)];
        let best = |node| producers.iter().filter_map(|it| Some(routing.step(node, it.0)?.weight + it.1 as f64)).reduce(f64::min);
        let mut reached: Vec<_> = routing.nodes().collect();
        for _ in 0..9 {
            reached = reached.iter().flat_map(|&it| routing.loop_free(it, &producers)).map(|it| it.1.next).collect();
            reached.sort();
            reached.dedup();
        }
        proptest::prop_assert!(reached.is_empty(), "a path of nine links has a loop");
        for node in routing.nodes().skip(2) {
            let hops: Vec<_> = routing.loop_free(node, &producers).iter().map(|it| it.1.next).collect();
            proptest::prop_assert_eq!(hops.is_empty(), best(node).is_none());
            for neighbor in routing.neighbors(node) {
                let weight = routing.direct_step(node, neighbor).unwrap().weight;
                let is_cheapest = weight > 0.0 && best(node).is_some() && best(neighbor).map(|it| it + weight) == best(node);
                proptest::prop_assert!(!is_cheapest || hops.contains(&neighbor));
            }
        }
    }
}

#[test]
fn sampled_betweenness_is_near_the_exact_and_only_for_a_large_core() {
    let node = |index: usize| NodeId::new(index % 400);
    // A lattice on a torus, with a short cut to node 0 from each 25th.
    let ends = (0..400)
        .flat_map(|at| [(at, at + 1), (at, at + 20)])
        .chain((1..16).map(|it| (0, 25 * it + 3)));
    let edges: Vec<_> = ends
        .map(|(a, b)| Edge { ends: (node(a), node(b)), weight: 1.0, delay: Time::ZERO })
        .collect();
    let routing = Routing::new(
        (0..400).map(|it| Advert::new(&it.to_string(), 0, Vec::new())).collect(),
        &edges,
    );
    let estimate =
        |exact| centrality::estimate(&routing.graph, exact, 100, |it| routing.adverts[it].key);
    assert_eq!(estimate(400), None);
    let (sampled, hub) = (estimate(399).unwrap(), routing.betweenness(node(0)));
    let total: f64 = routing.nodes().map(|it| routing.betweenness(it)).sum();
    assert!(
        (sampled[0] / hub - 1.0).abs() < 0.1
            && (sampled.iter().sum::<f64>() / total - 1.0).abs() < 0.05
    );
    assert!(routing.estimated_betweenness(node(0)) == hub && !routing.has_sampled());
}
