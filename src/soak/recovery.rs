//! The `recovery` check: while the network is calm, requests are answered at the first try.

use std::collections::VecDeque;

use ndnemu_core::packet::{Name, NodeId};
use ndnemu_core::units::Time;
use ndnemu_runtime::controller::TrueNetwork;

use super::checks::{Check, Limits, Verdict, Violation};

/// Fewer troubled requests than this prove nothing.
const LEAST_TROUBLED: u64 = 10;
/// A request is judged long before the network could have changed so often.
const NETWORKS_KEPT: usize = 64;

/// A time during which a fault lasted, or the scenario's events or movement changed the network.
#[derive(Debug, Clone, Copy)]
pub(super) struct Disturbance {
    pub start: Time,
    pub healed: Option<Time>,
    /// How long after it healed the last troubled request was made.
    pub recovered_after: Time,
}

/// A request that has ended.
pub(super) struct Ended {
    pub consumer: NodeId,
    pub made: Time,
    /// A disturbance that starts by this time may have troubled it.
    pub exposed_until: Time,
    /// Its name, if it failed or needed a second Interest.
    pub trouble: Option<Box<Name>>,
    /// How many requests it counts as.
    pub weight: u64,
}

/// Some of one consumer's requests.
#[derive(Clone, Copy, Default)]
struct Count {
    requests: u64,
    troubled: u64,
}

/// One calm shows a network that has not recovered at once. All calms together show it at a low rate too.
#[derive(Clone, Copy, Default)]
struct Counts {
    /// The disturbances before the present calm.
    calm: usize,
    in_this_calm: Count,
    in_all: Count,
}

pub(super) struct Recovery {
    limits: Limits,
    pub disturbances: Vec<Disturbance>,
    /// How many of the first disturbances are long over, and when the last of those healed.
    past: (usize, Time),
    /// The network without its faults, since each of these times.
    networks: VecDeque<(Time, TrueNetwork)>,
    /// Requests wait here until any outage that could excuse them would have been noticed.
    unjudged: VecDeque<Ended>,
    /// By consumer.
    counts: Vec<Counts>,
    /// How many requests have been held to the check.
    pub judged: u64,
    /// When the last of them was made.
    pub last_judged: Option<Time>,
}

impl Recovery {
    pub(super) fn new(limits: Limits, network: TrueNetwork) -> Self {
        Self {
            limits,
            disturbances: Vec::new(),
            past: (0, Time::ZERO),
            counts: vec![Counts::default(); network.is_up.len()],
            networks: [(Time::ZERO, network)].into(),
            unjudged: VecDeque::new(),
            judged: 0,
            last_judged: None,
        }
    }

    /// Returns its position among the disturbances.
    pub(super) fn disturb(&mut self, start: Time, healed: Option<Time>) -> usize {
        self.disturbances.push(Disturbance { start, healed, recovered_after: Time::ZERO });
        self.disturbances.len() - 1
    }

    pub(super) fn network(&self) -> &TrueNetwork {
        &self.networks[self.networks.len() - 1].1
    }

    pub(super) fn set_network(&mut self, since: Time, network: TrueNetwork) {
        self.networks.drain(..self.networks.len().saturating_sub(NETWORKS_KEPT));
        self.networks.push_back((since, network));
    }

    pub(super) fn add(&mut self, request: Ended) {
        self.unjudged.push_back(request);
    }

    /// Judges the requests that nothing from `until` on can excuse. `remark` adds to a violation
    /// what else is known of the time of its last request.
    pub(super) fn judge(&mut self, until: Time, remark: impl Fn(Time) -> String) -> Verdict {
        while let Some(request) = self.unjudged.pop_front_if(|it| it.exposed_until < until) {
            if self.was_disturbed(&request) || self.had_no_route(&request) {
                continue;
            }
            (self.judged, self.last_judged) =
                (self.judged + 1, self.last_judged.max(Some(request.made)));
            let excess = self.count(&request);
            if let (Some(Count { requests, troubled }), Some(name)) = (excess, &request.trouble) {
                let detail = format!(
                    "by {:.1}s, {troubled} of its {requests} requests had failed or needed a second Interest, \
                     which is over the tolerance of {:.0}%, \
                     though no fault was within {}{}",
                    request.made.as_secs_f64(),
                    100.0 * self.limits.tolerance,
                    self.limits.recovery,
                    remark(request.made)
                );
                return Err(Violation::new(Check::Recovery, request.consumer, detail)
                    .shown_by(name, request.made));
            }
        }
        self.leave_behind(until);
        Ok(())
    }

