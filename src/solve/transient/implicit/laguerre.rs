//! Implicit steps for rates that vary: the distribution over a step as a series in Laguerre
//! polynomials, with a proven bound on its error.
//!
//! With `τ = t/γ`, let `y = Σ y_k L_k(τ)`. As `L_k'` is minus the sum of the polynomials before it,
//! the master equation asks for `y_0 + … + y_k - x = γ (A y)_k`, where `x` is the start. For constant
//! rates that is one solve with `I - γA` for each `k`. A signal couples each `k` to its neighbours,
//! so the solves, with the rates held still, are repeated on what is left of those equations.
//!
//! Nothing rests on how well that goes. What is left of the equations is the series of the residual
//! `A y - y'`, and a Markov chain never enlarges an error. So each part of it counts by the
//! integral of the size of its polynomial.

use std::sync::LazyLock;

use super::{cost, factoring_cost, fits_in_memory, guessed_cost, solve_cost};
use crate::base::budget::Stopped;
use crate::base::team::Team;
use crate::solve::matrix::factors::Ordered;
use crate::solve::matrix::product::Step;
use crate::solve::matrix::vector::{add_scaled, norm, sum_of_pairs};
use crate::solve::transient::generator::{Generator, Transient};
use crate::solve::transient::method::{Attempt, Method, Offer, Outlook, Task};
use crate::solve::transient::polynomial::{DEGREE, VARYING_COST};

// Tuned on heat_shock and large_birth_death, with a sine on each rate in turn.

/// The vectors of a series.
const TERMS: usize = 12;
/// `H`: a step is this many times its shift.
const SHIFTS_PER_STEP: f64 = 7.0;
/// A step is cut short unless each round of solves leaves at most this share of the last one's error.
const CONTRACTION: f64 = 0.5;
/// Nor do more rounds help once they leave only this share of the error that has other causes.
const SOLVED: f64 = 0.01;
/// A step takes about this many rounds, and the first of a segment as much as that many more steps.
const USUAL_ROUNDS: f64 = 2.0;
const FIRST_STEP_EXTRA: f64 = 2.0;
/// A step aims to let the end of its series take this share of its error,
const AIM: f64 = 0.3;
/// and is between these many times as long as the last.
const LEAST_CHANGE: f64 = 0.3;
const MOST_CHANGE: f64 = 2.0;
/// The edge of a projection that has just moved is rough, so the first step gets this share of the
/// error besides its own.
const FOR_FIRST_STEP: f64 = 0.4;
/// A segment has about this many steps at most, and fails after this many that were too long.
const MOST_STEPS: f64 = 16.0;
const MOST_REJECTED: usize = 6;
/// A segment is no guide once this many times its cost has been spent.
const STALE_AFTER: f64 = 8.0;
/// The rounding of a sum over the series or of a product, relative to the sizes of its terms.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// Over a step, the integral of the size of each polynomial that a signal can lead to, and last
/// that of the sum of the first [`TERMS`]. The midpoint rule is off by far less than is added.
static SIZES: LazyLock<Vec<f64>> = LazyLock::new(|| {
    let (points, mut sizes) = (1000, vec![0.0; TERMS + DEGREE + 1]);
    let width = SHIFTS_PER_STEP / f64::from(points);
    for point in 0..points {
        let mut values = laguerre((f64::from(point) + 0.5) * width, TERMS + DEGREE);
        values.push(values[..TERMS].iter().sum());
        sizes.iter_mut().zip(values).for_each(|(sum, value)| *sum += 1.01 * width * value.abs());
    }
    sizes
});

#[derive(Default)]
pub struct Laguerre {
    /// The length of a step that went well, and what will have been spent when that is no guide.
    step: Option<(f64, f64)>,
    /// Of a usual step.
    cost_per_position: Option<f64>,
}

impl Laguerre {
    fn known_step(&self, outlook: &Outlook) -> f64 {
        let known = self.step.filter(|&(_, stale_at)| outlook.spent < stale_at);
        known.map_or(f64::INFINITY, |(step, _)| step)
    }
}

impl Method for Laguerre {
    fn offer(&self, outlook: &Outlook, _rival: Offer) -> Option<Offer> {
        let step = self.known_step(outlook);
        let duration = outlook.even_part(MOST_STEPS * step * outlook.fastest);
        let known = self.cost_per_position.map(|cost| cost * outlook.positions as f64);
        let steps = (duration / step).max(1.0) + FIRST_STEP_EXTRA;
        let constant = Outlook { step_cost: outlook.step_cost / VARYING_COST, ..*outlook };
        let cost = steps * known.unwrap_or(guessed_cost(&constant) / USUAL_ROUNDS);
        outlook.varies.then_some(Offer { duration, cost: cost + outlook.setup_cost })
    }

