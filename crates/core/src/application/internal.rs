//! What only the emulator may do with an [`App`]: the forms of its methods that return their errors,
//! for an interpreter to raise, and the single steps of a request, for the workload.

use std::any::Any;

use easy_ext::ext;
use rand::RngExt;

use super::instance::Outgoing;
use super::{Answer, App, Data, Ending, Interest, Outcome, Request};
use crate::collections::SHORTEST_TIMER;
use crate::figures::{Amount, check_finite};
use crate::forwarder::{Counters, Outbox, Registration, Subject};
use crate::packet::{Face, Header, MAX_NAME_AND_CONTENT, Name, NodeId, Packet, tlv};
use crate::routing::Terms;
use crate::units::Time;

const MAX_TIMERS: usize = 65_536;
/// No network carries so many packets in no time, and an application that sends them is in a loop.
const MAX_AT_ONE_INSTANT: u32 = 100_000;

#[doc(hidden)]
#[ext(AppExt)]
pub impl App<'_> {
    fn try_set_timer(&mut self, after: Time, token: u64) -> Result<(), String> {
        let timers = &mut self.state.extras().timers;
        timers.set(token, self.env.now + after.max(SHORTEST_TIMER));
        if timers.len() > MAX_TIMERS {
            timers.set(token, Time::FOREVER);
            return Err(format!("an application is limited to {MAX_TIMERS} timers"));
        }
        Ok(())
    }

    fn try_express(&mut self, mut interest: Interest) -> Result<Option<Name>, String> {
        self.count_toward_instant()?;
        interest.seal()?;
        let (name, lifetime) = (interest.name.clone(), interest.lifetime);
        let slot = match self.state.requests.find(&name) {
            Some(slot) => {
                self.state.requests[slot].interest = interest;
                slot
            }
            None => {
                let request = Request::new(self.state.take_id(), interest, self.env.now);
                if !self.make_room() {
                    self.state.extras().results.counters.unsent += 1;
                    self.end(&request, None);
                    return Ok(None);
                }
                self.state.requests.insert_by_name(request)
            }
        };
        self.send(slot, lifetime);
        Ok(Some(name))
    }

    fn try_register(&mut self, prefix: &Name) -> Result<(), String> {
        let terms = Terms { cost: 0, child_inherit: true, capture: false };
        let face = self.state.identity.face;
        let route = Registration { face, origin: 0, terms, expires: Time::FOREVER };
        self.state.has_changed_rib = true;
        let fits = self.env.forwarder.rib_mut().register(self.env.now, prefix, route);
        fits.then_some(()).ok_or_else(|| "the node has no room for more prefixes".into())
    }

    fn try_put(&mut self, name: &Name, content: &[u8], freshness: Time) -> Result<(), String> {
        self.count_toward_instant()?;
        let size = name.wire().len() + content.len();
        if size > MAX_NAME_AND_CONTENT {
            return Err(format!(
                "a Data's name and content are limited to {MAX_NAME_AND_CONTENT} bytes, but have {size}"
            ));
        }
        let measured = self.packet.map_or(self.is_measured(), |it| it.header.measured);
        let mut data = Packet::named(Header { measured, ..Header::default() }, name);
        data.become_data(freshness, content.len(), |it| it.copy_from_slice(content));
        self.state.extras().results.counters.data_sent += 1;
        self.answer(Box::new(data));
        Ok(())
    }

    fn try_send_beacon(&mut self, bytes: usize, to: Option<NodeId>) -> Result<(), String> {
        self.count_toward_instant()?;
        if !self.env.has_radio {
            return Err("a beacon needs a radio, and this node has none; see [radio]".into());
        } else if bytes > App::MAX_BEACON {
            return Err(format!(
                "a beacon is limited to {} bytes, but has {bytes}",
                App::MAX_BEACON
            ));
        }
        let (bytes, measured) = (bytes as u32, self.is_measured());
        self.state.outgoing.push_back(Outgoing::Beacon { bytes, to, measured });
        Ok(())
    }

    fn try_set_gauge(&mut self, gauge: &str, level: f64) -> Result<(), String> {
        self.state.extras().results.set_gauge(self.env.now, gauge, level)
    }

    fn try_add(&mut self, counter: &str, amount: f64) -> Result<(), String> {
        check_finite(counter, amount).map(|it| self.add_amount(counter, Amount::Fraction(it)))
    }

    fn try_sample(&mut self, name: &str, value: f64) -> Result<(), String> {
        self.state.extras().results.figures.sample(name, check_finite(name, value)?)
    }

    fn try_ask<A: 'static>(
        &mut self,
        observation: impl Any + Send,
        reward: f64,
    ) -> Result<A, String> {
        self.env.out.ask((self.node(), self.env.now), observation, reward)
    }

    /// Opens a request, and returns its slot. It sends nothing yet.
    #[inline]
    fn open(&mut self, request: Request) -> usize {
        self.state.requests.insert(request)
    }

    fn open_requests(&self) -> usize {
        self.state.requests.len()
    }

    fn request(&self, slot: usize) -> &Request {
        &self.state.requests[slot]
    }

    /// The slot of the request that the present hook is about. After a Data it is empty.
    fn slot(&self) -> usize {
        self.slot
    }

    /// The slot of the request whose wait ends first.
    fn first_waiting(&self) -> Option<usize> {
        self.state.requests.first_waiting()
    }

    /// Sends a request's next Interest, and waits for so long.
    #[inline]
    fn send(&mut self, slot: usize, patience: Time) {
        let nonce = match self.state.identity.face {
            Face::Request(_) => self.state.nonces.random(),
            _ => tlv::nonce(self.state.nonces.random()),
        };
        self.state.requests[slot].nonce = nonce;
        self.state.outgoing.push_back(Outgoing::Interest { slot, nonce });
        self.wait(slot, self.env.now + patience);
    }

    /// Has `on_timeout` called for a request at this time.
    #[inline]
    fn wait(&mut self, slot: usize, until: Time) {
        self.state.requests.wait(slot, until);
    }

    /// Fails a request that the network has refused.
    fn fail(&mut self, slot: usize) {
        let request = self.state.requests.remove(slot);
        self.end(&request, None);
    }

    /// Fails a request whose Interest may still be out.
    fn give_up(&mut self, slot: usize) {
        self.state.has_given_up = true;
        self.fail(slot);
    }

    /// The outcome of the request that has just ended, before anyone is told it.
    fn last_outcome(&mut self) -> Option<&mut Outcome> {
        self.env.out.outcomes.last_mut()
    }

    /// The hops to a name's producer.
    fn distance(&self, name: &Name) -> Option<u32> {
        self.env.forwarder.distance(name)
    }

    /// The packet that the present hook is about.
    fn packet(&self) -> Option<&Packet> {
        self.packet
    }

    /// Sends a Data or a Nack as it is.
    fn answer(&mut self, packet: Box<Packet>) {
        self.state.outgoing.push_back(Outgoing::Answer(packet));
    }

    /// The node's counters, and where its journal is.
    fn books(&mut self) -> (&mut Counters, &mut Outbox) {
        (self.env.forwarder.counters_mut(), self.env.out)
    }
}

