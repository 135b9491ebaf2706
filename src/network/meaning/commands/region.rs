//! The values that the counts can have where a command is enabled.

use std::collections::BTreeMap;

use crate::base::limits;
use crate::expr::{Expr, Formula, Interval, Op};

/// A rate is tried at each count from which a step would leave a range, up to this many.
const LONGEST_STEP: f64 = 100.0;

#[derive(Clone)]
pub struct Region<'a> {
    /// By slot, for any state.
    pub ranges: &'a [Interval],
    narrowed: BTreeMap<usize, Interval>,
}

/// A condition that compares one count with a whole number.
pub struct Bound {
    pub slot: usize,
    pub op: Op,
    pub value: f64,
}

impl Bound {
    /// Its operator is `Geq`, `Leq`, `Eq` or `Neq`.
    pub fn of(condition: &Expr) -> Option<Self> {
        let (op, side, value) = match (condition, condition.args()) {
            (Expr::Apply(Op::Not, _), [inner]) => {
                let Self { slot, op, value } = Self::of(inner)?;
                let (op, value) = match op {
                    Op::Geq => (Op::Leq, value - 1.0),
                    Op::Leq => (Op::Geq, value + 1.0),
                    Op::Eq => (Op::Neq, value),
                    _ => (Op::Eq, value),
                };
                return Some(Self { slot, op, value });
            }
            (Expr::Apply(Op::Eq, _), [inner, Expr::Bool(truth)]) => {
                return Self::of(&if *truth { inner.clone() } else { inner.clone().negation() });
            }
            (Expr::Apply(op, _), [side, Expr::Number(value)]) => (*op, side, *value),
            (Expr::Apply(op, _), [Expr::Number(value), side]) => (op.mirrored(), side, *value),
            _ => return None,
        };
        let is_exact =
            op.is_comparison() && value.fract() == 0.0 && value.abs() < limits::COUNT / 2.0;
        let (slot, shift) = side.as_shift().filter(|_| is_exact)?;
        let (op, value) = match op {
            Op::Gt => (Op::Geq, value + 1.0),
            Op::Lt => (Op::Leq, value - 1.0),
            _ => (op, value),
        };
        Some(Self { slot, op, value: value - shift })
    }
}

impl<'a> Region<'a> {
    pub fn new(ranges: &'a [Interval]) -> Self {
        Self { ranges, narrowed: BTreeMap::new() }
    }

    pub fn of(&self, slot: usize) -> Interval {
        self.narrowed.get(&slot).copied().unwrap_or(self.ranges[slot])
    }

    pub fn is_empty(&self) -> bool {
        self.narrowed.values().any(|range| range.low > range.high)
    }

    pub fn narrow(&mut self, &Bound { slot, op, value }: &Bound) {
        let Interval { low, high } = self.of(slot);
        let (low, high) = match op {
            Op::Geq => (low.max(value), high),
            Op::Leq => (low, high.min(value)),
            Op::Eq => (low.max(value), high.min(value)),
            _ => (low + f64::from(low == value), high - f64::from(high == value)),
        };
        self.narrowed.insert(slot, Interval { low, high });
    }

    /// The one value that `expr` has here, if the counts that it reads have only one.
    pub fn only_value(&self, expr: &Expr) -> Option<f64> {
        let value = |slot| match self.of(slot) {
            Interval { low, high } if low == high => Expr::Number(low),
            _ => Expr::Slot(slot),
        };
        expr.filled(&value).constant()
    }

    pub fn range(&self, expr: &Expr) -> Interval {
        Formula::on_state(expr, |_| true).range_in(|slot| self.of(slot))
    }

    /// Whether `rate` is 0 wherever a `step` would take `slot` out of its range.
    pub fn stops(&self, rate: &Expr, slot: usize, step: f64) -> bool {
        let Interval { low, high } = self.ranges[slot];
        let (edge, mut pinned) = (if step < 0.0 { low } else { high }, self.clone());
        let counts = (0..step.abs() as usize).map(|back| edge - step.signum() * back as f64);
        let is_here = |count: &f64| (self.of(slot).low..=self.of(slot).high).contains(count);
        step.abs() <= LONGEST_STEP
            && counts.filter(is_here).all(|count| {
                pinned.narrowed.insert(slot, Interval::point(count));
                pinned.range(rate) == Interval::ZERO
            })
    }

    /// Whether `expr` surely has a value here, such as 0/0 has not.
    pub fn defines(&self, expr: &Expr) -> bool {
        !expr.any(&|part| match (part, part.args()) {
            (Expr::Apply(Op::Divide, _), [_, below]) => self.range(below).holds_zero(),
            (Expr::Apply(Op::Power, _), [base, power]) => {
                self.range(base).low < 0.0 || self.range(power).low < 0.0
            }
            (Expr::Apply(Op::Plus | Op::Minus | Op::Times | Op::Min | Op::Max, _), _) => false,
            (Expr::Apply(..), _) => true,
            _ => part.constant().is_some_and(|value| !value.is_finite()),
        })
    }
}
