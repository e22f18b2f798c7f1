//! What changes during a run: timed events, and the mobility that `mobility` reads.

use std::cell::LazyCell;
use std::collections::HashMap;

use ndnemu_core::error::Result;
use ndnemu_core::forwarder::AnyForwarding;
use ndnemu_core::packet::NodeId;
use ndnemu_core::registry::Catalogue;
use ndnemu_core::settings::{Section, Value};
use ndnemu_core::units::Time;
use ndnemu_formats::topology::mobility::Mobility;
use ndnemu_formats::topology::{LinkSpec, Topology, pair, read_state};

use super::forwarding::Rule;
use super::roles::Selector;
use super::{event_file, faults};
use crate::change::Change;
use crate::fault::Fault;
use crate::link::LinkParams;

#[derive(Clone, Default)]
pub struct Dynamics {
    /// In the order in which they are listed.
    pub events: Vec<(Time, Change)>,
    /// The rules that the events bring in.
    pub forwarding: Vec<Rule>,
    pub mobility: Option<Mobility>,
    /// How long after a change the nodes get new routes.
    pub controller_delay: Time,
    pub has_links_down: bool,
    /// What was assumed about the file of events.
    pub(super) file_note: Option<String>,
}

impl Dynamics {
    pub(super) fn read(
        root: Section<'_>,
        selector: Selector<'_>,
        mobility: Option<Mobility>,
        forwardings: &Catalogue<dyn AnyForwarding>,
    ) -> Result<Self> {
        let controller_delay =
            root.need("controller")?.section(&["delay"])?.need("delay")?.duration()?;
        let has_links_down = selector.topology.links.iter().any(|link| link.starts_down);
        let mut dynamics = Self { mobility, controller_delay, has_links_down, ..Self::default() };
        let links = LazyCell::new(|| links_by_ends(selector.topology));
        let mut add = |event: &Value| {
            dynamics.add_among(root, event, selector, forwardings, &links).map(drop)
        };
        root.get("event").map_or(&[][..], Value::items).iter().try_for_each(&mut add)?;
        let note = root.read("event_file", |file| event_file::read(&file.path()?, &mut add))?;
        Ok(Self { file_note: note.flatten(), ..dynamics })
    }

    /// Reads one event, and returns what it changes.
    pub(super) fn add(
        &mut self,
        root: Section<'_>,
        event: &Value,
        selector: Selector<'_>,
        forwardings: &Catalogue<dyn AnyForwarding>,
    ) -> Result<Change> {
        let links = LazyCell::new(|| links_by_ends(selector.topology));
        self.add_among(root, event, selector, forwardings, &links)
    }

    /// The same, with the topology's links at hand. A large network needs them only for a link's event.
    fn add_among(
        &mut self,
        root: Section<'_>,
        event: &Value,
        selector: Selector<'_>,
        forwardings: &Catalogue<dyn AnyForwarding>,
        links: &LazyCell<LinksByEnds, impl FnOnce() -> LinksByEnds>,
    ) -> Result<Change> {
        let change = if event.get("forwarding").is_none() {
            let find = |ends| match links.get(&ends) {
                None if self.mobility.is_some() => Some(selector.topology.medium().is_some()),
                found => found.copied(),
            };
            let read_link = |link: &Value| read_link(link, selector, find);
            if event.get("fault").is_some() {
                Change::Fault(faults::read(event, selector, |link| Ok(read_link(link)?.0))?)
            } else {
                read_event(event, selector, read_link)?
            }
        } else {
            let selector = Selector { variant: self.forwarding.len(), ..selector };
            let rule =
                self.forwarding.push_mut(Rule::of_event(root, forwardings, event, selector)?);
            Change::Forwarding(rule.switch())
        };
        self.events.push((Section(event).need("at")?.duration()?, change.clone()));
        Ok(change)
    }

    pub fn faults(&self) -> impl Iterator<Item = &Fault> {
        self.events.iter().filter_map(|event| match &event.1 {
            Change::Fault(fault) => Some(fault),
            _ => None,
        })
    }

