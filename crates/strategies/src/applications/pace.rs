//! When an application that sends at a rate sends next.

use ndnemu::{App, Error, Params, Time};

const MAX_RATE: f64 = 1e6;
/// One that has fallen behind in real time catches up in bursts of this size, but not for all
/// the time that its process was down.
const MAX_BURST: usize = 1000;
const MAX_ARREARS: Time = Time::from_secs(1);

/// How the gaps between packets vary.
#[derive(Clone, Copy)]
enum Randomize {
    None,
    Uniform,
    Exponential,
}

#[derive(Clone)]
pub(super) struct Pace {
    rate: f64,
    randomize: Randomize,
    /// When the next packet is due. Counting from this and not from now keeps the rate in real time.
    due: Time,
}

impl Pace {
    /// Reads `rate`.
    pub(super) fn poisson(params: &Params) -> Result<Self, Error> {
        let rate = params.positive("rate")?;
        if rate > MAX_RATE {
            return Err(params.error("rate", "one application sends at most a million a second"));
        }
        Ok(Self { rate, randomize: Randomize::Exponential, due: Time::ZERO })
    }

    /// Reads `rate` and `randomize`.
    pub(super) fn new(params: &Params) -> Result<Self, Error> {
        let ways = [
            ("none", Randomize::None),
            ("uniform", Randomize::Uniform),
            ("exponential", Randomize::Exponential),
        ];
        let poisson = Self::poisson(params)?;
        Ok(Self { randomize: params.choice("randomize", &ways)?, ..poisson })
    }

    /// Makes the first packet due now.
    pub(super) fn start(&mut self, app: &App<'_>) {
        self.due = app.now();
    }

    /// Goes on to the next packet's time.
    pub(super) fn skip(&mut self, app: &mut App<'_>) {
        let gaps = match self.randomize {
            Randomize::None => 1.0,
            Randomize::Uniform => 2.0 * app.random(),
            Randomize::Exponential => -(-app.random()).ln_1p(),
        };
        self.due += Time::from_secs_f64(gaps / self.rate);
    }

    /// Sends what is due, and sets the timer with this token for the next.
    pub(super) fn send_due(
        &mut self,
        app: &mut App<'_>,
        token: u64,
        mut send: impl FnMut(&mut App<'_>),
    ) {
        self.due = self.due.max(app.now() - MAX_ARREARS);
        for _ in 0..MAX_BURST {
            if self.due > app.now() {
                break;
            }
            send(app);
            self.skip(app);
        }
        app.set_timer(self.due - app.now(), token);
    }
}
