//! The Mandelbrot-Zipf law: rank k of n has probability in proportion to (k + q)^-alpha.
//!
//! Ranks are drawn by rejection-inversion (Hörmann and Derflinger, 1996), which is exact and needs
//! no table. `rand_distr` has the case q = 0 only.

use easy_ext::ext;

/// Draws ranks, of which rank k has a probability in proportion to (k + q)^-alpha.
#[derive(Debug, Clone, PartialEq)]
pub struct Zipf {
    contents: u64,
    alpha: f64,
    q: f64,
    /// The range of `area` from which a draw is taken.
    span: (f64, f64),
    /// A point no further than this below its rank is accepted without the full test.
    squeeze: f64,
}

impl Zipf {
    /// There is at least one rank. `alpha` and `q` must not be negative.
    pub fn new(contents: u64, alpha: f64, q: f64) -> Self {
        let contents = contents.max(1);
        let mut zipf = Self { contents, alpha, q, span: (0.0, 0.0), squeeze: 0.0 };
        zipf.span = (zipf.area(1.5) - 1.0, zipf.area(contents as f64 + 0.5));
        zipf.squeeze = 2.0 - zipf.rank_at(zipf.area(2.5) - zipf.weight(2.0));
        zipf
    }

    /// The inverse of `area`.
    fn rank_at(&self, area: f64) -> f64 {
        let (area, power) = (area / (1.0 + self.q), 1.0 - self.alpha);
        let log = if power == 0.0 { area } else { (power * area).max(-1.0).ln_1p() / power };
        1.0 + (1.0 + self.q) * log.exp_m1()
    }

    /// A rank from 1 to `contents`. `random` gives uniform numbers in [0, 1).
    pub fn sample(&self, mut random: impl FnMut() -> f64) -> u64 {
        loop {
            let area = self.span.0 + (self.span.1 - self.span.0) * random();
            let point = self.rank_at(area);
            let rank = ((point + 0.5) as u64).clamp(1, self.contents);
            let k = rank as f64;
            if k - point <= self.squeeze || area >= self.area(k + 0.5) - self.weight(k) {
                return rank;
            }
        }
    }
}

/// What only the emulator may use.
#[doc(hidden)]
#[ext(ZipfExt)]
pub impl Zipf {
    fn contents(&self) -> u64 {
        self.contents
    }

    /// The popularity of a rank, relative to that of rank 1.
    fn weight(&self, rank: f64) -> f64 {
        ((rank + self.q) / (1.0 + self.q)).powf(-self.alpha)
    }

    /// The integral of `weight` from rank 1.
    fn area(&self, rank: f64) -> f64 {
        let (log, power) = (((rank - 1.0) / (1.0 + self.q)).ln_1p(), 1.0 - self.alpha);
        (1.0 + self.q) * if power == 0.0 { log } else { (power * log).exp_m1() / power }
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::random;

    #[test]
    fn frequencies_follow_the_law() {
        const DRAWS: usize = 200_000;
        for (alpha, q) in [(0.0, 0.0), (0.8, 0.0), (1.0, 0.0), (2.0, 0.0), (0.9, 5.0), (3.0, 50.0)]
        {
            let zipf = Zipf::new(20, alpha, q);
            let mut rng = random::stream(1, "test", 0);
            let mut counts = [0.0; 20];
            (0..DRAWS).for_each(|_| counts[zipf.sample(|| rng.random()) as usize - 1] += 1.0);
            let weights: Vec<f64> = (1..=20).map(|k| (f64::from(k) + q).powf(-alpha)).collect();
            let scale = DRAWS as f64 / weights.iter().sum::<f64>();
            let terms =
                counts.iter().zip(&weights).map(|(n, w)| (n - w * scale).powi(2) / w / scale);
            // The 99.9th percentile of chi-squared with 19 degrees of freedom.
            assert!(terms.sum::<f64>() < 43.8, "alpha {alpha}, q {q}: {counts:?}");
        }
    }

    #[test]
    fn a_huge_catalogue_is_drawn_over_its_whole_range() {
        let zipf = Zipf::new(100_000_000, 0.5, 0.0);
        let mut rng = random::stream(1, "test", 0);
        let first_quarter =
            (0..100_000).filter(|_| zipf.sample(|| rng.random()) <= 25_000_000).count();
        // With alpha = 0.5 the mass up to rank k grows as the square root of k.
        assert!((49_400..50_600).contains(&first_quarter), "{first_quarter}");
    }
}
