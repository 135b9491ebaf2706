//! From a property whose names are resolved to the measure that it asks for.

use super::measure::{Filter, Measure, Reward, Span, StateFormula, Summary, Until};
use super::operator::{Operator, is_operator};
use super::reference::INITIAL;
use crate::base::problem::Problem;
use crate::base::text::number;
use crate::base::time::{Moment, Times, instant};
use crate::expr::{Expr, Op};

/// A truth value is a number that is 0 or 1, and this comparison gives it back.
const IS_TRUE: (Op, f64) = (Op::Gt, 0.5);

#[derive(Clone, Debug, PartialEq)]
pub struct Query {
    pub measure: Measure,
    /// For `P>=p`, the comparison that gives the verdict.
    pub threshold: Option<(Op, f64)>,
}

impl Query {
    pub fn new(expr: &Expr) -> Result<Self, Problem> {
        let expr = in_initial_state(expr);
        let (value, threshold) = match (&expr, expr.args()) {
            (Expr::Apply(op, _), [value, Expr::Number(bound)]) if is_order(*op) => {
                (value, Some((*op, *bound)))
            }
            (Expr::Apply(op, _), [Expr::Number(bound), value]) if is_order(*op) => {
                (value, Some((op.mirrored(), *bound)))
            }
            _ => (&expr, None),
        };
        let mut formula = StateFormula::of_any_value(value)?;
        let threshold = threshold.or(formula.expr.is_condition().then_some(IS_TRUE));
        let measure = match StateFormula::nested_index(&formula.expr) {
            Some(only) => formula.nested.swap_remove(only),
            None => Measure::Derived(formula),
        };
        let is_probability =
            matches!(measure, Measure::Until(_) | Measure::Steady(_) | Measure::Next(_));
        if let Some((_, bound)) = threshold
            && (bound.is_nan() || is_probability && !(0.0..=1.0).contains(&bound))
        {
            let cause = format!("the bound {} is not a probability", number(bound));
            return Err(Problem::new(cause, "give a bound from 0 to 1"));
        }
        Ok(Self { measure, threshold })
    }

    /// The number that its value is compared with, unless that value is itself true or false.
    pub fn level(&self) -> Option<f64> {
        let is_truth =
            !matches!(self.measure, Measure::Until(_) | Measure::Steady(_) | Measure::Next(_))
                && !self.measure.is_quantity()
                && self.threshold == Some(IS_TRUE);
        self.threshold.filter(|_| !is_truth).map(|(_, level)| level)
    }
}

fn is_order(op: Op) -> bool {
    matches!(op, Op::Lt | Op::Leq | Op::Gt | Op::Geq)
}

/// Outside all operators the state is the initial one, so a filter for that state changes nothing.
fn in_initial_state(expr: &Expr) -> Expr {
    match (Operator::of(expr), expr.args()) {
        (Some(Operator::Filter(summary)), [value, states]) if *states == Expr::name(INITIAL) => {
            let value = in_initial_state(value);
            let counted = [Expr::Number(1.0), value.clone(), Expr::Number(0.0)];
            if summary == "count" { Expr::apply(Op::Piecewise, counted) } else { value }
        }
        (Some(_), _) => expr.clone(),
        _ if *expr == Expr::name(INITIAL) => Expr::Bool(true),
        (None, args) => expr.with_args(args.iter().map(in_initial_state).collect()),
    }
}

impl Measure {
    fn new(operator: Operator, args: &[Expr]) -> Result<Self, Problem> {
        let reward = |name: &str, span| {
            if args[0].any(&is_operator) {
                let cause =
                    format!("the reward `{name}` depends on a probability or another reward");
                return Err(Problem::new(cause, "let it depend on the state alone"));
            }
            Ok(Self::Reward(Reward { name: name.into(), value: args[0].clone(), span }))
        };
        let always = Expr::Bool(true);
        match operator {
            Operator::Eventually => until(&args[0], &always, &args[1], false),
            Operator::Always => until(&args[0], &always, &args[1].clone().negation(), true),
            Operator::Until => until(&args[0], &args[1], &args[2], false),
            Operator::NotUntil => until(&args[0], &args[1], &args[2], true),
            Operator::Steady => Ok(Self::Steady(StateFormula::new(&args[0])?)),
            Operator::Next => Ok(Self::Next(StateFormula::new(&args[0])?)),
            Operator::Instant(name) => reward(name, Span::Instant(one_time(&args[1])?)),
            Operator::Cumulative(name) => reward(name, Span::Cumulative(one_time(&args[1])?)),
            Operator::Reach(name) => reward(name, Span::Reach(StateFormula::new(&args[1])?)),
            Operator::Total(name) => reward(name, Span::Total),
            Operator::LongRun(name) => reward(name, Span::LongRun),
            Operator::Filter(name) => filter(name, &args[0], &args[1]),
        }
    }
}

