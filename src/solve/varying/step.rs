//! One step of uniformization with rates that are polynomials in time, and the proof of its error.
//!
//! Over a step of length h, with s from 0 to 1, write the distribution as y(s) = e^(−Λs)·Σ yₖ·sᵏ,
//! where Λ is h times the fastest exit rate. With Λ + h·A(s) = Σ Mⱼ·sʲ, the master equation asks for
//!
//! ```text
//! (k + 1)·yₖ₊₁ = Σⱼ Mⱼ·yₖ₋ⱼ
//! ```
//!
//! The true flow never grows a 1-norm, so the error is at most the integral of the residual
//! ‖h·A·y − y'‖. That has three parts: the terms left out, rounding, and the polynomials' remainders.
//!
//! That error is absolute. To keep the digits of a rare state, a majorant z is summed beside y: it has
//! the sizes of the entries of the Mⱼ, and each remainder over a small η on top. As z is convex in the
//! remainders, they move each yₖ by no more than η·zₖ, and rounding moves it by a share of zₖ too.

use super::generator::{ENDS, Term, VaryingGenerator};
use crate::expr::Interval;
use crate::solve::matrix::vector::{add_scaled, dot_in_order, lanewise, norm, vectorised};
use crate::solve::transient::polynomial::{DEGREE, Polynomial};

/// The series is cut this many deviations of its Poisson weights past their mean, and this many
/// terms more, at the latest, unless its tail is very short. What is left by then is charged.
const DEVIATIONS: f64 = 12.0;
const MORE_TERMS: f64 = 100.0;
/// A product and a sum for each coefficient, and the scalings of a term.
const OTHER_ROUNDINGS: usize = 8;
/// η is so large that the remainders raise z by about the root of e, or by e to this power in a state
/// that takes one firing for each power of e by which it is rare.
const INFLATION: f64 = 4.0;
/// A state whose error would be a larger share of its mass has it charged as an absolute one.
const MOST_RELATIVE: f64 = 1e-6;

#[derive(Clone)]
pub struct Step {
    /// By term of the generator.
    pub signals: Vec<Polynomial>,
    /// By term of its reward.
    pub rewards: Vec<Polynomial>,
    pub length: f64,
    /// Λ.
    pub jumps: f64,
}

/// By position.
pub struct Stepped {
    pub end: Vec<f64>,
    /// The time that was spent at each.
    pub integral: Vec<f64>,
    /// How far the distribution may be off, in total, at any time in the step.
    pub norm_error: f64,
    /// The relative error of each position beyond that.
    pub rounding: f64,
    /// How many times larger that is than it would be if nothing cancelled.
    pub cancellation: f64,
    /// The reward that the computed distribution earns.
    pub earned: Interval,
    /// How many terms of the series were summed.
    pub terms: usize,
}

/// The last few yₖ, and with two lanes zₖ, at the sources of one term.
struct History<const N: usize> {
    recent: Vec<Vec<[f64; N]>>,
    coefficients: Vec<[f64; N]>,
    /// The first coefficient plus its size. The majorant subtracts only that part of an exit rate.
    leaving: f64,
    /// The sum of `recent`, each weighed by its coefficient.
    weighed: Vec<[f64; N]>,
}

impl<const N: usize> History<N> {
    fn new(term: &Term, signal: &Polynomial, eta: f64) -> Self {
        let (zeros, first) = (vec![[0.0; N]; term.sources.len()], signal.coefficients[0]);
        let lanes = |(power, &own): (usize, &f64)| {
            let remainder = if power == 0 { signal.remainder / eta } else { 0.0 };
            lanewise(|lane| if lane == 0 { own } else { own.abs() + remainder })
        };
        Self {
            recent: vec![zeros.clone(); signal.coefficients.len()],
            coefficients: signal.coefficients.iter().enumerate().map(lanes).collect(),
            leaving: first + first.abs(),
            weighed: zeros,
        }
    }

