//! A run in steps, with what Python needs beyond the API.

use std::any::Any;
use std::sync::Arc;

use ndnemu_core::error::Result;
use ndnemu_core::settings::Source;
use ndnemu_formats::input::{parse_setting, parse_toml};

use super::{Files, Runs, Settings, Watch};
use crate::{Registry, SteppedRun};

pub struct Steps(pub SteppedRun);

impl Steps {
    pub fn start(
        settings: &Settings,
        registry: &Registry,
        files: Files,
        watch: &Arc<Watch>,
    ) -> Result<Self> {
        let mut scenario = settings.check(registry)?;
        let capture = files.open(&mut scenario)?;
        SteppedRun::start(&scenario, watch.progress(false), capture).map(Self)
    }

    /// Each of the event's keys is `KEY=VALUE`.
    pub fn event(&mut self, keys: &[String]) -> Result<()> {
        let source = Source::named("event");
        let mut event = parse_toml("", &source)?;
        keys.iter().try_for_each(|key| event.merge(parse_setting(key, &source)?))?;
        self.0.0.add_event(event)
    }

    /// What `pick` makes of each of a node's strategies and policies.
    pub fn instances<T: Send + 'static>(
        &mut self,
        node: &str,
        pick: fn(&dyn Any) -> Vec<T>,
    ) -> Result<Vec<T>> {
        self.0.0.visit(node, move |node| node.instances().flat_map(pick).collect())
    }

    pub fn so_far(&mut self) -> Result<Runs> {
        let report = self.0.report()?;
        Runs::of_one(self.0.0.scenario().clone(), report.0)
    }

    pub fn finish(self) -> Result<Runs> {
        let scenario = self.0.0.scenario().clone();
        Runs::of_one(scenario, self.0.finish()?.0)
    }
}
