//! A soak's `report.html`.

use std::cmp::Reverse;

use ndnemu_core::error::Result;
use ndnemu_core::units::{TimeExt, figure};
use ndnemu_formats::capture::{Names, Record, describe};
use serde_json::json;

use super::history::Point;
use super::monitor::Monitor;
use super::report::{FaultReport, Mode, SoakReport};
use super::{PAGE_FILE, Plan};
use crate::study::report::{over_time, render};

/// As many as the plots have colours.
const NODES_PER_PLOT: usize = 8;
const SHOWN_RECORDS: usize = 200;
/// More lines than this would hide the curves.
const MARKED_FAULTS: usize = 300;
/// The largest nodes are plotted.
const PLOTTED_NODES: usize = 64;

fn fault_row(fault: &FaultReport) -> [String; 5] {
    let joint = if fault.kind == "one-way" { " → " } else { " – " };
    let links = fault.links.iter().map(|ends| ends.join(joint));
    let place: Vec<_> = if fault.nodes.is_empty() { links.collect() } else { fault.nodes.clone() };
    let seconds = |time: Option<f64>| time.map_or("-".into(), |it| format!("{it:.1}"));
    [
        seconds(Some(fault.start_s)),
        fault.kind.into(),
        place.join(", "),
        seconds(fault.healed_s),
        seconds(fault.recovery_s),
    ]
}

/// `records` are the last of the node at which a check has failed.
pub(super) fn write(
    plan: &Plan,
    report: &SoakReport,
    monitor: &Monitor,
    records: &[Record],
) -> Result<()> {
    let (history, topology) = (&monitor.history, &monitor.scenario.topology);
    let names = Names::new(topology.nodes.iter().map(|node| node.name.clone()));
    let names = &names.with_medium(topology.medium().is_some());
    let curve = |value: &dyn Fn(&Point) -> Option<f64>| {
        let times = (0..).map(|index| (f64::from(index) + 0.5) * history.step.as_secs_f64());
        times
            .zip(&history.points)
            .filter_map(|(time, point)| Some((time, value(point)?)))
            .collect::<Vec<_>>()
    };
    let share = |part: u64, point: &Point| {
        let ended = point.totals.satisfied + point.totals.failed;
        (ended > 0).then(|| 100.0 * part as f64 / ended as f64)
    };
    let marked = report.faults.iter().filter(|_| report.faults.len() <= MARKED_FAULTS);
    let marks: Vec<_> = marked.map(|fault| fault.start_s).collect();
    let delivery = vec![
        ("satisfied".into(), curve(&|it| share(it.totals.satisfied, it))),
        ("from a cache".into(), curve(&|it| share(it.totals.cache_hits, it))),
    ];
    let latency = curve(&|it| {
        (it.totals.satisfied > 0).then(|| it.totals.latency_ms / it.totals.satisfied as f64)
    });
    let mut plots = vec![
        over_time("Delivery", "% of the requests that ended", delivery, &marks)?,
        over_time("Latency", "ms", vec![("mean".into(), latency)], &marks)?,
    ];
    let (heading, unit, scale) = match report.mode {
        Mode::Udp => ("Resident memory", "MiB", 1048576.0),
        Mode::Virtual => ("Tables without a limit of their own", "entries", 1.0),
    };
    let mut largest = Vec::from_iter(0..report.nodes.len());
    largest.sort_by_cached_key(|&at| Reverse(history.points.iter().map(|it| it.sizes[at]).max()));
    largest.truncate(PLOTTED_NODES);
    largest.sort_unstable();
    let sizes = largest.into_iter().map(|at| {
        let size = |point: &Point| Some(point.sizes[at] as f64 / scale).filter(|&it| it > 0.0);
        (report.nodes[at].name.clone(), curve(&size))
    });
    for curves in sizes.collect::<Vec<_>>().chunks(NODES_PER_PLOT) {
        plots.push(over_time(heading, unit, curves.to_vec(), &marks)?);
    }
    let last = records.last().map(|record| record.time).unwrap_or_default();
    let packets = records[records.len().saturating_sub(SHOWN_RECORDS)..].iter().map(|record| {
        let [place, name, what] = describe(record, names);
        [figure((last - record.time).as_millis_f64()), place, name, what]
    });
    let context = json!({
        "report": report,
        "elapsed": format!("{:.0}", report.elapsed_s),
        "violated_at": report.violation.as_ref().map(|it| format!("{:.1}", it.time_s)),
        "plots": plots,
        "has_marks": !marks.is_empty(),
        "faults": report.faults.iter().map(fault_row).collect::<Vec<_>>(),
        "packets": packets.collect::<Vec<_>>(),
    });
    render(include_str!("page.html"), &context, &plan.folder.join(PAGE_FILE))
}
