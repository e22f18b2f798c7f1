//! What the page can read of a running network, and do to it.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use clap::ValueEnum;
use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::packet::{Name, NodeId, NodeIdExt};
use ndnemu_core::units::TimeExt;
use ndnemu_formats::topology::map::Map;
use ndnemu_formats::topology::pair;
use ndnemu_runtime::change::{Change, ProcessAction};
use ndnemu_runtime::node::Table;
use ndnemu_runtime::realtime::board::Board;
use ndnemu_runtime::realtime::protocol::{FromNode, ToNode};
use serde::Deserialize;
use serde_json::{Value as Json, json};
use tokio::sync::OnceCell;
use tokio::sync::mpsc::UnboundedSender;
use tokio::time::sleep;

use super::api::{self, number};
use super::timeline::Timeline;
use crate::testbed::client::Client;
use crate::testbed::supervisor;

const TICK: Duration = Duration::from_millis(250);
const TICKS_PER_POINT: u64 = 4;
const MAX_ROWS: usize = 300;

/// Who carries out the page's changes.
pub(crate) enum Controls {
    Driver(UnboundedSender<Change>),
    /// That of the testbed in this folder.
    Supervisor(PathBuf),
    /// Nodes that were started by hand have no controller.
    None,
}

pub(super) struct Live {
    title: String,
    map: Map,
    drawing: OnceCell<Json>,
    client: Client,
    controls: Controls,
    timeline: Mutex<Timeline>,
}

#[derive(Deserialize)]
struct Action {
    node: usize,
    /// The other end of a link.
    peer: Option<usize>,
    #[serde(default)]
    up: bool,
    #[serde(default)]
    name: String,
}

/// Has a node write on the board. One in another process sends its pulses, and this writes them.
async fn follow(client: Client, node: NodeId, board: Board) {
    loop {
        if let Ok(mut line) = client.open(node, &[ToNode::Publish(Some(board.clone()))]).await {
            while let Ok(FromNode::Pulse(pulse)) = line.next().await {
                board.post(node, *pulse);
            }
        }
        board.0.get_mut(&node).into_iter().for_each(|mut row| row.heard = None);
        sleep(TICK).await;
    }
}

impl Live {
    pub(super) fn start(title: String, map: Map, client: Client, controls: Controls) -> Arc<Self> {
        let (board, timeline) = (Board::new(client.count), Timeline::new(client.count).into());
        for node in NodeId::range(client.count) {
            tokio::spawn(follow(client.clone(), node, board.clone()));
        }
        let live =
            Arc::new(Self { title, map, drawing: OnceCell::new(), client, controls, timeline });
        let sampler = Arc::clone(&live);
        tokio::spawn(async move {
            let mut ticks = tokio::time::interval(TICK);
            ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
            for tick in 0u64.. {
                ticks.tick().await;
                let mut timeline = sampler.timeline();
                timeline.observe(&board, &sampler.client.names);
                if tick > 0 && tick % TICKS_PER_POINT == 0 {
                    timeline.add_point(&board);
                }
            }
        });
        live
    }

    fn timeline(&self) -> MutexGuard<'_, Timeline> {
        self.timeline.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn node(&self, index: usize) -> Result<NodeId> {
        (index < self.client.count)
            .then(|| NodeId::new(index))
            .ok_or_else(|| Error::input("there is no such node"))
    }

    async fn draw(&self) -> Json {
        let (title, mut map) = (self.title.clone(), self.map.clone());
        if map.links.is_empty() {
            sleep(3 * TICK).await;
            map.links.extend(self.timeline().links());
        }
        // A large one takes seconds, in which the workload must go on.
        let drawn = tokio::task::spawn_blocking(move || api::drawing(&title, &map));
        let mut drawing = drawn.await.unwrap_or_default();
        drawing["view"] = "live".into();
        drawing["can_change"] = (!matches!(self.controls, Controls::None)).into();
        drawing
    }

    pub(super) async fn read(&self, path: &[&str]) -> Result<Option<Json>> {
        Ok(Some(match *path {
            ["map"] => self.drawing.get_or_init(|| self.draw()).await.clone(),
            ["state"] => self.timeline().to_json(),
            ["node", node, table] => {
                let table = Table::from_str(table, false).map_err(Error::input)?;
                let rows = self.client.dump(self.node(number(node)?)?, table).await?;
                json!({"total": rows.len(), "rows": rows[..rows.len().min(MAX_ROWS)]})
            }
            _ => return Ok(None),
        }))
    }

    pub(super) async fn act(&self, path: &[&str], body: &[u8]) -> Result<Option<Json>> {
        let Action { node, peer, up, name } = serde_json::from_slice(body).map_err(Error::input)?;
        let node = self.node(node)?;
        let change = match (path, peer) {
            (["fetch"], _) => {
                let name: Name = name.trim().parse().map_err(Error::input)?;
                let (outcome, journey) = self.client.fetch(node, &name, false).await?;
                let mut answer = api::journey(&journey, &self.client.names);
                answer["latency_ms"] = json!(outcome.answer.map(|it| it.latency.as_millis_f64()));
                return Ok(Some(answer));
            }
            (["link"], Some(peer)) => {
                let ends = pair(node, self.node(peer)?);
                if !self.timeline().links().any(|link| link == [ends.0.index(), ends.1.index()]) {
                    return Err(Error::input("there is no such link"));
                }
                Change::link_state(ends.0, ends.1, up)
            }
            (["node"], _) => Change::Node { node, up },
            _ => return Ok(None),
        };
        match (&self.controls, change) {
            (Controls::Driver(driver), change) => {
                driver.send(change).map_err(|_| Error::failure("the run has ended"))
            }
            // A testbed's node goes down with its process.
            (Controls::Supervisor(folder), Change::Node { .. }) => {
                let action = if up { ProcessAction::Start } else { ProcessAction::Kill };
                supervisor::change(folder, Change::Process { node, action }).await
            }
            (Controls::Supervisor(folder), change) => supervisor::change(folder, change).await,
            (Controls::None, _) => {
                Err(Error::input("nodes that were started by hand have no controller"))
            }
        }?;
        Ok(Some(json!({})))
    }
}
