//! An outside forwarder that a node connects to, and the prefixes that it registers there.

use ndnemu_core::packet::{Interest, Kind, Name, Packet};
use ndnemu_core::units::Time;

use super::face::LinkService;
use super::format::{self, TlvPacket};
use super::lp::Fields;
use super::registration;
use crate::socket::Endpoint;

const RETRY: Time = Time::from_secs(2);
/// Renewing also keeps the neighbour's UDP face from going idle.
const REFRESH: Time = Time::from_secs(30);
/// So its routes go when this node does.
const EXPIRATION: Time = Time::from_secs(100);

#[derive(Debug, Clone, PartialEq)]
pub struct Neighbor {
    pub address: Endpoint,
    /// The prefixes that are reached through it.
    pub routes: Vec<Name>,
    /// The prefixes that it is asked to send here.
    pub announce: Vec<Name>,
    pub cost: u64,
}

/// Keeps prefixes registered with a neighbour.
pub(super) struct Announcer {
    address: Endpoint,
    /// Each prefix, the command that was last sent for it, and when to send the next.
    prefixes: Vec<(Name, Option<Name>, Time)>,
    cost: u64,
    has_warned: bool,
}

impl Announcer {
    pub(super) fn new(neighbor: &Neighbor) -> Self {
        let prefixes = neighbor.announce.iter().map(|it| (it.clone(), None, Time::ZERO)).collect();
        Self { address: neighbor.address.clone(), prefixes, cost: neighbor.cost, has_warned: false }
    }

    /// For a new connection.
    pub(super) fn restart(&mut self) {
        self.prefixes.iter_mut().for_each(|it| (it.1, it.2) = (None, Time::ZERO));
    }

    pub(super) fn deadline(&self) -> Time {
        self.prefixes.iter().map(|it| it.2).min().unwrap_or(Time::FOREVER)
    }

    /// Sends the commands that are due. NFD takes TCP from its own machine for a local face.
    pub(super) fn announce(&mut self, now: Time, is_local: bool, link: &mut LinkService) {
        let mut is_ignored = false;
        // NFD wants each command to be later than the one before.
        let due = self.prefixes.iter_mut().filter(|it| it.2 <= now);
        for ((prefix, unanswered, next), time) in due.zip(registration::wall_clock()..) {
            is_ignored |= unanswered.is_some();
            *unanswered = registration::command(prefix, is_local, Some((self.cost, EXPIRATION)));
            *next = now + RETRY;
            if let Some(wire) =
                unanswered.as_ref().and_then(|it| format::encode_signed_interest(it, time))
            {
                link.write(&Fields::default(), &wire, Kind::Interest(Interest::new(0)));
            }
        }
        if is_ignored {
            self.warn("it does not accept the command");
        }
    }

    /// Whether a packet answers one of the commands.
    pub(super) fn takes(&mut self, now: Time, packet: &Packet) -> bool {
        let mut asked = self.prefixes.iter_mut();
        let Some((_, unanswered, next)) = asked
            .find(|it| it.1.as_ref().is_some_and(|command| packet.name().starts_with(command)))
        else {
            return false;
        };
        if let Some(Ok(TlvPacket::Data(response))) = packet.tlv_data().map(format::decode) {
            match registration::refusal(response.content) {
                None => (*unanswered, *next) = (None, now + REFRESH),
                Some(why) => self.warn(&why),
            }
        }
        true
    }

    fn warn(&mut self, why: &str) {
        if !std::mem::replace(&mut self.has_warned, true) {
            tracing::warn!(
                "cannot register prefixes with {}: {why}. NFD takes such commands over TCP from its own \
                 machine, or with rib.localhop_security; or add the routes there with nfdc",
                self.address
            );
        }
    }
}
