//! A node's `/metrics` for Prometheus and its `/health`, and the probe for the latter.

use std::fmt::Write;
use std::time::Duration;

use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_runtime::metrics::Status;
use ndnemu_runtime::realtime::protocol::{FromNode, ToNode, ToNodeSender};
use ndnemu_runtime::socket::{self, Endpoint, Listener};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::sync::mpsc::unbounded_channel;
use tokio::time::timeout;

use crate::system::http::{self, Method, Request, Response, StatusCode};

const TIME_LIMIT: Duration = Duration::from_secs(3);
const MAX_RESPONSE: u64 = 16 << 10;
const EXPOSITION: &str = "text/plain; version=0.0.4; charset=utf-8";

pub(super) async fn serve(listener: &Listener, node: &ToNodeSender) {
    let node = node.clone();
    http::serve(listener, move |request| answer(request, node.clone())).await;
}

async fn answer(request: Request, node: ToNodeSender) -> Response {
    let path = request.uri().path();
    if !matches!((request.method(), path), (&Method::GET | &Method::HEAD, "/metrics" | "/health")) {
        return http::text(StatusCode::NOT_FOUND, "try GET /metrics or GET /health");
    }
    // A node is healthy if the task that forwards its packets answers.
    let (reply, mut answers) = unbounded_channel();
    let _ = node.send((ToNode::Status, reply));
    match timeout(TIME_LIMIT, answers.recv()).await {
        Ok(Some(_)) if path == "/health" => http::text(StatusCode::OK, "ok"),
        Ok(Some((_, FromNode::Status(status)))) => {
            http::respond(StatusCode::OK, EXPOSITION, exposition(&status))
        }
        _ => http::text(StatusCode::SERVICE_UNAVAILABLE, "the node does not answer"),
    }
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
        stream.take(MAX_RESPONSE).read_to_string(&mut response).await.map(|_| response)
    };
    let why = match timeout(TIME_LIMIT, exchange).await {
        Ok(Ok(response)) if response.split(' ').nth(1) == Some("200") => return Ok(()),
        Ok(Ok(_)) => "it gave another answer".into(),
        Ok(Err(error)) => error.to_string(),
        Err(_) => "it does not answer".into(),
    };
    Err(Error::failure(format_args!("{address} is not healthy: {why}")))
}
