//! The workload: a stream of requests, and the consumer and the producer that are its applications.
//!
//! The stream depends on the seed alone, so every strategy faces the same requests.

mod catalogue;
mod consumer;
pub mod demand;
mod producer;
mod synthetic;
mod transfer;

use std::collections::VecDeque;
use std::sync::Arc;

pub use catalogue::{Catalogue, Items, LazyCatalogue, Piece};
pub use consumer::{Consumer, ConsumerSettings, unsent};
use ndnemu_core::error::Result;
use ndnemu_core::settings::Value;
use ndnemu_core::units::Time;
use ndnemu_formats::request::{Request, Sizes};
use ndnemu_formats::trace::Trace;
pub(crate) use producer::ProducerApp;
pub use producer::{Content, Producer};
pub use synthetic::{Class, Synthetic};
pub(crate) use transfer::MAX_WINDOW;
pub use transfer::segments;

#[derive(Debug, Clone)]
pub struct Workload {
    pub source: Source,
    pub warmup: u64,
    /// Whether warm-up ends early once the caches are full.
    pub until_full: bool,
    /// Measured requests. A trace may run out first, and so may classes that stop.
    pub requests: u64,
}

#[derive(Debug, Clone)]
pub enum Source {
    Synthetic(Arc<Synthetic>),
    Trace(Arc<Trace>),
    /// Only applications make requests.
    None,
}

impl Source {
    fn requests(&self) -> Result<synthetic::Requests> {
        Ok(match self {
            Self::Synthetic(synthetic) => Synthetic::stream(synthetic),
            Self::Trace(trace) => Box::new(Trace::stream(trace)?),
            Self::None => Box::new(std::iter::empty()),
        })
    }

    /// How many requests come in so much time. A trace's is its own, from its first request on.
    pub(crate) fn requests_within(&self, stretch: Time) -> Result<u64> {
        let (mut end, mut count) = (None, 0);
        for request in self.requests()? {
            let time = request?.time;
            let end = end.get_or_insert_with(|| match self {
                Self::Synthetic(_) | Self::None => stretch,
                Self::Trace(trace) => time + trace.scaled(stretch),
            });
            if time >= *end {
                break;
            }
            count += 1;
        }
        Ok(count)
    }
}

impl Workload {
    pub(crate) const NONE: Self =
        Self { source: Source::None, warmup: 0, until_full: false, requests: 0 };

    pub fn is_none(&self) -> bool {
        matches!(self.source, Source::None)
    }

    pub fn stream(&self) -> Result<Stream> {
        let (source, ahead) = (self.source.requests()?.fuse(), VecDeque::new());
        Ok(Stream { source, ahead, issued: 0, warmup: self.warmup, requests: self.requests })
    }

    /// The value of `requests` for a workload that goes on until it is stopped or its trace ends.
    pub const ENDLESS: u64 = 1_000_000_000_000_000;

    pub(crate) fn is_endless(&self) -> bool {
        self.total() >= Self::ENDLESS
    }

    pub fn has_sizes(&self) -> bool {
        match &self.source {
            Source::Synthetic(it) => it.classes.iter().any(|class| class.items.sizes.is_some()),
            Source::Trace(trace) => trace.has_sizes(),
            Source::None => false,
        }
    }

    /// Whether requests say how long their Data stays fresh.
    pub(crate) fn has_own_lifetimes(&self) -> bool {
        matches!(&self.source, Source::Trace(trace) if trace.has_lifetimes())
    }

    /// `None` without sizes, where any name is an item with the payload's size.
    pub fn catalogue(&self) -> Option<LazyCatalogue> {
        let source = self.has_sizes().then(|| self.source.clone())?;
        Some(Catalogue::lazy(move || match source {
            Source::Synthetic(it) => {
                Ok(Catalogue::Drawn(it.classes.iter().map(|class| class.items.clone()).collect()))
            }
            Source::Trace(trace) => trace.sizes_by_name().map(Catalogue::Listed),
            Source::None => Ok(Catalogue::Drawn(Vec::new())),
        }))
    }

