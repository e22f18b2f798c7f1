//! The page that shows a running network or a capture, and its server on loopback.

mod api;
mod live;
mod replay;
mod server;
mod timeline;

use std::net::{Ipv4Addr, TcpListener};
use std::sync::Arc;

pub(crate) use api::too_large;
pub(crate) use live::Controls;
use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_formats::capture::{Reader, Record};
use ndnemu_formats::topology::map::Map;
use ndnemu_runtime::scenario::Scenario;
use ndnemu_runtime::socket::{Endpoint, Listener};
use server::{Server, View};

use crate::testbed::client::Client;
use crate::testbed::deployment::Deployment;

/// A port, and the token that lets a visitor change the network.
pub(crate) struct Page {
    socket: TcpListener,
    port: u16,
    token: String,
}

impl Page {
    /// Port 0 is any that is free.
    pub(crate) fn open(port: u16) -> Result<Self> {
        let cannot_listen =
            |error| Endpoint::Tcp(format!("127.0.0.1:{port}")).cannot_listen(&error);
        let socket = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).map_err(cannot_listen)?;
        let port = socket.local_addr().map_err(cannot_listen)?.port();
        Ok(Self { socket, port, token: format!("{:032x}", rand::random::<u128>()) })
    }

    pub(crate) fn address(&self) -> String {
        format!("http://127.0.0.1:{}/?token={}", self.port, self.token)
    }

    /// Each of these serves the page for as long as the runtime lasts.
    pub(crate) fn watch(
        self,
        title: String,
        map: Map,
        client: Client,
        controls: Controls,
    ) -> Result<()> {
        self.serve(View::Live(live::Live::start(title, map, client, controls)))
    }

    pub(crate) fn watch_scenario(
        self,
        scenario: &Scenario,
        deployment: &Deployment,
        controls: Controls,
    ) -> Result<()> {
        let title = format!(
            "{} on {}",
            scenario.strategies.default.placement.name,
            scenario.topology_name()
        );
        self.watch(
            title,
            scenario.topology.map().ok_or_else(too_large)?,
            deployment.client.clone(),
            controls,
        )
    }

    /// `reader` is where the records came from.
    pub(crate) fn replay(self, title: &str, records: Vec<Record>, reader: &Reader) -> Result<()> {
        self.serve(View::Replay(replay::Replay::new(title, records, reader)?))
    }

    fn serve(self, view: View) -> Result<()> {
        let listener = Listener::from_tcp(self.socket).map_err(Error::failure)?;
        let server = Arc::new(Server { token: self.token, view });
        tokio::spawn(async move {
            crate::system::http::serve(&listener, move |request| {
                Arc::clone(&server).answer(request)
            })
            .await;
        });
        Ok(())
    }
}
