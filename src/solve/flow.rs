//! Moving probability through a stretch of time in which each state has a fixed role.

use super::graph::live_states;
use super::kernel::{LANES, Matrix, Step, TINY};
use super::poisson::Poisson;
use super::{Effort, Role, Tally, squaring};
use crate::base::budget::Stopped;
use crate::chain::{Chain, Rows, SINK};

/// Steps between two looks at which rates matter.
const LEG_STEPS: f64 = 3000.0;
/// Keeps each state's chance to stay clear of 0, where it would lose its digits.
const HEADROOM: f64 = 1.002;

#[derive(Clone, Copy, PartialEq)]
pub enum Direction {
    /// Vectors are distributions.
    Forward,
    /// Vectors are values of states. Only live states have any.
    Backward,
}

/// The live states of a chain, laid out for the kernel.
pub struct Flow {
    pub(super) matrix: Matrix,
    direction: Direction,
    /// The state at each position; [`SINK`] is padding.
    pub(super) states: Vec<u32>,
    pub(super) exit_rates: Vec<f64>,
    /// The rate from a position into the states of a role that is not live.
    pub(super) leaks: Vec<(u32, Role, f64)>,
    fastest: f64,
}

/// The outcome of a stretch, by position.
pub struct Passage {
    /// The vector at the end; empty if that was not asked for.
    pub end: Vec<f64>,
    /// The integral of the vector over the stretch.
    pub integral: Vec<f64>,
    /// How much is missing at most, for a vector of mass 1 or of values up to 1.
    pub error: f64,
    /// The mass that was dropped in states too fast for the steps.
    pub dropped: f64,
    /// The relative error from rounding.
    pub rounding: f64,
}

impl Flow {
    pub fn new(chain: &Chain, rows: &impl Rows, roles: &[Role], direction: Direction) -> Self {
        let states = lay_out(chain, roles);
        // Positions start at `LANES`, which leaves the small numbers to the other roles.
        let mut places: Vec<u32> = roles.iter().map(|&role| role as u32).collect();
        for (position, &state) in states.iter().enumerate().filter(|(_, state)| **state != SINK) {
            places[state as usize] = position as u32;
        }
        let (matrix, parts) = Matrix::build(states.len(), |positions, tiler| {
            let (mut exit_rates, mut leaks) = (Vec::with_capacity(positions.len()), Vec::new());
            for here in positions {
                let (mut exit_rate, mut leaked) = (0.0, [0.0; LANES]);
                if states[here] != SINK {
                    rows.row(states[here]).for_each(|(target, rate)| {
                        exit_rate += rate;
                        let there = places.get(target as usize).map_or(Role::Lost as u32, |p| *p);
                        match (leaked.get_mut(there as usize), direction) {
                            (Some(leaked), _) => *leaked += rate,
                            (None, Direction::Forward) => tiler.add(there, here as u32, rate),
                            (None, Direction::Backward) => tiler.add(here as u32, there, rate),
                        }
                    });
                }
                exit_rates.push(exit_rate);
                let ends = [Role::Yes, Role::No, Role::Lost];
                let all = ends.map(|role| (here as u32, role, leaked[role as usize]));
                leaks.extend(all.into_iter().filter(|leak| leak.2 > 0.0));
            }
            (exit_rates, leaks)
        });
        let (mut exit_rates, mut leaks) = (Vec::with_capacity(states.len()), Vec::new());
        for (rates, leaked) in parts {
            exit_rates.extend(rates);
            leaks.extend(leaked);
        }
        let fastest = exit_rates.iter().copied().fold(0.0, f64::max);
        Self { matrix, direction, states, exit_rates, leaks, fastest }
    }

    pub fn fastest(&self) -> f64 {
        self.fastest
    }

    pub fn gather(&self, by_state: &[f64]) -> Vec<f64> {
        self.states.iter().map(|&s| by_state.get(s as usize).copied().unwrap_or(0.0)).collect()
    }

    /// Adds a vector by position to one by state.
    pub fn scatter(&self, by_position: &[f64], by_state: &mut [f64]) {
        for (&state, value) in self.states.iter().zip(by_position) {
            if let Some(sum) = by_state.get_mut(state as usize) {
                *sum += value;
            }
        }
    }

    /// Books what left the live states during a forward passage of `mass`.
    pub fn book(&self, passage: &Passage, mass: f64, tally: &mut Tally) {
        for &(position, role, rate) in &self.leaks {
            tally.add(role, passage.integral[position as usize] * rate);
        }
        tally.error += passage.error * mass + passage.dropped;
        tally.rounding += passage.rounding;
    }

    /// Carries `start` through `duration` by the cheapest method.
    pub fn pass(
        &self,
        start: Vec<f64>,
        duration: f64,
        keep_end: bool,
        effort: &Effort,
    ) -> Result<Passage, Stopped> {
        let steps = self.fastest * duration;
        if steps == 0.0 {
            let integral = start.iter().map(|value| value * duration).collect();
            return Ok(Passage { end: start, integral, error: 0.0, dropped: 0.0, rounding: 0.0 });
        }
        let squaring_cost = squaring::cost(self, steps);
        if squaring_cost < self.matrix.cost() * steps {
            effort.afford(0.0, squaring_cost)?;
            return squaring::pass(self, &start, duration, self.direction, effort);
        }
        if self.direction == Direction::Forward && steps > LEG_STEPS {
            return self.adapt(start, duration, effort);
        }
        self.uniformize(start, duration, self.fastest, keep_end, effort)
    }

