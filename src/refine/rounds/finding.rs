//! What is known about one question so far, and what it still needs.

use super::decision::Need;
use crate::property::Query;
use crate::refine::accuracy::Accuracy;
use crate::solve::{Answer, Bounds};

/// A chain of fewer states is solved in a moment, so it may grow for a mere chance of a gain.
pub const CHEAP: usize = 2_000;
/// With no time bound, a window that stalls past this many states will not close, as for a
/// population that may grow for ever.
pub const STALL: usize = 200_000;
/// A window has stalled if three rounds leave more than this share of it.
pub const STALLED: f64 = 0.9;
/// The least size of an estimated mean that more than stray mass has a part in.
const ARRIVED: f64 = 1e-6;
/// An estimate is confirmed on a chain that loses at least this many times less.
const CONFIRMATION: f64 = 4.0;
/// A window of no more than this many times the solver's error has no use for more states.
const FLOOR: f64 = 1.2;
/// With no time bound, an error above this means that the solver's sweeps did not converge.
const UNCONVERGED: f64 = 1e-6;
/// The same chain is solved again if the window that it is to serve has fallen below this share of the last.
const SHARPER: f64 = 0.5;

pub struct Finding {
    pub answer: Answer,
    /// The size of the chain that it is about, which an early end may leave behind the last one.
    pub states: usize,
    /// An estimate needs a second chain to agree with.
    pub is_confirmed: bool,
    /// Whether the bounds rest on more than the chain, so that its files give wider ones.
    pub is_beyond_files: bool,
    /// Whether they come from a moving projection, so that a larger chain need not be solved again.
    pub is_from_projection: bool,
    /// The bounds on this chain alone, before those of earlier chains were taken into account.
    own: Bounds,
    /// The window that the solver was told to serve.
    window: f64,
    /// The window after each solve.
    history: Vec<f64>,
}

impl Finding {
    pub(super) fn new(
        mut answer: Answer,
        states: usize,
        window: f64,
        earlier: Option<&Self>,
    ) -> Self {
        let (own, mut is_confirmed) = (answer.bounds, false);
        match earlier.map(|earlier| (earlier, earlier.answer.is_estimate, answer.is_estimate)) {
            Some((earlier, true, true)) => {
                answer.bounds.lower = own.lower.min(earlier.own.upper);
                answer.bounds.upper = own.upper.max(earlier.own.lower);
                is_confirmed = true;
            }
            // A larger chain may be solved less sharply, but what was proven stays so.
            Some((earlier, false, false)) => answer.narrow(&earlier.answer),
            _ => {}
        }
        let mut history = earlier.map_or(Vec::new(), |earlier| earlier.history.clone());
        history.push(answer.bounds.window());
        let is_beyond_files =
            answer.has_escapes || earlier.is_some_and(|earlier| earlier.is_beyond_files);
        Self {
            answer,
            states,
            window,
            is_confirmed,
            is_beyond_files,
            is_from_projection: false,
            own,
            history,
        }
    }

    pub(super) fn narrowed_by(mut self, other: &Self) -> Self {
        self.answer.narrow(&other.answer);
        // It is to be solved again, on the states that the other rests on.
        Self { states: 0, ..self }
    }

    /// Narrows it by what was proven on a chain that is gone.
    pub(super) fn keep_proven(&mut self, other: &Self) {
        if !self.answer.is_estimate && !other.answer.is_estimate {
            let before = self.answer.bounds;
            self.answer.narrow(&other.answer);
            self.is_beyond_files |= self.answer.bounds != before;
        }
    }

    /// `window` is what a next solve would serve.
    pub(super) fn need(
        &self,
        query: &Query,
        accuracy: Accuracy,
        window: f64,
        is_complete: bool,
    ) -> Need {
        let (answer, is_unbounded) = (&self.answer, query.measure.horizon().is_infinite());
        let mut shortfall = accuracy.shortfall(answer.bounds, query.threshold);
        let excess = answer.cut_weight / accuracy.cut_weight(answer.bounds);
        if answer.is_estimate && (excess > 1.0 || !self.is_confirmed && !is_complete) {
            shortfall = Some(shortfall.unwrap_or(1.0).max(excess).max(CONFIRMATION));
        }
        let Some(shortfall) = shortfall else { return Need::Nothing };
        // A mean whose mass has yet to arrive is about 0. One that explodes has a value, and no end.
        let is_escaping = answer.is_estimate && self.own.lower.abs() > ARRIVED;
        let has_stalled = match self.history[..] {
            [.., earlier, _, _, now] => now >= STALLED * earlier && (is_unbounded || is_escaping),
            _ => false,
        };
        // With no time bound, a larger chain may let the graph settle what the numbers could not.
        let may_settle = is_unbounded && self.own.error > UNCONVERGED && self.states < CHEAP;
        let is_at_floor = !answer.is_estimate
            && !may_settle
            && self.own.window() <= FLOOR * self.own.error
            && self.own.window().is_finite();
        if answer.can_improve || window < SHARPER * self.window && (is_at_floor || is_complete) {
            Need::Solve
        } else if is_complete || is_at_floor || has_stalled && self.states > STALL {
            Need::Hopeless
        } else {
            Need::States(shortfall)
        }
    }
}
