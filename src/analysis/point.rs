//! The pipeline for one set of values: explore, solve, write, confirm.

use super::accuracy::verdict;
use super::plan::Plan;
use super::report::{ChainSize, CoursePoint, Kind, Outcome, Point, Report, Verdict};
use super::rounds::{Finding, Rounds};
use super::{Options, confirm};
use crate::base::budget::{Budget, Stopped};
use crate::base::problem::Problem;
use crate::export::{self, Content, Destination, Format};

pub fn formats(options: &Options) -> Vec<Format> {
    let needs_explicit = options.formats.is_empty() || options.run_prism;
    needs_explicit.then_some(Format::Explicit).into_iter().chain(options.formats.clone()).collect()
}

pub fn run(
    plan: &Plan,
    options: &Options,
    set: &Point,
    destination: Option<&Destination>,
    budget: &Budget,
    report: &mut Report,
) -> Result<(), Problem> {
    let outcome = |question: &super::plan::Question| Outcome {
        property: question.text.clone(),
        name: question.name.clone(),
        set: set.clone(),
        time_bound: question.query.measure.time_bound(),
        ..Outcome::default()
    };
    let mut outcomes: Vec<Outcome> = plan.questions.iter().map(outcome).collect();
    if options.no_solve && destination.is_none() && options.simulate.is_some() {
        confirm::by_simulation(plan, options, budget, &mut outcomes, report)?;
    } else {
        let share = if options.simulate.is_some() { 0.6 } else { 1.0 };
        let rounds = Rounds::run(plan, options, set, &budget.with_share_of_time(share))?;
        record(plan, options, &rounds, &mut outcomes, report);
        confirm::by_simulation(plan, options, &budget.with_grace(), &mut outcomes, report)?;
        if let Some(destination) = destination {
            deliver(plan, options, &rounds, destination, &mut outcomes, report)?;
        }
    }
    report.results.extend(outcomes);
    Ok(())
}

fn record(
    plan: &Plan,
    options: &Options,
    rounds: &Rounds,
    outcomes: &mut [Outcome],
    report: &mut Report,
) {
    let chains = &rounds.chains;
    options.tell("counting", chains.states(), None);
    let size = ChainSize {
        states: chains.states(),
        transitions: chains.phases.iter().map(export::transitions).sum(),
        complete: chains.is_complete(),
        phases: Some(chains.phases.len()).filter(|&phases| phases > 1),
    };
    if size.complete && size.states == 2 {
        report.warn("no reaction that matters can fire, so the chain has one state");
    }
    report.chain = report.chain.filter(|known| known.states >= size.states).or(Some(size));
    report.stopped = report.stopped.or(rounds.stopped);
    if options.no_solve {
        if options.moments.is_some() || !options.distributions.is_empty() {
            report.warn(
                "moments and distributions need the built-in solver, so --no-solve leaves them out",
            );
        }
        return;
    }
    if let Some(seen) = &rounds.observation {
        if seen.moments.iter().any(|moments| moments.lost > 0.01) {
            report.warn("the moments leave out more than 1% of the mass, and have no value where all of it was lost");
        }
        report.moments.extend_from_slice(&seen.moments);
        report.distributions.extend_from_slice(&seen.distributions);
    }
    for ((question, finding), outcome) in plan.questions.iter().zip(&rounds.findings).zip(outcomes)
    {
        let Some(Finding { answer, is_confirmed, .. }) = finding else { continue };
        let (lower, upper) = (answer.bounds.lower, answer.bounds.upper);
        outcome.kind = Some(if answer.is_estimate { Kind::Estimate } else { Kind::Bounds });
        (outcome.lower, outcome.upper) = (Some(lower), Some(upper));
        outcome.verdict =
            question.query.threshold.map(|threshold| match answer.is_estimate && !is_confirmed {
                true => Verdict::Undecided,
                false => verdict(lower, upper, threshold),
            });
        let course = question.times.iter().zip(&answer.course);
        outcome.course =
            course.map(|(&time, b)| CoursePoint { time, lower: b.lower, upper: b.upper }).collect();
        if answer.is_estimate {
            report.warn(format!("{} gets an estimate, not proven bounds: it rests on the steady state of a truncated chain", question.text));
        }
    }
}

fn deliver(
    plan: &Plan,
    options: &Options,
    rounds: &Rounds,
    destination: &Destination,
    outcomes: &mut [Outcome],
    report: &mut Report,
) -> Result<(), Problem> {
    options.tell("writing", rounds.chains.states(), None);
    let questions = plan.questions.iter().map(|question| export::Question {
        name: question.name.clone(),
        text: question.text.clone(),
        measure: question.query.measure.clone(),
    });
    let content = Content {
        formats: &formats(options),
        questions: questions.collect(),
        window: rounds
            .findings
            .iter()
            .flatten()
            .map(|found| found.answer.bounds.window())
            .fold(1e-3, f64::min),
        observed: &plan.rewards,
        time: plan.times.last().copied().or(options.time),
    };
    let budget = options.budget().with_grace();
    let exported = export::write(&rounds.chains, &content, destination, &budget)?;
    report.files.extend_from_slice(&exported.files);
    report.renamed.extend(exported.renamed.iter().cloned());
    for (id, name) in &exported.renamed {
        report.warn(format!("PRISM does not allow the name `{id}`, so the files call it `{name}`"));
    }
    exported.notes.iter().for_each(|note| report.warn(note));
    for &(index, reason) in &exported.unstated {
        report.warn(format!(
            "PRISM cannot state {}, so the .csl has no query for it: {reason}",
            plan.questions[index].text
        ));
    }
    if !options.run_prism {
        return Ok(());
    }
    let checked = match budget.is_interrupted() {
        true => Ok(()),
        false => confirm::with_prism(plan, rounds, &exported, options, outcomes, report),
    };
    if budget.is_interrupted() {
        report.stopped = Some(Stopped::Interrupt);
        report.warn("the interrupt came before PRISM had checked the files");
    } else if let Some(failure) = checked.err().map(|problem| problem.to_string()) {
        report.errors.extend((!report.errors.contains(&failure)).then_some(failure));
    }
    Ok(())
}
