//! The Interests that a cache sends on its own account, and what becomes of their Data.

use crate::forwarder::hooks::state::State;
use crate::forwarder::{Env, Forwarder, Subject};
use crate::journal::Decision;
use crate::packet::{Face, Header, Interest, Name, Packet};

impl Forwarder {
    /// It asks as a consumer would, so that a consumer's Interest can wait on it, and a stale copy
    /// upstream does not come back as a fresh one.
    pub(super) fn prefetch(&mut self, name: Name, measured: bool, env: &mut Env<'_>) {
        if !self.may_store(&name) || self.has_good_copy(&name) {
            return;
        }
        let measured = measured || env.phase.measures_all_prefetches;
        self.state.counters.prefetches += u64::from(measured);
        let interest = Interest {
            lifetime: self.state.settings.prefetch_lifetime,
            must_be_fresh: self.state.settings.goes_stale(&name),
            ..Interest::new(rand::RngExt::random(&mut self.state.rng))
        };
        let header = Header { measured, prefetch: true, ..Header::default() };
        let mut packet = Packet::interest(header, name, interest);
        env.out.log_packet(&packet, || Decision::Prefetched);
        if let Some(face) = self.on_incoming_interest(Face::Prefetch, &mut packet, interest, env) {
            env.out.push(face, packet);
        }
    }

    /// Whether the cache has the item, and it has not gone stale.
    fn has_good_copy(&self, name: &Name) -> bool {
        let State { cs, settings, now, .. } = &self.state;
        let copy = cs.slot_of(name).and_then(|slot| cs.entry(slot));
        copy.is_some_and(|copy| *now < copy.stale_at() || !settings.goes_stale(name))
    }

    /// Stores the Data for the PIT entry in `slot`, if this node's own prefetch waits there.
    ///
    /// The bytes count as prefetched only if the prefetch went upstream, and did not just wait. They
    /// count as used at once if a request has been waiting too, and otherwise at the first hit.
    #[cold]
    pub(super) fn store_prefetched(&mut self, slot: usize, data: &mut Packet, env: &mut Env<'_>) {
        let (entry, now) = (&self.pit[slot], self.state.now);
        let mut waiting = entry.in_records.iter().filter(|record| now < record.expires);
        let Some(&own) = waiting.clone().find(|it| it.face == Face::Prefetch) else { return };
        // The Interest that made the entry went upstream, even if a later one did too.
        let has_fetched =
            [0, entry.forwarded_in_record].iter().any(|&at| entry.in_records.get(at) == Some(&own));
        let awaited = waiting.any(|record| !record.prefetch);

        data.header.measured = own.measured;
        if !self.has_good_copy(data.name()) {
            self.store(data, Some(own.nonce), env);
        }
        if !has_fetched {
            return;
        }
        let bytes: u64 = data.content_len().into();
        let subject = Subject::of(data.name(), &data.header, Some(own.nonce));
        env.out.log(subject, || Decision::PrefetchAnswered { bytes, awaited });
        if own.measured {
            self.state.counters.prefetched_bytes += bytes;
            if awaited {
                self.state.counters.prefetched_bytes_used += bytes;
            } else {
                self.state.cs.mark_as_prefetched(data.name());
            }
        }
    }
}
