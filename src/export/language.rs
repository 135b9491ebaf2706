//! Expressions in PRISM's language, which is typed and has 32-bit integers.

use std::collections::HashMap;

use super::column::{Column, formula};
use crate::base::text::number;
use crate::expr::{Expr, Formula, Input, Interval, Op, TIE};

/// PRISM reads formulas by recursion, and larger ones can overflow its stack.
const LARGEST: usize = 2000;
/// Integers that may pass this are worked out as doubles.
const INTEGERS: f64 = 2e9;
/// How large a count with no range is taken to get. PRISM stops with an error on an overflow.
const OPEN_COUNT: f64 = 1e6;
/// A count that many models reach.
const MODEST_COUNT: f64 = 1e3;
/// A variable that holds indices is spelt out as a choice among at most this many values.
const CHOICES: usize = 16;

/// How tightly text binds, from the loosest.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
enum Level {
    Or,
    And,
    Relation,
    Sum,
    Product,
    Atom,
}

/// The type that PRISM gives an expression.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Type {
    Bool,
    /// With a bound on its size.
    Int(f64),
    Double,
}

impl Type {
    pub const OPEN_COUNT: Self = Self::Int(OPEN_COUNT);
}

/// An expression as text.
#[derive(Clone, Debug)]
pub struct Term {
    pub text: String,
    pub kind: Type,
    level: Level,
    meaning: Option<Meaning>,
}

/// What a name in a program stands for.
#[derive(Clone, Debug)]
pub enum Meaning {
    Count,
    Typed(f64),
    Defined(Expr),
}

impl Term {
    fn new(text: String, kind: Type, level: Level) -> Self {
        Self { text, kind, level, meaning: None }
    }

    pub fn meaning(self, meaning: Meaning) -> Self {
        Self { meaning: Some(meaning), ..self }
    }

    /// A name, a call or anything else that needs no brackets.
    pub fn atom(text: impl Into<String>, kind: Type) -> Self {
        Self::new(text.into(), kind, Level::Atom)
    }

    /// With brackets, unless it binds at least as tightly as `level`.
    fn at(&self, level: Level) -> String {
        if self.level >= level { self.text.clone() } else { format!("({})", self.text) }
    }

    /// As an operand of anything.
    pub fn enclosed(&self) -> String {
        self.at(Level::Atom)
    }

    /// As an operand of `&`.
    pub fn conjunct(&self) -> String {
        self.at(Level::And)
    }

    fn as_double(&self) -> Self {
        let text = format!("1.0*{}", self.at(Level::Product));
        Self::new(text, Type::Double, Level::Product)
    }
}

pub struct Language<'a> {
    pub columns: &'a [Column],
    /// The constants and formulas of a model in PRISM's language. Only such a model may use
    /// functions whose last digit can differ from ours: a condition on a chain has labels instead.
    pub names: Option<&'a HashMap<String, Term>>,
}

/// Whole numbers past PRISM's integers get an exponent, which makes them doubles.
pub fn literal(value: f64) -> String {
    if value.abs() < 1e9 { number(value) } else { format!("{value:e}") }
}

/// PRISM reads `<-` as one sign.
pub fn after_a_relation(text: String) -> String {
    if text.starts_with('-') { format!("({text})") } else { text }
}

/// Whether PRISM has this operator, or a way to spell it.
pub fn knows(op: Op) -> bool {
    use Op::*;
    let is_arithmetic = matches!(op, Plus | Minus | Times | Divide | Power | Min | Max | Abs);
    let is_stepwise = matches!(op, Floor | Ceiling | Nearest | Piecewise | Quotient | Rem);
    is_arithmetic || is_stepwise || op.is_comparison() || op.is_logic() || may_round(op)
}

/// Whether `value`, which has no names, passes PRISM's integers even at modest counts.
pub fn overflows(value: &Expr) -> bool {
    let range = formula(value, &[]).range_in(|_| Interval { low: 0.0, high: MODEST_COUNT });
    (INTEGERS..f64::INFINITY).contains(&range.high.max(-range.low))
}

