//! Turns the nodes' live counters into what the page shows over time: rates, and faults.

use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use ndnemu_core::packet::{NodeId, NodeIdExt};
use ndnemu_core::units::{TimeExt, figure, ratio};
use ndnemu_formats::capture::Names;
use ndnemu_runtime::node::LinkVitals;
use ndnemu_runtime::realtime::board::{Board, Totals};
use serde::Serialize;
use serde_json::{Value as Json, json};

/// Ten minutes, at one a second.
const MAX_POINTS: usize = 600;
const MAX_FAULTS: usize = 200;
/// A node that has missed this many pulses is paused, or gone.
const SILENCE: Duration = Duration::from_millis(1500);

#[derive(Serialize)]
struct Point {
    time: f64,
    requests: f64,
    failures: f64,
    /// `None` where no request has ended.
    hit_ratio: Option<f64>,
    latency_ms: Option<f64>,
}

#[derive(Serialize)]
struct Fault {
    time: f64,
    text: String,
    is_recovery: bool,
}

#[derive(Clone, Default, Serialize)]
struct NodeState {
    is_up: bool,
    /// `None` if it has no cache.
    fill: Option<f64>,
    /// Per second.
    hits: f64,
    pit: usize,
    /// If it has a radio, or nodes move.
    position: Option<[f64; 2]>,
    #[serde(skip)]
    hits_so_far: u64,
    #[serde(skip)]
    was_heard: bool,
}

#[derive(Clone, PartialEq, Serialize)]
struct LinkState {
    ends: [usize; 2],
    is_up: bool,
    /// Bytes per second, in both directions.
    load: f64,
    /// What is wrong with it, in words.
    trouble: Option<String>,
    #[serde(skip)]
    has_both_ends: bool,
}

pub(super) struct Timeline {
    began: Instant,
    points: VecDeque<Point>,
    faults: VecDeque<Fault>,
    nodes: Vec<NodeState>,
    links: BTreeMap<[usize; 2], LinkState>,
}

fn trouble(ways: &[LinkVitals]) -> Option<String> {
    let most = |of: fn(&LinkVitals) -> f64| ways.iter().map(of).fold(0.0, f64::max);
    let (loss, twice, jitter) = (
        most(|it| it.loss),
        most(|it| it.duplication.into()),
        most(|it| it.jitter.as_millis_f64()),
    );
    let is_one_way = loss == 1.0 && ways.iter().any(|way| way.loss < 1.0);
    let troubles = [
        is_one_way.then(|| "works one way only".into()),
        (loss > 0.0 && !is_one_way).then(|| format!("loses {}%", figure(100.0 * loss))),
        (twice > 0.0).then(|| format!("duplicates {:.0}%", 100.0 * twice)),
        (jitter > 0.0).then(|| format!("has {} ms of jitter", figure(jitter))),
    ];
    Some(troubles.into_iter().flatten().collect::<Vec<_>>().join(", "))
        .filter(|text| !text.is_empty())
}

impl Timeline {
    pub(super) fn new(nodes: usize) -> Self {
        let (points, faults, links) = Default::default();
        Self {
            began: Instant::now(),
            points,
            faults,
            nodes: vec![NodeState::default(); nodes],
            links,
        }
    }

    fn now(&self) -> f64 {
        self.began.elapsed().as_secs_f64()
    }

    fn note(&mut self, text: String, is_recovery: bool) {
        self.faults.truncate(MAX_FAULTS - 1);
        self.faults.push_front(Fault { time: self.now(), text, is_recovery });
    }

    /// Adds a point for the requests that have ended since the last.
    pub(super) fn add_point(&mut self, board: &Board) {
        let (time, mut sum) = (self.now(), Totals::default());
        let seconds = time - self.points.back().map_or(0.0, |last| last.time);
        for mut row in board.0.iter_mut() {
            sum.add(std::mem::take(&mut row.totals));
            let node = &mut self.nodes[row.key().index()];
            node.hits = ratio(
                (row.hits - std::mem::replace(&mut node.hits_so_far, row.hits)) as f64,
                seconds,
            );
        }
        let ended = (sum.satisfied + sum.failed) as f64;
        self.points.drain(..usize::from(self.points.len() == MAX_POINTS));
        self.points.push_back(Point {
            time,
            requests: ratio(ended, seconds),
            failures: ratio(sum.failed as f64, seconds),
            hit_ratio: (ended > 0.0).then(|| sum.cache_hits as f64 / ended),
            latency_ms: (sum.satisfied > 0).then(|| sum.latency_ms / sum.satisfied as f64),
        });
    }

    /// Notes how nodes and links have changed, whoever has changed them.
    pub(super) fn observe(&mut self, board: &Board, names: &Names) {
        let mut ways: BTreeMap<[usize; 2], Vec<LinkVitals>> = BTreeMap::new();
        for at in 0..self.nodes.len() {
            let Some(row) = board.0.get(&NodeId::new(at)).map(|row| row.clone()) else { continue };
            let (vitals, old) = (row.vitals, self.nodes[at].clone());
            let is_up =
                vitals.is_powered && row.heard.is_some_and(|heard| heard.elapsed() < SILENCE);
            if old.was_heard && is_up != old.is_up {
                self.note(
                    format!(
                        "{} {}",
                        names.of(NodeId::new(at)),
                        if is_up { "is back" } else { "is down" }
                    ),
                    is_up,
                );
            }
            let fill =
                (vitals.cs_limit > 0).then(|| vitals.cs_used as f64 / vitals.cs_limit as f64);
            self.nodes[at] = NodeState {
                is_up,
                fill,
                pit: vitals.pit,
                position: vitals.position,
                was_heard: old.was_heard || is_up,
                ..old
            };
            for way in vitals.links.into_iter().filter(|way| way.peer.index() < self.nodes.len()) {
                let way = LinkVitals { load: if is_up { way.load } else { 0.0 }, ..way };
                ways.entry([at.min(way.peer.index()), at.max(way.peer.index())])
                    .or_default()
                    .push(way);
            }
        }
        for (ends, ways) in ways {
            let has_both_ends = ends.iter().all(|&end| self.nodes[end].is_up);
            let (is_up, load) =
                (ways.iter().all(|way| way.is_up), ways.iter().map(|way| way.load).sum());
            let (is_up, trouble) = (is_up && has_both_ends, trouble(&ways));
            let new = LinkState { ends, is_up, load, trouble, has_both_ends };
            // A link that comes and goes with its node is no news.
            let old = self.links.insert(ends, new.clone());
            let Some(old) = old.filter(|old| old.has_both_ends && has_both_ends) else { continue };
            let [a, b] = ends.map(|end| names.of(NodeId::new(end)));
            if old.is_up != new.is_up {
                self.note(
                    format!("{a} – {b} {}", if new.is_up { "is up" } else { "is cut" }),
                    new.is_up,
                );
            } else if old.trouble != new.trouble {
                self.note(
                    format!("{a} – {b} {}", new.trouble.as_deref().unwrap_or("is sound")),
                    new.trouble.is_none(),
                );
            }
        }
    }

    pub(super) fn links(&self) -> impl Iterator<Item = [usize; 2]> {
        self.links.keys().copied()
    }

    pub(super) fn to_json(&self) -> Json {
        let links: Vec<_> = self.links.values().collect();
        json!({"time": self.now(), "nodes": self.nodes, "links": links, "points": self.points, "faults": self.faults})
    }
}
