//! Makes the runs of a study that its folder lacks.

use std::str::FromStr;

use super::folder::{Folder, this_build};
use super::{RunRecord, Study};
use crate::error::Result;
use crate::registry::Registry;
use crate::support::{parallel, process};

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

pub(crate) struct Sweep<'a> {
    study: &'a Study,
    folder: &'a Folder,
    build: String,
    pub missing: Vec<&'a str>,
    pub reused: usize,
    /// Saved runs that another build of the program made, which are among the missing.
    pub outdated: usize,
}

impl<'a> Sweep<'a> {
    /// A strategy's code is part of a result, so another build's runs count only with `any_build`.
    pub(crate) fn new(
        study: &'a Study,
        folder: &'a Folder,
        shard: Option<Shard>,
        any_build: bool,
    ) -> Result<Self> {
        let build = this_build()?;
        let Shard { index, count } = shard.unwrap_or(Shard { index: 1, count: 1 });
        let mut sweep = Self { study, folder, build, missing: Vec::new(), reused: 0, outdated: 0 };
        for key in study.plan.keys().into_iter().skip(index - 1).step_by(count) {
            match folder.run(key)? {
                Some(saved) if any_build || saved.build == sweep.build => sweep.reused += 1,
                saved => {
                    sweep.outdated += usize::from(saved.is_some());
                    sweep.missing.push(key);
                }
            }
        }
        // In the order of their hashes, slow and quick runs are mixed, and the time estimate holds.
        sweep.missing.sort_unstable();
        Ok(sweep)
    }

    pub(crate) fn run(
        &self,
        threads: usize,
        registry: &Registry,
        finished: impl Fn() + Sync,
    ) -> Result<()> {
        let run = |&key: &&str| {
            let (draft, is_first) = self.study.draft(key)?;
            let scenario = draft.check(registry)?;
            let began = process::thread_time();
            let result = scenario.run()?;
            let cpu_s = (process::thread_time() - began).as_secs_f64();
            self.folder.save(
                key,
                &RunRecord {
                    build: self.build.clone(),
                    made_ms: std::time::UNIX_EPOCH.elapsed().map_or(0, |it| it.as_millis() as u64),
                    cpu_s,
                    ..RunRecord::new(&scenario, result, is_first)
                },
            )?;
            finished();
            Ok(())
        };
        parallel::map(threads, &self.missing, run).map(drop)
    }
}