    /// Uniformizes in legs, each at the rate of the fastest state that holds mass during it.
    fn adapt(&self, start: Vec<f64>, duration: f64, effort: &Effort) -> Result<Passage, Stopped> {
        let integral = vec![0.0; start.len()];
        let mut whole = Passage { end: start, integral, error: 0.0, dropped: 0.0, rounding: 0.0 };
        let (mut left, mut margin, mut done) = (duration, 1.1, 0.0);
        let allowance = 10.0 * effort.tail;
        while left > 0.0 {
            let held = whole.end.iter().zip(&self.exit_rates);
            let matters = allowance * 1e-3 / self.states.len() as f64;
            let needed = held.filter(|(mass, _)| **mass > matters).map(|(_, exit)| *exit);
            let rate = margin * needed.fold(0.0, f64::max).max(self.fastest * 1e-12);
            let rate = if rate > 0.8 * self.fastest { self.fastest } else { rate };
            // Legs lengthen while they gain nothing, as each pays for a Poisson tail of its own.
            let leg_steps = if rate == self.fastest { LEG_STEPS.max(done) } else { LEG_STEPS };
            let length = if rate * left < 1.5 * leg_steps { left } else { leg_steps / rate };
            if done > 4.0 * LEG_STEPS {
                effort.afford(rate * left, self.matrix.cost() * rate * left)?;
            }
            let leg_effort =
                Effort { tail: effort.tail * (length / duration).max(1e-6), ..*effort };
            let leg = self.uniformize(whole.end.clone(), length, rate, true, &leg_effort)?;
            if leg.dropped > allowance * (length / duration).max(1e-2) && rate < self.fastest {
                margin *= 2.0;
                continue;
            }
            whole.integral.iter_mut().zip(&leg.integral).for_each(|(sum, part)| *sum += part);
            whole.end = leg.end;
            whole.error += leg.error;
            whole.dropped += leg.dropped;
            whole.rounding += leg.rounding;
            (left, done) = (left - length, done + rate * length);
            margin = (margin * 0.8).max(1.1);
        }
        Ok(whole)
    }

    fn uniformize(
        &self,
        mut current: Vec<f64>,
        duration: f64,
        ceiling: f64,
        keep_end: bool,
        effort: &Effort,
    ) -> Result<Passage, Stopped> {
        let rate = ceiling * HEADROOM;
        effort.afford(rate * duration, self.matrix.cost() * rate * duration)?;
        let poisson = Poisson::new(rate * duration, effort.tail);
        let scaled = |by: f64| current.iter().map(|value| value * by).collect::<Vec<f64>>();
        let mut integral = scaled(poisson.at(0).1 / rate);
        let mut end = if keep_end { scaled(poisson.at(0).0) } else { Vec::new() };
        let too_fast = || (0..self.states.len()).filter(|&at| self.exit_rates[at] > rate);
        too_fast().for_each(|at| current[at] = 0.0);
        let mut next = vec![0.0; current.len()];
        let between_checks = (2e6 / self.matrix.cost()) as usize + 1;
        let team = self.matrix.team();
        for count in 1..=poisson.last() {
            if count % between_checks == 0 {
                effort.check()?;
            }
            let (exactly, more) = poisson.at(count);
            let end = if exactly > 0.0 { &mut end[..] } else { &mut [] };
            let sums = [(&mut integral[..], more / rate), (end, exactly)];
            let exit_rates = &self.exit_rates;
            self.matrix.step(Step { from: &current, to: &mut next, exit_rates, rate, sums }, &team);
            std::mem::swap(&mut current, &mut next);
        }
        let mut dropped = 0.0;
        for at in too_fast() {
            dropped += rate * std::mem::take(&mut integral[at]);
            dropped += end.get_mut(at).map_or(0.0, std::mem::take);
        }
        let steps = poisson.last() as f64 + 8.0;
        let error = poisson.error + TINY * steps * current.len() as f64;
        Ok(Passage { end, integral, error, dropped, rounding: 2.0 * f64::EPSILON * steps })
    }
}

/// The live states by position, with each line starting a block where lines are long enough.
fn lay_out(chain: &Chain, roles: &[Role]) -> Vec<u32> {
    let live = live_states(roles);
    let placed = chain.in_lines(&live);
    let lines = || placed.chunk_by(|a, b| a.0 == b.0);
    let padded: usize = lines().map(|line| line.len().next_multiple_of(LANES)).sum();
    let alignment = if padded * 5 <= live.len() * 9 { LANES } else { 1 };
    let mut states = vec![SINK; LANES];
    for line in lines() {
        states.extend(line.iter().map(|&(.., state)| state));
        states.resize(states.len().next_multiple_of(alignment), SINK);
    }
    states.resize(states.len().next_multiple_of(LANES) + LANES, SINK);
    states
}
