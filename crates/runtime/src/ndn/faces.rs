//! A node's table of application faces: it opens and closes them, and moves their packets.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::task::{self, Poll};
use std::time::Duration;

use ndnemu_core::application::{Answer, Outcome};
use ndnemu_core::forwarder::Counters;
use ndnemu_core::packet::{Envelope, Face, Kind, MAX_PACKET, NackReason, Name, NodeId, Packet};
use ndnemu_core::units::Time;
use tokio::io::ReadBuf;
use tokio::net::UdpSocket;

use super::face::{LinkService, Received, Traffic};
use super::management::{self, Manager, Request};
use super::neighbor::{Announcer, Neighbor};
use super::transport::{Dialed, Progress, Transport};
use super::{Context, FaceSettings, lp};
use crate::node::FIRST_EMULATED_FACE;
use crate::socket::{self, Endpoint, Ends, Stream};

const MAX_UDP_FACES: usize = 256;
/// UDP has no disconnect, so silence this long ends a face, as in NFD.
pub(super) const UDP_IDLE: Time = Time::from_secs(600);
const REDIAL: Duration = Duration::from_secs(1);
/// The most datagrams that are read from one socket before the links get a turn.
const BATCH: usize = 64;
const PIPELINED: usize = 8;

/// What a node is handed from outside its task.
pub enum Input {
    /// It listens here.
    Channel(String),
    Stream(Stream, Ends),
    Datagrams(UdpSocket),
    Neighbor(Neighbor),
}

/// What the node must act on.
pub enum Event {
    Packet(Face, Box<Packet>),
    /// For [`Faces::manage`].
    Request(Request),
    /// A neighbour's prefixes, with their cost.
    Routes(Face, Vec<Name>, u64),
    Closed(Face),
}

/// In NFD's numbers.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Persistency {
    Persistent = 0,
    OnDemand = 1,
    /// It connects again whenever its connection fails.
    Permanent = 2,
}

pub(super) struct Entry {
    pub face: Face,
    pub ends: Ends,
    pub persistency: Persistency,
    pub link: LinkService,
    pub heard: Time,
    transport: Transport,
    /// Where it connects to, if it was not accepted.
    pub address: Option<Endpoint>,
    /// The command that is answered once it has connected.
    pub creator: Option<Request>,
    announcer: Option<Announcer>,
    has_complained: bool,
}

impl Entry {
    fn is_dialing(&self) -> bool {
        matches!(self.transport, Transport::Dialing(_))
    }

    pub(super) fn idles_out_at(&self) -> Time {
        let idles = self.persistency == Persistency::OnDemand && self.link.mtu.is_some();
        if idles { self.heard + UDP_IDLE } else { Time::FOREVER }
    }

    fn deadline(&self) -> Time {
        let announcer = self.announcer.as_ref().filter(|_| !self.is_dialing());
        announcer.map_or(self.idles_out_at(), Announcer::deadline)
    }
}

struct Datagrams {
    socket: Arc<UdpSocket>,
    address: SocketAddr,
    /// Whether anyone may send to it, and not just the neighbour that it was made for.
    is_open: bool,
    faces: HashMap<SocketAddr, u32>,
}

pub struct Faces {
    node: NodeId,
    pub(super) settings: FaceSettings,
    pub(super) entries: BTreeMap<u32, Entry>,
    next_id: u32,
    sockets: Vec<Datagrams>,
    pub(super) manager: Manager,
    /// What has come over each link, and what the faces that have closed received and sent.
    pub(super) link_traffic: BTreeMap<NodeId, Traffic>,
    pub(super) past_traffic: [Traffic; 2],
    /// What polling has brought, in order.
    progress: VecDeque<(u32, Progress)>,
    events: VecDeque<Event>,
    /// Not later than any face's deadline.
    deadline: Time,
    datagram: Vec<u8>,
    malformed: u64,
}

impl Faces {
    pub fn new(node: NodeId, settings: FaceSettings, now: Time) -> Self {
        let (entries, sockets, link_traffic, past_traffic, progress, events) = Default::default();
        Self {
            node,
            settings,
            entries,
            next_id: management::FIRST_APPLICATION,
            sockets,
            manager: Manager::new(now),
            link_traffic,
            past_traffic,
            progress,
            events,
            deadline: Time::FOREVER,
            datagram: Vec::new(),
            malformed: 0,
        }
    }

