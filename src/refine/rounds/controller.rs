//! The one loop: ask what to do next, say why, and do it.

use std::cell::Cell;

use super::decision::{self, Action, Need, Situation, Stage, Status};
use super::growth::GrowthControl;
use super::settings::RoundSettings;
use super::target::{SOLVED_AGAIN, Target};
use crate::base::budget::{Budget, Stopped};
use crate::base::problem::Problem;
use crate::chain::Chains;
use crate::explore;
use crate::plan::Plan;
use crate::refine::pass::{self, Errand, Means};
use crate::solve::{self, Fit, Halt};

/// Where rates vary, the error of a pass is absolute, and the rows of a distribution add it up to
/// about this. A fixed chain keeps their digits.
const LEAST_LOST_UNDER_SIGNALS: f64 = 1e-10;
/// An estimate of the long run that has not settled at this many states makes way for a proof. The
/// core of a proof shows where the states are needed, which the two-stage gene's estimate learns
/// only after a million of them.
const EARLY_PROOF: usize = 20_000;
/// The share of a timeout that a pass may take. The rest is for building the chain.
const TIME_SHARE_OF_PASS: f64 = 0.85;
/// A projection this large asks once whether its target is out of reach.
const LARGE_PROJECTION: usize = 500_000;

pub struct Controller<'a> {
    pub chains: Chains,
    /// The questions in their order, and then the counts if they are asked for.
    pub targets: Vec<Target<'a>>,
    pub plan: &'a Plan,
    pub settings: &'a RoundSettings,
    /// Whether a pass has answered everything, and its states were not gathered.
    pub is_chain_unused: bool,
    fit: Fit,
    has_made_pilot_runs: bool,
}

impl<'a> Controller<'a> {
    pub fn new(chains: Chains, plan: &'a Plan, settings: &'a RoundSettings) -> Self {
        let questions = plan.questions.iter().map(Some);
        let subjects = questions.chain((!plan.times.is_empty()).then_some(None));
        let targets = subjects.map(|question| Target::new(question, plan, settings)).collect();
        let fit = solve::fit(&chains.system);
        Self {
            chains,
            targets,
            plan,
            settings,
            is_chain_unused: false,
            fit,
            has_made_pilot_runs: false,
        }
    }

    /// Works until no target needs more, and says why if it ends before.
    pub fn run(&mut self, budget: &Budget) -> Result<Option<Stopped>, Problem> {
        let is_long_run = |target: &Target| target.wants_proof && target.horizon().is_infinite();
        let has_room = budget.states.is_none_or(|most| most > EARLY_PROOF);
        let stage = match has_room && self.targets.iter().any(is_long_run) {
            true => Stage::BeforeEarlyProofs,
            false => Stage::BeforePass,
        };
        self.work(stage, None, budget)
    }

    /// Likewise from `stage`. While a proof is sought for one target, the others wait.
    pub(super) fn work(
        &mut self,
        stage: Stage,
        proving: Option<usize>,
        budget: &Budget,
    ) -> Result<Option<Stopped>, Problem> {
        let mut stage = if self.settings.refines() { stage } else { Stage::FixedChain };
        let (mut growth, mut out_of_time) = (GrowthControl::default(), None);
        // However late it is, the first solve on a chain that was not ours gives bounds to show.
        let mut has_grace = true;
        loop {
            let (action, reason) = decision::next(&Situation {
                targets: self.statuses(proving),
                stage,
                states: self.chains.states(),
                is_complete: self.chains.is_complete(),
                is_pass_cheaper: self.is_pass_cheaper(budget),
                has_made_pilot_runs: self.has_made_pilot_runs,
                limit: growth.limit,
                out_of_time,
            });
            self.announce(&action, reason);
            match action {
                Action::Solve(due) => {
                    let budget = if has_grace { budget.with_grace() } else { budget.clone() };
                    (out_of_time, has_grace) = (self.solve(&due, &budget)?, false);
                }
                Action::Grow(short) => {
                    let is_early = stage == Stage::BeforeEarlyProofs;
                    let states = if is_early { Some(EARLY_PROOF) } else { budget.states };
                    let (widest, budget) = (self.widest(), Budget { states, ..budget.clone() });
                    let monitor = &self.settings.monitor;
                    let progress = |now: &Chains| monitor.tell("exploring", now.states(), widest);
                    let (chains, targets) = (&mut self.chains, &mut self.targets);
                    growth.round(chains, (targets, &short), widest, &budget, &progress)?;
                    has_grace = false;
                }
                Action::Pass(short) => {
                    self.pass(&short, budget)?;
                    (stage, growth, has_grace) = (Stage::Rounds, GrowthControl::default(), true);
                }
                Action::PilotRuns(short) => {
                    for at in short {
                        let is_hopeless = self.targets[at].is_out_of_reach(budget);
                        self.targets[at].given_up = is_hopeless.then_some(Stopped::OutOfReach);
                    }
                    self.has_made_pilot_runs = true;
                }
                Action::Resume(aside) => {
                    aside.into_iter().for_each(|at| self.targets[at].is_set_aside = false);
                    (growth, has_grace) = (GrowthControl::default(), true);
                }
                Action::Prove(estimates) => {
                    let is_early = stage == Stage::BeforeEarlyProofs
                        && growth.limit == Some(Stopped::MaxStates);
                    estimates.into_iter().try_for_each(|at| self.prove(at, !is_early, budget))?;
                    stage = if is_early { Stage::BeforePass } else { Stage::AfterProofs };
                    if is_early {
                        growth = GrowthControl::default();
                    }
                }
                Action::CatchUp(late) => {
                    let budget = budget.with_grace();
                    for at in late {
                        self.targets[at].solve(&self.chains, &budget)?;
                    }
                    stage = Stage::Done;
                }
                // Nobody asked a fixed chain for more than it gives.
                Action::Stop(Some(Stopped::NoProgress)) if !self.settings.refines() => {
                    return Ok(None);
                }
                Action::Stop(stopped) => return Ok(stopped),
            }
            budget.tally.states(self.chains.states());
        }
    }

