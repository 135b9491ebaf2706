//! Finding the states in one pass over time, by a projection that moves with the mass, where rounds
//! would learn the shape of the mass slowly.

use std::cell::Cell;

use super::finding::{Finding, Need};
use super::refinement::Refinement;
use crate::base::budget::{Budget, Stopped};
use crate::base::problem::Problem;
use crate::base::time::{Moment, Times};
use crate::chain::Chain;
use crate::explore;
use crate::property::{Measure, StateFormula, Until};
use crate::solve::{self, Answer, Effort, Fit, Footprint, Halt, Limits};

/// Rounds go first until they reach either of these.
struct CheapRounds {
    states: usize,
    /// The updates of a transition in one solve.
    work: f64,
}

/// So small models and most rare events keep their short chains and all their digits.
const IF_SMOOTH: CheapRounds = CheapRounds { states: 600, work: 3e6 };
/// The toggle switch stays below both, as rounds suit it better.
const IF_RAGGED: CheapRounds = CheapRounds { states: 30_000, work: 1e9 };
/// Tuned on goutsias, which needs the pass, and a small cascade, which does not.
const IF_SHORT: CheapRounds = CheapRounds { states: 30_000, work: 2e8 };

/// A projection's error is absolute, and its rounding leaves no room for less than this.
const NARROWEST: f64 = 1e-10;
/// The share of its target that a pass aims at, which leaves room for the rounding of the bounds.
const AIM: f64 = 0.98;
/// Where a pass only finds the states, it loses this share of what the answer may.
const AIM_FOR_STATES: f64 = 0.5;
/// A reward's states are found for this loss, which the rounds then lower if they need to.
const LOSS_FOR_QUANTITY: f64 = 1e-6;
/// A rare answer is asked for again, now that its size is known, up to this many times in all.
const MOST_PASSES: usize = 4;
/// A pass whose bounds are this many times as wide as its aim would do no better if it aimed lower.
const MISSED: f64 = 2.0;
/// While its lower bound is 0, each pass aims at this share of the last window.
const NARROWING_FROM_ZERO: f64 = 1e-3;
/// Once it is above 0, each pass aims at no more than this share of the last window.
const LEAST_NARROWING: f64 = 0.5;
/// Where the chain is solved afterwards, which takes about as long, the pass gets this share of the
/// time.
const TIME_SHARE_FOR_STATES: f64 = 0.4;
/// The share of a timeout that the passes may take. The rest is for building the chain.
const TIME_SHARE: f64 = 0.85;
/// About the bytes of a state, in the projection and then in the chain, and more for each channel.
const BYTES_PER_STATE: usize = 200;
const BYTES_PER_CHANNEL: usize = 20;
/// A projection this large asks once whether the question is out of reach.
const LARGE: usize = 500_000;

/// Whether the rounds so far have cost enough for a pass to be worth its overhead.
fn is_due(refinement: &Refinement, fit: Fit, budget: &Budget) -> bool {
    let cheap = match fit {
        Fit::Ragged => IF_RAGGED,
        Fit::Short => IF_SHORT,
        Fit::Smooth | Fit::None => IF_SMOOTH,
    };
    let chains = &refinement.chains;
    let horizons = (0..refinement.is_active.len()).map(|aim| refinement.horizon(aim));
    let horizon = horizons.filter(|horizon| horizon.is_finite()).fold(0.0, f64::max);
    let work = |(phase, chain): (usize, &Chain)| {
        chain.fastest_transition() * chains.duration(phase, horizon) * chain.edge_count() as f64
    };
    budget.forced.projection
        || chains.states() >= cheap.states
        || chains.phases.iter().enumerate().map(work).sum::<f64>() >= cheap.work
}

/// Refines by rounds while they are cheap, then by one pass for each aim, and then by rounds again
/// if anything is still open. Says why if it ends early.
pub fn refine(refinement: &mut Refinement, budget: &Budget) -> Result<Option<Stopped>, Problem> {
    let fit = solve::fit(&refinement.chains.system);
    if fit != Fit::None {
        refinement.refine_while(budget, &|refinement| !is_due(refinement, fit, budget))?;
        let wants_states = |aim: &usize| {
            matches!(refinement.need(*aim), Need::States(_)) && refinement.horizon(*aim).is_finite()
        };
        let aims: Vec<usize> = (0..refinement.is_active.len()).filter(wants_states).collect();
        if is_due(refinement, fit, budget) && !aims.is_empty() && budget.expired().is_none() {
            pass_each(refinement, &aims, budget)?;
        }
    }
    refinement.refine(budget)
}

