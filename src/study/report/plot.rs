//! Line and bar plots as SVG.

use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::units::parse_number;
pub(super) use ndnemu_formats::topology::map::span;
use plotters::coord::Shift;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::study::statistics::Estimate;

/// Ends each plot's file.
pub(super) const MARK: &str = "<!-- Drawn by ndnemu -->";
pub(super) const WIDTH: u32 = 680;
const LEGEND: u32 = 150;
/// Okabe and Ito's palette, which stays distinct with any kind of colour blindness. A darker
/// yellow and a grey stand in for its yellow and black, to show on white and beside the axes.
const PALETTE: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(213, 94, 0),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
    RGBColor(70, 70, 70),
    RGBColor(180, 170, 30),
];
pub(super) const GREY: RGBColor = RGBColor(140, 140, 140);
pub(super) const GRID: RGBColor = RGBColor(230, 230, 230);

/// From light to dark, so that it reads without colour too.
type Scale = [[f64; 3]; 2];
pub(super) const BLUES: Scale = [[222.0, 235.0, 247.0], [8.0, 48.0, 107.0]];
pub(super) const ORANGES: Scale = [[253.0, 208.0, 162.0], [166.0, 54.0, 3.0]];

pub(super) type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub(super) type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Style {
    Measured,
    Curve,
    Predicted,
    Bound,
}

pub(super) struct Line {
    pub name: String,
    pub colour: usize,
    pub style: Style,
    pub points: Vec<(f64, Estimate)>,
}

pub(super) struct XAxis {
    pub title: String,
    /// Positions and labels. With none, the axis is plain numbers.
    pub ticks: Vec<(f64, String)>,
    /// Where to draw vertical lines.
    pub marks: Vec<f64>,
}

impl XAxis {
    /// Numbers go to scale, or to a logarithmic one if they span a wide range. Words go evenly.
    pub(super) fn of_labels(key: &str, labels: &[String]) -> Self {
        let numbers: Option<Vec<f64>> =
            labels.iter().map(|it| parse_number(it.trim_end_matches('%')).ok()).collect();
        let numbers = numbers
            .filter(|_| labels.iter().all(|it| it.ends_with('%') == labels[0].ends_with('%')));
        let (low, high) = span(numbers.iter().flatten().copied());
        let logarithmic = numbers.is_some() && low > 0.0 && high >= 30.0 * low;
        let position = |at: usize| {
            numbers
                .as_ref()
                .map_or(at as f64, |it| if logarithmic { it[at].log10() } else { it[at] })
        };
        let ticks = labels
            .iter()
            .enumerate()
            .map(|(at, label)| (position(at), shorten(label, 16)))
            .collect();
        Self {
            title: if logarithmic { format!("{key} (logarithmic)") } else { key.into() },
            ticks,
            marks: Vec::new(),
        }
    }
}

/// Long labels are mostly paths, whose end says most.
pub(super) fn shorten(label: &str, most: usize) -> String {
    let (label, length) = (label.replace(char::is_control, " "), label.chars().count());
    if length <= most {
        label
    } else {
        format!("…{}", label.chars().skip(length - most + 1).collect::<String>())
    }
}

/// A range with a margin. It has a width even if the values are all equal or absent.
pub(super) fn padded(values: impl Iterator<Item = f64>, from_zero: bool) -> std::ops::Range<f64> {
    let (low, high) =
        span(values.filter(|value| value.abs() < 1e100).chain(from_zero.then_some(0.0)));
    let (low, high) = if low <= high { (low, high) } else { (0.0, 1.0) };
    let margin = if high - low > 1e-12 * high.abs().max(1e-88) {
        0.04 * (high - low)
    } else {
        0.5f64.max(high.abs() / 2.0)
    };
    (if from_zero && low == 0.0 { 0.0 } else { low - margin })..high + margin
}

fn interval(estimate: &Estimate) -> [f64; 2] {
    [-1.0, 1.0].map(|side| estimate.mean + side * estimate.ci95.unwrap_or(0.0))
}

pub(super) fn tick(value: &f64) -> String {
    let rounded = |value: f64| format!("{value:.5e}").parse::<f64>().unwrap_or(value);
    match value.abs() {
        ..1e-15 => "0".into(),
        ..1e-3 => format!("{:e}", rounded(*value)),
        ..1e4 => rounded(*value).to_string(),
        ..1e6 => format!("{}k", rounded(value / 1e3)),
        _ => format!("{}M", rounded(value / 1e6)),
    }
}

pub(super) fn font(size: u32, across: HPos) -> TextStyle<'static> {
    TextStyle::from(("sans-serif", size).into_font()).pos(Pos::new(across, VPos::Center))
}

