//! One face, free of I/O: it turns bytes into the forwarder's packets, and those into bytes.

use ndnemu_core::packet::{
    Envelope, HeaderExt, Kind, MAX_PACKET, NackReason, Packet, Reassembly, TlvParts, tlv, tlv_parts,
};
use ndnemu_core::units::Time;

use super::Malformed;
use super::format::{self, TlvInterest, TlvPacket};
use super::lp::{self, Fields};
use super::queue::SendQueue;

/// As in NFD.
const REASSEMBLY_PATIENCE: Time = Time::from_millis(500);

/// The packets and bytes of one direction.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Traffic {
    pub interests: u64,
    pub data: u64,
    pub nacks: u64,
    pub bytes: u64,
}

impl Traffic {
    pub(super) fn count(&mut self, kind: Kind, bytes: usize) {
        self.bytes += bytes as u64;
        match kind {
            Kind::Interest(_) => self.interests += 1,
            Kind::Data { .. } => self.data += 1,
            Kind::Nack(..) => self.nacks += 1,
            _ => {}
        }
    }

    pub(super) fn plus(self, other: Self) -> Self {
        Self {
            interests: self.interests + other.interests,
            data: self.data + other.data,
            nacks: self.nacks + other.nacks,
            bytes: self.bytes + other.bytes,
        }
    }
}

/// What NFD calls a face's link service.
pub(super) struct LinkService {
    /// What has arrived, and how much of it has been taken.
    pub unread: Vec<u8>,
    taken: usize,
    reassembly: Reassembly<u64, Fields>,
    pub queue: SendQueue,
    /// `None` for a stream.
    pub mtu: Option<usize>,
    sequence: u64,
    /// Whether it is told and may choose the faces that packets take.
    pub has_local_fields: bool,
    pub marks_congestion: bool,
    /// A producer that is behind cannot slow its consumers, so its next Data carries the mark back.
    echoes_mark: bool,
    pub received: Traffic,
    pub sent: Traffic,
}

/// What the next element of a face's input held.
pub(super) enum Received {
    /// With the id of the face that it is to leave by, if the application has chosen one.
    Packet(Box<Packet>, Option<u64>),
    /// An idle packet, or a fragment that completes nothing.
    Nothing,
    Invalid(Malformed),
    /// The stream cannot be cut into packets any more.
    Broken(Malformed),
}

impl LinkService {
    pub(super) fn new(mtu: Option<usize>) -> Self {
        Self {
            unread: Vec::new(),
            taken: 0,
            reassembly: Reassembly::new(MAX_PACKET, REASSEMBLY_PATIENCE),
            queue: SendQueue::default(),
            mtu,
            sequence: rand::random::<u32>().into(),
            has_local_fields: false,
            marks_congestion: true,
            echoes_mark: false,
            received: Traffic::default(),
            sent: Traffic::default(),
        }
    }

    /// Forgets the bytes of a connection that has ended.
    pub(super) fn restart(&mut self) {
        (self.unread, self.taken, self.queue) = Default::default();
    }

    /// `None` until more has arrived.
    pub(super) fn receive(&mut self, now: Time) -> Option<Received> {
        let rest = &self.unread[self.taken..];
        let wire = match lp::frame(rest) {
            Ok(Some(length)) if length <= rest.len() => &rest[..length],
            Ok(_) => {
                self.unread.drain(..std::mem::take(&mut self.taken));
                return None;
            }
            Err(why) => return Some(Received::Broken(why)),
        };
        self.taken += wire.len();
        self.received.bytes += wire.len() as u64;
        let decoded = lp::decode(wire).and_then(|link| match (link.position, link.sequence) {
            _ if link.fragment.is_empty() => Ok(None),
            ((0, 1), _) => to_packet(now, link.fields, link.fragment).map(Some),
            ((index, _), Some(sequence)) => {
                let key = sequence.wrapping_sub(index);
                let whole =
                    self.reassembly.add(now, key, link.position, link.fragment, link.fields);
                whole.map(|(wire, fields)| to_packet(now, fields, &wire)).transpose()
            }
            (_, None) => Err("a fragment has no Sequence"),
        });
        Some(match decoded {
            Ok(Some((_, Some(_)))) if !self.has_local_fields => {
                Received::Invalid("NextHopFaceId needs local fields to be enabled")
            }
            Ok(Some((mut packet, next_hop))) => {
                self.received.count(packet.kind(), 0);
                if matches!(packet.kind(), Kind::Data { .. })
                    && std::mem::take(&mut self.echoes_mark)
                {
                    packet.header.set_congestion_mark(packet.header.congestion_mark().max(1));
                }
                Received::Packet(packet, next_hop)
            }
            Ok(None) => Received::Nothing,
            Err(why) => Received::Invalid(why),
        })
    }

