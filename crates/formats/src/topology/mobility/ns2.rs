//! Movement in ns-2's format, as BonnMotion, `setdest` and SUMO's exporter write it.

use std::collections::BTreeMap;

use ndnemu_core::error::Result;
use ndnemu_core::packet::{NodeId, NodeIdExt};
use ndnemu_core::settings::{Place, excerpt};
use ndnemu_core::units::Time;

use super::trace::{Command, TraceBuilder, number, seconds};
use crate::input::Lines;
use crate::topology::{MAX_NODES, Position};

enum Statement {
    /// A node's coordinate before the run: 0 for x, 1 for y, 2 for z.
    Start {
        node: usize,
        axis: usize,
        value: f64,
    },
    Timed {
        time: Time,
        node: usize,
        command: Command,
    },
    /// A comment, a height at some time, or a hint for ns-2's own routing.
    Nothing,
}

pub(super) fn read(lines: &mut Lines, trace: &mut TraceBuilder<'_>) -> Result<()> {
    let may_add_nodes = trace.topology.nodes.is_empty();
    // Each node's start, and the line that first names it.
    let mut starts: BTreeMap<NodeId, ([Option<f64>; 3], Place)> = BTreeMap::new();
    let (mut has_activity, mut appears_late) = (false, false);
    while let Some(line) = lines.next_line()? {
        let (statement, place) = (parse(line), lines.place());
        let statement = statement.map_err(|why| place.error(why))?;
        let (Statement::Start { node, .. } | Statement::Timed { node, .. }) = statement else {
            continue;
        };
        while may_add_nodes && trace.topology.nodes.len() <= node {
            trace.add_node(format!("n{}", trace.topology.nodes.len()), &place)?;
        }
        if let count = trace.topology.nodes.len()
            && node >= count
        {
            return Err(place.error(format_args!(
                "there is no node {node}, as the topology has {count}, which count from 0"
            )));
        }
        let node = NodeId::new(node);
        let is_first_move = !trace.topology.node(node).is_vehicle;
        let start = &mut starts.entry(node).or_insert(([None; 3], place)).0;
        match statement {
            Statement::Start { axis, value, .. } => start[axis] = Some(value),
            Statement::Timed { time, command, .. } => {
                // That is how SUMO's exporter writes a vehicle's entry.
                appears_late |=
                    is_first_move && time > Time::ZERO && [command.x, command.y] == start[..2];
                has_activity |= command.is_present.is_some();
                trace.push(time, node, command)?;
            }
            Statement::Nothing => {}
        }
    }
    if appears_late && !has_activity {
        trace.notes.push(
            "vehicles seem to enter late, but stand at their starts and send all the time; append \
             SUMO's --ns2activity-output to this file, or use its --fcd-output"
                .into(),
        );
    }
    if starts.values().any(|start| start.0[2].is_some_and(|z| z != 0.0)) {
        trace.notes.push("heights are left out, as all nodes are in one plane".into());
    }
    let mut displaced = None;
    for (node, ([x, y, _], place)) in starts {
        let given = trace.topology.node(node).position.map(Position::xy);
        let start = x.or(given.map(|it| it[0])).zip(y.or(given.map(|it| it[1])));
        let missing = || {
            let node = node.index();
            place.error(format_args!("node {node} has no start; add $node_({node}) set X_ and Y_"))
        };
        let start = start.ok_or_else(missing)?.into();
        displaced = displaced.or(given.filter(|&it| it != start).map(|_| node));
        trace.start_at(node, start);
    }
    trace.notes.extend(displaced.map(|node| {
        let (number, name) = (node.index(), &trace.topology.node(node).name);
        format!("its starts replace the topology's positions, such as that of {name:?}, which is its node {number}")
    }));
    Ok(())
}

fn parse(line: &str) -> Result<Statement, String> {
    let code = line.split('#').next().unwrap_or_default().trim().trim_end_matches(';');
    // Tcl quotes a command with either, and ns-2 writers differ in whether they escape its `$`.
    let words = code.split(|c: char| c.is_whitespace() || "\"{}".contains(c));
    let words: Vec<_> =
        words.map(|it| it.trim_start_matches('\\')).filter(|it| !it.is_empty()).collect();
    let unknown = || {
        format!(
            "expected ns-2's `$node_(0) set X_ 5` or `$ns_ at 1 \"$node_(0) setdest 5 9 2\"`, or \
             SUMO's XML, not {}",
            excerpt(line.trim())
        )
    };
    let (time, order) = match words[..] {
        ["$ns_", "at", time, ref order @ ..] => (Some(seconds(number(time, "a time")?)?), order),
        ref order => (None, order),
    };
    let node = match order.first() {
        None if time.is_none() => return Ok(Statement::Nothing),
        Some(&"$god_") => return Ok(Statement::Nothing),
        subject => subject.and_then(|it| node_number(it)).ok_or_else(unknown)?,
    };
    let command = match (time, &order[1..]) {
        (_, ["set", axis, value]) => {
            let axis = ["X_", "Y_", "Z_"].iter().position(|it| it == axis).ok_or_else(unknown)?;
            let value = number(value, "a coordinate")?;
            match (time, axis) {
                (None, _) => return Ok(Statement::Start { node, axis, value }),
                (_, 0) => Command { x: Some(value), ..Command::default() },
                (_, 1) => Command { y: Some(value), ..Command::default() },
                _ => return Ok(Statement::Nothing),
            }
        }
        (_, ["setdest", x, y, speed]) => {
            let [x, y] = [number(x, "a coordinate")?, number(y, "a coordinate")?].map(Some);
            let speed = Some(number(speed, "a speed")?).filter(|&it| it >= 0.0);
            Command {
                x,
                y,
                speed: Some(speed.ok_or("a speed cannot be negative")?),
                ..Command::default()
            }
        }
        (Some(_), [activity @ ("start" | "stop")]) => {
            Command { is_present: Some(*activity == "start"), ..Command::default() }
        }
        _ => return Err(unknown()),
    };
    Ok(Statement::Timed { time: time.unwrap_or(Time::ZERO), node, command })
}

/// SUMO's file of activity calls a node `$g`.
fn node_number(word: &str) -> Option<usize> {
    let digits = word.strip_prefix("$node_(").or(word.strip_prefix("$g("))?.strip_suffix(')')?;
    digits.parse().ok().filter(|&node| node < MAX_NODES)
}