#[doc(hidden)]
#[ext(DataExt)]
pub impl Data<'_> {
    fn packet(&self) -> &Packet {
        self.packet
    }
}

impl App<'_> {
    pub(super) fn is_measured(&self) -> bool {
        self.state.identity.is_measured && self.env.is_measuring
    }

    fn count_toward_instant(&mut self) -> Result<(), String> {
        let (instant, sent) = &mut self.state.extras().sent_at;
        (*instant, *sent) = (self.env.now, if *instant == self.env.now { *sent + 1 } else { 1 });
        if *sent > MAX_AT_ONE_INSTANT {
            return Err(format!(
                "it sends without end: {MAX_AT_ONE_INSTANT} packets at one instant. An answer or a \
                 Nack from its own node takes no time, so wait on a timer before sending again"
            ));
        }
        Ok(())
    }

    /// For one more request. A full table fails the request that has been idle longest, if any is.
    fn make_room(&mut self) -> bool {
        let is_full = self.state.requests.len() >= self.state.identity.max_requests;
        !is_full || self.state.requests.longest_idle().map(|slot| self.give_up(slot)).is_some()
    }

    /// Reports a request that is no longer open. With its answer come the hops to the producer.
    #[inline]
    pub(super) fn end(&mut self, request: &Request, answer: Option<(Answer, u32)>) {
        let outcome = Outcome {
            id: request.id,
            consumer: self.node(),
            class: request.class,
            name: None,
            time: Some(request.item.time.unwrap_or(request.began)),
            rank: request.item.rank,
            measured: request.measured.unwrap_or(self.is_measured()),
            distance: answer.map_or(request.distance, |it| it.1),
            interests: request.interests,
            bytes: request.item.size.unwrap_or(0).into(),
            answer: answer.map(|it| it.0),
            ending: Ending::Whole,
        };
        if let (Some(extras), None) = (&mut self.state.extras, answer) {
            extras.results.counters.failed += 1;
        }
        self.env.out.report(&request.interest.name, outcome);
    }
}

impl Outbox {
    /// Tells the journal and the node's host that a request has ended.
    #[inline]
    pub fn report(&mut self, name: &Name, mut outcome: Outcome) {
        self.log(Subject::named(name, outcome.measured), || outcome.to_decision());
        if self.names_outcomes {
            outcome.name = Some(Box::new(name.clone()));
        }
        self.outcomes.push(outcome);
    }
}
