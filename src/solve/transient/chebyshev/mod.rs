//! The distribution as a series in Chebyshev polynomials of the uniformized matrix `P`.
//!
//! With `z` the uniformization rate times the time, `p = Σ c_k T_k(P) x`, where `c_k` is
//! `exp(-z) I_k(z)`, doubled from `k = 1` on. That takes about `8 √z` steps where uniformization
//! takes `z`. Nothing is assumed about the spectrum. The series cut after `m` terms solves the
//! forward equation up to a residual in `T_m x` and `T_(m+1) x` alone, and a Markov chain never
//! enlarges an error in the sum norm. So the integral of the residual's norm, which is measured as
//! the steps go, bounds the error. The rounding of each step is a further residual of the same kind.
//!
//! The terms grow where mass drifts rather than spreads. Then the stretch is cut into shorter
//! segments, and where even those do not pay, into segments of plain uniformization.

mod bessel;
mod signals;

use super::generator::Transient;
use super::method::{Attempt, Method, Offer, Outlook, Task};
use super::polynomial::VARYING_COST;
use crate::base::budget::Stopped;
use crate::solve::effort::steps_between_checks;
use crate::solve::matrix::product::Step;
use crate::solve::matrix::vector::norm;
use bessel::weights;
use signals::Signals;

// Lengths are in steps of uniformization, and were tuned on Circuit0x8E, sir and goutsias.

/// A stretch that is shorter gains too little.
const SHORTEST_STRETCH: f64 = 100.0;
/// Likewise a segment.
const SHORTEST: f64 = 30.0;
const FIRST: f64 = 200.0;
/// The weights of a longer segment would fill the memory.
const LONGEST: f64 = 1e10;
/// Below this, the recurrence for the weights would overflow.
const LEAST_LENGTH: f64 = 0.01;
/// A segment is not begun if its states turn out this many times faster than was offered for.
const MOST_SURPRISE: f64 = 100.0;
/// A segment aims to let its terms grow by this power of the growth that would make it fail.
const GROWTH_AIM: f64 = 0.5;
/// A segment is between these many times as long as the last.
const LEAST_CHANGE: f64 = 0.7;
const MOST_CHANGE: f64 = 2.5;
/// Past this length its terms have shown that they do not grow, and it may change by more.
const LONG: f64 = 1000.0;
const MOST_CHANGE_IF_LONG: f64 = 10.0;
/// The logarithm of a growth counts as at least this, as it is divided by.
const LEAST_LOG_GROWTH: f64 = 1e-3;
/// The next segment after a failure has this share of its length.
const AFTER_FAILURE: f64 = 0.4;
/// After a failure, segments stay below this share of its length,
const CEILING_SHARE: f64 = 0.6;
/// which rises by this factor with each success.
const CEILING_RISE: f64 = 1.1;
/// The back-off after a failure at the shortest length is multiplied by this with each such failure,
const BACKOFF_RISE: f64 = 4.0;
/// and by this with each success.
const BACKOFF_DECAY: f64 = 0.7;
/// Among fixed states, a segment is no guide once this many times its cost has been spent. Tuned on
/// iBioSim's toggle switch with its complexes.
const STALE_AFTER: f64 = 6.0;
/// A segment takes about this many times the root of its length in steps, and is expected to take
/// at most that many times more.
const STEPS_PER_ROOT: f64 = 8.0;
const MOST_INFLATION: f64 = 1.5;
/// A step costs this much more than one of uniformization.
const STEP_COST: f64 = 1.2;
/// The share of a segment's error that cutting the series may take. The rest is for rounding.
const RESIDUAL_SHARE: f64 = 0.05;
/// The rounding of a step, relative to the norm of its vectors.
const ROUNDING: f64 = 2.0 * f64::EPSILON;

