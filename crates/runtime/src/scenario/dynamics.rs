//! What changes during a run: timed events and mobility.

use ndnemu_core::error::Result;
use ndnemu_core::forwarder::AnyForwarding;
use ndnemu_core::packet::NodeId;
use ndnemu_core::random::Between;
use ndnemu_core::registry::Catalogue;
use ndnemu_core::settings::{Section, Value};
use ndnemu_core::units::Time;
use ndnemu_formats::topology::mobility::{Mobility, Model};
use ndnemu_formats::topology::{LinkSpec, Position, Radio, Topology, pair};

use super::forwarding::Rule;
use super::roles::Selector;
use crate::change::Change;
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
}

impl Dynamics {
    pub(super) fn read(
        root: Section<'_>,
        selector: Selector<'_>,
        forwardings: &Catalogue<dyn AnyForwarding>,
    ) -> Result<Self> {
        let mobility = root.read("mobility", |value| read_mobility(value, selector))?;
        let controller_delay =
            root.need("controller")?.section(&["delay"])?.need("delay")?.duration()?;
        let mut dynamics = Self { mobility, controller_delay, ..Self::default() };
        for event in root.get("event").map_or(&[][..], Value::items) {
            dynamics.add(root, event, selector, forwardings)?;
        }
        Ok(dynamics)
    }

    /// Reads one event, and returns what it changes.
    pub(super) fn add(
        &mut self,
        root: Section<'_>,
        event: &Value,
        selector: Selector<'_>,
        forwardings: &Catalogue<dyn AnyForwarding>,
    ) -> Result<Change> {
        let change = if event.get("forwarding").is_none() {
            read_event(event, selector, self.mobility.is_some())?
        } else {
            let selector = Selector { variant: self.forwarding.len(), ..selector };
            let rule =
                self.forwarding.push_mut(Rule::of_event(root, forwardings, event, selector)?);
            Change::Forwarding(rule.switch())
        };
        self.events.push((Section(event).need("at")?.duration()?, change.clone()));
        Ok(change)
    }

    pub(crate) fn is_still(&self) -> bool {
        self.events.is_empty() && self.mobility.is_none()
    }

    /// Says so if the links that moving nodes make will be unlike those that they give up.
    pub(super) fn note(&self, topology: &Topology, defaults: LinkParams) -> Option<String> {
        let mobility = self.mobility.as_ref().filter(|it| it.moves())?;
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

fn read_event(value: &Value, selector: Selector<'_>, links_appear: bool) -> Result<Change> {
    let Selector { topology, directory, .. } = selector;
    let keys = ["at", "link", "node", "producer", "flash_crowd", "forwarding", "state"];
    let event = value.section(&[&keys[..], &LinkSpec::KEYS].concat())?;
    let read_state = |state: &Value| state.choice("state", &[("down", false), ("up", true)]);
    let of_node = |key, name| {
        value.section(&["at", key, "state"])?;
        Ok((directory.read(name)?, read_state(event.need("state")?)?))
    };
    let change = match (event.get("link"), event.get("node"), event.get("producer")) {
        _ if event.get("flash_crowd").is_some() => {
            value.section(&["at", "flash_crowd"]).map(|_| Change::Crowd)?
        }
        (Some(link), None, None) => {
            let [a, b] = directory.read_pair(link)?;
            let ends = pair(a, b);
            if a == b || !(links_appear || topology.links.iter().any(|link| link.pair() == ends)) {
                let [a, b] = [a, b].map(|end| &topology.node(end).name);
                return Err(link.error(format_args!("there is no link between {a:?} and {b:?}")));
            }
            let (up, spec) = (event.read("state", read_state)?, LinkSpec::read(event)?);
            if up.is_none() && spec == LinkSpec::default() {
                return Err(value.error("this changes nothing; give a state, a delay or a loss"));
            }
            Change::Link { ends, up, spec }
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
                "needs exactly one of link, node and producer, or a flash_crowd or forwarding",
            ));
        }
    };
    Ok(change)
}

fn read_mobility(value: &Value, selector: Selector<'_>) -> Result<Mobility> {
    const WALK: [&str; 7] = ["model", "nodes", "speed", "pause", "step", "side", "range"];
    const REATTACH: [&str; 4] = ["model", "nodes", "stay", "gap"];
    let model = value.section(&[&WALK[..], &REATTACH[2..]].concat())?.need("model")?;
    let walks = model.choice("model", &[("random-waypoint", true), ("reattach", false)])?;
    let section = value.section(if walks { &WALK } else { &REATTACH })?;
    let topology = selector.topology;
    let mut nodes = section.read("nodes", |nodes| selector.select(nodes))?.unwrap_or_else(|| {
        topology.ids().filter(|&id| walks || topology.node(id).consumer).collect()
    });
    let is_inside = |id: &NodeId| !topology.node(*id).added_origin;
    nodes.retain(is_inside);
    let times = |key| section.read(key, |times| times.between(Value::duration));
    let instant = Between(Time::ZERO, Time::ZERO);
    if !walks {
        if nodes.len() == topology.ids().filter(is_inside).count() {
            return Err(value.error("every node would move, leaving none to attach to; set nodes"));
        }
        let stay = section.need("stay")?.between(Value::at_least_a_millisecond)?;
        return Ok(Mobility {
            nodes,
            model: Model::Reattach { stay, gap: times("gap")?.unwrap_or(instant) },
        });
    }
    if topology.nodes.iter().any(|node| matches!(node.position, Some(Position::Earth { .. }))) {
        return Err(model.error("needs positions in metres, but this topology has latitudes"));
    }
    let length =
        |key, inherited: Option<f64>| match inherited.filter(|_| section.get(key).is_none()) {
            Some(inherited) => Ok(inherited),
            None => section.need(key)?.positive(),
        };
    let model = Model::RandomWaypoint {
        radio: Radio {
            side: length("side", topology.radio.map(|radio| radio.side))?,
            range: length("range", topology.radio.map(|radio| radio.range))?,
        },
        speed: section.need("speed")?.between(Value::non_negative)?,
        pause: times("pause")?.unwrap_or(instant),
        step: section
            .read("step", Value::at_least_a_millisecond)?
            .unwrap_or(Time::from_millis(500)),
    };
    Ok(Mobility { nodes, model })
}
