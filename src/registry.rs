//! Strategies and policies by name, with their parameters.

use std::fmt::Display;
use std::sync::Arc;

use crate::collections::Order;
use crate::error::{Error, Result};
use crate::forwarder::{Choice, Forwarding, Placement, Replacement};
use crate::input::{Kind, Section, Source, Value, fold, parse_override, parse_toml};
use crate::packet::Name;
use crate::program::Program;
use crate::units::Time;

/// Makes one node's instance.
pub(crate) type Factory<T> = Arc<dyn Fn() -> Box<T> + Send + Sync>;
type Configure<T> = Arc<dyn Fn(&Params) -> Result<Factory<T>> + Send + Sync>;

/// The strategies and policies that scenarios can name.
///
/// [`Registry::default`] has the built-in ones. Add your own and pass it to [`crate::main`].
#[derive(Clone)]
pub struct Registry {
    pub(crate) placements: Catalogue<dyn Placement>,
    pub(crate) replacements: Catalogue<dyn Replacement>,
    pub(crate) forwardings: Catalogue<dyn Forwarding>,
    pub(crate) program: Arc<Program>,
}

impl Registry {
    pub(crate) fn empty() -> Self {
        Self {
            placements: Catalogue { what: "strategy", entries: Vec::new() },
            replacements: Catalogue { what: "policy", entries: Vec::new() },
            forwardings: Catalogue { what: "forwarding strategy", entries: Vec::new() },
            program: Arc::default(),
        }
    }

    /// Of all three kinds.
    pub(crate) fn registrations(&self) -> impl Iterator<Item = &Registration> {
        let Self { placements, replacements, forwardings, .. } = self;
        placements
            .registrations()
            .chain(replacements.registrations())
            .chain(forwardings.registrations())
    }

    /// Marks all that it has so far as the library's own.
    pub(crate) fn mark_as_built_in(&mut self) {
        let placements = self.placements.entries.iter_mut().map(|entry| &mut entry.0);
        let replacements = self.replacements.entries.iter_mut().map(|entry| &mut entry.0);
        let forwardings = self.forwardings.entries.iter_mut().map(|entry| &mut entry.0);
        for registration in placements.chain(replacements).chain(forwardings) {
            registration.habits.is_built_in = true;
        }
    }

    /// Adds a placement strategy, or replaces the one of that name.
    ///
    /// `configure` runs once per scenario, and every node gets a clone of its result.
    pub fn placement<P: Placement + Clone + Sync + 'static>(
        &mut self,
        name: &str,
        summary: &str,
        configure: impl Fn(&Params) -> Result<P, Error> + Send + Sync + 'static,
    ) -> &mut Registration {
        self.placements.add(name, summary, cloning(configure, |it| Box::new(it)))
    }

    /// Adds a replacement policy, in the same way as [`Self::placement`].
    pub fn replacement<R: Replacement + Clone + Sync + 'static>(
        &mut self,
        name: &str,
        summary: &str,
        configure: impl Fn(&Params) -> Result<R, Error> + Send + Sync + 'static,
    ) -> &mut Registration {
        self.replacements.add(name, summary, cloning(configure, |it| Box::new(it)))
    }

    /// Adds a forwarding strategy, in the same way as [`Self::placement`].
    pub fn forwarding<F: Forwarding + Clone + Sync + 'static>(
        &mut self,
        name: &str,
        summary: &str,
        configure: impl Fn(&Params) -> Result<F, Error> + Send + Sync + 'static,
    ) -> &mut Registration {
        self.forwardings.add(name, summary, cloning(configure, |it| Box::new(it)))
    }
}

fn cloning<P: Clone + Send + Sync + 'static, T: ?Sized + 'static>(
    configure: impl Fn(&Params) -> Result<P> + Send + Sync + 'static,
    boxed: fn(P) -> Box<T>,
) -> Configure<T> {
    Arc::new(move |params| {
        let prototype = configure(params)?;
        Ok(Arc::new(move || boxed(prototype.clone())))
    })
}

/// A strategy or policy in a [`Registry`], to which parameters can be added.
#[derive(Debug, Clone)]
pub struct Registration {
    pub(crate) name: String,
    pub(crate) summary: String,
    pub(crate) params: Vec<Param>,
    pub(crate) habits: Habits,
    /// A hash of its code, if that is not in the program.
    pub(crate) code: Option<String>,
}

