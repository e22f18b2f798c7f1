//! A trace's times, read exactly: a float cannot hold an epoch time to the nanosecond.

use jiff::civil::DateTime;
use jiff::tz::Offset;

use crate::input::excerpt;
use crate::units::parse_number;

pub(super) const SECOND: i128 = 1_000_000_000;

/// The nanoseconds in the unit that ends a heading such as `time_ms`.
pub(super) fn unit(suffix: &str) -> Option<i128> {
    match suffix.strip_prefix('_')? {
        "s" | "sec" | "secs" | "seconds" | "utc" => Some(SECOND),
        "min" | "minutes" => Some(60 * SECOND),
        "h" | "hours" => Some(3600 * SECOND),
        "ms" | "msec" | "millis" | "milliseconds" => Some(1_000_000),
        "us" | "µs" | "usec" | "micros" | "microseconds" => Some(1_000),
        "ns" | "nanos" | "nanoseconds" => Some(1),
        _ => None,
    }
}

/// A plain decimal number of units, in nanoseconds.
pub(super) fn decimal(text: &str, unit: i128) -> Option<i128> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    if whole.starts_with('-') || !fraction.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let digits = fraction.bytes().chain(std::iter::repeat(b'0')).take(9);
    let billionths = digits.fold(0, |sum, digit| sum * 10 + i128::from(digit - b'0'));
    Some(i128::from(whole.parse::<u64>().ok()?) * unit + billionths * unit / SECOND)
}

/// Reads the times of one column.
#[derive(Default)]
pub(super) struct Clock {
    /// From the heading, or else from the size of the first number.
    pub unit: Option<i128>,
}

impl Clock {
    pub(super) fn parse(&mut self, text: &str) -> Result<i128, String> {
        // As epoch milliseconds, 20240131120000 would be in the year 2611.
        if self.unit.is_none()
            && text.len() == 14
            && (text.starts_with("19") || text.starts_with("20"))
            && text.bytes().all(|byte| byte.is_ascii_digit())
        {
            return date(&format!("{}T{}", &text[..8], &text[8..]));
        }
        let number = match parse_number(text) {
            Ok(number) if number.abs() < 1e19 => number,
            Err(why) if why.contains("ambiguous") => return Err(why),
            _ => return date(text),
        };
        // In seconds, a number this large would be thousands of years from now.
        let unit = *self.unit.get_or_insert(match number {
            ..1e11 => SECOND,
            ..1e14 => 1_000_000,
            ..1e17 => 1_000,
            _ => 1,
        });
        let exact = decimal(&text.replace(',', "."), unit);
        Ok(exact.unwrap_or((number * unit as f64).round() as i128))
    }
}

/// ISO 8601. A time without an offset is taken as UTC.
fn date(text: &str) -> Result<i128, String> {
    let text = text.trim_end_matches(" UTC");
    let civil = || Offset::UTC.to_timestamp(text.parse::<DateTime>()?);
    let time = text.parse::<jiff::Timestamp>().or_else(|_| civil());
    time.map(jiff::Timestamp::as_nanosecond).map_err(|_| {
        format!(
            "the time {} is not seconds, an epoch value or ISO 8601 (2024-01-31T12:00:00Z)",
            excerpt(text)
        )
    })
}
