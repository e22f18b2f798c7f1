//! A small HTTP server, for a node's metrics and for the live page.

use std::convert::Infallible;
use std::time::Duration;

use bytes::Bytes;
use http_body_util::{BodyExt, Full, Limited};
use hyper::header::{CONTENT_TYPE, HeaderValue};
use hyper::server::conn::http1;
pub(crate) use hyper::{Method, StatusCode};
use hyper_util::rt::{TokioIo, TokioTimer};
use ndnemu_runtime::socket::Listener;
use tokio::task::JoinSet;
use tokio::time::timeout;

pub(crate) type Request = hyper::Request<Bytes>;
pub(crate) type Response = hyper::Response<Full<Bytes>>;

/// How long a client may take to say what it wants.
const PATIENCE: Duration = Duration::from_secs(3);
const MAX_BODY: usize = 64 << 10;
const MAX_CONNECTIONS: usize = 32;

pub(crate) fn respond(status: StatusCode, kind: &'static str, body: impl Into<Bytes>) -> Response {
    let mut response = Response::new(Full::new(body.into()));
    *response.status_mut() = status;
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static(kind));
    response
}

pub(crate) fn text(status: StatusCode, body: impl std::fmt::Display) -> Response {
    respond(status, "text/plain; charset=utf-8", format!("{body}\n"))
}

/// Never returns. A HEAD request is answered as `answer` answers it, without the body.
pub(crate) async fn serve<F: Future<Output = Response> + Send + 'static>(
    listener: &Listener,
    answer: impl Fn(Request) -> F + Clone + Send + 'static,
) {
    let mut connections = JoinSet::new();
    loop {
        let (stream, answer) = (TokioIo::new(listener.accept().await), answer.clone());
        let service =
            hyper::service::service_fn(move |request: hyper::Request<hyper::body::Incoming>| {
                let (answer, (head, body)) = (answer.clone(), request.into_parts());
                async move {
                    Ok::<_, Infallible>(
                        match timeout(PATIENCE, Limited::new(body, MAX_BODY).collect()).await {
                            Ok(Ok(body)) => {
                                answer(Request::from_parts(head, body.to_bytes())).await
                            }
                            _ => {
                                text(StatusCode::BAD_REQUEST, "the body is too large, or cut short")
                            }
                        },
                    )
                }
            });
        let mut server = http1::Builder::new();
        server
            .timer(TokioTimer::new())
            .header_read_timeout(PATIENCE)
            .keep_alive(false)
            .half_close(true);
        connections.spawn(server.serve_connection(stream, service));
        while connections.try_join_next().is_some() {}
        if connections.len() >= MAX_CONNECTIONS {
            connections.join_next().await;
        }
    }
}
