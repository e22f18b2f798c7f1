//! Chooses nodes by name or by rule, and makes them consumers and producers.

use ndnemu_core::error::Result;
use ndnemu_core::packet::{Name, NameExt, NodeId};
use ndnemu_core::random;
use ndnemu_core::settings::{Kind, Section, Value};
use ndnemu_formats::topology::{Directory, MAX_NODES, Node, Topology};
use rand::seq::SliceRandom;

pub(super) const KEYS: [&str; 3] = ["consumers", "producers", "caches"];
const FILTER_KEYS: [&str; 5] = ["of", "degree", "internal_degree", "share", "count"];
/// Every node needs a route to every producer, so the default does not grow with the network.
const MAX_DEFAULT_PRODUCERS: usize = 32;

type Rule = fn(&Node, usize) -> bool;

const RULES: [(&str, Rule); 8] = [
    ("all", |_, _| true),
    ("none", |_, _| false),
    ("leaves", |_, degree| degree == 1),
    ("inner", |_, degree| degree > 1),
    ("consumers", |node, _| node.consumer),
    ("producers", |node, _| !node.produces.is_empty()),
    ("routers", |node, _| !node.consumer && node.produces.is_empty()),
    ("vehicles", |node, _| node.is_vehicle),
];

#[derive(Clone, Copy)]
pub(super) struct Selector<'a> {
    pub topology: &'a Topology,
    pub directory: &'a Directory,
    pub seed: u64,
    /// Tells apart the items of a list, which share a key.
    pub variant: usize,
}

impl<'a> Selector<'a> {
    pub(super) fn new(topology: &'a Topology, directory: &'a Directory, seed: u64) -> Self {
        Self { topology, directory, seed, variant: 0 }
    }

    /// The nodes that a rule, a name, a list of names or a table stands for, sorted.
    pub(super) fn select(self, value: &Value) -> Result<Vec<NodeId>> {
        self.select_among(value, &self.topology.ids().collect::<Vec<_>>())
    }

    /// The nodes that are to consume or to cache. Switches and origins do only where they are named.
    pub(super) fn select_for_role(self, value: &Value) -> Result<Vec<NodeId>> {
        self.select_named_or(value, Node::is_host)
    }

    /// A rule or a table takes only the nodes that are `eligible`, and a name takes any.
    fn select_named_or(self, value: &Value, eligible: fn(&Node) -> bool) -> Result<Vec<NodeId>> {
        let is_eligible = |id: &NodeId| eligible(self.topology.node(*id));
        let pool: Vec<_> = self.topology.ids().filter(is_eligible).collect();
        let mut nodes = self.select_among(value, &pool)?;
        if value.choice("rule", &RULES).is_ok() {
            nodes.retain(is_eligible);
        }
        Ok(nodes)
    }

    /// Like [`Self::select`], but a table filters and draws from `pool` only, which is sorted.
    pub(super) fn select_among(self, value: &Value, pool: &[NodeId]) -> Result<Vec<NodeId>> {
        let mut nodes = match &value.kind {
            Kind::Table(_) => self.filter(value.section(&FILTER_KEYS)?, pool)?,
            Kind::Text(word) => match (value.choice("rule", &RULES), self.directory.find(word)) {
                // A node could have this name before there was such a rule.
                (_, Ok(node)) if value.is_word("vehicles") => vec![node],
                (Ok(rule), _) => {
                    let degrees = self.topology.degrees();
                    let fits = |id: &NodeId| rule(self.topology.node(*id), degrees[id.index()]);
                    self.topology.ids().filter(fits).collect()
                }
                (_, Ok(node)) => vec![node],
                (Err(_), Err(no_node)) => {
                    let no_rule =
                        ndnemu_core::settings::unknown("rule", word, RULES.map(|rule| rule.0));
                    return Err(value.error(format_args!("{no_rule} (as a name: {no_node})")));
                }
            },
            _ => {
                value.items().iter().map(|name| self.directory.read(name)).collect::<Result<_>>()?
            }
        };
        nodes.sort_unstable();
        nodes.dedup();
        Ok(nodes)
    }

