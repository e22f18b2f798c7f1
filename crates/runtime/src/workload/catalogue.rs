//! Which objects exist, and how large each is.
//!
//! A consumer's Interest says how many bytes it expects. A prefetch cannot, so its producer looks here.

use std::sync::{Arc, LazyLock};

use ndnemu_core::collections::Prehashed;
use ndnemu_core::error::{Error, Result};
use ndnemu_core::packet::{Name, NameExt};
use ndnemu_core::random;
use serde::{Deserialize, Serialize};

use super::Sizes;

/// Made at its first use, since a trace's takes a pass over the file and memory for each item.
pub type LazyCatalogue = Arc<LazyLock<Result<Catalogue>, Maker>>;
type Maker = Box<dyn FnOnce() -> Result<Catalogue> + Send>;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Catalogue {
    /// A synthetic workload's, by class.
    Drawn(Vec<Items>),
    /// A trace's, by the hash of the name.
    Listed(Prehashed<u64>),
}

/// The items of one synthetic class. All follows from an item's number, so none is kept.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Items {
    /// An item's name is one of these and its number.
    pub prefixes: Vec<Name>,
    pub sizes: Option<Sizes>,
    /// Decides each item's producer, its size and when it leaves.
    pub key: u64,
    /// They are numbered from 1 to this. `None` if new ones keep coming.
    pub count: Option<u64>,
}

impl Items {
    /// Of something for each prefix, that of an item's prefix.
    pub fn home<'a, T>(&self, item: u64, by_prefix: &'a [T]) -> &'a T {
        random::pick(random::combine(self.key, item), by_prefix)
    }

    pub fn name(&self, item: u64) -> Result<Name> {
        let prefix = self.home(item, &self.prefixes);
        prefix.child(itoa::Buffer::new().format(item).as_bytes()).map_err(Error::input)
    }

    #[inline]
    pub(super) fn size(&self, item: u64) -> Option<u64> {
        self.sizes.map(|sizes| sizes.of(random::combine(self.key.rotate_left(32), item)))
    }

    fn size_by_name(&self, name: &Name) -> Option<u64> {
        let item = str::from_utf8(name.components().last()?).ok()?.parse().ok()?;
        let exists = self.count.is_none_or(|count| (1..=count).contains(&item));
        self.size(item).filter(|_| exists && self.name(item).is_ok_and(|own| own == *name))
    }
}

/// What one Data carries.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Piece {
    pub bytes: u32,
    /// The bytes of the whole object, if this is a segment of one.
    pub object_size: Option<u64>,
}

impl Catalogue {
    pub(crate) fn lazy(make: impl FnOnce() -> Result<Self> + Send + 'static) -> LazyCatalogue {
        Arc::new(LazyLock::new(Box::new(make)))
    }

    fn size_of(&self, object: &Name) -> Option<u64> {
        match self {
            Self::Drawn(classes) => classes.iter().find_map(|class| class.size_by_name(object)),
            Self::Listed(sizes) => sizes.get(&object.stable_hash()).copied(),
        }
    }

    /// `None` if no Data has this name. An object of over `segment` bytes exists only as its
    /// segments, and a smaller one has none.
    pub fn piece(&self, name: &Name, segment: u32) -> Option<Piece> {
        let segment = u64::from(segment);
        if let Some(size) = self.size_of(name).filter(|&size| size <= segment) {
            return Some(Piece { bytes: size as u32, object_size: None });
        }
        let before = name.segment_number()?.checked_mul(segment)?;
        let size = self.size_of(&name.object()).filter(|&size| size > segment.max(before))?;
        Some(Piece { bytes: (size - before).min(segment) as u32, object_size: Some(size) })
    }
}
