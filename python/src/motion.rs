//! Where a node is, and how a packet has come over the radio.

use pyo3::prelude::*;

/// A node's place in the plane, and how that is changing.
#[pyclass(frozen, get_all, module = "ndnemu")]
#[derive(Clone)]
pub(crate) struct Motion {
    /// x and y, in metres.
    position: (f64, f64),
    /// Along x and y, in metres per second.
    velocity: (f64, f64),
}

impl From<ndnemu::Motion> for Motion {
    fn from(motion: ndnemu::Motion) -> Self {
        Self { position: motion.position.into(), velocity: motion.velocity.into() }
    }
}

/// How a packet has come over the radio.
#[pyclass(frozen, get_all, module = "ndnemu")]
pub(crate) struct Reception {
    /// The node that sent the frame.
    sender: usize,
    /// The sender's, when the frame began.
    motion: Motion,
    /// From the sender to this node, in metres.
    distance: f64,
    /// The signal's strength at this node. On a disc, all signals are equally strong.
    signal_dbm: f64,
}

impl From<ndnemu::Reception> for Reception {
    fn from(reception: ndnemu::Reception) -> Self {
        let ndnemu::Reception { sender, motion, distance, signal_dbm, .. } = reception;
        Self { sender: sender.index(), motion: motion.into(), distance, signal_dbm }
    }
}
