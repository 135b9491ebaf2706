//! How hard a solver works.

use crate::base::budget::{Budget, Stopped};
use crate::base::limits;

/// The share of an answer that a Poisson tail may take.
pub(super) const TAIL: f64 = 1e-12;
/// A shorter tail would need Poisson weights near the smallest double.
pub(super) const SMALLEST_TAIL: f64 = 1e-230;
/// The share of a window that was asked for that the tail may take.
const TAIL_SHARE: f64 = 1e-3;
/// The share of the window aimed at that an absolute error may take. It counts on both sides.
const NORM_ERROR_SHARE: f64 = 0.02;
/// An error in the distribution weighs in a reward by its largest value, often a thousand times its
/// mean. This leaves the default window of a thousandth to the truncation.
const NORM_ERROR_OF_QUANTITY: f64 = 1e-8;
/// Nanoseconds between two looks at the clock, so that Ctrl-C and a timeout act at once.
const BETWEEN_CHECKS: f64 = 2e6;

/// How many steps of `step_cost` nanoseconds may pass between two [checks](Effort::check).
pub(super) fn steps_between_checks(step_cost: f64) -> usize {
    (BETWEEN_CHECKS / step_cost) as usize + 1
}

#[derive(Clone, Copy)]
pub struct Effort<'a> {
    pub(super) budget: &'a Budget,
    /// The absolute error that one stretch may add.
    pub(super) tail: f64,
    /// The absolute error, in either direction, that a faster method may add.
    pub(super) norm_error: f64,
    /// The fastest rate to follow exactly where that is too costly.
    pub(super) ceiling: f64,
    /// The window that is aimed at.
    pub(super) window: f64,
    /// Takes the place of `norm_error` where the result is no probability.
    pub(super) quantity_norm_error: f64,
    /// Whether to try the proofs that cost more than an estimate.
    pub(super) proves: bool,
}

/// The parts of an [`Effort`] that one answer sets for the next, on a larger chain.
#[derive(Clone, Copy)]
pub struct Tolerances {
    pub(super) tail: f64,
    pub(super) ceiling: f64,
    pub(super) quantity_norm_error: f64,
}

impl<'a> Effort<'a> {
    pub fn new(budget: &'a Budget) -> Self {
        Self {
            budget,
            tail: TAIL,
            norm_error: 0.0,
            ceiling: 0.0,
            window: 0.0,
            quantity_norm_error: NORM_ERROR_OF_QUANTITY,
            proves: false,
        }
    }

    /// Keeps the solver's error well inside `window`.
    pub fn within(self, window: f64) -> Self {
        Self { tail: self.tail.min(window * TAIL_SHARE).max(SMALLEST_TAIL), ..self }
    }

    /// Allows methods whose error is absolute, as far as a window of this size does not show it.
    pub fn aiming_at(self, window: f64) -> Self {
        Self { norm_error: NORM_ERROR_SHARE * window, window, ..self }
    }

    /// Allows only an absolute error of this size.
    pub fn with_norm_error(self, norm_error: f64) -> Self {
        Self { norm_error, ..self }
    }

    pub fn proving(self, proves: bool) -> Self {
        Self { proves, ..self }
    }

    /// The share of one of several stretches.
    pub(super) fn shared(self, stretches: usize) -> Self {
        Self { norm_error: self.norm_error / stretches as f64, ..self }
    }

    /// The share of each stretch of a pass that stops at this many `times` in this many `phases`.
    pub fn for_course(self, times: usize, phases: usize) -> Self {
        Self { tail: self.tail / (1.0 + times as f64), ..self.shared(times + phases) }
    }

    pub fn with_tolerances(
        self,
        Tolerances { tail, ceiling, quantity_norm_error }: Tolerances,
    ) -> Self {
        Self { tail, ceiling, quantity_norm_error, ..self }
    }

    pub(super) fn tolerances(&self) -> Tolerances {
        let Self { tail, ceiling, quantity_norm_error, .. } = *self;
        Tolerances { tail, ceiling, quantity_norm_error }
    }

    pub(super) fn check(&self) -> Result<(), Stopped> {
        self.budget.expired().map_or(Ok(()), Err)
    }

    /// Refuses work past the limits. With a deadline, the user has said how long they will wait.
    pub(super) fn afford(&self, steps: f64, nanoseconds: f64) -> Result<(), Stopped> {
        let is_long = nanoseconds > limits::SOLVER_SECONDS * 1e9 && self.budget.deadline.is_none();
        if steps > limits::SOLVER_STEPS || is_long {
            Err(Stopped::SolverSteps)
        } else {
            self.check()
        }
    }
}
