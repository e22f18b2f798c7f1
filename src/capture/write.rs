//! Writes records as pcapng.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use etherparse::PacketBuilder;
use pcap_file::DataLink;
use pcap_file::pcapng::PcapNgWriter;
use pcap_file::pcapng::blocks::enhanced_packet::EnhancedPacketBlock;
use pcap_file::pcapng::blocks::interface_description::{
    InterfaceDescriptionBlock, InterfaceDescriptionOption, InterfaceTsResolution,
};
use pcap_file::pcapng::blocks::name_resolution::{self, Ipv4Record, NameResolutionBlock};
use pcap_file::pcapng::blocks::unknown::UnknownBlock;

use super::{FORMAT, Filter, NOTE_BLOCK, Note, PORT, Reader, Record, address};
use crate::error::Result;
use crate::forwarder::Trace;
use crate::packet::NodeId;
use crate::support::files;
use crate::units::Time;

/// Readers refuse very large blocks.
const NAMES_PER_BLOCK: usize = 1000;

type Output = PcapNgWriter<BufWriter<File>>;

pub(crate) struct Writer {
    path: PathBuf,
    names: Vec<(NodeId, String)>,
    pub filter: Filter,
    /// The size at which the file is rotated, and its size so far.
    limit: Option<u64>,
    size: u64,
    latest: Time,
    /// After an error nothing more is written, and [`Self::flush`] reports it.
    output: io::Result<Output>,
}

impl Writer {
    pub(crate) fn create(
        path: &Path,
        names: Vec<(NodeId, String)>,
        filter: Filter,
    ) -> Result<Self> {
        let output = start(path, &names).map_err(|error| files::cannot("write", path, &error))?;
        Ok(Self {
            path: path.into(),
            names,
            filter,
            limit: None,
            size: 0,
            latest: Time::ZERO,
            output: Ok(output),
        })
    }

    pub(crate) fn rotate_at(self, limit: Option<u64>) -> Self {
        Self { limit, ..self }
    }

    /// Threads can be a little out of step, so a record is never dated before the last.
    pub(crate) fn write(&mut self, record: &Record) {
        let Ok(output) = &mut self.output else { return };
        if !self.filter.allows(record) {
            return;
        }
        self.latest = self.latest.max(record.time);
        match write_record(output, self.latest, record) {
            Ok(size) => self.size += size as u64,
            Err(error) => return self.output = Err(error),
        }
        if self.limit.is_some_and(|limit| self.size >= limit) {
            self.size = 0;
            let rotated = output.get_mut().flush().and_then(|()| files::rotate(&self.path));
            self.output = rotated.and_then(|()| start(&self.path, &self.names));
        }
    }

    pub(crate) fn flush(&mut self) -> Result<()> {
        let cannot = |error: &io::Error| files::cannot("write", &self.path, error);
        match &mut self.output {
            Ok(output) => output.get_mut().flush().map_err(|error| cannot(&error)),
            Err(error) => Err(cannot(error)),
        }
    }
}

fn start(path: &Path, names: &[(NodeId, String)]) -> io::Result<Output> {
    let mut output =
        PcapNgWriter::new(BufWriter::new(File::create(path)?)).map_err(io::Error::other)?;
    let options = vec![InterfaceDescriptionOption::IfTsResol(InterfaceTsResolution::NANO)];
    let interface = InterfaceDescriptionBlock { linktype: DataLink::RAW, snaplen: 0xffff, options };
    output.write_pcapng_block(interface).map_err(io::Error::other)?;
    write_note(&mut output, &Note::Format(FORMAT))?;
    for names in names.chunks(NAMES_PER_BLOCK) {
        let records = names.iter().map(|(node, name)| {
            name_resolution::Record::Ipv4(Ipv4Record {
                ip_addr: address(*node),
                names: vec![name.into()],
            })
        });
        let block = NameResolutionBlock { records: records.collect(), options: Vec::new() };
        output.write_pcapng_block(block).map_err(io::Error::other)?;
    }
    output.get_mut().flush()?;
    Ok(output)
}

fn write_note(output: &mut Output, note: &Note) -> io::Result<usize> {
    let mut json = serde_json::to_vec(note)?;
    json.resize(json.len().next_multiple_of(4), b' ');
    let block = UnknownBlock::new(NOTE_BLOCK, json.len() as u32 + 12, &json);
    output.write_pcapng_block(block).map_err(io::Error::other)
}

fn write_record(output: &mut Output, time: Time, record: &Record) -> io::Result<usize> {
    let (to, datagram) = match &record.trace {
        Trace::Sent { to, datagram } => (*to, datagram),
        Trace::Event(event) => {
            return write_note(
                output,
                &Note::Event { time_ns: time, node: record.node, event: event.clone() },
            );
        }
    };
    let framing = PacketBuilder::ipv4(address(record.node).octets(), address(to).octets(), 64)
        .udp(PORT, PORT);
    let mut data = Vec::with_capacity(framing.size(datagram.len()));
    framing.write(&mut data, datagram).map_err(io::Error::other)?;
    let block = EnhancedPacketBlock {
        interface_id: 0,
        timestamp: time.into(),
        original_len: data.len() as u32,
        data: data.into(),
        options: Vec::new(),
    };
    output.write_pcapng_block(block).map_err(io::Error::other)
}

/// Writes the records of several captures in order of time.
pub(crate) fn merge(paths: &[PathBuf], into: &mut Writer) -> Result<()> {
    let mut readers = paths.iter().map(|path| Reader::open(path)).collect::<Result<Vec<_>>>()?;
    let mut next: Vec<_> = readers.iter_mut().map(Iterator::next).collect();
    let key = |index: usize, record: &Option<Record>| Some(Reverse((record.as_ref()?.time, index)));
    let mut order: BinaryHeap<_> =
        next.iter().enumerate().filter_map(|(at, it)| key(at, it)).collect();
    while let Some(Reverse((_, index))) = order.pop() {
        next[index].iter().for_each(|record| into.write(record));
        next[index] = readers[index].next();
        order.extend(key(index, &next[index]));
    }
    into.flush()
}
