//! Segmented LRU: a hit moves an item from a probationary segment to a protected one.

use crate::kit::{SlotList, grow_to};
use crate::{Context, Item, Registry, Replacement};

#[derive(Clone, Default)]
struct Slru {
    protected_share: f64,
    probation: SlotList,
    protected: SlotList,
    protected_len: usize,
    is_protected: Vec<bool>,
}

pub(super) fn register(registry: &mut Registry) {
    registry
        .replacement("slru", "LRU that protects the items that have had a hit", |params| {
            Ok(Slru { protected_share: params.share("protected")?, ..Slru::default() })
        })
        .param("protected", "0.8", "The largest share of the cache that is protected");
}

impl Slru {
    fn demote_oldest(&mut self) {
        if let Some(slot) = self.protected.pop_front() {
            self.protected_len -= 1;
            self.is_protected[slot] = false;
            self.probation.push_back(slot);
        }
    }
}

impl Replacement for Slru {
    fn on_hit(&mut self, node: &mut Context<'_>, slot: usize) {
        self.on_remove(node, slot);
        self.is_protected[slot] = true;
        self.protected_len += 1;
        self.protected.push_back(slot);
        if self.protected_len as f64 > self.protected_share * node.capacity() as f64 {
            self.demote_oldest();
        }
    }

    fn on_insert(&mut self, _: &mut Context<'_>, slot: usize, _: &Item<'_>) {
        *grow_to(&mut self.is_protected, slot, false) = false;
        self.probation.push_back(slot);
    }

    fn evict(&mut self, node: &mut Context<'_>, _: &Item<'_>) -> Option<usize> {
        if self.protected_len == node.capacity() {
            self.demote_oldest();
        }
        self.probation.pop_front()
    }

    fn on_remove(&mut self, _: &mut Context<'_>, slot: usize) {
        if self.is_protected[slot] {
            self.protected.remove(slot);
            self.protected_len -= 1;
        } else {
            self.probation.remove(slot);
        }
    }
}
