//! The applications that run on a node, attached by local faces.

mod consumer;
mod outcome;
mod producer;
mod transfer;

pub(crate) use consumer::{Action, Consumer, ConsumerSettings};
pub(crate) use outcome::{Answer, Ending, Outcome};
pub(crate) use producer::{Content, Producer, Refusal};
pub(crate) use transfer::segments;
