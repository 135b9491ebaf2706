//! Linear systems over a set of states that is left in the end: by elimination where the band is
//! narrow, and otherwise by sweeps.

use super::elimination::{Band, Factors};
use super::transitions::{SWEEP_ROUNDING, Transitions};
use super::wide::Wide;
use crate::base::budget::Stopped;
use crate::chain::Chain;
use crate::solve::Effort;

/// The most multiplications of an elimination: about ten seconds' worth in doubles.
const MOST_MULTIPLICATIONS: f64 = 2e10;
/// The most entries of its factors: half a gigabyte in doubles.
const MOST_ENTRIES: f64 = 6e7;
/// Below this many multiplications, wide numbers take too little time to be worth avoiding.
const FEW_MULTIPLICATIONS: f64 = 3e6;
/// Factors in doubles are used only if underflow can change no probability by more than this.
const HARMLESS_UNDERFLOW: f64 = 1e-200;
/// More than what one operation loses when it underflows.
const UNDERFLOW: f64 = f64::MIN_POSITIVE;
/// Gains are rounded up to about 1e8 times the smallest double, so a visit counts as this many.
const UNDERFLOWS_PER_VISIT: f64 = 1e9;
/// An entry takes 16 bytes as a wide number, and the factors may have half of the memory.
const BYTES_PER_ENTRY: f64 = 32.0;
/// The relative error of an elimination, over the root of its states. It never subtracts, so no
/// rounding is magnified, and those of either sign add up as that root. This allows for some hundreds
/// in each state; like all our allowances for rounding, it is generous but no worst case.
const ELIMINATION_ROUNDING: f64 = 1e-13;

enum Method {
    Doubles(Factors<f64>),
    Wide(Factors<Wide>),
    Sweeps,
}

/// Vectors are in the order of [`states`](Self::states).
pub struct System {
    transitions: Transitions,
    method: Method,
    /// How far underflow may move a probability in either direction.
    pub underflow: f64,
}

impl System {
    /// Each state must be able to leave the set.
    pub fn new(chain: &Chain, states: Vec<u32>, effort: &Effort) -> Result<Self, Stopped> {
        Self::of(Transitions::new(chain, states, |_| true), effort)
    }

    pub(super) fn of(transitions: Transitions, effort: &Effort) -> Result<Self, Stopped> {
        let band = Band::new(&transitions);
        let most_entries = MOST_ENTRIES.min(effort.budget.bytes as f64 / BYTES_PER_ENTRY);
        let fits = band.multiplications <= MOST_MULTIPLICATIONS && band.entries <= most_entries;
        if fits
            && band.multiplications > FEW_MULTIPLICATIONS
            && let Some(factors) = Factors::new(&transitions, &band, effort)?
        {
            let underflow = effect_of_underflow(&transitions, &factors, band.multiplications);
            if underflow <= HARMLESS_UNDERFLOW {
                return Ok(Self { transitions, method: Method::Doubles(factors), underflow });
            }
        }
        let factors = if fits { Factors::new(&transitions, &band, effort)? } else { None };
        let (method, underflow) = match factors {
            Some(factors) => (Method::Wide(factors), 0.0),
            None => (Method::Sweeps, underflow_of_sweeps(&transitions)),
        };
        Ok(Self { transitions, method, underflow })
    }

    pub fn states(&self) -> &[u32] {
        &self.transitions.states
    }

    pub fn is_direct(&self) -> bool {
        !matches!(self.method, Method::Sweeps)
    }

    /// The relative error from rounding.
    pub fn rounding(&self) -> f64 {
        if self.is_direct() {
            ELIMINATION_ROUNDING * (self.states().len() as f64).sqrt()
        } else {
            SWEEP_ROUNDING
        }
    }

    /// The time that `mass` spends in each state, and the mass whose fate that leaves open.
    pub fn times(&self, mass: Vec<f64>, effort: &Effort) -> Result<(Vec<Wide>, f64), Stopped> {
        let widened = |values: Vec<f64>| values.into_iter().map(Wide::from).collect();
        Ok(match &self.method {
            Method::Doubles(factors) => (factors.times(widened(mass)), 0.0),
            Method::Wide(factors) => (factors.times(widened(mass)), 0.0),
            Method::Sweeps => {
                let (times, open) = self.transitions.times(mass, effort)?;
                (widened(times), open)
            }
        })
    }

    /// Lower and upper bounds on what is gained from each state until the set is left, at `gains`
    /// per unit of time. No value is above `ceiling`, which may be infinite.
    pub fn values(
        &self,
        gains: Vec<Wide>,
        ceiling: f64,
        effort: &Effort,
    ) -> Result<[Vec<f64>; 2], Stopped> {
        let ends = |values: Vec<Wide>| {
            [Wide::below, Wide::above].map(|end| values.iter().copied().map(end).collect())
        };
        let [mut lower, mut upper]: [Vec<f64>; 2] = match &self.method {
            Method::Doubles(factors) => ends(factors.values(gains)),
            Method::Wide(factors) => ends(factors.values(gains)),
            Method::Sweeps => {
                let visits = gains.iter().zip(&self.transitions.exit_rates);
                let per_visit: Vec<f64> =
                    visits.map(|(&gain, &rate)| (gain / rate).above()).collect();
                self.transitions.values(&per_visit, ceiling, effort)?
            }
        };
        let largest = upper.iter().copied().fold(0.0, f64::max);
        let error = if self.underflow > 0.0 { self.underflow * largest.max(1.0) } else { 0.0 };
        let rounding = self.rounding();
        lower.iter_mut().for_each(|value| *value = (*value * (1.0 - rounding) - error).max(0.0));
        upper
            .iter_mut()
            .for_each(|value| *value = (*value * (1.0 + rounding) + error).min(ceiling));
        Ok([lower, upper])
    }
}

/// An underflow in the factors is a tiny change of one rate. It misdirects mass in proportion to the
/// time that is spent in the set, and such mass may then spend that time again.
fn effect_of_underflow(transitions: &Transitions, factors: &Factors<f64>, operations: f64) -> f64 {
    let stays = factors.values(vec![Wide::from(1.0); transitions.len()]);
    if stays.iter().any(|stay| !stay.nearest().is_finite()) {
        return f64::INFINITY;
    }
    let longest = stays.into_iter().map(Wide::above).fold(0.0, f64::max);
    let fastest = transitions.exit_rates.iter().copied().fold(0.0, f64::max);
    let changed_rate = Wide::from(UNDERFLOW) * operations * fastest.max(1.0);
    (changed_rate * longest * (1.0 + longest * fastest)).above()
}

/// A sweep only averages, so each of its underflows counts once.
fn underflow_of_sweeps(transitions: &Transitions) -> f64 {
    let rates = || transitions.exit_rates.iter().copied();
    let scale = rates().fold(1.0, f64::max) / rates().fold(1.0, f64::min);
    let operations =
        UNDERFLOWS_PER_VISIT * transitions.most_sweeps() as f64 * transitions.len() as f64;
    (UNDERFLOW * operations * scale).min(1.0)
}
