//! A frame's way through the air: it begins, is noticed, and ends, and may be acknowledged.

use ndnemu_core::journal::{Decision, Loss, RadioLoss};
use ndnemu_core::motion::Motion;
use ndnemu_core::packet::NodeId;
use ndnemu_core::units::Time;

use super::Medium;
use super::station::{Lock, Station};
use crate::sys::preload;

/// What is due at some time. Signals and stations go by their positions.
pub(super) enum Step {
    Notice { signal: usize },
    End { signal: usize },
    Acknowledge { station: usize, exchange: Exchange },
    AckTimeout(Exchange),
}

/// One station's attempt to send the first packet of its queue.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Exchange {
    station: usize,
    attempt: u64,
}

/// A frame on the air.
pub(super) struct Signal {
    sender: usize,
    exchange: Exchange,
    is_ack: bool,
    /// `None` for a broadcast.
    receiver: Option<NodeId>,
    begins: Time,
    ends: Time,
    /// The sender's, at the beginning.
    motion: Motion,
    listeners: Vec<Listener>,
}

/// A station that a signal reaches.
struct Listener {
    station: usize,
    power: f64,
    /// Why it has not locked onto the frame.
    missed: Option<RadioLoss>,
}

impl Medium {
    pub(super) fn take_step(&mut self, now: Time, step: Step) {
        match step {
            Step::Notice { signal } => self.notice(now, signal),
            Step::End { signal } => self.end(now, signal),
            Step::Acknowledge { station, exchange } if self.stations[station].is_on => {
                let receiver = Some(self.stations[exchange.station].node);
                self.begin(now, station, exchange, receiver, self.phy.ack_airtime);
            }
            Step::Acknowledge { .. } => {}
            Step::AckTimeout(exchange) => self.time_out(now, exchange),
        }
    }

    /// For a station whose back-off has ended.
    pub(super) fn send_first_in_queue(&mut self, now: Time, at: usize) {
        let (is_measuring, sender) = (self.is_measuring(), &mut *self.stations[at].sender);
        let Some(first) = sender.queue.front_mut() else { return };
        first.attempts += 1;
        sender.counters.frames_sent += u64::from(is_measuring);
        sender.counters.retries += u64::from(is_measuring && first.attempts > 1);
        let (receiver, airtime) = (first.receiver(), self.phy.airtime(first.bytes));
        let exchange = Exchange { station: at, attempt: sender.attempt };
        self.begin(now, at, exchange, receiver, airtime);
    }

    /// A signal disturbs others from its first moment.
    fn begin(
        &mut self,
        now: Time,
        sender: usize,
        exchange: Exchange,
        receiver: Option<NodeId>,
        airtime: Time,
    ) {
        (self.stations[sender].is_sending, self.stations[sender].lock) = (true, None);
        self.review(now, sender);
        let mut listeners = Vec::with_capacity(32);
        self.grid.near(now, sender, |at, distance| {
            preload(&self.stations[at], size_of::<Station>());
            listeners.push(Listener {
                station: at,
                power: self.phy.power_at(distance),
                missed: None,
            });
        });
        for listener in &listeners {
            let station = &mut self.stations[listener.station];
            (station.signals, station.power) =
                (station.signals + 1, station.power + listener.power);
            if let Some(lock) = &mut station.lock {
                lock.is_damaged |= station.power > lock.most_power;
            }
        }
        let (is_ack, motion, ends) =
            (sender != exchange.station, self.grid.motion(now, sender), now + airtime);
        let signal =
            Signal { sender, exchange, is_ack, receiver, begins: now, ends, motion, listeners };
        let signal = self.signals.insert(signal);
        self.steps.push(now + self.phy.detection, Step::Notice { signal });
        self.steps.push(ends, Step::End { signal });
    }

    /// The SINR that it takes to decode a signal.
    fn needed_sinr(&self, signal: &Signal) -> f64 {
        if signal.is_ack { self.phy.ack_sinr } else { self.phy.data_sinr }
    }

    /// Each listener senses the signal now, and locks onto it if it can. It never switches to another.
    fn notice(&mut self, now: Time, signal: usize) {
        let (phy, sinr, begins) =
            (self.phy, self.needed_sinr(&self.signals[signal]), self.signals[signal].begins);
        let mut listeners = std::mem::take(&mut self.signals[signal].listeners);
        for Listener { station: at, power, missed } in &mut listeners {
            let (station, power) = (&mut self.stations[*at], *power);
            let most_power = |sinr: f64| power + power / sinr - phy.noise;
            station.sensed_power += power;
            if !station.is_on {
                *missed = Some(RadioLoss::Off);
            } else if power < phy.sensitivity {
                *missed = Some(RadioLoss::OutOfRange);
            } else if station.is_sending || station.last_sent_until > begins {
                *missed = Some(RadioLoss::Sending);
            } else if station.lock.is_some() {
                *missed = Some(RadioLoss::Receiving);
            } else if station.power > most_power(phy.lock_sinr) {
                *missed = Some(RadioLoss::Collision);
            } else {
                let most_power = most_power(sinr);
                station.lock =
                    Some(Lock { signal, most_power, is_damaged: station.power > most_power });
            }
            self.review(now, *at);
        }
        self.signals[signal].listeners = listeners;
    }

