//! A soak as an ordinary scenario, in a form that can be cut down and written to a file.
//!
//! A soak runs the scenario that it reads back from this, so the file repeats what it has run.

use std::path::Path;
use std::sync::Arc;

use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::registry::Registry;
use ndnemu_core::settings::{Section, Source, Value};
use ndnemu_core::units::{Time, Unit};
use ndnemu_formats::files;
use ndnemu_formats::input::{ValueExt, parse_toml, whole_number};
use ndnemu_formats::request::Request;
use ndnemu_formats::topology::Topology;
use ndnemu_runtime::fault::Fault;
use ndnemu_runtime::scenario::{Draft, INPUT_FILES, Scenario};
use toml::{Table, Value as Toml};

use super::Plan;

/// The keys of `[workload]` that still apply when its requests are listed.
const KEPT_WITH_A_LIST: [&str; 3] = ["payload", "freshness", "group"];

#[derive(Clone)]
pub(super) struct Case {
    /// All the keys that the other fields do not hold.
    pub settings: Table,
    pub topology: Arc<Topology>,
    pub duration: Time,
    /// The soak's own. It is no key of the scenario.
    pub warmup: Time,
    pub events: Vec<Event>,
    pub applications: Vec<Toml>,
    /// If they are listed in a trace beside the file, in the place of the workload's own.
    pub requests: Option<Vec<Request>>,
}

#[derive(Clone, PartialEq)]
pub(super) struct Event {
    pub at: Time,
    /// For a fault that ends.
    pub lasts: Option<Time>,
    pub keys: Table,
}

impl Event {
    fn read(value: &Value) -> Result<Self> {
        Ok(Self {
            at: Section(value).need("at")?.duration()?,
            lasts: Section(value).read("lasts", Value::duration)?,
            keys: value.to_toml().as_table().cloned().unwrap_or_default(),
        })
    }

    pub(super) fn is_fault(&self) -> bool {
        self.keys.contains_key("fault")
    }

    fn to_toml(&self) -> Toml {
        let mut keys = self.keys.clone();
        keys.insert("at".into(), self.at.to_string().into());
        keys.extend(self.lasts.map(|lasts| ("lasts".into(), lasts.to_string().into())));
        keys.into()
    }
}

impl Case {
    /// With another seed, the network stays the same.
    pub(super) fn new(scenario: &Scenario, seed: u64, plan: &Plan) -> Result<Self> {
        let mut settings = given_settings(scenario);
        // Every request is checked, and no row of them is kept.
        settings.retain(|key, _| !["event", "app", "duration", "output"].contains(&key));
        if !scenario.workload.is_none() {
            let workload = table_in(&mut settings, "workload");
            workload.retain(|key, _| !["warmup", "warmup_until_full"].contains(&key));
            workload.retain(|key, _| key != "requests" || plan.pace.is_none());
        }
        if seed != scenario.seed {
            settings.insert("seed".into(), whole_number(seed));
            settings.insert("network_seed".into(), whole_number(scenario.network_seed));
        }
        let items = |key| scenario.settings.get(key).map_or(&[][..], Value::items).iter();
        Ok(Self {
            settings,
            topology: Arc::clone(&scenario.topology),
            duration: plan.duration,
            warmup: plan.limits.warmup,
            events: items("event").map(Event::read).collect::<Result<_>>()?,
            applications: items("app").map(Value::to_toml).collect(),
            requests: None,
        })
    }

    pub(super) fn add_fault(&mut self, at: Time, fault: &Fault) {
        let keys = fault.to_event(at, &self.topology);
        let lasts = keys.contains_key("lasts").then_some(fault.lasts);
        self.events.push(Event { at, lasts, keys });
    }

    /// The same with its requests listed. `scenario` is this case's.
    pub(super) fn with_list(&self, scenario: &Scenario, requests: Vec<Request>) -> Self {
        let mut listed = self.clone();
        // A crowd's requests are in the list.
        listed.events.retain(|event| !event.keys.contains_key("flash_crowd"));
        table_in(&mut listed.settings, "workload").retain(|key, _| KEPT_WITH_A_LIST.contains(&key));
        // A share of the catalogue would be one of the few items that are left.
        if scenario.settings.find("cache.budget").is_some() {
            table_in(&mut listed.settings, "cache")
                .retain(|key, _| !["budget", "spread"].contains(&key));
            for node in &self.topology.nodes {
                let size = match (node.cache.unwrap_or(0), node.cache_unit) {
                    (size, Unit::Bytes) => format!("{size}B").into(),
                    (size, Unit::Entries) => whole_number(size as u64),
                };
                table_in(table_in(&mut listed.settings, "nodes"), &node.name)
                    .insert("cache".into(), size);
            }
        }
        Self { requests: Some(requests), ..listed }
    }

