//! Keeps a congestion window of Interests under way, as ndnSIM's `ConsumerPcon` does (Schneider and
//! others, "A Practical Congestion Control Scheme for Named Data Networking", ICN 2016).

use ndnemu::kit::{CongestionControl, CongestionWindow};
use ndnemu::{App, Application, Data, Name, Registry};

use super::retransmission::{self, Sender};

#[derive(Clone)]
struct Window {
    sender: Sender,
    window: CongestionWindow,
    /// The bytes to fetch, if there is an end.
    size: Option<u64>,
    /// The next new number, and the one after the last.
    next: u64,
    end: u64,
    /// How many Interests the node has let it have under way, once it has refused one.
    limit: usize,
}

pub(super) fn register(registry: &mut Registry) {
    let summary = "Asks for PREFIX/seq=0, 1, 2 and so on, as fast as a congestion window allows";
    let registration = registry.application("window", summary, |params| {
        let is_endless = params.text("size")? == "endless";
        let size = (!is_endless).then(|| params.bytes("size")).transpose()?;
        if size == Some(0) {
            return Err(params.error("size", "this must be above 0, or \"endless\""));
        }
        let window = CongestionWindow::new(params.choice("control", CongestionControl::NAMED)?);
        Ok(Window {
            sender: Sender::new(params)?,
            window,
            size,
            next: 0,
            end: u64::MAX,
            limit: usize::MAX,
        })
    });
    retransmission::declare(registration)
        .param("control", "aimd", "How the window grows and is cut: aimd or cubic")
        .param("size", "endless", "The bytes of content after which it stops");
}

impl Window {
    fn fill(&mut self, app: &mut App<'_>) {
        app.set_gauge("window", self.window.size());
        while (self.sender.under_way() as f64) < self.window.size().min(self.limit as f64) {
            let new = || Some(self.next).filter(|&next| next < self.end);
            let Some(number) = self.sender.first_timed_out().or_else(new) else { break };
            if !self.sender.send(app, number) {
                self.limit = self.sender.under_way().max(1);
                break;
            }
            self.next = self.next.max(number + 1);
        }
    }
}

impl Application for Window {
    fn on_start(&mut self, app: &mut App<'_>) {
        self.sender.start(app);
        self.fill(app);
    }

    fn on_timer(&mut self, app: &mut App<'_>, _: u64) {
        if self.sender.check_timeouts(app) {
            self.window.on_congestion(app.now(), self.next);
        }
        self.fill(app);
    }

    fn on_data(&mut self, app: &mut App<'_>, name: &Name, data: &Data<'_>) {
        let Some(number) = self.sender.on_data(app.now(), name) else { return };
        self.window.on_data(app.now(), number, self.next, data.is_marked());
        // The first Data is asked for alone, and shows how many there must be.
        if let (0, Some(size)) = (number, self.size) {
            self.end = size.div_ceil(data.content().len().max(1) as u64);
        }
        if self.next >= self.end && self.sender.is_done() {
            app.stop();
        }
        self.fill(app);
    }
}
