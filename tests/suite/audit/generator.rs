//! Draws a scenario from a seed. Every feature that bears on a result belongs here.

use std::fmt::Write;

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::wanderer;
use crate::support::{FORWARDING, POLICIES, STRATEGIES};

const ITEMS: u32 = 12;
const REQUESTS: u32 = 120;
/// The requests are made in about this many milliseconds.
const SPAN: u32 = 1000;

/// A scenario, and what the checks need to know of it.
#[derive(Default)]
pub(super) struct Case {
    pub scenario: String,
    /// The text of `trace.csv`, which the scenario may name.
    pub trace: String,
    pub segment: u64,
    /// Whether nothing in it may cost a request its answer.
    pub is_calm: bool,
    /// Whether the routes never change, and are those of the fewest hops.
    pub has_fixed_hops: bool,
    pub moves: bool,
}

/// What a scenario must leave out for a law to hold.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Limits {
    None,
    /// A hash of the nodes' names breaks ties between routes, picks a name's cache, and is in an
    /// origin's prefix. It also decides between a restarted node's old and new advertisement.
    NoHashOfNames,
    /// Some strategies and protocols have times of their own, and drawn times are rounded.
    NoFixedTimes,
}

/// How to write a scenario down. It changes nothing in what is drawn.
#[derive(Clone, Copy)]
pub(super) struct Spelling {
    pub is_renamed: bool,
    pub slowdown: u32,
}

impl Default for Spelling {
    fn default() -> Self {
        Self { is_renamed: false, slowdown: 1 }
    }
}

struct Generator {
    rng: Xoshiro256PlusPlus,
    limits: Limits,
    spelling: Spelling,
    case: Case,
    nodes: usize,
    links: Vec<[usize; 2]>,
    consumers: Vec<usize>,
    producers: Vec<usize>,
    prefixes: Vec<String>,
    has_classes: bool,
    events: Vec<String>,
}

pub(super) fn draw(seed: u64, limits: Limits, spelling: Spelling) -> Case {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let case = Case { is_calm: rng.random_bool(0.4), has_fixed_hops: true, ..Case::default() };
    let (links, consumers, producers, prefixes, has_classes, events) = Default::default();
    let nodes = rng.random_range(4..12);
    let mut it = Generator {
        rng,
        limits,
        spelling,
        case,
        nodes,
        links,
        consumers,
        producers,
        prefixes,
        has_classes,
        events,
    };
    it.set("seed", seed);
    it.set("output", "{ cache_contents = true, node_series = true }");
    it.network();
    it.workload();
    it.caches();
    it.strategies();
    it.timing();
    if it.case.is_calm {
        it.set("consumer.timeout", it.time(1500));
        it.set("consumer.lifetime", it.time(1500));
    } else {
        it.stress();
        it.faults();
    }
    it.set("event", format!("[{}]", it.events.join(", ")));
    it.case
}

/// # Drawing and writing
impl Generator {
    fn set(&mut self, key: &str, value: impl std::fmt::Display) {
        writeln!(self.case.scenario, "{key} = {value}").unwrap();
    }

    fn chance(&mut self, share: f64) -> bool {
        self.rng.random_bool(share)
    }

    /// The same for a feature that one of the limits rules out.
    fn chance_unless(&mut self, limits: Limits, share: f64) -> bool {
        self.chance(share) && self.limits != limits
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices.choose(&mut self.rng).unwrap().clone()
    }

    fn some_nodes(&mut self, count: std::ops::RangeInclusive<usize>) -> Vec<usize> {
        let mut nodes: Vec<_> = (0..self.nodes).collect();
        nodes.shuffle(&mut self.rng);
        nodes.truncate(self.rng.random_range(count));
        nodes
    }

    /// Both spellings are as long, since link-state routing sends the name.
    fn name(&self, node: usize) -> String {
        if self.spelling.is_renamed { format!("z{}", 99 - node) } else { format!("n{node:02}") }
    }

    fn names(&self, nodes: &[usize]) -> String {
        format!("{:?}", Vec::from_iter(nodes.iter().map(|&node| self.name(node))))
    }

    fn time(&self, millis: u32) -> String {
        format!("'{}ms'", millis * self.spelling.slowdown)
    }

    fn rate(&self, per_second: u32) -> u32 {
        per_second / self.spelling.slowdown
    }
}

