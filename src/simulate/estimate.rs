//! What simulation gives.

use serde::{Serialize, Serializer};

use super::batches::Spent;

/// An estimate from simulated runs. It is not a proven bound.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Simulation {
    /// How the runs were made.
    pub method: SimulationMethod,
    /// How many runs were begun.
    pub runs: u64,
    /// The share of them that satisfied the property, or for a reward their mean.
    #[serde(serialize_with = "any_bound")]
    pub estimate: f64,
    /// The lower end of the 99% interval: Clopper and Pearson's for a share of plain runs, Student's
    /// for a mean, and for splitting one from the scatter of its repeats.
    #[serde(serialize_with = "any_bound")]
    pub low: f64,
    /// Its upper end.
    #[serde(serialize_with = "any_bound")]
    pub high: f64,
}

/// How simulated runs were made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum SimulationMethod {
    /// Each by itself, and all with the same weight.
    Direct,
    /// Those that came near a rare event were copied, and shared their weight.
    Splitting,
}

impl Simulation {
    /// The estimate of 1 less this probability.
    pub(crate) fn opposite(self) -> Self {
        // Rounded outward, so that a chance below the precision of 1 stays in the interval.
        let low = if self.high > 0.0 { (1.0 - self.high).min(1f64.next_down()) } else { 1.0 };
        Self { estimate: 1.0 - self.estimate, low, high: 1.0 - self.low, ..self }
    }
}

/// An estimate for each time of a course that lies before the time bound, and last that for the
/// bound itself; or none at all. With it, what that took.
pub type Estimated = (Vec<Simulation>, Spent);

/// JSON has no number for infinity, which a reward may be.
pub fn any_bound<S: Serializer>(value: &f64, to: S) -> Result<S::Ok, S::Error> {
    match *value {
        f64::INFINITY => to.serialize_str("Infinity"),
        f64::NEG_INFINITY => to.serialize_str("-Infinity"),
        value => to.serialize_f64(value),
    }
}
