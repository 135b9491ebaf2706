//! Rewards from the initial state. The kept mass gives their value, and a drift bound what the lost
//! mass can add to it.

pub mod reach;
pub mod timed;

use super::backward::Nested;
use super::forward::{ForwardPass, read_on_chain};
use super::truth::{at_start, plain_truth, roles};
use super::{steady, until};
use crate::base::budget::Stopped;
use crate::base::time::Times;
use crate::chain::{Chains, SINK};
use crate::expr::{Expr, Interval};
use crate::property::{Reward, Span, StateFormula, Until};
use crate::solve::answer::Guesses;
use crate::solve::expectation::{Missing, WeightedSum};
use crate::solve::longrun::drift::{
    Escape, MeanBounds, Obstacle, is_never_negative, is_never_true,
};
use crate::solve::matrix::graph::closure;
use crate::solve::{Answer, Bounds, Effort, Role};
use reach::{CHANGES, earns_no_more, or_one, reach};
use timed::TimedReward;

/// The mass that runs off is a difference, and one above this is not its rounding.
const SURELY_MISSED: f64 = 1e-9;
/// Gains and losses are solved apart, and each is rounded outward on both sides.
const ROUNDINGS: f64 = 4.0;

const PARTIAL_START: &str = "a few cells start in states that were not kept";

pub fn solve(
    chains: &Chains,
    reward: &Reward,
    times: &[f64],
    effort: &Effort,
) -> Result<Answer, Stopped> {
    match &reward.span {
        Span::Instant(end) | Span::Cumulative(end) => {
            let mut reader = TimedReward::new(reward, [times, &[*end]].concat(), effort);
            let (occupancy, stopped) = read_on_chain(chains, &mut reader, effort);
            Ok(Answer { occupancy, stopped, ..reader.into_answer() })
        }
        Span::LongRun => steady::mean(chains, &reward.value, effort),
        Span::Reach(goal) if goal.nested.is_empty() && is_never_true(chains, &goal.expr) => {
            Ok(Answer::new(Bounds::exactly(f64::INFINITY), effort))
        }
        Span::Reach(goal) if goal.nested.is_empty() && runs_off(chains, goal, effort) => {
            Ok(Answer { has_escapes: true, ..Answer::new(Bounds::exactly(f64::INFINITY), effort) })
        }
        Span::Reach(goal) if goal.nested.is_empty() => {
            let holds =
                |at: usize| plain_truth(&chains.phases[at], goal, &chains.system.phases[at]);
            until_reached(chains, holds, &reward.value, effort)
        }
        Span::Total => {
            let is_over = |at: usize| match at + 1 == chains.phases.len() {
                true => earns_no_more(&chains.phases[at], &values_in(chains, at, &reward.value)),
                false => vec![false; chains.phases[at].len()],
            };
            if !is_over(chains.phases.len() - 1).contains(&true)
                && earns_for_ever(chains, &reward.value, effort)
            {
                let endless = Answer::new(Bounds::exactly(f64::INFINITY), effort);
                return Ok(Answer { has_escapes: true, ..endless });
            }
            let mut answer = until_reached(chains, is_over, &reward.value, effort)?;
            // Gains and losses that never end may add up to anything.
            if answer.bounds.upper.is_infinite() && !is_never_negative(chains, &reward.value) {
                answer.bounds = Bounds::ANY_NUMBER;
            }
            Ok(answer)
        }
        Span::Reach(goal) => {
            let mut nested = Nested::new(chains, 0, effort);
            let values = nested.until_reached(goal, &reward.value)?;
            let bounds = at_start(chains, &values, Interval::ANYTHING);
            Ok(Answer::new(bounds, effort).resting_on(nested.guesses))
        }
    }
}

fn values_in(chains: &Chains, phase: usize, value: &Expr) -> Vec<f64> {
    chains.phases[phase].evaluate(value, &chains.system.phases[phase])
}

/// Whether `value` is proven to be above 0 in the long run. A chain that is cut cannot show that by
/// its graph, as its sink may earn nothing.
fn earns_for_ever(chains: &Chains, value: &Expr, effort: &Effort) -> bool {
    !chains.is_complete()
        && is_never_negative(chains, value)
        && steady::mean(chains, value, &effort.proving(true))
            .is_ok_and(|mean| !mean.is_estimate && mean.bounds.lower > 0.0)
}

/// Whether some mass is proven to leave the goal behind for good.
fn runs_off(chains: &Chains, goal: &StateFormula, effort: &Effort) -> bool {
    let (hold, times) = (StateFormula::always(true), Times::always());
    let never = Until { hold, goal: goal.clone(), times, complement: true };
    !chains.is_complete()
        && Escape::find(chains, &goal.expr).is_some()
        && until::solve(chains, &never, &[], effort)
            .is_ok_and(|missed| missed.has_escapes && missed.bounds.lower > SURELY_MISSED)
}

