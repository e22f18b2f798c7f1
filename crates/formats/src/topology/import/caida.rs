//! CAIDA's AS relationships: `provider|customer|-1` or `peer|peer|0`, and perhaps a source.

use ndnemu_core::error::Result;
use ndnemu_core::settings::{Place, excerpt};

use super::File;
use crate::topology::builder::Builder;
use crate::topology::{Link, Topology};

const SEPARATORS: [char; 6] = ['|', ' ', '\t', ',', ';', '"'];

/// A spreadsheet leaves rows of bare separators.
fn rows(file: File<'_>) -> impl Iterator<Item = (Place, &str)> {
    file.lines().filter(|(_, line)| !line.trim_matches(SEPARATORS).is_empty())
}

/// The two ASes and their relationship. Older files have spaces, 1 for a provider
/// and 2 for a sibling.
fn entry(line: &str) -> Option<([&str; 2], i8)> {
    let line = line.split('#').next()?;
    let mut cells = line.split(SEPARATORS).filter(|cell| !cell.is_empty());
    let ends = [cells.next()?, cells.next()?];
    let relationship = cells.next()?.parse().ok().filter(|it| (-1..=2).contains(it))?;
    // Numbers above 65535 were once written as in `3.14`.
    let is_number = |text: &&str| text.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.');
    let is_source = |text: &str| text.starts_with(char::is_alphabetic);
    (ends.iter().all(is_number) && cells.all(is_source)).then_some((ends, relationship))
}

/// An edge list's weights may be 1 or 2 too, but never -1.
pub(super) fn is_caida(file: File<'_>) -> bool {
    let lines = || rows(file).map(|(_, line)| line);
    let tells = |line: &str| {
        entry(line).is_some_and(|(_, kind)| kind == -1 || kind == 0 && line.contains('|'))
    };
    lines().take(super::SNIFFED_LINES).all(|line| entry(line).is_some()) && lines().any(tells)
}

pub(super) fn read(file: File<'_>) -> Result<Topology> {
    let mut builder = Builder::new("caida-as-rel");
    for (place, line) in rows(file) {
        let Some(([a, b], _)) = entry(line) else {
            let line = excerpt(line);
            return Err(place.error(format_args!("expected AS|AS|RELATIONSHIP, not {line}")));
        };
        let link = Link::between(builder.find_or_add(a, &place)?, builder.find_or_add(b, &place)?);
        builder
            .tally("AS relationships made plain links, which routes use without regard to policy");
        builder.add_link(link, &place)?;
    }
    builder.finish(&file.whole())
}
