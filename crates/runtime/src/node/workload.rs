//! The faces of the workload's own consumer and producer.

use ndnemu_core::forwarder::Subject;
use ndnemu_core::journal::Decision;
use ndnemu_core::packet::{Face, HeaderExt, Kind, NackReason, Name, Packet};
use ndnemu_core::units::Time;
use ndnemu_formats::request::Request;

use super::{Host, Node, NodeConfig};
use crate::app::{Action, Consumer, Outcome, Refusal};
use crate::scenario::NodeSettings;

impl Node {
    #[inline(never)]
    pub(super) fn request(&mut self, request: Request, host: &mut impl Host) {
        let NodeConfig { id, lvf_weights, ref settings, .. } = self.config;
        if !self.is_up {
            let outcome = Outcome::unsent(&request, settings.consumer.segment);
            return report(&request.name, &outcome, host);
        }
        if request.may_detour {
            self.forwarder.expect_detours();
        }
        let class = settings.producer.contents.get(usize::from(request.class));
        let must_be_fresh =
            request.freshness > Time::ZERO || class.is_some_and(|class| class.freshness.is_some());
        let distance = self.forwarder.distance(&request.name).unwrap_or(0);
        let new = || Box::new(Consumer::new(id, settings.consumer, lvf_weights, settings.seed));
        let request = Request { time: host.now(), ..request };
        let action =
            self.consumer.get_or_insert_with(new).request(request, must_be_fresh, distance);
        self.carry_out(action, host);
    }

    /// Retransmits the Interests whose wait is over, or gives up on them.
    pub(super) fn time_out_requests(&mut self, host: &mut impl Host) {
        while let Some(consumer) = &mut self.consumer
            && let Some(action) =
                consumer.handle_timeout(host.now(), |it| self.forwarder.distance(it))
        {
            self.carry_out(action, host);
        }
    }

    /// Fails every open request.
    pub(super) fn abandon_requests(&mut self, host: &mut impl Host) {
        while let Some(action) = self.consumer.as_mut().and_then(|it| it.abandon(host.now())) {
            self.carry_out(action, host);
        }
    }

    fn carry_out(&mut self, action: Action, host: &mut impl Host) {
        match action {
            Action::Send(slot) => {
                let Some(consumer) = &self.consumer else { return };
                let packet = &mut Packet::default();
                let request = consumer.write_interest(slot, packet);
                host.workspace().outbox.log_packet(packet, || Decision::Requested {
                    request,
                    object_bytes: consumer.object_size(slot),
                    range: consumer.range(slot).map(|range| [range.start, range.end]),
                });
                self.forward(Face::Request(slot), packet, host);
            }
            Action::GiveUp(name, outcome) => report(&name, &outcome, host),
        }
    }

    /// Gives the consumer a Data or a Nack for the request in `slot`.
    pub(super) fn consume<H: Host>(&mut self, slot: u32, packet: &Packet, host: &mut H) {
        let Some(consumer) = &mut self.consumer else { return };
        let is_intact = |has_size| {
            !H::CHECKS_PAYLOADS || self.config.settings.producer.is_intact(packet, has_size)
        };
        let Some(mut outcome) = consumer.handle_packet(host.now(), slot, packet, is_intact) else {
            return;
        };
        if let Some(answer) = &mut outcome.answer {
            outcome.distance = self.forwarder.distance_of_answer(packet);
            answer.size = packet.content_len() as usize;
        }
        report(packet.name(), &outcome, host);
    }

    /// Has the producer turn an Interest into its Data or its Nack, and gives that to the forwarder.
    /// Returns the face on which it leaves.
    #[inline(never)]
    pub(super) fn produce(&mut self, packet: &mut Packet, host: &mut impl Host) -> Option<Face> {
        let Kind::Interest(interest) = packet.kind() else { return None };
        // An application may choose this face for any name.
        let is_ours = self.config.prefixes.iter().any(|prefix| packet.name().starts_with(prefix));
        let NodeSettings { producer, forwarder, .. } = &*self.config.settings;
        let answer =
            (self.is_serving && is_ours).then(|| producer.answer(self.id(), packet, forwarder));

        let (counters, outbox) = (self.forwarder.counters_mut(), &mut host.workspace().outbox);
        let measured = packet.header.measured();
        if let Some(Ok(bytes)) = answer {
            counters.count_produced(measured, bytes);
            let subject =
                Subject { nonce: Some(interest.nonce), ..Subject::named(packet.name(), measured) };
            outbox.log(subject, || Decision::Produced { bytes: Some(bytes) });
        } else {
            counters.unknown_names +=
                u64::from(measured && answer == Some(Err(Refusal::UnknownName)));
            let reason = NackReason::NoRoute;
            outbox.log_packet(packet, || Decision::Refused { reason });
            packet.refuse(interest, reason);
        }
        self.run_forwarder(Face::Producer, packet, host)
    }
}

/// Tells the journal and the host that a request has ended.
fn report(name: &Name, outcome: &Outcome, host: &mut impl Host) {
    host.workspace().outbox.log(Subject::named(name, outcome.measured), || outcome.to_decision());
    host.report(outcome);
}
