//! Finds the strategy that a scenario names in a registry, and gives it its parameters.

use easy_ext::ext;
use ndnemu_core::error::{Error, Result};
use ndnemu_core::forwarder::AnyForwarding;
use ndnemu_core::forwarder::Choice;
use ndnemu_core::packet::Name;
use ndnemu_core::registry::{Capabilities, Catalogue, Factory, Param, Params, ParamsExt};
use ndnemu_core::settings::{Kind, Section, Source, Value, fold};
use ndnemu_formats::input::{ValueExt, parse_override, parse_toml};

/// A strategy or policy with its parameters checked.
pub struct Configured<T: ?Sized> {
    pub name: String,
    pub params: Params,
    pub capabilities: Capabilities,
    pub make: Factory<T>,
}

impl<T: ?Sized> Clone for Configured<T> {
    fn clone(&self) -> Self {
        let Self { name, params, capabilities, make } = self;
        Self {
            name: name.clone(),
            params: params.clone(),
            capabilities: *capabilities,
            make: make.clone(),
        }
    }
}

impl Configured<dyn AnyForwarding> {
    pub(crate) fn for_prefix(self, prefix: Name) -> Choice {
        let Self { name, params, make, .. } = self;
        Choice { prefix, name, params, is_for_applications: false, make }
    }
}

/// A forwarding strategy's name and parameters, as a scenario gives them.
pub fn settings_of(choice: &Choice) -> toml::Table {
    let params = choice.params.values().iter().map(|(key, value)| (key.clone(), value.to_toml()));
    [("name".into(), choice.name.as_str().into())].into_iter().chain(params).collect()
}

pub fn default_value(param: &Param) -> Result<Value> {
    let setting = parse_override(&format!("{}={}", param.name, param.default))?;
    Ok(setting.entries()[0].1.clone())
}

#[ext(CatalogueExt)]
pub impl<T: ?Sized> Catalogue<T> {
    /// A table that has no keys but `own`, parameters, and for single entries tables of theirs.
    fn section<'a>(&self, table: &'a Value, own: &[&str]) -> Result<Section<'a>> {
        let mut keys = [own, &self.keys()].concat();
        for (key, value) in table.table()? {
            let named = self.registrations().find(|it| fold(&it.name) == *key);
            if let (Some(named), Kind::Table(_)) = (named, &value.kind) {
                value.section(&Vec::from_iter(named.params.iter().map(|it| &*it.name)))?;
                keys.push(key);
            }
        }
        table.section(&keys)
    }

    /// Configures the entry called `name`, taking each parameter from the first table that has it.
    /// Within a table, one that is set for this entry alone comes first.
    fn configure(&self, name: &Value, tables: &[&Value]) -> Result<Configured<T>> {
        let choices: Vec<_> = self.entries().map(|entry| (&*entry.0.name, entry)).collect();
        let (registration, configure) = choose_registered(name, self.what, &choices)?;
        let mut params = Vec::new();
        for param in &registration.params {
            let given = tables.iter().find_map(|table| {
                let own = table.get(&fold(&registration.name)).and_then(|it| it.get(&param.name));
                own.or(table.get(&param.name))
            });
            let value = given.cloned().map_or_else(|| default_value(param), Ok)?;
            params.push((param.name.clone(), value));
        }
        let (name, capabilities) = (registration.name.clone(), registration.capabilities);
        let params = Params::new(params);
        Ok(Configured { name, capabilities, make: configure(&params)?, params })
    }
}

#[ext(ForwardingCatalogueExt)]
pub impl Catalogue<dyn AnyForwarding> {
    /// The choice that [`settings_of`] describes.
    fn choose(&self, prefix: Name, settings: &toml::Table) -> Result<Choice> {
        let table = parse_toml(&settings.to_string(), &Source::named("the strategy"))?;
        let configured = self.configure(
            table.section(&[&["name"][..], &self.keys()].concat())?.need("name")?,
            &[&table],
        )?;
        let keys: Vec<_> =
            configured.params.values().iter().map(|it| it.0.as_str()).chain(["name"]).collect();
        table.section(&keys)?;
        Ok(configured.for_prefix(prefix))
    }
}

/// A scenario does not say where its own classes are, so the error for an unknown name says how to.
pub(super) fn choose_registered<T: Clone>(
    name: &Value,
    what: &str,
    choices: &[(&str, T)],
) -> Result<T> {
    // A value that is no name at all needs no hint.
    name.label()?;
    name.choice(what, choices).map_err(|unknown| {
        Error::input(format_args!(
            "{unknown} (the command loads Python classes with --plugin FILE)"
        ))
    })
}
