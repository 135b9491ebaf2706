//! `--tol` with no window. The chain of the termination indicator stays as it is, unless it leaves
//! a question with nothing.

use super::controller::Controller;
use super::settings::RoundSettings;
use super::{Finding, Rounds, settling, start};
use crate::base::budget::{Budget, Stopped};
use crate::base::problem::Problem;
use crate::chain::Chains;
use crate::plan::Plan;
use crate::property::{Measure, Reward, Span};
use crate::solve::Bounds;

/// Where the indicator was cut short, a larger chain than this takes too long to solve for a note.
const SOLVED_FOR_NOTE: usize = 200_000;
/// The share of the time that is left for solving a chain that will probably be dropped.
const TIME_SHARE_IF_DOUBTFUL: f64 = 0.25;

/// What the indicator's chain gave, where the run went on without it.
pub struct Abandoned {
    pub states: usize,
    /// By question. Empty if the chain was not solved.
    pub bounds: Vec<Bounds>,
    pub cause: Cause,
}

pub enum Cause {
    /// The kept states never reach the event of this question.
    Unreached(usize),
    Limit(Stopped),
}

pub fn run(plan: &Plan, settings: &RoundSettings, budget: &Budget) -> Result<Rounds, Problem> {
    let mut own = settling::started(plan, settings, budget, |plan| alone(plan, settings, budget))?;
    let Some(abandoned) = own.abandoned.take() else { return Ok(own) };
    let Rounds { findings: earlier, chains, .. } = own;
    drop(chains);
    let mut rounds =
        Rounds::over_time(plan, &RoundSettings { tol: None, ..settings.clone() }, budget)?;
    for (index, earlier) in earlier.iter().enumerate().filter(|(at, _)| rounds.is_short[*at]) {
        if let (Some(finding), Some(earlier)) = (&mut rounds.findings[index], earlier) {
            finding.keep_proven(earlier);
        }
    }
    Ok(Rounds { abandoned: Some(abandoned), ..rounds })
}

/// What the indicator's chain gives, and whether it is to be abandoned.
fn alone(plan: &Plan, settings: &RoundSettings, budget: &Budget) -> Result<Rounds, Problem> {
    let has_target = !plan.questions.is_empty() || !plan.times.is_empty();
    let (chains, stopped) =
        start::first_chain(plan, settings, has_target && !settings.no_solve, budget)?;
    // A limit on states, or an interrupt, is the user's own word on this chain.
    let limit =
        stopped.filter(|why| has_target && !matches!(why, Stopped::MaxStates | Stopped::Interrupt));
    let lacks_event: Vec<bool> =
        plan.questions.iter().map(|asked| lacks_event(&chains, &asked.query.measure)).collect();
    let is_doubtful = !budget.is_interrupted() && (limit.is_some() || lacks_event.contains(&true));
    let solves = match is_doubtful {
        true => limit.is_none() || chains.states() <= SOLVED_FOR_NOTE,
        false => has_target && !settings.no_solve,
    };
    let mut controller = Controller::new(chains, plan, settings);
    let share = if is_doubtful { TIME_SHARE_IF_DOUBTFUL } else { 1.0 };
    let unsolved = if solves { controller.run(&budget.with_share_of_time(share))? } else { None };
    let own = Rounds::of(controller, stopped.or(unsolved));
    let has_nothing = |&index: &usize| {
        let finding = own.findings[index].as_ref();
        own.is_short(index)
            && (lacks_event[index]
                || finding.is_some_and(|f| is_one_sided(f, &plan.questions[index].query.measure)))
    };
    let unreached = (0..plan.questions.len()).find(has_nothing).map(Cause::Unreached);
    let Some(cause) = limit.map(Cause::Limit).or(unreached) else { return Ok(own) };
    if solves && budget.expired().is_some() {
        return Ok(own);
    }
    let bounds = own.findings.iter().flatten().map(|finding| finding.answer.bounds).collect();
    let abandoned = Abandoned { states: own.chains.states(), bounds, cause };
    Ok(Rounds { abandoned: Some(abandoned), ..own })
}

/// Whether `measure` asks about an event that holds in no kept state, and may hold in others.
fn lacks_event(chains: &Chains, measure: &Measure) -> bool {
    let events = measure.parts().into_iter().filter_map(|part| match part {
        Measure::Until(until) => Some(&until.goal),
        Measure::Steady(event) | Measure::Reward(Reward { span: Span::Reach(event), .. }) => {
            Some(event)
        }
        _ => None,
    });
    !chains.is_complete()
        && events.filter(|event| event.nested.is_empty()).any(|event| {
            let mut phases = chains.phases.iter().zip(chains.system.phases.iter());
            phases.all(|(chain, phase)| {
                chain.evaluate(&event.expr, phase).iter().all(|&truth| truth == 0.0)
            })
        })
}

/// Whether no kept path leads to the event in time, though some kept state may satisfy it.
fn is_one_sided(finding: &Finding, measure: &Measure) -> bool {
    let Bounds { lower, upper, .. } = finding.answer.bounds;
    let Measure::Until(until) = measure else { return false };
    finding.answer.stopped.is_none() && if until.complement { upper == 1.0 } else { lower == 0.0 }
}
