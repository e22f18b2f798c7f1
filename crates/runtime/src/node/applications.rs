//! The applications that run in a node's own task: the scenario's, and the workload's two.
//!
//! A hook only queues what it sends. The node takes that afterwards, so an answer from its own
//! cache cannot call the same application from within a hook.

use std::sync::Arc;

use ndnemu_core::application::{AppEnv, AppResults, Identity, Instance};
use ndnemu_core::packet::{Face, Packet};
use ndnemu_core::random;
use ndnemu_core::units::Time;
use ndnemu_formats::request::Request;
use thin_vec::ThinVec;

use super::{Host, Node, RunClock};
use crate::scenario::applications::AppConfig;
use crate::sys::preload;

/// The id of the face of the application that is first in its scenario. Those of sockets stay below.
pub(crate) const FIRST_EMULATED_FACE: u32 = 1 << 31;

pub(super) struct Applications {
    /// One word while it is empty, as it is in most nodes of a large network.
    hosted: ThinVec<Hosted>,
    /// The first of their deadlines, and whether any has a packet to send. Every input asks for these.
    deadline: Time,
    has_output: bool,
}

impl Default for Applications {
    fn default() -> Self {
        Self { hosted: ThinVec::new(), deadline: Time::FOREVER, has_output: false }
    }
}

struct Hosted {
    instance: Instance,
    /// Its table in the scenario, unless it is the workload's.
    config: Option<Arc<AppConfig>>,
}

impl Hosted {
    /// The workload does not wait for the run to begin, and has no use for a common time.
    fn clock(&self, run: RunClock) -> RunClock {
        if self.config.is_some() { run } else { RunClock::NODES_OWN }
    }

    fn deadline(&self, run: RunClock) -> Time {
        self.clock(run).when(self.instance.deadline())
    }

    /// Until the run begins, what it has sent waits for the routes.
    fn has_output(&self, run: RunClock) -> bool {
        self.instance.has_output() && self.clock(run).is_running()
    }
}

fn face_of(position: usize) -> Face {
    Face::Local(FIRST_EMULATED_FACE + position as u32)
}

pub(super) fn is_emulated(face: Face) -> bool {
    face.application().is_some_and(|id| id >= FIRST_EMULATED_FACE)
}

impl Node {
    /// Gives a new node the applications that the scenario has for it.
    pub fn with_applications(mut self, configs: impl IntoIterator<Item = Arc<AppConfig>>) -> Self {
        for config in configs {
            let (settings, position) = (&self.config.settings, config.position);
            let duration = settings.duration.unwrap_or(Time::FOREVER);
            let identity = Identity {
                face: face_of(position),
                is_measured: config.measured,
                next_id: Request::first_id_of_application(position),
                max_requests: settings.consumer.outstanding,
                hop_limit: None,
                stop: config.stop.min(duration),
            };
            let streams = ["nonces", "numbers"].map(|purpose| {
                let purpose = format!("{purpose} of application {position}");
                random::stream(settings.seed, &purpose, self.id().index())
            });
            let instance = Instance::new((config.kind.make)(), identity, streams, duration);
            self.add_application(instance, Some(config));
        }
        self
    }

    pub(super) fn add_application(
        &mut self,
        instance: Instance,
        config: Option<Arc<AppConfig>>,
    ) -> usize {
        let hosted = &mut self.applications.hosted;
        // Most nodes never have a second.
        hosted.reserve_exact(1);
        hosted.push(Hosted { instance, config });
        hosted.len() - 1
    }

    pub(super) fn replace_application(&mut self, at: usize, instance: Instance) {
        self.applications.hosted[at].instance = instance;
    }

    fn hosted(&self) -> &[Hosted] {
        &self.applications.hosted
    }

    #[inline]
    pub(super) fn find_application(&self, face: Face) -> Option<usize> {
        let face = if let Face::Request(_) = face { Face::Request(0) } else { face };
        self.hosted().iter().position(|it| it.instance.face() == face)
    }

