//! Finds the stations near one, in a time that does not grow with the network.

use std::collections::HashMap;

use ndnemu_core::motion::{Motion, MotionExt, distance};
use ndnemu_core::units::Time;

use crate::sys::preload;

/// A station may stray from its cell by this share of the reach, so that the cells seldom change.
const SLACK: f64 = 0.25;

type Cell = [i64; 2];

/// From a cell to itself and to those around it.
const NEIGHBORHOOD: [Cell; 9] =
    [[-1, -1], [-1, 0], [-1, 1], [0, -1], [0, 0], [0, 1], [1, -1], [1, 0], [1, 1]];

struct Track {
    since: Time,
    motion: Motion,
    /// `None` while it is not there.
    cell: Option<Cell>,
}

/// A station in a cell.
struct Member {
    station: usize,
    /// Its position, unless it is moving. A search then reads nothing but the cells.
    at_rest: Option<[f64; 2]>,
}

pub(super) struct Grid {
    reach: f64,
    tracks: Vec<Track>,
    cells: HashMap<Cell, Vec<Member>>,
    /// When the first station may have strayed too far.
    stale_at: Time,
}

impl Grid {
    pub(super) fn new(reach: f64, motions: impl Iterator<Item = Motion>) -> Self {
        let tracks =
            motions.map(|motion| Track { since: Time::ZERO, motion, cell: None }).collect();
        let mut grid = Self { reach, tracks, cells: HashMap::new(), stale_at: Time::FOREVER };
        (0..grid.tracks.len()).for_each(|station| grid.set_present(Time::ZERO, station, true));
        grid
    }

    #[inline]
    pub(super) fn motion(&self, now: Time, station: usize) -> Motion {
        let Track { since, motion, .. } = self.tracks[station];
        motion.after(now - since)
    }

    /// For a station that will soon send: has the processor start to load where it is.
    pub(super) fn preload(&self, station: usize) {
        preload(&self.tracks[station], size_of::<Track>());
    }

    pub(super) fn set(&mut self, now: Time, station: usize, motion: Motion) {
        let track = &mut self.tracks[station];
        (track.since, track.motion) = (now, motion);
        let is_present = track.cell.is_some();
        self.set_present(now, station, is_present);
    }

    /// Puts a station in the cell where it is now, or takes it out.
    pub(super) fn set_present(&mut self, now: Time, station: usize, is_present: bool) {
        let motion = self.motion(now, station);
        let cell = is_present.then(|| self.cell_of(motion.position));
        if is_present {
            let stays_near = Time::from_secs_f64(SLACK * self.reach / motion.speed());
            self.stale_at = self.stale_at.min(now + stays_near);
        }
        let old = std::mem::replace(&mut self.tracks[station].cell, cell);
        if let Some(left) = old.filter(|_| old != cell) {
            self.leave(left, station);
        }
        if let Some(cell) = cell {
            let at_rest = (motion.velocity == [0.0; 2]).then_some(motion.position);
            let members = self.cells.entry(cell).or_default();
            match members.iter_mut().find(|it| old == Some(cell) && it.station == station) {
                Some(member) => member.at_rest = at_rest,
                None => members.push(Member { station, at_rest }),
            }
        }
    }

    fn leave(&mut self, cell: Cell, station: usize) {
        let Some(members) = self.cells.get_mut(&cell) else { return };
        members.retain(|it| it.station != station);
        if members.is_empty() {
            self.cells.remove(&cell);
        }
    }

    fn cell_of(&self, position: [f64; 2]) -> Cell {
        position.map(|coordinate| (coordinate / ((1.0 + SLACK) * self.reach)).floor() as i64)
    }

    /// Tells `found` of each other station within reach, with its distance.
    pub(super) fn near(&mut self, now: Time, station: usize, mut found: impl FnMut(usize, f64)) {
        if self.stale_at <= now {
            self.stale_at = Time::FOREVER;
            (0..self.tracks.len())
                .for_each(|at| self.set_present(now, at, self.tracks[at].cell.is_some()));
        }
        let here = self.motion(now, station).position;
        let [x, y] = self.cell_of(here);
        let cells =
            NEIGHBORHOOD.map(|[dx, dy]| self.cells.get(&[x.wrapping_add(dx), y.wrapping_add(dy)]));
        // In a large network, they and their stations are no longer in the processor's cache.
        cells.iter().flatten().for_each(|it| preload(it.as_ptr(), size_of_val(&it[..])));
        for member in cells.into_iter().flatten().flatten() {
            let there = member.at_rest.unwrap_or_else(|| self.motion(now, member.station).position);
            let distance = distance(here, there);
            if distance <= self.reach && member.station != station {
                found(member.station, distance);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const REACH: f64 = 100.0;
    const STATIONS: usize = 6;

    /// Half of them are at rest.
    fn any_motion() -> impl Strategy<Value = Motion> {
        let velocity = prop_oneof![Just([0.0; 2]), [-30.0..30.0, -30.0..30.0]];
        ([-150.0..150.0, -150.0..150.0], velocity).prop_map(|(at, by)| Motion::new(at, by))
    }

    proptest! {
        #![proptest_config(crate::tests::seeded(200))]

        #[test]
        fn it_finds_the_stations_that_a_look_at_all_would(
            steps in prop::collection::vec((0..STATIONS, any_motion(), prop::bool::weighted(0.8)), 1..40)
        ) {
            let mut grid = Grid::new(REACH, [Motion::default(); STATIONS].into_iter());
            let mut present = [true; STATIONS];
            for ((station, motion, is_present), second) in steps.into_iter().zip(0..) {
                let now = Time::from_secs(second);
                grid.set(now, station, motion);
                grid.set_present(now, station, is_present);
                present[station] = is_present;

                let mut found = Vec::new();
                grid.near(now, 0, |other, distance| found.push((other, distance)));
                found.sort_by_key(|it| it.0);
                let position = |station| grid.motion(now, station).position;
                let all = (1..STATIONS).map(|other| (other, distance(position(0), position(other))));
                prop_assert_eq!(found, Vec::from_iter(all.filter(|it| present[it.0] && it.1 <= REACH)));
            }
        }
    }
}
