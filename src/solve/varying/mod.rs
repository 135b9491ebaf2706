//! Moving a distribution through a stretch of time in which the rates vary.

mod generator;
mod step;

pub use generator::VaryingGenerator;

use super::{Absorbed, Effort};
use crate::base::budget::Stopped;
use crate::expr::Interval;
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
/// The remainder of a reward's polynomial, relative to a reward that is below 1.
const REWARD_ERROR: f64 = 1e-11;
/// A step is at most this many times as long as the last. One that fails is cut by this factor.
const GROWTH: f64 = 1.3;
const CUT: f64 = 0.6;
/// A step aims at this share of `JUMPS`, so that it seldom fails as the rates rise.
const AIM: f64 = 0.95;
/// Less mass than this in a state is dropped, before it slows the arithmetic by underflow.
const NEGLIGIBLE: f64 = 1e-60;
/// The time for one transition or state in one jump.
const NANOSECONDS: f64 = 3.0;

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
        let allowed = effort.norm_error.clamp(LEAST_ERROR, MOST_ERROR);
        let live = self.states.iter().map(|&state| mass[state as usize]);
        let mut vector: Vec<f64> = ENDS.iter().map(|_| 0.0).chain(live).collect();
        let (mut integral, mut booked) = (vec![0.0; vector.len()], *absorbed);
        let (mut time, mut length, mut steps) = (start, end - start, 0.0);
        let size = |term: &Term| Interval::over(&term.signal, start, end).magnitude().min(1.0);
        let reward_errors: Vec<f64> =
            self.rewards.iter().map(|term| REWARD_ERROR * size(term)).collect();
        let mut earned = Interval::ZERO;
        while time < end {
            effort.afford(steps * JUMPS, 0.0)?;
            let share = |length: f64| allowed * (length / (end - start) + LEAST_SHARE);
            let (step, next) = self.plan([time, end], length, &reward_errors, |length| {
                POLYNOMIAL_SHARE * share(length)
            })?;
            let stepped = step.take(vector, TAIL_SHARE * share(step.length));
            effort.budget.tally.steps("series in time", stepped.terms, false);
            if !stepped.norm_error.is_finite() {
                return Err(Stopped::SolverSteps);
            }
            (vector, earned) = (stepped.end, earned + stepped.earned);
            vector.iter_mut().filter(|mass| **mass < NEGLIGIBLE).for_each(|mass| *mass = 0.0);
            ENDS.into_iter()
                .zip(&mut vector)
                .for_each(|(role, mass)| booked.add(role, std::mem::take(mass)));
            booked.norm_error += stepped.norm_error + NEGLIGIBLE * vector.len() as f64;
            integral.iter_mut().zip(stepped.integral).for_each(|(sum, part)| *sum += part.max(0.0));
            (time, length, steps) =
                (next, step.length * GROWTH.min(AIM * JUMPS / step.jumps), steps + 1.0);
        }
        booked.rounding += steps * f64::EPSILON;
        *absorbed = booked;
        let by_state = |by_position: Vec<f64>| {
            let mut values = vec![0.0; mass.len()];
            let pairs = self.states.iter().zip(&by_position[ENDS.len()..]);
            pairs.for_each(|(&state, value)| values[state as usize] = *value);
            values
        };
        Ok(Passed { mass: by_state(vector), times: by_state(integral), earned })
    }

    /// The longest step from `time`, up to `length`, whose polynomials cost no more than is
    /// `allowed` for its length; and where it ends.
    fn plan(
        &self,
        [time, end]: [f64; 2],
        mut length: f64,
        reward_errors: &[f64],
        allowed: impl Fn(f64) -> f64,
    ) -> Result<(Step<'_>, f64), Stopped> {
        let per_term =
            self.largest_exit_rate(0.0, self.terms.iter().map(|term| term.fastest().recip()));
        loop {
            let next = (time + length).max(time.next_up()).min(end);
            let (span, is_shortest) = (next - time, time + CUT * (next - time) <= time.next_up());
            let mut signals = Vec::new();
            for term in &self.terms {
                let remainder = allowed(span) / (2.0 * span * per_term * term.fastest());
                let signal = Polynomial::new(&term.signal, [time, next], remainder);
                if !signal.is_close && !is_shortest {
                    break;
                }
                signals.push(signal);
            }
            let jumps =
                span * self.largest_exit_rate(1.0, signals.iter().map(|signal| signal.highest));
            let drift = span * self.largest_exit_rate(0.0, signals.iter().map(Polynomial::drift));
            let reward =
                |(term, error): (&Term, &f64)| Polynomial::new(&term.signal, [time, next], *error);
            if signals.len() == self.terms.len() && jumps <= JUMPS && drift <= DRIFT {
                let rewards: Vec<Polynomial> =
                    self.rewards.iter().zip(reward_errors).map(reward).collect();
                if is_shortest || rewards.iter().all(|reward| reward.is_close) {
                    return Ok((
                        Step { generator: self, signals, rewards, length: span, jumps },
                        next,
                    ));
                }
            }
            if is_shortest {
                return Err(Stopped::SolverSteps);
            }
            let is_only_fast = signals.len() == self.terms.len() && drift <= DRIFT && jumps > JUMPS;
            length = span * if is_only_fast { (AIM * JUMPS / jumps).max(CUT) } else { CUT };
        }
    }
}
