//! The time that a node takes: one queue for its service rate, and then delays that overlap.

use std::collections::BTreeMap;

use ndnemu_core::forwarder::Face;
use ndnemu_core::journal::Loss;
use ndnemu_core::packet::{HeaderExt, Kind, Packet};
use ndnemu_core::units::Time;

use super::Node;
use crate::host::Host;
use crate::scenario::Timing;

#[derive(Clone, Copy)]
enum Way {
    From(Face),
    /// A Data that the cache is reading.
    To(Face),
}

pub(super) struct Processor {
    timing: Timing,
    /// When it will have served all that wait.
    free_at: Time,
    /// By when each is due, and then in the order of arrival.
    packets: BTreeMap<(Time, u64), (Way, Packet)>,
    count: u64,
}

impl Processor {
    pub(super) fn new(timing: Timing) -> Self {
        Self { timing, free_at: Time::ZERO, packets: BTreeMap::new(), count: 0 }
    }

    pub(super) fn clear(&mut self) {
        *self = Self::new(self.timing);
    }

    pub(super) fn deadline(&self) -> Option<Time> {
        self.packets.first_key_value().map(|(key, _)| key.0)
    }

    /// How long a packet that arrives now takes. `None` if the queue is full.
    fn serve(&mut self, now: Time) -> Option<Time> {
        if let Some(rate) = self.timing.service_rate {
            if (self.free_at - now).as_secs_f64() * rate > self.timing.queue as f64 + 1e-6 {
                return None;
            }
            self.free_at = self.free_at.max(now) + Time::from_secs_f64(1.0 / rate);
        }
        Some(self.free_at - now + self.timing.processing)
    }

    fn hold(&mut self, now: Time, delay: Time, way: Way, mut packet: Packet) {
        packet.header.add_wait(delay);
        self.count += 1;
        self.packets.insert((now + delay, self.count), (way, packet));
    }
}

impl Node {
    /// Takes a packet in, to be forwarded when its turn has come.
    #[inline(never)]
    pub(super) fn admit(
        &mut self,
        now: Time,
        face: Face,
        packet: &mut Packet,
        host: &mut impl Host,
    ) {
        let Some(processor) = self.processor.as_mut().filter(|_| self.powered) else { return };
        if let Some(delay) = processor.serve(now) {
            processor.hold(now, delay, Way::From(face), std::mem::take(packet));
        } else {
            self.counters().dropped_node_busy += u64::from(packet.header.measured());
            host.workspace().outbox.drop_interest(packet, Loss::NodeBusy);
        }
    }

    /// Goes on with the packets whose time is up.
    pub(super) fn resume(&mut self, now: Time, host: &mut impl Host) {
        while let Some(processor) =
            self.processor.as_mut().filter(|it| it.deadline().is_some_and(|due| due <= now))
            && let Some((_, (way, mut packet))) = processor.packets.pop_first()
        {
            let next = match way {
                Way::To(face) => Some(face),
                Way::From(face) => {
                    let was_interest = matches!(packet.kind(), Kind::Interest(_));
                    let next = self.forwarder.handle_packet(
                        now,
                        face,
                        &mut packet,
                        &mut host.workspace().outbox,
                    );
                    match (next, packet.kind()) {
                        (Some(face), Kind::Data { .. }) if was_interest => {
                            processor.hold(
                                now,
                                processor.timing.cache_read,
                                Way::To(face),
                                std::mem::take(&mut packet),
                            );
                            None
                        }
                        _ => next,
                    }
                }
            };
            self.dispatch(now, next, &mut packet, host);
        }
    }
}
