//! The small parts of an operator in PRISM's property language.

use crate::base::time::{Moment, Times};
use crate::export::language::{after_a_relation, literal};
use crate::expr::{Expr, Op};
use crate::property::{Summary, Until};

/// Text, or why the tool cannot state a measure.
pub type Stated<T = String> = Result<T, &'static str>;

/// `=?`, or a comparison such as `>=0.9`.
pub fn relation(threshold: Option<(Op, f64)>) -> String {
    let sign = |op| Expr::apply(op, [Expr::name(""), Expr::name("")]);
    threshold.map_or("=?".into(), |(op, bound)| {
        format!("{}{}", sign(op), after_a_relation(literal(bound)))
    })
}

pub fn summary(summary: Summary) -> &'static str {
    match summary {
        Summary::Min => "min",
        Summary::Max => "max",
        Summary::Sum => "sum",
        Summary::Average => "avg",
        Summary::State => "state",
    }
}

/// `times` as a time bound, counted from `origin`.
pub fn bound(until: &Until, times: &Times, origin: Moment) -> Stated {
    let [[from, to]] = *times.intervals() else {
        return Err("its times are a union of intervals");
    };
    let [start, end] = [from, to].map(|moment| moment.time - origin.time);
    if start == 0.0 && from != origin && until.hold.expr != Expr::Bool(true) {
        return Err("its times leave out only their first moment");
    }
    Ok(match (start, end) {
        (0.0, f64::INFINITY) => String::new(),
        (0.0, _) => format!("<={}", literal(end)),
        (_, f64::INFINITY) => format!(">={}", literal(start)),
        _ => format!("[{},{}]", literal(start), literal(end)),
    })
}