/// Goes round a whole virtual run, so that an interpreter's lock is not taken for each hook.
pub(crate) type Enclosure = fn(&mut (dyn FnMut() + Send));

/// What a strategy has declared about itself, for the checks of a scenario.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Habits {
    pub routes_to_any_node: bool,
    pub answers_directly: bool,
    pub needs_answers: bool,
    pub needs_object_size: bool,
    pub is_built_in: bool,
    pub enclosure: Option<Enclosure>,
}

#[derive(Debug, Clone, serde::Serialize)]
pub(crate) struct Param {
    pub name: String,
    pub default: String,
    pub summary: String,
}

impl Param {
    pub(crate) fn default_value(&self) -> Result<Value> {
        let setting = parse_override(&format!("{}={}", self.name, self.default))?;
        Ok(setting.entries()[0].1.clone())
    }
}

impl Registration {
    /// Declares a key of `[strategy]`, of `[cache]` for a policy, or of `[forwarding]`. `default`
    /// is written as it would be after `--set KEY=`.
    pub fn param(&mut self, name: &str, default: &str, summary: &str) -> &mut Self {
        self.params.push(Param {
            name: fold(name),
            default: default.into(),
            summary: summary.into(),
        });
        self
    }

    /// Declares that the strategy sends packets or messages to any cache or consumer. That takes
    /// routes to all of them, so a network too large for those is refused before it runs.
    pub fn routes_to_any_node(&mut self) -> &mut Self {
        self.habits.routes_to_any_node = true;
        self
    }

    /// Declares that a placement strategy sets `reply_to`, so that Data need not come back the
    /// way that its Interest went.
    pub fn answers_directly(&mut self) -> &mut Self {
        self.habits.answers_directly = true;
        self
    }

    /// Declares that a forwarding strategy learns from the Data that comes back. A scenario that
    /// pairs it with a placement strategy that [answers directly](Self::answers_directly) is refused.
    pub fn needs_answers(&mut self) -> &mut Self {
        self.habits.needs_answers = true;
        self
    }

    /// Declares that it calls [`Context::last_segment`](crate::Context::last_segment) or
    /// [`Context::object_size`](crate::Context::object_size). The packets of each segment then say
    /// how large its object is, which adds a few bytes to them.
    pub fn needs_object_size(&mut self) -> &mut Self {
        self.habits.needs_object_size = true;
        self
    }
}

pub(crate) struct Catalogue<T: ?Sized> {
    what: &'static str,
    entries: Vec<(Registration, Configure<T>)>,
}

impl<T: ?Sized> Clone for Catalogue<T> {
    fn clone(&self) -> Self {
        Self { what: self.what, entries: self.entries.clone() }
    }
}

/// A strategy or policy with its parameters checked.
pub(crate) struct Configured<T: ?Sized> {
    pub name: String,
    pub params: Params,
    pub habits: Habits,
    pub make: Factory<T>,
}

impl<T: ?Sized> Catalogue<T> {
    fn add(&mut self, name: &str, summary: &str, configure: Configure<T>) -> &mut Registration {
        self.entries.retain(|entry| entry.0.name != name);
        let registration = Registration {
            name: name.into(),
            summary: summary.into(),
            params: Vec::new(),
            habits: Habits::default(),
            code: None,
        };
        &mut self.entries.push_mut((registration, configure)).0
    }

    pub(crate) fn registrations(&self) -> impl Iterator<Item = &Registration> {
        self.entries.iter().map(|entry| &entry.0)
    }

    /// The parameters of all entries. A scenario may hold any of them, so that `compare` and
    /// `--set strategy.name=` can switch strategy without an edit.
    pub(crate) fn keys(&self) -> Vec<&str> {
        let mut keys: Vec<_> =
            self.registrations().flat_map(|it| &it.params).map(|it| &*it.name).collect();
        keys.order();
        keys.dedup();
        keys
    }

