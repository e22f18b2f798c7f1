//! Turns the reports of a domain's consumers into a plan, once a round.

use std::collections::BTreeMap;

use ndnemu::{Context, NodeId};

use super::Report;
use super::greedy::{Cache, Candidate, Greedy};
use super::plan::{Plan, Update};
use crate::placement::clusters::Domain;
use crate::placement::demand::{Demand, Entry, nth_highest};

/// The most nodes whose requests are told apart. Reports from any more are ignored.
const MAX_SITES: usize = 512;
/// Multiplications in one slice of work: about a millisecond's.
const SLICE: usize = 2_000_000;
/// A name's requests are taken to come from the sites as all requests do, with the weight of this
/// many, and as its own have. The weight that has predicted best is used.
const PRIORS: [f32; 6] = [2.0, 6.0, 20.0, 60.0, 200.0, 2000.0];
/// The delay, in milliseconds, that stands for a producer that is cut off.
const CUT_OFF: f32 = 1000.0;

#[derive(Clone, Default)]
struct Origins {
    producer: Option<NodeId>,
    size: usize,
    /// The decayed requests from each site that has made any.
    sites: Vec<(u16, f32)>,
}

#[derive(Clone)]
pub(super) struct Coordinator {
    demand: Demand<Origins>,
    sites: Vec<NodeId>,
    site_requests: Vec<f32>,
    all_requests: f32,
    /// Each prior's log-likelihood.
    fits: [f32; PRIORS.len()],
    /// Each producer's delay from each site, for this round.
    delays: BTreeMap<NodeId, Vec<f32>>,
    greedy: Option<Greedy>,
    /// To be sent, last first.
    updates: Vec<Update>,
    cursor: u64,
}

/// In milliseconds. A hop counts a little even if it takes no time.
fn delays_to(node: &Context<'_>, sites: &[NodeId], to: NodeId) -> Vec<f32> {
    let routing = node.routing();
    let delay = |&site| {
        Some(
            routing.delay(site, to)?.as_secs_f64() as f32 * 1e3
                + routing.hops(site, to)? as f32 * 1e-4,
        )
    };
    sites.iter().map(|site| delay(site).unwrap_or(CUT_OFF)).collect()
}

impl Coordinator {
    pub(super) fn table_size(&self) -> usize {
        self.demand.entries().len() + self.updates.len()
    }

    pub(super) fn new() -> Self {
        let (sites, site_requests, fits, delays, greedy, updates) = Default::default();
        Self {
            demand: Demand::new(0, 1),
            sites,
            site_requests,
            all_requests: 0.0,
            fits,
            delays,
            greedy,
            updates,
            cursor: 0,
        }
    }

    pub(super) fn is_busy(&self) -> bool {
        self.greedy.is_some() || !self.updates.is_empty()
    }

    /// Counts a report. Returns whether that has given it new [`Self::work`].
    pub(super) fn hear(
        &mut self,
        node: &Context<'_>,
        domain: &Domain,
        plan: &Plan,
        from: NodeId,
        report: &Report,
    ) -> bool {
        let site = self.sites.iter().position(|&site| site == from).unwrap_or(self.sites.len());
        if site == MAX_SITES {
            return false;
        } else if site == self.sites.len() {
            self.sites.push(from);
            self.site_requests.push(0.0);
            self.delays.clear();
        }
        let capacity = domain
            .caches
            .iter()
            .map(|&cache| node.routing().capacity(cache))
            .fold(0, usize::saturating_add);
        for (at, (&name, &producer)) in report.names.iter().zip(&report.producers).enumerate() {
            let size = report.sizes.get(at).map_or(1, |&size| size.max(1) as usize);
            self.demand.fit(capacity, size);
            self.demand.entry(name).own.size = size;
            let producer =
                (producer as usize).checked_sub(1).and_then(|it| node.routing().node(it));
            self.count(node, site, name, producer, !plan.holders(name).is_empty());
        }
        if !self.demand.end_round(node.now(), |entry| !plan.holders(entry.name).is_empty()) {
            return false;
        }
        self.decay();
        let starts = !self.is_busy();
        if starts {
            self.greedy = Some(self.pose(node, domain, plan));
        }
        starts
    }

