//! The loop on one chain: solve what is open, and grow the chain for what is still open then.

use super::finding::{CHEAP, Finding, Need, STALL, STALLED};
use super::growth::{self, GrowthControl};
use super::settings::Settings;
use crate::base::budget::{Budget, Stopped};
use crate::base::problem::Problem;
use crate::base::text::number;
use crate::chain::Chains;
use crate::explore::{self, Demand, Growth};
use crate::expr::{Expr, Op};
use crate::plan::{Plan, Question};
use crate::property::Measure;
use crate::refine::accuracy::Accuracy;
use crate::refine::observe::{Observation, observe};
use crate::refine::simulation;
use crate::solve::{self, Effort};

/// The mass that a distribution aims to lose while its chain is [`CHEAP`].
const LOST_IF_CHEAP: f64 = 1e-11;
/// Up to this many states, a chain grows for a mean that has not settled, each round so that it
/// loses `SETTLING` times less. Past it, a solve may take many seconds, so the user is told.
const SETTLING_STATES: usize = 5_000;
const SETTLING: f64 = 1e4;
/// A verdict can need any accuracy, so its solver's error is kept to this share of the last window.
const SHARE_FOR_VERDICT: f64 = 1e-3;
/// Where the window does not follow the loss, each round grows the chain by at least this.
const LEAST_GROWTH: f64 = 1.5;
/// Where rates vary, enclosing them costs as much as this many states, so a smaller round saves
/// nothing. Tuned on hog1p.
const FIRST_VARYING_ROUND: usize = 200;
/// A complete chain of fewer states is worth one more solve, for all the digits of an answer.
const SOLVED_AGAIN: usize = 5_000;

/// At this many states, a few simulated runs are cheap beside a round, and tell if any chain can do.
const ASKS_FOR_REACH: usize = 200_000;

/// Lists by aim have an entry for each question, and a last one for the distribution.
pub struct Refinement<'a> {
    pub chains: Chains,
    pub findings: Vec<Option<Finding>>,
    pub observation: Option<Observation>,
    /// By aim, whether it is worked on.
    pub is_active: Vec<bool>,
    /// By aim, why its solver gave up. That does not stop the others.
    pub given_up: Vec<Option<Stopped>>,
    /// By question, whether it asks for a proof in place of an estimate.
    pub proves: Vec<bool>,
    pub settings: &'a Settings,
    pub plan: &'a Plan,
    /// Whether the aims have been asked if they are in reach.
    is_reach_known: bool,
    observed_states: usize,
    /// The mass that the distribution has lost, in each round.
    losses: Vec<f64>,
}

impl<'a> Refinement<'a> {
    pub fn new(chains: Chains, plan: &'a Plan, settings: &'a Settings) -> Self {
        let questions = plan.questions.len();
        Self {
            chains,
            findings: (0..questions).map(|_| None).collect(),
            observation: None,
            is_active: [vec![true; questions], vec![!plan.times.is_empty()]].concat(),
            given_up: vec![None; questions + 1],
            proves: vec![false; questions],
            settings,
            plan,
            is_reach_known: false,
            observed_states: 0,
            losses: Vec::new(),
        }
    }

    /// Grows the chain until no aim needs more, and says why if it ends before.
    pub fn refine(&mut self, budget: &Budget) -> Result<Option<Stopped>, Problem> {
        self.refine_while(budget, &|_| true)
    }

