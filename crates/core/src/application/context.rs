//! What an application's hook may see and do.

use std::any::Any;

use rand::RngExt;

use super::instance::{AppEnv, State};
use super::{AppExt, Interest};
use crate::figures::Amount;
use crate::forwarder::{Subject, abort};
use crate::journal::Decision;
use crate::packet::{Name, NameExt, NodeId, Packet};
use crate::units::Time;

/// One application's end of its face.
///
/// A call that breaks one of the limits below ends the run, with an error that names the
/// application, the node and the hook.
pub struct App<'a> {
    pub(super) state: &'a mut State,
    pub(super) env: AppEnv<'a>,
    /// The packet and the request that the hook is about, if any.
    pub(super) packet: Option<&'a Packet>,
    pub(super) slot: usize,
}

impl App<'_> {
    /// The most bytes that a Data's name and content may have together.
    pub const MAX_DATA: usize = crate::packet::MAX_NAME_AND_CONTENT;

    /// The most bytes in a beacon, which is the most that one frame of the radio carries.
    pub const MAX_BEACON: usize = 2296;

    /// The node on which it runs.
    pub fn node(&self) -> NodeId {
        self.env.forwarder.id()
    }

    /// That node's name.
    pub fn node_name(&self) -> &str {
        self.env.node_name
    }

    /// The time since the run began, as a scenario's `start` and `at` count it.
    #[inline]
    pub fn now(&self) -> Time {
        self.env.now
    }

    /// A uniform number in [0, 1) from this instance's own stream, which the scenario's seed fixes.
    pub fn random(&mut self) -> f64 {
        self.state.extras().rng.random()
    }

    /// Has `on_timer` called with `token`, once, after a delay of at least a microsecond.
    ///
    /// Setting a token again moves its timer, and [`Time::FOREVER`] cancels it. Up to 65,536 may be set.
    pub fn set_timer(&mut self, after: Time, token: u64) {
        self.try_set_timer(after, token).unwrap_or_else(|why| abort(why));
    }

    /// Sends one Interest. It ends in `on_data`, `on_nack` or `on_timeout`.
    ///
    /// Another Interest for a name that has had no Data yet is a retransmission, and takes the
    /// place of the one before. Returns the name that the hooks will be given, which has the digest
    /// of any parameters. Returns `None`, and sends nothing, if `consumer.outstanding` other names
    /// are waiting.
    pub fn express(&mut self, interest: Interest) -> Option<Name> {
        self.try_express(interest).unwrap_or_else(|why| abort(why))
    }

    /// Has the Interests under a prefix come to `on_interest`, from every node.
    pub fn register(&mut self, prefix: &Name) {
        self.try_register(prefix).unwrap_or_else(|why| abort(why));
    }

    /// Takes a prefix back. Stopping takes back all.
    pub fn withdraw(&mut self, prefix: &Name) {
        let face = self.state.identity.face;
        let rib = self.env.forwarder.rib_mut();
        rib.remove(self.env.now, |name, route| name == prefix && route.face == face);
        self.state.has_changed_rib = true;
    }

    /// Answers the Interests that wait at this node for `name`. With none waiting, the Data is dropped.
    ///
    /// For `freshness` from when it stores the Data, a cache also answers Interests that have
    /// MustBeFresh. The name and the content may have [`Self::MAX_DATA`] bytes together.
    pub fn put(&mut self, name: &Name, content: &[u8], freshness: Time) {
        self.try_put(name, content, freshness).unwrap_or_else(|why| abort(why));
    }

    /// Has the node's radio send a frame of so many bytes, to one node or else to all in range.
    ///
    /// It loads the channel as a packet does, goes no further, and counts in the `beacons_received`
    /// of each node that it reaches. The node must have a radio.
    pub fn send_beacon(&mut self, bytes: usize, to: Option<NodeId>) {
        self.try_send_beacon(bytes, to).unwrap_or_else(|why| abort(why));
    }

    /// Adds to a counter of the application's own, which its row in the results has.
    pub fn count(&mut self, counter: &str, amount: u64) {
        self.add_amount(counter, Amount::Whole(amount));
    }

    /// The same for an amount that may be a fraction, or negative.
    pub fn add(&mut self, counter: &str, amount: f64) {
        self.try_add(counter, amount).unwrap_or_else(|why| abort(why));
    }

    /// Records one value of a quantity, as [`Context::sample`](crate::forwarder::Context::sample) does.
    pub fn sample(&mut self, name: &str, value: f64) {
        self.try_sample(name, value).unwrap_or_else(|why| abort(why));
    }

    /// Asks the agent that drives the run for an action, as [`Context::ask`](crate::forwarder::Context::ask) does.
    pub fn ask<A: 'static>(&mut self, observation: impl Any + Send, reward: f64) -> A {
        self.try_ask(observation, reward).unwrap_or_else(|why| abort(why))
    }

    pub(super) fn add_amount(&mut self, counter: &str, amount: Amount) {
        let subject =
            Subject::named(self.packet.map_or(&NO_NAME, Packet::name), self.is_measured());
        self.env.out.log(subject, || Decision::Counted { counter: counter.into(), amount });
        self.state.extras().results.figures.count(counter, amount);
    }

    /// Says what a level, such as `"window"`, is from now on. The results have its mean over time,
    /// and the report plots that. An application may have 16 gauges.
    pub fn set_gauge(&mut self, gauge: &str, level: f64) {
        self.try_set_gauge(gauge, level).unwrap_or_else(|why| abort(why));
    }

    /// Ends the application when this hook has returned and what it has sent has left.
    pub fn stop(&mut self) {
        self.state.wants_to_stop = true;
    }
}

static NO_NAME: Name = Name::ROOT;
