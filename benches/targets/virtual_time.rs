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

/// One AIMD flow over a bottleneck of 10 Mbps, whose queue is a fraction of the pipe.
pub(crate) const FLOW: &str = "duration = '30s'\nlinks = { delay = '1ms', bandwidth = '100Mbps', queue = 1000 }\n\
    topology.node = [{ name = 'c' }, { name = 'a' }, { name = 'b' }, { name = 'p' }]\n\
    topology.link = [{ ends = ['c', 'a'] }, { ends = ['b', 'p'] }, { ends = ['a', 'b'], delay = '30ms', bandwidth = '10Mbps', queue = 20 }]\n\
    app = [{ kind = 'producer', nodes = 'p', prefix = '/p' }, { kind = 'window', nodes = 'c', prefix = '/p/1' }]";

/// Processor time per link crossing in nanoseconds. Warm-up crosses links as often as the rest.
fn per_crossing(cost: &Cost) -> f64 {
    let requests = cost.metric("requests") + cost.metric("warmup_requests");
    1e9 * cost.cpu_s / (requests * cost.metric("round_trip_hops"))
}

/// The requests per CPU-second that a part of `peers.py` prints, if what it needs is installed.
fn in_python(arguments: &[&str]) -> Option<f64> {
    let output =
        Command::new("python3").args(["-c", include_str!("peers.py")]).args(arguments).output();
    String::from_utf8(output.ok()?.stdout).ok()?.trim().parse().ok()
}

/// The same run by the command that `NDNEMU_BEFORE` names.
fn before(lab: &mut Lab, arguments: &str) -> Option<Cost> {
    let ours = std::mem::replace(&mut lab.program, std::env::var_os("NDNEMU_BEFORE")?.into());
    let cost = lab.cost(arguments);
    lab.program = ours;
    Some(cost)
}

/// Each of the peer's runs stands between two of ours, so that a slow spell of the machine falls on
/// both alike. `None` if either is missing.
fn alternate(
    lab: &mut Lab,
    ours: impl Fn(&mut Lab) -> Option<f64>,
    theirs: impl Fn(&mut Lab) -> Option<f64>,
) -> Option<Vec<[f64; 3]>> {
    let (mut last, mut rounds) = (ours(lab)?, Vec::new());
    for _ in 0..9 {
        let (other, next) = (theirs(lab)?, ours(lab)?);
        let own = f64::midpoint(std::mem::replace(&mut last, next), next);
        rounds.push([own, other, own / other]);
    }
    Some(rounds)
}

fn side_by_side(
    lab: &mut Lab,
    work: &str,
    ours: impl Fn(&mut Lab) -> Option<f64>,
    peer: &str,
    theirs: impl Fn(&mut Lab) -> Option<f64>,
) {
    let Some(rounds) = alternate(lab, &ours, &theirs) else {
        let show = |figure: Option<f64>| figure.map_or("missing".into(), |it| format!("{it:.0}"));
        let (own, other) = (show(ours(lab)), show(theirs(lab)));
        return lab.row(work, own, format!("{peer}: {other}"));
    };
    let [own, other, ratio] = [0, 1, 2].map(|at| median(rounds.iter().map(|it| it[at]).collect()));
    let [least, most] =
        [f64::min, f64::max].map(|pick| rounds.iter().map(|it| it[2]).fold(ratio, pick));
    lab.row(
        work,
        format!("{own:.0}"),
        format!("{peer}: {other:.0}; {ratio:.2}× ({least:.2} to {most:.2})"),
    );
}

