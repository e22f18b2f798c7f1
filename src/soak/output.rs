//! What a soak leaves in its folder.

use std::path::{Path, PathBuf};

use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::packet::NodeId;
use ndnemu_formats::capture::{Filter, Legend, Writer};
use ndnemu_formats::files;
use ndnemu_formats::topology::Topology;

use super::case::Case;
use super::report::SoakReport;
use super::{Limits, Plan};

pub(crate) const REPORT_FILE: &str = "report.json";
pub(crate) const PAGE_FILE: &str = "report.html";
const SCHEDULE_FILE: &str = "schedule.toml";
pub(super) const CAPTURE_FILE: &str = "violation.pcapng";
pub(super) const SMALLEST_FILE: &str = "smallest.toml";
pub(super) const SMALLEST_CAPTURE_FILE: &str = "smallest.pcapng";

impl Plan {
    /// Makes the folder. What an earlier soak has left of a violation must not pass for this one's.
    pub(super) fn prepare_folder(&self) -> Result<()> {
        let _ = std::fs::remove_file(self.folder.join(CAPTURE_FILE));
        files::create_folder(&self.folder)
    }

    /// Such a file is not removed, as it may be the very scenario that has been soaked.
    pub(super) fn note_on_old_files(&self, report: &SoakReport) -> Option<String> {
        let old = Some(self.folder.join(SMALLEST_FILE))
            .filter(|it| report.smallest.is_none() && it.exists());
        old.map(|path| {
            format!("{} and the files of its name are from an earlier soak", path.display())
        })
    }

    pub(super) fn save(&self, report: &SoakReport) -> Result<()> {
        let json = serde_json::to_vec_pretty(report).map_err(Error::failure)?;
        files::write(&self.folder.join(REPORT_FILE), json)
    }

    pub(super) fn write_schedule(&self, case: &Case) -> Result<()> {
        let what = "The scenario of a soak, with its faults as events.";
        self.write_case(case, SCHEDULE_FILE, what).map(drop)
    }

    /// Returns the command that checks the file again.
    pub(super) fn write_case(&self, case: &Case, file: &str, what: &str) -> Result<String> {
        let command = |path: &Path| {
            let Limits { recovery, tolerance, table_slack, .. } = self.limits;
            let sabotage = self.sabotage.map_or(String::new(), |it| format!(" --sabotage {it}"));
            format!(
                "ndnemu soak {} --mode virtual --replay --warmup {} --recovery {recovery} --tolerance {:.0} \
                 --table-slack {table_slack}{sabotage}{}",
                shell_word(path),
                case.warmup,
                100.0 * tolerance,
                self.plugin_flags()
            )
        };
        let (path, here) = (self.folder.join(file), command(Path::new(file)));
        case.write(&path, &format!("# {what} To check it:\n#\n#     {here}\n\n"))?;
        Ok(command(&path))
    }

    /// With a space before each, and whole paths, since a scenario is in another folder.
    pub(crate) fn plugin_flags(&self) -> String {
        let whole =
            self.plugins.iter().map(|path| std::path::absolute(path).unwrap_or(path.clone()));
        whole.map(|path| format!(" --plugin {}", shell_word(path))).collect()
    }

    /// A capture of what one node does, sends and is sent, or of all.
    pub(super) fn create_capture(
        &self,
        file: &str,
        topology: &Topology,
        node: Option<NodeId>,
    ) -> Result<(PathBuf, Writer)> {
        let (path, nodes) = (self.folder.join(file), Vec::from_iter(node));
        let filter = Filter { nodes, prefixes: Vec::new() };
        Writer::create(&path, Legend::of(topology), filter).map(|writer| (path, writer))
    }
}

/// As one word of a command that a user may paste.
pub(crate) fn shell_word(text: impl AsRef<Path>) -> String {
    let text = text.as_ref().to_string_lossy();
    if text.chars().all(|c| c.is_ascii_alphanumeric() || "/._-=".contains(c)) {
        text.into()
    } else {
        format!("'{}'", text.replace('\'', "'\\''"))
    }
}
