//! An expression in time as a polynomial with a proven remainder: a Taylor model.

mod series;

pub use series::Series;

use super::{Compiled, Expr, Interval};
use crate::base::time::CANCELLATION;

/// A value this far below 0, relative to the largest seen, is 0 but for rounding. A rate that
/// reaches 0 at a computed time passes it by about that time's own error.
const DIP: f64 = 1e-10;
/// The degree that bounds a range. It is enough to close in on a minimum in a few halvings.
const RANGE_DEGREE: usize = 3;
/// The degree that integrates, and the relative error that it stops at.
const MEAN_DEGREE: usize = 12;
const MEAN_ERROR: f64 = 1e-12;
/// Pieces whose ranges make a rough mean.
const TYPICAL_PIECES: u32 = 16;
/// Pieces that one search may look at.
const PIECES: usize = 200_000;

/// The function is within `remainder` of `Σ coefficients[j]·u^j` at the time `middle + u·half`,
/// for u from −1 to 1. That covers the rounding in finding the coefficients.
#[derive(Clone, Debug)]
pub struct Enclosure {
    pub coefficients: Vec<f64>,
    pub remainder: f64,
}

/// Where `expr` is not smooth from `start` to `end`, or the stretch is too long for a polynomial
/// to do better, the result is a constant with its plain range.
pub fn enclose(expr: &Expr, start: f64, end: f64, degree: usize) -> Enclosure {
    let range = Interval::over(expr, start, end);
    let plain = Enclosure::around(&[range], Interval::ZERO);
    let polynomial = taylor(expr, start, end, degree);
    let mut best = polynomial.filter(|found| found.remainder < plain.remainder).unwrap_or(plain);
    best.coefficients.resize(degree + 1, 0.0);
    best
}

fn taylor(expr: &Expr, start: f64, end: f64, degree: usize) -> Option<Enclosure> {
    let [from, to, half] = [start, end, 0.5].map(Interval::point);
    let (middle, radius) = ((from + to) * half, (to - from) * half);
    let throughout = Series::line(middle.hull(from).hull(to), radius, degree + 2);
    let lagrange = Series::of(expr, &throughout, &[])?.0[degree + 1];
    let at_middle = Series::of(expr, &Series::line(middle, radius, degree + 1), &[])?;
    Some(Enclosure::around(&at_middle.0, lagrange))
}

impl Enclosure {
    fn around(coefficients: &[Interval], rest: Interval) -> Self {
        let finite = |x: &Interval| Some(x.middle()).filter(|x| x.is_finite()).unwrap_or(0.0);
        let middles: Vec<f64> = coefficients.iter().map(finite).collect();
        let errors = coefficients.iter().zip(&middles).map(|(x, at)| *x - Interval::point(*at));
        let sizes = errors.chain([rest]).map(|error| Interval::point(error.magnitude()));
        let remainder = sizes.fold(Interval::ZERO, |sum, size| sum + size).high;
        Self { coefficients: middles, remainder }
    }

    pub fn range(&self) -> Interval {
        let term = |(order, &coefficient): (usize, &f64)| {
            let low = if order == 0 { 1.0 } else { -((order % 2) as f64) };
            Interval::new(low, 1.0) * Interval::point(coefficient)
        };
        let rest = Interval::new(-self.remainder, self.remainder);
        self.coefficients.iter().enumerate().map(term).fold(rest, |sum, term| sum + term)
    }
}

/// [`Interval::over`], narrowed by a polynomial where time occurs more than once.
pub fn tight_range(expr: &Expr, start: f64, end: f64) -> Interval {
    let plain = Interval::over(expr, start, end);
    let Some(fine) = taylor(expr, start, end, RANGE_DEGREE).map(|found| found.range()) else {
        return plain;
    };
    Interval::new(plain.low.max(fine.low), plain.high.min(fine.high))
}

/// A time from `start` to `end` at which `expr` is not between 0 and `most`, and its value there.
/// That is NaN where the search could not tell.
pub fn first_escape(expr: &Expr, start: f64, end: f64, most: f64) -> Option<(f64, f64)> {
    let formula = Compiled::in_time(expr);
    let (mut open, mut largest) = (vec![(start, end)], 0.0f64);
    for _ in 0..PIECES {
        let (from, to) = open.pop()?;
        let middle = from.midpoint(to);
        let samples = [from, middle, to].map(|time| (time, formula.eval(&[time])));
        largest = samples.iter().fold(largest, |largest, (_, value)| largest.max(*value));
        let allowed = -DIP * largest.min(most)..=most;
        let is_allowed = |x: Interval| allowed.contains(&x.low) && allowed.contains(&x.high);
        // A steep rate that ends at a computed time passes 0 within that time's own error.
        let is_at_root = |time: f64| {
            Interval::over(expr, time * (1.0 - CANCELLATION), time * (1.0 + CANCELLATION)).high
                >= 0.0
        };
        let escapes = |&(time, value): &(f64, f64)| {
            !(allowed.contains(&value) || value < 0.0 && is_at_root(time))
        };
        if let Some(escape) = samples.into_iter().find(escapes) {
            return Some(escape);
        }
        if is_allowed(Interval::over(expr, from, to)) || is_allowed(tight_range(expr, from, to)) {
            continue;
        }
        if to - from <= CANCELLATION * to && Interval::over(expr, from, to).magnitude() <= most {
            continue;
        }
        if middle <= from || to <= middle {
            return Some((from, f64::INFINITY));
        }
        open.extend([(middle, to), (from, middle)]);
    }
    open.pop().map(|(from, _)| (from, f64::NAN))
}

