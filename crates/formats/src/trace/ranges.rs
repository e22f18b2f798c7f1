//! Reads which bytes of an item a row asks for.

use ndnemu_core::settings::excerpt;

use super::roles::Role;
use super::row::Row;
use crate::request::MAX_OBJECT;

/// A range as HTTP states it (RFC 9110), whose last byte belongs to it.
pub(super) struct StatedRange {
    pub first: u64,
    /// `None` for the item's last.
    pub last: Option<u64>,
    /// The whole item's bytes, which a `Content-Range` gives.
    pub total: Option<u64>,
}

impl StatedRange {
    /// `number` reads a cell of its own.
    pub(super) fn of(
        row: &Row<'_>,
        mut number: impl FnMut(&str) -> Result<u64, String>,
    ) -> Result<Option<Self>, String> {
        let first = row.value(Role::RangeStart).map(&mut number).transpose()?;
        // The largest number of a type stands for the end.
        let is_finite = |cell: &&str| !cell.parse::<u64>().is_ok_and(|it| it >= MAX_OBJECT);
        let last = row.value(Role::RangeEnd).filter(is_finite).map(number).transpose()?;
        match (first.unwrap_or(0), last) {
            _ if first.or(last).is_none() => Ok(row.value(Role::Range).and_then(Self::of_header)),
            (first, Some(last)) if last < first => Err(format!(
                "the range {} ends before it starts",
                excerpt(&format!("{first}-{last}"))
            )),
            (first, last) => Ok(Some(Self { first, last, total: None })),
        }
    }

    /// `bytes=0-99`, `bytes=100-` or `bytes 0-99/1234`. `None` for any other, such as a list.
    fn of_header(text: &str) -> Option<Self> {
        let text = text.strip_prefix("bytes").unwrap_or(text).trim_start_matches(['=', ' ']);
        let (range, total) = text.split_once('/').unwrap_or((text, ""));
        let (first, last) = range.split_once('-')?;
        let number = |text: &str| text.parse().ok().filter(|&it: &u64| it < MAX_OBJECT);
        let first = number(first)?;
        let last =
            if last.is_empty() { None } else { Some(number(last).filter(|&it| it >= first)?) };
        Some(Self { first, last, total: number(total) })
    }

    pub(super) fn length(&self) -> Option<u64> {
        self.last.map(|last| last - self.first + 1)
    }
}
