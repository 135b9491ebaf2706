//! The termination indicator of Neupane, Zhang, Madsen, Zheng and Myers.

use super::team;
use crate::base::budget::{Budget, Stopped};
use crate::base::limits;
use crate::base::problem::Problem;
use crate::chain::{Chains, Rows, SINK};
use crate::solve::{self, Effort};

/// The accuracy of the distribution that seeds the next phase. It only chooses states.
const SEED_WINDOW: f64 = 1e-3;
/// What is below this share of the tolerance can never add up to it, within the limit on work.
const NEGLIGIBLE_SHARE: f64 = 1e-14;
/// Once one state in this many is active, they are taken in the order in which their rows are stored,
/// which is the fastest to read.
const DENSE: usize = 8;

/// Explores each phase in turn. A later phase starts from the true distribution at its start.
pub fn by_indicator(
    chains: &mut Chains,
    tolerance: f64,
    budget: &Budget,
    progress: &dyn Fn(&Chains),
) -> Result<Option<Stopped>, Problem> {
    let mut indicator = chains.starts();
    for phase in 0..chains.phases.len() {
        let stopped = sweep(chains, phase, indicator.clone(), tolerance, budget, progress)?;
        if stopped.is_some() || phase + 1 == chains.phases.len() {
            return Ok(stopped);
        }
        let duration = chains.duration(phase, f64::INFINITY);
        let chain = &chains.phases[phase];
        let end = match solve::evolve(
            chain,
            &indicator,
            duration,
            Effort::new(budget).aiming_at(SEED_WINDOW),
        ) {
            Ok(end) => end,
            Err(stopped) => return Ok(Some(stopped)),
        };
        let mut arrivals = vec![0.0; chains.phases[phase + 1].nodes()];
        for (state, mass) in end.into_iter().enumerate() {
            for &(node, chance) in chain.jumps(state as u32) {
                arrivals[node as usize] += mass * chance;
            }
        }
        let nodes = 0..arrivals.len() as u32;
        let seeds: Vec<u32> = nodes.filter(|&node| arrivals[node as usize] >= tolerance).collect();
        if let Some(stopped) = chains.keep(phase + 1, &seeds, budget, &team(seeds.len()))? {
            return Ok(Some(stopped));
        }
        indicator = seeds.iter().map(|&node| arrivals[node as usize]).collect();
    }
    Ok(None)
}

fn sweep(
    chains: &mut Chains,
    phase: usize,
    mut indicator: Vec<f64>,
    tolerance: f64,
    budget: &Budget,
    progress: &dyn Fn(&Chains),
) -> Result<Option<Stopped>, Problem> {
    let mut active: Vec<u32> = (0..indicator.len() as u32).collect();
    let (mut next, mut has_opened, mut work) = (Vec::new(), Vec::new(), 0);
    // A limit of the user's own replaces ours.
    let is_limited = budget.states.is_some() || budget.deadline.is_some();
    for sweeps in 0.. {
        let chain = &chains.phases[phase];
        has_opened.resize(chain.len(), false);
        let mut wanted = Vec::new();
        for &state in active.iter().filter(|&&state| indicator[state as usize] >= tolerance) {
            if !std::mem::replace(&mut has_opened[state as usize], true) {
                let successors = chain.edges(state).map(|(node, _)| node);
                wanted.extend(successors.filter(|&node| chain.state_of(node) == SINK));
            }
        }
        if wanted.is_empty() {
            break;
        }
        wanted.sort_unstable();
        wanted.dedup();
        let is_endless = sweeps >= limits::INDICATOR_SWEEPS
            || chain.len() >= limits::INDICATOR_STATES
            || work >= limits::INDICATOR_WORK;
        if is_endless && !is_limited {
            return Ok(Some(Stopped::EndlessGrowth));
        }
        if let Some(stopped) = chains.keep(phase, &wanted, budget, &team(wanted.len()))? {
            return Ok(Some(stopped));
        }
        progress(chains);
        let chain = &chains.phases[phase];
        indicator.resize(chain.len(), 0.0);
        next.resize(chain.len(), 0.0);
        let mut reached = Vec::new();
        for state in active {
            let share = std::mem::take(&mut indicator[state as usize]) / chain.exit_rate(state);
            work += chain.edges(state).len() as u64;
            for (target, rate) in chain.row(state).filter(|(target, _)| *target != SINK) {
                if share * rate > tolerance * NEGLIGIBLE_SHARE {
                    if next[target as usize] == 0.0 {
                        reached.push(target);
                    }
                    next[target as usize] += share * rate;
                }
            }
        }
        if reached.len() * DENSE > chain.len() {
            reached = (0..chain.len() as u32).filter(|&state| next[state as usize] > 0.0).collect();
        }
        std::mem::swap(&mut indicator, &mut next);
        active = reached;
    }
    Ok(None)
}
