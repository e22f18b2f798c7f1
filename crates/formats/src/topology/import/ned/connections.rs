//! A network's `connections:`, with their loops, conditions and channels.

use ndnemu_core::error::{Error, Result};
use ndnemu_core::settings::{Place, excerpt};
use ndnemu_core::units::{parse_bandwidth, parse_duration, parse_number};

use super::expression::{Number, Scope, evaluate};
use super::syntax::{after_keyword, assignments, block, keywords, split_outside};
use super::{Channels, Text};
use crate::topology::builder::Builder;
use crate::topology::import::MAX_NESTING;
use crate::topology::import::attributes::{Attributes, Units};

/// A few lines of loops must not keep the reader busy for long, so both their passes and the
/// bytes that those go over are limited.
const MAX_PASSES: i64 = 1_000_000;
const MAX_REPEATED_BYTES: i64 = 100_000_000;
const PLAIN_CHANNELS: [&str; 4] = ["", "dataratechannel", "delaychannel", "idealchannel"];

pub(super) struct Connections<'a> {
    pub text: &'a Text<'a>,
    pub channels: Channels<'a>,
    pub scope: Scope,
    /// Whether `n` has declared the vector `node`.
    pub is_sized: bool,
    pub builder: &'a mut Builder,
    /// The passes of loops so far, and the bytes that they go over.
    pub spent: (i64, i64),
}

impl<'a> Connections<'a> {
    pub(super) fn read(&mut self, mut rest: &'a str, depth: usize) -> Result<()> {
        loop {
            rest = rest.trim_start_matches(|c: char| c.is_whitespace() || c == ';');
            if rest.is_empty() {
                return Ok(());
            }
            if ["for", "if"].iter().any(|word| after_keyword(rest, word).is_some()) {
                let unopened = || self.error(rest, "expected a block in { } after this");
                let [clauses, body, after] = block(rest).ok_or_else(unopened)?;
                self.repeat(clauses, body, depth + 1)?;
                rest = after;
                continue;
            }
            let statement;
            (statement, rest) = split_outside(rest, ';').unwrap_or((rest, ""));
            // Its own loops and conditions follow a connection.
            let end = keywords(statement, "if").chain(keywords(statement, "for")).min();
            match end.map(|end| statement.split_at(end)) {
                Some((connection, clauses)) => self.repeat(clauses, connection, depth + 1)?,
                None => self.connect(statement)?,
            }
        }
    }

    fn error(&self, part: &str, problem: impl std::fmt::Display) -> Error {
        self.text.place(part).error(problem)
    }

    fn whole(&self, expression: &str) -> Result<i64> {
        evaluate(expression, &self.scope, Number::whole).map_err(|why| self.error(expression, why))
    }

    /// Reads `body` as often as clauses such as `for i = 0..3, for j = 0..3, if i < j` say.
    fn repeat(&mut self, clauses: &'a str, body: &'a str, depth: usize) -> Result<()> {
        if depth > MAX_NESTING {
            return Err(self.error(body, format_args!("NED is limited to {MAX_NESTING} levels")));
        }
        if clauses.trim().is_empty() {
            return self.read(body, depth);
        }
        let (clause, others) = split_outside(clauses.trim(), ',').unwrap_or((clauses.trim(), ""));
        if let Some(condition) = after_keyword(clause, "if") {
            let holds = self.whole(condition)? != 0;
            return if holds { self.repeat(others, body, depth + 1) } else { Ok(()) };
        }
        let parts = after_keyword(clause, "for").unwrap_or(clause).split_once('=');
        let Some((name, (from, to))) = parts.and_then(|it| Some((it.0, it.1.split_once("..")?)))
        else {
            let problem = format!("expected for NAME = FROM..TO, not {}", excerpt(clause));
            return Err(self.error(clause, problem));
        };
        let (name, from, to) =
            (name.trim().to_ascii_lowercase(), self.whole(from)?, self.whole(to)?);
        let passes = to.saturating_sub(from).saturating_add(1).clamp(0, MAX_PASSES + 1);
        let bytes = passes * (clauses.len() + body.len()) as i64;
        self.spent = (self.spent.0 + passes, self.spent.1 + bytes);
        if self.spent.0 > MAX_PASSES || self.spent.1 > MAX_REPEATED_BYTES {
            let limit = MAX_REPEATED_BYTES / 1_000_000;
            let problem =
                format!("loops are limited to {MAX_PASSES} passes over {limit} MB in all");
            return Err(self.error(clause, problem));
        }
        let outer = self.scope.remove(&name);
        for value in from..=to {
            self.scope.insert(name.clone(), Number::integer(value));
            self.repeat(others, body, depth + 1)?;
        }
        self.scope.remove(&name);
        self.scope.extend(outer.map(|outer| (name, outer)));
        Ok(())
    }

