//! Link-state routing in the manner of OSPFN, free of I/O and clocks.
//!
//! Hellos find the neighbours that are alive. Each node floods a sequenced, aged advertisement of
//! those, its prefixes and its cache size. There are no acknowledgements: a hello carries a hash
//! of its sender's database, and neighbours whose hashes keep differing exchange theirs.

use std::collections::BTreeMap;

use bytes::Bytes;
use prost::Message as _;

use super::{Advert, Edge, Routing, Terms};
use crate::packet::schema::advertisement::{self, Adjacency};
use crate::packet::schema::routing::Message;
use crate::packet::schema::{Advertisement, Hello};
use crate::packet::{MAX_NAME_AND_CONTENT, Name, NodeId, NodeIdExt};
use crate::random;
use crate::routing::RoutingExt;
use crate::units::Time;

/// Every node holds every advertisement, so memory grows with the square of this.
pub const MAX_NODES: usize = 2_000;
/// Enough for a full RIB, even if every page is half empty.
const MAX_PAGES: u32 = 1024;
/// A burst of changes causes one new advertisement and one computation per this much time.
const PACE: Time = Time::from_millis(50);

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Timers {
    pub hello: Time,
    /// A neighbour that has been silent this long is down.
    pub dead: Time,
    /// How often a node advertises again. An advertisement three times as old is dropped.
    pub refresh: Time,
    /// How long a run waits for routes before its first request.
    pub settle: Time,
}

/// Whether the advertisement of a node with these prefixes and this many links fits in a packet.
pub fn fits(prefixes: &[Name], links: usize) -> bool {
    size(prefixes, links) <= MAX_NAME_AND_CONTENT
}

fn size(prefixes: &[Name], links: usize) -> usize {
    prefixes.iter().map(|prefix| prefix.wire().len() + 3).sum::<usize>() + 26 * links + 320
}

struct Neighbor {
    weight: f64,
    delay: Time,
    /// Until when it counts as alive.
    alive_until: Option<Time>,
    /// Hellos in a row whose hash differed from ours.
    disagreements: u32,
}

struct Stored {
    advertisement: Advertisement,
    received: Time,
    hash: u64,
}

impl Stored {
    fn new(advertisement: Advertisement, received: Time) -> Self {
        let ageless = Advertisement { age_ns: 0, ..advertisement.clone() };
        Self { hash: xxhash_rust::xxh3::xxh3_64(&ageless.encode_to_vec()), advertisement, received }
    }

    fn age(&self, now: Time) -> Time {
        Time::from_nanos(self.advertisement.age_ns) + (now - self.received)
    }

    fn message(&self, now: Time) -> Message {
        let aged = Advertisement { age_ns: self.age(now).as_nanos(), ..self.advertisement.clone() };
        if aged.page == 0 { Message::Advertisement(aged) } else { Message::MorePrefixes(aged) }
    }

    /// The hash decides between two of one sequence number, as after a restart.
    fn rank(&self) -> (u64, u64) {
        (self.advertisement.sequence, self.hash)
    }
}

/// Work that is done as soon as it is wanted, but at most once per [`PACE`].
#[derive(Default)]
struct Paced {
    wanted: bool,
    allowed: Time,
}

impl Paced {
    fn due(&self) -> Time {
        if self.wanted { self.allowed } else { Time::FOREVER }
    }

    fn take(&mut self, now: Time) -> bool {
        let due = self.due() <= now;
        if due {
            *self = Self { wanted: false, allowed: now + PACE };
        }
        due
    }
}

pub struct LinkState {
    timers: Timers,
    /// The first page. Its adjacencies are filled in each time that it is sent.
    own: Advertisement,
    /// One that is no longer needed stays, empty, to replace what others hold of it.
    more_pages: Vec<Advertisement>,
    neighbors: BTreeMap<NodeId, Neighbor>,
    /// By origin and page.
    database: BTreeMap<(u32, u32), Stored>,
    next_hello: Time,
    /// The state of the draws that vary the time between hellos, if it varies.
    jitter: Option<u64>,
    advertising: Paced,
    computing: Paced,
    /// Messages to send, and to which neighbour.
    pub outbox: Vec<(NodeId, Message)>,
}

impl LinkState {
    pub fn new(timers: Timers, id: NodeId, name: &str, cache_size: usize) -> Self {
        let (origin, name, cache_size) = (id.index() as u32, name.into(), cache_size as u64);
        Self {
            timers,
            own: Advertisement { origin, name, cache_size, ..Advertisement::default() },
            more_pages: Vec::new(),
            neighbors: BTreeMap::new(),
            database: BTreeMap::new(),
            next_hello: Time::ZERO,
            jitter: None,
            advertising: Paced { wanted: true, ..Paced::default() },
            computing: Paced::default(),
            outbox: Vec::new(),
        }
    }

