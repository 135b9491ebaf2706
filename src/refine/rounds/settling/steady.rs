//! The whole steady state, for moments and distributions, or as a start.

use crate::base::budget::Budget;
use crate::base::problem::Problem;
use crate::chain::Chains;
use crate::plan::{Plan, Question};
use crate::property::{Measure, Query};
use crate::refine::accuracy::Accuracy;
use crate::refine::observe::{Observation, Observer};
use crate::refine::rounds::{Finding, RoundSettings, Rounds};
use crate::solve::{self, Answer, Effort, Obstacle};

/// The share of the mass that may be lost which the solver aims at. The rest is for the rows' rounding.
const AIM: f64 = 0.5;

/// No states make up for what a drawn start lacks, so the aim is this many times that at least.
const ABOVE_DRAWS: f64 = 100.0;
/// The next step of a fit starts without the states beyond all that hold this share of the loss,
/// if those are more than this share of the chain.
const NEEDLESS: f64 = 1e-8;
const WORTH_CUTTING: f64 = 0.3;

const NOT_PROVEN: &str = "no proof of the steady state was found";

/// Rounds with no findings, whose `steady` has what `plan` observes, short of about `lost` of the mass.
pub fn observe(
    plan: &Plan,
    lost: f64,
    settings: &RoundSettings,
    budget: &Budget,
) -> Result<Rounds, Problem> {
    let origin = plan.system.settling.as_ref().map_or(&plan.system, |settling| &settling.system);
    let lost = lost.max(origin.unplaced.as_ref().map_or(0.0, |drawn| ABOVE_DRAWS * drawn.lost));
    let with_means = !plan.moments.is_empty() || plan.hands_over == Some(true);
    let query = Query { measure: Measure::SteadyDistribution { with_means }, threshold: None };
    let (text, times) = ("the steady state".into(), Vec::new());
    let question = Question { name: None, text, query, times, property: None };
    let own = Plan { questions: vec![question], ..Plan::blank(plan.system.clone()) };
    let settings = settings.for_accuracy(Accuracy::new(Some(AIM * lost), None));
    let mut rounds = match again(&own, &settings, budget)? {
        Some(rounds) => rounds,
        None => Rounds::run(&own, &settings, budget)?,
    };
    let (mut observer, answer) = (Observer::new(plan, lost, None), rounds.findings.pop().flatten());
    let answer = answer.map(|finding| finding.answer);
    match answer.as_ref().and_then(|answer| answer.steady.as_ref()) {
        Some(steady) => steady.show(&rounds.chains, &mut observer),
        None => observer.seen.lost = 1.0,
    }
    if let Some(steady) = answer.as_ref().and_then(|own| own.steady.as_ref())
        && settings.is_provisional
    {
        cut_down(&mut rounds.chains, &steady.mass, NEEDLESS * lost, budget)?;
    }
    let mut seen: Observation = observer.seen;
    if let Some(Answer { obstacle, bounds, .. }) = answer.filter(|answer| answer.is_estimate) {
        let reason =
            if let Some(Obstacle::Because(reason)) = obstacle { reason } else { NOT_PROVEN };
        seen.demote(reason);
        // How much an estimate lacks is a guess too.
        seen.distributions.iter_mut().for_each(|own| own.lost = own.lost.max(bounds.upper));
        seen.moments.iter_mut().for_each(|own| own.lost = own.lost.max(bounds.upper));
        if let Some((states, unplaced)) = &mut seen.start {
            let more = (bounds.upper - unplaced.lost).max(0.0);
            states.iter_mut().for_each(|(_, chance)| *chance *= 1.0 - more);
            unplaced.lost += more;
        }
        rounds.doubt = Some(reason);
    }
    rounds.is_short.clear();
    Ok(Rounds { steady: Some(seen), ..rounds })
}

/// Drops the states with higher counts than any that has the `least` mass.
fn cut_down(chains: &mut Chains, mass: &[f64], least: f64, budget: &Budget) -> Result<(), Problem> {
    let [chain] = &chains.phases[..] else { return Ok(()) };
    let columns = Vec::from_iter((0..chain.slots()).map(|slot| chain.column(slot)));
    let is_needed = |state: &usize| mass[*state] >= least || *state < chains.system.starts.len();
    let most = |column: &Vec<f64>| {
        (0..mass.len()).filter(is_needed).map(|at| column[at]).fold(0.0, f64::max)
    };
    let most = Vec::from_iter(columns.iter().map(most));
    let is_beyond =
        |&state: &usize| columns.iter().zip(&most).any(|(own, &most)| own[state] > most);
    let are_counts = chains.system.variables.iter().all(|variable| variable.is_count);
    if are_counts
        && (0..mass.len()).filter(is_beyond).count() as f64 > WORTH_CUTTING * mass.len() as f64
    {
        let mut fewer = Chains::new(chains.system.clone())?;
        fewer.keep_like(
            chains,
            &|state| state.iter().zip(&most).all(|(own, most)| own <= most),
            budget,
        )?;
        fewer.before = chains.before.take();
        *chains = fewer;
    }
    Ok(())
}

/// One solve on the states of earlier chains, if that is enough.
fn again(
    plan: &Plan,
    settings: &RoundSettings,
    budget: &Budget,
) -> Result<Option<Rounds>, Problem> {
    let Some(earlier) = settings.earlier.as_ref().filter(|_| plan.system.settling.is_none()) else {
        return Ok(None);
    };
    let mut chains = Chains::new(plan.system.clone())?;
    chains.keep_like(earlier, &|_| true, budget)?;
    let measure = &plan.questions[0].query.measure;
    let (accuracy, lost) = (settings.accuracy.of(measure), settings.accuracy.lost());
    let effort = Effort::new(budget).within(lost).aiming_at(lost).proving(!settings.is_provisional);
    let answer = solve::solve(&chains, measure, &[], effort);
    let is_enough = answer.bounds.upper <= lost
        && answer.cut_weight <= accuracy.cut_weight(answer.bounds)
        && (settings.is_provisional || !answer.is_estimate);
    let findings = vec![Some(Finding::new(answer, chains.states(), lost, None))];
    Ok(is_enough.then(|| Rounds { findings, ..Rounds::blank(chains) }))
}
