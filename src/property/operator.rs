//! The probabilistic operators, as calls in an expression.
//!
//! Those of iBioSim keep their names. The others have names that no function of a model can have.

use crate::expr::{Expr, Op};

/// The operands are listed in order. `times` is a condition on time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operator<'a> {
    /// times, goal
    Eventually,
    /// times, formula
    Always,
    /// times, hold, goal
    Until,
    /// times, hold, goal: the chance that the until fails.
    NotUntil,
    /// formula
    Steady,
    /// formula
    Next,
    /// value, time. Each reward has its name.
    Instant(&'a str),
    /// value, time
    Cumulative(&'a str),
    /// value, goal
    Reach(&'a str),
    /// value
    Total(&'a str),
    /// value
    LongRun(&'a str),
    /// value, states. It has the name of PRISM's filter, such as `min`.
    Filter(&'a str),
}

impl<'a> Operator<'a> {
    pub fn of(expr: &'a Expr) -> Option<Self> {
        let Expr::Call(name, args) = expr else { return None };
        let (head, rest) = name.split_once(' ').unwrap_or((name, ""));
        Some(match (head, args.len()) {
            ("F", 2) => Self::Eventually,
            ("G", 2) => Self::Always,
            ("U", 3) => Self::Until,
            ("!U", 3) => Self::NotUntil,
            ("St", 1) => Self::Steady,
            ("[X]", 1) => Self::Next,
            ("[I]", 2) => Self::Instant(rest),
            ("[C]", 2) => Self::Cumulative(rest),
            ("[C]", 1) => Self::Total(rest),
            ("[F]", 2) => Self::Reach(rest),
            ("[S]", 1) => Self::LongRun(rest),
            ("[filter]", 2) => Self::Filter(rest),
            _ => return None,
        })
    }

    pub fn call(self, operands: impl Into<Vec<Expr>>) -> Expr {
        let name = match self {
            Self::Eventually => "F".into(),
            Self::Always => "G".into(),
            Self::Until => "U".into(),
            Self::NotUntil => "!U".into(),
            Self::Steady => "St".into(),
            Self::Next => "[X]".into(),
            Self::Instant(reward) => format!("[I] {reward}"),
            Self::Cumulative(reward) | Self::Total(reward) => format!("[C] {reward}"),
            Self::Reach(reward) => format!("[F] {reward}"),
            Self::LongRun(reward) => format!("[S] {reward}"),
            Self::Filter(summary) => format!("[filter] {summary}"),
        };
        Expr::call(&name, operands)
    }
}

pub fn is_operator(expr: &Expr) -> bool {
    Operator::of(expr).is_some()
}

/// `expr` for a model in which a firing that changes nothing is a step too. `staying` is the rate of
/// those firings, and `total` that of all.
pub fn with_loops(expr: &Expr, staying: &Expr, total: &Expr) -> Expr {
    expr.rewrite(&mut |part| {
        let (Some(Operator::Next), [formula]) = (Operator::of(&part), part.args()) else {
            return part;
        };
        let here = [Expr::Number(1.0), formula.clone(), Expr::Number(0.0)];
        let gain = Expr::apply(Op::Minus, [Expr::apply(Op::Piecewise, here), part.clone()]);
        let mixed = Expr::sum(vec![part.clone(), gain.times(staying.clone().over(total.clone()))]);
        let may_stay = Expr::apply(Op::Gt, [staying.clone(), Expr::Number(0.0)]).fold_top();
        Expr::apply(Op::Piecewise, [mixed, may_stay, part]).fold_top()
    })
}

/// The operator of iBioSim that a call of `name` stands for, if any. `PF` is `F` where it is nested.
/// In its time condition, `t` is time.
pub fn operator_call(name: &str, args: &[Expr]) -> Option<Expr> {
    let operator = match (name, args.len()) {
        ("F" | "PF", 2) => Operator::Eventually,
        ("G" | "PG", 2) => Operator::Always,
        ("U" | "PU", 3) => Operator::Until,
        ("St" | "PSt", 1) => Operator::Steady,
        _ => return None,
    };
    let mut args = args.to_vec();
    if operator != Operator::Steady && !args[0].reads_time() {
        let is_time =
            |part: &Expr| matches!(part, Expr::Name(name) if matches!(&**name, "t" | "time"));
        args[0] = args[0].rewrite(&mut |part| if is_time(&part) { Expr::Time } else { part });
    }
    Some(operator.call(args))
}

/// A property as a PRISM user would write it, as far as its time conditions allow.
pub fn in_prism_syntax(expr: &Expr) -> String {
    let spelt = expr.rewrite(&mut |part| {
        let Expr::Call(name, args) = &part else { return part };
        let bound = match &args[..] {
            [Expr::Bool(true), ..] | [_] => String::new(),
            [Expr::Apply(op, sides), ..]
                if Op::is_comparison(*op) && sides.len() == 2 && sides[0] == Expr::Time =>
            {
                Expr::apply(*op, [Expr::name(""), sides[1].clone()]).to_string()
            }
            _ => return part,
        };
        Expr::name(&match (&**name, &args[..]) {
            ("St", [formula]) => format!("S=? [ {formula} ]"),
            ("F" | "G", [_, formula]) => format!("P=? [ {name}{bound} {formula} ]"),
            ("U", [_, hold, goal]) => format!("P=? [ {hold} U{bound} {goal} ]"),
            _ => return part,
        })
    });
    spelt.to_string()
}
