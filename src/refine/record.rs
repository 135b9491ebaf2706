//! What the solver found, as entries of the report.

use super::accuracy::verdict;
use super::observe::Observation;
use super::rounds::{Abandoned, Cause, Finding, RoundSettings, Rounds};
use crate::base::budget::Stopped;
use crate::base::text::{listed, number, outward};
use crate::export;
use crate::plan::{Plan, Question};
use crate::report::{ChainSize, CoursePoint, IndicatorBounds, Kind, Outcome, Report, Verdict};
use crate::solve::{Answer, Bounds, Obstacle};

/// Moments that leave out more than this share of the mass get a warning, whose text names it.
const MUCH_LOST: f64 = 0.01;

pub fn record_chain(rounds: &Rounds, report: &mut Report) {
    let chains = &rounds.chains;
    let size = ChainSize {
        states: chains.states(),
        transitions: chains.phases.iter().map(export::transitions).sum(),
        complete: chains.is_whole(),
        unused: rounds.is_chain_unused,
        phases: Some(chains.phases.len()).filter(|&phases| phases > 1),
    };
    if size.complete && size.states == 2 {
        report.warn("no reaction that matters can fire, so the chain has one state");
    }
    report.chain = report.chain.filter(|known| known.states >= size.states).or(Some(size));
    report.stopped = report.stopped.or(rounds.stopped);
}

/// Says where the run went on without the chain of `--tol`, or how to narrow what that chain gave.
pub fn record_indicator(
    plan: &Plan,
    rounds: &Rounds,
    settings: &RoundSettings,
    outcomes: &mut [Outcome],
    report: &mut Report,
) {
    if let Some(abandoned) = &rounds.abandoned {
        report.warn(why_abandoned(plan, abandoned));
        for (index, outcome) in outcomes.iter_mut().enumerate() {
            let unknown = if outcome.is_quantity { Bounds::ANY_NUMBER } else { Bounds::UNKNOWN };
            let Bounds { lower, upper, .. } = *abandoned.bounds.get(index).unwrap_or(&unknown);
            outcome.indicator = Some(IndicatorBounds { states: abandoned.states, lower, upper });
        }
    } else if !settings.refines() && !settings.no_solve && rounds.stopped.is_none() {
        let questions = plan.questions.iter().enumerate().filter(|(at, _)| rounds.is_short(*at));
        let short = questions.map(|(_, question)| {
            let accuracy = settings.accuracy.of(&question.query.measure);
            (&*question.text, accuracy.default_as_options())
        });
        let observed = rounds.is_observation_short()
            && !(plan.moments.is_empty() && plan.distributions.is_empty());
        let lost = || format!("--window {}", number(settings.accuracy.lost()));
        for (subject, options) in short.chain(observed.then(|| ("the counts", lost()))) {
            report.warn(format!(
                "the states of --tol give less than the default accuracy for {subject}; to narrow the bounds, run the same command with {options}, or without --tol"
            ));
        }
    }
}

fn why_abandoned(plan: &Plan, Abandoned { states, bounds, cause }: &Abandoned) -> String {
    let (what, index) = match *cause {
        Cause::Unreached(index) => ("never reach the event", index),
        Cause::Limit(Stopped::Timeout) => ("were still growing after their share of --timeout", 0),
        Cause::Limit(Stopped::MaxMemory) => ("filled the memory", 0),
        Cause::Limit(_) => ("were still growing at the limit of the indicator's work", 0),
    };
    let figures = bounds.get(index).map_or(String::new(), |bounds| {
        let [lower, upper] = outward(bounds.lower, bounds.upper);
        format!(", and put {} between {lower} and {upper}", plan.questions[index].text)
    });
    format!("the {states} states of --tol {what}{figures}; the run went on as without --tol")
}