    /// Takes in the newest yₖ, and adds `scale` times this term's part of the next to `next`.
    #[inline(always)]
    fn apply(&mut self, term: &Term, scale: f64, newest: &[[f64; N]], next: &mut [[f64; N]]) {
        self.recent.rotate_right(1);
        for (held, &source) in self.recent[0].iter_mut().zip(&term.sources) {
            *held = newest[source as usize];
        }
        self.weighed.fill([0.0; N]);
        let (threes, rest) = self.recent.as_chunks::<3>();
        let (weights, other_weights) = self.coefficients.as_chunks::<3>();
        for ([x, y, z], &[a, b, c]) in threes.iter().zip(weights) {
            for (((sum, x), y), z) in self.weighed.iter_mut().zip(x).zip(y).zip(z) {
                let old = *sum;
                *sum = lanewise(|l| old[l] + (a[l] * x[l] + b[l] * y[l] + c[l] * z[l]));
            }
        }
        for (values, &weight) in rest.iter().zip(other_weights) {
            for (sum, value) in self.weighed.iter_mut().zip(values) {
                let old = *sum;
                *sum = lanewise(|l| old[l] + weight[l] * value[l]);
            }
        }
        let exits = term.sources.iter().zip(&term.exit_rates);
        for (((&source, rate), mass), own) in exits.zip(&self.weighed).zip(&self.recent[0]) {
            let left = lanewise(|l| if l == 0 { mass[l] } else { self.leaving * own[l] - mass[l] });
            add(&mut next[source as usize], -scale * rate, left);
        }
        for flow in &term.flows {
            let mass = self.weighed[flow.source as usize];
            add(&mut next[flow.target as usize], scale * flow.rate, mass);
        }
    }
}

#[inline(always)]
fn add<const N: usize>(sum: &mut [f64; N], factor: f64, value: [f64; N]) {
    let old = *sum;
    *sum = lanewise(|lane| old[lane] + factor * value[lane]);
}

/// The series of a step, as far as it was summed.
struct Sums<const N: usize> {
    end: Vec<[f64; N]>,
    integral: Vec<[f64; N]>,
    /// The 1-norm of each term, and the weight of each in the integral.
    norms: Vec<f64>,
    weights: Vec<f64>,
    /// A bound on the error from the terms that follow.
    left_out: f64,
}

/// The integrals of e^(−Λs)·sᵏ from 0 to 1, for k up to `last`, which is well above Λ.
fn weights(jumps: f64, last: usize) -> Vec<f64> {
    let (at_end, mut weights, mut weight) = ((-jumps).exp(), vec![0.0; last + 1], 0.0);
    // Downward, every term is positive and a wrong start fades.
    for order in (0..=2 * last).rev() {
        weight = (at_end + jumps * weight) / (order + 1) as f64;
        if let Some(kept) = weights.get_mut(order) {
            *kept = weight;
        }
    }
    weights
}

impl Step {
    /// No sum of the sizes of the entries in a column of Σ Mⱼ is larger.
    fn column(&self, generator: &VaryingGenerator) -> f64 {
        let sizes = self.signals.iter().map(|signal| signal.size() + signal.remainder);
        self.jumps + 2.0 * self.length * generator.largest_exit_rate(0.0, sizes)
    }

    fn degree(&self) -> usize {
        self.signals.iter().map(|signal| signal.coefficients.len()).max().unwrap_or(1)
    }

