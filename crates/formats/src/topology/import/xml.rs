//! What the XML formats share.

use ndnemu_core::error::{Error, Result};
use ndnemu_core::settings::Place;
use roxmltree::{Document, Node, ParsingOptions};

use super::{File, MAX_NESTING};
use crate::input::LineIndex;

/// Points into a parsed file.
pub(super) struct Xml<'a> {
    pub file: File<'a>,
    lines: LineIndex,
    /// The bytes of white space before the document.
    skipped: usize,
}

impl<'t> Xml<'t> {
    pub(super) fn parse(file: File<'t>) -> Result<(Self, Document<'t>)> {
        file.check_counts("<node ", "<edge ")?;
        file.check_counts("<node ", "<link")?;
        let lines = LineIndex::new(file.text);
        if let Some(offset) = too_deep(file.text) {
            let place = file.source.line(lines.line(offset));
            return Err(place.error(format_args!("XML is limited to {MAX_NESTING} levels")));
        }
        if let Some(offset) = file.text.find("<!ENTITY") {
            let place = file.source.line(lines.line(offset));
            return Err(place.error("XML entities are not supported"));
        }
        // XML allows nothing before its declaration, but people leave blank lines there.
        let text = file.text.trim_start();
        let skipped = file.text.len() - text.len();
        let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
        let document = Document::parse_with_options(text, options).map_err(|error| {
            let line = lines.line(skipped) - 1 + error.pos().row as usize;
            file.source.line(line).error(format_args!("not valid XML: {error}"))
        })?;
        Ok((Self { file, lines, skipped }, document))
    }

    pub(super) fn place(&self, element: Node) -> Place {
        self.file.source.line(self.lines.line(self.skipped + element.range().start))
    }

    fn lacks(&self, element: Node, what: std::fmt::Arguments) -> Error {
        self.place(element).error(format_args!("<{}> lacks {what}", element.tag_name().name()))
    }

    /// An attribute that must be there.
    pub(super) fn need<'a>(&self, element: Node<'a, '_>, name: &str) -> Result<&'a str> {
        let missing = || self.lacks(element, format_args!("the attribute {name:?}"));
        element.attribute(name).map(str::trim).ok_or_else(missing)
    }

    pub(super) fn need_child<'a, 'i>(
        &self,
        parent: Node<'a, 'i>,
        name: &'a str,
    ) -> Result<Node<'a, 'i>> {
        child(parent, name).ok_or_else(|| self.lacks(parent, format_args!("<{name}>")))
    }

    pub(super) fn need_text<'a>(&self, parent: Node<'a, '_>, name: &'a str) -> Result<&'a str> {
        child_text(parent, name).ok_or_else(|| self.lacks(parent, format_args!("<{name}>")))
    }
}

pub(super) fn children<'a, 'i>(
    parent: Node<'a, 'i>,
    name: &'a str,
) -> impl Iterator<Item = Node<'a, 'i>> {
    parent.children().filter(move |child| child.has_tag_name(name))
}

pub(super) fn child<'a, 'i>(parent: Node<'a, 'i>, name: &'a str) -> Option<Node<'a, 'i>> {
    children(parent, name).next()
}

pub(super) fn child_text<'a>(parent: Node<'a, '_>, name: &'a str) -> Option<&'a str> {
    child(parent, name)?.text().map(str::trim)
}

/// The offset at which elements nest too deep. The parser recurses, so it must not get there.
fn too_deep(text: &str) -> Option<usize> {
    let (mut depth, mut at) = (0usize, 0);
    while let Some(start) = text[at..].find('<').map(|found| at + found) {
        let tag = &text[start..];
        let skipped = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")];
        if let Some((open, close)) = skipped.iter().find(|(open, _)| tag.starts_with(open)) {
            at = start + open.len() + tag[open.len()..].find(close)?;
            continue;
        }
        let mut quote = None;
        let end = tag.find(|c| {
            quote = match quote {
                None if c == '"' || c == '\'' => Some(c),
                Some(open) if open == c => None,
                unchanged => unchanged,
            };
            c == '>' && quote.is_none()
        })?;
        if tag.starts_with("</") {
            depth = depth.saturating_sub(1);
        } else if !tag.starts_with("<!") && !tag[..end].ends_with('/') {
            depth += 1;
        }
        if depth > MAX_NESTING {
            return Some(start);
        }
        at = start + end;
    }
    None
}
