//! Hands a measure to its solver, and repeats that until the solver's own error is small enough.

use super::backward::Nested;
use super::truth::at_start;
use super::{derived, reward, steady, until};
use crate::base::budget::Stopped;
use crate::chain::Chains;
use crate::expr::{Expr, Interval, Op};
use crate::property::{Measure, Reward, Span};
use crate::solve::effort::{SMALLEST_TAIL, TAIL};
use crate::solve::{Answer, Bounds, Effort, Obstacle};

/// An estimate of the long run is widened by this share of the weight of its cut transitions. That
/// is no bound on its error, but a sign of which digits mean nothing.
const CUT_MARGIN: f64 = 0.01;
/// A probability is solved again if the tail takes more than this share of it.
const MOST_TAIL_SHARE: f64 = 1e-9;
/// Likewise if an absolute error takes more than this share, which is the default for a quantity.
const MOST_NORM_SHARE: f64 = 1e-3;
/// A further solve aims at this share of the error that it may have, so that it is the last. The
/// size of a probability that an error has swamped is hardly known, so that aims lower.
const AIM_FOR_QUANTITY: f64 = 0.1;
const AIM_FOR_PROBABILITY: f64 = 0.01;
/// A further solve that leaves this share of the error has met rounding, which does not shrink.
const STALLED: f64 = 0.5;
/// The backward passes do not tell their own error from the truncation. It is guessed to be this
/// many tails.
const BACKWARD_TAILS: f64 = 100.0;
/// The share of the window of a quantity that the solver's error may take.
const ERROR_SHARE: f64 = 0.05;
/// A quantity is solved again at most this often, each time with an error no less than
/// `SHARPEST` times the last. That finds the size of one down to 1e-100.
const RETRIES: usize = 3;
const SHARPEST: f64 = 1e-30;

/// Bounds on `measure` from the initial state, and with its time bound set to each of `times`.
pub fn solve(chains: &Chains, measure: &Measure, times: &[f64], effort: Effort) -> Answer {
    match measure {
        Measure::Until(_) | Measure::Steady(_) | Measure::Next(_) => {
            probability(chains, measure, times, effort)
        }
        Measure::SteadyDistribution { .. } => once(chains, measure, times, &effort),
        _ => quantity(chains, measure, times, effort),
    }
}

/// A condition on states from which no mass of `measure` moves on, whatever the time.
pub fn is_decided(measure: &Measure) -> Expr {
    match measure {
        Measure::Derived(formula) => {
            Expr::apply(Op::And, Vec::from_iter(formula.nested.iter().map(is_decided))).fold_top()
        }
        _ if measure.is_nesting() => Expr::Bool(false),
        Measure::Until(until) => {
            let reached = until.times.is_from_start().then(|| until.goal.expr.clone());
            let ends = reached.into_iter().chain([until.hold.expr.clone().negation()]);
            Expr::apply(Op::Or, ends.collect::<Vec<_>>()).fold_top()
        }
        Measure::Reward(Reward { span: Span::Reach(goal), .. }) => goal.expr.clone(),
        _ => Expr::Bool(false),
    }
}

