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

use super::generator::{ENDS, Term, VaryingGenerator};
use crate::expr::Interval;
use crate::solve::matrix::vector::{dot_in_order, norm, vectorised};
use crate::solve::transient::polynomial::{DEGREE, Polynomial};

/// The series is cut this many deviations of its Poisson weights past their mean, and this many
/// terms more, at the latest. What is left by then is charged like any tail.
const DEVIATIONS: f64 = 12.0;
const MORE_TERMS: f64 = 100.0;
/// A product and a sum for each coefficient, and the scalings of a term.
const OTHER_ROUNDINGS: usize = 8;

pub struct Step<'a> {
    pub generator: &'a VaryingGenerator,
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
    /// The reward that the computed distribution earns.
    pub earned: Interval,
    /// How many terms of the series were summed.
    pub terms: usize,
}

/// The last few yₖ at the sources of one term.
struct History {
    recent: Vec<Vec<f64>>,
    /// Their sum, each weighed by its coefficient.
    weighed: Vec<f64>,
}

impl History {
    fn new(term: &Term, signal: &Polynomial) -> Self {
        let zeros = vec![0.0; term.sources.len()];
        Self { recent: vec![zeros.clone(); signal.coefficients.len()], weighed: zeros }
    }

    /// Takes in the newest yₖ, and adds `scale` times this term's part of the next to `next`.
    #[inline(always)]
    fn apply(
        &mut self,
        term: &Term,
        signal: &Polynomial,
        scale: f64,
        newest: &[f64],
        next: &mut [f64],
    ) {
        self.recent.rotate_right(1);
        for (held, &source) in self.recent[0].iter_mut().zip(&term.sources) {
            *held = newest[source as usize];
        }
        self.weighed.fill(0.0);
        for (values, coefficient) in self.recent.iter().zip(&signal.coefficients) {
            let weight = scale * coefficient;
            self.weighed.iter_mut().zip(values).for_each(|(sum, value)| *sum += weight * value);
        }
        for ((&source, rate), mass) in term.sources.iter().zip(&term.exit_rates).zip(&self.weighed)
        {
            next[source as usize] -= rate * mass;
        }
        for flow in &term.flows {
            next[flow.target as usize] += flow.rate * self.weighed[flow.source as usize];
        }
    }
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

impl Step<'_> {
    /// Carries `start`, which is not negative, through the step. The series may leave out `tail`.
    pub fn take(&self, start: Vec<f64>, tail: f64) -> Stepped {
        vectorised(
            #[inline(always)]
            || self.sum_series(start, tail),
        )
    }

    #[inline(always)]
    fn sum_series(&self, start: Vec<f64>, tail: f64) -> Stepped {
        let Self { generator, signals, length, jumps, .. } = self;
        let sizes = signals.iter().map(Polynomial::size);
        // No sum of the sizes of the entries in a column of Σ Mⱼ is larger.
        let column = jumps + 2.0 * length * generator.largest_exit_rate(0.0, sizes);
        let degree = signals.iter().map(|signal| signal.coefficients.len()).max().unwrap_or(1);
        let weights = weights(*jumps, (jumps + DEVIATIONS * jumps.sqrt() + MORE_TERMS) as usize);
        let staying: Vec<f64> =
            generator.exit_rates.iter().map(|rate| jumps - length * rate).collect();
        let mut histories: Vec<History> = generator
            .terms
            .iter()
            .zip(signals)
            .map(|(term, signal)| History::new(term, signal))
            .collect();
        let [mut next, mut end, mut integral] = [(); 3].map(|()| vec![0.0; start.len()]);
        let (mut newest, mut norms, mut left_out) = (start, Vec::new(), 0.0);
        let mut worths = vec![Vec::new(); generator.rewards.len()];
        for (order, weight) in weights[..weights.len() - DEGREE].iter().enumerate() {
            for ((end, integral), value) in end.iter_mut().zip(&mut integral).zip(&newest) {
                *end += value;
                *integral += weight * value;
            }
            for (worths, term) in worths.iter_mut().zip(&generator.rewards) {
                let each = term.sources.iter().zip(&term.exit_rates);
                worths.push(each.map(|(&source, worth)| worth * newest[source as usize]).sum());
            }
            norms.push(norm(&newest));
            left_out = column * weight * norms.iter().rev().take(degree).sum::<f64>();
            if left_out <= tail {
                break;
            }
            let share = 1.0 / (order + 1) as f64;
            for ((next, staying), value) in next.iter_mut().zip(&staying).zip(&newest) {
                *next = share * staying * value;
            }
            let scale = share * length;
            for flow in &generator.steady {
                next[flow.target as usize] += scale * flow.rate * newest[flow.source as usize];
            }
            for ((history, term), signal) in histories.iter_mut().zip(&generator.terms).zip(signals)
            {
                history.apply(term, signal, scale, &newest, &mut next);
            }
            std::mem::swap(&mut newest, &mut next);
        }
        let at_end = (-jumps).exp();
        end.iter_mut().for_each(|mass| *mass *= at_end);
        integral.iter_mut().for_each(|time| *time *= length);

        // Bounds on the mean of ‖y‖ over the step, and on the sizes that were summed for its end.
        let mean_size: f64 = norms.iter().zip(&weights).map(|(norm, weight)| norm * weight).sum();
        let end_size = at_end * norms.iter().sum::<f64>();
        let additions = (generator.fan + degree + OTHER_ROUNDINGS) as f64;
        let mut rounding =
            additions * column * mean_size + norms.len() as f64 * (end_size + 2.0 * mean_size);
        // Any number of transitions may lead to an end, but they bring it only so much.
        rounding += generator.transitions() as f64 * norm(&end[..ENDS.len()]);
        let solving = left_out + rounding * f64::EPSILON / 2.0;
        let norm_error = solving + self.remainders(&integral, mean_size, solving);
        Stepped {
            end,
            integral,
            norm_error,
            terms: norms.len(),
            earned: self.earned(&worths, &weights, mean_size),
        }
    }

    /// `worths` has, for each term of the reward, its part in the state summed over each yₖ.
    fn earned(&self, worths: &[Vec<f64>], weights: &[f64], mean_size: f64) -> Interval {
        let mut earned = Interval::ZERO;
        for ((worths, signal), term) in
            worths.iter().zip(&self.rewards).zip(&self.generator.rewards)
        {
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
    fn remainders(&self, integral: &[f64], mean_size: f64, other_error: f64) -> f64 {
        let remainders = self.signals.iter().map(|signal| signal.remainder);
        let worst = 2.0 * self.length * self.generator.largest_exit_rate(0.0, remainders);
        let of_term = |(term, signal): (&Term, &Polynomial)| {
            let each = term.sources.iter().zip(&term.exit_rates);
            let flow: f64 =
                each.map(|(&source, rate)| rate * integral[source as usize].abs()).sum();
            2.0 * signal.remainder * flow
        };
        let measured: f64 = self.generator.terms.iter().zip(&self.signals).map(of_term).sum();
        // The flow was measured on y and not on |y|, but y is negative by no more than its error.
        let crude = worst * mean_size;
        crude.min(measured + 2.0 * worst * (crude + other_error))
    }
}
