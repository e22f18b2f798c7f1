//! Node names for the formats that cannot quote.

use std::collections::HashSet;

pub(super) fn is_plain(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_' || c == '-'
}

/// Names that are one word and distinct in any case.
pub fn plain_names<'a>(names: impl Iterator<Item = &'a str>) -> Vec<String> {
    let mut taken = HashSet::new();
    let plain = names.enumerate().map(|(index, name)| {
        let mut name = name.replace(|c| !is_plain(c), "_");
        while !taken.insert(name.to_lowercase()) {
            name = format!("{name}_{index}");
        }
        name
    });
    plain.collect()
}
