//! Moments and distributions from one pass over time.

use indexmap::IndexMap;

use crate::base::budget::Stopped;
use crate::chain::Chains;
use crate::expr::Interval;
use crate::plan::{Observable, Plan};
use crate::report::{Distribution, DistributionRow, Moments};
use crate::solve::{self, Effort, MeanBounds, Missing, Occupancy};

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

#[derive(Default)]
pub struct Observation {
    pub moments: Vec<Moments>,
    pub distributions: Vec<Distribution>,
    /// At the last time.
    pub lost: f64,
    /// The indices of the moments that the lost mass may change by much.
    pub unsettled: Vec<usize>,
    /// The ids whose means have no proven bounds, each with the reason.
    pub unproven: Vec<(String, &'static str)>,
    pub occupancy: Vec<Occupancy>,
    pub stopped: Option<Stopped>,
}

/// The values of some ids in one phase: their distinct combinations, and that of each state.
struct Bins {
    counts: Vec<Vec<f64>>,
    of_state: Vec<usize>,
}

impl Bins {
    fn new(chains: &Chains, phase: usize, observables: &[Observable]) -> Self {
        let (chain, during) = (&chains.phases[phase], &chains.system.phases[phase]);
        let columns: Vec<_> =
            observables.iter().map(|(_, expr)| chain.evaluate(expr, during)).collect();
        let mut bins: IndexMap<Vec<u64>, Vec<usize>> = IndexMap::new();
        for state in 0..chain.len() {
            bins.entry(columns.iter().map(|column| column[state].to_bits()).collect())
                .or_default()
                .push(state);
        }
        let numbers = |bits: &[u64]| bits.iter().copied().map(f64::from_bits).collect::<Vec<_>>();
        bins.sort_by(|a, _, b, _| {
            let orders =
                a.iter().zip(b).map(|(a, b)| f64::from_bits(*a).total_cmp(&f64::from_bits(*b)));
            orders.fold(std::cmp::Ordering::Equal, std::cmp::Ordering::then)
        });
        let mut of_state = vec![0; chain.len()];
        bins.values()
            .enumerate()
            .for_each(|(bin, states)| states.iter().for_each(|&s| of_state[s] = bin));
        Self { counts: bins.keys().map(|bits| numbers(bits)).collect(), of_state }
    }

