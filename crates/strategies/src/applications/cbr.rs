//! Asks at a constant rate, as ndnSIM's `ConsumerCbr` does.

use ndnemu::{App, Application, Data, Error, Name, Params, Registration, Registry, Time};

use super::retransmission::{self, CHECK, Sender};

const SEND: u64 = CHECK + 1;
const MAX_RATE: f64 = 1e6;
/// One that has fallen behind in real time catches up in bursts of this size, but not for all
/// the time that its process was down.
const MAX_BURST: usize = 1000;
const MAX_ARREARS: Time = Time::from_secs(1);

/// How the gaps between Interests vary.
#[derive(Clone, Copy)]
enum Randomize {
    None,
    Uniform,
    Exponential,
}

/// `N` gives each new number.
#[derive(Clone)]
pub(super) struct AtRate<N> {
    sender: Sender,
    rate: f64,
    randomize: Randomize,
    /// When the next Interest is due. Counting from this and not from now keeps the rate in real time.
    due: Time,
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
        let rate = params.positive("rate")?;
        if rate > MAX_RATE {
            return Err(params.error("rate", "one application sends at most a million a second"));
        }
        let ways = [
            ("none", Randomize::None),
            ("uniform", Randomize::Uniform),
            ("exponential", Randomize::Exponential),
        ];
        let (sender, randomize) = (Sender::new(params)?, params.choice("randomize", &ways)?);
        Ok(Self { sender, rate, randomize, due: Time::ZERO, new_number })
    }

    fn send_due(&mut self, app: &mut App<'_>) {
        self.due = self.due.max(app.now() - MAX_ARREARS);
        for _ in 0..MAX_BURST {
            if self.due > app.now() {
                break;
            }
            let number = self.sender.first_timed_out().unwrap_or_else(|| (self.new_number)(app));
            self.sender.send(app, number);
            let gaps = match self.randomize {
                Randomize::None => 1.0,
                Randomize::Uniform => 2.0 * app.random(),
                Randomize::Exponential => -(-app.random()).ln_1p(),
            };
            self.due += Time::from_secs_f64(gaps / self.rate);
        }
        app.set_timer(self.due - app.now(), SEND);
    }
}

impl<N: FnMut(&mut App<'_>) -> u64 + Send + 'static> Application for AtRate<N> {
    fn on_start(&mut self, app: &mut App<'_>) {
        self.due = app.now();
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
