//! One HTML page with its plots inline, and each plot as an SVG file beside it.

mod curves;
mod figures;
mod flows;
mod map;
mod plot;
mod ranking;
mod trade_off;

use std::path::{Path, PathBuf};

use minijinja::Environment;
use minijinja::value::Serde;
use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_formats::files;
pub(crate) use plot::over_time;
pub(crate) use ranking::{Ranking, rankings};
use serde::Serialize;

use super::Results;

#[derive(Serialize)]
struct Page<'a> {
    title: &'a str,
    intro: String,
    notes: Vec<String>,
    sections: Vec<Section>,
}

#[derive(Serialize)]
struct Section {
    name: String,
    ranking: Ranking,
    figures: Vec<Figure>,
    settings: String,
}

#[derive(Serialize)]
struct Figure {
    file: String,
    caption: String,
    svg: String,
}

/// `report.html` has its plots in `report-plots`.
fn plots_folder(page: &Path) -> PathBuf {
    let mut name = page.file_stem().unwrap_or_default().to_owned();
    name.push("-plots");
    page.with_file_name(name)
}

/// Removes an earlier report's plots, which it knows by their mark, and nothing else.
pub(super) fn remove_plots(page: &Path) {
    for entry in std::fs::read_dir(plots_folder(page)).into_iter().flatten().flatten() {
        if std::fs::read_to_string(entry.path())
            .is_ok_and(|text| text.trim_end().ends_with(plot::MARK))
        {
            let _ = std::fs::remove_file(entry.path());
        }
    }
}

pub(crate) fn write(results: &Results, page: &Path) -> Result<()> {
    let folder = plots_folder(page);
    files::create_folder(&folder)?;
    remove_plots(page);
    let mut sections = Vec::new();
    let mut taken = std::collections::HashSet::new();
    for ((index, experiment), ranking) in
        results.plan.experiments.iter().enumerate().zip(rankings(results))
    {
        let (mut figures, shown) = figures::of_experiment(results, index, &ranking.order)?;
        for figure in &mut figures {
            let plain = |c: char| c.is_ascii_alphanumeric() || c == '_' || c == '-';
            let mut stem: String = format!("{}-{}", experiment.name, figure.file)
                .replace(|c| !plain(c), "_")
                .chars()
                .take(100)
                .collect();
            while !taken.insert(stem.to_lowercase()) {
                stem = format!("{}-{}", &stem[..stem.len().min(100)], taken.len());
            }
            figure.file = stem + ".svg";
            files::write(&folder.join(&figure.file), format!("{}{}\n", figure.svg, plot::MARK))?;
        }
        let settings = serde_json::to_string_pretty(&results.run(index, shown, 0).result.settings)
            .map_err(Error::failure)?;
        sections.push(Section { name: experiment.name.clone(), ranking, figures, settings });
    }
    let seeds = results.plan.experiments.first().map_or(0, |experiment| experiment.seeds.len());
    let spread = match seeds {
        ..=1 => "one seed, so it has no confidence intervals; a sweep with replications gives them"
            .to_owned(),
        _ => format!(
            "{seeds} seeds at each point. Error bars and ± are 95% confidence intervals (Student's t)"
        ),
    };
    let intro = format!(
        "Made by ndnemu {} from {} runs with {spread}.",
        env!("CARGO_PKG_VERSION"),
        results.plan.keys().len()
    );
    let context = Page { title: &results.plan.title, intro, notes: results.notes(), sections };
    render(include_str!("page.html"), &context, page)
}

/// Writes a page from a template, which may include the reports' `style`.
pub(crate) fn render(template: &str, context: &impl Serialize, page: &Path) -> Result<()> {
    let mut environment = Environment::new();
    environment.add_template("style", include_str!("style.css")).map_err(Error::failure)?;
    environment.add_template("table.html", include_str!("table.html")).map_err(Error::failure)?;
    // The name's ending turns on HTML escaping.
    let html = environment.render_named_str("page.html", template, Serde(context));
    files::write(page, html.map_err(Error::failure)?)
}
