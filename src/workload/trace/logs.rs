//! Web server and proxy logs.

use super::layout::Row;
use super::timestamp;

pub(super) type Parser = for<'a> fn(&'a str) -> Option<Row<'a>>;

pub(super) const PARSERS: [Parser; 2] = [common, squid];

/// The Common and Combined Log Formats:
/// `host ident user [10/Oct/2000:13:55:36 -0700] "GET /a.gif HTTP/1.0" 200 2326 ...`
fn common(line: &str) -> Option<Row<'_>> {
    let (who, rest) = line.split_once('[')?;
    let (time, rest) = rest.split_once(']')?;
    let request = rest.trim_start().strip_prefix('"')?;
    // Apache escapes a quote inside the request with a backslash.
    let mut escaped = false;
    let end = request.find(|c| {
        let ends = c == '"' && !escaped;
        escaped = c == '\\' && !escaped;
        ends
    })?;
    let request = request[..end].trim();
    let (method, target) = request.split_once(' ').unwrap_or((request, ""));
    let url = target.rsplit_once(" HTTP/").map_or(target, |split| split.0).trim();
    let time = jiff::Timestamp::strptime("%d/%b/%Y:%H:%M:%S %z", time).ok()?;
    Some(row(who.split_whitespace().next()?, time.as_nanosecond(), method, url))
}

/// Squid's native format: `time elapsed client action/status bytes method URL ...`
fn squid(line: &str) -> Option<Row<'_>> {
    let mut words = line.split_whitespace();
    let [time, elapsed, client, result, _, method, url] = [(); 7].map(|()| words.next());
    elapsed?.parse::<i64>().ok()?;
    result?.split_once('/')?.1.parse::<u16>().ok()?;
    Some(row(client?, timestamp::decimal(time?, timestamp::SECOND)?, method?, url?))
}

fn row<'a>(client: &'a str, time: i128, method: &str, url: &'a str) -> Row<'a> {
    Row {
        id: url.into(),
        time: Some(time),
        client: Some(client.into()),
        skip: !method.eq_ignore_ascii_case("GET") || url.is_empty(),
        ..Row::default()
    }
}
