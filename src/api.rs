//! The public types that wrap the inner crates' own, whose fields are no part of the API.

use std::path::Path;
use std::process::ExitCode;

use ndnemu_core::forwarder::Agent;
use serde::{Deserialize, Serialize};

use crate::{
    Application, Error, Forwarding, Params, Placement, Question, Registration, Replacement,
    RequestRow, SteppedRun,
};

/// Runs the whole command line with these strategies, and returns its exit status.
pub fn main(registry: &Registry) -> ExitCode {
    crate::cli::main(&registry.0)
}

/// The strategies, policies and applications that scenarios can name.
///
/// [`Registry::default`] has the built-in ones. Add your own and pass it to [`main`].
#[derive(Clone)]
pub struct Registry(pub(crate) ndnemu_core::registry::Registry);

impl Default for Registry {
    /// The built-in strategies and policies.
    fn default() -> Self {
        Self(ndnemu_runtime::built_in_registry())
    }
}

impl Registry {
    /// Adds a placement strategy, or replaces the one of that name.
    ///
    /// `configure` runs once per scenario, and every node gets a clone of its result.
    pub fn placement<P: Placement + Clone + Sync + 'static>(
        &mut self,
        name: &str,
        summary: &str,
        configure: impl Fn(&Params) -> Result<P, Error> + Send + Sync + 'static,
    ) -> &mut Registration {
        self.0.placement(name, summary, configure)
    }

    /// Adds a replacement policy, in the same way as [`Self::placement`].
    pub fn replacement<R: Replacement + Clone + Sync + 'static>(
        &mut self,
        name: &str,
        summary: &str,
        configure: impl Fn(&Params) -> Result<R, Error> + Send + Sync + 'static,
    ) -> &mut Registration {
        self.0.replacement(name, summary, configure)
    }

    /// Adds a forwarding strategy, in the same way as [`Self::placement`].
    pub fn forwarding<F: Forwarding + Clone + Sync + 'static>(
        &mut self,
        name: &str,
        summary: &str,
        configure: impl Fn(&Params) -> Result<F, Error> + Send + Sync + 'static,
    ) -> &mut Registration {
        self.0.forwarding(name, summary, configure)
    }

    /// Adds a kind of application for `[[app]]` tables, in the same way as [`Self::placement`].
    pub fn application<A: Application + Clone + Sync>(
        &mut self,
        name: &str,
        summary: &str,
        configure: impl Fn(&Params) -> Result<A, Error> + Send + Sync + 'static,
    ) -> &mut Registration {
        self.0.application(name, summary, configure)
    }
}

/// A network, its strategies and its workload, checked and ready to run.
///
/// ```
/// use ndnemu::{Registry, Scenario};
///
/// let text = r#"
///     topology = { generator = "line", nodes = 3 }
///     cache.size = 10
///     workload = { contents = 10, warmup = 1000, requests = 1000 }
/// "#;
/// let scenario = Scenario::parse(text, &["strategy.name=lce"], &Registry::default())?;
/// assert_eq!(scenario.run()?.metric("hit_ratio"), Some(1.0));
/// # Ok::<(), ndnemu::Error>(())
/// ```
#[derive(Clone)]
pub struct Scenario(ndnemu_runtime::scenario::Scenario);

impl Scenario {
    /// Reads a scenario file. Each override is `KEY=VALUE`, as after `--set`.
    pub fn load(
        path: impl AsRef<Path>,
        overrides: &[&str],
        registry: &Registry,
    ) -> Result<Self, Error> {
        ndnemu_runtime::scenario::Scenario::load(path, overrides, &registry.0).map(Self)
    }

    /// Reads a scenario from TOML text, whose paths start from the working directory.
    pub fn parse(text: &str, overrides: &[&str], registry: &Registry) -> Result<Self, Error> {
        ndnemu_runtime::scenario::Scenario::parse(text, overrides, &registry.0).map(Self)
    }

    /// Runs the scenario in virtual time. The same scenario always gives the same report.
    ///
    /// This blocks, and starts its own tokio runtime, so call it from outside async code.
    pub fn run(&self) -> Result<Report, Error> {
        self.0.run().map(Report)
    }

    /// Starts a virtual run that goes on in steps.
    pub fn start(&self) -> Result<SteppedRun, Error> {
        SteppedRun::start(&self.0, Box::new(|_| Ok(())), None)
    }

    /// As [`run`](Self::run), where `act` answers each [`Context::ask`](crate::Context::ask) and
    /// [`App::ask`](crate::App::ask). It takes observations of type `O`, and gives actions of type `A`.
    pub fn run_with_agent<O: 'static, A: Send + 'static>(
        &self,
        mut act: impl FnMut(Question<O>) -> A + Send + 'static,
    ) -> Result<Report, Error> {
        let agent = Agent::new(move |question| Ok(act(question)));
        self.0.run_with_agent(agent, Box::new(|_| Ok(()))).map(Report)
    }
}

/// The results of a run.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Report(pub(crate) ndnemu_runtime::metrics::Report);

impl Report {
    /// One of the network-wide metrics by its name in the JSON, such as `"hit_ratio"`, or one of
    /// your own, such as `"counter.saved"` or `"class.video.hit_ratio"`.
    ///
    /// `None` also for one that has no value in this run, as a latency where no request was satisfied.
    pub fn metric(&self, name: &str) -> Option<f64> {
        self.0.metric(name)
    }

    /// The sum over all nodes of a counter that [`Context::count`](crate::Context::count) or
    /// [`App::count`](crate::App::count) keeps. For one with fractions, ask for the metric `counter.NAME`.
    pub fn counter(&self, name: &str) -> u64 {
        self.0.counter(name)
    }

    /// A row for each measured request, by time. `None` unless the scenario sets `output.requests`.
    pub fn requests(&self) -> Option<&[RequestRow]> {
        self.0.requests.as_deref()
    }

    /// What `on_end` has returned at a node. `owner` is `"strategy"`, `"policy"` or `"forwarding"`.
    pub fn state(&self, node: &str, owner: &str) -> Option<&str> {
        self.0.state.get(node)?.get(owner).map(String::as_str)
    }

    /// The document that `ndnemu run --json` prints.
    pub fn to_json(&self) -> String {
        self.0.to_json()
    }
}
