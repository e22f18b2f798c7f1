//! Captures a testbed that is running, with its nodes' decisions.

use std::time::Duration;

use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::packet::{NodeId, NodeIdExt};
use ndnemu_core::units::Time;
use ndnemu_formats::capture::{Filter, Record, Writer};
use ndnemu_runtime::realtime::{Clock, Interrupt};
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use super::client::Client;

/// How long a record is held, so that those of other nodes can be put before it.
const REORDERING: Time = Time::from_millis(200);
const TICK: Duration = Duration::from_millis(100);

pub(crate) struct Recording {
    pub records: u64,
    /// The nodes that could not be heard for a part of the time.
    pub missed: Vec<NodeId>,
}

/// Goes on for `duration`, until Ctrl-C, or until the reader of a pipe has gone. `ready` runs once
/// the nodes are watching.
pub(crate) async fn record(
    client: &Client,
    writer: &mut Writer,
    duration: Time,
    ready: impl FnOnce(),
) -> Result<Recording> {
    let (mut interrupt, filter) = (Interrupt::listen()?, writer.filter.clone());
    let taps = client.with_each_and_medium(|client, node| {
        let filter = filter.clone();
        async move { client.tap(node, filter).await.ok() }
    });
    let taps = taps.await;
    if taps.iter().all(Option::is_none) {
        return Err(Error::failure("no node answers"));
    }
    let ((sender, mut heard), mut listeners) = (mpsc::channel(1024), JoinSet::new());
    for (node, tap) in NodeId::range(taps.len()).zip(taps) {
        listeners.spawn(listen(client.clone(), node, filter.clone(), tap, sender.clone()));
    }
    ready();
    let (clock, mut ticks) = (Clock::start(), tokio::time::interval(TICK));
    let (mut held, mut recording) =
        (Vec::<Record>::new(), Recording { records: 0, missed: Vec::new() });
    let mut end = clock.date() + duration;
    while clock.date() < end + REORDERING {
        tokio::select! {
            biased;
            () = interrupt.wait() => end = end.min(clock.date()),
            _ = ticks.tick() => recording.records += write(&mut held, end.min(clock.date() - REORDERING), writer),
            Some(answer) = heard.recv() => match answer {
                Ok(records) => held.extend(records),
                Err(node) => recording.missed.extend(Some(node).filter(|it| !recording.missed.contains(it))),
            },
        }
        if writer.flush().is_err() {
            break;
        }
    }
    recording.records += write(&mut held, end, writer);
    writer.flush().or_else(|error| if writer.is_unread() { Ok(()) } else { Err(error) })?;
    Ok(recording)
}

/// Writes the records up to a time, and returns how many.
fn write(held: &mut Vec<Record>, until: Time, writer: &mut Writer) -> u64 {
    held.sort_by_key(|record| record.time);
    let due = held.partition_point(|record| record.time <= until);
    held.drain(..due).for_each(|record| writer.write(&record));
    due as u64
}

/// Follows a node through its restarts, and names it whenever it cannot be heard.
async fn listen(
    client: Client,
    node: NodeId,
    filter: Filter,
    mut tap: Option<super::client::Tap>,
    heard: mpsc::Sender<Result<Vec<Record>, NodeId>>,
) {
    loop {
        while let Some(open) = &mut tap
            && let Ok(records) = open.next().await
        {
            let _ = heard.send(Ok(records)).await;
        }
        let _ = heard.send(Err(node)).await;
        tokio::time::sleep(TICK).await;
        tap = client.tap(node, filter.clone()).await.ok();
    }
}
