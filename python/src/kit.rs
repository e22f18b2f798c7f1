//! The building blocks of `ndnemu.kit`. They refuse a slot or a queue that the library's would panic at.

use std::collections::HashSet;

use ndnemu::embed::ItemExt;
use ndnemu::kit::{self, CongestionControl, Distance};
use ndnemu::{Replacement, Time};
use pyo3::exceptions::{PyIndexError, PyValueError};
use pyo3::prelude::*;

use crate::context::{Context, seconds};
use crate::forwarding::choose;
use crate::packet::{AnyName, Item};

const QUEUES: usize = 8;
/// No cache has more entries. These keep an array by slot, which a wild number would make huge.
const MAX_SLOT: usize = 100_000_000;

fn distance(word: &str) -> PyResult<Distance> {
    let choices = [
        ("ignored", Distance::Ignored),
        ("hops", Distance::Hops),
        ("delay", Distance::Delay),
        ("weight", Distance::Weight),
        ("server", Distance::Server),
    ];
    choose("distance", word, &choices)
}

fn time(value: f64) -> PyResult<Time> {
    seconds(value, "a time cannot be")
}

/// Lends the library's forms of a node and an item.
fn with_item<R>(
    py: Python<'_>,
    node: &Context,
    item: &Item,
    work: impl FnOnce(&mut ndnemu::Context<'_>, &ndnemu::Item<'_>) -> R,
) -> PyResult<R> {
    let header = item.header.try_borrow(py)?;
    let item = ndnemu::Item::assemble(
        &item.name.get().0,
        &header.fields,
        time(item.freshness)?,
        item.size,
    );
    node.0.node(|node| work(node, &item))
}

/// The slots that have been inserted and not removed.
#[derive(Default)]
struct Slots(HashSet<usize>);

impl Slots {
    fn check(&self, slot: usize) -> PyResult<usize> {
        let unknown = || PyIndexError::new_err(format!("no item has been inserted in slot {slot}"));
        self.0.get(&slot).copied().ok_or_else(unknown)
    }

    fn insert(&mut self, slot: usize) -> PyResult<()> {
        if slot > MAX_SLOT || !self.0.insert(slot) {
            return Err(PyValueError::new_err(format!("slot {slot} is taken, or is no cache's")));
        }
        Ok(())
    }

    fn remove(&mut self, slot: usize) -> PyResult<()> {
        self.check(slot).map(|slot| _ = self.0.remove(&slot))
    }

    /// The library takes every cached item to have been inserted.
    fn check_all(&self, node: &Context) -> PyResult<()> {
        node.0.node(|node| node.cached().try_for_each(|(slot, _)| self.check(slot).map(drop)))?
    }
}

/// What `ndnemu.kit.Popularity` is made of.
#[pyclass]
pub(crate) struct Popularity(kit::Popularity, Slots);

#[pymethods]
impl Popularity {
    #[new]
    fn new(window: f64, distance: &str, in_fixed_periods: bool) -> PyResult<Self> {
        let counts = kit::Popularity::new(time(window)?, self::distance(distance)?);
        Ok(Self(
            if in_fixed_periods { counts.in_fixed_periods() } else { counts },
            Slots::default(),
        ))
    }

    fn count(&mut self, node: &Context, name: AnyName) -> PyResult<u32> {
        node.0.node(|node| self.0.count(node, &name.0))
    }

    fn table_size(&self) -> usize {
        self.0.table_size().unwrap_or(0)
    }

    fn gain(&mut self, node: &Context, name: AnyName) -> PyResult<f64> {
        node.0.node(|node| self.0.gain(node, &name.0))
    }

    fn on_request(&mut self, node: &Context, name: AnyName) -> PyResult<()> {
        node.0.node(|node| self.0.on_request(node, &name.0, &Default::default()))
    }

    fn on_hit(&mut self, node: &Context, slot: usize) -> PyResult<()> {
        let slot = self.1.check(slot)?;
        node.0.node(|node| self.0.on_hit(node, slot))
    }

    fn on_insert(
        &mut self,
        py: Python<'_>,
        node: &Context,
        slot: usize,
        item: &Item,
    ) -> PyResult<()> {
        self.1.insert(slot)?;
        with_item(py, node, item, |node, item| self.0.on_insert(node, slot, item))
    }

