//! The `Application` trait, through an application that follows a script and logs its hooks.

use ndnemu::testing::{Run, Sketch};
use ndnemu::{App, Application, Data, Interest, NackReason, Name, Registry, Time};
use serde_json::json;

use crate::support::{Folder, Outcome};

/// Its steps are `MILLISECONDS:VERB:NAME`. It answers with the name, or with the parameters reversed.
#[derive(Clone)]
struct Scripted {
    steps: Vec<(u64, String, Name)>,
    log: Vec<String>,
}

impl Scripted {
    fn log(&mut self, app: &App<'_>, what: impl std::fmt::Display) {
        self.log.push(format!("{} {what}", app.now().as_nanos() / 1_000_000));
    }

    fn take_step(&mut self, app: &mut App<'_>, at: usize) {
        let (_, verb, name) = &self.steps[at];
        let mut interest = Interest::new(name.clone());
        interest.lifetime = Time::from_millis(100);
        (interest.can_be_prefix, interest.must_be_fresh) = (verb == "prefix", verb == "fresh");
        interest.parameters = verb.strip_prefix("with-").unwrap_or("").into();
        match verb.as_str() {
            "register" => app.register(name),
            "withdraw" => app.withdraw(name),
            "put" => app.put(name, b"late", Time::ZERO),
            "put-too-much" => app.put(name, &[0; App::MAX_DATA], Time::ZERO),
            "timers" => (1000..u64::MAX).for_each(|token| app.set_timer(Time::from_secs(1), token)),
            "panic" => panic!("as told"),
            "stop" => app.stop(),
            _ => {
                if app.express(interest).is_none() {
                    self.log(app, "unsent");
                }
            }
        }
    }
}

impl Application for Scripted {
    fn on_start(&mut self, app: &mut App<'_>) {
        for at in 0..self.steps.len() {
            match self.steps[at].0 {
                0 => self.take_step(app, at),
                millis => app.set_timer(Time::from_millis(millis), at as u64),
            }
        }
    }

    fn on_timer(&mut self, app: &mut App<'_>, token: u64) {
        self.take_step(app, token as usize);
    }

    fn on_interest(&mut self, app: &mut App<'_>, interest: &Interest) {
        let (name, freshness) = (interest.name.to_string(), Time::from_millis(300));
        app.count("asked", 1);
        if interest.can_be_prefix {
            app.put(&interest.name.with_sequence_number(7).unwrap(), b"longer", freshness);
        } else if !interest.parameters.is_empty() {
            let reversed = Vec::from_iter(interest.parameters.iter().rev().copied());
            app.put(&interest.name, &reversed, freshness);
        } else if !name.contains("slow") {
            app.put(&interest.name, name.as_bytes(), freshness);
        }
    }

    fn on_data(&mut self, app: &mut App<'_>, name: &Name, data: &Data<'_>) {
        let source = if data.is_from_cache() { "cache" } else { "producer" };
        let (content, hops) = (String::from_utf8_lossy(data.content()), data.hop_count());
        let own_name =
            if data.name() == name { String::new() } else { format!(" as {}", data.name()) };
        self.log(
            app,
            format_args!("{content}{own_name}, {hops} from {source}, {} old", data.age()),
        );
    }

    fn on_nack(&mut self, app: &mut App<'_>, name: &Name, reason: NackReason) {
        self.log(app, format_args!("{reason:?} {name}"));
        if name.to_string() == "/again" {
            app.express(Interest::new(name.clone()));
        }
    }

    fn on_timeout(&mut self, app: &mut App<'_>, name: &Name) {
        self.log(app, format_args!("timeout {name}"));
    }

    fn on_end(&mut self, app: &mut App<'_>) -> Option<String> {
        self.log(app, "end");
        Some(self.log.join("; "))
    }
}

/// `c-a-b-x`, where only `a` and `b` cache, with a consumer's script at `c` and a producer's at `x`.
fn sketch(consumer: &str, producer: &str) -> Sketch {
    let mut registry = Registry::default();
    registry
        .application("scripted", "", |params| {
            let step = |step: &str| {
                let [millis, verb, name] = step.splitn(3, ':').collect::<Vec<_>>()[..] else {
                    panic!("{step}")
                };
                (millis.parse().unwrap(), verb.into(), name.parse().unwrap())
            };
            Ok(Scripted {
                steps: params.text("steps")?.split(' ').map(step).collect(),
                log: Vec::new(),
            })
        })
        .param("steps", "1:stop:/", "");
    let keys = |steps| format!("kind = 'scripted'\nsteps = '{steps}'");
    let sketch = Sketch::new("c-a-b-x").registry(&registry).set("nodes.x.cache=0");
    sketch.app("c", &keys(consumer)).app("x", &keys(producer))
}

