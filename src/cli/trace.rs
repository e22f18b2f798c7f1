//! `ndnemu trace`.

use std::path::PathBuf;

use clap::Subcommand;
use ndnemu_core::error::Result;
use ndnemu_core::settings::Source;
use ndnemu_core::units::{byte_figure, figure};
use ndnemu_formats::input::parse_toml;
use ndnemu_formats::trace::survey::{self, Survey};
use ndnemu_runtime::scenario::Draft;

use super::output::{self, Bar};

/// Look into a trace file
#[derive(Subcommand)]
pub(super) enum Command {
    /// Say how a trace is read and what is in it, with an LRU miss-ratio curve
    Show {
        /// A trace in any supported layout
        file: PathBuf,
        /// Read it as a scenario with this key would, as in --set workload.columns.name=2
        #[arg(long, value_name = "KEY=VALUE")]
        set: Vec<String>,
        /// Print the summary as JSON
        #[arg(long)]
        json: bool,
    },
}

impl Command {
    pub(super) fn execute(self) -> Result<()> {
        let Self::Show { file, set, json } = self;
        let Draft(settings) =
            Draft(parse_toml("workload = {}", &Source::named("--set"))?).with(&set)?;
        let workload = settings.section(&["workload"])?.need("workload")?.section(&survey::KEYS)?;
        let bar = Bar::new(0, "bytes");
        let survey = survey::survey(&file, workload, |done, all| bar.show(done, all))?;
        drop(bar);
        output::notes(&survey.notes);
        if json { output::print_json(&survey) } else { output::print(describe(&survey)) }
    }
}

fn describe(survey: &Survey) -> String {
    let sizes = survey.sizes.as_ref();
    let spread = |it: &survey::SizeSummary| {
        let [min, median, p99, max] =
            [it.min, it.median, it.p99, it.max].map(|size| byte_figure(size as f64));
        format!("{min} to {max}; median {median}, mean {}, 99% up to {p99}", byte_figure(it.mean))
    };
    let fields = [
        ("layout", Some(survey.layout.into())),
        ("columns", Some(survey.columns.join(", ")).filter(|it| !it.is_empty())),
        ("time unit", survey.time_unit.clone()),
        ("tick", survey.tick.clone()),
        (
            "duration",
            Some(survey.duration_s.map_or("no times".into(), |it| format!("{} s", figure(it)))),
        ),
        ("requests", Some(survey.requests.to_string())),
        ("sizes", sizes.map(spread)),
        ("requested bytes", sizes.map(|it| byte_figure(it.requested))),
        (
            "sample",
            (survey.sample > 1)
                .then(|| format!("the rest is estimated from one item in {}", survey.sample)),
        ),
        ("distinct items", Some(survey.distinct_items.to_string())),
        ("distinct bytes", sizes.map(|it| byte_figure(it.distinct))),
        ("one-hit share", Some(format!("{:.1}% of the items", 100.0 * survey.one_hit_share))),
        (
            "fitted alpha",
            Some(survey.alpha.map_or("too few popular items".into(), |it| format!("{it:.2}"))),
        ),
    ];
    let rows = fields.into_iter().filter_map(|(name, text)| Some(vec![name.into(), text?]));
    let mut text = output::table(&[], rows, 2);
    for (unit, curve) in [("entries", &survey.lru_by_entries), ("bytes", &survey.lru_by_bytes)] {
        let size =
            |size: u64| if unit == "bytes" { byte_figure(size as f64) } else { size.to_string() };
        if !curve.is_empty() {
            let rows = curve.iter().map(|it| vec![size(it.0), format!("{:.4}", it.1)]);
            text = format!("{text}\n\n{}", output::table(&[unit, "LRU miss ratio"], rows, 0));
        }
    }
    text
}
