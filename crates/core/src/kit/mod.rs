//! Building blocks for strategies, policies and applications. The built-in ones are made of these.

mod congestion;
mod popularity;
mod queues;
mod ranking;

pub use congestion::{CongestionControl, CongestionWindow, RoundTrips};
pub use popularity::Popularity;
pub use queues::Queues;
pub use ranking::{Distance, Ranking};

pub use crate::collections::{Prehashed, Score, SlotHeap, SlotList, grow_to};
pub use crate::random::{combine, unit};
pub use crate::routing::DominatingSet;
pub use crate::zipf::Zipf;
