//! One application on one node: it turns packets and deadlines into hooks, and hooks' calls into packets.

use std::any::Any;

use super::requests::Requests;
use super::{Answer, App, AppExt, AppResults, Application, Data, Interest};
use crate::collections::{SmallQueue, Timers};
use crate::forwarder::{Forwarder, Outbox};
use crate::journal::Decision;
use crate::packet::schema::RadioFrame;
use crate::packet::schema::packet::Body;
use crate::packet::{self, Face, Kind, NackReason, NodeId, Packet};
use crate::random::Rng;
use crate::units::Time;

/// What a node lends an instance for one call.
pub struct AppEnv<'a> {
    /// On the run's clock, as are all of an instance's times.
    pub now: Time,
    pub is_measuring: bool,
    pub node_name: &'a str,
    pub has_radio: bool,
    pub forwarder: &'a mut Forwarder,
    pub out: &'a mut Outbox,
}

impl AppEnv<'_> {
    fn reborrow(&mut self) -> AppEnv<'_> {
        AppEnv { forwarder: self.forwarder, out: self.out, ..*self }
    }
}

/// What the node tells an instance about itself.
#[derive(Clone, Copy)]
pub struct Identity {
    /// With [`Face::Request`], each request has a face of its own.
    pub face: Face,
    pub is_measured: bool,
    /// That of its next request.
    pub next_id: u64,
    pub max_requests: usize,
    pub hop_limit: Option<u32>,
    /// No timer or timeout fires from then on, even if the node is told to stop it a little later.
    pub stop: Time,
}

pub struct Instance {
    application: Box<dyn Application>,
    state: State,
    /// The hook that runs, and after a panic the one that has not returned.
    hook: Option<&'static str>,
    is_running: bool,
    /// While its node's process is dead, no hook runs.
    is_killed: bool,
}

/// All but the application itself, so that a hook can borrow it.
pub(super) struct State {
    pub identity: Identity,
    pub requests: Requests,
    pub outgoing: SmallQueue<Outgoing>,
    pub nonces: Rng,
    /// Whether an Interest may still be out for a request that has failed.
    pub has_given_up: bool,
    pub has_changed_rib: bool,
    pub wants_to_stop: bool,
    /// The workload's instances, of which there may be a million, do without.
    pub extras: Option<Box<Extras>>,
}

pub(super) struct Extras {
    pub timers: Timers<u64>,
    pub rng: Rng,
    /// Boxed, so that the rest, which each timer reads, lies close together.
    pub results: Box<AppResults>,
    /// The last instant at which it has sent, and how many packets.
    pub sent_at: (Time, u32),
}

/// What waits for the hook to return.
pub(super) enum Outgoing {
    Interest {
        slot: usize,
        nonce: u64,
    },
    Answer(Box<Packet>),
    /// A frame for the radio, which passes the forwarder by.
    Beacon {
        bytes: u32,
        to: Option<NodeId>,
        measured: bool,
    },
}

impl State {
    pub(super) fn extras(&mut self) -> &mut Extras {
        self.extras.as_mut().expect("the workload has no timers, counters or random numbers")
    }

    pub(super) fn take_id(&mut self) -> u64 {
        self.identity.next_id += 1;
        self.identity.next_id - 1
    }
}

impl Instance {
    /// For the workload's consumer or producer, which runs at once and has no results of its own.
    pub fn of_workload(application: Box<dyn Application>, identity: Identity, nonces: Rng) -> Self {
        let state = State {
            identity,
            requests: Requests::default(),
            outgoing: SmallQueue::default(),
            nonces,
            has_given_up: false,
            has_changed_rib: false,
            wants_to_stop: false,
            extras: None,
        };
        Self { application, state, hook: None, is_running: true, is_killed: false }
    }

