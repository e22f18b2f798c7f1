//! Reads TOML text and `--set` flags into [`Value`] trees.

use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::sync::Arc;

use ndnemu_core::error::Result;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::toml_pieces::{self, Piece};
use super::{Kind, LineIndex, Place, Source, Value, excerpt, fold, read_text};

/// The table whose keys are names of nodes, and so keep their case.
const NAMED_KEYS: &str = "nodes";
const MAX_KEY_DEPTH: usize = 16;
const MAX_SHARED_KEYS: usize = 256;

/// Reads a TOML file, or with `env:NAME` an environment variable, which is how containers get one.
pub fn read_toml(path: &Path, what: &str) -> Result<Value> {
    let Some(variable) = path.to_str().and_then(|path| path.strip_prefix("env:")) else {
        return parse_toml(&read_text(path, what)?, &Source::file(path));
    };
    let source = Source::named(path.display());
    parse_toml(&std::env::var(variable).map_err(|why| source.line(0).error(why))?, &source)
}

pub fn parse_toml(text: &str, source: &Arc<Source>) -> Result<Value> {
    // A list item is two bytes in the file and some two hundred once parsed.
    let count = |mark| text.bytes().filter(|&byte| byte == mark).count();
    if count(b',') > 1_000_000 + 2 * count(b'=') {
        return Err(source.line(0).error("a TOML file is limited to a million list items"));
    }
    let mut reader = Reader::new(source, Some(LineIndex::new(text)), text.len());
    let (pieces, is_affordable) = toml_pieces::split(text);
    let joined = reader.read_pieces(text, &pieces);
    // The whole has the last word on what is valid, where there is room for it.
    let entries = match joined {
        Err(_) if is_affordable && pieces.len() > 1 => {
            reader.room = Reader::room_for(text.len());
            reader.read_piece(text, &Piece::whole(text))?
        }
        joined => joined?,
    };
    Ok(Value { kind: Kind::Table(entries), key: "".into(), place: source.line(0) })
}

/// Reads `KEY=VALUE` as a tree with that one leaf. A value that is not TOML is a string.
pub fn parse_override(flag: &str) -> Result<Value> {
    parse_setting(flag, &Source::named(format_args!("--set {flag}")))
}

