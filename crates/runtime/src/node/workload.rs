//! The workload's two applications on a node. Each is made when it is first needed.

use std::sync::Arc;

use ndnemu_core::application::{Application, Identity, Instance};
use ndnemu_core::packet::Face;
use ndnemu_core::random;
use ndnemu_core::units::Time;
use ndnemu_formats::request::Request;

use super::{Host, Node};
use crate::workload::{self, Consumer, ProducerApp};

/// It stands for all the faces of the consumer's requests.
const CONSUMER: Face = Face::Request(0);

impl Node {
    #[cold]
    pub(super) fn request(&mut self, request: Request, host: &mut impl Host) {
        let settings = &self.config.settings;
        if !self.is_up {
            let outcome = workload::unsent(&request, settings.consumer.segment);
            host.workspace().outbox.report(&request.name, outcome);
            return Self::report_outcomes(host);
        }
        let at = self.find_application(CONSUMER).unwrap_or_else(|| {
            let (settings, weights) = (Arc::clone(&self.config.settings), self.config.lvf_weights);
            self.add_to_workload(CONSUMER, Consumer::new(settings, weights, host.checks_payloads()))
        });
        if request.may_detour {
            self.forwarder.expect_detours();
        }
        self.call_application(at, host, |instance, env| {
            instance.call_own(env, |consumer: &mut Consumer, app| consumer.request(app, request));
        });
        self.send_waiting(host);
    }

    /// Fails every open request.
    pub(super) fn abandon_requests(&mut self, host: &mut impl Host) {
        if let Some(at) = self.find_application(CONSUMER) {
            self.call_application(at, host, |it, env| it.call_own(env, Consumer::abandon));
        }
    }

    /// The position of the producer among the node's applications.
    pub(super) fn find_or_add_producer(&mut self) -> usize {
        self.find_application(Face::Producer)
            .unwrap_or_else(|| self.add_to_workload(Face::Producer, self.producer_app()))
    }

    /// Tells the producer that it has stopped or started, or has a new catalogue.
    pub(super) fn renew_producer(&mut self) {
        let (at, instance) =
            (self.find_or_add_producer(), self.instance_of(Face::Producer, self.producer_app()));
        self.replace_application(at, instance);
    }

    fn producer_app(&self) -> ProducerApp {
        let prefixes = if self.is_serving { self.config.prefixes.to_vec() } else { Vec::new() };
        ProducerApp { settings: Arc::clone(&self.config.settings), prefixes }
    }

    #[cold]
    fn add_to_workload(&mut self, face: Face, application: impl Application) -> usize {
        self.add_application(self.instance_of(face, application), None)
    }

    fn instance_of(&self, face: Face, application: impl Application) -> Instance {
        let settings = &self.config.settings;
        let identity = Identity {
            face,
            is_measured: true,
            next_id: 0,
            max_requests: settings.consumer.outstanding,
            hop_limit: settings.consumer.hop_limit,
            stop: Time::FOREVER,
        };
        let nonces = random::stream(settings.seed, "nonce", self.id().index());
        Instance::of_workload(Box::new(application), identity, nonces)
    }
}
