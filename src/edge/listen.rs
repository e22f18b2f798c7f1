//! The sockets on which applications attach to a node.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::UdpSocket;
use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinHandle;
use tokio::time::Instant;

use super::ndn::Malformed;
use super::{Connection, Input};
use crate::error::Result;
use crate::packet::{MAX_PACKET, tlv};
use crate::support::socket::{Endpoint, Listener, Stream};

/// An application that has this many packets unread has stopped reading.
const BACKLOG: usize = 2048;
const MAX_UDP_CLIENTS: usize = 256;
/// UDP has no disconnect, so silence this long ends a face, as in NFD.
const UDP_IDLE: Duration = Duration::from_secs(600);

/// A socket that accepts applications until this is dropped.
pub(crate) struct Attachment {
    /// With the port that was chosen, if the request left that open.
    pub endpoint: Endpoint,
    task: JoinHandle<()>,
}

impl Drop for Attachment {
    fn drop(&mut self) {
        self.task.abort();
    }
}

pub(crate) async fn attach(endpoint: &Endpoint, node: mpsc::Sender<Input>) -> Result<Attachment> {
    if let Endpoint::Udp(address) = endpoint {
        let socket =
            UdpSocket::bind(address).await.map_err(|error| endpoint.cannot_listen(&error))?;
        let endpoint =
            socket.local_addr().map_or(endpoint.clone(), |it| Endpoint::Udp(it.to_string()));
        return Ok(Attachment { endpoint, task: tokio::spawn(serve_udp(Arc::new(socket), node)) });
    }
    let listener = Listener::bind(endpoint).await?;
    let endpoint = listener.endpoint().clone();
    let task = tokio::spawn(async move {
        loop {
            tokio::spawn(serve_stream(listener.accept().await, node.clone()));
        }
    });
    Ok(Attachment { endpoint, task })
}

/// Tells the node of a new application. Returns its number, its packets, and its notice to leave.
async fn open(node: &mpsc::Sender<Input>) -> (u32, mpsc::Receiver<Vec<u8>>, oneshot::Receiver<()>) {
    static NEXT: AtomicU32 = AtomicU32::new(0);
    let client = NEXT.fetch_add(1, Ordering::Relaxed);
    let ((packets, outgoing), (open, closed)) = (mpsc::channel(BACKLOG), oneshot::channel());
    let _ = node.send(Input::Opened(client, Connection { packets, _open: open })).await;
    (client, outgoing, closed)
}

async fn serve_stream(stream: Stream, node: mpsc::Sender<Input>) {
    let (client, mut outgoing, closed) = open(&node).await;
    let (reader, mut writer) = tokio::io::split(stream);
    let reading = async {
        let mut reader = BufReader::with_capacity(64 << 10, reader);
        while let Some(packet) = read_packet(&mut reader).await? {
            let _ = node.send(Input::Packet(client, packet)).await;
        }
        Ok(())
    };
    let writing = async {
        let mut batch = Vec::new();
        while outgoing.recv_many(&mut batch, 16).await > 0
            && writer.write_all(&batch.concat()).await.is_ok()
        {
            batch.clear();
        }
    };
    let fault = tokio::select! {
        result = reading => result.err(),
        () = writing => None,
        _ = closed => None,
    };
    let _ = node.send(Input::Closed(client, fault)).await;
}

/// The next TLV element of a stream, or `None` at its end. The length is checked before it is used.
pub(super) async fn read_packet(
    reader: &mut (impl AsyncRead + Unpin),
) -> Result<Option<Vec<u8>>, Malformed> {
    let mut packet = Vec::new();
    let length = loop {
        let Ok(byte) = reader.read_u8().await else { return Ok(None) };
        packet.push(byte);
        // Packet types take one byte, and a length of up to 8,800 takes one or three.
        match (packet[0], packet.get(1), tlv::split_number(&mut &packet[1..])) {
            (5 | 6 | 0x64, Some(254..), _) => break u64::MAX,
            (5 | 6 | 0x64, _, Some(length)) => break length,
            (5 | 6 | 0x64, ..) if packet.len() < 4 => {}
            _ => return Err("the stream does not hold NDN packets"),
        }
    };
    let start = packet.len();
    if length > (MAX_PACKET - start) as u64 {
        return Err("the packet is larger than 8,800 bytes");
    }
    packet.resize(start + length as usize, 0);
    Ok(reader.read_exact(&mut packet[start..]).await.is_ok().then_some(packet))
}

async fn serve_udp(socket: Arc<UdpSocket>, node: mpsc::Sender<Input>) {
    let mut clients: HashMap<SocketAddr, (u32, Instant, JoinHandle<()>)> = HashMap::new();
    let mut buffer = vec![0; MAX_PACKET + 1];
    let mut sweeps = tokio::time::interval(UDP_IDLE / 10);
    loop {
        let (length, source) = tokio::select! {
            Ok(received) = socket.recv_from(&mut buffer) => received,
            _ = sweeps.tick() => {
                let idle: Vec<_> = clients.extract_if(|_, it| it.1.elapsed() > UDP_IDLE || it.2.is_finished()).collect();
                for (_, (client, ..)) in idle {
                    let _ = node.send(Input::Closed(client, None)).await;
                }
                continue;
            }
        };
        if clients.get(&source).is_none_or(|it| it.2.is_finished()) {
            clients.retain(|_, it| !it.2.is_finished());
            if clients.len() >= MAX_UDP_CLIENTS {
                continue;
            }
            let (client, mut outgoing, _) = open(&node).await;
            let socket = Arc::clone(&socket);
            let writer = tokio::spawn(async move {
                while let Some(packet) = outgoing.recv().await {
                    let _ = socket.send_to(&packet, source).await;
                }
            });
            clients.insert(source, (client, Instant::now(), writer));
        }
        if let Some((client, heard, _)) = clients.get_mut(&source) {
            *heard = Instant::now();
            let _ = node.send(Input::Packet(*client, buffer[..length].into())).await;
        }
    }
}
