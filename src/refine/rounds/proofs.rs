//! Turning an estimate into proven bounds. The estimate comes first, as it is cheaper, shows where
//! the mass is, and stays if there is no proof.

use super::finding::{CHEAP, Finding, Need};
use super::refinement::Refinement;
use crate::base::budget::Budget;
use crate::base::problem::Problem;
use crate::base::team::Team;
use crate::chain::{Chains, SINK};
use crate::explore;
use crate::solve::{Answer, Core, Obstacle};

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

/// Replaces the estimate for `question` by bounds that are proven and as accurate as was asked, or
/// else notes why there are none. Unless this `is_last`, the estimate is still to be refined.
pub fn prove(
    refinement: &mut Refinement,
    question: usize,
    is_last: bool,
    budget: &Budget,
) -> Result<(), Problem> {
    let before = refinement.chains.states();
    let was_done = refinement.need(question) == Need::Nothing;
    let has_goal = refinement.plan.questions[question].query.measure.has_reward_until_goal();
    let is_untried = |answer: &Answer| {
        matches!(answer.obstacle, Some(Obstacle::NotTried))
            && (has_goal || answer.bounds.window().is_finite())
    };
    let Some(mut estimate) = refinement.findings[question].take_if(|f| is_untried(&f.answer))
    else {
        return Ok(());
    };
    let alone = (0..refinement.is_active.len()).map(|aim| aim == question).collect();
    let were_active = std::mem::replace(&mut refinement.is_active, alone);
    let had_given_up = refinement.given_up[question].take();
    refinement.proves[question] = true;

    let most = MOST_STATES.max(2 * refinement.chains.states());
    let states = Some(budget.states.map_or(most, |allowed| allowed.min(most)));
    attempt(refinement, question, &Budget { states, ..budget.with_share_of_time(TIME_SHARE) })?;

    let (is_done, refines) =
        (refinement.need(question) == Need::Nothing, refinement.settings.refines());
    refinement.findings[question] = match refinement.findings[question].take() {
        // Wide bounds say more than an estimate that has not settled, or of what may be infinite.
        Some(found)
            if !found.answer.is_estimate
                && found.answer.stopped.is_none()
                && (is_done
                    || refines && is_last && !was_done
                    || has_goal && found.answer.bounds.window().is_infinite()) =>
        {
            Some(found.beyond_files())
        }
        found => {
            estimate.answer.obstacle = match found.and_then(|found| found.answer.obstacle) {
                // An attempt that cost no states may be repeated from a better estimate.
                _ if !is_last && refinement.chains.states() == before => Some(Obstacle::NotTried),
                Some(Obstacle::Because(reason)) => Some(Obstacle::Because(reason)),
                _ => Some(Obstacle::Because(if refines { TOO_LARGE } else { FIXED })),
            };

            refinement.proves[question] = false;
            Some(estimate)
        }
    };
    (refinement.is_active, refinement.given_up[question]) = (were_active, had_given_up);
    Ok(())
}

fn attempt(refinement: &mut Refinement, question: usize, budget: &Budget) -> Result<(), Problem> {
    if !refinement.settings.refines() {
        return refinement.solve_as_it_is(budget).map(drop);
    }
    let mut scale = 1.0;
    let mut looks_further =
        refinement.plan.questions[question].query.measure.has_reward_until_goal();
    loop {
        refinement.refine(budget)?;
        let Some(Finding { answer, .. }) = &refinement.findings[question] else { return Ok(()) };
        let is_open =
            refinement.need(question) != Need::Nothing && refinement.given_up[question].is_none();
        let (core, growth) = match (&answer.obstacle, &answer.core) {
            (Some(Obstacle::Needs(core)), _) => (core.clone(), 1.0),
            (None, Some(core))
                if is_open && answer.bounds.window() > MOSTLY_TRUNCATION * answer.bounds.error =>
            {
                (core.clone(), GROWTH)
            }
            // Mass that runs off beyond a barrier shows only in a chain that reaches past it.
            (Some(Obstacle::Because(_)), _) if std::mem::take(&mut looks_further) => {
                explore::exhaust(&mut refinement.chains, CHEAP, budget)?;
                continue;
            }
            _ => return Ok(()),
        };
        let wanted = (growth * refinement.chains.states() as f64) as usize;
        let is_ready = |chains: &Chains| {
            chains.states() > wanted
                && chains.phases.last().is_some_and(|last| core.edge_in(last).is_some())
        };
        let largest =
            if growth > 1.0 { LARGEST } else { LARGEST_FOR_EDGE.max(FURTHER * scale).min(LARGEST) };
        while !is_ready(&refinement.chains) {
            if scale > largest || !surround(&mut refinement.chains, &core, scale, budget)? {
                return Ok(());
            }
            scale *= ENLARGEMENT;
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
