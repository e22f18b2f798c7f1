//! The Routing Information Base: the prefixes that applications have registered.

use std::collections::BTreeMap;

use crate::packet::{Face, Name, NameExt};
use crate::routing::Terms;
use crate::units::Time;

/// Every node of the network holds every prefix, so this is far below what one node could.
const MAX_BYTES: usize = 4 << 20;
/// How long a run of registrations may go on before the FIB is made again, if no packet needs it.
const PATIENCE: Time = Time::from_millis(20);

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Registration {
    pub face: Face,
    /// Who made it, in NFD's numbers. A face may have one route for each.
    pub origin: u64,
    pub terms: Terms,
    pub expires: Time,
}

#[derive(Debug)]
pub struct Rib {
    /// In the order of registration, which decides between equal costs.
    routes: BTreeMap<Name, Vec<Registration>>,
    bytes: usize,
    /// When it first changed since [`Self::take_changes`].
    changed: Time,
    next_expiry: Time,
}

impl Default for Rib {
    fn default() -> Self {
        let never = Time::FOREVER;
        Self { routes: BTreeMap::new(), bytes: 0, changed: never, next_expiry: never }
    }
}

/// With what an advertisement adds to it.
fn size(prefix: &Name) -> usize {
    prefix.wire().len() + 20
}

impl Rib {
    /// Adds a route or changes it. False if there is no room.
    pub fn register(&mut self, now: Time, prefix: &Name, new: Registration) -> bool {
        let routes = self.routes.get_mut(prefix).into_iter().flatten();
        if let Some(old) =
            routes.into_iter().find(|it| (it.face, it.origin) == (new.face, new.origin))
        {
            *old = new;
        } else if self.bytes + size(prefix) > MAX_BYTES {
            return false;
        } else {
            self.bytes += size(prefix);
            self.routes.entry(prefix.clone()).or_default().push(new);
        }
        self.changed = self.changed.min(now);
        self.next_expiry = self.next_expiry.min(new.expires);
        true
    }

    pub fn remove(&mut self, now: Time, goes: impl Fn(&Name, &Registration) -> bool) {
        self.routes.retain(|prefix, routes| {
            for _ in routes.extract_if(.., |route| goes(prefix, route)) {
                self.bytes -= size(prefix);
                self.changed = self.changed.min(now);
            }
            !routes.is_empty()
        });
    }

    pub fn entries(&self) -> &BTreeMap<Name, Vec<Registration>> {
        &self.routes
    }

    /// When to call [`Self::take_changes`] at the latest.
    pub fn deadline(&self) -> Time {
        self.next_expiry.min(self.changed + PATIENCE)
    }

    /// Drops the routes that have expired. Returns whether anything has changed since the last call.
    pub(crate) fn take_changes(&mut self, now: Time) -> bool {
        if self.next_expiry <= now {
            self.remove(now, |_, route| route.expires <= now);
            let expiries = self.routes.values().flatten().map(|route| route.expires);
            self.next_expiry = expiries.min().unwrap_or(Time::FOREVER);
        }
        std::mem::replace(&mut self.changed, Time::FOREVER) != Time::FOREVER
    }

    /// What other nodes are told: each prefix once, at its least cost.
    pub fn advertised(&self) -> Vec<(Name, Terms)> {
        let public = self.routes.iter().filter(|(prefix, _)| !prefix.is_localhost());
        let merged = public.filter_map(|(prefix, routes)| {
            // A route that an operator has set over a link is for this node alone, as in NFD.
            let served_here = routes.iter().filter(|route| route.face.neighbor().is_none());
            let terms = served_here.map(|route| route.terms).reduce(|a, b| Terms {
                cost: a.cost.min(b.cost),
                child_inherit: a.child_inherit || b.child_inherit,
                capture: a.capture || b.capture,
            });
            Some((prefix.clone(), terms?))
        });
        merged.collect()
    }
}
