//! The settings that all nodes share, and those of a link.

use std::collections::HashMap;
use std::sync::Arc;

use ndnemu_core::error::Result;
use ndnemu_core::forwarder;
use ndnemu_core::forwarder::Reforward;
use ndnemu_core::kit::CongestionControl;
use ndnemu_core::packet::NodeId;
use ndnemu_core::routing::link_state::Timers;
use ndnemu_core::settings::{Section, Value};
use ndnemu_core::units::{Time, Unit};
use ndnemu_formats::topology::{Directory, LinkSpec};

use crate::link::LinkParams;
use crate::ndn::FaceSettings;
use crate::workload::{ConsumerSettings, MAX_WINDOW, Producer};

const MAX_TABLE: usize = 100_000_000;

/// The most content in one Data, and the size of a segment unless set.
pub(super) const MAX_PAYLOAD: usize = 8192;
const DEFAULT_WINDOW: u32 = 8;

pub(super) fn segment_size(root: Section<'_>) -> Result<u32> {
    let given = root.need("consumer")?.get("segment").map(|it| it.bytes(1..=MAX_PAYLOAD as u64));
    Ok(given.transpose()?.map_or(MAX_PAYLOAD as u32, |size| size as u32))
}

pub(super) fn read_duration(root: Section<'_>) -> Result<Option<Time>> {
    root.read("duration", |it| if it.is_word("forever") { Ok(Time::FOREVER) } else { it.period() })
}

fn table_size(value: &Value) -> Result<usize> {
    value.count(1..=MAX_TABLE)
}

/// Each `nodes.NAME.pit_size`.
pub(super) fn read_pit_sizes(
    root: Section<'_>,
    directory: &Directory,
) -> Result<HashMap<NodeId, usize>> {
    let nodes = root.get("nodes").map_or(&[][..], Value::entries).iter();
    let given =
        nodes.filter_map(|(name, own)| Some((directory.find(name).ok()?, own.get("pit_size")?)));
    given.map(|(node, size)| Ok((node, table_size(size)?))).collect()
}

fn read_control(value: &Value) -> Result<Option<CongestionControl>> {
    let adaptive = CongestionControl::NAMED.iter().map(|&(name, control)| (name, Some(control)));
    value.choice("control", &Vec::from_iter([("fixed", None)].into_iter().chain(adaptive)))
}

fn links(root: Section<'_>) -> Result<Section<'_>> {
    root.need("links")?.section(&[&LinkSpec::KEYS[..], &["hold", "marking"]].concat())
}

impl LinkParams {
    pub fn read_defaults(root: Section<'_>) -> Result<Self> {
        Ok(Self { weight: 1.0, ..Self::default() }.with(LinkSpec::read(links(root)?)?))
    }
}

#[derive(Debug, Clone)]
pub struct NodeSettings {
    pub seed: u64,
    pub forwarder: Arc<forwarder::Settings>,
    pub consumer: ConsumerSettings,
    pub producer: Producer,
    pub faces: FaceSettings,
    pub web_origins: Arc<[String]>,
    pub cache_unit: Unit,
    /// How long a packet waits for a link that is down.
    pub hold: Time,
    pub marks_congestion: bool,
    /// `None` for a run that lasts as long as its workload. It may be [`Time::FOREVER`].
    pub duration: Option<Time>,
    /// `None` for static routing.
    pub link_state: Option<Timers>,
}

impl NodeSettings {
    /// `needs_object_size` if a strategy or policy has declared that.
    pub fn read(
        root: Section<'_>,
        producer: Producer,
        seed: u64,
        needs_object_size: bool,
    ) -> Result<Self> {
        let hold = links(root)?.need("hold")?.duration()?;
        let duration = read_duration(root)?;
        let has_rows = Section(root.need("output")?).read("requests", Value::flag)? == Some(true);

        let keys = [
            "tries",
            "timeout",
            "lifetime",
            "hop_limit",
            "outstanding",
            "segment",
            "window",
            "control",
            "send_object_size",
        ];
        let section = root.need("consumer")?.section(&keys)?;
        let consumer = ConsumerSettings {
            tries: section.need("tries")?.whole(1..=10_000)? as u32,
            timeout: section.need("timeout")?.period()?,
            lifetime: section.need("lifetime")?.period()?,
            hop_limit: section.read("hop_limit", |it| it.whole(0..=1_000_000))?.map(|it| it as u32),
            outstanding: table_size(section.need("outstanding")?)?,
            segment: segment_size(root)?,
            window: section
                .read("window", |it| it.whole(1..=MAX_WINDOW.into()))?
                .map_or(DEFAULT_WINDOW, |it| it as u32),
            control: section.read("control", read_control)?.flatten(),
            sends_object_size: section.read("send_object_size", Value::flag)? == Some(true)
                || needs_object_size,
        };

        let expiring = producer.contents.iter().filter(|content| content.freshness.is_some());
        let section = root.need("forwarder")?.section(&["pit_size", "dead_nonces", "reforward"])?;
        let rules = [("repeat", Reforward::Repeat), ("nfd", Reforward::Nfd)];
        let forwarder = forwarder::Settings {
            pit_size: table_size(section.need("pit_size")?)?,
            dead_nonces: table_size(section.need("dead_nonces")?)?,
            reforward: section.need("reforward")?.choice("rule", &rules)?,
            keep_stale_routes: hold > Time::ZERO,
            segment: consumer.segment,
            sends_object_size: consumer.sends_object_size,
            sends_age: duration.is_some() || has_rows,
            prefetch_lifetime: consumer.lifetime,
            expiring_classes: expiring.map(|content| content.class.clone()).collect(),
        };

        let section = root.need("link_state")?.section(&["hello", "dead", "refresh", "settle"])?;
        let timers = Timers {
            hello: section.need("hello")?.at_least_a_millisecond()?,
            dead: section.need("dead")?.period()?,
            refresh: section.need("refresh")?.at_least_a_millisecond()?,
            settle: section.need("settle")?.duration()?,
        };
        if timers.dead <= timers.hello {
            return Err(section.need("dead")?.error("must be longer than link_state.hello"));
        }
        let link_state = root
            .need("routing")?
            .choice("routing", &[("static", None), ("link-state", Some(timers))])?;
        Ok(Self {
            seed,
            forwarder: Arc::new(forwarder),
            consumer,
            producer,
            faces: super::faces::read_settings(root)?,
            web_origins: super::faces::read_origins(root)?,
            cache_unit: Unit::Entries,
            hold,
            marks_congestion: links(root)?.read("marking", Value::flag)?.unwrap_or(false),
            duration,
            link_state,
        })
    }
}
