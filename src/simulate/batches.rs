//! Many runs, on any number of threads, with the same result.

use rayon::prelude::*;

use super::path::{Failure, Path, Simulator};
use crate::base::budget::{Budget, Stopped};
use crate::base::problem::Problem;

/// The most runs between two looks at what has been done.
const LARGEST_BATCH: u64 = 2048;
/// The most numbers that the runs of one batch may hand back together.
const BATCH_NUMBERS: usize = 4 << 20;
/// One run may take this share of a quota's work. Fewer runs than that say next to nothing.
const RUN_SHARE: u64 = 32;
/// Where a quota's work will not pay for all of its runs, only this share of it is spent.
const SHORT_SHARE: u64 = 4;
/// A batch has a pair of runs for this many that are done, so that slow runs lose little to a stop.
const RUNS_PER_PAIR: u64 = 8;

/// How much to simulate.
#[derive(Clone, Copy)]
pub struct Quota<'a> {
    pub runs: u64,
    /// In firings of a small mass-action network. Fewer runs are made if they would take more.
    pub work: u64,
    pub budget: &'a Budget,
}

/// What was done of a quota.
#[derive(Clone, Copy, Default)]
pub struct Spent {
    pub runs: u64,
    pub work: u64,
    pub stopped: Option<Stopped>,
    /// Whether a run was given up as too long.
    pub is_cut: bool,
}

/// Hands the result of each run to `take`, in the order of the runs. `numbers` is the size of one.
///
/// A batch that is cut short counts for nothing, as the runs that end early are not typical.
pub fn repeat<T: Send>(
    simulator: &Simulator,
    quota: Quota,
    numbers: usize,
    run: impl Fn(&mut Path) -> Result<T, Failure> + Sync,
    mut take: impl FnMut(T),
) -> Result<Spent, Problem> {
    let largest = ((BATCH_NUMBERS / numbers.max(1)) as u64).clamp(1, LARGEST_BATCH);
    let one = |index: u64| {
        let mut path = Path::new(simulator, index, quota.budget, quota.work / RUN_SHARE)?;
        path.check()?;
        run(&mut path).map(|result| (result, path.work()))
    };
    let mut spent = Spent::default();
    while spent.runs < quota.runs && !is_enough(spent, quota) {
        let size =
            (spent.runs / RUNS_PER_PAIR * 2).max(2).min(largest).min(quota.runs - spent.runs);
        let batch: Vec<_> = (spent.runs..spent.runs + size).into_par_iter().map(one).collect();
        match batch.into_iter().collect::<Result<Vec<_>, _>>() {
            Ok(results) => results.into_iter().for_each(|(result, work)| {
                take(result);
                (spent.runs, spent.work) = (spent.runs + 1, spent.work + work);
            }),
            Err(Failure::Model(problem)) => return Err(*problem),
            Err(Failure::Stopped(reason)) => return Ok(Spent { stopped: Some(reason), ..spent }),
            Err(Failure::TooLong) => return Ok(Spent { is_cut: true, ..spent }),
        }
    }
    Ok(spent)
}

fn is_enough(spent: Spent, quota: Quota) -> bool {
    let whole = spent.work as f64 / spent.runs as f64 * quota.runs as f64;
    spent.work > quota.work / SHORT_SHARE && whole > quota.work as f64
}
