//! Reads settings as the types and ranges that they must have.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use super::{Kind, Value, fold, unknown};
use crate::error::Result;
use crate::packet::Name;
use crate::random::Between;
use crate::units::{self, Time};

/// A table whose keys are all known.
#[derive(Clone, Copy)]
pub struct Section<'a>(pub &'a Value);

impl<'a> Section<'a> {
    pub fn get(self, key: &str) -> Option<&'a Value> {
        self.0.get(key)
    }

    pub fn need(self, key: &str) -> Result<&'a Value> {
        self.get(key).ok_or_else(|| match &*self.0.key {
            "" => self.0.place.error(format_args!("the key {key:?} is missing")),
            table => self.0.place.error(format_args!("[{table}] lacks the key {key:?}")),
        })
    }

    /// Reads a key that may be absent.
    pub fn read<T>(
        self,
        key: &str,
        read: impl FnOnce(&'a Value) -> Result<T>,
    ) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }
}

impl Value {
    pub fn table(&self) -> Result<&[(String, Value)]> {
        match &self.kind {
            Kind::Table(entries) => Ok(entries),
            _ => Err(self.expected("a table")),
        }
    }

    /// This value as a table that has no keys but these.
    pub fn section(&self, keys: &[&str]) -> Result<Section<'_>> {
        match self.table()?.iter().find(|entry| !keys.contains(&entry.0.as_str())) {
            None => Ok(Section(self)),
            Some((key, value)) => {
                let problem = unknown("key", key, keys.iter().copied());
                Err(match &*self.key {
                    "" => value.place.error(problem),
                    table => value.place.error(format_args!("in [{table}]: {problem}")),
                })
            }
        }
    }

    pub fn text(&self) -> Result<&str> {
        match &self.kind {
            Kind::Text(text) => Ok(text),
            _ => Err(self.expected("a string")),
        }
    }

    /// A name for something, which may be written as a whole number.
    pub fn label(&self) -> Result<String> {
        match &self.kind {
            Kind::Integer(number) => Ok(number.to_string()),
            Kind::Text(text) if !text.trim().is_empty() => Ok(text.trim().to_owned()),
            _ => Err(self.expected("a name")),
        }
    }

    pub fn name(&self) -> Result<Name> {
        let uri = self.text()?.trim();
        uri.parse().map_err(|why| self.error(format_args!("{self} is not an NDN name: {why}")))
    }

    pub fn flag(&self) -> Result<bool> {
        match &self.kind {
            Kind::Flag(flag) => Ok(*flag),
            Kind::Text(text) if matches!(fold(text).as_str(), "true" | "yes") => Ok(true),
            Kind::Text(text) if matches!(fold(text).as_str(), "false" | "no") => Ok(false),
            _ => Err(self.expected("true or false")),
        }
    }

    pub fn number(&self) -> Result<f64> {
        match &self.kind {
            Kind::Integer(number) => Ok(*number as f64),
            Kind::Float(number) if number.is_finite() => Ok(*number),
            Kind::Text(text) => match text.trim().strip_suffix('%') {
                Some(percent) => units::parse_number(percent).map(|number| number / 100.0),
                None => units::parse_number(text),
            }
            .map_err(|why| self.error(why)),
            _ => Err(self.expected("a number")),
        }
    }

    pub fn within(&self, range: RangeInclusive<f64>) -> Result<f64> {
        let expected = || self.expected(format_args!("from {} to {}", range.start(), range.end()));
        Some(self.number()?).filter(|number| range.contains(number)).ok_or_else(expected)
    }

    pub fn positive(&self) -> Result<f64> {
        match self.number()? {
            ..=0.0 => Err(self.expected("above 0")),
            _ => self.within(1e-9..=1e12),
        }
    }

    pub fn non_negative(&self) -> Result<f64> {
        self.within(0.0..=1e12)
    }

    /// A share or probability, as `0.02` or `"2%"`.
    pub fn share(&self) -> Result<f64> {
        self.within(0.0..=1.0)
    }

    /// A whole number, which may be written as `1e6`.
    pub fn whole(&self, range: RangeInclusive<u64>) -> Result<u64> {
        let number = match &self.kind {
            Kind::Integer(number) => Some(*number),
            // TOML writes those from 2⁶³ as text, and a float would round them.
            Kind::Text(text) if let Ok(number) = text.trim().parse() => Some(number),
            _ => Some(self.number()?).filter(|n| n.fract() == 0.0).map(|n| n as i128),
        };
        let (least, most) = (range.start(), range.end());
        number
            .and_then(|number| u64::try_from(number).ok())
            .filter(|number| range.contains(number))
            .ok_or_else(|| self.expected(format_args!("a whole number from {least} to {most}")))
    }

    pub fn count(&self, range: RangeInclusive<usize>) -> Result<usize> {
        Ok(self.whole(*range.start() as u64..=*range.end() as u64)? as usize)
    }

    fn with_unit<T>(&self, parse: fn(&str) -> Result<T, String>) -> Result<T> {
        match &self.kind {
            Kind::Text(text) => parse(text).map_err(|why| self.error(why)),
            Kind::Integer(_) | Kind::Float(_) => {
                parse(&self.to_string()).map_err(|why| self.error(why))
            }
            _ => Err(self.expected("a number with a unit")),
        }
    }

    pub fn duration(&self) -> Result<Time> {
        self.with_unit(units::parse_duration)
    }

    /// A duration above zero.
    pub fn period(&self) -> Result<Time> {
        let time = Some(self.duration()?).filter(|&time| time > Time::ZERO);
        time.ok_or_else(|| self.expected("above 0"))
    }

    /// The period of something that recurs. A shorter one would leave a run time for nothing else.
    pub fn at_least_a_millisecond(&self) -> Result<Time> {
        let time = Some(self.duration()?).filter(|&time| time >= Time::from_millis(1));
        time.ok_or_else(|| self.expected("at least 1ms"))
    }

    /// A number of bytes, which may have a unit.
    pub fn bytes(&self, range: RangeInclusive<u64>) -> Result<u64> {
        let expected =
            || self.expected(format_args!("from {} to {} bytes", range.start(), range.end()));
        Some(self.with_unit(units::parse_bytes)?)
            .filter(|bytes| range.contains(bytes))
            .ok_or_else(expected)
    }

    /// Whether it is a text such as `"64MB"`.
    pub fn ends_in_unit(&self) -> bool {
        self.text().is_ok_and(|text| {
            text.trim().ends_with(char::is_alphabetic)
                && text.contains(|c: char| c.is_ascii_digit())
        })
    }

    pub fn bandwidth(&self) -> Result<f64> {
        self.with_unit(units::parse_bandwidth)
    }

    /// Whether this is the given word, in any case.
    pub fn is_word(&self, word: &str) -> bool {
        matches!(&self.kind, Kind::Text(text) if fold(text) == fold(word))
    }

    /// The meaning of one of a few words. `what` says what kind of word, for the message.
    pub fn choice<T: Clone>(&self, what: &str, choices: &[(&str, T)]) -> Result<T> {
        let word = self.label()?;
        match choices.iter().find(|choice| fold(choice.0) == fold(&word)) {
            Some(choice) => Ok(choice.1.clone()),
            None => Err(self.error(unknown(what, &word, choices.iter().map(|choice| choice.0)))),
        }
    }

    /// A list of exactly `N` values.
    pub fn tuple<const N: usize>(&self, what: &str) -> Result<&[Value; N]> {
        self.items().try_into().map_err(|_| self.expected(what))
    }

    /// One value, or a list of a lower and an upper bound.
    pub fn between<T: PartialOrd + Copy>(
        &self,
        read: impl Fn(&Value) -> Result<T>,
    ) -> Result<Between<T>> {
        match self.items() {
            [only] => read(only).map(|only| Between(only, only)),
            [low, high] if read(low)? <= read(high)? => Ok(Between(read(low)?, read(high)?)),
            [_, _] => Err(self.error("the lower bound must come first")),
            _ => Err(self.expected("one value, or [lowest, highest]")),
        }
    }

    /// A path, relative to the file in which it stands.
    pub fn path(&self) -> Result<PathBuf> {
        let path = self.place.folder().join(self.text()?);
        Ok(self.place.source.stand_in.clone().unwrap_or(path))
    }

    /// Refuses a file from a later release. A file without `format` has format 1.
    pub fn check_format(&self, what: &str, newest: u64) -> Result<()> {
        match self.get("format") {
            Some(format) if format.whole(1..=u64::MAX)? > newest => {
                Err(format.error(format_args!(
                    "this {what} is from a later release; this one reads formats up to {newest}"
                )))
            }
            _ => Ok(()),
        }
    }
}
