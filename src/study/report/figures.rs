//! Chooses an experiment's plots and gathers their data.

use ndnemu_core::collections::Score;
use ndnemu_core::error::Result;
use ndnemu_core::units::ratio;

use super::plot::{self, Line, Style, XAxis};
use super::trade_off::{self, Candidate};
use super::{Figure, curves, flows, map};
use crate::study::Results;
use crate::study::metrics::{rank_key, title};
use crate::study::plan::coordinates;
use crate::study::statistics::Estimate;
use crate::study::theory::{
    BELADY, BOUND, CHE, CSEC_HITS, CSEC_UTILITY, ON_PATH_HITS, ON_PATH_LATENCY,
};

/// More curves than the palette has colours cannot be told apart.
pub(super) const MAX_CURVES: usize = 8;
const MAX_PANELS: usize = 24;

/// The predictions that are drawn beside a metric, and what the legend calls them.
fn predictions(metric: &str) -> &'static [(&'static str, &'static str)] {
    match metric {
        "hit_ratio" => &[(CHE, "Che")],
        "lookup_hit_ratio" => &[(CSEC_HITS, "model")],
        "lookup_cache_utility" => &[(CSEC_UTILITY, "model")],
        _ => &[],
    }
}

/// The bounds that are drawn with a metric, and what they are called.
fn bounds(metric: &str) -> &'static [(&'static str, &'static str)] {
    match metric {
        "hit_ratio" => &[
            (ON_PATH_HITS, "on-path bound"),
            (BOUND, "static bound"),
            (BELADY, "Belady's optimum"),
        ],
        "mean_latency_ms" => &[(ON_PATH_LATENCY, "on-path bound")],
        _ => &[],
    }
}

struct Source<'a> {
    results: &'a Results,
    index: usize,
}

/// The figures, and the point that the map shows. `order` has the series, best first.
pub(super) fn of_experiment(
    results: &Results,
    index: usize,
    order: &[usize],
) -> Result<(Vec<Figure>, usize)> {
    let (source, experiment) = (Source { results, index }, &results.plan.experiments[index]);
    let lengths = experiment.lengths();
    // An axis that is averaged is shown by its mean alone, which is its last value.
    let averaged = |axis: usize| results.plan.average.contains(&experiment.axes[axis].key);
    let central =
        |axis: usize| if averaged(axis) { lengths[axis] - 1 } else { (lengths[axis] - 1) / 2 };
    let middle = |series: usize| {
        experiment
            .point(&[series].into_iter().chain((1..lengths.len()).map(central)).collect::<Vec<_>>())
    };
    let place = |point| {
        experiment
            .labels(point)
            .skip(1)
            .map(|(key, value)| format!(", {key} = {value}"))
            .collect::<String>()
    };
    let mut figures = Vec::new();
    figures.extend(source.trade_off((0..lengths[0]).map(middle), &place(middle(0)))?);
    let panels = lengths.get(2..).map_or(0, |rest| rest.iter().product());
    let panels = (0..panels).map(|panel| coordinates(&lengths[2..], panel)).filter(|panel| {
        (2..).zip(panel).all(|(axis, &position)| !averaged(axis) || position == central(axis))
    });
    for metric in &results.plan.metrics {
        if lengths.len() == 1 {
            figures.push(source.bars(metric)?);
        }
        for panel in panels.clone().take(MAX_PANELS) {
            figures.push(source.lines(metric, &panel)?);
        }
    }
    // Curves and maps are of single runs, which a mean is not.
    let middle = |series: usize| results.first_part(index, middle(series));
    let mut shown = order[..order.len().min(MAX_CURVES)].to_vec();
    if let Some(baseline) = results
        .baseline_of(index, 0)
        .map(|point| coordinates(&lengths, point)[0])
        .filter(|it| !shown.contains(it))
    {
        shown[MAX_CURVES - 1] = baseline;
    }
    let best = middle(order[0]);
    let curves = shown.iter().enumerate().map(|(position, &series)| curves::Series {
        name: &experiment.axes[0].values[series],
        colour: if order.len() > MAX_CURVES { position } else { series },
        run: &results.run(index, middle(series), 0).result,
    });
    figures.extend(curves::figures(
        &Vec::from_iter(curves),
        &format!("The first seed{}.", place(best)),
    )?);
    let (run, name) = (&results.run(index, best, 0).result, &experiment.axes[0].values[order[0]]);
    figures.extend(flows::figures(run, &format!("The first seed of {name}{}.", place(best)))?);
    if !run.nodes.is_empty() {
        let caption = format!(
            "The first seed of {name}{}. Squares produce; hollow nodes have no cache.",
            place(best)
        );
        figures.push(Figure {
            file: "map".into(),
            caption,
            svg: map::draw(&format!("hits and link load under {name}"), run)?,
        });
    }
    Ok((figures, best))
}

