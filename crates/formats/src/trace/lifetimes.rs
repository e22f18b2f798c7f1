//! Reads a trace's times to live.

use ndnemu_core::error::Result;
use ndnemu_core::settings::excerpt;
use ndnemu_core::units::{SECOND, Time, TimeExt, time_unit};

use super::columns::Columns;
use super::layout::Layout;
use super::roles::Role;
use super::row::Row;
use super::timestamp;
use crate::input::Mark;

#[derive(Debug, Clone)]
pub(super) struct LifetimeReader {
    /// The nanoseconds that a bare number counts.
    unit: u64,
    stated_mark: Option<Mark>,
    usual_mark: Option<Mark>,
}

impl LifetimeReader {
    /// `None` unless the scenario asks for lifetimes.
    pub(super) fn if_asked(
        columns: &Columns,
        layout: &Layout,
        stated_mark: Option<Mark>,
    ) -> Result<Option<Self>> {
        let Some(choice) = columns.asks_for(Role::Ttl) else { return Ok(None) };
        if !layout.table.has(Role::Ttl) {
            return Err(choice.error(
                "the trace has no column of lifetimes; head one ttl, or choose it by heading or number",
            ));
        }
        let unit = layout.table.time_unit(Role::Ttl).unwrap_or(SECOND);
        let stated_mark = stated_mark.or(layout.fixed_mark());
        Ok(Some(Self { unit, stated_mark, usual_mark: layout.usual_mark() }))
    }

    /// In nanoseconds. A 0 is none, as it is on every read of Twitter's and Meta's traces.
    pub(super) fn read(&self, row: &Row<'_>) -> Result<Option<u64>, String> {
        let Some(text) = row.value(Role::Ttl) else { return Ok(None) };
        let refuse = |why: &str| format!("the lifetime {} {why}", excerpt(text));
        let digits = text.trim_end_matches(char::is_alphabetic);
        let unit = match &text[digits.len()..] {
            "" => Some(self.unit),
            word => time_unit(&word.to_lowercase()),
        };
        let digits = digits.trim();
        let own_mark = if digits.contains(',') { Mark::Comma } else { Mark::Point };
        let is_clear = !Mark::matters(digits) || self.usual_mark == Some(own_mark);
        let mark = self.stated_mark.or(is_clear.then_some(own_mark));
        let mark = mark.ok_or_else(|| refuse(Mark::AMBIGUOUS))?;
        let nanos = unit.and_then(|unit| timestamp::decimal(&mark.plain(digits)?, unit));
        match nanos {
            Some(0) => Ok(None),
            Some(nanos @ 1..) => Ok(Some(nanos.min(Time::LIMIT.as_nanos().into()) as u64)),
            _ => Err(refuse("is not a duration, such as 60 or 1.5h")),
        }
    }
}