    /// Shows `visit` each term from `start` on, until those that follow are worth less than `tail`.
    #[inline(always)]
    fn sum<const N: usize>(
        &self,
        generator: &VaryingGenerator,
        (start, eta, tail): (Vec<[f64; N]>, f64, f64),
        mut visit: impl FnMut(&[f64]),
    ) -> Sums<N> {
        let (Self { length, jumps, .. }, rarity) = (self, -tail.ln());
        let (column, degree) = (self.column(generator), self.degree());
        let spread = DEVIATIONS.max((2.0 * rarity).sqrt()) * jumps.sqrt();
        let weights = weights(*jumps, (jumps + spread + MORE_TERMS.max(rarity)) as usize);
        let staying = Vec::from_iter(generator.exit_rates.iter().map(|rate| jumps - length * rate));
        let terms = generator.terms.iter().zip(&self.signals);
        let mut histories = Vec::from_iter(terms.map(|(term, own)| History::new(term, own, eta)));
        let [mut next, mut end, mut integral] = [(); 3].map(|()| vec![[0.0; N]; start.len()]);
        let (mut newest, mut norms, mut left_out) = (start, Vec::new(), 0.0);
        for (order, weight) in weights[..weights.len() - DEGREE].iter().enumerate() {
            let sums = end.as_flattened_mut().iter_mut().zip(integral.as_flattened_mut());
            for ((end, integral), value) in sums.zip(newest.as_flattened()) {
                *end += value;
                *integral += weight * value;
            }
            visit(newest.as_flattened());
            norms.push(norm(newest.as_flattened()));
            left_out = column * weight * norms.iter().rev().take(degree).sum::<f64>();
            if left_out <= tail {
                break;
            }
            let share = 1.0 / (order + 1) as f64;
            for ((next, staying), value) in next.iter_mut().zip(&staying).zip(&newest) {
                *next = lanewise(|lane| share * staying * value[lane]);
            }
            let scale = share * length;
            for flow in &generator.steady {
                add(
                    &mut next[flow.target as usize],
                    scale * flow.rate,
                    newest[flow.source as usize],
                );
            }
            for (history, term) in histories.iter_mut().zip(&generator.terms) {
                history.apply(term, scale, &newest, &mut next);
            }
            std::mem::swap(&mut newest, &mut next);
        }
        let at_end = (-jumps).exp();
        end.as_flattened_mut().iter_mut().for_each(|mass| *mass *= at_end);
        integral.as_flattened_mut().iter_mut().for_each(|time| *time *= length);
        Sums { end, integral, norms, weights, left_out }
    }

    /// What `start` has become where each of these `shares` of the step has passed, and at its end.
    /// There is no bound on the error.
    pub fn sample(
        &self,
        generator: &VaryingGenerator,
        start: &[f64],
        shares: &[f64],
        tail: f64,
    ) -> (Vec<Vec<f64>>, Vec<f64>, usize) {
        let mut samples = vec![vec![0.0; start.len()]; shares.len()];
        let mut weights = Vec::from_iter(shares.iter().map(|share| (-self.jumps * share).exp()));
        let visit = |term: &[f64]| {
            let size = norm(term);
            for ((sample, weight), share) in samples.iter_mut().zip(&mut weights).zip(shares) {
                if *weight * size > tail {
                    add_scaled(sample, *weight, term);
                }
                *weight *= share;
            }
        };
        let start = (start.iter().map(|&value| [value]).collect(), 1.0, tail);
        let sums = vectorised(
            #[inline(always)]
            || self.sum(generator, start, visit),
        );
        (samples, sums.end.into_flattened(), sums.norms.len())
    }

    /// Like [`take`](Self::take), but the error is relative, apart from about twice `tail`. The
    /// generator has no reward.
    pub fn take_with_digits(
        &self,
        generator: &VaryingGenerator,
        start: &[f64],
        tail: f64,
    ) -> Stepped {
        let remainders = self.signals.iter().map(|signal| signal.remainder);
        let share = |signal: &Polynomial| signal.remainder / (signal.highest + signal.remainder);
        let eta = INFLATION * self.length * generator.largest_exit_rate(0.0, remainders)
            + self.signals.iter().map(share).fold(0.0, f64::max) * -tail.ln() / INFLATION;
        let eta = eta.clamp(f64::MIN_POSITIVE, 1.0);
        let start = (start.iter().map(|&mass| [mass; 2]).collect(), eta, tail);
        let Sums { end, integral, norms, left_out, .. } = vectorised(
            #[inline(always)]
            || self.sum(generator, start, |_| ()),
        );
        // Roundings of either sign add up as the root of their number, in each term. An end has many.
        let of_term = ((generator.fan + self.degree() + OTHER_ROUNDINGS) as f64).sqrt();
        let roundings = of_term * norms.len() as f64 + (generator.transitions() as f64).sqrt();
        let summing = roundings * f64::EPSILON / 2.0;
        let (mut rounding, mut norm_error) = (0.0f64, 0.0f64);
        for (sums, unit) in [(&end, 1.0), (&integral, self.length)] {
            let (mut absolute, negligible) = (0.0, unit * tail / sums.len() as f64);
            for &[value, majorant] in sums {
                let error = eta * (majorant - value).abs() + summing * majorant;
                match error > negligible && error < MOST_RELATIVE * value {
                    true => rounding = rounding.max(error / (value - error)),
                    false => absolute += error / unit,
                }
            }
            norm_error = if absolute.is_nan() { f64::INFINITY } else { norm_error.max(absolute) };
        }
        let cancellation =
            if norm_error > tail { f64::INFINITY } else { rounding / (eta + summing) };
        let [end, integral] = [end, integral].map(|sums| sums.iter().map(|sum| sum[0]).collect());
        // The tail of the majorant is what the error lacks.
        let (norm_error, earned) = (norm_error + 2.0 * left_out, Interval::ZERO);
        Stepped { end, integral, norm_error, rounding, cancellation, earned, terms: norms.len() }
    }

