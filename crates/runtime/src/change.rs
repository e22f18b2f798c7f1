//! A change to a running network. Scenario events, movement, soaks, the page and the `testbed`
//! commands all make these, and the controller and the nodes take them.

use ndnemu_core::motion::Motion;
use ndnemu_core::packet::{Name, NodeId};
use ndnemu_core::routing::Terms;
use ndnemu_core::units::Time;
use ndnemu_formats::topology::{LinkSpec, pair};
use serde::{Deserialize, Serialize};

use crate::fault::Fault;
use crate::link::LinkParams;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum Change {
    /// A link is cut or mended, or gets new parameters.
    Link {
        ends: (NodeId, NodeId),
        up: Option<bool>,
        spec: LinkSpec,
        weight: Option<f64>,
    },
    /// Two nodes come into range of each other or leave it.
    Contact {
        ends: (NodeId, NodeId),
        up: bool,
    },
    /// One direction of a link is now exactly so. Whether a link is up depends on both its ends and
    /// on their range, so the controller works this out from every change that touches the link.
    LinkIs {
        from: NodeId,
        to: NodeId,
        params: LinkParams,
        up: bool,
    },
    /// A fault begins. The controller ends it when it has lasted its time.
    Fault(Fault),
    FaultEnded(Fault),
    /// A node that goes down loses its tables and its open requests.
    Node {
        node: NodeId,
        up: bool,
    },
    /// A node is here now, and goes on like this. The radio's medium is told too.
    Move {
        node: NodeId,
        motion: Motion,
    },
    /// A node's producer starts or stops.
    Producer {
        node: NodeId,
        up: bool,
    },
    /// The run's clock stands at this time. Every node of a run with a duration is told.
    Clock {
        now: Time,
        /// Whether another node's forwarding strategy may take its requests off the best route.
        may_detour: bool,
    },
    /// The application at a position in the scenario starts or stops on a node.
    Application {
        node: NodeId,
        position: usize,
        up: bool,
    },
    /// These are now all the prefixes that a node's applications have registered.
    Prefixes {
        node: NodeId,
        prefixes: Vec<(Name, Terms)>,
        /// Whether routing learns of them without its delay, as it does of a producer that starts.
        at_once: bool,
    },
    /// Something is done to a node's process. A node that is only a task acts it out.
    Process {
        node: NodeId,
        action: ProcessAction,
    },
    /// A flash crowd begins, which only the workload acts on.
    Crowd,
    Forwarding(Switch),
}

impl Change {
    /// Cuts or mends the link between two nodes.
    pub fn link_state(a: NodeId, b: NodeId, up: bool) -> Self {
        Self::Link { ends: pair(a, b), up: Some(up), spec: LinkSpec::default(), weight: None }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum ProcessAction {
    /// SIGKILL.
    Kill,
    /// SIGTERM.
    Terminate,
    /// SIGSTOP. A process that no one may signal sleeps for this long instead, after any pause that it is in.
    Pause(Time),
    /// SIGCONT.
    Resume,
    /// A new process, in the place of one that has ended.
    Start,
}

impl ProcessAction {
    /// Whether the node loses its tables and its open requests.
    pub(crate) fn ends_the_process(self) -> bool {
        matches!(self, Self::Kill | Self::Terminate)
    }
}

/// A prefix gets another forwarding strategy.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Switch {
    /// Sorted, or `None` for all.
    pub nodes: Option<Vec<NodeId>>,
    pub prefix: Name,
    /// The strategy's name and parameters.
    pub settings: toml::Table,
}

impl Switch {
    /// The change that one node is sent, if it is among the chosen.
    pub(crate) fn at(&self, node: NodeId) -> Option<Change> {
        let applies = self.nodes.as_ref().is_none_or(|nodes| nodes.binary_search(&node).is_ok());
        let own = || Self {
            nodes: Some(vec![node]),
            prefix: self.prefix.clone(),
            settings: self.settings.clone(),
        };
        applies.then(|| Change::Forwarding(own()))
    }
}
