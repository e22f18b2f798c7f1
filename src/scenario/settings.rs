//! The settings that all nodes share, and those of a link.

use crate::app::{ConsumerSettings, Producer};
use crate::error::Result;
use crate::forwarder::{self, Reforward};
use crate::input::{Section, Value};
use crate::topology::LinkSpec;
use crate::units::Time;

const MAX_TABLE: usize = 100_000_000;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct LinkParams {
    pub delay: Time,
    /// Each packet's delay varies by up to this much either way.
    pub jitter: Time,
    pub loss: f64,
    /// Bits per second. Without one the link has no queue and never drops.
    pub bandwidth: Option<f64>,
    /// Packets that may wait, behind the one being sent or for the link to return.
    pub queue: usize,
}

fn links(root: Section<'_>) -> Result<Section<'_>> {
    root.need("links")?.section(&[&LinkSpec::KEYS[..], &["hold"]].concat())
}

impl LinkParams {
    pub(crate) fn read_defaults(root: Section<'_>) -> Result<Self> {
        Ok(Self::default().with(LinkSpec::read(links(root)?)?))
    }

    /// These parameters, changed where `spec` has a value.
    pub(crate) fn with(self, spec: LinkSpec) -> Self {
        Self {
            delay: spec.delay.unwrap_or(self.delay),
            jitter: spec.jitter.unwrap_or(self.jitter),
            loss: spec.loss.unwrap_or(self.loss),
            bandwidth: spec.bandwidth.or(self.bandwidth),
            queue: spec.queue.unwrap_or(self.queue),
        }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct NodeSettings {
    pub seed: u64,
    pub forwarder: forwarder::Settings,
    pub consumer: ConsumerSettings,
    pub producer: Producer,
    /// How long a packet waits for a link that is down.
    pub hold: Time,
}

impl NodeSettings {
    pub(crate) fn read(root: Section<'_>, producer: Producer, seed: u64) -> Result<Self> {
        let hold = links(root)?.need("hold")?.duration()?;
        let table_size = |value: &Value| value.count(1..=MAX_TABLE);

        let section = root.need("forwarder")?.section(&["pit_size", "dead_nonces", "reforward"])?;
        let rules = [("repeat", Reforward::Repeat), ("nfd", Reforward::Nfd)];
        let forwarder = forwarder::Settings {
            pit_size: table_size(section.need("pit_size")?)?,
            dead_nonces: table_size(section.need("dead_nonces")?)?,
            reforward: section.need("reforward")?.choice("rule", &rules)?,
            keep_stale_routes: hold > Time::ZERO,
        };

        let keys = ["tries", "timeout", "lifetime", "hop_limit", "outstanding"];
        let section = root.need("consumer")?.section(&keys)?;
        let consumer = ConsumerSettings {
            tries: section.need("tries")?.whole(1..=10_000)? as u32,
            timeout: section.need("timeout")?.period()?,
            lifetime: section.need("lifetime")?.period()?,
            hop_limit: section.read("hop_limit", |it| it.whole(0..=1_000_000))?.map(|it| it as u32),
            outstanding: table_size(section.need("outstanding")?)?,
        };
        Ok(Self { seed, forwarder, consumer, producer, hold })
    }
}