    /// Carries `start`, which is not negative, through the step. The series may leave out `tail`.
    pub fn take(&self, generator: &VaryingGenerator, start: &[f64], tail: f64) -> Stepped {
        let mut worths = vec![Vec::new(); generator.rewards.len()];
        let earn = |newest: &[f64]| {
            for (worths, term) in worths.iter_mut().zip(&generator.rewards) {
                let each = term.sources.iter().zip(&term.exit_rates);
                worths.push(each.map(|(&source, worth)| worth * newest[source as usize]).sum());
            }
        };
        let start = (start.iter().map(|&mass| [mass]).collect(), 1.0, tail);
        let Sums { end, integral, norms, weights, left_out } = vectorised(
            #[inline(always)]
            || self.sum(generator, start, earn),
        );
        let [end, integral] = [end, integral].map(Vec::into_flattened);

        // Bounds on the mean of ‖y‖ over the step, and on the sizes that were summed for its end.
        let mean_size: f64 = norms.iter().zip(&weights).map(|(norm, weight)| norm * weight).sum();
        let end_size = (-self.jumps).exp() * norms.iter().sum::<f64>();
        let additions = (generator.fan + self.degree() + OTHER_ROUNDINGS) as f64;
        let mut rounding = additions * self.column(generator) * mean_size
            + norms.len() as f64 * (end_size + 2.0 * mean_size);
        // Any number of transitions may lead to an end, but they bring it only so much.
        rounding += generator.transitions() as f64 * norm(&end[..ENDS.len()]);
        let solving = left_out + rounding * f64::EPSILON / 2.0;
        Stepped {
            norm_error: solving + self.remainders(generator, &integral, mean_size, solving),
            end,
            integral,
            rounding: 0.0,
            cancellation: 1.0,
            terms: norms.len(),
            earned: self.earned(generator, &worths, &weights, mean_size),
        }
    }

    /// `worths` has, for each term of the reward, its part in the state summed over each yₖ.
    fn earned(
        &self,
        generator: &VaryingGenerator,
        worths: &[Vec<f64>],
        weights: &[f64],
        mean_size: f64,
    ) -> Interval {
        let mut earned = Interval::ZERO;
        for ((worths, signal), term) in worths.iter().zip(&self.rewards).zip(&generator.rewards) {
            let at_power = |(power, coefficient): (usize, &f64)| {
                coefficient * dot_in_order(worths, &weights[power..])
            };
            let value: f64 = signal.coefficients.iter().enumerate().map(at_power).sum();
            let rounding = (term.sources.len() + 2 * weights.len()) as f64 * f64::EPSILON;
            let error = (signal.remainder + rounding * signal.size()) * term.fastest() * mean_size;
            earned = earned + Interval::point(value) + Interval::new(-error, error);
        }
        earned * Interval::point(self.length)
    }

    /// A remainder costs at most twice its size times the flow through its transitions.
    fn remainders(
        &self,
        generator: &VaryingGenerator,
        integral: &[f64],
        mean_size: f64,
        other_error: f64,
    ) -> f64 {
        let remainders = self.signals.iter().map(|signal| signal.remainder);
        let worst = 2.0 * self.length * generator.largest_exit_rate(0.0, remainders);
        let of_term = |(term, signal): (&Term, &Polynomial)| {
            let each = term.sources.iter().zip(&term.exit_rates);
            let flow: f64 =
                each.map(|(&source, rate)| rate * integral[source as usize].abs()).sum();
            2.0 * signal.remainder * flow
        };
        let measured: f64 = generator.terms.iter().zip(&self.signals).map(of_term).sum();
        // The flow was measured on y and not on |y|, but y is negative by no more than its error.
        let crude = worst * mean_size;
        crude.min(measured + 2.0 * worst * (crude + other_error))
    }
}
