//! What must hold for any strategy.

use ndnemu_core::error::ErrorExt;

use super::Sketch;
use crate::{Error, Registry, Report};

/// A ring with a chord and a spur, so that most faults leave a way round and one does not.
const NETWORK: &str = "c1-a-b-d-p1 c2-e-f-g-p2 a-e d-g b-f c3-h-b";
/// Ten seconds of warm-up, and then five that are measured.
const WORKLOAD: &str = "contents = 200\nrate = 160\nwarmup = 1600\nrequests = 800";
const REQUESTS: u64 = 800;

struct Trial {
    what: &'static str,
    settings: Vec<String>,
    /// Whether the network is whole and sound throughout the measured period.
    must_satisfy_all: bool,
}

/// Each node and link in turn goes down for a while, from `start` seconds on.
fn outages(start: f64) -> String {
    let nodes =
        ["a", "b", "d", "e", "f", "g", "h", "c1", "p1"].map(|node| format!("node = '{node}'"));
    let others = ["link = ['a', 'b']", "link = ['h', 'b']", "link = ['d', 'g']", "producer = 'p2'"];
    let events =
        nodes.into_iter().chain(others.map(String::from)).zip(0..).flat_map(|(what, turn)| {
            let at = start + 0.25 * f64::from(turn);
            [(at, "down"), (at + 0.4, "up")]
                .map(|(at, state)| format!("{{ at = '{at}s', {what}, state = '{state}' }}"))
        });
    format!("event=[{}]", events.collect::<Vec<_>>().join(", "))
}

fn trials() -> [Trial; 8] {
    let trial = |what, settings: &[&str], must_satisfy_all| Trial {
        what,
        settings: settings.iter().map(|it| (*it).to_owned()).collect(),
        must_satisfy_all,
    };
    let link_state = "link_state={hello='50ms', dead='200ms'}";
    [
        trial("on a calm network", &[], true),
        trial(
            "when requests overlap",
            &["workload.rate=50000", "nodes.c1.cache=2", "nodes.p1.cache=1"],
            true,
        ),
        trial("when items go stale", &["workload.freshness=['10ms', '1s']"], true),
        trial("after nodes and links have gone down and come back", &[&outages(0.5)], true),
        trial("while nodes and links go down", &[&outages(10.0)], false),
        trial(
            "under link-state routing with faults",
            &["routing=link-state", link_state, &outages(8.0)],
            false,
        ),
        trial(
            "on links that lose, reorder and queue",
            &["links={loss=0.05, jitter='2ms', bandwidth='2Mbps', queue=4}"],
            false,
        ),
        trial(
            "while consumers move",
            &["mobility={model='reattach', stay='700ms', gap='100ms'}"],
            false,
        ),
    ]
}

fn fault(report: &Report, trial: &Trial) -> Option<String> {
    let (metrics, nodes) = (&report.0.metrics, &report.0.nodes);
    let served: u64 = nodes.iter().map(|node| node.cache_hits + node.origin_hits).sum();
    if metrics.satisfied + metrics.failed != REQUESTS {
        Some(format!("{} of {REQUESTS} requests ended", metrics.satisfied + metrics.failed))
    } else if served + metrics.aggregated != metrics.satisfied {
        Some(format!(
            "{} requests were satisfied, but {served} served and {} aggregated",
            metrics.satisfied, metrics.aggregated
        ))
    } else if trial.must_satisfy_all && metrics.failed > 0 {
        Some(format!("{} requests failed", metrics.failed))
    } else {
        nodes
            .iter()
            .find(|node| node.pit_entries > 0)
            .map(|node| format!("the PIT of {:?} never emptied", node.name))
    }
}

/// Checks a strategy or policy for repeatability, the two sums and survival of faults.
///
/// `settings` choose it, as `--set` would: `&["strategy.name=mine"]`. It runs on a small mesh, calm
/// and under overlap, staleness, outages, link-state routing, loss and movement. Each run must end
/// without a panic and give the same bytes twice. Every request must end as satisfied or failed,
/// and each satisfied one as a cache hit, an origin hit or aggregated. None may fail while the
/// network is sound, also after faults. The error says which of these did not hold, and where.
pub fn check(registry: &Registry, settings: &[&str]) -> Result<(), Error> {
    for trial in trials() {
        let all = settings.iter().copied().chain(trial.settings.iter().map(String::as_str));
        let sketch = all.fold(Sketch::new(NETWORK).registry(registry), Sketch::set);
        let failure = |why| Error::failure(format_args!("{}: {why}", trial.what));
        let run = || {
            sketch
                .run(WORKLOAD)
                .map_err(|it| if it.is_bad_input() { it } else { failure(it.to_string()) })
        };
        let first = run()?;
        fault(&first, &trial).map_or(Ok(()), |why| Err(failure(why)))?;
        if first.to_json() != run()?.to_json() {
            return Err(failure(
                "two runs with one seed differ; take random numbers from Context::random, and never act on \
                 the order of a HashMap or on the wall clock"
                    .into(),
            ));
        }
    }
    Ok(())
}
