//! How far one round lets the chain grow. Judge a change to these numbers by the toggle switch and
//! the published genetic circuits, as `scripts/benchmark.py` does.

use std::time::Instant;

use crate::base::budget::Budget;

/// Each round may multiply the states by this, so that all earlier rounds cost a third of the last.
const GROWTH: f64 = 4.0;
/// A round may grow this many times more if that makes it the last.
const LAST_ROUND: f64 = 2.0;
/// That is expected if the loss has to shrink by less than this factor, and the windows are narrower
/// than `NEARLY_KNOWN`.
const NEARLY_DONE: f64 = 1e3;
const NEARLY_KNOWN: f64 = 0.3;
/// The share of the target that a round aims at. A miss costs a whole further round.
const AIM: f64 = 0.6;
/// A round that fell short of its prediction makes the next aim lower, by the root of up to this.
const WORST_MISS: f64 = 100.0;
/// The first rounds may add this many states to each phase, as a chain starts with one.
const FIRST_STATES: usize = 16;
/// The share of the time that is left that the last round plans to use.
const TIME_SHARE: f64 = 0.8;
/// The states that a round can afford grow as its time to this power, as more states are faster too.
const STATES_FOR_TIME: f64 = 0.85;
/// A round counts as at least this many seconds, as the clock says little about a shorter one.
const SHORTEST_ROUND: f64 = 1e-4;
/// A round that could grow the chain by less than this is not worth its time.
const WORTHWHILE: f64 = 1.05;
/// No question weighs more than this many times another, so that a hard one cannot starve an easy
/// one.
const FAIRNESS: f64 = 1e3;
/// Keeps a sum of shortfalls finite.
const LARGEST_SHORTFALL: f64 = 1e200;

/// What the earlier rounds have shown.
pub struct GrowthControl {
    /// What the last round predicted for the sum of the shortfalls.
    promised: f64,
    started: Instant,
}

/// The weight in the next round of each of `shortfalls`.
pub fn weights(shortfalls: &[f64]) -> Vec<f64> {
    let least = shortfalls.iter().copied().fold(f64::INFINITY, f64::min);
    shortfalls
        .iter()
        .map(|shortfall| shortfall.min(FAIRNESS * least).min(LARGEST_SHORTFALL))
        .collect()
}

impl GrowthControl {
    pub fn new() -> Self {
        Self { promised: f64::INFINITY, started: Instant::now() }
    }

    /// The share of the present loss at which the next round stops.
    pub fn share(&self, shortfall: f64) -> f64 {
        AIM / shortfall / (shortfall / self.promised).clamp(1.0, WORST_MISS).sqrt()
    }

    /// Starts a round, and gives the states that it may end with. `None` if there is no time for one.
    pub fn start_round(
        &mut self,
        (states, phases): (usize, usize),
        (shortfall, widest): (f64, Option<f64>),
        budget: &Budget,
    ) -> Option<usize> {
        let is_near = shortfall < NEARLY_DONE && widest < Some(NEARLY_KNOWN);
        let mut factor = if is_near { LAST_ROUND * GROWTH } else { GROWTH };
        if let Some(deadline) = budget.deadline {
            let left = deadline.saturating_duration_since(Instant::now()).as_secs_f64();
            let last = self.started.elapsed().as_secs_f64().max(SHORTEST_ROUND);
            let affordable = (TIME_SHARE * left / last).powf(STATES_FOR_TIME);
            if affordable < WORTHWHILE {
                return None;
            }
            // One large last round gains more than two smaller ones.
            factor = if affordable < LAST_ROUND * factor { affordable } else { factor };
        }
        self.started = Instant::now();
        Some((states as f64 * factor) as usize + FIRST_STATES * phases)
    }

    pub fn predict(&mut self, shortfall: f64) {
        self.promised = shortfall;
    }
}
