//! The `node` that a hook is given, which is good for that one call.

use ndnemu::embed::ContextExt;
use ndnemu::{NodeId, Time};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

use crate::call::Call;
use crate::figures::Amount;
use crate::forwarding::FaceId;
use crate::motion::{Motion, Reception};
use crate::packet::{AnyName, Name};
use crate::routing::Routing;

/// The node on which a hook runs. It is good only until that hook returns.
///
/// Nodes go by their number, and times are in seconds. Sizes are in entries, or in bytes if the
/// scenario gives the caches' sizes so.
#[pyclass(frozen, module = "ndnemu")]
pub(crate) struct Context(pub Call);

fn message(payload: &[u8]) -> PyResult<&[u8]> {
    let (length, limit) = (payload.len(), ndnemu::Message::MAX_LEN);
    let too_long = || format!("a message is limited to {limit} bytes, but has {length}");
    (length <= limit).then_some(payload).ok_or_else(|| PyValueError::new_err(too_long()))
}

/// `refusal` starts the message for a number that is no time.
pub(crate) fn seconds(seconds: f64, refusal: &str) -> PyResult<Time> {
    match seconds {
        f64::INFINITY => Ok(Time::FOREVER),
        0.0.. => Ok(Time::from_secs_f64(seconds)),
        _ => Err(PyValueError::new_err(format!("{refusal} {seconds} s"))),
    }
}

impl Context {
    fn check_object_size(&self) -> PyResult<()> {
        self.0.node(|node| node.check_object_size())?.map_err(PyRuntimeError::new_err)
    }

    /// For a call that has limits.
    fn attempt(
        &self,
        work: impl FnOnce(&mut ndnemu::Context<'_>) -> Result<(), String>,
    ) -> PyResult<()> {
        self.0.node(work)?.map_err(PyValueError::new_err)
    }

    fn check_pending(&self) -> PyResult<()> {
        self.0.node(|node| node.check_pending())?.map_err(PyRuntimeError::new_err)
    }
}

#[pymethods]
impl Context {
    /// This node's number: its position in the topology.
    #[getter]
    fn id(&self) -> PyResult<usize> {
        self.0.node(|node| node.id().index())
    }

    /// The time since the run began. Where each node is a process, each has its own start.
    #[getter]
    fn now(&self) -> PyResult<f64> {
        self.0.node(|node| node.now().as_secs_f64())
    }

    /// The same in whole nanoseconds, which add up exactly.
    #[getter]
    fn now_ns(&self) -> PyResult<u64> {
        self.0.node(|node| node.now().as_nanos())
    }

    /// The neighbour from which the present packet came, or None for an application or a timer.
    #[getter]
    fn previous_hop(&self) -> PyResult<Option<usize>> {
        self.0.node(|node| node.previous_hop().map(NodeId::index))
    }

    /// Where this node is now, and how it moves. None unless it has a radio, or nodes move in a plane.
    #[getter]
    fn motion(&self) -> PyResult<Option<Motion>> {
        self.0.node(|node| node.motion().map(Motion::from))
    }

    /// How far this node's radio reaches, in metres, or None if it has none.
    #[getter]
    fn radio_range(&self) -> PyResult<Option<f64>> {
        self.0.node(|node| node.radio_range())
    }

    /// Who sent the present packet, from where, and how strong it was. None unless it came by radio.
    #[getter]
    fn reception(&self) -> PyResult<Option<Reception>> {
        self.0.node(|node| node.reception().map(Reception::from))
    }

    /// The face on which the present packet came, or None for a timer.
    #[getter]
    fn arrival_face(&self) -> PyResult<Option<FaceId>> {
        self.0.node(|node| node.arrival_face().map(FaceId::from))
    }

    /// How many Interests from a face wait in the PIT. Only a node with a `Forwarding` class counts them.
    fn pending_from(&self, face: &FaceId) -> PyResult<usize> {
        let face = self.check_pending().and_then(|()| face.id())?;
        self.0.node(|node| node.pending_from(face))
    }

