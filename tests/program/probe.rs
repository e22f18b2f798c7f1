//! A strategy that does what a request's name tells it, and counts what becomes of that.
//!
//! At the node with index 1, a request for `/p/flood/2` floods two hops, and so on.

use ndnemu::{Context, Header, Item, Message, Name, Note, Placement, Registry, Replacement, Time};

#[derive(Clone, Default)]
struct Probe {
    /// When the timer was set.
    since: Time,
}

/// A policy written before items could be removed.
#[derive(Clone)]
struct FirstSlot;

/// It has a bug that takes two faults at one node to show: a new process, and then a pause.
#[derive(Clone, Default)]
struct Brittle {
    born: Option<Time>,
    last_tick: Time,
    has_overslept: bool,
}

/// It never forgets a request. Without `tells`, it does not say so either.
#[derive(Clone)]
struct Hoarder {
    names: Vec<Name>,
    tells: bool,
}

pub(crate) fn registry() -> Registry {
    let mut registry = Registry::default();
    registry.placement("probe", "", |_| Ok(Probe::default()));
    registry.placement("brittle", "", |_| Ok(Brittle::default()));
    registry.placement("hoarder", "", |_| Ok(Hoarder { names: Vec::new(), tells: true }));
    registry.placement("silent-hoarder", "", |_| Ok(Hoarder { names: Vec::new(), tells: false }));
    registry.replacement("first-slot", "", |_| Ok(FirstSlot));
    registry
}

fn item(number: u64) -> Name {
    format!("/p/{number}").parse().unwrap()
}

impl Placement for Probe {
    fn on_interest(&mut self, node: &mut Context<'_>, name: &Name, header: &mut Header) -> bool {
        node.count("prefetches seen", header.is_prefetch().into());
        let words: Vec<_> = name.components().map(String::from_utf8_lossy).collect();
        let ([_, order, number], 1) = (&words[..], node.id().index()) else { return true };
        let number: u64 = number.parse().unwrap();
        let other = node.routing().node(number as usize);
        match &**order {
            "neighbor" => node.send_to_neighbor(other.unwrap(), &[7; 100]),
            "send" => node.send(other.unwrap(), &[7; 100]),
            "flood" => node.flood(number as u32, &[7; 100]),
            "huge" => node.flood(1, &vec![7; number as usize]),
            "timer" | "tick" => {
                self.since = node.now();
                node.set_timer(Time::from_millis(number), u64::from(order == "tick"));
            }
            "stall" => std::thread::sleep(std::time::Duration::from_millis(number)),
            "cancel" => node.set_timer(Time::FOREVER, 0),
            "data" => header.set_data(&vec![9; number as usize]),
            "evict" => _ = node.evict(&item(number)),
            "prefetch" => node.prefetch(&item(number)),
            "links" => {
                let link = node.links().find(|link| Some(link.neighbor) == other).unwrap();
                node.remark(format_args!(
                    "{} {:?} {} of {}",
                    link.delay, link.bandwidth, link.queued, link.queue_limit
                ));
                node.count("load", link.load as u64);
            }
            _ => panic!("no such order"),
        }
        true
    }

    fn on_data(
        &mut self,
        node: &mut Context<'_>,
        name: &Name,
        header: &mut Header,
        _: Note,
    ) -> bool {
        if !header.data().is_empty() {
            node.count("data", header.data().iter().map(|&byte| u64::from(byte)).sum());
            node.remark("has header data");
        }
        name.components().count() == 2 && node.id().index() == 1
    }

    fn on_evict(&mut self, node: &mut Context<'_>, name: &Name) {
        node.count(&format!("evicted {name}"), u64::from(!node.holds(name)));
    }

    fn on_message(&mut self, node: &mut Context<'_>, message: &Message<'_>) {
        assert_eq!((message.from.index(), message.payload[0]), (1, 7));
        node.count("messages", 1);
        node.count("message hops", message.hops.into());
    }

    fn on_timer(&mut self, node: &mut Context<'_>, token: u64) {
        node.count("timers", 1);
        node.count("waited ms", (node.now() - self.since).as_nanos() / 1_000_000);
        if token == 1 {
            node.flood(1, &[7]);
            node.set_timer(Time::from_millis(100), 1);
        }
    }
}

impl Replacement for FirstSlot {
    fn on_insert(&mut self, node: &mut Context<'_>, _: usize, _: &Item<'_>) {
        node.set_timer(Time::from_millis(1), 0);
    }

    fn evict(&mut self, _: &mut Context<'_>, _: &Item<'_>) -> Option<usize> {
        Some(0)
    }

    fn on_timer(&mut self, node: &mut Context<'_>, _: u64) {
        node.flood(1, &[]);
    }

    fn on_message(&mut self, node: &mut Context<'_>, _: &Message<'_>) {
        node.count("policy messages", 1);
    }
}

impl Placement for Brittle {
    fn on_routes(&mut self, node: &mut Context<'_>) {
        if self.born.is_none() {
            (self.born, self.last_tick) = (Some(node.now()), node.now());
            node.set_timer(Time::from_millis(200), 0);
        }
    }

    fn on_timer(&mut self, node: &mut Context<'_>, _: u64) {
        self.has_overslept |= node.now() - self.last_tick > Time::from_secs(1);
        self.last_tick = node.now();
        node.set_timer(Time::from_millis(200), 0);
    }

    fn on_data(&mut self, _: &mut Context<'_>, _: &Name, _: &mut Header, _: Note) -> bool {
        assert!(!(self.born > Some(Time::ZERO) && self.has_overslept), "the planted bug");
        true
    }
}

impl Placement for Hoarder {
    fn on_data(&mut self, _: &mut Context<'_>, name: &Name, _: &mut Header, _: Note) -> bool {
        self.names.push(name.clone());
        true
    }

    fn table_size(&self) -> Option<usize> {
        self.tells.then_some(self.names.len())
    }
}
