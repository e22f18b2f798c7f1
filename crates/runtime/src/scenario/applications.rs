//! Reads the `[[app]]` tables: the applications that nodes run, and the programs that a launcher starts.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use ndnemu_core::application::Application;
use ndnemu_core::error::Result;
use ndnemu_core::packet::NodeId;
use ndnemu_core::registry::{Declaration, ParamsExt, Registry, RegistryExt};
use ndnemu_core::settings::{Kind, Section, Value};
use ndnemu_core::units::Time;
use ndnemu_formats::topology::{Directory, Topology};

use super::catalogue::{CatalogueExt, Configured, choose_registered};
use super::roles::Selector;
use crate::link::LinkParams;

/// The kind that starts a program.
pub const COMMAND: &str = "command";
/// The keys that every kind has.
const KEYS: [&str; 5] = ["kind", "nodes", "start", "stop", "measured"];
/// A table's position must fit in the ids of its face and its requests.
pub const MAX_TABLES: usize = 10_000;

/// One table, whatever nodes it runs on.
pub struct AppConfig {
    /// Among the scenario's tables, from 0.
    pub position: usize,
    pub kind: Configured<dyn Application>,
    pub start: Time,
    /// [`Time::FOREVER`] if it runs until the end.
    pub stop: Time,
    pub measured: bool,
}

#[derive(Clone)]
pub struct CommandConfig {
    pub position: usize,
    /// The program, and then its arguments.
    pub arguments: Vec<String>,
    /// Where it runs, which is its scenario's folder, and where its output goes.
    pub folder: PathBuf,
    pub logs: PathBuf,
    pub start: Time,
    pub stop: Time,
    source: Value,
}

/// Each with its nodes, which are sorted.
#[derive(Clone, Default)]
pub struct Applications {
    pub emulated: Vec<(Arc<AppConfig>, Vec<NodeId>)>,
    pub commands: Vec<(CommandConfig, Vec<NodeId>)>,
}

/// The `[[app]]` tables of a scenario or a node's file.
pub fn tables(root: &Value) -> &[Value] {
    root.get("app").map_or(&[], Value::items)
}

pub(super) fn is_command(table: &Value) -> bool {
    table.get("kind").is_some_and(|kind| kind.is_word(COMMAND))
}

impl Applications {
    pub(super) fn read(
        root: Section<'_>,
        selector: Selector<'_>,
        duration: Time,
        registry: &Registry,
    ) -> Result<Self> {
        let mut applications = Self::default();
        for (position, table) in tables(root.0).iter().enumerate() {
            if position == MAX_TABLES {
                return Err(table.error(format_args!(
                    "a scenario is limited to {MAX_TABLES} of these; one can have many nodes"
                )));
            }
            table.table()?;
            let nodes = || {
                let choice = Section(table).need("nodes")?;
                let nodes = Selector { variant: position, ..selector }.select(choice)?;
                if nodes.is_empty() { Err(choice.error("this matches no node")) } else { Ok(nodes) }
            };
            if is_command(table) {
                applications.commands.push((CommandConfig::read(position, table)?, nodes()?));
            } else {
                let numbered = with_node_numbers(table, selector.directory, registry)?;
                let config = AppConfig::read(position, &numbered, &KEYS, registry)?;
                applications.emulated.push((Arc::new(config), nodes()?));
            }
            if read_times(Section(table))?.0 >= duration {
                return Err(Section(table).need("start")?.error(format_args!(
                    "the run is over by then, as its duration is {duration}"
                )));
            }
        }
        Ok(applications)
    }

