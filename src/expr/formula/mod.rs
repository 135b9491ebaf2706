//! The one form in which an expression on the state is evaluated, enclosed or written for PRISM.
//!
//! An [`Expr`] means what exact arithmetic makes of it, and algebra may rearrange it freely. Floating
//! point does not have that meaning by itself. A [`Formula`] does: each comparison and rounding to a
//! whole number has the slack of a tie written into it, and each sum that may cancel is a node that
//! knows the size of its terms. So whatever evaluates it plainly gets the exact answer.

mod compile;
mod linear;
mod part;

pub use compile::Compiled;

use super::rounding::{TIE, WHOLE_NUMBERS, is_short, is_whole};
use super::{Expr, Interval, Op};
use part::{Kind, Part};

/// The range of a count.
const COUNTS: Interval = Interval { low: 0.0, high: WHOLE_NUMBERS };

/// An expression that has its exact meaning in floating point.
#[derive(Clone, Debug, PartialEq)]
pub struct Formula(Expr);

/// What is known of a slot or a name.
pub enum Input<'a> {
    Count,
    Whole(Interval),
    Real(Interval),
    /// A constant that is typed in a file, where it may be edited. It is taken to keep its sign.
    Typed(f64),
    /// A name for another expression.
    Defined(&'a Expr),
    /// What is known only by its bounds, and so never ties.
    Bounded,
}

impl std::ops::Deref for Formula {
    type Target = Expr;
    fn deref(&self) -> &Expr {
        &self.0
    }
}

impl Formula {
    /// Switches on time must be set already. What still reads the time is left as it is, since it
    /// ties only at single moments.
    pub fn new<'a>(expr: &Expr, input: &dyn Fn(&Expr) -> Input<'a>) -> Self {
        Self(Builder(input).part(expr).value)
    }

    /// For an expression whose names, if any, stand for the results of nested questions.
    pub fn on_state(expr: &Expr, is_count: impl Fn(usize) -> bool) -> Self {
        Self::new(expr, &|leaf| match leaf {
            Expr::Slot(slot) if is_count(*slot) => Input::Count,
            Expr::Slot(_) => Input::Real(Interval::ANYTHING),
            _ => Input::Bounded,
        })
    }

    /// Its values where each slot and name lies in the range that `leaf` gives.
    pub fn range(&self, leaf: &impl Fn(&Expr) -> Interval) -> Interval {
        Interval::of_leaves(self, leaf)
    }

    /// Its values where each slot lies in its range.
    pub fn range_in(&self, slot: impl Fn(usize) -> Interval) -> Interval {
        Interval::of(self, Interval::ANYTHING, &slot)
    }

    pub fn compiled(&self) -> Compiled {
        Compiled::new(self)
    }
}

struct Builder<'a, 'i>(&'i dyn Fn(&Expr) -> Input<'a>);

impl Builder<'_, '_> {
    fn part(&self, expr: &Expr) -> Part {
        let (op, args) = match expr {
            Expr::Apply(op, args) => (*op, args),
            Expr::Mean(function, operands) => {
                let parts = operands.iter().map(|operand| self.part(operand));
                let (values, ranges): (_, Vec<_>) = parts.map(|x| (x.value, x.range)).unzip();
                return Part::leaf(
                    &expr.with_args(values),
                    Kind::Rounded,
                    function.0.range(&ranges),
                );
            }
            _ => return self.leaf(expr),
        };
        match (op, &args[..]) {
            (_, [_, _, _, ..]) if op.is_comparison() => {
                let pairs: Vec<Expr> = args.windows(2).map(|pair| Expr::apply(op, pair)).collect();
                self.part(&Expr::apply(Op::And, pairs))
            }
            _ => {
                let parts: Vec<Part> = args.iter().map(|arg| self.part(arg)).collect();
                let is_count = |slot| matches!(self.0(&Expr::Slot(slot)), Input::Count);
                let may_round = parts.iter().any(|part| part.kind > Kind::Whole);
                match may_round.then(|| linear::on_whole_numbers(expr, &is_count)).flatten() {
                    Some(comparison) => Part::leaf(&comparison, Kind::Whole, Interval::UNIT),
                    None => applied(op, parts),
                }
            }
        }
    }

