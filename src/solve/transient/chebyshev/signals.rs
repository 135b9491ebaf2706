//! What rates that vary add to a Chebyshev series.
//!
//! A term of the generator acts on `f·y`, where `f` is a polynomial in the share `s` of the segment
//! that has passed. As `z (I_k - I_(k+2)) = 2 (k + 1) I_(k+1)`, the `m`-th vector in the series of
//! `s·y` is `m/z` times the sum of every other vector of `y` before it. So by Horner's rule, two
//! running sums for each power of `s` give the series of `f·y` as that of `y` goes along. Cut after
//! any vector, it lacks only those sums, times the last weights.

use crate::solve::matrix::vector::{LANES, lanewise, vectorised};
use crate::solve::transient::generator::{Generator, Term};

/// The rounding of one level of Horner's rule and of the product, relative to their terms.
const ROUNDING: f64 = 4.0 * f64::EPSILON;
/// The positions that go through all levels together, in registers.
const BLOCK: usize = 4 * LANES;

/// The series of `f·y` for one term.
struct Series<'a> {
    term: &'a Term,
    /// The norm of the term's matrix, over the uniformization rate.
    norm: f64,
    /// Its latest vector, and a bound on the norm of that.
    vector: Vec<f64>,
    size: f64,
    /// The sums of the even and of the odd vectors, by block and then by power from the highest,
    sums: [Vec<[f64; BLOCK]>; 2],
    /// and bounds on their norms, by power.
    sizes: [Vec<f64>; 2],
}

pub struct Signals<'a> {
    all: Vec<Series<'a>>,
    rate: f64,
    /// `z`.
    steps: f64,
    /// The norm of the start.
    mass: f64,
    /// By role, what the terms have led out of the live states.
    pub flows: [f64; 3],
    pub rounding: f64,
}

impl<'a> Signals<'a> {
    pub fn new(generator: &'a Generator, duration: f64) -> Self {
        let (rate, blocks) = (generator.fastest(), generator.exit_rates.len().div_ceil(BLOCK));
        let series = |term: &'a Term| {
            let degree = term.signal.coefficients.len() - 1;
            Series {
                term,
                norm: term.norm() / rate,
                vector: vec![0.0; blocks * BLOCK],
                size: 0.0,
                sums: [(); 2].map(|()| vec![[0.0; BLOCK]; blocks * degree]),
                sizes: [(); 2].map(|()| vec![0.0; degree]),
            }
        };
        let (all, steps) = (generator.terms.iter().map(series).collect(), rate * duration);
        Self { all, rate, steps, mass: 0.0, flows: [0.0; 3], rounding: 0.0 }
    }

    /// Takes in the vector of `y` of this `order` and its norm. `weight` is the integral of its
    /// Bessel weight.
    pub fn take_in(&mut self, order: usize, (vector, norm): (&[f64], f64), weight: f64) {
        let (times, by_s) = (if order == 0 { 1.0 } else { 2.0 }, order as f64 / self.steps);
        self.mass = if order == 0 { norm } else { self.mass };
        for series in &mut self.all {
            series.take_in(order % 2, (vector, norm), [times, by_s]);
            series.term.leak(&series.vector, times * weight / self.rate, &mut self.flows);
            let sizes = series.size + series.sizes[order % 2].iter().sum::<f64>();
            self.rounding += ROUNDING * times * weight * series.norm * sizes;
            // The next step takes it as many times as it counts in the series.
            series.size *= times;
        }
        // The first step is not doubled.
        for series in self.all.iter_mut().filter(|_| order == 0) {
            series.vector.iter_mut().for_each(|value| *value *= 0.5);
        }
    }

    /// Takes what the terms add to the next vector off `before`, which that step subtracts.
    pub fn subtract_from(&self, before: &mut [f64]) {
        for Series { term, vector, .. } in &self.all {
            term.matrix.add_product(vector, &term.exit_rates, -2.0 / self.rate, before);
        }
    }

    /// What a cut after the latest vector adds to the residual, over the integral of its weight.
    pub fn left_out(&self) -> f64 {
        let of = |series: &Series| {
            series.norm * (series.size + series.sizes.iter().flatten().sum::<f64>())
        };
        self.all.iter().map(of).sum()
    }

    /// The error from rounding so far, and from the remainders of the polynomials.
    pub fn error(&self) -> f64 {
        let of = |series: &Series| series.term.signal.remainder * series.norm * self.steps;
        let remainders: f64 = self.all.iter().map(of).sum();
        // The curve's own norm is larger by at most its error, which is below 1 in any bound.
        self.rounding + remainders * (self.mass + 1.0)
    }
}

impl Series<'_> {
    /// Each sum of this `parity` takes its level `times` over, and each level the other sum of the
    /// level above `by_s`.
    fn take_in(&mut self, parity: usize, (vector, norm): (&[f64], f64), [times, by_s]: [f64; 2]) {
        let [lowest, higher @ ..] = &self.term.signal.coefficients[..] else { return };
        let mut above = 0.0;
        for (at, coefficient) in higher.iter().rev().enumerate() {
            self.sizes[parity][at] += times * (coefficient.abs() * norm + by_s * above);
            above = self.sizes[1 - parity][at];
        }
        self.size = lowest.abs() * norm + by_s * above;

        let [even, odd] = &mut self.sums;
        let (own, other) = if parity == 0 { (even, &*odd) } else { (odd, &*even) };
        let (whole, rest) = vector.as_chunks::<BLOCK>();
        let last: [f64; BLOCK] = lanewise(|lane| rest.get(lane).copied().unwrap_or(0.0));
        let results = self.vector.as_chunks_mut::<BLOCK>().0;
        vectorised(
            #[inline(always)]
            || {
                let mut at = 0;
                for (block, result) in results.iter_mut().enumerate() {
                    let (values, mut above) = (*whole.get(block).unwrap_or(&last), [0.0; BLOCK]);
                    for coefficient in higher.iter().rev() {
                        let sum = own[at];
                        own[at] = lanewise(|l| {
                            sum[l] + times * (coefficient * values[l] + by_s * above[l])
                        });
                        (above, at) = (other[at], at + 1);
                    }
                    *result = lanewise(|l| lowest * values[l] + by_s * above[l]);
                }
            },
        );
    }
}