    /// Whether the network stays as its topology has it.
    pub fn is_still(&self) -> bool {
        self.events.is_empty() && self.mobility.is_none() && !self.has_links_down
    }

    /// Says so if the links that moving nodes make will be unlike those that they give up.
    pub(super) fn note(&self, topology: &Topology, defaults: LinkParams) -> Option<String> {
        let mobility =
            self.mobility.as_ref().filter(|it| it.moves() && topology.medium().is_none())?;
        let moves = |end: &NodeId| mobility.nodes.binary_search(end).is_ok();
        let is_inside = |end: &NodeId| !topology.node(*end).added_origin;
        let mut given_up = topology
            .links
            .iter()
            .filter(|link| link.ends.iter().any(moves) && link.ends.iter().all(is_inside));
        let differs =
            topology.link_cost.is_none() && given_up.any(|it| defaults.of(it) != defaults);
        differs.then(|| {
            format!(
                "the links that moving nodes make get links.delay ({}), the rest of [links] and a \
                 weight of 1, unlike their links in the topology",
                defaults.delay
            )
        })
    }
}

/// Whether each link goes over the radio.
type LinksByEnds = HashMap<(NodeId, NodeId), bool>;

fn links_by_ends(topology: &Topology) -> LinksByEnds {
    topology.links.iter().map(|link| (link.pair(), link.is_radio)).collect()
}

/// A link's ends, and whether it goes over the radio. `find` says that, if there can be such a link.
fn read_link(
    link: &Value,
    selector: Selector<'_>,
    find: impl Fn((NodeId, NodeId)) -> Option<bool>,
) -> Result<([NodeId; 2], bool)> {
    let [a, b] = selector.directory.read_pair(link)?;
    let is_radio = find(pair(a, b)).filter(|_| a != b).ok_or_else(|| {
        let [a, b] = [a, b].map(|end| &selector.topology.node(end).name);
        link.error(format_args!("there is no link between {a:?} and {b:?}"))
    })?;
    Ok(([a, b], is_radio))
}

fn read_event(
    value: &Value,
    selector: Selector<'_>,
    read_link: impl Fn(&Value) -> Result<([NodeId; 2], bool)>,
) -> Result<Change> {
    let Selector { topology, directory, .. } = selector;
    let keys =
        ["at", "link", "node", "producer", "fault", "flash_crowd", "forwarding", "state", "weight"];
    let event = value.section(&[&keys[..], &LinkSpec::KEYS].concat())?;
    let of_node = |key, name| {
        value.section(&["at", key, "state"])?;
        Ok((directory.read(name)?, read_state(event.need("state")?)?))
    };
    let change = match (event.get("link"), event.get("node"), event.get("producer")) {
        _ if event.get("flash_crowd").is_some() => {
            value.section(&["at", "flash_crowd"]).map(|_| Change::Crowd)?
        }
        (Some(link), None, None) => {
            let ([a, b], is_radio) = read_link(link)?;
            let of_wires = ["bandwidth", "queue"].into_iter().find_map(|key| event.get(key));
            if let Some(key) = of_wires.filter(|_| is_radio) {
                return Err(key.error("this link goes over the radio, which has its own"));
            }
            let weight = event.read("weight", Value::non_negative)?;
            let (up, spec) = (event.read("state", read_state)?, LinkSpec::read(event)?);
            if up.is_none() && weight.is_none() && spec == LinkSpec::default() {
                return Err(
                    value.error("this changes nothing; give a state, a weight, a delay or a loss")
                );
            }
            Change::Link { ends: pair(a, b), up, spec, weight }
        }
        (None, Some(name), None) => {
            of_node("node", name).map(|(node, up)| Change::Node { node, up })?
        }
        (None, None, Some(name)) => match of_node("producer", name)? {
            (node, _) if topology.node(node).produces.is_empty() => {
                return Err(name.error(format_args!("{name} is not a producer")));
            }
            (node, up) => Change::Producer { node, up },
        },
        _ => {
            return Err(value.error(
                "needs exactly one of link, node and producer, or a fault, flash_crowd or forwarding",
            ));
        }
    };
    Ok(change)
}
