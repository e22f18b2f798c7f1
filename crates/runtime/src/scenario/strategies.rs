//! Which strategy and policy each node runs.

use std::collections::HashMap;
use std::sync::Arc;

use ndnemu_core::error::Result;
use ndnemu_core::forwarder::tables::parts::{Division, MAX_PARTS, Members};
use ndnemu_core::forwarder::{AnyPlacement, AnyReplacement, NodeStrategies};
use ndnemu_core::packet::{Name, NodeId};
use ndnemu_core::registry::{Capabilities, Catalogue, Enclosure, ParamsExt, Registry, RegistryExt};
use ndnemu_core::settings::{Kind, Section, Value, unknown};

use super::caches;
use super::forwarding::{self, Plan, Rule};
use super::roles::Selector;
use crate::scenario::catalogue::{CatalogueExt, Configured};
use crate::workload::Producer;

/// Makes one node's [`NodeStrategies`], at the start and after each restart.
#[derive(Clone)]
pub struct StrategyConfig {
    pub placement: Arc<Configured<dyn AnyPlacement>>,
    pub policy: Arc<Configured<dyn AnyReplacement>>,
    /// The parts of the cache, and the policy of each. There are none under a strategy that picks
    /// its own victims.
    pub division: Division,
    pub part_policies: Policies,
    pub forwarding: Arc<Plan>,
}

type Policies = Arc<[Configured<dyn AnyReplacement>]>;

fn read_parts(
    cache: Section<'_>,
    catalogue: &Catalogue<dyn AnyReplacement>,
) -> Result<(Division, Policies)> {
    let (mut division, mut policies, mut total) = (Vec::new(), Vec::new(), 0.0);
    for value in cache.get("part").map_or(&[][..], Value::items) {
        let part = value
            .section(&[&["class", "prefix", "share", "policy"][..], &catalogue.keys()].concat())?;
        let members = match (part.get("class"), part.get("prefix")) {
            (Some(class), None) => Members::Class(class.label()?),
            (None, Some(prefix)) => Members::Prefix(prefix.name()?),
            _ => return Err(value.error("a part needs either a class or a prefix")),
        };
        let share = part.need("share")?;
        total += share.share()?;
        if total > 1.0 + 1e-9 {
            return Err(share.error("the parts' shares add up to more than the whole cache"));
        } else if division.len() == MAX_PARTS {
            return Err(value.error(format_args!("a cache is limited to {MAX_PARTS} parts")));
        } else if division.iter().any(|(earlier, _)| match (earlier, &members) {
            (Members::Prefix(earlier), Members::Prefix(prefix)) => prefix.starts_with(earlier),
            _ => *earlier == members,
        }) {
            return Err(value.error("an earlier part takes all of this one's names"));
        }
        division.push((members, share.share()?));
        policies.push(
            catalogue
                .configure(part.need("policy").or(cache.need("policy"))?, &[value, cache.0])?,
        );
    }
    Ok((division.into(), policies.into()))
}

impl StrategyConfig {
    /// Reads one node's `[strategy]`, `[cache]` and `[forwarding]`.
    pub fn read(root: Section<'_>, registry: &Registry) -> Result<Self> {
        let rules = forwarding::read(root, registry.forwardings(), None)?;
        Self::read_with_parts(root, registry, &rules).map(Self::without_idle_parts)
    }

    fn read_with_parts(root: Section<'_>, registry: &Registry, rules: &[Rule]) -> Result<Self> {
        let (placements, replacements) = (registry.placements(), registry.replacements());
        let strategy = root.need("strategy")?;
        if strategy.text().is_ok() {
            return Err(
                strategy.error(format_args!("must be a table; set strategy.name = {strategy}"))
            );
        }
        let strategy = placements.section(strategy, &["name"])?;
        let cache = replacements.section(root.need("cache")?, &caches::KEYS)?;
        let (division, part_policies) = read_parts(cache, replacements)?;
        refuse_forwarding_as_placement(strategy.need("name")?, registry)?;
        Ok(Self {
            division,
            part_policies,
            forwarding: Plan::new(
                root,
                registry.forwardings(),
                rules.iter().filter(|it| it.nodes.is_none()),
            )?,
            placement: Arc::new(placements.configure(strategy.need("name")?, &[strategy.0])?),
            policy: Arc::new(replacements.configure(cache.need("policy")?, &[cache.0])?),
        })
    }

    /// Drops the parts if the strategy would ignore their policies.
    fn without_idle_parts(mut self) -> Self {
        if !self.division.is_empty() && (self.placement.make)().replacement().is_some() {
            (self.division, self.part_policies) = Default::default();
        }
        self
    }

    /// Refuses a part that no name can fall in, whose room would be wasted in silence.
    pub(super) fn check_parts(
        &self,
        root: Section<'_>,
        producer: &Producer,
        produced: &[Name],
    ) -> Result<()> {
        let values = root.need("cache")?.get("part").map_or(&[][..], Value::items);
        for ((members, _), value) in self.division.iter().zip(values) {
            let classes = producer.contents.iter().filter_map(|content| content.class.as_deref());
            match members {
                Members::Class(class) if !classes.clone().any(|it| it == class) => {
                    return Err(value.error(unknown("class", class, classes)));
                }
                Members::Prefix(prefix)
                    if !produced
                        .iter()
                        .any(|it| it.starts_with(prefix) || prefix.starts_with(it)) =>
                {
                    return Err(value.error(format_args!("no node produces names under {prefix}")));
                }
                _ => {}
            }
        }
        Ok(())
    }

