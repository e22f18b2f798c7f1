//! Strategies, policies and applications by name, with their parameters.

use crate::packet::{NodeId, NodeIdExt};
use std::ffi::OsString;
use std::fmt::Display;
use std::path::PathBuf;
use std::sync::Arc;

use easy_ext::ext;

use crate::application::Application;
use crate::error::{Error, ErrorExt, Result};
use crate::forwarder::{
    AnyForwarding, AnyPlacement, AnyReplacement, Forwarding, Placement, Replacement,
};
use crate::packet::Name;
use crate::settings::{Kind, Value, fold};
use crate::units::Time;

/// Makes one node's instance.
pub type Factory<T> = Arc<dyn Fn() -> Box<T> + Send + Sync>;
/// Checks the parameters, once for a scenario.
pub type Configure<T> = Arc<dyn Fn(&Params) -> Result<Factory<T>> + Send + Sync>;

/// The strategies, policies and applications that scenarios can name. Users see it wrapped in `ndnemu::Registry`.
#[derive(Clone)]
pub struct Registry {
    placements: Catalogue<dyn AnyPlacement>,
    replacements: Catalogue<dyn AnyReplacement>,
    forwardings: Catalogue<dyn AnyForwarding>,
    applications: Catalogue<dyn Application>,
    program: Arc<Program>,
}

impl Registry {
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

    /// Adds a kind of application, in the same way as [`Self::placement`].
    pub fn application<A: Application + Clone + Sync>(
        &mut self,
        name: &str,
        summary: &str,
        configure: impl Fn(&Params) -> Result<A, Error> + Send + Sync + 'static,
    ) -> &mut Registration {
        self.applications.add(name, summary, cloning(configure, |it| Box::new(it)))
    }
}

/// What only the emulator may use.
#[doc(hidden)]
#[ext(RegistryExt)]
pub impl Registry {
    fn placements(&self) -> &Catalogue<dyn AnyPlacement> {
        &self.placements
    }

    fn replacements(&self) -> &Catalogue<dyn AnyReplacement> {
        &self.replacements
    }

    fn forwardings(&self) -> &Catalogue<dyn AnyForwarding> {
        &self.forwardings
    }

    fn applications(&self) -> &Catalogue<dyn Application> {
        &self.applications
    }

    fn program(&self) -> &Arc<Program> {
        &self.program
    }

    fn program_mut(&mut self) -> &mut Program {
        Arc::make_mut(&mut self.program)
    }

    fn empty() -> Self {
        Self {
            placements: Catalogue { what: "strategy", entries: Vec::new() },
            replacements: Catalogue { what: "policy", entries: Vec::new() },
            forwardings: Catalogue { what: "forwarding strategy", entries: Vec::new() },
            applications: Catalogue { what: "kind of application", entries: Vec::new() },
            program: Arc::default(),
        }
    }

    /// Of all four kinds.
    fn registrations(&self) -> impl Iterator<Item = &Declaration> {
        let Self { placements, replacements, forwardings, applications, .. } = self;
        placements
            .registrations()
            .chain(replacements.registrations())
            .chain(forwardings.registrations())
            .chain(applications.registrations())
    }

    /// Marks all that it has so far as the library's own.
    fn mark_as_built_in(&mut self) {
        let placements = self.placements.entries.iter_mut().map(|entry| &mut entry.0);
        let replacements = self.replacements.entries.iter_mut().map(|entry| &mut entry.0);
        let forwardings = self.forwardings.entries.iter_mut().map(|entry| &mut entry.0);
        let applications = self.applications.entries.iter_mut().map(|entry| &mut entry.0);
        for registration in placements.chain(replacements).chain(forwardings).chain(applications) {
            registration.0.capabilities.is_built_in = true;
        }
    }
}

/// Where a registry's strategies come from, so that another process can get the same.
#[derive(Debug, Clone, Default)]
pub struct Program {
    /// Where an interpreter has loaded the library: its command, and the library's file.
    pub hosted: Option<(Vec<OsString>, PathBuf)>,
    /// The files from which another process gets the same strategies.
    pub plugins: Vec<PathBuf>,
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

/// A strategy, policy or application in a registry, to which parameters can be added.
#[derive(Debug, Clone)]
pub struct Registration(Declaration);

/// What a [`Registration`] has been told.
#[derive(Debug, Clone)]
pub struct Declaration {
    pub name: String,
    pub summary: String,
    pub params: Vec<Param>,
    pub capabilities: Capabilities,
    /// A hash of its code, if that is not in the program.
    pub code: Option<String>,
}

/// Goes round a whole virtual run, so that an interpreter's lock is not taken for each hook.
pub type Enclosure = fn(&mut dyn FnMut());

/// What a strategy has declared about itself, for the checks of a scenario.
#[derive(Debug, Clone, Copy, Default)]
pub struct Capabilities {
    pub routes_to_any_node: bool,
    pub answers_directly: bool,
    pub needs_answers: bool,
    pub needs_object_size: bool,
    pub is_built_in: bool,
    pub enclosure: Option<Enclosure>,
}

#[derive(Debug, Clone, serde::Serialize)]
pub struct Param {
    pub name: String,
    pub default: String,
    pub summary: String,
    /// Whether a scenario gives a node's name for it, which the application gets as a number.
    #[serde(skip)]
    pub is_node: bool,
}

impl Registration {
    /// Declares a key of `[strategy]`, of `[cache]` for a policy, of `[forwarding]`, or of
    /// `[[app]]`. `default` is written as it would be after `--set KEY=`.
    pub fn param(&mut self, name: &str, default: &str, summary: &str) -> &mut Self {
        self.0.params.push(Param {
            name: fold(name),
            default: default.into(),
            summary: summary.into(),
            is_node: false,
        });
        self
    }

