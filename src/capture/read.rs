//! Reads our own captures, and the pcap and pcapng files that tcpdump takes of a testbed.

use std::collections::{HashMap, VecDeque};
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::net::{IpAddr, SocketAddr};
use std::path::Path;

use etherparse::{NetSlice, SlicedPacket, TransportSlice};
use pcap_file::DataLink;
use pcap_file::pcap::PcapReader;
use pcap_file::pcapng::blocks::name_resolution;
use pcap_file::pcapng::{Block, PcapNgReader};

use super::{FORMAT, NOTE_BLOCK, Names, Note, Record, node_at};
use crate::error::{Error, Result};
use crate::forwarder::Trace;
use crate::packet::{NodeId, Packet, split_datagrams};
use crate::support::files;
use crate::units::Time;

/// Larger than any frame that tcpdump keeps, and than our own blocks of names.
const BUFFER: usize = 512 << 10;

type Input = BufReader<Box<dyn Read + Send>>;

enum Format {
    Pcap(PcapReader<Input>),
    PcapNg(PcapNgReader<Input>),
}

pub(crate) struct Reader {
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
    skipped: u64,
    later_format: bool,
}

impl Reader {
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let file = File::open(path).map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => {
                Error::input(format_args!("{}: no such capture file", path.display()))
            }
            _ => files::cannot("read", path, &error),
        })?;
        Self::new(Box::new(file))
            .map_err(|why| Error::input(format_args!("{}: {why}", path.display())))
    }

    pub(crate) fn new(input: Box<dyn Read + Send>) -> Result<Self, String> {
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
    pub(crate) fn names(&self) -> &Names {
        &self.decoder.names
    }

    /// What could not be read.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let skipped = self.decoder.skipped;
        let skipped = (skipped > 0)
            .then(|| format!("frames skipped that are not whole ndnemu packets: {skipped}"));
        let cut = self.cut.as_ref().map(|why| {
            format!("the capture is truncated or damaged, and was read up to there ({why})")
        });
        skipped.into_iter().chain(cut).collect()
    }

    /// Reads on until there is a record. `None` at the end of the file.
    fn fill(&mut self) -> Option<()> {
        while self.decoder.records.is_empty() && self.cut.is_none() {
            match &mut self.format {
                Format::Pcap(reader) => {
                    let link = reader.header().datalink;
                    match reader.next_packet()? {
                        Ok(packet) => {
                            self.decoder.frame(Some(link), packet.timestamp().into(), packet.data())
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
                        self.decoder.frame(link, packet.timestamp.into(), &packet.data);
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
        self.fill()?;
        self.decoder.records.pop_front()
    }
}

impl Decoder {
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
            Block::Unknown(block) if block.type_ == NOTE_BLOCK => {
                match serde_json::from_slice(&block.value) {
                    Ok(Note::Event { time_ns: time, node, event }) => {
                        self.records.push_back(Record { time, node, trace: Trace::Event(event) });
                    }
                    Ok(Note::Format(format)) => {
                        (self.names.are_ours, self.later_format) = (true, format > FORMAT)
                    }
                    Err(_) => self.skipped += 1,
                }
            }
            _ => {}
        }
    }

    fn frame(&mut self, link: Option<DataLink>, time: Time, frame: &[u8]) {
        let Some((from, to, payload)) = link.and_then(|link| split_udp(link, frame)) else {
            return self.skipped += 1;
        };
        for datagram in split_datagrams(payload) {
            if Packet::from_datagram(datagram).is_some() {
                let (node, to) = (self.node(from), self.node(to));
                self.records.push_back(Record {
                    time,
                    node,
                    trace: Trace::Sent { to, datagram: datagram.into() },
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

/// The source, destination and payload of a UDP frame.
fn split_udp(link: DataLink, frame: &[u8]) -> Option<(SocketAddr, SocketAddr, &[u8])> {
    let after = |header: usize| SlicedPacket::from_ip(frame.get(header..)?).ok();
    let sliced = match link {
        DataLink::ETHERNET => SlicedPacket::from_ethernet(frame).ok(),
        DataLink::RAW | DataLink::IPV4 | DataLink::IPV6 => after(0),
        DataLink::NULL | DataLink::LOOP => after(4),
        DataLink::LINUX_SLL => after(16),
        DataLink::LINUX_SLL2 => after(20),
        _ => None,
    }?;
    let (from, to): (IpAddr, IpAddr) = match sliced.net? {
        NetSlice::Ipv4(ip) => {
            (ip.header().source_addr().into(), ip.header().destination_addr().into())
        }
        NetSlice::Ipv6(ip) => {
            (ip.header().source_addr().into(), ip.header().destination_addr().into())
        }
        NetSlice::Arp(_) => return None,
    };
    let TransportSlice::Udp(udp) = sliced.transport? else { return None };
    Some(((from, udp.source_port()).into(), (to, udp.destination_port()).into(), udp.payload()))
}
