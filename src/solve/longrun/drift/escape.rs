//! A bound on the chance that mass which runs off comes back to a goal.
//!
//! Take h(x) = Π rᵢ^xᵢ, with each rᵢ at most 1. If its drift is at most 0 wherever h is below some
//! level, then from y that level is reached with a chance of at most h(y) over it (Ville's
//! inequality). For births at b·X and deaths at d·X, any r from d/b up to 1 will do.

use super::domain::Domain;
use super::envelope::StateBox;
use super::laws::{Law, Linear};
use crate::chain::Chains;
use crate::expr::{Expr, Interval};
use crate::solve::matrix::vector::dot_in_order;

/// The ratios start here and rise to the chances that one molecule's line dies out.
const LEAST_RATIO: f64 = 0.01;
/// Enough to get there if births pass deaths by a hundredth.
const ITERATIONS: usize = 2_000;
/// Each is kept this share of the way to 1 above that, so that h falls. The first that works is taken.
const MARGINS: [f64; 3] = [3e-2, 3e-3, 3e-4];
/// Covers the rounding in a term of the drift, relative to that term.
const ROUNDING: f64 = 1e-11;
/// A goal that may hold past this count is taken not to limit it.
const LARGEST_GOAL: f64 = 1e9;

pub struct Escape {
    /// By slot, −ln r.
    weights: Vec<f64>,
    /// The weighted sum of the counts is at most this in the goal, and wherever h may rise.
    level: f64,
}

impl Escape {
    /// For the last phase of `chains`.
    pub fn find(chains: &Chains, goal: &Expr) -> Option<Self> {
        let phase = chains.system.phases.last()?;
        let anywhere = Domain::from_start(chains).ok().filter(|_| !phase.has_state_events())?;
        let (within, goal) = (&anywhere.within, goal.at_time(phase.clock));
        let limits =
            Vec::from_iter((0..within.ranges.len()).map(|slot| limit(within, &goal, slot)));
        limits.iter().any(Option::is_some).then_some(())?;
        let laws = anywhere.laws(&vec![1.0; limits.len()]);
        let checked =
            |margin| Self::checked(weights(&laws, &limits, margin), &laws, within, &limits);
        MARGINS.into_iter().find_map(checked)
    }

    fn checked(
        weights: Vec<f64>,
        laws: &[Law],
        within: &StateBox,
        limits: &[Option<f64>],
    ) -> Option<Self> {
        let drift = drift(laws, &weights)?;
        // The least that the drift falls for each unit of the weighted sum.
        let (mut constant, mut fall) = (drift.constant, f64::INFINITY);
        for ((slope, range), weight) in drift.slopes.iter().zip(&within.ranges).zip(&weights) {
            if *weight > 0.0 {
                fall = fall.min(-slope / weight);
            } else if *slope > 0.0 {
                constant += slope * range.high;
            }
        }
        let in_goal = weights.iter().zip(limits).map(|(weight, most)| weight * most.unwrap_or(0.0));
        let level = (constant / fall).max(in_goal.sum()) * (1.0 + ROUNDING);
        (fall > 0.0 && fall.is_finite() && level.is_finite()).then_some(Self { weights, level })
    }

    /// At least the chance to reach the goal from `state`.
    pub fn return_chance(&self, state: &[f64]) -> f64 {
        let height = dot_in_order(&self.weights, state) * (1.0 - ROUNDING);
        (self.level - height).exp().clamp(f64::MIN_POSITIVE, 1.0)
    }
}

/// A count that `slot` does not pass in the goal, if it has no limit otherwise.
fn limit(within: &StateBox, goal: &Expr, slot: usize) -> Option<f64> {
    (within.is_count[slot] && within.ranges[slot].high.is_infinite()).then_some(())?;
    let counts = std::iter::successors(Some(0.0), |count: &f64| Some((1.25 * count + 1.0).floor()));
    let mut beyond = within.clone();
    counts.take_while(|count| *count < LARGEST_GOAL).find(|count| {
        beyond.ranges[slot] = Interval::new(count + 1.0, f64::INFINITY);
        !beyond.range(goal).possibly()
    })
}

/// The factor by which a firing changes h, less 1, and the side of its law that bounds that.
fn effect<'a>(law: &'a Law, weights: &[f64]) -> (f64, Option<&'a Linear>) {
    let change = (-dot_in_order(weights, &law.change)).exp_m1();
    (change, if change > 0.0 { law.high.as_ref() } else { Some(&law.low) })
}

/// By the generating function of the branching process that the slopes of the laws make.
fn weights(laws: &[Law], limits: &[Option<f64>], margin: f64) -> Vec<f64> {
    let first = |limit: &Option<f64>| limit.map_or(0.0, |_| -LEAST_RATIO.ln());
    let mut weights = Vec::from_iter(limits.iter().map(first));
    for slot in (0..ITERATIONS).flat_map(|_| 0..limits.len()).filter(|&slot| limits[slot].is_some())
    {
        let (mut total, mut drift) = (0.0, 0.0);
        for law in laws {
            let (change, bound) = effect(law, &weights);
            let slope = bound.map_or(0.0, |bound| bound.slopes[slot]);
            (total, drift) = (total + slope.abs(), drift + slope * change);
        }
        let ratio = (-weights[slot]).exp() * (1.0 + if total > 0.0 { drift / total } else { 0.0 });
        weights[slot] = -(ratio + margin * (1.0 - ratio)).clamp(LEAST_RATIO, 1.0).ln();
    }
    weights
}

/// At least the drift of h over h. This, not the search for the weights, is the proof.
fn drift(laws: &[Law], weights: &[f64]) -> Option<Linear> {
    let mut drift = Linear::zero(weights.len());
    for law in laws {
        let size: f64 = weights.iter().zip(&law.change).map(|(weight, by)| weight * by.abs()).sum();
        let change = effect(law, weights).0;
        // Where the change is 0 but for rounding, it is taken to be above 0.
        let change = change + ROUNDING * (change.abs() + size * (1.0 + change));
        let bound = if change > 0.0 { law.high.as_ref()? } else { &law.low };
        drift.constant += change * bound.constant;
        drift.slopes.iter_mut().zip(&bound.slopes).for_each(|(sum, slope)| *sum += change * slope);
    }
    let is_finite = drift.slopes.iter().chain([&drift.constant]).all(|x| x.is_finite());
    is_finite.then_some(drift)
}
