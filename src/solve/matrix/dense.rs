//! Matrices of a few dozen rows, for the small equation that a Krylov space leaves.

use std::ops::{Index, IndexMut};

use super::vector::{add_rows, dot_in_order, vectorised};

#[derive(Clone)]
pub struct Dense {
    columns: usize,
    entries: Vec<f64>,
}

impl Index<(usize, usize)> for Dense {
    type Output = f64;
    fn index(&self, (row, column): (usize, usize)) -> &f64 {
        &self.entries[row * self.columns + column]
    }
}

impl IndexMut<(usize, usize)> for Dense {
    fn index_mut(&mut self, (row, column): (usize, usize)) -> &mut f64 {
        &mut self.entries[row * self.columns + column]
    }
}

impl Dense {
    pub fn new(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let mut entries = Vec::with_capacity(rows * columns);
        (0..rows).for_each(|row| entries.extend((0..columns).map(|column| entry(row, column))));
        Self { columns, entries }
    }

    pub fn identity(size: usize) -> Self {
        Self::new(size, size, |row, column| f64::from(row == column))
    }

    pub fn rows(&self) -> std::slice::ChunksExact<'_, f64> {
        self.entries.chunks_exact(self.columns)
    }

    pub fn transposed(&self) -> Self {
        Self::new(self.columns, self.rows().len(), |row, column| self[(column, row)])
    }

    pub fn map(&self, change: impl Fn(f64) -> f64) -> Self {
        Self { columns: self.columns, entries: self.entries.iter().map(|&x| change(x)).collect() }
    }

    /// This plus `factor` times `other`.
    pub fn plus(mut self, factor: f64, other: &Self) -> Self {
        self.entries.iter_mut().zip(&other.entries).for_each(|(sum, x)| *sum += factor * x);
        self
    }

    pub fn times(&self, other: &Self) -> Self {
        let mut entries = vec![0.0; self.rows().len() * other.columns];
        vectorised(
            #[inline(always)]
            || {
                for (sums, factors) in entries.chunks_exact_mut(other.columns).zip(self.rows()) {
                    add_rows(sums, factors, &other.entries);
                }
            },
        );
        Self { columns: other.columns, entries }
    }

    /// This times a column.
    pub fn apply(&self, column: &[f64]) -> Vec<f64> {
        self.rows().map(|row| dot_in_order(row, column)).collect()
    }

    /// A row times this.
    pub fn weighted_rows(&self, weights: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.columns];
        add_rows(&mut sums, weights, &self.entries);
        sums
    }

    /// The root of the sum of squares, which no vector's length is stretched beyond.
    pub fn frobenius_norm(&self) -> f64 {
        self.entries.iter().map(|x| x * x).sum::<f64>().sqrt()
    }

    /// Turns two rows in their plane, so that `(cos, sin)` becomes `(1, 0)`.
    pub fn rotate_rows(&mut self, upper: usize, (cos, sin): (f64, f64)) {
        let (first, second) = self.entries[upper * self.columns..].split_at_mut(self.columns);
        for (a, b) in first.iter_mut().zip(second) {
            (*a, *b) = (cos * *a + sin * *b, cos * *b - sin * *a);
        }
    }

    /// The inverse of the upper triangle of the first rows.
    pub fn triangle_inverse(&self) -> Self {
        let size = self.columns;
        let mut inverse = Self::identity(size);
        for row in (0..size).rev() {
            let (own, later) = inverse.entries[row * size..].split_at_mut(size);
            let factors: Vec<f64> = (row + 1..size).map(|column| -self[(row, column)]).collect();
            add_rows(own, &factors, later);
            own.iter_mut().for_each(|entry| *entry /= self[(row, row)]);
        }
        inverse
    }

    /// Makes this upper triangle `R` into one with `|Rx|² + |Mx|²` as its new `|Rx|²`, for the
    /// matrix `M` of `more` rows. Householder's reflections do so without forming any square.
    pub fn absorb_rows(&mut self, mut more: Self) {
        let size = self.columns;
        let (mut column, mut sums) = (Vec::new(), vec![0.0; size]);
        vectorised(
            #[inline(always)]
            || {
                for pivot in 0..size {
                    column.clear();
                    column.extend(more.rows().map(|row| row[pivot]));
                    let (top, below) =
                        (self[(pivot, pivot)], column.iter().map(|x| x * x).sum::<f64>());
                    if below == 0.0 {
                        continue;
                    }
                    let length = (top * top + below).sqrt().copysign(top);
                    let (head, own) = (top + length, &mut self.entries[pivot * size..][..size]);
                    sums.iter_mut().zip(&*own).for_each(|(sum, x)| *sum = head * x);
                    add_rows(&mut sums, &column, &more.entries);
                    sums.iter_mut().for_each(|sum| *sum /= -length * head);
                    add_rows(own, &[head], &sums);
                    for (row, &factor) in more.entries.chunks_exact_mut(size).zip(&column) {
                        add_rows(row, &[factor], &sums);
                        row[pivot] = 0.0;
                    }
                }
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn absorbed_rows_keep_the_sum_of_squares_and_a_triangle_is_inverted() {
        let rows = Dense::new(7, 5, |i, j| ((3 * i + j * j * i + 2 * j) % 11) as f64 - 4.0);
        let mut triangle = Dense::new(5, 5, |_, _| 0.0);
        triangle.absorb_rows(rows.clone());
        triangle.absorb_rows(Dense::identity(5));
        let x = [1.0, -2.0, 0.5, 3.0, -1.0];
        let squares = |values: &[f64]| values.iter().map(|v| v * v).sum::<f64>();
        let expected = squares(&rows.apply(&x)) + squares(&x);
        assert!((squares(&triangle.apply(&x)) / expected - 1.0).abs() < 1e-14);
        let defect = triangle.times(&triangle.triangle_inverse()).plus(-1.0, &Dense::identity(5));
        assert!(defect.frobenius_norm() < 1e-14);
    }
}
