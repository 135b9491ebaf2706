//! The derivative of each result in the parameters.

mod batches;
mod nudge;
mod preset;

use std::sync::Arc;

use indexmap::IndexMap;

use crate::base::budget::{Budget, Stopped};
use crate::base::problem::Problem;
use crate::base::text::listed;
use crate::chain::Chains;
use crate::plan::{Parameter, Plan, Question};
use crate::refine::accuracy::Accuracy;
use crate::refine::rounds::{RoundSettings, Rounds};
use crate::report::{Outcome, Point, Report, Sensitivity};
use crate::solve::Effort;
use crate::solve::sensitivity::{Failure, Response, Subject, respond};
use batches::Nudge;
use nudge::{Derivative, NOT_WHOLE, Posed};

/// A chain of up to this many states is cheap to grow, so that its derivatives get more digits.
const CHEAP_TO_GROW: usize = 5_000;
/// What it is then grown to: a relative window, and the most states.
const FINER_REL_WINDOW: f64 = 1e-8;
const FINER_STATES: usize = 20_000;
/// The share of the time that is left which finding a chain may take. The passes need the rest.
const SHARE_FOR_CHAIN: f64 = 0.5;

/// A window of more than this share of a result is wider than the default target allows.
const VAGUE: f64 = 0.2;

/// The plan that tracks only what a question depends on, and the question in it.
fn own_part(plan: &Plan, index: usize) -> Option<(&Plan, &Question)> {
    let mut slices = plan.slices.iter();
    let in_slice = slices
        .find_map(|slice| Some((&slice.plan, slice.questions.iter().position(|&at| at == index)?)));
    let (plan, index) = in_slice.unwrap_or((plan, index));
    Some((plan, plan.questions.get(index)?))
}

/// The question of this `index`, or with none the distributions.
fn posed(plan: &Plan, index: Option<usize>) -> Option<Posed<'_>> {
    let Some(index) = index else {
        return Some(Posed { system: &plan.system, measure: None, observed: &plan.distributions });
    };
    let (plan, question) = own_part(plan, index)?;
    Some(Posed { system: &plan.system, measure: Some(&question.query.measure), observed: &[] })
}

/// Gives a plan with other values for some parameters.
pub type Nudged<'a> = &'a (dyn Fn(Point) -> Option<Plan> + Sync);

/// By parameter and response, which is to the question of an index or to the distributions of `plan`.
pub fn derivatives(
    (plan, nudged): (&Plan, Nudged),
    parameters: &[Parameter],
    responses: &[(Option<usize>, &Response)],
    budget: &Budget,
) -> Result<Vec<Vec<Derivative>>, Stopped> {
    let together = &|nudges: &[Nudge]| {
        let values = nudges.iter().map(|(parameter, value)| (parameter.id.clone(), *value));
        let nudged = nudged(values.collect());
        let change = |&(index, response): &(Option<usize>, &Response)| {
            let other = nudged.as_ref().and_then(|plan| posed(plan, index));
            let (base, other) = posed(plan, index).zip(other).ok_or(NOT_WHOLE)?;
            nudge::change(response, base, other)
        };
        budget.expired().map_or_else(|| Ok(responses.iter().map(change).collect()), Err)
    };
    let near = Vec::from_iter(parameters.iter().map(|own| (own, nudge::near(own.value))));
    let first = batches::changes(&near, together)?;
    let far = parameters
        .iter()
        .zip(&first)
        .map(|(own, first)| Some((own, nudge::far(own.value, first)?)));
    let far = Vec::from_iter(far);
    let mut second =
        batches::changes(&Vec::from_iter(far.iter().flatten().copied()), together)?.into_iter();
    let each = parameters.iter().zip(first).zip(far).map(|((own, first), far)| {
        nudge::derivatives(own.value, first, far.and_then(|_| second.next()))
    });
    Ok(each.collect())
}

/// One point whose results are the last in the report.
pub struct Solved<'a> {
    pub nudged: Nudged<'a>,
    pub rounds: &'a RoundSettings,
    pub plan: &'a Plan,
    /// Whether the user named the parameters, and so wants those that have no effect too.
    pub are_named: bool,
    pub budget: &'a Budget,
}

