//! The workload's consumer: it turns requests into Interests, and retransmits until it has the Data
//! or gives up.
//!
//! Each of its requests has a face of its own, so two for one name are both answered and counted.

use std::sync::Arc;

use ndnemu_core::application::{
    self, App, AppExt, Application, Data, DataExt, Ending, Interest, ItemFields, Outcome,
};
use ndnemu_core::collections::grow_to;
use ndnemu_core::kit::CongestionControl;
use ndnemu_core::packet::{NackReason, Name};
use ndnemu_core::units::Time;
use ndnemu_formats::request::Request;
use slab::Slab;

use super::transfer::{Transfer, fetched_bytes};
use crate::scenario::NodeSettings;

#[derive(Debug, Clone, Copy)]
pub struct ConsumerSettings {
    /// Interests per request, the first included.
    pub tries: u32,
    /// How long to wait for each. A Nack does not shorten it, which gives routes time to change.
    pub timeout: Time,
    pub lifetime: Time,
    pub hop_limit: Option<u32>,
    /// An object beyond this many unanswered requests fails at once.
    pub outstanding: usize,
    /// The bytes in a segment, and how many of one object's may be unanswered.
    pub segment: u32,
    pub window: u32,
    /// What sets that number in the place of `window`, if anything does.
    pub control: Option<CongestionControl>,
    /// Whether a segment's Interest says how large its object is.
    pub sends_object_size: bool,
}

pub struct Consumer {
    settings: Arc<NodeSettings>,
    /// This consumer's group's LVF weights, or zeros.
    weights: [f32; 3],
    checks_payloads: bool,
    /// When the last request came: by the run's clock, and by the node's.
    last_request: (Time, Time),
    /// By the slot of the request.
    origins: Vec<Origin>,
    transfers: Slab<Transfer>,
}

/// What one of the open requests is for.
#[derive(Clone, Copy, Default)]
struct Origin {
    /// The object that it is a segment of.
    transfer: Option<u32>,
    has_size: bool,
}

/// The outcome of a request that was never sent. `segment` is the bytes in one.
pub fn unsent(request: &Request, segment: u32) -> Outcome {
    let Request { id, time, consumer, class, rank, measured, .. } = *request;
    let bytes = fetched_bytes(request, segment);
    Outcome { class, time: Some(time), rank, measured, bytes, ..Outcome::unsent(id, consumer) }
}

impl Consumer {
    pub(crate) fn new(
        settings: Arc<NodeSettings>,
        weights: [f32; 3],
        checks_payloads: bool,
    ) -> Self {
        let (last_request, origins, transfers) = Default::default();
        Self { settings, weights, checks_payloads, last_request, origins, transfers }
    }

    /// Sends the first Interest for one of the workload's requests.
    pub(crate) fn request(&mut self, app: &mut App<'_>, request: Request) {
        self.last_request = (request.time, app.now());
        let settings = &self.settings.consumer;
        if app.open_requests() >= settings.outstanding {
            return app.books().1.report(&request.name, unsent(&request, settings.segment));
        }
        let slot = if request.size > Some(settings.segment.into()) {
            let distance = app.distance(&request.name).unwrap_or(0);
            let transfer = Transfer::new(Request { time: app.now(), ..request }, settings);
            let transfer = self.transfers.insert(transfer);
            let first = self.open_segment(app, transfer, distance);
            self.fill_window(app, transfer, distance);
            first
        } else {
            self.open(app, request, None, 0)
        };
        self.send(app, slot);
    }

    /// Fails every open request.
    pub(crate) fn abandon(&mut self, app: &mut App<'_>) {
        while let Some(slot) = app.first_waiting() {
            app.give_up(slot);
            self.conclude(app, slot);
        }
    }

