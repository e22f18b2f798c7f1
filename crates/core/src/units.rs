//! Time, and the spellings of numbers, durations and bit rates.

use std::fmt;
use std::ops::{Add, AddAssign, Sub};
use std::time::Duration;

use easy_ext::ext;

// In nanoseconds.
pub const SECOND: u64 = 1_000_000_000;
pub const MINUTE: u64 = 60 * SECOND;
pub const HOUR: u64 = 60 * MINUTE;
pub const DAY: u64 = 24 * HOUR;

pub const MAX_CACHE_BYTES: usize = 1_000_000_000_000_000;

/// A span of time, or an instant counted from the start of the run, in nanoseconds.
///
/// Arithmetic saturates.
#[derive(
    Debug,
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    serde::Serialize,
    serde::Deserialize,
)]
pub struct Time(u64);

impl Time {
    /// No time, or the start of the run.
    pub const ZERO: Self = Self(0);
    /// Later than any instant; the value of `"forever"` in a setting.
    pub const FOREVER: Self = Self(u64::MAX);

    /// A time in nanoseconds.
    #[inline]
    pub const fn from_nanos(nanos: u64) -> Self {
        Self(nanos)
    }

    /// A time in milliseconds.
    pub const fn from_millis(millis: u64) -> Self {
        Self(millis.saturating_mul(1_000_000))
    }

    /// A time in seconds.
    pub const fn from_secs(secs: u64) -> Self {
        Self(secs.saturating_mul(1_000_000_000))
    }

    /// A time in seconds, rounded to the nanosecond. Negative values give zero.
    #[inline]
    pub fn from_secs_f64(secs: f64) -> Self {
        Self((secs * 1e9 + 0.5) as u64)
    }

    /// This time in nanoseconds.
    #[inline]
    pub const fn as_nanos(self) -> u64 {
        self.0
    }

    /// This time in seconds.
    #[inline]
    pub fn as_secs_f64(self) -> f64 {
        self.0 as f64 / 1e9
    }
}

/// What only the emulator may use.
#[doc(hidden)]
#[ext(TimeExt)]
pub impl Time {
    /// The longest run. Far below the 584 years that fit, so that no sum of times saturates.
    const LIMIT: Self = Self::from_secs(100 * 365 * 86_400);

    #[inline]
    fn as_millis_f64(&self) -> f64 {
        self.0 as f64 / 1e6
    }
}

impl From<Duration> for Time {
    fn from(duration: Duration) -> Self {
        Self(duration.as_nanos().try_into().unwrap_or(u64::MAX))
    }
}

impl From<Time> for Duration {
    fn from(time: Time) -> Self {
        Self::from_nanos(time.0)
    }
}

impl Add for Time {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl AddAssign for Time {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sub for Time {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let nanos = self.0 as f64;
        match self.0 {
            u64::MAX => f.write_str("forever"),
            1..1_000 => write!(f, "{nanos}ns"),
            1_000..1_000_000 => write!(f, "{}us", nanos / 1e3),
            1_000_000..1_000_000_000 => write!(f, "{}ms", nanos / 1e6),
            _ => write!(f, "{}s", nanos / 1e9),
        }
    }
}

/// What a cache's size counts.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Unit {
    #[default]
    Entries,
    Bytes,
}

impl Unit {
    /// The key of `[cache]` that gives a size in it.
    pub fn key(self) -> &'static str {
        if self == Self::Bytes { "bytes" } else { "size" }
    }

    pub fn describe(self, amount: f64) -> String {
        if self == Self::Bytes { byte_figure(amount) } else { format!("{amount:.0} entries") }
    }
}

impl fmt::Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Bytes { "bytes" } else { "entries" })
    }
}

/// `part / whole`, or zero when there is no whole.
pub fn ratio(part: f64, whole: f64) -> f64 {
    if whole == 0.0 { 0.0 } else { part / whole }
}

/// Bytes with the decimal unit that suits them.
pub fn byte_figure(bytes: f64) -> String {
    let power = ((bytes.max(1.0).log10() / 3.0) as usize).min(5);
    match ["", "kB", "MB", "GB", "TB", "PB"][power] {
        "" if bytes.round() == 1.0 => "1 byte".into(),
        "" => format!("{bytes:.0} bytes"),
        unit => format!("{} {unit}", (bytes / 1e3f64.powi(power as i32) * 100.0).round() / 100.0),
    }
}

