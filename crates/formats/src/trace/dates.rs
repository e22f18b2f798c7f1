//! Dates and times of day, as people and their tools write them.

use jiff::civil::{Date, DateTime, Time};
use jiff::tz::Offset;
use ndnemu_core::units::{DAY, HOUR, MINUTE, SECOND};
use smallvec::SmallVec;

/// The order of the fields of a date such as `03/02/24`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Order {
    Dmy,
    Mdy,
    Ymd,
}

impl Order {
    pub(super) const ALL: [(&str, Self); 3] =
        [("dmy", Self::Dmy), ("mdy", Self::Mdy), ("ymd", Self::Ymd)];

    pub(super) fn describe(self) -> &'static str {
        match self {
            Self::Dmy => "day first",
            Self::Mdy => "month first",
            Self::Ymd => "year first",
        }
    }
}

pub(super) struct Moment {
    pub nanos: i128,
    /// The smallest field that is written, in nanoseconds, down to the second.
    pub grain: u64,
    /// Whether the [`Order`] had a say.
    pub needs_order: bool,
}

const MONTHS: &str =
    "january february march april may june july august september october november december";
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";
/// The zones of RFC 2822, and Central Europe's, with their hours east of Greenwich.
const ZONES: [(&str, i32); 13] = [
    ("z", 0),
    ("utc", 0),
    ("gmt", 0),
    ("est", -5),
    ("edt", -4),
    ("cst", -6),
    ("cdt", -5),
    ("mst", -7),
    ("mdt", -6),
    ("pst", -8),
    ("pdt", -7),
    ("cet", 1),
    ("cest", 2),
];

/// A date, a time of day or both. Without an offset it is UTC.
pub(super) fn parse(text: &str, order: Order) -> Option<Moment> {
    spelled(text, order).or_else(|| {
        let civil = || Offset::UTC.to_timestamp(text.parse::<DateTime>()?);
        let time = text.parse::<jiff::Timestamp>().or_else(|_| civil()).ok()?;
        Some(Moment { nanos: time.as_nanosecond(), grain: SECOND, needs_order: false })
    })
}

/// `20240131`, and then perhaps the hour, the minute, the second and the millisecond.
pub(super) fn compact(text: &str) -> Option<Moment> {
    let grains = [(8, DAY), (10, HOUR), (12, MINUTE), (14, SECOND), (17, SECOND)];
    let (_, grain) = grains.into_iter().find(|it| it.0 == text.len())?;
    let year = digits(text.get(..4)?).filter(|year| (1900..2100).contains(year))?;
    let field = |at: usize| text.get(at..at + 2).map_or(Some(0), digits).map(|it| it as i8);
    let date = Date::new(year as i16, field(4)?, field(6)?).ok()?;
    let millis = text.get(14..17).map_or(Some(0), digits)?;
    let time = Time::new(field(8)?, field(10)?, field(12)?, millis * 1_000_000).ok()?;
    Some(Moment { nanos: instant(date, time, 0)?, grain, needs_order: false })
}

/// Whether this is a time of day with no date before it.
pub(super) fn is_time_of_day(text: &str) -> bool {
    text.find(':').is_some_and(|colon| colon <= 2)
}

fn instant(date: Date, time: Time, offset: i32) -> Option<i128> {
    let offset = Offset::from_seconds(offset).ok()?;
    Some(offset.to_timestamp(date.to_datetime(time)).ok()?.as_nanosecond())
}

fn digits(text: &str) -> Option<i32> {
    text.bytes().all(|byte| byte.is_ascii_digit()).then(|| text.parse().ok())?
}

fn spelled(text: &str, order: Order) -> Option<Moment> {
    let text = text.trim_matches(['[', ']']).to_ascii_lowercase();
    let is_digit = |c: char| c.is_ascii_digit();
    // The hour has two digits at most, unlike the year of `10/Oct/2000:13:55:36`.
    let hour = text.match_indices(':').find_map(|(colon, _)| {
        let start = text[..colon].trim_end_matches(is_digit).len();
        (1..=2).contains(&(colon - start)).then_some(start)
    });
    let (day, rest) = text.split_at(hour.unwrap_or(text.len()));
    let end = rest.find(|c| !is_digit(c) && !":.,".contains(c)).unwrap_or(rest.len());
    let (clock, rest) = rest.split_at(end);
    let mut fields: SmallVec<[&str; 4]> =
        day.split(|c: char| !c.is_alphanumeric()).filter(|it| !it.is_empty()).collect();
    let (mut offset, mut half_day) = (0, None);
    for word in rest.split_whitespace() {
        match word {
            "am" | "a.m." => half_day = Some(0),
            "pm" | "p.m." => half_day = Some(12),
            // C's `asctime` puts the year last.
            _ if word.len() == 4 && digits(word).is_some() => fields.push(word),
            _ => offset = zone(word)?,
        }
    }
    let (time, grain) = match hour {
        Some(_) => time_of_day(clock.trim_end_matches(','), half_day)?,
        None => (Time::midnight(), DAY),
    };
    let (date, needs_order) = match hour {
        Some(0) if fields.is_empty() => (Date::constant(2000, 1, 1), false),
        _ => date(&fields, order)?,
    };
    Some(Moment { nanos: instant(date, time, offset)?, grain, needs_order })
}

