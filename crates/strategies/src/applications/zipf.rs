//! Asks at a constant rate for popular items, as ndnSIM's `ConsumerZipfMandelbrot` does.

use ndnemu::kit::Zipf;
use ndnemu::{App, Registry};

use super::cbr::{self, AtRate};

pub(super) fn register(registry: &mut Registry) {
    let summary = "Asks at a constant rate for PREFIX/seq=N, with N drawn by Zipf's law";
    let registration = registry.application("zipf", summary, |params| {
        let contents = params.whole("contents")?;
        let (alpha, q) = (params.non_negative("alpha")?, params.non_negative("q")?);
        if !(1..=1_000_000_000_000).contains(&contents) {
            return Err(params.error("contents", "this must be from 1 to 10^12"));
        } else if alpha > 20.0 {
            return Err(params.error("alpha", "this must be from 0 to 20"));
        }
        let zipf = Zipf::new(contents, alpha, q);
        AtRate::new(params, move |app: &mut App<'_>| zipf.sample(|| app.random()))
    });
    cbr::declare(registration)
        .param("contents", "10000", "N is from 1 to this")
        .param("alpha", "0.8", "The chance of N is in proportion to (N + q)^-alpha")
        .param("q", "0", "How far the most popular items are flattened");
}
