//! One request, as the file gives it.

use std::borrow::Cow;

#[derive(Default)]
pub(super) struct Row<'a> {
    pub id: Cow<'a, str>,
    pub time: Option<Stamp<'a>>,
    pub consumer: Option<Cow<'a, str>>,
    pub client: Option<Cow<'a, str>>,
    pub producer: Option<Cow<'a, str>>,
    /// `None` if the layout has no sizes.
    pub size: Option<Size<'a>>,
    /// It has fewer cells than the header.
    pub is_short: bool,
}

pub(super) enum Stamp<'a> {
    /// A log's format fixes what its times mean.
    Nanos(i128),
    /// A table's cell means what its whole column shows.
    Cell(Cow<'a, str>),
}

pub(super) enum Size<'a> {
    Bytes(u64),
    /// A log's 304, or other response without content.
    NoContent,
    /// Read only if sizes are asked for.
    Cell(Cow<'a, str>),
}

/// What a line of a trace turns out to be.
pub(super) enum Line<'a> {
    Request(Row<'a>),
    /// An empty row, or the header again.
    Nothing,
    Comment,
    /// A log line that is no request for content.
    OtherMethod,
    /// Where sizes count, a response without content. Its empty copy would answer for the real one.
    NoContent,
    /// Not a whole log line.
    Broken,
}
