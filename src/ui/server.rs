//! Who may ask what, and the page's own files.

use std::sync::Arc;

use hyper::header::{self, HeaderValue};
use ndnemu_core::error::Result;
use serde_json::Value as Json;
use sha2::{Digest, Sha256};

use super::live::Live;
use super::replay::Replay;
use crate::system::http::{self, Method, Request, Response, StatusCode};

const SCRIPT: &str = "text/javascript; charset=utf-8";
const FILES: [(&str, &str, &str); 9] = [
    ("/", "text/html; charset=utf-8", include_str!("page/index.html")),
    ("/style.css", "text/css; charset=utf-8", include_str!("page/style.css")),
    ("/main.js", SCRIPT, include_str!("page/main.js")),
    ("/common.js", SCRIPT, include_str!("page/common.js")),
    ("/map.js", SCRIPT, include_str!("page/map.js")),
    ("/chart.js", SCRIPT, include_str!("page/chart.js")),
    ("/live.js", SCRIPT, include_str!("page/live.js")),
    ("/inspector.js", SCRIPT, include_str!("page/inspector.js")),
    ("/replay.js", SCRIPT, include_str!("page/replay.js")),
];
/// Nothing but those files may run, and no other page may frame this one.
const POLICY: &str =
    "default-src 'self'; img-src data:; frame-ancestors 'none'; form-action 'none'";

pub(super) enum View {
    Live(Arc<Live>),
    Replay(Replay),
}

pub(super) struct Server {
    pub token: String,
    pub view: View,
}

/// Why a request cannot be the page's own.
///
/// A site can make its own name lead to loopback, but the browser still sends that name as the host.
fn is_foreign(request: &Request) -> Option<&'static str> {
    let value = |name| request.headers().get(name).map(|it| it.to_str().unwrap_or("?"));
    let host = value(header::HOST.as_str()).unwrap_or_default();
    // Any port, as the page may be reached through an SSH tunnel.
    let name =
        host.rsplit_once(':').filter(|it| it.1.parse::<u16>().is_ok()).map_or(host, |it| it.0);
    let is_fetched = request.uri().path() != "/";
    if !["127.0.0.1", "localhost", "[::1]"].contains(&name) {
        Some("this page answers only at 127.0.0.1 or localhost")
    } else if value(header::ORIGIN.as_str())
        .is_some_and(|origin| origin.strip_prefix("http://") != Some(host))
        || (is_fetched
            && value("sec-fetch-site").is_some_and(|site| site != "same-origin" && site != "none"))
    {
        Some("other origins are refused")
    } else {
        None
    }
}

impl Server {
    pub(super) async fn answer(self: Arc<Self>, request: Request) -> Response {
        let mut response = self.route(&request).await;
        for (name, value) in [
            (header::CONTENT_SECURITY_POLICY, POLICY),
            (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (header::REFERRER_POLICY, "same-origin"),
            (header::CACHE_CONTROL, "no-store"),
        ] {
            response.headers_mut().insert(name, HeaderValue::from_static(value));
        }
        response
    }

    fn has_token(&self, request: &Request) -> bool {
        let given =
            request.headers().get(header::AUTHORIZATION).map_or(&[][..], HeaderValue::as_bytes);
        // Comparing digests takes a time that says nothing about the token.
        given
            .strip_prefix(b"Bearer ")
            .is_some_and(|it| Sha256::digest(it) == Sha256::digest(&self.token))
    }

    async fn route(&self, request: &Request) -> Response {
        let (path, reads) =
            (request.uri().path(), matches!(*request.method(), Method::GET | Method::HEAD));
        if let Some(why) = is_foreign(request) {
            return http::text(StatusCode::FORBIDDEN, why);
        } else if !reads && !self.has_token(request) {
            return http::text(
                StatusCode::FORBIDDEN,
                "this needs the token; open the whole address that ndnemu printed",
            );
        } else if let Some(&(_, kind, text)) = FILES.iter().find(|file| reads && file.0 == path) {
            return http::respond(StatusCode::OK, kind, text);
        }
        let words: Vec<_> = path.strip_prefix("/api/").unwrap_or_default().split('/').collect();
        let answer: Result<Option<Json>> = match (&self.view, request.method()) {
            (View::Live(live), &Method::POST) => live.act(&words, request.body()).await,
            (View::Live(live), _) if reads => live.read(&words).await,
            (View::Replay(replay), _) if reads => replay.read(&words),
            _ => Ok(None),
        };
        match answer {
            Ok(Some(json)) => http::respond(StatusCode::OK, "application/json", json.to_string()),
            Ok(None) => http::text(StatusCode::NOT_FOUND, "there is nothing here"),
            Err(error) if error.is_bad_input() => http::text(StatusCode::BAD_REQUEST, error),
            Err(error) => http::text(StatusCode::BAD_GATEWAY, error),
        }
    }
}
