//! Assembles a [`Topology`], and keeps count of what it had to merge, default or drop.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use ndnemu_core::error::Result;
use ndnemu_core::packet::{Name, NameExt, NodeId, NodeIdExt};
use ndnemu_core::settings::{Place, excerpt};

use super::geometry::fibre_delay;
use super::{Directory, Link, MAX_LINKS, MAX_NODE_NAME, MAX_NODES, Node, Topology, composed};

pub(super) struct Builder {
    topology: Topology,
    /// By the name or number with which the file's links refer to nodes.
    pub keys: Directory,
    /// For each name in use, the last suffix tried on a repeat of it.
    suffixes: HashMap<String, usize>,
    pairs: HashMap<(NodeId, NodeId), usize>,
    tallies: Vec<(String, usize)>,
}

impl Builder {
    pub(super) fn new(format: &'static str) -> Self {
        Self {
            topology: Topology { format, ..Topology::default() },
            keys: Directory::default(),
            suffixes: HashMap::new(),
            pairs: HashMap::new(),
            tallies: Vec::new(),
        }
    }

    /// Counts one occurrence of `what`, for the notes.
    pub(super) fn tally(&mut self, what: &str) {
        self.tally_many(what, 1);
    }

    pub(super) fn tally_many(&mut self, what: &str, count: usize) {
        match self.tallies.iter_mut().find(|tally| tally.0 == what) {
            Some(tally) => tally.1 += count,
            None => self.tallies.push((what.to_owned(), count)),
        }
    }

    /// Adds a node that links will call `key`, and users `label` if it has one.
    pub(super) fn add_node(
        &mut self,
        key: &str,
        label: Option<&str>,
        place: Place,
    ) -> Result<&mut Node> {
        let id = NodeId::new(self.topology.nodes.len());
        check_size(id.index() + 1, 0, &place)?;
        // Cleaned before it is checked, so that the name reads back from our own format.
        let clean = |text: &str| text.replace(char::is_control, " ").trim().to_owned();
        let label = label.map(clean).filter(|it| !it.is_empty()).unwrap_or_else(|| clean(key));
        let name = self.unique_name(label);
        if name.is_empty() || name.len() > MAX_NODE_NAME {
            let label = excerpt(&name);
            return Err(place.error(format_args!(
                "a node's name must have 1 to {MAX_NODE_NAME} bytes, unlike {label}"
            )));
        }
        if let Some(first) = self.keys.replace(key, id) {
            let first = &self.topology.node(first).place;
            return Err(place.error(format_args!("node {key:?} is already defined at {first}")));
        }
        self.topology.nodes.push(Node::new(name, place));
        Ok(self.node(id))
    }

    fn unique_name(&mut self, label: String) -> String {
        let mut name = label.clone();
        if self.suffixes.contains_key(&*composed(&name)) {
            self.tally("repeated labels numbered");
        }
        while self.suffixes.contains_key(&*composed(&name)) {
            let suffix = self.suffixes.entry(composed(&label).into()).or_default();
            *suffix += 1;
            name = format!("{label}-{suffix}");
        }
        self.suffixes.insert(composed(&name).into(), 1);
        name
    }

    pub(super) fn node(&mut self, id: NodeId) -> &mut Node {
        &mut self.topology.nodes[id.index()]
    }

    /// The node last added.
    pub(super) fn last_node(&mut self) -> &mut Node {
        self.node(NodeId::new(self.topology.nodes.len() - 1))
    }

    /// For formats that have producers but no prefixes. The prefix is `shared`, or else the name.
    pub(super) fn make_producer(&mut self, id: NodeId, shared: Option<&str>) {
        self.topology.has_made_up_prefixes = true;
        let node = self.node(id);
        node.produces.extend(Name::ROOT.child(shared.unwrap_or(&node.name).as_bytes()));
    }

    /// The node with this key, which must exist.
    pub(super) fn find(&self, key: &str, place: &Place) -> Result<NodeId> {
        self.keys.find(key).map_err(|why| place.error(format_args!("link to an {why}")))
    }

    /// The node with this key, for formats in which a link is what introduces it.
    pub(super) fn find_or_add(&mut self, key: &str, place: &Place) -> Result<NodeId> {
        if self.keys.get(key).is_none() {
            self.add_node(key, None, place.clone())?;
        }
        self.find(key, place)
    }

    /// Adds a link. Of two between the same nodes, the one that routing would take stays.
    pub(super) fn add_link(&mut self, link: Link, place: &Place) -> Result<()> {
        let links = &mut self.topology.links;
        check_size(0, links.len() + 1, place)?;
        if link.ends[0] == link.ends[1] {
            self.tally("self-loops dropped");
            return Ok(());
        }
        let kept = match self.pairs.entry(link.pair()) {
            Entry::Occupied(entry) => &mut links[*entry.get()],
            Entry::Vacant(entry) => {
                entry.insert(links.len());
                links.push(link);
                return Ok(());
            }
        };
        let mirrored = Link { ends: [link.ends[1], link.ends[0]], ..link } == *kept;
        let rank = |link: &Link| {
            let delay = link.spec.delay.map_or(f64::INFINITY, |delay| delay.as_secs_f64());
            (link.weight.unwrap_or(1.0), delay, -link.spec.bandwidth.unwrap_or(0.0))
        };
        let (best, other) = if rank(&link) < rank(kept) { (link, *kept) } else { (*kept, link) };
        // The two directions of one link may each state part of it. Parallel links share nothing.
        let is_one_link = link.ends != kept.ends && link.weight == kept.weight;
        let spec = if is_one_link { best.spec.or(other.spec) } else { best.spec };
        *kept = Link { ends: kept.ends, spec, ..best };
        self.tally(if mirrored {
            "links listed in both directions merged"
        } else {
            "parallel links merged into the best one"
        });
        Ok(())
    }

    pub(super) fn link(&mut self, pair: (NodeId, NodeId)) -> Option<&mut Link> {
        self.pairs.get(&pair).map(|&index| &mut self.topology.links[index])
    }

    pub(super) fn finish(mut self, place: &Place) -> Result<Topology> {
        if self.topology.nodes.is_empty() {
            return Err(place.error("the topology has no nodes"));
        }
        for index in 0..self.topology.links.len() {
            let link = self.topology.links[index];
            let [a, b] = link.ends.map(|end| self.topology.node(end).position);
            match (link.spec.delay, a.zip(b).and_then(|(a, b)| a.kilometres_to(b))) {
                (Some(_), _) => {}
                (None, Some(kilometres)) => {
                    self.topology.links[index].spec.delay = Some(fibre_delay(kilometres));
                    self.tally("delays derived from coordinates");
                }
                (None, None) => self.tally("links left to the default delay (1ms unless set)"),
            }
        }
        let notes = self.tallies.into_iter().map(|(what, count)| format!("{what}: {count}"));
        Ok(Topology { notes: notes.collect(), ..self.topology })
    }
}

/// Refuses a graph that is too large, before it is built.
pub(super) fn check_size(nodes: usize, links: usize, place: &Place) -> Result<()> {
    if nodes > MAX_NODES {
        Err(place.error(format_args!("a topology is limited to {MAX_NODES} nodes")))
    } else if links > MAX_LINKS {
        Err(place.error(format_args!("a topology is limited to {MAX_LINKS} links")))
    } else {
        Ok(())
    }
}
