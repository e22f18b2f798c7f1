//! The meaning of named attributes, for the formats that leave their names to the writer.

use ndnemu_core::error::Result;
use ndnemu_core::settings::{Kind, Place, Value};
use ndnemu_core::units::{SECOND, counts_bytes, parse_bandwidth, parse_number, time_unit};

use super::super::builder::Builder;
use super::super::geometry::fibre_delay;
use super::super::{Link, MAX_CACHE, Position, read_cache_bytes};
use crate::input::fold_column;

/// Attributes under folded names.
#[derive(Clone, Default)]
pub(super) struct Attributes(Vec<Value>);

/// The units of numbers that come without one.
#[derive(Clone, Copy)]
pub(super) struct Units<'a> {
    pub time: Option<&'a str>,
    pub rate: Option<&'a str>,
    pub loss: &'a str,
}

impl Units<'_> {
    pub(super) const UNSTATED: Self = Self { time: None, rate: None, loss: "" };
}

const DELAY: [&str; 2] = ["delay", "latency"];
const RATE: [&str; 4] = ["bandwidth", "capacity", "bw", "datarate"];
const LOSS: [&str; 2] = ["loss_rate", "loss"];
const QUEUE: [&str; 2] = ["queue", "max_queue_size"];
const WEIGHT: [&str; 3] = ["weight", "cost", "metric"];

type IsUnit = fn(&str) -> bool;

/// Up to a second: `delay_min` is the least delay, and not one in minutes.
const TIME_UNITS: IsUnit = |unit| time_unit(unit).is_some_and(|nanos| nanos <= SECOND);
const RATE_UNITS: IsUnit =
    |unit| unit.starts_with(char::is_alphabetic) && parse_bandwidth(&format!("1{unit}")).is_ok();
const PERCENT: IsUnit = |unit| unit == "%";
const NO_UNIT: IsUnit = |_| false;

/// The unit that ends a folded name, or "" for none, if the name is one of `names`.
fn unit_of<'a>(key: &'a str, names: &[&str], is_unit: IsUnit) -> Option<&'a str> {
    let rest = names.iter().find_map(|name| key.strip_prefix(name))?;
    rest.strip_prefix('_').filter(|unit| is_unit(unit)).or(rest.is_empty().then_some(""))
}

/// `unit`, if the two words are a heading such as `capacity (kbps)`.
pub(super) fn rate_unit<'a>(name: &str, unit: &'a str) -> Option<&'a str> {
    (RATE.contains(&name.to_lowercase().as_str()) && RATE_UNITS(unit)).then_some(unit)
}

/// Whether a link takes anything from an attribute of this name.
pub(super) fn describes_links(name: &str) -> bool {
    let others = ["linkspeedraw", "external", "type", "dist"];
    let kinds: [(&[&str], IsUnit); 7] = [
        (&DELAY, TIME_UNITS),
        (&["jitter"], TIME_UNITS),
        (&RATE, RATE_UNITS),
        (&LOSS, PERCENT),
        (&QUEUE, NO_UNIT),
        (&WEIGHT, NO_UNIT),
        (&others, NO_UNIT),
    ];
    kinds.iter().any(|(names, units)| unit_of(&fold_column(name), names, *units).is_some())
}

impl Attributes {
    /// Sets an attribute, unless it is blank.
    pub(super) fn set(&mut self, name: &str, text: &str, place: &Place) {
        if !text.trim().is_empty() {
            // Folding the name would turn bytes per second into bits.
            let unit = name.split([' ', '_', '(', ')', '[', ']']).rfind(|word| !word.is_empty());
            let unit = unit.filter(|unit| counts_bytes(unit) && parse_number(text.trim()).is_ok());
            let kind = Kind::Text(text.trim().to_owned() + unit.unwrap_or(""));
            self.0.push(Value { kind, key: fold_column(name).into(), place: place.clone() });
        }
    }

    /// The value last set for the first of these names that has one.
    pub(super) fn get(&self, names: &[&str]) -> Option<&Value> {
        names.iter().find_map(|name| self.0.iter().rfind(|value| *value.key == **name))
    }

    pub(super) fn text(&self, names: &[&str]) -> Option<&str> {
        self.get(names)?.text().ok()
    }

    fn read<T>(&self, names: &[&str], read: impl Fn(&Value) -> Result<T>) -> Result<Option<T>> {
        self.get(names).map(read).transpose()
    }