    fn evict(&mut self, py: Python<'_>, node: &Context, item: &Item) -> PyResult<Option<usize>> {
        let victim = with_item(py, node, item, |node, item| self.0.evict(node, item))?;
        victim.map(|slot| self.1.remove(slot)).transpose().map(|_| victim)
    }

    fn on_remove(&mut self, node: &Context, slot: usize) -> PyResult<()> {
        self.1.remove(slot)?;
        node.0.node(|node| self.0.on_remove(node, slot))
    }

    fn on_routes(&mut self, node: &Context) -> PyResult<()> {
        self.1.check_all(node)?;
        node.0.node(|node| self.0.on_routes(node))
    }
}

/// Cached items by count × distance; among equals, the least recently hit or stored first.
///
/// `distance` is "ignored", or the "hops", "delay" or "weight" to an item's producer, or the hops
/// from the "server" that its Data came from. `per_byte` divides each value by the item's size.
#[pyclass(module = "ndnemu.kit")]
pub(crate) struct Ranking(kit::Ranking, Slots);

#[pymethods]
impl Ranking {
    #[new]
    #[pyo3(signature = (distance = "ignored", per_byte = false))]
    fn new(distance: &str, per_byte: bool) -> PyResult<Self> {
        let ranking = kit::Ranking::new(self::distance(distance)?);
        Ok(Self(if per_byte { ranking.per_byte() } else { ranking }, Slots::default()))
    }

    /// Add the item that has been stored in `slot`.
    fn insert(
        &mut self,
        py: Python<'_>,
        node: &Context,
        slot: usize,
        item: &Item,
        count: u64,
    ) -> PyResult<()> {
        self.1.insert(slot)?;
        with_item(py, node, item, |node, item| self.0.insert(node, slot, item, count))
    }

    /// The count of the item in `slot`.
    fn count(&self, slot: usize) -> PyResult<u64> {
        self.1.check(slot).map(|slot| self.0.count(slot))
    }

    /// Set an item's count, and mark it as just used.
    fn touch(&mut self, slot: usize, count: u64) -> PyResult<()> {
        self.1.check(slot).map(|slot| self.0.touch(slot, count))
    }

    /// The slot and the value of the least valuable item, or None if there is no item.
    fn least(&self) -> Option<(usize, f64)> {
        self.0.least()
    }

    /// Forget the item in `slot`.
    fn remove(&mut self, slot: usize) -> PyResult<()> {
        self.1.remove(slot).map(|()| self.0.remove(slot))
    }

    /// Call it from `on_routes`.
    fn update_distances(&mut self, node: &Context) -> PyResult<()> {
        self.1.check_all(node)?;
        node.0.node(|node| self.0.update_distances(node))
    }
}

/// Eight queues of slots, numbered from 0, each with its oldest slot first.
#[pyclass(module = "ndnemu.kit")]
#[derive(Default)]
pub(crate) struct Queues(kit::Queues<QUEUES>, Slots);

fn check_queue(queue: usize) -> PyResult<usize> {
    let unknown =
        || PyIndexError::new_err(format!("the queues are numbered from 0 to {}", QUEUES - 1));
    (queue < QUEUES).then_some(queue).ok_or_else(unknown)
}

#[pymethods]
impl Queues {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    /// Append a slot that is in no queue, with its item's size.
    fn push(&mut self, queue: usize, slot: usize, size: u32) -> PyResult<()> {
        let queue = check_queue(queue)?;
        self.1.insert(slot).map(|()| self.0.push(queue, slot, size as usize))
    }

    /// Take a slot out of its queue and return its size, or None if it is in no queue.
    fn remove(&mut self, slot: usize) -> Option<usize> {
        self.1.0.remove(&slot);
        self.0.remove(slot)
    }

    /// Make a slot the newest of a queue, which may be the one that it is in.
    fn move_to(&mut self, queue: usize, slot: usize) -> PyResult<()> {
        check_queue(queue).map(|queue| self.0.move_to(queue, slot))
    }

    /// The oldest slot of a queue, or None if it is empty.
    fn front(&self, queue: usize) -> PyResult<Option<usize>> {
        check_queue(queue).map(|queue| self.0.front(queue))
    }

