//! Finding weights for the counts by a linear program, and checking them apart from it.

use microlp::{ComparisonOp, OptimizationDirection, Problem, Variable};

use super::laws::{Law, Linear};
use crate::expr::Interval;
use crate::solve::matrix::vector::dot_in_order;

/// Weights are made whole, so that what a reaction does to their sum is exact. The smallest that
/// matters becomes this, which every number up to 16 divides.
const UNIT: f64 = 720_720.0;
/// With weights up to this, sums of their whole multiples are exact in doubles.
const HEAVIEST: f64 = 1e12;
/// That holds for changes of up to this many molecules. Longer ones get lighter weights.
const USUAL_CHANGE: f64 = 1e3;
/// The linear program's own tolerance, relative to the terms of a constraint.
const TOLERANCE: f64 = 1e-7;
/// Covers the rounding in the bounds on the laws, relative to the terms of the drift.
const ROUNDING: f64 = 1e-13;
/// The most times that a weight is lowered to undo the effect of making it whole.
const REPAIRS: usize = 200;
const FROM_ZERO: (f64, f64) = (0.0, f64::INFINITY);

/// What the drift's slope in each count without a limit has to meet.
#[derive(Clone, Copy)]
pub enum Aim {
    /// At most `rate` times its weight, and as low a bound on V as can be had after `duration`.
    Growth { rate: f64, duration: f64 },
    /// Below 0, and with as small a region as can be had in which the drift is not.
    Return,
}

/// V is the sum of the counts times their weights, which are above 0 for those without a limit.
#[derive(Clone)]
pub struct Lyapunov {
    pub weights: Vec<f64>,
    /// At least the drift of V. It reads only the counts without a limit.
    pub drift: Linear,
    /// Likewise if the reactions that lower V are left out, where each has a bound of its own.
    pub rise: Option<Linear>,
    /// The most that one reaction adds to V.
    pub step: f64,
}

impl Lyapunov {
    /// `sizes` has a typical size above 0 for each count.
    pub fn find(
        laws: &[Law],
        ranges: &[Interval],
        is_count: &[bool],
        sizes: &[f64],
        aim: Aim,
    ) -> Option<Self> {
        let is_open = |slot: usize| is_count[slot] && ranges[slot].high.is_infinite();
        let weights = optimal_weights(laws, ranges, is_count, sizes, aim)?;
        let open = || (0..ranges.len()).filter(|&slot| is_open(slot));
        let lightest = open().map(|slot| weights[slot]).reduce(f64::min).unwrap_or(1.0);
        let changes: Vec<&[f64]> = laws.iter().map(|law| &law.change[..]).collect();
        let weights = made_whole(&weights, lightest, &changes)?;
        if open().any(|slot| weights[slot] <= 0.0) {
            return None;
        }
        let steps = || laws.iter().map(|law| (law, dot_in_order(&weights, &law.change)));
        Some(Self {
            drift: drift(steps(), ranges)?,
            rise: drift(steps().filter(|(_, step)| *step > 0.0), ranges)
                .filter(|_| laws.iter().all(|law| !law.is_net)),
            step: steps().map(|(_, step)| step).fold(0.0, f64::max),
            weights,
        })
    }

    /// The least `d` with which `linear` is at most its constant plus `d` times the part of V that
    /// has no limit.
    pub fn growth_rate(&self, linear: &Linear, open: &[usize]) -> f64 {
        let rates = open.iter().map(|&slot| linear.slopes[slot] / self.weights[slot]);
        rates.reduce(f64::max).unwrap_or(0.0)
    }
}

/// A bound on the sum of each law times its step. This, not the linear program, is the proof.
fn drift<'a>(steps: impl Iterator<Item = (&'a Law, f64)>, ranges: &[Interval]) -> Option<Linear> {
    let mut drift = Linear::zero(ranges.len());
    let padded = |term: f64| term + ROUNDING * term.abs();
    for (law, step) in steps.filter(|(_, step)| *step != 0.0) {
        let bound = if step > 0.0 { law.high.as_ref()? } else { &law.low };
        drift.constant += padded(step * bound.constant);
        let slopes = drift.slopes.iter_mut().zip(&bound.slopes);
        slopes.for_each(|(sum, slope)| *sum += padded(step * slope));
    }
    for (slope, range) in drift.slopes.iter_mut().zip(ranges) {
        if *slope != 0.0 && range.high.is_finite() {
            drift.constant += std::mem::take(slope).max(0.0) * range.high;
        }
    }
    drift.constant = drift.constant.max(0.0);
    let is_finite = drift.slopes.iter().chain([&drift.constant]).all(|x| x.is_finite());
    is_finite.then_some(drift)
}

