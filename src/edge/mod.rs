//! Faces for real NDN applications. They speak TLV, and the network behind them stays protobuf.
//!
//! To the forwarder, each application is a face of its own when it consumes, and all of them
//! together are the producer face. This module keeps what TLV has no field for in between.

pub(crate) mod listen;
mod management;
pub(crate) mod ndn;
mod pending;
#[cfg(test)]
mod tests;
pub(crate) mod transfer;

use std::collections::BTreeMap;

use bytes::Bytes;
use management::Command;
use ndn::{Incoming, Malformed, TlvData, TlvInterest};
use pending::{Pending, PendingTable};
use sha2::{Digest, Sha256};
use tokio::sync::{mpsc, oneshot};

use crate::app::{Answer, Outcome};
use crate::forwarder::Face;
use crate::packet::schema::packet::Body;
use crate::packet::{
    Component, Header, Kind, MAX_NAME_AND_CONTENT, NackReason, Name, NodeId, Packet, schema,
};
use crate::support::random;
use crate::units::Time;
use crate::workload::Request;

const SWEEP: Time = Time::from_millis(250);

/// From the task that reads an application's socket.
pub(crate) enum Input {
    Opened(u32, Connection),
    Packet(u32, Vec<u8>),
    /// With what was wrong, if it did not simply leave.
    Closed(u32, Option<Malformed>),
}

pub(crate) struct Connection {
    packets: mpsc::Sender<Vec<u8>>,
    /// Dropping this closes the socket, even one that is stuck in a write.
    _open: oneshot::Sender<()>,
}

/// What the node must do about an input.
pub(crate) enum Step {
    Forward(Face, Vec<Packet>),
    /// Try [`Edge::prefixes_after`], and then call [`Edge::conclude`].
    Register(Command),
}

const NOTHING: Step = Step::Forward(Face::Producer, Vec::new());

pub(crate) struct Tended {
    pub expelled: u64,
    /// The prefixes that remain, if an application has gone.
    pub prefixes: Option<Vec<Name>>,
}

struct Client {
    /// `None` once it has gone or been expelled, until [`Edge::tend`] clears up.
    connection: Option<Connection>,
    prefixes: Vec<Name>,
    asking: PendingTable,
    asked: PendingTable,
}

pub(crate) struct Edge {
    node: NodeId,
    clients: BTreeMap<u32, Client>,
    deadline: Time,
    expelled: u64,
    nonces: u64,
}

impl Edge {
    pub(crate) fn new(node: NodeId) -> Self {
        Self {
            node,
            clients: BTreeMap::new(),
            deadline: Time::FOREVER,
            expelled: 0,
            nonces: rand::random(),
        }
    }

    /// When to call [`Self::tend`].
    pub(crate) fn deadline(&self) -> Time {
        self.deadline
    }

    fn close(&mut self, client: u32, fault: Option<Malformed>) {
        if self.clients.get_mut(&client).and_then(|it| it.connection.take()).is_some() {
            self.deadline = Time::ZERO;
            self.expelled += u64::from(fault.is_some());
            fault.inspect(
                |fault| tracing::warn!(node = ?self.node, "closing an application's face: {fault}"),
            );
        }
    }

    fn send(&mut self, client: u32, packet: Vec<u8>) {
        let connection = self.clients.get(&client).and_then(|it| it.connection.as_ref());
        if let Some(Err(mpsc::error::TrySendError::Full(_))) =
            connection.map(|it| it.packets.try_send(packet))
        {
            self.close(client, Some("it has stopped reading"));
        }
    }

    pub(crate) fn handle(
        &mut self,
        now: Time,
        input: Input,
        distance: impl FnOnce(&Name) -> u32,
    ) -> Step {
        match input {
            Input::Opened(client, connection) => {
                let (prefixes, asking, asked) = Default::default();
                self.clients.insert(
                    client,
                    Client { connection: Some(connection), prefixes, asking, asked },
                );
            }
            Input::Closed(client, fault) => self.close(client, fault),
            Input::Packet(client, _)
                if self.clients.get(&client).is_none_or(|it| it.connection.is_none()) => {}
            Input::Packet(client, wire) => match ndn::decode(&wire) {
                Ok(Incoming::Interest { interest, token }) => {
                    return self.on_interest(now, client, &interest, token, distance);
                }
                Ok(Incoming::Data(data)) => {
                    return Step::Forward(Face::Producer, self.on_data(client, &data));
                }
                Ok(Incoming::Nack(refused, reason)) => {
                    let table = self
                        .clients
                        .get_mut(&client)
                        .map(|it| it.asked.refuse(&refused.name, refused.fields.nonce));
                    let nacks = table.into_iter().flatten().map(|pending| refusal(pending, reason));
                    return Step::Forward(Face::Producer, nacks.collect());
                }
                Ok(Incoming::Idle) => {}
                Err(fault) => self.close(client, Some(fault)),
            },
        }
        NOTHING
    }

