//! The run's clock, as one node knows it.

use ndnemu_core::units::Time;

/// The run's time differs from the node's own by the time that link-state routing gets to settle,
/// and in real time by when the node's process started.
#[derive(Debug, Clone, Copy)]
pub(crate) struct RunClock {
    /// The node's time minus the run's, in nanoseconds. It is negative after a restart.
    lead: Option<i64>,
}

impl RunClock {
    pub(super) const NOT_BEGUN: Self = Self { lead: None };
    pub(super) const NODES_OWN: Self = Self { lead: Some(0) };

    pub(super) fn set(&mut self, own: Time, run: Time) {
        self.lead = own.as_nanos().checked_signed_diff(run.as_nanos());
    }

    #[inline]
    pub(super) fn is_running(self) -> bool {
        self.lead.is_some()
    }

    /// The run's time at one of the node's, once the run has begun.
    #[inline]
    pub(crate) fn read(self, own: Time) -> Option<Time> {
        Some(Time::from_nanos(own.as_nanos().saturating_add_signed(-self.lead?)))
    }

    /// The node's time at one of the run's; [`Time::FOREVER`] for that, and until the run has begun.
    #[inline]
    pub(super) fn when(self, run: Time) -> Time {
        match self.lead {
            Some(lead) if run != Time::FOREVER => {
                Time::from_nanos(run.as_nanos().saturating_add_signed(lead))
            }
            _ => Time::FOREVER,
        }
    }
}
