//! The rates among the live states in a stretch of time, and what such a stretch does to a vector.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use super::polynomial::Polynomial;
use crate::chain::{Chain, Rows, SINK};
use crate::solve::matrix::factors::{Coordinates, Ordered};
use crate::solve::matrix::graph::live_states;
use crate::solve::matrix::lines::Lines;
use crate::solve::matrix::product::Product;
use crate::solve::matrix::tiles::{Matrix, Tiler};
use crate::solve::matrix::vector::LANES;
use crate::solve::{Absorbed, Role};

/// With more states times variables, the factors for implicit steps would be far too large.
const MOST_COORDINATES: usize = 2_000_000;
/// Lines each start a block unless that makes the vectors longer than this, when it costs more than
/// the fuller tiles save.
const MOST_PADDED_PERCENT: usize = 180;
/// Room is reserved for this many transitions of each state. A longer row only costs a copy.
const USUAL_ROW: usize = 16;

/// Gives the place of each live position on the lattice of counts.
pub type Locator = Box<dyn Fn() -> Coordinates + Send + Sync>;

#[derive(Clone, Copy, PartialEq)]
pub enum Direction {
    /// Vectors are distributions.
    Forward,
    /// Vectors are values of states. Only live states have any.
    Backward,
}

/// Live states, laid out for the kernel.
pub struct Generator {
    pub(in crate::solve) matrix: Box<dyn Product>,
    pub(super) direction: Direction,
    /// The state at each position; [`SINK`] is padding. Empty if they are not those of a chain.
    pub(in crate::solve) states: Vec<u32>,
    /// Negative at a position that holds no live state, if the matrix has entries for it.
    pub(in crate::solve) exit_rates: Vec<f64>,
    /// The rate from a position into the states of a role that is not live.
    pub(in crate::solve) leaks: Vec<(u32, Role, f64)>,
    /// What is added to all that where rates vary.
    pub(in crate::solve) terms: Vec<Term>,
    fastest: f64,
    locator: Option<Locator>,
    identity: u64,
}

/// Rates that are multiplied by a signal, laid out as those of their generator.
pub struct Term {
    /// Over the segment.
    pub signal: Polynomial,
    pub matrix: Lines,
    /// 0 at a position that holds no live state.
    pub exit_rates: Vec<f64>,
    pub leaks: Vec<(u32, Role, f64)>,
}

impl Term {
    /// The most that its matrix enlarges a sum norm by.
    pub fn norm(&self) -> f64 {
        2.0 * self.exit_rates.iter().copied().fold(0.0, f64::max)
    }

    /// Adds to `flows`, by role, `weight` times what leaks from `values`.
    pub fn leak(&self, values: &[f64], weight: f64, flows: &mut [f64; 3]) {
        for &(position, role, rate) in &self.leaks {
            flows[role as usize] += weight * rate * values[position as usize];
        }
    }
}

/// The outcome of a stretch, by position.
#[derive(Default)]
pub struct Transient {
    /// The vector at the end; empty if that was not asked for.
    pub end: Vec<f64>,
    /// The integral of the vector over the stretch.
    pub integral: Vec<f64>,
    /// By role, what the generator's terms add to the mass that leaves the live states.
    pub flows: [f64; 3],
    /// How much is missing at most, for a vector of mass 1 or of values up to 1.
    pub error: f64,
    /// The mass that was dropped in states too fast for the steps.
    pub dropped: f64,
    /// How far the results may be off in either direction, in total.
    pub norm_error: f64,
    /// The relative error from rounding.
    pub rounding: f64,
}

impl Transient {
    /// A stretch in which nothing moves.
    pub fn at_rest(start: Vec<f64>, duration: f64) -> Self {
        let integral = start.iter().map(|value| value * duration).collect();
        Self { end: start, integral, ..Self::default() }
    }

    pub fn extend(&mut self, next: Self) {
        let earlier = std::mem::replace(&mut self.integral, next.integral);
        self.integral.iter_mut().zip(earlier).for_each(|(sum, part)| *sum += part);
        self.end = next.end;
        self.flows.iter_mut().zip(next.flows).for_each(|(sum, part)| *sum += part);
        self.error += next.error;
        self.dropped += next.dropped;
        self.norm_error += next.norm_error;
        self.rounding += next.rounding;
    }
}