    /// Likewise, but before each round it asks whether it `goes_on`.
    pub fn refine_while(
        &mut self,
        budget: &Budget,
        goes_on: &dyn Fn(&Self) -> bool,
    ) -> Result<Option<Stopped>, Problem> {
        let (mut control, mut limit) = (GrowthControl::new(), None);
        let mut stopped = self.solve_open(&budget.with_grace())?;
        loop {
            let needs = self.needs();
            if stopped.is_none() && needs.contains(&Need::Effort) {
                stopped = self.solve_open(budget)?;
                continue;
            }
            let given_up =
                self.given_up.iter().zip(&self.is_active).find_map(|(why, on)| why.filter(|_| *on));
            let reason = stopped.or(given_up).or(limit);
            let wanting = needs.iter().enumerate().filter_map(|(aim, need)| match need {
                Need::States(shortfall) => Some((aim, *shortfall)),
                _ => None,
            });
            let (aims, shortfalls): (Vec<usize>, Vec<f64>) = wanting.unzip();
            if !self.is_short().contains(&true) && (aims.is_empty() || stopped.or(limit).is_some())
            {
                return Ok(None);
            }
            if stopped.or(limit).is_some() || aims.is_empty() {
                return Ok(reason.or(Some(Stopped::NoProgress)));
            }
            if !goes_on(self) {
                return Ok(None);
            }
            if self.chains.states() > ASKS_FOR_REACH
                && !std::mem::replace(&mut self.is_reach_known, true)
            {
                for &aim in &aims {
                    self.given_up[aim] =
                        self.is_out_of_reach(aim, budget).then_some(Stopped::OutOfReach);
                }
                continue;
            }
            let (weights, states) = (growth::weights(&shortfalls), self.chains.states());
            let (shortfall, widest) = (weights.iter().sum(), self.widest());
            let size = (states, self.chains.phases.len());
            let Some(most) = control.start_round(size, (shortfall, widest), budget) else {
                return Ok(self.is_short().contains(&true).then_some(Stopped::Timeout));
            };
            let most = most.max(if self.chains.system.varies() { FIRST_VARYING_ROUND } else { 0 });
            let (demand, growth) = self.demand(&aims, &weights);
            let growth = Growth { share: control.share(shortfall), states: most, ..growth };
            let monitor = &self.settings.monitor;
            let progress = |chains: &Chains| monitor.tell("exploring", chains.states(), widest);
            let (share, reached) =
                explore::refine(&mut self.chains, demand, &growth, budget, &progress)?;
            control.predict(shortfall * share);
            limit = reached.or((self.chains.states() == states).then_some(Stopped::NoProgress));
            stopped = self.solve_open(budget)?;
        }
    }

    /// Solves a chain that is not to grow, as sharply as that pays.
    pub fn solve_as_it_is(&mut self, budget: &Budget) -> Result<Option<Stopped>, Problem> {
        let mut stopped = self.solve_open(&budget.with_grace())?;
        while stopped.is_none() && self.needs().contains(&Need::Effort) {
            stopped = self.solve_open(budget)?;
        }
        Ok(stopped.or(self.given_up.iter().find_map(|why| *why)))
    }

    /// Solves on the last chain what was done on an earlier one, so that the files give the same.
    pub fn catch_up(&mut self, budget: &Budget) -> Result<(), Problem> {
        for aim in 0..self.is_active.len() {
            let finding = self.findings.get(aim).and_then(Option::as_ref);
            // Until the chain is whole, its files cannot give what an estimate or a proof gave.
            let is_beyond = |f: &Finding| f.answer.is_estimate || f.is_beyond_files;
            let is_kept = finding.is_some_and(|f| {
                f.is_from_projection && !self.is_small_and_complete()
                    || is_beyond(f) && !self.chains.is_complete()
            });
            if self.is_active[aim]
                && self.given_up[aim].is_none()
                && !is_kept
                && self.is_behind(aim)
            {
                self.solve(aim, budget)?;
            }
        }
        Ok(())
    }

    /// Whether the chain gives all the digits of an answer at next to no cost.
    pub fn is_small_and_complete(&self) -> bool {
        self.chains.is_complete() && self.chains.states() < SOLVED_AGAIN
    }

    /// By aim, whether it misses the accuracy that was asked for.
    pub fn is_short(&self) -> Vec<bool> {
        let mut is_short: Vec<bool> =
            self.needs().iter().map(|need| *need != Need::Nothing).collect();
        if let Some(seen) = &self.observation {
            is_short[self.findings.len()] &= seen.lost > self.settings.accuracy.lost();
        }
        is_short
    }

    /// How far into the future an aim looks.
    pub fn horizon(&self, aim: usize) -> f64 {
        let last_time = self.plan.times.last().copied().unwrap_or(0.0);
        self.plan.questions.get(aim).map_or(last_time, |question| question.query.measure.horizon())
    }

