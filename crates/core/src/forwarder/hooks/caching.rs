//! The two traits that a caching strategy implements, and what their hooks are given.

use super::context::{Context, Message};
use crate::forwarder::tables::pit::Note;
use crate::packet::{Header, Name};
use crate::units::Time;

/// Decides which caches an Interest tries and which of them store its Data.
///
/// Every node has its own instance, which sees only that node, the packet's header, the messages
/// sent to it and the routing database. For one request the hooks run in this order:
///
/// 1. [`steer`](Self::steer), at the consumer's node;
/// 2. [`on_interest`](Self::on_interest) at each cache on the way, followed by
///    [`on_miss`](Self::on_miss) or [`on_hit`](Self::on_hit) if it asked for a lookup;
/// 3. [`on_data`](Self::on_data) at each cache that missed, from the server down.
///
/// None of these runs at the node that produces the name, since it never caches its own content.
/// A node that restarts gets a new instance.
#[allow(unused_variables)]
pub trait Placement: Send {
    /// Chooses where an Interest goes, by writing the header's `waypoint`, `reply_to` and
    /// `copy_to`. Runs at the consumer's node, cache or not, and again at each waypoint.
    fn steer(&mut self, node: &mut Context<'_>, name: &Name, header: &mut Header) {}

    /// An Interest has reached this cache. Returns whether to look it up. A `waypoint` that is set
    /// here takes effect unless the lookup hits.
    fn on_interest(&mut self, node: &mut Context<'_>, name: &Name, header: &mut Header) -> bool {
        true
    }

    /// The lookup missed. If the Interest is forwarded, its PIT entry keeps `note` for
    /// [`on_data`](Self::on_data). If it waits on an earlier one, changes made here are lost.
    ///
    /// Setting `waypoint` sends the Interest to another cache first, and its Data returns the same
    /// way. If it misses there and passes this cache again, setting the same waypoint is ignored.
    fn on_miss(
        &mut self,
        node: &mut Context<'_>,
        name: &Name,
        header: &mut Header,
        note: &mut Note,
    ) {
    }

    /// The lookup hit. `header` is that of the Data which is about to leave.
    fn on_hit(&mut self, node: &mut Context<'_>, name: &Name, header: &mut Header) {}

    /// The Data has come back to a cache that missed. Returns whether to store it.
    fn on_data(
        &mut self,
        node: &mut Context<'_>,
        name: &Name,
        header: &mut Header,
        note: Note,
    ) -> bool;

    /// A Data that this cache did not ask for has reached it as its `copy_to`. Returns whether to
    /// store it. Any neighbour can send one, so check that it belongs here.
    fn on_copy(&mut self, node: &mut Context<'_>, name: &Name, header: &Header) -> bool {
        false
    }

    /// The radio has picked up a Data that this cache has not asked for, and does not hold. Returns
    /// whether to store it. This runs only if the scenario sets `radio.overhear`.
    fn on_overhear(&mut self, node: &mut Context<'_>, name: &Name, header: &Header) -> bool {
        false
    }

    /// An item has left this cache, as the policy's victim or by [`Context::evict`].
    fn on_evict(&mut self, node: &mut Context<'_>, name: &Name) {}

    /// A message has come from this strategy's instance at another node. Runs at any node, cache
    /// or not. The payload comes off the network, so check it as you read it.
    fn on_message(&mut self, node: &mut Context<'_>, message: &Message<'_>) {}

    /// The timer that [`Context::set_timer`] set with this `token` is due.
    fn on_timer(&mut self, node: &mut Context<'_>, token: u64) {}

    /// The node has a new routing database. Also runs once before the first packet.
    fn on_routes(&mut self, node: &mut Context<'_>) {}

    /// Runs once, when the run ends. The text that it returns is this node's `state` in the results.
    fn on_end(&mut self, node: &mut Context<'_>) -> Option<String> {
        None
    }

    /// Whether this cache is one that the strategy may store in. A warm-up that lasts until the
    /// caches are full does not wait for the others. Asked after [`on_routes`](Self::on_routes).
    fn uses_cache(&self) -> bool {
        true
    }

    /// How many entries its own tables have, besides what it keeps for each slot of the cache. A
    /// soak in virtual time watches this for leaks. `None` if it cannot tell, which is the default
    /// unless the type owns no memory.
    fn table_size(&self) -> Option<usize> {
        (!std::mem::needs_drop::<Self>()).then_some(0)
    }

    /// A policy that overrides the node's `cache.policy`, for a strategy that picks its own
    /// victims. It must return the same one every time.
    fn replacement(&mut self) -> Option<&mut dyn Replacement> {
        None
    }
}

/// Picks the item that a full cache gives up.
///
/// Items are known by slot, a number below the cache's capacity that is reused after an eviction.
/// Where a cache is divided, each part has its own instance, which sees only that part, but the
/// slots are those of the whole cache.
#[allow(unused_variables)]
pub trait Replacement: Send {
    /// An Interest is about to be looked up, whether it will hit or not.
    fn on_request(&mut self, node: &mut Context<'_>, name: &Name, header: &Header) {}

    /// The lookup hit the item in `slot`.
    fn on_hit(&mut self, node: &mut Context<'_>, slot: usize) {}

    /// `item` has been stored in `slot`.
    fn on_insert(&mut self, node: &mut Context<'_>, slot: usize, item: &Item<'_>);

    /// A newer Data has replaced the one of the same name in `slot`. By default this is a hit.
    fn on_refresh(&mut self, node: &mut Context<'_>, slot: usize, item: &Item<'_>) {
        self.on_hit(node, slot);
    }

    /// `item` does not fit. Forgets a victim and returns its slot, or `None` to turn `item` away.
    /// In a cache of bytes, this is called again until the item fits.
    fn evict(&mut self, node: &mut Context<'_>, item: &Item<'_>) -> Option<usize>;

    /// [`Context::evict`] has emptied `slot`, which the policy must forget.
    ///
    /// # Panics
    ///
    /// By default, since a policy that kept the slot would go on to pick wrong victims.
    fn on_remove(&mut self, node: &mut Context<'_>, slot: usize) {
        panic!("an item was evicted without the policy's choice, so it must implement on_remove");
    }

    /// A message has come from this policy's instance at another node.
    fn on_message(&mut self, node: &mut Context<'_>, message: &Message<'_>) {}

    /// The timer that this policy set with this `token` is due.
    fn on_timer(&mut self, node: &mut Context<'_>, token: u64) {}

    /// The node has a new routing database. Also runs once before the first packet.
    fn on_routes(&mut self, node: &mut Context<'_>) {}

    /// Runs once, when the run ends. The text that it returns is this node's `state` in the results.
    fn on_end(&mut self, node: &mut Context<'_>) -> Option<String> {
        None
    }

    /// As [`Placement::table_size`].
    fn table_size(&self) -> Option<usize> {
        (!std::mem::needs_drop::<Self>()).then_some(0)
    }
}

/// A Data on its way into a cache.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Item<'a> {
    /// Its name.
    pub name: &'a Name,
    /// The header with which it arrived.
    pub header: &'a Header,
    /// How long it stays fresh, or zero if its producer did not say.
    pub freshness: Time,
    /// The room that it takes: 1, or its bytes of content in a cache of bytes.
    pub size: usize,
}

/// What only the emulator may use.
#[doc(hidden)]
#[easy_ext::ext(ItemExt)]
pub impl<'a> Item<'a> {
    fn assemble(name: &'a Name, header: &'a Header, freshness: Time, size: usize) -> Item<'a> {
        Item { name, header, freshness, size }
    }
}
