//! One thing that the user wants, with its accuracy and the best that is known of it so far.

use super::decision::{Need, Status};
use super::finding::{CHEAP, Finding, STALL, STALLED};
use super::settings::RoundSettings;
use crate::base::budget::{Budget, Stopped};
use crate::base::problem::Problem;
use crate::base::text::number;
use crate::chain::Chains;
use crate::plan::{Plan, Question};
use crate::property::Measure;
use crate::refine::accuracy::Accuracy;
use crate::refine::observe::{Observation, observe};
use crate::refine::pass::Found;
use crate::refine::simulation;
use crate::solve::{self, Bounds, Effort, Obstacle, Occupancy};

/// The mass that a distribution aims to lose while its chain is [`CHEAP`].
const LOST_IF_CHEAP: f64 = 1e-11;
/// Up to this many states, a chain grows for a mean that has not settled, each round so that it
/// loses `SETTLING` times less. Past it, a solve may take many seconds, so the user is told.
const SETTLING_STATES: usize = 5_000;
const SETTLING: f64 = 1e4;
/// What is lost is the solver's error, which more states cannot cure, if the part that left the kept
/// states is below the first share of the target or the second of the whole.
const TRUNCATED_OF_TARGET: f64 = 0.01;
const TRUNCATED_OF_LOSS: f64 = 1e-6;
/// A complete chain of fewer states is worth one more solve, for all the digits of an answer.
pub const SOLVED_AGAIN: usize = 5_000;

pub struct Target<'a> {
    /// `None` for the moments and distributions, which have an `observation` and no `finding`.
    pub question: Option<&'a Question>,
    pub accuracy: Accuracy,
    pub finding: Option<Finding>,
    pub observation: Option<Observation>,
    /// Why its solver gave up.
    pub given_up: Option<Stopped>,
    /// Whether it is left out, as it has an answer from its own slice of the model.
    pub is_set_aside: bool,
    /// Whether an estimate is to be followed by the search for a proof,
    pub wants_proof: bool,
    /// and whether that has begun.
    pub is_proving: bool,
    plan: &'a Plan,
    settings: &'a RoundSettings,
    /// The states of each chain that was observed, and the mass that it lost.
    losses: Vec<(usize, f64)>,
}

/// Whether `chains` give all the digits of an answer at next to no cost.
fn is_small_and_complete(chains: &Chains) -> bool {
    chains.is_complete() && chains.states() < SOLVED_AGAIN
}

impl<'a> Target<'a> {
    pub fn new(
        question: Option<&'a Question>,
        plan: &'a Plan,
        settings: &'a RoundSettings,
    ) -> Self {
        let accuracy = settings.accuracy;
        Self {
            question,
            accuracy: question.map_or(accuracy, |question| accuracy.of(&question.query.measure)),
            finding: None,
            observation: None,
            given_up: None,
            is_set_aside: false,
            wants_proof: question.is_some() && !settings.no_solve && !settings.is_provisional,
            is_proving: false,
            plan,
            settings,
            losses: Vec::new(),
        }
    }

