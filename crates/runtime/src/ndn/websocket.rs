//! Faces for browsers, as NFD has them: each binary message of a WebSocket is one TLV packet.
//!
//! A task joins each WebSocket to one end of a socket pair, and the node takes the other as any stream.

use std::sync::Arc;
use std::time::Duration;

use futures_util::{SinkExt, StreamExt};
use ndnemu_core::packet::MAX_PACKET;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::UnixStream;
use tokio::sync::mpsc::UnboundedSender;
use tokio_tungstenite::tungstenite::handshake::server::{ErrorResponse, Request, Response};
use tokio_tungstenite::tungstenite::http::{StatusCode, Uri, header};
use tokio_tungstenite::tungstenite::protocol::WebSocketConfig;
use tokio_tungstenite::tungstenite::{Message, Result};
use tokio_tungstenite::{WebSocketStream, accept_hdr_async_with_config};

use super::{Input, lp};
use crate::socket::{Ends, Stream};

const HANDSHAKE_LIMIT: Duration = Duration::from_secs(10);

/// Any page that a browser has open can connect to loopback, and would then manage the node. So a
/// page must come from this machine, or be named. A client that is no browser sends no origin.
fn is_allowed(origin: &str, allowed: &[String]) -> bool {
    let is_loopback = |uri: Uri| {
        matches!(uri.scheme_str(), Some("http" | "https"))
            && matches!(uri.host(), Some("localhost" | "127.0.0.1" | "[::1]"))
    };
    origin.parse().is_ok_and(is_loopback)
        || allowed.iter().any(|it| it.trim_end_matches('/').eq_ignore_ascii_case(origin))
}

/// Serves one connection until either side closes it.
pub(super) async fn serve(
    (stream, ends): (Stream, Ends),
    origins: Arc<[String]>,
    node: UnboundedSender<Input>,
) {
    let check_origin = |request: &Request, response: Response| {
        let origin = request.headers().get(header::ORIGIN).map(|it| it.to_str().unwrap_or(""));
        let Some(origin) = origin.filter(|origin| !is_allowed(origin, &origins)) else {
            return Ok(response);
        };
        tracing::warn!("refusing a WebSocket from the page {origin:?}; faces.origins can allow it");
        let mut refusal = ErrorResponse::new(Some("this origin is not in faces.origins".into()));
        *refusal.status_mut() = StatusCode::FORBIDDEN;
        Err(refusal)
    };
    let limit = Some(MAX_PACKET);
    let config = WebSocketConfig::default().max_message_size(limit).max_frame_size(limit);
    let handshake = accept_hdr_async_with_config(stream, check_origin, Some(config));
    let (Ok(Ok(socket)), Ok((ours, theirs))) =
        (tokio::time::timeout(HANDSHAKE_LIMIT, handshake).await, UnixStream::pair())
    else {
        return;
    };
    let [remote, local] =
        [(ends.remote, "wsclient"), (ends.local, "ws")].map(|it| uri(&it.0, it.1));
    let _ = node.send(Input::Stream(Box::new(theirs), Ends { remote, local, ..ends }));
    if let Err(why) = relay(socket, ours).await {
        tracing::info!("a WebSocket has ended: {why}");
    }
}

/// NFD's name for one end, given that of the TCP connection.
pub(super) fn uri(tcp: &str, scheme: &str) -> String {
    format!("{scheme}://{}", tcp.split_once("://").map_or(tcp, |parts| parts.1))
}

async fn relay(socket: WebSocketStream<Stream>, mut face: UnixStream) -> Result<()> {
    let ((mut to_client, mut from_client), (mut from_node, mut to_node)) =
        (socket.split(), face.split());
    let inward = async {
        while let Some(message) = from_client.next().await {
            // Anything but one whole packet would put the stream out of step.
            if let Message::Binary(packet) = message?
                && lp::frame(&packet) == Ok(Some(packet.len()))
            {
                to_node.write_all(&packet).await?;
            }
        }
        Ok(())
    };
    let outward = async {
        let mut unsent = bytes::BytesMut::with_capacity(2 * MAX_PACKET);
        while from_node.read_buf(&mut unsent).await? > 0 {
            while let Ok(Some(length)) = lp::frame(&unsent)
                && length <= unsent.len()
            {
                to_client.feed(Message::Binary(unsent.split_to(length).freeze())).await?;
            }
            to_client.flush().await?;
            unsent.reserve(MAX_PACKET);
        }
        to_client.close().await
    };
    tokio::select! {
        ended = inward => ended,
        ended = outward => ended,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_pages_of_this_machine_and_those_that_are_named_may_connect() {
        let named = ["https://app.example/".to_owned()];
        for origin in
            ["http://localhost:5173", "http://127.0.0.1", "https://[::1]:8", "https://app.example"]
        {
            assert!(is_allowed(origin, &named), "{origin}");
        }
        for origin in [
            "null",
            "",
            "localhost",
            "http://localhost.example",
            "http://localhost@x.example",
            "http://app.example",
        ] {
            assert!(!is_allowed(origin, &named), "{origin}");
        }
    }
}
