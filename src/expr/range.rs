//! Evaluating where some values are only known to lie in a range.

use super::{Expr, Op};

/// For a truth value, `[0, 0]` is surely false, `[1, 1]` surely true and `[0, 1]` unknown.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Range {
    pub low: f64,
    pub high: f64,
}

impl Range {
    const ANYTHING: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };

    pub fn exactly(value: f64) -> Self {
        Self { low: value, high: value }
    }

    fn truth(surely: bool, possibly: bool) -> Self {
        Self { low: surely.into(), high: possibly.into() }
    }

    fn is_exact(self) -> bool {
        self.low == self.high || self.low.is_nan()
    }

    pub fn surely(self) -> bool {
        !(self.low <= 0.0 && 0.0 <= self.high)
    }

    pub fn possibly(self) -> bool {
        self.low != 0.0 || self.high != 0.0
    }

    /// The extremes of `op` at the corners, for an `op` that is monotone in each operand.
    fn corners(self, op: Op, other: Self) -> Self {
        let values =
            [self.low, self.high].map(|a| [other.low, other.high].map(|b| op.apply(&[a, b])));
        let (low, high) =
            (Op::Min.apply(values.as_flattened()), Op::Max.apply(values.as_flattened()));
        if low.is_nan() { Self::ANYTHING } else { Self { low, high } }
    }

    pub fn compare(self, op: Op, other: Self) -> Self {
        let overlap = self.low <= other.high && other.low <= self.high;
        let exact = self.is_exact() && other.is_exact();
        match op {
            Op::Eq => Self::truth(overlap && exact, overlap),
            Op::Neq => Self::truth(!overlap, !(overlap && exact)),
            Op::Lt | Op::Leq => {
                Self::truth(op.compare(self.high, other.low), op.compare(self.low, other.high))
            }
            _ => other.compare(op.mirrored(), self),
        }
    }

    /// A range that holds every value of `expr` for slots within their ranges.
    pub fn of(expr: &Expr, slot: &impl Fn(usize) -> Self) -> Self {
        let (op, args) = match expr {
            Expr::Slot(at) => return slot(*at),
            Expr::Apply(op, args) => (*op, args),
            other => return other.constant().map_or(Self::ANYTHING, Self::exactly),
        };
        let args: Vec<Self> = args.iter().map(|arg| Self::of(arg, slot)).collect();
        let all = || args.iter().copied();
        if all().all(Self::is_exact) {
            return Self::exactly(op.apply(&all().map(|arg| arg.low).collect::<Vec<_>>()));
        }
        match (op, &args[..]) {
            (Op::Not, [a]) => Self::truth(!a.possibly(), !a.surely()),
            (Op::And, _) => Self::truth(all().all(Self::surely), all().all(Self::possibly)),
            (Op::Or, _) => Self::truth(all().any(Self::surely), all().any(Self::possibly)),
            (Op::Implies, [a, b]) => {
                Self::truth(!a.possibly() || b.surely(), !a.surely() || b.possibly())
            }
            (_, [a, b]) if op.is_comparison() => a.compare(op, *b),
            (Op::Minus, [a]) => Self { low: -a.high, high: -a.low },
            (Op::Divide, [a, b]) if b.surely() => a.corners(op, *b),
            (Op::Plus | Op::Minus | Op::Times | Op::Min | Op::Max, [first, rest @ ..]) => {
                rest.iter().fold(*first, |so_far, next| so_far.corners(op, *next))
            }
            (Op::Abs, [a]) => Self { low: a.low.max(-a.high).max(0.0), high: a.high.max(-a.low) },
            (Op::Power, [a, b]) if a.low >= 0.0 && b.low > 0.0 => a.corners(op, *b),
            _ if expr.is_condition() => Self::truth(false, true),
            _ => Self::ANYTHING,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_holds_every_value_of_its_operands() {
        let ranges = [(0.0, 0.0), (0.0, 1.0), (1.0, 1.0), (0.25, 0.5), (-1.0, 0.5), (0.5, 2.0)];
        let names = "plus minus times divide power min max eq neq lt leq gt geq and or xor implies";
        for op in names.split(' ').map(|name| Op::named(name).unwrap()) {
            for (a, b) in ranges.iter().flat_map(|a| ranges.iter().map(move |b| (a, b))) {
                let expr = Expr::apply(op, [Expr::Slot(0), Expr::Slot(1)]);
                let range = Range::of(&expr, &|at| Range { low: [a, b][at].0, high: [a, b][at].1 });
                for (i, j) in (0..5).flat_map(|i| (0..5).map(move |j| (i as f64, j as f64))) {
                    let value =
                        op.apply(&[a.0 + (a.1 - a.0) * i / 4.0, b.0 + (b.1 - b.0) * j / 4.0]);
                    assert!(!(value < range.low || value > range.high), "{op:?} {a:?} {b:?}");
                }
            }
        }
    }
}
