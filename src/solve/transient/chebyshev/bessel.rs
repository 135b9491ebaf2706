//! The weights of a [Chebyshev series](super): modified Bessel functions.

/// The recurrence starts at an order whose weight is below 1e-50. The weights fall like
/// `exp(-k²/2z)`, so that is the root of this times `z`, with some orders more for a small `z`.
const LAST_ORDER_SQUARED: f64 = 240.0;
const MORE_ORDERS: usize = 60;
/// Any first value does, as all are scaled afterwards. This one leaves them room to grow.
const FIRST_VALUE: f64 = 1e-200;
/// Smaller weights are left out. They are far below any error that can be asked for.
const NEGLIGIBLE: f64 = 1e-35;

/// For each `k`, `exp(-z) I_k(z)` and its integral from 0 to `z`.
pub fn weights(z: f64) -> Vec<(f64, f64)> {
    // Miller's recurrence.
    let last = (LAST_ORDER_SQUARED * z).sqrt() as usize + MORE_ORDERS;
    let mut values = vec![0.0; last + 2];
    values[last] = FIRST_VALUE;
    for k in (1..=last).rev() {
        values[k - 1] = values[k + 1] + 2.0 * k as f64 / z * values[k];
    }
    let total = 2.0 * values.iter().rev().sum::<f64>() - values[0];
    // These are the probabilities of a symmetric random walk, whose time at `k` is 2 E[(X - k)+].
    let (mut weights, mut beyond, mut excess) = (vec![(0.0, 0.0); last + 1], 0.0, 0.0);
    for k in (0..=last).rev() {
        excess += beyond;
        weights[k] = (values[k] / total, 2.0 * excess);
        beyond += weights[k].0;
    }
    weights.truncate(weights.partition_point(|weight| weight.1 > NEGLIGIBLE));
    weights
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_weights_sum_to_one_and_to_the_time_and_match_the_asymptote() {
        for z in [100.0, 1234.5, 1e8] {
            let weights = weights(z);
            let total = |part: fn(&(f64, f64)) -> f64| {
                2.0 * weights.iter().map(part).sum::<f64>() - part(&weights[0])
            };
            assert!(
                (total(|w| w.0) - 1.0).abs() < 1e-12 && (total(|w| w.1) / z - 1.0).abs() < 1e-12
            );
            // Abramowitz and Stegun, 9.7.1.
            let series =
                1.0 + 1.0 / (8.0 * z) + 9.0 / (128.0 * z * z) + 225.0 / (3072.0 * z * z * z);
            assert!(
                (weights[0].0 * (std::f64::consts::TAU * z).sqrt() / series - 1.0).abs() < 2e-9
            );
        }
    }
}
