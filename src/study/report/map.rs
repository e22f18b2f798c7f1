//! The topology, with nodes coloured by their hits and links by their load.

use std::collections::HashMap;

use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::plot::{BLUES, GREY, ORANGES, WIDTH, canvas, font, scale_bar, shade, shorten, span};
use crate::error::Result;
use crate::metrics::Report;
use crate::support::ratio;

const HEIGHT: u32 = 480;
const MAX_LABELLED: usize = 60;

/// The nodes' own positions, with any that has none among its neighbours. If most have none,
/// Fruchterman and Reingold's forces place them all.
fn lay_out(report: &Report, links: &[[usize; 2]]) -> Vec<[f64; 2]> {
    let count = report.nodes.len();
    let spiral =
        |at: usize| [f64::cos, f64::sin].map(|part| (at as f64).sqrt() * part(at as f64 * 2.4));
    let mut points: Vec<[f64; 2]> = (0..count).map(spiral).collect();
    let given: Vec<_> = report.nodes.iter().map(|node| node.position).collect();
    if 2 * given.iter().flatten().count() > count {
        let sizes = [0, 1].map(|axis| span(given.iter().flatten().map(|point| point[axis])));
        let both_ways = || links.iter().flat_map(|&[a, b]| [(a, b), (b, a)]);
        for (at, point) in points.iter_mut().enumerate() {
            let neighbor = both_ways().filter(|link| link.0 == at).find_map(|link| given[link.1]);
            let near = neighbor.unwrap_or(sizes.map(|(low, high)| (low + high) / 2.0));
            let offset = 0.035 * (sizes[0].1 - sizes[0].0) / point[0].hypot(point[1]).max(1.0);
            *point = given[at].unwrap_or([0, 1].map(|axis| near[axis] + point[axis] * offset));
        }
        return points;
    }
    for round in 0..150 {
        let mut forces = vec![[0.0; 2]; count];
        let pairs = (0..count).flat_map(|a| (0..a).map(move |b| ([a, b], false)));
        for ([a, b], linked) in pairs.chain(links.iter().map(|&link| (link, true))) {
            let apart = [0, 1].map(|axis| points[a][axis] - points[b][axis]);
            let distance = apart[0].hypot(apart[1]).max(1e-3);
            let push = if linked { -distance } else { 1.0 / (distance * distance) };
            for axis in [0, 1] {
                forces[a][axis] += apart[axis] * push;
                forces[b][axis] -= apart[axis] * push;
            }
        }
        let stride = (count as f64).sqrt() * 0.2 * (1.0 - f64::from(round) / 150.0);
        for (point, force) in points.iter_mut().zip(forces) {
            let scale = (stride / force[0].hypot(force[1]).max(1e-9)).min(1.0);
            *point = [0, 1].map(|axis| point[axis] + force[axis] * scale);
        }
    }
    points
}

pub(super) fn draw(heading: &str, report: &Report) -> Result<String> {
    let index: HashMap<_, _> =
        report.nodes.iter().enumerate().map(|(at, node)| (&node.name, at)).collect();
    let links = report.links.iter().filter_map(|link| {
        Some(([*index.get(&link.ends[0])?, *index.get(&link.ends[1])?], link.load))
    });
    let mut links: Vec<_> = links.collect();
    links.sort_by(|a, b| a.1.total_cmp(&b.1));
    let points = lay_out(report, &links.iter().map(|link| link.0).collect::<Vec<_>>());
    let [across, up] = [0, 1].map(|axis| span(points.iter().map(|point| point[axis])));
    let pixel = |node: usize| {
        let share = |axis: usize, (low, high): (f64, f64)| {
            if high > low { (points[node][axis] - low) / (high - low) } else { 0.5 }
        };
        (
            (45.0 + share(0, across) * f64::from(WIDTH - 90)) as i32,
            (20.0 + (1.0 - share(1, up)) * f64::from(HEIGHT - 100)) as i32,
        )
    };
    let most_load = links.last().map_or(0.0, |link| link.1);
    let most_hits = report.nodes.iter().map(|node| node.cache_hits).max().unwrap_or(0) as f64;
    let labelled = report.nodes.len() <= MAX_LABELLED;
    canvas(heading, HEIGHT, |area| {
        for &(ends, load) in &links {
            let share = ratio(load, most_load);
            area.draw(&PathElement::new(
                ends.map(pixel),
                shade(ORANGES, share).stroke_width(1 + (4.0 * share) as u32),
            ))?;
        }
        let mut labels: Vec<(i32, i32, i32)> = Vec::new();
        for (at, node) in report.nodes.iter().enumerate() {
            let ((x, y), size) = (pixel(at), if labelled { 6 } else { 4 });
            let colour = if node.cache_capacity > 0 {
                shade(BLUES, ratio(node.cache_hits as f64, most_hits))
            } else {
                WHITE
            };
            for paint in [colour.filled(), GREY.stroke_width(1)] {
                if node.producer {
                    area.draw(&Rectangle::new(
                        [(x - size, y - size), (x + size, y + size)],
                        paint,
                    ))?;
                } else {
                    area.draw(&Circle::new((x, y), size, paint))?;
                }
            }
            let name = shorten(&node.name, 16);
            let half = 3 * name.chars().count() as i32;
            if labelled
                && labels
                    .iter()
                    .all(|other| (other.0 - x).abs() > other.2 + half || (other.1 - y).abs() > 10)
            {
                labels.push((x, y, half));
                area.draw(&Text::new(name, (x, y - 13), font(12, HPos::Center)))?;
            }
        }
        let top = HEIGHT as i32 - 52;
        scale_bar(area, (100, top), "cache hits", (0.0, most_hits), BLUES)?;
        scale_bar(area, (460, top), "link load, bytes/s", (0.0, most_load), ORANGES)
    })
}
