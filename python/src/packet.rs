//! Names, and what hooks see of packets.

use ndnemu::NodeId;
use pyo3::exceptions::{PyAttributeError, PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::pyclass::CompareOp;
use pyo3::types::{PyBytes, PyString, PyType};

use crate::call::Call;

/// A hierarchical name such as `/video/1`. It can be kept, sorted and used as a key.
#[pyclass(frozen, module = "ndnemu")]
pub(crate) struct Name(pub ndnemu::Name);

/// A `Name` or its URI.
pub(crate) struct AnyName(pub ndnemu::Name);

impl FromPyObject<'_, '_> for AnyName {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        match value.cast::<Name>() {
            Ok(name) => Ok(Self(name.get().0.clone())),
            Err(_) => Name::new(value.extract()?).map(|name| Self(name.0)),
        }
    }
}

#[pymethods]
impl Name {
    #[new]
    fn new(uri: &str) -> PyResult<Self> {
        uri.parse().map(Self).map_err(|why| PyValueError::new_err(format!("{uri:?}: {why}")))
    }

    /// Read what `wire` gives.
    #[staticmethod]
    fn from_wire(wire: &[u8]) -> PyResult<Self> {
        ndnemu::Name::from_wire(wire)
            .map(Self)
            .map_err(|why| PyValueError::new_err(why.to_string()))
    }

    /// The name as bytes, for a message.
    #[getter]
    fn wire(&self) -> &[u8] {
        self.0.wire()
    }

    /// The bytes of each component.
    #[getter]
    fn components(&self) -> Vec<&[u8]> {
        self.0.components().collect()
    }

    /// A 64-bit hash that is the same in every process and release.
    #[getter]
    fn stable_hash(&self) -> u64 {
        self.0.stable_hash()
    }

    /// Whether it ends in a segment number, and so names a part of an object.
    #[getter]
    fn is_segment(&self) -> bool {
        self.0.is_segment()
    }

    /// The number of the segment that it names, from 0, or None.
    #[getter]
    fn segment_number(&self) -> Option<u64> {
        self.0.segment_number()
    }

    /// The name of the object that it is a segment of. Any other name is its own object's.
    #[getter]
    fn object(&self) -> Self {
        Self(self.0.object())
    }

    /// The name of a segment of the same object.
    fn with_segment(&self, number: u64) -> PyResult<Self> {
        self.0.with_segment(number).map(Self).map_err(|why| PyValueError::new_err(why.to_string()))
    }

    /// This name with `seq=N` after it, as ndnSIM's consumers ask.
    fn with_sequence_number(&self, number: u64) -> PyResult<Self> {
        let name = self.0.with_sequence_number(number);
        name.map(Self).map_err(|why| PyValueError::new_err(why.to_string()))
    }

    /// The N of a name that ends in `seq=N`, or None.
    #[getter]
    fn sequence_number(&self) -> Option<u64> {
        self.0.sequence_number()
    }

    /// Whether `prefix` is this name or an ancestor of it.
    fn starts_with(&self, prefix: AnyName) -> bool {
        self.0.starts_with(&prefix.0)
    }

    /// The same in every process, so that a set of names has the same order in every run.
    fn __hash__(&self) -> u64 {
        self.0.stable_hash()
    }

    fn __richcmp__(&self, other: &Bound<'_, PyAny>, op: CompareOp) -> PyResult<Py<PyAny>> {
        let py = other.py();
        match other.cast::<Self>() {
            Ok(other) => {
                pyo3::IntoPyObjectExt::into_py_any(op.matches(self.0.cmp(&other.get().0)), py)
            }
            // It would be false for ever, and no one would know.
            Err(_) if other.is_instance_of::<PyString>() => Err(PyTypeError::new_err(
                "a Name is no string; compare with str(name) or Name(text)",
            )),
            Err(_) => Ok(py.NotImplemented()),
        }
    }

    fn __str__(&self) -> String {
        self.0.to_string()
    }

    fn __repr__(&self) -> String {
        format!("Name('{}')", self.0)
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> (Bound<'py, PyType>, (String,)) {
        (py.get_type::<Self>(), (self.0.to_string(),))
    }
}

/// A packet's hop-by-hop fields. It is good only until the hook returns.
///
/// What a strategy writes on an Interest's way up, it can read on the Data's way down.
#[pyclass(module = "ndnemu")]
pub(crate) struct Header {
    pub call: Call,
    pub fields: ndnemu::Header,
    pub is_writable: bool,
}

impl Header {
    fn read(&self) -> PyResult<&ndnemu::Header> {
        self.call.check("header").map(|()| &self.fields)
    }

    fn write(&mut self) -> PyResult<&mut ndnemu::Header> {
        self.call.check("header")?;
        let refusal = || PyAttributeError::new_err("this hook may only read the header");
        self.is_writable.then_some(&mut self.fields).ok_or_else(refusal)
    }

    fn id(&self, node: Option<usize>) -> PyResult<Option<NodeId>> {
        node.map(|node| self.call.id(node)).transpose()
    }
}

#[pymethods]
impl Header {
    /// The most bytes in `data`.
    #[classattr]
    const MAX_DATA: usize = ndnemu::Header::MAX_DATA;

    /// The highest bid so far for the right to store the Data.
    #[getter]
    fn max_gain(&self) -> PyResult<f64> {
        Ok(self.read()?.max_gain)
    }

    #[setter]
    fn set_max_gain(&mut self, value: f64) -> PyResult<()> {
        self.write().map(|it| it.max_gain = value)
    }

    /// A whole number for the strategy's own use.
    #[getter]
    fn tag(&self) -> PyResult<u64> {
        Ok(self.read()?.tag)
    }

