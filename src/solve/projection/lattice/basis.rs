//! Axes for the lattice of states that the reactions can reach from one another.

use crate::base::echelon::{echelon, subtract};

/// Nearly all of the mass lies within two standard deviations to either side of its mean.
const DEVIATIONS: f64 = 4.0;

/// A change of each variable.
pub type Change = Vec<i64>;

/// Whole multiples of the axes give every sum of the reactions' changes, and nothing else. So a
/// conservation law takes an axis away, and bursts of ten make one ten counts long.
#[derive(Clone, PartialEq)]
pub struct Basis {
    /// Each with its pivot: a variable that it raises and that the later axes leave alone.
    axes: Vec<(usize, Change)>,
    /// The axis that the lines of states follow.
    pub along: usize,
}

/// An axis for each variable, which serves for any changes.
fn units(slots: &[usize]) -> Vec<(usize, Change)> {
    let unit = |slot: usize| (0..slots.len()).map(|other| i64::from(other == slot)).collect();
    slots.iter().map(|&slot| (slot, unit(slot))).collect()
}

impl Basis {
    /// The Hermite normal form of `changes`, which must not all be 0. `spreads` are the standard
    /// deviations of the variables. Narrow ones get axes of their own, as a margin in them is dear,
    /// and the lines follow the widest axis.
    pub fn new(changes: &[Change], spreads: &[f64]) -> Self {
        let mut slots: Vec<usize> = (0..spreads.len()).collect();
        slots.sort_by(|&a, &b| spreads[a].total_cmp(&spreads[b]));
        let mut axes = Vec::<(usize, Change)>::new();
        for (slot, axis) in
            echelon(changes.to_vec(), slots.clone()).unwrap_or_else(|| units(&slots))
        {
            for (_, earlier) in &mut axes {
                let times = earlier[slot] / axis[slot];
                subtract(earlier, times, &axis);
            }
            axes.push((slot, axis));
        }
        let mut basis = Self { axes, along: 0 };
        let width = |axis: &usize| basis.width(*axis, spreads);
        basis.along = (0..basis.rank()).max_by(|a, b| width(a).total_cmp(&width(b))).unwrap_or(0);
        basis
    }

    pub fn rank(&self) -> usize {
        self.axes.len()
    }

    pub fn axis(&self, axis: usize) -> &Change {
        &self.axes[axis].1
    }

    pub fn pivot(&self, axis: usize) -> usize {
        self.axes[axis].0
    }

    /// About how many states the mass spans along an axis.
    fn width(&self, axis: usize, spreads: &[f64]) -> f64 {
        let (pivot, change) = &self.axes[axis];
        1.0 + DEVIATIONS * spreads[*pivot] / change[*pivot] as f64
    }

    /// About how many lines a projection needs.
    pub fn lines(&self, spreads: &[f64]) -> f64 {
        (0..self.rank())
            .filter(|&axis| axis != self.along)
            .map(|axis| self.width(axis, spreads))
            .product()
    }

    /// Moves `state` to the origin of its line, and returns its place on that line.
    pub fn split_off_place(&self, state: &mut Change) -> i64 {
        let (pivot, axis) = &self.axes[self.along];
        let place = state[*pivot].div_euclid(axis[*pivot]);
        subtract(state, place, axis);
        place
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn conservation_takes_an_axis_and_bursts_lengthen_one() {
        let changes = [
            vec![-1, 1, 0, 0],
            vec![1, -1, 0, 0],
            vec![0, -1, 1, 0],
            vec![0, 0, 0, 10],
            vec![0, 0, 0, -4],
        ];
        let basis = Basis::new(&changes, &[20.0, 0.5, 19.0, 8.0]);
        assert_eq!(
            basis.axes,
            [(1, vec![-1, 1, 0, 0]), (3, vec![0, 0, 0, 2]), (2, vec![-1, 0, 1, 0])]
        );
        assert_eq!(basis.along, 2);
    }
}