    fn filter(self, section: Section<'_>, pool: &[NodeId]) -> Result<Vec<NodeId>> {
        let mut nodes = section.read("of", |of| self.select(of))?.unwrap_or_else(|| pool.to_vec());
        nodes.retain(|node| pool.binary_search(node).is_ok());
        let kinds: [(_, fn(&Topology) -> _); 2] =
            [("degree", Topology::degrees), ("internal_degree", Topology::internal_degrees)];
        for (key, degrees) in kinds {
            if let Some(range) = section.read(key, |it| it.between(|n| n.count(0..=MAX_NODES)))? {
                let degrees = degrees(self.topology);
                nodes.retain(|node| (range.0..=range.1).contains(&degrees[node.index()]));
            }
        }
        let count = match (section.get("share"), section.get("count")) {
            (None, None) => return Ok(nodes),
            (Some(share), None) => {
                let exact = share.share()? * nodes.len() as f64;
                exact.round().max(exact.min(1.0).ceil()) as usize
            }
            (None, Some(count)) => count.count(0..=nodes.len())?,
            (Some(_), Some(count)) => return Err(count.error("give a share or a count, not both")),
        };
        // Two groups that each take a share must not draw the same nodes.
        Ok(self.draw(nodes, count, &format!("{}{}", section.0.key, self.variant)))
    }

    /// A larger draw includes every smaller one, so a sweep over the share only adds nodes.
    fn draw(self, mut nodes: Vec<NodeId>, count: usize, purpose: &str) -> Vec<NodeId> {
        nodes.shuffle(&mut random::stream(self.seed, purpose, 0));
        nodes.truncate(count);
        nodes
    }
}

/// Applies `[roles]`. A role that neither it nor the topology assigns gets its default, if `has_workload`.
pub(super) fn assign(
    root: Section<'_>,
    topology: &mut Topology,
    directory: &Directory,
    seed: u64,
    has_workload: bool,
) -> Result<()> {
    let roles = root.read("roles", |roles| roles.section(&KEYS))?;
    let given = |role| roles.and_then(|roles| roles.get(role));

    let has_producers = topology.nodes.iter().any(|node| !node.produces.is_empty());
    topology.declares_prefixes = has_producers && !topology.has_made_up_prefixes;
    let selector = Selector::new(topology, directory, seed);
    let producers = match given("producers") {
        Some(choice) => Some(selector.select_named_or(choice, |node| !node.switch)?),
        None if has_producers || !has_workload => None,
        None => {
            let hosts = topology.hosts();
            let count = hosts.len().div_ceil(10).min(MAX_DEFAULT_PRODUCERS);
            let mut drawn = selector.draw(hosts, count, "roles.producers");
            drawn.sort_unstable();
            Some(drawn)
        }
    };
    if let Some(mut producers) = producers {
        keep_origins(&mut producers, topology);
        for (id, node) in topology.ids().zip(&mut topology.nodes) {
            if producers.binary_search(&id).is_err() {
                node.produces.clear();
            } else if node.produces.is_empty() {
                node.produces.extend(Name::ROOT.child(node.name.as_bytes()));
            }
        }
    }

    let consumers = match given("consumers") {
        Some(choice) => Selector::new(topology, directory, seed).select_for_role(choice)?,
        None if !has_workload || topology.nodes.iter().any(|node| node.consumer) => return Ok(()),
        None => topology.hosts(),
    };
    for (id, node) in topology.ids().zip(&mut topology.nodes) {
        node.consumer = consumers.binary_search(&id).is_ok();
    }
    if given("consumers").is_some_and(|choice| choice.is_word("leaves")) {
        note_former_leaves(topology);
    }
    Ok(())
}

fn note_former_leaves(topology: &mut Topology) {
    let degrees = topology.internal_degrees().into_iter().zip(topology.degrees());
    let count = degrees.filter(|&(before, now)| before == 1 && now > 1).count();
    topology.notes.extend((count > 0).then(|| {
        format!(
            "roles.consumers leaves out the leaves that have an origin ({count}), as its link counts; \
             {{ internal_degree = 1 }} takes them too"
        )
    }));
}

/// Origins are there to produce. So they all do, unless the `producers` make a choice among them.
fn keep_origins(producers: &mut Vec<NodeId>, topology: &mut Topology) {
    let origins: Vec<_> = topology.ids().filter(|&id| topology.node(id).added_origin).collect();
    let chosen = origins.iter().filter(|id| producers.binary_search(id).is_ok()).count();
    if chosen == 0 {
        // They are the last nodes, so the list stays sorted.
        producers.extend(origins);
    } else if chosen < origins.len() {
        let all = origins.len();
        topology.notes.push(format!(
            "roles.producers takes {chosen} of the {all} origins, and the others produce nothing"
        ));
    }
}