fn log_of(run: &Run) -> Vec<&str> {
    run.app_state("c").unwrap().split("; ").collect()
}

#[test]
fn content_arrives_intact_from_the_producer_and_from_caches_and_says_how_old_it_is() {
    let steps = "0:ask:/x/1 100:ask:/x/1 200:fresh:/x/1 400:fresh:/x/1";
    for routing in ["static", "link-state"] {
        let run = sketch(steps, "0:register:/x")
            .set(&format!("routing={routing}"))
            .run_for("1s")
            .unwrap();
        let expected = [
            "6 /x/1, 3 from producer, 3ms old",
            "102 /x/1, 1 from cache, 99ms old",
            "202 /x/1, 1 from cache, 199ms old",
            "406 /x/1, 3 from producer, 3ms old",
            "1000 end",
        ];
        assert_eq!(log_of(&run), expected, "{routing}");
        assert_eq!((run.counter("asked"), run.metric("hit_ratio")), (2, Some(0.5)));
        assert_eq!(run.app_figure("c", "mean_latency_ms"), Some(4.0));
        assert_eq!(run.app_figure("c", "goodput_bps"), Some(4.0 * 4.0 * 8.0));
    }
}

#[test]
fn parameters_tell_interests_apart_and_a_prefix_finds_a_longer_name() {
    let steps = "0:with-abc:/x/f 0:with-xyz:/x/f 50:with-abc:/x/f 100:prefix:/x/v";
    let run = sketch(steps, "0:register:/x").run_for("1s").unwrap();
    let expected = [
        "6 cba, 3 from producer, 3ms old",
        "6 zyx, 3 from producer, 3ms old",
        "52 cba, 1 from cache, 49ms old",
        "106 longer as /x/v/seq=7, 3 from producer, 3ms old",
    ];
    assert_eq!(log_of(&run)[..4], expected);
}

#[test]
fn a_request_runs_from_its_first_interest_to_a_late_answer() {
    let run = sketch("0:ask:/x/slow 150:ask:/x/slow", "0:register:/x 200:put:/x/slow");
    let run = run.run_for("1s").unwrap();
    assert_eq!(log_of(&run)[..2], ["100 timeout /x/slow", "203 late, 3 from producer, 3ms old"]);
    let metrics = ["requests", "retransmissions", "mean_latency_ms", "in_network_delay_ms"];
    assert_eq!(metrics.map(|it| run.metric(it).unwrap()), [1.0, 1.0, 203.0, 53.0]);
}

#[test]
fn routes_follow_a_registration_and_a_withdrawal_after_the_controllers_delay() {
    let asks = "150:ask:/x/1 250:ask:/x/2 550:ask:/x/3 650:ask:/x/4";
    let run = sketch(asks, "100:register:/x 500:withdraw:/x").run_for("1s").unwrap();
    let expected = [
        "150 NoRoute /x/1",
        "256 /x/2, 3 from producer, 3ms old",
        "556 NoRoute /x/3",
        "650 NoRoute /x/4",
    ];
    assert_eq!(log_of(&run)[..4], expected);
    assert_eq!(["satisfied", "failed"].map(|it| run.metric(it).unwrap()), [1.0, 3.0]);
}

#[test]
fn a_producer_that_starts_later_is_known_at_once_and_gone_after_its_stop() {
    let run = sketch("301:ask:/x/1 800:ask:/x/2", "0:register:/x");
    let run = run.set("app.1.start=300ms").set("app.1.stop=600ms").run_for("1s").unwrap();
    assert_eq!(log_of(&run)[..2], ["307 /x/1, 3 from producer, 3ms old", "800 NoRoute /x/2"]);
    assert_eq!(run.app_state("x"), Some("600 end"));
}

#[test]
fn a_request_that_is_under_way_at_the_end_neither_fails_nor_counts() {
    let run = sketch("0:ask:/x/1 10:ask:/x/slow/1 497:ask:/x/2 500:stop:/", "0:register:/x");
    let outcome = Outcome::of(&run.run_for("1s").unwrap());
    let row = ["interests", "satisfied", "failed", "unfinished", "stop_s"]
        .map(|it| &outcome.app("c")[it]);
    assert_eq!(json!(row), json!([3, 1, 1, 1, 0.5]));
    outcome.assert_sums_hold();
    assert!(outcome.notes().contains("1 requests were still under way"), "{}", outcome.notes());
}

#[test]
fn an_unmeasured_application_has_its_row_and_is_in_no_metric() {
    let run =
        sketch("0:ask:/x/1", "0:register:/x").set("app.0.measured=false").run_for("1s").unwrap();
    assert_eq!(run.app_figure("c", "satisfied"), Some(1.0));
    for metric in ["requests", "interest_hops", "data_hops", "produced", "caching_operations"] {
        assert_eq!(run.metric(metric), Some(0.0), "{metric}");
    }
}

