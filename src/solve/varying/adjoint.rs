//! The mass and its worth at the same times, where rates vary. Derivatives are integrals over their
//! products, which Gauss's rule takes from a few times in each step. These are estimates.

use std::sync::Arc;

use super::generator::{Term, VaryingGenerator};
use super::step::Step;
use super::{AIM, DRIFT_WITH_DIGITS, GROWTH, Limits, NANOSECONDS};
use crate::base::budget::Stopped;
use crate::chain::Chain;
use crate::expr::{Expr, Interval};
use crate::network::Phase;
use crate::solve::transient::polynomial::Polynomial;
use crate::solve::{Effort, Role};

/// The most jumps in a step, which keeps its samples few.
const JUMPS: f64 = 250.0;
/// The samples of a step: so many for each root of its jumps, which follows what settles at its two
/// ends, and so many more, which follow the polynomials.
const SAMPLES_PER_ROOT: f64 = 1.3;
const MORE_SAMPLES: f64 = 7.0;
/// What the polynomials of all steps may cost, in jumps.
const ERROR: f64 = 1e-8;
/// The relative remainder of the parts of a signal, which a derivative may be made of.
const PART_ERROR: f64 = 1e-7;
/// A part with a pole is given up at this share of the whole time.
const SHORTEST: f64 = 1e-6;
/// Newton's method has all digits of a root of a Legendre polynomial after this many steps.
const NEWTON_STEPS: usize = 5;

/// A generator, forward and backward.
pub struct BothWays([VaryingGenerator; 2]);

impl BothWays {
    pub fn new(
        chain: &Chain,
        phase: &Phase,
        roles: &[Role],
        reward: Option<&Expr>,
    ) -> Option<Self> {
        let forward = VaryingGenerator::new(chain, phase, roles, reward, true)?;
        let backward = forward.transposed();
        Some(Self([forward, backward]))
    }
}

/// The steps through one stretch of time.
pub struct Series {
    pub generators: Arc<BothWays>,
    /// Each with its start.
    steps: Vec<(f64, Step)>,
}

/// The mass in one step.
pub struct Sampled {
    /// By sample and position.
    inside: Vec<Vec<f64>>,
    /// By state.
    pub end: Vec<f64>,
}

impl Sampled {
    pub fn numbers(&self) -> usize {
        (self.inside.len() + 1) * self.end.len()
    }
}

/// The points of Gauss's rule on a step, as shares of it, and their weights.
fn gauss(step: &Step) -> (Vec<f64>, Vec<f64>) {
    let count = (SAMPLES_PER_ROOT * step.jumps.sqrt() + MORE_SAMPLES).round();
    let point = |index: u32| {
        let mut x = (std::f64::consts::PI * (f64::from(index) + 0.75) / (count + 0.5)).cos();
        let mut slope = 0.0;
        for _ in 0..NEWTON_STEPS {
            let (before, value) = (1..count as u32)
                .map(f64::from)
                .fold((1.0, x), |(a, b), n| (b, ((2.0 * n + 1.0) * x * b - n * a) / (n + 1.0)));
            slope = count * (x * value - before) / (x * x - 1.0);
            x -= value / slope;
        }
        (0.5 * (1.0 - x), 1.0 / ((1.0 - x * x) * slope * slope))
    };
    (0..count as u32).map(point).unzip()
}

impl Series {
    /// In each step, all `parts` of the signals are close to polynomials too.
    pub fn new(
        generators: Arc<BothWays>,
        parts: &[Expr],
        [start, end]: [f64; 2],
        effort: &Effort,
    ) -> Result<Self, Stopped> {
        let forward = &generators.0[0];
        let jumps = forward.fastest_mean * (end - start);
        effort.afford(jumps, jumps * forward.transitions() as f64 * NANOSECONDS)?;
        let rewards = forward.rewards.iter().map(|term: &Term| &term.signal);
        let with_error = |part: &Expr| {
            let size = Interval::over(part, start, end).magnitude();
            (part.clone(), PART_ERROR * if size.is_finite() { size } else { 1.0 })
        };
        let limits = Limits {
            jumps: JUMPS,
            drift: DRIFT_WITH_DIGITS,
            error: &|length| ERROR * (length / (end - start) + SHORTEST),
            others: &Vec::from_iter(rewards.chain(parts).map(with_error)),
            shortest: SHORTEST * (end - start),
        };
        let (mut time, mut length, mut steps) = (start, end - start, Vec::new());
        while time < end {
            effort.afford(steps.len() as f64 * JUMPS, 0.0)?;
            let (step, next) = forward.plan([time, end], length, &limits)?;
            length = step.length * GROWTH.min(AIM * JUMPS / step.jumps);
            steps.push((std::mem::replace(&mut time, next), step));
        }
        Ok(Self { generators, steps })
    }

    /// The start and the length of each step.
    pub fn spans(&self) -> Vec<[f64; 2]> {
        self.steps.iter().map(|(start, step)| [*start, step.length]).collect()
    }

    /// Carries `mass` through the step of this `index`.
    pub fn forward(&self, index: usize, mass: &[f64], tail: f64, effort: &Effort) -> Sampled {
        let (generator, (_, step)) = (&self.generators.0[0], &self.steps[index]);
        let start = generator.gather(mass, [0.0; 3]);
        let (inside, end, terms) = step.sample(generator, &start, &gauss(step).0, tail);
        effort.budget.tally.steps("series in time", terms, false);
        Sampled { inside, end: generator.scatter(&end, vec![0.0; mass.len()]) }
    }

    /// Carries `worth` back through it, where mass that stops as yes or as no is worth `absorbed`.
    /// `visit` gets each sample: its time, the time spent in each state, and the worth of each.
    pub fn backward(
        &self,
        (index, mass): (usize, &Sampled),
        (worth, absorbed): (&[f64], [f64; 2]),
        tail: f64,
        mut visit: impl FnMut(f64, &[f64], &[f64]),
    ) -> Vec<f64> {
        let ([forward, backward], (start, step)) = (&self.generators.0, &self.steps[index]);
        let first = if forward.rewards.is_empty() { absorbed[0] } else { 1.0 };
        let mut last = backward.gather(worth, [first, absorbed[1], 0.0]);
        // The terms of the series are larger by a factor that could overflow.
        let unit = last.iter().map(|worth| worth.abs()).fold(f64::MIN_POSITIVE, f64::max);
        last.iter_mut().for_each(|worth| *worth /= unit);
        let signals = step.signals.iter().chain(&step.rewards).map(Polynomial::reversed).collect();
        let (reversed, (shares, weights)) = (Step { signals, ..step.clone() }, gauss(step));
        let (inside, earliest, _) = reversed.sample(backward, &last, &shares, tail);
        let scaled = |values: &[f64], by: f64| Vec::from_iter(values.iter().map(|own| by * own));
        // The points lie alike from both ends.
        for (at, later) in inside.iter().rev().enumerate() {
            let spent = scaled(&mass.inside[at], weights[at] * step.length);
            let spent = forward.scatter(&spent, vec![0.0; worth.len()]);
            let later = backward.scatter(&scaled(later, unit), worth.to_vec());
            visit(start + shares[at] * step.length, &spent, &later);
        }
        backward.scatter(&scaled(&earliest, unit), worth.to_vec())
    }
}
