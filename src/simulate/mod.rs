//! Estimates by Gillespie's direct method. This shares nothing with the chain and the solvers, so
//! that it can check them.

mod batches;
mod interval;
mod kinetics;
mod path;
mod reward;
mod snapshots;
mod spread;
mod until;

use serde::{Serialize, Serializer};

pub use batches::{Quota, Spent};
pub use interval::Average;
pub use path::Simulator;
pub use reward::Earning;
pub use snapshots::snapshots;
pub use spread::{Spread, spreads};
pub use until::Reach;

use crate::base::problem::Problem;
use crate::expr::Expr;
use reward::Accountant;
use until::Judge;

/// An estimate from simulated runs. It is not a proven bound.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Simulation {
    /// How many runs were made.
    pub runs: u64,
    /// The share of them that satisfied the property, or for a reward their mean.
    #[serde(serialize_with = "any_bound")]
    pub estimate: f64,
    /// The lower end of the 99% interval: Clopper and Pearson's for a share, Student's for a mean.
    #[serde(serialize_with = "any_bound")]
    pub low: f64,
    /// Its upper end.
    #[serde(serialize_with = "any_bound")]
    pub high: f64,
}

/// The probability of `reach`, whose times must end, or with `complement` of its opposite.
pub fn probability(
    simulator: &Simulator,
    reach: Reach,
    complement: bool,
    quota: Quota,
) -> Result<(Option<Simulation>, Spent), Problem> {
    let (judge, mut successes) = (Judge::new(simulator, reach, &[]), 0);
    let count = |is_reached: bool| successes += u64::from(is_reached != complement);
    let spent = batches::repeat(simulator, quota, 1, |path| judge.follow(path, |_, _| ()), count)?;
    let simulation = (spent.runs > 0).then(|| {
        let [low, high] = interval::clopper_pearson(successes, spent.runs, interval::RISK);
        Simulation { runs: spent.runs, estimate: successes as f64 / spent.runs as f64, low, high }
    });
    Ok((simulation, spent))
}

/// The mean of what runs earn.
pub fn earned(
    simulator: &Simulator,
    earning: Earning,
    quota: Quota,
) -> Result<(Option<Simulation>, Spent), Problem> {
    let (accountant, mut average, mut is_infinite) =
        (Accountant::new(simulator, earning), Average::default(), false);
    let add = |earned: f64| match earned {
        f64::INFINITY => is_infinite = true,
        _ => average.add(earned),
    };
    let spent = batches::repeat(simulator, quota, 1, |path| accountant.follow(path), add)?;
    let simulation = match is_infinite {
        true => {
            let [estimate, low, high] = [f64::INFINITY; 3];
            Some(Simulation { runs: spent.runs, estimate, low, high })
        }
        // The run that was given up could have outweighed all others.
        false => mean(average, spent.runs).filter(|_| !spent.is_cut),
    };
    Ok((simulation, spent))
}

/// The mean of `value` at `time`.
pub fn at_instant(
    simulator: &Simulator,
    value: &Expr,
    time: f64,
    quota: Quota,
) -> Result<(Option<Simulation>, Spent), Problem> {
    let (snapshots, spent) = snapshots(simulator, &[time], &[value], &[], quota)?;
    Ok((mean(snapshots[0].averages[0], spent.runs), spent))
}

fn mean(average: Average, runs: u64) -> Option<Simulation> {
    let [low, high] = average.interval(Average::standard_errors(runs));
    (runs > 0).then_some(Simulation { runs, estimate: average.mean(), low, high })
}

/// JSON has no number for infinity, which a reward may be.
pub fn any_bound<S: Serializer>(value: &f64, to: S) -> Result<S::Ok, S::Error> {
    match *value {
        f64::INFINITY => to.serialize_str("Infinity"),
        f64::NEG_INFINITY => to.serialize_str("-Infinity"),
        value => to.serialize_f64(value),
    }
}