    pub fn accept(&mut self, now: Time, input: Input) {
        match input {
            Input::Channel(uri) => self.manager.channels.push(uri),
            Input::Stream(stream, ends) => drop(self.open(now, Transport::Stream(stream), ends)),
            Input::Datagrams(socket) => drop(self.add_socket(socket, true)),
            Input::Neighbor(neighbor) => {
                let entry = self.dial(now, neighbor.address.clone(), Persistency::Permanent);
                entry.announcer = Some(Announcer::new(&neighbor));
                let face = entry.face;
                self.events.push_back(Event::Routes(face, neighbor.routes, neighbor.cost));
            }
        }
    }

    fn open(&mut self, now: Time, transport: Transport, ends: Ends) -> &mut Entry {
        let id = self.next_id;
        self.next_id = Some(id + 1)
            .filter(|&it| it < FIRST_EMULATED_FACE)
            .unwrap_or(management::FIRST_APPLICATION);
        let mtu = matches!(transport, Transport::Datagram(..)).then_some(self.settings.mtu);
        let entry = Entry {
            face: if ends.is_local { Face::Local(id) } else { Face::Remote(id) },
            ends,
            persistency: Persistency::OnDemand,
            link: LinkService::new(mtu),
            heard: now,
            transport,
            address: None,
            creator: None,
            announcer: None,
            has_complained: false,
        };
        self.deadline = self.deadline.min(entry.deadline());
        self.entries.entry(id).insert_entry(entry).into_mut()
    }

    /// Opens a face to an outside forwarder, which is never a local one.
    pub(super) fn dial(&mut self, now: Time, to: Endpoint, persistency: Persistency) -> &mut Entry {
        let ends = Ends { remote: to.to_string(), local: String::new(), is_local: false };
        let entry = self.open(now, Transport::dial(to.clone(), Duration::ZERO), ends);
        (entry.address, entry.persistency) = (Some(to), persistency);
        entry
    }

    fn add_socket(&mut self, socket: UdpSocket, is_open: bool) -> io::Result<usize> {
        let (address, faces) = (socket.local_addr()?, HashMap::new());
        socket::enlarge_buffers(&socket);
        self.sockets.push(Datagrams { socket: Arc::new(socket), address, is_open, faces });
        self.datagram.resize(MAX_PACKET + 1, 0);
        Ok(self.sockets.len() - 1)
    }

    /// One on which the node listens if that can reach the peer, so that both ways are one face.
    fn socket_for(&mut self, peer: SocketAddr) -> io::Result<usize> {
        let reaches = |it: &Datagrams| {
            let own = it.address.ip();
            it.is_open
                && it.address.is_ipv6() == peer.is_ipv6()
                && (!own.is_loopback() || peer.ip().is_loopback())
        };
        match self.sockets.iter().position(reaches) {
            Some(listening) => Ok(listening),
            None => self.add_socket(socket::udp_toward(peer)?, false),
        }
    }

    /// Writes what waits, and is ready once [`Self::next`] has something. `pending` is the size of
    /// the PIT: an application that waits for each answer before it asks again must not be paced.
    pub fn poll(&mut self, cx: &mut task::Context<'_>, now: Time, pending: usize) -> Poll<()> {
        for (&id, entry) in &mut self.entries {
            if let Poll::Ready(progress) = entry.transport.poll(cx, now, &mut entry.link) {
                if pending >= PIPELINED {
                    entry.transport.pace_if_busy(now, now - entry.heard);
                }
                self.progress.push_back((id, progress));
            }
        }
        for at in 0..self.sockets.len() {
            for _ in 0..BATCH {
                let mut buffer = ReadBuf::new(&mut self.datagram);
                let Poll::Ready(received) = self.sockets[at].socket.poll_recv_from(cx, &mut buffer)
                else {
                    break;
                };
                let length = buffer.filled().len();
                received.into_iter().for_each(|peer| self.take_datagram(now, at, peer, length));
                // No waker is registered until the socket is found empty.
                self.progress.push_back((0, Progress::Read));
            }
        }
        if self.progress.is_empty() && self.events.is_empty() {
            Poll::Pending
        } else {
            Poll::Ready(())
        }
    }

