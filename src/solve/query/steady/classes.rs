//! The classes of states in which the chain spends the long run, and the mean of a value in each.
//!
//! In a truncated chain the sink takes everything in the end. So a large component that leads to no
//! other is taken for the kept part of a recurrent class. With its cut transitions removed it gives
//! an estimate, and with a drift bound a proof.

use crate::base::budget::Stopped;
use crate::chain::{Chain, Chains, Rows, SINK};
use crate::expr::{Expr, Interval};
use crate::solve::longrun::drift::{Core, Obstacle};
use crate::solve::longrun::excursions::{Attempt, TOO_WIDE, cycles};
use crate::solve::longrun::stationary::{self, Shares};
use crate::solve::longrun::wide::Wide;
use crate::solve::matrix::graph::components;
use crate::solve::query::truth::{ByState, Side, padded};
use crate::solve::transient::generator::{Direction, Generator};
use crate::solve::{Effort, Role};

/// The cut transitions of a class are weighed over the time of this many jumps.
const JUMPS: f64 = 1000.0;
/// A component this many times smaller than one that leads to it is taken for a loose end.
const LOOSE_END: usize = 20;
/// A class too wide to eliminate is run for this many steps, and then for twice as many each time.
const FIRST_STEPS: f64 = 500.0;
/// That ends at this relative window, or after about this many nanoseconds.
const AVERAGED: f64 = 1e-9;
const LONGEST_AVERAGING: f64 = 6e10;

pub struct Class {
    pub mean: Interval,
    /// For a proof by a drift bound, its core.
    pub core: Option<Core>,
    /// For an estimate, why it is one.
    pub obstacle: Option<Obstacle>,
    /// For an estimate, the chance to take a cut transition within [`JUMPS`] jumps, at most.
    pub cut_weight: f64,
    /// For an estimate, the time in each state during those jumps.
    pub times: Vec<(u32, f64)>,
}

/// What to take the long-run mean of, in the last phase.
pub struct Averaged<'a> {
    pub values: &'a ByState,
    /// Gives the value in the states that were not kept. With `None`, that is from 0 to 1.
    pub expr: Option<&'a Expr>,
}

pub struct LongRun {
    pub classes: Vec<Class>,
    /// Live for the transient states.
    pub roles: Vec<Role>,
    /// By state, the index of its class, or [`SINK`].
    pub class_of: Vec<u32>,
}

impl LongRun {
    pub fn new(chains: &Chains, averaged: &Averaged, effort: &Effort) -> Result<Self, Stopped> {
        let chain = &chains.phases[chains.phases.len() - 1];
        let (roles, class_of) = (vec![Role::Live; chain.len()], vec![SINK; chain.len()]);
        let mut long_run = Self { classes: Vec::new(), roles, class_of };
        // The size of the largest class that each state leads to, once its component is done.
        let mut reach: Vec<Option<usize>> = vec![None; chain.len()];
        let mut effort = *effort;
        for states in components(chain, |_| true) {
            let (mut below, mut is_closed, mut has_interior) = (0, true, false);
            for &state in &states {
                let outside = |(to, _)| reach.get(to as usize).copied().unwrap_or(Some(0));
                let largest = chain.row(state).filter_map(outside).max();
                below = below.max(largest.unwrap_or(0));
                is_closed &= largest.is_none();
                has_interior |= largest.is_none();
            }
            let is_class = is_closed || has_interior && below < states.len().div_ceil(LOOSE_END);
            let size = if is_closed { usize::MAX } else { states.len() };
            states
                .iter()
                .for_each(|&s| reach[s as usize] = Some(if is_class { size } else { below }));
            if !is_class {
                continue;
            }
            for &state in &states {
                long_run.roles[state as usize] = Role::Yes;
                long_run.class_of[state as usize] = long_run.classes.len() as u32;
            }
            let class = match is_closed {
                true => closed(chain, states, averaged.values, &effort)?,
                false => cut(chains, states, averaged, &effort)?,
            };
            // One class without a proof makes the others' proofs useless.
            effort.proves &= class.obstacle.is_none();
            long_run.classes.push(class);
        }
        Ok(long_run)
    }
}

impl Class {
    fn proven(mean: Interval, core: Option<Core>) -> Self {
        Self { mean, core, obstacle: None, cut_weight: 0.0, times: Vec::new() }
    }
}

fn extent(states: &[u32], values: &[f64]) -> Interval {
    let all = || states.iter().map(|&state| values[state as usize]);
    Interval {
        low: all().fold(f64::INFINITY, f64::min),
        high: all().fold(f64::NEG_INFINITY, f64::max),
    }
}

fn weighted(shares: &Shares, of: impl Fn(u32) -> f64) -> Wide {
    shares.states.iter().zip(&shares.shares).map(|(&state, &share)| share * of(state)).sum()
}