impl Source<'_> {
    fn estimate(&self, positions: &[usize], metric: &str) -> Option<Estimate> {
        let point = self.results.plan.experiments[self.index].point(positions);
        Estimate::of(self.results.samples(self.index, point, metric))
    }

    /// `points` has one point of each series.
    fn trade_off(
        &self,
        points: impl Iterator<Item = usize>,
        place: &str,
    ) -> Result<Option<Figure>> {
        let names = &self.results.plan.experiments[self.index].axes[0].values;
        let candidates = points.zip(names).filter_map(|(point, name)| {
            let mean =
                |metric| Some(Estimate::of(self.results.samples(self.index, point, metric))?.mean);
            Some(Candidate {
                name: name.clone(),
                // Results that an earlier release stored lack the first.
                origin_load: 100.0
                    * ratio(mean("produced").or(mean("origin_hits"))?, mean("requests")?),
                latency_ms: mean("mean_latency_ms")?,
                link_load: mean("internal_link_load")?,
            })
        });
        let candidates: Vec<_> = candidates.collect();
        if candidates.len() < 2 {
            return Ok(None);
        }
        let front: Vec<_> =
            trade_off::pareto_front(&candidates).iter().map(|it| &*it.name).collect();
        Ok(Some(Figure {
            file: "trade-off".into(),
            caption: format!(
                "Lower left is better{place}. The dashed line is the Pareto front, which nothing beats in both: {}.",
                front.join(", ")
            ),
            svg: trade_off::draw("latency against origin load", &candidates)?,
        }))
    }

    fn bars(&self, metric: &str) -> Result<Figure> {
        let names = self.results.plan.experiments[self.index].axes[0].values.iter().enumerate();
        let mut bars: Vec<_> = names
            .filter_map(|(series, name)| Some((name.clone(), self.estimate(&[series], metric)?)))
            .collect();
        bars.sort_by_key(|bar| {
            rank_key(self.results.plan.more_is_better(metric), Some(bar.1.mean))
        });
        let bound = |&(name, label): &(&str, &'static str)| {
            (0..bars.len()).find_map(|series| Some((self.estimate(&[series], name)?.mean, label)))
        };
        let bounds: Vec<_> = bounds(metric).iter().filter_map(bound).collect();
        let caption = if bounds.is_empty() {
            ""
        } else {
            "No fixed placement of its kind can pass a dashed line."
        };
        Ok(Figure {
            file: metric.into(),
            caption: caption.into(),
            svg: plot::bars(&title(metric), &bars, &bounds)?,
        })
    }

    /// A metric against the second axis, with the further axes at `panel`.
    fn lines(&self, metric: &str, panel: &[usize]) -> Result<Figure> {
        let axes = &self.results.plan.experiments[self.index].axes;
        let axis = XAxis::of_labels(&axes[1].key, &axes[1].values);
        let line = |series: usize, metric: &str, name: String, style| {
            let point = |(x, tick): (usize, &(f64, _))| {
                Some((tick.0, self.estimate(&[&[series, x][..], panel].concat(), metric)?))
            };
            let mut points: Vec<_> = axis.ticks.iter().enumerate().filter_map(point).collect();
            points.sort_by_key(|point| Score(point.0));
            Some(Line { name, colour: series, style, points })
                .filter(|line| !line.points.is_empty())
        };
        let series = || axes[0].values.iter().enumerate();
        let mut lines: Vec<_> = series()
            .filter_map(|(at, name)| line(at, metric, name.clone(), Style::Measured))
            .collect();
        for (prediction, label) in predictions(metric) {
            for line in series().filter_map(|(at, name)| {
                line(at, prediction, format!("{name}, {label}"), Style::Predicted)
            }) {
                // Several hash-routing schemes have one prediction.
                lines.extend(lines.iter().all(|other| other.points != line.points).then_some(line));
            }
        }
        for (colour, (bound, label)) in bounds(metric).iter().enumerate() {
            let found = series().find_map(|(at, _)| line(at, bound, (*label).into(), Style::Bound));
            lines.extend(found.map(|line| Line { colour, ..line }));
        }
        let fixed: Vec<_> =
            axes[2..].iter().zip(panel).map(|(axis, &at)| (&axis.key, &axis.values[at])).collect();
        let heading = fixed
            .iter()
            .fold(title(metric), |text, (key, value)| format!("{text}, {key} = {value}"));
        let file =
            fixed.iter().fold(metric.to_owned(), |text, (_, value)| format!("{text}-{value}"));
        let has_theory = lines.iter().any(|line| line.style != Style::Measured);
        let caption = if has_theory { "Dashed lines are theory." } else { "" };
        Ok(Figure {
            file,
            caption: caption.into(),
            svg: plot::lines(&heading, &axis, &title(metric), &lines)?,
        })
    }
}
