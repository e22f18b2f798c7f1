//! `ndnemu inspect`.

use std::path::PathBuf;

use clap::Args;
use serde_json::json;

use super::output;
use crate::capture::{Filter, Journey, Names, Reader, Record, describe, to_json};
use crate::error::{Error, Result};
use crate::packet::Name;
use crate::units::Time;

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
    /// Print one JSON document
    #[arg(long)]
    json: bool,
}

impl Inspect {
    pub(super) fn execute(self) -> Result<()> {
        let mut reader = Reader::open(&self.file)?;
        let result = match &self.follow {
            Some(name) => self.follow(&mut reader, name),
            None => self.list(&mut reader),
        };
        reader.warnings().iter().for_each(|warning| {
            output::message("warning", format_args!("{}: {warning}", self.file.display()))
        });
        result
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
        let records: Vec<Record> = reader.by_ref().filter(|record| record.concerns(name)).collect();
        let starts = Journey::starts(&records, name);
        let Some(&start) = self.request.checked_sub(1).and_then(|index| starts.get(index)) else {
            return Err(Error::input(format_args!(
                "the capture has {} requests for {name}, so no request {}",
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