/// Whether PRISM's way to compute it may end in another digit than ours.
pub fn may_round(op: Op) -> bool {
    matches!(op, Op::Root | Op::Exp | Op::Ln | Op::Log)
}

fn widest(terms: &[Term]) -> Type {
    terms.iter().fold(Type::Int(0.0), |all, term| match (all, term.kind) {
        (Type::Int(a), Type::Int(b)) => Type::Int(a.max(b)),
        _ => Type::Double,
    })
}

fn call(name: &str, operands: &[Term], kind: Type) -> Term {
    let operands: Vec<&str> = operands.iter().map(|term| &*term.text).collect();
    Term::atom(format!("{name}({})", operands.join(", ")), kind)
}

fn choice(condition: &Term, values: [Term; 2]) -> Term {
    let text = format!("({} ? {} : {})", condition.text, values[0].text, values[1].text);
    Term::atom(text, widest(&values))
}

fn constant(value: f64) -> Option<Term> {
    let is_int = value.fract() == 0.0 && value.abs() < 1e9;
    let kind = if is_int { Type::Int(value.abs()) } else { Type::Double };
    let level = if value < 0.0 { Level::Sum } else { Level::Atom };
    value.is_finite().then(|| Term::new(literal(value), kind, level))
}

/// The brackets keep the order of the operations, and with it every bit.
fn arithmetic(op: Op, left: Term, right: Term) -> Term {
    let (sign, level, tighter) = match op {
        Op::Plus => (" + ", Level::Sum, Level::Product),
        Op::Minus => (" - ", Level::Sum, Level::Product),
        Op::Times => ("*", Level::Product, Level::Atom),
        _ => ("/", Level::Product, Level::Atom),
    };
    let kind = match (op, left.kind, right.kind) {
        (Op::Times, Type::Int(a), Type::Int(b)) => Type::Int(a * b),
        (Op::Plus | Op::Minus, Type::Int(a), Type::Int(b)) => Type::Int(a + b),
        _ => Type::Double,
    };
    if matches!(kind, Type::Int(size) if size > INTEGERS) {
        return arithmetic(op, left.as_double(), right);
    }
    Term::new(format!("{}{sign}{}", left.at(level), right.at(tighter)), kind, level)
}

fn power(base: Term, exponent: Term) -> Term {
    let are_ints = base.kind != Type::Double && exponent.kind != Type::Double;
    call("pow", &[if are_ints { base.as_double() } else { base }, exponent], Type::Double)
}

