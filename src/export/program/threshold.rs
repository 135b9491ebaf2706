//! A comparison of a function of one count, as a comparison of the count: `log10(x) >= 3` is
//! `x >= 1000`. Any tool can work that out, even at a count of 0.

use crate::expr::{Expr, Formula, Op};

/// PRISM's integers end here.
const LARGEST: f64 = 2_147_483_647.0;

/// `None` unless `comparison` reads one count once, and no name, through monotone functions.
pub fn on_the_count(comparison: &Expr, is_count: &impl Fn(usize) -> bool) -> Option<Expr> {
    let (Expr::Apply(op, _), [a, b]) = (comparison, comparison.args()) else { return None };
    let (op, function, bound) = match (a.constant(), b.constant()) {
        (None, Some(bound)) if op.is_comparison() => (*op, a, bound),
        (Some(bound), None) if op.is_comparison() => (op.mirrored(), b, bound),
        _ => return None,
    };
    let slot = monotone_in(function).filter(|&slot| is_count(slot))?;
    let side = |op: Op| {
        let truth = of_the_count(&Expr::apply(op, [function.clone(), Expr::Number(bound)]));
        let holds = |count: f64| truth(count) != 0.0;
        let (mut low, mut high, at_zero) = (0.0, LARGEST, holds(0.0));
        if holds(high) == at_zero {
            return Expr::Bool(at_zero);
        }
        while high - low > 1.0 {
            let middle = ((low + high) / 2.0).floor();
            *if holds(middle) == at_zero { &mut low } else { &mut high } = middle;
        }
        let (op, count) = if at_zero { (Op::Leq, low) } else { (Op::Geq, high) };
        Expr::apply(op, [Expr::Slot(slot), Expr::Number(count)])
    };
    Some(match op {
        Op::Eq => Expr::apply(Op::And, [side(Op::Geq), side(Op::Leq)]).fold_top(),
        Op::Neq => Expr::apply(Op::Or, [side(Op::Lt), side(Op::Gt)]).fold_top(),
        _ => side(op),
    })
}

fn of_the_count(function: &Expr) -> impl Fn(f64) -> f64 + use<> {
    let compiled = Formula::on_state(&function.on_slots(&function.slots()), |_| true).compiled();
    move |count| compiled.eval(&[count])
}

/// The one slot that `expr` reads, if it has a value for every count and never turns back.
fn monotone_in(expr: &Expr) -> Option<usize> {
    let op = match expr {
        Expr::Slot(slot) => return Some(*slot),
        Expr::Apply(op, _) => *op,
        _ => return None,
    };
    let varying: Vec<_> =
        expr.args().iter().enumerate().filter(|(_, arg)| arg.constant().is_none()).collect();
    let [(place, inner)] = varying[..] else { return None };
    let slot = monotone_in(inner)?;
    let ends = |expr| [0.0, LARGEST].map(of_the_count(expr));
    let is_monotone = match (op, place) {
        (Op::Plus | Op::Minus | Op::Times | Op::Min | Op::Max | Op::Floor | Op::Ceiling, _) => true,
        (Op::Divide | Op::Exp | Op::Ln, 0) | (Op::Log, 1) => true,
        (Op::Divide | Op::Power | Op::Root, _) => ends(inner).iter().all(|&end| end >= 0.0),
        _ => false,
    };
    (is_monotone && !ends(expr).iter().any(|end| end.is_nan())).then_some(slot)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_threshold_holds_for_the_same_counts_as_its_comparison() {
        let (x, number) = (Expr::Slot(0), Expr::Number);
        let shifted = Expr::apply(Op::Minus, [x.clone(), number(5.0)]);
        let functions = [
            (Expr::apply(Op::Log, [number(10.0), x.clone()]), true),
            (Expr::apply(Op::Root, [number(3.0), x.clone()]), true),
            (Expr::apply(Op::Divide, [number(9.0), x.clone()]), true),
            (Expr::apply(Op::Divide, [number(9.0), shifted.clone()]), false),
            (Expr::apply(Op::Power, [shifted.clone(), number(2.0)]), false),
            (Expr::apply(Op::Ln, [shifted]), false),
        ];
        for (function, is_monotone) in functions {
            for op in [Op::Eq, Op::Neq, Op::Lt, Op::Leq, Op::Gt, Op::Geq] {
                let comparison = Expr::apply(op, [function.clone(), number(3.0)]);
                let threshold = on_the_count(&comparison, &|_| true);
                assert_eq!(threshold.is_some(), is_monotone, "{comparison}");
                let Some(threshold) = threshold else { continue };
                let [a, b] = [&comparison, &threshold].map(of_the_count);
                assert!((0..1100).all(|n| a(n.into()) == b(n.into())));
            }
        }
    }
}
