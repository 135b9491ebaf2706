//! Where formulas hold, and what that means for mass that gets there.

use super::forward::ROUNDING_OF_CHANCES;
use crate::chain::{Chain, Chains};
use crate::expr::Interval;
use crate::network::Phase;
use crate::property::StateFormula;
use crate::solve::{Absorbed, Bounds, KeptMean, Missing, Role};

/// Indexes the pairs here: 0 is the lower or sure side, 1 the upper or possible side.
pub type Side = usize;

/// A lower and an upper bound for each state.
pub type ByState = [Vec<f64>; 2];

/// By state: whether it satisfies the formula that must hold, and the goal.
pub type Truths = [Vec<bool>; 2];

/// The roles at a moment that is in the until's times, or is not.
pub fn roles([hold, goal]: &Truths, is_due: bool) -> Vec<Role> {
    let role = |(&hold, &goal): (&bool, &bool)| match (goal && is_due, hold) {
        (true, _) => Role::Yes,
        (_, true) => Role::Live,
        _ => Role::No,
    };
    hold.iter().zip(goal).map(role).collect()
}

pub fn plain_truth(chain: &Chain, formula: &StateFormula, phase: &Phase) -> Vec<bool> {
    if let Some(value) = formula.expr.constant() {
        return vec![value != 0.0; chain.len()];
    }
    let compiled = phase.formula(&formula.expr).compiled();
    chain.map_states(|_, values| compiled.holds(values))
}

/// Moves a probability outward by a relative and an absolute error.
pub fn padded(value: f64, side: Side, rounding: f64, error: f64) -> f64 {
    [value * (1.0 - rounding), value * (1.0 + rounding) + error][side].min(1.0)
}

/// The mean of `values` over the states in which the model may start. In any others, it lies `outside`.
pub fn at_start(chains: &Chains, values: &ByState, outside: Interval) -> Bounds {
    let starts = chains.starts();
    let own = Absorbed { rounding: 2.0 * ROUNDING_OF_CHANCES, ..Absorbed::default() };
    let missing = Missing::from(own.with_start(&chains.system));
    let [low, high] = values.each_ref().map(|values| {
        let ends = || values[..starts.len()].iter().copied();
        let mut range = Interval {
            low: ends().fold(f64::INFINITY, f64::min),
            high: ends().fold(f64::NEG_INFINITY, f64::max),
        };
        if chains.system.has_partial_start() {
            range = outside;
        }
        let mean = KeptMean::new(&starts, values, missing).bounds(range);
        Bounds { lower: mean.lower.max(range.low), upper: mean.upper.min(range.high), ..mean }
    });
    let error = if chains.system.unplaced.is_some() { high.error + missing.total() } else { 0.0 };
    Bounds { lower: low.lower, upper: high.upper, error }
}

/// 1 where a formula holds, and 0 elsewhere.
pub fn indicator(truth: &[bool]) -> Vec<f64> {
    truth.iter().map(|&holds| holds.into()).collect()
}
