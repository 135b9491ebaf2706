//! When bounds are narrow enough.

use crate::expr::{Interval, Op};
use crate::property::Measure;
use crate::report::Verdict;
use crate::solve::Bounds;

/// By default a probability gets three decimals, as in the papers on genetic circuits,
const DEFAULT_WINDOW: f64 = 1e-3;
/// and a rare one its first digit.
const DEFAULT_REL_WINDOW: f64 = 0.1;
/// A reward or other quantity has no natural scale, so it gets three digits.
const DEFAULT_QUANTITY_WINDOW: f64 = 1e-3;
/// By default, a value that is surely below this needs no more digits.
const NEGLIGIBLE: f64 = 1e-15;
/// A signed value may be exactly 0, which has no digits to find. Bounds on both sides of 0 need be no
/// closer than this by default, which rounding allows for values up to a thousand.
const AROUND_ZERO: f64 = 1e-9;
/// A distribution may lose this much, which a plot on a linear scale cannot show.
const DEFAULT_LOST: f64 = 1e-6;
/// While the lower bound is far behind, it says little, and the answer is taken to be this share of
/// the upper.
const SHARE_OF_UPPER: f64 = 1e-4;
/// The cut transitions of an estimate may weigh this many windows, as only a hundredth of their
/// weight is taken for their effect.
const CUT_WINDOWS: f64 = 10.0;
/// A verdict can need any accuracy, so its solver's error is kept to this share of the last window.
const SHARE_FOR_VERDICT: f64 = 1e-3;
/// An open verdict does not tell how far the window must shrink, so each round tries this factor.
const STEP_FOR_VERDICT: f64 = 30.0;
/// Likewise for a window that is infinite, or whose target is 0.
const STEP_IN_THE_DARK: f64 = 1e6;

#[derive(Clone, Copy)]
pub struct Accuracy {
    window: Option<f64>,
    rel_window: Option<f64>,
    is_quantity: bool,
    /// Whether the value is the mass that a distribution lacks.
    is_loss: bool,
}

pub fn verdict(lower: f64, upper: f64, (op, bound): (Op, f64)) -> Verdict {
    match (Interval { low: lower, high: upper }).compare(op, Interval::point(bound)) {
        truth if truth.surely() => Verdict::True,
        truth if truth.possibly() => Verdict::Undecided,
        _ => Verdict::False,
    }
}

/// The least size that a value within `bounds` can have.
fn least_size(bounds: Bounds) -> f64 {
    bounds.lower.max(-bounds.upper).max(0.0)
}

impl Accuracy {
    pub fn new(window: Option<f64>, rel_window: Option<f64>) -> Self {
        Self { window, rel_window, is_quantity: false, is_loss: false }
    }

    /// As it applies to `measure`.
    pub fn of(self, measure: &Measure) -> Self {
        let is_summary = matches!(measure, Measure::Derived(_));
        let is_loss = matches!(measure, Measure::SteadyDistribution { .. });
        Self { is_quantity: is_summary || measure.is_quantity(), is_loss, ..self }
    }

    pub fn is_default(self) -> bool {
        self.window.is_none() && self.rel_window.is_none()
    }

    /// The options that ask for the default target.
    pub fn default_as_options(self) -> String {
        match self.is_quantity {
            true => format!("--rel-window {DEFAULT_QUANTITY_WINDOW}"),
            false => format!("--window {DEFAULT_WINDOW} --rel-window {DEFAULT_REL_WINDOW}"),
        }
    }

    /// The absolute window that was asked for, if any.
    pub fn window(self) -> Option<f64> {
        self.window
    }

    /// The most mass that a distribution may lose.
    pub fn lost(self) -> f64 {
        self.window.unwrap_or(DEFAULT_LOST)
    }

    /// The widest window that will do for a value of `size`.
    pub fn target(self, size: f64) -> f64 {
        let (window, share) = match (self.is_default(), self.is_quantity) {
            (true, true) => (None, Some(DEFAULT_QUANTITY_WINDOW)),
            (true, false) => (Some(DEFAULT_WINDOW), Some(DEFAULT_REL_WINDOW)),
            (false, _) => (self.window, self.rel_window),
        };
        window.unwrap_or(f64::INFINITY).min(share.map_or(f64::INFINITY, |share| share * size))
    }

    /// The window that the answer will probably need, where `known` is what is known of it.
    fn target_after(self, known: Option<Bounds>) -> f64 {
        self.target(
            known.map_or(1.0, |known| least_size(known).max(SHARE_OF_UPPER * known.magnitude())),
        )
    }

    /// The window that the next solve has to serve.
    pub fn next_window(self, known: Option<Bounds>, threshold: Option<(Op, f64)>) -> f64 {
        let for_verdict = threshold.map(|_| SHARE_FOR_VERDICT * known.map_or(1.0, Bounds::window));
        self.target_after(known).min(for_verdict.unwrap_or(f64::INFINITY))
    }

    /// The most that the cut transitions of an estimate may weigh. A region that is rarely entered
    /// may still hold most of the long run, so no option loosens this.
    pub fn cut_weight(self, estimate: Bounds) -> f64 {
        let size = least_size(estimate).max(NEGLIGIBLE);
        CUT_WINDOWS
            * match self.is_quantity {
                _ if self.is_loss => self.lost().min(DEFAULT_LOST),
                true => (self.target(size) / size).min(DEFAULT_QUANTITY_WINDOW),
                false => self.target(size).min(DEFAULT_WINDOW).min(DEFAULT_REL_WINDOW * size),
            }
    }

    /// By what factor the window has to shrink. `None` if it does not.
    pub fn shortfall(self, bounds: Bounds, threshold: Option<(Op, f64)>) -> Option<f64> {
        let size = match self.is_default() && self.is_quantity {
            true => least_size(bounds),
            false => bounds.magnitude(),
        };
        let may_be_zero = bounds.lower < 0.0 && 0.0 < bounds.upper;
        let is_narrow = bounds.window() <= self.target(size)
            || self.is_default() && may_be_zero && bounds.window() <= AROUND_ZERO
            || self.is_default() && bounds.upper.max(-bounds.lower) < NEGLIGIBLE;
        let factor = bounds.window() / self.target_after(Some(bounds));
        let to_narrow =
            (!is_narrow).then_some(if factor.is_finite() { factor } else { STEP_IN_THE_DARK });
        let Some(threshold) = threshold else { return to_narrow };
        let is_open = verdict(bounds.lower, bounds.upper, threshold) == Verdict::Undecided;
        let wanted = to_narrow.filter(|_| !self.is_default());
        if is_open { Some(wanted.unwrap_or(0.0).max(STEP_FOR_VERDICT)) } else { wanted }
    }
}
