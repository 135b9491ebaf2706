//! A part of a formula, with what is known of its rounding.

use crate::expr::{Expr, Interval, Op, TIE};

/// What is written to bound the rounding of a part may be this many times as long as the part.
/// Only cancellations that are nested in divisors, some five deep, come to that.
const GROWTH: usize = 64;
/// Stands for an infinite size, of which a share would be infinite too.
const LARGEST_SIZE: f64 = 1e300;

/// How a value comes about, from the most exact.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Whole,
    /// The double that is nearest to a typed constant.
    Typed,
    /// One whole number over another, which is whole in floating point just where it truly is.
    Fraction,
    /// A quotient of whole or typed numbers, which is 1 just where they are equal.
    Ratio,
    Rounded,
    /// It varies with time, or is known only by bounds.
    Untied,
}

#[derive(Clone)]
pub struct Part {
    pub value: Expr,
    pub kind: Kind,
    pub range: Interval,
    /// Rounding has moved the value by a few units in the last place of this. `None` stands for the
    /// value's own size.
    size: Option<Expr>,
    /// The same as it was written.
    written: Expr,
}

fn absolute(value: &Expr, range: Interval) -> Expr {
    match range.low >= 0.0 {
        true => value.clone(),
        false => Expr::apply(Op::Abs, [value.clone()]).fold_top(),
    }
}

impl Part {
    pub fn leaf(leaf: &Expr, kind: Kind, range: Interval) -> Self {
        Self { value: leaf.clone(), kind, range, size: None, written: leaf.clone() }
    }

    pub fn number(whole: f64) -> Self {
        Self::leaf(&Expr::Number(whole), Kind::Whole, Interval::point(whole))
    }

    /// The same under a name.
    pub fn named(self, name: &Expr) -> Self {
        Self { value: name.clone(), written: name.clone(), ..self }
    }

    /// The operation as floating point does it.
    pub fn apply(op: Op, parts: &[Self]) -> Self {
        let of = |get: fn(&Self) -> Expr| Expr::apply(op, Vec::from_iter(parts.iter().map(get)));
        let part = Self {
            value: of(|part| part.value.clone()),
            written: of(|part| part.written.clone()),
            range: Interval::apply(op, &Vec::from_iter(parts.iter().map(|part| part.range))),
            kind: kind(op, parts),
            size: None,
        };
        match part.inherited_size(op, parts) {
            Some(size) => part.with_size(size),
            None => part,
        }
    }

    /// The same value, worked out with more care.
    pub fn with_value(self, value: Expr) -> Self {
        if self.is_too_long(&value) { self } else { Self { value, ..self } }
    }

    pub fn with_size(self, size: Expr) -> Self {
        let size = match self.is_too_long(&size) {
            true => absolute(&self.written, self.range),
            false => size,
        };
        Self { size: Some(size), ..self }
    }

    fn is_too_long(&self, expr: &Expr) -> bool {
        expr.size() > GROWTH * GROWTH + GROWTH * self.written.size()
    }

    /// 0 where it is 0 but for rounding. That 0 is exact, so it hides no small term beside it.
    pub fn cancelled(self) -> Self {
        let size = Self::finite(self.size(), self.is_finite());
        let value = Expr::apply(Op::Cancelled, [self.value.clone(), size.clone()]);
        let is_zero = Expr::apply(Op::Eq, [value.clone(), Expr::Number(0.0)]);
        let left = Expr::apply(Op::Piecewise, [Expr::Number(0.0), is_zero, size]);
        Self { value, ..self }.with_size(left)
    }

    pub fn has_lost_digits(&self) -> bool {
        self.size.is_some()
    }

    pub fn size(&self) -> Expr {
        self.size.clone().unwrap_or_else(|| match self.is_too_long(&self.value) {
            true => absolute(&self.written, self.range),
            false => absolute(&self.value, self.range),
        })
    }

    /// Whether no division by 0 or the like can make it infinite.
    pub fn is_finite(&self) -> bool {
        self.range.magnitude().is_finite()
    }

    pub fn finite(size: Expr, is_finite: bool) -> Expr {
        if is_finite { size } else { Expr::apply(Op::Min, [size, Expr::Number(LARGEST_SIZE)]) }
    }

