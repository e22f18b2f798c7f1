//! The time that a node takes: one queue for its service rate, and then delays that overlap.

use ndnemu_core::forwarder::Links;
use ndnemu_core::journal::Loss;
use ndnemu_core::motion::Reception;
use ndnemu_core::packet::{Face, HeaderExt, Kind, Packet};
use ndnemu_core::units::Time;

use super::{Host, Node};
use crate::delay_queue::DelayQueue;
use crate::scenario::Timing;

/// What a packet is waiting for.
#[derive(Clone, Copy)]
enum Stage {
    /// The forwarder, to which it has come from this face.
    Processing(Face),
    /// The cache, which is reading it for this face.
    CacheRead(Face),
}

/// A packet, and how it came if that was over the radio.
type Waiting = (Stage, Box<Packet>, Option<Box<Reception>>);

pub(super) struct ProcessingQueue {
    timing: Timing,
    /// When it will have served all that wait.
    free_at: Time,
    packets: DelayQueue<Waiting>,
}

impl ProcessingQueue {
    pub(super) fn new(timing: Timing) -> Self {
        Self { timing, free_at: Time::ZERO, packets: DelayQueue::default() }
    }

    pub(super) fn clear(&mut self) {
        *self = Self::new(self.timing);
    }

    pub(super) fn waiting(&self) -> usize {
        self.packets.len()
    }

    pub(super) fn deadline(&self) -> Time {
        self.packets.deadline()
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

    fn hold(
        &mut self,
        now: Time,
        delay: Time,
        stage: Stage,
        mut packet: Box<Packet>,
        reception: Option<Reception>,
    ) {
        packet.header.add_wait(delay);
        self.packets.push(now + delay, (stage, packet, reception.map(Box::new)));
    }
}

impl Node {
    /// Takes a packet in, to be forwarded when its turn has come.
    pub(super) fn queue_for_processing(
        &mut self,
        from: Face,
        packet: &mut Packet,
        host: &mut impl Host,
    ) {
        let (Some(queue), now) = (&mut self.processing, host.now()) else { return };
        if let Some(delay) = queue.serve(now) {
            let packet = Box::new(std::mem::take(packet));
            queue.hold(now, delay, Stage::Processing(from), packet, self.links.reception());
        } else {
            self.counters().count_drop(packet.header.measured(), Loss::NodeBusy);
            host.workspace().outbox.discard(packet, Loss::NodeBusy);
        }
    }

    /// Goes on with the packets whose time is up.
    pub(super) fn resume_processing(&mut self, host: &mut impl Host) {
        while let Some(queue) = &mut self.processing
            && let Some((_, (stage, mut packet, reception))) = queue.packets.pop_due(host.now())
        {
            self.links.set_reception(reception.map(|it| *it));
            match stage {
                Stage::Processing(from) => self.process(from, packet, host),
                Stage::CacheRead(face) => {
                    self.forwarder.clear_arrival();
                    self.send(face, &mut packet, host);
                }
            }
            self.send_waiting(host);
            self.links.set_reception(None);
        }
    }

    fn process(&mut self, from: Face, mut packet: Box<Packet>, host: &mut impl Host) {
        let was_interest = matches!(packet.kind(), Kind::Interest(_));
        let Some(face) = self.run_forwarder(from, &mut packet, host) else { return };
        let is_hit = was_interest && matches!(packet.kind(), Kind::Data { .. });
        match &mut self.processing {
            Some(queue) if is_hit => {
                queue.hold(
                    host.now(),
                    queue.timing.cache_read,
                    Stage::CacheRead(face),
                    packet,
                    self.links.reception(),
                );
            }
            _ => self.send(face, &mut packet, host),
        }
    }
}
