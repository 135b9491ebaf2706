//! Every time at which a smooth expression is 0. Stretches are ruled out by enclosing them, so no
//! root can slip between samples.

use super::Series;
use super::{Compiled, Expr, Interval};
use crate::base::time::CANCELLATION;

/// Pieces that one search may look at: some tens for each of the most phases that are allowed.
const PIECES: usize = 300_000;
/// Times the start may be quadrupled in search of a time after which there is no root.
const QUADRUPLINGS: usize = 40;
/// No time that a model means is this close to 0.
const EARLIEST: f64 = 1e-60;

#[derive(Debug, PartialEq)]
pub enum Unresolved {
    /// No time was found after which there are no roots.
    Endless,
    /// The roots are too many, or the expression stays too close to 0.
    Crowded,
}

/// The roots from `start` to `end`, which may be infinite, and any poles.
pub fn roots(expr: &Expr, start: f64, end: f64) -> Result<Vec<f64>, Unresolved> {
    let mut ends = std::iter::successors(Some(start.max(1.0)), |time| Some(4.0 * time));
    let is_last = |time: &f64| !Interval::over(expr, *time, end).holds_zero();
    let end = match end.is_finite() {
        true => end,
        false => ends.by_ref().take(QUADRUPLINGS).find(is_last).ok_or(Unresolved::Endless)?,
    };
    let formula = Compiled::in_time(expr);
    let value = |time: f64| formula.eval(&[time]);
    let series = |times| Series::of(expr, &Series::line(times, Interval::ONE, 3), &[]);
    let (mut open, mut found) = (vec![(start, end)], Vec::<f64>::new());
    for _ in 0..PIECES {
        let Some((from, to)) = open.pop() else {
            found.dedup_by(|later, earlier| {
                (*later - *earlier).abs() <= 8.0 * CANCELLATION * *later
            });
            return Ok(found);
        };
        if !Interval::over(expr, from, to).holds_zero() {
            continue;
        }
        let (middle, times) = (from.midpoint(to), Interval::new(from, to));
        let [slope, bend] = series(times).map_or([Interval::ANYTHING; 2], |s| [s.0[1], s.0[2]]);
        let by_slope =
            Interval::over(expr, middle, middle) + slope * (times - Interval::point(middle));
        if !by_slope.holds_zero() || slope == Interval::ZERO {
            continue;
        }
        if !slope.holds_zero() {
            found.extend(monotone_root(expr, &value, from, to));
        } else if !bend.holds_zero() {
            let slope = |time| series(Interval::point(time)).map_or(f64::NAN, |s| s.0[1].middle());
            let turn = bisect(&slope, from, to).unwrap_or(to);
            found.extend(monotone_root(expr, &value, from, turn));
            found.extend(monotone_root(expr, &value, turn, to));
        } else if to - from <= CANCELLATION * to || to < EARLIEST {
            found.push(if to < EARLIEST { 0.0 } else { middle });
        } else {
            open.extend([(middle, to), (from, middle)]);
        }
    }
    Err(Unresolved::Crowded)
}

/// An end that is 0 but for rounding is the root, as where a curve only touches 0.
fn monotone_root(expr: &Expr, value: &impl Fn(f64) -> f64, from: f64, to: f64) -> Option<f64> {
    let is_root = |time: &f64| Interval::over(expr, *time, *time).holds_zero();
    [from, to].into_iter().find(is_root).or_else(|| bisect(value, from, to))
}

/// Where `value` changes its sign, if that differs at the two ends.
fn bisect(value: &impl Fn(f64) -> f64, mut from: f64, mut to: f64) -> Option<f64> {
    let [first, last] = [from, to].map(value);
    if first == 0.0 || last == 0.0 {
        return Some(if first == 0.0 { from } else { to });
    }
    if (first < 0.0) == (last < 0.0) {
        return None;
    }
    loop {
        let middle = from.midpoint(to);
        if middle <= from || to <= middle {
            return Some(if value(from).abs() < value(to).abs() { from } else { to });
        }
        *if (value(middle) < 0.0) == (first < 0.0) { &mut from } else { &mut to } = middle;
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;
    use crate::expr::in_time;

    #[track_caller]
    fn assert_roots(formula: &str, end: f64, expected: &[f64]) {
        let found = roots(&in_time(formula), 0.0, end).unwrap();
        assert_eq!(found.len(), expected.len(), "{found:?}");
        assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= 1e-13 * b), "{found:?}");
    }

    #[test]
    fn finds_crossings_touches_and_narrow_pulses() {
        assert_roots("sin(t)", 10.0, &[0.0, PI, 2.0 * PI, 3.0 * PI]);
        assert_roots("sin(t) - 1", 10.0, &[0.5 * PI, 2.5 * PI]);
        assert_roots("exp(0.1*t) - 2", f64::INFINITY, &[10.0 * 2f64.ln()]);
        let pulse = "exp(0 - ((t - 400)/0.0001)^2) - exp(0 - 1)";
        assert_roots(pulse, 1000.0, &[399.9999, 400.0001]);
        assert_eq!(roots(&in_time("sin(t)"), 0.0, f64::INFINITY), Err(Unresolved::Endless));
    }
}