#[test]
fn outstanding_interests_are_bounded_and_a_name_that_has_timed_out_makes_room() {
    let steps = "0:ask:/x/slow/1 0:ask:/x/slow/2 0:ask:/x/3 200:ask:/x/4";
    let run = sketch(steps, "0:register:/x").set("consumer.outstanding=2").run_for("1s").unwrap();
    assert_eq!(
        (log_of(&run)[0], log_of(&run)[3]),
        ("0 unsent", "206 /x/4, 3 from producer, 3ms old")
    );
    assert_eq!(["unsent", "failed"].map(|it| run.app_figure("c", it).unwrap()), [1.0, 3.0]);
}

#[test]
fn a_mistake_names_the_application_the_node_and_the_hook() {
    for (step, expected) in [
        ("5:panic:/", "at 5ms: application \"scripted\" (app.0) panicked in on_timer: as told"),
        ("0:ask:/again", "made a mistake in on_nack: it sends without end"),
        ("0:timers:/", "in on_start: an application is limited to 65536 timers"),
        ("0:put-too-much:/x", "in on_start: a Data's name and content are limited to 8608 bytes"),
    ] {
        let error = sketch(step, "0:register:/x").run_for("1s").unwrap_err().to_string();
        assert!(error.starts_with("node \"c\" crashed") && error.contains(expected), "{error}");
    }
}

#[test]
fn applications_share_the_network_and_the_metrics_with_a_workload() {
    let sketch = Sketch::new("c-a-p").app("a", "kind = 'cbr'\nprefix = '/p'\nrate = 10");
    let run = sketch.set("duration=10s").run("rate = 100\nalpha = 0\ncontents = 1e9").unwrap();
    assert_eq!(
        (run.app_figure("a", "satisfied"), run.metric("duration_s")),
        (Some(100.0), Some(10.0))
    );
    let outcome = Outcome::of(&run);
    outcome.assert_sums_hold();
    assert!((900..1100).contains(&outcome.node("c")["satisfied"].as_u64().unwrap()));
}

const LINE: &str = "topology = { generator = 'line', nodes = 3 }\nduration = '1s'\n\
    [[app]]\nkind = 'cbr'\nnodes = 'n0'\nprefix = '/p'\nrate = 20\nstop = '490ms'\n\
    [[app]]\nkind = 'producer'\nnodes = 'n2'\nprefix = '/p'\n";

#[test]
fn a_producers_routes_are_there_before_the_first_interest_in_every_mode() {
    let folder = Folder::new();
    folder.write("s.toml", LINE);
    for mode in ["virtual", "live", "udp", "udp --set routing=link-state"] {
        let outcome = Outcome(folder.ndnemu(&format!("run s.toml --json --mode {mode}")).json());
        let consumer = outcome.app("n0");
        assert!(consumer["nacks"] == 0 && consumer["satisfied"] != 0, "{mode}: {consumer}");
        assert_eq!((&outcome.0["partial"], outcome.metric("duration_s")), (&json!(false), 1.0));
        assert_eq!(outcome.node("n1")["producer"], false);
        outcome.assert_sums_hold();
    }
}

#[test]
fn a_request_of_an_application_can_be_followed_in_a_capture() {
    let folder = Folder::new();
    folder.write("s.toml", LINE).ndnemu("run s.toml --capture c.pcapng").success();
    let journey = folder.ndnemu("inspect c.pcapng --follow /p/seq=3").success();
    assert!(journey.contains("n2") && journey.contains("satisfied"), "{journey}");
}

#[test]
fn bad_tables_are_refused_with_their_cause() {
    let folder = Folder::new();
    folder.write("s.toml", LINE).write("endless.toml", LINE.replace("duration = '1s'", ""));
    for (arguments, expected) in [
        ("run endless.toml", "endless.toml:3: app: a scenario with applications needs a duration"),
        ("run s.toml --set duration=forever", "a virtual run must end"),
        ("run s.toml --set app.0.kind=crb", "did you mean \"cbr\""),
        ("run s.toml --set app.0.control=cubic", "unknown key \"control\""),
        ("run s.toml --set app.0.rate=0", "above 0"),
        ("run s.toml --set app.0.nodes=none", "matches no node"),
        ("run s.toml --set app.1.start=1s", "the run is over by then"),
        ("run s.toml --set app.0.start=600ms", "later than the start"),
        ("run s.toml --set app.1.payload=1MB", "at most 8192 bytes"),
        ("run s.toml --set cache.budget=1%", "no catalogue"),
    ] {
        folder.ndnemu(arguments).assert_refused(expected);
    }
}
