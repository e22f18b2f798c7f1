//! Reads a capture as an outside program would: by the pcapng format and the published schema.

use std::path::Path;

use ndnemu::Name;
pub(super) use ndnemu_core::packet::schema;
use pcap_file::pcapng::{Block, PcapNgReader};
use prost::Message;
use serde::Deserialize;

/// An IPv4 header and a UDP header.
const FRAMING: usize = 28;

#[derive(Default)]
pub(super) struct Capture {
    pub map: Map,
    /// Each in the order in which things happened.
    pub frames: Vec<Frame>,
    pub events: Vec<Event>,
}

/// The JSON in a block between the frames.
#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Note {
    Format(u64),
    Map(Map),
    Event { time_ns: u64, node: usize, event: Event },
}

#[derive(Default, Deserialize)]
pub(super) struct Map {
    pub nodes: Vec<MapNode>,
    pub links: Vec<[usize; 2]>,
    pub external: Vec<usize>,
}

#[derive(Deserialize)]
pub(super) struct MapNode {
    pub name: String,
    pub prefix: Option<String>,
    pub cache: u64,
}

pub(super) struct Frame {
    pub from: usize,
    pub to: usize,
    pub bytes: u64,
    pub packet: schema::Packet,
}

/// One of a node's decisions. Each kind has only some of the fields.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Event {
    pub time_ns: u64,
    pub node: usize,
    #[serde(rename = "event")]
    pub kind: String,
    pub name: String,
    pub nonce: Option<u64>,
    pub unmeasured: bool,
    pub request: u64,
    pub object_bytes: Option<u64>,
    pub range: Option<[u64; 2]>,
    pub bytes: u64,
    pub awaited: bool,
    pub evicted: Option<String>,
    pub cause: String,
    pub asked: Asked,
    pub answer: Option<Answer>,
}

impl Event {
    /// For a request's event: the position in the scenario of the application that made it, if one did.
    pub(super) fn application(&self) -> Option<u64> {
        Some((self.request.checked_sub(1 << 62)? >> 48) - 1)
    }
}

#[derive(Default, Clone, Copy, Deserialize)]
pub(super) struct Asked {
    pub bytes: u64,
    pub distance: u64,
}

#[derive(Clone, Copy, Deserialize)]
pub(super) struct Answer {
    pub served_by: usize,
    pub from_cache: bool,
    pub aggregated: bool,
    pub server_distance: u64,
    pub link_delay_ns: u64,
    pub wait_ns: u64,
}

impl Capture {
    pub(super) fn read(path: &Path) -> Self {
        let bytes = std::fs::read(path).unwrap();
        let (mut reader, mut capture) = (PcapNgReader::new(&bytes[..]).unwrap(), Self::default());
        while let Some(block) = reader.next_block() {
            match block.unwrap().0 {
                Block::EnhancedPacket(frame) => capture.frames.push(Frame::of(&frame.data)),
                Block::Unknown(note) => {
                    capture.add_note(serde_json::from_slice(&note.value).unwrap())
                }
                _ => {}
            }
        }
        capture
    }

    fn add_note(&mut self, note: Note) {
        match note {
            Note::Format(format) => assert_eq!(format, 1),
            Note::Map(map) => self.map = map,
            Note::Event { time_ns, node, event } => {
                self.events.push(Event { time_ns, node, ..event })
            }
        }
    }

    /// The measured events of one kind.
    pub(super) fn measured(&self, kind: &str) -> impl Iterator<Item = &Event> {
        self.events.iter().filter(move |event| event.kind == kind && !event.unmeasured)
    }
}

impl Frame {
    /// Node 0 has the address 10.0.0.1.
    fn of(frame: &[u8]) -> Self {
        let (from, to) = (usize::from(frame[15]) - 1, usize::from(frame[19]) - 1);
        let packet = schema::Packet::decode(&frame[FRAMING..]).unwrap();
        // A Data's age takes no room on a link.
        let ageless = schema::Packet { age_when_served_ns: 0, ..packet.clone() };
        let age = packet.encoded_len() - ageless.encoded_len();
        Self { from, to, bytes: (frame.len() - FRAMING - age) as u64, packet }
    }

    /// A Data's name, and its bytes of content.
    pub(super) fn data(&self) -> Option<(String, u64)> {
        let Some(schema::packet::Body::Data(data)) = &self.packet.body else { return None };
        Some((Name::from_wire(&data.name).unwrap().to_string(), data.content.len() as u64))
    }
}

/// A name's object, and its segment's number if it has one.
pub(super) fn split_segment(name: &str) -> (&str, Option<u64>) {
    name.rsplit_once("/seg=").map_or((name, None), |(object, number)| (object, number.parse().ok()))
}