    fn take_datagram(&mut self, now: Time, at: usize, peer: SocketAddr, length: usize) {
        let Datagrams { socket, address, is_open, faces } = &self.sockets[at];
        if lp::frame(&self.datagram[..length]) != Ok(Some(length)) {
            return self.malformed += 1;
        }
        let id = match faces.get(&peer) {
            Some(&id) => id,
            None if *is_open && faces.len() < MAX_UDP_FACES => {
                let (transport, ends) =
                    (Transport::Datagram(Arc::clone(socket), peer), Ends::udp(*address, peer));
                let id = self.open(now, transport, ends).face.application().unwrap_or_default();
                *self.sockets[at].faces.entry(peer).or_insert(id)
            }
            None => return,
        };
        if let Some(entry) = self.entries.get_mut(&id) {
            entry.link.unread.extend_from_slice(&self.datagram[..length]);
            self.progress.push_back((id, Progress::Read));
        }
    }

    /// The next thing that has happened, until the next [`Self::poll`].
    pub fn next(&mut self, now: Time, counters: &mut Counters) -> Option<Event> {
        counters.dropped_malformed += std::mem::take(&mut self.malformed);
        if self.deadline <= now {
            self.tend(now);
        }
        while self.events.is_empty() {
            match self.progress.pop_front()? {
                (id, Progress::Read) => {
                    if let Some(event) = self.read(now, id, counters) {
                        self.progress.push_front((id, Progress::Read));
                        return Some(event);
                    }
                }
                (id, Progress::Dialed(dialed)) => self.connect(now, id, dialed),
                (id, Progress::Ended) => self.fail(id),
            }
        }
        self.events.pop_front()
    }

    fn read(&mut self, now: Time, id: u32, counters: &mut Counters) -> Option<Event> {
        let entry = self.entries.get_mut(&id)?;
        entry.heard = now;
        let (mut packet, next_hop) = loop {
            match entry.link.receive(now)? {
                Received::Packet(packet, _)
                    if entry.announcer.as_mut().is_some_and(|it| it.takes(now, &packet)) => {}
                Received::Packet(packet, next_hop) => break (packet, next_hop),
                Received::Nothing => {}
                Received::Invalid(why) => {
                    counters.dropped_malformed += 1;
                    if !std::mem::replace(&mut entry.has_complained, true) {
                        tracing::warn!(face = id, "dropping an application's packet: {why}");
                    }
                }
                Received::Broken(why) => {
                    counters.clients_dropped += 1;
                    tracing::warn!(face = id, "closing an application's face: {why}");
                    self.fail(id);
                    return None;
                }
            }
        };
        let face = entry.face;
        if let Some(request) = Request::of(face, &packet, self.settings) {
            return Some(Event::Request(request));
        }
        if let (Some(next_hop), Some(envelope)) = (next_hop, &mut packet.envelope) {
            // A face that is not there refuses it.
            envelope.next_hop = Some(self.face_with_id(next_hop).unwrap_or(Face::Local(0)));
        }
        Some(Event::Packet(face, packet))
    }

    fn connect(&mut self, now: Time, id: u32, dialed: io::Result<Dialed>) {
        let connected = dialed.and_then(|dialed| match dialed {
            Dialed::Stream(stream, ends) => Ok((Transport::Stream(stream), ends, None)),
            Dialed::Datagram(peer) => {
                let at = self.socket_for(peer)?;
                // The neighbour may have spoken first.
                self.sockets[at]
                    .faces
                    .get(&peer)
                    .copied()
                    .into_iter()
                    .for_each(|old| self.remove(old));
                let Datagrams { socket, address, faces, .. } = &mut self.sockets[at];
                faces.insert(peer, id);
                Ok((
                    Transport::Datagram(Arc::clone(socket), peer),
                    Ends::udp(*address, peer),
                    Some(self.settings.mtu),
                ))
            }
        });
        let Some(entry) = self.entries.get_mut(&id) else { return };
        let creator = entry.creator.take();
        match connected {
            Ok((transport, ends, mtu)) => {
                (entry.transport, entry.ends, entry.has_complained) = (transport, ends, false);
                entry.link.mtu = mtu.map(|default| entry.link.mtu.unwrap_or(default));
                entry.announcer.iter_mut().for_each(Announcer::restart);
                self.deadline = now;
                creator.inspect(|request| self.report_creation(request, Ok(id)));
            }
            Err(error) => {
                if let Some(request) = &creator {
                    self.report_creation(request, Err(error));
                    return self.close(id);
                } else if !std::mem::replace(&mut entry.has_complained, true) {
                    tracing::warn!(
                        "cannot reach the neighbour {}, and will keep trying: {error}",
                        entry.ends.remote
                    );
                }
                self.fail(id);
            }
        }
    }

