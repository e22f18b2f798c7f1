//! A node's `/metrics` for Prometheus and its `/health`, and the probe for the latter.

use std::fmt::Write;
use std::time::Duration;

use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::sync::mpsc::unbounded_channel;
use tokio::task::JoinSet;
use tokio::time::timeout;

use crate::error::{Error, Result};
use crate::metrics::Status;
use crate::runtime::realtime::protocol::{Message, News, Orders};
use crate::support::socket::{self, Endpoint, Listener, Stream};

const TIME_LIMIT: Duration = Duration::from_secs(3);
const MAX_REQUEST: u64 = 16 << 10;
const MAX_CONNECTIONS: usize = 32;

pub(super) async fn serve(listener: &Listener, node: &Orders) {
    let mut connections = JoinSet::new();
    loop {
        connections.spawn(timeout(TIME_LIMIT, answer(listener.accept().await, node.clone())));
        while connections.try_join_next().is_some() {}
        if connections.len() >= MAX_CONNECTIONS {
            connections.join_next().await;
        }
    }
}

async fn answer(mut stream: Stream, node: Orders) -> Option<()> {
    let mut lines = BufReader::new((&mut stream).take(MAX_REQUEST)).lines();
    let request = lines.next_line().await.ok()??;
    while !lines.next_line().await.ok()??.is_empty() {}
    // A node is healthy if the task that forwards its packets answers.
    let (reply, mut news) = unbounded_channel();
    node.send((Message::Status, reply)).ok()?;
    let (_, News::Status(status)) = news.recv().await? else { return None };
    let (code, body) = match request.split([' ', '?']).collect::<Vec<_>>()[..] {
        ["GET", "/metrics", ..] => ("200 OK", exposition(&status)),
        ["GET", "/health", ..] => ("200 OK", "ok\n".into()),
        _ => ("404 Not Found", "try GET /metrics or GET /health\n".into()),
    };
    let head = "Content-Type: text/plain; version=0.0.4; charset=utf-8\r\nConnection: close";
    let response =
        format!("HTTP/1.1 {code}\r\n{head}\r\nContent-Length: {}\r\n\r\n{body}", body.len());
    stream.write_all(response.as_bytes()).await.ok()
}

/// Prometheus's text format.
fn exposition(status: &Status) -> String {
    let node = status.name.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n");
    let gauges = [
        ("uptime_seconds", status.uptime_s),
        ("cs_entries", status.cs_entries as f64),
        ("cs_used", status.cs_used as f64),
        ("cs_limit", status.cs_limit as f64),
        ("pit_entries", status.pit_entries as f64),
        ("pit_limit", status.pit_limit as f64),
        ("fib_entries", status.fib_entries as f64),
        ("neighbors", status.neighbors as f64),
        ("reachable_nodes", status.reachable as f64),
        ("resident_bytes", status.resident_bytes as f64),
        ("open_files", status.open_files as f64),
    ];
    let gauges = gauges.map(|(name, value)| (name.to_owned(), "gauge", value));
    let counters =
        status.counts().into_iter().map(|(name, count)| (name + "_total", "counter", count as f64));
    gauges.into_iter().chain(counters).fold(String::new(), |mut text, (name, kind, value)| {
        let _ =
            writeln!(text, "# TYPE ndnemu_{name} {kind}\nndnemu_{name}{{node=\"{node}\"}} {value}");
        text
    })
}

/// Asks a node's `/health`. An image made from scratch has no curl to do it.
pub(crate) async fn probe(address: &str) -> Result<()> {
    let exchange = async {
        let mut stream = socket::connect(&Endpoint::Tcp(address.into())).await?;
        stream.write_all(b"GET /health HTTP/1.0\r\n\r\n").await?;
        let mut response = String::new();
        stream.take(MAX_REQUEST).read_to_string(&mut response).await.map(|_| response)
    };
    let why = match timeout(TIME_LIMIT, exchange).await {
        Ok(Ok(response)) if response.starts_with("HTTP/1.1 200") => return Ok(()),
        Ok(Ok(_)) => "it gave another answer".into(),
        Ok(Err(error)) => error.to_string(),
        Err(_) => "it does not answer".into(),
    };
    Err(Error::failure(format_args!("{address} is not healthy: {why}")))
}