    fn leaf(&self, leaf: &Expr) -> Part {
        let (kind, range) = match (leaf.constant(), leaf) {
            (Some(value), _) if is_whole(value) => (Kind::Whole, Interval::point(value)),
            (Some(value), _) => (Kind::Rounded, Interval::point(value)),
            (_, Expr::Time | Expr::Call(..)) => (Kind::Untied, Interval::ANYTHING),
            _ => match self.0(leaf) {
                Input::Count => (Kind::Whole, COUNTS),
                Input::Whole(range) => (Kind::Whole, range),
                Input::Real(range) => (Kind::Rounded, range),
                Input::Typed(0.0) => (Kind::Typed, Interval::ONE),
                Input::Typed(value) if is_short(value) => (Kind::Typed, Interval::point(value)),
                Input::Typed(value) => (Kind::Rounded, Interval::point(value)),
                Input::Defined(definition) => return self.part(definition).named(leaf),
                Input::Bounded => (Kind::Untied, Interval::ANYTHING),
            },
        };
        Part::leaf(leaf, kind, range)
    }
}

fn applied(op: Op, parts: Vec<Part>) -> Part {
    let kind = parts.iter().map(|part| part.kind).max().unwrap_or(Kind::Whole);
    if matches!(kind, Kind::Whole | Kind::Untied) {
        return Part::apply(op, &parts);
    }
    match (op, &parts[..]) {
        (Op::Plus | Op::Minus, [_, _, ..]) => sum(op, &parts),
        (Op::Floor | Op::Ceiling, [x]) => rounded(op, x),
        (Op::Quotient, [_, _]) => {
            let ratio = Part::apply(Op::Divide, &parts);
            let is_positive = compared(Op::Geq, &ratio, &Part::number(0.0));
            match ratio.range.low >= 0.0 {
                true => rounded(Op::Floor, &ratio),
                false => Part::apply(
                    Op::Piecewise,
                    &[rounded(Op::Floor, &ratio), is_positive, rounded(Op::Ceiling, &ratio)],
                ),
            }
        }
        (Op::Rem, [x, period]) if period.value.constant().is_none_or(f64::is_finite) => {
            let turns = applied(Op::Quotient, parts.clone());
            sum(Op::Minus, &[x.clone(), Part::apply(Op::Times, &[period.clone(), turns])])
        }
        (_, [a, b]) if op.is_comparison() => compared(op, a, b),
        // These are 0 where their operand is not.
        (Op::Ln | Op::Log | Op::Sin | Op::Cos | Op::Tan, _) => Part::apply(op, &parts).cancelled(),
        _ => Part::apply(op, &parts),
    }
}

fn sum(op: Op, terms: &[Part]) -> Part {
    let whole = Part::apply(op, terms);
    let signed = |(at, term): (usize, &Part)| match op == Op::Minus && at == 1 {
        true => -term.range,
        false => term.range,
    };
    let ranges = || terms.iter().enumerate().map(signed);
    if ranges().all(|range| range.low >= 0.0) || ranges().all(|range| range.high <= 0.0) {
        return whole;
    }
    let whole = whole.with_size(Expr::sum(terms.iter().map(Part::size).collect()));
    if ties_by_itself(terms) { whole } else { whole.cancelled() }
}

/// Whether floating point finds these terms to cancel just where they do. That keeps `K - X` and
/// `1 - X/K` as they are in the files.
fn ties_by_itself(terms: &[Part]) -> bool {
    let inexact: Vec<Kind> =
        terms.iter().map(|term| term.kind).filter(|kind| *kind != Kind::Whole).collect();
    let has_one = terms.iter().any(|term| term.value == Expr::Number(1.0));
    match inexact[..] {
        [Kind::Typed] => true,
        [Kind::Typed, Kind::Typed] => terms.len() == 2,
        [Kind::Ratio] => terms.len() == 2 && has_one,
        _ => false,
    }
}

