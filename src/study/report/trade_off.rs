//! Latency against origin load, with link load as colour and the Pareto front as a line.

use ndnemu_core::collections::Score;
use ndnemu_core::error::Result;
use ndnemu_core::units::ratio;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::plot::{
    Area, Drawn, GREY, GRID, ORANGES, canvas, font, padded, scale_bar, shade, shorten, span, tick,
};

const HEIGHT: u32 = 520;

/// One series. Less is better in all three.
pub(super) struct Candidate {
    pub name: String,
    /// In percent of the requests.
    pub origin_load: f64,
    pub latency_ms: f64,
    pub link_load: f64,
}

/// Those that no other beats in latency or origin load without losing in the other, fastest first.
pub(super) fn pareto_front(candidates: &[Candidate]) -> Vec<&Candidate> {
    let costs = |it: &Candidate| (Score(it.latency_ms), Score(it.origin_load));
    let mut sorted: Vec<_> = candidates.iter().collect();
    sorted.sort_by_key(|it| costs(it));
    let mut front: Vec<&Candidate> = Vec::new();
    for it in sorted {
        if front
            .last()
            .is_none_or(|last| it.origin_load < last.origin_load || costs(it) == costs(last))
        {
            front.push(it);
        }
    }
    front
}

/// Left, top, right and bottom, in pixels.
type Frame = [i32; 4];

/// Writes a name near its point, where it covers nothing in `taken`.
fn label(
    area: &Area<'_>,
    name: &str,
    (x, y): (i32, i32),
    within: Frame,
    taken: &mut Vec<Frame>,
) -> Drawn {
    let width = 6 * name.chars().count() as i32 + 4;
    let rises = (0..16).flat_map(|step| [step * 7, -step * 7]);
    let frames = rises.flat_map(|rise| {
        let gap = 9 + i32::abs(rise) / 3;
        [x + gap, x - gap - width].map(|left| [left, y + rise - 6, left + width, y + rise + 6])
    });
    let apart = |a: &Frame, b: &Frame| a[2] <= b[0] || b[2] <= a[0] || a[3] <= b[1] || b[3] <= a[1];
    let inside = |it: &Frame| {
        it[0] >= within[0] && it[1] >= within[1] && it[2] <= within[2] && it[3] <= within[3]
    };
    let Some(frame) = frames.filter(inside).find(|it| taken.iter().all(|other| apart(it, other)))
    else {
        return Ok(());
    };
    taken.push(frame);
    let middle = frame[1] + 6;
    if middle != y {
        area.draw(&PathElement::new(
            [(x, y), (if frame[0] > x { frame[0] } else { frame[2] }, middle)],
            GREY,
        ))?;
    }
    area.draw(&Text::new(name.to_owned(), (frame[0] + 2, middle), font(14, HPos::Left)))
}

pub(super) fn draw(heading: &str, candidates: &[Candidate]) -> Result<String> {
    let loads = span(candidates.iter().map(|it| it.link_load));
    canvas(heading, HEIGHT, |area| {
        let across = padded(candidates.iter().map(|it| it.origin_load), false);
        let up = padded(candidates.iter().map(|it| it.latency_ms), false);
        let mut builder = ChartBuilder::on(area);
        let mut chart = builder
            .margin(8)
            .margin_bottom(36)
            .x_label_area_size(44)
            .y_label_area_size(64)
            .build_cartesian_2d(across.clone(), up.clone())?;
        let mut mesh = chart.configure_mesh();
        mesh.max_light_lines(0).bold_line_style(GRID).label_style(("sans-serif", 15));
        mesh.x_labels(7).y_labels(7).x_label_formatter(&tick).y_label_formatter(&tick);
        mesh.x_desc("origin load (% of requests)")
            .y_desc("mean latency (ms)")
            .axis_desc_style(("sans-serif", 16))
            .draw()?;
        let (left, top) = area.get_base_pixel();
        let pixel = |x: f64, y: f64| {
            let (x, y) = chart.backend_coord(&(x, y));
            (x - left, y - top)
        };
        let place = |it: &Candidate| pixel(it.origin_load, it.latency_ms);
        let front = pareto_front(candidates);
        let corners: Vec<_> = front.iter().map(|it| place(it)).collect();
        area.draw(&DashedPathElement::new(corners.clone(), 5, 4, BLACK))?;

        let (first, last) = (pixel(across.start, up.end), pixel(across.end, up.start));
        let points = candidates.iter().map(place);
        let mut taken: Vec<Frame> = points.map(|(x, y)| [x - 7, y - 7, x + 7, y + 7]).collect();
        for it in candidates {
            label(
                area,
                &shorten(&it.name, 18),
                place(it),
                [first.0, first.1, last.0, last.1],
                &mut taken,
            )?;
        }
        for it in candidates {
            let colour = shade(ORANGES, ratio(it.link_load - loads.0, loads.1 - loads.0));
            area.draw(&Circle::new(place(it), 6, colour.filled()))?;
        }
        corners
            .into_iter()
            .try_for_each(|at| area.draw(&Circle::new(at, 7, BLACK.stroke_width(2))))?;
        scale_bar(area, (330, HEIGHT as i32 - 52), "link load, bytes/s", loads, ORANGES)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_front_has_what_nothing_beats_in_both() {
        let points = [
            ("slow", 30, 45),
            ("beaten", 25, 80),
            ("fast", 20, 70),
            ("twin", 20, 70),
            ("tied", 20, 75),
        ];
        let candidates = points.map(|(name, latency, origin)| Candidate {
            name: name.into(),
            origin_load: origin.into(),
            latency_ms: latency.into(),
            link_load: 0.0,
        });
        let front: Vec<_> = pareto_front(&candidates).iter().map(|it| &*it.name).collect();
        assert_eq!(front, ["fast", "twin", "slow"]);
    }
}
