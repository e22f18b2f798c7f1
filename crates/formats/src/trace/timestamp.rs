//! A trace's times, read exactly: a float cannot hold an epoch time to the nanosecond.

use ndnemu_core::settings::excerpt;
use ndnemu_core::text::split_at_byte;
use ndnemu_core::units::{DAY, SECOND};

use super::dates::{self, Order};
use super::row::Stamp;
use crate::input::Mark;

/// Digits beyond so many places are ignored.
const MOST_PLACES: usize = 15;

/// A number with a decimal point and perhaps an exponent, as so many nanoseconds of `unit`.
pub(super) fn decimal(text: &str, unit: u64) -> Option<i128> {
    let (sign, text) = match text.strip_prefix('-') {
        Some(rest) => (-1, rest),
        None => (1, text.trim_start_matches('+')),
    };
    let (before, after) = split_at_byte(text, b'.').unwrap_or((text, ""));
    let nanos = positional(before, after, unit).or_else(|| scientific(text, unit))?;
    Some(sign * nanos)
}

/// From the digits before the point and after it.
fn positional(before: &str, after: &str, unit: u64) -> Option<i128> {
    let (after, ignored) = after.split_at_checked(after.len().min(MOST_PLACES))?;
    if (before.is_empty() && after.is_empty()) || !ignored.bytes().all(|it| it.is_ascii_digit()) {
        return None;
    }
    let (whole, fraction, unit) = (digits(before)?, digits(after)?, i128::from(unit));
    let one = i128::from(10u64.pow(after.len() as u32));
    i128::from(whole).checked_mul(unit)?.checked_add((i128::from(fraction) * unit + one / 2) / one)
}

fn digits(text: &str) -> Option<u64> {
    text.bytes().try_fold(0u64, |number, byte| {
        number.checked_mul(10)?.checked_add(char::from(byte).to_digit(10)?.into())
    })
}

/// For a number with an exponent, which moves its point.
fn scientific(text: &str, unit: u64) -> Option<i128> {
    let (mantissa, exponent) = text.split_once(['e', 'E'])?;
    let exponent = isize::from(exponent.parse::<i16>().ok()?);
    let (before, after) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    if before.is_empty() && after.is_empty() {
        return None;
    }
    let zeros = "0".repeat(exponent.unsigned_abs());
    let padded = [&zeros, before, after, &zeros].concat();
    let point = (zeros.len() + before.len()).checked_add_signed(exponent)?;
    let (before, after) = padded.split_at_checked(point)?;
    positional(before, after, unit)
}

/// A number of days in nanoseconds, and whether it is a whole second as nearly as its digits can
/// say. It is rounded, because a second is no decimal fraction of a day.
pub(super) fn days(text: &str) -> Option<(i128, bool)> {
    let nanos = decimal(text, DAY)?;
    let nearest = |step: i128| (nanos + step / 2).div_euclid(step) * step;
    // Spreadsheets cut no number to under five places, and count to the millisecond.
    let slack = match places(text) {
        places @ 5..=8 => i128::from(DAY) / 10i128.pow(places as u32) / 2,
        _ => 500_000,
    };
    let second = nearest(SECOND.into());
    let is_whole = (nanos - second).abs() <= slack;
    Some((if is_whole { second } else { nearest(1_000_000) }, is_whole))
}

/// How many digits follow the point.
pub(super) fn places(number: &str) -> usize {
    number.split_once('.').map_or(0, |it| it.1.trim_end_matches('0').len())
}

/// Reads the times of one column.
#[derive(Debug, Clone, Copy)]
pub(super) struct Clock {
    /// The nanoseconds that a number counts. `None` if its digits spell a date.
    pub unit: Option<u64>,
    pub mark: Mark,
    pub order: Order,
    /// The smallest unit or field that the first time is written in, but at least a second.
    pub grain: u64,
    /// The times are of day only, and so start again at midnight.
    pub lacks_dates: bool,
}

impl Default for Clock {
    fn default() -> Self {
        Self {
            unit: Some(SECOND),
            mark: Mark::Point,
            order: Order::Dmy,
            grain: SECOND,
            lacks_dates: false,
        }
    }
}

impl Clock {
    /// In nanoseconds.
    pub(super) fn read(&self, stamp: &Stamp<'_>) -> Result<i128, String> {
        let text = match stamp {
            Stamp::Nanos(nanos) => return Ok(*nanos),
            Stamp::Cell(text) => text,
        };
        let nanos = match (self.mark.plain(text), self.unit) {
            (None, _) => dates::parse(text, self.order).map(|date| date.nanos),
            (Some(number), None) => dates::compact(&number).map(|date| date.nanos),
            (Some(number), Some(DAY)) => days(&number).map(|it| it.0),
            (Some(number), Some(unit)) => decimal(&number, unit),
        };
        nanos.ok_or_else(|| {
            let expected = if Order::ALL.iter().any(|it| dates::parse(text, it.1).is_some()) {
                format!("a date with the {}; see workload.date_order", self.order.describe())
            } else {
                "a number or a date, such as 2024-01-31T12:00:00Z or 31 Jan 2024 12:00".into()
            };
            format!("the time {} is not {expected}", excerpt(text))
        })
    }
}