pub(crate) fn speed(lab: &mut Lab) {
    lab.write("geant.toml", GEANT);
    let file = lab.path("geant.toml");
    let rate = |cost: Cost| 900_000.0 / cost.cpu_s;
    let lce = |lab: &mut Lab| Some(rate(lab.cost("run geant.toml")));
    side_by_side(lab, "GEANT, lce, requests per CPU-second", lce, "Icarus", |_| {
        in_python(&["icarus", "LCE"])
    });
    let python = |_: &mut Lab| in_python(&["ndnemu", &file.to_string_lossy()]);
    side_by_side(lab, "GEANT, LCD in Python", python, "Icarus", |_| in_python(&["icarus", "LCD"]));
    let crossing = |name: &'static str| {
        move |lab: &mut Lab| {
            let short = "--set workload={warmup=50000,requests=100000}";
            Some(per_crossing(
                &lab.cost(&format!("run geant.toml {short} --set strategy.name={name}")),
            ))
        }
    };
    for strategy in ["magic", "hr-symm", "hr-hybrid-am"] {
        side_by_side(
            lab,
            &format!("{strategy}, ns per crossing"),
            crossing(strategy),
            "lce",
            crossing("lce"),
        );
    }
    lab.write("flow.toml", FLOW);
    let flow = |lab: &mut Lab| Some(per_crossing(&lab.cost("run flow.toml --set duration=200s")));
    side_by_side(lab, "A window flow, ns per crossing", flow, "GEANT, lce", crossing("lce"));
    let with_rows = |lab: &mut Lab| Some(rate(lab.cost("run geant.toml --requests rows.csv")));
    side_by_side(lab, "GEANT with rows, requests per CPU-second", with_rows, "without", lce);
    let steps = in_python(&["gym", &file.to_string_lossy()]);
    lab.row(
        "Gymnasium steps per second",
        steps.map_or("missing".into(), |it| format!("{it:.0}")),
        "",
    );
}

/// What a user waits for: a run against the earlier command's, a trace, and the first command.
pub(crate) fn costs(lab: &mut Lab) {
    lab.write("geant.toml", GEANT);
    let per_request = |cost: Cost| 1e9 * cost.cpu_s / 900_000.0;
    side_by_side(
        lab,
        "GEANT, lce, ns per request",
        |lab| Some(per_request(lab.cost("run geant.toml"))),
        "the earlier command",
        |lab| before(lab, "run geant.toml").map(per_request),
    );
    trace_over_queues(lab);
    first_command(lab);
}

/// The requests that GEANT's workload draws, as a CSV file and over links that have queues.
fn trace_over_queues(lab: &mut Lab) {
    const REQUESTS: f64 = 300_000.0;
    let drawn = format!("run geant.toml --set workload={{warmup=0,requests={REQUESTS}}}");
    lab.cost(&format!("{drawn} --requests rows.csv"));
    let mut trace = String::from("time,consumer,name\n");
    for row in std::fs::read_to_string(lab.path("rows.csv")).unwrap().lines().skip(1) {
        let [time, consumer, name, ..] = Vec::from_iter(row.split(','))[..] else { continue };
        let time = time.parse::<f64>().unwrap() * 12.0 / 1000.0;
        writeln!(trace, "{time:.6},{consumer},{name}").unwrap();
    }
    lab.write("trace.csv", &trace);
    let (network, _) = GEANT.split_once("workload").unwrap();
    lab.write(
        "trace.toml",
        &format!("{network}workload.trace = 'trace.csv'\nlinks.bandwidth = '100Mbps'"),
    );
    let per_request = |lab: &mut Lab, run: &str| Some(1e9 * lab.cost(run).cpu_s / REQUESTS);
    side_by_side(
        lab,
        "A CSV trace at 1,000 a second over 100 Mbps links, ns per request",
        |lab| per_request(lab, "run trace.toml"),
        "drawn at 12 a second over plain links",
        |lab| per_request(lab, &drawn),
    );
}

fn first_command(lab: &mut Lab) {
    let first = include_str!("../../README.md").split("cargo run --release -- ").nth(1).unwrap();
    let [first, all] = [first.split(['#', '\n']).next().unwrap(), "compare --report report.html"]
        .map(|arguments| lab.cost(arguments))
        .map(|cost| format!("{:.1} s, {:.1} CPU-s", cost.wall_s, cost.cpu_s));
    lab.row("The README's first command", first, format!("with every strategy: {all}"));
}

