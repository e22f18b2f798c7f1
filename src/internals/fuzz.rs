//! One function per fuzz target. Each panics only on a bug.

use std::io::Cursor;
use std::path::Path;

use ndnemu_core::packet::{LinkReassembly, Name, NodeId, NodeIdExt, Packet};
use ndnemu_core::settings::Source;
use ndnemu_core::units::Time;
use ndnemu_formats::capture::{Journey, Reader, describe, to_json};
use ndnemu_formats::input::{ValueExt, parse_toml};
use ndnemu_formats::topology::export::Format;
use ndnemu_formats::topology::import;
use ndnemu_runtime::ndn::format::{self, TlvPacket};
use ndnemu_runtime::ndn::{Parameters, lp};
use ndnemu_runtime::scenario::Scenario;

/// The protobuf decoder, and NDN URIs.
pub fn packet(bytes: &[u8]) {
    if let Some(packet) = Packet::from_datagram(bytes).filter(|_| bytes.len() < 8000) {
        let again = Packet::from_datagram(&packet.to_datagram()).map(|it| it.to_datagram());
        assert_eq!(again, Some(packet.to_datagram()));
        assert_eq!(packet.name().to_string().parse().as_ref(), Ok(packet.name()));
    }
    if let Ok(name) = String::from_utf8_lossy(bytes).parse::<Name>() {
        assert_eq!(name.to_string().parse(), Ok(name));
    }
}

/// The decoders of NDN TLV, NDNLPv2 and management commands.
pub fn tlv(bytes: &[u8]) {
    if let Ok((fields, packet)) = lp::decode_whole(bytes) {
        let wire = match &packet {
            TlvPacket::Interest(it) => {
                format::forwarded(it.parts, it.fields.nonce, it.hop_limit.map(u32::from))
            }
            TlvPacket::Data(data) => data.wire.to_vec(),
        };
        assert_eq!(lp::decode_whole(&fields.wrap(&wire)), Ok((fields, packet)));
    }
    if let Some(parameters) = Parameters::decode(bytes) {
        assert_eq!(Parameters::decode(&parameters.encode()), Some(parameters));
    }
}

/// An application's stream, with its fragments, and the same on a link.
pub fn stream(bytes: &[u8]) {
    let (pieces, mut link) =
        (bytes.split_inclusive(|&byte| byte == 0xfe), LinkReassembly::default());
    ndnemu_runtime::ndn::read_stream(pieces.clone());
    for piece in pieces {
        if let Some(fragment) = Packet::from_datagram(&piece[..piece.len() - 1]) {
            link.add(Time::ZERO, NodeId::new(0), &fragment);
        }
    }
}

/// TOML, made long enough at each `~` to be read in pieces, and then as a scenario of a small network.
pub fn scenario(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    let read =
        |text: &str| parse_toml(text, &Source::named("fuzz")).map(|it| it.to_toml().to_string());
    if let (Ok(whole), false) = (read(&text.replace('~', "")), text.contains(['"', '\''])) {
        let padded =
            read(&text.replacen("\n~", &format!("\n{}", " ".repeat(33_000)), 4).replace('~', ""));
        assert_eq!(padded, Ok(whole));
    }
    let small = ["topology=abilene", "workload={contents=10,requests=1}"];
    if !text.contains("trace") && !text.contains("file") {
        let _ = Scenario::parse(&text, &small, &ndnemu_runtime::built_in_registry());
    }
}

/// The capture reader, and all that `inspect` does with its records.
pub fn capture(bytes: &[u8]) {
    let Ok(mut reader) = Reader::new(Box::new(Cursor::new(bytes.to_vec()))) else { return };
    let records: Vec<_> = reader.by_ref().collect();
    for record in &records {
        let _ = (describe(record, reader.names()), to_json(record, reader.names()));
    }
    let journey = Journey::follow(&records);
    let _ = (journey.path(), journey.ending(reader.names()));
}

/// Every topology format. What can be read must survive our own format.
pub fn topology(bytes: &[u8]) {
    let path = Path::new("fuzz");
    // A few bytes of NED can declare a million nodes, which is valid but slow.
    if let Ok(topology) = import::parse(&String::from_utf8_lossy(bytes), path)
        && topology.nodes.len() < 1000
    {
        let again = import::parse(&Format::Toml.write(&topology), path)
            .map(|it| (it.nodes.len(), it.links.len()));
        assert_eq!(again, Ok((topology.nodes.len(), topology.links.len())));
    }
}

/// Every trace format, with its decompression and decoding.
pub fn trace(bytes: &[u8]) {
    let Ok(file) = tempfile::NamedTempFile::new() else { return };
    if std::fs::write(file.path(), bytes).is_ok() {
        let text = format!(
            "topology = {{ generator = 'line', nodes = 2 }}\nworkload.trace = {:?}",
            file.path()
        );
        let uses: [&[&str]; 3] = [
            &[],
            &["workload.columns.size=true"],
            &["workload.columns.ttl=true", "workload.warmup=1s"],
        ];
        // The same bytes as movement, and as events.
        let path = file.path();
        for key in ["mobility.range = 9\nmobility.trace", "event_file"] {
            let text = format!(
                "topology = {{ generator = 'line', nodes = 2 }}\nworkload = {{}}\n{key} = {path:?}"
            );
            let _ = Scenario::parse(&text, &[], &ndnemu_runtime::built_in_registry());
        }
        for overrides in uses {
            let _ = Scenario::parse(&text, overrides, &ndnemu_runtime::built_in_registry());
        }
    }
}