/// Bounds on the mean of `values` under `shares`.
fn mean(shares: &Shares, values: &ByState) -> Interval {
    let most = |side: Side, sign: f64| {
        let signed = |state: u32| sign * values[side][state as usize];
        let Interval { low, high } = extent(&shares.states, &values[side]);
        let gains = weighted(shares, signed).above() * (1.0 + shares.rounding);
        let losses = weighted(shares, |state| -signed(state)).below() * (1.0 - shares.rounding);
        (sign * (gains - losses + shares.underflow * high.max(-low))).clamp(low, high) + 0.0
    };
    Interval { low: most(0, -1.0), high: most(1, 1.0) }
}

fn closed(
    chain: &Chain,
    states: Vec<u32>,
    values: &ByState,
    effort: &Effort,
) -> Result<Class, Stopped> {
    let [low, high] = values.each_ref().map(|values| extent(&states, values));
    let mean = if low.low == low.high && high.low == high.high {
        Interval { low: low.low, high: high.high }
    } else if let Some(shares) = stationary::exact(chain, &states, effort)? {
        mean(&shares, values)
    } else {
        let side = |side: Side| averaged(chain, &states, &values[side], side, effort);
        Interval { low: side(0)?, high: side(1)? }
    };
    Ok(Class::proven(mean, None))
}

fn cut(
    chains: &Chains,
    states: Vec<u32>,
    averaged: &Averaged,
    effort: &Effort,
) -> Result<Class, Stopped> {
    let chain = &chains.phases[chains.phases.len() - 1];
    let (proof, shares) = match stationary::exact(chain, &states, effort)? {
        Some(shares) if effort.proves => (prove(chains, &shares, averaged, effort)?, shares),
        Some(shares) => (Err(Obstacle::NotTried), shares),
        None => (Err(Obstacle::Because(TOO_WIDE)), stationary::estimated(chain, &states, effort)?),
    };
    let obstacle = match proof {
        Ok((mean, core)) => return Ok(Class::proven(mean, Some(core))),
        Err(obstacle) => obstacle,
    };
    let span = JUMPS / weighted(&shares, |state| chain.exit_rate(state)).above();
    let inside: foldhash::HashSet<u32> = states.iter().copied().collect();
    let cut = |state| chain.row(state).filter(|(to, _)| !inside.contains(to)).map(|e| e.1).sum();
    let times = shares.shares.iter().map(|&share| (share * span).nearest());
    Ok(Class {
        mean: mean(&shares, averaged.values),
        obstacle: Some(obstacle),
        cut_weight: (weighted(&shares, cut) * span).nearest(),
        times: shares.states.iter().copied().zip(times).collect(),
        core: None,
    })
}

/// Counts cycles from the state that is visited most often by the estimate.
fn prove(
    chains: &Chains,
    estimate: &Shares,
    averaged: &Averaged,
    effort: &Effort,
) -> Attempt<(Interval, Core)> {
    let chain = &chains.phases[chains.phases.len() - 1];
    let states = estimate.states.iter().zip(&estimate.shares);
    let visits = states.map(|(&state, &share)| (state, (share * chain.exit_rate(state)).nearest()));
    let anchor = visits.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(state, _)| state);
    let found = Core::find(chains, anchor, anchor).and_then(|core| {
        let to_core = match averaged.expr {
            Some(value) => core.earned_to_enter(chain, value)?,
            None => Interval { low: 0.0, high: core.time_to_enter(chain) },
        };
        Ok((core, to_core))
    });
    let (core, to_core) = match found {
        Ok(found) => found,
        Err(reason) => return Ok(Err(Obstacle::Because(reason))),
    };
    let proof = cycles(chain, (&core, anchor), averaged.values, to_core, effort)?;
    Ok(proof.map(|mean| match averaged.expr {
        Some(_) => (mean, core),
        None => (Interval { low: mean.low.max(0.0), high: mean.high.min(1.0) }, core),
    }))
}

/// In a closed class, the long-run mean lies between the least and the greatest mean, over all
/// starting states, at any one time.
fn averaged(
    chain: &Chain,
    states: &[u32],
    values: &[f64],
    side: Side,
    effort: &Effort,
) -> Result<f64, Stopped> {
    let Interval { low, high } = extent(states, values);
    if low == high {
        return Ok(low);
    }
    let mut roles = vec![Role::No; chain.len()];
    states.iter().for_each(|&state| roles[state as usize] = Role::Live);
    let generator = Generator::new(chain, chain, &roles, Direction::Backward);
    let mut shares =
        generator.gather(&Vec::from_iter(values.iter().map(|x| (x - low) / (high - low))));
    let (mut steps, mut rounding, mut error) = (FIRST_STEPS, 0.0, 0.0);
    loop {
        let moved = generator.pass(shares, steps / generator.fastest(), true, effort)?;
        (shares, rounding, error) = (moved.end, rounding + moved.rounding, error + moved.error);
        let real =
            || shares.iter().zip(&generator.states).filter(|(_, s)| **s != SINK).map(|(v, _)| *v);
        let range = [real().fold(1.0, f64::min), real().fold(0.0, f64::max)];
        steps *= 2.0;
        if range[1] - range[0] <= AVERAGED * range[1]
            || steps * generator.matrix.cost() > LONGEST_AVERAGING
        {
            return Ok(low + (high - low) * padded(range[side], side, rounding, error));
        }
    }
}
