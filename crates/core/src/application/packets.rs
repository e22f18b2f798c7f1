//! Interests and Data as an application sees them.

use sha2::{Digest, Sha256};

use crate::packet::{
    self, Component, DEFAULT_LIFETIME, MAX_NAME_AND_CONTENT, Name, NameExt, Packet, TlvParts, tlv,
};
use crate::units::Time;

/// A request for the Data of one name.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Interest {
    /// What it asks for.
    pub name: Name,
    /// How long the network waits for the Data.
    pub lifetime: Time,
    /// Whether a Data with a longer name may answer.
    pub can_be_prefix: bool,
    /// Whether a cache may answer only with a Data that is still fresh.
    pub must_be_fresh: bool,
    /// Input for the producer. As in NDN, their digest becomes the name's last component, so that
    /// Interests with other parameters get other Data.
    pub parameters: Vec<u8>,
}

impl Interest {
    /// An Interest with a lifetime of 4 s, and with no flag and no parameters.
    #[inline]
    pub fn new(name: Name) -> Self {
        Self {
            name,
            lifetime: DEFAULT_LIFETIME,
            can_be_prefix: false,
            must_be_fresh: false,
            parameters: Vec::new(),
        }
    }

    pub(super) fn of(packet: &Packet, fields: packet::Interest) -> Self {
        let packet::Interest { lifetime, can_be_prefix, must_be_fresh, .. } = fields;
        let mut parameters = Vec::new();
        if fields.from_application {
            let elements = packet::tlv_parts(packet.body()).parameters;
            parameters.extend(tlv::find(elements, tlv::PARAMETERS).unwrap_or_default());
        }
        Self { name: packet.name().clone(), lifetime, can_be_prefix, must_be_fresh, parameters }
    }

    pub(super) fn fields(&self, nonce: u64) -> packet::Interest {
        let Self { lifetime, can_be_prefix, must_be_fresh, .. } = *self;
        packet::Interest { nonce, lifetime, can_be_prefix, must_be_fresh, from_application: false }
    }

    /// The packet that an attached NDN program would send, so that such a program can answer it.
    pub(super) fn to_tlv_packet(&self, nonce: u64) -> Packet {
        let fields = self.fields(nonce);
        let (elements, parameters) = (tlv::interest_elements(fields), self.parameters_element());
        let parts = TlvParts { name: &[], elements: &elements, parameters: &parameters };
        Packet::tlv_interest(self.name.clone(), fields, parts)
    }

    fn parameters_element(&self) -> Vec<u8> {
        let mut element = Vec::new();
        if !self.parameters.is_empty() {
            tlv::put_element(&mut element, tlv::PARAMETERS, &self.parameters);
        }
        element
    }

    /// Makes it ready to be sent, or says why it cannot be.
    pub(super) fn seal(&mut self) -> Result<(), String> {
        /// For the nonce, the flags, the lifetime and the digest.
        const OTHER_FIELDS: usize = 80;
        let size = self.name.wire().len() + self.parameters.len();
        let limit = MAX_NAME_AND_CONTENT - OTHER_FIELDS;
        if size > limit {
            return Err(format!(
                "an Interest's name and parameters are limited to {limit} bytes, but have {size}"
            ));
        } else if !(Time::from_millis(1)..=tlv::MAX_LIFETIME).contains(&self.lifetime) {
            return Err(format!(
                "an Interest's lifetime must be from 1ms to {}, not {}",
                tlv::MAX_LIFETIME,
                self.lifetime
            ));
        }
        if !self.parameters.is_empty() {
            let value = &Sha256::digest(self.parameters_element());
            let digest = Component { kind: tlv::PARAMETERS_DIGEST, value };
            let own = self.name.typed_components().find(|it| it.kind == digest.kind);
            match own {
                None => self.name = self.name.join(digest).map_err(|why| why.to_string())?,
                // A retransmission may use the name that it was given back.
                Some(own) if own == digest => {}
                Some(_) => return Err(format!("{} has the digest of other parameters", self.name)),
            }
        }
        Ok(())
    }
}

/// The answer to an Interest.
#[derive(Debug, Clone, Copy)]
pub struct Data<'a> {
    pub(super) packet: &'a Packet,
    pub(super) latency: Time,
}

impl<'a> Data<'a> {
    /// Its own name.
    pub fn name(&self) -> &'a Name {
        self.packet.name()
    }

    /// What its producer has put in it.
    pub fn content(&self) -> &'a [u8] {
        let Some(mut wire) = self.packet.tlv_data() else { return self.packet.content() };
        let fields = tlv::split_element(&mut wire).map(|data| data.1);
        fields.and_then(|fields| tlv::find(fields, tlv::CONTENT)).unwrap_or_default()
    }

    /// How long a cache takes it for fresh.
    pub fn freshness(&self) -> Time {
        self.packet.freshness()
    }

    /// The links that it has crossed, from the cache or the producer that answered.
    pub fn hop_count(&self) -> u32 {
        self.packet.header.hop_count
    }

    /// The time since it left its producer, with all that it has spent in caches.
    pub fn age(&self) -> Time {
        self.packet.header.age()
    }

    /// Whether a link on its way has given it a congestion mark.
    pub fn is_marked(&self) -> bool {
        self.packet.header.congestion_mark > 0
    }

    /// Whether a cache has answered, and not the producer.
    pub fn is_from_cache(&self) -> bool {
        self.packet.header.from_cache
    }

    /// The time since the first Interest for the name.
    pub fn latency(&self) -> Time {
        self.latency
    }
}
