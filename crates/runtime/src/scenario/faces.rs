//! The settings of applications' faces, and the outside forwarders that nodes connect to.

use std::sync::Arc;

use ndnemu_core::error::Result;
use ndnemu_core::packet::NodeId;
use ndnemu_core::settings::{Section, Value};
use ndnemu_formats::topology::Directory;

use crate::ndn::{FaceSettings, MTUS, Neighbor};
use crate::socket::Endpoint;

const NEIGHBOR_KEYS: [&str; 4] = ["address", "routes", "announce", "cost"];

pub(super) fn read_settings(root: Section<'_>) -> Result<FaceSettings> {
    let mut settings = FaceSettings::default();
    if let Some(section) = root.read("faces", |it| it.section(&["management", "mtu", "origins"]))? {
        let choices = [("local", false), ("any", true)];
        settings.anyone_manages =
            section.read("management", |it| it.choice("scope", &choices))?.unwrap_or(false);
        settings.mtu =
            section.read("mtu", |it| it.bytes(MTUS))?.map_or(settings.mtu, |it| it as usize);
    }
    Ok(settings)
}

/// The pages of other machines that may attach by WebSocket.
pub(super) fn read_origins(root: Section<'_>) -> Result<Arc<[String]>> {
    let read = |origin: &Value| match origin.text()? {
        text if text.contains("://") || text == "null" => Ok(text.to_owned()),
        _ => Err(origin
            .expected("an origin such as \"https://app.example\", or \"null\" for a local file")),
    };
    root.0.find("faces.origins").map_or(&[][..], Value::items).iter().map(read).collect()
}

/// `more` are the keys that the caller reads.
pub fn read_neighbor(value: &Value, more: &[&str]) -> Result<Neighbor> {
    let section = value.section(&[&NEIGHBOR_KEYS[..], more].concat())?;
    let given = section.need("address")?;
    let address = given.text()?.parse().map_err(|why| given.error(why))?;
    if let Endpoint::Unix(_) | Endpoint::WebSocket(_) = address {
        return Err(given.expected("udp:HOST:PORT or tcp:HOST:PORT"));
    }
    let names = |key| {
        section
            .get(key)
            .map_or(&[][..], Value::items)
            .iter()
            .map(Value::name)
            .collect::<Result<_>>()
    };
    let cost = section.read("cost", |it| it.whole(0..=u32::MAX.into()))?.unwrap_or(0);
    Ok(Neighbor { address, routes: names("routes")?, announce: names("announce")?, cost })
}

pub(super) fn read_neighbors(
    root: Section<'_>,
    directory: &Directory,
) -> Result<Vec<(NodeId, Neighbor)>> {
    let read = |value| {
        let neighbor = read_neighbor(value, &["node"])?;
        Ok((directory.read(Section(value).need("node")?)?, neighbor))
    };
    root.get("neighbor").map_or(&[][..], Value::items).iter().map(read).collect()
}
