//! How many states the mass is spread over, judged from a few runs.
//!
//! Each sampled state has about as many states to itself as lie between it and its nearest
//! neighbour. Measuring between neighbours keeps two peaks, a ring or a conservation law from
//! passing as one wide cloud. Every choice here errs towards too few states.

use num_integer::gcd;

use super::batches::{Quota, repeat};
use super::path::{Path, Simulator};
use super::until::{Judge, Reach};
use crate::base::budget::Budget;
use crate::base::time::Moment;

/// Enough for some neighbours to be near in a dozen species.
const RUNS: u64 = 512;
/// About half a second.
const WORK: u64 = 100_000_000;
/// With fewer undecided runs than this, nothing is concluded.
const FEWEST_SAMPLES: usize = 96;
/// Evenly spaced times at which the runs are compared.
const LOOKS: usize = 8;
/// Only the species that vary most are counted, which bounds the cost.
const MOST_SPECIES: usize = 48;
/// The share of the pairs that count. The farthest lie in the tails, or between two peaks.
const NEAREST_SHARE: f64 = 0.75;
/// A normal distribution is as tall as an even one over this many deviations.
const WIDTH_PER_DEVIATION: f64 = 2.5;
/// A smaller variance is what rounding leaves of none.
const LEAST_VARIANCE: f64 = 1e-6;

/// The runs at one time.
#[derive(Clone, Copy, Debug)]
pub struct Spread {
    /// The share of them that had reached the goal.
    pub succeeded: f64,
    /// The share that was undecided.
    pub undecided: f64,
    /// A low estimate of the states that hold the undecided mass.
    pub states: f64,
}

/// Empty where runs are too slow, or fail, so that nothing can be said.
pub fn spreads(simulator: &Simulator, reach: Reach, budget: &Budget) -> Vec<Spread> {
    let end = reach.times.end().time;
    let looks: Vec<Moment> =
        (0..LOOKS).map(|look| Moment::at(end * (look as f64 + 0.5) / LOOKS as f64)).collect();
    let judge = Judge::new(simulator, reach, &looks);
    let variables = &simulator.system.variables;
    let run = |path: &mut Path| {
        let mut seen: Vec<Vec<f64>> = Vec::new();
        let is_success = judge.follow(path, |stop, state| {
            if looks.contains(&stop) {
                let counts = state.iter().zip(variables).filter(|(_, variable)| variable.is_count);
                seen.push(counts.map(|(count, _)| *count).collect());
            }
        })?;
        Ok((is_success, seen))
    };
    let (quota, mut runs) = (Quota { runs: RUNS, work: WORK, budget }, Vec::new());
    if repeat(simulator, quota, LOOKS * variables.len(), run, |run| runs.push(run)).is_err() {
        return Vec::new();
    }
    let spread = |look: usize| {
        let samples: Vec<&[f64]> =
            runs.iter().filter_map(|run| Some(&**run.1.get(look)?)).collect();
        let succeeded = runs.iter().filter(|(is_success, seen)| *is_success && seen.len() <= look);
        (samples.len() >= FEWEST_SAMPLES).then(|| Spread {
            succeeded: succeeded.count() as f64 / runs.len() as f64,
            undecided: samples.len() as f64 / runs.len() as f64,
            states: states(&samples),
        })
    };
    (0..LOOKS).filter_map(spread).collect()
}

fn states(samples: &[&[f64]]) -> f64 {
    let columns = columns(samples);
    let differences = |(a, b): (usize, usize)| columns.iter().map(move |(x, _)| x[a] - x[b]);
    let distance = |pair| -> f64 {
        differences(pair).zip(&columns).map(|(step, (_, variance))| step * step / variance).sum()
    };
    let nearest = |a: usize| {
        let others = (0..samples.len()).filter(|&b| b != a).map(|b| (distance((a, b)), (a, b)));
        others.min_by(|x, y| x.0.total_cmp(&y.0))
    };
    let mut pairs: Vec<_> = (0..samples.len()).filter_map(nearest).collect();
    pairs.sort_by(|x, y| x.0.total_cmp(&y.0));
    pairs.truncate((NEAREST_SHARE * pairs.len() as f64) as usize);
    let mut covariance = vec![vec![0.0; columns.len()]; columns.len()];
    for &(_, pair) in &pairs {
        for (row, x) in covariance.iter_mut().zip(differences(pair)) {
            row.iter_mut()
                .zip(differences(pair))
                .for_each(|(sum, y)| *sum += x * y / pairs.len() as f64);
        }
    }
    samples.len() as f64 * lattice_points(covariance)
}

