//! JSON Lines: one object on each line. A nested field is a column named by its path, `request.uri`.

use std::borrow::Cow;
use std::collections::HashMap;
use std::fmt;

use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::row::Cells;
use crate::input::fold_column;

/// Each level is parsed anew, so deeper objects are left alone.
const MAX_DEPTH: usize = 6;
const MAX_FIELDS: usize = 1000;

/// The fields that a file's first lines have.
#[derive(Debug, Clone, Default)]
pub(super) struct Fields {
    /// Folded.
    pub names: Vec<String>,
    /// By path, as the file spells it.
    columns: HashMap<String, usize>,
}

impl Fields {
    /// `None` unless most of these lines are objects.
    pub(super) fn of_lines(lines: &[&str]) -> Option<Self> {
        let mut fields = Self::default();
        let mut add = |path: &str, _: &str| {
            if !fields.columns.contains_key(path) && fields.names.len() < MAX_FIELDS {
                fields.columns.insert(path.into(), fields.names.len());
                fields.names.push(fold_column(path));
            }
        };
        let objects = lines.iter().filter_map(|line| walk(object(line), "", &mut add)).count();
        (objects > 0 && 2 * objects >= lines.len()).then_some(fields)
    }

    /// `None` unless the line is an object. A field that it lacks gives an empty cell.
    pub(super) fn cut<'a>(&self, line: &'a str) -> Option<Cells<'a>> {
        let mut cells = vec![Cow::Borrowed(""); self.names.len()];
        walk(object(line), "", &mut |path, value| {
            if let Some(&column) = self.columns.get(path) {
                cells[column] = text(value);
            }
        })?;
        Some(cells)
    }
}

/// Whether these lines are the start of JSON that is indented, or is all on one line.
pub(super) fn is_spread_out(lines: &[&str]) -> bool {
    let start: String =
        lines.iter().flat_map(|it| it.chars()).filter(|c| !c.is_whitespace()).take(3).collect();
    start.starts_with("{\"") || start == "[{\""
}

/// A line without what makes it an item of an array.
pub(super) fn object(line: &str) -> &str {
    line.trim().trim_start_matches(['[', ',']).trim_end_matches([']', ','])
}

/// A value as a cell. A number keeps its digits, which a float would round.
fn text(value: &str) -> Cow<'_, str> {
    // Caddy gives each header as a list.
    if value.starts_with('[') {
        let items: Vec<&RawValue> = serde_json::from_str(value).unwrap_or_default();
        return match items[..] {
            [only] if !only.get().starts_with('[') => text(only.get()),
            _ => value.into(),
        };
    }
    match value.strip_prefix('"').and_then(|it| it.strip_suffix('"')) {
        Some(plain) if !plain.contains('\\') => plain.into(),
        Some(escaped) => serde_json::from_str(value).map_or(escaped.into(), Cow::Owned),
        None if value == "null" => "".into(),
        None => value.into(),
    }
}

/// Shows `visit` the path and the JSON text of each value in an object.
fn walk<'a>(object: &'a str, parent: &str, visit: &mut dyn FnMut(&str, &'a str)) -> Option<()> {
    let mut parser = serde_json::Deserializer::from_str(object);
    parser.deserialize_map(Members { parent, visit }).ok()?;
    parser.end().ok()
}

struct Members<'a, 'w> {
    /// The object's own path with a dot, or nothing.
    parent: &'w str,
    visit: &'w mut dyn FnMut(&str, &'a str),
}

impl<'a> Visitor<'a> for Members<'a, '_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<M: MapAccess<'a>>(self, mut members: M) -> Result<(), M::Error> {
        let mut path = self.parent.to_owned();
        while let Some((key, value)) = members.next_entry::<&RawValue, &RawValue>()? {
            path.truncate(self.parent.len());
            path.push_str(&text(key.get()));
            if !value.get().starts_with('{') {
                (self.visit)(&path, value.get());
            } else if path.matches('.').count() < MAX_DEPTH {
                path.push('.');
                walk(value.get(), &path, self.visit);
            }
        }
        Ok(())
    }
}
