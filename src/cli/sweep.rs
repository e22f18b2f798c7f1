//! `ndnemu sweep` and `ndnemu merge`.

use std::num::NonZero;
use std::path::{Path, PathBuf};

use clap::Args;
use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::registry::{Registry, RegistryExt};
use ndnemu_formats::input::read_toml;

use super::Overrides;
use super::output::{self, Bar};
use crate::program::ProgramExt;
use crate::study::folder::{Folder, REPORT_FILE};
use crate::study::sweep::{self, Shard};
use crate::study::{Results, Study, report};
use crate::system::parallel;

/// Run a study on all cores, and write its tables and report
#[derive(Args)]
pub(super) struct Sweep {
    /// A scenario file with a `study` table
    study: PathBuf,
    /// The folder for the runs and the results. A sweep resumes from what it finds there
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Run at the size that the study's `full` table gives, which is the paper's
    #[arg(long)]
    full: bool,
    #[command(flatten)]
    overrides: Overrides,
    /// Make only part I of N of the runs, counting from 1
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// How many runs to make at once [default: one per core]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZero<usize>>,
    /// Reuse saved runs even if another build of this program made them
    #[arg(long)]
    any_build: bool,
}

impl Sweep {
    pub(super) fn execute(self, registry: &Registry) -> Result<()> {
        let (root, adjust) =
            (read_toml(&self.study, "study")?, |draft| self.overrides.apply(draft));
        let study = Study::read(root, &self.study, self.full, adjust, registry)?;
        let folder = Folder::prepare(&self.out, &study.plan)?;
        let sweep = sweep::Sweep::new(study, folder, self.shard, self.any_build, registry)?;
        output::message(
            "runs",
            format_args!("{} to make, {} saved already", sweep.missing.len(), sweep.reused),
        );
        if sweep.outdated > 0 {
            output::message(
                "note",
                format_args!(
                    "{} were saved by another build, and are made again unless you add --any-build",
                    sweep.outdated
                ),
            );
        }
        let bar = Bar::new(sweep.missing.len() as u64, "runs");
        let threads = self.jobs.map_or_else(parallel::cores, NonZero::get);
        sweep.run(threads, registry, || Ok(Box::new(|_| Ok(()))), || bar.advance())?;
        drop(bar);
        match sweep.folder.conclude(&sweep.study.plan)? {
            Ok(results) => print(&results, &self.out),
            Err(missing) if self.shard.is_some() => output::print(format_args!(
                "This shard is done. `ndnemu merge` needs {missing} more runs from the others."
            )),
            Err(missing) => Err(Error::failure(format_args!(
                "{missing} runs have gone from {}",
                self.out.display()
            ))),
        }
    }
}

/// Join the folders of a sweep's shards, and write its tables and report
#[derive(Args)]
pub(super) struct Merge {
    /// Folders that `sweep` wrote for one study. With only one, its report is written again
    #[arg(required = true, value_name = "DIR")]
    folders: Vec<PathBuf>,
    /// Where the whole goes [default: the first folder]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

impl Merge {
    pub(super) fn execute(self, registry: &Registry) -> Result<()> {
        let shards =
            self.folders.iter().map(|path| Folder::open(path)).collect::<Result<Vec<_>>>()?;
        let plan = &shards[0].1;
        if let Some((_, other)) =
            shards.iter().zip(&self.folders).find(|(shard, _)| !shard.1.is_of_same_study(plan))
        {
            return Err(Error::input(format_args!(
                "{} and {} are from different studies",
                self.folders[0].display(),
                other.display()
            )));
        }
        let out = self.out.as_ref().unwrap_or(&self.folders[0]);
        let folder = Folder::prepare(out, plan)?;
        let outdated = folder.take_runs(
            &shards.iter().map(|it| &it.0).collect::<Vec<_>>(),
            plan,
            &registry.program().build()?,
        )?;
        if outdated > 0 {
            output::message(
                "note",
                format_args!(
                    "{outdated} runs were made by several builds; the newest build's are used"
                ),
            );
        }
        let incomplete = |missing| {
            Error::failure(format_args!(
                "{missing} of the {} runs are in none of the folders",
                plan.keys().len()
            ))
        };
        print(&folder.conclude(plan)?.map_err(incomplete)?, out)
    }
}

fn print(results: &Results, folder: &Path) -> Result<()> {
    output::notes(&results.notes());
    for report::Ranking { caption, header, rows, .. } in report::rankings(results) {
        // The report has room for every column.
        let header: Vec<_> = header.iter().take(4).map(String::as_str).collect();
        let rows = rows.into_iter().map(|row| row.into_iter().take(4).collect());
        output::print(format_args!("{caption}\n\n{}\n", output::table(&header, rows, 1)))?;
    }
    output::message("report", folder.join(REPORT_FILE).display());
    Ok(())
}
