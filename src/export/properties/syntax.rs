//! The operators of PRISM's property language.

use crate::base::time::{Moment, Times};
use crate::export::language::{after_a_relation, literal};
use crate::expr::{Expr, Op};
use crate::property::{Measure, Reward, Span, StateFormula, Summary, Until};

/// Text, or why the tool cannot state a measure.
pub type Stated<T = String> = Result<T, &'static str>;

/// How a file states what stands inside an operator.
pub trait Operands {
    /// `is_opposed` says that the operator's value falls where the formula holds in more states.
    fn state(&mut self, formula: &StateFormula, is_opposed: bool) -> Stated;
    /// The left side of an until.
    fn left(&mut self, until: &Until) -> Stated;
    /// `R` with the name or the number of the reward.
    fn reward(&mut self, reward: &Reward) -> Stated;
}

/// A `P`, `S` or `R` with its brackets.
pub fn operator(measure: &Measure, relation: &str, operands: &mut impl Operands) -> Stated {
    let (letter, inside) = match measure {
        Measure::Until(until) => ("P".into(), path(until, operands)?),
        Measure::Steady(formula) => ("S".into(), operands.state(formula, false)?),
        Measure::Next(formula) => ("P".into(), format!("X {}", operands.state(formula, false)?)),
        Measure::Reward(reward) => (operands.reward(reward)?, span(&reward.span, operands)?),
        _ => return Err("it is more than one operator"),
    };
    Ok(format!("{letter}{relation} [ {inside} ]"))
}

fn span(span: &Span, operands: &mut impl Operands) -> Stated {
    Ok(match span {
        Span::Instant(time) => format!("I={}", literal(*time)),
        Span::Cumulative(time) => format!("C<={}", literal(*time)),
        Span::Reach(goal) => format!("F {}", operands.state(goal, true)?),
        Span::Total => "C".into(),
        Span::LongRun => "S".into(),
    })
}

fn path(until: &Until, operands: &mut impl Operands) -> Stated {
    let (bound, goal) = (bound(until, &until.times, Moment::START)?, &until.goal);
    Ok(match (until.hold.expr == Expr::Bool(true), until.complement) {
        (true, false) => format!("F{bound} {}", operands.state(goal, false)?),
        (true, true) => {
            let kept = StateFormula { expr: goal.expr.clone().negation(), ..goal.clone() };
            format!("G{bound} {}", operands.state(&kept, false)?)
        }
        (false, complement) => {
            let path =
                format!("{} U{bound} {}", operands.left(until)?, operands.state(goal, complement)?);
            if complement { format!("!({path})") } else { path }
        }
    })
}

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
