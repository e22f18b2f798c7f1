//! Writes records as pcapng.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use etherparse::PacketBuilder;
use ndnemu_core::error::Result;
use ndnemu_core::journal::JournalEntry;
use ndnemu_core::packet::NodeId;
use ndnemu_core::units::Time;
use pcap_file::DataLink;
use pcap_file::pcapng::PcapNgWriter;
use pcap_file::pcapng::blocks::enhanced_packet::EnhancedPacketBlock;
use pcap_file::pcapng::blocks::interface_description::{
    InterfaceDescriptionBlock, InterfaceDescriptionOption, InterfaceTsResolution,
};
use pcap_file::pcapng::blocks::name_resolution::{self, Ipv4Record, NameResolutionBlock};
use pcap_file::pcapng::blocks::unknown::UnknownBlock;

use super::{BROADCAST, CUSTOM_BLOCK, CustomBlock, FORMAT, Filter, PORT, Reader, Record, address};
use crate::files;
use crate::topology::Topology;
use crate::topology::map::Map;

/// Readers refuse very large blocks.
const NAMES_PER_BLOCK: usize = 1000;

const MAX_MAP: usize = 400 << 10;

type Output = PcapNgWriter<BufWriter<Box<dyn Write + Send>>>;

/// What a capture says about its network.
pub struct Legend {
    pub names: Vec<(NodeId, String)>,
    pub map: Option<Map>,
}

impl Legend {
    pub fn of(topology: &Topology) -> Self {
        let names = topology.ids().map(|id| (id, topology.node(id).name.clone()));
        let broadcast = topology.medium().map(|id| (id, BROADCAST.into()));
        Self { names: names.chain(broadcast).collect(), map: topology.map() }
    }
}

pub struct Writer {
    path: PathBuf,
    legend: Legend,
    pub filter: Filter,
    /// The size at which the file is rotated, and its size so far.
    limit: Option<u64>,
    size: u64,
    latest: Time,
    /// After an error nothing more is written, and [`Self::flush`] reports it.
    output: io::Result<Output>,
}

impl Writer {
    pub fn create(path: &Path, legend: Legend, filter: Filter) -> Result<Self> {
        let file = File::create(path).map_err(|error| files::cannot("write", path, &error))?;
        Self::new(Box::new(file), path, legend, filter)
    }

    /// `path` is what errors call the output.
    pub fn new(
        output: Box<dyn Write + Send>,
        path: &Path,
        legend: Legend,
        filter: Filter,
    ) -> Result<Self> {
        let output =
            start(output, &legend).map_err(|error| files::cannot("write", path, &error))?;
        Ok(Self {
            path: path.into(),
            legend,
            filter,
            limit: None,
            size: 0,
            latest: Time::ZERO,
            output: Ok(output),
        })
    }

    pub fn rotate_at(self, limit: Option<u64>) -> Self {
        Self { limit, ..self }
    }

    /// Threads can be a little out of step, so a record is never dated before the last.
    pub fn write(&mut self, record: &Record) {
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
            self.output =
                rotated.and_then(|()| start(Box::new(File::create(&self.path)?), &self.legend));
        }
    }

    pub fn flush(&mut self) -> Result<()> {
        if let Ok(Err(error)) = self.output.as_mut().map(|output| output.get_mut().flush()) {
            self.output = Err(error);
        }
        self.output.as_ref().map(drop).map_err(|error| files::cannot("write", &self.path, error))
    }

    /// Whether the reader of a pipe has gone.
    pub fn is_unread(&self) -> bool {
        self.output.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
    }
}

/// The system's error behind one of the pcapng writer's, whose own text does not name it.
fn cause(error: impl std::error::Error + Send + Sync + 'static) -> io::Error {
    let mut causes = std::iter::successors(error.source(), |it| it.source());
    let code = causes.find_map(|it| it.downcast_ref::<io::Error>()?.raw_os_error());
    code.map_or_else(|| io::Error::other(error), io::Error::from_raw_os_error)
}

fn start(output: Box<dyn Write + Send>, legend: &Legend) -> io::Result<Output> {
    let mut output = PcapNgWriter::new(BufWriter::new(output)).map_err(cause)?;
    let options = vec![InterfaceDescriptionOption::IfTsResol(InterfaceTsResolution::NANO)];
    let interface = InterfaceDescriptionBlock { linktype: DataLink::RAW, snaplen: 0xffff, options };
    output.write_pcapng_block(interface).map_err(cause)?;
    write_note(&mut output, &CustomBlock::Format(FORMAT))?;
    let fits = |map: &&Map| serde_json::to_vec(map).is_ok_and(|json| json.len() <= MAX_MAP);
    if let Some(map) = legend.map.as_ref().filter(fits) {
        write_note(&mut output, &CustomBlock::Map(map.clone()))?;
    }
    for names in legend.names.chunks(NAMES_PER_BLOCK) {
        let records = names.iter().map(|(node, name)| {
            name_resolution::Record::Ipv4(Ipv4Record {
                ip_addr: address(*node),
                names: vec![name.into()],
            })
        });
        let block = NameResolutionBlock { records: records.collect(), options: Vec::new() };
        output.write_pcapng_block(block).map_err(cause)?;
    }
    output.get_mut().flush()?;
    Ok(output)
}

fn write_note(output: &mut Output, note: &CustomBlock) -> io::Result<usize> {
    let mut json = serde_json::to_vec(note)?;
    json.resize(json.len().next_multiple_of(4), b' ');
    let block = UnknownBlock::new(CUSTOM_BLOCK, json.len() as u32 + 12, &json);
    output.write_pcapng_block(block).map_err(cause)
}

fn write_record(output: &mut Output, time: Time, record: &Record) -> io::Result<usize> {
    let (to, datagram) = match &record.entry {
        JournalEntry::Sent { to, datagram } => (*to, datagram),
        JournalEntry::Event(event) => {
            return write_note(
                output,
                &CustomBlock::Event { time_ns: time, node: record.node, event: event.clone() },
            );
        }
    };
    let framing = PacketBuilder::ipv4(address(record.node).octets(), address(to).octets(), 64)
        .udp(PORT, PORT);
    let mut data = Vec::with_capacity(framing.size(datagram.len()));
    framing.write(&mut data, datagram).map_err(cause)?;
    let block = EnhancedPacketBlock {
        interface_id: 0,
        timestamp: time.into(),
        original_len: data.len() as u32,
        data: data.into(),
        options: Vec::new(),
    };
    output.write_pcapng_block(block).map_err(cause)
}

/// Writes the records of several captures in order of time.
pub fn merge(paths: &[PathBuf], into: &mut Writer) -> Result<()> {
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
