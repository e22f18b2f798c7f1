//! Speed, scale and growth in virtual time.

use std::fmt::Write;
use std::process::Command;

use crate::measure::{Cost, Lab, median};

/// GEANT with the roles that Icarus gives it.
const GEANT: &str = "topology = 'geant'\norigins = { at = { degree = 2 }, delay = '34ms' }\nlinks.delay = '2ms'\ncache.size = 32\n\
    roles = { consumers = { of = 'routers', degree = 1 }, caches = { of = 'routers', degree = [3, 99] } }\n\
    workload = { contents = 300000, alpha = 0.8, rate = 12, warmup = 300000, requests = 600000 }";
const TREE: &str = "links.delay = '1us'\nstrategy.name = 'magic'\ncache.size = 20\n\
    workload = { contents = 10000, rate = 10000, requests = 400000 }";

/// Processor time per link crossing in nanoseconds. Warm-up crosses links as often as the rest.
fn per_crossing(cost: &Cost) -> f64 {
    let requests = cost.metric("requests") + cost.metric("warmup_requests");
    1e9 * cost.cpu_s / (requests * cost.metric("round_trip_hops"))
}

pub(crate) fn speed(lab: &mut Lab) {
    lab.write("geant.toml", GEANT);
    // In turns, so that a slow spell of the machine falls on all alike.
    let strategies = ["lce", "magic", "hr-symm", "hr-hybrid-am"];
    let rounds = [(); 3].map(|()| {
        strategies.map(|it| lab.cost(&format!("run geant.toml --set strategy.name={it}")))
    });
    let of = |index: usize, figure: fn(&Cost) -> f64| {
        median(rounds.iter().map(|round| figure(&round[index])).collect())
    };
    let (rate, hops) = (of(0, |it| 900_000.0 / it.cpu_s), rounds[0][0].metric("round_trip_hops"));
    lab.row(
        &format!("GEANT, lce, {hops:.1} crossings each, requests per CPU-second"),
        format!("{rate:.0}"),
        "300000",
    );
    let icarus = Command::new("python3").args(["-c", include_str!("icarus_peer.py")]).output();
    let icarus =
        icarus.ok().and_then(|it| String::from_utf8(it.stdout).ok()?.trim().parse::<f64>().ok());
    let shown = icarus.map_or("not installed".into(), |theirs| {
        format!("{theirs:.0}, so ndnemu is {:.1}×", rate / theirs)
    });
    lab.row("The same in Icarus", shown, "10×");
    for (index, strategy) in strategies.iter().enumerate().skip(1) {
        let times = of(index, per_crossing) / of(0, per_crossing);
        lab.row(
            &format!("{strategy}, cost per crossing against lce"),
            format!("{times:.2}×"),
            "1.5×",
        );
    }
}

/// MAGIC's random tree, with as many of its nodes as make depth 13 about 200,000.
fn tree_toml() -> (String, usize) {
    let mut state = 7u64;
    let (mut text, mut links, mut level, mut count) = (String::new(), String::new(), 0..1, 1);
    for depth in 0..=13 {
        for node in level.clone() {
            state = state
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1_442_695_040_888_963_407);
            // The first levels are fixed, since they alone would swing the size tenfold.
            let children =
                [3, 3, 2, 2, 2].get(depth).copied().unwrap_or((state >> 33) as usize % 6)
                    * usize::from(depth < 13);
            let role = if node == 0 {
                "produces = ['/p']"
            } else if children == 0 {
                "consumer = true"
            } else {
                ""
            };
            writeln!(text, "[[node]]\nname = 'n{node}'\n{role}").unwrap();
            (count..count + children).for_each(|child| {
                writeln!(links, "[[link]]\nends = ['n{node}', 'n{child}']").unwrap()
            });
            count += children;
        }
        level = level.end..count;
    }
    (text + &links, count)
}

pub(crate) fn scale(lab: &mut Lab) {
    let (tree, nodes) = tree_toml();
    lab.write("tree.toml", &tree);
    lab.write("big.toml", &format!("topology = 'tree.toml'\n{TREE}"));
    let cost = lab.cost("run big.toml");
    let measured = format!(
        "{:.1} KiB per node, {:.1} s",
        cost.peak_bytes / 1024.0 / nodes as f64,
        cost.wall_s
    );
    lab.row(
        &format!("Depth-13 tree of {nodes} nodes from TOML, magic, 400,000 requests"),
        measured,
        "12 KiB, 30 s",
    );

    lab.write("line.toml", "topology = { generator = 'line', nodes = 4 }\nstrategy = { name = 'magic', window = 'forever' }\n\
        workload = { contents = 1e7, alpha = 0.6, warmup = 500000, requests = 500000 }");
    let [small, large] =
        [100, 100_000].map(|size| lab.cost(&format!("run line.toml --set cache.size={size}")));
    lab.row(
        "MAGIC's cost per crossing, 100,000 entries against 100",
        format!("{:.2}×", per_crossing(&large) / per_crossing(&small)),
        "3×",
    );

    lab.write("study.toml", &format!("{GEANT}\nstudy.replications = 8"));
    let sweep = |jobs| {
        lab.cost(&format!("sweep study.toml --out out{jobs} --jobs {jobs} --set workload.warmup=0 --set workload.requests=200000")).wall_s
    };
    let gain = sweep(1) / sweep(2);
    lab.row("A sweep on two cores against one", format!("{gain:.2}×"), "1.8×");
}

pub(crate) fn growth(lab: &mut Lab) {
    lab.write(
        "base.toml",
        "topology = 'geant'\ncache.size = 100\nworkload = { contents = 1e6, requests = 100000 }",
    );
    let set_up = |strategy: &str, graph: &str| {
        format!("workload.requests=1000 --set strategy.name={strategy} --set topology={{{graph}}}")
    };
    for (what, setting, base) in [
        ("requests", "workload.requests=N".to_owned(), 100_000),
        ("catalogue", "workload.contents=N".into(), 10_000_000),
        ("cache size", "cache.size=N".into(), 100),
        ("nodes, routes", set_up("lce", "generator='small-world',nodes=N"), 3_000),
        ("nodes, dominating sets", set_up("csec", "generator='small-world',nodes=N"), 3_000),
        (
            "nodes, betweenness of a tree",
            set_up("cl4m", "generator='tree',depth=1,children=N"),
            5_000,
        ),
        ("nodes, betweenness of a mesh", set_up("cl4m", "generator='small-world',nodes=N"), 1_000),
    ] {
        let [small, large] = [base, 10 * base].map(|size| {
            lab.cost(&format!("run base.toml --set {}", setting.replace('N', &size.to_string())))
        });
        let measured = format!(
            "{:.1}× time, {:.1}× memory",
            large.cpu_s / small.cpu_s,
            large.peak_bytes / small.peak_bytes
        );
        lab.row(&format!("Ten times the {what}, from {base}"), measured, "");
    }
}
