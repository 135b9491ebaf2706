//! Moments and distributions from any evolution.

use indexmap::IndexSet;

use super::handover;
use crate::base::budget::Stopped;
use crate::chain::Chains;
use crate::network::{Outcomes, Unplaced};
use crate::plan::{Observable, Plan};
use crate::report::{Distribution, DistributionRow, Moments};
use crate::solve::evolution::{ByNumbering, Evolution, Reader, Tolerance};
use crate::solve::{self, Effort, KeptMean, MeanBounds, Missing, Occupancy};

/// A mean has settled if the lost mass can move it by no more than this share of its size,
const SETTLED: f64 = 0.01;
/// or by no more than this, which is far less than one molecule in a culture's worth of cells.
const NEGLIGIBLE: f64 = 1e-12;
/// The share of the mass that may still be lost which a sharper solve may take off the rows. A
/// solver's error may count twice, and the rows may be more than before.
const SHARE_FOR_ROWS: f64 = 0.25;
/// A row was lowered by its rounding, and may have been too low by as much, plus terms of second
/// order.
const ROW_ROUNDINGS: f64 = 2.1;
/// A distribution is expected to end with no more rows than this, unless it has them already.
const MOST_FORESEEN_ROWS: f64 = 1e5;

#[derive(Default)]
pub struct Observation {
    pub moments: Vec<Moments>,
    pub distributions: Vec<Distribution>,
    /// At the last time.
    pub lost: f64,
    /// The part of that which left the kept states.
    pub truncated: f64,
    /// The indices of the moments that the lost mass may change by much.
    pub unsettled: Vec<usize>,
    /// The ids whose means have no proven bounds, each with the reason.
    pub unproven: Vec<(String, &'static str)>,
    pub occupancy: Vec<Occupancy>,
    pub stopped: Option<Stopped>,
    /// Whether it comes from a moving projection, and so has no occupancy.
    pub is_from_projection: bool,
    /// The last distribution, if the plan hands that over.
    pub start: Option<(Outcomes, Unplaced)>,
}

impl Observation {
    /// Takes back what was proven, as it rests on an estimate for this `reason`.
    pub fn demote(&mut self, reason: &'static str) {
        self.distributions.iter_mut().for_each(|distribution| distribution.estimate = true);
        self.moments.iter_mut().for_each(|own| (own.mean_lower, own.mean_upper) = (None, None));
        let ids = IndexSet::<&String>::from_iter(self.moments.iter().map(|own| &own.id));
        self.unproven = ids.into_iter().map(|id| (id.clone(), reason)).collect();
    }
}

/// The distinct combinations of the values of some ids, and that of each position.
struct Bins {
    /// In order, each with its number.
    counts: Vec<(Vec<f64>, usize)>,
    of_position: Vec<u32>,
}

impl Bins {
    fn new(evolution: &dyn Evolution, observables: &[Observable]) -> Self {
        let columns = Vec::from_iter(observables.iter().map(|(_, expr)| evolution.values(expr)));
        let (mut known, mut key) =
            (IndexSet::<Vec<u64>, foldhash::fast::FixedState>::default(), Vec::new());
        let bin = |position: usize| {
            key.clear();
            key.extend(columns.iter().map(|column| column[position].to_bits()));
            known.get_index_of(&key).unwrap_or_else(|| known.insert_full(key.clone()).0) as u32
        };
        let of_position = (0..evolution.mass().len()).map(bin).collect();
        let numbers = |bits: Vec<u64>| Vec::from_iter(bits.into_iter().map(f64::from_bits));
        let mut counts = Vec::from_iter(known.into_iter().map(numbers).zip(0..));
        counts.sort_by(|(a, _), (b, _)| {
            let orders = a.iter().zip(b).map(|(a, b)| a.total_cmp(b));
            orders.fold(std::cmp::Ordering::Equal, std::cmp::Ordering::then)
        });
        Self { counts, of_position }
    }

