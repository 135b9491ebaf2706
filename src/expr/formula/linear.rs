//! A linear comparison of counts as one on whole numbers: `X/1.1 >= 30` is `X >= 33`.

use std::collections::BTreeMap;

use num_integer::lcm;

use crate::expr::rounding::{TIE, fraction, snapped};
use crate::expr::{Expr, Op};

/// With larger weights, a sum of ordinary counts would pass PRISM's integers.
const LARGEST_WEIGHT: f64 = 1000.0;

/// By slot, and for the constant under `None`: the coefficient, and the size of its terms.
type Terms = BTreeMap<Option<usize>, [f64; 2]>;

/// `None` unless `expr` is such a comparison, with coefficients that are in simple ratios.
pub fn on_whole_numbers(expr: &Expr, is_count: &impl Fn(usize) -> bool) -> Option<Expr> {
    let (&Expr::Apply(op, _), [a, b]) = (expr, expr.args()) else { return None };
    let mut terms = Terms::new();
    op.is_comparison().then_some(())?;
    add(&mut terms, a, 1.0)?;
    add(&mut terms, b, -1.0)?;
    let [constant, constant_size] = terms.remove(&None).unwrap_or_default();
    terms.keys().flatten().all(|&slot| is_count(slot)).then_some(())?;
    // Terms that have lost digits are left to the general care.
    terms.values().all(|[value, size]| 2.0 * value.abs() > *size).then_some(())?;

    let [unit, _] = *terms.values().next()?;
    let ratio = |[value, _]: &[f64; 2]| fraction(value / unit, TIE * (value / unit).abs());
    let ratios: Vec<[f64; 2]> = terms.values().map(ratio).collect::<Option<_>>()?;
    let scale = ratios.iter().try_fold(1.0, |scale, [_, below]| {
        Some(lcm(scale as u64, *below as u64) as f64).filter(|scale| *scale <= LARGEST_WEIGHT)
    })?;
    let mut sides = [Vec::new(), Vec::new()];
    for (&slot, [above, below]) in terms.keys().flatten().zip(ratios) {
        let weight = Some(above * scale / below).filter(|x| x.abs() <= LARGEST_WEIGHT)?;
        sides[usize::from(weight < 0.0)].push(Expr::Number(weight.abs()).times(Expr::Slot(slot)));
    }
    let size = constant_size / unit.abs() * scale;
    let bound = snapped(-constant / unit * scale, size) + 0.0;
    (TIE * size < 0.5).then_some(())?;
    let (op, bound) = match if unit < 0.0 { op.mirrored() } else { op } {
        op if bound.fract() == 0.0 => (op, bound),
        op @ (Op::Eq | Op::Neq) => return Some(Expr::Bool(op == Op::Neq)),
        Op::Lt | Op::Leq => (Op::Leq, bound.floor()),
        _ => (Op::Geq, bound.ceil() + 0.0),
    };
    let [left, mut right] = sides;
    right.extend((bound != 0.0).then_some(Expr::Number(bound)));
    Some(Expr::apply(op, [left, right].map(Expr::sum)))
}

/// Adds `factor` times `expr`, if that is linear.
fn add(terms: &mut Terms, expr: &Expr, factor: f64) -> Option<()> {
    let (slot, value) = match (expr, expr.args()) {
        (Expr::Slot(slot), _) => (Some(*slot), factor),
        (Expr::Apply(Op::Plus, _), all) => {
            return all.iter().try_for_each(|term| add(terms, term, factor));
        }
        (Expr::Apply(Op::Minus, _), [first @ .., last]) => {
            first.iter().try_for_each(|term| add(terms, term, factor))?;
            return add(terms, last, -factor);
        }
        (Expr::Apply(Op::Times, _), all) => {
            let varying: Vec<&Expr> = all.iter().filter(|x| x.constant().is_none()).collect();
            let [only] = varying[..] else { return None };
            return add(
                terms,
                only,
                factor * all.iter().filter_map(Expr::constant).product::<f64>(),
            );
        }
        (Expr::Apply(Op::Divide, _), [above, below]) => {
            return add(terms, above, factor / below.constant()?);
        }
        _ => (None, factor * expr.constant()?),
    };
    let sum = terms.entry(slot).or_default();
    *sum = [sum[0] + value, sum[1] + value.abs()];
    value.is_finite().then_some(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::problem::Source;
    use crate::expr::Parser;

    #[test]
    fn the_weights_and_the_bound_are_whole() {
        let cases = [
            ("x/1.1 >= 30", "#0>=33"),
            ("0.1*x + 0.1*y > 0.6", "#0 + #1>6"),
            ("1.05 > 0.3*x - 0.2*y", "3*#0<=2*#1 + 10"),
            ("x/2 == 0.7", "false"),
        ];
        for (text, expected) in cases {
            let parsed = Parser::level1_formula(&Source::new("test", text)).unwrap();
            let expr = parsed.rewrite(&mut |part| match &part {
                Expr::Name(name) => Expr::Slot(usize::from(&**name == "y")),
                _ => part,
            });
            assert_eq!(on_whole_numbers(&expr, &|_| true).unwrap().to_string(), expected);
        }
    }
}