pub(crate) fn soak(lab: &mut Lab) {
    lab.write("soak.toml", include_str!("../../examples/soak.toml"));
    let day = lab.cost("soak soak.toml --mode virtual --set workload.rate=100 --duration 24h");
    let measured = format!("{:.0} s, {:.0} MiB", day.wall_s, day.peak_bytes / 1048576.0);
    lab.row(&format!("A virtual day with {} faults", day.metric("faults")), measured, "");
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

fn deep_tree(lab: &mut Lab) {
    let (tree, nodes) = tree_toml();
    lab.write("tree.toml", &tree);
    lab.write("big.toml", &format!("topology = 'tree.toml'\n{TREE}"));
    lab.write("geant.toml", GEANT);
    let rounds = [(); 3].map(|()| {
        let [idle, busy] =
            [" --set workload.requests=1", ""].map(|it| lab.cost(&format!("run big.toml{it}")));
        let crossing = per_crossing(&busy) * (1.0 - idle.cpu_s / busy.cpu_s);
        let per_node = busy.peak_bytes / 1024.0 / nodes as f64;
        [crossing, per_crossing(&lab.cost("run geant.toml")), idle.wall_s, per_node]
    });
    let [tree, geant, ready, kib] =
        [0, 1, 2, 3].map(|at| median(rounds.iter().map(|it| it[at]).collect()));
    lab.row(
        &format!("Depth-13 tree of {nodes} nodes from TOML, magic: ns per crossing"),
        format!("{tree:.0}, after {ready:.1} s of set-up; {kib:.1} KiB per node"),
        format!("GEANT, lce: {geant:.0}; {:.1}×", tree / geant),
    );
}

fn huge_networks(lab: &mut Lab) {
    let million = "run big.toml --set topology={generator='tree',depth=7,children=7} --set workload.requests=";
    let shown = |it: Cost| {
        format!("{:.2} KiB per node, {:.1} s", it.peak_bytes / 1024.0 / 960_800.0, it.wall_s)
    };
    for requests in [1000, 100_000] {
        let (now, then) = (
            lab.cost(&format!("{million}{requests}")),
            before(lab, &format!("{million}{requests}")),
        );
        let then = then.map(shown).map(|it| format!("the earlier command: {it}"));
        lab.row(
            &format!("A tree of 960,800 nodes, magic, {requests} requests"),
            shown(now),
            then.unwrap_or_default(),
        );
    }
    let mesh = |nodes| {
        let graph = format!("topology={{generator='small-world',nodes={nodes}}}");
        lab.cost(&format!(
            "run --set {graph} --set strategy.name=cl4m --set workload={{warmup=0,requests=1000}}"
        ))
        .wall_s
    };
    let (sampled, exact) = (mesh(50_000), mesh(10_000));
    lab.row(
        "cl4m on a mesh of 50,000 nodes",
        format!("{sampled:.1} s"),
        format!("exact, on 10,000: {exact:.1} s"),
    );
}

pub(crate) fn scale(lab: &mut Lab) {
    deep_tree(lab);
    huge_networks(lab);

    lab.write("line.toml", "topology = { generator = 'line', nodes = 4 }\nstrategy = { name = 'magic', window = 'forever' }\n\
        workload = { contents = 1e7, alpha = 0.6, warmup = 500000, requests = 500000 }");
    let [small, large] =
        [100, 100_000].map(|size| lab.cost(&format!("run line.toml --set cache.size={size}")));
    lab.row(
        "MAGIC's cost per crossing, 100,000 entries against 100",
        format!("{:.2}×", per_crossing(&large) / per_crossing(&small)),
        "",
    );

    lab.write("study.toml", &format!("{GEANT}\nstudy.replications = 8"));
    let sweep = |jobs| {
        lab.cost(&format!("sweep study.toml --out out{jobs} --jobs {jobs} --set workload.warmup=0 --set workload.requests=200000")).wall_s
    };
    let gain = sweep(1) / sweep(2);
    lab.row("A sweep on two cores against one", format!("{gain:.2}×"), "");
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
