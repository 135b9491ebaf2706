//! The pipeline for one set of values: explore, solve, write.

use super::confirm::check::Check;
use super::deliver::{self, Parcel, deliver};
use super::request::Request;
use crate::base::budget::Budget;
use crate::base::problem::Problem;
use crate::chain::Chains;
use crate::export;
use crate::plan::{Plan, Question};
use crate::refine::record::{may_be_infinite, record_chain, record_findings, record_indicator};
use crate::refine::rounds::Rounds;
use crate::refine::simulation::{self, Shortfall};
use crate::report::{Outcome, Report};

/// The share of a timeout for the model itself, where its approximation in phases is solved too.
const SHARE_OF_MODEL: f64 = 0.5;

/// Returns the chain if one was built, and what PRISM needs to check it if it was written. `report` is
/// for this point alone, and keeps what was found before any failure.
pub fn run(
    plan: &Plan,
    request: &Request,
    parcel: Option<&Parcel>,
    budget: &Budget,
    report: &mut Report,
) -> Result<(Option<Chains>, Option<Check>), Problem> {
    let outcome = |question: &Question| Outcome {
        property: question.text.clone(),
        name: question.name.clone(),
        set: plan.set.clone(),
        time_bound: question.query.measure.time_bound(),
        is_quantity: question.query.measure.is_quantity(),
        threshold: question.query.level(),
        ..Outcome::default()
    };
    let mut outcomes: Vec<Outcome> = plan.questions.iter().map(outcome).collect();
    let needs_chain = match parcel {
        _ if !request.rounds.no_solve => true,
        Some(_) => export::needs_chain(&request.delivery.formats),
        None => !request.simulation.is_asked(),
    };
    if !needs_chain {
        simulation::as_asked(plan, &request.simulation, budget, &mut outcomes, report)?;
        report.results = outcomes;
        parcel
            .map(|parcel| deliver::convert(plan, &request.delivery, parcel, budget, report))
            .transpose()?;
        return Ok((None, None));
    }
    let is_approximated =
        parcel.is_some() && request.delivery.phases.is_some() && plan.system.varies();
    let own = budget.with_share_of_time(if is_approximated { SHARE_OF_MODEL } else { 1.0 });
    let solved = solve(plan, request, &own, &mut outcomes, report);
    report.results = outcomes;
    let (rounds, settings) = (solved?, (&request.delivery, &request.rounds));
    let check =
        match parcel.filter(|parcel| report.stopped.is_none() || report.width() <= parcel.widest) {
            Some(parcel) => deliver(plan, settings, &rounds, parcel, budget, report)?,
            None => None,
        };
    Ok((Some(rounds.chains), check))
}

/// Finds a chain and the bounds on it, and adds the estimates by simulation.
fn solve(
    plan: &Plan,
    request: &Request,
    budget: &Budget,
    outcomes: &mut [Outcome],
    report: &mut Report,
) -> Result<Rounds, Problem> {
    let runs = &request.simulation;
    let rounds =
        Rounds::run(plan, &request.rounds, &simulation::solver_budget(plan, runs, budget))?;
    request.rounds.monitor.tell("counting", rounds.chains.states(), None);
    record_chain(&rounds, report);
    if !request.rounds.no_solve {
        record_findings(plan, &rounds, outcomes, report);
    } else if request.planning.observes() && !runs.is_asked() {
        report.warn(
            "moments and distributions need the built-in solver, so --no-solve leaves them out",
        );
    }
    record_indicator(plan, &rounds, &request.rounds, outcomes, report);
    simulation::as_asked(plan, runs, &budget.with_grace(), outcomes, report)?;
    if rounds.stopped.is_some() {
        // Runs that all reach the goal would give a finite mean where it is infinite.
        let is_endless = |index: usize| {
            let answer = rounds.findings[index].as_ref().map(|finding| &finding.answer);
            answer.is_some_and(|answer| may_be_infinite(&plan.questions[index], answer))
        };
        let wants_runs = |index| rounds.is_short(index) && !is_endless(index);
        let shortfall = Shortfall {
            questions: (0..plan.questions.len()).map(wants_runs).collect(),
            observation: rounds.is_observation_short(),
        };
        simulation::where_short(plan, runs, &shortfall, &budget.with_grace(), outcomes, report);
    }
    Ok(rounds)
}
