//! Sums over long vectors, in a fixed order that lets the processor add several terms at once.

/// The doubles in one vector register of AVX2, and in two of ARM.
pub const LANES: usize = 4;
pub type Lanes = [f64; LANES];

/// Partial sums that are kept apart: enough to hide the latency of an addition.
const PARTS: usize = 16;

/// Runs `work` with the widest vector instructions that this processor has. No result depends on
/// which they are, as nothing is fused or reordered.
#[inline(always)]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

/// An array of the values of `lane`. The standard `from_fn` is not always inlined, and then runs
/// without the instructions of [`vectorised`].
#[inline(always)]
pub fn lanewise<const N: usize>(lane: impl Fn(usize) -> f64) -> [f64; N] {
    let (mut values, mut at) = ([0.0; N], 0);
    while at < N {
        values[at] = lane(at);
        at += 1;
    }
    values
}

/// A copy, which no later write can touch, so that the compiler is free to use vector instructions.
#[inline(always)]
pub fn read<const N: usize>(values: &[f64], at: usize) -> [f64; N] {
    let values = &values[at..at + N];
    lanewise(|lane| values[lane])
}

/// The sum of `term` over the pairs of `a` and `b`.
#[inline(always)]
pub fn sum_of_pairs(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    vectorised(
        #[inline(always)]
        || {
            let ((a, a_rest), (b, b_rest)) =
                (a.as_chunks::<PARTS>(), b[..a.len()].as_chunks::<PARTS>());
            let mut sums = [0.0; PARTS];
            for (a, b) in a.iter().zip(b) {
                for part in 0..PARTS {
                    sums[part] += term(a[part], b[part]);
                }
            }
            let rest: f64 = a_rest.iter().zip(b_rest).map(|(&a, &b)| term(a, b)).sum();
            sums.iter().sum::<f64>() + rest
        },
    )
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum_of_pairs(a, b, |a, b| a * b)
}

/// With one running sum. It has no overhead for short vectors, and rounds differently from [`dot`].
pub fn dot_in_order(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The sum of the absolute values.
pub fn norm(values: &[f64]) -> f64 {
    sum_of_pairs(values, values, |value, _| value.abs())
}

pub fn add_scaled(sums: &mut [f64], factor: f64, values: &[f64]) {
    vectorised(
        #[inline(always)]
        || sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value),
    );
}

/// Adds to `sums` each of the `vectors`, which are as long as it, times its factor. It is the inner
/// loop of all dense products; the caller is [`vectorised`].
#[inline(always)]
pub fn add_multiples<const N: usize>(
    sums: &mut [[f64; N]],
    factors: &[f64],
    mut vectors: &[[f64; N]],
) {
    let (length, (fours, rest)) = (sums.len(), factors.as_chunks::<4>());
    for &[a, b, c, d] in fours {
        let (first, second) = (&vectors[..length], &vectors[length..][..length]);
        let (third, fourth) = (&vectors[2 * length..][..length], &vectors[3 * length..][..length]);
        for at in 0..length {
            let (sum, w, x, y, z) = (sums[at], first[at], second[at], third[at], fourth[at]);
            sums[at] = lanewise(|l| sum[l] + ((a * w[l] + b * x[l]) + (c * y[l] + d * z[l])));
        }
        vectors = &vectors[4 * length..];
    }
    for &factor in rest {
        for (sum, vector) in sums.iter_mut().zip(&vectors[..length]) {
            let (old, x) = (*sum, *vector);
            *sum = lanewise(|l| old[l] + factor * x[l]);
        }
        vectors = &vectors[length..];
    }
}

/// [`add_multiples`] for `rows` that are not padded.
#[inline(always)]
pub fn add_rows(sums: &mut [f64], factors: &[f64], rows: &[f64]) {
    add_multiples::<1>(sums.as_chunks_mut().0, factors, rows.as_chunks().0);
}
