//! Poisson arrivals over Zipf catalogues. Nothing is kept per item.

use std::sync::Arc;

use rand::RngExt;
use rand_distr::Exp1;

use super::Request;
use super::zipf::Zipf;
use crate::error::{Error, Result};
use crate::packet::{Name, NodeId};
use crate::support::random::{self, Rng};
use crate::units::Time;

#[derive(Debug)]
pub(crate) struct Synthetic {
    pub seed: u64,
    pub classes: Vec<Class>,
}

/// A catalogue and the requests for it.
#[derive(Debug)]
pub(crate) struct Class {
    pub popularity: Zipf,
    /// Requests per second over the whole network.
    pub rate: f64,
    pub consumers: Vec<NodeId>,
    /// An item's name is one of these and its number.
    pub prefixes: Vec<Name>,
    /// How long an item stays in the catalogue before a new one takes its rank.
    pub turnover: Option<Time>,
    /// Decides each item's producer and when it leaves.
    pub key: u64,
}

impl Class {
    /// The number of the item that holds `rank` at `now`.
    fn item(&self, rank: u64, now: Time) -> u64 {
        let Some(stay) = self.turnover else { return rank };
        // Each rank has its own phase, so items leave one by one and not all at once.
        let phase = random::combine(!self.key, rank) % stay.as_nanos();
        let generation = now.as_nanos().saturating_add(phase) / stay.as_nanos();
        rank.wrapping_add(generation.wrapping_mul(self.popularity.contents))
    }

    /// Of something for each prefix, that of an item's prefix.
    pub(crate) fn home<'a, T>(&self, item: u64, by_prefix: &'a [T]) -> &'a T {
        random::pick(random::combine(self.key, item), by_prefix)
    }

    pub(crate) fn name(&self, item: u64) -> Result<Name> {
        let prefix = self.home(item, &self.prefixes);
        prefix.child(itoa::Buffer::new().format(item).as_bytes()).map_err(Error::input)
    }
}

impl Synthetic {
    pub(crate) fn rate(&self) -> f64 {
        self.classes.iter().map(|class| class.rate).sum()
    }

    pub(super) fn stream(this: &Arc<Self>) -> impl Iterator<Item = Result<Request>> + use<> {
        let this = Arc::clone(this);
        let mut rng = random::stream(this.seed, "workload", 0);
        let rate = this.rate();
        let mut time = Time::ZERO;
        std::iter::repeat_with(move || {
            time += Time::from_secs_f64(rng.sample::<f64, _>(Exp1) / rate);
            let index = this.draw_class(rate, &mut rng);
            let class = &this.classes[index];
            let consumer = *random::pick(rng.random(), &class.consumers);
            let name = class.name(class.item(class.popularity.sample(&mut rng), time))?;
            Ok(Request { class: index as u16, ..Request::new(time, consumer, name) })
        })
    }

    fn draw_class(&self, total_rate: f64, rng: &mut Rng) -> usize {
        let mut left = rng.random::<f64>() * total_rate;
        let found = self.classes.iter().position(|class| {
            left -= class.rate;
            left < 0.0
        });
        found.unwrap_or(self.classes.len() - 1)
    }
}
