//! `--mode virtual`: every node is a task on one thread, and time is the head of one queue.
//!
//! Only one input is on its way at a time. The task that has handled it has the scheduler send the
//! next to its owner's inbox. Nothing depends on the order in which tokio runs tasks, so a seed
//! fixes every byte.

mod inbox;
mod observer;
mod queue;
mod run;
mod scheduler;

use std::cell::RefCell;
use std::ops::DerefMut;
use std::rc::Rc;

use inbox::Receiver;
use ndnemu_core::error::Result;
use ndnemu_formats::capture::Writer;
pub use observer::Observer;
pub use run::Run;
use scheduler::Scheduler;
pub use scheduler::Tamperer;

use crate::Progress;
use crate::metrics::{Gauges, Report};
use crate::node::{Host, Input, Mode, Node};
use crate::radio::Medium;
use crate::scenario::Scenario;

/// One node's end of virtual time.
struct VirtualTime {
    inbox: Receiver<Input>,
    scheduler: Rc<RefCell<Scheduler>>,
    /// What the tally last heard of the node.
    gauges: Gauges,
}

impl Mode for VirtualTime {
    fn recv(&mut self, _: &mut Node) -> impl Future<Output = Option<Input>> {
        self.inbox.recv()
    }

    fn host(&mut self) -> impl DerefMut<Target = impl Host> {
        self.scheduler.borrow_mut()
    }

    #[inline]
    fn input_handled(&mut self, node: &Node) {
        let mut scheduler = self.scheduler.borrow_mut();
        scheduler.account_for(node, &mut self.gauges);
        scheduler.send_next_input();
    }
}

impl Drop for VirtualTime {
    /// A node that has crashed sends no next input, and must not leave the others waiting for one.
    fn drop(&mut self) {
        self.scheduler.borrow_mut().end_run();
    }
}

/// The task of the radio's medium. The run looks at the medium between steps.
async fn run_medium(medium: Rc<RefCell<Medium>>, mut mode: VirtualTime) {
    while let Some(input) = mode.inbox.recv().await {
        let mut scheduler = mode.scheduler.borrow_mut();
        scheduler.run_medium(&mut medium.borrow_mut(), input);
        scheduler.send_next_input();
    }
}

/// Whether nodes leave out work that cannot change a virtual run's results. The audit holds every
/// scenario to the same results with and without. A scenario with applications takes none.
#[derive(Clone, Copy, PartialEq)]
pub enum ShortCuts {
    /// Caches keep no contents, as all are the emulator's own and can be made again from the name.
    /// Where each Interest has one path that never changes, satisfied nonces are not remembered.
    On,
    /// For a run in steps, whose network may yet be changed.
    Off,
}

/// Runs a scenario to its end.
pub fn run(scenario: &Scenario, progress: Progress, capture: Option<Writer>) -> Result<Report> {
    Run::start(ShortCuts::On, scenario, progress, capture)?.finish()
}
