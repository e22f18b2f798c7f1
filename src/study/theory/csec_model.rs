//! The CSEC paper's own model, equations 16 to 25, along each producer's longest route.

use ndnemu_core::routing::Routing;
use ndnemu_core::zipf::ZipfExt;
use ndnemu_runtime::workload::Synthetic;

/// One route, from its farthest node (v1) to the server (vN).
struct Line<'a> {
    /// Each node's degree and cache size.
    nodes: &'a [(f64, f64)],
    /// Requests per second of each node (λ), the catalogue's size (R), and the run's length (t).
    rate: f64,
    contents: f64,
    seconds: f64,
}

impl Line<'_> {
    /// The hit ratio and the cache utility. `None` if `m` leaves the line no cache.
    fn predict(&self, m: usize) -> Option<(f64, f64)> {
        let (n, r, t) = (self.nodes.len(), self.contents, self.seconds);
        let (mut passing, mut hits, mut arrivals, mut space) = (0.0, 0.0, 0.0, 0.0);
        for (index, &(degree, size)) in self.nodes.iter().enumerate() {
            // Equations 18 and 20.
            let rate = passing + self.rate * if index == 0 { 1.0 } else { degree - 1.0 };
            let hops_to_server = n - 1 - index;
            let caches = index > 0 && hops_to_server > 0 && hops_to_server.is_multiple_of(m);
            // Equation 21. Equation 8 lacks its "1 −", without which hits would vanish as t → 0.
            let miss = if caches {
                (-size * t * rate / (r * r * -(-rate * t / r).exp_m1())).exp()
            } else {
                1.0
            };
            (passing, hits, arrivals) = (rate * miss, hits + rate * (1.0 - miss), arrivals + rate);
            space += if caches { size } else { 0.0 };
        }
        (space > 0.0).then(|| (hits / arrivals, hits / arrivals / space))
    }
}

/// The means over the producers.
pub(super) fn predict(
    workload: &Synthetic,
    routing: &Routing,
    m: usize,
    seconds: f64,
) -> Option<(f64, f64)> {
    let [class] = &workload.classes[..] else { return None };
    let (rate, contents) =
        (class.rate / class.consumers.len() as f64, class.popularity.contents() as f64);
    let predictions = routing.producers().iter().filter(|_| m > 0).filter_map(|&producer| {
        let farthest = routing.nodes().max_by_key(|&node| routing.hops(node, producer))?;
        let describe =
            |node| (routing.neighbors(node).count() as f64, routing.capacity(node) as f64);
        Line {
            nodes: &routing.path(farthest, producer).map(describe).collect::<Vec<_>>(),
            rate,
            contents,
            seconds,
        }
        .predict(m)
    });
    let (count, hits, utility) =
        predictions.fold((0.0, 0.0, 0.0), |sum, it| (sum.0 + 1.0, sum.1 + it.0, sum.2 + it.1));
    (count > 0.0).then(|| (hits / count, utility / count))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_of_five_works_out_by_hand() {
        // With m = 2 only v3 caches. It sees 3λ, and for a short t hits with 1 − exp(−x/R).
        let nodes = [(1.0, 10.0), (2.0, 10.0), (2.0, 10.0), (2.0, 10.0), (1.0, 10.0)];
        let (hits, utility) =
            Line { nodes: &nodes, rate: 1.0, contents: 100.0, seconds: 1e-6 }.predict(2).unwrap();
        let hit = 1.0 - (-0.1f64).exp();
        let expected = 3.0 * hit / (1.0 + 2.0 + 3.0 + 2.0 * (3.0 * (1.0 - hit) + 1.0));
        assert!((hits - expected).abs() < 1e-8 && (utility - expected / 10.0).abs() < 1e-8);
    }
}