    fn on_interest(
        &mut self,
        now: Time,
        client: u32,
        interest: &TlvInterest<'_>,
        token: &[u8],
        distance: impl FnOnce(&Name) -> u32,
    ) -> Step {
        let TlvInterest { name, mut fields, hop_limit, parameters } = interest.clone();
        let scoped = management::is_scoped(&name);
        if let Some(command) = Command::parse(client, interest, token).filter(|_| scoped) {
            return Step::Register(command);
        }
        if fields.nonce == 0 {
            self.nonces = random::combine(self.nonces, 0);
            fields.nonce = self.nonces | 1;
        }
        let body = Body::Interest(schema::Interest {
            name: Bytes::copy_from_slice(name.wire()),
            nonce: fields.nonce,
            lifetime_ns: fields.lifetime.as_nanos(),
            can_be_prefix: fields.can_be_prefix,
            must_be_fresh: fields.must_be_fresh,
            parameters: Bytes::copy_from_slice(parameters),
        });
        let header =
            Header { measured: true, hop_limit: hop_limit.map(u32::from), ..Header::default() };
        let (since, expires, distance) = (now, now + fields.lifetime, distance(&name));
        let pending = Pending {
            name,
            fields,
            since,
            expires,
            header,
            token: token.into(),
            wire: interest.encode(),
            distance,
            sent: 1,
        };
        let reason = match Packet::from_message(body).filter(|_| !scoped) {
            None => NackReason::NoRoute,
            Some(mut packet)
                if self.clients.get_mut(&client).is_some_and(|it| it.asking.insert(pending)) =>
            {
                self.deadline = self.deadline.min(now + SWEEP);
                packet.header = header;
                return Step::Forward(Face::Client(client), vec![packet]);
            }
            Some(_) => NackReason::Congestion,
        };
        self.send(client, ndn::wrap(&interest.encode(), token, Some(reason)));
        NOTHING
    }

    /// The answers to the Interests that an application's Data satisfies.
    fn on_data(&mut self, client: u32, data: &TlvData<'_>) -> Vec<Packet> {
        let Some(client) =
            self.clients.get_mut(&client).filter(|_| !management::is_scoped(&data.name))
        else {
            return Vec::new();
        };
        let mut satisfied = client.asked.satisfy(&data.name);
        if !client.asked.is_empty()
            && let Ok(full) = data.name.join(Component::implicit_digest(&Sha256::digest(data.wire)))
        {
            client.asked.take(full.stable_hash(), |it| it.name == full, &mut satisfied);
        }
        let answer = |pending: Pending| {
            // Asked for by its digest, it travels under that full name.
            let name =
                std::cmp::max_by_key(&pending.name, &data.name, |name| name.wire().len()).clone();
            if name.wire().len() + data.wire.len() > MAX_NAME_AND_CONTENT {
                tracing::warn!(%name, bytes = data.wire.len(), "a Data is too large to cross the network");
                return refusal(pending, NackReason::NoRoute);
            }
            let mut packet = Packet::interest(pending.header, name, pending.fields);
            packet.become_tlv_data(data.freshness, data.wire);
            packet.header.serve(self.node);
            packet
        };
        satisfied.into_iter().map(answer).collect()
    }

    /// Passes an Interest to the application with the longest matching prefix, unless that is the
    /// one that sent it or the node's `own` producer has a longer one.
    pub(crate) fn ask(&mut self, now: Time, packet: &Packet, own: &[Name]) -> bool {
        let Kind::Interest(fields) = packet.kind() else { return false };
        let own = own.iter().filter(|it| packet.name().starts_with(it));
        let shortest = own.map(|prefix| prefix.wire().len()).max().unwrap_or(0);
        let registered = self
            .clients
            .iter()
            .filter(|(_, it)| !it.asking.contains(packet.name(), fields.nonce))
            .flat_map(|(&id, it)| it.prefixes.iter().map(move |prefix| (id, prefix)));
        let best = registered
            .filter(|it| packet.name().starts_with(it.1) && it.1.wire().len() >= shortest)
            .max_by_key(|it| it.1.wire().len());
        let Some((client, _)) = best else { return false };
        let Some(Body::Interest(message)) = packet.message() else { return false };
        let (name, header, (token, wire, distance, sent)) =
            (packet.name().clone(), packet.header, Default::default());
        let hop_limit = header.hop_limit.map(|limit| limit.min(255) as u8);
        let interest =
            TlvInterest { name: name.clone(), fields, hop_limit, parameters: &message.parameters };
        let pending = Pending {
            name,
            fields,
            since: now,
            expires: now + fields.lifetime,
            header,
            token,
            wire,
            distance,
            sent,
        };
        let accepted = self.clients.get_mut(&client).is_some_and(|it| it.asked.insert(pending));
        if accepted {
            self.deadline = self.deadline.min(now + SWEEP);
            self.send(client, interest.encode());
        }
        accepted
    }