fn compared(op: Op, a: &Part, b: &Part) -> Part {
    let sides = [a.clone(), b.clone()];
    // The sign of a part is exact.
    let is_plain = |x: &Part| x.value.constant().is_some_and(|x| x == 0.0 || !x.is_finite());
    if ties_by_itself(&sides) || sides.iter().any(is_plain) {
        return Part::apply(op, &sides);
    }
    // At a tie, sides that have lost no digits are of one size.
    let slack = match (a.has_lost_digits() || b.has_lost_digits(), b.is_finite(), a.is_finite()) {
        (false, true, _) => b.size(),
        (false, _, true) => a.size(),
        _ => Part::finite(Expr::sum(vec![a.size(), b.size()]), a.is_finite() && b.is_finite()),
    };
    let side = |op: Op| {
        let shift = if matches!(op, Op::Geq | Op::Lt) { Op::Minus } else { Op::Plus };
        Expr::apply(op, [a.value.clone(), shifted(shift, &b.value, &slack)])
    };
    let value = match op {
        Op::Eq => Expr::apply(Op::And, [side(Op::Geq), side(Op::Leq)]),
        Op::Neq => Expr::apply(Op::Or, [side(Op::Lt), side(Op::Gt)]),
        _ => side(op),
    };
    Part::apply(op, &sides).with_value(value)
}

fn rounded(op: Op, x: &Part) -> Part {
    let plain = Part::apply(op, std::slice::from_ref(x));
    if matches!(x.kind, Kind::Typed | Kind::Fraction) {
        return plain;
    }
    let shift = if op == Op::Floor { Op::Plus } else { Op::Minus };
    let slack = Part::finite(x.size(), x.is_finite());
    plain.with_value(Expr::apply(op, [shifted(shift, &x.value, &slack)]))
}

/// `value` plus or minus what rounding may do to terms of this `size`.
fn shifted(op: Op, value: &Expr, size: &Expr) -> Expr {
    let slack = Expr::Number(TIE).times(size.clone()).fold_top();
    match (value.constant(), slack.constant()) {
        (Some(value), Some(slack)) => Expr::Number(op.apply(&[value, slack])),
        _ => Expr::apply(op, [value.clone(), slack]),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::expr::in_time;

    fn value(text: &str, count: f64) -> f64 {
        Formula::on_state(&in_time(text).fold(), |_| true).compiled().eval(&[count])
    }

    #[test]
    fn only_rounding_is_taken_for_zero() {
        assert_eq!(value("5*(0.3 - x/10 - 0.2)", 1.0), 0.0);
        assert_eq!(value("sqrt(0.3 - 0.1*x)", 3.0), 0.0);
        assert_eq!(value("2*(100.1 - x) - 0.2", 100.0), 0.0);
        assert_eq!(value("0.1*x - 0.3", 3.0), 0.0);
        assert_eq!(value("0.5*(4000000000000001 - x)", 4e15), 0.5);
        assert_eq!(value("(100000000.5 - x)*(100000000.5 - x)", 1e8), 0.25);
        assert_eq!(value("0.1*x - 0.3 + 1e-20", 3.0), 1e-20);
        assert!(value("0.3 - 0.1*x", 4.0) < 0.0);
    }

    #[test]
    fn a_tie_is_a_tie_and_nothing_else_is() {
        let holding = [
            ("x*x/1.1 >= 990", 33.0),
            ("(100.1 - x)*x == 10", 100.0),
            ("(100000000.5 - x)^2 > 0.1", 1e8),
            ("floor(x/1.1) == 30", 33.0),
            ("rem(x, 0.3) == 0", 3.0),
            ("log10(x) >= 3", 1000.0),
            ("ln(0.1*x/0.3) == 0", 3.0),
            ("0.1/x > 0.2 - 0.1*x", 0.0),
            ("ceil(min(0.1*x, exp(x) - 0.1)) == 4", 37.0),
            ("floor(x/3) == 1333333333333333", 4e15),
            ("0.1*x*x > 0.9999999999999*0.9", 3.0),
        ];
        for (text, count) in holding {
            assert_eq!(value(text, count), 1.0, "{text}");
        }
    }

    #[test]
    fn deep_cancellation_does_not_blow_up() {
        let text = (0..40).fold("x".to_owned(), |inner, _| format!("0.7 - 0.1/({inner})"));
        assert!(Formula::on_state(&in_time(&text), |_| true).size() < 1_000_000);
    }
}
