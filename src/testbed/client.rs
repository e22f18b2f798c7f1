//! Questions to the nodes of a running testbed.

use std::io;
use std::time::Duration;

use serde_json::Value as Json;
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::control::{self, Receiver, Sender};
use super::manifest::Manifest;
use crate::app::Outcome;
use crate::capture::{Filter, Journey, Record};
use crate::error::{Error, Result};
use crate::forwarder::{Decision, Event, Trace};
use crate::metrics::Status;
use crate::packet::{Name, NodeId};
use crate::runtime::node::Table;
use crate::runtime::realtime::protocol::{Message, News};
use crate::workload::Request;

const ANSWER_LIMIT: Duration = Duration::from_secs(3);
const FETCH_LIMIT: Duration = Duration::from_secs(120);
/// How long a fetch waits for the records of a copy that is still on its way to a cache.
const STRAGGLERS: Duration = Duration::from_millis(150);

/// Connects, sends the messages, and returns the first answer with the connection.
async fn ask(
    manifest: &Manifest,
    node: NodeId,
    messages: &[Message],
) -> io::Result<(News, Receiver, Sender)> {
    let exchange = async {
        let (mut receiver, mut sender) =
            control::connect(&manifest.nodes[node.index()].1, manifest.secret.as_deref()).await?;
        sender.send(messages).await?;
        Ok((receiver.receive().await?, receiver, sender))
    };
    timeout(ANSWER_LIMIT, exchange).await?
}

fn unreachable(manifest: &Manifest, node: NodeId) -> Error {
    let (name, endpoint) = &manifest.nodes[node.index()];
    Error::failure(format_args!(
        "node {name:?} does not answer at {endpoint}: it is down, or its secret differs"
    ))
}

/// Each node's status, or `None` if it does not answer.
pub(crate) async fn statuses(manifest: &Manifest) -> Vec<Option<Status>> {
    let mut statuses = Vec::new();
    for node in NodeId::range(manifest.nodes.len()) {
        let answer = ask(manifest, node, &[Message::Status]).await;
        statuses.push(if let Ok((News::Status(status), ..)) = answer {
            Some(*status)
        } else {
            None
        });
    }
    statuses
}

/// A table's rows, with nodes by name.
pub(crate) async fn dump(manifest: &Manifest, node: NodeId, table: Table) -> Result<Vec<Json>> {
    let Ok((News::Rows(mut rows), ..)) = ask(manifest, node, &[Message::Dump(table)]).await else {
        return Err(unreachable(manifest, node));
    };
    let names = manifest.names();
    let name = |cell: &mut Json| {
        if let Some(index) = cell.as_u64() {
            *cell = names.of(NodeId::new(index as usize)).into();
        }
    };
    for (key, cell) in rows.iter_mut().filter_map(Json::as_object_mut).flatten() {
        match (key.as_str(), cell) {
            ("waiting" | "asked", Json::Array(faces)) => faces.iter_mut().for_each(name),
            ("next_hop" | "producer", cell) => name(cell),
            _ => {}
        }
    }
    Ok(rows)
}

/// Makes one request from a node, while every node reports what it does with that name.
pub(crate) async fn fetch(
    manifest: &Manifest,
    consumer: NodeId,
    name: &Name,
) -> Result<(Outcome, Journey)> {
    let watch = [
        Message::Watch(Filter { nodes: Vec::new(), prefixes: vec![name.clone()] }),
        Message::Status,
    ];
    let (stop, stopped) = tokio::sync::watch::channel(());
    let mut watchers = JoinSet::new();
    for node in NodeId::range(manifest.nodes.len()) {
        let (Ok((_, mut receiver, sender)), mut stopped) =
            (ask(manifest, node, &watch).await, stopped.clone())
        else {
            continue;
        };
        watchers.spawn(async move {
            let (_open, mut records) = (sender, Vec::new());
            loop {
                tokio::select! {
                    Ok(news) = receiver.receive() => records.extend(if let News::Records(new) = news { new } else { Vec::new() }),
                    _ = stopped.changed() => return records,
                }
            }
        });
    }
    let id = Request::FIRST_OUTSIDE_ID + (rand::random::<u64>() >> 16);
    let request = Request { id, ..Request::new(Default::default(), consumer, name.clone()) };
    let answered = async {
        let (mut news, mut receiver, _open) =
            ask(manifest, consumer, &[Message::Subscribe, Message::Request(request)]).await?;
        loop {
            if let News::Progress { outcomes, .. } = news
                && let Some(outcome) = outcomes.into_iter().find(|outcome| outcome.id == id)
            {
                return io::Result::Ok(outcome);
            }
            news = receiver.receive().await?;
        }
    };
    let Ok(Ok(outcome)) = timeout(FETCH_LIMIT, answered).await else {
        return Err(unreachable(manifest, consumer));
    };
    tokio::time::sleep(STRAGGLERS).await;
    drop(stop);
    let mut records: Vec<Record> = watchers.join_all().await.concat();
    records.retain(|record| record.concerns(name));
    records.sort_by_key(|record| record.time);
    let is_start = |it: &Record| matches!(it.trace, Trace::Event(Event { decision: Decision::Requested { request }, .. }) if request == id);
    let start = records.iter().position(is_start).unwrap_or(records.len());
    Ok((outcome, Journey::follow(&records[start..])))
}
