//! GML, as the Topology Zoo and NetworkX write it.

use ndnemu_core::error::Result;
use ndnemu_core::settings::{Place, excerpt};

use super::attributes::Attributes;
use super::{File, MAX_NESTING};
use crate::topology::Topology;
use crate::topology::builder::{Builder, check_size};

enum Token<'a> {
    Open,
    Close,
    Word(&'a str),
}

struct Tokens<'a> {
    file: File<'a>,
    rest: &'a str,
    line: usize,
}

impl<'a> Tokens<'a> {
    fn place(&self) -> Place {
        self.file.source.line(self.line)
    }

    fn take(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(length);
        self.line += taken.matches('\n').count();
        self.rest = rest;
        taken
    }

    fn next(&mut self) -> Result<Option<Token<'a>>> {
        loop {
            self.take(self.rest.len() - self.rest.trim_start().len());
            let until = |stop: fn(char) -> bool| self.rest.find(stop).unwrap_or(self.rest.len());
            let (length, token) = match self.rest.chars().next() {
                None => return Ok(None),
                Some('#') => {
                    self.take(until(|c| c == '\n'));
                    continue;
                }
                Some('[') => (1, Token::Open),
                Some(']') => (1, Token::Close),
                Some('"') => match self.rest[1..].split_once('"') {
                    Some((text, _)) => (text.len() + 2, Token::Word(text)),
                    None => return Err(self.place().error("this string has no closing quote")),
                },
                Some(_) => {
                    let length = until(|c| c.is_whitespace() || c == '[' || c == ']');
                    (length, Token::Word(&self.rest[..length]))
                }
            };
            self.take(length);
            return Ok(Some(token));
        }
    }

    /// The next key of a list, with its value, or `None` for a list. Nothing at the list's end.
    fn entry(&mut self, depth: usize) -> Result<Option<(String, Option<&'a str>)>> {
        let key = match self.next()? {
            Some(Token::Word(key)) => key,
            Some(Token::Close) if depth > 0 => return Ok(None),
            None if depth == 0 => return Ok(None),
            None => return Err(self.place().error("the file ends before a closing ]")),
            Some(_) => return Err(self.place().error("expected a key, not a bracket")),
        };
        match self.next()? {
            Some(Token::Word(value)) => Ok(Some((key.to_lowercase(), Some(value)))),
            Some(Token::Open) if depth < MAX_NESTING => Ok(Some((key.to_lowercase(), None))),
            Some(Token::Open) => {
                Err(self.place().error(format_args!("GML is limited to {MAX_NESTING} levels")))
            }
            _ => Err(self.place().error(format_args!("the key {} has no value", excerpt(key)))),
        }
    }

    /// Reads the rest of a list. Of the lists inside it, only `graphics` adds attributes.
    fn attributes(&mut self, depth: usize) -> Result<Attributes> {
        let mut attributes = Attributes::default();
        while let Some((key, value)) = self.entry(depth)? {
            if let Some(value) = value {
                attributes.set(&key, &unescape(value), &self.place());
                continue;
            }
            let inner = self.attributes(depth + 1)?;
            for axis in ["x", "y"].into_iter().filter(|_| key == "graphics") {
                attributes.set(axis, inner.text(&[axis]).unwrap_or(""), &self.place());
            }
        }
        Ok(attributes)
    }
}

pub(super) fn read(file: File<'_>) -> Result<Topology> {
    let mut tokens = Tokens { file, rest: file.text, line: 1 };
    let mut graph = None;
    while let Some((key, value)) = tokens.entry(0)? {
        match (key.as_str(), value) {
            ("graph", None) if graph.is_some() => {
                return Err(tokens.place().error("a second graph is not supported"));
            }
            ("graph", None) => graph = Some(read_graph(&mut tokens)?),
            (_, None) => drop(tokens.attributes(1)?),
            _ => {}
        }
    }
    graph.ok_or_else(|| file.whole().error("there is no graph [ ... ] section"))
}

fn read_graph(tokens: &mut Tokens<'_>) -> Result<Topology> {
    let mut builder = Builder::new("gml");
    let mut of_graph = Attributes::default();
    // Edges may come before their nodes.
    let mut edges = Vec::new();
    while let Some((key, value)) = tokens.entry(1)? {
        let place = tokens.place();
        if let Some(value) = value {
            of_graph.set(&key, value, &place);
            continue;
        }
        let attributes = tokens.attributes(2)?;
        if key == "node" {
            let id = attributes.text(&["id"]).ok_or_else(|| place.error("this node has no id"))?;
            attributes.add_node(id, place, &mut builder)?;
        } else if key == "edge" {
            check_size(0, edges.len() + 1, &place)?;
            edges.push((place, attributes));
        }
    }
    for (place, edge) in edges {
        let (Some(source), Some(target)) = (edge.text(&["source"]), edge.text(&["target"])) else {
            return Err(place.error("this edge lacks a source or a target"));
        };
        edge.add_link([source, target], of_graph.units(), &place, &mut builder)?;
    }
    builder.finish(&tokens.file.whole())
}

/// GML strings spell other characters as HTML does.
fn unescape(text: &str) -> String {
    let mut parts = text.split('&');
    let mut plain = parts.next().unwrap_or("").to_owned();
    for part in parts {
        let decoded = part.split_once(';').and_then(|(entity, rest)| {
            let code = match entity {
                "amp" => '&'.into(),
                "quot" => '"'.into(),
                "lt" => '<'.into(),
                "gt" => '>'.into(),
                _ => match entity.strip_prefix("#x") {
                    Some(hex) => u32::from_str_radix(hex, 16).ok()?,
                    None => entity.strip_prefix('#')?.parse().ok()?,
                },
            };
            Some((char::from_u32(code)?, rest))
        });
        let (first, rest) = decoded.unwrap_or(('&', part));
        plain.push(first);
        plain.push_str(rest);
    }
    plain
}
