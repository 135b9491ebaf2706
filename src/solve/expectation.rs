//! The mean of a value over a distribution of which a part is missing.

use super::bounds::{Absorbed, Bounds};
use crate::expr::Interval;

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
    /// How far it may be off for other reasons.
    slack: f64,
}

impl From<Interval> for WeightedSum {
    fn from(sum: Interval) -> Self {
        let middle = sum.middle();
        let slack = (sum.high - middle).max(middle - sum.low);
        Self { sum: middle, size: sum.magnitude(), terms: 2, slack }
    }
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

    /// The sum of the sizes of its terms.
    pub fn size(self) -> f64 {
        self.size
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
        let [below, above] = [-low, high]
            .map(|most| self.slack + rounding + times(missing.norm_error, most.max(kept)));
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

/// A mean as far as the kept mass tells it.
#[derive(Clone, Copy)]
pub struct KeptMean {
    pub sum: WeightedSum,
    pub missing: Missing,
    /// The largest size of a value that has mass.
    largest: f64,
}

impl KeptMean {
    pub fn new(mass: &[f64], values: &[f64], missing: Missing) -> Self {
        let held = values.iter().zip(mass).filter(|(_, mass)| **mass > 0.0);
        let largest = held.map(|(value, _)| value.abs()).fold(0.0, f64::max);
        Self { sum: WeightedSum::default().plus(mass, values), missing, largest }
    }

    /// Bounds on the mean, where that of the missing mass lies in `outside`.
    pub fn bounds(self, outside: Interval) -> Bounds {
        self.sum.bounds(self.missing, outside, self.largest)
    }
}
