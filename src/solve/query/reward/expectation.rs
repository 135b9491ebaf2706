//! The mean of a value over a distribution of which a part is missing.

use crate::expr::Interval;
use crate::solve::{Absorbed, Bounds};

/// How a computed distribution differs from the true one.
#[derive(Clone, Copy, Default)]
pub struct Missing {
    /// The mass that left the kept states.
    pub lost: f64,
    /// The most mass that the solver left out.
    pub dropped: f64,
    /// How far the probabilities may be off in either direction, in total.
    pub norm_error: f64,
    /// The relative error of each.
    pub rounding: f64,
}

impl From<Absorbed> for Missing {
    fn from(Absorbed { lost, error, norm_error, rounding, .. }: Absorbed) -> Self {
        Self { lost, dropped: error, norm_error, rounding }
    }
}

impl Missing {
    /// The most mass that is not where it should be.
    pub fn total(self) -> f64 {
        (self.lost + self.dropped + self.norm_error).clamp(0.0, 1.0)
    }
}

/// A sum of weighted values, and that of their sizes, which sets its rounding error.
#[derive(Clone, Copy, Default)]
pub struct WeightedSum {
    sum: f64,
    size: f64,
    terms: usize,
}

impl WeightedSum {
    pub fn plus(mut self, weights: &[f64], values: &[f64]) -> Self {
        for (weight, value) in weights.iter().zip(values).filter(|(weight, _)| **weight > 0.0) {
            self.sum += weight * value;
            self.size += weight * value.abs();
            self.terms += 1;
        }
        self
    }

    /// Bounds on the true sum, where a unit of missing mass is worth an amount in `worth`, and one
    /// that was computed in excess no more than `kept` in size.
    pub fn bounds(self, missing: Missing, worth: Interval, kept: f64) -> Bounds {
        let times = |mass: f64, worth: f64| if mass > 0.0 { mass.min(1.0) * worth } else { 0.0 };
        let (low, high) = (worth.low.min(0.0), worth.high.max(0.0));
        let summing = (self.terms.saturating_sub(1) as f64).sqrt() * f64::EPSILON;
        let rounding =
            if self.size.is_finite() { (missing.rounding + summing) * self.size } else { 0.0 };
        let mass = (missing.lost + missing.dropped) * (1.0 + missing.rounding);
        let [below, above] =
            [-low, high].map(|most| rounding + times(missing.norm_error, most.max(kept)));
        let lower = self.sum - below + times(mass, low);
        let upper = self.sum + above + times(mass, high);
        if lower.is_nan() || upper.is_nan() {
            return Bounds::ANY_NUMBER;
        }
        Bounds {
            lower: if low == 0.0 && self.sum >= 0.0 { lower.max(0.0) } else { lower },
            upper,
            error: below + above + times(missing.dropped, high - low),
        }
    }
}

/// Bounds on the mean of `values` under `mass`, where that of the missing mass lies in `outside`.
pub fn expectation(mass: &[f64], values: &[f64], missing: Missing, outside: Interval) -> Bounds {
    let held = values.iter().zip(mass).filter(|(_, mass)| **mass > 0.0);
    let kept = held.map(|(value, _)| value.abs()).fold(0.0, f64::max);
    WeightedSum::default().plus(mass, values).bounds(missing, outside, kept)
}
