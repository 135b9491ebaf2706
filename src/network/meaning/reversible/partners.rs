//! Mass action that counts partners: `X·(X − 1)` for `X²`.

use super::term::{Algebra, sum};
use crate::base::problem::Problem;
use crate::expr::{Expr, Op};

/// `law` with `id^n` as `id·(id − step)·…`, if its value reads `id` only as that one factor. Each
/// piece of a piecewise is a law of its own, and so is each term of a sum of such laws.
pub fn counting_partners(
    algebra: &mut Algebra,
    law: &Expr,
    id: &str,
    n: f64,
    step: &Expr,
) -> Result<Option<Expr>, Problem> {
    let (mut term, name) = (algebra.term(law)?, Expr::name(id));
    let reading = (0..term.factors.len()).filter(|&at| has_value_of(&term.factors[at].base, &name));
    let [at] = reading.collect::<Vec<_>>()[..] else { return Ok(None) };
    let (base, power) = (term.factors[at].base.clone(), term.factors[at].power);
    match &base {
        Expr::Name(_) if power == n => {
            algebra.multiply(&mut term, &name, &Expr::Number(1.0 - n), 1.0 - n)?;
            for taken in 1..n as u32 {
                let gone = Expr::Number(taken.into()).times(step.clone());
                term = algebra.multiplied(term, &Expr::apply(Op::Minus, [name.clone(), gone]))?;
            }
        }
        Expr::Apply(op @ (Op::Piecewise | Op::Plus), args) if power == 1.0 => {
            let mut parts = args.to_vec();
            let values = parts.iter_mut().step_by(if *op == Op::Plus { 1 } else { 2 });
            for value in values.filter(|value| has_value_of(value, &name)) {
                match counting_partners(algebra, value, id, n, step)? {
                    Some(counted) => *value = counted,
                    None if *op == Op::Plus => return Ok(None),
                    None => {}
                }
            }
            if parts[..] == args[..] {
                return Ok(None);
            }
            term.factors[at].base = base.with_args(parts);
        }
        _ => return Ok(None),
    }
    sum(&[&term], false).within_limits().map(Some)
}

/// Whether `expr` reads `name` outside of its conditions.
fn has_value_of(expr: &Expr, name: &Expr) -> bool {
    let step = if matches!(expr, Expr::Apply(Op::Piecewise, _)) { 2 } else { 1 };
    let mut values = expr.args().iter().step_by(step);
    expr == name || !expr.is_condition() && values.any(|value| has_value_of(value, name))
}