    /// Keeps this node's hellos out of step with its neighbours', which on a radio they would
    /// collide with. Each interval is shortened by up to a quarter, as RFC 5148 advises.
    pub fn jitter_hellos(&mut self, seed: u64) {
        self.jitter = Some(random::combine(random::key(seed, "hellos"), self.own.origin.into()));
        self.next_hello = self.timers.hello - self.hello_interval();
    }

    fn hello_interval(&mut self) -> Time {
        let Some(draw) = &mut self.jitter else { return self.timers.hello };
        *draw = random::combine(*draw, 1);
        Time::from_secs_f64(self.timers.hello.as_secs_f64() * (1.0 - random::unit(*draw) / 4.0))
    }

    /// Adds a link or changes it. Whether it works is for the hellos to show.
    pub fn set_link(&mut self, peer: NodeId, weight: f64, delay: Time) {
        let new = Neighbor { weight, delay, alive_until: None, disagreements: 0 };
        let neighbor = self.neighbors.entry(peer).or_insert(new);
        self.advertising.wanted |= (neighbor.weight, neighbor.delay) != (weight, delay);
        (neighbor.weight, neighbor.delay) = (weight, delay);
    }

    /// Sets the node's own prefixes, and those of its applications.
    pub fn set_prefixes(&mut self, own: &[Name], registered: &[(Name, Terms)]) {
        let encode = |prefix: &Name| Bytes::copy_from_slice(prefix.wire());
        (self.own.prefixes, self.own.terms) = (own.iter().map(encode).collect(), Vec::new());
        self.more_pages.fill(Advertisement::default());
        let (mut pages, mut used) = (0, size(own, self.neighbors.len()));
        for (prefix, Terms { cost, child_inherit, capture }) in registered.iter().cloned() {
            let size = prefix.wire().len() + 20;
            if used + size > MAX_NAME_AND_CONTENT {
                (pages, used) = (pages + 1, 64);
                self.more_pages.resize_with(self.more_pages.len().max(pages), Default::default);
            }
            let page = if pages == 0 { &mut self.own } else { &mut self.more_pages[pages - 1] };
            page.prefixes.push(encode(&prefix));
            page.terms.push(advertisement::Terms { cost, child_inherit, capture });
            used += size;
        }
        self.advertising.wanted = true;
    }

    /// What a node calls itself.
    pub fn name_of(&self, node: NodeId) -> Option<&str> {
        self.database.get(&(node.index() as u32, 0)).map(|it| it.advertisement.name.as_str())
    }

    /// Its advertisements and its neighbours.
    pub fn table_size(&self) -> usize {
        self.database.len() + self.neighbors.len()
    }

    pub fn deadline(&self) -> Time {
        let deaths = self.neighbors.values().filter_map(|neighbor| neighbor.alive_until);
        deaths
            .fold(self.next_hello.min(self.advertising.due()).min(self.computing.due()), Time::min)
    }

    pub fn handle_message(&mut self, now: Time, from: NodeId, message: Message) {
        match message {
            Message::Hello(hello) => self.on_hello(now, from, hello),
            Message::Advertisement(it) | Message::MorePrefixes(it) => {
                self.on_advertisement(now, from, Stored::new(it, now));
            }
        }
    }

    fn on_hello(&mut self, now: Time, from: NodeId, hello: Hello) {
        let digest = self.digest();
        let Some(neighbor) = self.neighbors.get_mut(&from) else { return };
        let is_new = neighbor.alive_until.replace(now + self.timers.dead).is_none();
        neighbor.disagreements =
            if hello.digest == digest { 0 } else { neighbor.disagreements + 1 };
        // An empty database means that it has restarted faster than we could miss it.
        if is_new || hello.digest == 0 {
            self.outbox.push((from, Message::Hello(Hello { digest: digest.max(1) })));
        }
        self.advertising.wanted |= is_new;
        // One disagreement may only be a flood that is still under way.
        if is_new || hello.digest == 0 || neighbor.disagreements >= 2 {
            neighbor.disagreements = 0;
            self.outbox.extend(self.database.values().map(|stored| (from, stored.message(now))));
        }
    }

    fn on_advertisement(&mut self, now: Time, from: NodeId, stored: Stored) {
        let Advertisement { origin, page, sequence, .. } = stored.advertisement;
        let known = self.database.get(&(origin, page));
        let is_news = known.is_none_or(|known| stored.rank() > known.rank());
        let is_possible = (origin as usize) < MAX_NODES && page <= MAX_PAGES;
        if !is_news || !is_possible || stored.age(now) >= self.max_age() {
            return;
        }
        if origin == self.own.origin {
            // Our own, from before a restart. The next one must outrank it.
            self.own.sequence = self.own.sequence.max(sequence);
            let pages = self.more_pages.len().max(page as usize);
            self.more_pages.resize_with(pages, Default::default);
            self.database.retain(|&key, _| page == 0 || key != (origin, page));
            self.advertising.wanted = true;
        } else {
            self.install(now, Some(from), stored);
        }
    }

