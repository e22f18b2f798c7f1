//! What a driver does before its clock starts: it waits for the nodes, and prepares them.

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::packet::NodeId;
use ndnemu_core::units::Time;
use tokio::time::timeout;

use super::{Driver, DriverEvent, START_LIMIT};
use crate::realtime::Clock;
use crate::realtime::protocol::{FromNode, ToNode};
use crate::scenario::Scenario;
use crate::workload::Catalogue;

/// So many still fit in one message to a node.
const MAX_SHARED_SIZES: usize = 5_000_000;

impl Driver {
    /// Has the items' sizes sent to each producer as it connects, if a prefetch may ask for them.
    /// Nodes in this process have them already.
    pub fn share_catalogue(&mut self, scenario: &Scenario) -> Result<()> {
        let catalogue = scenario.node_settings.producer.catalogue.as_ref();
        let Some(catalogue) = catalogue.filter(|_| scenario.strategies.may_prefetch()) else {
            return Ok(());
        };
        if let Catalogue::Listed(sizes) = catalogue.as_ref().as_ref().map_err(Error::clone)?
            && sizes.len() > MAX_SHARED_SIZES
        {
            return Err(Error::input(format_args!(
                "the trace has {} items, and producers in other processes can be told the sizes of \
                 {MAX_SHARED_SIZES}; use a part of the trace, or --mode live",
                sizes.len()
            )));
        }
        for (member, node) in self.members.iter_mut().zip(&scenario.topology.nodes) {
            member.catalogue = (!node.produces.is_empty()).then(|| catalogue.clone());
        }
        Ok(())
    }

    /// Waits until every node is connected and has its routes, and then starts the clock.
    /// `check` may end the wait with the reason why a node will never come.
    pub async fn start(
        &mut self,
        scenario: &Scenario,
        mut check: impl FnMut() -> Result<()>,
    ) -> Result<()> {
        self.may_prefetch = scenario.strategies.may_prefetch();
        self.has_warmup = scenario.workload.warmup > 0;
        let routing = std::sync::Arc::clone(&self.script.controller.routing);
        let learns_routes = scenario.node_settings.link_state.is_some();
        self.wait_for_medium(&mut check).await?;
        let mut waiting: BTreeSet<_> = routing.nodes().collect();
        let (began, mut asked) = (Clock::start(), Clock::start());
        while let Some(&first) = waiting.first() {
            let step = timeout(Duration::from_millis(50), self.step()).await;
            if let Ok(DriverEvent::FromNode(_, FromNode::Crashed(why))) = step {
                return Err(Error::failure(why));
            } else if let Ok(DriverEvent::FromNode(node, FromNode::Status(status))) = step {
                let has_routes = || {
                    status.neighbors == routing.neighbors(node).count()
                        && status.reachable == routing.reachable(node).count()
                };
                if !learns_routes || has_routes() {
                    waiting.remove(&node);
                }
            }
            if asked.now() >= Time::from_millis(100) {
                asked = Clock::start();
                check()?;
                self.connected()
                    .filter(|node| waiting.contains(node))
                    .for_each(|it| self.tell(it, ToNode::Status));
            }
            if began.now() > START_LIMIT.into() {
                let (name, connected) =
                    (&scenario.topology.node(first).name, self.members[first.index()].connected);
                let why = if connected {
                    "has not learned all its routes"
                } else {
                    "does not answer (or its secret differs)"
                };
                return Err(Error::failure(format_args!(
                    "after {START_LIMIT:?}, node {name:?} {why}"
                )));
            }
        }
        self.synchronize().await;
        self.hand_out_first_routes().await;
        tracing::info!(nodes = self.node_count(), after = %began.now(), "ready");
        self.clock = Some(Clock::start());
        self.connected().for_each(|node| self.let_begin(node));
        Ok(())
    }

    /// To the prefixes of the applications that start with the run, if there are any.
    async fn hand_out_first_routes(&mut self) {
        let mut routes = VecDeque::new();
        self.script.controller.hand_out_routes(&mut routes);
        if !routes.is_empty() {
            routes.into_iter().for_each(|(node, input)| self.pass_on(node, input));
            self.synchronize().await;
        }
    }

    pub(super) fn let_begin(&self, node: NodeId) {
        if self.may_prefetch && self.clock.is_some() {
            self.tell(node, ToNode::Begin);
        }
    }
}
