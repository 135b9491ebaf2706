//! One implicit step and its exact adjoint, for chains that are too stiff for uniformization.
//!
//! With W the inverse of I − γhA, the step is Σ cₖ·Wᵏ. That is the stability function of the L-stable
//! SDIRK method of order 5 (Hairer and Wanner, Solving Ordinary Differential Equations II, IV.6). So
//! it has the form of uniformization, and the derivative of W gives that of the step.

use super::laws::{Frozen, Link};
use super::stretch::{Adjoint, Worth};
use crate::chain::Chain;
use crate::solve::Role;
use crate::solve::matrix::factors::Ordered;
use crate::solve::transient::generator::{Direction, Generator};

pub const GAMMA: f64 = 0.278_053_841_136_452_3;
pub const STAGES: usize = 5;
pub const WEIGHTS: [f64; STAGES] = [
    1.913_472_162_527_492,
    -9.035_312_527_939_016,
    14.110_114_916_751_414,
    -7.364_606_670_836_467,
    1.376_332_119_496_577_5,
];
/// About the nanoseconds of one product in the factoring, and of one entry of the factors in a solve.
const FACTORING_COST: f64 = 0.2;
const SOLVING_COST: f64 = 1.0;
/// The factors of both directions may take half of the memory.
const BYTES_PER_ENTRY: f64 = 32.0;

/// About the nanoseconds of factoring, and of one step. `None` if the factors would not fit.
pub fn costs(chain: &Chain, bytes: usize) -> Option<[f64; 2]> {
    let all = vec![Role::Live; chain.len()];
    let matrix = Generator::new(chain, chain, &all, Direction::Forward).ordered()?;
    let step = STAGES as f64 * SOLVING_COST * matrix.stored;
    (BYTES_PER_ENTRY * matrix.stored <= bytes as f64)
        .then_some([FACTORING_COST * matrix.work, step])
}

pub struct Implicit {
    /// γh.
    shift: f64,
    forward: Ordered,
    backward: Option<Ordered>,
    /// The state of each row of the factors.
    states: Vec<usize>,
    /// The rate from a state into those of a role that is not live.
    leaks: Vec<(usize, Role, f64)>,
}

/// Each weight, with its sum from there on, which is its weight in the integral over the step.
fn weights() -> impl DoubleEndedIterator<Item = (f64, f64)> + ExactSizeIterator {
    (0..STAGES).map(|at| (WEIGHTS[at], WEIGHTS[at..].iter().sum()))
}

fn add(sums: &mut [f64], factor: f64, values: &[f64]) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
}

impl Implicit {
    pub fn new(rates: &Frozen, roles: &[Role], duration: f64, goes_back: bool) -> Option<Self> {
        let (generator, shift) =
            (Generator::new(rates.chain, rates, roles, Direction::Forward), GAMMA * duration);
        let factored = |is_transposed: bool| {
            let mut matrix = generator.ordered()?;
            if is_transposed {
                matrix.transpose();
            }
            matrix.factor_once(shift);
            Some(matrix)
        };
        let (forward, state) = (factored(false)?, |at: u32| generator.states[at as usize] as usize);
        Some(Self {
            shift,
            states: forward.positions.iter().copied().map(state).collect(),
            leaks: generator
                .leaks
                .iter()
                .map(|&(at, role, rate)| (state(at), role, rate))
                .collect(),
            forward,
            backward: if goes_back { Some(factored(true)?) } else { None },
        })
    }

    /// Solves for the live states, and leaves the others as they are.
    fn solve(&self, matrix: &Ordered, by_state: &mut [f64]) {
        let mut live = Vec::from_iter(self.states.iter().map(|&state| by_state[state]));
        matrix.solve(&mut live);
        self.states.iter().zip(live).for_each(|(&state, value)| by_state[state] = value);
    }

    /// Each Wᵏ times `start`, and the mass at the end.
    pub fn carry(&self, start: &[f64]) -> (Vec<Vec<f64>>, Vec<f64>) {
        let (mut stage, mut end) = (start.to_vec(), vec![0.0; start.len()]);
        let next = |weight: &f64| {
            self.solve(&self.forward, &mut stage);
            add(&mut end, *weight, &stage);
            stage.clone()
        };
        (WEIGHTS.iter().map(next).collect(), end)
    }

    /// See [`Stretch::adjoint`](super::stretch::Stretch::adjoint).
    pub fn adjoint(&self, start: &[f64], worth: &Worth, links: &[Link]) -> Option<Adjoint> {
        let (stages, end) = self.carry(start);
        let mut income = worth.per_time.to_vec();
        income.resize(start.len(), 0.0);
        self.leaks.iter().for_each(|&(state, role, rate)| income[state] += rate * worth.of(role));
        let (mut later, mut spent) = (vec![0.0; start.len()], vec![0.0; start.len()]);
        let mut effects = vec![0.0; links.len()];
        for (mass, (weight, rest)) in stages.iter().zip(weights()).rev() {
            add(&mut later, weight, worth.at_end);
            self.states.iter().for_each(|&state| later[state] += self.shift * rest * income[state]);
            self.solve(self.backward.as_ref()?, &mut later);
            for (effect, link) in effects.iter_mut().zip(links) {
                let (from, to) = (link.from as usize, link.to as usize);
                *effect += self.shift * mass[from] * (later[to] - later[from]);
            }
            add(&mut spent, self.shift * rest, mass);
        }
        Some(Adjoint { at_start: later, end, spent, effects })
    }
}
