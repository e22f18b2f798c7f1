//! Reads our own captures, and the pcap and pcapng files that tcpdump takes of a testbed.

use std::collections::{HashMap, VecDeque};
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::net::{IpAddr, SocketAddr};
use std::path::Path;

use ndnemu_core::error::{Error, Result};
use ndnemu_core::journal::JournalEntry;
use ndnemu_core::packet::{NodeId, NodeIdExt, Packet, split_datagrams};
use ndnemu_core::units::Time;
use pcap_file::DataLink;
use pcap_file::pcap::PcapReader;
use pcap_file::pcapng::blocks::name_resolution;
use pcap_file::pcapng::{Block, PcapNgReader};

use super::frames::{Frame, Frames};
use super::{CUSTOM_BLOCK, CustomBlock, FORMAT, Names, Record, node_at};
use crate::files;
use crate::topology::map::Map;

/// Larger than any frame that tcpdump keeps, and than our own blocks of names.
const BUFFER: usize = 512 << 10;

type Input = BufReader<Box<dyn Read + Send>>;

enum Format {
    Pcap(PcapReader<Input>),
    PcapNg(PcapNgReader<Input>),
}

pub struct Reader {
    format: Format,
    decoder: Decoder,
    /// Why reading stopped before the end.
    cut: Option<String>,
}

#[derive(Default)]
struct Decoder {
    names: Names,
    /// In another program's capture, nodes are numbered as their addresses turn up.
    endpoints: HashMap<SocketAddr, NodeId>,
    /// Read, but not yet asked for.
    records: VecDeque<Record>,
    frames: Frames,
    map: Option<Map>,
    skipped: u64,
    /// How many frames the snap length has cut, and to what length.
    cut_short: (u64, usize),
    later_format: bool,
}

impl Reader {
    pub fn open(path: &Path) -> Result<Self> {
        let file = File::open(path).map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => {
                Error::input(format_args!("{}: no such capture file", path.display()))
            }
            _ => files::cannot("read", path, &error),
        })?;
        Self::new(Box::new(file))
            .map_err(|why| Error::input(format_args!("{}: {why}", path.display())))
    }

    pub fn new(input: Box<dyn Read + Send>) -> Result<Self, String> {
        let mut input = BufReader::new(input);
        let format = match input.fill_buf().map_err(|error| error.to_string())? {
            [] => return Err("the capture file is empty".into()),
            [0x0a, 0x0d, 0x0d, 0x0a, ..] => {
                PcapNgReader::with_capacity(input, BUFFER).map(Format::PcapNg).ok()
            }
            _ => PcapReader::with_capacity(input, BUFFER).map(Format::Pcap).ok(),
        };
        let format =
            format.ok_or("this is not a pcap or pcapng file, or its header is cut short")?;
        let mut reader = Self { format, decoder: Decoder::default(), cut: None };
        // The names come before the first record.
        reader.fill();
        if reader.decoder.later_format {
            return Err(format!(
                "this capture is from a later release; this one reads formats up to {FORMAT}"
            ));
        }
        Ok(reader)
    }

    /// In another program's capture, these grow as it is read.
    pub fn names(&self) -> &Names {
        &self.decoder.names
    }

    /// The network, if the capture describes it.
    pub fn map(&self) -> Option<&Map> {
        self.decoder.map.as_ref()
    }

    /// What could not be read.
    pub fn warnings(&self) -> Vec<String> {
        let skipped = self.decoder.skipped;
        let skipped = (skipped > 0)
            .then(|| format!("frames skipped that are not whole ndnemu packets: {skipped}"));
        let cut = self.cut.as_ref().map(|why| {
            format!("the capture is truncated or damaged, and was read up to there ({why})")
        });
        skipped.into_iter().chain(self.decoder.gap()).chain(cut).collect()
    }

    /// Reads on until there is a record. `None` at the end of the file.
    fn fill(&mut self) -> Option<()> {
        while self.decoder.records.is_empty() && self.cut.is_none() {
            match &mut self.format {
                Format::Pcap(reader) => {
                    let link = reader.header().datalink;
                    match reader.next_packet()? {
                        Ok(packet) => {
                            let time = packet.timestamp().into();
                            self.decoder.frame(Some(link), time, packet.data(), packet.orig_len());
                        }
                        Err(error) => self.cut = Some(error.to_string()),
                    }
                }
                Format::PcapNg(reader) => match reader.next_block()? {
                    Ok((Block::EnhancedPacket(packet), state)) => {
                        let link = state
                            .interfaces()
                            .get(packet.interface_id as usize)
                            .map(|it| it.linktype);
                        self.decoder.frame(
                            link,
                            packet.timestamp.into(),
                            &packet.data,
                            packet.original_len,
                        );
                    }
                    Ok((block, _)) => self.decoder.block(&block),
                    Err(error) => self.cut = Some(error.to_string()),
                },
            }
        }
        Some(())
    }
}