    /// For a case whose requests are not listed, and which so needs no file.
    pub(super) fn scenario(&self, registry: &Registry) -> Result<Scenario> {
        Draft(parse_toml(&self.to_toml(""), &Source::named("the soak's scenario"))?).check(registry)
    }

    /// Writes the scenario after a comment, and beside it any list of requests.
    pub(super) fn write(&self, path: &Path, comment: &str) -> Result<()> {
        let trace = path.with_extension("csv");
        if let Some(requests) = self.requests.as_ref().filter(|it| !it.is_empty()) {
            files::write(&trace, self.to_csv(requests).map_err(Error::failure)?)?;
        }
        let trace = trace.file_name().unwrap_or_default().to_string_lossy();
        files::write(path, format!("{comment}{}", self.to_toml(&trace)))
    }

    fn to_toml(&self, trace: &str) -> String {
        let mut settings = self.settings.clone();
        settings.insert("duration".into(), self.duration.to_string().into());
        if self.requests.as_ref().is_some_and(Vec::is_empty) {
            table_in(&mut settings, "workload").insert("requests".into(), 0.into());
        } else if let Some(requests) = &self.requests {
            let workload = table_in(&mut settings, "workload");
            let exact = [("trace", trace.into()), ("ids", "names".into()), ("tick", 0.into())];
            let exact = exact.into_iter().chain([("skip_idle", false.into())]);
            workload.extend(exact.map(|(key, value)| (key.to_owned(), value)));
            for column in columns(requests).into_iter().filter(|it| ["size", "ttl"].contains(it)) {
                table_in(workload, "columns").insert(column.into(), true.into());
            }
        }
        let events = self.events.iter().map(Event::to_toml).collect();
        for (key, tables) in [("app", self.applications.clone()), ("event", events)] {
            settings.extend((!tables.is_empty()).then(|| (key.to_owned(), tables.into())));
        }
        settings.to_string()
    }

    fn to_csv(&self, requests: &[Request]) -> csv::Result<Vec<u8>> {
        let (mut rows, columns) = (csv::Writer::from_writer(Vec::new()), columns(requests));
        let seconds = |time: Time| format!("{:.9}", time.as_secs_f64());
        rows.write_record(&columns)?;
        for request in requests {
            let cell = |column: &&str| match *column {
                "time" => Some(seconds(request.time)),
                "consumer" => Some(self.topology.node(request.consumer).name.clone()),
                "name" => Some(request.name.to_string()),
                "size" => request.size.map(|size| size.to_string()),
                "ttl" => Some(seconds(request.freshness)),
                _ => request
                    .range
                    .map(|it| format!("bytes={}-{}", it.start, it.end.saturating_sub(1))),
            };
            rows.write_record(columns.iter().map(|column| cell(column).unwrap_or_default()))?;
        }
        rows.into_inner().map_err(|error| error.into_error().into())
    }
}

/// The keys that the user has set, with whole paths, as the file that is written lies in another folder.
fn given_settings(scenario: &Scenario) -> Table {
    let mut settings = Table::from_iter([("format".into(), 1.into())]);
    if let Some(Toml::Table(given)) = scenario.settings.without_defaults().map(|it| it.to_toml()) {
        settings.extend(given);
    }
    for key in ["topology"].iter().chain(&INPUT_FILES) {
        let path = scenario.settings.find(key).and_then(|it| it.path().ok()?.canonicalize().ok());
        if let Some((path, value)) = path.zip(value_at(&mut settings, key)) {
            *value = path.to_string_lossy().into_owned().into();
        }
    }
    settings
}

fn value_at<'a>(table: &'a mut Table, dotted_key: &str) -> Option<&'a mut Toml> {
    let mut keys = dotted_key.split('.');
    let outermost = table.get_mut(keys.next()?)?;
    keys.try_fold(outermost, |value, key| value.get_mut(key))
}

/// Those that any of the requests needs.
fn columns(requests: &[Request]) -> Vec<&'static str> {
    let any = |has: fn(&Request) -> bool| requests.iter().any(has);
    let optional = [
        ("size", any(|it| it.size.is_some())),
        ("ttl", any(|it| it.freshness > Time::ZERO)),
        ("range", any(|it| it.range.is_some())),
    ];
    let optional = optional.into_iter().filter(|column| column.1).map(|column| column.0);
    ["time", "consumer", "name"].into_iter().chain(optional).collect()
}

/// The table under a key, which is made if there is none.
fn table_in<'a>(outer: &'a mut Table, key: &str) -> &'a mut Table {
    let value = outer.entry(key).or_insert_with(|| Table::new().into());
    value.as_table_mut().expect("the scenario has been checked")
}