fn until(condition: &Expr, hold: &Expr, goal: &Expr, complement: bool) -> Result<Measure, Problem> {
    let times = times(condition)?;
    if times.intervals().is_empty() {
        let cause = format!("no time from 0 on satisfies `{condition}`");
        let way_out = "give a time bound that is not negative, with its ends in order";
        return Err(Problem::new(cause, way_out));
    }
    Ok(Measure::Until(Until {
        hold: StateFormula::new(hold)?,
        goal: StateFormula::new(goal)?,
        times,
        complement,
    }))
}

fn filter(name: &str, value: &Expr, states: &Expr) -> Result<Measure, Problem> {
    let summary = match name {
        "min" | "forall" => Summary::Min,
        "max" | "exists" => Summary::Max,
        "sum" | "count" => Summary::Sum,
        "avg" => Summary::Average,
        _ => Summary::State,
    };
    let value = match name {
        "forall" | "exists" | "count" => StateFormula::new(value)?,
        _ => StateFormula::of_any_value(value)?,
    };
    Ok(Measure::Filter(Filter { summary, value, states: StateFormula::new(states)? }))
}

impl StateFormula {
    fn new(expr: &Expr) -> Result<Self, Problem> {
        let formula = Self::of_any_value(expr)?;
        if !formula.expr.is_condition() {
            let way_out = "compare it with something, as in X>0 or P>=0.9 [ … ]";
            return Err(Problem::new("a number stands where a condition is needed", way_out));
        }
        Ok(formula)
    }

    fn of_any_value(expr: &Expr) -> Result<Self, Problem> {
        let mut nested = Vec::new();
        Ok(Self { expr: lift(expr, &mut nested)?, nested })
    }
}

/// Moves the operators in `expr` to `nested`, and leaves their indices as names.
fn lift(expr: &Expr, nested: &mut Vec<Measure>) -> Result<Expr, Problem> {
    if *expr == Expr::name(INITIAL) {
        // A name alone would not count as a condition.
        return Ok(Expr::apply(Op::And, [expr.clone()]));
    }
    let Some(operator) = Operator::of(expr) else {
        let args = expr.args().iter().map(|arg| lift(arg, nested));
        return Ok(expr.with_args(args.collect::<Result<_, _>>()?));
    };
    let measure = Measure::new(operator, expr.args())?;
    let is_truth = matches!(&measure, Measure::Filter(filter)
        if filter.value.expr.is_condition() && !matches!(filter.summary, Summary::Sum | Summary::Average));
    let index = nested.iter().position(|known| *known == measure).unwrap_or_else(|| {
        nested.push(measure);
        nested.len() - 1
    });
    let name = Expr::name(&index.to_string());
    Ok(if is_truth { Expr::apply(IS_TRUE.0, [name, Expr::Number(IS_TRUE.1)]) } else { name })
}

fn one_time(time: &Expr) -> Result<f64, Problem> {
    match time {
        Expr::Number(time) if (0.0..f64::INFINITY).contains(time) => Ok(instant(*time)),
        _ => Err(Problem::new(
            "the time of a reward must be a constant that is finite and not negative",
            "write it like I=10 or C<=10",
        )),
    }
}

fn times(condition: &Expr) -> Result<Times, Problem> {
    let (always, never) = (Times::always(), Times::between(Moment::START, Moment::START));
    let joined = |start: Times, args: &[Expr], keep: fn(bool, bool) -> bool| {
        args.iter().try_fold(start, |so_far, arg| Ok(so_far.combine(&times(arg)?, keep)))
    };
    let (op, bound) = match (condition, condition.args()) {
        (Expr::Bool(truth), _) => return Ok(if *truth { always } else { never }),
        (Expr::Apply(Op::And, _), args) => return joined(always, args, |a, b| a && b),
        (Expr::Apply(Op::Or, _), args) => return joined(never, args, |a, b| a || b),
        (Expr::Apply(Op::Not, _), args) => return joined(never, args, |_, b| !b),
        (Expr::Apply(op, _), args) if op.is_comparison() && args.len() > 2 => {
            let pairs: Vec<Expr> =
                args.windows(2).map(|pair| Expr::apply(*op, pair).fold_top()).collect();
            return times(&Expr::apply(Op::And, pairs));
        }
        (Expr::Apply(op, _), [Expr::Time, Expr::Number(bound)]) => (*op, *bound),
        (Expr::Apply(op, _), [Expr::Number(bound), Expr::Time]) => (op.mirrored(), *bound),
        _ => (Op::Plus, f64::NAN),
    };
    let (at, after) = (Moment::at(bound), Moment::after(bound));
    Ok(match op {
        _ if bound.is_nan() || !op.is_comparison() => {
            let cause = "a time bound must compare time with constants";
            return Err(Problem::new(cause, "write it like t<=100, or t>=10 && t<=20"));
        }
        Op::Lt => Times::between(Moment::START, at),
        Op::Leq => Times::between(Moment::START, after),
        Op::Gt => Times::between(after, Moment::NEVER),
        Op::Geq => Times::between(at, Moment::NEVER),
        Op::Eq => Times::between(at, after),
        _ => always.combine(&Times::between(at, after), |a, b| a && !b),
    })
}
