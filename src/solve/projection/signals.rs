//! The parts in time of rates that vary, as each segment sees them. The numbers were tuned on the
//! textbook models with a sine on one rate.

use super::lattice::Lattice;
use super::lattice::distribution::Distribution;
use crate::expr::tight_range;
use crate::solve::transient::polynomial::Polynomial;

/// A segment that slides is at most this many times as long as the last, or as much shorter if that
/// failed.
const GROWTH: f64 = 2.0;
/// A signal's level is set this many times as high as the signal will rise, and stays until that is
/// too low, or too high by as much again.
const HEADROOM: f64 = 1.03;
/// The share of a segment's norm error that the remainders of its polynomials should take, by the
/// states that it starts with.
const REMAINDER_SHARE: f64 = 0.2;
/// A signal that is no polynomial after this many halvings of the segment has no bound.
const MOST_HALVINGS: usize = 60;

pub struct Signals {
    /// How far ahead the levels are to hold.
    pub reach: f64,
}

impl Default for Signals {
    fn default() -> Self {
        Self { reach: f64::INFINITY }
    }
}

impl Signals {
    /// Sets the levels of `lattice` for the next segment between these times. Returns how long that
    /// may be, and whether a level has changed.
    pub fn look_ahead(&self, lattice: &mut Lattice, [now, end]: [f64; 2]) -> (f64, bool) {
        let signals = lattice.phase.signals();
        if signals.is_empty() {
            return (end - now, false);
        }
        let reach = self.reach.min(end - now);
        let level = |(signal, &level)| {
            let highest = tight_range(signal, now, end.min((now + reach).next_up())).high.max(0.0);
            let stays = (highest..=HEADROOM * HEADROOM * highest).contains(&level);
            if stays { level } else { HEADROOM * highest }
        };
        let levels: Vec<f64> = signals.iter().zip(lattice.levels()).map(level).collect();
        // A range over a long time may be far too wide.
        if levels.iter().any(|level| !level.is_finite()) && now + reach / GROWTH > now {
            return Self { reach: reach / GROWTH }.look_ahead(lattice, [now, end]);
        }
        let is_changed = levels != lattice.levels();
        if is_changed {
            lattice.set_levels(levels);
        }
        (reach, is_changed)
    }

    /// The signals as polynomials from `now` for as much of `duration` as they can be, and how much
    /// that is. `norm_error` is what a segment of some length may add.
    pub fn enclose(
        &self,
        (lattice, distribution): (&mut Lattice, &Distribution),
        [now, stop]: [f64; 2],
        mut duration: f64,
        norm_error: impl Fn(f64) -> f64,
    ) -> Option<(Vec<Polynomial>, f64)> {
        let signals = lattice.phase.signals();
        if signals.is_empty() {
            return Some((Vec::new(), duration));
        }
        let mut fastest = vec![f64::MIN_POSITIVE; signals.len()];
        for row in &distribution.rows {
            for (signal, fastest) in fastest.iter_mut().enumerate() {
                let rates = lattice.exit_rates_under(signal, row.line, row.span);
                *fastest = rates.into_iter().fold(*fastest, f64::max);
            }
        }
        for _ in 0..MOST_HALVINGS {
            let end =
                if duration < stop - now { (now + duration).max(now.next_up()) } else { stop };
            let each = REMAINDER_SHARE * norm_error(duration) / signals.len() as f64;
            let enclosed = signals.iter().zip(&fastest).map(|(signal, fastest)| {
                let allowed = each / (2.0 * duration * fastest);
                Some(Polynomial::new(signal, [now, end], allowed)).filter(|found| found.is_close)
            });
            if let Some(polynomials) = enclosed.collect() {
                return Some((polynomials, end - now));
            }
            duration /= 2.0;
        }
        None
    }

    pub fn after_sliding(&mut self, duration: f64, is_done: bool) {
        self.reach = if is_done { GROWTH * duration } else { duration / GROWTH };
    }
}
