//! Packets in pieces: on a link, which takes 8,800 bytes at a time, and from NDNLPv2.

use std::collections::VecDeque;

use bytes::Bytes;

use super::header_codec::Head;
use super::schema::Fragment;
use super::schema::packet::Body;
use super::{Header, MAX_BODY, MAX_PACKET, NodeId, Packet};
use crate::packet::NameExt;
use crate::units::Time;

/// As in NFD.
const MAX_FRAGMENTS: u64 = 400;
/// When more packets than this are incomplete, the oldest is given up.
const MAX_INCOMPLETE: usize = 128;
const MAX_PREFIX: usize = 256;
/// What a fragment's body has besides its prefix and its piece.
const FRAGMENT_FIELDS: usize = 32;
const PIECE: usize = MAX_BODY - MAX_PREFIX - FRAGMENT_FIELDS;
/// What a hop adds to a header at most: its count, and two of its times.
const HEADER_GROWTH: usize = 24;

struct Incomplete<K, T> {
    key: K,
    pieces: Vec<Option<Box<[u8]>>>,
    first: Option<T>,
    size: usize,
    expires: Time,
}

/// Joins pieces that have the same key. `T` is what only the first piece says about the whole.
pub struct Reassembly<K, T> {
    incomplete: VecDeque<Incomplete<K, T>>,
    max_size: usize,
    patience: Time,
}

impl<K: PartialEq, T> Reassembly<K, T> {
    /// A packet is given up once it exceeds `max_size`, or has had no new piece for `patience`.
    pub fn new(max_size: usize, patience: Time) -> Self {
        Self { incomplete: VecDeque::new(), max_size, patience }
    }

    /// Takes piece number `index` of `count`, and returns the whole if that was the last.
    pub fn add(
        &mut self,
        now: Time,
        key: K,
        (index, count): (u64, u64),
        piece: &[u8],
        about: T,
    ) -> Option<(Vec<u8>, T)> {
        if index >= count || count > MAX_FRAGMENTS {
            return None;
        }
        self.incomplete.retain(|it| now < it.expires);
        let at = self.incomplete.iter().rposition(|it| it.key == key).unwrap_or_else(|| {
            self.incomplete.drain(..usize::from(self.incomplete.len() == MAX_INCOMPLETE));
            let pieces = vec![None; count as usize];
            let expires = Time::FOREVER;
            self.incomplete.push_back(Incomplete { key, pieces, first: None, size: 0, expires });
            self.incomplete.len() - 1
        });
        let packet = &mut self.incomplete[at];
        if packet.pieces.len() as u64 != count || packet.pieces[index as usize].is_some() {
            return None;
        }
        packet.pieces[index as usize] = Some(piece.into());
        (packet.size, packet.expires) = (packet.size + piece.len(), now + self.patience);
        if index == 0 {
            packet.first = Some(about);
        }
        if packet.size <= self.max_size && packet.pieces.iter().any(Option::is_none) {
            return None;
        }
        let packet = self.incomplete.remove(at).filter(|it| it.size <= self.max_size)?;
        Some((packet.pieces.into_iter().flatten().flatten().collect(), packet.first?))
    }
}

/// Joins the fragments that come over links. The whole has the last one's header, and the first one's congestion mark too.
pub struct LinkReassembly(Reassembly<(NodeId, u64), u8>);

impl Default for LinkReassembly {
    fn default() -> Self {
        // An application's Data has its name twice. A slow link takes seconds for one piece.
        Self(Reassembly::new(3 * MAX_PACKET, Time::from_secs(30)))
    }
}

impl LinkReassembly {
    /// The packet that a fragment completes.
    pub fn add(&mut self, now: Time, from: NodeId, fragment: &Packet) -> Option<Packet> {
        let Body::Fragment(it) = fragment.message()? else { return None };
        let position = (it.index.into(), it.count.into());
        let mut header = fragment.header;
        let (body, first_mark) =
            self.0.add(now, (from, it.id), position, &it.piece, header.congestion_mark)?;
        header.congestion_mark = header.congestion_mark.max(first_mark);
        let packet = Packet::from_body(body.into()).filter(|it| it.kind != fragment.kind)?;
        Some(Packet { header, ..packet })
    }
}

impl Packet {
    #[inline]
    pub fn fits_in_a_datagram(&self) -> bool {
        self.body.len() <= MAX_BODY
    }

    /// Whether it has at most `mtu` bytes when it crosses the next link.
    pub fn fits_in(&self, mtu: usize) -> bool {
        self.next_header_len() + self.body.len() <= mtu
    }

    fn next_header_len(&self) -> usize {
        // The age takes no room, so that asking for it changes no result.
        let header = Header { age_when_served: Time::ZERO, ..self.header };
        let head = &mut Head::default();
        header.encode(head, 0);
        head.len() + HEADER_GROWTH
    }

    /// Packets that each fit in `mtu`, or without one in a datagram. `id` must differ from that of
    /// the sender's last ones.
    pub fn fragments(&self, id: u64, mtu: Option<usize>) -> impl Iterator<Item = Self> {
        let prefix = self.name.prefixes().take_while(|prefix| prefix.len() <= MAX_PREFIX).last();
        let prefix = Bytes::copy_from_slice(prefix.unwrap_or_default());
        let overhead = self.next_header_len() + prefix.len() + FRAGMENT_FIELDS;
        let size = mtu.map_or(PIECE, |mtu| mtu - overhead);
        let count = self.body.len().div_ceil(size) as u32;
        self.body.chunks(size).zip(0..).filter_map(move |(piece, index)| {
            let (prefix, piece) = (prefix.clone(), self.body.slice_ref(piece));
            let fragment = Body::Fragment(Fragment { prefix, id, index, count, piece });
            Some(Self { header: self.header, ..Self::from_message(fragment)? })
        })
    }
}
