//! Spreads independent runs over the machine's cores.

use std::num::NonZero;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use ndnemu_core::error::{Error, ErrorExt, Result};

pub(crate) fn cores() -> usize {
    thread::available_parallelism().map_or(1, NonZero::get)
}

/// The results in the order of `items`. After an error, no further item is started.
pub(crate) fn map<T: Sync, R: Send>(
    threads: usize,
    items: &[T],
    work: impl Fn(&T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let next = AtomicUsize::new(0);
    let worker = || {
        let mut done = Vec::new();
        while let index = next.fetch_add(1, Ordering::Relaxed)
            && let Some(item) = items.get(index)
        {
            done.push((
                index,
                work(item).inspect_err(|_| next.store(items.len(), Ordering::Relaxed)),
            ));
        }
        done
    };
    let mut results = thread::scope(|scope| {
        let workers: Vec<_> = (0..threads.min(items.len())).map(|_| scope.spawn(worker)).collect();
        let done: Vec<_> = workers.into_iter().map(|worker| worker.join()).collect();
        done.into_iter().collect::<thread::Result<Vec<_>>>()
    })
    .map_err(|_| Error::failure("a run crashed"))?
    .into_iter()
    .flatten()
    .collect::<Vec<_>>();
    results.sort_by_key(|result| result.0);
    results.into_iter().map(|result| result.1).collect()
}