/// # The scenario's parts
impl Generator {
    /// A tree with chords.
    fn network(&mut self) {
        for node in 1..self.nodes {
            self.links.push([self.rng.random_range(node.saturating_sub(3)..node), node]);
        }
        for _ in 0..self.rng.random_range(0..5) {
            let mut ends: [usize; 2] = self.some_nodes(2..=2).try_into().unwrap();
            ends.sort_unstable();
            self.links.extend((!self.links.contains(&ends)).then_some(ends));
        }
        let has_weights = self.chance(0.3) || self.limits == Limits::NoHashOfNames;
        self.case.has_fixed_hops &= !has_weights;
        let mut links = Vec::new();
        for (at, ends) in self.links.clone().into_iter().enumerate() {
            // No two sets of links weigh the same, so that there is no tie.
            let weight = if has_weights { (1 << 16) + (1 << at) } else { 1 };
            let (delay, external) = (self.rng.random_range(1..5), self.chance(0.1));
            let (ends, delay) = (self.names(&ends), self.time(delay));
            links.push(format!(
                "{{ ends = {ends}, weight = {weight}, delay = {delay}, external = {external} }}"
            ));
        }

        let has_origins = self.chance_unless(Limits::NoHashOfNames, 0.3);
        if has_origins {
            let gateways = self.some_nodes(1..=2);
            self.set(
                "origins",
                format!("{{ at = {}, delay = {} }}", self.names(&gateways), self.time(9)),
            );
            self.prefixes =
                gateways.iter().map(|&it| format!("/{}-origin", self.name(it))).collect();
        }
        if !has_origins || self.chance(0.3) {
            self.producers = self.some_nodes(1..=3);
        }
        let shares_prefix = self.chance(0.2);
        let mut nodes = Vec::new();
        for node in 0..self.nodes {
            let prefix = format!("/p{}", if shares_prefix { 0 } else { node });
            let prefixes = Vec::from_iter(self.producers.contains(&node).then_some(prefix));
            nodes.push(format!("{{ name = '{}', produces = {prefixes:?} }}", self.name(node)));
            self.prefixes.extend(prefixes);
        }
        self.set("topology.node", format!("[{}]", nodes.join(", ")));
        self.set("topology.link", format!("[{}]", links.join(", ")));
        self.consumers = (0..self.nodes).collect();
        if self.chance(0.7) {
            self.consumers = self.some_nodes(1..=self.nodes);
            self.set("roles.consumers", self.names(&self.consumers));
        }
        if self.chance(0.1) && self.limits == Limits::None {
            self.set("routing", "'link-state'");
        }
    }

    fn workload(&mut self) {
        self.case.segment = self.pick(&[200, 500, 1000]);
        self.set("consumer.segment", self.case.segment);
        let (window, payload) = (self.pick(&[1, 2, 8]), self.pick(&[0, 100, 300]));
        self.set("consumer.window", window);
        self.set("workload.payload", payload);
        let warmup = self.pick(&[0, 1, 30]);
        if warmup > 1 && self.chance(0.3) {
            self.set("workload.warmup", self.time(SPAN / 20));
        } else {
            self.set("workload.warmup", warmup);
            let ends_early = warmup > 1 && self.chance(0.3);
            self.set("workload.warmup_until_full", ends_early);
        }
        if self.chance(0.25) {
            self.set("workload.freshness", format!("[{}, {}]", self.time(270), self.time(600)));
        }
        if self.chance(0.1) {
            let consumers = self.names(&self.consumers[..1]);
            self.set(
                "workload.group",
                format!("[{{ consumers = {consumers}, alpha = 1, gamma = 2 }}]"),
            );
        }
        let has_sizes = self.chance(0.55);
        if self.chance(0.35) || self.limits == Limits::NoFixedTimes {
            self.trace(has_sizes);
        } else {
            self.synthetic(has_sizes);
        }
    }

    fn trace(&mut self, has_sizes: bool) {
        self.set("workload.trace", "'trace.csv'");
        self.set("workload.tick", 0);
        self.set("workload.columns.size", has_sizes);
        let has_lifetimes = self.chance(0.3);
        self.set("workload.columns.ttl", has_lifetimes);
        let mut items = Vec::new();
        for item in 0..ITEMS {
            let prefix = self.pick(&self.prefixes.clone());
            // Some end exactly where a segment does.
            items.push((format!("{prefix}/{item}"), 100 * self.rng.random_range(1..20)));
        }
        let (mut micros, step) = (self.pick(&[0, 0, 864_000_000_000u64]), self.pick(&[1, 1000]));
        let (is_untidy, mut rows) = (self.chance(0.5), Vec::new());
        for _ in 0..REQUESTS {
            micros += step * self.rng.random_range(0..u64::from(2000 * SPAN / REQUESTS) / step);
            let consumer = self.pick(&self.consumers.clone());
            let item =
                self.rng.random_range(0..items.len()).min(self.rng.random_range(0..items.len()));
            let (time, (name, size)) = (micros * u64::from(self.spelling.slowdown), &items[item]);
            let cells = self.cells_of_row(*size, is_untidy);
            rows.push(format!("{time},{},{name},{cells}\n", self.name(consumer)));
        }
        // A first row that is this late has the trace sorted.
        if is_untidy && self.chance(0.3) {
            let time = (micros + 2_000_000) * u64::from(self.spelling.slowdown);
            let rest = rows[0].split_once(',').unwrap().1;
            rows[0] = format!("{time},{rest}");
        }
        let header = "time_us,consumer,name,op,op_count,object_size,range_start,range_end,ttl_ms";
        self.case.trace = format!("{header}\n{}", rows.concat());
    }

