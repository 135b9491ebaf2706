//! Finding a chain that answers the questions: solve, grow it where mass was lost, and solve again.
//!
//! A `target` is one thing that the user wants. `decision` chooses the next action from what the
//! targets need, and `controller` carries it out. This file runs that on each slice of the model.

mod closed_form;
mod controller;
mod decision;
mod finding;
mod growth;
mod indicator;
mod proofs;
mod settings;
mod settling;
mod start;
mod target;

pub use finding::Finding;
pub use indicator::{Abandoned, Cause};
pub use settings::RoundSettings;
pub use settling::settle;

use super::observe::Observation;
use crate::base::budget::{Budget, Stopped};
use crate::base::problem::Problem;
use crate::chain::Chains;
use crate::plan::{Plan, Slice};
use crate::report::Moments;
use controller::Controller;

pub struct Rounds {
    pub chains: Chains,
    /// By question.
    pub findings: Vec<Option<Finding>>,
    pub observation: Option<Observation>,
    /// The same in the steady state.
    pub steady: Option<Observation>,
    /// Why a steady state that they rest on is only an estimate, if it is.
    pub doubt: Option<&'static str>,
    /// Found with no states. They take the place of those of the `observation`.
    pub moments: Option<Vec<Moments>>,
    /// Whether the chain was left unfinished, as neither a result nor a file needs it.
    pub is_chain_unused: bool,
    pub stopped: Option<Stopped>,
    pub abandoned: Option<Abandoned>,
    /// By target, whether it misses its accuracy.
    is_short: Vec<bool>,
}

/// What a question got on its own slice of the model, or with no states.
struct OnSlice {
    finding: Finding,
    is_short: bool,
    stopped: Option<Stopped>,
}

impl Rounds {
    pub fn run(plan: &Plan, settings: &RoundSettings, budget: &Budget) -> Result<Self, Problem> {
        if !plan.steady || settings.no_solve {
            return Self::over_time(plan, settings, budget);
        }
        let at_rest =
            |budget| settling::steady::observe(plan, settings.accuracy.lost(), settings, budget);
        if plan.questions.is_empty() && plan.times.is_empty() {
            return at_rest(budget);
        }
        let others = Self::over_time(plan, settings, &budget.with_share_of_time(0.5))?;
        let Self { steady, doubt, stopped, .. } = at_rest(budget)?;
        let (doubt, stopped) = (others.doubt.or(doubt), others.stopped.or(stopped));
        Ok(Self { steady, doubt, stopped, ..others })
    }

    /// All but the moments and distributions of the steady state.
    fn over_time(plan: &Plan, settings: &RoundSettings, budget: &Budget) -> Result<Self, Problem> {
        if !settings.refines() || plan.questions.is_empty() && plan.times.is_empty() {
            return indicator::run(plan, settings, budget);
        }
        let (closed, moments) = closed_form::solve(plan, settings, budget);
        let done = |finding| OnSlice { finding, is_short: false, stopped: None };
        let mut sliced = Vec::from_iter(closed.into_iter().map(|finding| finding.map(done)));
        let has_counts =
            plan.times.is_empty() || moments.is_some() && plan.distributions.is_empty();
        // So that the species of one question cannot cost another its answer.
        let is_open = |slice: &&Slice| slice.questions.iter().any(|&at| sliced[at].is_none());
        let slices =
            Vec::from_iter(plan.slices.iter().filter(is_open).filter(|_| !settings.no_solve));
        let is_sliced =
            |at: usize| sliced[at].is_some() || slices.iter().any(|s| s.questions.contains(&at));
        let needs_whole =
            settings.needs_one_chain || !has_counts || !(0..sliced.len()).all(is_sliced);
        let (mut largest, mut doubt) = (None::<(Chains, bool)>, None);
        for (at, slice) in slices.iter().enumerate() {
            let runs_left = slices.len() - at + usize::from(needs_whole);
            let budget = budget.with_share_of_time(1.0 / runs_left as f64);
            let Self { chains, findings, is_short, stopped, is_chain_unused, doubt: own, .. } =
                Self::on_one_chain(&slice.plan, settings, (&[], true), &budget)?;
            doubt = doubt.or(own);
            for ((&index, finding), is_short) in slice.questions.iter().zip(findings).zip(is_short)
            {
                let own = finding.map(|finding| OnSlice { finding, is_short, stopped });
                sliced[index] = sliced[index].take().or(own);
            }
            let size = |chains: &Chains| (!chains.is_complete(), chains.states());
            if !needs_whole && largest.as_ref().is_none_or(|(known, _)| size(known) < size(&chains))
            {
                largest = Some((chains, is_chain_unused));
            }
        }
        let mut rounds = if needs_whole {
            Self::on_one_chain(plan, settings, (&sliced, has_counts), budget)?
        } else {
            let blank = || Ok::<_, Problem>((Chains::new(plan.system.clone())?, true));
            let (chains, is_chain_unused) = largest.map_or_else(blank, Ok)?;
            Self { is_chain_unused, ..Self::of(Controller::new(chains, plan, settings), None) }
        };
        if has_counts {
            rounds.is_short.truncate(plan.questions.len());
        }
        rounds.take_the_better(sliced);
        rounds.stopped = rounds.stopped.filter(|_| rounds.is_short.contains(&true));
        (rounds.moments, rounds.doubt) = (moments, rounds.doubt.or(doubt));
        Ok(rounds)
    }

