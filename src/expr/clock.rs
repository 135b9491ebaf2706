//! Expressions at one time. The moment at which `time/49` reaches 1 is itself a rounded number, so
//! what reads time and is equal but for rounding counts as equal.

use super::{Expr, Op};

const CLOSE: f64 = 1e-12;

impl Expr {
    pub fn at_time(&self, time: f64) -> Self {
        self.clocked(time).0
    }

    /// Also whether it read the time.
    fn clocked(&self, time: f64) -> (Self, bool) {
        if *self == Self::Time {
            return (Self::Number(time), true);
        }
        let (args, reads): (Vec<Self>, Vec<bool>) =
            self.args().iter().map(|arg| arg.clocked(time)).unzip();
        let reads_time = reads.contains(&true);
        let values = args.iter().map(Self::constant).collect::<Option<Vec<f64>>>();
        let snapped = match (self, values) {
            (Self::Apply(op, _), Some(values)) if reads_time => snapped(*op, &values),
            _ => None,
        };
        (snapped.unwrap_or_else(|| self.with_args(args)).fold_top(), reads_time)
    }
}

fn snapped(op: Op, values: &[f64]) -> Option<Expr> {
    let is_close = |a: f64, b: f64| a.is_finite() && (a - b).abs() <= CLOSE * a.abs();
    let whole = |x: f64| is_close(x, x.round()).then(|| x.round());
    match (op, values) {
        (Op::Floor | Op::Ceiling, &[x]) => whole(x).map(Expr::Number),
        (Op::Quotient, &[x, y]) => whole(x / y).map(Expr::Number),
        (Op::Rem, &[x, y]) => whole(x / y).filter(|_| y.is_finite()).map(|_| Expr::Number(0.0)),
        (Op::Minus, &[x, y]) => is_close(x, y).then_some(Expr::Number(0.0)),
        (Op::Plus, &[x, y]) => is_close(x, -y).then_some(Expr::Number(0.0)),
        (_, [first, rest @ ..]) if op.is_comparison() => {
            let mut last = *first;
            let merged = rest.iter().map(|&next| {
                last = if is_close(last, next) { last } else { next };
                last
            });
            Some(Expr::apply(
                op,
                [*first].into_iter().chain(merged).map(Expr::Number).collect::<Vec<_>>(),
            ))
        }
        _ => None,
    }
}