pub fn record_findings(
    plan: &Plan,
    rounds: &Rounds,
    outcomes: &mut [Outcome],
    report: &mut Report,
) {
    report.moments.extend(rounds.moments.iter().flatten().cloned());
    if let Some(seen) = &rounds.observation {
        if rounds.moments.is_none() {
            warn_of_moments(seen, report);
            report.moments.extend_from_slice(&seen.moments);
        } else if seen.lost > MUCH_LOST && seen.distributions.is_empty() {
            report.warn("the moments need no states, but the chain in the files loses more than 1% of the mass");
        }
        report.distributions.extend_from_slice(&seen.distributions);
    }
    if let Some(seen) = &rounds.steady {
        warn_of_moments(seen, report);
        report.moments.extend_from_slice(&seen.moments);
        report.distributions.extend_from_slice(&seen.distributions);
    }
    if let Some(reason) = rounds.doubt {
        report.warn(format!(
            "the steady state is an estimate, and so is all that rests on it: {reason}"
        ));
    }
    for ((question, finding), outcome) in plan.questions.iter().zip(&rounds.findings).zip(outcomes)
    {
        let Some(Finding { answer, is_confirmed, .. }) = finding else { continue };
        let (lower, upper) = (answer.bounds.lower, answer.bounds.upper);
        outcome.is_quantity = question.query.measure.is_quantity();
        outcome.kind = Some(if answer.is_estimate || plan.system.is_estimate {
            Kind::Estimate
        } else {
            Kind::Bounds
        });
        (outcome.lower, outcome.upper) = (Some(lower), Some(upper));
        outcome.verdict = question.query.threshold.map(|threshold| {
            match answer.is_estimate && !is_confirmed && !rounds.chains.is_complete() {
                true => Verdict::Undecided,
                false => verdict(lower, upper, threshold),
            }
        });
        let course = question.times.iter().zip(&answer.course);
        outcome.course =
            course.map(|(&time, b)| CoursePoint { time, lower: b.lower, upper: b.upper }).collect();
        if may_be_infinite(question, answer) {
            report.warn(format!(
                "{} may be infinite: it was not seen that all cells reach the goal, or stop earning, in a finite mean time",
                question.text
            ));
        } else if answer.is_estimate && !matches!(answer.obstacle, Some(Obstacle::Start)) {
            report.warn(why_an_estimate(question, answer));
        }
    }
}

pub fn may_be_infinite(question: &Question, answer: &Answer) -> bool {
    let is_open = answer.bounds.window().is_infinite() && answer.stopped.is_none();
    is_open && question.query.measure.has_reward_until_goal()
}

fn why_an_estimate(question: &Question, answer: &Answer) -> String {
    let basis = match question.query.measure.has_steady_state() {
        true => "the steady state of a truncated chain",
        false => "a guess at what happens in the states that were not kept",
    };
    let reason = match answer.obstacle {
        Some(Obstacle::Because(reason)) => format!(", and {reason}"),
        _ => String::new(),
    };
    format!("{} gets an estimate, not proven bounds: it rests on {basis}{reason}", question.text)
}

fn warn_of_moments(seen: &Observation, report: &mut Report) {
    if seen.moments.iter().any(|moments| moments.lost > MUCH_LOST) {
        report.warn("the moments leave out more than 1% of the mass, and have no value where all of it was lost");
    }
    let mut unproven = indexmap::IndexMap::<&str, indexmap::IndexSet<&str>>::new();
    seen.unproven
        .iter()
        .for_each(|(id, reason)| _ = unproven.entry(reason).or_default().insert(id));
    for (reason, ids) in unproven {
        report.warn(format!(
            "the mean of {} is an estimate with no proven bounds, as {reason}",
            listed(ids, 5)
        ));
    }
    // The last time of each id is the worst, and speaks for the others.
    let unsettled = seen.unsettled.iter().map(|&at| (&seen.moments[at].id, &seen.moments[at]));
    for moments in unsettled.collect::<indexmap::IndexMap<_, _>>().values() {
        let truth = match moments.mean_lower.zip(moments.mean_upper) {
            Some((lower, upper)) => {
                format!("it is proven only to lie from {lower:.3e} to {upper:.3e}")
            }
            None => "it may be far off".into(),
        };
        let when = match moments.time.is_finite() {
            true => format!("at time {}", number(moments.time)),
            false => "in the steady state".into(),
        };
        report.warn(format!(
            "the mean of `{}` {when} has not settled: the rare states that were not kept may hold much of it, so {truth}. A smaller --window keeps more of them",
            moments.id
        ));
    }
}
