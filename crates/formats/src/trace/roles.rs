//! What a column can be for, and the headings by which each role is known.

use std::ops::{Index, IndexMut};

use ndnemu_core::units::{byte_unit, time_unit};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Role {
    Name,
    Time,
    Consumer,
    Client,
    Producer,
    Size,
    Ttl,
    Operation,
    Count,
    Date,
    Host,
    Query,
    Status,
    KeySize,
    ResponseSize,
    HeaderSize,
    Range,
    RangeStart,
    RangeEnd,
}

/// Each role, its key in `workload.columns`, and its headings with the best first.
const ROLES: [(Role, &str, &str); 19] = [
    (
        Role::Name,
        "name",
        "name content_name url uri content content_id object object_id obj_id item item_id video \
         video_id file file_id key path id hashed_host_path_query hashed_path_query cache_key \
         movie_id song_id track_id media_id asset_id page_id article_id product_id resource_id \
         block_id request_uri request_url request_path",
    ),
    (
        Role::Time,
        "time",
        "time timestamp datetime request_time ts t date op_time event_time start_time unix_time \
         time_iso8601 time_local msec start_utc edge_start_timestamp",
    ),
    (Role::Consumer, "consumer", "consumer node receiver"),
    (
        Role::Client,
        "client",
        "client client_ip client_id user user_id ip c_ip remote_ip remote_addr remote_host \
         client_host ip_address",
    ),
    (Role::Producer, "producer", "producer publisher"),
    (
        Role::Size,
        "size",
        "size bytes obj_size object_size content_size file_size response_size content_length \
         value_size length body_bytes_sent bytes_sent sc_content_len sc_bytes edge_response_bytes \
         downstream_content_size",
    ),
    (Role::Ttl, "ttl", "ttl lifetime max_age freshness"),
    (
        Role::Operation,
        "operation",
        "operation op method op_type op_name opcode command cmd verb request_method http_method \
         cs_method client_request_method",
    ),
    (Role::Count, "count", "op_count"),
    (Role::Date, "date", "date day"),
    (
        Role::Host,
        "host",
        "http_host request_host cs_host client_request_host vhost virtual_host host authority \
         server_name domain site s_sitename",
    ),
    (Role::Query, "query", "cs_uri_query query_string args query"),
    (
        Role::Status,
        "status",
        "status status_code sc_status http_status response_status response_code \
         edge_response_status downstream_status response",
    ),
    (Role::KeySize, "key_size", "key_size"),
    (Role::ResponseSize, "response_size", "response_size sc_bytes"),
    (Role::HeaderSize, "header_size", "response_header_size"),
    (Role::Range, "range", "content_range sent_http_content_range range http_range cs_range"),
    (Role::RangeStart, "range_start", "range_start sc_range_start"),
    (Role::RangeEnd, "range_end", "range_end sc_range_end"),
];

/// The headings of a URL or its path. In a server's log they go before other names.
pub(super) const URLS: &str = "request_uri request_url client_request_uri cs_uri url uri \
    cs_uri_stem request_path path request";
/// The sizes that are those of a whole object, even where a row asks for a part of it.
pub(super) const OBJECT_SIZES: &str = "obj_size object_size content_size file_size";

impl Role {
    pub(super) fn all() -> [Self; ROLES.len()] {
        ROLES.map(|row| row.0)
    }

    pub(super) fn key(self) -> &'static str {
        ROLES[self as usize].1
    }

    pub(super) fn headings(self) -> &'static str {
        ROLES[self as usize].2
    }

    /// Whether it says who asks for what and when. The others qualify that.
    pub(super) fn is_basic(self) -> bool {
        matches!(self, Self::Name | Self::Time | Self::Consumer | Self::Client | Self::Producer)
    }

    /// The basic role that a folded heading stands for.
    pub(super) fn of(name: &str) -> Option<Self> {
        let mut basic = Self::all().into_iter().filter(|role| role.is_basic());
        basic.find(|role| role.is_among(name, role.headings()))
    }

    pub(super) fn is_among(self, name: &str, headings: &str) -> bool {
        headings.split(' ').any(|heading| self.is_headed(name, heading))
    }

    /// Whether a folded name is this heading, perhaps with a unit after it.
    pub(super) fn is_headed(self, name: &str, heading: &str) -> bool {
        after(name, heading).is_some_and(|rest| rest.is_empty() || self.unit_in(rest).is_some())
    }

    /// Whether the last part of a nested name is this heading, as in `request.uri`.
    pub(super) fn ends_path(self, name: &str, heading: &str) -> bool {
        let Some((parents, last)) = name.rsplit_once('.') else { return false };
        let is_of_request = || parents.split('.').any(|it| matches!(it, "request" | "req"));
        let is_about_something_else = match self {
            Self::Name => matches!(last, "name" | "id"),
            Self::Consumer | Self::Producer => true,
            Self::Size => is_of_request(),
            _ => false,
        };
        !is_about_something_else && self.is_headed(last, heading)
    }

    /// The nanoseconds in the unit that ends a heading such as `time_ms` or `ttlMillis`.
    pub(super) fn time_unit(self, name: &str) -> Option<u64> {
        let name = name.rsplit('.').next()?;
        let joined = |heading| time_unit(self.unit_in(after(name, heading)?)?);
        let apart = name.rsplit_once('_').and_then(|split| time_unit(split.1));
        apart.or_else(|| self.headings().split(' ').find_map(joined))
    }

    /// The unit, or a time's zone, that is all that follows a heading.
    fn unit_in(self, rest: &str) -> Option<&str> {
        // One letter needs a separator, or `times` would be a time in seconds.
        let word = rest.strip_prefix('_').or(Some(rest).filter(|it| it.len() > 1))?;
        let is_unit = match self {
            Self::Size => byte_unit(word).is_some(),
            Self::Time => word == "utc" || time_unit(word).is_some(),
            Self::Ttl => time_unit(word).is_some(),
            _ => false,
        };
        is_unit.then_some(word)
    }
}

/// What follows `heading` in a folded name. `client_ip`, `clientip` and `client.ip` start alike.
fn after<'a>(name: &'a str, heading: &str) -> Option<&'a str> {
    let mut rest = name.strip_prefix('@').unwrap_or(name);
    for (index, letter) in heading.trim_start_matches('@').chars().enumerate() {
        if index > 0 {
            rest = rest.strip_prefix(['_', '.']).unwrap_or(rest);
        }
        if !matches!(letter, '_' | '.') {
            rest = rest.strip_prefix(letter)?;
        }
    }
    Some(rest)
}

/// A value for each role.
#[derive(Debug, Clone, Default)]
pub(super) struct ByRole<T>([T; ROLES.len()]);

impl<T> Index<Role> for ByRole<T> {
    type Output = T;

    fn index(&self, role: Role) -> &T {
        &self.0[role as usize]
    }
}

impl<T> IndexMut<Role> for ByRole<T> {
    fn index_mut(&mut self, role: Role) -> &mut T {
        &mut self.0[role as usize]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_is_in_the_order_of_the_roles() {
        assert!(Role::all().into_iter().enumerate().all(|(index, role)| role as usize == index));
    }
}
