//! The exact confidence interval of a binomial share.

/// The interval that misses the true share with a probability of at most `risk`.
pub fn clopper_pearson(successes: u64, runs: u64, risk: f64) -> [f64; 2] {
    [lowest(successes, runs, risk / 2.0), 1.0 - lowest(runs - successes, runs, risk / 2.0)]
}

/// The share at which `successes` or more have the probability `risk`.
fn lowest(successes: u64, runs: u64, risk: f64) -> f64 {
    let (k, n) = (successes as f64, runs as f64);
    let ways = libm::lgamma(n + 1.0) - libm::lgamma(k + 1.0) - libm::lgamma(n - k + 1.0);
    let at_least = |p: f64| {
        let mut term = (ways + k * p.ln() + (n - k) * (-p).ln_1p()).exp();
        let (mut sum, mut count) = (0.0, k);
        while term > sum * 1e-17 {
            sum += term;
            term *= (n - count) / (count + 1.0) * p / (1.0 - p);
            count += 1.0;
        }
        sum
    };
    let (mut low, mut high) = (0.0, k / n);
    while high - low > 1e-14 * high {
        let middle = 0.5 * (low + high);
        if at_least(middle) < risk { low = middle } else { high = middle }
    }
    low
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn matches_the_closed_forms_at_the_ends() {
        let edge = 0.005f64.powf(1.0 / 1000.0);
        let [low, high] = clopper_pearson(0, 1000, 0.01);
        assert!(low == 0.0 && (high - (1.0 - edge)).abs() < 1e-12);
        let [low, _] = clopper_pearson(1, 1000, 0.01);
        assert!((low - (1.0 - 0.995f64.powf(1.0 / 1000.0))).abs() < 1e-12);
        // One of two: 1 - (1 - p)^2 = 0.005, and its mirror image.
        let [low, high] = clopper_pearson(1, 2, 0.01);
        assert!((low - (1.0 - 0.995f64.sqrt())).abs() < 1e-12 && (low + high - 1.0).abs() < 1e-12);
    }
}
