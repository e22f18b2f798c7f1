//! The sockets on which applications attach to a node.

use std::sync::Arc;

use ndnemu_core::error::Result;
use tokio::net::UdpSocket;
use tokio::sync::mpsc::UnboundedSender;
use tokio::task::JoinHandle;

use super::{Input, websocket};
use crate::socket::{self, Endpoint, Listener};

/// A socket that accepts applications until this is dropped.
pub struct Attachment {
    /// With the port that was chosen, if the request left that open.
    pub endpoint: Endpoint,
    task: Option<JoinHandle<()>>,
}

impl Drop for Attachment {
    fn drop(&mut self) {
        self.task.iter().for_each(JoinHandle::abort);
    }
}

/// `origins` are the pages of other machines that may use a WebSocket.
pub async fn attach(
    endpoint: &Endpoint,
    origins: &Arc<[String]>,
    node: UnboundedSender<Input>,
) -> Result<Attachment> {
    if let Endpoint::Udp(address) = endpoint {
        let cannot_listen = |error| endpoint.cannot_listen(&error);
        let socket = UdpSocket::bind(address).await.map_err(cannot_listen)?;
        let address = socket.local_addr().map_err(cannot_listen)?;
        let _ = node.send(Input::Channel(socket::face_uri("udp", address)));
        let _ = node.send(Input::Datagrams(socket));
        return Ok(Attachment { endpoint: Endpoint::Udp(address.to_string()), task: None });
    }
    if let Endpoint::WebSocket(address) = endpoint {
        return attach_browsers(address, Arc::clone(origins), node).await;
    }
    let listener = Listener::bind(endpoint).await?;
    let endpoint = listener.endpoint().clone();
    let _ = node.send(Input::Channel(listener.face_uri()));
    let task = tokio::spawn(async move {
        loop {
            let (stream, ends) = listener.accept_with_ends().await;
            let _ = node.send(Input::Stream(stream, ends));
        }
    });
    Ok(Attachment { endpoint, task: Some(task) })
}

async fn attach_browsers(
    address: &str,
    origins: Arc<[String]>,
    node: UnboundedSender<Input>,
) -> Result<Attachment> {
    let listener = Listener::bind(&Endpoint::Tcp(address.into())).await?;
    let uri = websocket::uri(&listener.face_uri(), "ws");
    let endpoint = uri.parse().unwrap_or(Endpoint::WebSocket(address.into()));
    let _ = node.send(Input::Channel(uri));
    let task = tokio::spawn(async move {
        loop {
            let connection = listener.accept_with_ends().await;
            tokio::spawn(websocket::serve(connection, Arc::clone(&origins), node.clone()));
        }
    });
    Ok(Attachment { endpoint, task: Some(task) })
}