/// Gives each of `aims` a pass, and adds the states of all to the chain.
fn pass_each(refinement: &mut Refinement, aims: &[usize], budget: &Budget) -> Result<(), Problem> {
    let (passes, mut footprints) = (budget.with_share_of_time(TIME_SHARE), Vec::new());
    for (at, &aim) in aims.iter().enumerate() {
        let budget = passes.with_share_of_time(1.0 / (aims.len() - at) as f64);
        let plain =
            refinement.plan.questions.get(aim).and_then(|question| match &question.query.measure {
                Measure::Until(until) if !question.query.measure.is_nesting() => Some(until),
                _ => None,
            });
        footprints.extend(match plain {
            Some(until) => answer(refinement, aim, until, &budget),
            None => find_states(refinement, aim, &budget),
        });
    }
    refinement.settings.monitor.tell("building the chain", refinement.chains.states(), None);
    let is_used = |phase: usize, state: &[f64]| {
        footprints.iter().any(|footprint| footprint.contains(phase, state))
    };
    let is_whole =
        explore::adopt(&mut refinement.chains, &is_used, &budget.with_grace())?.is_none();
    let is_complete = refinement.is_small_and_complete();
    for finding in
        refinement.findings.iter_mut().flatten().filter(|finding| finding.is_from_projection)
    {
        // A chain that turns out to be complete is solved once more, for all of its digits.
        finding.is_from_projection = !is_complete;
        finding.states = if is_complete { 0 } else { refinement.chains.states() };
        finding.is_beyond_files = !is_whole;
    }
    Ok(())
}

/// Sets the finding of an until if a pass meets its target, or is the best that the budget allows.
fn answer(
    refinement: &mut Refinement,
    aim: usize,
    until: &Until,
    budget: &Budget,
) -> Option<Footprint> {
    let (accuracy, times) = (refinement.accuracy(aim), &refinement.plan.questions[aim].times);
    let upper =
        refinement.findings[aim].as_ref().map_or(1.0, |finding| finding.answer.bounds.upper);
    let (mut window, mut states) = (accuracy.target(upper), None);
    for _ in 0..MOST_PASSES {
        if window < NARROWEST {
            break;
        }
        let Some((found, footprint)) = pass(refinement, aim, (until, times), AIM * window, budget)
        else {
            break;
        };
        let (stopped, has_size) = (found.stopped, found.bounds.lower > 0.0);
        let is_at_limit = found.bounds.window() > MISSED * window;
        let earlier = refinement.findings[aim].take();
        let finding = Finding::new(found, 0, window, earlier.as_ref());
        refinement.findings[aim] = Some(finding.by_projection());
        if refinement.need(aim) == Need::Nothing {
            return Some(footprint);
        }
        if stopped.is_some() {
            refinement.given_up[aim] = stopped;
            return (stopped != Some(Stopped::OutOfReach)).then_some(footprint);
        }
        window = match has_size {
            true => refinement.window_aimed_at(aim).min(LEAST_NARROWING * window),
            false => NARROWING_FROM_ZERO * window,
        };
        // The rounds will go on from what they found, but what the pass has proven stays so.
        let passed = refinement.findings[aim].take();
        refinement.findings[aim] =
            earlier.zip(passed).map(|(earlier, passed)| earlier.narrowed_by(&passed));
        states = Some(footprint);
        if is_at_limit {
            break;
        }
    }
    states
}

/// For what is solved on the chain itself: a distribution, a reward or a nested probability.
fn find_states(refinement: &mut Refinement, aim: usize, budget: &Budget) -> Option<Footprint> {
    let loss = match refinement.plan.questions.get(aim) {
        None => refinement.settings.accuracy.lost(),
        Some(question) if question.query.measure.is_quantity() => LOSS_FOR_QUANTITY,
        Some(_) => refinement.window_aimed_at(aim),
    };
    let times = Times::between(Moment::START, Moment::after(refinement.horizon(aim)));
    let nothing = Until {
        hold: StateFormula::always(true),
        goal: StateFormula::always(false),
        times,
        complement: false,
    };
    let budget = budget.with_share_of_time(TIME_SHARE_FOR_STATES);
    let (found, footprint) =
        pass(refinement, aim, (&nothing, &[]), (AIM_FOR_STATES * loss).max(NARROWEST), &budget)?;
    if found.stopped == Some(Stopped::OutOfReach) {
        refinement.given_up[aim] = found.stopped;
        return None;
    }
    Some(footprint)
}

fn pass(
    refinement: &Refinement,
    aim: usize,
    (until, times): (&Until, &[f64]),
    window: f64,
    budget: &Budget,
) -> Option<(Answer, Footprint)> {
    let (system, was_large) = (&refinement.chains.system, Cell::new(false));
    let state_bytes = BYTES_PER_STATE + BYTES_PER_CHANNEL * system.phases[0].channels();
    let room =
        budget.states.map_or(usize::MAX, |most| most.saturating_sub(refinement.chains.states()));
    let watch = |states: usize| {
        refinement.settings.monitor.tell("following the mass", states, None);
        let is_hopeless =
            states > LARGE && !was_large.replace(true) && refinement.is_out_of_reach(aim, budget);
        if is_hopeless { Err(Halt::Stopped(Stopped::OutOfReach)) } else { Ok(()) }
    };
    let limits = Limits {
        effort: &Effort::new(budget),
        window,
        most_states: room.min(budget.bytes / state_bytes),
        watch: &watch,
    };
    solve::moving::solve(system, until, times, limits)
}
