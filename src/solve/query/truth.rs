//! Where formulas hold, and what that means for mass that gets there.

use super::forward::ROUNDING_OF_CHANCES;
use crate::chain::{Chain, Chains};
use crate::network::Phase;
use crate::property::StateFormula;
use crate::solve::Role;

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

/// The mean of `values` over the states in which the model may start.
pub fn at_start(chains: &Chains, values: &ByState) -> [f64; 2] {
    let starts = chains.starts();
    [0, 1].map(|side| {
        let terms = || starts.iter().zip(&values[side]);
        let mean: f64 = terms().map(|(chance, value)| chance * value).sum();
        let size: f64 = terms().map(|(chance, value)| chance * value.abs()).sum();
        let rounding = if size.is_finite() { 2.0 * ROUNDING_OF_CHANCES * size } else { 0.0 };
        let ends = || terms().map(|(_, value)| *value);
        match side {
            0 => (mean - rounding).max(ends().fold(f64::INFINITY, f64::min)),
            _ => (mean + rounding).min(ends().fold(f64::NEG_INFINITY, f64::max)),
        }
    })
}

/// 1 where a formula holds, and 0 elsewhere.
pub fn indicator(truth: &[bool]) -> Vec<f64> {
    truth.iter().map(|&holds| holds.into()).collect()
}