impl Iterator for Reader {
    type Item = Record;

    fn next(&mut self) -> Option<Record> {
        let record = self.fill().and_then(|()| self.decoder.records.pop_front());
        if record.is_none() {
            self.decoder.names.gap = self.decoder.gap();
        }
        record
    }
}

impl Decoder {
    /// Why packets that were sent may be missing.
    fn gap(&self) -> Option<String> {
        match self.cut_short {
            (count @ 1.., length) => Some(format!(
                "{count} frames were cut to a snap length of {length} bytes; capture with tcpdump -s 0"
            )),
            _ => (self.frames.stray_bytes > 0).then(|| {
                "some IP fragments lack the rest of their datagram; a tcpdump filter on ports lets only \
                 the first through, so filter on hosts"
                    .into()
            }),
        }
    }

    fn block(&mut self, block: &Block<'_>) {
        match block {
            Block::NameResolution(block) if self.names.are_ours => {
                for record in &block.records {
                    if let name_resolution::Record::Ipv4(it) = record {
                        self.names.by_node.extend(
                            it.names.first().map(|name| (node_at(it.ip_addr), name.to_string())),
                        );
                    }
                }
            }
            Block::Unknown(block) if block.type_ == CUSTOM_BLOCK => {
                match serde_json::from_slice(&block.value) {
                    Ok(CustomBlock::Event { time_ns: time, node, event }) => {
                        self.records.push_back(Record {
                            time,
                            node,
                            entry: JournalEntry::Event(event),
                        });
                    }
                    Ok(CustomBlock::Map(map)) => self.map = Some(map),
                    Ok(CustomBlock::Format(format)) => {
                        (self.names.are_ours, self.later_format) = (true, format > FORMAT)
                    }
                    Err(_) => self.skipped += 1,
                }
            }
            _ => {}
        }
    }

    fn frame(&mut self, link: Option<DataLink>, time: Time, frame: &[u8], length: u32) {
        if frame.len() < length as usize {
            return self.cut_short = (self.cut_short.0 + 1, frame.len());
        }
        let (from, to, payload) = match link.map(|link| self.frames.read(link, frame)) {
            Some(Frame::Udp { from, to, payload }) => (from, to, payload),
            Some(Frame::Fragment) => return,
            Some(Frame::Other) | None => return self.skipped += 1,
        };
        for datagram in split_datagrams(&payload) {
            if Packet::from_datagram(datagram).is_some() {
                let (node, to) = (self.node(from), self.node(to));
                self.records.push_back(Record {
                    time,
                    node,
                    entry: JournalEntry::Sent { to, datagram: datagram.into() },
                });
            } else {
                self.skipped += 1;
            }
        }
    }

    fn node(&mut self, endpoint: SocketAddr) -> NodeId {
        if let (true, IpAddr::V4(address)) = (self.names.are_ours, endpoint.ip()) {
            return node_at(address);
        }
        let next = NodeId::new(self.endpoints.len());
        let node = *self.endpoints.entry(endpoint).or_insert(next);
        self.names.by_node.entry(node).or_insert_with(|| endpoint.to_string());
        node
    }
}
