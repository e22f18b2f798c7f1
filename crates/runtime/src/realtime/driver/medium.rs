//! The driver's dealings with the radio's medium, which is a task or a process like a node.

use std::time::Duration;

use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::forwarder::Counters;
use ndnemu_core::packet::NodeId;
use tokio::time::{Instant, timeout};

use super::{ANSWER_LIMIT, Driver, DriverEvent, START_LIMIT};
use crate::radio::RadioCounters;
use crate::realtime::protocol::{FromNode, ToNode};

/// What the medium has last said.
#[derive(Default)]
pub(super) struct MediumState {
    /// Of what its transport has dropped. `None` until it has answered.
    pub counters: Option<Counters>,
    summary: Option<Result<Vec<(NodeId, RadioCounters)>>>,
}

pub fn medium_lost() -> Error {
    Error::failure("the radio's medium has stopped answering")
}

impl Driver {
    pub(super) fn hear_medium(&mut self, id: NodeId, message: FromNode) {
        match message {
            FromNode::Connected => {
                self.tell(id, ToNode::Measure(self.measuring));
                self.tell(id, ToNode::Status);
            }
            FromNode::Status(status) => {
                self.medium.counters = Some(status.counters);
                let member = &mut self.members[id.index()];
                if std::mem::replace(&mut member.address, status.address) != status.address {
                    self.introduce_to_all(id);
                }
            }
            FromNode::Radios(radios, capture_error) => {
                self.medium.summary =
                    Some(capture_error.map_or(Ok(radios), |why| Err(Error::failure(why))));
            }
            FromNode::Lost => self.events.push_back(DriverEvent::MediumLost),
            _ => {}
        }
    }

    /// Hears all who speak until the medium has said something, or `check` or the limit ends the wait.
    async fn hear_until(
        &mut self,
        has_said: fn(&MediumState) -> bool,
        limit: Duration,
        mut check: impl FnMut() -> Result<()>,
    ) -> Result<()> {
        let deadline = Instant::now() + limit;
        while self.script.controller.medium_id().is_some() && !has_said(&self.medium) {
            match timeout(Duration::from_millis(50), self.from_nodes.recv()).await {
                Ok(Some((node, message))) => self.hear(node, message),
                _ => check()?,
            }
            if Instant::now() > deadline {
                return Err(Error::failure(format_args!(
                    "after {limit:?}, the radio's medium does not answer"
                )));
            }
        }
        Ok(())
    }

    pub(super) async fn wait_for_medium(
        &mut self,
        check: impl FnMut() -> Result<()>,
    ) -> Result<()> {
        self.hear_until(|medium| medium.counters.is_some(), START_LIMIT, check).await
    }

    /// Each radio's counters, if there are any.
    pub(super) async fn gather_radios(&mut self) -> Result<Vec<(NodeId, RadioCounters)>> {
        if let Some(medium) = self.script.controller.medium_id() {
            self.tell(medium, ToNode::Status);
            self.tell(medium, ToNode::Summary { names: false });
        }
        self.hear_until(|medium| medium.summary.is_some(), ANSWER_LIMIT, || Ok(())).await?;
        self.medium.summary.take().unwrap_or(Ok(Vec::new()))
    }
}