    /// Queues a packet of the forwarder's. `incoming_face` is the id of the face that it came by.
    pub(super) fn send(
        &mut self,
        now: Time,
        packet: &Packet,
        incoming_face: u64,
    ) -> Result<(), NackReason> {
        let (header, envelope) = (&packet.header, packet.envelope.as_deref());
        let is_interest = matches!(packet.kind(), Kind::Interest(_));
        if !self.queue.has_room(is_interest) {
            return Err(NackReason::Congestion);
        }
        let is_marked = self.marks_congestion && self.queue.marks(now);
        self.echoes_mark |= is_marked && is_interest;
        let mut fields = Fields {
            pit_token: envelope
                .filter(|_| !is_interest)
                .map_or(Vec::new(), |it| it.pit_token.clone()),
            incoming_face: self.has_local_fields.then_some(incoming_face),
            congestion_mark: header.congestion_mark().max(is_marked.into()),
            ..Fields::default()
        };
        let made;
        let wire = match (packet.kind(), packet.tlv_data()) {
            _ if envelope.is_some_and(|it| it.is_repeat && it.pit_token.is_empty()) => {
                return Ok(());
            }
            (Kind::Data { .. }, Some(wire)) => wire,
            (kind, _) => {
                fields.nack = if let Kind::Nack(_, reason) = kind { Some(reason) } else { None };
                made = encode(packet);
                &made
            }
        };
        self.write(&fields, wire, packet.kind()).then_some(()).ok_or(NackReason::NoRoute)
    }

    /// Queues a TLV packet. False if it is too large.
    pub(super) fn write(&mut self, fields: &Fields, wire: &[u8], kind: Kind) -> bool {
        let out = &mut self.queue.bytes;
        let start = out.len();
        match self.mtu {
            Some(mtu) if wire.len() <= MAX_PACKET => {
                fields.write_in_fragments(wire, mtu, &mut self.sequence, out);
            }
            _ if fields.write_whole(wire, out) => {}
            _ => return false,
        }
        self.sent.count(kind, out.len() - start);
        true
    }
}

/// The TLV of an Interest, of the one that a Nack refuses, or of the emulator's own Data.
fn encode(packet: &Packet) -> Vec<u8> {
    let (name, hop_limit) = (packet.name(), packet.header.hop_limit());
    match (packet.kind(), &packet.envelope) {
        (Kind::Interest(it), _) if it.from_application => {
            format::forwarded(tlv_parts(packet.body()), it.nonce, hop_limit)
        }
        (Kind::Nack(it, _), Some(envelope)) => {
            format::forwarded(tlv_parts(&envelope.interest), it.nonce, None)
        }
        (Kind::Interest(it) | Kind::Nack(it, _), _) => {
            format::encode_interest(name, it, hop_limit, tlv_parts(packet.body()).parameters)
        }
        _ => format::encode_data(name, packet.freshness(), None, packet.content()),
    }
}

fn to_packet(
    now: Time,
    fields: Fields,
    wire: &[u8],
) -> Result<(Box<Packet>, Option<u64>), Malformed> {
    let Fields { pit_token, nack, next_hop_face, no_cache, congestion_mark, .. } = fields;
    let mut packet = match (format::decode(wire)?, nack) {
        (TlvPacket::Data(it), None) if next_hop_face.is_none() => {
            Packet::from_tlv_data(it.name, it.freshness, it.wire)
        }
        (TlvPacket::Interest(it), Some(reason)) if next_hop_face.is_none() && !no_cache => {
            let mut packet = Packet::interest(Default::default(), it.name, it.fields);
            packet.become_nack(it.fields, reason);
            packet
        }
        (TlvPacket::Interest(it), None) if !no_cache => {
            let mut packet = to_interest(it, wire.len());
            let (name, interest) = (Some(packet.name().clone()), packet.body().clone());
            let envelope =
                Envelope { name, pit_token, interest, since: now, tries: 1, ..Envelope::default() };
            packet.envelope = Some(Box::new(envelope));
            packet
        }
        _ => return Err("an NDNLPv2 field does not belong on this kind of packet"),
    };
    packet.header.set_measured(true);
    packet.header.set_no_cache(no_cache);
    packet.header.set_congestion_mark(congestion_mark);
    Ok((Box::new(packet), next_hop_face))
}

/// Gives an Interest of `size` bytes a nonce if it has none.
fn to_interest(interest: TlvInterest<'_>, size: usize) -> Packet {
    let TlvInterest { name, mut fields, hop_limit, parts } = interest;
    let mut elements = None;
    if fields.nonce == 0 {
        fields.nonce = tlv::nonce(rand::random());
        elements =
            (size + 8 <= MAX_PACKET).then(|| format::with_nonce(parts.elements, fields.nonce));
    }
    let parts = TlvParts { elements: elements.as_deref().unwrap_or(parts.elements), ..parts };
    let mut packet = Packet::tlv_interest(name, fields, parts);
    packet.header.set_hop_limit(hop_limit.map(u32::from));
    packet
}
