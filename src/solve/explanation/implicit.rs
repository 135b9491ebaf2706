//! The steps of a chain that is too stiff for uniformization. They are those of the sensitivities: a
//! sum of the powers of W, the inverse of I − γhA.

use super::links::Frozen;
use super::periods::{Fate, Mass, Period};
use crate::chain::Rows;
use crate::solve::Role;
use crate::solve::matrix::factors::Ordered;
use crate::solve::sensitivity::implicit::{GAMMA, STAGES, WEIGHTS};
use crate::solve::transient::generator::{Direction, Generator};

/// Which W is meant.
#[derive(Clone, Copy, PartialEq)]
enum Use {
    OpenMass,
    DecidedMass,
    Chances,
}

struct Factors {
    matrix: Ordered,
    /// The state of each of its rows.
    states: Vec<usize>,
}

/// For steps of one length at constant rates. Each `None` below means that the factors are too large.
pub struct Implicit {
    pub length: f64,
    /// By their use, made when they are first needed.
    factors: [Option<Factors>; 3],
    /// Each transition from an open state to one that decides, with its rate times γh.
    crossings: Vec<(usize, usize, f64)>,
}

fn add(sums: &mut Vec<f64>, factor: f64, values: &[f64]) {
    sums.resize(sums.len().max(values.len()), 0.0);
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
}

impl Implicit {
    pub fn new(period: &Period, rates: &Frozen, length: f64) -> Self {
        let open = (0..period.fates.len()).filter(|&state| period.fates[state] == Fate::Open);
        let row = |from: usize| {
            rates.row(from as u32).map(move |(to, rate)| (from, to as usize, GAMMA * length * rate))
        };
        let crossings =
            open.flat_map(row).filter(|(_, to, _)| period.border.get(*to) == Some(&true));
        Self { length, factors: Default::default(), crossings: crossings.collect() }
    }

    /// Multiplies by W, and leaves the states that it does not cover as they are.
    fn solve(
        &mut self,
        (period, rates): (&Period, &Frozen),
        to: Use,
        by_state: &mut [f64],
    ) -> Option<()> {
        if by_state.iter().all(|&value| value == 0.0) {
            return Some(());
        }
        let known = &mut self.factors[to as usize];
        if known.is_none() {
            let role = |fate: &Fate| {
                if to == Use::DecidedMass || *fate == Fate::Open { Role::Live } else { Role::No }
            };
            let roles = Vec::from_iter(period.fates.iter().map(role));
            if !roles.contains(&Role::Live) {
                return Some(());
            }
            let generator = Generator::new(period.chain, rates, &roles, Direction::Forward);
            let mut matrix = generator.ordered()?;
            if to == Use::Chances {
                matrix.transpose();
            }
            matrix.factor_once(GAMMA * self.length);
            let states =
                matrix.positions.iter().map(|&at| generator.states[at as usize] as usize).collect();
            *known = Some(Factors { matrix, states });
        }
        let Factors { matrix, states } = known.as_ref()?;
        let mut ordered = Vec::from_iter(states.iter().map(|&state| by_state[state]));
        matrix.solve(&mut ordered);
        states.iter().zip(ordered).for_each(|(&state, value)| by_state[state] = value);
        Some(())
    }

    /// Returns the integral of `mass` over the step. Unless it `follows_all`, what is decided is dropped.
    pub fn forward(
        &mut self,
        on: (&Period, &Frozen),
        mass: &mut Mass,
        follows_all: bool,
    ) -> Option<Mass> {
        let (mut stage, mut integral) = (std::mem::take(mass), Mass::default());
        for at in 0..STAGES {
            self.solve(on, Use::OpenMass, &mut stage[Fate::Open as usize])?;
            if follows_all {
                for &(from, to, share) in &self.crossings {
                    let (fate, amount) =
                        (on.0.fates[to] as usize, share * stage[Fate::Open as usize][from]);
                    stage[fate].resize(on.0.fates.len(), 0.0);
                    stage[fate][to] += amount;
                }
                stage[1..]
                    .iter_mut()
                    .try_for_each(|part| self.solve(on, Use::DecidedMass, part))?;
            }
            let rest = GAMMA * self.length * WEIGHTS[at..].iter().sum::<f64>();
            for fate in 0..stage.len() {
                add(&mut mass[fate], WEIGHTS[at], &stage[fate]);
                add(&mut integral[fate], rest, &stage[fate]);
            }
        }
        Some(integral)
    }

    pub fn backward(&mut self, on: (&Period, &Frozen), chances: &mut Vec<f64>) -> Option<()> {
        let mut stage = std::mem::take(chances);
        for weight in WEIGHTS {
            self.crossings.iter().for_each(|&(from, to, share)| stage[from] += share * stage[to]);
            self.solve(on, Use::Chances, &mut stage)?;
            add(chances, weight, &stage);
        }
        Some(())
    }
}
