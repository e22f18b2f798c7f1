//! Reads the parts of a synthetic workload that go beyond one Zipf law.

use ndnemu_core::error::Result;
use ndnemu_core::packet::NodeId;
use ndnemu_core::settings::{Kind, Section, Value};
use ndnemu_core::units::byte_figure;
use ndnemu_formats::request::{MAX_OBJECT, Sizes};

use crate::workload::demand::{Crowd, Cycle, Profile, Region, ShotNoise};

/// The cap on a distribution that has no upper bound of its own.
const DEFAULT_MAX_SIZE: u64 = 10_000_000_000;
/// The items that shot noise may have to keep at a time.
const MAX_ALIVE: f64 = 2e7;
/// In seconds.
const MAX_BIRTH_GAP: f64 = 365.0 * 86_400.0;

pub(super) fn sizes(value: &Value) -> Result<Sizes> {
    let size = |value: &Value| value.bytes(0..=MAX_OBJECT);
    if !matches!(value.kind, Kind::Table(_)) {
        return value.between(size).map(|range| Sizes::Uniform(range.0, range.1));
    }
    let all = value.section(&["distribution", "median", "sigma", "min", "shape", "max"])?;
    let max = all.read("max", size)?.unwrap_or(DEFAULT_MAX_SIZE);
    let below_max = |value: &Value| match value.bytes(1..=MAX_OBJECT)? {
        size if size > max => Err(value.error(format_args!(
            "this is above the distribution's max of {}",
            byte_figure(max as f64)
        ))),
        size => Ok(size as f64),
    };
    if all
        .need("distribution")?
        .choice("distribution", &[("log-normal", true), ("pareto", false)])?
    {
        let own = value.section(&["distribution", "median", "sigma", "max"])?;
        Ok(Sizes::LogNormal {
            median: below_max(own.need("median")?)?,
            sigma: own.need("sigma")?.within(0.0..=10.0)?,
            max,
        })
    } else {
        let own = value.section(&["distribution", "min", "shape", "max"])?;
        Ok(Sizes::Pareto {
            min: below_max(own.need("min")?)?,
            shape: own.need("shape")?.within(0.01..=100.0)?,
            max,
        })
    }
}

/// For a class that makes `rate` requests per second.
pub(super) fn shot_noise(value: &Value, rate: f64) -> Result<ShotNoise> {
    let section = value.section(&["lifetime", "requests", "shape", "profile"])?;
    let profiles = [("exponential", Profile::Exponential), ("flat", Profile::Flat)];
    let noise = ShotNoise {
        lifetime: section.need("lifetime")?.between(Value::at_least_a_millisecond)?,
        requests: section.read("requests", |it| it.within(0.1..=1e9))?.unwrap_or(20.0),
        shape: section.read("shape", |it| it.within(1.05..=100.0))?.unwrap_or(2.0),
        profile: section
            .read("profile", |it| it.choice("profile", &profiles))?
            .unwrap_or(Profile::Exponential),
    };
    if rate / noise.requests * noise.horizon() > MAX_ALIVE {
        return Err(value.error(format_args!(
            "over {MAX_ALIVE} items would be alive at a time; shorten the lifetime, or raise the requests per item"
        )));
    }
    if noise.requests / rate > MAX_BIRTH_GAP {
        return Err(value.error("less than one item would be born in a year; lower the requests per item, or raise the rate"));
    }
    Ok(noise)
}

pub(super) fn cycle(value: &Value) -> Result<Cycle> {
    let section = value.section(&["period", "amplitude", "peak"])?;
    let period = section.read("period", Value::period)?.map_or(86_400.0, |it| it.as_secs_f64());
    Ok(Cycle {
        period,
        amplitude: section.need("amplitude")?.share()?,
        peak: section.read("peak", Value::duration)?.map_or(period / 2.0, |it| it.as_secs_f64()),
    })
}

/// Each node's region. A later one takes a consumer from an earlier one.
pub(super) fn regions(
    list: &Value,
    nodes: usize,
    key: u64,
    consumers: impl Fn(&Value, usize) -> Result<Vec<NodeId>>,
) -> Result<Vec<Option<Region>>> {
    let mut regions = vec![None; nodes];
    for (index, value) in list.items().iter().enumerate() {
        let section = value.section(&["name", "consumers", "spread"])?;
        let spread = section.read("spread", |it| it.whole(1..=1_000_000_000_000))?.unwrap_or(30);
        let region = Region { key: ndnemu_core::random::combine(key, index as u64), spread };
        consumers(section.need("consumers")?, index)?
            .iter()
            .for_each(|node| regions[node.index()] = Some(region));
    }
    Ok(regions)
}

/// The flash crowds among the events. `classes` has each class's name and consumers.
pub(super) fn crowds(
    root: Section<'_>,
    classes: &[(Option<&str>, &[NodeId])],
    consumers: impl Fn(&Value, usize) -> Result<Vec<NodeId>>,
) -> Result<Vec<Crowd>> {
    let mut crowds = Vec::new();
    for (index, event) in root.get("event").map_or(&[][..], Value::items).iter().enumerate() {
        let Some(value) = event.get("flash_crowd") else { continue };
        let section = value.section(&["rate", "duration", "items", "consumers", "class"])?;
        let named: Vec<_> =
            classes.iter().enumerate().filter_map(|(at, class)| Some((class.0?, at))).collect();
        let class = section.read("class", |it| it.choice("class", &named))?.unwrap_or(0);
        crowds.push(Crowd {
            start: Section(event).need("at")?.duration()?,
            duration: section.need("duration")?.period()?,
            rate: section.need("rate")?.positive()?,
            items: section.read("items", |it| it.whole(1..=u32::MAX.into()))?.unwrap_or(1),
            consumers: section
                .read("consumers", |it| consumers(it, index))?
                .unwrap_or_else(|| classes[class].1.to_vec()),
            class,
        });
    }
    Ok(crowds)
}
