//! Writes settings back as TOML and JSON.

use easy_ext::ext;

use super::{Kind, Value};

/// TOML's integers end at 2⁶³, and a scenario takes larger ones as text.
pub fn whole_number(number: impl Into<i128>) -> toml::Value {
    let number = number.into();
    i64::try_from(number).map_or_else(|_| number.to_string().into(), Into::into)
}

#[ext(ValueExt)]
pub impl Value {
    fn to_toml(&self) -> toml::Value {
        match &self.kind {
            Kind::Text(text) => text.as_str().into(),
            Kind::Integer(n) => whole_number(*n),
            Kind::Float(n) => (*n).into(),
            Kind::Flag(flag) => (*flag).into(),
            Kind::List(items) => toml::Value::Array(items.iter().map(Value::to_toml).collect()),
            Kind::Table(entries) => toml::Value::Table(
                entries.iter().map(|(key, value)| (key.clone(), value.to_toml())).collect(),
            ),
        }
    }

    fn to_json(&self) -> serde_json::Value {
        match &self.kind {
            Kind::Text(text) => text.as_str().into(),
            Kind::Integer(n) => serde_json::Number::from_i128(*n).into(),
            Kind::Float(n) => (*n).into(),
            Kind::Flag(flag) => (*flag).into(),
            Kind::List(items) => items.iter().map(Value::to_json).collect(),
            Kind::Table(entries) => {
                entries.iter().map(|(key, value)| (key.as_str(), value.to_json())).collect()
            }
        }
    }
}
