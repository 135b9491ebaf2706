//! Finding a chain that answers the questions: solve, grow it where mass was lost, and solve again.

mod finding;
mod growth;
mod indicator;
mod one_pass;
mod proofs;
mod refinement;
mod settings;
mod start;

pub use finding::Finding;
pub use indicator::{Abandoned, Cause};
pub use settings::Settings;

use super::observe::Observation;
use crate::base::budget::{Budget, Stopped};
use crate::base::problem::Problem;
use crate::chain::Chains;
use crate::plan::Plan;
use refinement::Refinement;

/// An estimate of the long run that has not settled at this many states makes way for a proof. The
/// core of a proof shows where the states are needed, which the two-stage gene's estimate learns
/// only after a million of them.
const EARLY_PROOF: usize = 20_000;

pub struct Rounds {
    pub chains: Chains,
    pub findings: Vec<Option<Finding>>,
    pub observation: Option<Observation>,
    pub stopped: Option<Stopped>,
    pub abandoned: Option<Abandoned>,
    /// By question, and last for the distribution, whether it misses its target.
    is_short: Vec<bool>,
}

/// What a question got on its own slice of the model.
struct Apart {
    finding: Finding,
    is_short: bool,
    stopped: Option<Stopped>,
}

impl Rounds {
    pub fn run(plan: &Plan, settings: &Settings, budget: &Budget) -> Result<Self, Problem> {
        if !settings.refines() || plan.questions.is_empty() && plan.times.is_empty() {
            return indicator::run(plan, settings, budget);
        }
        let mut apart: Vec<Option<Apart>> = plan.questions.iter().map(|_| None).collect();
        // So that the species of one question cannot cost another its answer.
        let slices = if settings.no_solve { &[] } else { &plan.slices[..] };
        let is_all_apart = plan.times.is_empty()
            && slices.iter().map(|slice| slice.questions.len()).sum::<usize>() == apart.len();
        let needs_whole = settings.needs_one_chain || slices.is_empty() || !is_all_apart;
        let mut largest = None::<Chains>;
        for (at, slice) in slices.iter().enumerate() {
            let runs_left = slices.len() - at + usize::from(needs_whole);
            let budget = budget.with_share_of_time(1.0 / runs_left as f64);
            let own = Self::together(&slice.plan, settings, &[], &budget)?;
            for ((&index, finding), is_short) in
                slice.questions.iter().zip(own.findings).zip(own.is_short)
            {
                apart[index] =
                    finding.map(|finding| Apart { finding, is_short, stopped: own.stopped });
            }
            let size = |chains: &Chains| (!chains.is_complete(), chains.states());
            if !needs_whole && largest.as_ref().is_none_or(|known| size(known) < size(&own.chains))
            {
                largest = Some(own.chains);
            }
        }
        let mut rounds = match largest {
            Some(chains) => Self {
                chains,
                findings: apart.iter().map(|_| None).collect(),
                observation: None,
                stopped: None,
                abandoned: None,
                is_short: vec![false; apart.len() + 1],
            },
            None => Self::together(plan, settings, &apart, budget)?,
        };
        rounds.take_the_better(apart);
        Ok(rounds)
    }

    /// Whether the bounds of a question miss their target.
    pub fn is_short(&self, question: usize) -> bool {
        self.is_short[question]
    }

    /// Whether the moments and distributions have lost more mass than they may.
    pub fn is_observation_short(&self) -> bool {
        self.is_short[self.findings.len()]
    }

    /// All questions on one chain. Those that were answered `apart` are asked only for the files'
    /// sake.
    fn together(
        plan: &Plan,
        settings: &Settings,
        apart: &[Option<Apart>],
        budget: &Budget,
    ) -> Result<Self, Problem> {
        let is_apart: Vec<bool> = apart.iter().map(Option::is_some).collect();
        let (chains, _) = start::first_chain(plan, settings, [true, true], budget)?;
        let mut refinement = Refinement::new(chains, plan, settings);
        for index in (0..is_apart.len()).filter(|&index| is_apart[index]) {
            // With no time bound, a species that it does not read may keep it from ever settling.
            let can_settle = plan.questions[index].query.measure.horizon().is_finite()
                || refinement.chains.is_complete()
                || plan.times.is_empty() && !is_apart.contains(&false);
            refinement.is_active[index] = settings.needs_one_chain && can_settle;
        }
        let mut own =
            Vec::from_iter((0..plan.questions.len()).filter(|&at| is_apart.get(at) != Some(&true)));
        own.retain(|_| !settings.no_solve);
        let stopped = refine_and_prove(&mut refinement, &own, budget)?;
        Ok(Self::of(refinement, stopped))
    }

    fn of(refinement: Refinement, stopped: Option<Stopped>) -> Self {
        let is_short = refinement.is_short();
        let Refinement { chains, findings, observation, .. } = refinement;
        Self { chains, findings, observation, stopped, abandoned: None, is_short }
    }

    fn take_the_better(&mut self, apart: Vec<Option<Apart>>) {
        if apart.iter().all(Option::is_none) {
            return;
        }
        let mut stopped = None;
        for (index, apart) in apart.into_iter().enumerate() {
            let Some(Apart { finding, is_short, stopped: reason }) = apart else {
                stopped = stopped.or(self.stopped.filter(|_| self.is_short[index]));
                continue;
            };
            let rank = |finding: &Finding, is_short: bool| {
                let window = if is_short { finding.answer.bounds.window() } else { 0.0 };
                (is_short, finding.answer.is_estimate, window)
            };
            let together = self.findings[index].as_ref().map(|own| rank(own, self.is_short[index]));
            if together.is_none_or(|together| rank(&finding, is_short) < together) {
                self.findings[index] = Some(finding.beyond_files());
                self.is_short[index] = is_short;
            }
            stopped = stopped.or(reason.or(self.stopped).filter(|_| self.is_short[index]));
        }
        self.stopped = stopped.or(self.stopped.filter(|_| self.is_observation_short()));
    }
}

/// Grows the chain for all that is active, and looks for proofs of the estimates among `own`.
fn refine_and_prove(
    refinement: &mut Refinement,
    own: &[usize],
    budget: &Budget,
) -> Result<Option<Stopped>, Problem> {
    let prove = |refinement: &mut Refinement, is_last: bool| {
        own.iter().try_for_each(|&index| proofs::prove(refinement, index, is_last, budget))
    };
    let questions = &refinement.plan.questions;
    let is_long_run = |&index: &usize| questions[index].query.measure.horizon().is_infinite();
    if own.iter().any(is_long_run) && budget.states.is_none_or(|most| most > EARLY_PROOF) {
        let early = Budget { states: Some(EARLY_PROOF), ..budget.clone() };
        if refinement.refine(&early)? == Some(Stopped::MaxStates) {
            prove(refinement, false)?;
        }
    }
    let mut stopped = one_pass::refine(refinement, budget)?;
    // On a whole chain, a question that was left out costs no more states, and gets all its digits.
    let is_active = &mut refinement.is_active[..questions.len()];
    if refinement.chains.is_complete() && is_active.contains(&false) {
        is_active.fill(true);
        stopped = refinement.refine(budget)?;
    }
    let was_short = refinement.is_short().contains(&true);
    prove(refinement, true)?;
    refinement.catch_up(&budget.with_grace())?;
    Ok(match (was_short, refinement.is_short().contains(&true)) {
        (true, false) => None,
        (false, true) => stopped.or(budget.expired()).or(Some(Stopped::NoProgress)),
        _ => stopped,
    })
}
