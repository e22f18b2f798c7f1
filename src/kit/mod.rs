//! Building blocks for strategies and policies. The built-in ones are made of these.

mod popularity;
mod queues;
mod ranking;
#[cfg(test)]
mod tests;

pub use popularity::Popularity;
pub use queues::Queues;
pub use ranking::{Distance, Ranking};

pub use crate::routing::DominatingSet;
pub use crate::support::random::{combine, unit};
pub use crate::support::{Prehashed, Score, SlotHeap, SlotList, grow_to};
