//! An object that is larger than one packet, on its way in as segments.

use std::ops::Range;

use ndnemu_core::application::{Answer, Data, Ending};
use ndnemu_core::kit::{CongestionWindow, RoundTrips};
use ndnemu_core::packet::{Name, NameExt};
use ndnemu_core::units::Time;
use ndnemu_formats::request::Request;

use super::ConsumerSettings;

/// The most segments of one object that may be open, whatever sets its window.
pub(crate) const MAX_WINDOW: u32 = 4096;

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
    pub object: Request,
    segment: u32,
    unasked: Range<u64>,
    /// The segments that have been asked for and have not ended.
    open: u32,
    window: Window,
    /// After one segment has failed, no more are asked for.
    has_failed: bool,
    all_hit: bool,
    intact: bool,
}

/// How many segments may be open.
enum Window {
    Fixed(u32),
    Adaptive(Box<(CongestionWindow, RoundTrips)>),
}

impl Transfer {
    pub(super) fn new(object: Request, settings: &ConsumerSettings) -> Self {
        let adaptive = |control| Box::new((CongestionWindow::new(control), RoundTrips::default()));
        Self {
            unasked: wanted_segments(&object, settings.segment),
            object,
            segment: settings.segment,
            open: 0,
            window: settings
                .control
                .map(adaptive)
                .map_or(Window::Fixed(settings.window), Window::Adaptive),
            has_failed: false,
            all_hit: true,
            intact: true,
        }
    }

    fn wants_more(&self) -> bool {
        !self.has_failed && !self.unasked.is_empty()
    }

    /// Whether to ask for another segment now.
    pub(super) fn has_room(&self) -> bool {
        let size = match &self.window {
            Window::Fixed(size) => f64::from(*size),
            Window::Adaptive(it) => it.0.size().min(MAX_WINDOW.into()),
        };
        self.wants_more() && f64::from(self.open) < size
    }

    pub(super) fn ask(&mut self) -> Request {
        let index = self.unasked.start;
        (self.unasked.start, self.open) = (index + 1, self.open + 1);
        segment_of(&self.object, index, self.segment)
    }

    /// Under congestion control: how long to wait for a segment that has had so many Interests before.
    pub(super) fn timeout(&self, earlier: u32) -> Option<Time> {
        let Window::Adaptive(it) = &self.window else { return None };
        Some(Time::from_secs_f64(it.1.timeout().as_secs_f64() * f64::from(earlier).exp2()))
    }

    /// A segment has come, after so many Interests.
    pub(super) fn on_data(&mut self, now: Time, name: &Name, data: &Data<'_>, interests: u32) {
        let Window::Adaptive(it) = &mut self.window else { return };
        it.0.on_data(now, name.segment_number().unwrap_or(0), self.unasked.start, data.is_marked());
        if interests == 1 {
            it.1.add_sample(data.latency());
        }
    }

    pub(super) fn on_timeout(&mut self, now: Time) {
        if let Window::Adaptive(it) = &mut self.window {
            it.0.on_congestion(now, self.unasked.start);
        }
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
