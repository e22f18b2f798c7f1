//! Which forwarding strategy each prefix has, at each node and at each time.

use std::sync::Arc;

use ndnemu_core::error::Result;
use ndnemu_core::forwarder::{AnyForwarding, AnyPlacement, Choice, Paths};
use ndnemu_core::packet::{Name, NameExt, NodeId};
use ndnemu_core::registry::{Capabilities, Catalogue};
use ndnemu_core::settings::{Kind, Section, Source, Value};
use ndnemu_formats::input::parse_toml;

use super::catalogue::Configured;
use super::roles::Selector;
use crate::change::Switch;
use crate::scenario::catalogue::{CatalogueExt, ForwardingCatalogueExt};

const DEFAULT: &str = "name = 'best-route'";
/// What NFD's own configuration gives.
const FOR_APPLICATIONS: [(&str, &str); 3] = [
    ("/localhost", "multicast"),
    ("/localhost/nfd", "best-route"),
    ("/ndn/broadcast", "multicast"),
];

/// One node's choices at the start, and what it may choose from later.
pub struct Plan {
    /// A later one replaces an earlier one of the same prefix.
    pub choices: Vec<Arc<Choice>>,
    pub catalogue: Catalogue<dyn AnyForwarding>,
    /// Of all in the catalogue, since an event or a command may choose any of them.
    pub capabilities: Vec<Capabilities>,
}

/// A choice that a scenario makes.
#[derive(Clone)]
pub struct Rule {
    pub choice: Arc<Choice>,
    /// Sorted, or `None` for all.
    pub nodes: Option<Vec<NodeId>>,
    capabilities: Capabilities,
    source: Value,
}

impl Rule {
    /// `strategy` is a name, or a table with one. It inherits parameters from `[forwarding]`.
    fn new(
        root: Section<'_>,
        catalogue: &Catalogue<dyn AnyForwarding>,
        prefix: Name,
        strategy: &Value,
    ) -> Result<Self> {
        let name = if let Kind::Table(_) = strategy.kind {
            Section(strategy).need("name")?
        } else {
            strategy
        };
        let tables: Vec<_> =
            [Some(strategy), root.get("forwarding")].into_iter().flatten().collect();
        let configured = catalogue.configure(name, &tables)?;
        let (capabilities, source) = (configured.capabilities, name.clone());
        Ok(Self {
            choice: Arc::new(configured.for_prefix(prefix)),
            nodes: None,
            capabilities,
            source,
        })
    }

    /// Reads an event that has `forwarding`.
    pub(super) fn of_event(
        root: Section<'_>,
        catalogue: &Catalogue<dyn AnyForwarding>,
        event: &Value,
        selector: Selector<'_>,
    ) -> Result<Self> {
        let event = event.section(&["at", "forwarding", "prefix", "nodes"])?;
        let strategy = event.need("forwarding")?;
        if let Kind::Table(_) = strategy.kind {
            strategy.section(&[&["name"][..], &catalogue.keys()].concat())?;
        }
        let prefix = event.read("prefix", Value::name)?.unwrap_or(Name::ROOT);
        let nodes = event.read("nodes", |nodes| selector.select(nodes))?;
        Ok(Self { nodes, ..Self::new(root, catalogue, prefix, strategy)? })
    }

    pub(crate) fn applies_at(&self, node: NodeId) -> bool {
        self.nodes.as_ref().is_none_or(|nodes| nodes.binary_search(&node).is_ok())
    }

    pub fn switch(&self) -> Switch {
        Switch {
            nodes: self.nodes.clone(),
            prefix: self.choice.prefix.clone(),
            settings: super::catalogue::settings_of(&self.choice),
        }
    }

    /// Whether it may take any of the workload's requests off the best route.
    pub(crate) fn makes_detours(&self, produced: &[Name]) -> bool {
        let own = &self.choice.prefix;
        (self.choice.make)().paths() != Paths::Best
            && produced.iter().any(|prefix| prefix.starts_with(own) || own.starts_with(prefix))
    }

