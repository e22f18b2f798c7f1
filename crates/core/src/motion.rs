//! Where nodes are, and what a node knows of a frame that its radio has received.

use easy_ext::ext;
use serde::{Deserialize, Serialize};

use crate::packet::NodeId;
use crate::units::Time;

/// A node's place in the plane, and how that is changing.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Motion {
    /// x and y, in metres.
    pub position: [f64; 2],
    /// Along x and y, in metres per second.
    pub velocity: [f64; 2],
}

/// What only the emulator may use.
#[doc(hidden)]
#[ext(MotionExt)]
pub impl Motion {
    fn new(position: [f64; 2], velocity: [f64; 2]) -> Self {
        Motion { position, velocity }
    }

    fn at_rest(position: [f64; 2]) -> Motion {
        Motion { position, velocity: [0.0; 2] }
    }

    /// As it is so much later.
    #[inline]
    fn after(self, time: Time) -> Motion {
        let moved = |axis: usize| self.position[axis] + self.velocity[axis] * time.as_secs_f64();
        Motion { position: [moved(0), moved(1)], ..self }
    }

    fn speed(self) -> f64 {
        distance(self.velocity, [0.0; 2])
    }
}

#[doc(hidden)]
#[inline]
pub fn distance(a: [f64; 2], b: [f64; 2]) -> f64 {
    ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)).sqrt()
}

/// How a packet has come over the radio.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Reception {
    /// The node that sent the frame.
    pub sender: NodeId,
    /// The sender's, when the frame began.
    pub motion: Motion,
    /// From the sender to this node, in metres.
    pub distance: f64,
    /// The signal's strength at this node. On a disc, all signals are equally strong.
    pub signal_dbm: f64,
}

/// What only the emulator may use.
#[doc(hidden)]
#[ext(ReceptionExt)]
pub impl Reception {
    /// At a node that is at `position`.
    fn new(sender: NodeId, motion: Motion, signal_dbm: f64, position: [f64; 2]) -> Self {
        Reception { sender, motion, distance: distance(motion.position, position), signal_dbm }
    }
}
