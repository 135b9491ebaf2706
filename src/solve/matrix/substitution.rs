//! Forward and back substitution: the hot loop of a linear solve.
//!
//! A solve is limited by the speed of memory. So the factors of many fronts lie one after another,
//! and each direction reads its own list from end to end.

use super::front::{Front, flushed};
use super::vector::{LANES, Lanes, add_multiples, lanewise, vectorised};

/// The factors of some fronts, in their order of elimination. They act on a vector that has all
/// their pivots in that order, and then the later vertices that they are linked with.
#[derive(Default)]
pub struct Substitution {
    /// The pivots and the border vertices of each front.
    shapes: Vec<[u32; 2]>,
    /// Where each border vertex stands in the vector.
    borders: Vec<u32>,
    /// By pivot, what its entry of `b` adds to each pivot and border vertex.
    forward: Vec<Lanes>,
    /// By pivot, what each border vertex's entry of `x` takes off it.
    backward: Vec<Lanes>,
    pivots: usize,
    widest: usize,
}

impl Substitution {
    /// With room for fronts of these pivots and border vertices.
    pub fn new(shapes: Vec<[u32; 2]>) -> Self {
        let (mut borders, mut forward, mut backward, mut all_pivots, mut widest) = (0, 0, 0, 0, 0);
        for [pivots, border] in shapes.iter().map(|shape| shape.map(|size| size as usize)) {
            forward += pivots * (pivots + border).div_ceil(LANES);
            backward += pivots * border.div_ceil(LANES);
            (borders, all_pivots) = (borders + border, all_pivots + pivots);
            widest = widest.max(pivots + border);
        }
        Self {
            shapes,
            borders: Vec::with_capacity(borders),
            forward: Vec::with_capacity(forward),
            backward: Vec::with_capacity(backward),
            pivots: all_pivots,
            widest,
        }
    }

    /// Adds the next front, which has been eliminated.
    pub fn push(&mut self, front: &Front, border: impl Iterator<Item = u32>) {
        self.borders.extend(border);
        self.forward
            .extend(front.pivot_columns().iter().map(|lanes| lanewise(|l| flushed(lanes[l]))));
        let (start, length) = (self.backward.len(), (front.width - front.pivots).div_ceil(LANES));
        self.backward.resize(start + front.pivots * length, [0.0; LANES]);
        let rows = self.backward[start..].as_flattened_mut();
        for (at, column) in (front.pivots..front.width).enumerate() {
            for (pivot, &entry) in front.column(column)[..front.pivots].iter().enumerate() {
                rows[pivot * length * LANES + at] = flushed(entry);
            }
        }
    }

    /// Solves for the pivots as if the later vertices were 0, and adds to those their part of `b`.
    pub fn forward(&self, values: &mut [f64]) {
        let mut scratch = vec![[0.0; LANES]; self.widest.div_ceil(LANES)];
        let (mut first, mut borders, mut factors) = (0, &self.borders[..], &self.forward[..]);
        vectorised(
            #[inline(always)]
            || {
                for &[pivots, border] in &self.shapes {
                    let (pivots, border) = (pivots as usize, border as usize);
                    let sums = &mut scratch[..(pivots + border).div_ceil(LANES)];
                    let own = &mut values[first..first + pivots];
                    add_multiples(sums, own, factors);
                    factors = &factors[pivots * sums.len()..];
                    let (solved, passed_on) = sums.as_flattened_mut().split_at_mut(pivots);
                    for (value, sum) in own.iter_mut().zip(solved) {
                        *value = flushed(std::mem::take(sum));
                    }
                    for (&at, sum) in borders[..border].iter().zip(passed_on) {
                        values[at as usize] += flushed(std::mem::take(sum));
                    }
                    (first, borders) = (first + pivots, &borders[border..]);
                }
            },
        );
    }

    /// Corrects the pivots for the later vertices, which hold their entries of `x`.
    pub fn backward(&self, values: &mut [f64]) {
        let mut scratch = vec![[0.0; LANES]; self.widest.div_ceil(LANES)];
        let (mut end, mut borders, mut factors) =
            (self.pivots, &self.borders[..], &self.backward[..]);
        vectorised(
            #[inline(always)]
            || {
                for &[pivots, border] in self.shapes.iter().rev() {
                    let (places, known);
                    (borders, places) = borders.split_at(borders.len() - border as usize);
                    known = &mut scratch[..places.len().div_ceil(LANES)];
                    for (value, &at) in known.as_flattened_mut().iter_mut().zip(places) {
                        *value = values[at as usize];
                    }
                    for value in values[end - pivots as usize..end].iter_mut().rev() {
                        let row;
                        (factors, row) = factors.split_at(factors.len() - known.len());
                        *value = flushed(*value - dot_from_end(row, known));
                    }
                    end -= pivots as usize;
                }
            },
        );
    }
}

#[inline(always)]
fn dot_from_end(a: &[Lanes], b: &[Lanes]) -> f64 {
    let mut sum = [0.0; LANES];
    for (a, b) in a.iter().zip(b).rev() {
        sum = lanewise(|lane| sum[lane] + a[lane] * b[lane]);
    }
    (sum[0] + sum[2]) + (sum[1] + sum[3])
}
