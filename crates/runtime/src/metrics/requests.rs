//! A row for each measured request: kept for the result, or written to a CSV file as the run goes.

use std::fs::File;
use std::path::PathBuf;
use std::sync::Arc;

use ndnemu_core::application::Outcome;
use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::packet::{Name, NameExt, NodeId};
use ndnemu_core::units::{Time, TimeExt};
use ndnemu_formats::files::{cannot, inert_cell};
use ndnemu_formats::request::Request;
use ndnemu_formats::topology::Topology;
use serde::{Deserialize, Serialize};

use crate::scenario::Scenario;

/// The first line of a file of rows.
pub const REQUESTS_HEADER: &str =
    "time,consumer,name,outcome,served_by,hops,latency_ms,tries,class,app,size,age_ms";
/// Requests end in another order than they began. A file has them by their beginning, but for one
/// that so many later ones have overtaken.
const REORDERED: usize = 50_000;

/// How a request has ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum RequestOutcome {
    /// A cache has answered it.
    Cache,
    /// A producer has.
    Origin,
    /// It has waited in a PIT for the answer to another request.
    Aggregated,
    /// It has got no Data.
    Failed,
}

/// One measured request. Each segment of an object is one. What only a Data tells is `None` if it failed.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RequestRow {
    /// When its first Interest was sent, in seconds.
    pub time: f64,
    /// The node that asked.
    pub consumer: String,
    /// What it asked for.
    pub name: Name,
    /// How it has ended.
    pub outcome: RequestOutcome,
    /// The node whose cache or producer has sent the Data.
    pub served_by: Option<String>,
    /// The links that the Data has crossed.
    pub hops: Option<u32>,
    /// From the first Interest to the Data.
    pub latency_ms: Option<f64>,
    /// The Interests that it has sent.
    pub tries: u32,
    /// Its class, if the workload has classes.
    pub class: Option<String>,
    /// The position in the scenario of the application that has made it.
    pub app: Option<usize>,
    /// The bytes of content in the Data.
    pub size: Option<usize>,
    /// The time since the Data left its producer.
    pub age_ms: Option<f64>,
}

impl RequestRow {
    /// For a file that a spreadsheet may open. A name starts with a slash, and is no formula.
    fn inert(self) -> Self {
        let [served_by, class] = [self.served_by, self.class].map(|it| Some(inert_cell(&it?)));
        Self { consumer: inert_cell(&self.consumer), served_by, class, ..self }
    }
}

fn csv_writer<W: std::io::Write>(out: W) -> csv::Result<csv::Writer<W>> {
    let mut writer = csv::WriterBuilder::new().has_headers(false).from_writer(out);
    writer.write_record(REQUESTS_HEADER.split(',')).map(|()| writer)
}

/// For a program to read: its text is as the user gave it.
pub fn requests_as_csv(rows: &[RequestRow]) -> Result<Vec<u8>> {
    let mut writer = csv_writer(Vec::new()).map_err(Error::failure)?;
    rows.iter().try_for_each(|row| writer.serialize(row)).map_err(Error::failure)?;
    writer.into_inner().map_err(Error::failure)
}

struct RowFile {
    path: PathBuf,
    writer: csv::Writer<File>,
    /// The first, after which nothing is written.
    error: Option<Error>,
}

impl RowFile {
    fn create(path: PathBuf) -> Result<Self> {
        let writer = File::create(&path).and_then(|file| Ok(csv_writer(file)?));
        let writer = writer.map_err(|error| cannot("write", &path, &error))?;
        Ok(Self { path, writer, error: None })
    }

    fn write(&mut self, mut rows: impl Iterator<Item = RequestRow>) {
        if self.error.is_none() {
            let written = rows.try_for_each(|row| self.writer.serialize(row.inert()));
            let written = written.map_err(Into::into).and_then(|()| self.writer.flush());
            self.error = written.err().map(|error| cannot("write", &self.path, &error));
        }
    }
}

pub(super) struct Rows {
    topology: Arc<Topology>,
    classes: Vec<Option<String>>,
    /// All of them if the result is to have them, and otherwise those that the file has not got yet.
    rows: Vec<RequestRow>,
    are_kept: bool,
    file: Option<RowFile>,
}

impl Rows {
    /// `None` if the scenario wants none.
    pub(super) fn of(scenario: &Scenario) -> Result<Option<Self>> {
        let file = scenario.output.requests_file.clone().map(RowFile::create).transpose()?;
        let contents = &scenario.node_settings.producer.contents;
        Ok((scenario.output.requests || file.is_some()).then(|| Self {
            topology: Arc::clone(&scenario.topology),
            classes: contents.iter().map(|content| content.class.clone()).collect(),
            rows: Vec::new(),
            are_kept: scenario.output.requests,
            file,
        }))
    }

    /// `asked` is when the request was made.
    pub(super) fn add(&mut self, asked: Time, outcome: &Outcome) {
        self.rows.push(self.row(asked, outcome));
        if let Some(file) = &mut self.file
            && !self.are_kept
            && self.rows.len() >= 2 * REORDERED
        {
            sort(&mut self.rows);
            file.write(self.rows.drain(..REORDERED));
        }
    }

    fn row(&self, asked: Time, outcome: &Outcome) -> RequestRow {
        let name_of = |node: NodeId| Some(self.topology.nodes.get(node.index())?.name.clone());
        let is_workloads = outcome.id < Request::FIRST_OUTSIDE_ID;
        let class = self.classes.get(usize::from(outcome.class)).filter(|_| is_workloads);
        let answer = outcome.answer.as_ref();
        RequestRow {
            time: asked.as_secs_f64(),
            consumer: name_of(outcome.consumer).unwrap_or_default(),
            name: outcome.name.as_deref().cloned().unwrap_or(Name::ROOT),
            outcome: match answer {
                None => RequestOutcome::Failed,
                Some(answer) if answer.aggregated => RequestOutcome::Aggregated,
                Some(answer) if answer.from_cache => RequestOutcome::Cache,
                Some(_) => RequestOutcome::Origin,
            },
            served_by: answer.and_then(|it| name_of(it.served_by?)),
            hops: answer.map(|it| it.hops),
            latency_ms: answer.map(|it| it.latency.as_millis_f64()),
            tries: outcome.interests,
            class: class.cloned().flatten(),
            app: Request::application_of(outcome.id),
            size: answer.map(|it| it.size),
            age_ms: answer.map(|it| it.age.as_millis_f64()),
        }
    }

    pub(super) fn check(&self) -> Result<()> {
        self.file.as_ref().and_then(|file| file.error.clone()).map_or(Ok(()), Err)
    }

    /// Ends the file, and returns the rows if the result is to have them.
    pub(super) fn close(mut self) -> Result<Option<Vec<RequestRow>>> {
        sort(&mut self.rows);
        if let Some(file) = &mut self.file {
            file.write(self.rows.iter().cloned());
        }
        self.check().map(|()| self.are_kept.then_some(self.rows))
    }
}

fn sort(rows: &mut [RequestRow]) {
    rows.sort_by(|a, b| a.time.total_cmp(&b.time));
}
