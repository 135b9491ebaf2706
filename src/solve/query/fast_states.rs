//! `F<=t` and its kin on a large stiff chain, without paying for its fastest states.
//!
//! Whether the goal is reached depends only on the sequence of states, and how soon only on the
//! times spent in them. So slowing the fast states down to a ceiling gives a lower bound, and
//! passing through them in no time gives an upper bound. The ceiling rises until the two agree.

use super::forward::ForwardPass;
use super::truth::{plain_truth, roles};
use crate::chain::{Chain, Chains, Rows, SINK};
use crate::property::Until;
use crate::solve::matrix::graph::role_of;
use crate::solve::transient::choice::steps_if_stiff;
use crate::solve::transient::generator::{Direction, Generator};
use crate::solve::{Absorbed, Answer, Bounds, Effort, Role};

// Judge a change to these by ModifiedYeastPolarization.

/// Exact steps that are expected to take fewer seconds than this are simply taken.
const EXACT_SECONDS: f64 = 2.0;
/// The least ratio between the slowest fast state and the fastest slow one.
const GAP: f64 = 4.0;
/// The most fast states to pass through for one row.
const SKIPPED_STATES: usize = 400;
/// A chain of fewer states is solved by squaring, whatever its rates.
const LEFT_TO_SQUARING: usize = 500;
/// The time of one transition in one step of the kernel.
const SECONDS_PER_TRANSITION: f64 = 0.4e-9;
/// A state is taken to be left at most this many times as fast as by the fastest transition.
const TRANSITIONS_PER_STATE: f64 = 4.0;
/// The first ceiling over the fastest slow rate, and the factor by which it rises.
const FIRST_CEILING: f64 = 2.0;
const CEILING_STEP: f64 = 3.0;
/// Two passes at a ceiling pay only if the true rates are this many times as fast.
const WORTHWHILE: f64 = 4.0;
/// A path through the fast states is cut short where it would carry this share of the answer.
const NEGLIGIBLE_SHARE: f64 = 1e-6;

struct Slowed<'a> {
    chain: &'a Chain,
    exit_rates: &'a [f64],
    ceiling: f64,
}

impl Rows for Slowed<'_> {
    fn row(&self, state: u32) -> impl Iterator<Item = (u32, f64)> {
        let scale = (self.ceiling / self.exit_rates[state as usize]).min(1.0);
        self.chain.row(state).map(move |(target, rate)| (target, rate * scale))
    }
}

/// Slow states only. What is still in a fast state when a row is cut short goes to the sink.
struct Skipped<'a> {
    chain: &'a Chain,
    exit_rates: &'a [f64],
    is_fast: &'a [bool],
    /// A rate that is too small to follow.
    negligible: f64,
}

impl Rows for Skipped<'_> {
    fn row(&self, state: u32) -> impl Iterator<Item = (u32, f64)> {
        let mut row: Vec<(u32, f64)> = self.chain.row(state).collect();
        let is_fast = |target: u32| self.is_fast.get(target as usize) == Some(&true);
        for _ in 0..SKIPPED_STATES {
            let fast = (0..row.len()).filter(|&at| is_fast(row[at].0));
            let Some(at) = fast.max_by(|&a, &b| row[a].1.total_cmp(&row[b].1)) else { break };
            if row[at].1 < self.negligible {
                break;
            }
            let (through, rate) = row.swap_remove(at);
            for (target, onward) in self.chain.row(through) {
                let rate = rate * onward / self.exit_rates[through as usize];
                match row.iter_mut().find(|known| known.0 == target) {
                    Some(known) => known.1 += rate,
                    None => row.push((target, rate)),
                }
            }
        }
        let others = row.into_iter().filter(move |(target, _)| *target != state);
        others.map(move |(target, rate)| (if is_fast(target) { SINK } else { target }, rate))
    }
}

