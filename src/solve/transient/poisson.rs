//! The number of uniformization steps in a stretch of time, cut to a known error.

/// The shares of the tail that are left out above and below the mean. The upper end sets the steps.
const UPPER_SHARE: f64 = 0.9;
const LOWER_SHARE: f64 = 0.1;
/// Weights are worked out down to this share of the tail, or of `WIDEST_TAIL` if that is less. What
/// lies past them is far below both the tail and the rounding of the total.
const NEGLIGIBLE_SHARE: f64 = 1e-20;
const WIDEST_TAIL: f64 = 1e-3;
/// All those weights together are less than this share of the tail.
const UNCOMPUTED_SHARE: f64 = 1e-10;

pub struct Poisson {
    /// The first count that has a weight.
    first: usize,
    /// The probability of each count from `first` on, and that of any larger count.
    weights: Vec<(f64, f64)>,
    /// The probability of the counts that have no weight.
    pub error: f64,
}

impl Poisson {
    /// Leaves out at most about `tail`, which must be above 1e-280.
    pub fn new(mean: f64, tail: f64) -> Self {
        let negligible = tail.min(WIDEST_TAIL) * NEGLIGIBLE_SHARE;
        let mode = mean as usize;
        let (mut weights, mut first) = (vec![1.0], mode);
        while first > 0 && weights[mode - first] > negligible {
            weights.push(weights[mode - first] * first as f64 / mean);
            first -= 1;
        }
        weights.reverse();
        while let Some(last) = weights.last().filter(|&&last| last > negligible) {
            weights.push(last * mean / (first + weights.len()) as f64);
        }
        let total: f64 = weights.iter().sum();
        let mut beyond = 0.0;
        let mut paired = vec![(0.0, 0.0); weights.len()];
        for (pair, weight) in paired.iter_mut().zip(&weights).rev() {
            *pair = (weight / total, beyond);
            beyond += pair.0;
        }
        paired.truncate(paired.partition_point(|pair| pair.1 > UPPER_SHARE * tail) + 1);
        let (mut skipped, mut below) = (0, 0.0);
        while below + paired[skipped].0 < LOWER_SHARE * tail {
            below += paired[skipped].0;
            skipped += 1;
        }
        let error = below + paired[paired.len() - 1].1 + UNCOMPUTED_SHARE * tail;
        Self { first: first + skipped, weights: paired.split_off(skipped), error }
    }

    pub fn last(&self) -> usize {
        self.first + self.weights.len() - 1
    }

    /// Lower bounds on the probabilities of exactly `count` steps and of more.
    pub fn at(&self, count: usize) -> (f64, f64) {
        match count.checked_sub(self.first) {
            Some(index) => self.weights[index],
            None => (0.0, self.weights[0].0 + self.weights[0].1),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weights_match_the_closed_form_and_the_error_covers_the_rest() {
        for (mean, tail) in [(1e-9, 1e-12), (0.7, 1e-40), (30.0, 1e-6), (700.5, 1e-12), (1e5, 1e-9)]
        {
            let exact =
                |k: usize| (k as f64 * f64::ln(mean) - mean - libm::lgamma(k as f64 + 1.0)).exp();
            let poisson = Poisson::new(mean, tail);
            for k in poisson.first..=poisson.last() {
                assert!((poisson.at(k).0 / exact(k) - 1.0).abs() < 1e-8, "{mean} {k}");
            }
            let left_out = (0..poisson.first).chain(poisson.last() + 1..poisson.last() + 9000);
            let missing: f64 = left_out.map(exact).sum();
            assert!(missing <= poisson.error * (1.0 + 1e-8) && poisson.error <= 1.001 * tail);
        }
    }
}
