//! When bounds are narrow enough.

use super::Options;
use super::report::Verdict;
use crate::expr::{Op, Range};
use crate::solve::Bounds;

const DEFAULT_WINDOW: f64 = 1e-3;
const DEFAULT_REL_WINDOW: f64 = 0.1;
/// By default, a probability that is surely below this needs no more digits.
const NEGLIGIBLE: f64 = 1e-15;
const DEFAULT_LOST: f64 = 1e-6;

#[derive(Clone, Copy)]
pub struct Accuracy {
    window: Option<f64>,
    rel_window: Option<f64>,
}

pub fn verdict(lower: f64, upper: f64, (op, bound): (Op, f64)) -> Verdict {
    match (Range { low: lower, high: upper }).compare(op, Range::exactly(bound)) {
        truth if truth.surely() => Verdict::True,
        truth if truth.possibly() => Verdict::Undecided,
        _ => Verdict::False,
    }
}

impl Accuracy {
    pub fn new(options: &Options) -> Self {
        Self { window: options.window, rel_window: options.rel_window }
    }

    pub fn is_default(self) -> bool {
        self.window.is_none() && self.rel_window.is_none()
    }

    /// The most mass that a distribution may lose.
    pub fn lost(self) -> f64 {
        self.window.unwrap_or(DEFAULT_LOST)
    }

    /// The widest window that will do for a probability of `size`.
    pub fn target(self, size: f64) -> f64 {
        if self.is_default() {
            return DEFAULT_WINDOW.min(DEFAULT_REL_WINDOW * size);
        }
        self.window.unwrap_or(1.0).min(self.rel_window.map_or(1.0, |share| share * size))
    }

    /// The most that the cut transitions of an estimate may weigh. A region that is rarely entered
    /// may still hold most of the long run, so no option loosens this.
    pub fn doubt(self, size: f64) -> f64 {
        let size = size.max(NEGLIGIBLE);
        10.0 * self.target(size).min(DEFAULT_WINDOW).min(DEFAULT_REL_WINDOW * size)
    }

    /// By what factor the window has to shrink. `None` if it does not.
    pub fn shortfall(self, bounds: Bounds, threshold: Option<(Op, f64)>) -> Option<f64> {
        let is_narrow = bounds.window() <= self.target(bounds.upper)
            || self.is_default() && bounds.upper < NEGLIGIBLE;
        // While the lower bound is far behind, it says little about the size of the answer.
        let size = bounds.lower.max(1e-4 * bounds.upper);
        let to_narrow = (!is_narrow).then(|| bounds.window() / self.target(size));
        let Some(threshold) = threshold else { return to_narrow };
        let is_open = verdict(bounds.lower, bounds.upper, threshold) == Verdict::Undecided;
        let wanted = to_narrow.filter(|_| !self.is_default());
        if is_open { Some(wanted.unwrap_or(0.0).max(30.0)) } else { wanted }
    }
}
