//! A tree of settings in which every value remembers its key and its line.

use std::fmt::{self, Display};
use std::path::PathBuf;
use std::sync::Arc;

use super::{Place, Source, excerpt};
use crate::error::{Error, Result};

#[derive(Debug, Clone, PartialEq)]
pub struct Value {
    pub kind: Kind,
    /// The dotted name, without list indices.
    pub key: Arc<str>,
    pub place: Place,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Kind {
    Text(String),
    Integer(i128),
    Float(f64),
    Flag(bool),
    List(Vec<Value>),
    Table(Vec<(String, Value)>),
}

impl Value {
    /// A tree whose only leaf is `leaf`, under a dotted name.
    pub fn nested(path: &str, leaf: Value) -> Self {
        let mut parent = path;
        path.rsplit('.').fold(leaf, |inner, name| {
            parent = &parent[..(parent.len() - name.len()).saturating_sub(1)];
            let place = inner.place.clone();
            Self { kind: Kind::Table(vec![(name.to_owned(), inner)]), key: parent.into(), place }
        })
    }

    /// An error at this value's line. `problem` follows the key in the message.
    pub fn error(&self, problem: impl Display) -> Error {
        match &*self.key {
            "" => self.place.error(problem),
            key => self.place.error(format_args!("{key}: {problem}")),
        }
    }

    /// An error that says what the value must be and what it is.
    pub fn expected(&self, what: impl Display) -> Error {
        self.place.error(format_args!("{} must be {what}, not {self}", self.key))
    }

    pub fn get(&self, key: &str) -> Option<&Value> {
        self.entries().iter().find(|entry| entry.0 == key).map(|entry| &entry.1)
    }

    pub fn get_mut(&mut self, key: &str) -> Option<&mut Value> {
        let Kind::Table(entries) = &mut self.kind else { return None };
        entries.iter_mut().find(|entry| entry.0 == key).map(|entry| &mut entry.1)
    }

    /// The value under a dotted name.
    pub fn find(&self, path: &str) -> Option<&Value> {
        path.split('.').try_fold(self, Self::get)
    }

    /// The entries of a table; anything else has none.
    pub fn entries(&self) -> &[(String, Value)] {
        match &self.kind {
            Kind::Table(entries) => entries,
            _ => &[],
        }
    }

    pub fn remove(&mut self, key: &str) -> Option<Self> {
        let Kind::Table(entries) = &mut self.kind else { return None };
        entries.iter().position(|entry| entry.0 == key).map(|at| entries.remove(at).1)
    }

    /// This value as if it stood under another dotted name.
    pub fn rekeyed(&self, key: &str) -> Self {
        let kind = match &self.kind {
            Kind::List(items) => Kind::List(items.iter().map(|item| item.rekeyed(key)).collect()),
            Kind::Table(entries) => Kind::Table(
                entries
                    .iter()
                    .map(|(name, it)| (name.clone(), it.rekeyed(&format!("{key}.{name}"))))
                    .collect(),
            ),
            other => other.clone(),
        };
        Self { kind, key: key.into(), place: self.place.clone() }
    }

    /// Has each of these words lead to its file, wherever it is taken for a path.
    pub fn use_stand_ins(&mut self, files: &[(String, PathBuf)]) {
        match &mut self.kind {
            Kind::List(items) => items.iter_mut().for_each(|it| it.use_stand_ins(files)),
            Kind::Table(entries) => entries.iter_mut().for_each(|it| it.1.use_stand_ins(files)),
            Kind::Text(text) => {
                if let Some((_, path)) = files.iter().find(|file| file.0 == *text) {
                    let (label, stand_in) = (self.place.source.label.clone(), Some(path.clone()));
                    self.place.source =
                        Arc::new(Source { label, folder: PathBuf::new(), stand_in });
                }
            }
            _ => {}
        }
    }

    /// Adds `key` to the table called `table`, unless it is there.
    pub fn insert_missing(&mut self, table: &str, key: &str, value: &Value) {
        if let Kind::Table(tables) = &mut self.kind
            && let Some((_, table)) = tables.iter_mut().find(|entry| entry.0 == table)
            && table.get(key).is_none()
            && let Kind::Table(entries) = &mut table.kind
        {
            entries.push((key.to_owned(), value.clone()));
        }
    }

    /// The items of a list. A single value counts as a list of one.
    pub fn items(&self) -> &[Value] {
        match &self.kind {
            Kind::List(items) => items,
            _ => std::slice::from_ref(self),
        }
    }

    /// Lays `over` on top: tables merge key by key, and anything else is replaced.
    ///
    /// A table of numbers changes single items of a list, as in `--set event.0.at=5s`.
    pub fn merge(&mut self, over: Value) -> Result<()> {
        match (&mut self.kind, over.kind) {
            (Kind::Table(entries), Kind::Table(changes)) => {
                if self.place.is_default() {
                    self.place = over.place;
                }
                for (key, change) in changes {
                    match entries.iter_mut().find(|entry| entry.0 == key) {
                        Some(entry) => entry.1.merge(change)?,
                        None => entries.push((key, change)),
                    }
                }
            }
            (Kind::List(items), Kind::Table(changes))
                if changes.iter().any(|change| change.0.parse::<usize>().is_ok()) =>
            {
                for (index, change) in changes {
                    let count = items.len();
                    match index.parse().ok().and_then(|index: usize| items.get_mut(index)) {
                        Some(item) => item.merge(change)?,
                        None => {
                            return Err(change.error(format_args!(
                                "the list has {count} items, numbered from 0"
                            )));
                        }
                    }
                }
            }
            (_, kind) => *self = Value { kind, key: over.key, place: over.place },
        }
        Ok(())
    }

    /// What the user gave of this value, if anything.
    pub fn without_defaults(&self) -> Option<Self> {
        self.leaves_where(|place| !place.is_default())
    }

    /// What the user has laid over the built-in scenario, if anything.
    pub fn without_built_in(&self) -> Option<Self> {
        self.leaves_where(Place::is_users)
    }

    fn leaves_where(&self, keeps: fn(&Place) -> bool) -> Option<Self> {
        let Kind::Table(entries) = &self.kind else {
            return keeps(&self.place).then(|| self.clone());
        };
        let given = entries
            .iter()
            .filter_map(|(key, value)| Some((key.clone(), value.leaves_where(keeps)?)));
        let given: Vec<_> = given.collect();
        (!given.is_empty()).then(|| Self {
            kind: Kind::Table(given),
            key: self.key.clone(),
            place: self.place.clone(),
        })
    }
}

impl Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.kind {
            Kind::Text(text) => f.write_str(&excerpt(text)),
            Kind::Integer(n) => n.fmt(f),
            Kind::Float(n) => write!(f, "{n:?}"),
            Kind::Flag(flag) => flag.fmt(f),
            Kind::List(items) => write!(f, "a list of {}", items.len()),
            Kind::Table(_) => f.write_str("a table"),
        }
    }
}
