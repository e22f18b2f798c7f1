//! The keys of `[radio]` that describe the channel. A scenario has them, and so has the medium's file.

use ndnemu_core::error::Result;
use ndnemu_core::settings::{DEFAULTS, Section, Source, Value};
use ndnemu_core::units::format_bandwidth;
use ndnemu_formats::input::parse_toml;

use super::phy::{CODINGS, Coding, Phy, Propagation, Standard};

/// The powers are those of ns-3's energy model.
const DEFAULT_TEXT: &str = "[radio]
standard = '802.11a'
rate = '6Mbps'
loss = 'disc'
transmit_dbm = 16.0206
queue = 100
overhear = false
watts = { send = 1.14, receive = 0.939, idle = 0.819 }";
const DEFAULT_EXPONENT: f64 = 3.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct RadioSettings {
    pub phy: Phy,
    /// The packets that a radio holds, the one on the air included.
    pub queue: usize,
    pub overhear: bool,
    pub powers: Powers,
}

/// What a radio draws, in watts.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Powers {
    pub send: f64,
    pub receive: f64,
    pub idle: f64,
}

impl RadioSettings {
    pub const KEYS: [&str; 9] = [
        "standard",
        "rate",
        "loss",
        "range",
        "exponent",
        "transmit_dbm",
        "queue",
        "overhear",
        "watts",
    ];

    /// Lays the settings' `[radio]`, if they have one, over its defaults.
    pub fn add_defaults(settings: &mut Value) -> Result<()> {
        let Some(given) = settings.remove("radio") else { return Ok(()) };
        given.table()?;
        settings.merge(parse_toml(DEFAULT_TEXT, &Source::named(DEFAULTS))?)?;
        settings.merge(Value::nested("radio", given))
    }

    /// `default_range` is for a disc that is given none.
    pub fn read(radio: Section<'_>, default_range: Option<f64>) -> Result<Self> {
        let standards = [("802.11a", Standard::A), ("802.11p", Standard::P)];
        let standard = radio.need("standard")?.choice("standard", &standards)?;
        let phy = Phy::new(
            standard,
            read_rate(radio.need("rate")?, standard)?,
            read_propagation(radio, default_range)?,
            radio.need("transmit_dbm")?.within(-20.0..=60.0)?,
        );
        let watts = radio.need("watts")?.section(&["send", "receive", "idle"])?;
        let power = |key| watts.need(key)?.non_negative();
        Ok(Self {
            phy,
            queue: radio.need("queue")?.count(1..=1_000_000)?,
            overhear: radio.need("overhear")?.flag()?,
            powers: Powers {
                send: power("send")?,
                receive: power("receive")?,
                idle: power("idle")?,
            },
        })
    }
}

fn read_rate(value: &Value, standard: Standard) -> Result<Coding> {
    let rate = value.bandwidth()?;
    let found = CODINGS.into_iter().find(|&it| (standard.bits_per_second(it) - rate).abs() < 1.0);
    found.ok_or_else(|| {
        let rates = CODINGS.map(|it| format_bandwidth(standard.bits_per_second(it)));
        value.expected(format_args!("one of {}", rates.join(", ")))
    })
}

fn read_propagation(radio: Section<'_>, default_range: Option<f64>) -> Result<Propagation> {
    let is_disc =
        radio.need("loss")?.choice("model", &[("disc", true), ("log-distance", false)])?;
    let metres = |value: &Value| value.within(0.001..=1e9);
    match (is_disc, radio.get("range"), radio.get("exponent")) {
        (true, _, Some(exponent)) => Err(exponent.error("this needs loss = \"log-distance\"")),
        (true, None, None) if let Some(range) = default_range => Ok(Propagation::Disc { range }),
        (true, _, None) => Ok(Propagation::Disc { range: metres(radio.need("range")?)? }),
        (false, Some(range), _) => Err(range.error(
            "with log-distance loss the range follows from the rate, transmit_dbm and exponent",
        )),
        (false, None, exponent) => {
            let exponent = exponent.map(|it| it.within(1.0..=10.0)).transpose()?;
            Ok(Propagation::LogDistance { exponent: exponent.unwrap_or(DEFAULT_EXPONENT) })
        }
    }
}