fn optimal_weights(
    laws: &[Law],
    ranges: &[Interval],
    is_count: &[bool],
    sizes: &[f64],
    aim: Aim,
) -> Option<Vec<f64>> {
    let counts: Vec<usize> = (0..ranges.len()).filter(|&slot| is_count[slot]).collect();
    let largest = sizes.iter().copied().fold(1.0, f64::max);
    // The program's tolerances are absolute, so time is measured in a unit that suits the laws.
    let unit = match aim {
        Aim::Growth { duration, .. } => duration,
        Aim::Return => {
            let slopes = laws.iter().flat_map(|law| &law.low.slopes).filter(|slope| **slope > 0.0);
            slopes.copied().reduce(f64::min)?.recip()
        }
    };
    let mut program = Problem::new(OptimizationDirection::Minimize);
    let weight = |slot: usize| match (is_count[slot], ranges[slot].high.is_infinite(), aim) {
        (false, ..) => (0.0, (0.0, 0.0)),
        (_, true, Aim::Growth { .. }) => (sizes[slot], (largest / sizes[slot], f64::INFINITY)),
        (_, false, Aim::Growth { .. }) => (ranges[slot].high, FROM_ZERO),
        (_, _, Aim::Return) => (TOLERANCE, FROM_ZERO),
    };
    let weights: Vec<Variable> =
        (0..ranges.len()).map(weight).map(|(cost, limits)| program.add_var(cost, limits)).collect();
    let constant = program.add_var(1.0, FROM_ZERO);
    let (mut constants, mut slopes) = (vec![(constant, -1.0)], vec![Vec::new(); ranges.len()]);
    for law in laws {
        // The step of V is its rise less its fall, which meet the upper and the lower bound.
        let mut step = terms(&weights, &law.change);
        for (bound, sign) in [(law.high.as_ref(), 1.0), (Some(&law.low), -1.0)] {
            let Some(bound) = bound else { continue };
            let part = program.add_var(0.0, FROM_ZERO);
            step.push((part, -sign));
            constants.push((part, sign * unit * bound.constant));
            for &slot in counts.iter().filter(|&&slot| bound.slopes[slot] != 0.0) {
                slopes[slot].push((part, sign * unit * bound.slopes[slot]));
            }
        }
        program.add_constraint(step, ComparisonOp::Eq, 0.0);
    }
    program.add_constraint(constants, ComparisonOp::Le, 0.0);
    for &slot in &counts {
        let (mut slope, mut most) = (std::mem::take(&mut slopes[slot]), 0.0);
        match (ranges[slot].high, aim) {
            (f64::INFINITY, Aim::Growth { rate, .. }) => slope.push((weights[slot], -rate * unit)),
            (f64::INFINITY, Aim::Return) => most = -largest / sizes[slot],
            (limit, _) => slope.push((program.add_var(limit, FROM_ZERO), -1.0)),
        }
        program.add_constraint(slope, ComparisonOp::Le, most);
    }
    solved(&program, &weights)
}

fn terms(weights: &[Variable], change: &[f64]) -> Vec<(Variable, f64)> {
    weights.iter().copied().zip(change.iter().copied()).filter(|term| term.1 != 0.0).collect()
}

fn solved(program: &Problem, weights: &[Variable]) -> Option<Vec<f64>> {
    let solution = program.solve().ok()?.into_solution().ok()?;
    Some(weights.iter().map(|&weight| solution.var_value(weight).max(0.0)).collect())
}

/// Whole weights in nearly the same ratios, under which no change raises the sum that did not.
fn made_whole(weights: &[f64], lightest: f64, changes: &[&[f64]]) -> Option<Vec<f64>> {
    let heaviest = weights.iter().copied().fold(0.0, f64::max);
    let longest = changes.iter().map(|change| change.iter().map(|by| by.abs()).sum::<f64>());
    let scale = (UNIT / lightest)
        .min(HEAVIEST * USUAL_CHANGE / longest.fold(USUAL_CHANGE, f64::max) / heaviest);
    let mut whole: Vec<f64> = weights.iter().map(|weight| (weight * scale).round()).collect();
    let is_level = |change: &&&[f64]| {
        let size: f64 = weights.iter().zip(**change).map(|(weight, by)| weight * by.abs()).sum();
        dot_in_order(weights, change) <= TOLERANCE * size
    };
    for _ in 0..REPAIRS {
        let Some(raising) = changes.iter().filter(is_level).find(|c| dot_in_order(&whole, c) > 0.0)
        else {
            break;
        };
        let made = (0..whole.len()).filter(|&slot| raising[slot] > 0.0);
        let slot = made.max_by(|&a, &b| whole[a].total_cmp(&whole[b]))?;
        whole[slot] =
            (whole[slot] - (dot_in_order(&whole, raising) / raising[slot]).ceil()).max(0.0);
    }
    whole.iter().all(|weight| weight.is_finite()).then_some(whole)
}

/// The most that `slot` can hold by a weighted sum of the counts in `free` that no change raises.
/// They start at no more than `start`.
pub fn conserved_limit(
    slot: usize,
    changes: &[&[f64]],
    free: &[usize],
    start: &[f64],
) -> Option<f64> {
    let mut program = Problem::new(OptimizationDirection::Minimize);
    let weight = |other: usize| match (other == slot, free.contains(&other)) {
        (true, _) => program.add_var(0.0, (1.0, 1.0)),
        (_, true) => program.add_var(start[other], FROM_ZERO),
        _ => program.add_var(0.0, (0.0, 0.0)),
    };
    let weights: Vec<Variable> = (0..start.len()).map(weight).collect();
    for change in changes {
        program.add_constraint(terms(&weights, change), ComparisonOp::Le, 0.0);
    }
    let weights = made_whole(&solved(&program, &weights)?, 1.0, changes)?;
    let is_conserved = changes.iter().all(|change| dot_in_order(&weights, change) <= 0.0)
        && (0..start.len()).all(|other| weights[other] == 0.0 || free.contains(&other));
    let total: f64 = free.iter().map(|&other| weights[other] * start[other]).sum();
    (is_conserved && weights[slot] > 0.0)
        .then(|| (total / weights[slot] * (1.0 + ROUNDING)).floor())
}
