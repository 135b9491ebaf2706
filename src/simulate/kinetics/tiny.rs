//! The rates of a mass-action network of a few reactions, kept in registers.
//!
//! With so few, looking up what a firing changes costs more than the sums. So each factor of each
//! law is held apart from the state, and a firing adds one stored row to all of them.

use super::mass_action::{MassAction, ORDER};
use crate::base::limits;

/// By factor and reaction.
type Factors<const N: usize> = [[f64; N]; ORDER];

/// Up to `N` reactions. Those that are missing have the rate 0.
pub struct Tiny<const N: usize> {
    laws: Vec<MassAction>,
    constants: [f64; N],
    /// By reaction, what it adds to the factors.
    steps: [Factors<N>; N],
}

/// The smallest size that holds a network. Past 8, the dependency graph is as fast.
pub enum TinyNetwork {
    Two(Box<Tiny<2>>),
    Four(Box<Tiny<4>>),
    Eight(Box<Tiny<8>>),
}

impl TinyNetwork {
    /// `changes` says what each reaction adds to the slots.
    pub fn new(laws: Vec<MassAction>, changes: &[Vec<(usize, f64)>]) -> Option<Self> {
        match laws.len() {
            1..=2 => Some(Self::Two(Tiny::new(laws, changes))),
            3..=4 => Some(Self::Four(Tiny::new(laws, changes))),
            5..=8 => Some(Self::Eight(Tiny::new(laws, changes))),
            _ => None,
        }
    }
}

impl<const N: usize> Tiny<N> {
    fn new(laws: Vec<MassAction>, changes: &[Vec<(usize, f64)>]) -> Box<Self> {
        let mut tiny =
            Self { laws: Vec::new(), constants: [0.0; N], steps: [[[0.0; N]; ORDER]; N] };
        for (reaction, law) in laws.iter().enumerate() {
            tiny.constants[reaction] = law.constant;
            for (factor, (slot, _)) in law.factors.iter().enumerate() {
                for (step, changes) in tiny.steps.iter_mut().zip(changes) {
                    let own = changes.iter().filter(|(changed, _)| changed == slot);
                    step[factor][reaction] = own.map(|(_, by)| by).sum();
                }
            }
        }
        Box::new(Self { laws, ..tiny })
    }

    /// `padded` is the state, followed by a 1.
    pub fn factors(&self, padded: &[f64]) -> Factors<N> {
        let mut factors = [[0.0; N]; ORDER];
        for (reaction, law) in self.laws.iter().enumerate() {
            for (row, (slot, offset)) in factors.iter_mut().zip(law.factors) {
                row[reaction] = padded[slot] - offset;
            }
        }
        factors
    }

    #[inline(always)]
    pub fn step(&self, factors: &mut Factors<N>, reaction: usize) {
        let step = self.steps[reaction].as_flattened();
        factors.as_flattened_mut().iter_mut().zip(step).for_each(|(factor, by)| *factor += by);
    }

    /// The running sum of the rates, unless one of them may be out of range.
    #[inline(always)]
    pub fn running_sums(&self, [a, b, c]: &Factors<N>) -> Option<[f64; N]> {
        let mut sums: [f64; N] =
            std::array::from_fn(|at| (self.constants[at] * a[at]) * (b[at] * c[at]));
        let has_negative = sums.iter().fold(false, |any, &rate| any | (rate < 0.0));
        for at in 1..N {
            sums[at] += sums[at - 1];
        }
        (!has_negative && sums[N - 1] <= limits::RATE).then_some(sums)
    }
}
