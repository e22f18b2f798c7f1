//! Cuts a large TOML text into pieces, as the parser takes up to 400 times the memory of what it is given.
//!
//! A cut comes before a `[[section]]`, or between two items of a list that stands before any section.

use std::borrow::Cow;
use std::ops::Range;

use toml_parser::lexer::TokenKind;

const PIECE: usize = 32 << 10;
/// The most memory that the parser may take at once.
const MAX_COST: usize = 1 << 30;

pub(super) struct Piece<'a> {
    /// `KEY = [`, if it starts within that list.
    pub opening: &'a str,
    pub range: Range<usize>,
    ends_in_list: bool,
    pub is_affordable: bool,
}

impl Piece<'_> {
    pub(super) fn whole(text: &str) -> Self {
        Self { opening: "", range: 0..text.len(), ends_in_list: false, is_affordable: true }
    }

    pub(super) fn text<'a>(&self, whole: &'a str) -> Cow<'a, str> {
        let (own, closing) = (&whole[self.range.clone()], if self.ends_in_list { "]" } else { "" });
        if self.opening.is_empty() && closing.is_empty() {
            own.into()
        } else {
            [self.opening, own, closing].concat().into()
        }
    }
}

/// About the bytes that the parser takes for a token.
fn cost_of(kind: TokenKind) -> usize {
    match kind {
        TokenKind::Dot | TokenKind::LeftCurlyBracket | TokenKind::LeftSquareBracket => 700,
        TokenKind::Equals | TokenKind::Comma => 250,
        _ => 64,
    }
}

/// The pieces, and whether the whole could be parsed at once.
pub(super) fn split(text: &str) -> (Vec<Piece<'_>>, bool) {
    let (mut pieces, mut start, mut opening) = (Vec::new(), 0, "");
    let (mut depth, mut cost, mut total) = (0usize, 0, 0);
    // Where the present statement starts, and its `KEY = [` if it is such a list.
    let (mut statement, mut list, mut has_sections) = (None, None, false);
    for token in toml_parser::Source::new(text).lex() {
        let (kind, at, end) = (token.kind(), token.span().start(), token.span().end());
        let is_first = statement.is_none();
        let mut cut = None;
        match kind {
            TokenKind::Whitespace | TokenKind::Comment => {}
            TokenKind::Newline if depth == 0 => (statement, list) = (None, None),
            _ => _ = statement.get_or_insert(at),
        }
        match kind {
            TokenKind::LeftSquareBracket if is_first => {
                (depth, has_sections) = (1, true);
                let name = text[at..]
                    .strip_prefix("[[")
                    .map(|rest| rest.trim_start_matches(char::is_alphanumeric));
                cut = name.filter(|rest| rest.starts_with("]]")).map(|_| (at, ""));
            }
            TokenKind::LeftSquareBracket if depth == 0 && !has_sections => {
                (depth, list) = (
                    1,
                    statement
                        .map(|first| &text[first..end])
                        .filter(|it| it.len() < 100 && !it.contains('.')),
                );
            }
            TokenKind::LeftSquareBracket | TokenKind::LeftCurlyBracket => depth += 1,
            TokenKind::RightSquareBracket | TokenKind::RightCurlyBracket => {
                depth = depth.saturating_sub(1)
            }
            TokenKind::Comma if depth == 1 => cut = list.map(|list| (end, list)),
            _ => {}
        }
        (cost, total) = (cost + cost_of(kind), total + cost_of(kind));
        if let Some((at, next)) = cut.filter(|cut| cut.0 >= start + PIECE) {
            pieces.push(Piece {
                opening,
                range: start..at,
                ends_in_list: !next.is_empty(),
                is_affordable: cost <= MAX_COST,
            });
            (start, opening, cost) = (at, next, 0);
        }
    }
    pieces.push(Piece {
        opening,
        range: start..text.len(),
        ends_in_list: false,
        is_affordable: cost <= MAX_COST,
    });
    (pieces, total <= MAX_COST)
}

#[cfg(test)]
mod tests {
    use ndnemu_core::settings::Source;

    use super::*;
    use crate::input::{ValueExt, parse_toml};

    #[test]
    fn a_text_in_pieces_reads_as_the_whole_does() {
        let many =
            |item: &str| (0..4000).map(|n| item.replace('N', &n.to_string())).collect::<String>();
        let sections = many(
            "[[node]]\nname = 'nN'\nnote = '''\n[[node]]\n'''\n[[link]] # N\nends = [\n[[1]], N]\n",
        );
        for text in [
            format!("seed = 1\n{sections}[last]\nx = 1"),
            format!(
                "a = 1\nnode = [{}]\nb = [{}7]\n{}",
                many("{ e = [1, N] },\n"),
                many("'N, N]', "),
                many("[[c]]\nd = N\n")
            ),
            // These refer to what an earlier piece has begun.
            format!("[t]\nx = 1\n{sections}[t.u]\ny = 2"),
            format!("{}{}[node.more]\nx = 1", many("[[node]]\nn = N\n"), many("[[link]]\nn = N\n")),
        ] {
            assert!(split(&text).0.len() > 2);
            let read = parse_toml(&text, &Source::named("f")).unwrap();
            assert_eq!(read.to_toml(), toml::Value::Table(text.parse().unwrap()));
        }
        let read = parse_toml(&sections, &Source::named("f")).unwrap();
        assert_eq!(read.get("link").unwrap().items()[3999].place.to_string(), "f:31998");
        let error = parse_toml(&format!("{sections}ends = 1"), &Source::named("f")).unwrap_err();
        assert!(error.to_string().starts_with("f:32001: not valid TOML"), "{error}");
    }

    #[test]
    fn what_would_take_memory_out_of_proportion_is_refused() {
        let refusal =
            |text: String| parse_toml(&text, &Source::named("f")).unwrap_err().to_string();
        assert!(
            refusal("a.b.c.d.e.f.g.h.i=1\n".repeat(200_000))
                .contains("too much stands in one table")
        );
        let keys: String = (0..500).map(|n| format!("k{n}=1\n")).collect();
        assert!(refusal(format!("[{}]\n{keys}", "x".repeat(1 << 20))).contains("too many values"));
    }
}