    /// Its size over its value.
    fn amplification(&self) -> Expr {
        let Some(size) = &self.size else { return Expr::Number(1.0) };
        let is_zero = Expr::apply(Op::Eq, [self.value.clone(), Expr::Number(0.0)]);
        let ratio = size.clone().over(absolute(&self.value, self.range));
        Expr::apply(Op::Piecewise, [Expr::Number(1.0), is_zero, ratio])
    }

    /// The size that the rounding of its operands gives it, to first order.
    fn inherited_size(&self, op: Op, parts: &[Self]) -> Option<Expr> {
        let own = || absolute(&self.value, self.range);
        let sizes = || Vec::from_iter(parts.iter().map(Self::size));
        let lossy = || parts.iter().filter(|part| part.has_lost_digits());
        Some(match (op, parts) {
            _ if matches!(self.kind, Kind::Whole | Kind::Untied) => return None,
            (Op::Ln | Op::Log, [.., x]) if x.kind != Kind::Whole => {
                Expr::sum(vec![own(), x.amplification()])
            }
            (Op::Sin | Op::Cos | Op::Tan, [x]) if x.kind != Kind::Whole => {
                Expr::sum(vec![own(), x.size()])
            }
            _ if lossy().next().is_none() => return None,
            (Op::Plus | Op::Minus | Op::Abs, _) => Expr::sum(sizes()),
            // An operand that is clearly not taken has no part in the rounding.
            (Op::Min | Op::Max, _) => {
                let if_close = |part: &Self| {
                    let gap = Expr::apply(Op::Minus, [part.value.clone(), self.value.clone()]);
                    let slack = Expr::Number(TIE).times(part.size());
                    let is_close = Expr::apply(Op::Leq, [Expr::apply(Op::Abs, [gap]), slack]);
                    Expr::apply(Op::Piecewise, [part.size(), is_close, Expr::Number(0.0)])
                };
                Expr::sum(lossy().map(if_close).chain([own()]).collect())
            }
            (Op::Times, _) if lossy().count() == 1 => Expr::apply(op, sizes()),
            (Op::Divide, [_, below]) if !below.has_lost_digits() => Expr::apply(op, sizes()),
            (Op::Times | Op::Divide | Op::Power | Op::Root, _) => {
                own().times(Expr::sum(lossy().map(Self::amplification).collect()))
            }
            (Op::Piecewise, _) => {
                let piece = |(at, part): (usize, &Self)| match at % 2 {
                    0 => part.size(),
                    _ => part.value.clone(),
                };
                Expr::apply(op, Vec::from_iter(parts.iter().enumerate().map(piece)))
            }
            (Op::Exp, [x]) => own().times(Expr::sum(vec![Expr::Number(1.0), x.size()])),
            _ => Expr::sum(sizes().into_iter().chain([own()]).collect()),
        })
    }
}

fn kind(op: Op, parts: &[Part]) -> Kind {
    let roughest =
        |step: usize| parts.iter().step_by(step).map(|part| part.kind).max().unwrap_or(Kind::Whole);
    let is_whole_power = || parts[1].range.low >= 0.0;
    match (op, roughest(1)) {
        _ if op.is_comparison() || op.is_logic() => Kind::Whole,
        (Op::Floor | Op::Ceiling | Op::Nearest | Op::Quotient, _) => Kind::Whole,
        (Op::Piecewise, _) if matches!(roughest(2), Kind::Whole | Kind::Typed) => roughest(2),
        (_, Kind::Untied) => Kind::Untied,
        (Op::Plus | Op::Minus | Op::Times | Op::Rem | Op::Factorial, Kind::Whole) => Kind::Whole,
        (Op::Power, Kind::Whole) if is_whole_power() => Kind::Whole,
        (Op::Min | Op::Max | Op::Abs, kind @ (Kind::Whole | Kind::Typed)) => kind,
        (Op::Divide, Kind::Whole) => Kind::Fraction,
        (Op::Divide, Kind::Typed) => Kind::Ratio,
        _ => Kind::Rounded,
    }
}
