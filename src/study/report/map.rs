//! The topology, with nodes coloured by their hits and links by their load.

use std::collections::HashMap;

use ndnemu_core::error::Result;
use ndnemu_core::units::ratio;
use ndnemu_formats::topology::map::{Map, MapNode};
use ndnemu_runtime::metrics::Report;
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::plot::{BLUES, GREY, ORANGES, WIDTH, canvas, font, scale_bar, shade, shorten, span};

const HEIGHT: u32 = 480;
const MAX_LABELLED: usize = 60;

pub(super) fn draw(heading: &str, report: &Report) -> Result<String> {
    let index: HashMap<_, _> =
        report.nodes.iter().enumerate().map(|(at, node)| (&node.name, at)).collect();
    let links = report.links.iter().filter_map(|link| {
        Some(([*index.get(&link.ends[0])?, *index.get(&link.ends[1])?], link.load))
    });
    let mut links: Vec<_> = links.collect();
    links.sort_by(|a, b| a.1.total_cmp(&b.1));
    let nodes =
        report.nodes.iter().map(|it| MapNode { position: it.position, ..MapNode::default() });
    let points = Map {
        nodes: nodes.collect(),
        links: links.iter().map(|link| link.0).collect(),
        ..Map::default()
    }
    .lay_out();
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
