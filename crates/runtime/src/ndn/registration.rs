//! The client's side of registering a prefix with a forwarder, for neighbours and `ndnemu put`.

use std::time::SystemTime;

use ndnemu_core::packet::tlv::{self, NAME};
use ndnemu_core::packet::{Name, NameExt};
use ndnemu_core::units::Time;

use super::format;
use super::parameters::{COST, EXPIRATION, ORIGIN, Parameters, STATUS_CODE, STATUS_TEXT};

/// NFD's number for the routes that clients register for others.
const CLIENT_ORIGIN: u64 = 65;

/// The name of the command that registers a prefix, perhaps with a cost and for a time.
pub fn command(prefix: &Name, is_local: bool, terms: Option<(u64, Time)>) -> Option<Name> {
    let mut parameters = Parameters::default().with(NAME, prefix.wire());
    if let Some((cost, lasts)) = terms {
        parameters = parameters
            .with_number(ORIGIN, CLIENT_ORIGIN)
            .with_number(COST, cost)
            .with_number(EXPIRATION, format::millis(lasts));
    }
    let scope = if is_local { "localhost" } else { "localhop" };
    format!("/{scope}/nfd/rib/register").parse::<Name>().ok()?.child(&parameters.encode()).ok()
}

/// The status text of a response, unless it reports success.
pub fn refusal(content: &[u8]) -> Option<String> {
    let fields = tlv::elements(content).next().map_or(&[][..], |response| response.1);
    let field = |kind| tlv::find(fields, kind).unwrap_or_default();
    (field(STATUS_CODE) != [200]).then(|| String::from_utf8_lossy(field(STATUS_TEXT)).into_owned())
}

/// In milliseconds since 1970.
pub fn wall_clock() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as u64
}
