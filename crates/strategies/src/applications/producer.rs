//! Answers any name under a prefix, as ndnSIM's `Producer` does.

use std::sync::Arc;

use ndnemu::{App, Application, Interest, Name, Registry, Time};

/// The most that leaves room in a packet for a name of ordinary length.
const MAX_PAYLOAD: u64 = 8192;

#[derive(Clone)]
struct Producer {
    prefix: Name,
    content: Arc<[u8]>,
    freshness: Time,
}

pub(super) fn register(registry: &mut Registry) {
    registry
        .application("producer", "Answers any name under its prefix", |params| {
            let payload = params.bytes("payload")?;
            if payload > MAX_PAYLOAD {
                return Err(
                    params.error("payload", format!("a Data has at most {MAX_PAYLOAD} bytes"))
                );
            }
            let (prefix, freshness) = (params.name("prefix")?, params.time("freshness")?);
            Ok(Producer { prefix, content: vec![0; payload as usize].into(), freshness })
        })
        .param("prefix", "/", "What it registers")
        .param("payload", "1024", "The bytes of content in each Data")
        .param("freshness", "0s", "How long a cached copy answers Interests with MustBeFresh");
}

impl Application for Producer {
    fn on_start(&mut self, app: &mut App<'_>) {
        app.register(&self.prefix);
    }

    fn on_interest(&mut self, app: &mut App<'_>, interest: &Interest) {
        if interest.name.wire().len() + self.content.len() <= App::MAX_DATA {
            app.put(&interest.name, &self.content, self.freshness);
        } else {
            app.count("names_too_long", 1);
        }
    }
}
