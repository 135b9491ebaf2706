//! The reactions of one phase, arranged so that a firing costs only what it changes.

mod mass_action;
pub mod pace;
pub mod rates;
mod thinning;
pub mod tiny;

use std::sync::Arc;

use crate::base::limits;
use crate::base::problem::Problem;
use crate::network::{Phase, Reaction, System};
use mass_action::MassAction;
use thinning::Ceilings;
use tiny::TinyNetwork;

/// Up to this many reactions, one running sum over all of them is faster than sums by group.
/// Tuned on a ring of isomers.
const UNGROUPED: usize = 24;
/// A longer list of dependents is not stored, or the lists would grow as the square of the model.
const MOST_DEPENDENTS: usize = 1024;
/// The operations of a formula that take as long as one firing of a small mass-action network.
const OPERATIONS_PER_WORK: usize = 10;

pub struct Kinetics {
    system: Arc<System>,
    phase: usize,
    laws: Vec<Option<MassAction>>,
    pub firings: Vec<Firing>,
    /// How many reactions share one partial sum of the rates.
    pub group_size: usize,
    /// If it is a few reactions, all of mass action and with fixed changes.
    pub tiny: Option<TinyNetwork>,
    /// If some rate varies with time.
    pub ceilings: Option<Ceilings>,
}

pub struct Firing {
    /// What it adds to each slot, if that is constant and can set off no event.
    pub fixed_changes: Option<Vec<(usize, f64)>>,
    /// The reactions whose rates it may change. `None` stands for all.
    pub dependents: Option<Vec<u32>>,
    /// The groups that those are in.
    pub groups: Vec<u32>,
    /// Its cost, which unlike its time is the same on every machine.
    pub work: u64,
}

impl Kinetics {
    pub fn new(system: &Arc<System>, index: usize) -> Self {
        let (phase, variables) = (&system.phases[index], &system.variables);
        let reactions = &phase.reactions;
        let laws: Vec<_> = reactions.iter().map(|r| MassAction::of(r, variables)).collect();
        let group_size = if reactions.len() <= UNGROUPED { 1 } else { reactions.len().isqrt() };
        let mut readers = vec![Vec::new(); variables.len()];
        for (index, reaction) in reactions.iter().enumerate() {
            reaction.slots_read().into_iter().for_each(|slot| readers[slot].push(index as u32));
        }
        let operations =
            |index: usize| laws[index].map_or(reactions[index].propensity.size(), |_| 1);
        let all_operations: usize = (0..reactions.len()).map(operations).sum();
        let firing = |reaction: &Reaction| {
            let lists = || reaction.changes.iter().map(|(slot, _)| &readers[*slot]);
            let dependents = (lists().map(Vec::len).sum::<usize>() <= MOST_DEPENDENTS).then(|| {
                let mut all: Vec<u32> = lists().flatten().copied().collect();
                all.sort_unstable();
                all.dedup();
                all
            });
            let mut groups: Vec<u32> =
                dependents.iter().flatten().map(|index| index / group_size as u32).collect();
            groups.dedup();
            let updates = dependents.as_ref().map_or(all_operations, |list| {
                list.iter().map(|&index| operations(index as usize)).sum()
            });
            let sums = reactions.len() / group_size + groups.len() * (group_size - 1);
            let fixed_changes = fixed_changes(reaction).filter(|_| !phase.has_state_events());
            let work = fixed_changes.as_ref().map_or(3, |_| 1)
                + (updates + sums / 2) / OPERATIONS_PER_WORK;
            Firing { fixed_changes, dependents, groups, work: work as u64 }
        };
        let mut firings: Vec<Firing> = reactions.iter().map(firing).collect();
        let tiny = tiny(&laws, &mut firings, variables.len());
        let typical: Vec<f64> = system.starts[0].0.iter().map(|count| count.max(1.0)).collect();
        let ceilings = phase.varies().then(|| Ceilings::new(phase, &typical));
        Self { tiny, ceilings, system: Arc::clone(system), phase: index, firings, laws, group_size }
    }

    pub fn phase(&self) -> &Phase {
        &self.system.phases[self.phase]
    }

    /// For a rate that varies, its part in the state. `padded` is the state, followed by a 1.
    #[inline]
    pub fn propensity(&self, reaction: usize, padded: &[f64]) -> Result<f64, Box<Problem>> {
        if let Some(law) = &self.laws[reaction] {
            // The network has the words for a rate that is out of range.
            let rate = law.propensity(padded);
            if (0.0..=limits::RATE).contains(&rate) {
                return Ok(rate);
            }
        }
        self.by_formula(reaction, padded)
    }

    #[inline(never)]
    fn by_formula(&self, reaction: usize, padded: &[f64]) -> Result<f64, Box<Problem>> {
        self.phase().propensity(reaction, &padded[..padded.len() - 1]).map_err(Box::new)
    }
}

fn tiny(
    laws: &[Option<MassAction>],
    firings: &mut [Firing],
    variables: usize,
) -> Option<TinyNetwork> {
    let changes: Vec<_> = firings.iter().map(|f| f.fixed_changes.clone()).collect::<Option<_>>()?;
    let tiny = TinyNetwork::new(laws.iter().copied().collect::<Option<_>>()?, &changes)?;
    // Lists of one length leave the processor no branch to guess. The padding adds 0 to the last 1.
    let longest = changes.iter().map(Vec::len).max()?;
    let lists = firings.iter_mut().filter_map(|firing| firing.fixed_changes.as_mut());
    lists.for_each(|list| list.resize(longest, (variables, 0.0)));
    Some(tiny)
}

fn fixed_changes(reaction: &Reaction) -> Option<Vec<(usize, f64)>> {
    let whole = |by: &f64| by.fract() == 0.0;
    reaction.changes.iter().map(|(slot, by)| Some((*slot, by.constant().filter(whole)?))).collect()
}
