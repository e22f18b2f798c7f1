//! An object that is larger than one packet, on its way in as segments.

use std::ops::Range;

use ndnemu_core::packet::NameExt;
use ndnemu_core::units::Time;
use ndnemu_formats::request::{ByteRange, Request};

use super::{Answer, Ending};

/// The requests that an object takes, each with the bytes that it asks for.
pub fn segments(object: &Request, segment: u32) -> impl Iterator<Item = Request> {
    let is_whole = object.size <= Some(segment.into());
    wanted_segments(object, segment).map(move |index| {
        if is_whole { object.clone() } else { segment_of(object, index, segment) }
    })
}

/// The numbers of the segments that hold a request's range, or else its whole object. Never none.
fn wanted_segments(object: &Request, segment: u32) -> Range<u64> {
    let bytes = object.range.map_or(0..object.size.unwrap_or(0), |range| range.start..range.end);
    let first = bytes.start / u64::from(segment);
    first..bytes.end.div_ceil(segment.into()).max(first + 1)
}

/// The bytes in some of an object's segments.
fn bytes_in(segments: &Range<u64>, object: &Request, segment: u32) -> u64 {
    let offset = |index: u64| (index * u64::from(segment)).min(object.size.unwrap_or(0));
    offset(segments.end) - offset(segments.start)
}

/// The bytes that it takes to answer a request. Segments are fetched whole.
pub(super) fn fetched_bytes(object: &Request, segment: u32) -> u64 {
    bytes_in(&wanted_segments(object, segment), object, segment)
}

fn segment_of(object: &Request, index: u64, segment: u32) -> Request {
    let left = object.size.unwrap_or(0) - index * u64::from(segment);
    // A scenario is refused if a name leaves no room for this.
    let name = object.name.segment(index).unwrap_or_else(|_| object.name.clone());
    Request { name, size: Some(left.min(segment.into())), range: None, ..*object }
}

pub(super) struct Transfer {
    object: Request,
    pub must_be_fresh: bool,
    segment: u32,
    unasked: Range<u64>,
    /// The segments that have been asked for and have not ended.
    pub open: u32,
    /// After one segment has failed, no more are asked for.
    pub has_failed: bool,
    all_hit: bool,
    intact: bool,
}

impl Transfer {
    pub(super) fn new(object: Request, must_be_fresh: bool, segment: u32) -> Self {
        Self {
            unasked: wanted_segments(&object, segment),
            object,
            must_be_fresh,
            segment,
            open: 0,
            has_failed: false,
            all_hit: true,
            intact: true,
        }
    }

    pub(super) fn size(&self) -> Option<u64> {
        self.object.size
    }

    pub(super) fn range(&self) -> Option<ByteRange> {
        self.object.range
    }

    pub(super) fn wants_more(&self) -> bool {
        !self.has_failed && !self.unasked.is_empty()
    }

    pub(super) fn ask(&mut self, now: Time) -> Request {
        let index = self.unasked.start;
        (self.unasked.start, self.open) = (index + 1, self.open + 1);
        Request { time: now, ..segment_of(&self.object, index, self.segment) }
    }

    /// Takes the end of a segment.
    pub(super) fn end(&mut self, now: Time, answer: &mut Option<Answer>) -> Ending {
        self.open -= 1;
        self.has_failed |= answer.is_none();
        self.all_hit &= answer.is_some_and(|it| it.is_cache_hit());
        if let Some(answer) = answer {
            self.intact &= answer.intact;
            answer.intact = self.intact;
        }
        if self.open > 0 || self.wants_more() {
            return Ending::Segment;
        }
        Ending::Last {
            took: (!self.has_failed).then(|| now - self.object.time),
            all_hit: self.all_hit,
            unasked: bytes_in(&self.unasked, &self.object, self.segment),
        }
    }
}
