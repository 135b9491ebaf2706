//! Sharing the window that the bounds may have among the segments. Tuned on the textbook models.

use std::time::Instant;

use crate::base::budget::Budget;
use crate::solve::Absorbed;
use crate::solve::evolution::Tolerance;

/// A segment gets this much of the window that is left for its share of the time that is left,
const BY_TIME: f64 = 0.9;
/// and, as a stiff start takes many short segments, this much over the segments so far, counted
/// from `FIRST_COUNT`.
const BY_COUNT: f64 = 0.3;
const FIRST_COUNT: f64 = 30.0;
/// The part of a segment's share that is for the method's own error.
const FOR_METHOD: f64 = 0.2;
/// A segment is repeated if it loses this many times its share,
const MOST_OVERRUN: f64 = 4.0;
/// or this much of all that is left.
const MOST_LOST_OF_REST: f64 = 0.65;
/// It aims at no more than this much of that, so that a small miss does not repeat it.
const MOST_AIM_OF_REST: f64 = 0.45;
/// A segment that fails with a smaller aim than this has failed by rounding.
const ROUNDING_LIMIT: f64 = 1e-13;
/// The window is then multiplied by this, as wider bounds are better than none.
const WIDENING: f64 = 100.0;
/// That is not done to a window above this, which rounding cannot have used up.
const ROOMY_WINDOW: f64 = 1e-5;
/// A tolerance of which less than this share is left has been missed, and is not worth striving for.
const LEAST_REST: f64 = 0.02;

/// Widening the bounds to meet a timeout. Judge a change by lotka_volterra.
mod deadline {
    /// Until this share of it has passed, a slow start may still be followed by long segments.
    pub const LATE: f64 = 0.55;
    /// Nor is the pace a guide while each segment is this many times as long as the last.
    pub const SPEEDING_UP: f64 = 1.4;
    /// After that, each segment whose pace would miss the deadline multiplies the window by this,
    pub const WIDENING: f64 = 1.5;
    /// up to a window that still says something.
    pub const WIDEST: f64 = 0.8;
    /// A segment that takes less than this share of the timeout raises it by so much less.
    pub const INTERVAL: f64 = 0.015;
}

/// What one segment may cost in accuracy.
#[derive(Clone, Copy)]
pub struct Share {
    /// The window that it should add.
    pub aim: f64,
    /// The window that is left for it and all later ones.
    pub rest: f64,
    /// The window that a unit of norm error adds.
    pub norm_weight: f64,
}

impl Share {
    /// The mass that a Poisson tail may take.
    pub fn for_tail(self) -> f64 {
        FOR_METHOD * self.aim
    }

    /// The norm error that the method may make.
    pub fn for_method(self) -> f64 {
        2.0 * self.for_tail() / self.norm_weight
    }

    pub fn most_lost(self) -> f64 {
        (MOST_OVERRUN * self.aim).min(MOST_LOST_OF_REST * self.rest)
    }
}

pub struct Allowance {
    tolerance: Tolerance,
    /// How many times its tolerance the window has been raised to.
    widening: f64,
    time_left: f64,
    pub segments: usize,
    /// Whether the window was raised to meet a deadline.
    pub is_hurried: bool,
    last_duration: f64,
    began: Instant,
    last_segment_ended: Instant,
}

impl Allowance {
    pub fn new(horizon: f64) -> Self {
        let began = Instant::now();
        Self {
            tolerance: Tolerance::of_sum(deadline::WIDEST),
            widening: 1.0,
            time_left: horizon,
            segments: 0,
            is_hurried: false,
            last_duration: 0.0,
            began,
            last_segment_ended: began,
        }
    }

    fn window(&self) -> f64 {
        let Tolerance { lost, .. } = self.tolerance;
        (self.widening * lost).min(deadline::WIDEST).max(lost)
    }

    fn rest(&self, absorbed: &Absorbed) -> f64 {
        let two_sided = self.tolerance.norm_weight * absorbed.norm_error + 2.0 * absorbed.rounding;
        self.window() - absorbed.error - two_sided
    }

    /// Works for `tolerance` from now on, unless it is too late for that.
    pub fn allow(&mut self, tolerance: Tolerance, absorbed: &Absorbed) {
        let earlier = std::mem::replace(&mut self.tolerance, tolerance);
        if self.segments > 0 && self.rest(absorbed) < LEAST_REST * self.window() {
            self.tolerance = earlier;
        }
    }

    pub fn share(&self, absorbed: &Absorbed, duration: f64) -> Share {
        let rest = self.rest(absorbed);
        let by_count = BY_COUNT / (FIRST_COUNT + self.segments as f64);
        Share {
            aim: rest * (BY_TIME * duration / self.time_left + by_count).min(MOST_AIM_OF_REST),
            rest,
            norm_weight: self.tolerance.norm_weight,
        }
    }

    /// Takes note of a segment that failed with `share`.
    pub fn fail(&mut self, share: Share) {
        if share.aim < ROUNDING_LIMIT && self.window() < ROOMY_WINDOW {
            self.widening *= WIDENING;
        }
    }

    /// Takes note of a segment that is done. The clock matters only if a deadline is in danger.
    pub fn pass(&mut self, duration: f64, budget: &Budget) {
        (self.time_left, self.segments) =
            ((self.time_left - duration).max(f64::MIN_POSITIVE), self.segments + 1);
        let is_steady =
            duration < deadline::SPEEDING_UP * std::mem::replace(&mut self.last_duration, duration);
        let Some(end) = budget.deadline else { return };
        let now = Instant::now();
        let taken = now - std::mem::replace(&mut self.last_segment_ended, now);
        let allowed = end.saturating_duration_since(self.began);
        let is_late = now - self.began > allowed.mul_f64(deadline::LATE);
        if is_late
            && is_steady
            && taken.as_secs_f64() * self.time_left / duration
                > end.saturating_duration_since(now).as_secs_f64()
        {
            let rise = deadline::WIDENING
                .powf((taken.div_duration_f64(allowed) / deadline::INTERVAL).min(1.0));
            (self.widening, self.is_hurried) = (rise * self.widening, true);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What is left of `window` after a segment with this `aim` has failed.
    fn rest_after_failure(window: f64, aim: f64) -> f64 {
        let mut allowance = Allowance::new(1.0);
        allowance.allow(Tolerance::of_sum(window), &Absorbed::default());
        allowance.fail(Share { aim, rest: window, norm_weight: 2.0 });
        allowance.share(&Absorbed::default(), 1.0).rest
    }

    #[test]
    fn only_a_failure_by_rounding_widens_the_bounds() {
        assert!(rest_after_failure(1e-10, 1e-15) > 1e-9);
        assert_eq!(rest_after_failure(1e-10, 1e-11), 1e-10);
        assert_eq!(rest_after_failure(1e-3, 1e-15), 1e-3);
    }
}