fn once(chains: &Chains, measure: &Measure, times: &[f64], effort: &Effort) -> Answer {
    let solved = match measure {
        Measure::Until(until) => until::solve(chains, until, times, effort),
        Measure::Steady(formula) => steady::share(chains, formula, effort),
        &Measure::SteadyDistribution { with_means } => {
            steady::distribution(chains, with_means, effort)
        }
        Measure::Reward(earned) => reward::solve(chains, earned, times, effort),
        Measure::Derived(formula) => {
            let parts = formula.nested.iter().map(|part| once(chains, part, times, effort));
            return derived::combine(&chains.system, &formula.expr, parts.collect(), effort);
        }
        Measure::Next(_) | Measure::Filter(_) => in_initial_state(chains, measure, effort),
    };
    let unknown = if measure.is_quantity() { Bounds::ANY_NUMBER } else { Bounds::UNKNOWN };
    let mut answer = solved.unwrap_or_else(|stopped| Answer {
        course: vec![unknown; times.len()],
        stopped: Some(stopped),
        ..Answer::new(unknown, effort)
    });
    // Given all time, or compared with 0, even what underflows can decide an answer.
    if (measure.horizon().is_infinite() || measure.is_nesting()) && chains.may_lack_outcomes() {
        answer.is_estimate = true;
        answer.obstacle = Some(Obstacle::Because(
            "an event draws a number whose least likely values are left out",
        ));
    }
    let Bounds { lower, upper, .. } = answer.bounds;
    if answer.cut_weight > 0.0 {
        let size = if measure.is_quantity() { answer.bounds.magnitude() } else { 1.0 };
        let margin = CUT_MARGIN * answer.cut_weight * size;
        let least = if lower < 0.0 { unknown.lower } else { 0.0 };
        answer.bounds.lower = (lower - margin).max(least);
        answer.bounds.upper = (upper + margin).min(unknown.upper);
    }
    answer
}

/// For the measures that are found for all states at once.
fn in_initial_state(
    chains: &Chains,
    measure: &Measure,
    effort: &Effort,
) -> Result<Answer, Stopped> {
    let mut nested = Nested::new(chains, 0, effort);
    let outside = if measure.is_quantity() { Interval::ANYTHING } else { Interval::UNIT };
    let bounds = at_start(chains, &nested.values(measure)?, outside);
    let own = BACKWARD_TAILS * effort.tail + TAIL * bounds.magnitude();
    let error = bounds.window().min(bounds.error + own);
    Ok(Answer::new(Bounds { error, ..bounds }, effort).resting_on(nested.guesses))
}

fn probability(chains: &Chains, measure: &Measure, times: &[f64], effort: Effort) -> Answer {
    let mut effort = effort.shared(chains.phases.len() + times.len());
    loop {
        let mut answer = once(chains, measure, times, &effort);
        // A rare answer needs a shorter tail, which only a first answer can tell.
        let Bounds { lower, upper, error } = answer.bounds;
        let size = (upper - error).max(lower).max(upper * TAIL);
        let tail = (TAIL * size.min(1.0)).max(SMALLEST_TAIL).min(effort.tail);
        answer.tolerances.tail = tail;
        let is_coarse = upper > 0.0
            && error > MOST_TAIL_SHARE * size
            && effort.tail > MOST_TAIL_SHARE / TAIL * tail;
        let is_swamped =
            effort.norm_error > MOST_NORM_SHARE * size && error > MOST_NORM_SHARE * size;
        let is_final = answer.stopped.is_some() || answer.tolerances.ceiling > 0.0;
        if is_final || !is_swamped && (!is_coarse || effort.norm_error > effort.tail) {
            return answer;
        }
        (effort.tail, effort.norm_error) =
            (tail, effort.norm_error.min(AIM_FOR_PROBABILITY * MOST_NORM_SHARE * size));
    }
}

fn quantity(chains: &Chains, measure: &Measure, times: &[f64], mut effort: Effort) -> Answer {
    let solved = |effort: &Effort| {
        let effort = effort.with_norm_error(effort.quantity_norm_error);
        once(chains, measure, times, &effort.shared(chains.phases.len() + times.len()))
    };
    let mut answer = solved(&effort);
    for _ in 0..RETRIES {
        let Bounds { error, .. } = answer.bounds;
        let wanted = effort.window.min(MOST_NORM_SHARE * answer.bounds.magnitude());
        let allowed = ERROR_SHARE * wanted.max(answer.bounds.window() - error);
        if error <= allowed || answer.stopped.is_some() || answer.can_improve {
            break;
        }
        let factor = (AIM_FOR_QUANTITY * allowed / error).max(SHARPEST);
        effort.tail = (effort.tail * factor).max(SMALLEST_TAIL);
        effort.quantity_norm_error *= factor;
        let sharper = solved(&effort);
        if sharper.stopped.is_some() || sharper.bounds.error >= STALLED * error {
            break;
        }
        answer = sharper;
    }
    answer
}
