//! How the features of a run move from one stop to the next, as a straight line fitted to many runs.

/// Added to each variance as a share of it, so that features may follow from one another.
const RIDGE: f64 = 1e-6;
/// The deviations by which a lucky run beats its forecast.
const LUCK: f64 = 2.0;

/// A value that is linear in the features, give or take a noise of this variance.
#[derive(Clone)]
pub struct Forecast {
    weights: Vec<f64>,
    constant: f64,
    variance: f64,
}

impl Forecast {
    /// One of `features` itself. It is given a small `variance`, as it may never be seen to move.
    pub fn of_feature(feature: usize, features: usize, variance: f64) -> Self {
        let weights = (0..features).map(|at| f64::from(at == feature)).collect();
        Self { weights, constant: 0.0, variance }
    }

    /// By how many deviations the value is expected to lie above 0.
    pub fn deviations(&self, features: &[f64]) -> f64 {
        (self.constant + dot(&self.weights, features)) / self.variance.sqrt()
    }

    /// The value that a lucky run comes to.
    pub fn with_luck(&self, features: &[f64]) -> f64 {
        self.constant + dot(&self.weights, features) + LUCK * self.variance.sqrt()
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Square matrices are held row after row.
pub struct Trend {
    means: Vec<f64>,
    mean_steps: Vec<f64>,
    /// By feature, how the step of each depends on it.
    slopes: Vec<f64>,
    /// The covariance of what that leaves of the steps.
    noise: Vec<f64>,
}

impl Trend {
    /// Each of the `samples` is `size` features at one stop, followed by the same at the next.
    pub fn fit(samples: &[f64], size: usize) -> Self {
        let count = (samples.len() / (2 * size)).max(1) as f64;
        let rows = || samples.chunks_exact(2 * size).map(|pair| pair.split_at(size));
        let (mut means, mut mean_steps) = (vec![0.0; size], vec![0.0; size]);
        for (before, after) in rows() {
            for at in 0..size {
                means[at] += before[at];
                mean_steps[at] += after[at] - before[at];
            }
        }
        means.iter_mut().chain(&mut mean_steps).for_each(|sum| *sum /= count);
        let [mut spread, mut joint, mut noise] = [(); 3].map(|()| vec![0.0; size * size]);
        let (mut place, mut step) = (vec![0.0; size], vec![0.0; size]);
        for (before, after) in rows() {
            for at in 0..size {
                place[at] = before[at] - means[at];
                step[at] = after[at] - before[at] - mean_steps[at];
            }
            add_products(&mut spread, &place, &place);
            add_products(&mut joint, &place, &step);
            add_products(&mut noise, &step, &step);
        }
        let slopes = solved(spread, joint.clone(), size);
        for (slopes, joint) in slopes.chunks(size).zip(joint.chunks(size)) {
            add_products(&mut noise, &Vec::from_iter(slopes.iter().map(|slope| -slope)), joint);
        }
        noise.iter_mut().for_each(|sum| *sum /= count);
        Self { means, mean_steps, slopes, noise }
    }

    /// The same forecast, made one stop earlier.
    pub fn earlier(&self, later: &Forecast) -> Forecast {
        let times_weights = |matrix: &[f64]| {
            Vec::from_iter(matrix.chunks(self.means.len()).map(|row| dot(row, &later.weights)))
        };
        let change = times_weights(&self.slopes);
        let shift = dot(&self.mean_steps, &later.weights) - dot(&self.means, &change);
        Forecast {
            weights: later.weights.iter().zip(change).map(|(own, change)| own + change).collect(),
            constant: later.constant + shift,
            variance: later.variance + dot(&times_weights(&self.noise), &later.weights).max(0.0),
        }
    }
}

fn add_products(matrix: &mut [f64], by_row: &[f64], by_column: &[f64]) {
    for (row, a) in matrix.chunks_mut(by_column.len()).zip(by_row) {
        row.iter_mut().zip(by_column).for_each(|(sum, b)| *sum += a * b);
    }
}

/// The inverse of `covariance` times `sides`, by Gauss and Jordan. A feature that never varies gets 0.
fn solved(mut covariance: Vec<f64>, mut sides: Vec<f64>, size: usize) -> Vec<f64> {
    (0..size).for_each(|at| covariance[at * size + at] *= 1.0 + RIDGE);
    for pivot in 0..size {
        let variance = covariance[pivot * size + pivot];
        let scale = if variance > 0.0 { variance.recip() } else { 0.0 };
        let factor = |row: usize| f64::from(row == pivot) - covariance[row * size + pivot];
        let factors = Vec::from_iter((0..size).map(factor));
        for matrix in [&mut covariance, &mut sides] {
            let row = Vec::from_iter(matrix[pivot * size..][..size].iter().map(|x| x * scale));
            add_products(matrix, &factors, &row);
        }
    }
    sides
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_exact_line_is_found_among_features_that_repeat_or_stand_still() {
        // x' = x/2 + y + 1 and y' = y - 2. The third feature is 2x, and the fourth is 7.
        let features = |x: f64, y: f64| [x, y, 2.0 * x, 7.0];
        let sample = |at: u32| {
            let (x, y) = (f64::from(at % 5), f64::from(at / 5));
            [features(x, y), features(x / 2.0 + y + 1.0, y - 2.0)].concat()
        };
        let trend = Trend::fit(&Vec::from_iter((0..30).flat_map(sample)), 4);
        let forecast = trend.earlier(&trend.earlier(&Forecast::of_feature(0, 4, 1.0)));
        // From (8, 3) to (8, 1) to (6, -1).
        assert!((forecast.deviations(&features(8.0, 3.0)) - 6.0).abs() < 1e-3);
    }
}
