//! Estimates by Gillespie's direct method. This shares nothing with the chain and the solvers, so
//! that it can check them.

mod batches;
mod course;
mod estimate;
mod interval;
mod kinetics;
mod path;
mod portrait;
mod rare;
mod reward;
mod snapshots;
mod spread;
mod until;

pub use batches::{Quota, Spent};
pub use estimate::{Estimated, Simulation, SimulationMethod, any_bound};
pub use interval::Average;
pub use path::Simulator;
pub use portrait::Biographer;
pub use rare::{Splitting, rare_probability};
pub use reward::Earning;
pub use snapshots::snapshots;
pub use spread::{Spread, spreads};
pub use until::Reach;

use crate::base::problem::Problem;
use crate::expr::Expr;
use course::{Course, before};
use reward::Accountant;

/// The probability of `reach`, whose times must end, and its course at `times`.
pub fn probability(
    simulator: &Simulator,
    reach: Reach,
    times: &[f64],
    quota: Quota,
) -> Result<Estimated, Problem> {
    let course = Course::new(simulator, reach, times, true, []);
    let mut credits = course.no_credits();
    let count = |own: Vec<_>| own.into_iter().for_each(|credit| credits.add(credit, 1.0));
    let spent = batches::repeat(simulator, quota, times.len(), |path| course.follow(path), count)?;
    let share = |successes: f64| {
        let (method, runs) = (SimulationMethod::Direct, spent.runs);
        let [low, high] = interval::clopper_pearson(successes as u64, runs, interval::RISK);
        Simulation { method, runs, estimate: successes / runs as f64, low, high }
    };
    Ok((credits.totals().into_iter().filter(|_| spent.runs > 0).map(share).collect(), spent))
}

/// The mean of what runs earn, and its course at `times`.
pub fn earned(
    simulator: &Simulator,
    earning: Earning,
    times: &[f64],
    quota: Quota,
) -> Result<Estimated, Problem> {
    let earlier = before(times, earning.end.time);
    let accountant = Accountant::new(simulator, earning, earlier);
    let (mut averages, mut is_infinite) = (vec![Average::default(); earlier.len() + 1], false);
    let add = |sums: Vec<f64>| match sums.contains(&f64::INFINITY) {
        true => is_infinite = true,
        false => averages.iter_mut().zip(sums).for_each(|(average, sum)| average.add(sum)),
    };
    let spent =
        batches::repeat(simulator, quota, times.len(), |path| accountant.follow(path), add)?;
    let estimates = if is_infinite {
        let (method, [estimate, low, high]) = (SimulationMethod::Direct, [f64::INFINITY; 3]);
        vec![Simulation { method, runs: spent.runs, estimate, low, high }]
    } else if spent.is_cut {
        // The run that was given up could have outweighed all others.
        Vec::new()
    } else {
        means(averages, spent.runs)
    };
    Ok((estimates, spent))
}

/// The mean of `value` at the time `end`, and its course at `times`.
pub fn at_instant(
    simulator: &Simulator,
    value: &Expr,
    end: f64,
    times: &[f64],
    quota: Quota,
) -> Result<Estimated, Problem> {
    let times = [before(times, end), &[end]].concat();
    let (snapshots, spent) = snapshots(simulator, &times, &[value], &[], quota)?;
    Ok((means(snapshots.iter().map(|snapshot| snapshot.averages[0]), spent.runs), spent))
}

/// The mean of chances, with room for what no run has met.
pub fn as_chance(mean: Simulation) -> Simulation {
    let [_, unseen] = interval::clopper_pearson(0, mean.runs, interval::RISK);
    let low = mean.low.min(mean.estimate * (1.0 - unseen)).max(0.0);
    let high = mean.high.max(mean.estimate + unseen * (1.0 - mean.estimate)).min(1.0);
    Simulation { low, high, ..mean }
}

fn means(averages: impl IntoIterator<Item = Average>, runs: u64) -> Vec<Simulation> {
    let (method, errors) = (SimulationMethod::Direct, Average::standard_errors(runs));
    let mean = |average: Average| {
        let [low, high] = average.interval(errors);
        Simulation { method, runs, estimate: average.mean(), low, high }
    };
    averages.into_iter().filter(|_| runs > 0).map(mean).collect()
}
