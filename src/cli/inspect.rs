//! `ndnemu inspect`.

use std::path::PathBuf;

use clap::Args;
use ndnemu_core::error::{Error, Result};
use ndnemu_core::packet::{Name, NameExt};
use ndnemu_core::units::{Time, TimeExt};
use ndnemu_formats::capture::{Filter, Journey, Names, Reader, describe, to_json};
use ndnemu_runtime::realtime::Interrupt;
use serde_json::json;

use super::output;
use super::realtime::block_on;
use crate::ui::Page;

const MAX_REPLAYED: usize = 500_000;

/// List a capture's packets, or follow one request through it
#[derive(Args)]
pub(super) struct Inspect {
    /// A file from --capture, or one that tcpdump took of a UDP testbed
    file: PathBuf,
    /// Only what this node does, sends and is sent; in tcpdump's files a node is ADDRESS:PORT
    #[arg(long, value_name = "NODE")]
    node: Vec<String>,
    /// Only names under this prefix
    #[arg(long, value_name = "PREFIX")]
    prefix: Vec<Name>,
    /// Only these kinds of record, separated by commas
    #[arg(long = "type", value_name = "KINDS", value_delimiter = ',', value_parser = ["interest", "data", "nack", "routing", "message", "fragment", "event"])]
    kinds: Vec<String>,
    /// Stop after this many records
    #[arg(long, value_name = "N")]
    limit: Option<usize>,
    /// Follow a request for this name hop by hop
    #[arg(long, value_name = "NAME", conflicts_with_all = ["node", "prefix", "kinds", "limit"])]
    follow: Option<Name>,
    /// Which of the requests for that name to follow, counting from 1
    #[arg(long, value_name = "N", default_value_t = 1, requires = "follow")]
    request: usize,
    /// Step through the records on a map, on this loopback port or on any that is free, until Ctrl-C
    #[arg(long, value_name = "PORT", num_args = 0..=1, default_missing_value = "0", conflicts_with_all = ["follow", "json", "kinds"])]
    ui: Option<u16>,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
}

impl Inspect {
    pub(super) fn execute(self) -> Result<()> {
        let mut reader = Reader::open(&self.file)?;
        if let Some(port) = self.ui {
            return self.replay(reader, port);
        }
        let result = match &self.follow {
            Some(name) => self.follow(&mut reader, name),
            None => self.list(&mut reader),
        };
        self.warn(&reader);
        result
    }

    fn warn(&self, reader: &Reader) {
        for warning in reader.warnings() {
            output::message("warning", format_args!("{}: {warning}", self.file.display()));
        }
    }

    fn replay(&self, mut reader: Reader, port: u16) -> Result<()> {
        let (page, filter) = (Page::open(port)?, self.filter(&reader)?);
        let limit = self.limit.unwrap_or(MAX_REPLAYED);
        let records: Vec<_> = reader.by_ref().filter(|it| filter.allows(it)).take(limit).collect();
        if self.limit.is_none() && records.len() == limit {
            output::message(
                "note",
                format_args!(
                    "showing the first {limit} records; raise --limit, or use --node or --prefix"
                ),
            );
        }
        self.warn(&reader);
        block_on(false, async {
            let (mut interrupt, address) = (Interrupt::listen()?, page.address());
            page.replay(&self.file.display().to_string(), records, &reader)?;
            output::message("page", address);
            interrupt.wait().await;
            Ok(())
        })
    }

    fn filter(&self, reader: &Reader) -> Result<Filter> {
        let mut names = reader.names().clone();
        if self.node.iter().any(|name| names.find(name).is_err()) {
            // In another program's capture, a node is known only once it has appeared.
            let mut whole = Reader::open(&self.file)?;
            whole.by_ref().for_each(drop);
            names = whole.names().clone();
        }
        let nodes = self.node.iter().map(|name| names.find(name).map_err(Error::input));
        Ok(Filter { nodes: nodes.collect::<Result<_>>()?, prefixes: self.prefix.clone() })
    }

    /// Prints as it reads, so a capture of any size takes little memory.
    fn list(&self, reader: &mut Reader) -> Result<()> {
        let (filter, mut start, mut shown) = (self.filter(reader)?, None, 0);
        output::to_stdout(|out| {
            if self.json {
                write!(out, "{{\"format\": 1, \"records\": [")?;
            }
            while Some(shown) != self.limit
                && let Some(record) = reader.next()
            {
                let start = *start.get_or_insert(record.time);
                if !filter.allows(&record)
                    || !(self.kinds.is_empty() || self.kinds.iter().any(|it| it == record.kind()))
                {
                    continue;
                }
                if self.json {
                    write!(
                        out,
                        "{}\n{}",
                        if shown == 0 { "" } else { "," },
                        to_json(&record, reader.names())
                    )?;
                } else {
                    let [place, name, what] = describe(&record, reader.names());
                    writeln!(
                        out,
                        "{:>12.6}  {place:<20}  {name:<16}  {what}",
                        (record.time - start).as_secs_f64()
                    )?;
                }
                shown += 1;
            }
            if self.json { writeln!(out, "\n]}}") } else { Ok(()) }
        })
    }

    fn follow(&self, reader: &mut Reader, name: &Name) -> Result<()> {
        let records = Journey::candidates(reader.by_ref(), name);
        let starts = Journey::starts(&records, name);
        let Some(&start) = self.request.checked_sub(1).and_then(|index| starts.get(index)) else {
            let segment =
                name.segment(0).ok().filter(|it| !Journey::starts(&records, it).is_empty());
            let hint = segment
                .map_or(String::new(), |it| format!("; it is fetched in segments, so follow {it}"));
            return Err(Error::input(format_args!(
                "the capture has {} requests for {name}, so no request {}{hint}",
                starts.len(),
                self.request
            )));
        };
        let (journey, names) = (Journey::follow(&records[start..]), reader.names());
        if self.json {
            return output::print_json(&journey_json(
                &journey,
                names,
                json!({"requests": starts.len()}),
            ));
        }
        let title = format!("Request {} of {} for {name}", self.request, starts.len());
        output::print(format_args!(
            "{title}\n\n{}\n\n{}",
            steps(&journey, names),
            journey.ending(names)
        ))
    }
}

/// A journey as a document, after the fields of `more`.
pub(super) fn journey_json(
    journey: &Journey,
    names: &Names,
    mut more: serde_json::Value,
) -> serde_json::Value {
    more["format"] = 1.into();
    more["ending"] = journey.ending(names).into();
    more["path"] = journey.path().into_iter().map(|node| names.of(node)).collect();
    more["records"] = journey.records.iter().map(|record| to_json(record, names)).collect();
    more
}

pub(super) fn steps(journey: &Journey, names: &Names) -> String {
    let start = journey.records.first().map_or(Time::ZERO, |first| first.time);
    let rows = journey.records.iter().map(|record| {
        let [place, _, what] = describe(record, names);
        vec![format!("{:8.3}", (record.time - start).as_millis_f64()), place, what]
    });
    output::table(&["      ms", "where", "what"], rows, 3)
}
