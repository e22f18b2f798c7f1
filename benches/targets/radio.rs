//! The radio beside ns-3's, and its cost in a large network.

use std::process::Command;

use crate::measure::{Cost, Lab, median};

/// The same as `radio.cc`: ten beacons a second from each node of a grid.
fn beacons(lab: &Lab, side: usize, seconds: f64) -> Cost {
    let node = |at: usize| {
        format!(
            "[[topology.node]]\nname = 'n{at}'\nposition = [{}, {}]\n",
            at % side * 100,
            at / side * 100
        )
    };
    let nodes: String = (0..side * side).map(node).collect();
    let app = "app = [{ kind = 'beacon', nodes = 'all', rate = 10, size = 300 }]";
    lab.write("radio.toml", &format!("duration = '{seconds}s'\nradio.range = 250\n{app}\n{nodes}"));
    lab.cost("run radio.toml")
}

/// `None` without a compiler and Debian's `libns3-dev`.
fn build_ns3(lab: &Lab) -> Option<Command> {
    lab.write("radio.cc", include_str!("radio.cc"));
    let mut compiler = Command::new("c++");
    compiler.args(["-std=c++17", "-O2"]).arg(lab.path("radio.cc")).arg("-o").arg(lab.path("ns3"));
    compiler.args(["core", "network", "mobility", "wifi"].map(|it| format!("-lns3-{it}")));
    compiler.output().ok()?.status.success().then(|| Command::new(lab.path("ns3")))
}

pub(crate) fn all(lab: &mut Lab) {
    let ours = beacons(lab, 10, 20.0);
    let theirs = build_ns3(lab).map(|mut ns3| lab.cost_of(ns3.args(["10", "20"])));
    let cpu_s = f64::midpoint(ours.cpu_s, beacons(lab, 10, 20.0).cpu_s);
    let baseline = theirs.map_or("ns-3: missing".into(), |it| {
        format!("ns-3: {:.1} s, {} received; {:.0}×", it.cpu_s, it.output.trim(), it.cpu_s / cpu_s)
    });
    lab.row(
        "100 radios, 20 s of beacons",
        format!("{cpu_s:.3} s, {} received", ours.metric("beacons_received")),
        baseline,
    );

    // A million frames each. The shorter run takes off the set-up and the results.
    let per_frame = |side: usize| {
        let seconds = 1e5 / (side * side) as f64;
        beacons(lab, side, 1.1 * seconds).cpu_s - beacons(lab, side, 0.1 * seconds).cpu_s
    };
    let rounds: Vec<_> = (0..3).map(|_| [per_frame(100), per_frame(10)]).collect();
    let [large, small] = [0, 1].map(|at| median(rounds.iter().map(|it| it[at]).collect()));
    lab.row(
        "10,000 radios, µs per frame",
        format!("{large:.2}"),
        format!("100 radios: {small:.2}; {:.2}×", large / small),
    );
}