    fn attempt(&mut self, task: &Task, outlook: &Outlook) -> Result<Attempt, Stopped> {
        let ordered = task.generator.ordered();
        let Some(matrix) = ordered.filter(|matrix| fits_in_memory(matrix, 3 * TERMS, task)) else {
            self.cost_per_position = Some(f64::INFINITY);
            return Ok(Attempt::whole(task, None, 0.0));
        };
        let usual = factoring_cost(&matrix) + USUAL_ROUNDS * TERMS as f64 * solve_cost(&matrix);
        self.cost_per_position = Some(usual / task.start.len() as f64);
        let cost = cost::ORDERING_PER_VERTEX * matrix.positions.len() as f64;
        let mut stepper =
            Stepper { task, matrix, series: Vec::new(), length: 0.0, rounds: 0, cost };
        let mut step = self.known_step(outlook);
        let attempt = stepper.run(&mut step)?;
        self.step = Some((step, outlook.spent + STALE_AFTER * attempt.cost));
        Ok(attempt)
    }
}

struct Stepper<'a> {
    task: &'a Task<'a>,
    matrix: Ordered,
    /// That of the last step, and its length. Empty before the first.
    series: Vec<Vec<f64>>,
    length: f64,
    /// Of solves, in this step.
    rounds: usize,
    cost: f64,
}

/// What is left of the equations of a step.
struct Defects {
    /// Of each of the [`TERMS`] equations.
    vectors: Vec<Vec<f64>>,
    /// The error that those stand for,
    unsolved: f64,
    /// that from the end of the series,
    cut: f64,
    /// and that from rounding and from the remainders of the signals.
    floor: f64,
    flows: [f64; 3],
}

