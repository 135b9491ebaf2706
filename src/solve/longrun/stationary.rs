//! The long-run distribution of a class of states that all lead to each other. Transitions out of
//! the class are removed.

use super::linear::System;
use super::transitions::Transitions;
use super::wide::Wide;
use crate::base::budget::Stopped;
use crate::chain::{Chain, Rows};
use crate::solve::Effort;

/// The sweeps between two looks at the distribution.
const SWEEPS: usize = 20;
/// The share of its mass that a state keeps in a sweep, so that a cycle cannot oscillate.
const DAMPING: f64 = 0.05;
/// An estimate is done when the distribution changes by less than this between two looks.
const SETTLED: f64 = 1e-9;
/// The first guess gives half of the mass to about this many of the states that were kept first.
const LIKELY_STATES: f64 = 9.0;

#[derive(Clone)]
pub struct Shares {
    pub states: Vec<u32>,
    pub shares: Vec<Wide>,
    /// The relative error of each share.
    pub rounding: f64,
    /// The absolute error of all together.
    pub underflow: f64,
}

impl Shares {
    /// From the time in each state of `system` between two visits to `anchor`.
    pub fn between_visits(
        chain: &Chain,
        anchor: u32,
        system: &System,
        effort: &Effort,
    ) -> Result<Self, Stopped> {
        // The mass that one unit of time in the anchor sends out.
        let row: foldhash::HashMap<u32, f64> = chain.row(anchor).collect();
        let sent = system.states().iter().map(|state| row.get(state).copied().unwrap_or(0.0));
        let (mut times, _) = system.times(sent.collect(), effort)?;
        times.push(Wide::from(1.0));
        let total: Wide = times.iter().copied().sum();
        Ok(Self {
            states: [system.states(), &[anchor]].concat(),
            shares: times.into_iter().map(|time| time / total).collect(),
            rounding: 2.0 * system.rounding(),
            underflow: 2.0 * system.underflow,
        })
    }

    /// The mean of the part of `value` that is above 0.
    pub fn mean(&self, value: impl Fn(u32) -> f64) -> Wide {
        self.states.iter().zip(&self.shares).map(|(&state, &share)| share * value(state)).sum()
    }
}

/// A likely state of `class`, and the system of the ways back to it.
pub fn anchored(chain: &Chain, class: &[u32], effort: &Effort) -> Result<(u32, System), Stopped> {
    // From a likely state the way back is short, which lets the elimination use doubles.
    let transitions = Transitions::new(chain, class.to_vec(), |_| false);
    let times = swept(&transitions, &mut first_guess(&transitions));
    let likeliest = (0..times.len()).max_by(|&a, &b| times[a].total_cmp(&times[b])).unwrap_or(0);
    let anchor = transitions.states[likeliest];
    drop(transitions);
    let others = class.iter().copied().filter(|&state| state != anchor).collect();
    Ok((anchor, System::of(Transitions::new(chain, others, |to| to == anchor), effort)?))
}

/// `None` if the class is too wide to eliminate.
pub fn exact(chain: &Chain, class: &[u32], effort: &Effort) -> Result<Option<Shares>, Stopped> {
    let (anchor, system) = anchored(chain, class, effort)?;
    system.is_direct().then(|| Shares::between_visits(chain, anchor, &system, effort)).transpose()
}

/// By sweeps, with no bound on the error.
pub fn estimated(chain: &Chain, class: &[u32], effort: &Effort) -> Result<Shares, Stopped> {
    let transitions = Transitions::new(chain, class.to_vec(), |_| false);
    let (mut mass, mut shares) = (first_guess(&transitions), vec![0.0; class.len()]);
    for _ in 0..transitions.most_sweeps() / SWEEPS {
        effort.check()?;
        let earlier = std::mem::replace(&mut shares, swept(&transitions, &mut mass));
        if shares.iter().zip(earlier).map(|(a, b)| (a - b).abs()).sum::<f64>() < SETTLED {
            let shares = shares.into_iter().map(Wide::from).collect();
            return Ok(Shares {
                states: transitions.states,
                shares,
                rounding: 0.0,
                underflow: 0.0,
            });
        }
    }
    Err(Stopped::SolverSteps)
}

/// States were kept in the order of their weight, roughly, which gives a fair start.
fn first_guess(transitions: &Transitions) -> Vec<f64> {
    transitions.states.iter().map(|&state| (f64::from(state) + LIKELY_STATES).powi(-2)).collect()
}

/// The share of time in each state during the next [`SWEEPS`] sweeps.
fn swept(transitions: &Transitions, mass: &mut [f64]) -> Vec<f64> {
    let mut times = vec![0.0; mass.len()];
    (0..SWEEPS).for_each(|sweep| transitions.sweep(mass, &mut times, DAMPING, sweep));
    let total: f64 = times.iter().sum();
    times.into_iter().map(|time| time / total).collect()
}
