//! The parameters of the strategies that count requests in a window.

use ndnemu::kit::{Distance, Popularity};
use ndnemu::{Error, Params, Registration};

pub(super) fn declare(registration: &mut Registration) -> &mut Registration {
    registration.param("window", "1s", "How long a request is counted, or forever").param(
        "counting",
        "sliding",
        "Count the window that ends now (sliding) or the last whole period (fixed)",
    )
}

pub(super) fn read(params: &Params, distance: Distance) -> Result<Popularity, Error> {
    let popularity = Popularity::new(params.duration("window")?, distance);
    let is_fixed = params.choice("counting", &[("sliding", false), ("fixed", true)])?;
    Ok(if is_fixed { popularity.in_fixed_periods() } else { popularity })
}
