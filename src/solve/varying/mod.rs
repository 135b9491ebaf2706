//! Moving a distribution through a stretch of time in which the rates vary.

mod adjoint;
mod generator;
mod step;

pub use adjoint::{BothWays, Sampled, Series};
pub use generator::VaryingGenerator;

use super::{Absorbed, Effort};
use crate::base::budget::Stopped;
use crate::expr::{Expr, Interval};
use crate::solve::transient::polynomial::Polynomial;
use generator::{ENDS, Term};
use step::Step;

/// The most jumps in a step. Longer steps waste fewer terms on the tail, and e^600 is well inside
/// the range of a double.
const JUMPS: f64 = 600.0;
/// The most that the rates may move in a step, in jumps. Terms of the series cancel by at most
/// e to twice this power. Tuned on hog1p, whose steps it allows to be nearly as long as `JUMPS`.
const DRIFT: f64 = 3.0;
/// The shares of the allowed error for the polynomials and for the tails.
const POLYNOMIAL_SHARE: f64 = 0.25;
const TAIL_SHARE: f64 = 0.05;
/// A step may take this share of the allowed error however short it is, to get past a jump or a
/// root in a rate.
const LEAST_SHARE: f64 = 1e-5;
/// The allowed error is kept between these. Less is lost in rounding, and more saves next to nothing.
const LEAST_ERROR: f64 = 1e-14;
const MOST_ERROR: f64 = 1e-8;
/// No absolute error is this small. The error is then made relative, at up to twice the cost.
const DIGITS_BELOW: f64 = 5e-14;
/// The rates may then move less in a step. One that cancels by more than a factor is taken again at
/// a share of its length, but only so often.
const DRIFT_WITH_DIGITS: f64 = 1.0;
const MOST_CANCELLATION: f64 = 100.0;
const RETRY_SHARE: f64 = 0.4;
const MOST_RETRIES: i32 = 3;
/// Nor is one of less than a jump and less than this share of the time, lest the steps creep.
const LEAST_RETRIED: f64 = 0.005;
/// The remainder of a reward's polynomial, relative to a reward that is below 1.
const REWARD_ERROR: f64 = 1e-11;
/// A step is at most this many times as long as the last. One that fails is cut by this factor.
const GROWTH: f64 = 1.3;
const CUT: f64 = 0.6;
/// A step aims at this share of `JUMPS`, so that it seldom fails as the rates rise.
const AIM: f64 = 0.95;
/// Mass below this share of the allowed error is dropped, before it slows the arithmetic by underflow.
const NEGLIGIBLE: f64 = 1e-30;
/// The time for one transition or state in one jump.
const NANOSECONDS: f64 = 3.0;

/// What bounds the length of a step.
struct Limits<'a> {
    jumps: f64,
    drift: f64,
    /// By its length, what the polynomials of the rates may cost.
    error: &'a dyn Fn(f64) -> f64,
    /// Other formulas in time, each with the remainder of its polynomial,
    others: &'a [(Expr, f64)],
    /// which a step of this length no longer has to meet.
    shortest: f64,
}

/// By state.
pub struct Passed {
    pub mass: Vec<f64>,
    pub times: Vec<f64>,
    /// The reward that this mass earned on the way.
    pub earned: Interval,
}

