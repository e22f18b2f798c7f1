//! Loads the radio with frames that go one hop, at Poisson times.

use ndnemu::{App, Application, Error, NodeId, Params, Registry, Time};

use super::pace::Pace;

#[derive(Clone)]
struct Beacon {
    pace: Pace,
    size: usize,
    to: Option<NodeId>,
}

pub(super) fn register(registry: &mut Registry) {
    registry
        .application("beacon", "Sends frames over the radio at Poisson times", Beacon::new)
        .param("rate", "10", "Beacons per second")
        .param("size", "300", "The bytes in each")
        .node_param("to", "The one node that they are sent to");
}

impl Beacon {
    fn new(params: &Params) -> Result<Self, Error> {
        let size = params.bytes("size")? as usize;
        if size > App::MAX_BEACON {
            let limit = App::MAX_BEACON;
            return Err(params.error("size", format_args!("a frame carries at most {limit} bytes")));
        }
        Ok(Self { pace: Pace::poisson(params)?, size, to: params.node("to")? })
    }
}

impl Application for Beacon {
    fn on_start(&mut self, app: &mut App<'_>) {
        // Nodes that start together must not all send their first at once.
        self.pace.start(app);
        self.pace.skip(app);
        app.set_timer(Time::ZERO, 0);
    }

    fn on_timer(&mut self, app: &mut App<'_>, token: u64) {
        self.pace.send_due(app, token, |app| app.send_beacon(self.size, self.to));
    }
}
