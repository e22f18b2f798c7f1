//! Standard output, messages, tables and progress bars.

use std::fmt::Display;
use std::io::{self, BufWriter, ErrorKind, Write};
use std::time::Duration;

use comfy_table::{CellAlignment, Table, presets};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_runtime::Progress;
use ndnemu_runtime::scenario::Scenario;

/// Short runs end before this, and show no bar.
const PATIENCE: Duration = Duration::from_millis(300);

pub(super) fn to_stdout(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let mut out = BufWriter::new(io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        // A reader such as `head` has seen enough.
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Error::failure(format_args!("cannot write the output: {error}")))
        }
        _ => Ok(()),
    }
}

pub(super) fn print(text: impl Display) -> Result<()> {
    to_stdout(|out| writeln!(out, "{text}"))
}

pub(super) fn print_json(document: &impl serde::Serialize) -> Result<()> {
    to_stdout(|out| {
        serde_json::to_writer_pretty(&mut *out, document)?;
        writeln!(out)
    })
}

/// Writes to standard error. Unlike `eprintln!`, it does not panic if that is closed.
pub(super) fn message(kind: &str, text: impl Display) {
    let _ = writeln!(io::stderr(), "{kind}: {text}");
}

pub(super) fn refuse_to_overwrite(path: &std::path::Path, force: bool) -> Result<()> {
    if path.exists() && !force {
        return Err(Error::input(format_args!(
            "{} exists; add --force to overwrite it",
            path.display()
        )));
    }
    Ok(())
}

pub(super) fn notes<'a>(notes: impl IntoIterator<Item = &'a String>) {
    notes.into_iter().for_each(|note| message("note", note));
}

/// Aligned columns without borders. Those after the first `labels` are numbers.
pub(super) fn table(
    header: &[&str],
    rows: impl IntoIterator<Item = Vec<String>>,
    labels: usize,
) -> String {
    let mut table = Table::new();
    table.load_style(presets::NOTHING).add_rows(rows);
    if !header.is_empty() {
        table.set_header(header);
    }
    for (index, column) in table.column_iter_mut().enumerate() {
        column.set_padding((0, 2));
        if index >= labels {
            column.set_cell_alignment(CellAlignment::Right);
        }
    }
    table.trim_fmt()
}

/// A progress bar on standard error, if that is a terminal. It clears itself when dropped.
pub(super) struct Bar(ProgressBar);

impl Bar {
    pub(super) fn new(total: u64, unit: &str) -> Self {
        let template = "{wide_bar} {human_pos}/{human_len} {msg}, {eta} left";
        let style =
            ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
        Self(
            ProgressBar::with_draw_target(Some(total), ProgressDrawTarget::stderr_with_hz(10))
                .with_style(style)
                .with_message(unit.to_owned()),
        )
    }

    /// For one run.
    pub(super) fn of(scenario: &Scenario) -> Self {
        let (total, unit) = scenario.extent();
        Self::new(total, unit)
    }

    pub(super) fn advance(&self) {
        self.0.inc(1);
    }

    pub(super) fn show(&self, done: u64, total: u64) {
        self.0.set_length(total);
        self.0.set_position(done);
    }

    /// The same for work whose unit changes on the way.
    pub(super) fn show_in(&self, unit: &'static str, done: u64, total: u64) {
        if self.0.message() != unit {
            self.0.set_message(unit);
            self.0.reset_eta();
        }
        self.show(done, total);
    }

    /// A callback for one of the runs that this bar covers.
    pub(super) fn progress(&self) -> Progress {
        let (bar, mut shown) = (self.0.clone(), 0);
        Box::new(move |done| {
            if bar.elapsed() > PATIENCE {
                bar.inc(done - std::mem::replace(&mut shown, done));
            }
            Ok(())
        })
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
