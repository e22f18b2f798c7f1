//! The topologies in `topologies/`, compiled into the binary.

use std::path::Path;

use ndnemu_core::error::Result;
use ndnemu_core::settings::{Place, Source, fold, unknown};

use super::{Topology, native};
use crate::input::parse_toml;

pub struct BuiltIn {
    pub name: &'static str,
    pub summary: &'static str,
    text: &'static str,
}

pub const BUILT_IN: [BuiltIn; 4] = [
    BuiltIn {
        name: "geant",
        summary: "GEANT, the European research backbone, in 2012",
        text: include_str!("../../topologies/geant.toml"),
    },
    BuiltIn {
        name: "garr",
        summary: "GARR, the Italian research network, in 2012",
        text: include_str!("../../topologies/garr.toml"),
    },
    BuiltIn {
        name: "wide",
        summary: "WIDE, a Japanese research network",
        text: include_str!("../../topologies/wide.toml"),
    },
    BuiltIn {
        name: "abilene",
        summary: "Abilene, the former Internet2 backbone",
        text: include_str!("../../topologies/abilene.toml"),
    },
];

/// The topology called `name`, given at `place`, once no file was found at `path`.
pub(super) fn load(name: &str, path: &Path, place: &Place) -> Result<Topology> {
    let Some(found) = BUILT_IN.iter().find(|topology| topology.name == fold(name)) else {
        let mut problem = format!("no such topology file: {}", path.display());
        if !name.contains(['.', '/']) {
            let names = BUILT_IN.iter().map(|topology| topology.name);
            problem = format!("{problem}, and {}", unknown("built-in topology", name, names));
        }
        return Err(place.error(problem));
    };
    let source = Source::named(format_args!("built-in {}", found.name));
    let topology = native::read(&parse_toml(found.text, &source)?)?;
    // How their delays come about is in the manual, and is no news on each run.
    Ok(Topology { notes: Vec::new(), ..topology })
}
