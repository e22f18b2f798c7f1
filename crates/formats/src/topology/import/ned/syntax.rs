//! Finds NED's keywords, statements and blocks. Results are slices, which keep their line.

/// The text with its comments blanked, so that every line stays where it is.
pub(super) fn without_remarks(text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    for line in text.lines() {
        let (mut in_string, mut rest) = (false, line);
        while let Some(c) = rest.chars().next().filter(|_| in_string || !rest.starts_with("//")) {
            in_string ^= c == '"';
            rest = &rest[c.len_utf8()..];
            // A string such as that of `@display("p=1,2;i=x")` must not end a statement.
            plain.push(if in_string && ";{}()[]=:".contains(c) { ' ' } else { c });
        }
        plain.push('\n');
    }
    plain
}

/// The offsets at which `word` stands alone, in any case and outside strings.
pub(super) fn keywords<'a>(text: &'a str, word: &'a str) -> impl Iterator<Item = usize> + 'a {
    let in_word = |c: char| c.is_alphanumeric() || c == '_' || c == '.';
    let mut in_string = false;
    text.char_indices().filter_map(move |(at, c)| {
        in_string = c != '\n' && in_string ^ (c == '"');
        let is_word = text.get(at..at + word.len())?.eq_ignore_ascii_case(word);
        let is_alone =
            || !text[..at].ends_with(in_word) && !text[at + word.len()..].starts_with(in_word);
        (is_word && !in_string && is_alone()).then_some(at)
    })
}

/// What follows `word`, if the text starts with it.
pub(super) fn after_keyword<'a>(text: &'a str, word: &str) -> Option<&'a str> {
    let rest = text.get(word.len()..).filter(|_| text[..word.len()].eq_ignore_ascii_case(word))?;
    rest.starts_with(|c: char| c.is_whitespace() || c == '(').then_some(rest)
}

/// Splits at the first `stop` that no bracket encloses, and drops it.
pub(super) fn split_outside(text: &str, stop: char) -> Option<(&str, &str)> {
    let mut depth = 0usize;
    let (at, _) = text.char_indices().find(|&(_, c)| {
        let is_stop = c == stop && depth == 0;
        match c {
            '{' | '(' | '[' => depth += 1,
            '}' | ')' | ']' => depth = depth.saturating_sub(1),
            _ => {}
        }
        is_stop
    })?;
    Some((&text[..at], &text[at + 1..]))
}

/// What comes before the first block, what is in it, and what follows.
pub(super) fn block(text: &str) -> Option<[&str; 3]> {
    let (head, rest) = text.split_once('{')?;
    split_outside(rest, '}').map(|(body, rest)| [head, body, rest])
}

/// The names, in lower case, and the values of `n = 4; int rows @prompt("rows") = default(2);`.
pub(super) fn assignments(text: &str) -> impl Iterator<Item = (String, &str)> {
    text.split(';').filter_map(|statement| {
        let (left, value) = statement.split_once('=')?;
        let name = left.split('@').next()?.trim_end().rsplit([' ', '\t', '\n', ':', '}']).next()?;
        Some((name.to_ascii_lowercase(), value.trim()))
    })
}