/// An SVG with a heading, and what `draw` puts below that.
pub(super) fn canvas(
    heading: &str,
    height: u32,
    draw: impl FnOnce(&Area<'_>) -> Drawn,
) -> Result<String> {
    let mut svg = String::new();
    let root = SVGBackend::with_string(&mut svg, (WIDTH, height)).into_drawing_area();
    let drawn = (|| {
        root.fill(&WHITE)?;
        root.draw(&Text::new(shorten(heading, 80), (8, 14), font(19, HPos::Left)))?;
        draw(&root.margin(30, 0, 0, 0))?;
        root.present()
    })();
    drop(root);
    drawn.map(|()| svg).map_err(Error::failure)
}

pub(super) fn shade([light, dark]: Scale, share: f64) -> RGBColor {
    let [red, green, blue] = [0, 1, 2].map(|at| (light[at] + (dark[at] - light[at]) * share) as u8);
    RGBColor(red, green, blue)
}

pub(super) fn scale_bar(
    area: &Area<'_>,
    (left, top): (i32, i32),
    label: &str,
    (least, most): (f64, f64),
    scale: Scale,
) -> Drawn {
    for step in 0..20 {
        let paint = shade(scale, f64::from(step) / 19.0).filled();
        area.draw(&Rectangle::new(
            [(left + 6 * step, top), (left + 6 * step + 7, top + 10)],
            paint,
        ))?;
    }
    let [least, most] = [least, most].map(|end| tick(&format!("{end:.2e}").parse().unwrap_or(end)));
    area.draw(&Text::new(format!("{label} {least}"), (left - 5, top + 6), font(14, HPos::Right)))?;
    area.draw(&Text::new(most, (left + 126, top + 6), font(14, HPos::Left)))
}

/// A shape as well as a colour tells the series apart, in print too.
fn marker(area: &Area<'_>, (x, y): (i32, i32), series: usize) -> Drawn {
    let paint = PALETTE[series % PALETTE.len()].filled();
    match (series + series / PALETTE.len()) % 4 {
        0 => area.draw(&Circle::new((x, y), 4, paint)),
        1 => area.draw(&Rectangle::new([(x - 3, y - 3), (x + 4, y + 4)], paint)),
        2 => area.draw(&TriangleMarker::new((x, y), 5, paint)),
        _ => area.draw(&Polygon::new([(x - 5, y), (x, y - 5), (x + 5, y), (x, y + 5)], paint)),
    }
}

fn stroke(area: &Area<'_>, line: &Line, points: Vec<(i32, i32)>) -> Drawn {
    let colour = if line.style == Style::Bound {
        [BLACK, GREY][line.colour % 2]
    } else {
        PALETTE[line.colour % PALETTE.len()]
    };
    match line.style {
        Style::Measured | Style::Curve => {
            area.draw(&PathElement::new(points, colour.stroke_width(2)))
        }
        Style::Predicted | Style::Bound => {
            area.draw(&DashedPathElement::new(points, 5, 4, colour.stroke_width(1)))
        }
    }
}

fn error_bar(area: &Area<'_>, [a, b]: [(i32, i32); 2], colour: RGBColor) -> Drawn {
    let (dx, dy) = if a.0 == b.0 { (3, 0) } else { (0, 3) };
    let cap = |(x, y): (i32, i32)| [(x - dx, y - dy), (x + dx, y + dy), (x, y)];
    let [first, second] = [cap(a), cap(b)];
    area.draw(&PathElement::new([&first[..], &[b], &second[..2]].concat(), colour))
}

pub(super) fn lines(heading: &str, axis: &XAxis, quantity: &str, lines: &[Line]) -> Result<String> {
    canvas(heading, 400.max(70 + 19 * lines.len() as u32), |area| {
        let (plot, legend) = area.split_horizontally(WIDTH - LEGEND);
        let points = || lines.iter().flat_map(|line| &line.points);
        let across = padded(points().map(|point| point.0), axis.ticks.is_empty());
        let up = padded(points().flat_map(|point| interval(&point.1)), true);
        let mut builder = ChartBuilder::on(&plot);
        let mut chart = builder
            .margin(8)
            .x_label_area_size(44)
            .y_label_area_size(64)
            .build_cartesian_2d(across, up.clone())?;
        let mut mesh = chart.configure_mesh();
        mesh.disable_x_mesh()
            .light_line_style(TRANSPARENT)
            .max_light_lines(0)
            .bold_line_style(GRID)
            .label_style(("sans-serif", 15));
        mesh.x_labels(if axis.ticks.is_empty() { 6 } else { 0 })
            .y_labels(7)
            .x_label_formatter(&tick)
            .y_label_formatter(&tick);
        mesh.x_desc(shorten(&axis.title, 60))
            .y_desc(quantity)
            .axis_desc_style(("sans-serif", 16))
            .draw()?;
        let (left, top) = area.get_base_pixel();
        let pixel = |x: f64, y: f64| {
            let (x, y) = chart.backend_coord(&(x, y));
            (x - left, y - top)
        };
        for (position, label) in &axis.ticks {
            let (x, y) = pixel(*position, up.start);
            area.draw(&PathElement::new([(x, y), (x, y + 5)], BLACK))?;
            area.draw(&Text::new(label.clone(), (x, y + 15), font(15, HPos::Center)))?;
        }
        for &mark in &axis.marks {
            area.draw(&PathElement::new(
                [pixel(mark, up.start), pixel(mark, up.end)],
                if axis.marks.len() > 30 { GRID } else { GREY },
            ))?;
        }
        for (row, line) in (0..).zip(lines) {
            stroke(area, line, line.points.iter().map(|(x, it)| pixel(*x, it.mean)).collect())?;
            let key = 16 + 19 * row;
            stroke(&legend, line, vec![(2, key), (28, key)])?;
            legend.draw(&Text::new(shorten(&line.name, 18), (34, key), font(15, HPos::Left)))?;
            for (x, estimate) in line.points.iter().filter(|_| line.style == Style::Measured) {
                error_bar(
                    area,
                    interval(estimate).map(|y| pixel(*x, y)),
                    PALETTE[line.colour % PALETTE.len()],
                )?;
                marker(area, pixel(*x, estimate.mean), line.colour)?;
            }
            if line.style == Style::Measured {
                marker(&legend, (15, key), line.colour)?;
            }
        }
        Ok(())
    })
}

/// Named curves over seconds, with a vertical line at each mark.
pub(crate) fn over_time(
    heading: &str,
    quantity: &str,
    curves: Vec<(String, Vec<(f64, f64)>)>,
    marks: &[f64],
) -> Result<String> {
    let curves = curves.into_iter().enumerate().map(|(colour, (name, points))| {
        let points =
            points.into_iter().map(|(time, value)| (time, Estimate::exact(value))).collect();
        Line { name, colour, style: Style::Curve, points }
    });
    let axis = XAxis { title: "seconds".into(), ticks: Vec::new(), marks: marks.into() };
    lines(heading, &axis, quantity, &curves.collect::<Vec<_>>())
}

/// Horizontal bars from the top down, with a labelled line at each bound.
pub(super) fn bars(
    quantity: &str,
    bars: &[(String, Estimate)],
    bounds: &[(f64, &str)],
) -> Result<String> {
    canvas(quantity, 100 + 19 * bars.len() as u32, |area| {
        let across = padded(
            bars.iter().flat_map(|bar| interval(&bar.1)).chain(bounds.iter().map(|it| it.0)),
            true,
        );
        let (rows, start) = (bars.len().max(1) as f64, across.start);
        let mut builder = ChartBuilder::on(area);
        let mut chart = builder
            .margin(8)
            .margin_top(if bounds.is_empty() { 8 } else { 14 * bounds.len() as u32 })
            .margin_left(130)
            .margin_right(70)
            .x_label_area_size(30)
            .build_cartesian_2d(across, 0.0..rows)?;
        let mut mesh = chart.configure_mesh();
        mesh.disable_y_mesh()
            .max_light_lines(0)
            .bold_line_style(GRID)
            .label_style(("sans-serif", 15));
        mesh.x_labels(7).x_label_formatter(&tick).draw()?;
        let (left, top) = area.get_base_pixel();
        let pixel = |x: f64, row: f64| {
            let (x, y) = chart.backend_coord(&(x, rows - row));
            (x - left, y - top)
        };
        for (height, &(bound, label)) in (0..).zip(bounds) {
            let (x, y) = pixel(bound, 0.0);
            let top = (x, y - 7 - 14 * height);
            area.draw(&DashedPathElement::new([top, pixel(bound, rows)], 5, 4, BLACK))?;
            area.draw(&Text::new(label, (top.0 - 4, top.1), font(14, HPos::Right)))?;
        }
        for (row, (name, estimate)) in (0..).map(f64::from).zip(bars) {
            area.draw(&Rectangle::new(
                [pixel(0.0, row + 0.15), pixel(estimate.mean, row + 0.85)],
                PALETTE[0].filled(),
            ))?;
            let ends = interval(estimate).map(|x| pixel(x, row + 0.5));
            if estimate.ci95.is_some() {
                error_bar(area, ends, BLACK)?;
            }
            let ((x, y), zero) = (pixel(start, row + 0.5), pixel(0.0, row).0);
            area.draw(&Text::new(shorten(name, 18), (x - 6, y), font(15, HPos::Right)))?;
            area.draw(&Text::new(
                ndnemu_core::units::figure(estimate.mean),
                (ends[1].0.max(zero) + 5, y),
                font(14, HPos::Left),
            ))?;
        }
        Ok(())
    })
}
