//! Works out from a whole column what its times mean, where one cell cannot say.

use ndnemu_core::error::Result;
use ndnemu_core::random;
use ndnemu_core::settings::{Place, Section, Value, excerpt, fold};
use ndnemu_core::units::{DAY, SECOND, Time, time_unit};

use super::dates::{self, Order};
use super::roles::Role;
use super::row::Stamp;
use super::rows::Plan;
use super::timestamp::{self, Clock};
use crate::input::Mark;

/// Windows FILETIME and .NET count in these.
const WINDOWS_TICK: u64 = 100;
/// A spreadsheet's serial numbers for the years 1990 to 2059.
const SERIAL_DATES: std::ops::Range<f64> = 32_874.0..58_441.0;

/// What the user says of the times. The rest is found from the file.
#[derive(Debug, Clone, Copy, Default)]
pub struct Notation {
    unit: Option<u64>,
    pub(super) mark: Option<Mark>,
    order: Option<Order>,
}

impl Notation {
    pub fn read(workload: Section<'_>) -> Result<Self> {
        let unit = |value: &Value| match value.text().ok().and_then(|it| time_unit(&fold(it))) {
            Some(unit) => Ok(unit),
            None => value.period().map(Time::as_nanos),
        };
        let marks = [("point", Mark::Point), ("comma", Mark::Comma)];
        Ok(Self {
            unit: workload.read("time_unit", unit)?,
            mark: workload.read("decimal", |it| it.choice("decimal mark", &marks))?,
            order: workload.read("date_order", |it| it.choice("order", &Order::ALL))?,
        })
    }

    /// The clock for a trace's times, and what had to be assumed about them.
    pub(super) fn settle(self, plan: &Plan) -> Result<(Clock, Option<String>)> {
        let mut rows = plan.rows()?;
        let first = rows.next(|row| Ok(cell(row.time.as_ref()).map(str::to_owned)))?.flatten();
        let Some(first) = first else { return Ok((Clock::default(), None)) };
        let (layout, table) = (&plan.layout, &plan.layout.table);
        let mut column = Column { plan, place: rows.place(), assumed: Vec::new() };
        let mut clock = Clock { lacks_dates: dates::is_time_of_day(&first), ..Clock::default() };
        let stated = self.unit.or(table.time_unit(Role::Time));
        if Mark::Point.plain(&first).is_some() {
            let known = self.mark.or(layout.fixed_mark());
            clock.mark = known.map_or_else(|| column.mark(layout.usual_mark()), Ok)?;
            let first = clock.mark.plain(&first).unwrap_or_default();
            clock.unit = match stated {
                None => column.unit(&first, clock.mark, table.calls_times_dates())?,
                stated => stated,
            };
            clock.grain = match clock.unit {
                Some(DAY) if timestamp::places(&first) > 0 => SECOND,
                Some(unit) => unit.max(SECOND),
                None => dates::compact(&first).map_or(SECOND, |date| date.grain),
            };
        } else if let Some(date) = Order::ALL.iter().find_map(|it| dates::parse(&first, it.1)) {
            (clock.unit, clock.grain) = (stated.or(clock.unit), date.grain);
            if date.needs_order {
                clock.order = self.order.map_or_else(|| column.order(&first), Ok)?;
            }
        }
        Ok((clock, Some(column.assumed.join("; ")).filter(|it| !it.is_empty())))
    }
}

fn cell<'a>(stamp: Option<&'a Stamp<'_>>) -> Option<&'a str> {
    match stamp? {
        Stamp::Cell(text) => Some(text),
        Stamp::Nanos(_) => None,
    }
}

/// The column of times. Each look at it reads only as far as it must.
struct Column<'a> {
    plan: &'a Plan,
    /// That of the first time.
    place: Place,
    assumed: Vec<String>,
}

/// How far the ways to read a column can be told apart.
enum Verdict<T> {
    /// One fits every cell, or all that do give the same times.
    Certain(T),
    /// Only one leaves the rows in order of time.
    Sorted(T),
    Open,
}

