//! Poisson arrivals over Zipf catalogues, merged with any shot noise and flash crowds.

use std::num::NonZeroU64;
use std::ops::Range;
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
    /// When it makes requests.
    pub period: Range<Time>,
    pub is_answered: bool,
}

impl Class {
    /// Whether it makes requests from the start to the end.
    pub(crate) fn is_constant(&self) -> bool {
        self.period == (Time::ZERO..Time::FOREVER)
    }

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
        if !self.is_answered {
            return Some(0.0);
        }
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
            && self.has_ranks()
            && self.classes.iter().all(|it| it.is_constant() && it.is_answered)
    }

    /// Whether each request has a rank in a law of popularity.
    pub(crate) fn has_ranks(&self) -> bool {
        self.crowds.is_empty() && self.classes.iter().all(|it| it.shot_noise.is_none())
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
        let passing = this.classes.iter().enumerate();
        let passing =
            passing.filter(|(_, class)| class.shot_noise.is_none() && !class.is_constant());
        let passing = passing.map(|(index, _)| Self::zipf_for_a_period(Arc::clone(this), index));
        let constant = Self::zipf(Arc::clone(this)).into_iter();
        merge(constant.chain(noisy).chain(passing).chain(crowds).collect())
    }

    /// Draws the consumer and the item of a request for a class that has a fixed law.
    #[inline]
    fn draw(&self, time: Time, index: usize, rng: &mut Rng) -> Result<Request> {
        let class = &self.classes[index];
        let consumer = *random::pick(rng.random(), &class.consumers);
        let rank = class.popularity.sample(|| rng.random());
        let global_rank = match self.regions.get(consumer.index()) {
            Some(Some(region)) => region.global_rank(rank, class.popularity.contents()),
            _ => rank,
        };
        let request = self.request(time, consumer, index, class.item(global_rank, time))?;
        Ok(Request { rank: NonZeroU64::new(rank), ..request })
    }

    /// The requests of all the classes that have a fixed law and no start or stop, if any has.
    fn zipf(this: Arc<Self>) -> Option<Requests> {
        let classes = this
            .classes
            .iter()
            .enumerate()
            .filter(|(_, class)| class.shot_noise.is_none() && class.is_constant());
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
            this.draw(time, drawn.map_or(last, |class| class.0), &mut rng)
        })))
    }

    /// Such a class has random numbers of its own, so the others' requests are the same without it.
    fn zipf_for_a_period(this: Arc<Self>, index: usize) -> Requests {
        let mut rng = random::stream(this.seed, "class", index);
        let (Range { start: mut time, end }, cycle) =
            (this.classes[index].period.clone(), this.cycle);
        // They are drawn at the peak's rate and thinned, as warping time would move the period.
        let rate = this.classes[index].rate * cycle.map_or(1.0, |cycle| 1.0 + cycle.amplitude);
        Box::new(std::iter::from_fn(move || {
            loop {
                time += Time::from_secs_f64(rng.sample::<f64, _>(Exp1) / rate);
                if time >= end {
                    return None;
                } else if cycle.is_none_or(|cycle| rng.random::<f64>() < cycle.level(time)) {
                    return Some(this.draw(time, index, &mut rng));
                }
            }
        }))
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
        let Range { start, end } = this.classes[index].period;
        let shots = shots.take_while(move |shot| shot.0 < end).filter(move |shot| shot.0 >= start);
        Box::new(shots.map(move |(time, item)| {
            this.request(
                time,
                *random::pick(rng.random(), &this.classes[index].consumers),
                index,
                item,
            )
        }))
    }

    pub(super) fn crowd(this: Arc<Self>, index: usize) -> Requests {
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
pub(super) fn merge(mut streams: Vec<Requests>) -> Requests {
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