    /// Rows whose probabilities are lower bounds, and the mass that the solver's two-sided error
    /// takes off them. All of that error may lie in any one row.
    fn rows(&self, mass: &[f64], missing: Missing) -> (Vec<DistributionRow>, f64) {
        let mut sums = vec![0.0; self.counts.len()];
        self.of_position.iter().zip(mass).for_each(|(&bin, mass)| sums[bin as usize] += mass);
        let (mut rows, mut shaved) = (Vec::new(), 0.0);
        for (counts, sum) in self.counts.iter().map(|(counts, bin)| (counts, sums[*bin])) {
            let error = (sum * missing.rounding + missing.norm_error).min(sum);
            shaved += missing.norm_error.min(sum);
            rows.extend(
                (sum > error).then(|| DistributionRow { counts: counts.clone(), p: sum - error }),
            );
        }
        (rows, shaved)
    }
}

/// Mean and standard deviation, given that the mass was kept.
fn mean_and_sd(values: &[f64], mass: &[f64]) -> [f64; 2] {
    let held = || values.iter().zip(mass).filter(|(_, mass)| **mass > 0.0);
    let total: f64 = mass.iter().sum();
    let average = |of: &dyn Fn(f64) -> f64| held().map(|(x, p)| p * of(*x)).sum::<f64>() / total;
    // Measuring from a value that occurs keeps a constant exact.
    let origin = held().max_by(|a, b| a.1.total_cmp(b.1)).map_or(0.0, |(x, _)| *x);
    let mean = origin + average(&|x| x - origin);
    [mean, average(&|x| (x - mean).powi(2)).sqrt()]
}

/// What is kept of a mean until the drift bound is known.
struct OpenMean {
    /// `None` if a value is not finite.
    kept: Option<KeptMean>,
    /// With no proof, the lost mass is taken to be just past the furthest kept value, and to move
    /// the mean by this.
    guessed_window: f64,
}

/// Takes down the moments and distributions of a plan.
pub struct Observer<'a> {
    plan: &'a Plan,
    most_lost: f64,
    /// The rows that a distribution is known to end with.
    rows: Option<f64>,
    columns: ByNumbering<(Vec<Vec<f64>>, Vec<Bins>)>,
    /// For each of the moments so far.
    means: Vec<OpenMean>,
    /// At the last time.
    missing: Missing,
    pub seen: Observation,
}

impl<'a> Observer<'a> {
    pub fn new(plan: &'a Plan, most_lost: f64, rows: Option<f64>) -> Self {
        let (columns, means, missing, seen) = Default::default();
        Self { plan, most_lost, rows, columns, means, missing, seen }
    }

    /// What is taken off each row adds up. This is how many rows have had their share of that.
    pub fn shaved_rows(&self) -> f64 {
        let rows = self.seen.distributions.iter().map(|seen| seen.rows.len()).max().unwrap_or(0);
        ((self.seen.lost - self.missing.total()) / self.missing.norm_error).max(rows as f64)
    }
}