    /// How many PIT entries have been forwarded to a face. See `pending_from`.
    fn pending_to(&self, face: &FaceId) -> PyResult<usize> {
        let face = self.check_pending().and_then(|()| face.id())?;
        self.0.node(|node| node.pending_to(face))
    }

    /// The routing database.
    #[getter]
    fn routing(&self) -> PyResult<Routing> {
        self.0.check("node").map(|()| Routing(self.0))
    }

    /// The best route toward the producer of a name.
    fn route(&self, name: AnyName) -> PyResult<Option<Route>> {
        Ok(self.0.node(|node| node.route(&name.0))?.map(Route::from))
    }

    /// This node's links as they are now.
    fn links(&self) -> PyResult<Vec<LinkStatus>> {
        let status = |it: ndnemu::LinkStatus| LinkStatus {
            neighbor: it.neighbor.index(),
            is_up: it.is_up,
            is_radio: it.is_radio,
            delay: it.delay.as_secs_f64(),
            bandwidth: it.bandwidth,
            queued: it.queued,
            queue_limit: it.queue_limit,
            load: it.load,
        };
        self.0.node(|node| node.links().map(status).collect())
    }

    /// A uniform number in [0, 1) from this node's own stream, which the scenario's seed fixes.
    fn random(&self) -> PyResult<f64> {
        self.0.node(|node| node.random())
    }

    /// The size of this node's cache. For the policy of one part, the size of that part.
    #[getter]
    fn capacity(&self) -> PyResult<usize> {
        self.0.node(|node| node.capacity())
    }

    /// The room that the present request's item takes.
    #[getter]
    fn item_size(&self) -> PyResult<usize> {
        self.0.node(|node| node.item_size())
    }

    /// The room that all segments of the present request's object take. See `last_segment`.
    #[getter]
    fn object_size(&self) -> PyResult<usize> {
        self.check_object_size()?;
        self.0.node(|node| node.object_size())
    }

    /// The number of the last segment of the present request's object.
    ///
    /// None if the item is no segment, and for a prefetch's Interest. The class must set
    /// `needs_object_size = True`.
    #[getter]
    fn last_segment(&self) -> PyResult<Option<u64>> {
        self.check_object_size()?;
        self.0.node(|node| node.last_segment())
    }

    /// Whether storing the present request's item would evict another.
    #[getter]
    fn is_full(&self) -> PyResult<bool> {
        self.0.node(|node| node.is_full())
    }

    /// The slot and name of each cached item.
    fn cached(&self) -> PyResult<Vec<(usize, Name)>> {
        self.0.node(|node| node.cached().map(|(slot, name)| (slot, Name(name.clone()))).collect())
    }

    /// Whether the cache has exactly this name. This is no lookup, and no hit.
    fn holds(&self, name: AnyName) -> PyResult<bool> {
        self.0.node(|node| node.holds(&name.0))
    }

    /// The slot in which the cache has this name.
    fn slot_of(&self, name: AnyName) -> PyResult<Option<usize>> {
        self.0.node(|node| node.slot_of(&name.0))
    }

    /// The name of the item in a slot.
    fn name_in(&self, slot: usize) -> PyResult<Option<Name>> {
        self.0.node(|node| node.name_in(slot).cloned().map(Name))
    }

    /// The room that the item in a slot takes.
    fn size_of(&self, slot: usize) -> PyResult<Option<usize>> {
        self.0.node(|node| node.size_of(slot))
    }

    /// Remove an item at once, and return whether it was there. `on_remove` and `on_evict` follow.
    fn evict(&self, name: AnyName) -> PyResult<bool> {
        self.0.node(|node| node.evict(&name.0))
    }

    /// Send an Interest for a name, once, and store its Data here.
    fn prefetch(&self, name: AnyName) -> PyResult<()> {
        self.0.node(|node| node.prefetch(&name.0))
    }

