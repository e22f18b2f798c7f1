//! Clustered hash routing (Saino, "On the Design of Efficient Caching Systems", 2015).
//!
//! A request tries one cache in each cluster between its own and the producer's. The Data returns
//! through all that missed, and each stores it.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use ndnemu::{Context, Header, Name, NodeId, Note, Placement, Registry, Routing};

use super::clusters::Clusters;
use super::name_hash::{Members, NameHash};

#[derive(Clone)]
struct HrCluster {
    hash: NameHash,
    count: usize,
    map: Option<Arc<Map>>,
}

struct Map {
    clusters: Clusters,
    members: Vec<Members>,
    /// For each cluster as the goal, the one that follows each other on the way there.
    toward: Vec<Vec<Option<usize>>>,
}

pub(super) fn register(registry: &mut Registry) {
    let summary = "Hash routing within each cluster of caches on the way to the producer";
    let registration = registry.placement("hr-cluster", summary, |params| {
        let count = params.whole("clusters")?;
        if !(1..=1024).contains(&count) {
            return Err(params.error("clusters", "must be from 1 to 1024"));
        }
        Ok(HrCluster { hash: NameHash::read(params)?, count: count as usize, map: None })
    });
    NameHash::declare(registration).param(
        "clusters",
        "4",
        "How many clusters, if there are that many caches",
    );
}

impl Map {
    fn new(routing: &Routing, node: NodeId, count: usize) -> Self {
        let clusters = Clusters::divide(routing, node, |clusters, _, _| clusters < count);
        let adjacent = |nodes: &Vec<NodeId>| -> BTreeSet<usize> {
            nodes
                .iter()
                .flat_map(|&it| routing.neighbors(it))
                .filter_map(|it| clusters.of(it))
                .collect()
        };
        let adjacent: Vec<_> = clusters.members.iter().map(adjacent).collect();
        let toward = |goal: usize| {
            let (mut next, mut frontier) = (vec![None; adjacent.len()], VecDeque::from([goal]));
            while let Some(near) = frontier.pop_front() {
                for &far in &adjacent[near] {
                    if far != goal && next[far].is_none() {
                        next[far] = Some(near);
                        frontier.push_back(far);
                    }
                }
            }
            next
        };
        Self {
            members: clusters
                .members
                .iter()
                .map(|it| Members::among(routing, it.iter().copied()))
                .collect(),
            toward: (0..adjacent.len()).map(toward).collect(),
            clusters,
        }
    }
}

impl Placement for HrCluster {
    fn steer(&mut self, node: &mut Context<'_>, name: &Name, header: &mut Header) {
        let (routing, id) = (node.routing(), node.id());
        let map = self.map.get_or_insert_with(|| {
            routing
                .derived((routing.component(id), self.count), || Map::new(routing, id, self.count))
        });
        let Some(own) = map.clusters.of(id) else { return };
        let target = |cluster: usize| map.members[cluster].target(self.hash, name);
        if target(own) == Some(id) {
            let goal = node.route(name).and_then(|route| map.clusters.of(route.producer));
            header.hash_target = Some(id);
            header.waypoint = goal.and_then(|goal| target(map.toward[goal][own]?));
        } else if header.hop_count() == 0 {
            header.waypoint = target(own);
        }
    }

    fn on_interest(&mut self, node: &mut Context<'_>, _: &Name, header: &mut Header) -> bool {
        header.hash_target == Some(node.id())
    }

    fn on_data(&mut self, _: &mut Context<'_>, _: &Name, _: &mut Header, _: Note) -> bool {
        true
    }

    fn on_routes(&mut self, _: &mut Context<'_>) {
        self.map = None;
    }

    fn table_size(&self) -> Option<usize> {
        Some(0)
    }
}
