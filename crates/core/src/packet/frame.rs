//! A packet as bytes: what crosses a link, and all that the next node gets.
//!
//! Concatenated protobuf messages merge. So a datagram is a head with the hop-by-hop fields, which
//! each sender encodes anew, followed by a body, which passes from hop to hop as shared bytes.

use std::ops::Range;

use bytes::Bytes;
use prost::Message;
use prost::encoding::encoded_len_varint;

use super::header_codec::Head;
use super::keys::body;
use super::keys::header::AGE_WHEN_SERVED;
use super::protobuf::{Reader, key_len};
use super::{Header, MAX_PACKET, Packet, schema};
use crate::units::Time;

/// An encoded packet. One frame can be used again and again.
#[derive(Debug, Clone, Default)]
pub struct Frame {
    head: Head,
    body: Bytes,
}

impl Frame {
    /// Becomes the encoding of a packet, and takes its body. The packet is left with the frame's last
    /// one, so only its header, name and kind may be read afterwards.
    #[inline]
    pub fn encode(&mut self, packet: &mut Packet) {
        std::mem::swap(&mut self.body, &mut packet.body);
        packet.header.encode(&mut self.head, self.body.len());
    }

    /// Counts time that it spends in a queue, both here and in the header that it was encoded from.
    #[inline]
    pub fn add_wait(&mut self, header: &mut Header, wait: Time) {
        header.add_wait_to(&mut self.head, self.body.len(), wait);
    }

    /// Parses its bytes into a blank packet, which takes the body. `None` if they are malformed.
    ///
    /// The caller provides the packet, as returning one this large would copy it.
    pub fn decode(&mut self, blank: &mut Packet) -> Option<()> {
        std::mem::swap(&mut self.body, &mut blank.body);
        blank.header.merge(self.head.bytes())?;
        blank.parse_body()
    }

    /// Becomes a datagram that has come from a socket or a file. `None` if it has no body.
    ///
    /// The bytes are copied, so that a cached Data does not keep a receive buffer alive.
    pub fn set_datagram(&mut self, datagram: &[u8]) -> Option<()> {
        // A writer may split a message into pieces, or add long fields that this release does not
        // know. `prost` joins the first and drops the second.
        self.split(datagram)
            .or_else(|| self.split(&schema::Packet::decode(datagram).ok()?.encode_to_vec()))
    }

    /// `None` unless the datagram has one body, and the other fields fit in the head.
    fn split(&mut self, datagram: &[u8]) -> Option<()> {
        let mut bodies = Bodies::of(datagram);
        let (Some(body), None, true) = (bodies.next(), bodies.next(), bodies.is_done()) else {
            return None;
        };
        self.head.set(&datagram[..body.start], &datagram[body.end..])?;
        self.body = Bytes::copy_from_slice(&datagram[body]);
        Some(())
    }

    /// The head and the body, which one after the other are the datagram.
    #[inline]
    pub fn parts(&self) -> [&[u8]; 2] {
        [self.head.bytes(), &self.body]
    }

    /// The datagram's size in bytes.
    #[inline]
    pub fn size(&self) -> usize {
        self.head.len() + self.body.len()
    }

    /// The bytes that it takes of a link, given the header that it was encoded from.
    ///
    /// A Data's age is left out. That is sent only if someone will read it, and asking for it must
    /// not change the loads and the latencies.
    #[inline]
    pub fn size_on_link(&self, header: &Header) -> usize {
        self.size() - age_len(header)
    }

    /// The same of a whole datagram.
    pub fn size_on_link_of(datagram: &[u8]) -> usize {
        let packet = Packet::from_datagram(datagram);
        datagram.len() - packet.map_or(0, |packet| age_len(&packet.header))
    }

    pub fn to_vec(&self) -> Vec<u8> {
        self.parts().concat()
    }
}

/// The bytes that a Data's age takes in its head.
#[inline]
fn age_len(header: &Header) -> usize {
    match header.age_when_served.as_nanos() {
        0 => 0,
        age => key_len(AGE_WHEN_SERVED) + encoded_len_varint(age),
    }
}

/// How the field of a message authentication code begins: its key, and its length.
pub const MAC_START: [u8; 3] = [0xca, 0x02, MAC_LEN as u8];
pub const MAC_LEN: usize = 16;

/// A datagram's message authentication code and the rest of it, if it has one.
pub fn split_mac(datagram: &[u8]) -> Option<(&[u8], &[u8])> {
    datagram.strip_prefix(&MAC_START)?.split_at_checked(MAC_LEN)
}

impl Packet {
    /// `None` if it is malformed or oversized. Any message authentication code is passed over.
    pub fn from_datagram(datagram: &[u8]) -> Option<Self> {
        let datagram = split_mac(datagram).map_or(datagram, |(_, rest)| rest);
        Self::from_bytes(Some(datagram).filter(|it| it.len() <= MAX_PACKET)?)
    }

    /// Also decodes a packet whose fragments have been joined, and which no datagram could hold.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (mut frame, mut packet) = (Frame::default(), Self::default());
        frame.set_datagram(bytes)?;
        frame.decode(&mut packet).map(|()| packet)
    }

    pub fn to_datagram(&self) -> Vec<u8> {
        let mut frame = Frame::default();
        frame.encode(&mut self.clone());
        frame.to_vec()
    }
}

/// Where the body fields are in some bytes. It ends early at a malformed field.
struct Bodies<'a> {
    rest: &'a [u8],
    position: usize,
}

impl<'a> Bodies<'a> {
    fn of(bytes: &'a [u8]) -> Self {
        Self { rest: bytes, position: 0 }
    }

    fn is_done(&self) -> bool {
        self.rest.is_empty()
    }
}

impl Iterator for Bodies<'_> {
    type Item = Range<usize>;

    fn next(&mut self) -> Option<Range<usize>> {
        while !self.is_done() {
            let (mut reader, start) = (Reader(self.rest), self.position);
            let key = reader.key()?;
            reader.skip(key)?;
            self.position += self.rest.len() - reader.0.len();
            self.rest = reader.0;
            if body::ALL.contains(&key) {
                return Some(start..self.position);
            }
        }
        None
    }
}

/// The datagrams that segmentation offload has sent as one, which is how tcpdump sees them.
///
/// A node writes a packet's body last, so another starts wherever a field follows a body.
pub fn split_datagrams(joined: &[u8]) -> Vec<&[u8]> {
    let ends: Vec<_> = [0].into_iter().chain(Bodies::of(joined).map(|body| body.end)).collect();
    if ends.last() == Some(&joined.len()) && !joined.is_empty() {
        ends.windows(2).map(|pair| &joined[pair[0]..pair[1]]).collect()
    } else {
        vec![joined]
    }
}