/// The bytes in a unit such as `kB` or `MiB`, in any case. As in SI, a kilobyte is 1,000.
pub fn byte_unit(word: &str) -> Option<u64> {
    let mut word = word.to_lowercase().replace("bytes", "b").replace("byte", "b");
    for (long, short) in [("kilo", "k"), ("mega", "m"), ("giga", "g"), ("tera", "t")] {
        word = word.replace(long, short);
    }
    if ["", "b"].contains(&&*word) {
        return Some(1);
    }
    let (prefix, base) = word
        .strip_suffix("ib")
        .map(|it| (it, 1024u64))
        .or(word.strip_suffix('b').map(|it| (it, 1000)))?;
    ["k", "m", "g", "t", "p"]
        .into_iter()
        .zip(1..)
        .find(|it| it.0 == prefix)
        .map(|it| base.pow(it.1))
}

/// Reads a size such as `1024`, `64MB` or `1.5 GiB`.
pub(crate) fn parse_bytes(text: &str) -> Result<u64, String> {
    let (number, unit) = split_unit(text)?;
    match byte_unit(unit) {
        Some(1) if number.fract() != 0.0 => Err(format!("{text:?} is not a whole number of bytes")),
        Some(unit) => Ok((number * unit as f64).round() as u64),
        None => Err(format!(
            "{text:?} has an unknown unit; use B, kB, MB, GB or TB, or KiB, MiB, GiB or TiB"
        )),
    }
}

/// A number to about four significant digits.
pub fn figure(number: f64) -> String {
    match number.abs() {
        size if size == 0.0 || size >= 1000.0 => format!("{number:.0}"),
        ..0.001 => format!("{number:.3e}"),
        ..1.0 => format!("{number:.4}"),
        ..10.0 => format!("{number:.3}"),
        _ => format!("{number:.2}"),
    }
}

/// Reads a finite number, with a decimal point or an unambiguous decimal comma.
pub fn parse_number(text: &str) -> Result<f64, String> {
    let text = text.trim();
    let parsed = match text.split_once(',') {
        None => text.parse::<f64>(),
        Some((whole, fraction)) => {
            let digits = whole.trim_start_matches(['-', '+']);
            let could_group = (1..=3).contains(&digits.len()) && !digits.starts_with('0');
            if could_group && fraction.len() == 3 && fraction.parse::<u16>().is_ok() {
                return Err(format!(
                    "{text:?} is ambiguous; write {whole}.{fraction} or {whole}{fraction}"
                ));
            }
            format!("{whole}.{fraction}").parse()
        }
    };
    parsed.ok().filter(|n| n.is_finite()).ok_or_else(|| format!("{text:?} is not a number"))
}

/// Splits `"2.5 ms"` into a number that is not negative and its unit.
fn split_unit(text: &str) -> Result<(f64, &str), String> {
    let text = text.trim();
    let digits = text.trim_end_matches(|c: char| c.is_alphabetic() || c == '/');
    if digits.is_empty() {
        return Err(format!("{text:?} does not start with a number"));
    }
    let number = parse_number(digits)?;
    if number < 0.0 {
        return Err(format!("{text:?} is negative"));
    }
    Ok((number, &text[digits.len()..]))
}

/// The nanoseconds in a unit of time, given in lower case.
pub fn time_unit(word: &str) -> Option<u64> {
    // A plural is known by its singular, except where that would make `ms` of minutes.
    let singular = word.strip_suffix('s').filter(|rest| rest.chars().count() > 1);
    Some(match singular.unwrap_or(word) {
        "ns" | "nsec" | "nano" | "nanosec" | "nanosecond" => 1,
        "us" | "µs" | "μs" | "usec" | "micro" | "microsec" | "microsecond" => 1_000,
        "ms" | "msec" | "milli" | "millisec" | "millisecond" => 1_000_000,
        "s" | "sec" | "second" => SECOND,
        "m" | "min" | "minute" => MINUTE,
        "h" | "hr" | "hour" => HOUR,
        "d" | "day" => DAY,
        _ => return None,
    })
}

/// Reads a duration such as `12us`, `2.5 ms` or `10m`.
pub fn parse_duration(text: &str) -> Result<Time, String> {
    let (number, unit) = split_unit(text)?;
    let seconds = match unit.to_lowercase().as_str() {
        "" if number == 0.0 => 0.0,
        "" => return Err(format!("{text:?} needs a unit, as in \"{number}ms\" or \"{number}s\"")),
        unit => {
            let unknown = || format!("{text:?} has an unknown unit; use ns, us, ms, s, m, h or d");
            time_unit(unit).ok_or_else(unknown)? as f64 / 1e9
        }
    };
    Some(Time::from_secs_f64(number * seconds))
        .filter(|time| *time <= Time::LIMIT)
        .ok_or_else(|| format!("{text:?} is longer than the limit of 100 years"))
}

