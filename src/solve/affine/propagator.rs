//! The means and covariances of an affine network after a time, as linear functions of those before.
//!
//! The means obey m′ = A·m, where the last entry of m is 1. Only the diagonal of A can be negative,
//! so e^(At) is a sum of products of numbers that are not, and rounding them outward proves it.

use super::network::Law;
use crate::expr::Interval;
use crate::solve::matrix::dense::Dense;

/// A smaller entry is rounded to 0 or to this, so that no product underflows.
const TINY: f64 = 1e-150;
/// Added to the diagonal of a short step, on which no entry is below −1, to make it positive.
const SHIFT: f64 = 1.25;
/// The series of a step gets this many terms, and one more for each count, to reach full precision.
const MOST_TERMS: usize = 60;
/// Each doubling of the step doubles the relative error, so no digit is left after this many.
const MOST_DOUBLINGS: i32 = 50;

/// A lower and an upper bound on a matrix with no negative entry.
#[derive(Clone)]
pub struct Enclosure(pub [Dense; 2]);

impl Enclosure {
    pub fn new(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> Interval) -> Self {
        let low = Dense::new(rows, columns, |row, column| entry(row, column).low);
        Self([low, Dense::new(rows, columns, |row, column| entry(row, column).high)]).scaled(1.0, 0)
    }

    /// Times `factor`, and widened for this many roundings.
    fn scaled(&self, factor: f64, roundings: usize) -> Self {
        let (error, [low, high]) = (roundings as f64 * f64::EPSILON, &self.0);
        let [less, more] = [1.0 - error, 1.0 + error].map(|by| factor * by);
        Self([
            low.map(|x| if less * x < TINY { 0.0 } else { less * x }),
            high.map(|x| if x == 0.0 { 0.0 } else { (more * x).max(TINY) }),
        ])
    }

    pub fn times(&self, other: &Self) -> Self {
        let terms = other.0[0].rows().len();
        Self([0, 1].map(|side| self.0[side].times(&other.0[side]))).scaled(1.0, terms / 2 + 2)
    }

    pub fn at(&self, row: usize, column: usize) -> Interval {
        Interval::new(self.0[0][(row, column)], self.0[1][(row, column)])
    }

    pub fn middle(&self) -> Dense {
        self.0[0].clone().plus(1.0, &self.0[1]).map(|sum| sum / 2.0)
    }

    /// e to the power of this, less `SHIFT` on its diagonal. `None` if the series converges slowly.
    fn exponential(&self) -> Option<Self> {
        let size = self.0[0].rows().len();
        let mut term = Self([(); 2].map(|()| Dense::identity(size)));
        let mut sum = term.0.clone();
        for order in 1..MOST_TERMS + size {
            let next = term.times(self).scaled((order as f64).recip(), 2);
            // Once every entry has halved, it goes on so. The rest is then at most the last term.
            let [last, new, total] = [&term.0[1], &next.0[1], &sum[1]].map(|m| m.rows().flatten());
            if last
                .zip(new)
                .zip(total)
                .all(|((a, b), sum)| 2.0 * b <= *a && *a <= f64::EPSILON * sum)
            {
                return Some(Self(sum).scaled((-SHIFT).exp(), order / 2 + 6));
            }
            let [low, high] = sum;
            (sum, term) = ([low.plus(1.0, &next.0[0]), high.plus(1.0, &next.0[1])], next);
        }
        None
    }
}

pub struct Propagator {
    pub means: Enclosure,
    /// The covariances that one molecule of each kind, and last the constant rates, give rise to.
    /// Empty unless they were asked for.
    spreads: Vec<Dense>,
}

/// `map` times `symmetric` times the transpose of `map`.
pub fn transformed(map: &Dense, symmetric: &Dense) -> Dense {
    map.times(&map.times(symmetric).transposed())
}

