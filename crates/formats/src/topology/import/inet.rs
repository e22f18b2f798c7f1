//! The output of the Inet generator: `nodes links`, then `id x y` rows, then `id id weight` rows.

use ndnemu_core::error::Result;
use ndnemu_core::settings::excerpt;

use super::File;
use super::attributes::{Attributes, Units};
use crate::topology::Topology;
use crate::topology::builder::Builder;

/// The numbers of nodes and links that the first line promises, if the file is Inet's.
pub(super) fn counts(file: File<'_>) -> Option<[usize; 2]> {
    let mut rows = file.lines().map(|(_, line)| super::words(line));
    let [nodes, links] = rows.next()?[..] else { return None };
    let [nodes, links]: [usize; 2] = [nodes.parse().ok()?, links.parse().ok()?];
    let id = |row: &Vec<&str>| row.first().filter(|_| row.len() == 3)?.parse::<usize>().ok();
    let ids: Vec<_> =
        rows.by_ref().take(nodes.min(super::SNIFFED_LINES)).map(|it| id(&it)).collect();
    let first = ids.first().copied().flatten().filter(|&first| first <= 1)?;
    let are_nodes = ids.iter().zip(first..).all(|(id, expected)| *id == Some(expected));
    // An edge list under such a line has a row for each link and no more.
    (nodes > 1 && are_nodes && ids.len() + rows.count() != links).then_some([nodes, links])
}

pub(super) fn read(file: File<'_>, [nodes, links]: [usize; 2]) -> Result<Topology> {
    let rows = file.lines().count() - 1;
    if Some(rows) != nodes.checked_add(links) {
        return Err(file.whole().error(format_args!(
            "this Inet file promises {nodes} nodes and {links} links but has {rows} rows"
        )));
    }
    let mut builder = Builder::new("inet");
    for (index, (place, line)) in file.lines().skip(1).enumerate() {
        let [a, b, c] = super::words(line)[..] else {
            return Err(place.error(format_args!("expected three columns, not {}", excerpt(line))));
        };
        let mut attributes = Attributes::default();
        if index < nodes {
            attributes.set("x", b, &place);
            attributes.set("y", c, &place);
            attributes.add_node(a, place, &mut builder)?;
        } else {
            attributes.set("weight", c, &place);
            attributes.add_link([a, b], Units::UNSTATED, &place, &mut builder)?;
        }
    }
    builder.finish(&file.whole())
}
