//! The layouts that have no header, and are known by the look of a line.
//!
//! Each is a list of headings and a function that cuts a line into as many cells. The headings then
//! get their roles as those of any table do.

use std::borrow::Cow;
use std::net::IpAddr;

use ndnemu_core::units::SECOND;

use super::operations::RequestLine;
use super::row::{Cells, Skip};
use super::timestamp;

#[derive(Debug)]
pub(super) struct Format {
    pub name: &'static str,
    pub headings: &'static str,
    /// `None` for a line that is of another format, or cut off.
    pub cut: for<'a> fn(&'a str) -> Option<Cut<'a>>,
    pub kind: Kind,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// Its cells are not columns that a scenario could choose among.
    ServerLog,
    /// A plain table too, and read as one if a scenario chooses its id column.
    Table,
    /// What a program prints, with other lines among the requests.
    Output,
}

pub(super) struct Cut<'a> {
    pub cells: Cells<'a>,
    /// The time, if the format says what it means.
    pub nanos: Option<i128>,
}

pub(super) static FORMATS: [Format; 6] = [
    Format {
        name: "Common or Combined Log Format",
        headings: "vhost client time method url status size",
        cut: common,
        kind: Kind::ServerLog,
    },
    Format {
        name: "Squid log",
        headings: "time client status size method url",
        cut: squid,
        kind: Kind::ServerLog,
    },
    Format {
        name: "Twitter cache trace",
        headings: "time key key_size value_size client operation ttl",
        cut: twitter,
        kind: Kind::Table,
    },
    Format {
        name: "MovieLens ratings",
        headings: "user movie_id rating time",
        cut: movielens,
        kind: Kind::Table,
    },
    Format {
        name: "IBM object store trace",
        headings: "time operation object_id object_size range_start range_end",
        cut: ibm,
        kind: Kind::Table,
    },
    Format { name: "YCSB output", headings: "operation table key", cut: ycsb, kind: Kind::Output },
];

impl Format {
    /// What a line is that does not fit.
    pub(super) fn misfit(&self, line: &str) -> Skip {
        match self.kind {
            _ if line.starts_with('#') => Skip::Comment,
            Kind::Output => Skip::Message,
            Kind::ServerLog | Kind::Table => Skip::Broken,
        }
    }
}

impl<'a> Cut<'a> {
    fn new(cells: &[&'a str], nanos: Option<i128>) -> Option<Self> {
        Some(Self { cells: cells.iter().copied().map(Cow::Borrowed).collect(), nanos })
    }
}

fn is_whole(cell: &str) -> bool {
    !cell.is_empty() && cell.bytes().all(|byte| byte.is_ascii_digit())
}

/// `client ident user [10/Oct/2000:13:55:36 -0700] "GET /a.gif HTTP/1.0" 200 2326 ...`
///
/// Apache's `vhost_combined` puts the site first.
fn common(line: &str) -> Option<Cut<'_>> {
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
    let [status, size] = [(); 2].map(|()| after.next().unwrap_or(""));
    let request = request[..end].trim();
    // After a crash, the next line goes on where this one was cut.
    if request.contains("] \"") {
        return None;
    }
    let RequestLine { method, url } = RequestLine::parse(request);
    let nanos = jiff::Timestamp::strptime("%d/%b/%Y:%H:%M:%S %z", time).ok()?.as_nanosecond();
    // A user's name with a space in it, or the addresses of proxies, make a fourth word too.
    let is_site = |word: &str| word != "-" && word.trim_end_matches(',').parse::<IpAddr>().is_err();
    let mut words = who.split_whitespace();
    let (site, client) = match [(); 5].map(|()| words.next()) {
        [Some(site), Some(client), _, Some(_), None] if client != "-" && is_site(site) => {
            (site, client)
        }
        [client, ..] => ("", client?),
    };
    Cut::new(&[site, client, time, method, url, status, size], Some(nanos))
}

/// `time elapsed client action/status bytes method URL user peer ...`
fn squid(line: &str) -> Option<Cut<'_>> {
    fn status(result: &str) -> Option<&str> {
        Some(result.split_once('/')?.1).filter(|code| code.len() <= 3 && is_whole(code))
    }
    let mut words = line.split_whitespace();
    let [time, elapsed, client, result, bytes, method, url, user] = [(); 8].map(|()| words.next());
    elapsed?.parse::<i64>().ok()?;
    // Only a word after the URL shows that it is whole. A second result is that of the next line.
    user?;
    if words.take(3).any(|word| status(word).is_some()) {
        return None;
    }
    let nanos = timestamp::decimal(time?, SECOND)?;
    Cut::new(&[time?, client?, status(result?)?, bytes?, method?, url?], Some(nanos))
}

/// `time,key,key size,value size,client,operation,TTL`, where a key may have commas.
fn twitter(line: &str) -> Option<Cut<'_>> {
    const MEMCACHED: [&str; 11] = [
        "get", "gets", "set", "add", "replace", "cas", "append", "prepend", "delete", "incr",
        "decr",
    ];
    fn bare(cell: &str) -> &str {
        cell.trim().trim_matches('"')
    }
    // A spreadsheet may have saved it with another separator, with quotes, or with `4.0` for 4.
    let separator = line.chars().find(|c| matches!(c, ',' | ';' | '\t'))?;
    let (time, rest) = line.trim().trim_end_matches(separator).split_once(separator)?;
    let mut cells = rest.rsplitn(6, separator).map(bare);
    let [ttl, operation, client, value_size, key_size, key] = [(); 6].map(|()| cells.next());
    let whole = |cell: &str| {
        let spelled = || cell.parse().ok().filter(|it: &f64| *it == f64::from(*it as u32));
        cell.parse::<u32>().ok().or_else(|| Some(spelled()? as u32))
    };
    let operation =
        operation.filter(|cell| MEMCACHED.iter().any(|it| it.eq_ignore_ascii_case(cell)))?;
    ttl?.parse::<f64>().ok()?;
    whole(key_size?).and(whole(value_size?))?;
    let nanos = i128::from(whole(bare(time))?) * i128::from(SECOND);
    Cut::new(&[time, key?, key_size?, value_size?, client?, operation, ttl?], Some(nanos))
}

/// `user::movie::rating::time`
fn movielens(line: &str) -> Option<Cut<'_>> {
    let cells: Vec<&str> = line.trim().split("::").collect();
    let [user, movie, rating, time] = cells[..] else { return None };
    if !(is_whole(user) && is_whole(movie) && is_whole(time) && rating.parse::<f32>().is_ok()) {
        return None;
    }
    Cut::new(&cells, Some(timestamp::decimal(time, SECOND)?))
}

/// `milliseconds REST.GET.OBJECT id size first last`, where the last three may be absent.
fn ibm(line: &str) -> Option<Cut<'_>> {
    let mut cells: Vec<&str> = line.split_whitespace().collect();
    if !((3..=6).contains(&cells.len()) && cells[1].starts_with("REST.")) {
        return None;
    }
    cells.resize(6, "");
    Cut::new(&cells, Some(timestamp::decimal(cells[0], SECOND / 1000)?))
}

/// `READ table key [ fields ]`, as YCSB's `basic` binding prints it.
fn ycsb(line: &str) -> Option<Cut<'_>> {
    let mut words = line.split_whitespace();
    let [operation, table, key] = [words.next()?, words.next()?, words.next()?];
    let has_fields = words.take(2).any(|word| word.starts_with('['));
    let is_operation = matches!(operation, "READ" | "UPDATE" | "INSERT" | "SCAN");
    (is_operation && has_fields).then(|| Cut::new(&[operation, table, key], None))?
}