    #[setter]
    fn set_tag(&mut self, value: u64) -> PyResult<()> {
        self.write().map(|it| it.tag = value)
    }

    /// The summed size of the caches that the Interest has missed, if the strategy adds them up.
    #[getter]
    fn path_capacity(&self) -> PyResult<u64> {
        Ok(self.read()?.path_capacity)
    }

    #[setter]
    fn set_path_capacity(&mut self, value: u64) -> PyResult<()> {
        self.write().map(|it| it.path_capacity = value)
    }

    /// The strategy's own bytes, which travel with the packet and add to its size.
    #[getter]
    fn data(&self) -> PyResult<&[u8]> {
        Ok(self.read()?.data())
    }

    #[setter]
    fn set_data(&mut self, value: &[u8]) -> PyResult<()> {
        let (length, limit) = (value.len(), Self::MAX_DATA);
        if length > limit {
            let why = format!("header data is limited to {limit} bytes, but has {length}");
            return Err(PyValueError::new_err(why));
        }
        self.write().map(|it| it.set_data(value))
    }

    /// The one cache that is responsible for the name.
    #[getter]
    fn hash_target(&self) -> PyResult<Option<usize>> {
        Ok(self.read()?.hash_target.map(NodeId::index))
    }

    #[setter]
    fn set_hash_target(&mut self, node: Option<usize>) -> PyResult<()> {
        self.id(node).and_then(|node| self.write().map(|it| it.hash_target = node))
    }

    /// A node that the Interest must visit before it heads for the producer.
    ///
    /// Set it in `steer`, or at any cache in `on_interest` or `on_miss`.
    #[getter]
    fn waypoint(&self) -> PyResult<Option<usize>> {
        Ok(self.read()?.waypoint.map(NodeId::index))
    }

    #[setter]
    fn set_waypoint(&mut self, node: Option<usize>) -> PyResult<()> {
        self.id(node).and_then(|node| self.write().map(|it| it.waypoint = node))
    }

    /// The node to which the answer is routed directly. Set it in `steer`, to the consumer's.
    #[getter]
    fn reply_to(&self) -> PyResult<Option<usize>> {
        Ok(self.read()?.reply_to.map(NodeId::index))
    }

    #[setter]
    fn set_reply_to(&mut self, node: Option<usize>) -> PyResult<()> {
        self.id(node).and_then(|node| self.write().map(|it| it.reply_to = node))
    }

    /// With `reply_to`: a second node that gets the Data, in `on_copy`.
    #[getter]
    fn copy_to(&self) -> PyResult<Option<usize>> {
        Ok(self.read()?.copy_to.map(NodeId::index))
    }

    #[setter]
    fn set_copy_to(&mut self, node: Option<usize>) -> PyResult<()> {
        self.id(node).and_then(|node| self.write().map(|it| it.copy_to = node))
    }

    /// Links crossed by an Interest since the consumer, or by a Data since the server.
    #[getter]
    fn hop_count(&self) -> PyResult<u32> {
        Ok(self.read()?.hop_count())
    }

    /// Caches passed in the same way before this node. The server does not count.
    #[getter]
    fn cache_count(&self) -> PyResult<u32> {
        Ok(self.read()?.cache_count())
    }

    /// Data only: the node that answered the Interest.
    #[getter]
    fn served_by(&self) -> PyResult<Option<usize>> {
        Ok(self.read()?.served_by().map(NodeId::index))
    }

    /// Data only: the hops from that node to the name's producer.
    #[getter]
    fn server_distance(&self) -> PyResult<u32> {
        Ok(self.read()?.server_distance())
    }

    /// Data only: whether a cache answered, not the producer.
    #[getter]
    fn is_from_cache(&self) -> PyResult<bool> {
        Ok(self.read()?.is_from_cache())
    }

    /// Interest only: whether a cache made it by `node.prefetch`.
    #[getter]
    fn is_prefetch(&self) -> PyResult<bool> {
        Ok(self.read()?.is_prefetch())
    }

    /// Whether the consumer has asked before in vain. Only the consumer's node knows.
    #[getter]
    fn is_retransmission(&self) -> PyResult<bool> {
        Ok(self.read()?.is_retransmission())
    }

    /// The weights that the consumer's group gives to delay, popularity and lifetime, or zeros.
    #[getter]
    fn weights(&self) -> PyResult<(f32, f32, f32)> {
        Ok(self.read()?.weights().into())
    }

    /// How many seconds this packet has travelled.
    #[getter]
    fn travel_time(&self) -> PyResult<f64> {
        Ok(self.read()?.travel_time().as_secs_f64())
    }
}

/// What a strategy keeps in the PIT from `on_miss` to `on_data`. It starts as zeros.
#[pyclass(get_all, module = "ndnemu")]
pub(crate) struct Note {
    /// For example this node's bid. Captures show it as that.
    #[pyo3(set)]
    pub gain: f64,
    /// Any whole number.
    #[pyo3(set)]
    pub tag: u64,
}

/// A Data on its way into a cache.
#[pyclass(frozen, get_all, module = "ndnemu")]
pub(crate) struct Item {
    /// Its name.
    pub name: Py<Name>,
    /// The header with which it arrived.
    pub header: Py<Header>,
    /// How many seconds it stays fresh, or zero if its producer did not say.
    pub freshness: f64,
    /// The room that it takes: 1, or its bytes of content in a cache of bytes.
    pub size: usize,
}

/// What another node has sent with `send`, `send_to_neighbor` or `flood`.
#[pyclass(frozen, get_all, module = "ndnemu")]
pub(crate) struct Message {
    /// The node that sent it.
    pub sender: usize,
    /// The links that it has crossed.
    pub hops: u32,
    /// What the sender wrote.
    pub payload: Py<PyBytes>,
}