    fn end(&mut self, now: Time, key: usize) {
        let signal = self.signals.remove(key);
        let decodable = self.phy.decodable(self.needed_sinr(&signal));
        let mut has_reached_receiver = false;
        for listener in &signal.listeners {
            let loss = self.stop_listening(now, key, listener);
            let is_its_receiver = signal.receiver == Some(self.stations[listener.station].node);
            let is_in_range = listener.power >= decodable;
            has_reached_receiver |= is_its_receiver && is_in_range;
            match loss {
                None => self.receive(now, &signal, listener),
                Some(cause) if is_in_range && (is_its_receiver || signal.receiver.is_none()) => {
                    self.miss(now, &signal, listener.station, cause);
                }
                Some(_) => {}
            }
            self.review(now, listener.station);
        }
        if let Some(receiver) = signal.receiver.filter(|_| !has_reached_receiver)
            && let Some(at) = self.station_of(receiver)
        {
            let cause =
                if self.stations[at].is_on { RadioLoss::OutOfRange } else { RadioLoss::Off };
            self.miss(now, &signal, at, cause);
        }
        self.stop_sending(now, &signal);
    }

    /// Takes a signal's power away. Returns why the listener has not decoded it, if it has not.
    #[inline]
    fn stop_listening(
        &mut self,
        now: Time,
        signal: usize,
        listener: &Listener,
    ) -> Option<RadioLoss> {
        let station = &mut self.stations[listener.station];
        station.signals -= 1;
        // Rounding must not add up over a run.
        let less = |power: f64| if station.signals == 0 { 0.0 } else { power - listener.power };
        (station.power, station.sensed_power) = (less(station.power), less(station.sensed_power));
        let Some(lock) = station.lock.take_if(|lock| lock.signal == signal) else {
            let interrupted = if station.is_on { RadioLoss::Sending } else { RadioLoss::Off };
            return listener.missed.or(Some(interrupted));
        };
        station.eifs_until = if lock.is_damaged { now + self.phy.eifs } else { Time::ZERO };
        lock.is_damaged.then_some(RadioLoss::Collision)
    }

    /// False once the exchange has ended, or its sender has gone down.
    fn is_current(&self, exchange: Exchange) -> bool {
        self.stations[exchange.station].sender.attempt == exchange.attempt
    }

    /// A listener has decoded a frame.
    fn receive(&mut self, now: Time, signal: &Signal, listener: &Listener) {
        let (at, exchange) = (listener.station, signal.exchange);
        if !self.is_current(exchange) {
            return;
        } else if signal.is_ack {
            if at == exchange.station {
                self.stations[at].sender.end_attempt(now, true, &self.phy);
            }
            return;
        }
        let Ok([source, station]) = self.stations.get_disjoint_mut([signal.sender, at]) else {
            return;
        };
        let Some(queued) = source.sender.queue.front_mut() else { return };
        let is_for_station = signal.receiver.is_none_or(|node| node == station.node);
        if !is_for_station {
            station.sender.reserved_until = now + self.phy.sifs + self.phy.ack_airtime;
        } else if signal.receiver.is_some() {
            self.steps.push(now + self.phy.sifs, Step::Acknowledge { station: at, exchange });
            // A duplicate is acknowledged again, and counts once.
            if std::mem::replace(&mut queued.has_arrived, true) {
                return;
            }
        }
        if queued.is_beacon() {
            station.heard.beacons_received += u64::from(is_for_station && queued.frame.measured);
        } else if is_for_station || self.overhears {
            self.output.deliver(
                now,
                [source.node, station.node],
                queued,
                signal.motion,
                listener.power,
            );
        }
        if signal.receiver.is_none() {
            self.output.log(now, station.node, queued, Decision::Received { from: source.node });
        }
    }

    /// A frame has not reached a station that it was meant for.
    fn miss(&mut self, now: Time, signal: &Signal, at: usize, cause: RadioLoss) {
        if signal.is_ack {
            return;
        }
        let has_met_another =
            matches!(cause, RadioLoss::Collision | RadioLoss::Receiving | RadioLoss::Sending);
        self.stations[at].heard.collisions += u64::from(self.is_measuring() && has_met_another);
        let (source, node) = (&self.stations[signal.sender], self.stations[at].node);
        if let Some(queued) =
            source.sender.queue.front().filter(|_| self.is_current(signal.exchange))
        {
            self.output.log(now, node, queued, Decision::NotReceived { from: source.node, cause });
        }
    }

    fn stop_sending(&mut self, now: Time, signal: &Signal) {
        let is_own_attempt = !signal.is_ack && self.is_current(signal.exchange);
        let station = &mut self.stations[signal.sender];
        (station.is_sending, station.last_sent_until) = (false, now);
        if is_own_attempt && signal.receiver.is_some() {
            station.sender.awaits_ack = true;
            self.steps.push(now + self.phy.ack_timeout, Step::AckTimeout(signal.exchange));
        } else if is_own_attempt {
            station.sender.end_attempt(now, true, &self.phy);
        }
        self.review(now, signal.sender);
    }

    /// Fails an attempt, unless it has succeeded or its ACK is under way.
    fn time_out(&mut self, now: Time, exchange: Exchange) {
        if !self.is_current(exchange) {
            return;
        }
        let (is_measuring, station) = (self.is_measuring(), &mut self.stations[exchange.station]);
        let incoming = station.lock.as_ref().map(|lock| &self.signals[lock.signal]);
        if let Some(ack) = incoming.filter(|signal| signal.is_ack && signal.exchange == exchange) {
            return self.steps.push(ack.ends, Step::AckTimeout(exchange));
        }
        if let Some(given_up) = station.sender.end_attempt(now, false, &self.phy) {
            station.sender.counters.dropped_retry_limit += u64::from(is_measuring);
            if !given_up.has_arrived {
                station.sender.counters.packets_lost += u64::from(given_up.is_measured_packet());
                self.output.log_loss(now, station.node, &given_up, Loss::RetryLimit);
            }
        }
        self.review(now, exchange.station);
    }
}
