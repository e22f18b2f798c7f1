//! A trace's times, read exactly: a float cannot hold an epoch time to the nanosecond.

use ndnemu_core::settings::excerpt;
use ndnemu_core::units::{DAY, SECOND};

use super::dates::{self, Order};
use super::row::Stamp;
use crate::input::Mark;

/// A number with a decimal point and perhaps an exponent, as so many nanoseconds of `unit`.
pub(super) fn decimal(text: &str, unit: i128) -> Option<i128> {
    const PLACES: u32 = 15;
    let (sign, text) = match text.strip_prefix('-') {
        Some(rest) => (-1, rest),
        None => (1, text.trim_start_matches('+')),
    };
    let (text, exponent) = match text.split_once(['e', 'E']) {
        Some((text, exponent)) => (text, exponent.parse::<i16>().ok()?),
        None => (text, 0),
    };
    let (before, after) = text.split_once(['.']).unwrap_or((text, ""));
    if before.len() + after.len() == 0 {
        return None;
    }
    // How many places each digit stands before the point. The last whole one has 1.
    let mut place = before.len() as isize + isize::from(exponent);
    let (mut whole, mut fraction) = (0u64, 0u64);
    for byte in before.bytes().chain(after.bytes()) {
        let digit = u64::from(char::from(byte).to_digit(10)?);
        if place > 0 {
            whole = whole.checked_mul(10)?.checked_add(digit)?;
        } else if let Ok(power) = u32::try_from(PLACES as isize + place - 1) {
            fraction += digit * 10u64.pow(power);
        }
        place -= 1;
    }
    // An exponent may add zeros after the last digit.
    for _ in 0..place {
        whole = whole.checked_mul(10)?;
    }
    let one = 10i128.pow(PLACES);
    Some(sign * (i128::from(whole) * unit + (i128::from(fraction) * unit + one / 2) / one))
}

/// A number of days in nanoseconds, and whether it is a whole second as nearly as its digits can
/// say. It is rounded, because a second is no decimal fraction of a day.
pub(super) fn days(text: &str) -> Option<(i128, bool)> {
    let nanos = decimal(text, DAY.into())?;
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
            (Some(number), Some(unit)) => decimal(&number, unit.into()),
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
