//! Reads TOML text and `--set` flags into [`Value`] trees.

use std::path::Path;
use std::sync::Arc;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::{Kind, LineIndex, Source, Value, excerpt, fold, read_text};
use crate::error::Result;

/// The table whose keys are names of nodes, and so keep their case.
const NAMED_KEYS: &str = "nodes";
const MAX_KEY_DEPTH: usize = 16;

/// Reads a TOML file, or with `env:NAME` an environment variable, which is how containers get one.
pub(crate) fn read_toml(path: &Path, what: &str) -> Result<Value> {
    let Some(variable) = path.to_str().and_then(|path| path.strip_prefix("env:")) else {
        return parse_toml(&read_text(path, what)?, &Source::file(path));
    };
    let source = Source::named(path.display());
    parse_toml(&std::env::var(variable).map_err(|why| source.line(0).error(why))?, &source)
}

pub(crate) fn parse_toml(text: &str, source: &Arc<Source>) -> Result<Value> {
    // A list item is two bytes in the file and some two hundred once parsed.
    let count = |mark| text.bytes().filter(|&byte| byte == mark).count();
    if count(b',') > 1_000_000 + 2 * count(b'=') {
        return Err(source.line(0).error("a TOML file is limited to a million list items"));
    }
    let lines = LineIndex::new(text);
    let table = DeTable::parse(text).map_err(|error| {
        let line = error.span().map_or(0, |span| lines.line(span.start));
        let shown = excerpt(text.lines().nth(line.saturating_sub(1)).unwrap_or("").trim());
        source.line(line).error(format_args!("not valid TOML: {} in {shown}", error.message()))
    })?;
    let reader = Reader { source, lines: Some(lines) };
    let mut root = reader.convert(Spanned::new(0..0, DeValue::Table(table.into_inner())), "")?;
    root.place = source.line(0);
    Ok(root)
}

/// Reads `KEY=VALUE` as a tree with that one leaf. A value that is not TOML is a string.
pub(crate) fn parse_override(flag: &str) -> Result<Value> {
    parse_setting(flag, &Source::named(format_args!("--set {flag}")))
}

pub(crate) fn parse_setting(flag: &str, source: &Arc<Source>) -> Result<Value> {
    let place = source.line(0);
    let Some((key, text)) = flag.split_once('=') else {
        return Err(place.error("expected KEY=VALUE, as in --set strategy.name=lcd"));
    };
    let segments = split_key(key);
    if segments.len() > MAX_KEY_DEPTH || segments.iter().any(String::is_empty) {
        return Err(place.error("the key must be a dotted name, such as workload.rate"));
    }
    let mut keys = vec![String::new()];
    let mut names = Vec::new();
    for segment in &segments {
        let (name, key) = child_key(&keys[keys.len() - 1], segment);
        names.push(name);
        keys.push(key);
    }
    let key = keys.pop().unwrap_or_default();
    let text = text.trim();
    let reader = Reader { source, lines: None };
    let mut value = match DeValue::parse(text) {
        Ok(parsed) => reader.convert(parsed, &key)?,
        Err(error) if text.starts_with(['[', '{']) => {
            let why = error.message();
            return Err(place.error(format_args!("not valid TOML: {why}; quote the strings")));
        }
        Err(_) => Value { kind: Kind::Text(text.into()), key: key.into(), place: place.clone() },
    };
    for (name, key) in names.into_iter().zip(keys).rev() {
        let kind = Kind::Table(vec![(name, value)]);
        value = Value { kind, key: key.into(), place: place.clone() };
    }
    Ok(value)
}

/// Splits at the dots that are not inside double quotes.
fn split_key(key: &str) -> Vec<String> {
    let mut quoted = false;
    let is_separator = |c| {
        quoted ^= c == '"';
        c == '.' && !quoted
    };
    key.split(is_separator).map(|segment| segment.trim().trim_matches('"').to_owned()).collect()
}

/// A key as it is stored in its table, and its dotted name.
fn child_key(parent: &str, key: &str) -> (String, String) {
    let names_a_node = parent.rsplit('.').next() == Some(NAMED_KEYS) || key.starts_with("nodes.");
    let name = if names_a_node { key.to_owned() } else { fold(key) };
    let dotted = if parent.is_empty() { name.clone() } else { format!("{parent}.{name}") };
    (name, dotted)
}

struct Reader<'a> {
    source: &'a Arc<Source>,
    lines: Option<LineIndex>,
}

impl Reader<'_> {
    fn convert(&self, value: Spanned<DeValue<'_>>, key: &str) -> Result<Value> {
        let line = self.lines.as_ref().map_or(0, |lines| lines.line(value.span().start));
        let place = self.source.line(line);
        let out_of_range = || place.error(format_args!("{key}: the number is out of range"));
        let kind = match value.into_inner() {
            DeValue::String(text) => Kind::Text(text.into_owned()),
            DeValue::Integer(n) => Kind::Integer(
                i128::from_str_radix(n.as_str(), n.radix()).map_err(|_| out_of_range())?,
            ),
            DeValue::Float(n) => Kind::Float(n.as_str().parse().map_err(|_| out_of_range())?),
            DeValue::Boolean(flag) => Kind::Flag(flag),
            DeValue::Datetime(time) => Kind::Text(time.to_string()),
            DeValue::Array(items) => Kind::List(
                items.into_iter().map(|item| self.convert(item, key)).collect::<Result<_>>()?,
            ),
            DeValue::Table(table) => Kind::Table(self.convert_table(table, key)?),
        };
        Ok(Value { kind, key: key.into(), place })
    }

    fn convert_table(&self, table: DeTable<'_>, key: &str) -> Result<Vec<(String, Value)>> {
        let mut entries: Vec<(String, Value)> = Vec::with_capacity(table.len());
        let mut respelled = false;
        for (written, value) in table {
            let (name, dotted) = child_key(key, written.get_ref());
            let value = self.convert(value, &dotted)?;
            if name.matches('.').count() > MAX_KEY_DEPTH {
                return Err(value.error(format_args!("a key is limited to {MAX_KEY_DEPTH} parts")));
            }
            // TOML has already refused exact repeats.
            respelled |= name != *written.get_ref();
            if respelled && entries.iter().any(|entry| entry.0 == name) {
                return Err(value.error("is given twice, in different spellings"));
            }
            entries.push((name, value));
        }
        Ok(entries)
    }
}