/// The counts of each species that varies, in units of its smallest step, and their variance.
fn columns(samples: &[&[f64]]) -> Vec<(Vec<f64>, f64)> {
    let column = |slot: usize| {
        let offsets = samples.iter().map(|sample| sample[slot] - samples[0][slot]);
        let step = offsets.clone().map(|offset| offset as i64).fold(0, gcd) as f64;
        let counts: Vec<f64> = offsets.map(|offset| offset / step).collect();
        let mean = counts.iter().sum::<f64>() / counts.len() as f64;
        let variance = counts.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / counts.len() as f64;
        (step > 0.0).then_some((counts, variance))
    };
    let mut columns: Vec<_> = (0..samples[0].len()).filter_map(column).collect();
    columns.sort_by(|a, b| b.1.total_cmp(&a.1));
    columns.truncate(MOST_SPECIES);
    columns
}

/// The whole points under a normal distribution: the product of the widths of each species, given
/// those before it. The narrowest goes first, so a species that follows from others counts once.
fn lattice_points(mut covariance: Vec<Vec<f64>>) -> f64 {
    let (mut left, mut points): (Vec<usize>, f64) = ((0..covariance.len()).collect(), 1.0);
    while !left.is_empty() {
        left.sort_by(|&a, &b| covariance[b][b].total_cmp(&covariance[a][a]));
        let Some(pivot) = left.pop() else { break };
        let (given, variance) = (covariance[pivot].clone(), covariance[pivot][pivot]);
        if variance > LEAST_VARIANCE {
            points *= (WIDTH_PER_DEVIATION * variance.sqrt()).max(1.0);
            for (&a, &b) in left.iter().flat_map(|a| left.iter().map(move |b| (a, b))) {
                covariance[a][b] -= given[a] * given[b] / variance;
            }
        }
    }
    points
}

#[cfg(test)]
mod tests {
    use rand_xoshiro::Xoshiro256PlusPlus;
    use rand_xoshiro::rand_core::{Rng, SeedableRng};

    use super::*;

    /// `sample` is given a source of whole numbers below a bound.
    fn estimate(sample: impl Fn(&mut dyn FnMut(u64) -> f64) -> Vec<f64>) -> f64 {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut below = |bound| (random.next_u64() % bound) as f64;
        let samples: Vec<Vec<f64>> = (0..RUNS).map(|_| sample(&mut below)).collect();
        states(&samples.iter().map(Vec::as_slice).collect::<Vec<_>>())
    }

    #[test]
    fn a_filled_box_is_counted_within_a_factor_of_thirty() {
        for (species, side) in [(2, 3000), (4, 100), (8, 20), (12, 15)] {
            let found = estimate(|below| (0..species).map(|_| below(side)).collect());
            let ratio = found / (side as f64).powi(species);
            assert!((1.0 / 30.0..30.0).contains(&ratio), "{species} species: {ratio}");
        }
    }

    #[test]
    fn thin_shapes_in_many_species_are_not_taken_for_their_box() {
        let bursts = estimate(|below| (0..6).map(|_| 10.0 * below(10)).collect());
        let conserved = estimate(|below| {
            let free: Vec<f64> = (0..3).map(|_| below(100)).collect();
            free.iter().flat_map(|x| [*x, 500.0 - x, free[0] + 50.0 * x]).collect()
        });
        let ring = estimate(|below| {
            let angle = below(1000) * std::f64::consts::TAU / 1000.0;
            let place =
                |k: i32| (100.0 * (angle * f64::from(1 + k / 3) + f64::from(k)).sin()).round();
            (0..6).map(|k| place(k) + below(3)).collect()
        });
        let peaks = estimate(|below| {
            let peak = below(4);
            (0..6).map(|k| 1001.0 * ((peak + f64::from(k)) % 4.0) + below(8)).collect()
        });
        // Each has about a million states.
        for found in [bursts, conserved, ring, peaks] {
            assert!(found < 3e7, "{:?}", [bursts, conserved, ring, peaks]);
        }
    }
}
