//! A continuous draw that is rounded up or down, which makes it a distribution on counts.

use super::stand_ins::refuse_draws;
use crate::base::problem::Problem;
use crate::expr::{Expr, Op};
use crate::network::run::draws::{Law, has_draw};

/// `expr` with draws of whole numbers alone, or why it cannot be so.
pub fn with_whole_draws(expr: &Expr) -> Result<Expr, Problem> {
    // Each draw that was replaced, with what it was rounded in.
    let mut rounded: Vec<(Expr, Expr)> = Vec::new();
    let whole = expr.rewrite(&mut |part| {
        let Expr::Apply(op @ (Op::Floor | Op::Ceiling), args) = &part else { return part };
        let Some(line) = args.first().and_then(Line::of) else { return part };
        // Two roundings of one draw depend on each other.
        if rounded.iter().any(|(draw, inside)| *draw == line.draw && *inside != args[0]) {
            return part;
        }
        rounded.push((line.draw.clone(), args[0].clone()));
        // A continuous draw is never whole.
        let up = (*op == Op::Ceiling).then_some(Expr::Number(1.0));
        Expr::sum(line.floor().into_iter().chain(up).collect())
    });
    refuse_draws(&whole, Law::is_discrete).map(|()| whole)
}

/// `offset + scale * draw`.
struct Line {
    offset: Expr,
    scale: Expr,
    draw: Expr,
}

fn minus(a: &Expr, b: &Expr) -> Expr {
    Expr::apply(Op::Minus, [a.clone(), b.clone()])
}

impl Line {
    fn of(expr: &Expr) -> Option<Self> {
        if let Some((law, operands)) = Law::of(expr) {
            let (offset, scale, draw) = (Expr::Number(0.0), Expr::Number(1.0), expr.clone());
            let is_plain = !law.is_discrete() && !operands.iter().any(has_draw);
            return is_plain.then_some(Self { offset, scale, draw });
        }
        let Expr::Apply(op, args) = expr else { return None };
        let random = Vec::from_iter((0..args.len()).filter(|&at| has_draw(&args[at])));
        let [at] = random[..] else { return None };
        let Self { offset, scale, draw } = Self::of(&args[at])?;
        let with = |own: Expr| expr.with_args([&args[..at], &[own], &args[at + 1..]].concat());
        let scale = match op {
            Op::Plus => scale,
            Op::Minus if at + 1 < args.len() => scale,
            Op::Minus => Expr::apply(Op::Minus, [scale]),
            Op::Times => with(scale),
            Op::Divide if at == 0 => with(scale),
            _ => return None,
        };
        Some(Self { offset: with(offset), scale, draw })
    }

    /// Its whole part, as that of its least value and a count above that.
    fn floor(&self) -> [Expr; 2] {
        let (operands, serial) = self.draw.args().split_at(self.draw.args().len() - 1);
        let at = |value: &Expr| {
            Expr::sum(vec![self.offset.clone(), self.scale.clone().times(value.clone())])
        };
        let ends = Vec::from_iter(operands.iter().map(at));
        let least = match operands {
            [_] => self.offset.clone(),
            _ => Expr::apply(Op::Min, ends.clone()),
        };
        let base = Expr::apply(Op::Floor, [least.clone()]);
        let (law, second) = match operands {
            [rate] => (Law::Geometric, rate.clone().over(self.scale.clone())),
            _ => (Law::WholeUniform, minus(&Expr::apply(Op::Max, ends), &base)),
        };
        let serial = serial[0].constant().unwrap_or(0.0) as usize;
        let count = law.draw(&[minus(&least, &base), second], serial);
        [base, count]
    }
}