impl Language<'_> {
    /// `None` if PRISM cannot say it, here and below.
    pub fn condition(&self, expr: &Expr) -> Option<Term> {
        self.truth(&self.exact(expr)?)
    }

    pub fn number(&self, expr: &Expr) -> Option<Term> {
        self.value(&self.exact(expr)?)
    }

    /// The [`Formula`] of `expr` in operators that PRISM has, unless that is too large for it.
    fn exact(&self, expr: &Expr) -> Option<Expr> {
        let input = |leaf: &Expr| match leaf {
            Expr::Slot(slot) => self.columns[*slot].input(),
            _ => match self.name(leaf).and_then(|term| term.meaning.as_ref()) {
                Some(Meaning::Count) => Input::Count,
                Some(Meaning::Typed(value)) => Input::Typed(*value),
                Some(Meaning::Defined(definition)) => Input::Defined(definition),
                None => Input::Bounded,
            },
        };
        let fits = |expr: &Expr| expr.size() < LARGEST;
        let formula = fits(expr).then(|| Formula::new(expr, &input)).filter(|all| fits(all))?;
        let absolute =
            |x: &Expr| Expr::apply(Op::Max, [x.clone(), Expr::apply(Op::Minus, [x.clone()])]);
        let spelt = formula.rewrite(&mut |part| match (&part, part.args()) {
            (Expr::Apply(Op::Abs, _), [x]) => absolute(x),
            (Expr::Apply(Op::Cancelled, _), [sum, size]) => {
                let slack = Expr::Number(TIE).times(size.clone());
                let is_zero = Expr::apply(Op::Leq, [absolute(sum), slack]);
                Expr::apply(Op::Piecewise, [Expr::Number(0.0), is_zero, sum.clone()])
            }
            _ => part,
        });
        Some(spelt).filter(fits)
    }

    /// A condition or a number, by its form.
    pub fn term(&self, expr: &Expr) -> Option<Term> {
        match self.name(expr) {
            Some(term) => Some(term.clone()),
            None if expr.is_condition() => self.condition(expr),
            None => self.number(expr),
        }
    }

    fn name(&self, expr: &Expr) -> Option<&Term> {
        let Expr::Name(name) = expr else { return None };
        self.names?.get(&**name)
    }

    fn truth(&self, expr: &Expr) -> Option<Term> {
        if let Some(value) = expr.constant() {
            return Some(Term::atom((value != 0.0).to_string(), Type::Bool));
        }
        if let Some(name) = self.name(expr).filter(|name| name.kind == Type::Bool) {
            return Some(name.clone());
        }
        let joined = |args: &[Expr], sign: &str, level: Level| {
            let parts = args.iter().map(|arg| Some(self.truth(arg)?.at(level)));
            let text =
                parts.collect::<Option<Vec<_>>>().filter(|parts| !parts.is_empty())?.join(sign);
            Some(Term::new(text, Type::Bool, level))
        };
        let not = |expr: &Expr| Expr::apply(Op::Not, [expr.clone()]);
        match (expr, expr.args()) {
            (Expr::Apply(op, _), [a, b]) if op.is_comparison() => {
                let sign = Expr::apply(*op, [Expr::name(""), Expr::name("")]);
                let [a, b] = [self.value(a)?, self.value(b)?].map(|side| side.at(Level::Sum));
                let text = format!("{a}{sign}{}", after_a_relation(b));
                Some(Term::new(text, Type::Bool, Level::Relation))
            }
            (Expr::Apply(Op::And, _), args) => joined(args, " & ", Level::And),
            (Expr::Apply(Op::Or, _), args) => joined(args, " | ", Level::Or),
            (Expr::Apply(Op::Implies, _), [a, b]) => joined(&[not(a), b.clone()], " | ", Level::Or),
            (Expr::Apply(Op::Xor, _), [a, b]) => {
                self.truth(&Expr::apply(Op::Neq, [not(a), not(b)]))
            }
            (Expr::Apply(Op::Not, _), [only]) => {
                let text = format!("!{}", self.truth(only)?.enclosed());
                Some(Term::new(text, Type::Bool, Level::Relation))
            }
            (Expr::Apply(op, _), _) if op.is_logic() => None,
            _ => self.truth(&Expr::apply(Op::Neq, [expr.clone(), Expr::Number(0.0)])),
        }
    }

    fn variable(&self, column: &Column) -> Option<Term> {
        let Some(values) = &column.coded else {
            let size = column.range.high.max(-column.range.low);
            return Some(Term::atom(
                &column.name,
                Type::Int(if size.is_finite() { size } else { OPEN_COUNT }),
            ));
        };
        let (last, others) =
            values.split_last().filter(|_| self.names.is_some() && values.len() <= CHOICES)?;
        others.iter().enumerate().try_rfold(constant(*last)?, |rest, (index, value)| {
            let is_chosen = Term::atom(format!("{}={index}", column.name), Type::Bool);
            Some(choice(&is_chosen, [constant(*value)?, rest]))
        })
    }

    fn value(&self, expr: &Expr) -> Option<Term> {
        let as_number = |truth: Term| Some(choice(&truth, [constant(1.0)?, constant(0.0)?]));
        let (op, args) = match (expr, self.name(expr)) {
            (_, Some(name)) if name.kind == Type::Bool => return as_number(name.clone()),
            (_, Some(name)) => return Some(name.clone()),
            (Expr::Slot(slot), _) => return self.variable(&self.columns[*slot]),
            (Expr::Apply(op, args), _) => (*op, &args[..]),
            _ => return constant(expr.constant()?),
        };
        let value = |expr: &Expr| self.value(expr);
        let values = || args.iter().map(value).collect::<Option<Vec<Term>>>();
        match (op, args) {
            (Op::Minus, [only]) => {
                let only = value(only)?;
                Some(Term::atom(format!("(-{})", only.enclosed()), only.kind))
            }
            // Lumping leaves a 0 for each member of a sum.
            (Op::Plus, [_, _, ..]) if args.contains(&Expr::Number(0.0)) => value(&Expr::sum(
                args.iter().filter(|term| **term != Expr::Number(0.0)).cloned().collect(),
            )),
            (Op::Plus | Op::Minus | Op::Times | Op::Divide, _) => {
                values()?.into_iter().reduce(|left, right| arithmetic(op, left, right))
            }
            (Op::Min | Op::Max | Op::Piecewise, [only]) => value(only),
            (Op::Min | Op::Max, _) => values().map(|all| call(op.name(), &all, widest(&all))),
            (Op::Floor | Op::Ceiling, [x]) => self.rounded(op, x),
            (Op::Nearest, [x]) => {
                self.rounded(Op::Floor, &Expr::sum(vec![x.clone(), Expr::Number(0.5)]))
            }
            (Op::Quotient | Op::Rem, [x, Expr::Number(by)])
                if *by >= 1.0 && self.range(x).low >= 0.0 =>
            {
                match (op, widest(&values()?)) {
                    (Op::Rem, kind @ Type::Int(_)) => Some(call("mod", &values()?, kind)),
                    (Op::Rem, _) => None,
                    _ => self.rounded(Op::Floor, &Expr::apply(Op::Divide, args)),
                }
            }
            // Where no piece applies, the model has no value and is refused.
            (Op::Piecewise, []) => constant(0.0).filter(|_| self.names.is_some()),
            (Op::Piecewise, [first, condition, rest @ ..]) => Some(choice(
                &self.truth(condition)?,
                [value(first)?, value(&Expr::apply(op, rest))?],
            )),
            _ if op.is_comparison() || op.is_logic() => as_number(self.truth(expr)?),
            _ if self.names.is_none() => None,
            _ => self.function(op, args),
        }
    }

    fn function(&self, op: Op, args: &[Expr]) -> Option<Term> {
        let value = |expr: &Expr| self.value(expr);
        let e = || constant(std::f64::consts::E);
        Some(match (op, args) {
            (Op::Power, [base, exponent]) => power(value(base)?, value(exponent)?),
            (Op::Root, [Expr::Number(2.0), x]) => power(value(x)?, constant(0.5)?),
            (Op::Root, [degree, x]) if self.range(x).low >= 0.0 => {
                power(value(x)?, arithmetic(Op::Divide, constant(1.0)?, value(degree)?))
            }
            (Op::Exp, [x]) => power(e()?, value(x)?),
            (Op::Ln, [x]) => call("log", &[value(x)?, e()?], Type::Double),
            (Op::Log, [base, x]) => call("log", &[value(x)?, value(base)?], Type::Double),
            _ => return None,
        })
    }

    fn range(&self, expr: &Expr) -> Interval {
        Interval::of(expr, Interval::ANYTHING, &|slot| self.columns[slot].values())
    }

    fn rounded(&self, op: Op, x: &Expr) -> Option<Term> {
        let range = self.range(x);
        let size = match range.high.max(-range.low) {
            f64::INFINITY if self.names.is_some() && !overflows(x) => OPEN_COUNT,
            size => size + 1.0,
        };
        let name = if op == Op::Floor { "floor" } else { "ceil" };
        let x = self.value(x).filter(|_| size < INTEGERS)?;
        Some(call(name, &[x], Type::Int(size)))
    }
}
