//! Finds the stations near one, in a time that does not grow with the network.

use std::collections::HashMap;

use ndnemu_core::motion::{Motion, MotionExt, distance};
use ndnemu_core::units::Time;

/// A station may stray from its cell by this share of the reach, so that the cells seldom change.
const SLACK: f64 = 0.25;

type Cell = [i64; 2];

struct Track {
    since: Time,
    motion: Motion,
    /// `None` while it is not there.
    cell: Option<Cell>,
}

pub(super) struct Grid {
    reach: f64,
    tracks: Vec<Track>,
    cells: HashMap<Cell, Vec<usize>>,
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
        if old == cell {
            return;
        }
        if let Some(old) = old
            && let Some(stations) = self.cells.get_mut(&old)
        {
            stations.retain(|&other| other != station);
            if stations.is_empty() {
                self.cells.remove(&old);
            }
        }
        cell.into_iter().for_each(|cell| self.cells.entry(cell).or_default().push(station));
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
        for (dx, dy) in (-1..=1).flat_map(|dx| (-1..=1).map(move |dy| (dx, dy))) {
            for &other in
                self.cells.get(&[x.wrapping_add(dx), y.wrapping_add(dy)]).into_iter().flatten()
            {
                let distance = distance(here, self.motion(now, other).position);
                if distance <= self.reach && other != station {
                    found(other, distance);
                }
            }
        }
    }
}
