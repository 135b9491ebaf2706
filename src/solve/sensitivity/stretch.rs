//! One stretch of time, by uniformization and its exact adjoint.
//!
//! With `p_i` the distribution after `i` steps and `b_i` what each state is then still worth, a
//! faster transition from `x` to `y` changes the result by the sum over the steps of
//! `p_i(x) (b_(i+1)(y) − b_(i+1)(x))`, over the uniformization rate. On a large chain, the terms
//! of some steps stand for those between.

use super::laws::{Frozen, Link};
use crate::base::budget::Stopped;
use crate::chain::SINK;
use crate::solve::effort::steps_between_checks;
use crate::solve::matrix::product::Step;
use crate::solve::transient::generator::{Direction, Generator};
use crate::solve::transient::poisson::Poisson;
use crate::solve::{Effort, Role};

/// The numbers that the stored steps may hold together, unless that leaves too few steps. On
/// Circuit0x8E, their terms then cost half as much as the steps themselves.
const STORED_NUMBERS: usize = 4_000_000;
const FEWEST_STORED: usize = 48;
/// The chance of every state to stay put in a step is at least a tenth. Without that the terms may
/// alternate from step to step, and a selection of them would mislead.
const HEADROOM: f64 = 1.12;
/// Near the start, the gap between stored steps is this many times the steps so far over their most.
const GAP_GROWTH: usize = 6;

pub struct Stretch<'a> {
    pub rates: Frozen<'a>,
    pub roles: &'a [Role],
    pub duration: f64,
    /// The share of the mass whose steps may be left out.
    pub tail: f64,
    pub effort: &'a Effort<'a>,
}

/// What mass is worth in a stretch, by state. No value is negative.
pub struct Worth<'a> {
    /// At its end. For a state that is not live, that is as soon as it is entered.
    pub at_end: &'a [f64],
    /// For each unit of time; empty for nothing.
    pub per_time: &'a [f64],
    /// Of a state with the role yes, and with the role no.
    pub absorbed: [f64; 2],
}

impl Worth<'_> {
    pub fn of(&self, role: Role) -> f64 {
        self.absorbed[usize::from(role != Role::Yes)]
    }
}

/// What a step backward finds.
#[derive(Default)]
pub struct Adjoint {
    /// By state: its worth at the start, its mass at the end, and the time that was spent in it.
    pub at_start: Vec<f64>,
    pub end: Vec<f64>,
    pub spent: Vec<f64>,
    /// By link, the derivative of the result in its rate.
    pub effects: Vec<f64>,
}

/// The forward pass, by position.
struct Forward {
    rate: f64,
    poisson: Poisson,
    /// The distribution after each of the steps that were asked for.
    stored: Vec<Vec<f64>>,
    end: Vec<f64>,
    integral: Vec<f64>,
}

/// The steps that stand for all of `0..steps`, with their weights in the trapezoidal rule. They lie
/// closer at the start, where fast reactions settle.
fn selection(steps: usize, states: usize) -> Vec<(usize, f64)> {
    let most = (STORED_NUMBERS / states).max(FEWEST_STORED);
    let next = |&step: &usize| {
        Some(step + (GAP_GROWTH * step / most).clamp(1, steps.div_ceil(most).max(1)))
    };
    let chosen: Vec<usize> =
        std::iter::successors(Some(0), next).take_while(|&s| s < steps).collect();
    let weight = |at: usize| {
        let before = at.checked_sub(1).map_or(-1.0, |earlier| chosen[earlier] as f64);
        0.5 * (chosen.get(at + 1).copied().unwrap_or(steps) as f64 - before)
    };
    (0..chosen.len()).map(|at| (chosen[at], weight(at))).collect()
}

