//! Tables of settings that are both read and written, from one list of their keys.
//!
//! `serde` would do the same, but its errors could not name a value's line or suggest a key.

use std::path::PathBuf;

use ndnemu_core::error::Result;
use ndnemu_core::packet::{Name, NodeId};
use ndnemu_core::settings::{Section, Value};
use ndnemu_core::units::Time;
use ndnemu_runtime::socket::Endpoint;
use toml::Value as Toml;

/// Defines a struct with a field for each key of a table, and the function that reads its value.
///
/// A field is required, or an `Option`, or a `Vec` whose items that function reads one by one.
macro_rules! table {
    ($(#[$meta:meta])* $name:ident { $($(#[$doc:meta])* $key:ident: $type:ty = $read:expr,)* }) => {
        $(#[$meta])*
        #[derive(Debug, Clone, PartialEq)]
        pub(crate) struct $name {
            $($(#[$doc])* pub $key: $type,)*
        }

        impl $name {
            pub(crate) fn read(table: &Value) -> Result<Self> {
                let section = table.section(&[$(stringify!($key)),*])?;
                Ok(Self { $($key: Field::read(section, stringify!($key), $read)?,)* })
            }
        }

        impl Write for $name {
            fn write(&self) -> Option<Toml> {
                let entries = [$((stringify!($key), self.$key.write()),)*];
                let given = entries.into_iter().filter_map(|(key, value)| Some((key.into(), value?)));
                Some(given.collect::<toml::Table>()).filter(|it| !it.is_empty()).map(Toml::Table)
            }
        }
    };
}
pub(super) use table;

/// A field that holds one `T`, perhaps one, or any number.
pub(super) trait Field<T>: Sized {
    fn read(table: Section<'_>, key: &str, read: impl Fn(&Value) -> Result<T>) -> Result<Self>;
}

impl<T> Field<T> for T {
    fn read(table: Section<'_>, key: &str, read: impl Fn(&Value) -> Result<T>) -> Result<Self> {
        read(table.need(key)?)
    }
}

impl<T> Field<T> for Option<T> {
    fn read(table: Section<'_>, key: &str, read: impl Fn(&Value) -> Result<T>) -> Result<Self> {
        table.read(key, read)
    }
}

impl<T> Field<T> for Vec<T> {
    fn read(table: Section<'_>, key: &str, read: impl Fn(&Value) -> Result<T>) -> Result<Self> {
        table.get(key).map_or(&[][..], Value::items).iter().map(read).collect()
    }
}

/// A value as a file has it.
pub(super) trait Write {
    /// `None` leaves its key out.
    fn write(&self) -> Option<Toml>;
}

impl<T: Write> Write for Option<T> {
    fn write(&self) -> Option<Toml> {
        self.as_ref()?.write()
    }
}

impl<T: Write> Write for Vec<T> {
    fn write(&self) -> Option<Toml> {
        (!self.is_empty()).then(|| Toml::Array(self.iter().filter_map(T::write).collect()))
    }
}

/// For each type, the expression that turns `value` into something that TOML has.
macro_rules! write_as {
    ($value:ident: $($type:ty => $toml:expr,)*) => {$(
        impl Write for $type {
            fn write(&self) -> Option<Toml> {
                let $value = self;
                Some($toml.into())
            }
        }
    )*};
}

write_as! { value:
    Toml => value.clone(),
    String => value.as_str(),
    f64 => *value,
    u64 => *value as i64,
    usize => *value as i64,
    [f32; 3] => value.to_vec(),
    [f64; 2] => value.to_vec(),
    bool => *value,
    NodeId => value.index() as i64,
    Name => value.to_string(),
    Time => value.to_string(),
    Endpoint => value.to_string(),
    PathBuf => value.display().to_string(),
}
