//! The physical layer of 802.11a and 802.11p: how long a frame takes, and how strong it arrives.

use ndnemu_core::application::App;
use ndnemu_core::units::Time;

/// The most bytes of a packet that one frame carries.
pub const MTU: usize = App::MAX_BEACON;
/// The MAC header, the checksum and the header of logical link control.
const FRAME_OVERHEAD: usize = 36;
const ACK_BYTES: usize = 14;
/// The service field and the tail.
const EXTRA_BITS: u64 = 22;
/// What routing takes for a packet's size, between an Interest's and a Data's.
const TYPICAL_PACKET: usize = 550;

const NOISE_DBM: f64 = -94.0;
/// A radio locks onto no weaker frame, and takes the medium for busy from this much in all.
const SENSITIVITY_DBM: f64 = -82.0;
/// The signal-to-interference-and-noise ratio (SINR) that it takes to lock onto a frame.
const LOCK_DB: f64 = 4.0;
/// As in ns-3, a weaker signal disturbs no one.
const NEGLIGIBLE_DBM: f64 = -101.0;
/// In free space at 5.15 GHz.
const LOSS_AT_ONE_METRE_DB: f64 = 46.6777;

/// A modulation and a code rate.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Coding {
    pub bits_per_symbol: u64,
    /// The SINR at which half of all frames of 1 kB arrive in ns-3's error tables.
    threshold_db: f64,
    /// Whether every radio has it. An ACK takes only these.
    is_basic: bool,
}

const fn coding(bits_per_symbol: u64, threshold_db: f64, is_basic: bool) -> Coding {
    Coding { bits_per_symbol, threshold_db, is_basic }
}

pub(super) const CODINGS: [Coding; 8] = [
    coding(24, 0.3, true),
    coding(36, 2.2, false),
    coding(48, 3.3, true),
    coding(72, 5.8, false),
    coding(96, 8.9, true),
    coding(144, 12.0, false),
    coding(192, 16.2, false),
    coding(216, 17.5, false),
];

/// In microseconds.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Standard {
    symbol: u64,
    preamble: u64,
    slot: u64,
    sifs: u64,
}

impl Standard {
    pub(super) const A: Self = Self { symbol: 4, preamble: 20, slot: 9, sifs: 16 };
    /// On a channel of 10 MHz.
    pub(super) const P: Self = Self { symbol: 8, preamble: 40, slot: 13, sifs: 32 };

    pub(super) fn bits_per_second(self, coding: Coding) -> f64 {
        coding.bits_per_symbol as f64 * 1e6 / self.symbol as f64
    }

    fn airtime(self, coding: Coding, bytes: usize) -> Time {
        let symbols = (EXTRA_BITS + 8 * bytes as u64).div_ceil(coding.bits_per_symbol);
        micros(self.preamble + self.symbol * symbols)
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Propagation {
    /// Full strength within so many metres, and nothing beyond.
    Disc {
        range: f64,
    },
    LogDistance {
        exponent: f64,
    },
}

/// Powers are in milliwatts, so that they add up, and SINRs are plain ratios.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Phy {
    standard: Standard,
    coding: Coding,
    propagation: Propagation,
    /// What is left of the transmit power after the first metre, or on a disc all of it.
    near_power: f64,
    pub(super) noise: f64,
    pub(super) sensitivity: f64,
    pub(super) lock_sinr: f64,
    pub(super) data_sinr: f64,
    pub(super) ack_sinr: f64,
    pub(super) slot: Time,
    pub(super) sifs: Time,
    pub(super) difs: Time,
    pub(super) eifs: Time,
    /// From a frame's start until others notice it.
    pub(super) detection: Time,
    pub(super) ack_airtime: Time,
    /// From a frame's end until its ACK must be under way.
    pub(super) ack_timeout: Time,
}

fn micros(count: u64) -> Time {
    Time::from_nanos(1000 * count)
}

fn from_decibels(decibels: f64) -> f64 {
    10f64.powf(decibels / 10.0)
}

pub(super) fn to_decibels(power: f64) -> f64 {
    10.0 * power.log10()
}

impl Phy {
    pub(super) fn new(
        standard: Standard,
        coding: Coding,
        propagation: Propagation,
        power_dbm: f64,
    ) -> Self {
        let may_acknowledge =
            |it: &Coding| it.is_basic && it.bits_per_symbol <= coding.bits_per_symbol;
        let ack = CODINGS.into_iter().rfind(may_acknowledge).unwrap_or(CODINGS[0]);
        let Standard { symbol, preamble, slot, sifs } = standard;
        let is_disc = matches!(propagation, Propagation::Disc { .. });
        Self {
            standard,
            coding,
            propagation,
            near_power: from_decibels(power_dbm - if is_disc { 0.0 } else { LOSS_AT_ONE_METRE_DB }),
            noise: from_decibels(NOISE_DBM),
            sensitivity: from_decibels(SENSITIVITY_DBM),
            lock_sinr: from_decibels(LOCK_DB),
            data_sinr: from_decibels(coding.threshold_db),
            ack_sinr: from_decibels(ack.threshold_db),
            slot: micros(slot),
            sifs: micros(sifs),
            difs: micros(sifs + 2 * slot),
            eifs: micros(2 * sifs + 2 * slot) + standard.airtime(CODINGS[0], ACK_BYTES),
            detection: micros(symbol),
            ack_airtime: standard.airtime(ack, ACK_BYTES),
            ack_timeout: micros(sifs + slot + preamble),
        }
    }

    /// Of the frame that carries a packet of so many bytes.
    pub(super) fn airtime(&self, bytes: usize) -> Time {
        self.standard.airtime(self.coding, bytes + FRAME_OVERHEAD)
    }

    /// What a packet takes to cross an idle channel, on average. Routing has this for a link's delay.
    pub fn typical_delay(&self) -> Time {
        self.difs + self.airtime(TYPICAL_PACKET)
    }

    /// The strength of a signal so many metres from its sender, which must be within [`Self::reach`].
    #[inline]
    pub(super) fn power_at(&self, distance: f64) -> f64 {
        match self.propagation {
            Propagation::Disc { .. } => self.near_power,
            Propagation::LogDistance { exponent } => {
                self.near_power / distance.max(1.0).powf(exponent)
            }
        }
    }

    /// The least power at which a frame that needs this SINR arrives, if nothing else is on the air.
    pub(super) fn decodable(&self, sinr: f64) -> f64 {
        self.sensitivity.max(self.noise * sinr)
    }

    fn distance_at(&self, power: f64) -> f64 {
        match self.propagation {
            Propagation::Disc { range } => range,
            Propagation::LogDistance { exponent } => {
                (self.near_power / power).powf(exponent.recip())
            }
        }
    }

    /// How far a packet gets, in metres.
    pub fn range(&self) -> f64 {
        self.distance_at(self.decodable(self.data_sinr))
    }

    /// How far a signal disturbs others.
    pub(super) fn reach(&self) -> f64 {
        self.distance_at(from_decibels(NEGLIGIBLE_DBM))
    }
}