    /// Lets the applications of each vehicle run only while that is on the road.
    pub(super) fn keep_to(&mut self, stays: &BTreeMap<NodeId, Range<Time>>) {
        for (config, mut nodes) in std::mem::take(&mut self.emulated) {
            let vehicles: Vec<_> = nodes.extract_if(.., |node| stays.contains_key(node)).collect();
            self.emulated.push((Arc::clone(&config), nodes));
            for node in vehicles {
                let (start, stop) =
                    (config.start.max(stays[&node].start), config.stop.min(stays[&node].end));
                let own =
                    || Arc::new(AppConfig { start, stop, kind: config.kind.clone(), ..*config });
                self.emulated.extend((start < stop).then(|| (own(), vec![node])));
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.emulated.is_empty() && self.commands.is_empty()
    }

    /// Those that a node runs in its own task.
    pub fn at(&self, node: NodeId) -> impl Iterator<Item = Arc<AppConfig>> {
        let here = self.emulated.iter().filter(move |it| it.1.binary_search(&node).is_ok());
        here.map(|it| Arc::clone(&it.0))
    }

    /// Adds the defaults that each kind has given its parameters.
    pub(super) fn record_params(&self, settings: &mut Value) {
        let Some(Value { kind: Kind::List(tables), .. }) = settings.get_mut("app") else { return };
        for (config, _) in &self.emulated {
            if let Kind::Table(entries) = &mut tables[config.position].kind {
                let params = config.kind.params.values().iter();
                let missing = params.filter(|param| entries.iter().all(|it| it.0 != param.0));
                entries.extend(Vec::from_iter(missing.cloned()));
            }
        }
    }

    /// Says so if nothing will hold a congestion window back.
    pub(super) fn note(&self, topology: &Topology, defaults: LinkParams) -> Option<String> {
        let has_window = self.emulated.iter().any(|it| it.0.kind.name == "window");
        let has_bandwidth = topology.medium().is_some()
            || topology.links.iter().any(|link| defaults.of(link).bandwidth.is_some());
        (has_window && !has_bandwidth).then(|| {
            "no link has a bandwidth, so a window grows until consumer.outstanding or a PIT is full, \
             and the run may take very long; set links.bandwidth"
                .into()
        })
    }

    /// An error that says `why`, if any table starts a program.
    pub fn refuse_commands(&self, why: &str) -> Result<()> {
        self.commands.first().map_or(Ok(()), |command| Err(command.0.source.error(why)))
    }
}

impl AppConfig {
    /// `own_keys` are those that are no parameters of its kind.
    pub fn read(
        position: usize,
        table: &Value,
        own_keys: &[&str],
        registry: &Registry,
    ) -> Result<Self> {
        let (kinds, section) = (registry.applications(), Section(table));
        let declared = kinds.registrations().map(|it| (&*it.name, &it.params[..]));
        let declared: Vec<_> = declared.chain([(COMMAND, &[][..])]).collect();
        let params = choose_registered(section.need("kind")?, kinds.what, &declared)?;
        let keys = own_keys.iter().copied().chain(params.iter().map(|param| &*param.name));
        table.section(&Vec::from_iter(keys))?;
        let kind = kinds.configure(section.need("kind")?, &[table])?;
        let (start, stop) = read_times(section)?;
        let measured = section.read("measured", Value::flag)?.unwrap_or(true);
        Ok(Self { position, kind, start, stop, measured })
    }
}

impl CommandConfig {
    fn read(position: usize, table: &Value) -> Result<Self> {
        let section = table.section(&["kind", "nodes", "start", "stop", "command", "logs"])?;
        let list = section.need("command")?;
        if list.text().is_ok() || list.items().is_empty() {
            return Err(list.expected(
                "a list of the program and its arguments, such as [\"ndnping\", \"/a\"], as no shell reads it",
            ));
        }
        let arguments = list.items().iter().map(|it| it.text().map(String::from));
        let (start, stop) = read_times(section)?;
        Ok(Self {
            position,
            arguments: arguments.collect::<Result<_>>()?,
            folder: list.place.folder().into(),
            logs: section.read("logs", Value::path)?.unwrap_or("logs".into()),
            start,
            stop,
            source: list.clone(),
        })
    }
}

/// An application's table with a number for each node that it names, as a node knows no names.
fn with_node_numbers(table: &Value, directory: &Directory, registry: &Registry) -> Result<Value> {
    let mut table = table.clone();
    let is_its_kind =
        |it: &&Declaration| table.get("kind").is_some_and(|kind| kind.is_word(&it.name));
    let declared = registry.applications().registrations().find(is_its_kind);
    for param in declared.iter().flat_map(|it| &it.params).filter(|param| param.is_node) {
        if let Some(value) = table.get_mut(&param.name).filter(|it| !it.is_word("all")) {
            value.kind = Kind::Integer(directory.read(value)?.index() as i128);
        }
    }
    Ok(table)
}

fn read_times(table: Section<'_>) -> Result<(Time, Time)> {
    let start = table.read("start", Value::duration)?.unwrap_or(Time::ZERO);
    let after_start = |stop: &Value| match stop.duration()? {
        time if time > start => Ok(time),
        _ => Err(stop.expected(format_args!("later than the start, which is {start}"))),
    };
    Ok((start, table.read("stop", after_start)?.unwrap_or(Time::FOREVER)))
}
