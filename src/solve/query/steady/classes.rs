//! The classes of states in which the chain spends the long run, and the mean of a value in each.
//!
//! In a truncated chain the sink takes everything in the end. So a large component that leads to no
//! other is taken for the kept part of a recurrent class. With its cut transitions removed it gives
//! an estimate, and with a drift bound a proof.

use crate::base::budget::Stopped;
use crate::chain::{Chain, Chains, Rows, SINK};
use crate::expr::{Expr, Interval};
use crate::solve::longrun::drift::{Core, Obstacle};
use crate::solve::longrun::excursions::{Attempt, Cycles, TOO_WIDE, cycles};
use crate::solve::longrun::stationary::{self, Shares};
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
    /// If the distribution is sought: the shares of its states, which leave out `mean.high` of it,
    pub shares: Option<Shares>,
    /// and by slot at least the mean of each count over that, if it is known.
    pub lost_counts: Vec<f64>,
}

pub enum Sought<'a> {
    Mean(&'a Averaged<'a>),
    Distribution { with_means: bool },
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
    pub fn new(chains: &Chains, sought: &Sought, effort: &Effort) -> Result<Self, Stopped> {
        let chain = &chains.phases[chains.phases.len() - 1];
        let (roles, class_of) = (vec![Role::Live; chain.len()], vec![SINK; chain.len()]);
        let mut long_run = Self { classes: Vec::new(), roles, class_of };
        let mut effort = *effort;
        for (states, is_closed) in classes(chain) {
            for &state in &states {
                long_run.roles[state as usize] = Role::Yes;
                long_run.class_of[state as usize] = long_run.classes.len() as u32;
            }
            let class = match sought {
                Sought::Mean(averaged) if is_closed => {
                    closed(chain, states, averaged.values, &effort)?
                }
                _ => by_shares(chains, (states, is_closed), sought, &effort)?,
            };
            // One class without a proof makes the others' proofs useless.
            effort.proves &= class.obstacle.is_none();
            long_run.classes.push(class);
        }
        Ok(long_run)
    }
}

/// The states of each class, and whether no transition leaves it.
pub fn classes(chain: &Chain) -> Vec<(Vec<u32>, bool)> {
    // The size of the largest class that each state leads to, once its component is done.
    let mut reach: Vec<Option<usize>> = vec![None; chain.len()];
    let class = |states: Vec<u32>| {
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
        states.iter().for_each(|&s| reach[s as usize] = Some(if is_class { size } else { below }));
        is_class.then_some((states, is_closed))
    };
    components(chain, |_| true).into_iter().filter_map(class).collect()
}

impl Class {
    fn proven(mean: Interval) -> Self {
        let (core, obstacle, cut_weight, times, shares, lost_counts) = Default::default();
        Self { mean, core, obstacle, cut_weight, times, shares, lost_counts }
    }
}

fn extent(states: &[u32], values: &[f64]) -> Interval {
    let all = || states.iter().map(|&state| values[state as usize]);
    Interval {
        low: all().fold(f64::INFINITY, f64::min),
        high: all().fold(f64::NEG_INFINITY, f64::max),
    }
}