/// Roughly the mean of a rate from `start` to `end`. It is above 0 if the rate ever is.
pub fn typical(expr: &Expr, start: f64, end: f64) -> f64 {
    let cut = |piece: u32| start + (end - start) * f64::from(piece) / f64::from(TYPICAL_PIECES);
    let of_piece = |piece: u32| {
        let (from, to) =
            (cut(piece), if piece + 1 < TYPICAL_PIECES { cut(piece + 1) } else { end });
        let Interval { low, high } = Interval::over(expr, from, to);
        let sample = || Interval::over(expr, from, from).high.max(f64::MIN_POSITIVE);
        if high.is_finite() { low.max(0.0).midpoint(high.max(0.0)) } else { sample() }
    };
    let total: f64 = (0..TYPICAL_PIECES).map(of_piece).sum();
    if total > 0.0 { (total / f64::from(TYPICAL_PIECES)).max(f64::MIN_POSITIVE) } else { 0.0 }
}

/// The mean of `expr` from `start` to `end`, which misses no pulse however narrow.
pub fn mean(expr: &Expr, start: f64, end: f64) -> f64 {
    let formula = Compiled::in_time(expr);
    if start >= end {
        return formula.eval(&[start]);
    }
    let (mut open, mut total, mut largest) = (vec![(start, end)], 0.0, 0.0f64);
    let mut pieces = 0;
    while let Some((from, to)) = open.pop() {
        pieces += 1;
        let (found, middle) = (enclose(expr, from, to, MEAN_DEGREE), from.midpoint(to));
        largest = largest.max(formula.eval(&[middle]).abs());
        let share = (to - from) / (end - start);
        if found.remainder * share.sqrt() > MEAN_ERROR * largest && pieces < PIECES && from < middle
        {
            open.extend([(middle, to), (from, middle)]);
            continue;
        }
        let even = found.coefficients.iter().enumerate().step_by(2);
        total += share * even.map(|(order, c)| c / (order + 1) as f64).sum::<f64>();
    }
    total
}

#[cfg(test)]
mod tests {
    use rand_xoshiro::Xoshiro256PlusPlus;
    use rand_xoshiro::rand_core::{Rng, SeedableRng};

    use super::*;
    use crate::expr::{Op, in_time};

    fn random_formula(random: &mut impl Rng, depth: u32) -> Expr {
        let names = "plus minus times divide power root log min max rem exp ln abs floor sin cos \
            tan sec sinh cosh tanh coth arcsin arccos arctan arccot arcsinh arccosh arctanh";
        let ops: Vec<Op> = names.split_whitespace().filter_map(Op::named).collect();
        let op = ops[random.next_u32() as usize % ops.len()];
        match (depth, random.next_u32() % 8) {
            (0, 0..3) => Expr::Number(f64::from(random.next_u32() % 12) / 4.0 + 0.25),
            (0, _) => Expr::Time,
            _ => {
                let operands = 0..if op.takes(2) { 2 } else { 1 };
                Expr::apply(
                    op,
                    operands.map(|_| random_formula(random, depth - 1)).collect::<Vec<_>>(),
                )
            }
        }
    }

    #[test]
    fn random_formulas_stay_within_their_enclosures() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(14);
        let mut tight = 0;
        for case in 0..4000 {
            let expr = random_formula(&mut random, 1 + case % 3);
            let start = f64::from(random.next_u32() % 300) / 100.0;
            let end = start + 0.5f64.powi((case % 7) as i32);
            let (found, formula) = (enclose(&expr, start, end, 6), Compiled::in_time(&expr));
            tight += u32::from(found.remainder < 1e-8 && found.coefficients[2] != 0.0);
            for u in (-9..=9).map(|step| f64::from(step) / 9.5) {
                let value = formula.eval(&[start.midpoint(end) + u * (end - start) / 2.0]);
                let polynomial = found.coefficients.iter().rev().fold(0.0, |sum, c| sum * u + c);
                let allowed = found.remainder + 1e-12 * (1.0 + value.abs());
                assert!(
                    !value.is_finite() || (value - polynomial).abs() <= allowed,
                    "{expr} {start} {end}"
                );
            }
        }
        assert!(tight > 500, "{tight}");
    }

    #[test]
    fn a_narrow_pulse_is_not_missed() {
        let pulse = "exp(0 - ((t - 377.7)/0.001)^2)";
        let area = mean(&in_time(pulse), 0.0, 1000.0) * 1000.0;
        assert!((area / (0.001 * std::f64::consts::PI.sqrt()) - 1.0).abs() < 1e-8, "{area}");
        let (time, _) =
            first_escape(&in_time(&format!("0.5 - {pulse}")), 0.0, 1000.0, 9.0).unwrap();
        assert!((time - 377.7).abs() < 0.001);
        assert_eq!(first_escape(&in_time("1 + sin(t)"), 0.0, 1000.0, 9.0), None);
    }
}
