//! Turning an estimate into proven bounds. The estimate comes first, as it is cheaper, shows where
//! the mass is, and stays if there is no proof.

use super::controller::Controller;
use super::decision::Stage;
use super::finding::{CHEAP, Finding};
use super::start::{self, WHOLE};
use crate::base::budget::Budget;
use crate::base::problem::Problem;
use crate::base::team::Team;
use crate::chain::{Chains, SINK};
use crate::explore;
use crate::property::Measure;
use crate::solve::{self, Core, Obstacle};

/// A proof may grow the chain to this many states, or to twice those of the estimate. The two-stage
/// gene needs about a third of them, and elimination cannot take many more.
const MOST_STATES: usize = 400_000;
/// The chain takes in the core, enlarged by this factor again and again until its whole edge is kept.
/// A state there may be reached only from further out, as one with much protein and no mRNA is.
const ENLARGEMENT: f64 = 1.07;
/// Past this scale, what is missing of the edge cannot be reached at all.
const LARGEST_FOR_EDGE: f64 = 3.0;
/// A core that is already larger may be enlarged this many times more.
const FURTHER: f64 = 2.0;
/// More states help only while the window is over this many times the solver's own error.
const MOSTLY_TRUNCATION: f64 = 2.0;
/// For a narrower window, the core is enlarged until the chain has grown by this factor,
const GROWTH: f64 = 1.4;
/// or up to this scale, where the last phase has no more states to offer.
const LARGEST: f64 = 1e6;
/// The share of the time that is left that one proof may take.
const TIME_SHARE: f64 = 0.9;

const TOO_LARGE: &str = "a proof would need more states or time than there are";
const FIXED: &str = "a proof would need more states than --tol keeps; leave that out";

impl Controller<'_> {
    /// Replaces the estimate of a target by bounds that are proven and as accurate as was asked, or
    /// else notes why there are none. Unless this `is_last`, the estimate is still to be refined.
    pub(super) fn prove(
        &mut self,
        at: usize,
        is_last: bool,
        budget: &Budget,
    ) -> Result<(), Problem> {
        let (before, was_done, refines) =
            (self.chains.states(), self.is_done(at), self.settings.refines());
        let target = &mut self.targets[at];
        let (mut estimate, given_up) = (target.finding.take(), target.given_up.take());
        let may_be_infinite = target.measure().is_some_and(Measure::has_reward_until_goal);
        target.is_proving = true;

        let most = MOST_STATES.max(2 * before);
        let states = Some(budget.states.map_or(most, |allowed| allowed.min(most)));
        let budget = Budget { states, ..budget.with_share_of_time(TIME_SHARE) };
        self.seek_proof(at, may_be_infinite, &budget)?;

        // Wide bounds say more than an estimate that has not settled, or of what may be infinite.
        let will_do = self.is_done(at) || refines && is_last && !was_done;
        let target = &mut self.targets[at];
        target.given_up = given_up;
        if let Some(Finding { answer, is_beyond_files, .. }) = &mut target.finding
            && !answer.is_estimate
            && answer.stopped.is_none()
            && (will_do || may_be_infinite && answer.bounds.window().is_infinite())
        {
            *is_beyond_files = true;
            return Ok(());
        }
        let obstacle = match target.finding.take().and_then(|found| found.answer.obstacle) {
            // An attempt that cost no states may be repeated from a better estimate.
            _ if !is_last && self.chains.states() == before => Obstacle::NotTried,
            Some(Obstacle::Because(reason)) => Obstacle::Because(reason),
            _ => Obstacle::Because(if refines { TOO_LARGE } else { FIXED }),
        };
        if let Some(estimate) = &mut estimate {
            estimate.answer.obstacle = Some(obstacle);
        }
        (target.finding, target.is_proving) = (estimate, false);
        Ok(())
    }

    /// Solves for a proof, and grows the chain around its core while that helps.
    fn seek_proof(
        &mut self,
        at: usize,
        mut looks_further: bool,
        budget: &Budget,
    ) -> Result<(), Problem> {
        let mut scale = 1.0;
        let mut has_tried_all = false;
        loop {
            self.work(Stage::Rounds, Some(at), budget)?;
            let target = &self.targets[at];
            let Some(Finding { answer, .. }) =
                target.finding.as_ref().filter(|_| self.settings.refines())
            else {
                return Ok(());
            };
            let is_narrowed_by_states = !self.is_done(at)
                && target.given_up.is_none()
                && answer.bounds.window() > MOSTLY_TRUNCATION * answer.bounds.error;
            let (core, growth, largest) = match (&answer.obstacle, &answer.core) {
                (Some(Obstacle::Needs(core)), _) => {
                    (*core.clone(), 1.0, LARGEST_FOR_EDGE.max(FURTHER * scale).min(LARGEST))
                }
                (None, Some(core)) if is_narrowed_by_states => (core.clone(), GROWTH, LARGEST),
                (Some(Obstacle::Because(_)), _) if !std::mem::replace(&mut has_tried_all, true) => {
                    let most = if solve::is_finite(&self.chains) { usize::MAX } else { WHOLE };
                    let whole = start::whole(self.plan, most, budget)?;
                    if let Some(whole) = whole.filter(|_| !self.chains.is_complete()) {
                        let reason = "the model is finite, so all of its states give a proof";
                        self.settings.monitor.explain("exploring", whole.states(), None, reason);
                        self.chains = whole;
                    }
                    continue;
                }
                // Mass that runs off beyond a barrier shows only in a chain that reaches past it.
                (Some(Obstacle::Because(_)), _) if std::mem::take(&mut looks_further) => {
                    explore::exhaust(&mut self.chains, CHEAP, budget)?;
                    continue;
                }
                _ => return Ok(()),
            };
            let reason =
                "a drift bound needs all states around the counts to which the model returns";
            self.settings.monitor.explain("exploring", self.chains.states(), None, reason);
            let wanted = (growth * self.chains.states() as f64) as usize;
            let is_ready = |chains: &Chains| {
                chains.states() > wanted
                    && chains.phases.last().is_some_and(|last| core.edge_in(last).is_some())
            };
            while !is_ready(&self.chains) {
                if scale > largest || !surround(&mut self.chains, &core, scale, budget)? {
                    return Ok(());
                }
                scale *= ENLARGEMENT;
            }
        }
    }
}

/// Keeps all that the last phase can reach by way of the enlarged core, if the budget allows.
fn surround(
    chains: &mut Chains,
    core: &Core,
    scale: f64,
    budget: &Budget,
) -> Result<bool, Problem> {
    let (last, team) = (chains.phases.len() - 1, Team::new(1));
    let (mut done, mut values) = (0, Vec::new());
    while done < chains.phases[last].len() as u32 {
        let (chain, mut layer) = (&chains.phases[last], Vec::new());
        for state in std::mem::replace(&mut done, chain.len() as u32)..chain.len() as u32 {
            chain.unpack(state, &mut values);
            if core.surrounds(&values, scale) {
                let nodes = chain.edges(state).map(|(node, _)| node);
                layer.extend(nodes.filter(|&node| chain.state_of(node) == SINK));
            }
        }
        layer.sort_unstable();
        layer.dedup();
        if chains.keep(last, &layer, budget, &team)?.is_some() {
            return Ok(false);
        }
    }
    Ok(true)
}