/// Bounds on the mean of `values` under `shares`.
fn mean(shares: &Shares, values: &ByState) -> Interval {
    let most = |side: Side, sign: f64| {
        let signed = |state: u32| sign * values[side][state as usize];
        let Interval { low, high } = extent(&shares.states, &values[side]);
        let gains = shares.mean(signed).above() * (1.0 + shares.rounding);
        let losses = shares.mean(|state| -signed(state)).below() * (1.0 - shares.rounding);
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
    Ok(Class::proven(mean))
}

fn by_shares(
    chains: &Chains,
    (states, is_closed): (Vec<u32>, bool),
    sought: &Sought,
    effort: &Effort,
) -> Result<Class, Stopped> {
    let chain = &chains.phases[chains.phases.len() - 1];
    let (proof, shares) = match stationary::exact(chain, &states, effort)? {
        Some(shares) if is_closed => {
            return Ok(Class { shares: Some(shares), ..Class::proven(Interval::ZERO) });
        }
        Some(shares) if effort.proves => (prove(chains, &shares, sought, effort)?, shares),
        Some(shares) => (Err(Obstacle::NotTried), shares),
        None => (Err(Obstacle::Because(TOO_WIDE)), stationary::estimated(chain, &states, effort)?),
    };
    let obstacle = match proof {
        Ok(class) => return Ok(class),
        Err(obstacle) => obstacle,
    };
    let span = JUMPS / shares.mean(|state| chain.exit_rate(state)).above();
    let mut is_inside = vec![false; chain.len()];
    states.iter().for_each(|&state| is_inside[state as usize] = true);
    let is_cut = |(to, _): &(u32, f64)| is_inside.get(*to as usize) != Some(&true);
    let cut = |state| chain.row(state).filter(is_cut).map(|(_, rate)| rate).sum();
    let times = shares.shares.iter().map(|&share| (share * span).nearest());
    let estimate = Class {
        obstacle: Some(obstacle),
        cut_weight: (shares.mean(cut) * span).nearest(),
        times: shares.states.iter().copied().zip(times).collect(),
        ..Class::proven(Interval::ZERO)
    };
    Ok(match sought {
        Sought::Mean(averaged) => Class { mean: mean(&shares, averaged.values), ..estimate },
        Sought::Distribution { .. } => Class { shares: Some(shares), ..estimate },
    })
}

/// Counts cycles from the state that is visited most often by the estimate.
fn prove(chains: &Chains, estimate: &Shares, sought: &Sought, effort: &Effort) -> Attempt<Class> {
    let chain = &chains.phases[chains.phases.len() - 1];
    let states = estimate.states.iter().zip(&estimate.shares);
    let visits = states.map(|(&state, &share)| (state, (share * chain.exit_rate(state)).nearest()));
    let anchor = visits.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(state, _)| state);
    let found = Core::find(chains, anchor, anchor).and_then(|core| {
        let to_core = match sought {
            Sought::Mean(Averaged { expr: Some(value), .. }) => {
                core.earned_to_enter(chain, value)?
            }
            _ => Interval { low: 0.0, high: core.time_to_enter(chain) },
        };
        Ok((core, to_core))
    });
    let (core, to_core) = match found {
        Ok(found) => found,
        Err(reason) => return Ok(Err(Obstacle::Because(reason))),
    };
    let proof = cycles(chain, (&core, anchor), effort, |cycles| match sought {
        Sought::Mean(Averaged { values, expr }) => {
            let Interval { low, high } = cycles.mean(values, to_core)?;
            let [least, most] = if expr.is_some() { [low, high] } else { [0.0, 1.0] };
            Ok(Class::proven(Interval { low: low.max(least), high: high.min(most) }))
        }
        &Sought::Distribution { with_means } => placed(chain, cycles, with_means.then_some(&core)),
    })?;
    Ok(proof.map(|class| Class { core: Some(core), ..class }))
}

/// A lower bound on the share of each kept state, and with a `core` the counts of the rest.
fn placed(chain: &Chain, cycles: &Cycles, core: Option<&Core>) -> Result<Class, Stopped> {
    let (outside, mut shares) = (cycles.time_outside(), cycles.shares.clone());
    shares.shares.iter_mut().for_each(|share| *share = *share * (1.0 + outside).recip());
    let lost = if outside.is_finite() { outside / (1.0 + outside) } else { 1.0 };
    let most = |slot: usize| match core.map(|core| core.earned_to_enter(chain, &Expr::Slot(slot))) {
        Some(Ok(to_core)) if lost < 1.0 => cycles.mean_of_rest(&chain.column(slot), to_core.high),
        _ => Ok(f64::INFINITY),
    };
    Ok(Class {
        shares: Some(shares),
        lost_counts: (0..chain.slots()).map(most).collect::<Result<_, _>>()?,
        ..Class::proven(Interval { low: 0.0, high: lost })
    })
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
