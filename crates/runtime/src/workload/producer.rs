//! The workload's producer, which answers every Interest under a node's prefixes.

use std::num::NonZeroU64;
use std::sync::Arc;

use ndnemu_core::application::{App, AppExt, Application, Interest};
use ndnemu_core::forwarder::{Settings, Subject, abort};
use ndnemu_core::journal::{Decision, Loss};
use ndnemu_core::packet::{
    HeaderExt, Kind, MAX_NAME_AND_CONTENT, NackReason, Name, NameExt, NodeId, Packet,
};
use ndnemu_core::random::{self, Between};
use ndnemu_core::units::Time;

use crate::scenario::NodeSettings;
use crate::workload::{LazyCatalogue, Piece};

/// What the Data of one class look like.
#[derive(Debug, Clone)]
pub struct Content {
    /// The component before an item's number, if the workload has classes.
    pub class: Option<String>,
    /// If not, a producer lets its Interests expire.
    pub is_answered: bool,
    pub payload: usize,
    /// Each name has its own lifetime in this range.
    pub freshness: Option<Between<Time>>,
}

/// The producers of a network differ only in their prefixes, which the FIB knows.
#[derive(Debug, Clone)]
pub struct Producer {
    /// By class; never empty. The first also covers names of no class.
    pub contents: Vec<Content>,
    /// `None` if the items have no sizes of their own.
    pub catalogue: Option<LazyCatalogue>,
}

/// Why a producer has no Data for an Interest.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Refusal {
    /// There is no such item or segment.
    UnknownName,
    /// It would not fit in a packet.
    TooLarge,
}

impl Producer {
    pub fn new(contents: Vec<Content>) -> Self {
        Self { contents, catalogue: None }
    }

    /// Turns an Interest into its Data, and returns the bytes of content.
    #[inline]
    fn answer(
        &self,
        node: NodeId,
        packet: &mut Packet,
        settings: &Settings,
    ) -> Result<u64, Refusal> {
        if packet.header.is_prefetch() {
            self.look_up_size(packet, settings)?;
        }
        let content = self.content(packet.name());
        let size = packet.header.content_size().map_or(content.payload, |size| size as usize);
        if packet.name().wire().len().saturating_add(size) > MAX_NAME_AND_CONTENT {
            return Err(Refusal::TooLarge);
        }
        let hash = packet.name().stable_hash();
        let freshness = match (packet.header.freshness(), content.freshness) {
            (Time::ZERO, Some(range)) => range.at(random::unit(hash)),
            (asked, _) => asked,
        };
        packet.become_synthetic_data(freshness, size);
        packet.header.serve(node);
        Ok(size as u64)
    }

    /// Gives a prefetch the sizes that a consumer's Interest for the same name would have stated.
    fn look_up_size(&self, interest: &mut Packet, settings: &Settings) -> Result<(), Refusal> {
        let Some(catalogue) = &self.catalogue else { return Ok(()) };
        let catalogue = catalogue.as_ref().as_ref().unwrap_or_else(|error| abort(error));
        let Piece { bytes, object_size } =
            catalogue.piece(interest.name(), settings.segment).ok_or(Refusal::UnknownName)?;
        interest.header.set_content_size(Some(bytes));
        interest.header.set_object_size(
            object_size.and_then(NonZeroU64::new).filter(|_| settings.sends_object_size),
        );
        Ok(())
    }

    /// Whether a Data has the bytes that a producer gives for its name. In a trace an object's size
    /// can change, so where the request `has_size`, a cached copy need not have that size.
    pub(crate) fn is_intact(&self, data: &Packet, has_size: bool) -> bool {
        let is_whole = has_size || data.content().len() == self.content(data.name()).payload;
        is_whole && data.has_synthetic_content()
    }

    #[inline]
    fn content(&self, name: &Name) -> &Content {
        let is_named =
            |content: &&Content| name.class() == content.class.as_deref().map(str::as_bytes);
        self.contents.iter().skip(1).find(is_named).unwrap_or(&self.contents[0])
    }
}

/// The application that is one node's producer.
pub(crate) struct ProducerApp {
    pub settings: Arc<NodeSettings>,
    /// None while an event has stopped it.
    pub prefixes: Vec<Name>,
}

impl Application for ProducerApp {
    fn on_interest(&mut self, app: &mut App<'_>, interest: &Interest) {
        let Some(asked) = app.packet() else { return };
        let Kind::Interest(fields) = asked.kind() else { return };
        let (name, measured) = (&interest.name, asked.header.measured());
        let mut packet = Box::new(Packet::named(asked.header, name));
        // An attached application may choose this face for any name.
        let is_ours = self.prefixes.iter().any(|prefix| name.starts_with(prefix));
        let NodeSettings { producer, forwarder, .. } = &*self.settings;
        let (node, (counters, outbox)) = (app.node(), app.books());
        let subject = Subject { nonce: Some(fields.nonce), ..Subject::named(name, measured) };
        if is_ours && !producer.content(name).is_answered {
            counters.unanswered += u64::from(measured);
            return outbox.log(subject, || Decision::Lost { cause: Loss::Unanswered });
        }

        let answer = is_ours.then(|| producer.answer(node, &mut packet, forwarder));
        if let Some(Ok(bytes)) = answer {
            counters.count_produced(measured, bytes);
            outbox.log(subject, || Decision::Produced { bytes: Some(bytes) });
        } else {
            counters.unknown_names +=
                u64::from(measured && answer == Some(Err(Refusal::UnknownName)));
            let reason = NackReason::NoRoute;
            outbox.log(subject, || Decision::Refused { reason });
            packet.refuse(fields, reason);
        }
        app.answer(packet);
    }
}