    /// The number of distinct items, or their bytes if they have sizes. Shot noise has none.
    pub(crate) fn extent(&self) -> Result<Option<f64>> {
        match &self.source {
            Source::Synthetic(it) => Ok(it.classes.iter().map(Class::extent).sum()),
            Source::Trace(trace) => trace.extent().map(Some),
            Source::None => Ok(None),
        }
    }

    /// What was skipped, assumed or ignored. `table` is `[workload]`.
    pub fn notes(&self, table: Option<&Value>) -> Vec<String> {
        let (notes, mut keys, why): (&[String], Vec<&str>, _) = match &self.source {
            Source::Trace(trace) if trace.has_times => {
                (&trace.notes, vec!["rate"], "the trace has times; workload.speed scales them")
            }
            Source::Trace(trace) => (
                &trace.notes,
                ndnemu_formats::trace::TIME_KEYS.into(),
                "the trace has no times; workload.rate spaces its requests",
            ),
            Source::Synthetic(it) if it.classes.iter().all(|class| class.shot_noise.is_some()) => (
                &[],
                vec!["contents", "alpha", "q", "region"],
                "shot noise has no catalogue and no ranks",
            ),
            Source::Synthetic(_) | Source::None => return Vec::new(),
        };
        keys.retain(|&key| key != "decimal" || !(self.has_sizes() || self.has_own_lifetimes()));
        let unused = keys.iter().filter_map(|key| table?.get(key)).filter(|it| it.place.is_users());
        let unused = unused.map(|value| value.error(format_args!("ignored, as {why}")).to_string());
        notes.iter().cloned().chain(unused).collect()
    }

    /// The most requests that a run issues, warm-up included.
    pub fn total(&self) -> u64 {
        let asked = self.warmup.saturating_add(self.requests);
        match &self.source {
            Source::Synthetic(_) | Source::None => asked,
            Source::Trace(trace) => asked.min(trace.length),
        }
    }
}

/// Making requests one by one, between crossings, would push the forwarder's code out of the processor's cache.
const BATCH: usize = 64;

/// The requests of one run, in order of time.
pub struct Stream {
    source: std::iter::Fuse<synthetic::Requests>,
    ahead: VecDeque<Result<Request>>,
    issued: u64,
    warmup: u64,
    requests: u64,
}

impl Stream {
    pub(crate) fn end_warmup(&mut self) {
        self.warmup = 0;
    }

    /// Takes back the last request that it gave, so that it comes again.
    pub(crate) fn put_back(&mut self, request: Request) {
        *(if request.measured { &mut self.requests } else { &mut self.warmup }) += 1;
        self.issued -= 1;
        self.ahead.push_front(Ok(request));
    }

    /// Mixes in the requests of the workload's last flash crowd, which has not begun.
    pub(crate) fn add_last_crowd(&mut self, workload: &Workload) {
        let Source::Synthetic(synthetic) = &workload.source else { return };
        let crowd = Synthetic::crowd(Arc::clone(synthetic), synthetic.crowds.len() - 1);
        let none: synthetic::Requests = Box::new(std::iter::empty());
        let rest = std::mem::replace(&mut self.source, none.fuse());
        let rest = std::mem::take(&mut self.ahead).into_iter().chain(rest);
        self.source = synthetic::merge(vec![Box::new(rest), crowd]).fuse();
    }
}

impl Iterator for Stream {
    type Item = Result<Request>;

    fn next(&mut self) -> Option<Result<Request>> {
        let measured = self.warmup == 0;
        let left = if measured { &mut self.requests } else { &mut self.warmup };
        if *left == 0 {
            return None;
        } else if self.ahead.is_empty() {
            self.ahead.extend(self.source.by_ref().take(BATCH));
        }
        let next = self.ahead.pop_front()?;
        (*left, self.issued) = (*left - 1, self.issued + 1);
        Some(next.map(|request| Request { id: self.issued, measured, ..request }))
    }
}