    /// From the operation on. An untidy trace has writes, repeats, misses without a size, and ranges.
    fn cells_of_row(&mut self, size: u64, is_untidy: bool) -> String {
        let ttl = self.pick(&[0, 40, 300]) * self.spelling.slowdown;
        let first = self.rng.random_range(0..size);
        let last = self.rng.random_range(first..size);
        match self.rng.random_range(0..10) {
            0 if is_untidy => format!("SET,1,{size},-1,-1,{ttl}"),
            1 if is_untidy => format!("GET,2,{size},-1,-1,{ttl}"),
            2 if is_untidy => format!("GET,1,0,-1,-1,{ttl}"),
            3..6 if is_untidy => format!("GET,1,{size},{first},{last},{ttl}"),
            _ => format!("GET,1,{size},-1,-1,{ttl}"),
        }
    }

    fn synthetic(&mut self, has_sizes: bool) {
        let rate = self.pick(&[1, 1, 10]) * REQUESTS * 1000 / SPAN;
        self.set("workload.rate", rate);
        self.set("workload.contents", ITEMS);
        self.set("workload.requests", REQUESTS);
        if has_sizes {
            let sizes = self.pick(&[
                "[1, 2000]",
                "1000",
                "{ distribution = 'log-normal', median = 400, sigma = 1, max = 3000 }",
                "{ distribution = 'pareto', min = 100, shape = 1, max = 3000 }",
            ]);
            self.set("workload.size", sizes);
        }
        self.has_classes = self.chance(0.3);
        if self.has_classes {
            let own =
                self.pick(&["payload = 50", "size = [0, 900]", "freshness = '40ms'", "alpha = 0"]);
            self.set("workload.class", format!("[{{ name = 'a' }}, {{ name = 'b', {own} }}]"));
        }
        match self.rng.random_range(0..15) {
            0 => self.set("workload.turnover", "'300ms'"),
            1 => self.set("workload.shot_noise", "{ lifetime = '200ms', requests = 5 }"),
            2 => self.set("workload.cycle", "{ period = '500ms', amplitude = 0.8 }"),
            3 => self.set("workload.region", "[{ consumers = { share = 0.5 }, spread = 3 }]"),
            4 => self
                .events
                .push("{ at = '50ms', flash_crowd = { rate = 500, duration = '50ms' } }".into()),
            _ => {}
        }
    }

    fn caches(&mut self) {
        let has_catalogue = !self.case.scenario.contains("shot_noise");
        match self.rng.random_range(0..10) {
            0..4 => self.set("cache.size", "[1, 8]"),
            4..8 => self.set("cache.bytes", "[150, 5000]"),
            8 if has_catalogue => self.set("cache.budget", "'150%'"),
            _ => self.set("cache.budget", "'20kB'"),
        }
        if self.chance(0.5) {
            let share = self.pick(&[0.0, 0.3, 0.7, 0.7]);
            self.set("roles.caches.share", share);
        }
        let policy = self.policy();
        self.set("cache.policy", policy);
        if self.chance(0.2) {
            let members = if self.has_classes {
                "class = 'a'".into()
            } else {
                format!("prefix = '{}'", self.prefixes[0])
            };
            let policy = self.policy();
            self.set("cache.part", format!("[{{ {members}, share = 0.5, policy = {policy} }}]"));
        }
    }

    fn policy(&mut self) -> String {
        let policy = self.pick(&POLICIES);
        let has_fixed_times = policy == "lvf";
        format!(
            "'{}'",
            if has_fixed_times && self.limits == Limits::NoFixedTimes { "lru" } else { policy }
        )
    }

