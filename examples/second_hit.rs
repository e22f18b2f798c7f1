//! A strategy of your own: store an item only when it is asked for a second time.
//!
//!     cargo run --release --example second_hit -- compare --strategies second-hit,lce,lcd
//!
//! The program is the whole `ndnemu` command line, with one more strategy in it.

use std::collections::{HashSet, VecDeque};
use std::process::ExitCode;

use ndnemu::{Context, Header, Name, Note, Placement, Registry};

/// Each node gets its own clone.
#[derive(Clone, Default)]
struct SecondHit {
    memory: usize,
    seen: HashSet<Name>,
    oldest_first: VecDeque<Name>,
}

impl Placement for SecondHit {
    /// On the way up: note in the PIT entry whether this node has missed the name before.
    fn on_miss(&mut self, _: &mut Context<'_>, name: &Name, _: &mut Header, note: &mut Note) {
        if self.seen.insert(name.clone()) {
            self.oldest_first.push_back(name.clone());
        } else {
            note.tag = 1;
        }
        if self.oldest_first.len() > self.memory
            && let Some(forgotten) = self.oldest_first.pop_front()
        {
            self.seen.remove(&forgotten);
        }
    }

    /// On the way down: store it if so, or if it costs nothing.
    fn on_data(&mut self, node: &mut Context<'_>, _: &Name, _: &mut Header, note: Note) -> bool {
        note.tag == 1 || !node.is_full()
    }
}

fn main() -> ExitCode {
    let mut registry = Registry::default();
    registry
        .placement("second-hit", "Stores a name that has missed here before", |params| {
            Ok(SecondHit { memory: params.whole("memory")? as usize, ..SecondHit::default() })
        })
        .param("memory", "100", "How many missed names a node remembers");
    ndnemu::main(&registry)
}
