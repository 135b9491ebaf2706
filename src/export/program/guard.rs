//! The guard of a command, kept short: bounds on single variables are merged, and what the
//! variables' ranges decide is left out.

use std::collections::BTreeMap;

use crate::export::column::{Column, formula};
use crate::expr::{Expr, Interval, Op};

/// Conditions that all hold.
#[derive(Clone)]
pub struct Guard<'a> {
    columns: &'a [Column],
    /// By slot, where its range is narrower than that of its column.
    narrowed: BTreeMap<usize, Interval>,
    others: Vec<Expr>,
}

pub fn shift(slot: usize, by: f64) -> Expr {
    let op = if by < 0.0 { Op::Minus } else { Op::Plus };
    if by == 0.0 {
        Expr::Slot(slot)
    } else {
        Expr::apply(op, [Expr::Slot(slot), Expr::Number(by.abs())])
    }
}

/// The opposite of `condition`, with the negation moved inside where that is plainer.
pub fn opposite(condition: &Expr) -> Expr {
    let Expr::Apply(op, args) = condition else { return condition.clone().negation().fold_top() };
    let op = match (op, args.len()) {
        (Op::And, _) => return Expr::apply(Op::Or, args.iter().map(opposite).collect::<Vec<_>>()),
        (Op::Or, _) => return Expr::apply(Op::And, args.iter().map(opposite).collect::<Vec<_>>()),
        (Op::Eq, 2) => Op::Neq,
        (Op::Neq, 2) => Op::Eq,
        (Op::Lt, 2) => Op::Geq,
        (Op::Leq, 2) => Op::Gt,
        (Op::Gt, 2) => Op::Leq,
        (Op::Geq, 2) => Op::Lt,
        _ => return condition.clone().negation(),
    };
    Expr::Apply(op, args.clone())
}

fn joined(op: Op, mut parts: Vec<Expr>) -> Expr {
    let neutral = Expr::Bool(op == Op::And);
    parts.retain(|part| *part != neutral);
    if parts.iter().any(|part| parts.contains(&opposite(part))) {
        return neutral.negation();
    }
    if parts.len() == 1 { parts.remove(0) } else { Expr::apply(op, parts).fold_top() }
}

impl<'a> Guard<'a> {
    pub fn always(columns: &'a [Column]) -> Self {
        Self { columns, narrowed: BTreeMap::new(), others: Vec::new() }
    }

    fn range(&self, slot: usize) -> Interval {
        self.narrowed.get(&slot).copied().unwrap_or_else(|| self.columns[slot].values())
    }

    /// `condition` without the parts that the guard decides.
    pub fn simplified(&self, condition: &Expr) -> Expr {
        let condition = match (condition, condition.args()) {
            (Expr::Apply(op @ (Op::And | Op::Or), _), args) => {
                joined(*op, args.iter().map(|arg| self.simplified(arg)).collect())
            }
            (Expr::Apply(Op::Not, _), [only]) => opposite(&self.simplified(only)),
            _ => condition.clone(),
        };
        let truth = formula(&condition, self.columns).range_in(|slot| self.range(slot));
        if truth.surely() || self.others.contains(&condition) {
            Expr::Bool(true)
        } else if !truth.possibly() || self.others.contains(&opposite(&condition)) {
            Expr::Bool(false)
        } else {
            condition
        }
    }

    /// `None` if the two cannot hold together.
    pub fn and(mut self, condition: &Expr) -> Option<Self> {
        let condition = self.simplified(condition);
        match (&condition, self.bound(&condition)) {
            (Expr::Bool(truth), _) => return truth.then_some(self),
            (Expr::Apply(Op::And, args), _) => return args.iter().try_fold(self, Self::and),
            (_, Some((_, range))) if range.low > range.high => return None,
            (_, Some((slot, range))) => {
                self.narrowed.insert(slot, range);
                return std::mem::take(&mut self.others).iter().try_fold(self, Self::and);
            }
            (_, None) => {}
        }
        // The new condition may decide parts of the earlier ones.
        let alone = Self { others: vec![condition.clone()], ..Self::always(self.columns) };
        let (kept, shortened): (Vec<Expr>, Vec<Expr>) =
            self.others.drain(..).partition(|other| alone.simplified(other) == *other);
        self.others = kept.into_iter().chain([condition]).collect();
        shortened.iter().try_fold(self, Self::and)
    }

    /// The range that `condition` leaves of one whole-number variable, if that is all it says.
    fn bound(&self, condition: &Expr) -> Option<(usize, Interval)> {
        let (op, side, limit) = match (condition, condition.args()) {
            (Expr::Apply(op, _), [side, Expr::Number(limit)]) => (*op, side, *limit),
            (Expr::Apply(op, _), [Expr::Number(limit), side]) => (op.mirrored(), side, *limit),
            _ => return None,
        };
        let (slot, shift) =
            side.as_shift().filter(|&(slot, _)| self.columns[slot].coded.is_none())?;
        let (Interval { low, high }, below, above) =
            (self.range(slot), limit.floor() - shift, limit.ceil() - shift);
        let (least, most) = match op {
            Op::Eq => (above, below),
            Op::Neq if (below, above) == (low, low) => (low + 1.0, high),
            Op::Neq if (below, above) == (high, high) => (low, high - 1.0),
            Op::Lt => (low, above - 1.0),
            Op::Leq => (low, below),
            Op::Gt => (below + 1.0, high),
            Op::Geq => (above, high),
            _ => return None,
        };
        Some((slot, Interval { low: low.max(least), high: high.min(most) }))
    }

    /// What it asks for beyond `known`.
    pub fn beyond(&self, known: &Self) -> Expr {
        let mut parts = Vec::new();
        for (&slot, range) in &self.narrowed {
            let whole = known.range(slot);
            let mut compare =
                |op, limit| parts.push(Expr::apply(op, [Expr::Slot(slot), Expr::Number(limit)]));
            match (range.low > whole.low, range.high < whole.high) {
                (true, true) if range.low == range.high => compare(Op::Eq, range.low),
                (true, true) => {
                    compare(Op::Geq, range.low);
                    compare(Op::Leq, range.high);
                }
                (true, false) => compare(Op::Geq, range.low),
                (false, true) => compare(Op::Leq, range.high),
                (false, false) => {}
            }
        }
        parts.extend(self.others.iter().filter(|part| !known.others.contains(part)).cloned());
        joined(Op::And, parts)
    }

    pub fn condition(&self) -> Expr {
        self.beyond(&Self::always(self.columns))
    }
}