impl Solved<'_> {
    /// Adds the derivatives in `parameters`. `chains` are those that the results came from.
    pub fn differentiate(
        &self,
        parameters: &[Parameter],
        mut chains: Option<Chains>,
        report: &mut Report,
    ) -> Result<(), Problem> {
        if self.rounds.no_solve || self.plan.questions.is_empty() {
            report.warn("--sensitivity needs a property and the built-in solver");
            return Ok(());
        }
        self.rounds.monitor.tell("differentiating", 0, None);
        let first = report.results.len() - self.plan.questions.len();
        let (mut responses, mut is_fine) = (Vec::new(), false);
        for index in 0..self.plan.questions.len() {
            let Some((plan, question)) = own_part(self.plan, index) else { continue };
            let Some(subject) = Subject::of(&question.query.measure) else {
                report.warn(format!("{} has no sensitivities: they need a probability or a reward with a time bound and no nesting", question.text));
                continue;
            };
            let is_vague = is_vague(&report.results[first + index]);
            if let Some(stopped) = report.stopped.filter(|_| is_vague) {
                Self::give_up(&question.text, stopped, report);
                continue;
            }
            let own = match chains
                .take()
                .filter(|chains| Arc::ptr_eq(&chains.system.phases, &plan.system.phases))
            {
                Some(own) if is_fine => own,
                Some(own) => self.finer(plan, own)?,
                None => self.finer(plan, chains_of(plan, self.rounds, self.budget)?)?,
            };
            if is_vague && own.states() > FINER_STATES {
                report.warn(format!("the sensitivities of {} are rough, as its bounds are wide; pass --rel-window 0.01", question.text));
            }
            let upper = report.results[first + index].upper.filter(|_| subject.reward().is_none());
            match respond(&own, subject, upper.unwrap_or(1.0), &Effort::new(self.budget)) {
                Ok(response) => {
                    if response.is_rough {
                        report.warn(format!("the sensitivities of {} are rough, as shorter time steps would still change them", question.text));
                    }
                    responses.push((index, response));
                }
                Err(Failure::Model(problem)) => return Err(problem),
                Err(Failure::Stopped(stopped)) => Self::give_up(&question.text, stopped, report),
            }
            (chains, is_fine) = (Some(own), true);
        }
        if !responses.is_empty() {
            self.record(parameters, &responses, first, report);
        }
        Ok(())
    }

    fn give_up(subject: &str, stopped: Stopped, report: &mut Report) {
        report.warn(format!("the work ended before the sensitivities of {subject} were found"));
        report.stopped.get_or_insert(stopped);
    }

    fn finer(&self, plan: &Plan, chains: Chains) -> Result<Chains, Problem> {
        if chains.is_complete() || chains.states() > CHEAP_TO_GROW || self.budget.states.is_some() {
            return Ok(chains);
        }
        let accuracy = Accuracy::new(self.rounds.accuracy.window(), Some(FINER_REL_WINDOW));
        let finer = chains_of(
            plan,
            &RoundSettings { needs_one_chain: true, ..self.rounds.for_accuracy(accuracy) },
            &Budget { states: Some(FINER_STATES), ..self.budget.clone() },
        )?;
        Ok(if finer.states() > chains.states() { finer } else { chains })
    }

    fn record(
        &self,
        parameters: &[Parameter],
        responses: &[(usize, Response)],
        first: usize,
        report: &mut Report,
    ) {
        let asked = Vec::from_iter(responses.iter().map(|(index, own)| (Some(*index), own)));
        let all = match derivatives((self.plan, self.nudged), parameters, &asked, self.budget) {
            Ok(all) => all,
            Err(stopped) => return Self::give_up("the results", stopped, report),
        };
        for (at, (index, response)) in responses.iter().enumerate() {
            let (outcome, mut left_out) =
                (&mut report.results[first + index], IndexMap::<_, Vec<_>>::new());
            for (&Parameter { ref id, value, .. }, derivatives) in parameters.iter().zip(&all) {
                match derivatives[at] {
                    Ok(None) if !self.are_named => {}
                    Ok(derivative) => {
                        let (id, derivative) = (id.clone(), derivative.unwrap_or(0.0) + 0.0);
                        let elasticity = derivative * value / result(outcome, response) + 0.0;
                        outcome.sensitivities.push(Sensitivity {
                            id,
                            value,
                            derivative,
                            elasticity,
                        });
                    }
                    Err(obstacle) => left_out.entry(obstacle).or_default().push(id),
                }
            }
            let property = outcome.property.clone();
            if outcome.sensitivities.is_empty() && left_out.is_empty() {
                report.warn(format!("{property} depends on no parameter"));
            }
            for (obstacle, ids) in left_out {
                let (names, pronoun) =
                    (listed(&ids, ids.len()), if ids.len() > 1 { "each" } else { "it" });
                report.warn(format!(
                    "{property} gets no derivative in {names}: {pronoun} {obstacle}"
                ));
            }
        }
    }
}

fn chains_of(plan: &Plan, settings: &RoundSettings, budget: &Budget) -> Result<Chains, Problem> {
    Ok(Rounds::run(plan, settings, &budget.with_share_of_time(SHARE_FOR_CHAIN))?.chains)
}

/// Whether the chain behind a result says too little of it for a derivative.
fn is_vague(outcome: &Outcome) -> bool {
    let bounds = outcome.lower.zip(outcome.upper).filter(|(_, upper)| upper.is_finite());
    bounds.is_some_and(|(lower, upper)| upper - lower > VAGUE * upper.abs().max(lower.abs()))
}

/// The best guess at a result.
fn result(outcome: &Outcome, response: &Response) -> f64 {
    let at_least = response.value.max(outcome.lower.unwrap_or(f64::NEG_INFINITY));
    at_least.min(outcome.upper.unwrap_or(f64::INFINITY))
}
