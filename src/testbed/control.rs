//! Both ends of a node's control connection: lines of JSON over a private Unix socket, or over
//! TCP after a secret.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use ndnemu_core::packet::NodeId;
use ndnemu_runtime::change::{Change, ProcessAction};
use ndnemu_runtime::realtime::protocol::{FromNode, FromNodeSender, ToNode, ToNodeSender};
use ndnemu_runtime::socket::{self, Endpoint, Listener, Stream};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader, ReadHalf, WriteHalf};
use tokio::sync::Semaphore;
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};
use tokio::time::{sleep, timeout};

use crate::soak::sabotage::{Bug, PlantedBug};

const MAX_LINE: u64 = 256 << 20;
const MAX_SECRET_LINE: u64 = 4096;
const MAX_CONNECTIONS: usize = 64;
/// A peer that neither reads nor speaks for this long has gone. A soak's pauses are shorter.
pub(crate) const SILENCE: Duration = Duration::from_secs(8);
pub(crate) const HEARTBEAT: Duration = Duration::from_secs(1);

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

/// One line that a node's process is sent.
#[derive(Serialize, Deserialize)]
pub(super) enum ToProcess {
    /// Must come first on a TCP connection.
    Secret(String),
    Sabotage(Bug),
    Node(ToNode),
}

/// Passes the messages of each connection to a node.
pub(super) async fn serve(
    listener: &Listener,
    secret: Option<&str>,
    node: &ToNodeSender,
    bug: &PlantedBug,
) {
    // Comparing digests takes a time that says nothing about the secret.
    let secret =
        secret.filter(|_| matches!(listener.endpoint(), Endpoint::Tcp(_))).map(Sha256::digest);
    let places = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    while let Ok(place) = Arc::clone(&places).acquire_owned().await {
        let (mut receiver, sender) = split(listener.accept().await);
        let (node, bug) = (node.clone(), Arc::clone(bug));
        tokio::spawn(async move {
            if let Some(secret) = secret {
                let given =
                    timeout(Duration::from_secs(2), receiver.receive_within(MAX_SECRET_LINE)).await;
                if !matches!(given, Ok(Ok(ToProcess::Secret(given))) if Sha256::digest(&given) == secret)
                {
                    return tracing::warn!("refused a control connection without the secret");
                }
            }
            converse(receiver, sender, node, bug).await;
            drop(place);
        });
    }
}

async fn converse(mut receiver: Receiver, mut sender: Sender, node: ToNodeSender, bug: PlantedBug) {
    let (reply, mut answers) = unbounded_channel();
    let tell = |message| drop(node.send((message, reply.clone())));
    let listening = async {
        while let Ok(line) = receiver.receive().await {
            match line {
                ToProcess::Secret(_) => {}
                ToProcess::Sabotage(which) => drop(bug.set(which)),
                // No one else may signal a process in a container, so it does these to itself.
                ToProcess::Node(ToNode::Change(Change::Process { action, .. })) => match action {
                    ProcessAction::Kill => std::process::exit(137),
                    ProcessAction::Terminate => tell(ToNode::Stop),
                    // The process has one thread, so this stops all of it.
                    ProcessAction::Pause(time) => std::thread::sleep(time.into()),
                    // Its orchestrator starts it again.
                    ProcessAction::Resume | ProcessAction::Start => {}
                },
                ToProcess::Node(message) => tell(message),
            }
        }
    };
    tokio::select! {
        () = listening => {}
        _ = sender.relay(&mut answers, |(_, answer)| answer) => {}
    }
}

pub(super) async fn connect(
    endpoint: &Endpoint,
    secret: Option<&str>,
) -> io::Result<(Receiver, Sender)> {
    let (receiver, mut sender) = split(socket::connect(endpoint).await?);
    if let (Endpoint::Tcp(_), Some(secret)) = (endpoint, secret) {
        sender.send(&[ToProcess::Secret(secret.into())]).await?;
    }
    Ok((receiver, sender))
}

/// Connects to a node, and again whenever the connection is lost. Messages in between are dropped.
pub(super) fn keep_connected(
    node: NodeId,
    endpoint: Endpoint,
    secret: Option<String>,
    heartbeat: bool,
    reply: FromNodeSender,
) -> ToNodeSender {
    let (messages, mut outgoing) = unbounded_channel();
    let beats = messages.downgrade();
    tokio::spawn(async move {
        while !outgoing.is_closed() {
            let greeted = timeout(Duration::from_secs(3), async {
                let (mut receiver, mut sender) = connect(&endpoint, secret.as_deref()).await?;
                sender.send(&[ToProcess::Node(ToNode::Status)]).await?;
                receiver.receive::<FromNode>().await.map(|_| (receiver, sender))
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
            let _ = reply.send((node, FromNode::Connected));
            let listening = async {
                while let Ok(Ok(answer)) =
                    timeout(if heartbeat { SILENCE } else { Duration::MAX }, receiver.receive())
                        .await
                {
                    let _ = reply.send((node, answer));
                }
            };
            let beating = async {
                while beats
                    .upgrade()
                    .is_some_and(|messages| messages.send((ToNode::Status, reply.clone())).is_ok())
                {
                    sleep(HEARTBEAT).await;
                }
            };
            tokio::select! {
                () = listening => {}
                _ = sender.relay(&mut outgoing, |(message, _)| ToProcess::Node(message)) => {}
                () = beating, if heartbeat => {}
            }
            let _ = reply.send((node, FromNode::Lost));
        }
    });
    messages
}