    fn open(
        &mut self,
        app: &mut App<'_>,
        request: Request,
        transfer: Option<usize>,
        distance: u32,
    ) -> usize {
        let NodeSettings { consumer, producer, .. } = &*self.settings;
        let object = transfer.map_or(&request, |at| &self.transfers[at].object);
        let item = ItemFields {
            size: request.size.map(|size| size as u32),
            object_size: object.size,
            sends_object_size: transfer.is_some() && consumer.sends_object_size,
            range: object.range.map(|range| [range.start, range.end]),
            freshness: request.freshness,
            time: Some(self.last_request.0 + (app.now() - self.last_request.1)),
            rank: object.rank,
            weights: self.weights,
        };
        let class = producer.contents.get(usize::from(request.class));
        let mut interest = Interest::new(request.name);
        interest.lifetime = consumer.lifetime;
        interest.must_be_fresh =
            request.freshness > Time::ZERO || class.is_some_and(|class| class.freshness.is_some());
        let mut open = application::Request::new(request.id, interest, app.now());
        (open.class, open.measured) = (request.class, Some(request.measured));
        (open.item, open.distance) = (item, distance);
        let slot = app.open(open);
        *grow_to(&mut self.origins, slot, Origin::default()) =
            Origin { transfer: transfer.map(|at| at as u32), has_size: item.size.is_some() };
        slot
    }

    fn open_segment(&mut self, app: &mut App<'_>, transfer: usize, distance: u32) -> usize {
        let segment = self.transfers[transfer].ask();
        self.open(app, segment, Some(transfer), distance)
    }

    /// Each segment's wait is over at once, so [`Self::on_timeout`] sends it.
    fn fill_window(&mut self, app: &mut App<'_>, transfer: usize, distance: u32) {
        while self.transfers[transfer].has_room() {
            let slot = self.open_segment(app, transfer, distance);
            app.wait(slot, app.now());
        }
    }

    fn send(&mut self, app: &mut App<'_>, slot: usize) {
        let ConsumerSettings { timeout, tries, .. } = self.settings.consumer;
        let earlier = app.request(slot).interests;
        // The last try waits the whole timeout, as nothing can make up for it.
        let transfer = self.transfer_of(slot).filter(|_| earlier + 1 < tries);
        let adapted = transfer.and_then(|transfer| transfer.timeout(earlier));
        app.send(slot, adapted.map_or(timeout, |it| it.min(timeout)));
    }

    fn transfer_of(&mut self, slot: usize) -> Option<&mut Transfer> {
        Some(&mut self.transfers[self.origins[slot].transfer? as usize])
    }

    fn is_last_try(&self, app: &App<'_>, slot: usize) -> bool {
        app.request(slot).interests >= self.settings.consumer.tries
    }

    /// Says what the request that has just ended means for its object, and goes on with that.
    fn conclude(&mut self, app: &mut App<'_>, slot: usize) {
        let (Some(at), now) = (self.origins[slot].transfer, app.now()) else { return };
        let Some(outcome) = app.last_outcome() else { return };
        outcome.ending = self.transfers[at as usize].end(now, &mut outcome.answer);
        if outcome.ending == Ending::Segment {
            self.fill_window(app, at as usize, 0);
        } else {
            self.transfers.remove(at as usize);
        }
    }
}

impl Application for Consumer {
    fn on_data(&mut self, app: &mut App<'_>, name: &Name, data: &Data<'_>) {
        let (slot, now) = (app.slot(), app.now());
        let Some(outcome) = app.last_outcome() else { return };
        if let Some(answer) = outcome.answer.as_mut().filter(|_| self.checks_payloads) {
            answer.intact =
                self.settings.producer.is_intact(data.packet(), self.origins[slot].has_size);
        }
        if let Some(transfer) = self.transfer_of(slot) {
            transfer.on_data(now, name, data, outcome.interests);
        }
        self.conclude(app, slot);
    }

    fn on_nack(&mut self, app: &mut App<'_>, _: &Name, _: NackReason) {
        let slot = app.slot();
        if self.is_last_try(app, slot) {
            app.fail(slot);
            self.conclude(app, slot);
        } else {
            app.wait(slot, app.request(slot).due);
        }
    }

    fn on_timeout(&mut self, app: &mut App<'_>, _: &Name) {
        let slot = app.slot();
        if self.is_last_try(app, slot) {
            app.give_up(slot);
            return self.conclude(app, slot);
        }
        if let Some(transfer) = self.transfer_of(slot).filter(|_| app.request(slot).interests > 0) {
            transfer.on_timeout(app.now());
        }
        self.send(app, slot);
    }
}