    /// Send a message to any node, along the route to it. It is a packet, and can be lost.
    fn send(&self, to: usize, payload: &[u8]) -> PyResult<()> {
        let (to, payload) = (self.0.id(to)?, message(payload)?);
        self.0.node(|node| node.send(to, payload))
    }

    /// Send a message over the link to a neighbour.
    fn send_to_neighbor(&self, neighbor: usize, payload: &[u8]) -> PyResult<()> {
        let (neighbor, payload) = (self.0.id(neighbor)?, message(payload)?);
        self.0.node(|node| node.send_to_neighbor(neighbor, payload))
    }

    /// Send a message to every other node within `hops` links.
    fn flood(&self, hops: u32, payload: &[u8]) -> PyResult<()> {
        let payload = message(payload)?;
        self.0.node(|node| node.flood(hops, payload))
    }

    /// Have `on_timer` called once. Setting a token again moves its timer, and `math.inf` cancels it.
    #[pyo3(signature = (after, token = 0))]
    fn set_timer(&self, after: f64, token: u64) -> PyResult<()> {
        let after = seconds(after, "a timer cannot be set for")?;
        self.0.node(|node| node.set_timer(after, token))
    }

    /// Add to a counter of your own, which is the metric `counter.NAME`. Warm-up does not count.
    #[pyo3(signature = (counter, amount = Amount::Whole(1)), text_signature = "($self, counter, amount=1)")]
    fn count(&self, counter: &str, amount: Amount) -> PyResult<()> {
        match amount {
            Amount::Whole(amount) => self.0.node(|node| node.count(counter, amount)),
            Amount::Fraction(amount) => self.attempt(|node| node.try_add(counter, amount)),
        }
    }

    /// Record one value of a quantity, which gives the metrics `sample.NAME.mean`, `.p95` and others.
    fn sample(&self, name: &str, value: f64) -> PyResult<()> {
        self.attempt(|node| node.try_sample(name, value))
    }

    /// Ask the agent of an `ndnemu.gym.Env` for an action. No time passes until it has answered.
    ///
    /// `reward` is what its earlier actions have earned since the last question.
    #[pyo3(signature = (observation, reward = 0.0))]
    fn ask(&self, observation: Py<PyAny>, reward: f64) -> PyResult<Py<PyAny>> {
        self.0.node(|node| node.try_ask(observation, reward))?.map_err(PyRuntimeError::new_err)
    }

    /// Say why the strategy did something. Results keep each node's first ten, and a capture all.
    fn remark(&self, text: &str) -> PyResult<()> {
        self.0.node(|node| node.remark(text))
    }
}

/// A way from a node to a producer.
#[pyclass(frozen, get_all, module = "ndnemu")]
pub(crate) struct Route {
    /// The producer's node.
    producer: usize,
    /// The number of links to it.
    hops: u32,
    /// The sum of their delays, one way.
    delay: f64,
    /// The sum of their weights.
    weight: f64,
}

impl From<ndnemu::Route> for Route {
    fn from(route: ndnemu::Route) -> Self {
        let ndnemu::Route { producer, hops, delay, weight, .. } = route;
        Self { producer: producer.index(), hops, delay: delay.as_secs_f64(), weight }
    }
}

/// One of a node's links, in the direction away from it.
#[pyclass(frozen, get_all, module = "ndnemu")]
pub(crate) struct LinkStatus {
    /// The node at the other end.
    neighbor: usize,
    /// Whether it works now. Routing may not know yet.
    is_up: bool,
    /// Whether it goes over the radio. Its delay is then an estimate, and its queue is not shown.
    is_radio: bool,
    /// One way, without queueing.
    delay: f64,
    /// In bits per second. Without one the link has no queue.
    bandwidth: Option<f64>,
    /// The packets that wait or are being sent.
    queued: usize,
    /// The most that may wait.
    queue_limit: usize,
    /// The bytes per second that the node has sent on it, over about the last second.
    load: f64,
}
