//! `ndnemu compose`.

use clap::Args;
use ndnemu_core::error::Result;
use ndnemu_core::registry::Registry;

use super::realtime::AttachArgs;
use super::{ScenarioArgs, output};
use crate::testbed::containers::Stack;

/// Print a Docker Compose file with one container per node, and one that soaks them
#[derive(Args)]
pub(super) struct Compose {
    #[command(flatten)]
    scenario: ScenarioArgs,
    /// Print a Docker Swarm stack instead
    #[arg(long)]
    swarm: bool,
    #[command(flatten)]
    attach: AttachArgs,
}

impl Compose {
    pub(super) fn execute(self, registry: &Registry) -> Result<()> {
        let mut draft = self.scenario.draft()?.with_link_state()?;
        // Through a published port, even an application on the host comes from elsewhere.
        if !self.attach.is_empty()
            && draft.0.get("faces").and_then(|it| it.get("management")).is_none()
        {
            draft = draft.with(&["faces.management=any"])?;
        }
        let (scenario, attach) = self.attach.check(draft.clone(), registry)?;
        output::print(
            Stack { draft: &draft, scenario: &scenario, swarm: self.swarm, attach: &attach }
                .to_yaml()?
                .trim_end(),
        )
    }
}