    /// Rows whose probabilities are lower bounds, and the mass that the solver's two-sided error
    /// takes off them. All of that error may lie in any one row.
    fn rows(&self, mass: &[f64], missing: Missing) -> (Vec<DistributionRow>, f64) {
        let mut sums = vec![0.0; self.counts.len()];
        self.of_state.iter().zip(mass).for_each(|(&bin, mass)| sums[bin] += mass);
        let (mut rows, mut shaved) = (Vec::new(), 0.0);
        for (counts, sum) in self.counts.iter().zip(sums) {
            let error = (sum * missing.rounding + missing.norm_error).min(sum);
            shaved += missing.norm_error.min(sum);
            rows.extend(
                (sum > error).then(|| DistributionRow { counts: counts.clone(), p: sum - error }),
            );
        }
        (rows, shaved)
    }
}

/// Mean and standard deviation, given that the mass stayed in the chain.
fn mean_and_sd(values: &[f64], mass: &[f64]) -> [f64; 2] {
    let held = || values.iter().zip(mass).filter(|(_, mass)| **mass > 0.0);
    let total: f64 = mass.iter().sum();
    let average = |of: &dyn Fn(f64) -> f64| held().map(|(x, p)| p * of(*x)).sum::<f64>() / total;
    // Measuring from a value that occurs keeps a constant exact.
    let origin = held().max_by(|a, b| a.1.total_cmp(b.1)).map_or(0.0, |(x, _)| *x);
    let mean = origin + average(&|x| x - origin);
    [mean, average(&|x| (x - mean).powi(2)).sqrt()]
}

/// Tries to lose no more than `most_lost`, as far as that is up to the solver.
pub fn observe(chains: &Chains, plan: &Plan, effort: Effort, most_lost: f64) -> Observation {
    let means = MeanBounds::new(chains, plan.times.last().copied().unwrap_or(0.0));
    let proven = |(_, expr): &Observable| match chains.system.is_estimate {
        true => Err("a rate rule was integrated numerically"),
        false => means.proven(expr),
    };
    let outside: Vec<_> = plan.moments.iter().map(proven).collect();
    let pass = |effort| one_pass(chains, plan, &outside, effort);
    let (mut seen, missing) = pass(effort.aiming_at(most_lost));
    // What is taken off each row adds up, so a distribution with many rows needs a sharper solve.
    let (room, shaved) = (most_lost - missing.total(), seen.lost - missing.total());
    if room > 0.0 && shaved > room && missing.norm_error > 0.0 && seen.stopped.is_none() {
        let rows = seen.distributions.iter().map(|seen| seen.rows.len()).max().unwrap_or(0);
        let rows = (shaved / missing.norm_error).max(rows as f64);
        let (sharper, _) = pass(effort.with_norm_error(SHARE_FOR_ROWS * room / rows));
        seen = if sharper.stopped.is_none() {
            sharper
        } else {
            Observation { stopped: sharper.stopped, ..seen }
        };
    }
    let reasons = plan.moments.iter().zip(outside);
    seen.unproven =
        reasons.filter_map(|((id, _), range)| Some((id.clone(), range.err()?))).collect();
    seen
}

/// Also says what was missing at the last time. `outside` has the mean of each id over lost mass.
fn one_pass(
    chains: &Chains,
    plan: &Plan,
    outside: &[Result<Interval, &'static str>],
    effort: Effort,
) -> (Observation, Missing) {
    let (mut seen, mut last) = (Observation::default(), Missing::default());
    let (mut known_phase, mut columns, mut bins) =
        (None, Vec::<Vec<f64>>::new(), Vec::<Bins>::new());
    let visit = |time, phase: usize, mass: &[f64], missing: Missing| {
        if known_phase.replace(phase) != Some(phase) {
            let (chain, during) = (&chains.phases[phase], &chains.system.phases[phase]);
            columns = plan.moments.iter().map(|(_, expr)| chain.evaluate(expr, during)).collect();
            bins = plan.distributions.iter().map(|ids| Bins::new(chains, phase, ids)).collect();
        }
        let lost = missing.total();
        (seen.lost, last) = (lost, missing);
        for (((id, _), values), outside) in plan.moments.iter().zip(&columns).zip(outside) {
            let [mean, sd] = mean_and_sd(values, mass);
            let proven =
                outside.ok().map(|outside| solve::expectation(mass, values, missing, outside));
            let proven = proven.filter(|_| values.iter().all(|value| value.is_finite()));
            // With no proof, the lost mass is taken to be just past the furthest kept value.
            let furthest = || values.iter().map(|value| (value - mean).abs()).fold(0.0, f64::max);
            let open =
                proven.map_or_else(|| missing.lost * (furthest() + 1.0), |b| b.window() - b.error);
            let size = values.iter().zip(mass).map(|(value, p)| p * value.abs()).sum::<f64>();
            if open > (SETTLED * size).max(NEGLIGIBLE) {
                seen.unsettled.push(seen.moments.len());
            }
            seen.moments.push(Moments {
                set: plan.set.clone(),
                time,
                id: id.clone(),
                mean,
                sd,
                mean_lower: proven.map(|bounds| bounds.lower),
                mean_upper: proven.map(|bounds| bounds.upper),
                lost,
            });
        }
        for (observables, bins) in plan.distributions.iter().zip(&bins) {
            let ids = observables.iter().map(|(id, _)| id.clone()).collect();
            let (rows, shaved) = bins.rows(mass, missing);
            seen.lost = seen.lost.max((lost + shaved).min(1.0));
            let row_error = [ROW_ROUNDINGS * missing.rounding, lost + missing.norm_error];
            // Rounding is left out of what the rounds aim at, as a rare row keeps its digits.
            let lost = (lost + shaved + 2.0 * missing.rounding).min(1.0);
            seen.distributions.push(Distribution {
                set: plan.set.clone(),
                time,
                ids,
                lost,
                rows,
                row_error,
            });
        }
    };
    let (occupancy, stopped) = solve::distributions(chains, &plan.times, effort, visit);
    (Observation { occupancy, stopped, ..seen }, last)
}