    /// Lets the instance at a position do something, and takes in all but its packets.
    #[inline]
    pub(super) fn call_application<R>(
        &mut self,
        at: usize,
        host: &mut impl Host,
        work: impl FnOnce(&mut Instance, &mut AppEnv<'_>) -> R,
    ) -> R {
        let applications = &mut self.applications;
        let hosted = &mut applications.hosted[at];
        let (now, workspace) = (hosted.clock(self.clock).read(host.now()), host.workspace());
        let env = &mut AppEnv {
            now: now.unwrap_or(Time::ZERO),
            is_measuring: workspace.phase.measuring,
            node_name: &self.config.name,
            has_radio: self.radio.is_some(),
            forwarder: &mut self.forwarder,
            out: &mut workspace.outbox,
        };
        let result = work(&mut hosted.instance, env);
        let has_asked_for_more = hosted.instance.has_asked_for_more();
        let all = || applications.hosted.iter();
        applications.has_output = all().any(|it| it.has_output(self.clock));
        applications.deadline =
            all().map(|it| it.deadline(self.clock)).fold(Time::FOREVER, Time::min);
        Self::report_outcomes(host);
        if has_asked_for_more {
            self.grant_wishes_of(at, host);
        }
        result
    }

    /// Puts an application's prefixes in the FIB, and stops it if it has asked for that.
    #[cold]
    fn grant_wishes_of(&mut self, at: usize, host: &mut impl Host) {
        let instance = &mut self.applications.hosted[at].instance;
        let has_changed_rib = instance.take_rib_change();
        let is_done = self.clock.is_running() && instance.take_wish_to_stop();
        if has_changed_rib {
            self.apply_rib(host);
        }
        if is_done {
            self.stop_instance(at, host);
        }
    }

    #[inline]
    pub(super) fn report_outcomes(host: &mut impl Host) {
        if !host.workspace().outbox.outcomes.is_empty() {
            let mut outcomes = std::mem::take(&mut host.workspace().outbox.outcomes);
            outcomes.iter().for_each(|outcome| host.report(outcome));
            outcomes.clear();
            host.workspace().outbox.outcomes = outcomes;
        }
    }

    /// Gives an application a packet that the forwarder has sent to its face.
    #[cold]
    pub(super) fn deliver(&mut self, face: Face, packet: &Packet, host: &mut impl Host) {
        let at = if face == Face::Producer {
            Some(self.find_or_add_producer())
        } else {
            self.find_application(face)
        };
        if let Some(at) = at {
            self.call_application(at, host, |it, env| it.handle_packet(face, packet, env));
        }
    }

    #[inline]
    pub(super) fn applications_have_output(&self) -> bool {
        self.applications.has_output
    }

    /// Takes one packet that an application has sent through the forwarder and on its way.
    #[inline(never)]
    pub(super) fn take_from_applications(&mut self, host: &mut impl Host) {
        let Some(at) = self.hosted().iter().position(|it| it.has_output(self.clock)) else {
            return;
        };
        let packet = &mut Packet::default();
        match self.call_application(at, host, |instance, env| instance.next_packet(packet, env)) {
            // The workload's producer answers as a part of handling the Interest, which takes no more time.
            Some(Face::Producer) => {
                if let Some(face) = self.run_forwarder(Face::Producer, packet, host) {
                    self.send(face, packet, host);
                }
            }
            Some(Face::Broadcast) => self.send_beacon(packet, host),
            Some(from) => self.forward(from, packet, host),
            None => {}
        }
    }

    #[inline]
    pub(super) fn applications_deadline(&self) -> Time {
        self.applications.deadline
    }

    pub(super) fn preload_applications(&self) {
        preload(self.hosted().as_ptr(), size_of_val(self.hosted()));
    }

    /// Runs the hooks for the timeouts and timers that are due.
    pub(super) fn time_out_applications(&mut self, host: &mut impl Host) {
        while let Some(at) =
            self.hosted().iter().position(|it| it.deadline(self.clock) <= host.now())
        {
            self.call_application(at, host, Instance::handle_timeout);
            self.send_waiting(host);
        }
    }

    /// Starts those that start with the run, so that their prefixes are known before any packet leaves.
    pub(super) fn start_first_applications(&mut self, host: &mut impl Host) {
        let configs = self.hosted().iter().filter_map(|it| it.config.as_ref());
        let first = configs.filter(|config| config.start == Time::ZERO).map(|it| it.position);
        Vec::from_iter(first).into_iter().for_each(|it| self.start_application(it, host));
    }

    /// Sets the run's clock. That lets the applications that have started go on.
    pub(super) fn set_clock(&mut self, now: Time, host: &mut impl Host) {
        self.clock.set(host.now(), now);
        (0..self.hosted().len()).for_each(|at| self.call_application(at, host, |_, _| ()));
    }

    /// `position` is that of its table in the scenario.
    pub(super) fn start_application(&mut self, position: usize, host: &mut impl Host) {
        let Some(at) = self.find_application(face_of(position)) else { return };
        self.launch(at, host, Instance::start);
    }

    /// `start` may run the application's `on_start`, whose prefixes routing then learns at once.
    fn launch(
        &mut self,
        at: usize,
        host: &mut impl Host,
        start: fn(&mut Instance, &mut AppEnv<'_>),
    ) {
        let has_prefixes = self.call_application(at, host, |instance, env| {
            start(instance, env);
            instance.take_rib_change()
        });
        if has_prefixes {
            self.spread_prefixes(true, host);
        }
    }

    pub(super) fn stop_application(&mut self, position: usize, host: &mut impl Host) {
        if let Some(at) = self.find_application(face_of(position)) {
            self.stop_instance(at, host);
        }
    }

    fn stop_instance(&mut self, at: usize, host: &mut impl Host) {
        while self.hosted()[at].has_output(self.clock) {
            self.take_from_applications(host);
        }
        self.call_application(at, host, Instance::stop);
        self.close_face(self.hosted()[at].instance.face(), host);
        self.apply_rib(host);
    }

    pub(super) fn has_emulated_applications(&self) -> bool {
        self.hosted().iter().any(|it| it.config.is_some())
    }

    /// The scenario's applications lose their state and their prefixes, as if their process had died.
    pub(super) fn kill_applications(&mut self, host: &mut impl Host) {
        for at in 0..self.hosted().len() {
            let Some(config) = &self.hosted()[at].config else { continue };
            let successor = (config.kind.make)();
            self.call_application(at, host, |instance, env| instance.kill(successor, env));
            self.close_face(self.hosted()[at].instance.face(), host);
            self.apply_rib(host);
        }
    }

    pub(super) fn revive_applications(&mut self, host: &mut impl Host) {
        for at in 0..self.hosted().len() {
            self.launch(at, host, Instance::revive);
        }
    }

    /// The open requests and the timers of all its applications.
    pub(super) fn application_table_size(&self) -> usize {
        self.hosted().iter().map(|it| it.instance.table_size()).sum()
    }

    /// By the position of each in the scenario.
    pub(super) fn application_results(&self) -> Vec<(usize, AppResults)> {
        let results = |Hosted { instance, config }: &Hosted| {
            Some((config.as_ref()?.position, instance.results()?.clone()))
        };
        self.hosted().iter().filter_map(results).collect()
    }

    /// After a panic: the application that it came from, and the hook.
    pub(super) fn failed_application(&self) -> Option<(&AppConfig, &'static str)> {
        self.hosted()
            .iter()
            .find_map(|it| Some((it.config.as_deref()?, it.instance.failed_hook()?)))
    }
}
