//! Poisson arrivals over Zipf catalogues, merged with any shot noise and flash crowds.

use std::sync::Arc;

use ndnemu_core::error::Result;
use ndnemu_core::kit::Zipf;
use ndnemu_core::packet::NodeId;
use ndnemu_core::random::{self, Rng};
use ndnemu_core::units::Time;
use ndnemu_core::zipf::ZipfExt;
use rand::RngExt;
use rand_distr::Exp1;

use super::demand::{Crowd, Cycle, Region, ShotNoise, Shots};
use super::{Items, Request};

#[derive(Debug)]
pub struct Synthetic {
    pub seed: u64,
    pub classes: Vec<Class>,
    /// By node, or empty.
    pub regions: Vec<Option<Region>>,
    pub cycle: Option<Cycle>,
    pub crowds: Vec<Crowd>,
}

pub(super) type Requests = Box<dyn Iterator<Item = Result<Request>> + Send>;

/// The sizes of a larger catalogue are estimated from this many items.
const MAX_SUMMED: u64 = 10_000_000;

/// A catalogue and the requests for it.
#[derive(Debug)]
pub struct Class {
    pub popularity: Zipf,
    /// Requests per second over the whole network.
    pub rate: f64,
    pub consumers: Vec<NodeId>,
    pub items: Items,
    /// How long an item stays in the catalogue before a new one takes its rank.
    pub turnover: Option<Time>,
    /// Replaces the popularity law.
    pub shot_noise: Option<ShotNoise>,
}

impl Class {
    /// The number of the item that holds `rank` at `now`.
    #[inline]
    fn item(&self, rank: u64, now: Time) -> u64 {
        let Some(stay) = self.turnover else { return rank };
        // Each rank has its own phase, so items leave one by one and not all at once.
        let phase = random::combine(!self.items.key, rank) % stay.as_nanos();
        let generation = now.as_nanos().saturating_add(phase) / stay.as_nanos();
        rank.wrapping_add(generation.wrapping_mul(self.popularity.contents()))
    }

    /// Its items, or their bytes if they have sizes. Shot noise has no fixed number.
    pub(super) fn extent(&self) -> Option<f64> {
        let contents = self.popularity.contents();
        let summed = if self.items.sizes.is_some() { contents.min(MAX_SUMMED) } else { 1 };
        let sum =
            || (1..=summed).map(|item| self.items.size(item).unwrap_or(1) as f64).sum::<f64>();
        self.shot_noise.is_none().then(|| sum() * (contents as f64 / summed as f64))
    }
}

impl Synthetic {
    pub fn rate(&self) -> f64 {
        self.classes.iter().map(|class| class.rate).sum()
    }

    /// Whether each request is drawn from its class's one fixed law, as theory assumes.
    pub fn is_stationary(&self) -> bool {
        self.regions.is_empty()
            && self.crowds.is_empty()
            && self.classes.iter().all(|it| it.shot_noise.is_none())
    }

    #[inline]
    fn request(&self, time: Time, consumer: NodeId, index: usize, item: u64) -> Result<Request> {
        let class = &self.classes[index];
        Ok(Request {
            class: index as u16,
            size: class.items.size(item),
            ..Request::new(time, consumer, class.items.name(item)?)
        })
    }

    pub(super) fn stream(this: &Arc<Self>) -> Requests {
        let noisy = this
            .classes
            .iter()
            .enumerate()
            .filter_map(|(index, class)| Some((index, class.shot_noise?)));
        let noisy = noisy.map(|(index, noise)| Self::shots(Arc::clone(this), index, noise));
        let crowds = (0..this.crowds.len()).map(|index| Self::crowd(Arc::clone(this), index));
        merge(Self::zipf(Arc::clone(this)).into_iter().chain(noisy).chain(crowds).collect())
    }

    /// The requests of all the classes that have a fixed law, if any has.
    fn zipf(this: Arc<Self>) -> Option<Requests> {
        let classes =
            this.classes.iter().enumerate().filter(|(_, class)| class.shot_noise.is_none());
        let rates: Vec<_> = classes.map(|(index, class)| (index, class.rate)).collect();
        let (last, rate) = (rates.last()?.0, rates.iter().map(|it| it.1).sum::<f64>());
        let mut rng = random::stream(this.seed, "workload", 0);
        let (mut steady, mut time) = (Time::ZERO, Time::ZERO);
        Some(Box::new(std::iter::repeat_with(move || {
            steady += Time::from_secs_f64(rng.sample::<f64, _>(Exp1) / rate);
            time = this.cycle.map_or(steady, |cycle| cycle.warp(steady).max(time));
            let mut left = rng.random::<f64>() * rate;
            let drawn = rates.iter().find(|class| {
                left -= class.1;
                left < 0.0
            });
            let index = drawn.map_or(last, |class| class.0);
            let class = &this.classes[index];
            let consumer = *random::pick(rng.random(), &class.consumers);
            let mut rank = class.popularity.sample(|| rng.random());
            if let Some(Some(region)) = this.regions.get(consumer.index()) {
                rank = region.global_rank(rank, class.popularity.contents());
            }
            this.request(time, consumer, index, class.item(rank, time))
        })))
    }

    fn shots(this: Arc<Self>, index: usize, noise: ShotNoise) -> Requests {
        // Warping time would stretch the lifetimes, so these are drawn at the peak's rate and thinned.
        let (cycle, mut chance) = (this.cycle, random::stream(this.seed, "cycle", index));
        let surplus = cycle.map_or(1.0, |cycle| 1.0 + cycle.amplitude);
        let shots = Shots::new(
            noise,
            this.classes[index].rate,
            surplus,
            random::stream(this.seed, "shot noise", index),
        );
        let mut rng = random::stream(this.seed, "shot consumers", index);
        let shots = shots
            .filter(move |shot| cycle.is_none_or(|it| chance.random::<f64>() < it.level(shot.0)));
        Box::new(shots.map(move |(time, item)| {
            this.request(
                time,
                *random::pick(rng.random(), &this.classes[index].consumers),
                index,
                item,
            )
        }))
    }

    fn crowd(this: Arc<Self>, index: usize) -> Requests {
        let (mut rng, mut time): (Rng, _) =
            (random::stream(this.seed, "flash crowd", index), this.crowds[index].start);
        Box::new(std::iter::from_fn(move || {
            let crowd = &this.crowds[index];
            time += Time::from_secs_f64(rng.sample::<f64, _>(Exp1) / crowd.rate);
            // Its items are numbered from the top, where no catalogue has any.
            let item = u64::MAX - ((index as u64) << 32) - rng.random_range(0..crowd.items);
            let consumer = *random::pick(rng.random(), &crowd.consumers);
            (time < crowd.start + crowd.duration)
                .then(|| this.request(time, consumer, crowd.class, item))
        }))
    }
}

/// Streams that are each in order of time, as one.
fn merge(mut streams: Vec<Requests>) -> Requests {
    if streams.len() == 1 {
        return streams.remove(0);
    }
    let mut streams: Vec<_> = streams.into_iter().map(|stream| stream.fuse().peekable()).collect();
    Box::new(std::iter::from_fn(move || {
        let times = streams
            .iter_mut()
            .map(|stream| stream.peek().map(|next| next.as_ref().map_or(Time::ZERO, |it| it.time)));
        let (_, earliest) = times.zip(0..).filter_map(|(time, at)| Some((time?, at))).min()?;
        streams[earliest].next()
    }))
}