    pub(crate) fn policy_of(&self, part: u8) -> &Configured<dyn AnyReplacement> {
        usize::from(part)
            .checked_sub(1)
            .and_then(|at| self.part_policies.get(at))
            .unwrap_or(&self.policy)
    }

    /// Of the whole cache and of its parts.
    pub(super) fn policies(&self) -> impl Iterator<Item = &Configured<dyn AnyReplacement>> {
        self.part_policies.iter().chain([&*self.policy])
    }

    /// What its strategy, its policies and its forwarding strategies have declared.
    fn capabilities(&self) -> impl Iterator<Item = Capabilities> {
        let policies = self.policies().map(|policy| policy.capabilities);
        let forwarding = self.forwarding.capabilities.iter().copied();
        [self.placement.capabilities].into_iter().chain(policies).chain(forwarding)
    }

    /// None of the built-in ones does.
    pub(crate) fn may_prefetch(&self) -> bool {
        self.capabilities().any(|capabilities| !capabilities.is_built_in)
    }

    pub fn needs_object_size(&self) -> bool {
        self.capabilities().any(|capabilities| capabilities.needs_object_size)
    }

    pub fn make(&self) -> NodeStrategies {
        NodeStrategies::new(
            (&self.placement.name, (self.placement.make)()),
            (&self.policy.name, (self.policy.make)()),
            self.part_policies.iter().map(|policy| (&*policy.name, (policy.make)())),
            &self.forwarding.choices,
        )
    }
}

#[derive(Clone)]
pub struct Strategies {
    pub default: Arc<StrategyConfig>,
    own: HashMap<NodeId, Arc<StrategyConfig>>,
    /// Those of the start.
    pub forwarding: Vec<Rule>,
}

impl Strategies {
    pub(super) fn read(
        root: Section<'_>,
        selector: Selector<'_>,
        registry: &Registry,
    ) -> Result<Self> {
        let topology = selector.topology;
        let forwarding = forwarding::read(root, registry.forwardings(), Some(selector))?;
        let default = StrategyConfig::read_with_parts(root, registry, &forwarding)?;
        let (mut own, mut plans) = (HashMap::new(), HashMap::new());
        for (id, node) in topology.ids().zip(&topology.nodes) {
            if forwarding.iter().any(|rule| rule.nodes.is_some() && rule.applies_at(id)) {
                let applies: Vec<_> = forwarding.iter().map(|rule| rule.applies_at(id)).collect();
                if !plans.contains_key(&applies) {
                    let rules = forwarding.iter().filter(|rule| rule.applies_at(id));
                    plans.insert(applies.clone(), Plan::new(root, registry.forwardings(), rules)?);
                }
                own.insert(
                    id,
                    StrategyConfig { forwarding: Arc::clone(&plans[&applies]), ..default.clone() },
                );
            }
            if let Some(strategy) = &node.strategy {
                let placement = configure(registry.placements(), strategy, root.need("strategy")?)?;
                own.entry(id).or_insert_with(|| default.clone()).placement = placement;
            }
            if let Some(policy) = &node.policy {
                let policy = configure(registry.replacements(), policy, root.need("cache")?)?;
                own.entry(id).or_insert_with(|| default.clone()).policy = policy;
            }
        }
        let own = own
            .into_iter()
            .map(|(id, config): (_, StrategyConfig)| (id, Arc::new(config.without_idle_parts())))
            .collect();
        Ok(Self { default: Arc::new(default.without_idle_parts()), own, forwarding })
    }

    pub fn of(&self, node: NodeId) -> &Arc<StrategyConfig> {
        self.own.get(&node).unwrap_or(&self.default)
    }

    /// The one config of all the nodes, if they have the same.
    pub fn uniform(&self) -> Option<&StrategyConfig> {
        self.own.is_empty().then_some(&*self.default)
    }

    /// The common one first, and the others in no particular order.
    pub(super) fn configs(&self) -> impl Iterator<Item = &StrategyConfig> {
        [&self.default].into_iter().chain(self.own.values()).map(Arc::as_ref)
    }

    pub fn enclosure(&self) -> Option<Enclosure> {
        self.configs()
            .flat_map(StrategyConfig::capabilities)
            .find_map(|capabilities| capabilities.enclosure)
    }

    pub(super) fn need_object_size(&self) -> bool {
        self.configs().any(StrategyConfig::needs_object_size)
    }

    pub(crate) fn may_prefetch(&self) -> bool {
        self.configs().any(StrategyConfig::may_prefetch)
    }

    pub(super) fn routes_to_any_node(&self) -> bool {
        self.configs().any(|config| config.placement.capabilities.routes_to_any_node)
    }

    /// Adds the parameters that took their defaults to the settings.
    pub(super) fn record_params(&self, settings: &mut Value) {
        let StrategyConfig { placement, policy, .. } = &*self.default;
        for (table, params) in [("strategy", &placement.params), ("cache", &policy.params)] {
            for (key, value) in params.values() {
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

/// The list of placement strategies would not help someone who has only used the wrong key.
fn refuse_forwarding_as_placement(name: &Value, registry: &Registry) -> Result<()> {
    let is_placement = registry.placements().registrations().any(|it| name.is_word(&it.name));
    if !is_placement && registry.forwardings().registrations().any(|it| name.is_word(&it.name)) {
        return Err(
            name.error(format_args!("{name} is a forwarding strategy; set forwarding.name"))
        );
    }
    Ok(())
}
