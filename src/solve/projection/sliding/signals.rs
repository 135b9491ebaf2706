//! What rates that vary add to [sliding](super).
//!
//! With `z` the steps of the segment and `s` the share of it that has passed, the distribution is
//! `y = Σ u_k` times the Poisson weight of `k` at `z·s`. The `k`-th vector of `s·y` is `k/z` times
//! `u_(k-1)`. So a channel whose signal is a polynomial reads a weighted sum of the last few vectors.
//!
//! A value that turns out negative is raised to 0. A Markov chain never enlarges an error, so the
//! result is a lower bound but for the mass that was added so, and for the other parts of the
//! residual: the polynomials' remainders, the end of the series, and rounding.

use super::step::{BLOCK, Piece, Values};
use crate::base::team::Team;
use crate::solve::matrix::vector::{LANES, lanewise, read, vectorised};
use crate::solve::projection::lattice::span::Span;
use crate::solve::transient::poisson::Poisson;
use crate::solve::transient::polynomial::Polynomial;

/// The rounding of a step, relative to the terms of each of its sums.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

pub struct Signals<'s> {
    polynomials: &'s [Polynomial],
    /// By signal, the greatest exit rate that it multiplies.
    fastest: Vec<f64>,
    /// By age and piece, the vectors before the present one.
    earlier: Vec<Vec<Values>>,
    /// By signal and piece, the present vector of `f·y`.
    pub weighed: Vec<Vec<Values>>,
}

impl<'s> Signals<'s> {
    pub fn new(polynomials: &'s [Polynomial], pieces: usize) -> Self {
        let degrees = polynomials.iter().map(|signal| signal.coefficients.len() - 1);
        let vectors = |count| vec![vec![Values::default(); pieces]; count];
        Self {
            polynomials,
            fastest: vec![0.0; polynomials.len()],
            earlier: vectors(degrees.max().unwrap_or(0)),
            weighed: vectors(polynomials.len()),
        }
    }

    pub fn vectors_of(&mut self, piece: usize) -> impl Iterator<Item = &mut Values> {
        self.earlier.iter_mut().chain(&mut self.weighed).map(move |all| &mut all[piece])
    }

    pub fn note_rates(&mut self, signal: usize, exit_rates: &[f64]) {
        self.fastest[signal] = exit_rates.iter().copied().fold(self.fastest[signal], f64::max);
    }

    /// Keeps the vector before the present one, and leaves the oldest in its place.
    pub fn remember(&mut self, vector: &mut Vec<Values>) {
        self.earlier.iter_mut().for_each(|older| std::mem::swap(older, vector));
    }

    /// Works out the vectors of `f·y` from the `present` one, which is of this `order`.
    pub fn weigh(
        &mut self,
        pieces: &[Piece],
        present: &[Values],
        order: usize,
        steps: f64,
        team: &Team,
    ) {
        for (signal, weighed) in self.polynomials.iter().zip(&mut self.weighed) {
            let weights = Vec::from_iter(weights(signal, order, steps));
            team.for_each(weighed.iter_mut().enumerate(), |(piece, sum)| {
                let earlier = self.earlier.iter().map(|all| &all[piece]);
                let vectors = Vec::from_iter([&present[piece]].into_iter().chain(earlier));
                vectorised(
                    #[inline(always)]
                    || weigh_piece(&pieces[piece], &vectors, &weights, sum),
                );
            });
        }
    }

    /// The norm error of a segment that started with `mass`, to which `raised` was added.
    pub fn error(
        &self,
        poisson: &Poisson,
        [rate, duration]: [f64; 2],
        mass: f64,
        raised: f64,
    ) -> f64 {
        if self.polynomials.is_empty() {
            return 0.0;
        }
        let (steps, degree, last) = (rate * duration, self.earlier.len(), poisson.last());
        let (mut remainders, mut column) = (0.0, 1.0);
        for (signal, fastest) in self.polynomials.iter().zip(&self.fastest) {
            let size: f64 = weights(signal, last + degree, steps).map(f64::abs).sum();
            remainders += 2.0 * signal.remainder * fastest * duration;
            column += 2.0 * size * fastest / rate;
        }
        let cut_and_rounding = poisson.error + ROUNDING * last as f64;
        raised + (mass + raised) * (remainders + (degree + 1) as f64 * column * cut_and_rounding)
    }
}

/// By age, what the vectors of `y` weigh in that of `f·y` of this `order`.
fn weights(signal: &Polynomial, order: usize, steps: f64) -> impl Iterator<Item = f64> {
    signal.coefficients.iter().zip(0..).scan(1.0, move |power, (coefficient, age)| {
        let weight = coefficient * *power;
        *power *= order.saturating_sub(age) as f64 / steps;
        Some(weight)
    })
}

/// All signals get the same spans, which hold those of all `vectors`.
#[inline(always)]
fn weigh_piece(piece: &Piece, vectors: &[&Values], weights: &[f64], sum: &mut Values) {
    for (index, track) in piece.tracks.iter().enumerate() {
        let span =
            vectors.iter().fold(Span::default(), |all, vector| all.hull(vector.spans[index]));
        sum.set_span(index, track.origin, span);
        let own = span.padded().from(track.origin);
        let mut at = own.start;
        while at + BLOCK <= own.end {
            weigh_block::<BLOCK>(vectors, weights, at, &mut sum.values);
            at += BLOCK;
        }
        while at < own.end {
            weigh_block::<LANES>(vectors, weights, at, &mut sum.values);
            at += LANES;
        }
    }
}

#[inline(always)]
fn weigh_block<const N: usize>(vectors: &[&Values], weights: &[f64], at: usize, to: &mut [f64]) {
    let mut sums = [0.0; N];
    for (vector, &weight) in vectors.iter().zip(weights) {
        let values = read::<N>(&vector.values, at);
        sums = lanewise(|l| sums[l] + weight * values[l]);
    }
    to[at..at + N].as_chunks_mut::<N>().0[0] = sums;
}
