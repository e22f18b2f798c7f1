//! For testing a strategy or an application: sketch a network, send requests, and see what has come of them.
//!
//! ```
//! use ndnemu::testing::Sketch;
//!
//! let run = Sketch::new("c-a-b-p").set("strategy.name=lcd").replay("c:/p/1 c:/p/2 c:/p/2")?;
//! assert_eq!(run.holders("/p/1"), ["b"]);
//! assert_eq!(run.holders("/p/2"), ["a", "b"]);
//! # Ok::<(), ndnemu::Error>(())
//! ```

mod check;

use std::io::Write;

pub use check::check;
use ndnemu_core::error::ErrorExt;

use crate::{Error, Name, Registry, Report, Scenario};

/// A small network, with its settings.
#[derive(Clone)]
#[must_use]
pub struct Sketch {
    topology: String,
    registry: Registry,
    settings: Vec<String>,
    applications: Vec<String>,
}

/// What became of a [`Sketch`]. It has the methods of its [`Report`] too.
#[derive(Debug, Clone)]
pub struct Run(Report);

fn quoted(text: &str) -> toml::Value {
    text.into()
}

impl Sketch {
    /// Draws a network as chains of nodes, such as `"c-a-b-p a-x"`, with links of 1 ms.
    ///
    /// Nodes whose names start with `c` consume, and those with `p` produce under their name. All
    /// others have a cache of ten entries.
    pub fn new(chains: &str) -> Self {
        let (mut names, mut nodes, mut links) = (Vec::new(), Vec::new(), Vec::new());
        for chain in chains.split_whitespace().map(|chain| chain.split('-').collect::<Vec<_>>()) {
            for &name in &chain {
                if !names.contains(&name) {
                    names.push(name);
                    let role = match name.chars().next() {
                        Some('c') => "consumer = true".into(),
                        Some('p') => format!("produces = [{}]", quoted(&format!("/{name}"))),
                        _ => "cache = 10".to_owned(),
                    };
                    nodes.push(format!("{{ name = {}, {role} }}", quoted(name)));
                }
            }
            links.extend(
                chain
                    .windows(2)
                    .map(|it| format!("{{ ends = [{}, {}] }}", quoted(it[0]), quoted(it[1]))),
            );
        }
        let topology = format!("node = [{}]\nlink = [{}]\n", nodes.join(", "), links.join(", "));
        Self {
            topology,
            registry: Registry::default(),
            settings: Vec::new(),
            applications: Vec::new(),
        }
    }

    /// Uses these strategies and policies, and not only the built-in ones.
    pub fn registry(self, registry: &Registry) -> Self {
        Self { registry: registry.clone(), ..self }
    }

    /// Sets any scenario key, as `--set` does: `"strategy.name=lcd"`, `"nodes.a.cache=1"`.
    pub fn set(mut self, setting: &str) -> Self {
        self.settings.push(setting.into());
        self
    }

    /// Has a node run an application, with these keys of its table: `"kind = 'cbr'\nrate = 10"`.
    pub fn app(mut self, node: &str, keys: &str) -> Self {
        self.applications.push(format!("[[app]]\nnodes = [{}]\n{keys}\n", quoted(node)));
        self
    }

    /// Runs the applications alone, for a duration such as `"10s"`. The nodes whose names start
    /// with `p` still answer under those names.
    pub fn run_for(&self, duration: &str) -> Result<Run, Error> {
        self.run_with(&format!("duration = {}", quoted(duration)), "")
    }

    /// The network as a topology file.
    pub fn topology(&self) -> &str {
        &self.topology
    }

    /// Makes requests such as `"c:/p/1 c:/p/2@2.5"`, each a consumer and a name. Each comes a second
    /// after the one before, unless it has a time in seconds.
    pub fn replay(&self, requests: &str) -> Result<Run, Error> {
        let (mut rows, mut time) = (csv::Writer::from_writer(Vec::new()), -1.0);
        rows.write_record(["time", "consumer", "name"]).map_err(Error::failure)?;
        for request in requests.split_whitespace() {
            let malformed = || {
                Error::input(format_args!(
                    "{request:?} is not CONSUMER:NAME or CONSUMER:NAME@SECONDS"
                ))
            };
            let (consumer, rest) = request.split_once(':').ok_or_else(malformed)?;
            let (name, at) =
                rest.split_once('@').map_or((rest, None), |(name, at)| (name, Some(at)));
            time = at.map_or(Ok(time + 1.0), str::parse::<f64>).map_err(|_| malformed())?;
            rows.write_record([&format!("{time:.9}"), consumer, name]).map_err(Error::failure)?;
        }
        let mut trace = tempfile::NamedTempFile::new().map_err(Error::failure)?;
        trace.write_all(&rows.into_inner().map_err(Error::failure)?).map_err(Error::failure)?;
        self.run(&format!("tick = 0\ntrace = {}", quoted(&trace.path().to_string_lossy())))
    }

    /// Runs with these keys of `[workload]`, such as `"contents = 100\nrequests = 5000"`.
    pub fn run(&self, workload: &str) -> Result<Run, Error> {
        self.run_with("", &format!("[workload]\n{workload}"))
    }

    /// With these keys before all tables, and these tables at the end.
    fn run_with(&self, keys: &str, tables: &str) -> Result<Run, Error> {
        let (topology, applications) = (&self.topology, self.applications.concat());
        let text = format!(
            "{keys}\noutput.cache_contents = true\n[topology]\n{topology}{applications}{tables}"
        );
        let settings: Vec<_> = self.settings.iter().map(String::as_str).collect();
        Scenario::parse(&text, &settings, &self.registry)?.run().map(Run)
    }
}

impl Run {
    /// The nodes that end up with a copy of a name, in the order in which they were drawn.
    ///
    /// # Panics
    ///
    /// If `name` is not an NDN name.
    #[track_caller]
    pub fn holders(&self, name: &str) -> Vec<&str> {
        let name: Name = name.parse().unwrap_or_else(|why| panic!("{name:?}: {why}"));
        let nodes = self
            .0
            .0
            .nodes
            .iter()
            .filter(|node| node.cache_contents.iter().flatten().any(|it| *it == name));
        nodes.map(|node| node.name.as_str()).collect()
    }

    /// A number in the row of a node's first application, by its name in the JSON, such as `"satisfied"`.
    pub fn app_figure(&self, node: &str, name: &str) -> Option<f64> {
        serde_json::json!(self.0.0.apps.iter().find(|app| app.node == node)?)[name].as_f64()
    }

    /// What [`Application::on_end`](crate::Application::on_end) has returned for that application.
    pub fn app_state(&self, node: &str) -> Option<&str> {
        self.0.0.apps.iter().find(|app| app.node == node)?.state.as_deref()
    }
}

impl std::ops::Deref for Run {
    type Target = Report;

    fn deref(&self) -> &Report {
        &self.0
    }
}