/// The norm error over the rounding of terms that do not grow, which is their room to grow.
mod room {
    /// With less, no segment could succeed.
    pub const LEAST: f64 = 5.0;
    /// With less, segments stay short, which only a stretch of more than `STIFF_STEPS` repays.
    pub const USUAL: f64 = 200.0;
    pub const IF_STIFF: f64 = 10.0;
    pub const STIFF_STEPS: f64 = 5e4;
    /// More would hardly make the segments longer.
    pub const AMPLE: f64 = 1e4;
}

pub fn applies(steps: f64, norm_error: f64) -> bool {
    let room = if steps > room::STIFF_STEPS { room::IF_STIFF } else { room::USUAL };
    steps > SHORTEST_STRETCH && norm_error > room * ROUNDING * steps
}

pub fn roomy_norm_error(steps: f64) -> f64 {
    room::AMPLE * ROUNDING * steps
}

pub fn expected_steps(steps: f64) -> f64 {
    STEPS_PER_ROOT * steps.sqrt() * (steps / LONGEST).sqrt().max(1.0)
}

/// `None` if the error cannot be kept within the task's. Also returns the steps that it took, and
/// the part of the error that is rounding.
fn segment(task: &Task) -> Result<(Option<Transient>, usize, f64), Stopped> {
    let &Task { generator, start, duration, keep_end, norm_error: allowance, effort, .. } = task;
    let (rate, team) = (generator.fastest(), generator.matrix.team());
    let weights = weights(rate * duration);
    let scaled = |by: f64| start.iter().map(|value| value * by).collect::<Vec<f64>>();
    let mut integral = scaled(weights[0].1 / rate);
    let mut end = if keep_end { scaled(weights[0].0) } else { Vec::new() };
    // The first step has no term before it and is not doubled, so it starts from half.
    let (mut current, mut other) = (scaled(0.5), vec![0.0; start.len()]);
    let mut norms = vec![0.0; generator.matrix.chunks()];
    let mut norm: f64 = start.iter().sum();
    let mut rounding = ROUNDING * weights[0].1 * norm;
    let between_checks = steps_between_checks(generator.matrix.cost());
    let mut signals = Signals::new(generator, duration);
    signals.take_in(0, (start, norm), weights[0].1);
    for k in 1..weights.len() - 1 {
        if k % between_checks == 0 {
            effort.check()?;
        }
        // An even term joins the sums together with the next.
        let (is_added, of_term) =
            (k % 2 == 1, |k: usize| [2.0 * weights[k].1 / rate, 2.0 * weights[k].0]);
        let ([in_integral, in_end], from_weights) =
            (of_term(k), if k == 1 { [0.0; 2] } else { of_term(k - 1) });
        let sums = match is_added {
            true => [(&mut integral[..], in_integral), (&mut end[..], in_end)],
            false => Default::default(),
        };
        let (exit_rates, norms) = (&generator.exit_rates, &mut norms[..]);
        let (from, to) = (&current[..], &mut other[..]);
        signals.subtract_from(to);
        generator
            .matrix
            .step(Step { from, to, exit_rates, rate, norms, sums, from_weights }, &team);
        std::mem::swap(&mut current, &mut other);
        let before = norm;
        if k == 1 {
            other.copy_from_slice(start);
        }
        norm = norms.iter().sum();
        signals.take_in(k, (&current, norm), weights[k].1);
        rounding += ROUNDING * 2.0 * weights[k].1 * norm.max(before);
        let residual =
            weights[k + 1].1 * norm + weights[k].1 * (2.0 * norm + before + signals.left_out());
        let unavoidable = rounding + signals.error();
        if unavoidable.is_nan() || unavoidable > (1.0 - RESIDUAL_SHARE) * allowance {
            return Ok((None, k, rounding));
        }
        if is_added && residual <= RESIDUAL_SHARE * allowance {
            end.iter_mut().for_each(|mass| *mass = mass.max(0.0));
            let (norm_error, flows) = (unavoidable + residual, signals.flows);
            let transient = Transient { end, integral, flows, norm_error, ..Transient::default() };
            return Ok((Some(transient), k, rounding + signals.rounding));
        }
    }
    Ok((None, weights.len(), rounding))
}

