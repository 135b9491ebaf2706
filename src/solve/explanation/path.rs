//! Drawing one cell among those that satisfy the property, however rare they are.
//!
//! In a segment, uniformization makes a Poisson number of steps at uniform times. That number, and then
//! each step, is drawn with the weight of the chance that it leaves.

use rand_distr::{Distribution, StandardUniform};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::mover::Mover;
use super::periods::{Fate, Period};
use crate::base::budget::Stopped;
use crate::network::Leap;
use crate::solve::Effort;
use crate::solve::sensitivity::Failure;
use crate::solve::transient::generator::Direction;

/// A segment is halved until the chances of all its steps are about this many numbers, or it has
/// only this many steps.
const STORED_NUMBERS: f64 = 2e6;
const FEWEST_STEPS: f64 = 8.0;

pub struct Walker<'a> {
    pub leaps: Vec<Leap>,
    pub state: u32,
    pub is_decided: bool,
    pub random: Xoshiro256PlusPlus,
    pub effort: &'a Effort<'a>,
}

impl Walker<'_> {
    /// One of `choices` by its weight. Only an underflow leaves none.
    pub fn draw<T>(
        &mut self,
        choices: impl Iterator<Item = (T, f64)> + Clone,
    ) -> Result<T, Stopped> {
        let uniform: f64 = StandardUniform.sample(&mut self.random);
        let mut left = uniform * choices.clone().map(|(_, weight)| weight.max(0.0)).sum::<f64>();
        let mut drawn = Err(Stopped::NoProgress);
        for (choice, weight) in choices.filter(|(_, weight)| *weight > 0.0) {
            (drawn, left) = (Ok(choice), left - weight);
            if left < 0.0 {
                break;
            }
        }
        drawn
    }

    pub fn arrive(&mut self, period: &Period, state: u32, time: f64, reaction: Option<usize>) {
        let mut values = Vec::new();
        period.chain.unpack(state, &mut values);
        let reaction = reaction.map(|at| period.phase.reactions[at].id.clone());
        self.leaps.push(Leap { time, reaction, state: values });
        self.state = state;
        self.is_decided |= period.fates[state as usize] != Fate::Open;
    }

    /// Through `span`, at whose end the states have these `chances`, and in at least `parts`.
    pub fn cross(
        &mut self,
        mover: &mut Mover,
        [from, to]: [f64; 2],
        chances: &[f64],
        parts: usize,
    ) -> Result<(), Failure> {
        let (period, middle, tail) = (mover.period, from.midpoint(to), mover.fineness.tail);
        mover.freeze(middle)?;
        let uniform = mover.uniform(Direction::Backward);
        let steps = uniform.generator.fastest() * (to - from);
        let is_large =
            !self.is_decided && steps > FEWEST_STEPS.max(STORED_NUMBERS / chances.len() as f64);
        if is_large || parts > 1 {
            let mut halfway = chances.to_vec();
            if !self.is_decided {
                mover.backward(&mut halfway, [middle, to])?;
            }
            self.cross(mover, [from, middle], &halfway, parts / 2)?;
            return self.cross(mover, [middle, to], chances, parts / 2);
        }
        let (steps, mut stored) = (uniform.steps(to - from, tail, self.effort)?, Vec::new());
        let mut positions = vec![0; chances.len()];
        if !self.is_decided {
            uniform.backward(chances, &steps, self.effort, |own| stored.push(own.to_vec()))?;
            for (at, &state) in uniform.generator.states.iter().enumerate() {
                positions.get_mut(state as usize).into_iter().for_each(|position| *position = at);
            }
        }
        let chance = |is_decided: bool, left: usize, state: u32| match positions.get(state as usize)
        {
            Some(&at) => {
                if is_decided {
                    1.0
                } else {
                    stored[left][at]
                }
            }
            None => 0.0,
        };
        let ((rate, poisson), (state, is_decided)) = (&steps, (self.state, self.is_decided));
        let count = self.draw(
            (0..=poisson.last()).map(|n| (n, poisson.at(n).0 * chance(is_decided, n, state))),
        )?;
        let shares = StandardUniform.sample_iter(&mut self.random).take(count);
        let mut times = Vec::from_iter(shares.map(|share: f64| from + share * (to - from)));
        times.sort_by(f64::total_cmp);
        for (time, left) in times.into_iter().zip((0..count).rev()) {
            let (state, is_decided) = (self.state, self.is_decided);
            let links = mover
                .links
                .iter()
                .flat_map(|links| links.leaving(state))
                .filter(|link| link.to != state);
            let staying = rate - links.clone().map(|link| link.rate).sum::<f64>();
            let moves =
                links.map(|link| (Some(*link), link.rate * chance(is_decided, left, link.to)));
            if let Some(link) =
                self.draw(moves.chain([(None, staying * chance(is_decided, left, state))]))?
            {
                self.arrive(period, link.to, time, Some(link.reaction as usize));
            }
        }
        Ok(())
    }
}
