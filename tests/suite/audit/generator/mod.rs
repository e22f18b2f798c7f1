//! Draws a scenario from a seed. Every feature that bears on a result belongs here.

mod applications;
mod faults;
mod radio;
mod workload;

use std::fmt::Write;

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::wanderer;
use crate::support::{FORWARDING, POLICIES, STRATEGIES};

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
    /// Whether any node is paused, which no packet's header records.
    pub pauses: bool,
    /// Whether a consumer is, so that the capture has its requests later than they were made.
    pub pauses_a_consumer: bool,
    /// In seconds, if it has one.
    pub duration: Option<f64>,
    /// The nodes whose applications produce under `/app`.
    pub app_producers: Vec<usize>,
    /// Each as an inline table. The scenario lists them too.
    pub events: Vec<String>,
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
    it.set("output", "{ cache_contents = true, node_series = true, ranks = true }");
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
    if it.chance_unless(Limits::NoFixedTimes, 0.35) {
        it.applications();
    }
    if it.chance(0.2) {
        it.set("network_seed", 7);
    }
    if !it.case.is_calm {
        it.defences();
    }
    if !it.case.is_calm && limits == Limits::None && it.chance(0.35) {
        it.radio();
    }
    if !it.case.is_calm && limits == Limits::None && it.chance(0.4) {
        it.soak_faults();
    }
    it.set("event", format!("[{}]", it.events.join(", ")));
    Case { events: it.events, ..it.case }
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
}