/// One way to read a column, and how it has fared.
struct Reading<T> {
    way: T,
    origin: Option<i128>,
    latest: i128,
    is_sorted: bool,
    digest: u64,
}

impl Column<'_> {
    /// Shows the cells to `goes_on` until it has seen enough. True if it never has.
    fn scan(&self, mut goes_on: impl FnMut(&str) -> bool) -> Result<bool> {
        let mut rows = self.plan.rows()?;
        while let Some(more) = rows.next(|row| Ok(cell(row.time.as_ref()).map(&mut goes_on)))? {
            if more != Some(true) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Tries the `ways`, of which the likeliest comes first. Times count from `origin`, or else
    /// from the first row.
    fn contest<T: Copy>(
        &self,
        ways: &[T],
        origin: Option<i128>,
        mut read: impl FnMut(T, &str) -> Option<i128>,
    ) -> Result<Verdict<T>> {
        let start = |&way| Reading { way, origin, latest: i128::MIN, is_sorted: true, digest: 0 };
        let mut left: Vec<Reading<T>> = ways.iter().map(start).collect();
        let mut last_fit = ways[0];
        self.scan(|text| {
            last_fit = left[0].way;
            left.retain_mut(|it| {
                let Some(time) = read(it.way, text) else { return false };
                let offset = time - *it.origin.get_or_insert(time);
                it.digest = random::combine(it.digest, offset as u64);
                it.is_sorted &= time >= it.latest;
                it.latest = time;
                true
            });
            left.len() > 1
        })?;
        let agreed = |left: &[Reading<T>]| {
            left.first()
                .filter(|first| left.iter().all(|it| it.digest == first.digest))
                .map(|it| it.way)
        };
        // A cell that no way fits is reported when the rows are checked.
        if let Some(way) = agreed(&left).or(left.is_empty().then_some(last_fit)) {
            return Ok(Verdict::Certain(way));
        }
        left.retain(|it| it.is_sorted);
        Ok(agreed(&left).map_or(Verdict::Open, Verdict::Sorted))
    }

    /// `usual` is the mark that goes with the file's separator, if one does.
    fn mark(&mut self, usual: Option<Mark>) -> Result<Mark> {
        let likeliest = usual.unwrap_or(Mark::Point);
        let (mut example, mut has_whole) = (None, false);
        let verdict = self.contest(&[likeliest, likeliest.other()], Some(0), |mark, text| {
            let is_whole = text.bytes().all(|byte| byte.is_ascii_digit());
            has_whole |= is_whole;
            if example.is_none() && !is_whole && Mark::matters(text) {
                example = Some(text.to_owned());
            }
            // A long number in one piece shows that thousands are not grouped.
            let is_settled = is_whole && text.len() > 4 && example.is_none();
            timestamp::decimal(&mark.strict(text).filter(|_| !is_settled)?, SECOND)
        })?;
        let example = example.unwrap_or_default();
        let as_decimal = if example.contains(',') { Mark::Comma } else { Mark::Point };
        // Whoever writes `0` and `1.500` in one column does not pad decimals with zeros.
        let looks_grouped = has_whole && example.ends_with('0');
        let mark = match verdict {
            Verdict::Certain(mark) => return Ok(mark),
            Verdict::Sorted(mark) => mark,
            Verdict::Open if as_decimal == likeliest && (usual.is_some() || !looks_grouped) => {
                likeliest
            }
            Verdict::Open => {
                return Err(self.place.error(format_args!(
                    "the time {example:?} is ambiguous: its mark may group thousands; set \
                     workload.decimal = \"point\" or \"comma\" to the file's decimal mark"
                )));
            }
        };
        let number = mark.plain(&example).unwrap_or_default();
        let what = if mark == as_decimal { "a decimal mark" } else { "grouped thousands" };
        self.assumed.push(format!(
            "the time {example:?} is read with {what}, as {number} (workload.decimal changes that)"
        ));
        Ok(mark)
    }

    fn order(&mut self, first: &str) -> Result<Order> {
        let read = |order, text: &str| dates::parse(text, order).map(|date| date.nanos);
        let order = match self.contest(&Order::ALL.map(|it| it.1), None, read)? {
            Verdict::Certain(order) => return Ok(order),
            Verdict::Sorted(order) => order,
            Verdict::Open if is_day_first(first) => Order::Dmy,
            Verdict::Open => {
                return Err(self.place.error(format_args!(
                    "the date {} is ambiguous: no row shows the order of day and month; set \
                     workload.date_order = \"dmy\" or \"mdy\"",
                    excerpt(first)
                )));
            }
        };
        let order_note = order.describe();
        self.assumed
            .push(format!("dates are read {order_note} (workload.date_order changes that)"));
        Ok(order)
    }

    /// The unit of numbers that state none, or `None` if they spell dates.
    fn unit(&mut self, first: &str, mark: Mark, are_dates: bool) -> Result<Option<u64>> {
        let is_compact =
            |text: &str| mark.plain(text).is_some_and(|it| dates::compact(&it).is_some());
        // As epoch milliseconds, 20240131120000 would be in the year 2611.
        if first.len() == 14 && is_compact(first) {
            return Ok(None);
        }
        let size: f64 = first.parse().unwrap_or(0.0);
        let (unit, assumed) = match size {
            _ if self.scan(is_compact)? => (None, "dates that start with YYYYMMDD"),
            _ if SERIAL_DATES.contains(&size) => self.serial_unit(size, mark, are_dates)?,
            // As nanoseconds since 1970, these would be in the years 1973 to 1975, and about 1990.
            1.16e17..1.6e17 => (Some(WINDOWS_TICK), "Windows FILETIME, in units of 100ns"),
            6.2e17..6.6e17 => (Some(WINDOWS_TICK), ".NET ticks of 100ns"),
            // Epoch values from 1990 to 2100 speak for themselves.
            ..1e11 => return Ok(Some(SECOND)),
            6.3e11..4.1e12 => return Ok(Some(1_000_000)),
            6.3e14..4.1e15 => return Ok(Some(1_000)),
            6.6e17..4.1e18 => return Ok(Some(1)),
            ..1e14 => (Some(1_000_000), "milliseconds"),
            ..1e17 => (Some(1_000), "microseconds"),
            _ => (Some(1), "nanoseconds"),
        };
        self.assumed.push(format!("times are read as {assumed} (workload.time_unit changes that)"));
        Ok(unit)
    }

    /// Tells a spreadsheet's days since 1900 from seconds that start as high.
    fn serial_unit(
        &self,
        first: f64,
        mark: Mark,
        are_dates: bool,
    ) -> Result<(Option<u64>, &'static str)> {
        let (mut places, mut least, mut most, mut whole_seconds) = (0, first, first, true);
        let in_range = self.scan(|text| {
            let number = mark.plain(text).unwrap_or_default();
            places = timestamp::places(&number).max(places);
            whole_seconds &= timestamp::days(&number).is_some_and(|it| it.1);
            let number = number.parse().unwrap_or(first);
            (least, most) = (least.min(number), most.max(number));
            SERIAL_DATES.contains(&number)
        })?;
        // Seconds with this many places would not all happen to be whole seconds when read as days.
        if in_range && (are_dates || whole_seconds && places >= 7) {
            return Ok((Some(DAY), "a spreadsheet's serial dates, in days"));
        }
        let is_brief = most - least < 31.0;
        let may_be_days = match places {
            0 => false,
            1..5 => whole_seconds && is_brief,
            5..8 => whole_seconds,
            _ => is_brief,
        };
        if in_range && may_be_days {
            return Err(self.place.error(format_args!(
                "the time {first} is ambiguous: its unit may be seconds, or days as in a \
                 spreadsheet's serial dates; set workload.time_unit = \"s\" or \"d\""
            )));
        }
        Ok((Some(SECOND), "seconds, and not as a spreadsheet's serial dates"))
    }
}

/// No country writes the month first with points, and `03-Feb-24` is how spreadsheets put the day.
fn is_day_first(date: &str) -> bool {
    let rest = date.trim_start_matches(|c: char| c.is_ascii_digit());
    rest.starts_with('.')
        || rest.trim_start_matches([' ', '-', '/']).starts_with(char::is_alphabetic)
}
