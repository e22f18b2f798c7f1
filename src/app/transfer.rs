//! An object that is larger than one packet, on its way in as segments.

use super::{Answer, Ending};
use crate::units::Time;
use crate::workload::Request;

/// The requests that an object takes, each with the bytes that it asks for.
pub(crate) fn segments(object: &Request, segment: u32) -> impl Iterator<Item = Request> {
    let count = object.size.map_or(1, |size| size.div_ceil(segment.into()).max(1));
    (0..count).map(
        move |index| if count == 1 { object.clone() } else { segment_of(object, index, segment) },
    )
}

fn segment_of(object: &Request, index: u64, segment: u32) -> Request {
    let left = object.size.unwrap_or(0) - index * u64::from(segment);
    // A scenario is refused if a name leaves no room for this.
    let name = object.name.segment(index).unwrap_or_else(|_| object.name.clone());
    Request { name, size: Some(left.min(segment.into())), ..*object }
}

pub(super) struct Transfer {
    object: Request,
    pub must_be_fresh: bool,
    segment: u32,
    asked: u64,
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
            object,
            must_be_fresh,
            segment,
            asked: 0,
            open: 0,
            has_failed: false,
            all_hit: true,
            intact: true,
        }
    }

    pub(super) fn size(&self) -> Option<u64> {
        self.object.size
    }

    pub(super) fn wants_more(&self) -> bool {
        !self.has_failed && self.object.size > Some(self.asked * u64::from(self.segment))
    }

    pub(super) fn ask(&mut self, now: Time) -> Request {
        (self.asked, self.open) = (self.asked + 1, self.open + 1);
        Request { time: now, ..segment_of(&self.object, self.asked - 1, self.segment) }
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
            unasked: self
                .object
                .size
                .unwrap_or(0)
                .saturating_sub(self.asked * u64::from(self.segment)),
        }
    }
}
