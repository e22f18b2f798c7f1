//! Answers every Interest under a node's prefixes.

use std::num::NonZeroU64;

use ndnemu_core::forwarder::{Settings, abort};
use ndnemu_core::packet::{HeaderExt, MAX_NAME_AND_CONTENT, Name, NameExt, NodeId, Packet};
use ndnemu_core::random::{self, Between};
use ndnemu_core::units::Time;

use crate::workload::{LazyCatalogue, Piece};

/// What the Data of one class look like.
#[derive(Debug, Clone)]
pub struct Content {
    /// The component before an item's number, if the workload has classes.
    pub class: Option<String>,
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
pub enum Refusal {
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
    pub fn answer(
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
