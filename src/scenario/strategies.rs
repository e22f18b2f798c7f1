//! Which strategy and policy each node runs.

use std::collections::HashMap;
use std::sync::Arc;

use super::caches;
use crate::error::Result;
use crate::forwarder::{Placement, Replacement, Strategy};
use crate::input::{Kind, Section, Value};
use crate::packet::NodeId;
use crate::registry::{Catalogue, Configured, Registry};
use crate::topology::Topology;

/// Makes one node's [`Strategy`], at the start and after each restart.
#[derive(Clone)]
pub(crate) struct Recipe {
    pub placement: Arc<Configured<dyn Placement>>,
    pub policy: Arc<Configured<dyn Replacement>>,
}

impl Recipe {
    /// Reads `[strategy]` and `[cache]`.
    pub(crate) fn read(root: Section<'_>, registry: &Registry) -> Result<Self> {
        let Registry { placements, replacements } = registry;
        let strategy = root.need("strategy")?;
        if strategy.text().is_ok() {
            return Err(
                strategy.error(format_args!("must be a table; set strategy.name = {strategy}"))
            );
        }
        let strategy = strategy.section(&[&["name"][..], &placements.keys()].concat())?;
        let cache =
            root.need("cache")?.section(&[&caches::KEYS[..], &replacements.keys()].concat())?;
        Ok(Self {
            placement: Arc::new(placements.configure(strategy.need("name")?, &[strategy.0])?),
            policy: Arc::new(replacements.configure(cache.need("policy")?, &[cache.0])?),
        })
    }

    pub(crate) fn make(&self) -> Strategy {
        Strategy::new(
            (&self.placement.name, (self.placement.make)()),
            (&self.policy.name, (self.policy.make)()),
        )
    }
}

#[derive(Clone)]
pub(crate) struct Strategies {
    pub default: Recipe,
    own: HashMap<NodeId, Recipe>,
}

impl Strategies {
    pub(super) fn read(
        root: Section<'_>,
        topology: &Topology,
        registry: &Registry,
    ) -> Result<Self> {
        let default = Recipe::read(root, registry)?;
        let mut own = HashMap::new();
        for (id, node) in topology.ids().zip(&topology.nodes) {
            if let Some(strategy) = &node.strategy {
                let placement = configure(&registry.placements, strategy, root.need("strategy")?)?;
                own.entry(id).or_insert_with(|| default.clone()).placement = placement;
            }
            if let Some(policy) = &node.policy {
                let policy = configure(&registry.replacements, policy, root.need("cache")?)?;
                own.entry(id).or_insert_with(|| default.clone()).policy = policy;
            }
        }
        Ok(Self { default, own })
    }

    pub(crate) fn of(&self, node: NodeId) -> &Recipe {
        self.own.get(&node).unwrap_or(&self.default)
    }

    /// The one recipe of all the nodes, if they have the same.
    pub(crate) fn uniform(&self) -> Option<&Recipe> {
        self.own.is_empty().then_some(&self.default)
    }

    pub(super) fn routes_to_any_node(&self) -> bool {
        self.own.values().chain([&self.default]).any(|recipe| recipe.placement.routes_to_any_node)
    }

    /// Adds the parameters that took their defaults to the settings.
    pub(super) fn record_params(&self, settings: &mut Value) {
        let Recipe { placement, policy } = &self.default;
        for (table, params) in [("strategy", &placement.params), ("cache", &policy.params)] {
            for (key, value) in &params.0 {
                settings.insert_missing(table, key, value);
            }
        }
    }
}

/// A node's own choice is a name, or a table of a name and parameters. It inherits the rest.
fn configure<T: ?Sized>(
    catalogue: &Catalogue<T>,
    choice: &Value,
    inherited: &Value,
) -> Result<Arc<Configured<T>>> {
    let name = match choice.kind {
        Kind::Table(_) => {
            choice.section(&[&["name"][..], &catalogue.keys()].concat())?.need("name")?
        }
        _ => choice,
    };
    catalogue.configure(name, &[choice, inherited]).map(Arc::new)
}
