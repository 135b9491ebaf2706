//! Taking the values of all states back through time. The values are from 0 to 1.

use crate::base::budget::Stopped;
use crate::base::time::Moment;
use crate::chain::{Chain, SINK};
use crate::property::Until;
use crate::solve::longrun::absorption::Absorption;
use crate::solve::matrix::graph::{can_end_as, settle_fates};
use crate::solve::query::truth::{Side, Truths, padded, roles};
use crate::solve::transient::generator::{Direction, Generator};
use crate::solve::{Effort, Role};

/// The sink is worth 0 on the lower side and 1 on the upper.
pub struct Backward<'a> {
    pub chain: &'a Chain,
    pub effort: &'a Effort<'a>,
    pub side: Side,
}

impl Backward<'_> {
    /// The chance of `until` from each state, leaving out its complement.
    pub fn until(&self, until: &Until, truths: &Truths) -> Result<Vec<f64>, Stopped> {
        let flips = until.times.intervals().as_flattened().iter().map(|moment| moment.time);
        let mut times: Vec<f64> =
            [0.0].into_iter().chain(flips).filter(|t| t.is_finite()).collect();
        times.dedup();
        let mut values = vec![0.0; self.chain.len()];
        let fix = |roles: &[Role], values: &mut [f64]| {
            let fixed = values.iter_mut().zip(roles).filter(|(_, role)| **role != Role::Live);
            fixed.for_each(|(value, role)| *value = f64::from(*role == Role::Yes));
        };
        for (at, &time) in times.iter().enumerate().rev() {
            let during = roles(truths, until.times.contains(Moment::after(time)));
            match times.get(at + 1) {
                Some(next) => self.stretch(&during, next - time, &mut values)?,
                None if until.times.end() == Moment::NEVER => {
                    let fates = settle_fates(self.chain, &during);
                    fix(&fates, &mut values);
                    let worth = |to: u32| *values.get(to as usize).unwrap_or(&(self.side as f64));
                    let absorption = Absorption::new(self.chain, &fates, self.effort)?;
                    values = std::mem::take(&mut absorption.expected(|_| 0.0, worth)?[self.side]);
                }
                None => {}
            }
            for moment in [Moment::after(time), Moment::at(time)] {
                if moment < until.times.end() {
                    fix(&roles(truths, until.times.contains(moment)), &mut values);
                }
            }
        }
        // What can reach no goal is exactly 0, whatever error the steps have added.
        let hopeful: Truths = [vec![true; values.len()], truths[1].clone()];
        let hopeful = if until.times.is_from_start() { truths } else { &hopeful };
        let fates = settle_fates(self.chain, &roles(hopeful, true));
        values.iter_mut().zip(fates).filter(|(_, f)| *f == Role::No).for_each(|(v, _)| *v = 0.0);
        // And what can reach one at any time is above 0, however little of that the steps saw.
        if until.times.is_from_start() && until.times.end().time > 0.0 {
            let can = can_end_as(self.chain, &roles(truths, true), Role::Yes);
            let hopeful = values.iter_mut().zip(can).filter(|(_, can)| *can);
            hopeful.for_each(|(value, _)| *value = value.max(0f64.next_up()));
        }
        Ok(values)
    }

    /// Takes the values of the live states back by `duration`.
    pub fn stretch(
        &self,
        roles: &[Role],
        duration: f64,
        values: &mut [f64],
    ) -> Result<(), Stopped> {
        let generator = Generator::new(self.chain, self.chain, roles, Direction::Backward);
        // As shares of the fastest rate, the gains neither overflow nor vanish in a step.
        let (mut gains, fastest) = (vec![0.0; generator.states.len()], generator.fastest());
        for &(at, role, rate) in &generator.leaks {
            if role == Role::Yes || (role == Role::Lost && self.side == 1) {
                gains[at as usize] += rate / fastest;
            }
        }
        let (mut sums, mut rounding, mut error) = (vec![0.0; gains.len()], 0.0, 0.0);
        for (start, is_value) in [(generator.gather(values), true), (gains, false)] {
            if start.iter().any(|&x| x > 0.0) {
                let moved = generator.pass(start, duration, is_value, self.effort)?;
                let (part, scale) =
                    if is_value { (&moved.end, 1.0) } else { (&moved.integral, fastest) };
                sums.iter_mut().zip(part).for_each(|(sum, part)| *sum += part * scale);
                (rounding, error) = (moved.rounding, error + moved.error);
            }
        }
        for (&state, sum) in generator.states.iter().zip(sums).filter(|(state, _)| **state != SINK)
        {
            values[state as usize] = padded(sum, self.side, rounding, error);
        }
        Ok(())
    }

    /// From each state, the mean of `values` over the next `duration`, which is above 0.
    pub fn average(&self, duration: f64, values: &[f64]) -> Result<Vec<f64>, Stopped> {
        let roles = vec![Role::Live; values.len()];
        // Mass that is lost by the end may have been lost from the start.
        let mut averages = vec![0.0; values.len()];
        self.stretch(&roles, duration, &mut averages)?;
        let generator = Generator::new(self.chain, self.chain, &roles, Direction::Backward);
        let moved = generator.pass(generator.gather(values), duration, false, self.effort)?;
        generator
            .scatter(&Vec::from_iter(moved.integral.iter().map(|x| x / duration)), &mut averages);
        Ok(averages
            .into_iter()
            .map(|x| padded(x, self.side, moved.rounding, moved.error))
            .collect())
    }
}
