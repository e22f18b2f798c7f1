//! The sockets on which applications attach to a node.

use ndnemu_core::error::Result;
use tokio::net::UdpSocket;
use tokio::sync::mpsc::UnboundedSender;
use tokio::task::JoinHandle;

use super::Input;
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

pub async fn attach(endpoint: &Endpoint, node: UnboundedSender<Input>) -> Result<Attachment> {
    if let Endpoint::Udp(address) = endpoint {
        let cannot_listen = |error| endpoint.cannot_listen(&error);
        let socket = UdpSocket::bind(address).await.map_err(cannot_listen)?;
        let address = socket.local_addr().map_err(cannot_listen)?;
        let _ = node.send(Input::Channel(socket::face_uri("udp", address)));
        let _ = node.send(Input::Datagrams(socket));
        return Ok(Attachment { endpoint: Endpoint::Udp(address.to_string()), task: None });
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