    /// Stores an advertisement and floods it.
    fn install(&mut self, now: Time, from: Option<NodeId>, stored: Stored) {
        let alive = self
            .neighbors
            .iter()
            .filter(|(peer, it)| it.alive_until.is_some() && Some(**peer) != from);
        self.outbox.extend(alive.map(|(&peer, _)| (peer, stored.message(now))));
        let new = stored.advertisement.clone();
        let old = self.database.insert((new.origin, new.page), stored).map(|old| old.advertisement);
        // A refresh changes nothing but the sequence number.
        self.computing.wanted |= old.is_none_or(|old| {
            Advertisement { sequence: new.sequence, age_ns: new.age_ns, ..old } != new
        });
    }

    /// Does what is due. Returns new routes if the database has changed.
    pub fn handle_timeout(&mut self, now: Time) -> Option<Routing> {
        for neighbor in self.neighbors.values_mut() {
            self.advertising.wanted |=
                neighbor.alive_until.take_if(|until| *until <= now).is_some();
        }
        if self.next_hello <= now {
            self.next_hello = now + self.hello_interval();
            let mut own = self.database.range((self.own.origin, 0)..=(self.own.origin, MAX_PAGES));
            self.advertising.wanted |= own.any(|(_, own)| own.age(now) >= self.timers.refresh);
            let (before, max_age) = (self.database.len(), self.max_age());
            self.database.retain(|_, stored| stored.age(now) < max_age);
            self.computing.wanted |= self.database.len() < before;
            let hello = Message::Hello(Hello { digest: self.digest() });
            self.outbox.extend(self.neighbors.keys().map(|&peer| (peer, hello.clone())));
        }
        if self.advertising.take(now) {
            let alive =
                self.neighbors.iter().filter(|(_, neighbor)| neighbor.alive_until.is_some());
            let adjacency = |(peer, it): (&NodeId, &Neighbor)| Adjacency {
                peer: peer.index() as u32,
                weight: it.weight,
                delay_ns: it.delay.as_nanos(),
            };
            self.own.adjacencies = alive.map(adjacency).collect();
            self.own.sequence = self.own.sequence.saturating_add(1);
            self.install(now, None, Stored::new(self.own.clone(), now));
            self.advertise_more_pages(now);
        }
        self.computing.take(now).then(|| self.routing())
    }

    /// Floods those that have changed, or are due to be refreshed.
    fn advertise_more_pages(&mut self, now: Time) {
        let Advertisement { origin, sequence, .. } = self.own;
        for page in 1..=self.more_pages.len() as u32 {
            let new = &self.more_pages[page as usize - 1];
            let is_current = self.database.get(&(origin, page)).is_some_and(|sent| {
                let old = &sent.advertisement;
                sent.age(now) < self.timers.refresh
                    && (&old.prefixes, &old.terms) == (&new.prefixes, &new.terms)
            });
            if !is_current {
                let new = Advertisement { origin, page, sequence, ..new.clone() };
                self.install(now, None, Stored::new(new, now));
            }
        }
    }

    fn max_age(&self) -> Time {
        self.timers.refresh + self.timers.refresh + self.timers.refresh
    }

    fn digest(&self) -> u64 {
        self.database.values().fold(0, |digest, stored| digest ^ stored.hash)
    }

    /// The routes so far. A link counts only if both of its ends advertise it.
    pub fn routing(&self) -> Routing {
        let last = self.database.keys().fold(self.own.origin, |last, key| last.max(key.0));
        let mut adverts = vec![Advert::default(); last as usize + 1];
        let mut edges = Vec::new();
        for Stored { advertisement: it, .. } in self.database.values() {
            let advert = &mut adverts[it.origin as usize];
            if it.page == 0 {
                let capacity = it.cache_size.min(crate::units::MAX_CACHE_BYTES as u64) as usize;
                *advert = Advert::new(&it.name, capacity, Vec::new());
            }
            let prefixes = it.prefixes.iter().filter_map(|prefix| Name::from_wire(prefix).ok());
            advert.prefixes.extend(prefixes);
            let terms = it.terms.iter().map(|it| {
                let advertisement::Terms { cost, child_inherit, capture } = *it;
                Terms { cost, child_inherit, capture }
            });
            advert.terms = advert.terms.iter().copied().chain(terms).collect();
            for out in it.adjacencies.iter().filter(|out| out.peer > it.origin) {
                let theirs =
                    self.database.get(&(out.peer, 0)).map(|peer| &peer.advertisement.adjacencies);
                if let Some(back) = theirs.into_iter().flatten().find(|back| back.peer == it.origin)
                {
                    edges.push(Edge {
                        ends: (NodeId::new(it.origin as usize), NodeId::new(out.peer as usize)),
                        weight: out.weight.max(back.weight),
                        delay: Time::from_nanos(out.delay_ns.max(back.delay_ns)),
                    });
                }
            }
        }
        Routing::new(adverts, &edges)
    }
}
