//! The Interest finalize pipeline: the end of a PIT entry, by Data, by Nacks or by time.

use crate::forwarder::rules::DyingNonces;
use crate::forwarder::tables::dead_nonces::Key;
use crate::forwarder::{Env, Forwarder, Subject};
use crate::journal::Decision;
use crate::units::Time;

impl Forwarder {
    /// Ends the entries whose last in-record has expired.
    pub(crate) fn expire_pit_entries(&mut self, now: Time, env: &mut Env<'_>) {
        while let Some((slot, expired)) = self.pit.first_expired(now) {
            (self.state.now, self.state.arrival) = (now, None);
            let entry = &self.pit[slot];
            for record in &entry.in_records {
                let subject = Subject::named(&entry.name, record.measured);
                env.out.log(Subject { nonce: Some(record.nonce), ..subject }, || Decision::Expired);
            }
            let is_measured = entry.in_records.iter().any(|record| record.measured);
            self.state.counters.pit_expired += u64::from(is_measured);
            self.finalize(slot, expired, None, env);
        }
    }

    /// Removes an entry, and moves to the Dead Nonce List the nonces that its rules name.
    /// `data_freshness` is that of the Data which has satisfied the entry, if one has.
    #[inline(always)]
    pub(super) fn finalize(
        &mut self,
        slot: usize,
        now: Time,
        data_freshness: Option<Time>,
        env: &mut Env<'_>,
    ) {
        if self.state.has_pit_hooks() {
            self.report_entry_end(slot, data_freshness.is_some(), env);
        }
        let entry = &mut self.pit[slot];
        if data_freshness.is_none() || self.satisfied_interests_may_loop {
            let mut insert = |nonce, face| {
                self.dead_nonces.insert(Key::new(&entry.name, entry.leg, nonce), face, now);
            };
            match entry.rules.dying_nonces(entry.selectors.must_be_fresh, data_freshness) {
                DyingNonces::None => {}
                DyingNonces::OfInRecords => {
                    entry.in_records.iter().for_each(|it| insert(it.nonce, it.face))
                }
                DyingNonces::OfOutRecords => {
                    entry.out_records.iter().for_each(|it| insert(it.nonce, it.face))
                }
            }
        }
        entry.give_up_kept(&mut env.out.unanswered);
        self.pit.remove(slot);
    }
}