    fn count(
        &mut self,
        node: &Context<'_>,
        site: usize,
        name: u64,
        producer: Option<NodeId>,
        is_planned: bool,
    ) {
        self.site_requests[site] += 1.0;
        self.all_requests += 1.0;
        let Entry { own, worth, .. } = self.demand.observe(node.now(), name);
        own.producer = producer.or(own.producer);
        if let Some(producer) = own.producer {
            let delays = self
                .delays
                .entry(producer)
                .or_insert_with(|| delays_to(node, &self.sites, producer));
            // The mean over its recent requests, roughly.
            *worth +=
                (delays[site] / own.size as f32 - *worth) * if *worth == 0.0 { 1.0 } else { 0.1 };
        }
        let at = own.sites.iter().position(|it| usize::from(it.0) == site).unwrap_or_else(|| {
            own.sites.push((site as u16, 0.0));
            own.sites.len() - 1
        });
        if is_planned {
            let (usual, all) = (
                self.site_requests[site] / self.all_requests,
                own.sites.iter().map(|it| it.1).sum::<f32>(),
            );
            for (fit, prior) in self.fits.iter_mut().zip(PRIORS) {
                *fit += ((own.sites[at].1 / usual + prior) / (all + prior)).ln();
            }
        }
        own.sites[at].1 += 1.0;
    }

    /// Where requests come from changes more slowly than how many there are.
    fn decay(&mut self) {
        let decay = (-(self.demand.round() as f32) / (4.0 * self.demand.half_life())).exp2();
        for entry in self.demand.entries_mut() {
            entry.own.sites.retain_mut(|site| {
                site.1 *= decay;
                site.1 > 1e-3
            });
        }
        self.site_requests.iter_mut().for_each(|requests| *requests *= decay);
        self.all_requests = self.site_requests.iter().sum();
        self.fits.iter_mut().for_each(|fit| *fit *= 0.97);
        self.delays.clear();
    }

    /// The problem of placing the names that are worth most.
    fn pose(&mut self, node: &Context<'_>, domain: &Domain, plan: &Plan) -> Greedy {
        let room = self.demand.room();
        let Self { demand, sites, site_requests, all_requests, fits, delays, .. } = self;
        let prior = PRIORS
            .into_iter()
            .zip(*fits)
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .map_or(1.0, |best| best.0);
        let mut values: Vec<f32> =
            demand.entries().iter().map(|entry| demand.value(entry)).collect();
        let least = nth_highest(&mut values, 2 * room);
        let is_member: Vec<_> =
            sites.iter().map(|site| domain.nodes.binary_search(site).is_ok()).collect();
        let candidate = |entry: &Entry<Origins>| {
            let producer = entry.own.producer?;
            let mut requests: Vec<f32> =
                site_requests.iter().map(|it| prior * it / *all_requests).collect();
            entry.own.sites.iter().for_each(|&(site, count)| requests[usize::from(site)] += count);
            let scale = demand.count(entry) / requests.iter().sum::<f32>() / entry.own.size as f32;
            requests
                .iter_mut()
                .zip(&is_member)
                .for_each(|(it, &counts)| *it *= if counts { scale } else { 0.0 });
            Some(Candidate {
                name: entry.name,
                producer,
                size: entry.own.size,
                requests,
                delays: delays
                    .entry(producer)
                    .or_insert_with(|| delays_to(node, sites, producer))
                    .clone(),
                held_at: plan.holders(entry.name).to_vec(),
                can_be_fetched: node.routing().hops(node.id(), producer).is_some(),
            })
        };
        let worthy = demand.entries().iter().filter(|entry| demand.value(entry) >= least);
        let candidates = worthy.filter_map(candidate).take(4 * room).collect();
        let cache = |&cache: &NodeId| Cache {
            node: cache,
            room: node.routing().capacity(cache),
            delays: delays_to(node, sites, cache),
        };
        Greedy::new(candidates, domain.caches.iter().map(cache).collect())
    }

    /// Does a slice of the planning, or gives the next update to send.
    pub(super) fn work(&mut self, node: &mut Context<'_>, plan: &Plan) -> Option<Update> {
        if let Some(greedy) = &mut self.greedy {
            let next = greedy.work(SLICE)?;
            node.count("plans", 1);
            (self.greedy, self.updates) = (None, plan.updates_to(&next, &mut self.cursor));
            self.updates.reverse();
        }
        let mut update = self.updates.pop()?;
        update.coordinator = node.id().index() as u32;
        Some(update)
    }
}