pub fn parse_setting(flag: &str, source: &Arc<Source>) -> Result<Value> {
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
    let mut reader = Reader::new(source, None, text.len());
    let mut value = match DeValue::parse(text) {
        Ok(parsed) => reader.convert(parsed, &key.into())?,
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
    /// What makes an offset in the present piece one in the file, by wrapping addition.
    shift: usize,
    /// The first dotted names, which the items of a long list share.
    keys: HashSet<Arc<str>>,
    /// The bytes that further values may take.
    room: usize,
}

impl<'a> Reader<'a> {
    fn new(source: &'a Arc<Source>, lines: Option<LineIndex>, length: usize) -> Self {
        Self { source, lines, shift: 0, keys: HashSet::new(), room: Self::room_for(length) }
    }

    /// A topology of the shortest names takes less.
    fn room_for(length: usize) -> usize {
        (192 << 20) + 16 * length
    }

    fn line(&self, offset: usize) -> usize {
        self.lines.as_ref().map_or(0, |lines| lines.line(offset.wrapping_add(self.shift)))
    }

    fn spend(&mut self, bytes: usize, place: &Place) -> Result<()> {
        let refusal = || place.error("this file has too many values for its size");
        self.room.checked_sub(bytes).map(|room| self.room = room).ok_or_else(refusal)
    }

    fn read_pieces(&mut self, text: &str, pieces: &[Piece<'_>]) -> Result<Vec<(String, Value)>> {
        let (mut entries, mut places) = (Vec::<(String, Value)>::new(), HashMap::new());
        for piece in pieces {
            for (index, (name, value)) in self.read_piece(text, piece)?.into_iter().enumerate() {
                let at = *places.entry(name.clone()).or_insert(entries.len());
                let is_table = |item: &Value| matches!(item.kind, Kind::Table(_));
                let goes_on =
                    (index == 0 && !piece.opening.is_empty()) || value.items().iter().all(is_table);
                match (entries.get_mut(at).map(|it| &mut it.1.kind), value) {
                    (None, value) => entries.push((name, value)),
                    (Some(Kind::List(items)), Value { kind: Kind::List(more), .. }) if goes_on => {
                        items.extend(more)
                    }
                    (_, value) => {
                        return Err(value.error("in a file this large, give it in one place"));
                    }
                }
            }
        }
        Ok(entries)
    }

    fn read_piece(&mut self, text: &str, piece: &Piece<'_>) -> Result<Vec<(String, Value)>> {
        self.shift = piece.range.start.wrapping_sub(piece.opening.len());
        if !piece.is_affordable {
            let why =
                "too much stands in one table; write long lists as [[node]] and [[link]] sections";
            return Err(self.source.line(self.line(piece.opening.len())).error(why));
        }
        let own = piece.text(text);
        let table = DeTable::parse(&own).map_err(|error| {
            let line = error.span().map_or(0, |span| self.line(span.start));
            let shown = excerpt(text.lines().nth(line.saturating_sub(1)).unwrap_or("").trim());
            self.source
                .line(line)
                .error(format_args!("not valid TOML: {} in {shown}", error.message()))
        })?;
        self.convert_table(table.into_inner(), "")
    }

    fn convert(&mut self, value: Spanned<DeValue<'_>>, key: &Arc<str>) -> Result<Value> {
        let place = self.source.line(self.line(value.span().start));
        self.spend(size_of::<(String, Value)>(), &place)?;
        let out_of_range = || place.error(format_args!("{key}: the number is out of range"));
        let kind = match value.into_inner() {
            DeValue::String(text) => Kind::Text(text.into_owned()),
            DeValue::Integer(n) => Kind::Integer(
                i128::from_str_radix(n.as_str(), n.radix()).map_err(|_| out_of_range())?,
            ),
            DeValue::Float(n) => Kind::Float(n.as_str().parse().map_err(|_| out_of_range())?),
            DeValue::Boolean(flag) => Kind::Flag(flag),
            DeValue::Datetime(time) => Kind::Text(time.to_string()),
            DeValue::Array(items) => {
                let mut list = Vec::with_capacity(items.len());
                for item in items {
                    list.push(self.convert(item, key)?);
                }
                Kind::List(list)
            }
            DeValue::Table(table) => Kind::Table(self.convert_table(table, key)?),
        };
        Ok(Value { kind, key: Arc::clone(key), place })
    }

    fn shared(&mut self, key: &str) -> Result<Arc<str>> {
        if let Some(known) = self.keys.get(key) {
            return Ok(Arc::clone(known));
        }
        self.spend(64 + key.len(), &self.source.line(0))?;
        let key: Arc<str> = key.into();
        self.keys.extend((self.keys.len() < MAX_SHARED_KEYS).then(|| Arc::clone(&key)));
        Ok(key)
    }

    fn convert_table(&mut self, table: DeTable<'_>, key: &str) -> Result<Vec<(String, Value)>> {
        let mut entries: Vec<(String, Value)> = Vec::with_capacity(table.len());
        // TOML has already refused exact repeats.
        let is_respelled = table.keys().any(|it| child_key(key, it.get_ref()).0 != *it.get_ref());
        let mut seen = is_respelled.then(HashSet::new);
        for (written, value) in table {
            let (name, dotted) = child_key(key, written.get_ref());
            let dotted = self.shared(&dotted)?;
            let value = self.convert(value, &dotted)?;
            if name.matches('.').count() > MAX_KEY_DEPTH {
                return Err(value.error(format_args!("a key is limited to {MAX_KEY_DEPTH} parts")));
            }
            if seen.as_mut().is_some_and(|seen| !seen.insert(name.clone())) {
                return Err(value.error("is given twice, in different spellings"));
            }
            entries.push((name, value));
        }
        Ok(entries)
    }
}
