//! Interval arithmetic that rounds outward, so that a result holds the exact value.

use std::f64::consts::{FRAC_PI_2, PI, TAU};
use std::ops::{Add, Div, Mul, Neg, Sub};

use super::rounding::{TIE, WHOLE_NUMBERS};
use super::{Expr, Op};

/// The relative error that is allowed for a function of the math library.
const LIBRARY_ERROR: f64 = 4.0 * f64::EPSILON;

/// As a truth value, `[0, 0]` is surely false, `[1, 1]` surely true and `[0, 1]` unknown.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

/// The sum, and on which side of it the exact one lies.
fn exact_sum(a: f64, b: f64) -> Interval {
    let sum = a + b;
    let b_part = sum - a;
    let error = (a - (sum - b_part)) + (b - b_part);
    Interval {
        low: if error < 0.0 || sum == f64::INFINITY { sum.next_down() } else { sum },
        high: if error > 0.0 || sum == f64::NEG_INFINITY { sum.next_up() } else { sum },
    }
}

fn is_whole(value: f64) -> bool {
    value as i64 as f64 == value
}

/// An end that is infinite is never reached, so 0 times it is 0.
fn exact_product(a: f64, b: f64) -> Interval {
    match (a.abs(), b.abs()) {
        (0.0, _) | (_, 0.0) => Interval::ZERO,
        (1.0, _) | (_, 1.0) => Interval::point(a * b),
        (x, y) if is_whole(x) && is_whole(y) && x * y < WHOLE_NUMBERS => Interval::point(a * b),
        (0.5, _) | (_, 0.5) if (a * b).is_normal() => Interval::point(a * b),
        _ => Interval::around(a * b, 0.0),
    }
}

impl Add for Interval {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self::new(exact_sum(self.low, other.low).low, exact_sum(self.high, other.high).high)
    }
}

impl Neg for Interval {
    type Output = Self;
    fn neg(self) -> Self {
        Self { low: -self.high, high: -self.low }
    }
}

impl Sub for Interval {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Interval {
    type Output = Self;
    #[inline]
    fn mul(self, other: Self) -> Self {
        if self == Self::ZERO || other == Self::ZERO {
            return Self::ZERO;
        }
        let (a, b) = (self.low * other.low, self.low * other.high);
        let (c, d) = (self.high * other.low, self.high * other.high);
        let is_exact = |x: Self| x.low == x.high && matches!(x.low.abs(), 0.5 | 1.0);
        let are_whole = || [self, other].iter().all(|x| is_whole(x.low) || is_whole(x.high));
        let is_plain = a.is_normal() && b.is_normal() && c.is_normal() && d.is_normal();
        if is_plain && !is_exact(self) && !is_exact(other) && !are_whole() {
            let (low, high) = (a.min(b).min(c.min(d)), a.max(b).max(c.max(d)));
            return Self { low: low.next_down(), high: high.next_up() };
        }
        let with = |a| exact_product(a, other.low).hull(exact_product(a, other.high));
        with(self.low).hull(with(self.high))
    }
}

impl Div for Interval {
    type Output = Self;
    fn div(self, other: Self) -> Self {
        self.mul(other.reciprocal())
    }
}

impl Interval {
    pub const ZERO: Self = Self::point(0.0);
    pub const ONE: Self = Self::point(1.0);
    pub const UNIT: Self = Self { low: 0.0, high: 1.0 };
    pub const ANYTHING: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };
    pub const NOT_NEGATIVE: Self = Self { low: 0.0, high: f64::INFINITY };

    pub const fn point(value: f64) -> Self {
        if value.is_nan() { Self::ANYTHING } else { Self { low: value, high: value } }
    }

    pub fn new(low: f64, high: f64) -> Self {
        if low <= high { Self { low, high } } else { Self::ANYTHING }
    }

    /// A computed `value` that is good to this relative error and one rounding. It keeps its sign.
    fn around(value: f64, error: f64) -> Self {
        let size = value.abs();
        let low = (size * (1.0 - error)).next_down().max(0.0);
        let sizes = Self::new(low, (size * (1.0 + error)).next_up());
        if value.is_sign_negative() { -sizes } else { sizes }
    }

