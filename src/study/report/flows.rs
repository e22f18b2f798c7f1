//! Plots of one run's applications and link queues over time.

use std::collections::BTreeSet;

use ndnemu_core::collections::Score;
use ndnemu_core::error::Result;
use ndnemu_runtime::metrics::{AppPoint, AppReport, Report};

use super::Figure;
use super::figures::MAX_CURVES;
use super::plot::over_time;

/// A name, and points in time with their values.
type Curve = (String, Vec<(f64, f64)>);

/// `which` says which run it is. A run without a duration has none.
pub(super) fn figures(run: &Report, which: &str) -> Result<Vec<Figure>> {
    let goodput = |app: &AppReport| {
        curve(run, app, |point| Some(point.goodput_bps / 1e6)).filter(|_| app.has_asked())
    };
    let mut plots = vec![("goodput", "Mbps", Vec::from_iter(run.apps.iter().filter_map(goodput)))];
    let points = run.apps.iter().flat_map(|app| &app.series);
    for gauge in BTreeSet::from_iter(points.flat_map(|point| point.gauges.keys())) {
        let of_gauge = |app| curve(run, app, |point| point.gauges.get(gauge).copied());
        plots.push((gauge, gauge, run.apps.iter().filter_map(of_gauge).collect()));
    }
    plots.push(("queues", "packets", queues(run)));
    let drawn = plots.into_iter().filter(|plot| !plot.2.is_empty());
    drawn.map(|(subject, unit, curves)| figure(subject, unit, curves, which)).collect()
}

fn curve(run: &Report, app: &AppReport, value: impl Fn(&AppPoint) -> Option<f64>) -> Option<Curve> {
    let points = app.series.iter().filter_map(|point| Some((point.time_s, value(point)?)));
    let shares_node = run.apps.iter().any(|other| other.node == app.node && other.app != app.app);
    let position = if shares_node { format!(" ({})", app.app) } else { String::new() };
    let name = format!("{} {}{position}", app.node, app.kind);
    Some((name, Vec::from_iter(points))).filter(|curve| !curve.1.is_empty())
}

/// Of each direction in which any packet has waited.
fn queues(run: &Report) -> Vec<Curve> {
    let directions = run.links.iter().flat_map(|link| [(link, 0), (link, 1)]);
    let curves = directions.map(|(link, side)| {
        let points = link.queue.iter().map(|point| (point.time_s, point.packets[side]));
        (format!("{} to {}", link.ends[side], link.ends[1 - side]), Vec::from_iter(points))
    });
    curves.filter(|curve| curve.1.iter().any(|point| point.1 > 0.0)).collect()
}

fn figure(subject: &str, unit: &str, mut curves: Vec<Curve>, which: &str) -> Result<Figure> {
    let mut caption = format!("{which} Each point is the mean since the one before.");
    if curves.len() > MAX_CURVES {
        caption += &format!(" These are the {MAX_CURVES} highest of {}.", curves.len());
        curves.sort_by_key(|curve| Score(-curve.1.iter().map(|point| point.1).sum::<f64>()));
        curves.truncate(MAX_CURVES);
    }
    let heading = format!("{subject} over the run");
    Ok(Figure { file: subject.into(), caption, svg: over_time(&heading, unit, curves, &[])? })
}