impl VaryingGenerator {
    /// Carries `mass`, by state, from `start` to `end`, and books what leaves the live states.
    pub fn pass(
        &self,
        mass: &[f64],
        [start, end]: [f64; 2],
        absorbed: &mut Absorbed,
        effort: &Effort,
    ) -> Result<Passed, Stopped> {
        let jumps = self.fastest_mean * (end - start);
        effort
            .afford(jumps, jumps * (self.transitions() + self.positions()) as f64 * NANOSECONDS)?;
        let asked = if effort.norm_error > 0.0 {
            effort.norm_error
        } else {
            TAIL_SHARE.recip() * effort.tail
        };
        let keeps_digits = self.rewards.is_empty() && asked < DIGITS_BELOW;
        let allowed = if keeps_digits {
            effort.tail.min(asked)
        } else {
            effort.norm_error.clamp(LEAST_ERROR, MOST_ERROR)
        };
        let share = |length: f64| length / (end - start) + LEAST_SHARE;
        let size = |term: &Term| Interval::over(&term.signal, start, end).magnitude().min(1.0);
        let reward = |term: &Term| (term.signal.clone(), REWARD_ERROR * size(term));
        let limits = Limits {
            jumps: JUMPS,
            drift: if keeps_digits { DRIFT_WITH_DIGITS } else { DRIFT },
            error: &|length| POLYNOMIAL_SHARE * allowed * share(length),
            others: &Vec::from_iter(self.rewards.iter().map(reward)),
            shortest: 0.0,
        };
        let (mut vector, negligible) = (self.gather(mass, [0.0; 3]), NEGLIGIBLE * allowed);
        let (mut integral, mut booked) = (vec![0.0; vector.len()], *absorbed);
        let (mut time, mut length, mut steps) = (start, end - start, 0.0);
        let (mut earned, mut retries) = (Interval::ZERO, 0);
        while time < end {
            effort.afford(steps * JUMPS, 0.0)?;
            let (step, next) = self.plan([time, end], length, &limits)?;
            let tail = TAIL_SHARE * allowed * share(step.length);
            let stepped = match keeps_digits {
                true => step.take_with_digits(self, &vector, tail),
                false => step.take(self, &vector, tail),
            };
            effort.budget.tally.steps("series in time", stepped.terms, false);
            let cancels = stepped.cancellation > MOST_CANCELLATION;
            let is_long = step.jumps > 1.0 || step.length > LEAST_RETRIED * (end - start);
            if cancels && is_long && retries < MOST_RETRIES {
                (length, retries) = (RETRY_SHARE * step.length, retries + 1);
                continue;
            }
            if !stepped.norm_error.is_finite() {
                return Err(Stopped::SolverSteps);
            }
            (vector, earned) = (stepped.end, earned + stepped.earned);
            vector.iter_mut().filter(|mass| **mass < negligible).for_each(|mass| *mass = 0.0);
            ENDS.into_iter()
                .zip(&mut vector)
                .for_each(|(role, mass)| booked.add(role, std::mem::take(mass)));
            booked.norm_error += stepped.norm_error + negligible * vector.len() as f64;
            booked.rounding += stepped.rounding * (1.0 + booked.rounding);
            integral.iter_mut().zip(stepped.integral).for_each(|(sum, part)| *sum += part.max(0.0));
            // Where shorter steps have not helped, the next is as long as before.
            let growth = if cancels { GROWTH / RETRY_SHARE.powi(retries) } else { GROWTH };
            length = step.length * growth.min(AIM * JUMPS / step.jumps);
            (time, steps, retries) = (next, steps + 1.0, 0);
        }
        booked.rounding += steps * f64::EPSILON;
        *absorbed = booked;
        let [mass, times] = [vector, integral].map(|own| self.scatter(&own, vec![0.0; mass.len()]));
        Ok(Passed { mass, times, earned })
    }

    /// The longest step from `time`, up to `length`, that is within the `limits`; and where it ends.
    fn plan(
        &self,
        [time, end]: [f64; 2],
        mut length: f64,
        limits: &Limits,
    ) -> Result<(Step, f64), Stopped> {
        let per_term =
            self.largest_exit_rate(0.0, self.terms.iter().map(|term| term.fastest().recip()));
        loop {
            let next = (time + length).max(time.next_up()).min(end);
            let (span, is_shortest) = (next - time, time + CUT * (next - time) <= time.next_up());
            let mut signals = Vec::new();
            for term in &self.terms {
                let remainder = (limits.error)(span) / (2.0 * span * per_term * term.fastest());
                let signal = Polynomial::new(&term.signal, [time, next], remainder);
                if !signal.is_close && !is_shortest {
                    break;
                }
                signals.push(signal);
            }
            let jumps =
                span * self.largest_exit_rate(1.0, signals.iter().map(|signal| signal.highest));
            let drift = span * self.largest_exit_rate(0.0, signals.iter().map(Polynomial::drift));
            let is_smooth = signals.len() == self.terms.len() && drift <= limits.drift;
            if is_smooth && jumps <= limits.jumps {
                let other = |(own, error): &(Expr, f64)| Polynomial::new(own, [time, next], *error);
                let mut rewards = Vec::from_iter(limits.others.iter().map(other));
                if is_shortest || span <= limits.shortest || rewards.iter().all(|r| r.is_close) {
                    rewards.truncate(self.rewards.len());
                    return Ok((Step { signals, rewards, length: span, jumps }, next));
                }
            }
            if is_shortest {
                return Err(Stopped::SolverSteps);
            }
            let is_only_fast = is_smooth && jumps > limits.jumps;
            length = span * if is_only_fast { (AIM * limits.jumps / jumps).max(CUT) } else { CUT };
        }
    }
}