impl Stepper<'_> {
    /// Takes steps of about the length `step`, which it adapts, through as much of the task as it can.
    fn run(&mut self, step: &mut f64) -> Result<Attempt, Stopped> {
        let task = self.task;
        let (mut whole, mut time) = (Transient::at_rest(task.start.to_vec(), 0.0), 0.0);
        let (mut rejected, mut overshoot) = (0, None);
        while time < task.duration && rejected < MOST_REJECTED {
            let left = task.duration - time;
            let length = left / (left / *step).ceil().max(1.0);
            let share = length / left + if time == 0.0 { FOR_FIRST_STEP } else { 0.0 };
            let allowed = share.min(1.0) * (task.norm_error - whole.norm_error);
            let (stepped, change) = self.step(&whole.end, [time, length], allowed)?;
            let solves = TERMS * std::mem::take(&mut self.rounds);
            task.effort.budget.tally.steps("implicit", solves, stepped.is_none());
            *step = change * length;
            let Some(stepped) = stepped else {
                rejected += 1;
                continue;
            };
            let lost =
                task.generator.loss(&whole.integral) + task.generator.loss(&stepped.integral);
            if lost > task.most_lost {
                let mut longer = stepped.integral;
                add_scaled(&mut longer, 1.0, &whole.integral);
                overshoot = Some(longer);
                break;
            }
            whole.extend(stepped);
            time = if length < left { time + length } else { task.duration };
        }
        whole.end.iter_mut().for_each(|mass| *mass = mass.max(0.0));
        let transient = (time > 0.0).then_some(whole);
        Ok(Attempt { transient, duration: time, overshoot, cost: self.cost })
    }

    /// `None` if the error is more than `allowed`. Also returns the factor for the next length.
    fn step(
        &mut self,
        start: &[f64],
        [time, length]: [f64; 2],
        allowed: f64,
    ) -> Result<(Option<Transient>, f64), Stopped> {
        let (generator, shift) = (self.task.generator, length / SHIFTS_PER_STEP);
        let in_segment = [time, shift].map(|part| part / self.task.duration);
        // The polynomials reach past the step, and have their middle about here.
        self.factor(shift, in_segment[0] + TERMS as f64 * in_segment[1]);
        let signals = Vec::from_iter(generator.terms.iter().map(|term| {
            Vec::from_iter(
                (0..TERMS).map(|k| times_polynomial(k, &term.signal.coefficients, in_segment)),
            )
        }));
        let (mut series, mut before) = (self.carried_on(length, start.len()), f64::INFINITY);
        let mut defects = Defects::new(generator, &signals, (start, &series), shift);
        loop {
            self.task.effort.check()?;
            self.correct(&mut series, &defects.vectors);
            defects = Defects::new(generator, &signals, (start, &series), shift);
            let Defects { unsolved, cut, floor, flows, .. } = defects;
            let ideal = (AIM * allowed / cut).powf(1.0 / TERMS as f64);
            let change = if ideal > LEAST_CHANGE { ideal.min(MOST_CHANGE) } else { LEAST_CHANGE };
            if unsolved + cut + floor <= allowed {
                let values = laguerre(SHIFTS_PER_STEP, TERMS + 1);
                let end = combined(&series, values.iter().copied());
                let integral = combined(&series, values.windows(2).map(|l| shift * (l[0] - l[1])));
                (self.series, self.length) = (series, length);
                let norm_error = unsolved + cut + floor;
                let stepped =
                    Transient { end, integral, flows, norm_error, ..Transient::default() };
                return Ok((Some(stepped), change.max(CONTRACTION)));
            }
            let is_gaining = unsolved < CONTRACTION * before && unsolved > SOLVED * (cut + floor);
            if !is_gaining {
                return Ok((None, change.min(CONTRACTION)));
            }
            before = unsolved;
        }
    }

    /// With the signals as they are at this `share` of the segment.
    fn factor(&mut self, shift: f64, share: f64) {
        let generator = self.task.generator;
        let (mut weights, mut exit_rates) = (vec![1.0], generator.exit_rates.clone());
        for term in &generator.terms {
            weights.push(term.signal.at(share.min(1.0)));
            add_scaled(&mut exit_rates, weights[weights.len() - 1], &term.exit_rates);
        }
        let Ordered { positions, exit_rates: ordered, .. } = &mut self.matrix;
        ordered.iter_mut().zip(positions).for_each(|(rate, at)| *rate = exit_rates[*at as usize]);
        self.matrix.factor(shift, &weights);
        self.cost += factoring_cost(&self.matrix);
    }

    /// The last step's curve as a series over the next, which has this `length`.
    fn carried_on(&self, length: f64, positions: usize) -> Vec<Vec<f64>> {
        if self.series.is_empty() {
            return vec![vec![0.0; positions]; TERMS];
        }
        // The recurrence of the polynomials, on series in the new time.
        let mut old = vec![unit(0, TERMS)];
        for k in 0..TERMS - 1 {
            let (order, mut next) = (k as f64, vec![0.0; TERMS]);
            add_scaled(&mut next, 2.0 * order + 1.0 - SHIFTS_PER_STEP, &old[k]);
            add_scaled(&mut next, -length / self.length, &times_time(&old[k]));
            add_scaled(&mut next, -order, &old[k.saturating_sub(1)]);
            old.push(next.into_iter().map(|value| value / (order + 1.0)).collect());
        }
        (0..TERMS).map(|k| combined(&self.series, old.iter().map(|of| of[k]))).collect()
    }

    /// One round of solves.
    fn correct(&mut self, series: &mut [Vec<f64>], defects: &[Vec<f64>]) {
        let positions = &self.matrix.positions;
        let mut so_far = vec![0.0; positions.len()];
        for (vector, defect) in series.iter_mut().zip(defects) {
            let left = positions.iter().zip(&so_far).map(|(&at, sum)| defect[at as usize] - sum);
            let mut change: Vec<f64> = left.collect();
            self.matrix.solve(&mut change);
            add_scaled(&mut so_far, 1.0, &change);
            positions.iter().zip(change).for_each(|(&at, change)| vector[at as usize] += change);
        }
        self.rounds += 1;
        self.cost += TERMS as f64 * solve_cost(&self.matrix);
    }
}