    fn placement(&mut self) -> &'static str {
        let name = self.pick(&STRATEGIES);
        let has_fixed_times = ["cooperative", "marginal", "nrr"].contains(&name);
        let is_ruled_out = has_fixed_times && self.limits == Limits::NoFixedTimes;
        if self.chance(0.35) || is_ruled_out { wanderer::NAME } else { name }
    }

    fn strategies(&mut self) {
        let mut placements = vec![self.placement()];
        self.set("strategy.name", format!("'{}'", placements[0]));
        self.set("strategy.window", self.time(400));
        if self.chance(0.3) || self.limits == Limits::NoHashOfNames {
            self.set("strategy.hash", "'modulo'");
        }
        if self.chance(0.3) {
            placements.push(self.placement());
            self.set(&format!("nodes.{}.strategy", self.name(2)), format!("'{}'", placements[1]));
        }
        // The pairs that a scenario is refused for.
        let steers = |it: &&str| it.starts_with("hr-") || ["nrr", "cooperative"].contains(it);
        let forwarding = match self.pick(&FORWARDING) {
            "multicast" | "asf" if placements.iter().any(steers) => "ecmp",
            "asf" if self.limits == Limits::NoFixedTimes => "ecmp",
            name => name,
        };
        match self.rng.random_range(0..10) {
            0..3 => self.set("forwarding.name", format!("'{forwarding}'")),
            3 => {
                let rule = format!("prefix = '{}', name = '{forwarding}'", self.prefixes[0]);
                self.set("forwarding.prefix", format!("[{{ {rule}, nodes.share = 0.5 }}]"));
                // A node that does not multicast refuses a second copy, and with it whoever waits on that.
                self.case.is_calm &= forwarding != "multicast";
            }
            4 => self
                .events
                .push(format!("{{ at = {}, forwarding = '{forwarding}' }}", self.time(SPAN / 3))),
            _ => {}
        }
    }

    /// What takes time, and loses nothing.
    fn timing(&mut self) {
        for key in ["processing", "cache_read", "cache_write"] {
            if self.chance(0.15) {
                self.set(&format!("timing.{key}"), self.time(1));
            }
        }
        if self.chance(0.15) {
            self.set("timing.service_rate", self.rate(10_000));
        }
        if self.chance(0.25) {
            let kilobits = if self.case.is_calm { 100_000 } else { self.pick(&[1000, 8000]) };
            self.set("links.bandwidth", format!("'{}kbps'", self.rate(kilobits)));
        }
        if self.chance_unless(Limits::NoFixedTimes, 0.15) {
            self.set("links.jitter", "'3ms'");
        }
        if self.chance_unless(Limits::NoFixedTimes, 0.15) {
            self.set("forwarder.reforward", "'nfd'");
        }
    }

    fn stress(&mut self) {
        let (timeout, lifetime) = (self.pick(&[20, 100]), self.pick(&[30, 500]));
        self.set("consumer.timeout", self.time(timeout));
        self.set("consumer.lifetime", self.time(lifetime));
        let hold = self.time(60);
        for (key, value) in [
            ("links.loss", "0.05"),
            ("links.hold", &hold),
            ("links.queue", "2"),
            ("timing.queue", "1"),
            ("forwarder.pit_size", "3"),
            ("consumer.hop_limit", "3"),
            ("consumer.tries", "1"),
            ("consumer.outstanding", "2"),
        ] {
            if self.chance(0.18) {
                self.set(key, value);
            }
        }
    }

    fn faults(&mut self) {
        self.set("controller.delay", self.time(40));
        let count = self.pick(&[0, 0, 2, 8]);
        for _ in 0..count {
            let (node, link) =
                (self.rng.random_range(0..self.nodes), self.pick(&self.links.clone()));
            let what = match (self.rng.random_range(0..4), self.producers.first()) {
                (0, _) => format!("node = '{}'", self.name(node)),
                (1, Some(&producer)) => format!("producer = '{}'", self.name(producer)),
                (2, _) => {
                    format!("link = {}, delay = {}, loss = 0.2", self.names(&link), self.time(7))
                }
                _ => format!("link = {}", self.names(&link)),
            };
            let at = self.rng.random_range(0..SPAN);
            self.events.push(format!("{{ at = {}, {what}, state = 'down' }}", self.time(at)));
            if self.chance(0.8) {
                let back = at + self.rng.random_range(0..300);
                self.events.push(format!("{{ at = {}, {what}, state = 'up' }}", self.time(back)));
            }
        }
        self.case.moves = self.chance_unless(Limits::NoHashOfNames, 0.2);
        if self.case.moves {
            let movers = self.some_nodes(1..=2);
            let model = if self.chance_unless(Limits::NoFixedTimes, 0.4) {
                "model = 'random-waypoint', speed = 100, step = '50ms', side = 100, range = 50"
                    .into()
            } else {
                format!("model = 'reattach', stay = {}, gap = {}", self.time(200), self.time(30))
            };
            self.set("mobility", format!("{{ {model}, nodes = {} }}", self.names(&movers)));
            self.set("links.delay", self.time(1));
        }
        self.case.has_fixed_hops &=
            count == 0 && !self.case.moves && !self.case.scenario.contains("link-state");
    }
}
