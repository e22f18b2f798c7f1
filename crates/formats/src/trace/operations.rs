//! Tells reads, which are requests, from the other operations of servers, caches and disks.

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Operation {
    Read,
    /// Writes a whole item, and so shows its size and its lifetime.
    Store,
    Other,
}

const READS: &[&str] = &["get", "gets", "gat", "gats", "mget", "hget", "read", "r"];
const STORES: &[&str] = &["set", "add", "replace", "cas", "put", "write", "w", "insert", "update"];
const OTHERS: &[&str] = &[
    "post", "head", "delete", "del", "remove", "options", "patch", "connect", "trace", "purge",
    "append", "prepend", "incr", "decr", "touch", "scan", "copy",
];

impl Operation {
    /// `None` if it has no known word. `GET_LEASE`, `REST.GET.OBJECT` and `getChunk` have one.
    pub(super) fn of(text: &str) -> Option<Self> {
        if text.eq_ignore_ascii_case("get") {
            return Some(Self::Read);
        }
        let camel_case_start = text.split(char::is_uppercase).next().filter(|it| it.len() > 2);
        let words = text.split(['_', '-', '.', ' ']).chain(camel_case_start);
        // A single letter means something only by itself.
        let words = words.filter(|word| word.len() > 1 || text.len() == 1);
        let has_one_of = |known: &[&str]| {
            words.clone().any(|word| known.iter().any(|it| it.eq_ignore_ascii_case(word)))
        };
        let kinds = [(STORES, Self::Store), (OTHERS, Self::Other), (READS, Self::Read)];
        kinds.into_iter().find(|(known, _)| has_one_of(known)).map(|(_, kind)| kind)
    }
}

/// Which rows of a trace are requests.
#[derive(Debug, Clone)]
pub(super) enum Reads {
    /// Those whose operation is a known read.
    Known,
    /// Also those of an unknown operation, as the trace has its own words or codes for reads.
    KnownOrUnknown,
    Listed(Vec<String>),
}

impl Reads {
    /// `None` for an unknown operation that has to pass for a read.
    pub(super) fn classify(&self, text: &str) -> Option<Operation> {
        let known = Operation::of(text);
        match self {
            Self::Known => known.or(Some(Operation::Other)),
            Self::KnownOrUnknown => known,
            Self::Listed(reads) if reads.iter().any(|it| it.eq_ignore_ascii_case(text)) => {
                Some(Operation::Read)
            }
            Self::Listed(_) => {
                known.filter(|&it| it == Operation::Store).or(Some(Operation::Other))
            }
        }
    }
}

/// The first line of an HTTP request, such as `GET /a.gif HTTP/1.0`.
pub(super) struct RequestLine<'a> {
    pub method: &'a str,
    /// Empty if the client sent none.
    pub url: &'a str,
}

impl<'a> RequestLine<'a> {
    pub(super) fn parse(text: &'a str) -> Self {
        let (method, target) = text.split_once(' ').unwrap_or((text, ""));
        Self { method, url: target.rsplit_once(" HTTP/").map_or(target, |split| split.0).trim() }
    }

    /// Whether a cell is plainly one.
    pub(super) fn is_one(text: &'a str) -> bool {
        let Self { method, url } = Self::parse(text);
        Operation::of(method).is_some() && (url.starts_with('/') || text.contains(" HTTP/"))
    }
}
