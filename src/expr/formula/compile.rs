//! Formulas as closures over slots: no names, no allocation and no matching on operators.

use super::Formula;
use crate::expr::op::power;
use crate::expr::rounding::cancelled;
use crate::expr::{Expr, Op};

type Closure = Box<dyn Fn(&[f64]) -> f64 + Send + Sync>;

pub struct Compiled(Closure);

impl Compiled {
    /// Names, calls and time must be resolved already; any that are left evaluate to NaN.
    pub(super) fn new(formula: &Formula) -> Self {
        Self(closure(formula))
    }

    /// For an expression in time alone, which is then its one slot.
    pub fn in_time(expr: &Expr) -> Self {
        Self(closure(&expr.replacing(&Expr::Time, &Expr::Slot(0))))
    }

    pub fn from_fn(function: impl Fn(&[f64]) -> f64 + Send + Sync + 'static) -> Self {
        Self(Box::new(function))
    }

    #[inline]
    pub fn eval(&self, slots: &[f64]) -> f64 {
        (self.0)(slots)
    }

    #[inline]
    pub fn holds(&self, slots: &[f64]) -> bool {
        self.eval(slots) != 0.0
    }
}

fn closure(expr: &Expr) -> Closure {
    let (op, args) = match expr {
        &Expr::Slot(slot) => return Box::new(move |slots| slots[slot]),
        Expr::Apply(op, args) => (*op, &args[..]),
        Expr::Mean(function, operands) => {
            let variate = function.0.clone();
            return many(operands, move |values| variate.mean(values));
        }
        other => {
            let value = other.constant().unwrap_or(f64::NAN);
            return Box::new(move |_| value);
        }
    };
    match (op, args) {
        (Op::Plus, [a, b]) => binary(a, b, |a, b| a + b),
        (Op::Times, [a, b]) => binary(a, b, |a, b| a * b),
        (Op::Minus, [a, b]) => binary(a, b, |a, b| a - b),
        (Op::Divide, [a, b]) => binary(a, b, |a, b| a / b),
        (Op::Power, [a, b]) => binary(a, b, power),
        (Op::Cancelled, [sum, size]) => binary(sum, size, cancelled),
        (_, [a, b]) if op.is_comparison() => binary(a, b, move |a, b| op.compare(a, b).into()),
        (Op::Plus | Op::Times, [rest @ .., last]) if (2..8).contains(&rest.len()) => {
            closure(&Expr::apply(op, [Expr::apply(op, rest).fold_top(), last.clone()]))
        }
        (Op::Piecewise, _) => {
            let parts: Vec<Closure> = args.iter().map(closure).collect();
            Box::new(move |slots| {
                let holds = |piece: &&[Closure]| piece.get(1).is_none_or(|test| test(slots) != 0.0);
                parts.chunks(2).find(holds).map_or(f64::NAN, |piece| piece[0](slots))
            })
        }
        (_, [a, b]) => binary(a, b, move |a, b| op.apply(&[a, b])),
        (_, [a]) => {
            let a = closure(a);
            Box::new(move |slots| op.apply(&[a(slots)]))
        }
        _ => many(args, move |values| op.apply(values)),
    }
}

fn many(args: &[Expr], f: impl Fn(&[f64]) -> f64 + Send + Sync + 'static) -> Closure {
    let parts: Vec<Closure> = args.iter().map(closure).collect();
    Box::new(move |slots| {
        let mut few = [0.0; 8];
        if parts.len() > few.len() {
            return f(&parts.iter().map(|part| part(slots)).collect::<Vec<_>>());
        }
        few.iter_mut().zip(&parts).for_each(|(value, part)| *value = part(slots));
        f(&few[..parts.len()])
    })
}

/// Leaves are read in place, which halves the calls in a typical law.
fn binary(a: &Expr, b: &Expr, f: impl Fn(f64, f64) -> f64 + Send + Sync + 'static) -> Closure {
    match (a, b) {
        (&Expr::Number(a), &Expr::Slot(b)) => Box::new(move |s| f(a, s[b])),
        (&Expr::Slot(a), &Expr::Number(b)) => Box::new(move |s| f(s[a], b)),
        (&Expr::Number(a), _) => {
            let b = closure(b);
            Box::new(move |s| f(a, b(s)))
        }
        (_, &Expr::Number(b)) => {
            let a = closure(a);
            Box::new(move |s| f(a(s), b))
        }
        (_, &Expr::Slot(b)) => {
            let a = closure(a);
            Box::new(move |s| f(a(s), s[b]))
        }
        _ => {
            let (a, b) = (closure(a), closure(b));
            Box::new(move |s| f(a(s), b(s)))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::problem::Source;
    use crate::expr::Parser;

    #[test]
    fn agrees_with_an_independent_evaluator() {
        let laws = [
            "0.05 * 2 * x / (1 + 0.99 + (0.5 * y / (1 + 0.05 * x))^2)",
            "x * y * 3 * x * (x - 1) / 2 - y^3 + x^2.5",
            "exp(0 - x / 10) + sqrt(y) * abs(x - y) + floor(x / 2) + ceil(y / 3)",
            "sin(x) * cos(y) + tan(x / 100) + atan(y) + asin(1 / (x + 1)) + acos(1 / (y + 1))",
        ];
        for law in laws {
            let parsed = Parser::level1_formula(&Source::new("test", law)).unwrap();
            let expr = parsed.rewrite(&mut |part| match &part {
                Expr::Name(name) => Expr::Slot(usize::from(&**name == "y")),
                _ => part.fold_top(),
            });
            let compiled = Formula::on_state(&expr, |_| true).compiled();
            let theirs = law.parse::<meval::Expr>().unwrap().bind2("x", "y").unwrap();
            for (x, y) in [(0.0, 0.0), (1.0, 7.0), (60.0, 3.0), (13.0, 250.0)] {
                let (ours, theirs) = (compiled.eval(&[x, y]), theirs(x, y));
                assert!((ours - theirs).abs() <= 1e-14 * theirs.abs(), "{law}: {ours} {theirs}");
            }
        }
    }
}