impl Stretch<'_> {
    fn generator(&self, direction: Direction) -> Generator {
        Generator::new(self.rates.chain, &self.rates, self.roles, direction)
    }

    fn check(&self, generator: &Generator, step: usize) -> Result<(), Stopped> {
        let interval = steps_between_checks(generator.matrix.cost());
        if step.is_multiple_of(interval) { self.effort.check() } else { Ok(()) }
    }

    fn forward(
        &self,
        generator: &Generator,
        start: &[f64],
        stores: bool,
    ) -> Result<Forward, Stopped> {
        let rate = (HEADROOM * generator.fastest()).max(1.0 / self.duration);
        let steps = rate * self.duration;
        self.effort.afford(steps, 2.0 * steps * generator.matrix.cost())?;
        let (poisson, mut current) = (Poisson::new(steps, self.tail), generator.gather(start));
        let chosen = if stores { selection(poisson.last(), current.len()) } else { Vec::new() };
        let scaled = |by: f64| current.iter().map(|mass| mass * by).collect::<Vec<f64>>();
        let (mut end, mut integral) = (scaled(poisson.at(0).0), scaled(poisson.at(0).1 / rate));
        let (mut next, mut stored, team) = (scaled(0.0), Vec::new(), generator.matrix.team());
        for step in 0..poisson.last() {
            self.check(generator, step)?;
            if chosen.get(stored.len()).is_some_and(|(chosen, _)| *chosen == step) {
                stored.push(current.clone());
            }
            let (exactly, more) = poisson.at(step + 1);
            let end = if exactly > 0.0 { &mut end[..] } else { &mut [] };
            let (sums, exit_rates) =
                ([(&mut integral[..], more / rate), (end, exactly)], &generator.exit_rates);
            let step = Step::plain(&current, &mut next, exit_rates, rate, sums);
            generator.matrix.step(step, &team);
            std::mem::swap(&mut current, &mut next);
        }
        self.effort.budget.tally.steps("uniformization", poisson.last(), false);
        Ok(Forward { rate, poisson, stored, end, integral })
    }

    fn by_state(&self, generator: &Generator, by_position: &[f64]) -> Vec<f64> {
        let mut by_state = vec![0.0; self.roles.len()];
        generator.scatter(by_position, &mut by_state);
        by_state
    }

    /// The mass that is still live at the end.
    pub fn carry(&self, start: &[f64]) -> Result<Vec<f64>, Stopped> {
        let generator = self.generator(Direction::Forward);
        Ok(self.by_state(&generator, &self.forward(&generator, start, false)?.end))
    }

    /// Follows `start` forward, and then `worth` backward.
    pub fn adjoint(
        &self,
        start: &[f64],
        worth: &Worth,
        links: &[Link],
    ) -> Result<Adjoint, Stopped> {
        let mut effects = vec![0.0; links.len()];
        let Forward { rate, poisson, mut stored, end, integral } =
            self.forward(&self.generator(Direction::Forward), start, true)?;
        // Both directions lay the states out alike.
        let generator = self.generator(Direction::Backward);
        let (at_end, income) = (generator.gather(worth.at_end), income(&generator, worth));
        let mut chosen = selection(poisson.last(), at_end.len());
        let (mut current, mut next) = (vec![0.0; at_end.len()], vec![0.0; at_end.len()]);
        let (team, exit_rates) = (generator.matrix.team(), &generator.exit_rates);
        for step in (0..=poisson.last()).rev() {
            self.check(&generator, step)?;
            let (exactly, more) = poisson.at(step);
            if let Some((_, weight)) = chosen.pop_if(|(chosen, _)| *chosen == step) {
                let mass = self.by_state(&generator, &stored.pop().unwrap_or_default());
                let later = self.worth_by_state(&generator, &current, worth.at_end, more);
                for (effect, link) in effects.iter_mut().zip(links) {
                    let (from, to) = (link.from as usize, link.to as usize);
                    *effect += weight / rate * mass[from] * (later[to] - later[from]);
                }
            }
            let sums = [(&mut [][..], 0.0), (&mut [][..], 0.0)];
            let step = Step::plain(&current, &mut next, exit_rates, rate, sums);
            generator.matrix.step(step, &team);
            std::mem::swap(&mut current, &mut next);
            income.iter().for_each(|&(at, per_time)| current[at] += more / rate * per_time);
            if exactly > 0.0 {
                current.iter_mut().zip(&at_end).for_each(|(sum, value)| *sum += exactly * value);
            }
        }
        let at_start = self.worth_by_state(&generator, &current, worth.at_end, 1.0);
        let [end, spent] = [end, integral].map(|values| self.by_state(&generator, &values));
        Ok(Adjoint { at_start, end, spent, effects })
    }

    /// The states that are not live get `share` of their worth.
    fn worth_by_state(
        &self,
        generator: &Generator,
        live: &[f64],
        absorbed: &[f64],
        share: f64,
    ) -> Vec<f64> {
        let mut worth: Vec<f64> = absorbed.iter().map(|value| share * value).collect();
        for (&state, &value) in generator.states.iter().zip(live).filter(|(s, _)| **s != SINK) {
            worth[state as usize] = value;
        }
        worth
    }
}

/// What each position earns per unit of time, by its reward and by absorption.
fn income(generator: &Generator, worth: &Worth) -> Vec<(usize, f64)> {
    let mut income = generator.gather(worth.per_time);
    for &(position, role, rate) in &generator.leaks {
        income[position as usize] += rate * worth.of(role);
    }
    income.into_iter().enumerate().filter(|(_, per_time)| *per_time > 0.0).collect()
}
