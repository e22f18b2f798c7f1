//! How well real time keeps the links' delays and bandwidths.

use serde_json::Value;

use crate::measure::{Lab, median};

/// Five links, and no cache, so that every request crosses ten.
const LINE: &str = "topology = { generator = 'line', nodes = 6 }\nstrategy.name = 'no-cache'\n\
    workload = { contents = 1e9, alpha = 0, warmup = 0, rate = 200, requests = 600 }";
const CROSSINGS: f64 = 10.0;
/// Requests come a fifth faster than the link can answer them, so it is never idle.
const OVERLOAD: f64 = 1.2;
const PAYLOAD: f64 = 4000.0;

fn result(lab: &Lab, arguments: &str) -> Value {
    serde_json::from_str(&lab.cost(&format!("run {arguments} --json")).output).unwrap()
}

fn latency(lab: &Lab, arguments: &str) -> f64 {
    result(lab, arguments)["metrics"]["mean_latency_ms"].as_f64().unwrap()
}

/// The same requests in each mode.
pub(crate) fn modes(lab: &mut Lab) {
    let scenario = "--topology wide --set workload={rate=1500,warmup=3000,requests=9000}";
    for strategy in ["lcd", "magic", "hr-hybrid-am"] {
        let [exact, live, udp] = ["virtual", "live", "udp"].map(|mode| {
            let result =
                result(lab, &format!("{scenario} --set strategy.name={strategy} --mode {mode}"));
            let metric = |name: &str| result["metrics"][name].as_f64().unwrap();
            format!("{mode} {:.3}, {:.2} ms", metric("hit_ratio"), metric("mean_latency_ms"))
        });
        lab.row(
            &format!("WIDE, {strategy}: hit ratio and latency"),
            format!("{live}; {udp}"),
            exact,
        );
    }
    lab.write("flow.toml", crate::virtual_time::FLOW);
    let [exact, live, udp] = ["virtual", "live", "udp"].map(|mode| {
        let result = result(lab, &format!("flow.toml --mode {mode}"));
        format!("{mode} {:.2}", result["metrics"]["goodput_bps"].as_f64().unwrap() / 1e6)
    });
    lab.row("A window flow's goodput, Mbps", format!("{live}; {udp}"), exact);
}

pub(crate) fn all(lab: &mut Lab) {
    lab.write("five.toml", LINE);
    for (mode, delay) in ["live", "udp"].into_iter().flat_map(|it| [(it, "100us"), (it, "2ms")]) {
        let arguments = format!("five.toml --set links.delay={delay}");
        let exact = latency(lab, &arguments);
        let real =
            median([(); 3].map(|()| latency(lab, &format!("{arguments} --mode {mode}"))).into());
        lab.row(
            &format!("Five links of {delay} in {mode}: round trip in ms, and excess per crossing"),
            format!("{real:.2}, {:.3}", (real - exact) / CROSSINGS),
            format!("{exact:.2} in virtual time"),
        );
    }
    for (mode, mbps) in ["live", "udp"].into_iter().flat_map(|it| [(it, 1), (it, 10), (it, 100)]) {
        let rate = OVERLOAD * f64::from(mbps) * 1e6 / (8.0 * PAYLOAD);
        lab.write("full.toml", &format!(
            "topology = {{ generator = 'line', nodes = 2 }}\nstrategy.name = 'no-cache'\n\
             links = {{ bandwidth = '{mbps}Mbps', queue = 100000 }}\nconsumer = {{ timeout = '60s', lifetime = '60s' }}\n\
             workload = {{ contents = 1e9, alpha = 0, warmup = 0, payload = {PAYLOAD}, rate = {rate}, requests = {} }}",
            (5.0 * rate).round()
        ));
        // The same bytes cross in both, so the ratio of the loads is that of the bandwidths.
        let load = |mode| {
            let result = result(lab, &format!("full.toml --mode {mode}"));
            result["metrics"]["internal_link_load"].as_f64().unwrap()
        };
        let reached = f64::from(mbps) * load(mode) / load("virtual");
        lab.row(
            &format!("A full link in {mode}, Mbps"),
            format!("{reached:.3}"),
            format!("{mbps} as set"),
        );
    }
}
