//! The estimate of one question: by plain runs, or by splitting where those see too little.

use crate::base::problem::Problem;
use crate::base::time::Moment;
use crate::plan::{CHANCE, Question};
use crate::property::{Measure, Reward, Span};
use crate::report::{Outcome, Report};
use crate::simulate::{
    self, Earning, Estimated, Quota, Reach, Simulation, Simulator, Spent, Splitting,
};

/// The runs of an estimate that was not asked for. They give a 99% interval of ±0.013 at most.
pub const AUTOMATIC_RUNS: u64 = 10_000;
/// The work that they may take: more than two cores do in ten seconds on the model sir.
pub const AUTOMATIC_WORK: u64 = 2_000_000_000;
/// With fewer runs than this on one side, their interval reaches a quarter of that chance or more,
/// and splitting takes over.
const FEWEST_HITS: f64 = 100.0;
/// Unless it is told how many runs to make, it goes on until its interval reaches only this share.
const RARE_ACCURACY: f64 = 0.1;
/// Under `--rare`, the plain runs that show which outcome is the rare one.
const SCOUTING_RUNS: u64 = 256;
/// The share of the time for plain runs, where splitting may have to follow.
const PLAIN_SHARE: f64 = 0.25;

/// The path formula of a question that runs can decide, and whether its opposite is asked for.
pub fn reach(question: &Question) -> Option<(Reach<'_>, bool)> {
    let measure = &question.query.measure;
    match measure {
        Measure::Until(until) if measure.horizon().is_finite() && !measure.is_nesting() => {
            let (hold, goal) = (&until.hold.expr, &until.goal.expr);
            Some((Reach { hold, goal, times: &until.times }, until.complement))
        }
        _ => None,
    }
}

/// By plain runs; `None` for a question that runs cannot answer. For a path formula, it is the chance
/// of its [`reach`].
pub fn estimate(
    simulator: &Simulator,
    question: &Question,
    quota: Quota,
) -> Option<Result<Estimated, Problem>> {
    let (measure, times) = (&question.query.measure, &question.times);
    let Measure::Reward(Reward { name, value, span }) = measure else {
        return Some(simulate::probability(simulator, reach(question)?.0, times, quota));
    };
    Some(match span {
        Span::Instant(time) => {
            let found = simulate::at_instant(simulator, value, *time, times, quota);
            let widened = |(all, spent): Estimated| {
                (all.into_iter().map(simulate::as_chance).collect(), spent)
            };
            if name == CHANCE { found.map(widened) } else { found }
        }
        Span::Cumulative(time) => {
            let earning = Earning { rate: value, goal: None, end: Moment::after(*time) };
            simulate::earned(simulator, earning, times, quota)
        }
        Span::Reach(_) | Span::Total if !measure.is_nesting() => {
            let goal = measure.formulas().pop().map(|goal| &goal.expr);
            let earning = Earning { rate: value, goal, end: Moment::NEVER };
            // Nothing else would end a run that never meets the goal.
            let work =
                quota.work.min(AUTOMATIC_WORK.saturating_mul(quota.runs.div_ceil(AUTOMATIC_RUNS)));
            simulate::earned(simulator, earning, &[], Quota { work, ..quota })
        }
        _ => return None,
    })
}

/// How many plain runs had the rarer outcome.
pub fn hits((estimates, spent): &Estimated) -> f64 {
    estimates.last().map_or(0.0, |seen| seen.estimate.min(1.0 - seen.estimate)) * spent.runs as f64
}

/// By splitting, or by plain runs where that finds nothing. `runs` is what `--simulate` says.
pub fn estimate_as_rare(
    simulator: &Simulator,
    question: &Question,
    reach: Reach,
    (runs, quota): (Option<u64>, Quota),
    report: &mut Report,
) -> Result<Estimated, Problem> {
    let times = &question.times;
    let scouting = Quota { runs: SCOUTING_RUNS, ..quota };
    let plain = &simulate::probability(simulator, reach, times, scouting)?;
    let accuracy = if runs.is_some() { 0.0 } else { RARE_ACCURACY };
    let (splitting, runs) = (Splitting { reach, times, plain, accuracy }, runs.unwrap_or(u64::MAX));
    let split = simulate::rare_probability(simulator, splitting, Quota { runs, ..quota })?;
    if !split.0.is_empty() {
        return Ok(split);
    }
    let Spent { stopped, is_cut, .. } = split.1;
    let reason =
        if stopped.is_some() || is_cut { "takes too long" } else { "finds no way to the event" };
    report.warn(format!("splitting {reason} for {}, so its runs are plain", question.text));
    let more = simulate::probability(simulator, reach, times, quota)?;
    Ok(if more.1.runs >= plain.1.runs { more } else { (plain.0.clone(), more.1) })
}

/// By plain runs, and then by splitting if they see too little and the bounds leave room to gain.
pub fn estimate_unasked(
    simulator: &Simulator,
    question: &Question,
    outcome: &Outcome,
    quota: Quota,
) -> Option<Result<Estimated, Problem>> {
    let (lower, upper) = outcome.lower.zip(outcome.upper).unwrap_or((0.0, 1.0));
    let may_gain = upper - lower > 2.0 * RARE_ACCURACY * lower.min(1.0 - upper);
    let Some((reach, _)) = reach(question).filter(|_| may_gain) else {
        return estimate(simulator, question, quota);
    };
    let times = &question.times;
    let by_either = || {
        let budget = &quota.budget.with_share_of_time(PLAIN_SHARE);
        let plain = simulate::probability(simulator, reach, times, Quota { budget, ..quota })?;
        let is_short_of_time = plain.1.stopped.is_some();
        let expected = if is_short_of_time { hits(&plain) / PLAIN_SHARE } else { hits(&plain) };
        if expected < FEWEST_HITS {
            let splitting = Splitting { reach, times, plain: &plain, accuracy: RARE_ACCURACY };
            let quota = Quota { runs: u64::MAX, ..quota };
            // A fault in a state that plain runs never come to does not spoil what they have seen.
            let split = simulate::rare_probability(simulator, splitting, quota).unwrap_or_default();
            let width = |all: &[Simulation]| all.last().map(|seen| seen.high - seen.low);
            if width(&split.0).zip(width(&plain.0)).is_some_and(|(split, plain)| split <= plain) {
                return Ok(split);
            }
        }
        let more = is_short_of_time.then(|| simulate::probability(simulator, reach, times, quota));
        Ok(more.transpose()?.filter(|more| more.1.runs > plain.1.runs).unwrap_or(plain))
    };
    Some(by_either())
}
