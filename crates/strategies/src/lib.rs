//! The built-in strategies, policies and applications, one file each.
//!
//! They are written as a user's would be: `ndnemu` here is the part of it that is public.

mod applications;
mod forwarding;
mod placement;
mod replacement;

use ndnemu::Registry;
pub use placement::name_hash::{Members, NameHash};

/// Adds them all to a registry.
pub fn register(registry: &mut Registry) {
    placement::register(registry);
    replacement::register(registry);
    forwarding::register(registry);
    applications::register(registry);
}
