//! `ndnemu topology`.

use std::path::{Path, PathBuf};

use clap::Subcommand;
use ndnemu_core::error::{Error, Result};
use ndnemu_core::settings::text_argument;
use ndnemu_core::units::TimeExt;
use ndnemu_formats::files;
use ndnemu_formats::topology::export::Format;
use ndnemu_formats::topology::{Node, Topology};
use serde_json::json;

use super::output;

/// Summarise or convert a topology file
#[derive(Subcommand)]
pub(super) enum Command {
    /// Summarise a topology, and say what reading it merged, defaulted or dropped
    Show {
        /// A file in any supported format, or a built-in name
        file: String,
        /// Print the summary as JSON
        #[arg(long)]
        json: bool,
    },
    /// Write a topology in another format
    Convert {
        /// A file in any supported format, or a built-in name
        file: String,
        /// Where to write it [default: standard output]
        output: Option<PathBuf>,
        /// The format [default: by the output's extension, or else toml]
        #[arg(long, value_enum)]
        to: Option<Format>,
        /// Overwrite the output if it exists
        #[arg(long)]
        force: bool,
    },
}

impl Command {
    pub(super) fn execute(self) -> Result<()> {
        let (Self::Show { file, .. } | Self::Convert { file, .. }) = &self;
        let topology = Topology::load(&text_argument("FILE", "topology", file), 0)?;
        match &self {
            Self::Show { json, .. } => show(&topology, *json),
            Self::Convert { output, to, force, .. } => {
                convert(&topology, output.as_deref(), *to, *force)
            }
        }
    }
}

fn show(topology: &Topology, json: bool) -> Result<()> {
    let (sizes, degrees) = (topology.component_sizes(), topology.degrees());
    let count = |test: fn(&Node) -> bool| topology.nodes.iter().filter(|node| test(node)).count();
    let delays = topology.links.iter().filter_map(|link| link.spec.delay);
    let summary = json!({
        "format": 1,
        "file_format": topology.format,
        "nodes": topology.nodes.len(),
        "links": topology.links.len(),
        "components": sizes.iter().filter(|&&size| size > 0).count(),
        "largest_component": sizes.iter().max(),
        "min_degree": degrees.iter().min(),
        "max_degree": degrees.iter().max(),
        "min_delay_ms": delays.clone().min().map(|delay| delay.as_millis_f64()),
        "max_delay_ms": delays.max().map(|delay| delay.as_millis_f64()),
        "links_with_bandwidth": topology.links.iter().filter(|link| link.spec.bandwidth.is_some()).count(),
        "external_links": topology.links.iter().filter(|link| link.external).count(),
        "nodes_with_position": count(|node| node.position.is_some()),
        "consumers": count(|node| node.consumer),
        "producers": count(|node| !node.produces.is_empty()),
        "caches": count(|node| node.cache > Some(0)),
        "switches": count(|node| node.switch),
        "notes": topology.notes,
    });
    if json {
        return output::print_json(&summary);
    }
    let fields = summary.as_object().into_iter().flatten().skip(1).filter_map(|(name, value)| {
        let text = match value {
            serde_json::Value::Null => return None,
            serde_json::Value::Array(notes) if notes.is_empty() => return None,
            serde_json::Value::Array(_) => topology.notes.join("; "),
            _ => value.as_str().map_or_else(|| value.to_string(), str::to_owned),
        };
        Some(vec![name.replace('_', " "), text])
    });
    output::print(output::table(&[], fields, 2))
}

fn convert(
    topology: &Topology,
    path: Option<&Path>,
    to: Option<Format>,
    force: bool,
) -> Result<()> {
    let by_extension = |path: &Path| {
        path.extension().and_then(|it| Format::from_extension(it.to_str()?)).ok_or_else(|| {
            Error::input(format_args!(
                "{}: the extension names no format; choose one with --to",
                path.display()
            ))
        })
    };
    let format = to.map(Ok).or_else(|| path.map(by_extension)).unwrap_or(Ok(Format::Toml))?;
    let notes: Vec<&str> =
        topology.notes.iter().map(String::as_str).chain(format.losses(topology)).collect();
    if !notes.is_empty() {
        output::message("note", notes.join("; "));
    }
    let text = format.write(topology);
    match path {
        None => output::print(text.trim_end()),
        Some(path) => {
            output::refuse_to_overwrite(path, force).and_then(|()| files::write(path, text))
        }
    }
}
