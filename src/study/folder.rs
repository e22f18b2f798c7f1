//! A sweep's folder: `study.json`, one file per run, and the tables and report made from them.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_formats::files;
use serde::de::DeserializeOwned;

use super::plan::{FORMAT, Plan};
use super::{Results, RunRecord, report, tables};

const PLAN_FILE: &str = "study.json";
pub(crate) const REPORT_FILE: &str = "report.html";
const OUTPUTS: [&str; 4] = ["runs.csv", "summary.csv", "results.json", REPORT_FILE];

pub(crate) struct Folder(PathBuf);

/// `None` if the file is missing or damaged. One from a later release is an error.
fn read<T: DeserializeOwned>(path: &Path) -> Result<Option<T>> {
    let Some(json) = fs::read(path)
        .ok()
        .and_then(|bytes| serde_json::from_slice::<serde_json::Value>(&bytes).ok())
    else {
        return Ok(None);
    };
    match json["format"].as_u64() {
        Some(format) if format > FORMAT => Err(Error::input(format_args!(
            "{}: this is from a later release; this one reads formats up to {FORMAT}",
            path.display()
        ))),
        format => Ok(format.and_then(|_| serde_json::from_value(json).ok())),
    }
}

impl Folder {
    /// Starts or resumes the sweep of a plan. The runs of earlier plans stay, unused.
    pub(crate) fn prepare(path: &Path, plan: &Plan) -> Result<Self> {
        let earlier = read::<Plan>(&path.join(PLAN_FILE))?;
        if !path.join(PLAN_FILE).exists()
            && let Some(taken) =
                OUTPUTS.iter().map(|name| path.join(name)).find(|path| path.exists())
        {
            return Err(Error::input(format_args!(
                "{} exists, and no sweep wrote it; choose another folder",
                taken.display()
            )));
        }
        files::create_folder(&path.join("runs"))?;
        if earlier.as_ref() != Some(plan) {
            // Tables of the earlier plan must not pass for this one's if the sweep is cut short.
            OUTPUTS.iter().for_each(|name| drop(fs::remove_file(path.join(name))));
            report::remove_plots(&path.join(REPORT_FILE));
            files::write(
                &path.join(PLAN_FILE),
                serde_json::to_vec_pretty(plan).map_err(Error::failure)?,
            )?;
        }
        Ok(Self(path.into()))
    }

    pub(crate) fn open(path: &Path) -> Result<(Self, Plan)> {
        let plan = read(&path.join(PLAN_FILE))?.filter(Plan::is_sound);
        let plan = plan.ok_or_else(|| {
            Error::input(format_args!(
                "{} is missing or damaged, so this is not a sweep's folder",
                path.join(PLAN_FILE).display()
            ))
        })?;
        Ok((Self(path.into()), plan))
    }

    fn run_path(&self, key: &str) -> PathBuf {
        self.0.join("runs").join(format!("{key}.json"))
    }

    pub(super) fn run(&self, key: &str) -> Result<Option<RunRecord>> {
        read(&self.run_path(key))
    }

    pub(crate) fn save(&self, key: &str, record: &RunRecord) -> Result<()> {
        files::write(&self.run_path(key), serde_json::to_vec(record).map_err(Error::failure)?)
    }

    /// Gathers the plan's runs from other folders. Where several have one, the newest build's
    /// counts. Returns how many runs of older builds that leaves out.
    ///
    /// A build is known only by a hash. So the higher version is the newer; within one, the
    /// program that is running, and then the one that ran later.
    pub(crate) fn take_runs(&self, others: &[&Self], plan: &Plan, running: &str) -> Result<usize> {
        let mut outdated = 0;
        for key in plan.keys() {
            let mut found = Vec::new();
            for folder in others.iter().copied().chain([self]) {
                found.extend(folder.run(key)?.map(|run| (folder, run)));
            }
            let age = |(folder, run): &&(&Self, RunRecord)| {
                let version =
                    run.result.version.split(['.', '-']).map(|part| part.parse().unwrap_or(0));
                let written = fs::metadata(folder.run_path(key)).and_then(|it| it.modified()).ok();
                (version.take(3).collect::<Vec<u64>>(), run.build == running, run.made_ms, written)
            };
            let Some((_, newest)) = found.iter().max_by_key(age) else { continue };
            outdated += usize::from(found.iter().any(|it| it.1.build != newest.build));
            if !found.iter().any(|it| it.0.0 == self.0 && it.1.build == newest.build) {
                self.save(key, newest)?;
            }
        }
        Ok(outdated)
    }

    /// Writes the tables and the report. Gives the number of missing runs instead, if there are any.
    pub(crate) fn conclude(&self, plan: &Plan) -> Result<Result<Results, usize>> {
        let (keys, mut runs) = (plan.keys(), HashMap::new());
        for &key in &keys {
            runs.extend(self.run(key)?.map(|run| (key.to_owned(), run)));
        }
        if runs.len() < keys.len() {
            return Ok(Err(keys.len() - runs.len()));
        }
        let results = Results::new(plan.clone(), runs);
        let [runs, summary, json, report] = OUTPUTS.map(|name| self.0.join(name));
        files::write(&runs, tables::runs_csv(&results)?)?;
        files::write(&summary, tables::summary_csv(&results)?)?;
        files::write(&json, tables::json(&results)?)?;
        report::write(&results, &report)?;
        Ok(Ok(results))
    }
}