    /// A table that has no keys but `own`, parameters, and for single entries tables of theirs.
    pub(crate) fn section<'a>(&self, table: &'a Value, own: &[&str]) -> Result<Section<'a>> {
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
    pub(crate) fn configure(&self, name: &Value, tables: &[&Value]) -> Result<Configured<T>> {
        let choices: Vec<_> = self.entries.iter().map(|entry| (&*entry.0.name, entry)).collect();
        let (registration, configure) = name.choice(self.what, &choices)?;
        let mut params = Params(Vec::new());
        for param in &registration.params {
            let given = tables.iter().find_map(|table| {
                let own = table.get(&fold(&registration.name)).and_then(|it| it.get(&param.name));
                own.or(table.get(&param.name))
            });
            let value = given.cloned().map_or_else(|| param.default_value(), Ok)?;
            params.0.push((param.name.clone(), value));
        }
        let Registration { name, habits, .. } = registration.clone();
        Ok(Configured { name, habits, make: configure(&params)?, params })
    }
}

impl Configured<dyn Forwarding> {
    pub(crate) fn for_prefix(self, prefix: Name) -> Choice {
        let Self { name, params, make, .. } = self;
        let params = params.0.into_iter().map(|(key, value)| (key, value.to_toml()));
        let settings = [("name".into(), name.as_str().into())].into_iter().chain(params).collect();
        Choice { prefix, name, settings, is_for_applications: false, make }
    }
}

impl Catalogue<dyn Forwarding> {
    /// The choice that [`Choice::settings`] describe.
    pub(crate) fn choose(&self, prefix: Name, settings: &toml::Table) -> Result<Choice> {
        let table = parse_toml(&settings.to_string(), &Source::named("the strategy"))?;
        let configured = self.configure(
            table.section(&[&["name"][..], &self.keys()].concat())?.need("name")?,
            &[&table],
        )?;
        let keys: Vec<_> =
            configured.params.0.iter().map(|it| it.0.as_str()).chain(["name"]).collect();
        table.section(&keys)?;
        Ok(configured.for_prefix(prefix))
    }
}

/// The values of the parameters that a [`Registration`] declares.
///
/// An error from these methods names the file and line of the value.
#[derive(Debug, Clone)]
pub struct Params(pub(crate) Vec<(String, Value)>);

impl Params {
    fn value(&self, key: &str) -> Result<&Value> {
        let found = self.0.iter().find(|entry| entry.0 == fold(key));
        let undeclared =
            || Error::failure(format_args!("the parameter {key:?} was never declared"));
        found.map(|entry| &entry.1).ok_or_else(undeclared)
    }

    /// Any finite number.
    pub fn number(&self, key: &str) -> Result<f64, Error> {
        self.value(key)?.number()
    }

    /// A number above zero.
    pub fn positive(&self, key: &str) -> Result<f64, Error> {
        self.value(key)?.positive()
    }

    /// A number that is zero or more.
    pub fn non_negative(&self, key: &str) -> Result<f64, Error> {
        self.value(key)?.non_negative()
    }

    /// A finite duration, which may be zero.
    pub fn time(&self, key: &str) -> Result<Time, Error> {
        self.value(key)?.duration()
    }

    /// A number from 0 to 1, which may be written as a percentage.
    pub fn share(&self, key: &str) -> Result<f64, Error> {
        self.value(key)?.share()
    }

    /// A whole number that is not negative.
    pub fn whole(&self, key: &str) -> Result<u64, Error> {
        self.value(key)?.whole(0..=u64::MAX)
    }

    /// A duration above zero, such as `"250ms"`, or `"forever"`.
    pub fn duration(&self, key: &str) -> Result<Time, Error> {
        let value = self.value(key)?;
        if value.is_word("forever") { Ok(Time::FOREVER) } else { value.period() }
    }

    /// `true` or `false`.
    pub fn flag(&self, key: &str) -> Result<bool, Error> {
        self.value(key)?.flag()
    }

    /// The meaning of one of a few words.
    pub fn choice<T: Clone>(&self, key: &str, choices: &[(&str, T)]) -> Result<T, Error> {
        self.value(key)?.choice(key, choices)
    }

    /// An error that points at a parameter, for checks of your own.
    pub fn error(&self, key: &str, problem: impl Display) -> Error {
        self.value(key).map_or_else(|error| error, |value| value.error(problem))
    }

    /// A string.
    pub fn text(&self, key: &str) -> Result<String, Error> {
        let value = self.value(key)?;
        Ok(if let Kind::Text(text) = &value.kind { text.clone() } else { value.to_string() })
    }
}
