//! A strategy that steers, redirects, prefetches and evicts at random.

use ndnemu::{Context, Header, Name, NodeId, Note, Placement, Registry};

pub(super) const NAME: &str = "wanderer";
/// The header's tag once a cache has redirected the Interest. No built-in strategy uses this value.
const REDIRECTED: u64 = 1000;

#[derive(Clone)]
struct Wanderer;

pub(super) fn register(registry: &mut Registry) {
    registry.placement(NAME, "", |_| Ok(Wanderer)).needs_object_size();
}

fn below(node: &mut Context<'_>, count: usize) -> usize {
    (node.random() * count as f64) as usize
}

/// It may be this one, or one without a cache.
fn any_node(node: &mut Context<'_>) -> Option<NodeId> {
    let reachable: Vec<_> = node.routing().reachable(node.id()).collect();
    reachable.get(below(node, reachable.len())).copied()
}

fn redirect(node: &mut Context<'_>, header: &mut Header, chance: f64) {
    if node.random() < chance {
        header.waypoint = any_node(node).filter(|_| node.random() < 0.9);
        header.tag = REDIRECTED;
    }
}

/// Asks for names near this one, some of which do not exist.
fn prefetch_around(node: &mut Context<'_>, name: &Name) {
    if let Some((present, last)) = name.segment_number().zip(node.last_segment()) {
        for number in present + 1..=(last + 1).min(present + 2) {
            node.prefetch(&name.with_segment(number).unwrap());
        }
    }
    let object = name.object().to_string();
    let (prefix, _) = object.rsplit_once('/').unwrap();
    let other: Name = format!("{prefix}/{}", below(node, 12)).parse().unwrap();
    let segment = other.with_segment(below(node, 2) as u64).unwrap();
    let chosen = if node.random() < 0.5 { other } else { segment };
    node.prefetch(&chosen);
}

impl Placement for Wanderer {
    fn steer(&mut self, node: &mut Context<'_>, _: &Name, header: &mut Header) {
        if header.tag == REDIRECTED {
            redirect(node, header, 0.1);
        } else if header.hop_count() == 0 {
            header.waypoint = any_node(node).filter(|_| node.random() < 0.2);
            if node.random() < 0.1 {
                header.reply_to = Some(node.id());
                header.copy_to = any_node(node).filter(|_| node.random() < 0.5);
            }
        }
    }

    fn on_interest(&mut self, node: &mut Context<'_>, _: &Name, header: &mut Header) -> bool {
        redirect(node, header, 0.05);
        node.random() < 0.9
    }

    fn on_miss(&mut self, node: &mut Context<'_>, name: &Name, header: &mut Header, _: &mut Note) {
        redirect(node, header, 0.1);
        if !header.is_prefetch() && node.random() < 0.3 {
            prefetch_around(node, name);
        }
    }

    fn on_hit(&mut self, node: &mut Context<'_>, name: &Name, _: &mut Header) {
        if node.random() < 0.05 {
            node.evict(name);
        }
    }

    fn on_data(&mut self, node: &mut Context<'_>, _: &Name, _: &mut Header, _: Note) -> bool {
        node.random() < 0.7
    }

    fn on_copy(&mut self, _: &mut Context<'_>, _: &Name, _: &Header) -> bool {
        true
    }
}