/// Seconds east of Greenwich, from `cet`, `+05:30`, `-0700` or `gmt+1`.
fn zone(word: &str) -> Option<i32> {
    let (name, shift) = word.split_at(word.find(['+', '-']).unwrap_or(word.len()));
    let hours = if name.is_empty() { 0 } else { ZONES.iter().find(|zone| zone.0 == name)?.1 };
    let Some(size) = shift.get(1..).map(|size| size.replace(':', "")) else {
        return Some(hours * 3600);
    };
    let seconds = match (size.len(), digits(&size)?) {
        (1 | 2, hours) => hours * 3600,
        (3 | 4, both) => both / 100 * 3600 + both % 100 * 60,
        _ => return None,
    };
    Some(hours * 3600 + if shift.starts_with('-') { -seconds } else { seconds })
}

fn time_of_day(clock: &str, half_day: Option<i8>) -> Option<(Time, u64)> {
    let (whole, fraction) = clock.split_once(['.', ',']).unwrap_or((clock, ""));
    let fields = whole.split(':').map(|field| i8::try_from(digits(field)?).ok());
    let (hour, minute, second, grain) = match fields.collect::<Option<SmallVec<[_; 3]>>>()?[..] {
        [hour, minute] if fraction.is_empty() => (hour, minute, 0, MINUTE),
        [hour, minute, second] => (hour, minute, second, SECOND),
        _ => return None,
    };
    let hour = match half_day {
        Some(half) => Some(hour).filter(|hour| (1..=12).contains(hour))? % 12 + half,
        None => hour,
    };
    let nanos = digits(&format!("{fraction:0<9.9}"))?;
    Some((Time::new(hour, minute, second, nanos).ok()?, grain))
}

/// The date, and whether `order` was needed to read it.
fn date(fields: &[&str], order: Order) -> Option<(Date, bool)> {
    let find = |names: &str, word: &str| {
        names.split(' ').position(|name| word.len() >= 3 && name.starts_with(word))
    };
    let mut month = None;
    // Each number, and whether it is too long for anything but a year.
    let mut numbers = SmallVec::<[(i32, bool); 3]>::new();
    for field in fields {
        let endings = ["st", "nd", "rd", "th", "t"];
        let number = endings.iter().find_map(|it| field.strip_suffix(it)).unwrap_or(field);
        match (digits(number), find(MONTHS, field)) {
            (Some(value), _) if matches!(number.len(), 1 | 2 | 4) => {
                numbers.push((value, number.len() == 4));
            }
            (_, Some(index)) if month.is_none() => month = Some(index as i32 + 1),
            _ if *field == "at" || find(WEEKDAYS, field).is_some() => {}
            _ => return None,
        }
    }
    let ([year, month, day], needs_order) = match (&numbers[..], month, order) {
        (&[(y, true), (d, false)] | &[(d, false), (y, true)], Some(m), _)
        | (&[(y, true), (m, false), (d, false)], None, _) => ([y, m, d], false),
        (&[(y, false), (d, false)], Some(m), Order::Ymd)
        | (&[(d, false), (y, false)], Some(m), _)
        | (&[(d, false), (m, false), (y, _)], None, Order::Dmy)
        | (&[(m, false), (d, false), (y, _)], None, Order::Mdy)
        | (&[(y, false), (m, false), (d, false)], None, Order::Ymd) => ([y, m, d], true),
        _ => return None,
    };
    // POSIX's rule for a year of two digits.
    let year = match year {
        ..69 => year + 2000,
        69..100 => year + 1900,
        _ => year,
    };
    Some((Date::new(year as i16, month as i8, day as i8).ok()?, needs_order))
}