    /// One that waits for [`Self::start`], in a run of this duration.
    pub fn new(
        application: Box<dyn Application>,
        identity: Identity,
        [nonces, rng]: [Rng; 2],
        duration: Time,
    ) -> Self {
        let mut instance = Self::of_workload(application, identity, nonces);
        let (timers, results) = (Timers::default(), Box::new(AppResults::new(duration)));
        let extras = Extras { timers, rng, results, sent_at: (Time::ZERO, 0) };
        (instance.state.extras, instance.is_running) = (Some(Box::new(extras)), false);
        instance
    }

    #[inline]
    pub fn face(&self) -> Face {
        self.state.identity.face
    }

    pub fn results(&self) -> Option<&AppResults> {
        self.state.extras.as_ref().map(|extras| &*extras.results)
    }

    /// After a panic: the hook that it came from, if it was one of this instance's.
    pub fn failed_hook(&self) -> Option<&'static str> {
        self.hook
    }

    /// Whether either of the next two methods has anything to say.
    #[inline]
    pub fn has_asked_for_more(&self) -> bool {
        self.state.has_changed_rib || self.state.wants_to_stop
    }

    /// Whether a hook has registered or withdrawn a prefix since the last call.
    pub fn take_rib_change(&mut self) -> bool {
        std::mem::take(&mut self.state.has_changed_rib)
    }

    /// Whether a hook has called [`App::stop`] since the last call.
    pub fn take_wish_to_stop(&mut self) -> bool {
        std::mem::take(&mut self.state.wants_to_stop)
    }

    #[inline]
    fn call<R>(
        &mut self,
        hook: &'static str,
        (packet, slot): (Option<&Packet>, usize),
        env: &mut AppEnv<'_>,
        run: impl FnOnce(&mut dyn Application, &mut App<'_>) -> R,
    ) -> R {
        self.hook = Some(hook);
        let app = &mut App { state: &mut self.state, env: env.reborrow(), packet, slot };
        let result = run(&mut *self.application, app);
        self.hook = None;
        result
    }

    /// Calls a method that the application has beside its hooks, if it is of type `A`.
    #[inline]
    pub fn call_own<A: Application>(
        &mut self,
        env: &mut AppEnv<'_>,
        run: impl FnOnce(&mut A, &mut App<'_>),
    ) {
        let app = &mut App { state: &mut self.state, env: env.reborrow(), packet: None, slot: 0 };
        if let Some(application) = (&mut *self.application as &mut dyn Any).downcast_mut() {
            run(application, app);
        }
    }

    fn app<'a>(&'a mut self, env: &'a mut AppEnv<'_>) -> App<'a> {
        App { state: &mut self.state, env: env.reborrow(), packet: None, slot: 0 }
    }

    /// Does nothing if it has started before.
    pub fn start(&mut self, env: &mut AppEnv<'_>) {
        let started = &mut self.state.extras().results.started;
        if started.is_none() {
            (*started, self.is_running) = (Some(env.now), true);
            self.call_on_start(env);
        }
    }

    fn call_on_start(&mut self, env: &mut AppEnv<'_>) {
        if self.is_running && !self.is_killed {
            self.call("on_start", (None, 0), env, |it, app| it.on_start(app));
        }
    }

    /// Its requests fail, and a new application takes its place. Only its results stay.
    pub fn kill(&mut self, successor: Box<dyn Application>, env: &mut AppEnv<'_>) {
        (self.application, self.is_killed) = (successor, true);
        self.state.outgoing = SmallQueue::default();
        self.state.extras().timers = Timers::default();
        while let Some(slot) =
            self.state.requests.longest_idle().or(self.state.requests.first_waiting())
        {
            self.app(env).give_up(slot);
        }
    }

    /// Starts the application that [`Self::kill`] has left, if this is its time to run.
    pub fn revive(&mut self, env: &mut AppEnv<'_>) {
        if std::mem::take(&mut self.is_killed) {
            self.call_on_start(env);
        }
    }

    /// Its open requests and its timers.
    pub fn table_size(&self) -> usize {
        self.state.requests.len() + self.state.extras.as_ref().map_or(0, |it| it.timers.len())
    }

    /// Ends it and its requests. One that is under way, and younger than an Interest's lifetime, has
    /// neither failed nor been satisfied, and is left out of the metrics.
    pub fn stop(&mut self, env: &mut AppEnv<'_>) {
        if !std::mem::take(&mut self.is_running) {
            return;
        }
        let is_alive = !self.is_killed;
        let state = is_alive
            .then(|| self.call("on_end", (None, 0), env, |it, app| it.on_end(app)))
            .flatten();
        self.state.outgoing = SmallQueue::default();
        (self.state.has_changed_rib, self.state.wants_to_stop) = (false, false);
        while let Some(slot) = self.state.requests.longest_idle() {
            self.app(env).give_up(slot);
        }
        while let Some(slot) = self.state.requests.first_waiting() {
            let request = &self.state.requests[slot];
            if request.began + request.interest.lifetime <= env.now {
                self.app(env).give_up(slot);
            } else {
                self.state.requests.remove(slot);
                self.state.extras().results.counters.unfinished += 1;
            }
        }
        let extras = self.state.extras();
        (extras.timers, extras.results.state) = (Timers::default(), state);
        extras.results.stop(env.now);
    }

    /// When to call [`Self::handle_timeout`]; [`Time::FOREVER`] for never.
    #[inline]
    pub fn deadline(&self) -> Time {
        let timer = self.state.extras.as_ref().map_or(Time::FOREVER, |it| it.timers.deadline());
        let first = timer.min(self.state.requests.deadline());
        if first < self.state.identity.stop { first } else { Time::FOREVER }
    }

    /// Runs the hook for the first deadline, which must be due: a request's timeout, or else a timer.
    pub fn handle_timeout(&mut self, env: &mut AppEnv<'_>) {
        let is_request = self.state.requests.deadline() == self.deadline();
        if let Some(slot) = self.state.requests.first_waiting().filter(|_| is_request) {
            self.state.requests.stop_waiting(slot, env.now);
            let name = self.state.requests[slot].interest.name.clone();
            self.call("on_timeout", (None, slot), env, |it, app| it.on_timeout(app, &name));
        } else if let Some(token) = self.state.extras().timers.pop() {
            self.call("on_timer", (None, 0), env, |it, app| it.on_timer(app, token));
        }
    }

    /// Takes a packet that the forwarder has sent to one of its faces.
    #[inline]
    pub fn handle_packet(&mut self, face: Face, packet: &Packet, env: &mut AppEnv<'_>) {
        match packet.kind() {
            _ if !self.is_running => {}
            Kind::Interest(fields) => self.take_interest(packet, fields, env),
            Kind::Data { .. } => self.take_data(face, packet, env),
            Kind::Nack(refused, reason) => self.take_nack(face, packet, refused.nonce, reason, env),
            Kind::Routing | Kind::Message | Kind::Fragment | Kind::RadioFrame => {}
        }
    }

    fn take_interest(&mut self, packet: &Packet, fields: packet::Interest, env: &mut AppEnv<'_>) {
        self.state.extras.iter_mut().for_each(|it| it.results.counters.interests_received += 1);
        let interest = &Interest::of(packet, fields);
        self.call("on_interest", (Some(packet), 0), env, |it, app| it.on_interest(app, interest));
    }

    /// The request that a packet is the answer to, if that still waits.
    #[inline]
    fn find_request(&self, face: Face, packet: &Packet) -> Option<usize> {
        let requests = &self.state.requests;
        match (face, packet.kind()) {
            (Face::Request(slot), _) => Some(slot as usize).filter(|&slot| {
                let request = requests.get(slot);
                request.is_some_and(|it| it.interests > 0 && it.interest.name == *packet.name())
            }),
            (_, Kind::Data { .. }) => requests.find_answered(packet),
            _ => requests.find(packet.name()).filter(|&slot| requests.is_waiting(slot)),
        }
    }

    /// The forwarder sends a copy for each of its entries that a Data satisfies, so each copy ends one request.
    #[inline]
    fn take_data(&mut self, face: Face, packet: &Packet, env: &mut AppEnv<'_>) {
        let Some(slot) = self.find_request(face, packet) else { return };
        let request = self.state.requests.remove(slot);
        let mut answer = Answer::new(env.now - request.began, packet);
        // A trip longer than this request has existed began with an earlier one's Interest: one that
        // has failed, or one that was flooded and whose Data comes by several ways.
        let may_be_anothers = self.state.has_given_up || packet.header.asked_by.is_some();
        answer.aggregated |= may_be_anothers && answer.link_delay + answer.wait > answer.latency;
        let data = &Data { packet, latency: answer.latency };
        if let Some(extras) = &mut self.state.extras {
            extras.results.count_answer(env.now, data, answer.is_cache_hit());
        }
        let distance = env.forwarder.distance_of_answer(packet);
        self.app(env).end(&request, Some((answer, distance)));
        let name = &request.interest.name;
        self.call("on_data", (Some(packet), slot), env, |it, app| it.on_data(app, name, data));
    }

    fn take_nack(
        &mut self,
        face: Face,
        packet: &Packet,
        nonce: u64,
        reason: NackReason,
        env: &mut AppEnv<'_>,
    ) {
        let is_for_last = |&slot: &usize| self.state.requests[slot].nonce == nonce;
        let Some(slot) = self.find_request(face, packet).filter(is_for_last) else { return };
        self.state.requests.stop_waiting(slot, env.now);
        self.state.extras.iter_mut().for_each(|it| it.results.counters.nacks += 1);
        let name = packet.name();
        self.call("on_nack", (Some(packet), slot), env, |it, app| it.on_nack(app, name, reason));
    }

    #[inline]
    pub fn has_output(&self) -> bool {
        !self.state.outgoing.is_empty()
    }

    /// Fills a blank packet with the next that its hooks have sent, and returns the face that it comes from.
    /// For a beacon that is the broadcast face.
    #[inline]
    pub fn next_packet(&mut self, blank: &mut Packet, env: &mut AppEnv<'_>) -> Option<Face> {
        loop {
            match self.state.outgoing.pop_front()? {
                Outgoing::Answer(answer) => {
                    *blank = *answer;
                    return Some(self.face());
                }
                Outgoing::Beacon { bytes, to, measured } => {
                    let receiver = to.map(|node| node.index() as u32);
                    let frame = RadioFrame {
                        receiver,
                        beacon_bytes: bytes,
                        measured,
                        ..RadioFrame::default()
                    };
                    *blank = Packet::from_message(Body::RadioFrame(frame))?;
                    return Some(Face::Broadcast);
                }
                // The request may have ended since, or have a later Interest.
                Outgoing::Interest { slot, nonce } => {
                    if self.state.requests.get(slot).is_some_and(|it| it.nonce == nonce) {
                        return Some(self.write_interest(slot, blank, env));
                    }
                }
            }
        }
    }

    #[inline]
    fn write_interest(&mut self, slot: usize, blank: &mut Packet, env: &mut AppEnv<'_>) -> Face {
        let Identity { face, is_measured, hop_limit, .. } = self.state.identity;
        let request = &mut self.state.requests[slot];
        let (interest, nonce) = (&request.interest, request.nonce);
        let face = if let Face::Request(_) = face {
            blank.become_interest(&interest.name, interest.fields(nonce));
            Face::Request(slot as u32)
        } else {
            *blank = interest.to_tlv_packet(nonce);
            face
        };
        request.interests += 1;
        if let Some(extras) = &mut self.state.extras {
            extras.results.counters.interests += 1;
            extras.results.counters.retransmissions += u64::from(request.interests > 1);
        }
        request.distance = env.forwarder.distance(&interest.name).unwrap_or(request.distance);
        request.measured.get_or_insert(is_measured && env.is_measuring);
        request.write_header(&mut blank.header);
        blank.header.hop_limit = hop_limit;
        env.out.log_packet(blank, || Decision::Requested {
            request: request.id,
            object_bytes: request.item.object_size,
            range: request.item.range,
        });
        face
    }
}
