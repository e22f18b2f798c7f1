//! A sweep whose runs are made here, or handed out one by one.

use ndnemu_runtime::scenario::INPUT_FILES;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::registry::RegistryExt;
use ndnemu_core::settings::Source;
use ndnemu_formats::files::fingerprint;
use ndnemu_formats::input::{ValueExt, parse_toml};
use ndnemu_formats::topology::import;
use ndnemu_runtime::scenario::Draft;
use serde::{Deserialize, Serialize};

use super::{Settings, Watch};
use crate::Registry;
use crate::program::ProgramExt;
use crate::study::folder::Folder;
use crate::study::identity::parameter_files;
use crate::study::sweep::{self, Sweep};
use crate::system::parallel;

pub struct Study {
    sweep: Sweep,
    registry: Registry,
}

#[derive(Serialize, Deserialize)]
struct Job {
    settings: String,
    /// Whether those lie over the built-in scenario, whose own values give way to the user's.
    is_on_built_in: bool,
    /// Apart, as TOML's integers end short of a seed's.
    seed: u64,
    is_first: bool,
    /// The files that parameters name, each with the hash that it has where the sweep was started.
    parameter_files: Vec<(PathBuf, String)>,
}

impl Study {
    pub fn open(
        settings: &Settings,
        registry: Registry,
        out: &Path,
        full: bool,
        any_build: bool,
    ) -> Result<Self> {
        let adjust = |draft| settings.adjust(draft)?.with(&["study={}"]);
        let title = settings.file.as_deref().unwrap_or(Path::new("Sweep"));
        let study =
            crate::study::Study::read(settings.base("study")?.0, title, full, adjust, &registry.0)?;
        let folder = Folder::prepare(out, &study.plan)?;
        Ok(Self { sweep: Sweep::new(study, folder, None, any_build, &registry.0)?, registry })
    }

    pub fn missing(&self) -> &[String] {
        &self.sweep.missing
    }

    pub fn reused(&self) -> usize {
        self.sweep.reused
    }

    pub fn run(&self, threads: Option<usize>, watch: &Arc<Watch>) -> Result<()> {
        watch.total.store(self.missing().len() as u64, Relaxed);
        let threads = threads.unwrap_or_else(parallel::cores);
        let finished = || _ = watch.done.fetch_add(1, Relaxed);
        // A run may be too short to look at its progress.
        let progress = || {
            let mut progress = watch.progress(false);
            progress(0).map(|()| progress)
        };
        self.sweep.run(threads, &self.registry.0, progress, finished)
    }

    /// What [`work`] needs, and each file that it reads, by the word that the settings have for it.
    pub fn job(&self, key: &str) -> Result<(String, Vec<(String, PathBuf)>)> {
        let (Draft(settings), is_first) = self.sweep.study.draft(key)?;
        let (topology, mut files) = (settings.get("topology"), Vec::new());
        for value in
            topology.into_iter().chain(INPUT_FILES.iter().filter_map(|key| settings.find(key)))
        {
            let Some(path) = value.path().ok().filter(|path| path.is_file()) else { continue };
            let companion =
                Some(import::companion(&path)).filter(|it| it.is_file() && Some(value) == topology);
            files.push((value.text()?.to_owned(), path));
            files.extend(companion.map(|path| (String::new(), path)));
        }
        let named = parameter_files(&settings, &self.registry.0)?.into_iter();
        let parameter_files = named.map(|path| fingerprint(&path).map(|hash| (path, hash)));
        let parameter_files = parameter_files.collect::<Result<_>>()?;
        let seed = ndnemu_core::settings::Section(&settings).need("seed")?.whole(0..=u64::MAX)?;
        let is_on_built_in = settings.place.is_built_in();
        let settings = settings.without_built_in().filter(|_| is_on_built_in).unwrap_or(settings);
        let settings = settings.to_toml().as_table().map(ToString::to_string).unwrap_or_default();
        Ok((
            serde_json::to_string(&Job {
                settings,
                is_on_built_in,
                seed,
                is_first,
                parameter_files,
            })
            .map_err(Error::failure)?,
            files,
        ))
    }

    /// Takes what [`work`] gave.
    pub fn save(&self, key: &str, record: &str) -> Result<()> {
        self.sweep.save_from_worker(key, serde_json::from_str(record).map_err(Error::failure)?)
    }

    /// Writes the tables and the report, and returns the notes.
    pub fn conclude(&self) -> Result<Vec<String>> {
        let gone = |count| Error::failure(format_args!("{count} runs have gone from the folder"));
        Ok(self.sweep.folder.conclude(&self.sweep.study.plan)?.map_err(gone)?.notes())
    }
}

/// Makes the run of a [`Study::job`].
pub fn work(
    job: &str,
    stand_ins: &[(String, PathBuf)],
    registry: &Registry,
    watch: &Arc<Watch>,
) -> Result<String> {
    let Job { settings, is_on_built_in, seed, is_first, parameter_files } =
        serde_json::from_str(job).map_err(Error::failure)?;
    let mut draft = Draft(parse_toml(&settings, &Source::named("study"))?);
    if is_on_built_in {
        let Draft(given) = std::mem::replace(&mut draft, Draft::built_in()?);
        draft.0.merge(given)?;
    }
    let mut draft = draft.with(&[format!("seed={seed}")])?;
    draft.0.use_stand_ins(stand_ins);
    let scenario = draft.check(&registry.0)?;
    let differing = parameter_files
        .iter()
        .filter(|(path, hash)| fingerprint(path).is_ok_and(|own| own != *hash));
    let notes: Vec<_> = differing
        .map(|(path, _)| format!("a parameter names {}, of which the worker had another version; copy it there, and remove the runs", path.display()))
        .collect();
    let mut record =
        sweep::make(&scenario, is_first, registry.0.program().build()?, watch.progress(false))?;
    record.result.notes.extend(notes);
    serde_json::to_string(&record).map_err(Error::failure)
}
