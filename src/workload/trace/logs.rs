//! Web server and proxy logs.

use super::row::{Line, Row, Size, Stamp};
use super::timestamp;
use crate::units::SECOND;

/// `None` for a line that is of another format, or cut off before the end of its URL.
pub(super) type Parser = for<'a> fn(&'a str) -> Option<Line<'a>>;

/// Each format's name and parser.
pub(super) type Format = (&'static str, Parser);

pub(super) const SERVERS: [Format; 2] =
    [("Common or Combined Log Format", common), ("Squid log", squid)];
pub(super) const TWITTER: Format = ("Twitter cache trace", twitter);
const MEMCACHED_OPERATIONS: [&str; 11] =
    ["get", "gets", "set", "add", "replace", "cas", "append", "prepend", "delete", "incr", "decr"];

/// The Common and Combined Log Formats:
/// `host ident user [10/Oct/2000:13:55:36 -0700] "GET /a.gif HTTP/1.0" 200 2326 ...`
fn common(line: &str) -> Option<Line<'_>> {
    let (who, rest) = line.split_once('[')?;
    let (time, rest) = rest.split_once(']')?;
    let request = rest.trim_start().strip_prefix('"')?;
    // Apache escapes a quote inside the request with a backslash. Older servers leave it bare.
    let mut escaped = false;
    let (end, _) = request.char_indices().find(|&(at, c)| {
        let is_quote = c == '"' && !escaped;
        escaped = c == '\\' && !escaped;
        is_quote && request[at + 1..].chars().next().is_none_or(char::is_whitespace)
    })?;
    let mut after = request[end + 1..].split_whitespace();
    let size = response_size(after.next().unwrap_or(""), after.next().unwrap_or(""));
    let request = request[..end].trim();
    // After a crash, the next line goes on where this one was cut.
    if request.contains("] \"") {
        return None;
    }
    let (method, target) = request.split_once(' ').unwrap_or((request, ""));
    let url = target.rsplit_once(" HTTP/").map_or(target, |split| split.0).trim();
    let time = jiff::Timestamp::strptime("%d/%b/%Y:%H:%M:%S %z", time).ok()?;
    Some(entry(who.split_whitespace().next()?, time.as_nanosecond(), method, url, size))
}

/// Squid's native format: `time elapsed client action/status bytes method URL user peer ...`
fn squid(line: &str) -> Option<Line<'_>> {
    let is_result = |word: &str| {
        word.split_once('/').is_some_and(|it| it.1.len() <= 3 && it.1.parse::<u16>().is_ok())
    };
    let mut words = line.split_whitespace();
    let [time, elapsed, client, result, bytes, method, url, user] = [(); 8].map(|()| words.next());
    elapsed?.parse::<i64>().ok()?;
    // Only a word after the URL shows that it is whole. A second result is that of the next line.
    user?;
    if !is_result(result?) || words.take(3).any(is_result) {
        return None;
    }
    Some(entry(
        client?,
        timestamp::decimal(time?, SECOND.into())?,
        method?,
        url?,
        response_size(result?, bytes?),
    ))
}

fn response_size<'a>(status: &str, bytes: &'a str) -> Size<'a> {
    if status.ends_with("304") || bytes == "-" { Size::NoContent } else { Size::Cell(bytes.into()) }
}

/// Twitter's cache traces: `time,key,key size,value size,client,operation,TTL`
fn twitter(line: &str) -> Option<Line<'_>> {
    let (time, rest) = line.trim().split_once(',')?;
    let mut cells = rest.rsplitn(6, ',');
    let [ttl, operation, client, value_size, key_size, key] = [(); 6].map(|()| cells.next());
    let number = |cell: Option<&str>| cell?.parse::<u32>().ok().map(u64::from);
    ttl?.parse::<i64>().ok()?;
    let operation = operation.filter(|it| MEMCACHED_OPERATIONS.contains(it))?;
    let (time, size) = (number(Some(time))? * SECOND, number(key_size)? + number(value_size)?);
    Some(entry(client?, time.into(), operation.trim_end_matches('s'), key?, Size::Bytes(size)))
}

fn entry<'a>(client: &'a str, time: i128, method: &str, url: &'a str, size: Size<'a>) -> Line<'a> {
    if !method.eq_ignore_ascii_case("GET") || url.is_empty() {
        return Line::OtherMethod;
    }
    let (time, client) = (Some(Stamp::Nanos(time)), Some(client.into()));
    Line::Request(Row { id: url.into(), time, client, size: Some(size), ..Row::default() })
}
