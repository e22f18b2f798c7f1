//! Other tools' topology formats, told apart by content.

mod attributes;
mod brite;
mod caida;
mod edge_list;
mod fnss;
mod gml;
mod graphml;
mod icarus;
mod inet;
mod mini_ndn;
mod ndnsim;
mod ned;
mod node_link;
mod rocketfuel;
mod sndlib;
#[cfg(test)]
mod tests;
mod xml;

use std::path::Path;
use std::sync::Arc;

use ndnemu_core::error::Result;
use ndnemu_core::settings::{Place, Source};
pub use rocketfuel::companion;

use super::builder::check_size;
use super::{Topology, native};
use crate::input::parse_toml;

/// How deep XML elements, GML lists, and NED's blocks and brackets may nest.
const MAX_NESTING: usize = 64;
/// How far into a file a format's mark is looked for, in lines that are not blank or comments.
const SNIFFED_LINES: usize = 40;
/// In one line, as each may start a cell, which takes many times its size. A router of Rocketfuel's
/// needs four for each neighbour.
const MAX_SEPARATORS: usize = 5 * super::MAX_NODES;

/// A file's text, and what is needed to point into it.
#[derive(Clone, Copy)]
struct File<'a> {
    text: &'a str,
    source: &'a Arc<Source>,
}

impl<'a> File<'a> {
    /// The trimmed lines that are neither blank nor `#` comments.
    fn lines(self) -> impl Iterator<Item = (Place, &'a str)> {
        let numbered = self.text.lines().map(str::trim).zip(1..);
        numbered
            .filter(|(line, _)| !line.is_empty() && !line.starts_with('#'))
            .map(|(line, number)| (self.source.line(number), line))
    }

    /// For a format that has one record a line.
    fn by_lines(self) -> Result<Self> {
        let separators = |line: &str| line.chars().filter(|it| !it.is_alphanumeric()).count();
        let is_too_long =
            |line: &str| line.len() > MAX_SEPARATORS && separators(line) > MAX_SEPARATORS;
        match self.lines().find(|(_, line)| is_too_long(line)) {
            Some((place, _)) => Err(place.error(format_args!(
                "a line of a topology is limited to {MAX_SEPARATORS} spaces and punctuation marks"
            ))),
            None => Ok(self),
        }
    }

    fn whole(self) -> Place {
        self.source.line(0)
    }

    /// Refuses too many nodes or links by counting their marks, before a parser builds a tree.
    fn check_counts(self, node_mark: &str, link_mark: &str) -> Result<()> {
        let count = |mark| self.text.matches(mark).count();
        check_size(count(node_mark), count(link_mark), &self.whole())
    }
}

pub fn parse(text: &str, path: &Path) -> Result<Topology> {
    let file = File { text, source: &Source::file(path) };
    let squeeze = |line: &str| -> String {
        line.chars().filter(|c| !c.is_whitespace()).take(200).collect::<String>().to_lowercase()
    };
    let lines = file.lines().map(|(_, line)| line).filter(|line| !line.starts_with("//"));
    let start: Vec<String> = lines.take(SNIFFED_LINES).map(squeeze).collect();
    let Some(first) = start.first() else {
        return Err(file.whole().error("the topology file has only comments"));
    };
    let any = |marks: &[&str]| start.iter().any(|line| marks.iter().any(|m| line.starts_with(m)));
    let is = |words: &[&str]| {
        // `Router #1` is a node's name, not a word and a comment.
        let is_comment = |rest: &str| !rest.starts_with(|c: char| c.is_ascii_digit());
        let word =
            |line| str::split_once(line, '#').filter(|it| is_comment(it.1)).map_or(line, |it| it.0);
        start.iter().any(|line| words.contains(&word(line)))
    };
    if first.starts_with('<') {
        read_xml(file)
    } else if first.starts_with('{') {
        node_link::read(file)
    } else if is(&["[nodes]", "[links]", "[switches]", "[stations]"]) {
        mini_ndn::read(file.by_lines()?)
    } else if any(&["[[", "node=", "link=", "format="]) {
        file.check_counts("[[node]]", "[[link]]")?;
        native::read(&parse_toml(text, file.source)?)
    } else if any(&["topology=", "[topology]", "[workload]", "[strategy]"]) {
        Err(file.whole().error("this is a scenario, not a topology"))
    } else if any(&["?sndlib"]) || is(&["nodes(", "links("]) {
        sndlib::read_native(file.by_lines()?)
    } else if any(&["topology:("]) {
        brite::read(file.by_lines()?)
    } else if any(&["graph["]) || start.windows(2).any(|w| w[0] == "graph" && w[1].starts_with('['))
    {
        gml::read(file)
    } else if ["graph", "digraph", "strict"].iter().any(|word| first.starts_with(word))
        && first.contains('{')
    {
        Err(file.whole().error("Graphviz DOT can be written but not read; use GraphML or GML"))
    } else if ned::is_ned(text) {
        ned::read(file)
    } else if is(&["router", "link"]) {
        ndnsim::read(file.by_lines()?)
    } else {
        read_table(file.by_lines()?, path)
    }
}

/// The formats that only their rows tell apart.
fn read_table(file: File<'_>, path: &Path) -> Result<Topology> {
    if rocketfuel::is_map(file) {
        rocketfuel::read_map(file)
    } else if rocketfuel::is_intra(file, path) {
        rocketfuel::read_intra(file, path)
    } else if let Some(counts) = inet::counts(file) {
        inet::read(file, counts)
    } else if caida::is_caida(file) {
        caida::read(file)
    } else {
        edge_list::read(file)
    }
}

fn read_xml(file: File<'_>) -> Result<Topology> {
    let (xml, document) = xml::Xml::parse(file)?;
    let root = document.root_element();
    match root.tag_name().name() {
        "graphml" => graphml::read(&xml, root),
        "topology" => fnss::read(&xml, root),
        "network" => sndlib::read_xml(&xml, root),
        other => Err(xml.place(root).error(format_args!(
            "this XML is <{other}>, not <graphml>, FNSS's <topology> or SNDlib's <network>"
        ))),
    }
}

/// The words of a line, up to a `#` comment.
fn words(line: &str) -> Vec<&str> {
    line.split_whitespace().take_while(|word| !word.starts_with('#')).collect()
}
