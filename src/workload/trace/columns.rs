//! Which column of a table plays which role.

use crate::error::Result;
use crate::input::{Kind, Section, Value, fold_column, unknown};
use crate::units::{byte_unit, time_unit};

pub(super) const NAME: usize = 0;
pub(super) const TIME: usize = 1;
pub(super) const SIZE: usize = 5;
pub(super) const ROLES: [&str; 6] = ["name", "time", "consumer", "client", "producer", "size"];
/// The time in Wikimedia's traces. A scenario that chooses their id column must choose this too.
const WIKIMEDIA_TIME: &str = "relative_unix";
/// What headers call each of the `ROLES`, best first.
const HEADINGS: [&[&str]; 6] = [
    &[
        "name",
        "content_name",
        "url",
        "uri",
        "content",
        "content_id",
        "object",
        "object_id",
        "obj_id",
        "item",
        "item_id",
        "video",
        "video_id",
        "file",
        "file_id",
        "key",
        "path",
        "id",
        "hashed_host_path_query",
        "hashed_path_query",
    ],
    &[
        "time",
        "timestamp",
        "time_stamp",
        "datetime",
        "date_time",
        "request_time",
        "ts",
        "t",
        "date",
    ],
    &["consumer", "node", "receiver"],
    &["client", "client_ip", "client_id", "user", "user_id", "ip"],
    &["producer", "publisher"],
    &[
        "size",
        "bytes",
        "obj_size",
        "object_size",
        "content_size",
        "file_size",
        "response_size",
        "content_length",
        "value_size",
        "length",
    ],
];

/// The user's choice of a column for each of the `ROLES`: a heading, a number from 1, or `false`.
/// For the size, `true` asks for whichever the layout has.
#[derive(Debug, Clone, Default)]
pub(crate) struct Columns {
    chosen: [Option<Value>; 6],
    pub(super) header: Option<bool>,
}

impl Columns {
    pub(crate) fn read(workload: Section<'_>) -> Result<Self> {
        let section = workload.read("columns", |value| value.section(&ROLES))?;
        Ok(Self {
            chosen: ROLES.map(|role| section?.get(role).cloned()),
            header: workload.read("header", Value::flag)?,
        })
    }

    /// Where the column for a role is, given the header's cells.
    pub(super) fn locate(&self, role: usize, names: &[String]) -> Result<Option<usize>> {
        let find = |heading: &str| names.iter().position(|name| is_headed(name, heading, role));
        let Some(choice) = self.chosen[role]
            .as_ref()
            .filter(|it| role != SIZE || !matches!(it.kind, Kind::Flag(true)))
        else {
            let other = (role == TIME && !self.chooses_id()).then_some(&WIKIMEDIA_TIME);
            return Ok(HEADINGS[role].iter().chain(other).find_map(|heading| find(heading)));
        };
        match &choice.kind {
            Kind::Flag(false) => Ok(None),
            Kind::Text(heading) => {
                let missing = || unknown("column", heading, names.iter().map(String::as_str));
                find(&fold_column(heading)).map(Some).ok_or_else(|| choice.error(missing()))
            }
            _ => Ok(Some(choice.count(1..=10_000)? - 1)),
        }
    }

    pub(super) fn chooses_id(&self) -> bool {
        self.chosen[NAME].is_some()
    }

    /// What the user has said of sizes, and whether that asks for them.
    pub(super) fn size(&self) -> Option<(&Value, bool)> {
        self.chosen[SIZE].as_ref().map(|choice| (choice, !matches!(choice.kind, Kind::Flag(false))))
    }

    /// The choice of the id column, if it is by heading.
    pub(super) fn id_heading(&self) -> Option<&Value> {
        self.chosen[NAME].as_ref().filter(|choice| choice.text().is_ok())
    }

    pub(super) fn has_id_number(&self) -> bool {
        self.chosen[NAME].is_some() && self.id_heading().is_none()
    }

    pub(super) fn wants_times(&self) -> bool {
        self.chosen[TIME].as_ref().is_none_or(|time| time.flag() != Ok(false))
    }

    /// Whether a row with these cells is the header.
    pub(super) fn is_header(&self, names: &[String]) -> bool {
        match self.chosen[NAME].as_ref().map(|choice| &choice.kind) {
            Some(Kind::Text(heading)) => names.contains(&fold_column(heading)),
            Some(_) => names.iter().any(|name| role_of(name).is_some()),
            None => names.iter().any(|name| role_of(name) == Some(NAME)),
        }
    }
}

/// The role that a folded heading stands for.
pub(super) fn role_of(name: &str) -> Option<usize> {
    (0..SIZE).find(|&role| HEADINGS[role].iter().any(|it| is_headed(name, it, role)))
}

/// A time's or a size's heading may end in its unit, and a time's in its zone.
fn is_headed(name: &str, heading: &str, role: usize) -> bool {
    let suffix = name.strip_prefix(heading).and_then(|rest| rest.strip_prefix('_'));
    name == heading
        || role == SIZE && suffix.is_some_and(|it| byte_unit(it).is_some())
        || role == TIME && suffix.is_some_and(|it| it == "utc" || time_unit(it).is_some())
}