    fn fail(&mut self, id: u32) {
        match self.entries.get_mut(&id) {
            Some(Entry {
                persistency: Persistency::Permanent,
                address: Some(to),
                transport,
                link,
                ..
            }) => {
                *transport = Transport::dial(to.clone(), REDIAL);
                link.restart();
            }
            _ => self.close(id),
        }
    }

    fn remove(&mut self, id: u32) {
        if let Some(Entry { face, link, .. }) = self.entries.remove(&id) {
            self.past_traffic =
                [self.past_traffic[0].plus(link.received), self.past_traffic[1].plus(link.sent)];
            self.sockets.iter_mut().for_each(|socket| socket.faces.retain(|_, face| *face != id));
            self.events.push_back(Event::Closed(face));
        }
    }

    pub(super) fn close(&mut self, id: u32) {
        self.remove(id);
        self.sockets.retain(|socket| socket.is_open || !socket.faces.is_empty());
    }

    /// When to call [`Self::poll`] and [`Self::next`] at the latest.
    pub fn deadline(&self) -> Time {
        self.entries.values().map(|entry| entry.transport.deadline()).fold(self.deadline, Time::min)
    }

    fn tend(&mut self, now: Time) {
        let idle = self.entries.iter().filter(|it| it.1.idles_out_at() <= now).map(|it| *it.0);
        idle.collect::<Vec<_>>().into_iter().for_each(|id| self.close(id));
        for entry in self.entries.values_mut().filter(|entry| !entry.is_dialing()) {
            let Entry { announcer, ends, link, .. } = entry;
            announcer.iter_mut().for_each(|it| it.announce(now, ends.is_local, link));
        }
        self.deadline = self.entries.values().map(Entry::deadline).min().unwrap_or(Time::FOREVER);
    }

    /// Sends a packet of the forwarder's. An answer also ends one of the node's requests.
    pub(crate) fn deliver(
        &mut self,
        id: u32,
        packet: &Packet,
        context: Context,
        outcomes: &mut Vec<Outcome>,
    ) -> Result<(), NackReason> {
        let sent = match self.entries.get_mut(&id).filter(|entry| !entry.is_dialing()) {
            Some(entry) => {
                entry.link.send(context.now, packet, management::face_id(context.arrival))
            }
            None => Err(NackReason::NoRoute),
        };
        match (packet.kind(), packet.envelope.as_deref()) {
            (Kind::Data { .. }, Some(asked)) if sent.is_ok() => outcomes.push(Outcome {
                answer: Some(Answer::new(context.now - asked.since, packet)),
                distance: context.distance,
                ..self.unanswered(asked)
            }),
            (Kind::Data { .. } | Kind::Nack(..), Some(asked)) => {
                outcomes.push(self.unanswered(asked))
            }
            _ => {}
        }
        sent
    }

    pub(crate) fn unanswered(&self, asked: &Envelope) -> Outcome {
        let unsent = Outcome::unsent(ndnemu_formats::request::Request::FIRST_OUTSIDE_ID, self.node);
        let name = asked.name.clone().map(Box::new);
        Outcome { name, distance: asked.distance, interests: asked.tries, ..unsent }
    }

    pub(crate) fn count_arrival(&mut self, from: NodeId, packet: &Packet, bytes: usize) {
        self.link_traffic.entry(from).or_default().count(packet.kind(), bytes);
    }
}