    /// Passes a Data or a Nack to the application that asked.
    pub(crate) fn answer(
        &mut self,
        now: Time,
        client: u32,
        packet: &Packet,
        outcomes: &mut Vec<Outcome>,
    ) {
        let Some(asking) = self.clients.get_mut(&client).map(|it| &mut it.asking) else { return };
        if let Kind::Nack(interest, reason) = packet.kind() {
            for pending in asking.refuse(packet.name(), interest.nonce) {
                self.send(client, ndn::wrap(&pending.wire, &pending.token, Some(reason)));
                outcomes.push(self.outcome(&pending, None));
            }
        } else if let Some(Body::Data(data)) = packet.message() {
            // The emulator's own producers make no TLV, so their payload is given some here.
            let made = (!data.content_is_tlv)
                .then(|| ndn::encode_data(packet.name(), packet.freshness(), None, &data.content));
            for pending in asking.satisfy(packet.name()) {
                self.send(
                    client,
                    ndn::wrap(made.as_deref().unwrap_or(&data.content), &pending.token, None),
                );
                outcomes
                    .push(self.outcome(&pending, Some(Answer::new(now - pending.since, packet))));
            }
        }
    }

    fn outcome(&self, pending: &Pending, answer: Option<Answer>) -> Outcome {
        let request = Request {
            id: Request::FIRST_OUTSIDE_ID,
            ..Request::new(pending.since, self.node, Name::ROOT)
        };
        Outcome {
            distance: pending.distance,
            interests: pending.sent,
            answer,
            ..Outcome::failed(&request)
        }
    }

    fn prefixes(&self, except: impl Fn(u32, &Name) -> bool) -> Vec<Name> {
        let all = self
            .clients
            .iter()
            .flat_map(|(&id, it)| it.prefixes.iter().map(move |prefix| (id, prefix)));
        all.filter(|&(id, prefix)| !except(id, prefix)).map(|it| it.1.clone()).collect()
    }

    /// The prefixes that would be registered after a command.
    pub(crate) fn prefixes_after(&self, command: &Command) -> Vec<Name> {
        let mut prefixes = self.prefixes(|client, prefix| {
            client == command.client && Some(prefix) == command.valid_prefix()
        });
        prefixes.extend(command.valid_prefix().filter(|_| command.register).cloned());
        prefixes
    }

    pub(crate) fn conclude(&mut self, command: Command, accepted: bool) {
        if let (true, Some(prefix), Some(client)) =
            (accepted, command.valid_prefix(), self.clients.get_mut(&command.client))
        {
            client.prefixes.retain(|other| other != prefix);
            client.prefixes.extend(command.register.then(|| prefix.clone()));
        }
        self.send(command.client, ndn::wrap(&command.response(accepted), &command.token, None));
    }

    /// Fails the Interests that have expired, and forgets the applications that have gone.
    pub(crate) fn tend(&mut self, now: Time, outcomes: &mut Vec<Outcome>) -> Tended {
        let mut failed = Vec::new();
        for client in self.clients.values_mut() {
            client.asked.expire(now);
            failed.extend(client.asking.expire(if client.connection.is_some() {
                now
            } else {
                Time::FOREVER
            }));
        }
        outcomes.extend(failed.iter().map(|pending| self.outcome(pending, None)));
        let gone = self.clients.extract_if(.., |_, client| client.connection.is_none());
        let withdrawn = gone.filter(|(_, client)| !client.prefixes.is_empty()).count() > 0;
        let busy = self
            .clients
            .values()
            .any(|client| !client.asking.is_empty() || !client.asked.is_empty());
        self.deadline = if busy { now + SWEEP } else { Time::FOREVER };
        Tended {
            expelled: std::mem::take(&mut self.expelled),
            prefixes: withdrawn.then(|| self.prefixes(|_, _| false)),
        }
    }
}

/// The Nack for an Interest from the network.
fn refusal(pending: Pending, reason: NackReason) -> Packet {
    let mut packet = Packet::interest(pending.header, pending.name, pending.fields);
    packet.refuse(pending.fields, reason);
    packet
}
