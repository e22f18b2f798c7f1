//! One pass over a trace's entries as they are: with their gaps, and with the writes among them.

use std::collections::VecDeque;

use ndnemu_core::error::Result;

use super::entry::{EntryReader, Stamped};
use crate::sort::Merge;

/// Where the entries come from.
pub(super) enum Origin {
    File(Box<EntryReader>),
    Sorted(Merge),
}

impl Origin {
    fn next(&mut self) -> Result<Option<Stamped>> {
        match self {
            Self::File(reader) => reader.next(),
            Self::Sorted(merge) => {
                Ok(merge.next()?.map(|(stamp, entry)| Stamped { stamp: Some(stamp), entry }))
            }
        }
    }
}

pub(super) struct Feed {
    origin: Origin,
    /// Those that have been looked at, and not yet taken.
    ahead: VecDeque<Stamped>,
    taken: u64,
}

impl Feed {
    pub(super) fn new(origin: Origin) -> Self {
        Self { origin, ahead: VecDeque::new(), taken: 0 }
    }

    pub(super) fn next(&mut self) -> Result<Option<Stamped>> {
        self.taken += 1;
        match self.ahead.pop_front() {
            None => self.origin.next(),
            first => Ok(first),
        }
    }

    /// The entry that [`Self::next`] will give after so many others.
    pub(super) fn peek(&mut self, distance: usize) -> Result<Option<&Stamped>> {
        while self.ahead.len() <= distance
            && let Some(next) = self.origin.next()?
        {
            self.ahead.push_back(next);
        }
        Ok(self.ahead.get(distance))
    }

    /// How often [`Self::next`] has been called.
    pub(super) fn taken(&self) -> u64 {
        self.taken
    }

    /// `None` if it reads a sorted copy of the file.
    pub(super) fn reader(&self) -> Option<&EntryReader> {
        if let Origin::File(reader) = &self.origin { Some(reader) } else { None }
    }

    /// The bytes of the file that have been read, and all of them.
    pub(super) fn progress(&self) -> Option<(u64, u64)> {
        self.reader()?.rows.progress()
    }
}