    /// Reads `node[1].face++ <--> { delay = 5ms; } <--> node[0].face++`.
    fn connect(&mut self, text: &str) -> Result<()> {
        let place = self.text.place(text);
        let parts: Vec<_> = text.split("<-->").map(str::trim).collect();
        let (ends, channel) = match parts[..] {
            _ if parts.iter().any(|part| part.contains("-->") || part.contains("<--")) => {
                return Err(unsupported("a one-way connection", text, &place));
            }
            [a, b] if !text.contains('{') => ([a, b], ""),
            [a, channel, b] => ([a, b], channel),
            _ => return Err(unsupported("anything but a two-way connection (<-->)", text, &place)),
        };
        let keys = [self.end(ends[0], &place)?, self.end(ends[1], &place)?];
        let mut attributes = Attributes::default();
        self.channel(channel, &mut attributes, &place)?;
        attributes.add_link([&keys[0], &keys[1]], Units::UNSTATED, &place, self.builder)
    }

    /// The key of the node whose gate this is.
    fn end(&mut self, gate: &str, place: &Place) -> Result<String> {
        let module = split_outside(gate, '.').map_or(gate, |split| split.0).trim();
        let (name, index) = match module.strip_suffix(']').and_then(|it| it.split_once('[')) {
            Some((name, index)) => (name, Some(self.whole(index)?)),
            None => (module, None),
        };
        let name = name.trim().to_ascii_lowercase();
        let size = self.scope.get(&name).and_then(|size| size.whole().ok());
        let key = format!("{name}{}", index.map(|it| it.to_string()).unwrap_or_default());
        let is_declared = self.is_sized && name == "node";
        if !is_declared && index.is_none_or(|it| (0..size.unwrap_or(i64::MAX)).contains(&it)) {
            self.builder.find_or_add(&key, place)?;
        }
        Ok(key)
    }

    /// Sets the parameters of `Kind { delay = 5ms; }`, over those of the kinds that it extends.
    fn channel(&mut self, text: &str, attributes: &mut Attributes, place: &Place) -> Result<()> {
        let [kind, body, _] = block(text).unwrap_or([text, "", ""]);
        let (mut kind, mut bodies) = (kind, vec![body]);
        loop {
            let name = kind.rsplit(['.', ':']).next().unwrap_or("").trim().to_ascii_lowercase();
            match self.channels.get(&name).filter(|_| bodies.len() <= MAX_NESTING) {
                Some(&(base, body)) => {
                    kind = base;
                    bodies.push(body);
                }
                None if PLAIN_CHANNELS.contains(&name.as_str()) => break,
                None => return Err(unsupported("a channel from another file", kind, place)),
            }
        }
        // A channel's type is read again for each use, as a loop's body is.
        self.spent.1 += bodies[1..].iter().map(|body| body.len() as i64).sum::<i64>();
        if self.spent.1 > 2 * MAX_REPEATED_BYTES {
            return Err(place.error("the channel types are too long for this many connections"));
        }
        for (key, value) in bodies.into_iter().rev().flat_map(assignments) {
            let (name, unit) = match key.as_str() {
                "delay" => ("delay", "s"),
                "datarate" => ("datarate", "bps"),
                "per" => ("loss", ""),
                _ => return Err(unsupported("the channel parameter", &key, place)),
            };
            let is_literal = parse_number(value).is_ok()
                || parse_duration(value).is_ok()
                || parse_bandwidth(value).is_ok();
            let with_unit = |number: Number| {
                Ok(format!("{}{}", number.value()?, if number.has_unit { unit } else { "" }))
            };
            let value = match is_literal {
                true => value.to_owned(),
                false => evaluate(value, &self.scope, with_unit).map_err(|why| place.error(why))?,
            };
            attributes.set(name, &value, place);
        }
        Ok(())
    }
}

fn unsupported(what: &str, text: &str, place: &Place) -> Error {
    place.error(format_args!("{what} is not supported: {}", excerpt(text.trim())))
}
