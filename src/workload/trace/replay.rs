//! One pass over a trace, which turns its rows into requests.

use super::Trace;
use super::rows::Rows;
use super::sizes::SizeReader;
use super::ticks::{Resolution, Spreader};
use crate::error::Result;
use crate::packet::Name;
use crate::units::{SECOND, Time};
use crate::workload::Request;

/// A table may step back this far in time, as one merged from several clocks does.
const TOLERATED_DISORDER: i128 = SECOND as i128;
/// Times in seconds from here on are dates, and count from the first row.
const EARLIEST_DATE: i128 = 100_000_000 * SECOND as i128;

pub(super) struct Replay {
    pub rows: Rows,
    pub sizes: Option<SizeReader>,
    spreader: Option<Spreader>,
    ids_are_names: Option<bool>,
    pub count: u64,
    pub resolution: Resolution,
    /// How many rows came too late, and by how many nanoseconds at most.
    pub reordered: (u64, i128),
    /// The time that becomes zero, and the latest so far, in nanoseconds.
    pub origin: Option<i128>,
    latest: i128,
}

impl Replay {
    /// With a `tick` of zero, rows that share a time stay together.
    pub(super) fn open(trace: &Trace, tick: u64) -> Result<Self> {
        let spreader = || Ok(Spreader::new(trace.plan.rows()?, trace.clock, tick));
        Ok(Self {
            rows: trace.plan.rows()?,
            sizes: trace.sizes.clone(),
            spreader: (tick > 0).then(spreader).transpose()?,
            ids_are_names: trace.options.ids_are_names,
            count: 0,
            resolution: Resolution::default(),
            reordered: (0, 0),
            origin: None,
            latest: i128::MIN,
        })
    }

    pub(super) fn next(&mut self, trace: &Trace) -> Result<Option<Request>> {
        let row = self.rows.next(|row| {
            let stamp = row.time.as_ref().map(|time| trace.clock.read(time)).transpose()?;
            let are_names = *self.ids_are_names.get_or_insert_with(|| {
                let expected = trace.plan.layout.calls_ids_names() && trace.options.prefixes_given;
                let served = |name: Name| trace.is_served(&name, |_| true);
                row.id.parse().is_ok_and(|name| expected || served(name))
            });
            let (consumer, name) = trace.map_row(&row, are_names, self.count)?;
            let drawn = trace.drawn_size(&name);
            let read = self
                .sizes
                .as_mut()
                .zip(row.size)
                .map(|(sizes, it)| sizes.read(&it, name.stable_hash(), drawn));
            let size = read.transpose()?.or(drawn);
            trace.check_fit(&name, size)?;
            Ok((stamp, consumer, name, size))
        })?;
        let Some((stamp, consumer, name, size)) = row else { return Ok(None) };
        let time = match stamp {
            None => Time::from_secs_f64(self.count as f64 / trace.options.rate),
            Some(stamp) => self.time(stamp, trace)?,
        };
        if time > Time::LIMIT {
            return Err(self.rows.place().error(
                "the run would last over 100 years; see workload.time_unit and workload.speed",
            ));
        }
        self.count += 1;
        Ok(Some(Request { size, ..Request::new(time, consumer, name) }))
    }

    fn time(&mut self, stamp: i128, trace: &Trace) -> Result<Time> {
        let is_offset = (0..EARLIEST_DATE).contains(&stamp);
        let origin = *self.origin.get_or_insert(if is_offset { 0 } else { stamp });
        if stamp < self.latest {
            // Servers write a log line when the response ends, so logs are never in order.
            if stamp + TOLERATED_DISORDER < self.latest && !trace.plan.layout.is_log() {
                let problem = "this row is earlier than the one before; sort the trace by time";
                return Err(self.rows.place().error(problem));
            }
            self.reordered = (self.reordered.0 + 1, self.reordered.1.max(self.latest - stamp));
        }
        self.latest = self.latest.max(stamp);
        let offset = if let Some(spreader) = &mut self.spreader {
            spreader.offset(self.latest)?
        } else {
            self.resolution.see(stamp);
            0
        };
        let nanos = u64::try_from(self.latest + offset - origin).unwrap_or(u64::MAX);
        let speed = trace.options.speed;
        Ok(Time::from_nanos(if speed == 1.0 { nanos } else { (nanos as f64 / speed) as u64 }))
    }
}
