//! What the page can read of a capture.

use std::collections::BTreeSet;

use ndnemu_core::error::{Error, Result};
use ndnemu_core::journal::JournalEntry;
use ndnemu_core::packet::{NodeId, NodeIdExt};
use ndnemu_formats::capture::{Journey, Names, Reader, Record};
use ndnemu_formats::topology::map::{MAX_DRAWN, Map};
use serde_json::Value as Json;

use super::api::{self, number};

const PAGE_OF_RECORDS: usize = 500;
/// How many earlier requests for its name are tried for the one that a record belongs to.
const MAX_OVERLAP: usize = 64;

pub(super) struct Replay {
    records: Vec<Record>,
    names: Names,
    drawing: Json,
}

impl Replay {
    pub(super) fn new(title: &str, records: Vec<Record>, reader: &Reader) -> Result<Self> {
        let names = reader.names().clone();
        let nodes =
            records.iter().flat_map(|record| [Some(record.node), record.receiver()]).flatten();
        let count = nodes
            .map(|node| node.index() + 1)
            .max()
            .ok_or_else(|| Error::input("the capture has no records to show"))?;
        let map =
            reader.map().filter(|map| (count..=MAX_DRAWN).contains(&map.nodes.len())).cloned();
        if count > MAX_DRAWN {
            return Err(api::too_large());
        }
        let mut map =
            map.unwrap_or_else(|| Map::of_names(NodeId::range(count).map(|node| names.of(node))));
        // Nodes that move make links that the map does not have.
        let crossed = records
            .iter()
            .filter_map(|record| Some([record.node.index(), record.receiver()?.index()]));
        let links: BTreeSet<_> =
            map.links.drain(..).chain(crossed).map(|[a, b]| [a.min(b), a.max(b)]).collect();
        map.links.extend(links);
        let mut drawing = api::drawing(title, &map);
        (drawing["view"], drawing["records"]) = ("replay".into(), records.len().into());
        Ok(Self { records, names, drawing })
    }

    pub(super) fn read(&self, path: &[&str]) -> Result<Option<Json>> {
        Ok(match *path {
            ["map"] => Some(self.drawing.clone()),
            ["records", page] => {
                self.records.chunks(PAGE_OF_RECORDS).nth(number(page)?).map(|records| {
                    records
                        .iter()
                        .map(|it| api::step(it, self.records[0].time, &self.names))
                        .collect()
                })
            }
            ["follow", index] => {
                let record =
                    self.records.get(number(index)?).and_then(|record| self.follow(record));
                Some(record.ok_or_else(|| {
                    Error::input("this record belongs to no request in the capture")
                })?)
            }
            _ => None,
        })
    }

    /// The journey of the request that a record belongs to.
    fn follow(&self, record: &Record) -> Option<Json> {
        let name = match &record.entry {
            JournalEntry::Event(event) => event.name.clone(),
            JournalEntry::Sent { .. } => record.packet()?.name().clone(),
        };
        let records = Journey::candidates(
            self.records.iter().filter(|it| it.concerns(&name)).cloned(),
            &name,
        );
        let starts = Journey::starts(&records, &name)
            .into_iter()
            .filter(|&at| records[at].time <= record.time);
        let mut journeys =
            starts.rev().take(MAX_OVERLAP).map(|start| Journey::follow(&records[start..]));
        journeys
            .find(|journey| journey.records.contains(record))
            .map(|it| api::journey(&it, &self.names))
    }
}
