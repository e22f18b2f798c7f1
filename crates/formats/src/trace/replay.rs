//! One pass over a trace, which turns its entries into requests.

use ndnemu_core::error::Result;

use super::Trace;
use super::entries::Entries;
use super::mapping::Cursor;
use super::ticks::Spreader;
use crate::request::Request;

pub(super) struct Replay {
    entries: Entries,
    spreader: Option<Spreader>,
    cursor: Cursor,
}

impl Replay {
    /// With a `tick` of zero, rows that share a time stay together.
    pub(super) fn open(trace: &Trace, tick: u64) -> Result<Self> {
        Ok(Self {
            entries: trace.file.entries()?,
            spreader: (tick > 0).then(|| Spreader::new(tick)),
            cursor: Cursor::default(),
        })
    }

    pub(super) fn next(&mut self, trace: &Trace) -> Result<Option<Request>> {
        if !self.entries.advance()? {
            return Ok(None);
        }
        let offset = match (&mut self.spreader, self.entries.current().stamp) {
            (Some(spreader), Some(stamp)) => {
                spreader.offset(self.cursor.due(stamp), &mut self.entries, &trace.file)?
            }
            _ => 0,
        };
        let current = self.entries.current();
        let request = trace.mapping.request(current, offset, &mut self.cursor);
        request.map(Some).map_err(|why| trace.file.error(&current.entry, why))
    }
}