    pub fn hull(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    pub fn middle(self) -> f64 {
        self.low.midpoint(self.high)
    }

    pub fn magnitude(self) -> f64 {
        self.low.abs().max(self.high.abs())
    }

    pub fn holds_zero(self) -> bool {
        self.low <= 0.0 && 0.0 <= self.high
    }

    /// Whether it is true or false as a condition, if that is certain.
    pub fn truth(self) -> Option<bool> {
        (self == Self::ZERO || !self.holds_zero()).then_some(self != Self::ZERO)
    }

    /// Whether it is true as a condition.
    pub fn surely(self) -> bool {
        !self.holds_zero()
    }

    pub fn possibly(self) -> bool {
        self != Self::ZERO
    }

    fn is_point(self) -> bool {
        self.low == self.high
    }

    pub fn compare(self, op: Op, other: Self) -> Self {
        let overlap = self.low <= other.high && other.low <= self.high;
        let is_same = overlap && self.is_point() && other.is_point();
        let [surely, possibly] = match op {
            Op::Eq => [is_same, overlap],
            Op::Neq => [!overlap, !is_same],
            Op::Lt | Op::Leq => {
                [op.compare(self.high, other.low), op.compare(self.low, other.high)]
            }
            _ => return other.compare(op.mirrored(), self),
        };
        Self { low: surely.into(), high: possibly.into() }
    }

    /// Every value of an expression in time, from `start` to `end`.
    pub fn over(expr: &Expr, start: f64, end: f64) -> Self {
        Self::of(expr, Self::new(start, end), &|_| Self::ANYTHING)
    }

    pub fn of(expr: &Expr, time: Self, slot: &impl Fn(usize) -> Self) -> Self {
        Self::of_leaves(expr, &|leaf| match leaf {
            Expr::Time => time,
            Expr::Slot(at) => slot(*at),
            _ => Self::ANYTHING,
        })
    }

    pub(super) fn of_leaves(expr: &Expr, leaf: &impl Fn(&Expr) -> Self) -> Self {
        let args = || Vec::from_iter(expr.args().iter().map(|arg| Self::of_leaves(arg, leaf)));
        match expr {
            Expr::Apply(op, _) => Self::apply(*op, &args()),
            Expr::Mean(function, _) => function.0.range(&args()),
            _ => expr.constant().map_or_else(|| leaf(expr), Self::point),
        }
    }

    pub fn apply(op: Op, args: &[Self]) -> Self {
        let all = args.iter().copied();
        match (op, args) {
            // A mean may be infinite, and a probability 0, for certain.
            _ if all.clone().all(Self::is_point) && all.clone().any(|x| x.low.is_infinite()) => {
                Self::point(op.apply(&Vec::from_iter(all.map(|x| x.low))))
            }
            (Op::Divide, &[Self::ZERO, y]) if y.holds_zero() => Self::ANYTHING,
            (Op::Divide, &[x, y]) if x.is_point() && y.is_point() && x.low % y.low == 0.0 => {
                Self::point(x.low / y.low)
            }
            (Op::Cancelled, &[sum, size]) if sum.magnitude() <= TIE * size.low => Self::ZERO,
            (Op::Cancelled, &[sum, size]) => {
                let moved = sum + Self::new(-TIE, TIE) * size;
                let low = if sum.low >= 0.0 { moved.low.max(0.0) } else { moved.low };
                Self::new(low, if sum.high <= 0.0 { moved.high.min(0.0) } else { moved.high })
            }
            (Op::Plus, _) => all.fold(Self::ZERO, Self::add),
            (Op::Times, _) => all.fold(Self::ONE, Self::mul),
            (Op::Minus, &[x, y]) => x - y,
            (Op::Divide, &[x, y]) => x / y,
            (Op::Power, &[x, y]) => x.power(y),
            (Op::Root, &[degree, x]) if x.low < 0.0 && degree.low % 2.0 == 1.0 => {
                let size = Self::new(0.0, x.magnitude()).power(degree.reciprocal());
                (-size).hull(size)
            }
            (Op::Root, &[degree, x]) => x.power(degree.reciprocal()),
            (Op::Log, &[base, x]) => x.function(Op::Ln) / base.function(Op::Ln),
            (Op::Quotient, &[x, y]) => (x / y).ends(f64::trunc),
            (Op::Rem, &[x, y]) => x - y * (x / y).ends(f64::trunc),
            (Op::Min | Op::Max, _) => {
                let end = |of: fn(Self) -> f64| op.apply(&all.clone().map(of).collect::<Vec<_>>());
                Self::new(end(|x| x.low), end(|x| x.high))
            }
            (Op::Piecewise, _) => Self::piecewise(args),
            _ if op.is_comparison() || op.is_logic() => match Self::decide(op, args) {
                Some(truth) => Self::point(truth.into()),
                None => Self::UNIT,
            },
            (_, &[x]) => x.function(op),
            _ => Self::ANYTHING,
        }
    }

    fn piecewise(args: &[Self]) -> Self {
        match args {
            [] => Self::ANYTHING,
            [only] => *only,
            [value, condition, rest @ ..] => match condition.truth() {
                Some(true) => *value,
                Some(false) => Self::piecewise(rest),
                None => value.hull(Self::piecewise(rest)),
            },
        }
    }

    fn decide(op: Op, args: &[Self]) -> Option<bool> {
        let pair = |pair: &[Self]| pair[0].compare(op, pair[1]).truth();
        let (op, truths): (Op, Vec<Option<bool>>) = match op.is_comparison() {
            true => (Op::And, args.windows(2).map(pair).collect()),
            false => (op, args.iter().map(|arg| arg.truth()).collect()),
        };
        match op {
            Op::And if truths.contains(&Some(false)) => Some(false),
            Op::Or if truths.contains(&Some(true)) => Some(true),
            Op::Implies if truths[0] == Some(false) || truths[1] == Some(true) => Some(true),
            _ => {
                let values = truths.iter().map(|truth| truth.map(f64::from));
                Some(op.apply(&values.collect::<Option<Vec<f64>>>()?) != 0.0)
            }
        }
    }

    fn reciprocal(self) -> Self {
        let of = |x: f64| match x.abs() {
            1.0 => Self::point(x),
            _ => Self::around(x.recip(), 0.0),
        };
        match (self.low, self.high) {
            (low, high) if low >= 0.0 => of(low + 0.0).hull(of(high + 0.0)),
            (_, high) if high <= 0.0 => -(-self).reciprocal(),
            _ => Self::ANYTHING,
        }
    }

    fn power(self, exponent: Self) -> Self {
        let of = |x: f64, y: f64| match (x, y) {
            (0.0 | 1.0, _) | (_, 0.0 | 1.0) => Self::point(x.powf(y)),
            _ => Self::around(x.powf(y), LIBRARY_ERROR),
        };
        let of_size = |size: Self| {
            let with = |x: f64| of(x + 0.0, exponent.low).hull(of(x + 0.0, exponent.high));
            with(size.low).hull(with(size.high))
        };
        let is_whole = exponent.low == exponent.high && exponent.low.fract() == 0.0;
        match (self.low >= 0.0, self.high < 0.0) {
            (true, _) => of_size(self),
            _ if is_whole && exponent.low % 2.0 == 0.0 => of_size(self.function(Op::Abs)),
            (_, true) if is_whole => -of_size(-self),
            _ if is_whole => {
                of_size(Self::new(0.0, self.high)).hull(-of_size(Self::new(0.0, -self.low)))
            }
            // Where the base is negative there is no value to hold.
            (_, false) if exponent.low == exponent.high => of_size(Self::new(0.0, self.high)),
            _ => Self::ANYTHING,
        }
    }

    /// For a function that is monotone and exact.
    fn ends(self, function: fn(f64) -> f64) -> Self {
        Self::new(function(self.low), function(self.high))
    }

    /// For a function of the math library that is monotone here.
    fn monotone(self, op: Op) -> Self {
        let of = |x: f64| match op.apply(&[x]) {
            y if y.is_nan() => Self::ANYTHING,
            y if matches!((x, y), (0.0, 0.0 | 1.0) | (1.0, 0.0)) => Self::point(y),
            y => Self::around(y, LIBRARY_ERROR),
        };
        of(self.low).hull(of(self.high))
    }

    /// Whether it may hold `angle` plus a whole number of periods.
    fn passes(self, angle: f64, period: f64) -> bool {
        let slack = LIBRARY_ERROR * (self.magnitude() + period);
        let turns = |x: f64| (x - angle) / period;
        turns(self.low - slack).ceil() <= turns(self.high + slack).floor()
    }

    fn wave(self, op: Op, peak: f64) -> Self {
        let ends = self.monotone(op);
        Self {
            low: if self.passes(peak + PI, TAU) { -1.0 } else { ends.low.max(-1.0) },
            high: if self.passes(peak, TAU) { 1.0 } else { ends.high.min(1.0) },
        }
    }

    pub(super) fn function(self, op: Op) -> Self {
        match (op, op.reciprocal_of(), op.on_reciprocal()) {
            (_, Some(inner), _) => self.function(inner).reciprocal(),
            (_, _, Some(outer)) => self.reciprocal().function(outer),
            (Op::Minus, ..) => -self,
            (Op::Abs, ..) => Self::new(self.low.max(-self.high).max(0.0), self.magnitude()),
            (Op::Floor, ..) => self.ends(f64::floor),
            (Op::Ceiling, ..) => self.ends(f64::ceil),
            (Op::Nearest, ..) => self.ends(|x| (x + 0.5).floor()),
            (Op::Factorial, ..) if self.low == self.high => self.monotone(op),
            (Op::Factorial, ..) => Self::new(1.0, f64::INFINITY),
            (Op::Sin, ..) => self.wave(op, FRAC_PI_2),
            (Op::Cos, ..) => self.wave(op, 0.0),
            (Op::Tan, ..) if self.passes(FRAC_PI_2, PI) => Self::ANYTHING,
            (Op::Cosh, ..) => self.function(Op::Abs).monotone(op),
            (Op::Tanh, ..) => {
                let ends = self.monotone(op);
                Self::new(ends.low.max(-1.0), ends.high.min(1.0))
            }
            _ => self.monotone(op),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_and_underflow_stay_inside_the_result() {
        let (tiny, large) = (Interval::new(1e-174, 2e-174), Interval::point(1e16));
        assert!((-tiny * tiny).low < 0.0);
        assert!((large + Interval::ONE - large).high >= 1.0);
    }

    #[test]
    fn an_interval_holds_every_value_of_its_operands() {
        let ends = [-7.0, -2.0, -0.3, 0.0, 0.4, 1.0, 2.0, 3.0, 9.5];
        let intervals: Vec<Interval> = (0..ends.len())
            .flat_map(|low| (low..ends.len()).map(move |high| Interval::new(ends[low], ends[high])))
            .collect();
        let inside = |x: Interval| {
            (0..=4)
                .map(move |n| x.low + (x.high - x.low) * f64::from(n) / 4.0)
                .map(move |value| value.clamp(x.low, x.high))
        };
        let names = "plus minus times divide power root log quotient rem min max eq neq lt geq \
            and or xor implies ln exp abs floor ceiling factorial not sin cos tan sec csc cot sinh \
            cosh tanh sech csch coth arcsin arccos arctan arcsec arccsc arccot arcsinh arccosh \
            arctanh arcsech arccsch arccoth";
        for op in names.split_whitespace().map(|name| Op::named(name).unwrap()) {
            let operands = if op.takes(2) { 2 } else { 1 };
            for (a, b) in intervals.iter().flat_map(|a| intervals.iter().map(move |b| (*a, *b))) {
                let found = Interval::apply(op, &[a, b][..operands]);
                for (x, y) in inside(a).flat_map(|x| inside(b).map(move |y| (x, y))) {
                    let value = op.apply(&[x, y][..operands]);
                    let is_singular = !value.is_finite() || x * y == 0.0;
                    let is_held = found.low <= value && value <= found.high;
                    assert!(is_held || is_singular, "{op:?} {a:?} {b:?}: {value} {found:?}");
                }
            }
        }
    }
}
