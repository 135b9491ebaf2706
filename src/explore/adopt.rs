//! Keeping the states that were found by other means.

use super::{STATES_PER_THREAD, team};
use crate::base::budget::{Budget, Stopped};
use crate::base::problem::Problem;
use crate::chain::Chains;

/// Nodes that one thread looks at a time.
const BATCH: usize = 512;
/// Threads are woken at the first layer with a batch for each of two, as more such layers will
/// follow.
const WIDE_LAYER: usize = 2 * BATCH;

/// Keeps every state that `is_wanted`, by phase and values, and can be reached through such states.
pub fn adopt(
    chains: &mut Chains,
    is_wanted: &(dyn Fn(usize, &[f64]) -> bool + Sync),
    budget: &Budget,
) -> Result<Option<Stopped>, Problem> {
    let mut threads = team(0);
    for phase in 0..chains.phases.len() {
        let mut seen = 0;
        while (seen as usize) < chains.phases[phase].nodes() {
            let chain = &chains.phases[phase];
            let layer: Vec<u32> = chain.frontier(seen).collect();
            seen = chain.nodes() as u32;
            if threads.size() == 1 && layer.len() > WIDE_LAYER {
                threads = team(chains.states().max(2 * STATES_PER_THREAD));
            }
            let wanted = threads.map(layer.chunks(BATCH), |nodes| {
                let mut values = Vec::new();
                let is_kept = |node: &u32| {
                    chain.unpack_node(*node, &mut values);
                    is_wanted(phase, &values)
                };
                nodes.iter().copied().filter(is_kept).collect::<Vec<u32>>()
            });
            if let Some(stopped) = chains.keep(phase, &wanted.concat(), budget, &threads)? {
                return Ok(Some(stopped));
            }
        }
    }
    Ok(None)
}
