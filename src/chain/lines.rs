//! Orders of states that follow the lattice of counts. They affect speed only.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::{Chain, Rows, SINK, STATES_PER_THREAD};

/// About this many states are enough to tell the commonest change.
const SAMPLE: usize = 512;

impl Chain {
    /// A linear function of the counts that sorts states like a dictionary, widest count first.
    fn ranking(&self) -> impl Fn(u32) -> i64 + Sync {
        let largest = self.nodes.largest();
        let mut slots: Vec<usize> = (0..largest.len()).collect();
        slots.sort_by_key(|&slot| std::cmp::Reverse(largest[slot]));
        move |state| {
            let node = self.node_of(state);
            slots.iter().fold(0i64, |rank, &slot| {
                let radix = 2 * largest[slot] as i64 + 1;
                rank.wrapping_mul(radix).wrapping_add(self.nodes.code(node, slot) as i64)
            })
        }
    }

    /// Sorts `states` so that those which a reaction links lie close together.
    pub fn sort_by_counts(&self, states: &mut [u32]) {
        let rank = self.ranking();
        states.sort_by_cached_key(|&state| rank(state));
    }

    /// `states` in lines along the commonest change of counts, each with the name of its line.
    /// Neighbours in a line tend to lead to neighbours in other lines.
    pub fn in_lines(&self, states: &[u32]) -> Vec<(i64, u32, u32)> {
        let rank = self.ranking();
        let mut changes: BTreeMap<i64, (usize, [u32; 2])> = BTreeMap::new();
        for &state in states.iter().step_by(states.len() / SAMPLE + 1) {
            let mut seen = Vec::new();
            for (target, _) in self.row(state).filter(|(target, _)| *target != SINK) {
                let change = rank(target).wrapping_sub(rank(state));
                let pair = if change < 0 { [target, state] } else { [state, target] };
                // Long lines are wanted, so a change counts by the states that it links.
                let entry = changes.entry(change.wrapping_abs()).or_insert((0, pair));
                entry.0 += if seen.contains(&change.wrapping_abs()) { 3 } else { 2 };
                seen.push(change.wrapping_abs());
            }
        }
        let code = |state, slot| self.nodes.code(self.node_of(state), slot) as i64;
        let axis =
            changes.iter().max_by_key(|(_, (count, _))| *count).and_then(|(change, entry)| {
                let step = |slot| (slot, code(entry.1[1], slot) - code(entry.1[0], slot));
                let (slot, step) = (0..self.nodes.largest().len()).map(step).find(|s| s.1 != 0)?;
                Some((slot, step.abs(), change.wrapping_mul(step.signum())))
            });
        let place = |&state: &u32| {
            let (along, change) =
                axis.map_or((0, 0), |(slot, step, change)| (code(state, slot) / step, change));
            (rank(state).wrapping_sub(along.wrapping_mul(change)), along as u32, state)
        };
        let mut placed: Vec<_> =
            states.par_iter().with_min_len(STATES_PER_THREAD).map(place).collect();
        placed.par_sort_unstable();
        placed
    }
}