impl Generator {
    pub fn new(chain: &Chain, rows: &impl Rows, roles: &[Role], direction: Direction) -> Self {
        let states = lay_out(chain, roles);
        // Positions start at `LANES`, which leaves the small numbers to the other roles.
        let mut places: Vec<u32> =
            roles.iter().chain([&Role::Lost]).map(|&role| role as u32).collect();
        for (position, &state) in states.iter().enumerate().filter(|(_, state)| **state != SINK) {
            places[state as usize] = position as u32;
        }
        let fill = |positions: Range<usize>, tiler: &mut Tiler| {
            let (mut exit_rates, mut leaks) = (Vec::with_capacity(positions.len()), Vec::new());
            // Each pass starts many loads that do not wait for one another.
            chain.warm(states[positions.clone()].iter().copied());
            let (mut entries, mut ends) =
                (Vec::with_capacity(USUAL_ROW * positions.len()), Vec::new());
            for &state in &states[positions.clone()] {
                if state != SINK {
                    entries.extend(rows.row(state));
                }
                ends.push(entries.len());
            }
            for (target, _) in &mut entries {
                *target = places[(*target as usize).min(roles.len())];
            }
            let mut start = 0;
            for (here, end) in positions.zip(ends) {
                let (mut exit_rate, mut leaked) = (0.0, [0.0; LANES]);
                for &(there, rate) in &entries[std::mem::replace(&mut start, end)..end] {
                    exit_rate += rate;
                    match (leaked.get_mut(there as usize), direction) {
                        (Some(leaked), _) => *leaked += rate,
                        (None, Direction::Forward) => tiler.add(there, here as u32, rate),
                        (None, Direction::Backward) => tiler.add(here as u32, there, rate),
                    }
                }
                exit_rates.push(exit_rate);
                let ends = [Role::Yes, Role::No, Role::Lost];
                let all = ends.map(|role| (here as u32, role, leaked[role as usize]));
                leaks.extend(all.into_iter().filter(|leak| leak.2 > 0.0));
            }
            (exit_rates, leaks)
        };
        let (matrix, parts) = Matrix::build(states.len(), chain.edge_count(), fill);
        let (mut exit_rates, mut leaks) = (Vec::with_capacity(states.len()), Vec::new());
        for (rates, leaked) in parts {
            exit_rates.extend(rates);
            leaks.extend(leaked);
        }
        let is_locatable =
            direction == Direction::Forward && chain.len() * chain.slots() <= MOST_COORDINATES;
        let locator = is_locatable.then(|| locator(chain, &states));
        Self { direction, states, ..Self::of_matrix(Box::new(matrix), exit_rates, leaks, locator) }
    }

    /// For distributions over states that are not those of a chain.
    pub(in crate::solve) fn of_matrix(
        matrix: Box<dyn Product>,
        exit_rates: Vec<f64>,
        leaks: Vec<(u32, Role, f64)>,
        locator: Option<Locator>,
    ) -> Self {
        static MADE: AtomicU64 = AtomicU64::new(0);
        let (fastest, identity) =
            (exit_rates.iter().copied().fold(0.0, f64::max), MADE.fetch_add(1, Ordering::Relaxed));
        Self {
            matrix,
            direction: Direction::Forward,
            states: Vec::new(),
            exit_rates,
            leaks,
            terms: Vec::new(),
            fastest,
            locator,
            identity,
        }
    }

    /// Differs between any two generators, so that a method can tell whether its factors still fit.
    pub(super) fn identity(&self) -> u64 {
        self.identity
    }

    /// In its order of elimination, unless it is known to be too large for that.
    pub(in crate::solve) fn ordered(&self) -> Option<Ordered> {
        let coordinates = self.locator.as_ref()?().only(|at| self.exit_rates[at] >= 0.0);
        let terms = self.terms.iter().map(|term| &term.matrix as &dyn Product);
        let matrices = Vec::from_iter([&*self.matrix].into_iter().chain(terms));
        Some(Ordered::new(&matrices, &self.exit_rates, coordinates))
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
                *sum += value.max(0.0);
            }
        }
    }

    /// The mass that flows into the sink while the distribution has `integral`, with each signal at
    /// its level.
    pub fn loss(&self, integral: &[f64]) -> f64 {
        let lost = self.leaks.iter().filter(|leak| leak.1 == Role::Lost);
        lost.map(|&(at, _, rate)| rate * integral[at as usize]).sum()
    }

    /// Books what left the live states during a forward transient of `mass`.
    pub fn book(&self, transient: &Transient, mass: f64, absorbed: &mut Absorbed) {
        for &(position, role, rate) in &self.leaks {
            absorbed.add(role, transient.integral[position as usize] * rate);
        }
        for role in [Role::Yes, Role::No, Role::Lost] {
            absorbed.add(role, transient.flows[role as usize]);
        }
        absorbed.error += transient.error * mass + transient.dropped;
        absorbed.norm_error += transient.norm_error;
        absorbed.rounding += transient.rounding;
    }
}

fn locator(chain: &Chain, states: &[u32]) -> Locator {
    let positions: Vec<u32> =
        (0..).zip(states).filter(|(_, state)| **state != SINK).map(|(at, _)| at).collect();
    let axis =
        |slot| positions.iter().map(|&at| chain.code(states[at as usize], slot) as i32).collect();
    let axes: Vec<Vec<i32>> = (0..chain.slots()).map(axis).collect();
    Box::new(move || Coordinates { positions: positions.clone(), axes: axes.clone() })
}

/// The live states by position, with each line starting a block where lines are long enough.
fn lay_out(chain: &Chain, roles: &[Role]) -> Vec<u32> {
    let live = live_states(roles);
    let placed = chain.in_lines(&live);
    let lines = || placed.chunk_by(|a, b| a.0 == b.0);
    let padded: usize = lines().map(|line| line.len().next_multiple_of(LANES)).sum();
    let alignment = if 100 * padded <= MOST_PADDED_PERCENT * live.len() { LANES } else { 1 };
    let mut states = vec![SINK; LANES];
    for line in lines() {
        states.extend(line.iter().map(|&(.., state)| state));
        states.resize(states.len().next_multiple_of(alignment), SINK);
    }
    states.resize(states.len().next_multiple_of(LANES) + LANES, SINK);
    states
}