/// `start` plus each of `matrices` times its weight.
fn mixed(start: Dense, matrices: &[Dense], weight: impl Fn(usize) -> f64) -> Dense {
    let weighted = matrices.iter().enumerate().map(|(at, matrix)| (weight(at), matrix));
    weighted.filter(|(weight, _)| *weight != 0.0).fold(start, |sum, (by, one)| sum.plus(by, one))
}

impl Propagator {
    /// `None` if the rates are too fast for the time.
    pub fn new(laws: &[Law], size: usize, duration: Interval, has_spreads: bool) -> Option<Self> {
        let mut rates = vec![vec![Interval::ZERO; size]; size];
        for law in laws {
            for (row, &by) in rates.iter_mut().zip(&law.change) {
                let terms = row.iter_mut().zip(&law.rate);
                terms.for_each(|(sum, &rate)| *sum = *sum + Interval::point(by) * rate);
            }
        }
        let fastest = (0..size).map(|at| rates[at][at].magnitude()).fold(0.0, f64::max);
        let least = (fastest * duration.high).log2().ceil().clamp(0.0, 1e3) as i32;
        let (doublings, step, means) = (least..MOST_DOUBLINGS).find_map(|doublings| {
            let step = duration * Interval::point(0.5f64.powi(doublings));
            let shift = |row, column| Interval::point(if row == column { SHIFT } else { 0.0 });
            let entry = |row: usize, column: usize| rates[row][column] * step + shift(row, column);
            Some((doublings, step.middle(), Enclosure::new(size, size, entry).exponential()?))
        })?;
        let rates = Dense::new(size, size, |row, column| rates[row][column].middle() * step);
        let spreads = if has_spreads { spreads(laws, &rates, step) } else { Vec::new() };
        Some((0..doublings).fold(Self { means, spreads }, |half, _| half.doubled()))
    }

    fn doubled(self) -> Self {
        let map = self.means.middle();
        let spread = |(from, own): (usize, &Dense)| {
            mixed(transformed(&map, own), &self.spreads, |at| map[(at, from)])
        };
        let spreads = self.spreads.iter().enumerate().map(spread).collect();
        Self { means: self.means.times(&self.means), spreads }
    }

    /// The covariances at the end, from those and the `means` at the start.
    pub fn covariances(&self, start: &Dense, means: &Enclosure) -> Dense {
        mixed(transformed(&self.means.middle(), start), &self.spreads, |at| {
            means.at(at, 0).middle()
        })
    }
}

/// The Taylor series over one step of C′ = A·C + C·Aᵀ + Σ a(m)·ν·νᵀ, where a law has the rate a and
/// makes the change ν. `rates` is A times the `step`.
fn spreads(laws: &[Law], rates: &Dense, step: f64) -> Vec<Dense> {
    let size = rates.rows().len();
    let zero = || Dense::new(size, size, |_, _| 0.0);
    let square = |law: &Law| Dense::new(size, size, |a, b| law.change[a] * law.change[b]);
    let squares = Vec::from_iter(laws.iter().map(square));
    let noise = |from: usize| mixed(zero(), &squares, |at| step * laws[at].rate[from].middle());
    let noises = Vec::from_iter((0..size).map(noise));
    let spread = |from: usize| {
        let mut mean = Vec::from_iter((0..size).map(|at| f64::from(at == from)));
        let (mut term, mut sum) = (zero(), zero());
        for order in 1..2 * (MOST_TERMS + size) {
            let (product, share) = (rates.times(&term), (order as f64).recip());
            let both_sides = product.transposed().plus(1.0, &product);
            term = mixed(both_sides, &noises, |at| mean[at]).map(|x| share * x);
            mean = rates.apply(&mean).into_iter().map(|x| share * x).collect();
            sum = sum.plus(1.0, &term);
            let mut entries = term.rows().flatten().zip(sum.rows().flatten());
            if order > size && entries.all(|(new, sum)| new.abs() <= f64::EPSILON * sum.abs()) {
                break;
            }
        }
        sum
    };
    (0..size).map(spread).collect()
}