/// `Bps` and `B/s` mean bytes, as they do in ns-3. Elsewhere in a rate's unit, case is ignored.
pub fn counts_bytes(unit: &str) -> bool {
    unit.ends_with("Bps") || unit.ends_with("B/s")
}

/// Reads a rate such as `10Mbps` or `1 Gbit/s`, in bits per second.
pub fn parse_bandwidth(text: &str) -> Result<f64, String> {
    let (number, unit) = split_unit(text)?;
    let bits = if counts_bytes(unit) { 8.0 } else { 1.0 };
    let unit = unit.to_lowercase();
    let prefix = ["bits/s", "bit/s", "bps", "b/s", "bit"].iter().find_map(|s| unit.strip_suffix(s));
    let scale = match prefix {
        Some("") => 1.0,
        Some("k") => 1e3,
        Some("m") => 1e6,
        Some("g") => 1e9,
        Some("t") => 1e12,
        Some("ki") => 1024.0,
        Some("mi") => 1024.0 * 1024.0,
        Some("gi") => 1024.0 * 1024.0 * 1024.0,
        _ => return Err(format!("{text:?} needs one of the units bps, kbps, Mbps, Gbps or Tbps")),
    };
    Some(number * scale * bits)
        .filter(|rate| (1.0..=1e18).contains(rate))
        .ok_or_else(|| format!("{text:?} is not between 1bps and 10^18 bps"))
}

/// A rate that [`parse_bandwidth`] reads back.
pub fn format_bandwidth(bits_per_second: f64) -> String {
    let units = [(1e9, "G"), (1e6, "M"), (1e3, "k")];
    let (scale, prefix) =
        units.into_iter().find(|unit| bits_per_second >= unit.0).unwrap_or((1.0, ""));
    format!("{}{prefix}bps", bits_per_second / scale)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_are_read_as_people_write_them() {
        for (text, nanos) in [
            ("12us", 12_000),
            ("12 µs", 12_000),
            ("3.875ms", 3_875_000),
            ("2,5 MS", 2_500_000),
            ("0,125s", 125_000_000),
            ("1e-3s", 1_000_000),
            ("10m", 600_000_000_000),
            ("0", 0),
        ] {
            assert_eq!(parse_duration(text), Ok(Time::from_nanos(nanos)), "{text}");
        }
    }

    #[test]
    fn bad_durations_name_the_cause() {
        for (text, cause) in [
            ("5", "needs a unit"),
            ("-1s", "negative"),
            ("1,500ms", "ambiguous"),
            ("3 weeks", "unknown unit"),
            ("1e30s", "100 years"),
            ("soon", "does not start with a number"),
        ] {
            assert!(parse_duration(text).unwrap_err().contains(cause), "{text}");
        }
    }

    #[test]
    fn bandwidth_tells_bits_from_bytes() {
        assert_eq!(parse_bandwidth("10Mbps"), Ok(1e7));
        assert_eq!(parse_bandwidth("10 MBPS"), Ok(1e7));
        assert_eq!(parse_bandwidth("10MBps"), Ok(8e7));
        assert_eq!(parse_bandwidth("2.5 Gbit/s"), Ok(2.5e9));
        assert!(parse_bandwidth("10").is_err());
        assert!(parse_bandwidth("0bps").is_err());
    }

    #[test]
    fn sizes_are_decimal_unless_they_say_otherwise() {
        for (text, bytes) in [
            ("1024", 1024),
            ("64MB", 64_000_000),
            ("1.5 GiB", 3 << 29),
            ("2,5kb", 2500),
            ("7 bytes", 7),
        ] {
            assert_eq!(parse_bytes(text), Ok(bytes), "{text}");
        }
        for (text, cause) in [
            ("1.5", "whole"),
            ("64M", "unknown unit"),
            ("1,024", "ambiguous"),
            ("-1kB", "negative"),
        ] {
            assert!(parse_bytes(text).unwrap_err().contains(cause), "{text}");
        }
    }

    #[test]
    fn a_printed_time_reads_back() {
        for nanos in [0, 7, 12_345, 3_875_000, 4_000_000_001] {
            let time = Time::from_nanos(nanos);
            assert_eq!(parse_duration(&time.to_string()), Ok(time));
        }
    }
}
