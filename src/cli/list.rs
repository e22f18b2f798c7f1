//! `ndnemu list`.

use clap::Args;
use ndnemu_core::error::Result;
use ndnemu_core::registry::{Declaration, Registry, RegistryExt};
use ndnemu_formats::topology::{BUILT_IN, GENERATORS};
use serde_json::json;

use super::output;

/// List the strategies, policies, applications, topologies and generators
#[derive(Args)]
pub(super) struct List {
    /// Print the lists as JSON
    #[arg(long)]
    json: bool,
}

impl List {
    pub(super) fn execute(self, registry: &Registry) -> Result<()> {
        let strategies: Vec<_> = registry.placements().registrations().collect();
        let policies: Vec<_> = registry.replacements().registrations().collect();
        let forwarding: Vec<_> = registry.forwardings().registrations().collect();
        let applications: Vec<_> = registry.applications().registrations().collect();
        if self.json {
            let entries = |list: &[&Declaration]| -> Vec<_> {
                list.iter()
                    .map(|it| json!({"name": it.name, "summary": it.summary, "params": it.params}))
                    .collect()
            };
            return output::print_json(&json!({
                "format": 1,
                "strategies": entries(&strategies),
                "policies": entries(&policies),
                "forwarding": entries(&forwarding),
                "applications": entries(&applications),
                "topologies": BUILT_IN.map(|it| json!({"name": it.name, "summary": it.summary})),
                "generators": GENERATORS.map(|it| json!({"name": it.name, "summary": it.summary, "keys": it.keys})),
            }));
        }
        let topologies = BUILT_IN.map(|it| vec![it.name.into(), it.summary.into()]);
        let generators = GENERATORS
            .map(|it| vec![it.name.into(), format!("{}\n  {}", it.summary, it.keys.join(", "))]);
        let sections = [
            ("Strategies (strategy.name)", rows(&strategies)),
            ("Policies (cache.policy)", rows(&policies)),
            ("Forwarding strategies (forwarding.name)", rows(&forwarding)),
            ("Applications (app.kind), besides \"command\"", rows(&applications)),
            ("Topologies (topology)", topologies.into()),
            ("Generators (topology.generator)", generators.into()),
        ];
        let sections =
            sections.map(|(title, rows)| format!("{title}\n\n{}", output::table(&[], rows, 2)));
        output::print(sections.join("\n\n"))
    }
}

fn rows(registrations: &[&Declaration]) -> Vec<Vec<String>> {
    let row = |it: &&Declaration| {
        let params =
            it.params.iter().map(|it| format!("\n  {} = {}: {}", it.name, it.default, it.summary));
        vec![it.name.clone(), params.fold(it.summary.clone(), |text, param| text + &param)]
    };
    registrations.iter().map(row).collect()
}
