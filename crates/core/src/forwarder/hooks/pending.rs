//! How many Interests are pending on each face, so that a hook need not search the PIT.

use std::collections::BTreeMap;

use super::forwarding::{FaceId, PitEntry};

#[derive(Default)]
pub(crate) struct PendingCounts {
    /// The PIT's in-records and out-records. A face that has none is left out.
    pub from: BTreeMap<FaceId, usize>,
    pub to: BTreeMap<FaceId, usize>,
}

impl PendingCounts {
    pub(crate) fn add(&mut self, entry: &PitEntry) {
        for (counts, faces) in
            [(&mut self.from, &entry.downstream), (&mut self.to, &entry.upstream)]
        {
            faces.iter().for_each(|face| *counts.entry(*face).or_default() += 1);
        }
    }

    pub(crate) fn remove(&mut self, entry: &PitEntry) {
        for (counts, faces) in
            [(&mut self.from, &entry.downstream), (&mut self.to, &entry.upstream)]
        {
            for face in faces {
                match counts.get_mut(face) {
                    Some(count @ 2..) => *count -= 1,
                    _ => drop(counts.remove(face)),
                }
            }
        }
    }
}
