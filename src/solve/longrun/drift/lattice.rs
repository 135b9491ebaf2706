//! The states that differ from one state by whole multiples of the reactions' changes. They keep
//! every conservation law and every parity, and they include all that can be reached.

use crate::base::echelon::echelon;
use crate::expr::Interval;

/// The changes in echelon form: each row starts at a later slot, with an entry above 0.
pub struct Lattice {
    rows: Vec<(usize, Vec<f64>)>,
}

impl Lattice {
    pub fn new(changes: Vec<Vec<f64>>, slots: usize) -> Option<Self> {
        let whole = |change: &Vec<f64>| change.iter().map(|&by| by as i64).collect();
        let rows = echelon(changes.iter().map(whole).collect(), 0..slots)?.into_iter();
        let rows = rows.map(|(slot, row)| (slot, row.into_iter().map(|by| by as f64).collect()));
        Some(Self { rows: rows.collect() })
    }

    /// Calls `visit` with each state through `start` that lies in `ranges`, and whose sum with
    /// `costs` is at most `level`. A count without a limit must have a cost above 0. Returns
    /// `None` after `most` tries.
    pub fn each_state(
        &self,
        start: &[f64],
        (ranges, costs, level): (&[Interval], &[f64], f64),
        mut most: usize,
        mut visit: impl FnMut(&[f64]),
    ) -> Option<()> {
        let mut open = vec![(0, start.to_vec())];
        while let Some((depth, state)) = open.pop() {
            // No later row changes the slots before its first.
            let settled = self.rows.get(depth).map_or(state.len(), |row| row.0);
            let is_inside =
                |slot: usize| (ranges[slot].low..=ranges[slot].high).contains(&state[slot]);
            let left = level - (0..settled).map(|slot| costs[slot] * state[slot]).sum::<f64>();
            if left < 0.0 || !(0..settled).all(is_inside) {
                continue;
            }
            let Some(&(slot, ref row)) = self.rows.get(depth) else {
                visit(&state);
                continue;
            };
            let affordable =
                if costs[slot] > 0.0 { left / costs[slot] + 1.0 } else { f64::INFINITY };
            let first = ((ranges[slot].low - state[slot]) / row[slot]).ceil();
            let last = ((ranges[slot].high.min(affordable) - state[slot]) / row[slot]).floor();
            most = most.checked_sub((last - first + 1.0) as usize)?;
            for times in first as i64..=last as i64 {
                let moved = state.iter().zip(row).map(|(count, by)| count + times as f64 * by);
                open.push((depth + 1, moved.collect()));
            }
        }
        Some(())
    }
}
