//! Reads `[mobility]`.

use std::sync::Arc;

use ndnemu_core::error::Result;
use ndnemu_core::packet::NodeId;
use ndnemu_core::random::Between;
use ndnemu_core::settings::{Section, Value};
use ndnemu_core::units::Time;
use ndnemu_formats::topology::mobility::{Mobility, Model, MovementTrace, Reach};
use ndnemu_formats::topology::{Position, Topology};

use super::roles::Selector;
use crate::radio::RadioSettings;

const WALK: [&str; 7] = ["model", "nodes", "speed", "pause", "step", "side", "range"];
const REATTACH: [&str; 4] = ["model", "nodes", "stay", "gap"];
const TRACE: [&str; 3] = ["trace", "step", "range"];
const DEFAULT_STEP: Time = Time::from_millis(500);

/// Reads the file of `mobility.trace`, if there is one. That comes first, as it may add nodes.
pub(super) fn read_trace(
    root: Section<'_>,
    topology: &mut Topology,
) -> Result<Option<Arc<MovementTrace>>> {
    let Some(file) = root.0.find("mobility.trace") else { return Ok(None) };
    root.need("mobility")?.section(&TRACE)?;
    refuse_latitudes(file, topology)?;
    MovementTrace::read(&file.path()?, topology).map(|trace| Some(Arc::new(trace)))
}

pub(super) fn refuse_latitudes(cause: &Value, topology: &Topology) -> Result<()> {
    if topology.nodes.iter().any(|node| matches!(node.position, Some(Position::Earth { .. }))) {
        return Err(cause.error("needs positions in metres, but this topology has latitudes"));
    }
    Ok(())
}

pub(super) fn read(
    value: &Value,
    selector: Selector<'_>,
    trace: Option<Arc<MovementTrace>>,
    radio: Option<RadioSettings>,
) -> Result<Mobility> {
    let topology = selector.topology;
    if let Some(trace) = trace {
        let nodes = topology.ids().filter(|&id| topology.node(id).is_vehicle).collect();
        return Ok(Mobility {
            nodes,
            model: Model::Trace { trace, reach: read_reach(Section(value), topology, radio)? },
        });
    }
    let model = value.section(&[&WALK[..], &REATTACH[2..], &TRACE[..1]].concat())?.need("model")?;
    let walks = model.choice("model", &[("random-waypoint", true), ("reattach", false)])?;
    let section = value.section(if walks { &WALK } else { &REATTACH })?;
    let mut nodes = section.read("nodes", |nodes| selector.select(nodes))?.unwrap_or_else(|| {
        topology.ids().filter(|&id| walks || topology.node(id).consumer).collect()
    });
    let is_inside = |id: &NodeId| !topology.node(*id).added_origin;
    nodes.retain(is_inside);
    let times = |key| {
        let given = section.read(key, |times| times.between(Value::duration))?;
        Ok(given.unwrap_or(Between(Time::ZERO, Time::ZERO)))
    };
    let model = if walks {
        refuse_latitudes(model, topology)?;
        Model::RandomWaypoint {
            side: length(section, "side", topology.field.map(|field| field.side))?,
            reach: read_reach(section, topology, radio)?,
            speed: section.need("speed")?.between(Value::non_negative)?,
            pause: times("pause")?,
        }
    } else if radio.is_some() {
        return Err(model
            .error("a radio needs to know where nodes are; use \"random-waypoint\" or a trace"));
    } else if nodes.len() == topology.ids().filter(is_inside).count() {
        return Err(value.error("every node would move, leaving none to attach to; set nodes"));
    } else {
        let stay = section.need("stay")?.between(Value::at_least_a_millisecond)?;
        Model::Reattach { stay, gap: times("gap")? }
    };
    Ok(Mobility { nodes, model })
}

/// In metres. A generator's stands in for one that is not given.
fn length(section: Section<'_>, key: &str, inherited: Option<f64>) -> Result<f64> {
    match inherited.filter(|_| section.get(key).is_none()) {
        Some(inherited) => Ok(inherited),
        None => section.need(key)?.positive(),
    }
}

fn read_reach(
    section: Section<'_>,
    topology: &Topology,
    radio: Option<RadioSettings>,
) -> Result<Reach> {
    let range = match (radio, section.get("range")) {
        (Some(_), Some(range)) => return Err(range.error("the radio has its own; remove this")),
        (Some(radio), None) => radio.phy.range(),
        (None, _) => length(section, "range", topology.field.map(|field| field.range))?,
    };
    let step = section.read("step", Value::at_least_a_millisecond)?;
    Ok(Reach { range, step: step.unwrap_or(DEFAULT_STEP) })
}
