//! A cache that is divided among request classes or prefixes.

use std::sync::Arc;

use crate::packet::{Name, NameExt};

/// The most parts, besides the one for all other names.
pub const MAX_PARTS: usize = 100;

/// The names that belong in a part.
#[derive(Debug, Clone, PartialEq)]
pub enum Members {
    Class(String),
    Prefix(Name),
}

/// Each part's names and its share of the cache. A name goes to the first that it matches.
pub type Division = Arc<[(Members, f64)]>;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Space {
    pub capacity: usize,
    pub used: usize,
}

#[derive(Debug)]
pub(crate) struct Parts {
    division: Division,
    /// The first is for the names that match no part, and has what the others leave.
    pub spaces: Vec<Space>,
}

impl Parts {
    pub(crate) fn new(capacity: usize, division: &Division) -> Self {
        // Rounding the running sum, and not each share, makes the parts add up.
        let (mut share, mut given, mut spaces) = (0.0, 0, Vec::new());
        for part in division.iter() {
            share += part.1;
            let end = ((share * capacity as f64).round() as usize).clamp(given, capacity);
            spaces.push(Space { capacity: end - std::mem::replace(&mut given, end), used: 0 });
        }
        spaces.insert(0, Space { capacity: capacity - given, used: 0 });
        Self { division: Arc::clone(division), spaces }
    }

    pub(crate) fn of(&self, name: &Name) -> u8 {
        let position = self.division.iter().position(|part| match &part.0 {
            Members::Class(class) => name.class() == Some(class.as_bytes()),
            Members::Prefix(prefix) => name.starts_with(prefix),
        });
        position.map_or(0, |at| at as u8 + 1)
    }
}