/// The fastest slow rate, if the live states fall into slow and fast ones.
fn slow_rate(exit_rates: &[f64], roles: &[Role]) -> Option<f64> {
    let live = exit_rates.iter().zip(roles).filter(|(_, role)| **role == Role::Live);
    let mut rates: Vec<f64> = live.map(|(rate, _)| *rate).collect();
    rates.sort_by(f64::total_cmp);
    let gaps = rates.windows(2).filter(|pair| pair[0] >= exit_rates[0] && pair[0] > 0.0);
    let widest = gaps.max_by(|a, b| (a[1] / a[0]).total_cmp(&(b[1] / b[0])))?;
    (widest[1] >= GAP * widest[0]).then_some(widest[0])
}

/// `None` where the method does not apply or does not pay.
pub fn solve(chains: &Chains, until: &Until, times: &[f64], effort: &Effort) -> Option<Answer> {
    if chains.system.varies() {
        return None;
    }
    let (duration, [chain]) = (until.times.end().time, &chains.phases[..]) else { return None };
    if !until.times.is_from_start() || !duration.is_finite() || !times.is_empty() {
        return None;
    }
    let seconds = |rate: f64| {
        steps_if_stiff(rate * duration, effort.norm_error)
            * chain.edge_count() as f64
            * SECONDS_PER_TRANSITION
    };
    // Small chains have squaring, and a cheap look at the rates rules out most others.
    if chain.len() < LEFT_TO_SQUARING
        || seconds(chain.fastest_transition() * TRANSITIONS_PER_STATE) < EXACT_SECONDS
    {
        return None;
    }
    if chains.starts().len() > 1 {
        return None;
    }
    let phase = &chains.system.phases[0];
    let truths = [&until.hold, &until.goal].map(|formula| plain_truth(chain, formula, phase));
    let roles = roles(&truths, true);
    let exit_rates: Vec<f64> = (0..chain.len() as u32).map(|s| chain.exit_rate(s)).collect();
    let slow = slow_rate(&exit_rates, &roles)?;
    let is_fast: Vec<bool> = exit_rates
        .iter()
        .zip(&roles)
        .map(|(rate, role)| *rate > slow && *role == Role::Live)
        .collect();
    let fastest =
        exit_rates.iter().zip(&is_fast).filter(|x| *x.1).map(|x| *x.0).fold(0.0, f64::max);
    let ceiling = effort.ceiling.max(FIRST_CEILING * slow);
    if seconds(fastest) < EXACT_SECONDS
        || WORTHWHILE * ceiling > fastest
        || role_of(&roles, 0) != Role::Live
    {
        return None;
    }
    let pass = |generator: Generator| {
        let mut forward = ForwardPass::new(chains, effort, false);
        forward.follow(&generator, duration, true);
        (
            Absorbed {
                no: forward.absorbed.no + forward.mass.iter().sum::<f64>(),
                ..forward.absorbed
            },
            forward,
        )
    };
    let slowed = Slowed { chain, exit_rates: &exit_rates, ceiling };
    let (late, forward) = pass(Generator::new(chain, &slowed, &roles, Direction::Forward));
    let negligible = NEGLIGIBLE_SHARE * (late.yes + late.lost).min(late.no + late.lost) / duration;
    let skipped = Skipped { chain, exit_rates: &exit_rates, is_fast: &is_fast, negligible };
    let slow_roles: Vec<Role> = roles
        .iter()
        .zip(&is_fast)
        .map(|(&role, &fast)| if fast { Role::Lost } else { role })
        .collect();
    let (early, other) = pass(Generator::new(chain, &skipped, &slow_roles, Direction::Forward));
    let [low, high] = if until.complement { [early, late] } else { [late, early] };
    let (lower, upper) = (low.bounds(until.complement).lower, high.bounds(until.complement).upper);
    let error = (upper - lower - late.lost).max(0.0);
    let can_improve = error > late.lost;
    Some(Answer {
        occupancy: forward.occupancy,
        stopped: forward.stopped.or(other.stopped),
        can_improve,
        tolerances: Effort {
            ceiling: if can_improve { CEILING_STEP * ceiling } else { ceiling },
            ..*effort
        }
        .tolerances(),
        ..Answer::new(Bounds { lower, upper, error }, effort)
    })
}
