//! The applications that run on a node, attached by local faces.

mod consumer;
mod producer;

pub(crate) use consumer::{Action, Answer, Consumer, ConsumerSettings, Outcome};
pub(crate) use producer::{Content, Producer};
