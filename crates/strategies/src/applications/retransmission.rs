//! What the three consumers share: they ask for `PREFIX/seq=N`, and ask again after a timeout.

use std::collections::{BTreeSet, HashMap, VecDeque};

use ndnemu::kit::RoundTrips;
use ndnemu::{App, Error, Interest, Name, Params, Registration, Time};

/// The token of the timer that looks for timeouts, and how often that is, as in ndnSIM.
pub(super) const CHECK: u64 = 0;
const CHECK_INTERVAL: Time = Time::from_millis(50);
const LONGEST_LIFETIME: Time = Time::from_secs(3600);
const LONGEST_PREFIX: usize = 8000;

/// Sends the Interests for numbers, and finds those that must be sent again.
#[derive(Clone)]
pub(super) struct Sender {
    prefix: Name,
    lifetime: Time,
    round_trips: RoundTrips,
    /// By number. Nothing depends on the map's order.
    under_way: HashMap<u64, Sent>,
    /// The same in the order of time, with some that have been answered since.
    by_time: VecDeque<(Time, u64)>,
    timed_out: BTreeSet<u64>,
}

#[derive(Clone, Copy)]
struct Sent {
    at: Time,
    /// The answer to a name that was sent twice may be to either Interest (Karn's rule).
    is_repeat: bool,
}

/// Declares the keys that [`Sender::new`] reads.
pub(super) fn declare(registration: &mut Registration) -> &mut Registration {
    registration.param("prefix", "/", "It asks for PREFIX/seq=N").param(
        "lifetime",
        "2s",
        "Of each Interest",
    )
}

impl Sender {
    pub(super) fn new(params: &Params) -> Result<Self, Error> {
        let (prefix, lifetime) = (params.name("prefix")?, params.time("lifetime")?);
        if !(Time::from_millis(1)..=LONGEST_LIFETIME).contains(&lifetime) {
            return Err(params.error("lifetime", "this must be from 1ms to 1h"));
        } else if prefix.wire().len() > LONGEST_PREFIX {
            return Err(params.error("prefix", "this leaves no room in a packet"));
        }
        let (round_trips, under_way, by_time, timed_out) = Default::default();
        Ok(Self { prefix, lifetime, round_trips, under_way, by_time, timed_out })
    }

    pub(super) fn start(&self, app: &mut App<'_>) {
        app.set_timer(CHECK_INTERVAL, CHECK);
    }

    pub(super) fn under_way(&self) -> usize {
        self.under_way.len()
    }

    /// Whether every number that was sent has been answered.
    pub(super) fn is_done(&self) -> bool {
        self.under_way.is_empty() && self.timed_out.is_empty()
    }

    /// It goes before any new number.
    pub(super) fn first_timed_out(&self) -> Option<u64> {
        self.timed_out.first().copied()
    }

    /// Returns whether the node has taken the Interest.
    pub(super) fn send(&mut self, app: &mut App<'_>, number: u64) -> bool {
        let Ok(name) = self.prefix.with_sequence_number(number) else { return false };
        let mut interest = Interest::new(name);
        interest.lifetime = self.lifetime;
        if app.express(interest).is_none() {
            return false;
        }
        let is_repeat = self.timed_out.remove(&number);
        // `zipf` may draw a number that is still under way, whose timeout then stays as it was.
        let sent = self.under_way.entry(number).and_modify(|sent| sent.is_repeat = true);
        sent.or_insert_with(|| {
            self.by_time.push_back((app.now(), number));
            Sent { at: app.now(), is_repeat }
        });
        true
    }

    /// Returns the Data's number.
    pub(super) fn on_data(&mut self, now: Time, name: &Name) -> Option<u64> {
        let number = name.sequence_number()?;
        self.timed_out.remove(&number);
        if let Some(sent) = self.under_way.remove(&number).filter(|sent| !sent.is_repeat) {
            self.round_trips.add_sample(now - sent.at);
        }
        Some(number)
    }

    /// For the timer [`CHECK`]. Returns whether any number has timed out.
    pub(super) fn check_timeouts(&mut self, app: &mut App<'_>) -> bool {
        let (timeout, mut count) = (self.round_trips.timeout(), 0);
        while let Some((at, number)) = self.by_time.pop_front_if(|it| it.0 + timeout <= app.now()) {
            if self.under_way.get(&number).is_some_and(|sent| sent.at == at) {
                self.under_way.remove(&number);
                self.timed_out.insert(number);
                self.round_trips.back_off();
                count += 1;
            }
        }
        if count > 0 {
            app.count("timeouts", count);
        }
        app.set_timer(CHECK_INTERVAL, CHECK);
        count > 0
    }
}