    /// The queue that a slot is in, or None.
    fn queue_of(&self, slot: usize) -> Option<usize> {
        self.0.queue_of(slot)
    }

    /// The sum of the sizes in a queue.
    fn used(&self, queue: usize) -> PyResult<usize> {
        check_queue(queue).map(|queue| self.0.used(queue))
    }
}

/// Draws ranks from 1 to `contents`, of which rank k has a probability in proportion to (k + q)^-alpha.
#[pyclass(frozen, module = "ndnemu.kit")]
pub(crate) struct Zipf(kit::Zipf);

#[pymethods]
impl Zipf {
    #[new]
    #[pyo3(signature = (contents, alpha, q = 0.0))]
    fn new(contents: u64, alpha: f64, q: f64) -> PyResult<Self> {
        if contents == 0 || !(0.0..=20.0).contains(&alpha) || !(0.0..=1e9).contains(&q) {
            return Err(PyValueError::new_err(
                "contents must be at least 1, alpha from 0 to 20, and q from 0 to 1e9",
            ));
        }
        Ok(Self(kit::Zipf::new(contents, alpha, q)))
    }

    /// One rank. `random` gives uniform numbers in [0, 1), as `node.random` and `app.random` do.
    fn sample(&self, random: &Bound<'_, PyAny>) -> PyResult<u64> {
        let mut failure = None;
        let rank = self.0.sample(|| {
            let uniform = |number: f64| {
                let refuse = || {
                    PyValueError::new_err(format!(
                        "random must give numbers in [0, 1), not {number}"
                    ))
                };
                (0.0..1.0).contains(&number).then_some(number).ok_or_else(refuse)
            };
            // Rank 1 is always accepted at this number, which ends the loop.
            random.call0().and_then(|it| it.extract()).and_then(uniform).unwrap_or_else(|error| {
                failure = Some(error);
                0.0
            })
        });
        failure.map_or(Ok(rank), Err)
    }
}

/// Works a retransmission timeout out from round trips, as TCP does. Times are in seconds.
#[pyclass(module = "ndnemu.kit")]
#[derive(Default)]
pub(crate) struct RoundTrips(kit::RoundTrips);

#[pymethods]
impl RoundTrips {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    /// Take the round trip of a name that was sent only once.
    fn add_sample(&mut self, round_trip: f64) -> PyResult<()> {
        time(round_trip).map(|round_trip| self.0.add_sample(round_trip))
    }

    /// Double the timeout until the next sample, up to 64 times its length.
    fn back_off(&mut self) {
        self.0.back_off();
    }

    /// The smoothed round trip plus four deviations, at least 0.2, and 1 before any sample.
    #[getter]
    fn timeout(&self) -> f64 {
        self.0.timeout().as_secs_f64()
    }
}

/// How many Interests may be under way, by "aimd" or "cubic", for names that are numbered in order.
#[pyclass(module = "ndnemu.kit")]
pub(crate) struct CongestionWindow(kit::CongestionWindow);

#[pymethods]
impl CongestionWindow {
    #[new]
    #[pyo3(signature = (control = "aimd"))]
    fn new(control: &str) -> PyResult<Self> {
        choose("control", control, CongestionControl::NAMED)
            .map(kit::CongestionWindow::new)
            .map(Self)
    }

    /// Another Interest may be sent while fewer than this are under way.
    #[getter]
    fn size(&self) -> f64 {
        self.0.size()
    }

    /// The Data with this number has come. `next` is the first number that has not been sent.
    #[pyo3(signature = (now, number, next, is_marked = false))]
    fn on_data(&mut self, now: f64, number: u64, next: u64, is_marked: bool) -> PyResult<()> {
        time(now).map(|now| self.0.on_data(now, number, next, is_marked))
    }

    /// An Interest has timed out. The losses of one round trip cut the window only once.
    fn on_congestion(&mut self, now: f64, next: u64) -> PyResult<()> {
        time(now).map(|now| self.0.on_congestion(now, next))
    }
}

/// One hash from two, such as a name's `stable_hash` and a node's. It is the same in every process.
#[pyfunction]
pub(crate) fn combine(a: u64, b: u64) -> u64 {
    kit::combine(a, b)
}

/// A hash as a number between 0 and 1.
#[pyfunction]
pub(crate) fn unit(hash: u64) -> f64 {
    kit::unit(hash)
}