    /// The units that FNSS states once for the whole graph.
    pub(super) fn units(&self) -> Units<'_> {
        let (time, rate) = (self.text(&["delay_unit"]), self.text(&["capacity_unit"]));
        Units { time, rate, ..Units::UNSTATED }
    }

    /// A quantity with its unit, which may be in the value, end the name, or be `fallback`.
    fn quantity(
        &self,
        names: &[&str],
        suffixes: IsUnit,
        fallback: impl FnOnce() -> String,
    ) -> Option<Value> {
        let (value, suffix) = self.0.iter().rev().find_map(|value| {
            let unit = unit_of(&value.key, names, suffixes)?;
            Some((value, Some(unit).filter(|unit| !unit.is_empty())))
        })?;
        let text = value.text().ok()?;
        if parse_number(text).is_err() {
            return Some(value.clone());
        }
        let unit = suffix.map_or_else(fallback, str::to_owned);
        Some(Value { kind: Kind::Text(format!("{text}{unit}")), ..value.clone() })
    }

    /// Adds the node that these attributes describe.
    pub(super) fn add_node(&self, key: &str, place: Place, builder: &mut Builder) -> Result<()> {
        let longitude = self.read(&["longitude", "lon", "lng"], |v| v.within(-180.0..=180.0));
        let latitude = self.read(&["latitude", "lat"], |v| v.within(-90.0..=90.0));
        let [x, y] = ["x", "y"].map(|axis| self.read(&[axis], |v| v.within(-1e12..=1e12)));
        let position = match (longitude, latitude) {
            (Ok(Some(longitude)), Ok(Some(latitude))) => {
                Some(Position::Earth { longitude, latitude })
            }
            (Err(_), _) | (_, Err(_)) => {
                builder.tally("coordinates ignored that are not a place on Earth");
                None
            }
            _ => x?.zip(y?).map(|(x, y)| Position::Plane([x, y])),
        };
        let node = builder.add_node(key, self.text(&["label", "name"]), place)?;
        node.position = position;
        node.cache = self.read(&["cache"], |size| size.count(0..=MAX_CACHE))?;
        if let Some(bytes) = self.read(&["cache_bytes"], read_cache_bytes)? {
            (node.cache, node.cache_unit) = (Some(bytes), ndnemu_core::units::Unit::Bytes);
        }
        node.consumer = self.read(&["consumer"], read_flag)?.unwrap_or(false);
        // Other tools may mean something else by this name.
        node.switch = self.get(&["switch"]).is_some_and(|it| it.is_word("true"));
        if let Some(prefixes) = self.get(&["produces"]) {
            for uri in prefixes.text()?.split_whitespace() {
                node.produces.push(uri.parse().map_err(|why| prefixes.error(why))?);
            }
        }
        Ok(())
    }

    /// Adds the link that these attributes describe, between nodes that must exist.
    pub(super) fn add_link(
        &self,
        ends: [&str; 2],
        units: Units<'_>,
        place: &Place,
        builder: &mut Builder,
    ) -> Result<()> {
        let mut link = Link::between(builder.find(ends[0], place)?, builder.find(ends[1], place)?);
        let mut assume = |stated: Option<&str>, what: &str, unit: &str| match stated {
            // FNSS also writes `Mb` for Mbit/s.
            Some(unit) if unit.ends_with(['b', 'B']) => format!("{unit}ps"),
            Some(unit) => unit.to_owned(),
            None => {
                builder.tally(&format!("{what} without a unit read as {unit}"));
                unit.to_owned()
            }
        };
        let mut time = |names: &[&str]| {
            let value = self.quantity(names, TIME_UNITS, || assume(units.time, "delays", "ms"));
            value.map(|value| value.duration()).transpose()
        };
        (link.spec.delay, link.spec.jitter) = (time(&DELAY)?, time(&["jitter"])?);
        let rate = self.quantity(&["linkspeedraw"], NO_UNIT, || "bps".into()).or_else(|| {
            let unit = || assume(units.rate, "bandwidths", "Mbps");
            self.quantity(&RATE, RATE_UNITS, unit)
        });
        link.spec.bandwidth = rate.map(|rate| rate.bandwidth()).transpose()?;
        let loss = self.quantity(&LOSS, PERCENT, || units.loss.into());
        link.spec.loss = loss.map(|loss| loss.share()).transpose()?;
        link.spec.queue = self.read(&QUEUE, |v| v.count(0..=1_000_000))?;
        link.weight = self.read(&WEIGHT, Value::non_negative)?;
        link.external = self.read(&["external"], read_flag)?.unwrap_or(false)
            || self.get(&["type"]).is_some_and(|kind| kind.is_word("external"));
        // topohub gives each link's length in kilometres.
        if let (None, Some(length)) = (link.spec.delay, self.get(&["dist"])) {
            link.spec.delay = Some(fibre_delay(length.within(0.0..=1e9)?));
            builder.tally("delays derived from lengths in km");
        }
        builder.add_link(link, place)
    }
}

/// Adds nodes whose `longitude` and `latitude` may really be points in a plane. Unless `on_earth`
/// says, they are if any is no place on Earth.
pub(super) fn add_located_nodes(
    nodes: Vec<(&str, Place, Attributes)>,
    on_earth: Option<bool>,
    builder: &mut Builder,
) -> Result<()> {
    let axes = [("longitude", "x", 180.0), ("latitude", "y", 90.0)];
    let fits = |node: &Attributes| {
        axes.iter().all(|&(name, _, most)| node.read(&[name], |it| it.within(-most..=most)).is_ok())
    };
    let are_degrees = on_earth.unwrap_or_else(|| nodes.iter().all(|node| fits(&node.2)));
    for (key, place, mut node) in nodes {
        for value in node.0.iter_mut().filter(|_| !are_degrees) {
            if let Some(axis) = axes.iter().find(|axis| *axis.0 == *value.key) {
                value.key = axis.1.into();
            }
        }
        if on_earth.is_none() && node.get(&["longitude", "x"]).is_some() {
            builder.tally(if are_degrees {
                "coordinates read as degrees"
            } else {
                "coordinates read as a drawing's, since some are no place on Earth"
            });
        }
        node.add_node(key, place, builder)?;
    }
    Ok(())
}

/// GML has no booleans, and writes 0 and 1.
fn read_flag(value: &Value) -> Result<bool> {
    value.flag().or_else(|error| value.count(0..=1).map(|bit| bit == 1).map_err(|_| error))
}