    pub fn is_out_of_reach(&self, aim: usize, budget: &Budget) -> bool {
        match self.plan.questions.get(aim) {
            Some(question) => simulation::is_out_of_reach(
                self.plan,
                question,
                self.accuracy(aim).target(1.0),
                budget,
            ),
            None => simulation::is_observation_out_of_reach(
                self.plan,
                self.settings.accuracy.lost(),
                budget,
            ),
        }
    }

    /// Relative for what is no probability.
    fn widest(&self) -> Option<f64> {
        let window = |(finding, question): (&Option<Finding>, &Question)| {
            let bounds = finding.as_ref()?.answer.bounds;
            let size = if question.query.measure.is_quantity() { bounds.magnitude() } else { 1.0 };
            Some(if bounds.window() > 0.0 { (bounds.window() / size).min(1.0) } else { 0.0 })
        };
        let windows = self.findings.iter().zip(&self.plan.questions).filter_map(window);
        windows.chain(self.observation.as_ref().map(|seen| seen.lost)).reduce(f64::max)
    }

    fn is_behind(&self, aim: usize) -> bool {
        let solved_on = match self.findings.get(aim) {
            Some(finding) => finding.as_ref().map_or(0, |finding| finding.states),
            None => self.observed_states,
        };
        solved_on != self.chains.states()
    }

    /// Brings the open aims up to date with the chain, and says if the time has run out.
    fn solve_open(&mut self, budget: &Budget) -> Result<Option<Stopped>, Problem> {
        self.settings.monitor.tell("solving", self.chains.states(), self.widest());
        let mut stopped = None;
        for aim in 0..self.is_active.len() {
            let is_due = match self.need(aim) {
                Need::Nothing => false,
                Need::Effort => true,
                _ => self.given_up[aim].is_none() && self.is_behind(aim),
            };
            match if is_due { self.solve(aim, budget)? } else { None } {
                Some(why @ (Stopped::Timeout | Stopped::Interrupt)) => stopped = Some(why),
                Some(why) => self.given_up[aim] = Some(why),
                None => {}
            }
        }
        Ok(stopped)
    }

    /// Keeps what was known before if the solver is stopped, or if that alone was good enough.
    fn solve(&mut self, aim: usize, budget: &Budget) -> Result<Option<Stopped>, Problem> {
        let (states, accuracy) = (self.chains.states(), self.settings.accuracy);
        let effort = Effort::new(budget).within(accuracy.window().unwrap_or(1.0));
        let Some(question) = self.plan.questions.get(aim) else {
            let most_lost = accuracy.lost().min(self.settings.tol.unwrap_or(1.0));
            let seen = observe(&self.chains, self.plan, effort, most_lost);
            let stopped = seen.stopped;
            self.losses.push(seen.lost);
            if stopped.is_none() || self.observation.is_none() {
                self.observation = Some(seen);
            }
            self.observed_states = states;
            return Ok(stopped);
        };
        require_finite_rewards(&self.chains, question)?;
        let (window, was_done) = (self.window_aimed_at(aim), self.need(aim) == Need::Nothing);
        let earlier = self.findings[aim].take();
        let effort = earlier
            .as_ref()
            .map_or(effort, |known| effort.with_tolerances(known.answer.tolerances));
        let effort = effort.aiming_at(window).proving(self.proves[aim]);
        let answer = solve::solve(&self.chains, &question.query.measure, &question.times, effort);
        let stopped = answer.stopped;
        self.findings[aim] = Some(Finding::new(answer, states, window, earlier.as_ref()));
        if earlier.is_some() && (stopped.is_some() || was_done && self.need(aim) != Need::Nothing) {
            self.findings[aim] = earlier;
        }
        Ok(stopped)
    }

    pub fn accuracy(&self, question: usize) -> Accuracy {
        self.settings.accuracy.of(&self.plan.questions[question].query.measure)
    }

    /// The window that the next solve has to serve, by what is known so far.
    pub fn window_aimed_at(&self, question: usize) -> f64 {
        let known = self.findings[question].as_ref().map(|finding| finding.answer.bounds);
        let target = self.accuracy(question).target_after(known);
        match (self.settings.tol, self.plan.questions[question].query.threshold) {
            (Some(tol), _) if !self.settings.refines() => tol,
            (_, Some(_)) => {
                target.min(SHARE_FOR_VERDICT * known.map_or(1.0, |known| known.window()))
            }
            _ => target,
        }
    }