    pub fn measure(&self) -> Option<&'a Measure> {
        self.question.map(|question| &question.query.measure)
    }

    /// How far into the future it looks.
    pub fn horizon(&self) -> f64 {
        self.measure().map_or(self.plan.times.last().copied().unwrap_or(0.0), Measure::horizon)
    }

    pub fn bounds(&self) -> Option<Bounds> {
        self.finding.as_ref().map(|finding| finding.answer.bounds)
    }

    pub fn is_estimate(&self) -> bool {
        self.finding.as_ref().is_some_and(|finding| finding.answer.is_estimate)
    }

    /// On the scale of a probability.
    pub fn relative_window(&self) -> Option<f64> {
        let Some((bounds, measure)) = self.bounds().zip(self.measure()) else {
            return self.observation.as_ref().map(|seen| seen.lost);
        };
        let size = if measure.is_quantity() { bounds.magnitude() } else { 1.0 };
        Some(if bounds.window() > 0.0 { (bounds.window() / size).min(1.0) } else { 0.0 })
    }

    /// Where the last solve spent its time, which shows where it lost its mass.
    pub fn take_occupancy(&mut self) -> Vec<Occupancy> {
        let of_answer = self.finding.as_mut().map(|finding| &mut finding.answer.occupancy);
        let of_counts = self.observation.as_mut().map(|seen| &mut seen.occupancy);
        of_answer.or(of_counts).map(std::mem::take).unwrap_or_default()
    }

    /// Whether a few simulated runs show that no chain can hold its mass.
    pub fn is_out_of_reach(&self, budget: &Budget) -> bool {
        let (plan, accuracy) = (self.plan, self.accuracy);
        match self.question {
            Some(asked) => simulation::is_out_of_reach(plan, asked, accuracy.target(1.0), budget),
            None => simulation::is_observation_out_of_reach(plan, accuracy.lost(), budget),
        }
    }

    pub fn status(&self, chains: &Chains) -> Status {
        if self.is_set_aside {
            return Status { is_set_aside: true, ..Status::default() };
        }
        let (need, finding) = (self.need(chains), self.finding.as_ref());
        let has_enough = |seen: &Observation| seen.lost <= self.accuracy.lost();
        let may_be_proven = |Finding { answer, .. }: &Finding| {
            let may_be_infinite = self.measure().is_some_and(Measure::has_reward_until_goal);
            matches!(answer.obstacle, Some(Obstacle::NotTried))
                && (may_be_infinite || answer.bounds.window().is_finite())
        };
        // Until the chain is whole, its files cannot give what an estimate or a proof gave.
        let stands_alone = |finding: &Finding| {
            finding.is_from_projection && !is_small_and_complete(chains)
                || (finding.answer.is_estimate || finding.is_beyond_files) && !chains.is_complete()
        };
        let is_passed =
            |seen: &Observation| seen.is_from_projection && !is_small_and_complete(chains);
        Status {
            need,
            is_short: need != Need::Nothing && !self.observation.as_ref().is_some_and(has_enough),
            is_behind: self.solved_on() != chains.states(),
            given_up: self.given_up,
            has_time_bound: self.horizon().is_finite(),
            may_be_proven: self.wants_proof && finding.is_some_and(may_be_proven),
            is_set_aside: false,
            follows_chain: !finding.is_some_and(stands_alone)
                && !self.observation.as_ref().is_some_and(is_passed),
        }
    }

    /// The states of the chain that it was last solved on.
    fn solved_on(&self) -> usize {
        let observed_on = self.losses.last().map(|&(states, _)| states);
        self.finding.as_ref().map(|finding| finding.states).or(observed_on).unwrap_or(0)
    }

    pub fn need(&self, chains: &Chains) -> Need {
        let is_exact = chains.is_complete() && self.solved_on() == chains.states();
        let need = match (self.question.zip(self.finding.as_ref()), &self.observation) {
            _ if self.is_proving && self.is_estimate() => Need::Hopeless,
            (Some((question, finding)), _) => {
                finding.need(&question.query, self.accuracy, self.next_window(), is_exact)
            }
            (_, Some(seen)) => self.need_of_counts(seen, is_exact),
            _ => Need::Solve,
        };
        // The chain of a proof grows around its core, which rounds do not do.
        let has_core = self.finding.as_ref().is_some_and(|finding| finding.answer.core.is_some());
        let is_stuck = self.given_up.is_some() || has_core && need != Need::Solve;
        if need != Need::Nothing && is_stuck { Need::Hopeless } else { need }
    }

    fn need_of_counts(&self, seen: &Observation, is_exact: bool) -> Need {
        let (accuracy, states) = (self.accuracy, self.solved_on());
        let may_do_more = |most: usize| states < most && !self.settings.limits_states;
        let is_cheap = may_do_more(CHEAP) && accuracy.window().is_none();
        let target = if is_cheap { LOST_IF_CHEAP } else { accuracy.lost() };
        // With no drift bound, mass that goes on being lost may have exploded.
        let has_stalled = !seen.unproven.is_empty()
            && states > STALL
            && matches!(self.losses[..], [.., (_, earlier), _, _, (_, now)] if now >= STALLED * earlier && earlier < STALLED);
        let negligible = (TRUNCATED_OF_TARGET * target).max(TRUNCATED_OF_LOSS * seen.lost);
        let is_at_floor =
            !seen.is_from_projection && seen.lost > accuracy.lost() && seen.truncated <= negligible;
        if has_stalled || is_exact || is_at_floor {
            if seen.lost <= accuracy.lost() { Need::Nothing } else { Need::Hopeless }
        } else if seen.lost > target {
            Need::States(seen.lost / target)
        } else if !seen.unsettled.is_empty() && may_do_more(SETTLING_STATES) {
            Need::States(SETTLING)
        } else {
            Need::Nothing
        }
    }

    /// The window that the next solve has to serve.
    fn next_window(&self) -> f64 {
        let threshold = self.question.and_then(|question| question.query.threshold);
        let of_indicator = self.settings.tol.filter(|_| !self.settings.refines());
        of_indicator.unwrap_or_else(|| self.accuracy.next_window(self.bounds(), threshold))
    }

    /// Keeps what was known before if the solver is stopped, or if that alone was good enough.
    pub fn solve(&mut self, chains: &Chains, budget: &Budget) -> Result<Option<Stopped>, Problem> {
        let effort = Effort::new(budget).within(self.accuracy.window().unwrap_or(1.0));
        let Some(question) = self.question else {
            let most_lost = self.accuracy.lost().min(self.settings.tol.unwrap_or(1.0));
            let seen = observe(chains, self.plan, effort, most_lost);
            let stopped = seen.stopped;
            self.losses.push((chains.states(), seen.lost));
            if stopped.is_none() || self.observation.is_none() {
                self.observation = Some(seen);
            }
            return Ok(stopped);
        };
        require_finite_rewards(chains, question)?;
        let (window, was_done) = (self.next_window(), self.need(chains) == Need::Nothing);
        let earlier = self.finding.take();
        let tolerances = earlier.as_ref().map(|known| known.answer.tolerances);
        let effort = tolerances.map_or(effort, |tolerances| effort.with_tolerances(tolerances));
        let effort = effort.aiming_at(window).proving(self.is_proving);
        let answer = solve::solve(chains, &question.query.measure, &question.times, effort);
        let stopped = answer.stopped;
        self.finding = Some(Finding::new(answer, chains.states(), window, earlier.as_ref()));
        let is_worse = stopped.is_some() || was_done && self.need(chains) != Need::Nothing;
        if earlier.is_some() && is_worse {
            self.finding = earlier;
        }
        Ok(stopped)
    }

    pub fn learn_from_pass(&mut self, found: Found, chains: &Chains) {
        let answer = match found {
            Found::Answer(answer) => *answer,
            Found::Observation(seen) => return self.learn_counts(*seen, chains),
            Found::Nothing => return,
            Found::OutOfReach => return self.given_up = Some(Stopped::OutOfReach),
        };
        let (window, stopped, earlier) = (self.next_window(), answer.stopped, self.finding.take());
        let passed = self.finding.insert(Finding::new(answer, 0, window, earlier.as_ref()));
        passed.is_from_projection = true;
        if self.need(chains) != Need::Nothing {
            self.given_up = stopped;
            if stopped.is_none() {
                // The rounds go on from what they found, but what the pass has proven stays so.
                let both = earlier.zip(self.finding.take());
                self.finding = both.map(|(earlier, passed)| earlier.narrowed_by(&passed));
            }
        }
    }

    fn learn_counts(&mut self, seen: Observation, chains: &Chains) {
        let stopped = seen.stopped;
        // Until the chain has its states, they are taken to be too many to do more than was asked.
        self.losses.push((SETTLING_STATES, seen.lost));
        if self.observation.as_ref().is_none_or(|known| seen.lost < known.lost) {
            self.observation = Some(seen);
        }
        if self.need(chains) != Need::Nothing {
            self.given_up = stopped;
        }
    }

    /// `chains` now hold the states of a pass, or only some of them unless it `has_all`.
    pub fn settle_on(&mut self, chains: &Chains, has_all: bool) {
        if self.observation.as_ref().is_some_and(|seen| seen.is_from_projection) {
            let last = self.losses.len() - 1;
            self.losses[last].0 = chains.states();
            if self.need(chains) != Need::Nothing || is_small_and_complete(chains) {
                // It is to be solved again, on the states that the pass has found.
                self.losses[last].0 = 0;
            }
        }
        if let Some(finding) = self.finding.as_mut().filter(|finding| finding.is_from_projection) {
            // A chain that turns out to be complete is solved once more, for all of its digits.
            finding.is_from_projection = !is_small_and_complete(chains);
            finding.states = if finding.is_from_projection { chains.states() } else { 0 };
            finding.is_beyond_files = !has_all;
        }
    }
}

fn require_finite_rewards(chains: &Chains, question: &Question) -> Result<(), Problem> {
    for part in question.query.measure.parts() {
        let Measure::Reward(reward) = part else { continue };
        for (chain, phase) in chains.phases.iter().zip(chains.system.phases.iter()) {
            let values = chain.evaluate(&reward.value, phase);
            let Some(state) = values.iter().position(|value| !value.is_finite()) else { continue };
            let mut counts = Vec::new();
            chain.unpack(state as u32, &mut counts);
            let named = chains.system.variables.iter().zip(counts);
            let named: Vec<String> =
                named.map(|(v, count)| format!("{}={}", v.id, number(count))).collect();
            let (name, value) = (&reward.name, number(values[state]));
            let cause =
                format!("the reward \"{name}\" is {value} in the state ({})", named.join(", "));
            let way_out = "define it in the --props file with a guard that leaves such states out, as in rewards \"ratio\" Y>0 : X/Y; endrewards";
            return Err(question.blame(Problem::new(cause, way_out)));
        }
    }
    Ok(())
}
