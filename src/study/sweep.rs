//! Makes the runs of a study that its folder lacks.

use std::str::FromStr;

use ndnemu_core::error::Result;
use ndnemu_core::registry::{Registry, RegistryExt};
use ndnemu_runtime::scenario::Scenario;
use ndnemu_runtime::{Progress, process, virtual_time};

use super::folder::Folder;
use super::{RunRecord, Study};
use crate::program::ProgramExt;
use crate::system::parallel;

/// Part `index` of `count`, from 1.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Shard {
    index: usize,
    count: usize,
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parsed = text.split_once('/').and_then(|(index, count)| {
            Some(Self { index: index.parse().ok()?, count: count.parse().ok()? })
        });
        parsed
            .filter(|shard| (1..=shard.count).contains(&shard.index))
            .ok_or("expected I/N, with I from 1 to N")
    }
}

pub(crate) struct Sweep {
    pub study: Study,
    pub folder: Folder,
    build: String,
    pub missing: Vec<String>,
    pub reused: usize,
    /// Saved runs that another build of the program made, which are among the missing.
    pub outdated: usize,
}

impl Sweep {
    /// A strategy's code is part of a result, so another build's runs count only with `any_build`.
    pub(crate) fn new(
        study: Study,
        folder: Folder,
        shard: Option<Shard>,
        any_build: bool,
        registry: &Registry,
    ) -> Result<Self> {
        let build = registry.program().build()?;
        let Shard { index, count } = shard.unwrap_or(Shard { index: 1, count: 1 });
        let (mut missing, mut reused, mut outdated) = (Vec::new(), 0, 0);
        for key in study.plan.keys().into_iter().skip(index - 1).step_by(count) {
            match folder.run(key)? {
                Some(saved)
                    if any_build
                        || saved.build == build
                        || saved.ordered_by.as_ref() == Some(&build) =>
                {
                    reused += 1
                }
                saved => {
                    outdated += usize::from(saved.is_some());
                    missing.push(key.to_owned());
                }
            }
        }
        // In the order of their hashes, slow and quick runs are mixed, and the time estimate holds.
        missing.sort_unstable();
        Ok(Self { study, folder, build, missing, reused, outdated })
    }

    /// Saves a run that a worker has made. Its build may be another, as on another kind of machine,
    /// and asking that worker again would only give the same.
    pub(crate) fn save_from_worker(&self, key: &str, mut record: RunRecord) -> Result<()> {
        record.ordered_by = (record.build != self.build).then(|| self.build.clone());
        self.folder.save(key, &record)
    }

    pub(crate) fn run(
        &self,
        threads: usize,
        registry: &Registry,
        progress: impl Fn() -> Result<Progress> + Sync,
        finished: impl Fn() + Sync,
    ) -> Result<()> {
        let run = |key: &String| {
            let (draft, is_first) = self.study.draft(key)?;
            let record = make(&draft.check(registry)?, is_first, self.build.clone(), progress()?)?;
            self.folder.save(key, &record).map(|()| finished())
        };
        parallel::map(threads, &self.missing, run).map(drop)
    }
}

/// Makes one run. Only the first of a point keeps its nodes and links.
pub(crate) fn make(
    scenario: &Scenario,
    is_first: bool,
    build: String,
    progress: Progress,
) -> Result<RunRecord> {
    let began = process::thread_time();
    let result = virtual_time::run(scenario, progress, None)?;
    let cpu_s = (process::thread_time() - began).as_secs_f64();
    let made_ms = std::time::UNIX_EPOCH.elapsed().map_or(0, |it| it.as_millis() as u64);
    Ok(RunRecord { build, made_ms, cpu_s, ..RunRecord::new(scenario, result, is_first) })
}
