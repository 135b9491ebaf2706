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
use crate::refine::rounds::{self, RoundSettings, Rounds};
use crate::refine::simulation::{self, Runs, Shortfall};
use crate::report::{Outcome, Report};

/// The share of a timeout for the model itself, where its approximation in phases is solved too.
const SHARE_OF_MODEL: f64 = 0.5;
/// The mass that a steady start of runs may lack, far less than a rare event that they can find.
const LOST_FOR_RUNS: f64 = 1e-14;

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
        with_runs(plan, request, budget, report, |plan, report| {
            simulation::as_asked(plan, &request.simulation, budget, &mut outcomes, report)
        })?;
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
    if runs.is_asked() {
        with_runs(plan, request, budget, report, |plan, report| {
            simulation::as_asked(plan, runs, &budget.with_grace(), outcomes, report)
        })?;
    } else if rounds.stopped.is_some() && runs.runs == Runs::WhereShort {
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
        with_runs(plan, request, budget, report, |plan, report| {
            simulation::where_short(plan, runs, &shortfall, &budget.with_grace(), outcomes, report);
            Ok(())
        })?;
    }
    Ok(rounds)
}

/// Has `simulate` make runs of `plan`. No run gets to a steady state, so the solver finds that.
pub fn with_runs(
    plan: &Plan,
    request: &Request,
    budget: &Budget,
    report: &mut Report,
    simulate: impl FnOnce(&Plan, &mut Report) -> Result<(), Problem>,
) -> Result<(), Problem> {
    if plan.steady && request.simulation.is_asked() {
        report.warn("the steady state is not simulated, as no run gets there; pass a long --time");
    }
    let is_steady = plan.system.settling.as_ref().is_some_and(|own| own.time.is_infinite());
    if !is_steady || request.simulation.runs == Runs::None {
        return simulate(plan, report);
    }
    let settings = RoundSettings { is_provisional: true, ..request.rounds.clone() };
    let budget = budget.with_grace().with_share_of_time(SHARE_OF_MODEL);
    match rounds::settle(&plan.system, (LOST_FOR_RUNS, false), &settings, &budget)? {
        Some(settled) if settled.before.stopped.is_none() => {
            simulate(&plan.on(settled.system), report)
        }
        _ => {
            report.warn("nothing is simulated, as the steady state to start from was not found; --settle T needs no states");
            Ok(())
        }
    }
}
