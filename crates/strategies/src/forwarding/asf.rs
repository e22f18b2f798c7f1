//! Adaptive forwarding after NFD's ASF (Lehman and others, "An Experimental Investigation of
//! Hyperbolic Routing with a Smart Forwarding Plane in NDN", IWQoS 2016).
//!
//! It sends to the next hop that answers soonest, and now and then probes another. ASF gives up on
//! a hop after three timeouts in a row, which a path that loses a fifth of its packets seldom has.
//! This weighs each loss as the wait for a retransmission instead.

use std::collections::{BTreeMap, VecDeque};

use ndnemu::{Context, FaceId, Forwarding, Name, NextHops, Registry, Time};

/// The weight of a new sample among many, as in TCP, and of one from a probe, of which there are few.
const GAINS: [f64; 2] = [1.0 / 16.0, 1.0 / 4.0];
const MAX_TIMED: usize = 65_536;
const MAX_DESTINATIONS: usize = 65_536;

/// A destination and one of its next hops.
type Way = (u64, FaceId);

#[derive(Clone, Default)]
struct Measurement {
    /// Smoothed, in seconds.
    round_trip: Option<f64>,
    loss: f64,
    last_used: Time,
}

#[derive(Clone, Copy)]
struct Timed {
    destination: u64,
    sent: Time,
    gain: f64,
    /// The answer to a retransmission may be to either Interest (Karn's rule).
    is_repeat: bool,
}

#[derive(Clone)]
struct Asf {
    probe_interval: Time,
    timeout: Time,
    measurements: BTreeMap<Way, Measurement>,
    next_probes: BTreeMap<u64, Time>,
    /// The Interests that are out, by the hash of the name and the face, and in order of time.
    timed: BTreeMap<(u64, FaceId), Timed>,
    by_time: VecDeque<(Time, (u64, FaceId))>,
}

pub(super) fn register(registry: &mut Registry) {
    let summary = "Measures round trips and losses, takes the best next hop and probes the others";
    registry
        .forwarding("asf", summary, |params| {
            let (measurements, next_probes, timed, by_time) = Default::default();
            let (probe_interval, timeout) =
                (params.duration("probe_interval")?, params.duration("timeout")?);
            if timeout == Time::FOREVER {
                return Err(params.error("timeout", "without one no loss would be noticed"));
            }
            Ok(Asf { probe_interval, timeout, measurements, next_probes, timed, by_time })
        })
        .param("probe_interval", "1s", "How often another next hop is tried, for each prefix")
        .param("timeout", "1s", "When an Interest counts as lost, and what a loss is taken to cost")
        .needs_answers();
}

impl Asf {
    /// The time that an answer is expected to take, in seconds.
    fn cost(&self, way: Way) -> f64 {
        let timeout = self.timeout.as_secs_f64();
        let known = self.measurements.get(&way);
        let (round_trip, loss) = known.map_or((None, 0.0), |it| (it.round_trip, it.loss));
        // One that has never answered ranks below those that work, and above those that fail.
        round_trip.unwrap_or(timeout / 4.0) + timeout * loss / (1.0 - loss).max(1e-3)
    }

    fn start(&mut self, now: Time, name: &Name, way: Way, gain: f64) {
        self.measurements.entry(way).or_default().last_used = now;
        let key = (name.stable_hash(), way.1);
        let is_repeat = self.end(key, None);
        if self.by_time.len() < MAX_TIMED {
            self.timed.insert(key, Timed { destination: way.0, sent: now, gain, is_repeat });
            self.by_time.push_back((now, key));
        }
    }

    /// Takes a sample: an Interest was answered at this time, or lost. False if it was not out.
    fn end(&mut self, key: (u64, FaceId), answered: Option<Time>) -> bool {
        let Some(Timed { destination, sent, gain, is_repeat }) = self.timed.remove(&key) else {
            return false;
        };
        let it = self.measurements.entry((destination, key.1)).or_default();
        it.loss += gain * (f64::from(answered.is_none()) - it.loss);
        if let Some(sample) = answered.filter(|_| !is_repeat).map(|now| (now - sent).as_secs_f64())
        {
            it.round_trip = Some(it.round_trip.map_or(sample, |old| old + gain * (sample - old)));
        }
        true
    }

    fn expire(&mut self, now: Time) {
        while let Some((sent, key)) = self.by_time.pop_front_if(|it| it.0 + self.timeout <= now) {
            if self.timed.get(&key).is_some_and(|timed| timed.sent == sent) {
                self.end(key, None);
            }
        }
        if self.measurements.len() > MAX_DESTINATIONS {
            (self.measurements, self.next_probes) = Default::default();
        }
    }
}

impl Forwarding for Asf {
    fn needs_pit_hooks(&self) -> bool {
        false
    }

    fn forward(&mut self, node: &mut Context<'_>, name: &Name, next_hops: &mut NextHops) {
        if next_hops.len() == 1 {
            return next_hops.send(0);
        }
        let (now, destination) = (node.now(), next_hops.destination());
        self.expire(now);
        let ways: Vec<Way> = next_hops.iter().map(|hop| (destination, hop.face())).collect();
        // A retransmission goes where the Interest has not been, or was longest ago.
        let rank = |&at: &usize| (next_hops[at].last_sent(), self.cost(ways[at]).to_bits());
        let best = (0..ways.len()).min_by_key(rank).unwrap_or(0);
        next_hops.send(best);
        if !next_hops.expects_answer() {
            return node.count("asf_unmeasured", 1);
        }
        self.start(now, name, ways[best], GAINS[0]);

        let is_new = next_hops.iter().all(|hop| hop.last_sent().is_none());
        let next_probe = self.next_probes.entry(destination).or_default();
        if is_new && *next_probe <= now && self.probe_interval != Time::FOREVER {
            *next_probe = now + self.probe_interval;
            let last_used = |&at: &usize| self.measurements.get(&ways[at]).map(|it| it.last_used);
            if let Some(other) = (0..ways.len()).filter(|&at| at != best).min_by_key(last_used) {
                next_hops.probe(other);
                self.start(now, name, ways[other], GAINS[1]);
            }
        }
    }

    fn on_data(&mut self, node: &mut Context<'_>, name: &Name, from: FaceId) {
        self.end((name.stable_hash(), from), Some(node.now()));
    }

    fn on_nack(&mut self, _: &mut Context<'_>, name: &Name, from: FaceId) {
        self.end((name.stable_hash(), from), None);
    }

    fn table_size(&self) -> Option<usize> {
        Some(
            self.measurements.len()
                + self.next_probes.len()
                + self.timed.len()
                + self.by_time.len(),
        )
    }
}
