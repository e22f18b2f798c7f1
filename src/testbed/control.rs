//! Both ends of a node's control connection: lines of JSON over a private Unix socket, or over
//! TCP after a secret.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use ndnemu_core::packet::NodeId;
use ndnemu_runtime::realtime::protocol::{Message, News, Orders, Reply};
use ndnemu_runtime::socket::{self, Endpoint, Listener, Stream};
use serde::Serialize;
use serde::de::DeserializeOwned;
use sha2::{Digest, Sha256};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader, ReadHalf, WriteHalf};
use tokio::sync::Semaphore;
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};
use tokio::time::{sleep, timeout};

const MAX_LINE: u64 = 256 << 20;
const MAX_SECRET_LINE: u64 = 4096;
const MAX_CONNECTIONS: usize = 64;
/// A peer that neither reads nor speaks for this long has gone. A soak's pauses are shorter.
pub(super) const SILENCE: Duration = Duration::from_secs(8);
pub(super) const HEARTBEAT: Duration = Duration::from_secs(1);

pub(crate) struct Receiver(BufReader<ReadHalf<Stream>>);
pub(crate) struct Sender(WriteHalf<Stream>);

pub(super) fn split(stream: Stream) -> (Receiver, Sender) {
    let (reader, writer) = tokio::io::split(stream);
    (Receiver(BufReader::new(reader)), Sender(writer))
}

impl Receiver {
    /// Not to be cancelled, unless the connection is then dropped.
    pub(super) async fn receive<T: DeserializeOwned>(&mut self) -> io::Result<T> {
        self.receive_within(MAX_LINE).await
    }

    async fn receive_within<T: DeserializeOwned>(&mut self, limit: u64) -> io::Result<T> {
        let mut line = Vec::new();
        (&mut self.0).take(limit).read_until(b'\n', &mut line).await?;
        Ok(serde_json::from_slice(&line)?)
    }
}

impl Sender {
    pub(super) async fn send<T: Serialize>(&mut self, messages: &[T]) -> io::Result<()> {
        let mut lines = Vec::new();
        for message in messages {
            serde_json::to_writer(&mut lines, message)?;
            lines.push(b'\n');
        }
        timeout(SILENCE, self.0.write_all(&lines)).await?
    }

    /// Sends all that arrives on a channel, until that closes.
    async fn relay<I, T: Serialize>(
        &mut self,
        channel: &mut UnboundedReceiver<I>,
        pick: fn(I) -> T,
    ) -> io::Result<()> {
        let mut batch = Vec::new();
        while channel.recv_many(&mut batch, 256).await > 0 {
            self.send(&batch.drain(..).map(pick).collect::<Vec<_>>()).await?;
        }
        Ok(())
    }
}

/// Passes the messages of each connection to a node.
pub(super) async fn serve(listener: &Listener, secret: Option<&str>, node: &Orders) {
    // Comparing digests takes a time that says nothing about the secret.
    let secret =
        secret.filter(|_| matches!(listener.endpoint(), Endpoint::Tcp(_))).map(Sha256::digest);
    let places = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    while let Ok(place) = Arc::clone(&places).acquire_owned().await {
        let ((mut receiver, sender), node) = (split(listener.accept().await), node.clone());
        tokio::spawn(async move {
            if let Some(secret) = secret {
                let given =
                    timeout(Duration::from_secs(2), receiver.receive_within(MAX_SECRET_LINE)).await;
                if !matches!(given, Ok(Ok(Message::Secret(given))) if Sha256::digest(&given) == secret)
                {
                    return tracing::warn!("refused a control connection without the secret");
                }
            }
            converse(receiver, sender, node).await;
            drop(place);
        });
    }
}

async fn converse(mut receiver: Receiver, mut sender: Sender, node: Orders) {
    let (reply, mut news) = unbounded_channel();
    let listening = async {
        while let Ok(message) = receiver.receive().await {
            match message {
                // The process has one thread, so this stops all of it, as SIGSTOP would.
                Message::Freeze(time) => std::thread::sleep(time.into()),
                Message::Crash => std::process::exit(137),
                message => drop(node.send((message, reply.clone()))),
            }
        }
    };
    tokio::select! {
        () = listening => {}
        _ = sender.relay(&mut news, |(_, news)| news) => {}
    }
}

pub(super) async fn connect(
    endpoint: &Endpoint,
    secret: Option<&str>,
) -> io::Result<(Receiver, Sender)> {
    let (receiver, mut sender) = split(socket::connect(endpoint).await?);
    if let (Endpoint::Tcp(_), Some(secret)) = (endpoint, secret) {
        sender.send(&[Message::Secret(secret.into())]).await?;
    }
    Ok((receiver, sender))
}

/// Connects to a node, and again whenever the connection is lost. Orders in between are dropped.
pub(super) fn keep_connected(
    node: NodeId,
    endpoint: Endpoint,
    secret: Option<String>,
    heartbeat: bool,
    reply: Reply,
) -> Orders {
    let (orders, mut outgoing) = unbounded_channel();
    let beats = orders.downgrade();
    tokio::spawn(async move {
        while !outgoing.is_closed() {
            let greeted = timeout(Duration::from_secs(3), async {
                let (mut receiver, mut sender) = connect(&endpoint, secret.as_deref()).await?;
                sender.send(&[Message::Status]).await?;
                receiver.receive::<News>().await.map(|_| (receiver, sender))
            });
            let greeted = greeted.await;
            while outgoing.try_recv().is_ok() {}
            let Ok(Ok((mut receiver, mut sender))) = greeted else {
                sleep(Duration::from_millis(if matches!(endpoint, Endpoint::Unix(_)) {
                    25
                } else {
                    200
                }))
                .await;
                continue;
            };
            let _ = reply.send((node, News::Connected));
            let listening = async {
                while let Ok(Ok(news)) =
                    timeout(if heartbeat { SILENCE } else { Duration::MAX }, receiver.receive())
                        .await
                {
                    let _ = reply.send((node, news));
                }
            };
            let beating = async {
                while beats
                    .upgrade()
                    .is_some_and(|orders| orders.send((Message::Status, reply.clone())).is_ok())
                {
                    sleep(HEARTBEAT).await;
                }
            };
            tokio::select! {
                () = listening => {}
                _ = sender.relay(&mut outgoing, |(message, _)| message) => {}
                () = beating, if heartbeat => {}
            }
            let _ = reply.send((node, News::Lost));
        }
    });
    orders
}