impl Reader for Observer<'_> {
    fn times(&self) -> &[f64] {
        &self.plan.times
    }

    /// Each id is expected to go on spreading as the root of the time.
    fn tolerance(&self, so_far: &dyn Evolution) -> Tolerance {
        let end = self.plan.times.last().copied().unwrap_or(0.0);
        let foreseen = |ids: &Vec<Observable>| {
            let rows = Bins::new(so_far, ids).counts.len() as f64;
            let growth = (end / so_far.time()).sqrt().powi(ids.len() as i32);
            (rows * growth).min(MOST_FORESEEN_ROWS).max(rows)
        };
        let most = || self.plan.distributions.iter().map(foreseen).fold(0.0, f64::max);
        Tolerance { lost: self.most_lost, norm_weight: 2.0 + self.rows.unwrap_or_else(most) }
    }

    fn read(&mut self, evolution: &dyn Evolution) {
        let (plan, seen) = (self.plan, &mut self.seen);
        let (time, mass, missing) = (evolution.time(), evolution.mass(), evolution.missing());
        let (columns, bins) = self.columns.get(evolution, || {
            let columns = plan.moments.iter().map(|(_, expr)| evolution.values(expr));
            let bins = plan.distributions.iter().map(|ids| Bins::new(evolution, ids));
            (columns.collect(), bins.collect())
        });
        let lost = missing.total();
        (seen.lost, seen.truncated, self.missing) = (lost, missing.lost, missing);
        for ((id, _), values) in plan.moments.iter().zip(columns) {
            let [mean, sd] = mean_and_sd(values, mass);
            let is_finite = values.iter().all(|value| value.is_finite());
            let furthest = values.iter().map(|value| (value - mean).abs()).fold(0.0, f64::max);
            self.means.push(OpenMean {
                kept: is_finite.then(|| KeptMean::new(mass, values, missing)),
                guessed_window: missing.lost * (furthest + 1.0),
            });
            let (set, id, (mean_lower, mean_upper)) = (plan.set.clone(), id.clone(), (None, None));
            seen.moments.push(Moments { set, time, id, mean, sd, mean_lower, mean_upper, lost });
        }
        for (observables, bins) in plan.distributions.iter().zip(bins) {
            let ids = observables.iter().map(|(id, _)| id.clone()).collect();
            let (rows, shaved) = bins.rows(mass, missing);
            seen.lost = seen.lost.max((lost + shaved).min(1.0));
            let row_error = [ROW_ROUNDINGS * missing.rounding, lost + missing.norm_error];
            // Rounding is left out of what the rounds aim at, as a rare row keeps its digits.
            let (set, lost) = (plan.set.clone(), (lost + shaved + 2.0 * missing.rounding).min(1.0));
            let estimate = false;
            seen.distributions.push(Distribution {
                set,
                time,
                ids,
                lost,
                estimate,
                rows,
                row_error,
            });
        }
    }

    fn finish(&mut self, evolution: &dyn Evolution) {
        let (plan, seen) = (self.plan, &mut self.seen);
        seen.start = plan.hands_over.map(|means| handover::taken(evolution, self.most_lost, means));
        let bounds = MeanBounds::until_now(evolution);
        let outside =
            Vec::from_iter(plan.moments.iter().map(|(_, expr)| match plan.system.is_estimate {
                true if plan.system.has_equilibria => {
                    Err("fast binding is taken to be in equilibrium")
                }
                true => Err("a rate rule was integrated numerically"),
                false => bounds.proven(expr),
            }));
        let each = seen.moments.iter_mut().zip(&self.means).zip(outside.iter().cycle());
        for (at, ((moments, mean), outside)) in each.enumerate() {
            let proven = mean.kept.zip(outside.ok()).map(|(kept, outside)| kept.bounds(outside));
            (moments.mean_lower, moments.mean_upper) = proven.map(|b| (b.lower, b.upper)).unzip();
            let open = proven.map_or(mean.guessed_window, |b| b.window() - b.error);
            if mean.kept.is_some_and(|kept| open > (SETTLED * kept.sum.size()).max(NEGLIGIBLE)) {
                seen.unsettled.push(at);
            }
        }
        let reasons = plan.moments.iter().zip(outside);
        seen.unproven =
            reasons.filter_map(|((id, _), range)| Some((id.clone(), range.err()?))).collect();
    }
}

/// Observes on a chain. It tries to lose no more than `most_lost`, as far as that is up to the solver.
pub fn observe(chains: &Chains, plan: &Plan, effort: Effort, most_lost: f64) -> Observation {
    let pass = |effort: Effort| {
        let mut observer = Observer::new(plan, most_lost, None);
        let effort = effort.for_course(plan.times.len(), chains.phases.len());
        (observer.seen.occupancy, observer.seen.stopped) =
            solve::read_on_chain(chains, &mut observer, &effort);
        observer
    };
    let first = pass(effort.aiming_at(most_lost));
    let (room, rows) = (most_lost - first.missing.total(), first.shaved_rows());
    let is_shaved = room > 0.0 && first.seen.lost > most_lost && first.missing.norm_error > 0.0;
    if !is_shaved || first.seen.stopped.is_some() {
        return first.seen;
    }
    let sharper = pass(effort.with_norm_error(SHARE_FOR_ROWS * room / rows)).seen;
    match sharper.stopped {
        None => sharper,
        stopped => Observation { stopped, ..first.seen },
    }
}
