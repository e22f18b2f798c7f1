//! NED's arithmetic and logic, for indices, ranges, conditions and channel parameters.

use std::collections::HashMap;

use ndnemu_core::settings::excerpt;
use ndnemu_core::units::{parse_bandwidth, parse_duration};

use crate::topology::import::MAX_NESTING;

/// A number with and without the fractions of integer divisions, which OMNeT++ keeps or
/// drops according to its version. True is 1.
#[derive(Debug, Clone, Copy)]
pub(super) struct Number {
    values: [f64; 2],
    is_integer: bool,
    /// Set for seconds and bits per second.
    pub has_unit: bool,
}

/// Parameters and loop variables. A submodule vector's name stands for its size.
pub(super) type Scope = HashMap<String, Number>;

/// Binary operators, from the loosest to the tightest.
const LEVELS: [&[&str]; 7] = [
    &["||"],
    &["&&"],
    &["==", "!="],
    &["<=", ">=", "<", ">"],
    &["+", "-"],
    &["*", "/", "%"],
    &["^"],
];

impl Number {
    pub(super) fn integer(value: i64) -> Self {
        Self { values: [value as f64; 2], is_integer: true, has_unit: false }
    }

    fn map(self, change: impl Fn(f64) -> f64) -> Self {
        Self { values: self.values.map(change), ..self }
    }

    fn apply(self, operator: &str, other: Self) -> Self {
        let is_integer = self.is_integer && other.is_integer;
        let value = |version: usize| {
            let (a, b) = (self.values[version], other.values[version]);
            match operator {
                "+" => a + b,
                "-" => a - b,
                "*" => a * b,
                "/" if is_integer && version == 1 => (a / b).trunc(),
                "/" => a / b,
                "%" => a.trunc() % b.trunc(),
                "^" | "pow" => a.powf(b),
                "min" => a.min(b),
                "max" => a.max(b),
                "||" => (a != 0.0 || b != 0.0).into(),
                "&&" => (a != 0.0 && b != 0.0).into(),
                "==" => (a == b).into(),
                "!=" => (a != b).into(),
                "<=" => (a <= b).into(),
                ">=" => (a >= b).into(),
                "<" => (a < b).into(),
                _ => (a > b).into(),
            }
        };
        Self { values: [0, 1].map(value), is_integer, has_unit: self.has_unit || other.has_unit }
    }

    pub(super) fn value(self) -> Result<f64, String> {
        match self.values {
            [old, new] if !(old.is_finite() && new.is_finite()) => Err("it is not finite".into()),
            [old, new] if old == new => Ok(new),
            _ => Err("versions of OMNeT++ divide its integers differently; use int(a/b)".into()),
        }
    }

    pub(super) fn whole(self) -> Result<i64, String> {
        self.map(f64::trunc).value().map(|value| value as i64)
    }
}

/// Evaluates an expression, and hands the result to `finish`.
pub(super) fn evaluate<T>(
    text: &str,
    scope: &Scope,
    finish: impl FnOnce(Number) -> Result<T, String>,
) -> Result<T, String> {
    let mut parser = Parser { rest: text, scope, depth: 0 };
    let number = parser.conditional().and_then(|number| match parser.rest.trim() {
        "" => Ok(number),
        rest => Err(format!("{} is not supported", excerpt(rest))),
    });
    number.and_then(finish).map_err(|why| format!("cannot compute {}: {why}", excerpt(text.trim())))
}

struct Parser<'a> {
    rest: &'a str,
    scope: &'a Scope,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn eat(&mut self, token: &str) -> bool {
        self.rest.trim_start().strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, token: &str) -> Result<(), String> {
        if self.eat(token) { Ok(()) } else { Err(format!("{token} is missing")) }
    }

    fn take(&mut self, fits: impl Fn(char) -> bool) -> &'a str {
        let text = self.rest.trim_start();
        let taken;
        (taken, self.rest) = text.split_at(text.find(|c| !fits(c)).unwrap_or(text.len()));
        taken
    }

    fn nested(&mut self, read: fn(&mut Self) -> Result<Number, String>) -> Result<Number, String> {
        if self.depth == MAX_NESTING {
            return Err(format!("it is limited to {MAX_NESTING} levels"));
        }
        self.depth += 1;
        let number = read(self);
        self.depth -= 1;
        number
    }

    fn conditional(&mut self) -> Result<Number, String> {
        let condition = self.binary(0)?;
        if !self.eat("?") {
            return Ok(condition);
        }
        let then = self.nested(Self::conditional)?;
        self.expect(":")?;
        let otherwise = self.nested(Self::conditional)?;
        Ok(if condition.value()? == 0.0 { otherwise } else { then })
    }

    fn binary(&mut self, level: usize) -> Result<Number, String> {
        let Some(operators) = LEVELS.get(level) else { return self.nested(Self::operand) };
        let mut left = self.binary(level + 1)?;
        while let Some(operator) = operators.iter().find(|operator| self.eat(operator)) {
            left = left.apply(operator, self.binary(level + 1)?);
        }
        Ok(left)
    }

    fn operand(&mut self) -> Result<Number, String> {
        if self.eat("-") {
            return Ok(self.nested(Self::operand)?.map(|value| -value));
        }
        if self.eat("!") {
            return Ok(self.nested(Self::operand)?.map(|value| (value == 0.0).into()));
        }
        if self.rest.trim_start().starts_with(|c: char| c.is_ascii_digit() || c == '.') {
            return self.literal();
        }
        let name = self.take(|c| c.is_alphanumeric() || c == '_').to_ascii_lowercase();
        if self.eat("(") {
            return self.call(&name);
        }
        match name.as_str() {
            "" => Err("a value is missing".into()),
            "true" | "false" => Ok(Number::integer((name == "true").into())),
            _ => self.scope.get(&name).copied().ok_or(format!("this file gives {name} no value")),
        }
    }

    fn literal(&mut self) -> Result<Number, String> {
        let digits = self.take(|c| c.is_ascii_digit() || c == '.');
        let unit = self.take(char::is_alphabetic);
        let text = format!("{digits}{unit}");
        let value = match unit {
            "" => digits.parse().map_err(|_| format!("{digits} is not a number"))?,
            _ => parse_bandwidth(&text).or(parse_duration(&text).map(|it| it.as_secs_f64()))?,
        };
        let has_unit = !unit.is_empty();
        Ok(Number { values: [value; 2], is_integer: !has_unit && !digits.contains('.'), has_unit })
    }

    /// After the opening bracket. Brackets with no name before them only group.
    fn call(&mut self, name: &str) -> Result<Number, String> {
        let first = self.conditional()?;
        let second = self.eat(",").then(|| self.conditional()).transpose()?;
        self.expect(")")?;
        Ok(match (name, second) {
            ("" | "default" | "sizeof", None) => first,
            ("int", None) => Number { is_integer: true, ..first.map(f64::trunc) },
            ("double", None) => Number { is_integer: false, ..first },
            ("floor", None) => first.map(f64::floor),
            ("ceil", None) => first.map(f64::ceil),
            ("sqrt", None) => Number { is_integer: false, ..first.map(f64::sqrt) },
            ("min" | "max" | "pow", Some(second)) => first.apply(name, second),
            _ => return Err(format!("the function {name} is not supported")),
        })
    }
}
