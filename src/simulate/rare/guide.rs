//! Scores that say how promising a run is. They decide only the cost of an estimate, never its mean.
//!
//! One score is how near the run is to the event now. Another is how near it is forecast to be at
//! the best of the times that are left. The rest are how far each push may rise by then.

use super::features::{Features, MOST_FEATURES};
use super::trend::{Forecast, Trend};
use crate::simulate::course::Course;
use crate::simulate::path::Path;

/// The stretches that share one trend, and lie between two times for which forecasts are made.
const BLOCK: usize = 8;
/// For how many of those times each stop has a forecast.
const HORIZONS: usize = 8;
/// The least deviation of a forecast, as a share of the usual size of its gap.
const LEAST_DEVIATION: f64 = 1e-3;

/// The numbers that a guide holds for each stop.
pub fn numbers_per_stop(features: &Features) -> usize {
    HORIZONS * features.watched() * features.count().min(MOST_FEATURES)
}

/// What some runs have shown of how the features move.
pub struct Lesson<'a> {
    pub features: &'a Features,
    /// Of the present block.
    samples: Vec<f64>,
    trends: Vec<Trend>,
    /// By gap or push, sums of squares: of its values, of their scatter in each block, and of its steps.
    squares: Vec<[f64; 3]>,
    count: f64,
}

impl<'a> Lesson<'a> {
    pub fn new(features: &'a Features) -> Self {
        let squares = vec![[0.0; 3]; features.watched()];
        Self { features, samples: Vec::new(), trends: Vec::new(), squares, count: 0.0 }
    }

    /// A run that had the features `before` has passed through a stretch.
    pub fn note(&mut self, before: &[f64], path: &Path) {
        self.samples.extend(before);
        self.features.read(path, &mut self.samples);
    }

    /// All runs have passed through stretch number `at` of so many `stops`.
    pub fn end_stretch(&mut self, at: usize, stops: usize) {
        if !(at + 1).is_multiple_of(BLOCK) && at + 1 < stops {
            return;
        }
        let (size, samples) = (self.features.count(), &self.samples);
        let rows = || samples.chunks_exact(2 * size);
        for (gap, [values, scatter, steps]) in self.squares.iter_mut().enumerate() {
            let mean = rows().map(|row| row[gap]).sum::<f64>() / rows().len() as f64;
            for row in rows() {
                *values += row[gap].powi(2);
                *scatter += (row[gap] - mean).powi(2);
                *steps += (row[size + gap] - row[gap]).powi(2);
            }
        }
        self.count += rows().len() as f64;
        self.trends.extend((size <= MOST_FEATURES).then(|| Trend::fit(samples, size)));
        self.samples.clear();
    }

    /// The share of its past that the liveliest gap forgets in one stretch.
    pub fn forgetting(&self) -> f64 {
        let gaps = self.squares[..self.features.gaps].iter();
        let varying = gaps.filter(|[_, scatter, _]| *scatter > 0.0);
        varying.map(|[_, scatter, steps]| 0.5 * steps / scatter).fold(0.0, f64::max)
    }

    /// The usual size of each gap or push.
    pub fn sizes(&self) -> Vec<f64> {
        let size = |[values, ..]: &[f64; 3]| (values / self.count).sqrt();
        self.squares.iter().map(size).map(|size| if size > 0.0 { size } else { 1.0 }).collect()
    }
}

pub struct Guide<'a> {
    features: &'a Features,
    sizes: &'a [f64],
    /// By stop, the forecast of each gap and push for one time after another.
    forecasts: Vec<Vec<Forecast>>,
}

impl<'a> Guide<'a> {
    /// `sizes` are those of the gaps in plain runs.
    pub fn new(lesson: &Lesson<'a>, sizes: &'a [f64], course: &Course) -> Self {
        let (features, judge) = (lesson.features, &course.judge);
        let stops = judge.stops();
        let (mut forecasts, mut open) = (vec![Vec::new(); stops.len()], Vec::new());
        for at in (0..stops.len()).rev().filter(|_| !lesson.trends.is_empty()) {
            let may_succeed = |at: usize| course.counted && judge.times().contains(stops[at]);
            let is_horizon = at + 1 == stops.len()
                || may_succeed(at) && ((at + 1).is_multiple_of(BLOCK) || !may_succeed(at + 1));
            if is_horizon {
                let gap = |(gap, size): (usize, &f64)| {
                    Forecast::of_feature(gap, features.count(), (LEAST_DEVIATION * size).powi(2))
                };
                open.splice(..0, sizes.iter().enumerate().map(gap));
                open.truncate(HORIZONS * sizes.len());
            }
            if judge.duration(at) > 0.0 {
                let trend = &lesson.trends[at / BLOCK];
                open.iter_mut().for_each(|forecast| *forecast = trend.earlier(forecast));
            }
            forecasts[at].clone_from(&open);
        }
        Self { features, sizes, forecasts }
    }

    /// For each score, its value in each of `paths`, which have come to stop number `at`.
    pub fn scores<'p>(
        &self,
        paths: impl Iterator<Item = &'p Path<'p>>,
        at: usize,
    ) -> Vec<Vec<f64>> {
        let (Features { routes, gaps, pushes, .. }, watched) = (self.features, self.sizes.len());
        let forecasts = || self.forecasts[at].chunks(watched);
        let kinds = 1 + usize::from(forecasts().len() > 0);
        let count = kinds * routes.len() + (kinds - 1) * pushes;
        let mut scores = vec![Vec::new(); count];
        let (mut features, mut now, mut later) = (Vec::new(), Vec::new(), Vec::new());
        for path in paths {
            [&mut features, &mut now, &mut later].into_iter().for_each(Vec::clear);
            self.features.read(path, &mut features);
            now.extend(features[..*gaps].iter().zip(self.sizes).map(|(gap, size)| gap / size));
            let of_gaps = forecasts().flat_map(|all| &all[..*gaps]);
            later.extend(of_gaps.map(|forecast| forecast.deviations(&features)));
            let (of_routes, of_pushes) = scores.split_at_mut(kinds * routes.len());
            for (route, scores) in routes.iter().zip(of_routes.chunks_mut(kinds)) {
                for (scores, all) in scores.iter_mut().zip([&now, &later]) {
                    scores.push(highest(all.chunks(*gaps).map(|gaps| route.nearness(gaps))));
                }
            }
            for (scores, push) in of_pushes.iter_mut().zip(*gaps..) {
                scores.push(highest(forecasts().map(|all| all[push].with_luck(&features))));
            }
        }
        scores
    }

    /// About the operations that [`scores`](Self::scores) takes for one run at stop number `at`.
    pub fn operations(&self, at: usize) -> usize {
        (self.forecasts[at].len() + 1) * self.features.count()
    }
}

fn highest(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(f64::NEG_INFINITY, f64::max)
}
