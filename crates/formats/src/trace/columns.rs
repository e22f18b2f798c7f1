//! What a scenario says of a trace's columns.

use ndnemu_core::error::Result;
use ndnemu_core::settings::{Kind, Section, Value, unknown};

use super::roles::{ByRole, Role};
use crate::input::fold_column;

/// The user's choice for each role: a heading, a number from 1, `false` for no column, or `true`
/// for whichever the layout has. The name may be a list of columns.
#[derive(Debug, Clone, Default)]
pub struct Columns {
    chosen: ByRole<Option<Value>>,
    pub(super) header: Option<bool>,
    /// The operations that are requests, if the user lists them.
    pub(super) reads: Option<Vec<String>>,
}

impl Columns {
    pub fn read(workload: Section<'_>) -> Result<Self> {
        let keys = Role::all().map(Role::key);
        let section = workload.read("columns", |value| value.section(&keys))?;
        let mut chosen = ByRole::<Option<Value>>::default();
        for role in Role::all() {
            chosen[role] = section.and_then(|it| it.get(role.key())).cloned();
        }
        if let Some(name) = &chosen[Role::Name]
            && (name.items().is_empty() || matches!(name.kind, Kind::Flag(_)))
        {
            return Err(name.expected("a heading, a number, or a list of those"));
        }
        Ok(Self {
            chosen,
            header: workload.read("header", Value::flag)?,
            reads: workload.read("reads", |it| it.items().iter().map(Value::label).collect())?,
        })
    }

    /// For a layout without columns to choose among, where a choice can only ask for a role.
    pub(super) fn without_positions(&self) -> Self {
        let mut columns = self.clone();
        for role in Role::all().into_iter().filter(|&role| self.position(role).is_some()) {
            let choice = self.chosen[role].clone().filter(|_| role != Role::Name);
            columns.chosen[role] =
                choice.map(|it| Value { kind: Kind::Flag(it.flag() != Ok(false)), ..it });
        }
        columns
    }

    /// The choice for a role, if it is of a certain column.
    pub(super) fn position(&self, role: Role) -> Option<&Value> {
        self.chosen[role].as_ref().filter(|choice| !matches!(choice.kind, Kind::Flag(_)))
    }

    pub(super) fn declines(&self, role: Role) -> bool {
        self.chosen[role].as_ref().is_some_and(|it| matches!(it.kind, Kind::Flag(false)))
    }

    /// The choice for a role, if it asks for a column.
    pub(super) fn asks_for(&self, role: Role) -> Option<&Value> {
        self.chosen[role].as_ref().filter(|_| !self.declines(role))
    }

    pub(super) fn is_silent_on(&self, role: Role) -> bool {
        self.chosen[role].is_none()
    }

    /// Where the columns are that were chosen for a role, given the header's folded cells.
    pub(super) fn locate(&self, role: Role, names: &[String]) -> Result<Vec<usize>> {
        let locate = |choice: &Value| {
            let Kind::Text(heading) = &choice.kind else {
                return Ok(choice.count(1..=10_000)? - 1);
            };
            let folded = fold_column(heading);
            let exact = names.iter().position(|name| *name == folded);
            let found = exact.or_else(|| names.iter().position(|it| role.is_headed(it, &folded)));
            let missing = || unknown("column", heading, names.iter().map(String::as_str));
            found.ok_or_else(|| choice.error(missing()))
        };
        match self.position(role) {
            Some(list) if role == Role::Name => list.items().iter().map(locate).collect(),
            choice => choice.into_iter().map(locate).collect(),
        }
    }

    pub(super) fn chooses_id(&self) -> bool {
        self.chosen[Role::Name].is_some()
    }

    /// The first choice of an id column that is by heading.
    pub(super) fn id_heading(&self) -> Option<&Value> {
        self.chosen[Role::Name].as_ref()?.items().iter().find(|choice| choice.text().is_ok())
    }

    pub(super) fn has_id_number(&self) -> bool {
        self.chooses_id() && self.id_heading().is_none()
    }

    /// Whether each whole line is to be one id.
    pub(super) fn takes_whole_lines(&self) -> bool {
        self.id_heading().is_some_and(|choice| choice.is_word("line"))
    }

    /// Whether a row with these folded cells is the header.
    pub(super) fn is_header(&self, names: &[String]) -> bool {
        match self.id_heading().and_then(|choice| choice.text().ok()) {
            Some(heading) => names.contains(&fold_column(heading)),
            None if self.chooses_id() => names.iter().any(|name| Role::of(name).is_some()),
            None => names.iter().any(|name| Role::of(name) == Some(Role::Name)),
        }
    }
}
