//! The dense matrix of one separator, and the elimination of its pivots.

use super::vector::{LANES, Lanes, add_multiples, lanewise, vectorised};

/// Pivots that update the rest of a front together, so that its rows are loaded less often.
const PANEL: usize = 16;
/// Smaller entries are dropped, so that no product of two or three is subnormal, which is slow.
const NEGLIGIBLE: f64 = 1e-90;

#[inline(always)]
pub fn flushed(value: f64) -> f64 {
    if value.abs() < NEGLIGIBLE { 0.0 } else { value }
}

/// A square matrix by columns. Its first rows and columns are the pivots, and the others the border.
#[derive(Default)]
pub struct Front {
    pub pivots: usize,
    pub width: usize,
    /// The length of a column in whole lanes, so that a short one needs no loop for a remainder.
    height: usize,
    entries: Vec<Lanes>,
}

impl Front {
    /// Makes it a matrix of zeros, in the memory that it has.
    pub fn reset(&mut self, pivots: usize, width: usize) {
        (self.pivots, self.width, self.height) = (pivots, width, width.div_ceil(LANES));
        self.entries.clear();
        self.entries.resize(width * self.height, [0.0; LANES]);
    }

    pub fn column(&self, column: usize) -> &[f64] {
        self.entries[column * self.height..][..self.height].as_flattened()
    }

    pub fn column_mut(&mut self, column: usize) -> &mut [f64] {
        self.entries[column * self.height..][..self.height].as_flattened_mut()
    }

    pub fn pivot_columns(&self) -> &[Lanes] {
        &self.entries[..self.pivots * self.height]
    }

    /// Adds the border of an eliminated `child`, whose vertices stand at `places` here.
    pub fn add_border(&mut self, child: &Self, places: &[u32]) {
        for (&place, column) in places.iter().zip(child.pivots..) {
            let sums = self.column_mut(place as usize);
            let entries = places.iter().zip(&child.column(column)[child.pivots..]);
            entries.for_each(|(&at, entry)| sums[at as usize] += entry);
        }
    }

    /// Gauss-Jordan elimination: `[P U; L B]` becomes `[P⁻¹ P⁻¹U; -LP⁻¹ B-LP⁻¹U]`.
    pub fn eliminate(&mut self) {
        let (pivots, height) = (self.pivots, self.height);
        vectorised(
            #[inline(always)]
            || {
                for first in (0..pivots).step_by(PANEL) {
                    let count = PANEL.min(pivots - first);
                    let (before, rest) = self.entries.split_at_mut(first * height);
                    let (panel, after) = rest.split_at_mut(count * height);
                    eliminate_panel(panel, height, first);
                    for others in [before, after] {
                        for other in others.chunks_exact_mut(height) {
                            let mut factors = [0.0; PANEL];
                            let rows = &mut other.as_flattened_mut()[first..first + count];
                            for (factor, row) in factors.iter_mut().zip(rows) {
                                *factor = flushed(std::mem::take(row));
                            }
                            add_multiples(other, &factors[..count], panel);
                        }
                    }
                }
            },
        );
    }
}

/// Eliminates the pivots of some columns within those columns. The first is in the row `first`.
#[inline(always)]
fn eliminate_panel(panel: &mut [Lanes], height: usize, first: usize) {
    for at in 0..panel.len() / height {
        let (earlier, rest) = panel.split_at_mut(at * height);
        let (column, later) = rest.split_at_mut(height);
        let inverse = column.as_flattened()[first + at].recip();
        column.iter_mut().for_each(|lanes| *lanes = lanewise(|l| flushed(-lanes[l] * inverse)));
        column.as_flattened_mut()[first + at] = inverse;
        for others in [earlier, later] {
            for other in others.chunks_exact_mut(height) {
                let factor = std::mem::take(&mut other.as_flattened_mut()[first + at]);
                add_multiples(other, &[factor], column);
            }
        }
    }
}
