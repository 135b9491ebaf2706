//! Formulas and queries as trees, and their values in a state.

use std::collections::HashMap;

/// Named as in MathML, but for `If`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Op {
    Plus,
    Minus,
    Times,
    Divide,
    Power,
    Lt,
    Leq,
    Gt,
    Geq,
    Eq,
    Neq,
    And,
    Or,
    Not,
    If,
    Min,
    Max,
    Floor,
    Ceiling,
    Abs,
    Exp,
    Sin,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Term {
    Number(f64),
    /// A label keeps its quotes.
    Name(String),
    Slot(usize),
    Time,
    Apply(Op, Vec<Term>),
    /// A function of the model, a draw or a filter.
    Call(String, Vec<Term>),
    Query(Query, Vec<Term>),
}

/// A reward is given by its name in quotes, or by its number.
#[derive(Clone, Debug, PartialEq)]
pub enum Query {
    /// Of what has to hold, and the goal.
    Until([f64; 2]),
    Steady,
    Instant(String, f64),
    Cumulative(String, f64),
    Total(String),
    /// Of the goal.
    Reach(String),
    LongRun(String),
}

pub const DRAWS: [&str; 3] = ["binomial", "poisson", "exponential"];

pub type Names = HashMap<String, Term>;

/// The relative distance within which two values are the same.
#[derive(Clone, Copy)]
pub struct Arithmetic(f64);

/// The models have only small counts and short decimals, so this is exact arithmetic on them.
pub const EXACT: Arithmetic = Arithmetic(1e-13);
/// What PRISM makes of a file.
pub const FLOATING: Arithmetic = Arithmetic(0.0);

impl Arithmetic {
    fn sum(self, a: f64, b: f64) -> f64 {
        if a == -b || (a + b).abs() < self.0 * a.abs() { 0.0 } else { a + b }
    }

    pub fn apply(self, op: Op, argument: impl Fn(usize) -> f64) -> f64 {
        let (a, b) = (argument(0), || argument(1));
        let excess = || self.sum(a, -b());
        match op {
            Op::Plus => self.sum(a, b()),
            Op::Minus => excess(),
            Op::Times => a * b(),
            Op::Divide => a / b(),
            Op::Power => a.powf(b()),
            Op::Lt => f64::from(excess() < 0.0),
            Op::Leq => f64::from(excess() <= 0.0),
            Op::Gt => f64::from(excess() > 0.0),
            Op::Geq => f64::from(excess() >= 0.0),
            Op::Eq => f64::from(excess() == 0.0),
            Op::Neq => f64::from(excess() != 0.0),
            Op::And => f64::from(a != 0.0 && b() != 0.0),
            Op::Or => f64::from(a != 0.0 || b() != 0.0),
            Op::Not => f64::from(a == 0.0),
            Op::If => argument(if a != 0.0 { 1 } else { 2 }),
            Op::Min => a.min(b()),
            Op::Max => a.max(b()),
            Op::Floor => (a + self.0 * a.abs()).floor(),
            Op::Ceiling => (a - self.0 * a.abs()).ceil(),
            Op::Abs => a.abs(),
            Op::Exp => a.exp(),
            Op::Sin => a.sin(),
        }
    }

    pub fn value(self, term: &Term, state: &[f64], time: f64) -> f64 {
        match term {
            Term::Number(value) => *value,
            Term::Slot(slot) => state[*slot],
            Term::Time => time,
            Term::Apply(op, parts) => self.apply(*op, |at| self.value(&parts[at], state, time)),
            Term::Call(name, parts) if name == "mod" => {
                self.value(&parts[0], state, time).rem_euclid(self.value(&parts[1], state, time))
            }
            _ => panic!("{term:?} has no value in a state"),
        }
    }
}

impl Term {
    pub fn and(self, op: Op, other: Self) -> Self {
        Self::Apply(op, vec![self, other])
    }

    pub fn not(self) -> Self {
        Self::Apply(Op::Not, vec![self])
    }

    pub fn parts(&self) -> &[Self] {
        match self {
            Self::Apply(_, parts) | Self::Call(_, parts) | Self::Query(_, parts) => parts,
            _ => &[],
        }
    }

    pub fn has(&self, test: &impl Fn(&Self) -> bool) -> bool {
        test(self) || self.parts().iter().any(|part| part.has(test))
    }

    pub fn reads(&self, leaf: &Self) -> bool {
        self.has(&|part| part == leaf)
    }

    /// Puts what `other` gives in place of each part for which it gives something.
    pub fn replaced(&self, other: &impl Fn(&Self) -> Option<Self>) -> Self {
        other(self).unwrap_or_else(|| {
            let parts = self.parts().iter().map(|part| part.replaced(other)).collect();
            match self {
                Self::Apply(op, _) => Self::Apply(*op, parts),
                Self::Call(name, _) => Self::Call(name.clone(), parts),
                Self::Query(query, _) => Self::Query(query.clone(), parts),
                leaf => leaf.clone(),
            }
        })
    }

    /// With `names` written out. A function is one of them, and calls its argument `x`.
    pub fn resolved(&self, names: &Names) -> Self {
        self.replaced(&|part| match part {
            Self::Name(name) => Some(names.get(name)?.resolved(names)),
            Self::Call(name, arguments) => {
                let x = Self::Name("x".into());
                let body = names.get(name)?.replaced(&|p| (*p == x).then(|| arguments[0].clone()));
                Some(body.resolved(names))
            }
            _ => None,
        })
    }
}
