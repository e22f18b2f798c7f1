//! The applications that run on a node, attached by local faces.

mod consumer;
mod outcome;
mod producer;
mod transfer;

pub use consumer::{Action, Consumer, ConsumerSettings};
pub use outcome::{Answer, Ending, Outcome};
pub use producer::{Content, Producer, Refusal};
pub use transfer::segments;