/// Follows the mass to the last phase, and weighs the values of its states. `goal` is by phase.
fn until_reached(
    chains: &Chains,
    goal: impl Fn(usize) -> Vec<bool>,
    value: &Expr,
    effort: &Effort,
) -> Result<Answer, Stopped> {
    let mut forward = ForwardPass::new(chains, effort, false);
    let goal_now = |forward: &ForwardPass| goal(forward.phase);
    let is_partial = chains.system.has_partial_start();
    // The states in which the current phase may be entered, by the graph alone.
    let (mut entered, mut may_be_lost, mut earned) =
        (Vec::from_iter(0..chains.starts().len() as u32), is_partial, WeightedSum::default());
    for (phase, next) in chains.system.phases.iter().skip(1).enumerate() {
        let (chain, duration) = (forward.chain(), chains.duration(phase, f64::INFINITY));
        let roles = roles(&[vec![true; chain.len()], goal_now(&forward)], true);
        let is_live = |state: u32| roles[state as usize] == Role::Live;
        let reached = closure(chain, entered, |state| duration > 0.0 && is_live(state));
        let live = || (0..chain.len() as u32).filter(|&s| reached[s as usize] && is_live(s));
        let is_cut = |state| chain.edges(state).any(|(node, _)| chain.state_of(node) == SINK);
        let jumps = live().flat_map(|state| chain.jumps(state));
        entered = jumps.map(|&(node, _)| chains.phases[phase + 1].state_of(node)).collect();
        may_be_lost |= entered.contains(&SINK) || duration > 0.0 && live().any(is_cut);
        entered.retain(|&state| state != SINK);
        forward.settle(&roles);
        forward.advance(&roles, duration, true);
        earned = earned.plus(&forward.occupancy[phase].times, &values_in(chains, phase, value));
        forward.arrive(next.start);
    }
    let reached = reach(chains, &goal_now(&forward), value, &forward.mass, effort)?;
    let missing = Missing::from(forward.absorbed);
    let (missed, entered): (Vec<u32>, Vec<u32>) =
        entered.into_iter().partition(|&state| reached.roles[state as usize] == Role::No);
    // Where rates vary, the graph has paths that no run can take, so only mass shows a miss.
    let has_missed = |&state: &u32| {
        !(chains.system.varies() || is_partial) || forward.mass[state as usize] > missing.norm_error
    };
    if missed.iter().any(has_missed) {
        return Ok(Answer::new(Bounds::exactly(f64::INFINITY), effort));
    }
    let mut guesses = Guesses::default();
    let is_open = entered.iter().any(|&state| reached.is_open[state as usize]);
    guesses.add(reached.obstacle.filter(|_| is_open));
    guesses.core = reached.core.filter(|_| is_open);
    // The search for a proof keeps more states, and may find that there are no others.
    let reason = if is_partial { PARTIAL_START } else { CHANGES };
    let obstacle = if effort.proves { Obstacle::Because(reason) } else { Obstacle::NotTried };
    guesses.add(may_be_lost.then_some(obstacle));

    // Mass that the solver lost track of earns in the earlier phases, and then enters the last.
    let start = chains.system.phases[forward.phase].start.time;
    let kept = MeanBounds::new(chains, start).kept(value);
    let ends =
        |side: usize| Vec::from_iter(entered.iter().map(|&s| reached.values[side][s as usize]));
    let worth = Interval {
        low: start * kept.low.min(0.0) + ends(0).into_iter().fold(0.0, f64::min),
        high: start * kept.high.max(0.0) + ends(1).into_iter().fold(0.0, f64::max),
    };
    let worth = if may_be_lost { Interval { high: or_one(worth.high), ..worth } } else { worth };
    let mut mass = vec![0.0; forward.mass.len()];
    entered.iter().for_each(|&state| mass[state as usize] = forward.mass[state as usize]);
    let [low, high] = reached
        .values
        .each_ref()
        .map(|v| earned.plus(&mass, v).bounds(missing, worth, worth.high.max(-worth.low)));
    let mut bounds = Bounds { lower: low.lower, ..high };
    bounds.error += ROUNDINGS * reached.rounding * bounds.magnitude();
    if !missed.is_empty() {
        bounds.upper = f64::INFINITY;
    }
    if is_open {
        forward.drain(&reached.roles, |_, _| ());
    }
    let (occupancy, stopped) = (forward.occupancy, forward.stopped);
    Ok(Answer { occupancy, stopped, ..Answer::new(bounds, effort) }.resting_on(guesses))
}
