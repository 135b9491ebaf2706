//! How far one round lets the chain grow. Judge a change to these numbers by the toggle switch and
//! the published genetic circuits, as `scripts/benchmark.py` does.

use std::time::Instant;

use super::decision::Need;
use super::target::Target;
use crate::base::budget::{Budget, Stopped};
use crate::base::problem::Problem;
use crate::chain::Chains;
use crate::explore::{self, Demand, Growth};
use crate::expr::{Expr, Op};
use crate::property::Measure;
use crate::solve;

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
/// Where the window does not follow the loss, each round grows the chain by at least this.
const LEAST_GROWTH: f64 = 1.5;

/// What the earlier rounds have shown.
pub struct GrowthControl {
    /// Why no further round can be made.
    pub limit: Option<Stopped>,
    /// What the last round predicted for the sum of the shortfalls.
    promised: f64,
    started: Instant,
}

impl Default for GrowthControl {
    fn default() -> Self {
        Self { limit: None, promised: f64::INFINITY, started: Instant::now() }
    }
}

impl GrowthControl {
    /// Grows `chains` where the targets that are `short` lost their mass.
    pub fn round(
        &mut self,
        chains: &mut Chains,
        (targets, short): (&mut [Target], &[usize]),
        widest: Option<f64>,
        budget: &Budget,
        progress: &dyn Fn(&Chains),
    ) -> Result<(), Problem> {
        let (weights, before) = (weights(chains, targets, short), chains.states());
        let shortfall: f64 = weights.iter().sum();
        let is_near = shortfall < NEARLY_DONE && widest < Some(NEARLY_KNOWN);
        let Some(factor) = self.factor(is_near, budget) else {
            self.limit = Some(Stopped::Timeout);
            return Ok(());
        };
        self.started = Instant::now();
        let mut demand = Demand::new(chains, shortfall);
        let occupancies = Vec::from_iter(targets.iter_mut().map(Target::take_occupancy));
        for (&at, weight) in short.iter().zip(weights) {
            demand.add(chains, &occupancies[at], weight);
        }
        drop(occupancies);
        let short = || short.iter().map(|&at| &targets[at]);
        let decided = short().map(|t| t.measure().map_or(Expr::Bool(false), solve::is_decided));
        let growth = Growth {
            share: AIM / shortfall / (shortfall / self.promised).clamp(1.0, WORST_MISS).sqrt(),
            states: (before as f64 * factor) as usize + FIRST_STATES * chains.phases.len(),
            least: if short().any(is_indirect) {
                (before as f64 * LEAST_GROWTH) as usize
            } else {
                0
            },
            horizon: short().map(Target::horizon).fold(0.0, f64::max),
            decided: Expr::apply(Op::And, Vec::from_iter(decided)).fold_top(),
        };
        let (share, limit) = explore::refine(chains, demand, &growth, budget, progress)?;
        budget.tally.round();
        self.promised = shortfall * share;
        self.limit = limit.or((chains.states() == before).then_some(Stopped::NoProgress));
        Ok(())
    }

    /// By how much the next round may multiply the states. `None` if there is no time for one.
    fn factor(&self, is_near: bool, budget: &Budget) -> Option<f64> {
        let factor = if is_near { LAST_ROUND * GROWTH } else { GROWTH };
        let Some(deadline) = budget.deadline else { return Some(factor) };
        let left = deadline.saturating_duration_since(Instant::now()).as_secs_f64();
        let last = self.started.elapsed().as_secs_f64().max(SHORTEST_ROUND);
        let affordable = (TIME_SHARE * left / last).powf(STATES_FOR_TIME);
        // One large last round gains more than two smaller ones.
        let factor = if affordable < LAST_ROUND * factor { affordable } else { factor };
        (affordable >= WORTHWHILE).then_some(factor)
    }
}

/// The weight in the next round of each target that is `short`.
fn weights(chains: &Chains, targets: &[Target], short: &[usize]) -> Vec<f64> {
    let shortfall = |&at: &usize| match targets[at].need(chains) {
        Need::States(shortfall) => shortfall,
        _ => 1.0,
    };
    let least = short.iter().map(shortfall).fold(f64::INFINITY, f64::min);
    short.iter().map(|at| shortfall(at).min(FAIRNESS * least).min(LARGEST_SHORTFALL)).collect()
}

/// Whether its window does not follow its loss. And two chains that confirm an estimate must differ.
fn is_indirect(target: &Target) -> bool {
    let nests = |part: &&Measure| part.is_nesting() && !matches!(part, Measure::Derived(_));
    target.is_estimate()
        || target.horizon().is_infinite()
        || target.measure().is_some_and(|measure| measure.parts().iter().any(nests))
}