    /// Refuses a pair of which one would be idle, and its results taken for those of both.
    pub(super) fn check<'a>(
        &self,
        placements: impl Iterator<Item = &'a Configured<dyn AnyPlacement>>,
        produced: &[Name],
    ) -> Result<()> {
        if !self.makes_detours(produced) {
            return Ok(());
        }
        let (own, paths) = (&self.choice.name, (self.choice.make)().paths());
        for placement in placements {
            let (other, capabilities) = (&placement.name, placement.capabilities);
            if paths == Paths::Flood && capabilities.routes_to_any_node {
                return Err(self.source.error(format_args!(
                    "{own} follows no route, so {other} could not steer an Interest to a cache"
                )));
            } else if paths == Paths::Tree && capabilities.routes_to_any_node {
                return Err(self.source.error(format_args!(
                    "{own} sends each Interest to all its producers, so {other} could not steer it to \
                     a cache; choose {own} for other prefixes than the workload's"
                )));
            } else if self.capabilities.needs_answers && capabilities.answers_directly {
                return Err(self.source.error(format_args!(
                    "{own} learns from the Data that comes back, but {other} sends that straight to \
                     the consumer by another way"
                )));
            }
        }
        Ok(())
    }
}

/// Reads `[forwarding]`, whose own rule comes first. Without a selector it is one node's.
pub(super) fn read(
    root: Section<'_>,
    catalogue: &Catalogue<dyn AnyForwarding>,
    selector: Option<Selector<'_>>,
) -> Result<Vec<Rule>> {
    let mut table = parse_toml(DEFAULT, &Source::named(ndnemu_core::settings::DEFAULTS))?;
    let keys = [&["name", "prefix"][..], &catalogue.keys()].concat();
    if let Some(given) = root.get("forwarding") {
        if given.text().is_ok() {
            return Err(given.error(format_args!("must be a table; set forwarding.name = {given}")));
        }
        table.merge(given.section(&keys)?.0.clone())?;
    }
    let mut rules = vec![Rule::new(root, catalogue, Name::ROOT, &table)?];
    let keys = [&keys[..], if selector.is_some() { &["nodes"] } else { &[] }].concat();
    for (variant, value) in table.get("prefix").map_or(&[][..], Value::items).iter().enumerate() {
        if value.text().is_ok() {
            return Err(
                value.expected("a list such as [{ prefix = \"/sync\", name = \"multicast\" }]")
            );
        }
        let section = value.section(&keys)?;
        let mut rule = Rule::new(root, catalogue, section.need("prefix")?.name()?, value)?;
        if let (Some(nodes), Some(selector)) = (section.get("nodes"), selector) {
            rule.nodes = Some(Selector { variant, ..selector }.select(nodes)?);
        }
        rules.push(rule);
    }
    Ok(rules)
}

impl Plan {
    pub(super) fn new<'a>(
        root: Section<'_>,
        catalogue: &Catalogue<dyn AnyForwarding>,
        rules: impl Iterator<Item = &'a Rule>,
    ) -> Result<Arc<Self>> {
        let mut choices = Vec::new();
        // Applications can attach only then.
        if root.need("routing")?.is_word("link-state") {
            for (prefix, name) in FOR_APPLICATIONS {
                let settings = toml::Table::from_iter([("name".into(), name.into())]);
                let choice = catalogue.choose(prefix.parse().unwrap_or(Name::ROOT), &settings)?;
                choices.push(Arc::new(Choice { is_for_applications: true, ..choice }));
            }
        }
        choices.extend(rules.map(|rule| Arc::clone(&rule.choice)));
        let capabilities = catalogue.registrations().map(|it| it.capabilities).collect();
        Ok(Arc::new(Self { choices, catalogue: catalogue.clone(), capabilities }))
    }
}
