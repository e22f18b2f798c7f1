//! Mini-NDN's `.conf`, within what its parser, its routing helper and Mininet accept.

use std::collections::HashSet;
use std::fmt::{self, Write};

use ndnemu_core::units::TimeExt;

use super::names::plain_names;
use crate::topology::{Link, Position, Topology};

/// Linux's limit on an interface's name, which Mininet makes as `NODE-ethN`.
const MAX_INTERFACE: usize = 15;
/// Mininet sets no higher limit on a link, in bits per second.
const MAX_BANDWIDTH: f64 = 1e9;

/// The size of the packets that are taken to fill a link: a Data with the default payload.
const PACKET_BITS: f64 = 8.0 * 1024.0;
/// What our links and netem allow unless told otherwise.
const OUR_QUEUE: usize = 100;
const NETEM_LIMIT: usize = 1000;

fn bandwidth(link: &Link) -> Option<f64> {
    link.spec.bandwidth.filter(|&rate| rate <= MAX_BANDWIDTH)
}

/// netem's limit counts the packet being sent and those in flight as well as those that wait. So it
/// is the queue plus what a busy link holds. A link without a bandwidth has no queue to limit.
fn netem_limit(link: &Link) -> Option<usize> {
    let jitter = link.spec.jitter.map_or(0.0, |time| time.as_secs_f64());
    let in_flight = bandwidth(link)? * (millis(link) as f64 / 1e3 + jitter) / PACKET_BITS;
    let limit = link.spec.queue.unwrap_or(OUR_QUEUE) + 1 + in_flight.ceil() as usize;
    (link.spec.queue.is_some() || limit > NETEM_LIMIT).then_some(limit)
}

/// The routing helper reads every link's delay as a whole number of milliseconds.
fn millis(link: &Link) -> u64 {
    match link.spec.delay.map_or(1.0, |delay| delay.as_millis_f64()) {
        0.0 => 0,
        millis => millis.round().max(1.0) as u64,
    }
}

/// Names that leave room for each of their interfaces.
fn names(topology: &Topology) -> Vec<String> {
    let plain = plain_names(topology.nodes.iter().map(|node| &*node.name));
    let (mut taken, mut datapaths, mut serial) = (HashSet::new(), HashSet::new(), 0);
    let nodes = topology.nodes.iter().zip(topology.degrees());
    let names = plain.into_iter().zip(nodes).map(|(plain, (node, degree))| {
        let room = MAX_INTERFACE - format!("-eth{degree}").len();
        // `ip` would take a leading dash for an option.
        let full = if plain.starts_with('-') { format!("n{plain}") } else { plain };
        let mut name = full[..full.len().min(room)].to_owned();
        // Mininet takes a switch's datapath id from the first number in its name.
        let datapath = |name: &str| {
            let digits = name.split(|c: char| !c.is_ascii_digit()).find(|it| !it.is_empty());
            digits.and_then(|it| it.parse::<u64>().ok()).filter(|&id| id > 0)
        };
        while taken.contains(&name.to_lowercase())
            || node.switch && datapath(&name).is_none_or(|id| !datapaths.insert(id))
        {
            serial += 1;
            let stem = if node.switch { "s" } else { &full };
            let suffix = serial.to_string();
            name =
                format!("{}{suffix}", &stem[..stem.len().min(room.saturating_sub(suffix.len()))]);
        }
        taken.insert(name.to_lowercase());
        name
    });
    names.collect()
}

pub(super) fn losses(topology: &Topology) -> Vec<(bool, &'static str)> {
    let links = |test: &dyn Fn(&Link) -> bool| topology.links.iter().any(test);
    let plain = plain_names(topology.nodes.iter().map(|node| &*node.name));
    let cost_ratio = |link: &Link| link.weight.unwrap_or(1.0) / millis(link).max(1) as f64;
    let is_rounded =
        |it: &Link| it.spec.delay.is_some_and(|d| d.as_millis_f64() != millis(it) as f64);
    vec![
        (names(topology) != plain, "names changed to fit Mininet's interface and switch names"),
        (
            links(&|link| cost_ratio(link) != cost_ratio(&topology.links[0])),
            "weights dropped: Mini-NDN's routes follow delay",
        ),
        (links(&is_rounded), "delays rounded to whole milliseconds, and to at least one"),
        (links(&|link| link.spec.delay.is_none()), "missing delays set to 1ms"),
        (
            links(&|link| link.spec.bandwidth > Some(MAX_BANDWIDTH)),
            "bandwidths over Mininet's limit of 1Gbps dropped",
        ),
        (
            links(&|link| netem_limit(link).is_some()),
            "queues lengthened by the packets of 1 KiB that a link holds in flight, as netem counts those",
        ),
        (
            links(&|link| link.spec.queue.is_some() && bandwidth(link).is_none()),
            "queues dropped from links without a bandwidth, on which no packet waits",
        ),
    ]
}

pub(super) fn write(topology: &Topology, out: &mut String) -> fmt::Result {
    let names = names(topology);
    let nodes = || topology.nodes.iter().zip(&names);
    writeln!(out, "[nodes]")?;
    for (node, name) in nodes().filter(|it| !it.0.switch) {
        match node.position.map(Position::xy) {
            Some([x, y]) => writeln!(out, "{name}: _ position={x},{y},0")?,
            None => writeln!(out, "{name}: _")?,
        }
    }
    for (index, (_, name)) in nodes().filter(|it| it.0.switch).enumerate() {
        writeln!(out, "{}{name}: _", if index == 0 { "[switches]\n" } else { "" })?;
    }
    writeln!(out, "[links]")?;
    for link @ Link { ends: [a, b], spec, .. } in &topology.links {
        write!(out, "{}:{} delay={}ms", names[a.index()], names[b.index()], millis(link))?;
        spec.jitter
            .iter()
            .try_for_each(|time| write!(out, " jitter={}ms", time.as_millis_f64()))?;
        bandwidth(link).iter().try_for_each(|rate| write!(out, " bw={}", rate / 1e6))?;
        spec.loss.iter().try_for_each(|loss| write!(out, " loss={}", loss * 100.0))?;
        netem_limit(link).iter().try_for_each(|limit| write!(out, " max_queue_size={limit}"))?;
        writeln!(out)?;
    }
    Ok(())
}