impl Defects {
    /// `signals` has, for each term of the generator, the series of its signal times each polynomial.
    fn new(
        generator: &Generator,
        signals: &[Vec<Vec<f64>>],
        (start, series): (&[f64], &[Vec<f64>]),
        shift: f64,
    ) -> Self {
        let (mut jump, mut vectors) = (start.to_vec(), Vec::new());
        let outflow = |vector: &[f64], rates: &[f64]| {
            2.0 * shift * sum_of_pairs(vector, rates, |value, rate| (value * rate).abs())
        };
        let mut floor = 0.0;
        for (vector, size) in series.iter().zip(&*SIZES) {
            add_scaled(&mut jump, -1.0, vector);
            let mut defect = product(generator, vector, shift);
            add_scaled(&mut defect, 1.0, &jump);
            vectors.push(defect);
            let terms = outflow(vector, &generator.exit_rates)
                + TERMS as f64 * (norm(start) + norm(vector));
            floor += ROUNDING * size * terms;
        }
        let (mut beyond, mut flows) = (0.0, [0.0; 3]);
        for (term, signal) in generator.terms.iter().zip(signals) {
            for ((vector, own), size) in series.iter().zip(signal).zip(&*SIZES) {
                let spread = sum_of_pairs(own, &SIZES, |weight, size| weight.abs() * size);
                let inexact = size * (term.signal.remainder + ROUNDING * term.signal.size());
                floor += (inexact + ROUNDING * spread) * outflow(vector, &term.exit_rates);
            }
            let values = laguerre(SHIFTS_PER_STEP, signal[0].len() + 1);
            for (k, values) in values.windows(2).enumerate() {
                let weighed = combined(series, signal.iter().map(|own| own[k]));
                term.leak(&weighed, shift * (values[0] - values[1]), &mut flows);
                let mut alone = vec![0.0; if k < TERMS { 0 } else { start.len() }];
                let defect = vectors.get_mut(k).unwrap_or(&mut alone);
                term.matrix.add_product(&weighed, &term.exit_rates, shift, defect);
                beyond += SIZES[k] * live_norm(&alone, generator);
            }
        }
        let each = vectors.iter().zip(&*SIZES);
        let unsolved = each.map(|(defect, size)| size * live_norm(defect, generator)).sum();
        // The jump at the start counts itself, and in the derivative of each term.
        let cut = (1.0 + SIZES[TERMS + DEGREE]) * norm(&jump) + beyond;
        Self { vectors, unsolved, cut, floor, flows }
    }
}

/// What flows into a position that holds no live state is counted with the leaks.
fn live_norm(values: &[f64], generator: &Generator) -> f64 {
    sum_of_pairs(values, &generator.exit_rates, |x, rate| if rate < 0.0 { 0.0 } else { x.abs() })
}

/// `shift·A·vector`, from a Chebyshev step at the rate `2/shift`, which adds twice the vector.
fn product(generator: &Generator, vector: &[f64], shift: f64) -> Vec<f64> {
    let mut result = Vec::from_iter(vector.iter().map(|value| 2.0 * value));
    let (exit_rates, norms) = (&generator.exit_rates, &mut vec![0.0; generator.matrix.chunks()]);
    let plain = Step::plain(vector, &mut result, exit_rates, 2.0 / shift, Default::default());
    generator.matrix.step(Step { norms, ..plain }, &Team::new(1));
    result
}

fn combined(vectors: &[Vec<f64>], weights: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut sum = vec![0.0; vectors[0].len()];
    for (vector, weight) in vectors.iter().zip(weights).filter(|(_, weight)| *weight != 0.0) {
        add_scaled(&mut sum, weight, vector);
    }
    sum
}

/// The first `count` polynomials at `time`. The integral of each from 0 is it less the next.
fn laguerre(time: f64, count: usize) -> Vec<f64> {
    let mut values = vec![1.0, 1.0 - time];
    for k in 1..count - 1 {
        let order = k as f64;
        values
            .push(((2.0 * order + 1.0 - time) * values[k] - order * values[k - 1]) / (order + 1.0));
    }
    values
}

fn unit(order: usize, length: usize) -> Vec<f64> {
    (0..length).map(|k| f64::from(k == order)).collect()
}

/// A series times `τ`. Its last weight must be 0.
fn times_time(series: &[f64]) -> Vec<f64> {
    let at = |k: usize| series.get(k).copied().unwrap_or(0.0);
    let of = |k: usize| {
        (2 * k + 1) as f64 * at(k) - (k + 1) as f64 * at(k + 1) - k as f64 * at(k.saturating_sub(1))
    };
    (0..series.len()).map(of).collect()
}

/// The series of `L_order` times a polynomial in `first + slope·τ`, by Horner's rule.
fn times_polynomial(order: usize, coefficients: &[f64], [first, slope]: [f64; 2]) -> Vec<f64> {
    let mut series = vec![0.0; TERMS + coefficients.len() - 1];
    for coefficient in coefficients.iter().rev() {
        let later = times_time(&series);
        series.iter_mut().zip(later).for_each(|(own, later)| *own = first * *own + slope * later);
        series[order] += coefficient;
    }
    series
}
