//! A rate's part in time over one step, as a polynomial in the share s of the step that has passed.

use crate::expr::{Expr, Interval, enclose};

/// The highest degree. It lets `1 + sin(t)` take steps of a sixth of its period at full precision.
pub const DEGREE: usize = 12;
/// This is tried first, at a quarter of the cost. It does for the short steps of hog1p.
const LOW_DEGREE: usize = 6;
/// A remainder of no more than this many times the rounding of one value cannot be cured.
const ROUNDINGS: f64 = 8.0;
/// A value that is wider than this share of its size has a jump in it, which is no rounding.
const MOST_ROUNDING: f64 = 1e-6;
/// A step of an explicit method takes about this many times as long where rates vary.
pub const VARYING_COST: f64 = 4.0;

#[derive(Clone)]
pub struct Polynomial {
    /// From the power 0 up.
    pub coefficients: Vec<f64>,
    /// How far the signal may be from it.
    pub remainder: f64,
    /// A bound on the signal's size.
    pub highest: f64,
    /// Whether the remainder is what was allowed, or else is only rounding.
    pub is_close: bool,
}

impl Polynomial {
    /// Of the lowest degree whose remainder is within `allowed`.
    pub fn new(signal: &Expr, [start, end]: [f64; 2], allowed: f64) -> Self {
        let low = enclose(signal, start, end, LOW_DEGREE);
        let low = Some(low).filter(|low| low.remainder <= allowed);
        let mut found = low.unwrap_or_else(|| enclose(signal, start, end, DEGREE));
        let time = start.midpoint(end);
        let middle = Interval::over(signal, time.next_down().max(start), time.next_up().min(end));
        let rounding = ROUNDINGS * (middle.high - middle.low + f64::EPSILON * middle.magnitude());
        let rounding = if rounding < MOST_ROUNDING * middle.magnitude() { rounding } else { 0.0 };
        let (highest, is_close) =
            (found.range().magnitude(), found.remainder <= allowed.max(rounding));
        // The highest power goes with its Chebyshev polynomial, which is far smaller than it.
        while let [_, .., last] = found.coefficients[..] {
            let monic = monic_chebyshev(found.coefficients.len() - 1);
            let rounding = |(own, its): (&f64, &f64)| {
                (f64::EPSILON * own.abs()).min((last * its).abs())
                    + f64::EPSILON * (last * its).abs()
            };
            let lower = found.coefficients.iter().zip(&monic[..monic.len() - 1]);
            let error =
                last.abs() * 0.5f64.powi(monic.len() as i32 - 2) + lower.map(rounding).sum::<f64>();
            if last != 0.0 && found.remainder + error > allowed {
                break;
            }
            found.remainder += error;
            found.coefficients.iter_mut().zip(monic).for_each(|(own, its)| *own -= last * its);
            found.coefficients.pop();
        }
        // By Horner's rule, with u = 2s − 1.
        let mut shifted: Vec<Interval> = Vec::new();
        for &coefficient in found.coefficients.iter().rev() {
            let at = |power: usize| shifted.get(power).copied().unwrap_or(Interval::ZERO);
            let lower = |power: usize| match power {
                0 => Interval::point(coefficient),
                _ => at(power - 1) + at(power - 1),
            };
            shifted = (0..=shifted.len()).map(|power| lower(power) - at(power)).collect();
        }
        let widths: f64 = shifted.iter().map(|x| x.high - x.low).sum();
        let coefficients = shifted.into_iter().map(Interval::middle).collect();
        Self { coefficients, remainder: found.remainder + widths, highest, is_close }
    }

    /// Its value where this `share` of the step has passed.
    pub fn at(&self, share: f64) -> f64 {
        self.coefficients.iter().rev().fold(0.0, |sum, coefficient| sum * share + coefficient)
    }

    /// The same from the end of the step back. Its remainder leaves out the rounding of that.
    pub fn reversed(&self) -> Self {
        let mut turned = vec![0.0; self.coefficients.len()];
        for coefficient in self.coefficients.iter().rev() {
            (1..turned.len()).rev().for_each(|power| turned[power] -= turned[power - 1]);
            turned[0] += coefficient;
        }
        Self { coefficients: turned, ..*self }
    }

    /// This less a `level`.
    pub fn less(&self, level: f64) -> Self {
        let mut less = self.clone();
        less.coefficients[0] -= level;
        less.remainder += f64::EPSILON * less.coefficients[0].abs();
        less.highest += level;
        less
    }

    /// The sum of the sizes of the coefficients.
    pub fn size(&self) -> f64 {
        self.coefficients.iter().map(|coefficient| coefficient.abs()).sum()
    }

    /// A bound on the mean of how far it moves from its first value.
    pub fn drift(&self) -> f64 {
        self.coefficients.iter().zip(1..).skip(1).map(|(c, next)| c.abs() / f64::from(next)).sum()
    }
}

/// The coefficients of the Chebyshev polynomial of a `degree` above 0, over the highest. They are exact.
fn monic_chebyshev(degree: usize) -> Vec<f64> {
    let (mut before, mut latest) = (vec![2.0], vec![0.0, 1.0]);
    for _ in 1..degree {
        let mut next = [&[0.0], &latest[..]].concat();
        next.iter_mut().zip(before).for_each(|(own, earlier)| *own -= earlier / 4.0);
        before = std::mem::replace(&mut latest, next);
    }
    latest
}
