//! Plots with a curve for one run of each series: the warm-up, the latencies, and the hits by rank.

use ndnemu_core::error::Result;
use ndnemu_core::units::ratio;
use ndnemu_runtime::metrics::{Point, Report};

use super::Figure;
use super::plot::{self, Line, Style, XAxis};
use crate::study::statistics::Estimate;

pub(super) struct Series<'a> {
    pub name: &'a str,
    pub colour: usize,
    pub run: &'a Report,
}

/// The best series comes first. `which` says which runs they are.
pub(super) fn figures(series: &[Series<'_>], which: &str) -> Result<Vec<Figure>> {
    let mut figures = Vec::from_iter(latencies(series, which)?);
    figures.extend(ranks(series, which)?);
    figures.push(over_the_run(series, which, ("warm-up", "hit ratio"), |it| it.hit_ratio)?);
    figures.push(over_the_run(series, which, ("cache-fill", "cache fill"), |it| it.cache_fill)?);
    Ok(figures)
}

/// A line for each series that has any points.
fn lines(series: &[Series<'_>], points: impl Fn(&Report) -> Vec<(f64, f64)>) -> Vec<Line> {
    let line = |series: &Series<'_>| Line {
        name: series.name.into(),
        colour: series.colour,
        style: Style::Curve,
        points: points(series.run).into_iter().map(|(x, y)| (x, Estimate::exact(y))).collect(),
    };
    series.iter().map(line).filter(|line| !line.points.is_empty()).collect()
}

fn over_the_run(
    series: &[Series<'_>],
    which: &str,
    (file, quantity): (&str, &str),
    pick: fn(&Point) -> f64,
) -> Result<Figure> {
    let lines =
        lines(series, |run| run.series.iter().map(|it| (it.requests as f64, pick(it))).collect());
    let start = series.first().map(|best| best.run.metrics.warmup_requests as f64);
    let axis = XAxis {
        title: "requests".into(),
        ticks: Vec::new(),
        marks: start.into_iter().filter(|&it| it > 0.0).collect(),
    };
    Ok(Figure {
        file: file.into(),
        caption: format!(
            "{which} Measurement starts at the grey line, if there is one; the curves should be flat by then."
        ),
        svg: plot::lines(&format!("{quantity} over the run"), &axis, quantity, &lines)?,
    })
}

fn latencies(series: &[Series<'_>], which: &str) -> Result<Option<Figure>> {
    // The slowest percent may be a few retransmissions, which would squeeze all the rest to the left.
    let lines = lines(series, |run| {
        let percentiles = run.latency_percentiles_ms.iter().zip(0..100);
        percentiles.map(|(&latency, percent)| (latency, f64::from(percent) / 100.0)).collect()
    });
    if lines.is_empty() {
        return Ok(None);
    }
    let axis = XAxis { title: "latency (ms)".into(), ticks: Vec::new(), marks: Vec::new() };
    Ok(Some(Figure {
        file: "latency-cdf".into(),
        caption: format!(
            "{which} Each curve is the share of the satisfied requests that took no longer, up to 99%. Further left is better."
        ),
        svg: plot::lines("latency CDF", &axis, "share of the satisfied requests", &lines)?,
    }))
}

fn ranks(series: &[Series<'_>], which: &str) -> Result<Option<Figure>> {
    let lines = lines(series, |run| {
        let bands = run.ranks.iter();
        bands
            .map(|it| ((it.first as f64).log10(), ratio(it.cache_hits as f64, it.requests as f64)))
            .collect()
    });
    let positions = lines.iter().flat_map(|line| &line.points).map(|point| point.0);
    let (least, most) = plot::span(positions);
    if lines.is_empty() {
        return Ok(None);
    }
    let powers = (least.ceil() as i32..=most as i32).map(f64::from);
    let ticks = powers.map(|power| (power, plot::tick(&10f64.powf(power)))).collect();
    let axis = XAxis { title: "popularity rank (logarithmic)".into(), ticks, marks: Vec::new() };
    Ok(Some(Figure {
        file: "hits-by-rank".into(),
        caption: format!(
            "{which} Rank 1 is the most popular item. Each point is for the ranks from there to twice that."
        ),
        svg: plot::lines("hits by popularity rank", &axis, "hit ratio", &lines)?,
    }))
}