    /// Returns a count of the request's consumer that has too many troubled requests now.
    fn count(&mut self, request: &Ended) -> Option<Count> {
        let (past, recent) = (self.past.0, &self.disturbances[self.past.0..]);
        let calm = past + recent.iter().filter(|it| it.start <= request.made).count();
        let counts = &mut self.counts[request.consumer.index()];
        if std::mem::replace(&mut counts.calm, calm) != calm {
            counts.in_this_calm = Count::default();
        }
        for count in [&mut counts.in_this_calm, &mut counts.in_all] {
            count.requests += request.weight;
            count.troubled += request.weight * u64::from(request.trouble.is_some());
        }
        [counts.in_this_calm, counts.in_all].into_iter().find(|it| {
            it.troubled >= LEAST_TROUBLED
                && it.troubled as f64 > self.limits.tolerance * it.requests as f64
        })
    }

    /// Spares each later request a search through all the disturbances of a day.
    fn leave_behind(&mut self, now: Time) {
        let long_ago = now - self.limits.recovery - Time::from_secs(60);
        while let Some(healed) = self.disturbances.get(self.past.0).and_then(|it| it.healed)
            && healed < long_ago
        {
            self.past = (self.past.0 + 1, self.past.1.max(healed));
        }
    }

    fn was_disturbed(&mut self, request: &Ended) -> bool {
        let (recovery, (past, past_healed)) = (self.limits.recovery, self.past);
        let since = |it: &Disturbance| it.healed.map_or(Time::ZERO, |healed| request.made - healed);
        let near = self.disturbances[past..].iter_mut();
        let near = near.filter(|it| it.start <= request.exposed_until && since(it) <= recovery);
        // Of faults that overlap, the one that heals last is what the network recovers from.
        let Some(last) = near.min_by_key(|it| since(it)) else {
            return past > 0 && request.made <= past_healed + recovery;
        };
        if request.trouble.is_some() {
            last.recovered_after = last.recovered_after.max(since(last));
        }
        true
    }

    /// Whether events or movement had left its consumer down, or cut off from the name's producers.
    fn had_no_route(&self, request: &Ended) -> bool {
        let Some(name) = &request.trouble else { return false };
        let at = self.networks.partition_point(|it| it.0 <= request.made).saturating_sub(1);
        let TrueNetwork { routing, is_up } = &self.networks[at].1;
        let can_answer = |&producer: &NodeId| {
            routing.prefixes(producer).iter().any(|prefix| name.starts_with(prefix))
                && routing.component(producer) == routing.component(request.consumer)
        };
        !is_up[request.consumer.index()] || !routing.producers().iter().any(can_answer)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use ndnemu_core::packet::{NameExt, NodeIdExt};
    use ndnemu_core::routing::{Advert, Routing, RoutingExt};

    use super::*;

    /// One node, which produces these prefixes.
    fn network(prefixes: &[Name]) -> TrueNetwork {
        let routing = Routing::new(vec![Advert::new("n", 0, prefixes.into())], &[]);
        TrueNetwork { routing: Arc::new(routing), is_up: vec![true] }
    }

    /// With a fault from 20 s to 22 s, and failures from 19.5 s on.
    fn failing_until(last_millis: u64) -> Recovery {
        let (warmup, recovery) = (Time::from_secs(10), Time::from_secs(5));
        let limits =
            Limits { warmup, recovery, tolerance: 0.02, memory_slack_bytes: 0, table_slack: 0 };
        let mut check = Recovery::new(limits, network(&[Name::ROOT]));
        check.disturb(Time::from_secs(20), Some(Time::from_secs(22)));
        for made in (19_500..=last_millis).step_by(10).map(Time::from_millis) {
            let (consumer, trouble) = (NodeId::new(0), Some(Box::new(Name::ROOT)));
            check.add(Ended {
                consumer,
                made,
                exposed_until: made + Time::from_secs(1),
                trouble,
                weight: 1,
            });
        }
        check
    }

    #[test]
    fn failures_are_excused_only_until_the_recovery_time_is_over() {
        for (last_failure, expected) in [(26_900, None), (27_200, Some(Check::Recovery))] {
            let mut check = failing_until(last_failure);
            let violation = check.judge(Time::FOREVER, |time| format!("; {time}")).err();
            assert!(violation.iter().all(|it| it.detail.ends_with("within 5s; 27.1s")));
            assert_eq!(violation.map(|it| it.check), expected);
            assert!(check.disturbances[0].recovered_after >= Time::from_millis(4_900));
        }
    }

    #[test]
    fn a_request_that_no_producer_could_have_answered_is_not_judged() {
        let mut check = failing_until(40_000);
        check.set_network(Time::from_secs(21), network(&[]));
        assert_eq!((check.judge(Time::FOREVER, |_| String::new()), check.judged), (Ok(()), 0));
    }
}