pub struct Chebyshev {
    /// That of the next segment.
    length: f64,
    ceiling: f64,
    /// The steps that the last segment took, over those that were expected.
    inflation: f64,
    /// After a failure at the shortest length, other methods spend this many times its cost.
    backoff: f64,
    /// What will have been spent then.
    resumes_at: f64,
    /// What will have been spent when the last segment is no guide any more.
    stale_at: f64,
}

impl Default for Chebyshev {
    fn default() -> Self {
        Self {
            length: FIRST,
            ceiling: LONGEST,
            inflation: 1.0,
            backoff: 1.0,
            resumes_at: 0.0,
            stale_at: 0.0,
        }
    }
}

impl Method for Chebyshev {
    fn offer(&self, outlook: &Outlook, _rival: Offer) -> Option<Offer> {
        let all = outlook.fastest * outlook.left;
        let has_room = outlook.norm_error > room::LEAST * ROUNDING * all;
        // Short segments lose to uniformization, so only a fresh start can tell that drift is over.
        let (length, inflation) = match !outlook.is_moving() && outlook.spent >= self.stale_at {
            true => (self.length.max(FIRST), 1.0),
            false => (self.length, self.inflation),
        };
        let duration = outlook.even_part(length);
        let steps = inflation * expected_steps(outlook.fastest * duration);
        let offer =
            Offer { duration, cost: STEP_COST * outlook.step_cost * steps + outlook.setup_cost };
        (has_room && all >= 1.0 && outlook.spent >= self.resumes_at).then_some(offer)
    }

    fn attempt(&mut self, task: &Task, outlook: &Outlook) -> Result<Attempt, Stopped> {
        // The states of a moving projection may be faster than was known when this was offered.
        let [length, true_length] =
            [outlook.fastest, task.generator.fastest()].map(|rate| rate * task.duration);
        let is_in_range =
            (LEAST_LENGTH..=(MOST_SURPRISE * length).min(2.0 * LONGEST)).contains(&true_length);
        let (transient, steps, rounding) =
            if is_in_range { segment(task)? } else { (None, 1, 0.0) };
        task.effort.budget.tally.steps("chebyshev", steps, transient.is_none());
        let for_signals = if outlook.varies { VARYING_COST } else { 1.0 };
        let cost = STEP_COST * for_signals * task.generator.matrix.cost() * steps as f64;
        self.stale_at = outlook.spent + STALE_AFTER * cost;
        if transient.is_none() {
            (self.length, self.ceiling) = (AFTER_FAILURE * length, CEILING_SHARE * length);
            if self.length < SHORTEST {
                let backoff = BACKOFF_RISE * self.backoff;
                *self = Self {
                    length: 2.0 * SHORTEST,
                    backoff,
                    resumes_at: outlook.spent + backoff * cost,
                    stale_at: self.stale_at,
                    ..Self::default()
                };
            }
            return Ok(Attempt::whole(task, None, cost));
        }
        // The logarithm of the terms' growth goes about as the square of the length.
        let without_growth = ROUNDING * true_length * norm(task.start);
        let [growth, room] = [rounding, task.norm_error]
            .map(|error| (error / without_growth).ln().max(LEAST_LOG_GROWTH));
        let most = if length > LONG { MOST_CHANGE_IF_LONG } else { MOST_CHANGE };
        if task.duration < outlook.left {
            self.length = (length * (GROWTH_AIM * room / growth).sqrt().clamp(LEAST_CHANGE, most))
                .min(self.ceiling)
                .max(SHORTEST);
        }
        self.ceiling = (CEILING_RISE * self.ceiling).min(LONGEST);
        self.inflation = (steps as f64 / expected_steps(length)).min(MOST_INFLATION);
        self.backoff = (BACKOFF_DECAY * self.backoff).max(1.0);
        Ok(Attempt::whole(task, transient, cost))
    }
}
