//! A virtual run in steps, as the API offers it.

use ndnemu_core::settings::Source;
use ndnemu_formats::capture::Writer;
use ndnemu_formats::input::parse_toml;
use ndnemu_runtime::Progress;
use ndnemu_runtime::scenario::{Scenario, Usage};
use ndnemu_runtime::virtual_time::{Run, ShortCuts};

use crate::{Error, Report, Time};

/// A virtual run that [`Scenario::start`](crate::Scenario::start) has begun. Steps change no result.
///
/// It stays on the thread that started it. Once a hook has failed, every method gives that error.
pub struct SteppedRun(pub(crate) Run);

impl SteppedRun {
    pub(crate) fn start(
        scenario: &Scenario,
        progress: Progress,
        capture: Option<Writer>,
    ) -> Result<Self, Error> {
        Run::start(ShortCuts::Off, scenario, progress, capture).map(Self)
    }

    /// Does all that comes before a time, which counts as that of a scenario's event does.
    pub fn run_until(&mut self, time: Time) -> Result<(), Error> {
        self.0.run_until(time)
    }

    /// The time of the last step.
    pub fn now(&self) -> Time {
        self.0.now()
    }

    /// Whether the run's duration has passed, or without one, whether its last request has ended.
    pub fn is_over(&self) -> bool {
        self.0.is_over()
    }

    /// The results of the requests that have ended so far. They have no rows and no state.
    pub fn report(&mut self) -> Result<Report, Error> {
        self.0.report_so_far().map(Report)
    }

    /// A node's `"cs"`, `"pit"`, `"fib"` or `"counters"`, as a JSON list of rows.
    pub fn table(&mut self, node: &str, table: &str) -> Result<String, Error> {
        Ok(serde_json::Value::from(self.0.table(node, table)?).to_string())
    }

    /// A clone of a node's strategy, policy or forwarding strategy of this type, if it has one.
    pub fn instance<T: Clone + Send + 'static>(&mut self, node: &str) -> Result<Option<T>, Error> {
        self.0.visit(node, |node| node.instances().find_map(|it| it.downcast_ref::<T>()).cloned())
    }

    /// Adds an event, from the TOML keys of an `[[event]]` table. Without `at`, it happens now.
    pub fn event(&mut self, keys: &str) -> Result<(), Error> {
        self.0.add_event(parse_toml(keys, &Source::named("event"))?)
    }

    /// Runs to the end, and gives the results.
    pub fn finish(self) -> Result<Report, Error> {
        let notes = Usage::notes([Usage::of(self.0.scenario())]);
        let mut report = self.0.finish()?;
        report.notes.extend(notes);
        Ok(Report(report))
    }
}
