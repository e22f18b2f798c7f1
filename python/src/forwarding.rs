//! `Forwarding` for the instances of Python's classes, and what their hooks are given.

use ndnemu::{Context, Forwarding, Message, NackReason, Name, NodeId, Paths};
use pyo3::basic::CompareOp;
use pyo3::exceptions::{PyIndexError, PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyType;

use crate::call::Call;
use crate::context::{Route, seconds};
use crate::hooks::{Instance, named};

pub(crate) const NACK_REASONS: [(&str, NackReason); 4] = [
    ("congestion", NackReason::Congestion),
    ("duplicate", NackReason::Duplicate),
    ("no-route", NackReason::NoRoute),
    ("unspecified", NackReason::Unspecified),
];
pub(crate) const PATHS: [(&str, Paths); 4] = [
    ("best", Paths::Best),
    ("loop-free", Paths::LoopFree),
    ("tree", Paths::Tree),
    ("flood", Paths::Flood),
];

/// What a word stands for. `what` is for the message if it stands for nothing.
pub(crate) fn choose<T: Copy>(what: &str, word: &str, choices: &[(&str, T)]) -> PyResult<T> {
    choices.iter().find(|choice| choice.0 == word).map(|choice| choice.1).ok_or_else(|| {
        let words = Vec::from_iter(choices.iter().map(|choice| format!("{:?}", choice.0)));
        PyValueError::new_err(format!("{what} must be one of {}, not {word:?}", words.join(", ")))
    })
}

impl Instance {
    fn tell_of_face(
        &self,
        hook: &Option<Py<PyAny>>,
        node: &mut Context<'_>,
        name: &Name,
        face: ndnemu::FaceId,
    ) {
        self.run(hook, node, |it| it.call((it.node(), named(name), FaceId::from(face))).map(drop));
    }

    fn tell_of_entry(
        &self,
        hook: &Option<Py<PyAny>>,
        node: &mut Context<'_>,
        name: &Name,
        entry: &ndnemu::PitEntry,
    ) {
        let faces = |faces: &[ndnemu::FaceId]| faces.iter().copied().map(FaceId::from).collect();
        self.run(hook, node, |it| {
            let (downstream, upstream) = (faces(&entry.downstream), faces(&entry.upstream));
            let entry = PitEntry { downstream, upstream, has_expired: entry.has_expired };
            it.call((it.node(), named(name), entry)).map(drop)
        });
    }
}

impl Forwarding for Instance {
    fn table_size(&self) -> Option<usize> {
        self.count_entries()
    }

    fn paths(&self) -> Paths {
        self.maker.paths
    }

    fn on_interest(
        &mut self,
        node: &mut Context<'_>,
        name: &Name,
        from: ndnemu::FaceId,
    ) -> ndnemu::Admission {
        let admission = self.run(&self.hooks.on_interest, node, |it| {
            let answer = it.call((it.node(), named(name), FaceId::from(from)))?;
            let refuse = |_| {
                PyTypeError::new_err(format!(
                    "this hook must return an Admission, such as Admission.ACCEPT, not {answer:?}"
                ))
            };
            answer.cast::<Admission>().map(|admission| admission.get().0).map_err(refuse)
        });
        admission.unwrap_or(ndnemu::Admission::Accept)
    }

    fn forward(&mut self, node: &mut Context<'_>, name: &Name, next_hops: &mut ndnemu::NextHops) {
        self.run(&self.hooks.forward, node, |it| {
            let lent = Bound::new(it.py, NextHops::of(it.call, next_hops))?;
            if !it.call((it.node(), named(name), &lent))?.is_none() {
                let why = "it must return nothing; choose with next_hops.send(position)";
                return Err(pyo3::exceptions::PyTypeError::new_err(why));
            }
            for &(position, is_probe) in &lent.try_borrow()?.picks {
                if is_probe { next_hops.probe(position) } else { next_hops.send(position) }
            }
            Ok(())
        });
    }

    fn broadcast_delay(
        &mut self,
        node: &mut Context<'_>,
        name: &Name,
        is_data: bool,
    ) -> ndnemu::Time {
        let delay = self.run(&self.hooks.broadcast_delay, node, |it| {
            let delay = it.call((it.node(), named(name), is_data))?.extract()?;
            crate::context::seconds(delay, "a broadcast cannot wait for")
        });
        delay.unwrap_or(ndnemu::Time::ZERO)
    }

    fn on_data(&mut self, node: &mut Context<'_>, name: &Name, from: ndnemu::FaceId) {
        self.tell_of_face(&self.hooks.on_data, node, name, from);
    }

    fn on_nack(&mut self, node: &mut Context<'_>, name: &Name, from: ndnemu::FaceId) {
        self.tell_of_face(&self.hooks.on_nack, node, name, from);
    }

    fn on_satisfied(&mut self, node: &mut Context<'_>, name: &Name, entry: &ndnemu::PitEntry) {
        self.tell_of_entry(&self.hooks.on_satisfied, node, name, entry);
    }

    fn on_unsatisfied(&mut self, node: &mut Context<'_>, name: &Name, entry: &ndnemu::PitEntry) {
        self.tell_of_entry(&self.hooks.on_unsatisfied, node, name, entry);
    }

    fn on_message(&mut self, node: &mut Context<'_>, message: &Message<'_>) {
        self.message(node, message);
    }

    fn on_timer(&mut self, node: &mut Context<'_>, token: u64) {
        self.timer(node, token);
    }

    fn on_routes(&mut self, node: &mut Context<'_>) {
        self.routes(node);
    }

    fn on_end(&mut self, node: &mut Context<'_>) -> Option<String> {
        self.end(node)
    }
}

/// A link, an application or a producer with which a node exchanges packets.
///
/// It can be kept, sorted, used as a key, and returned from `on_end`.
#[pyclass(frozen, module = "ndnemu")]
#[derive(Clone, Copy)]
pub(crate) struct FaceId {
    /// A number that tells it from the node's other faces.
    #[pyo3(get)]
    number: u64,
    /// The node at the other end, or None if it is no link.
    #[pyo3(get)]
    neighbor: Option<usize>,
    /// `None` once it has been pickled.
    id: Option<ndnemu::FaceId>,
}

impl From<ndnemu::FaceId> for FaceId {
    fn from(face: ndnemu::FaceId) -> Self {
        Self { number: face.number(), neighbor: face.neighbor().map(NodeId::index), id: Some(face) }
    }
}

impl FaceId {
    pub(crate) fn id(&self) -> PyResult<ndnemu::FaceId> {
        self.id.ok_or_else(|| {
            PyValueError::new_err("this face is not one that a hook was given in this run")
        })
    }
}

#[pymethods]
impl FaceId {
    #[new]
    fn new(number: u64, neighbor: Option<usize>) -> Self {
        Self { number, neighbor, id: None }
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> (Bound<'py, PyType>, (u64, Option<usize>)) {
        (py.get_type::<Self>(), (self.number, self.neighbor))
    }

    fn __richcmp__(&self, other: &Self, operation: CompareOp) -> bool {
        operation.matches(self.number.cmp(&other.number))
    }

    fn __hash__(&self) -> u64 {
        self.number
    }

    fn __repr__(&self) -> String {
        match self.neighbor {
            Some(neighbor) => format!("<face to node {neighbor}>"),
            None => format!("<local face {}>", self.number),
        }
    }
}

/// What `Forwarding.on_interest` wants done with an Interest.
#[pyclass(frozen, module = "ndnemu")]
pub(crate) struct Admission(ndnemu::Admission);

#[pymethods]
impl Admission {
    /// It goes on: into the PIT, and to `forward` unless it waits on another.
    #[classattr]
    const ACCEPT: Self = Self(ndnemu::Admission::Accept);

    /// It ends here, and no one is told.
    #[classattr]
    const DROP: Self = Self(ndnemu::Admission::Drop);

    /// Its sender gets a Nack: "congestion", "no-route", "duplicate" or "unspecified".
    #[staticmethod]
    #[pyo3(signature = (reason = "congestion"))]
    fn nack(reason: &str) -> PyResult<Self> {
        choose("a Nack's reason", reason, &NACK_REASONS).map(ndnemu::Admission::Nack).map(Self)
    }

    /// It is accepted after so many seconds, unless its lifetime is over by then.
    #[staticmethod]
    fn hold(delay: f64) -> PyResult<Self> {
        seconds(delay, "an Interest cannot be held for").map(ndnemu::Admission::Hold).map(Self)
    }

    fn __repr__(&self) -> String {
        format!("<Admission {:?}>", self.0)
    }
}

/// The faces of a PIT entry that has ended. It can be kept.
#[pyclass(frozen, get_all, module = "ndnemu")]
pub(crate) struct PitEntry {
    /// Those that waited. The workload's consumer is there once for each of its requests.
    downstream: Vec<FaceId>,
    /// Those to which it was forwarded.
    upstream: Vec<FaceId>,
    /// Whether its time ran out, as opposed to a Data or Nacks ending it.
    has_expired: bool,
}

/// One way on for an Interest.
#[pyclass(frozen, module = "ndnemu")]
pub(crate) struct NextHop(ndnemu::NextHop);

#[pymethods]
impl NextHop {
    /// The face on which the Interest would leave.
    #[getter]
    fn face(&self) -> FaceId {
        self.0.face().into()
    }

    /// The best route that starts there.
    #[getter]
    fn route(&self) -> Route {
        self.0.route().into()
    }

    /// When an Interest for the same name was last sent there, or None if none is pending.
    #[getter]
    fn last_sent(&self) -> Option<f64> {
        self.0.last_sent().map(|time| time.as_secs_f64())
    }
}

/// The next hops that an Interest may take, best first, as a sequence. It is good until `forward` returns.
#[pyclass(sequence, module = "ndnemu")]
pub(crate) struct NextHops {
    call: Call,
    hops: Vec<ndnemu::NextHop>,
    /// The positions that the strategy has picked, and whether each is a probe.
    picks: Vec<(usize, bool)>,
    /// A hash of where they lead: the FIB's prefix, or the waypoint. Keep measurements by it.
    #[pyo3(get)]
    destination: u64,
    /// Whether an NDN application sent the Interest, and not the workload's consumer.
    #[pyo3(get)]
    is_from_application: bool,
    /// False if the Data is routed to the consumer, and so need not come back this way.
    #[pyo3(get)]
    expects_answer: bool,
}

impl NextHops {
    fn of(call: Call, hops: &ndnemu::NextHops) -> Self {
        Self {
            call,
            hops: hops.to_vec(),
            picks: Vec::new(),
            destination: hops.destination(),
            is_from_application: hops.is_from_application(),
            expects_answer: hops.expects_answer(),
        }
    }

    /// A negative one counts from the end.
    fn position(&self, given: isize) -> PyResult<usize> {
        let count = self.hops.len();
        let position = usize::try_from(given).ok().or(count.checked_add_signed(given));
        let refuse =
            || PyIndexError::new_err(format!("there is no next hop {given}, as there are {count}"));
        position.filter(|&position| position < count).ok_or_else(refuse)
    }

    fn pick(&mut self, position: isize, is_probe: bool) -> PyResult<()> {
        self.call.check("next_hops")?;
        self.position(position).map(|position| self.picks.push((position, is_probe)))
    }
}

#[pymethods]
impl NextHops {
    /// Send the Interest to the next hop at this position. Call it again to send it to several.
    fn send(&mut self, position: isize) -> PyResult<()> {
        self.pick(position, false)
    }

    /// Send a copy with a new nonce, which is not taken for a loop where it meets the original.
    fn probe(&mut self, position: isize) -> PyResult<()> {
        self.pick(position, true)
    }

    fn __len__(&self) -> usize {
        self.hops.len()
    }

    fn __getitem__(&self, position: isize) -> PyResult<NextHop> {
        Ok(NextHop(self.hops[self.position(position)?]))
    }

    fn __iter__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, pyo3::types::PyIterator>> {
        Vec::from_iter(self.hops.iter().copied().map(NextHop)).into_pyobject(py)?.try_iter()
    }
}
