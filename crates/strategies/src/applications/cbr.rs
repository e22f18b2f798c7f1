//! Asks at a constant rate, as ndnSIM's `ConsumerCbr` does.

use ndnemu::{App, Application, Data, Error, Name, Params, Registration, Registry};

use super::pace::Pace;
use super::retransmission::{self, CHECK, Sender};

const SEND: u64 = CHECK + 1;

/// `N` gives each new number.
#[derive(Clone)]
pub(super) struct AtRate<N> {
    sender: Sender,
    pace: Pace,
    new_number: N,
}

pub(super) fn register(registry: &mut Registry) {
    let summary = "Asks for PREFIX/seq=0, 1, 2 and so on at a constant rate";
    declare(registry.application("cbr", summary, |params| {
        let mut next = 0;
        AtRate::new(params, move |_: &mut App<'_>| {
            next += 1;
            next - 1
        })
    }));
}

/// Declares the keys that [`AtRate::new`] reads.
pub(super) fn declare(registration: &mut Registration) -> &mut Registration {
    retransmission::declare(registration)
        .param("rate", "1", "Interests per second, retransmissions included")
        .param("randomize", "none", "How the gaps vary: none, uniform or exponential")
}

impl<N: FnMut(&mut App<'_>) -> u64> AtRate<N> {
    pub(super) fn new(params: &Params, new_number: N) -> Result<Self, Error> {
        Ok(Self { pace: Pace::new(params)?, sender: Sender::new(params)?, new_number })
    }

    fn send_due(&mut self, app: &mut App<'_>) {
        self.pace.send_due(app, SEND, |app| {
            let number = self.sender.first_timed_out().unwrap_or_else(|| (self.new_number)(app));
            self.sender.send(app, number);
        });
    }
}

impl<N: FnMut(&mut App<'_>) -> u64 + Send + 'static> Application for AtRate<N> {
    fn on_start(&mut self, app: &mut App<'_>) {
        self.pace.start(app);
        self.sender.start(app);
        self.send_due(app);
    }

    fn on_timer(&mut self, app: &mut App<'_>, token: u64) {
        if token == CHECK {
            self.sender.check_timeouts(app);
        } else {
            self.send_due(app);
        }
    }

    fn on_data(&mut self, app: &mut App<'_>, name: &Name, _: &Data<'_>) {
        self.sender.on_data(app.now(), name);
    }
}
