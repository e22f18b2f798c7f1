//! Caches that send an Interest off its route, and writes to the header that cannot.

use ndnemu::testing::Sketch;
use ndnemu::{Context, Error, Header, Name, NodeId, Note, Placement, Registry};

use crate::support::Outcome;

type Write = fn(&mut Context<'_>, &mut Header);

/// Runs `write` in the hook of that name, and stores at the node with the index `keeper` only.
#[derive(Clone)]
struct Writer {
    hook: &'static str,
    write: Write,
    keeper: usize,
}

impl Writer {
    fn run(&self, hook: &str, node: &mut Context<'_>, header: &mut Header) {
        if hook == self.hook {
            (self.write)(node, header);
        }
    }

    fn replay(self, chains: &str, requests: &str) -> Result<Outcome, Error> {
        self.sketch(chains).set("workload.warmup=1").replay(requests).map(|run| Outcome::of(&run))
    }

    fn sketch(self, chains: &str) -> Sketch {
        let mut registry = Registry::default();
        registry.placement("writer", "", move |_| Ok(self.clone()));
        Sketch::new(chains).registry(&registry).set("strategy.name=writer")
    }
}

impl Placement for Writer {
    fn steer(&mut self, node: &mut Context<'_>, _: &Name, header: &mut Header) {
        self.run("steer", node, header);
    }

    fn on_interest(&mut self, node: &mut Context<'_>, _: &Name, header: &mut Header) -> bool {
        self.run("on_interest", node, header);
        true
    }

    fn on_miss(&mut self, node: &mut Context<'_>, _: &Name, header: &mut Header, _: &mut Note) {
        self.run("on_miss", node, header);
    }

    fn on_hit(&mut self, node: &mut Context<'_>, _: &Name, header: &mut Header) {
        self.run("on_hit", node, header);
    }

    fn on_data(&mut self, node: &mut Context<'_>, _: &Name, header: &mut Header, _: Note) -> bool {
        self.run("on_data", node, header);
        node.id().index() == self.keeper
    }
}

/// The nodes are c1, a, b, p, k and c2, in that order. The keeper `k` hangs off `a`.
const NETWORK: &str = "c1-a-b-p a-k-c2";
const KEEPER: usize = 4;

fn keeper(node: &Context<'_>) -> Option<NodeId> {
    node.routing().node(KEEPER)
}

/// After the warm-up, has the node with the index `AT` send every Interest to the keeper.
fn to_keeper<const AT: usize>(node: &mut Context<'_>, header: &mut Header) {
    if node.id().index() == AT && node.now().as_secs_f64() > 0.5 {
        header.waypoint = keeper(node);
    }
}

fn figures(outcome: &Outcome) -> [f64; 4] {
    ["cache_hits", "retransmissions", "mean_latency_ms", "hop_reduction"]
        .map(|it| outcome.metric(it))
}

#[test]
fn any_cache_sends_a_miss_to_another_copy_even_one_behind_it() {
    for hook in ["on_interest", "on_miss"] {
        for (write, latency) in [(to_keeper::<1> as Write, 4.0), (to_keeper::<2>, 8.0)] {
            let writer = Writer { hook, write, keeper: KEEPER };
            let outcome = writer.replay(NETWORK, "c2:/p/1 c1:/p/1").unwrap();
            assert_eq!(figures(&outcome), [1.0, 0.0, latency, 1.0], "{hook}");
        }
    }
}

#[test]
fn an_interest_that_misses_there_too_passes_its_own_way_again_and_is_not_sent_back() {
    let writer = Writer { hook: "on_miss", write: to_keeper::<2>, keeper: KEEPER };
    let outcome = writer.replay(NETWORK, "c2:/p/1 c1:/p/2").unwrap();
    // c1 a b, a k, a b p, and all the way back.
    assert_eq!(figures(&outcome), [0.0, 0.0, 14.0, 0.0]);
    assert_eq!(outcome.0["counters"]["redirects_ignored"], 1);
    assert!(outcome.notes().contains("set a waypoint in vain"));
}

#[test]
fn a_cache_that_a_request_passes_twice_takes_it_for_one() {
    for policy in ["slru", "arc", "sieve", "perfect-lfu"] {
        let run = |write: Write| {
            let sketch = Writer { hook: "on_miss", write, keeper: 1 }.sketch(NETWORK);
            let sketch = sketch.set(&format!("cache.policy={policy}")).set("nodes.a.cache=5");
            let outcome =
                sketch.set("roles.consumers=c1").run("contents = 50\nrequests = 500\nrate = 0.01");
            let outcome = Outcome::of(&outcome.unwrap());
            ["cache_hits", "caching_operations"].map(|it| outcome.metric(it))
        };
        let plain = run(|_, _| {});
        assert_eq!([run(to_keeper::<1>), run(to_keeper::<2>)], [plain; 2], "{policy}");
    }
}

#[test]
fn a_multicast_interest_is_not_steered_and_a_note_says_so() {
    let sketch = Writer { hook: "steer", write: to_keeper::<0>, keeper: KEEPER }.sketch(NETWORK);
    let outcome =
        Outcome::of(&sketch.set("forwarding.name=multicast").replay("c1:/p/1@1").unwrap());
    assert_eq!(outcome.metric("mean_latency_ms"), 6.0);
    assert!(outcome.notes().contains("1 times a strategy set a waypoint in vain"));
}

#[test]
fn two_requests_that_cross_do_not_wait_on_each_other() {
    let writer = Writer { hook: "on_miss", write: to_keeper::<2>, keeper: KEEPER };
    let outcome = writer.replay(NETWORK, "c2:/p/1 c1:/p/2@1 c2:/p/2@1.001").unwrap();
    assert_eq!(["satisfied", "retransmissions"].map(|it| outcome.count(it)), [2, 0]);
}

#[test]
fn a_write_that_can_have_no_effect_names_its_hook() {
    let waypoint: Write = |node, header| header.waypoint = keeper(node);
    let reply_to: Write = |node, header| header.reply_to = keeper(node);
    let reply_here: Write = |node, header| header.reply_to = Some(node.id());
    let copy_to: Write = |node, header| header.copy_to = keeper(node);
    for (field, write, hooks) in [
        ("waypoint", waypoint, &["on_hit", "on_data"][..]),
        ("reply_to", reply_to, &["steer", "on_interest", "on_miss", "on_hit", "on_data"]),
        ("reply_to", reply_here, &["on_interest", "on_miss"]),
        ("copy_to", copy_to, &["steer", "on_interest", "on_miss", "on_hit", "on_data"]),
    ] {
        for &hook in hooks {
            let run = Writer { hook, write, keeper: 1 }.replay(NETWORK, "c1:/p/1 c1:/p/1");
            let error = run.err().unwrap().to_string();
            assert!(error.contains(&format!("in {hook}: header.{field} ")), "{error}");
        }
    }
}