    /// Declares a key of `[[app]]` that names one node, or by default `"all"`. See [`Params::node`].
    pub fn node_param(&mut self, name: &str, summary: &str) -> &mut Self {
        self.param(name, "all", summary);
        self.0.params.last_mut().into_iter().for_each(|param| param.is_node = true);
        self
    }

    /// Declares that the strategy sends packets or messages to any cache or consumer. That takes
    /// routes to all of them, so a network too large for those is refused before it runs.
    pub fn routes_to_any_node(&mut self) -> &mut Self {
        self.0.capabilities.routes_to_any_node = true;
        self
    }

    /// Declares that a placement strategy sets `reply_to`, so that Data need not come back the
    /// way that its Interest went.
    pub fn answers_directly(&mut self) -> &mut Self {
        self.0.capabilities.answers_directly = true;
        self
    }

    /// Declares that a forwarding strategy learns from the Data that comes back. A scenario that
    /// pairs it with a placement strategy that [answers directly](Self::answers_directly) is refused.
    pub fn needs_answers(&mut self) -> &mut Self {
        self.0.capabilities.needs_answers = true;
        self
    }

    /// Declares that it calls [`Context::last_segment`](crate::forwarder::Context::last_segment) or
    /// [`Context::object_size`](crate::forwarder::Context::object_size). The packets of each segment then say
    /// how large its object is, which adds a few bytes to them.
    pub fn needs_object_size(&mut self) -> &mut Self {
        self.0.capabilities.needs_object_size = true;
        self
    }
}

/// What only the emulator may use.
#[doc(hidden)]
#[ext(RegistrationExt)]
pub impl Registration {
    fn declaration_mut(&mut self) -> &mut Declaration {
        &mut self.0
    }
}

/// The entries of one kind.
pub struct Catalogue<T: ?Sized> {
    /// What a message calls one of its entries.
    pub what: &'static str,
    entries: Vec<(Registration, Configure<T>)>,
}

impl<T: ?Sized> Clone for Catalogue<T> {
    fn clone(&self) -> Self {
        Self { what: self.what, entries: self.entries.clone() }
    }
}

impl<T: ?Sized> Catalogue<T> {
    fn add(&mut self, name: &str, summary: &str, configure: Configure<T>) -> &mut Registration {
        self.entries.retain(|entry| entry.0.0.name != name);
        let declaration = Declaration {
            name: name.into(),
            summary: summary.into(),
            params: Vec::new(),
            capabilities: Capabilities::default(),
            code: None,
        };
        &mut self.entries.push_mut((Registration(declaration), configure)).0
    }

    pub fn registrations(&self) -> impl Iterator<Item = &Declaration> {
        self.entries().map(|entry| entry.0)
    }

    pub fn entries(&self) -> impl Iterator<Item = (&Declaration, &Configure<T>)> {
        self.entries.iter().map(|(registration, configure)| (&registration.0, configure))
    }

    /// The parameters of all entries. A scenario may hold any of them, so that `compare` and
    /// `--set strategy.name=` can switch strategy without an edit.
    pub fn keys(&self) -> Vec<&str> {
        let mut keys: Vec<_> =
            self.registrations().flat_map(|it| &it.params).map(|it| &*it.name).collect();
        keys.sort_unstable();
        keys.dedup();
        keys
    }
}

/// The values of the parameters that a [`Registration`] declares.
///
/// An error from these methods names the file and line of the value.
#[derive(Debug, Clone)]
pub struct Params(Vec<(String, Value)>);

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

    /// A number of bytes, such as `1024` or `"8KiB"`.
    pub fn bytes(&self, key: &str) -> Result<u64, Error> {
        self.value(key)?.bytes(0..=u64::MAX)
    }

    /// The node that a [`Registration::node_param`] names, or `None` for all.
    pub fn node(&self, key: &str) -> Result<Option<NodeId>, Error> {
        let value = Some(self.value(key)?).filter(|it| !it.is_word("all"));
        value.map(|number| number.count(0..=u32::MAX as usize - 1).map(NodeId::new)).transpose()
    }

    /// An NDN name, such as `"/video/1"`.
    pub fn name(&self, key: &str) -> Result<Name, Error> {
        self.value(key)?.name()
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

/// What only the emulator may use.
#[doc(hidden)]
#[ext(ParamsExt)]
pub impl Params {
    fn new(values: Vec<(String, Value)>) -> Self {
        Self(values)
    }

    fn values(&self) -> &[(String, Value)] {
        &self.0
    }
}
