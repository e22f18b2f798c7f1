//! Building blocks for strategies and policies. The built-in ones are made of these.

mod popularity;
mod queues;
mod ranking;

pub use popularity::Popularity;
pub use queues::Queues;
pub use ranking::{Distance, Ranking};

pub use crate::collections::{Prehashed, Score, SlotHeap, SlotList, grow_to};
pub use crate::random::{combine, unit};
pub use crate::routing::DominatingSet;