    fn statuses(&self, proving: Option<usize>) -> Vec<Status> {
        let status = |(at, target): (usize, &Target)| match proving {
            None => target.status(&self.chains),
            Some(only) if only == at => {
                Status { may_be_proven: false, follows_chain: false, ..target.status(&self.chains) }
            }
            Some(_) => Status::default(),
        };
        self.targets.iter().enumerate().map(status).collect()
    }

    fn announce(&self, action: &Action, reason: &'static str) {
        let stage = match action {
            Action::Prove(none) if none.is_empty() => return,
            Action::Solve(_) | Action::CatchUp(_) | Action::Resume(_) => "solving",
            Action::Grow(_) => "exploring",
            Action::Pass(_) => "following the mass",
            Action::PilotRuns(_) => "simulating a few runs",
            Action::Prove(_) => "proving",
            Action::Stop(_) => "stopping",
        };
        self.settings.monitor.explain(stage, self.chains.states(), self.widest(), reason);
    }

    fn widest(&self) -> Option<f64> {
        self.targets.iter().filter_map(Target::relative_window).reduce(f64::max)
    }

    fn is_pass_cheaper(&self, budget: &Budget) -> bool {
        let horizons = self.targets.iter().map(Target::horizon);
        let horizon = horizons.filter(|horizon| horizon.is_finite()).fold(0.0, f64::max);
        let needs_digits = self.plan.system.varies()
            && !self.plan.times.is_empty()
            && self.settings.accuracy.lost() < LEAST_LOST_UNDER_SIGNALS;
        budget.expired().is_none()
            && !needs_digits
            && pass::is_cheaper(&self.chains, self.fit, horizon, budget)
    }

    /// Says if the time has run out. Any other obstacle ends the work on one target alone.
    fn solve(&mut self, due: &[usize], budget: &Budget) -> Result<Option<Stopped>, Problem> {
        let mut out_of_time = None;
        for &at in due {
            match self.targets[at].solve(&self.chains, budget)? {
                Some(why @ (Stopped::Timeout | Stopped::Interrupt)) => out_of_time = Some(why),
                given_up => self.targets[at].given_up = given_up,
            }
        }
        Ok(out_of_time)
    }

    /// One pass for all of `short`, whose states are then added to the chain if that is wanted.
    fn pass(&mut self, short: &[usize], budget: &Budget) -> Result<(), Problem> {
        let errand = |&at: &usize| Errand {
            question: self.targets[at].question.map(|_| at),
            accuracy: self.targets[at].accuracy,
            known: self.targets[at].bounds(),
        };
        let (monitor, was_asked) = (&self.settings.monitor, vec![Cell::new(false); short.len()]);
        let watch = |errand: usize, states: usize| {
            monitor.tell("following the mass", states, None);
            budget.tally.states(states);
            let is_hopeless = states > LARGE_PROJECTION
                && !was_asked[errand].replace(true)
                && self.targets[short[errand]].is_out_of_reach(budget);
            if is_hopeless { Err(Halt::Stopped(Stopped::OutOfReach)) } else { Ok(()) }
        };
        let room = |most: usize| most.saturating_sub(self.chains.states());
        let means = Means {
            budget: &budget.with_share_of_time(TIME_SHARE_OF_PASS),
            most_states: budget.states.map_or(usize::MAX, room),
            watch: &watch,
        };
        let passed = pass::run(self.plan, &Vec::from_iter(short.iter().map(errand)), &means);

        for (&at, found) in short.iter().zip(passed.found) {
            self.targets[at].learn_from_pass(found, &self.chains);
        }

        let is_open = |target: &Target| {
            let status = target.status(&self.chains);
            status.may_be_proven || matches!(status.need, Need::States(_) | Need::Solve)
        };
        let is_wanted = self.settings.needs_one_chain || self.targets.iter().any(is_open);
        // Even so, a chain that turns out to be small and complete gives all digits.
        let few = (!is_wanted).then_some(SOLVED_AGAIN);
        let states = budget.states.into_iter().chain(few).min();
        monitor.tell("building the chain", self.chains.states(), None);
        let is_used = |phase: usize, state: &[f64]| {
            passed.footprints.iter().any(|footprint| footprint.contains(phase, state))
        };
        let budget = Budget { states, ..budget.with_grace() };
        let has_all = explore::adopt(&mut self.chains, &is_used, &budget)?.is_none();
        self.targets.iter_mut().for_each(|target| target.settle_on(&self.chains, has_all));
        self.is_chain_unused = !is_wanted && !has_all;
        Ok(())
    }

    pub(super) fn is_done(&self, target: usize) -> bool {
        self.targets[target].need(&self.chains) == Need::Nothing
    }
}