    /// Whether the bounds of a question miss their target.
    pub fn is_short(&self, question: usize) -> bool {
        self.is_short[question]
    }

    /// Whether the moments and distributions have lost more mass than they may.
    pub fn is_observation_short(&self) -> bool {
        self.is_short.get(self.findings.len()) == Some(&true)
    }

    /// Questions that are already `sliced`, and counts that it `has`, are asked only for the files' sake.
    fn on_one_chain(
        plan: &Plan,
        settings: &RoundSettings,
        known: (&[Option<OnSlice>], bool),
        budget: &Budget,
    ) -> Result<Self, Problem> {
        let run = |plan: &Plan| Self::from_its_start(plan, settings, known, budget);
        settling::started(plan, settings, budget, run)
    }

    fn from_its_start(
        plan: &Plan,
        settings: &RoundSettings,
        (sliced, has_counts): (&[Option<OnSlice>], bool),
        budget: &Budget,
    ) -> Result<Self, Problem> {
        let (chains, _) = start::first_chain(plan, settings, true, budget)?;
        let is_complete = chains.is_complete();
        let has_others = !plan.times.is_empty() || sliced.iter().any(Option::is_none);
        let mut controller = Controller::new(chains, plan, settings);
        for (target, _) in controller.targets.iter_mut().zip(sliced).filter(|(_, s)| s.is_some()) {
            // With no time bound, a species that it does not read may keep it from ever settling.
            let can_settle = target.horizon().is_finite() || is_complete || !has_others;
            (target.is_set_aside, target.wants_proof) =
                (!(settings.needs_one_chain && can_settle), false);
        }
        if let Some(counts) = controller.targets.get_mut(plan.questions.len()) {
            counts.is_set_aside = has_counts && !settings.needs_one_chain;
        }
        let stopped = controller.run(budget)?;
        Ok(Self::of(controller, stopped))
    }

    fn of(
        Controller { chains, mut targets, plan, is_chain_unused, .. }: Controller,
        stopped: Option<Stopped>,
    ) -> Self {
        let is_short = targets.iter().map(|target| target.status(&chains).is_short).collect();
        let observation = targets.last_mut().and_then(|target| target.observation.take());
        let findings = targets.into_iter().take(plan.questions.len()).map(|t| t.finding).collect();
        Self { findings, observation, is_chain_unused, stopped, is_short, ..Self::blank(chains) }
    }

    fn blank(chains: Chains) -> Self {
        Self {
            chains,
            findings: Vec::new(),
            observation: None,
            steady: None,
            doubt: None,
            moments: None,
            is_chain_unused: false,
            stopped: None,
            abandoned: None,
            is_short: Vec::new(),
        }
    }

    fn take_the_better(&mut self, sliced: Vec<Option<OnSlice>>) {
        if sliced.iter().all(Option::is_none) {
            return;
        }
        let mut stopped = None;
        for (index, sliced) in sliced.into_iter().enumerate() {
            let Some(OnSlice { mut finding, is_short, stopped: reason }) = sliced else {
                stopped = stopped.or(self.stopped.filter(|_| self.is_short[index]));
                continue;
            };
            let rank = |finding: &Finding, is_short: bool| {
                let window = if is_short { finding.answer.bounds.window() } else { 0.0 };
                (is_short, finding.answer.is_estimate, window)
            };
            let together = self.findings[index].as_ref().map(|own| rank(own, self.is_short[index]));
            if together.is_none_or(|together| rank(&finding, is_short) < together) {
                finding.is_beyond_files = true;
                (self.findings[index], self.is_short[index]) = (Some(finding), is_short);
            }
            stopped = stopped.or(reason.or(self.stopped).filter(|_| self.is_short[index]));
        }
        self.stopped = stopped.or(self.stopped.filter(|_| self.is_observation_short()));
    }
}