    fn needs(&self) -> Vec<Need> {
        (0..self.is_active.len()).map(|aim| self.need(aim)).collect()
    }

    pub fn need(&self, aim: usize) -> Need {
        let need = match self.findings.get(aim) {
            _ if !self.is_active[aim] => Need::Nothing,
            None => self.observation_need(),
            Some(None) => Need::Effort,
            Some(Some(finding)) if self.proves[aim] && finding.answer.is_estimate => Need::Hopeless,
            Some(Some(finding)) => finding.need(
                &self.plan.questions[aim].query,
                self.accuracy(aim),
                self.window_aimed_at(aim),
                self.chains.is_complete() && !self.is_behind(aim),
            ),
        };
        // The chain of a proof grows around its core, which is not done here.
        let has_core = matches!(self.findings.get(aim), Some(Some(f)) if f.answer.core.is_some());
        let is_stuck = self.given_up[aim].is_some() || has_core && need != Need::Effort;
        if need != Need::Nothing && is_stuck { Need::Hopeless } else { need }
    }

    fn observation_need(&self) -> Need {
        let Some(seen) = &self.observation else { return Need::Effort };
        let (accuracy, states) = (self.settings.accuracy, self.observed_states);
        let may_do_more = |most: usize| states < most && !self.settings.limits_states;
        let is_cheap = may_do_more(CHEAP) && accuracy.window().is_none();
        let target = if is_cheap { LOST_IF_CHEAP } else { accuracy.lost() };
        // With no drift bound, mass that goes on being lost may have exploded.
        let has_stalled = !seen.unproven.is_empty()
            && states > STALL
            && matches!(self.losses[..], [.., earlier, _, _, now] if now >= STALLED * earlier && earlier < STALLED);
        if has_stalled || self.chains.is_complete() && states == self.chains.states() {
            if seen.lost <= accuracy.lost() { Need::Nothing } else { Need::Hopeless }
        } else if seen.lost > target {
            Need::States(seen.lost / target)
        } else if !seen.unsettled.is_empty() && may_do_more(SETTLING_STATES) {
            Need::States(SETTLING)
        } else {
            Need::Nothing
        }
    }

    /// Where to grow for `aims`, which have these `weights`.
    fn demand(&mut self, aims: &[usize], weights: &[f64]) -> (Demand, Growth) {
        let mut demand = Demand::new(&self.chains, weights.iter().sum());
        let (mut horizon, mut decided, mut least) = (0.0f64, Vec::new(), 0);
        let findings =
            self.findings.iter_mut().map(|f| f.as_mut().map(|f| &mut f.answer.occupancy));
        let all = findings.chain([self.observation.as_mut().map(|seen| &mut seen.occupancy)]);
        let occupancies: Vec<_> =
            all.map(|own| own.map(std::mem::take).unwrap_or_default()).collect();
        for (&aim, &weight) in aims.iter().zip(weights) {
            let measure = self.plan.questions.get(aim).map(|question| &question.query.measure);
            horizon = horizon.max(self.horizon(aim));
            decided.push(measure.map_or(Expr::Bool(false), solve::is_decided));
            // Two chains that agree must differ, too.
            let is_estimate =
                matches!(self.findings.get(aim), Some(Some(f)) if f.answer.is_estimate);
            let is_indirect =
                |part: &&Measure| part.is_nesting() && !matches!(part, Measure::Derived(_));
            if is_estimate
                || measure
                    .is_some_and(|m| m.horizon().is_infinite() || m.parts().iter().any(is_indirect))
            {
                least = (self.chains.states() as f64 * LEAST_GROWTH) as usize;
            }
            demand.add(&self.chains, &occupancies[aim], weight);
        }
        let decided = Expr::apply(Op::And, decided).fold_top();
        (demand, Growth { share: 0.0, states: 0, least, horizon, decided })
    }
}

fn require_finite_rewards(chains: &Chains, question: &Question) -> Result<(), Problem> {
    for part in question.query.measure.parts() {
        let Measure::Reward(reward) = part else { continue };
        for (chain, phase) in chains.phases.iter().zip(&chains.system.phases) {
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
