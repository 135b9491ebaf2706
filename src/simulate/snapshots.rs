//! Moments and distributions, from the values that runs have at given times.

use std::collections::HashMap;

use foldhash::fast::FixedState;

use super::batches::{Quota, Spent, repeat};
use super::interval::Average;
use super::path::{Failure, Path, Simulator};
use crate::base::problem::Problem;
use crate::base::time::Moment;
use crate::expr::{Compiled, Expr};
use crate::network::Phase;

/// How often each combination of values occurred.
#[derive(Clone, Default)]
pub struct Histogram(HashMap<Vec<u64>, u64, FixedState>);

impl Histogram {
    fn add(&mut self, values: &[f64]) {
        *self.0.entry(values.iter().map(|value| value.to_bits()).collect()).or_default() += 1;
    }

    /// In the order of the values.
    pub fn rows(self) -> Vec<(Vec<f64>, u64)> {
        let row =
            |(bits, runs): (Vec<u64>, u64)| (bits.into_iter().map(f64::from_bits).collect(), runs);
        let mut rows: Vec<(Vec<f64>, u64)> = self.0.into_iter().map(row).collect();
        rows.sort_by(|(a, _), (b, _)| {
            let mut orders = a.iter().zip(b).map(|(a, b)| a.total_cmp(b));
            orders.find(|order| order.is_ne()).unwrap_or(std::cmp::Ordering::Equal)
        });
        rows
    }
}

/// What the runs showed at one time.
#[derive(Clone)]
pub struct Snapshot {
    pub averages: Vec<Average>,
    pub histograms: Vec<Histogram>,
}

/// A formula, compiled once for each time if it reads the time.
struct Reading(Vec<Compiled>);

impl Reading {
    fn new(expr: &Expr, times: &[f64], phase: &Phase) -> Self {
        let distinct = if expr.reads_time() { times.len() } else { 1 };
        Self(
            times
                .iter()
                .take(distinct)
                .map(|&time| phase.formula(&expr.at_time(time)).compiled())
                .collect(),
        )
    }

    fn value(&self, time_index: usize, state: &[f64]) -> f64 {
        self.0[time_index.min(self.0.len() - 1)].eval(state) + 0.0
    }
}

/// One snapshot for each of `times`, which ascend.
pub fn snapshots(
    simulator: &Simulator,
    times: &[f64],
    averaged: &[&Expr],
    counted: &[Vec<&Expr>],
    quota: Quota,
) -> Result<(Vec<Snapshot>, Spent), Problem> {
    let exprs = averaged.iter().chain(counted.iter().flatten());
    let readings: Vec<Reading> =
        exprs.map(|expr| Reading::new(expr, times, &simulator.system.phases[0])).collect();
    let end = Moment::after(times.last().copied().unwrap_or(0.0));
    let stops = simulator.stops(times.iter().map(|&time| Moment::at(time)), end);
    let run = |path: &mut Path| -> Result<Vec<f64>, Failure> {
        let mut values = Vec::with_capacity(times.len() * readings.len());
        let mut wanted = times.iter().enumerate().peekable();
        for (at, &stop) in stops.iter().enumerate() {
            path.arrive(stop)?;
            while let Some((index, _)) = wanted.next_if(|(_, time)| Moment::at(**time) <= stop) {
                values.extend(readings.iter().map(|reading| reading.value(index, path.state())));
            }
            path.advance(stops.get(at + 1).map_or(0.0, |next| next.time - stop.time), &mut ())?;
        }
        Ok(values)
    };
    let empty = Snapshot {
        averages: vec![Average::default(); averaged.len()],
        histograms: vec![Histogram::default(); counted.len()],
    };
    let mut all = vec![empty; times.len()];
    let take = |values: Vec<f64>| {
        for (snapshot, values) in all.iter_mut().zip(values.chunks(readings.len().max(1))) {
            let (single, mut joint) = values.split_at(averaged.len());
            snapshot.averages.iter_mut().zip(single).for_each(|(average, &x)| average.add(x));
            for (histogram, ids) in snapshot.histograms.iter_mut().zip(counted) {
                histogram.add(&joint[..ids.len()]);
                joint = &joint[ids.len()..];
            }
        }
    };
    let spent = repeat(simulator, quota, times.len() * readings.len(), run, take)?;
    Ok((all, spent))
}
