//! Positions, distances, and which nodes are in radio range of each other.

use ndnemu_core::motion::distance;
use std::collections::HashMap;

use ndnemu_core::packet::{NodeId, NodeIdExt};
use ndnemu_core::units::Time;

const EARTH_RADIUS_KM: f64 = 6371.0;
/// Light in fibre, at two thirds of its speed in a vacuum.
const SECONDS_PER_KM: f64 = 5e-6;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Position {
    /// Metres if the nodes move, and otherwise only a drawing's units.
    Plane([f64; 2]),
    Earth {
        longitude: f64,
        latitude: f64,
    },
}

impl Position {
    pub fn xy(self) -> [f64; 2] {
        match self {
            Self::Plane(point) => point,
            Self::Earth { longitude, latitude } => [longitude, latitude],
        }
    }

    /// The great-circle distance in kilometres, if both are places on Earth.
    pub(super) fn kilometres_to(self, other: Self) -> Option<f64> {
        let (Self::Earth { .. }, Self::Earth { .. }) = (self, other) else { return None };
        let [[x1, y1], [x2, y2]] = [self, other].map(|place| place.xy().map(f64::to_radians));
        let haversine = |angle: f64| (angle / 2.0).sin().powi(2);
        let h = haversine(y2 - y1) + y1.cos() * y2.cos() * haversine(x2 - x1);
        Some(2.0 * EARTH_RADIUS_KM * h.sqrt().min(1.0).asin())
    }
}

/// The delay of a fibre, to the microsecond. Nodes in one city count as a kilometre apart.
pub(super) fn fibre_delay(kilometres: f64) -> Time {
    Time::from_secs_f64((kilometres.max(1.0) * SECONDS_PER_KM * 1e6).round() / 1e6)
}

/// A square field in which nodes within `range` of each other have a link. Both are in metres.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Field {
    pub side: f64,
    pub range: f64,
}

/// The pairs of nodes within `range`, sorted, given each node's point if it has one. It stops soon
/// after finding `limit` of them.
pub fn pairs_within(
    points: impl Iterator<Item = Option<[f64; 2]>>,
    range: f64,
    limit: usize,
) -> Vec<(NodeId, NodeId)> {
    let mut cells: HashMap<[i64; 2], Vec<(NodeId, [f64; 2])>> = HashMap::new();
    let mut pairs = Vec::new();
    for (node, point) in points.enumerate().filter_map(|(at, it)| Some((NodeId::new(at), it?))) {
        let [x, y] = point.map(|coordinate| (coordinate / range).floor() as i64);
        for (dx, dy) in (-1..=1).flat_map(|dx| (-1..=1).map(move |dy| (dx, dy))) {
            let cell = cells.get(&[x.wrapping_add(dx), y.wrapping_add(dy)]);
            let near = cell.into_iter().flatten().filter(|other| distance(other.1, point) <= range);
            pairs.extend(near.map(|other| (other.0, node)));
        }
        if pairs.len() > limit {
            break;
        }
        cells.entry([x, y]).or_default().push((node, point));
    }
    pairs.sort_unstable();
    pairs
}
