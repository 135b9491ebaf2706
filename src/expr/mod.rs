//! One expression tree for laws, rules, events and properties. It knows no XML and no states.
//!
//! An expression means what exact arithmetic makes of it. To be evaluated in a state, it becomes a
//! [`Formula`]. Truth values are numbers, as in SBML Level 3 Version 2: 0 is false and all else is true.

mod clock;
mod enclosure;
mod formula;
mod function;
mod interval;
mod op;
pub mod order;
mod parse;
mod polynomial;
mod print;
pub mod roots;
mod rounding;
mod sign;

use std::convert::Infallible;
use std::sync::Arc;

pub use enclosure::{Series, enclose, first_escape, mean, tight_range, typical};
pub use formula::{Compiled, Formula, Input};
pub use function::{Function, Variate};
pub use interval::Interval;
pub use op::Op;
pub use parse::lexer::Token;
pub use parse::{Dialect, Parser, Precedence};
pub use polynomial::{Polynomial, Term};
pub use roots::{Unresolved, roots};
pub use rounding::{TIE, stored};
pub use sign::{Domain, is_never_negative};

use crate::base::limits;
use crate::base::problem::Problem;

#[derive(Clone, Debug, PartialEq)]
pub enum Expr {
    Number(f64),
    Bool(bool),
    Name(Arc<str>),
    Time,
    /// A value that is supplied by position when the expression is evaluated.
    Slot(usize),
    Apply(Op, Args),
    /// A function that the expression itself does not define.
    Call(Arc<str>, Args),
    /// The mean of a variate with these operands.
    Mean(Function, Args),
}

/// Operands. They are shared, so size and depth are recorded to check limits without a walk.
#[derive(Clone, Debug, PartialEq)]
pub struct Args {
    items: Arc<[Expr]>,
    size: u32,
    depth: u32,
}

impl From<Vec<Expr>> for Args {
    fn from(items: Vec<Expr>) -> Self {
        let size = items.iter().fold(1u32, |sum, item| sum.saturating_add(item.size() as u32));
        let depth = 1 + items.iter().map(Expr::depth).max().unwrap_or(0) as u32;
        Self { items: items.into(), size, depth }
    }
}

impl std::ops::Deref for Args {
    type Target = [Expr];
    fn deref(&self) -> &[Expr] {
        &self.items
    }
}

impl Expr {
    pub fn name(name: &str) -> Self {
        Self::Name(name.into())
    }

    pub fn apply(op: Op, args: impl Into<Vec<Self>>) -> Self {
        Self::Apply(op, args.into().into())
    }

    pub fn call(name: &str, args: impl Into<Vec<Self>>) -> Self {
        Self::Call(name.into(), args.into().into())
    }

    pub fn times(self, factor: Self) -> Self {
        match (&self, &factor) {
            (_, Self::Number(1.0)) => self,
            (Self::Number(1.0), _) => factor,
            _ => Self::apply(Op::Times, [self, factor]),
        }
    }

    pub fn over(self, divisor: Self) -> Self {
        if divisor == Self::Number(1.0) { self } else { Self::apply(Op::Divide, [self, divisor]) }
    }

    pub fn negation(self) -> Self {
        match &self {
            Self::Apply(Op::Not, args) => args[0].clone(),
            Self::Bool(truth) => Self::Bool(!truth),
            _ => Self::apply(Op::Not, [self]),
        }
    }

    pub fn sum(mut terms: Vec<Self>) -> Self {
        match terms.len() {
            0 => Self::Number(0.0),
            1 => terms.remove(0),
            _ => Self::apply(Op::Plus, terms),
        }
    }

    /// The conditions that it joins with `&`, at any depth.
    pub fn conjuncts(&self) -> Vec<&Self> {
        match self {
            Self::Apply(Op::And, parts) => parts.iter().flat_map(Self::conjuncts).collect(),
            Self::Bool(true) => Vec::new(),
            _ => vec![self],
        }
    }

    /// It as a slot plus a whole number.
    pub fn as_shift(&self) -> Option<(usize, f64)> {
        let (op, inner, by) = match (self, self.args()) {
            (Self::Slot(slot), _) => return Some((*slot, 0.0)),
            (Self::Apply(op @ (Op::Plus | Op::Minus), _), [inner, Self::Number(by)])
            | (Self::Apply(op @ Op::Plus, _), [Self::Number(by), inner]) => (op, inner, *by),
            _ => return None,
        };
        let (slot, shift) = inner.as_shift().filter(|_| by.fract() == 0.0)?;
        Some((slot, op.apply(&[shift, by])))
    }

    pub fn args(&self) -> &[Self] {
        match self {
            Self::Apply(_, args) | Self::Call(_, args) | Self::Mean(_, args) => args,
            _ => &[],
        }
    }

    pub fn size(&self) -> usize {
        match self {
            Self::Apply(_, args) | Self::Call(_, args) | Self::Mean(_, args) => args.size as usize,
            _ => 1,
        }
    }

    fn depth(&self) -> usize {
        match self {
            Self::Apply(_, args) | Self::Call(_, args) | Self::Mean(_, args) => args.depth as usize,
            _ => 1,
        }
    }

    pub fn within_limits(self) -> Result<Self, Problem> {
        let cause = if self.depth() > limits::NESTING {
            format!("is nested deeper than the limit of {} levels", limits::NESTING)
        } else if self.size() > limits::FORMULA_SIZE {
            format!("has more than the limit of {} operations", limits::FORMULA_SIZE)
        } else {
            return Ok(self);
        };
        Err(Problem::new(format!("written out in full, the formula {cause}"), "simplify it"))
    }

    pub fn constant(&self) -> Option<f64> {
        match self {
            Self::Number(value) => Some(*value),
            Self::Bool(truth) => Some(f64::from(*truth)),
            _ => None,
        }
    }

    /// Whether this is a truth value by its form.
    pub fn is_condition(&self) -> bool {
        match self {
            Self::Bool(_) => true,
            Self::Apply(Op::Piecewise, args) => {
                !args.is_empty() && args.iter().step_by(2).all(Self::is_condition)
            }
            Self::Apply(op, _) => op.is_comparison() || op.is_logic(),
            _ => false,
        }
    }

    pub fn any(&self, test: &impl Fn(&Self) -> bool) -> bool {
        test(self) || self.args().iter().any(|arg| arg.any(test))
    }

    pub fn visit<'a>(&'a self, visitor: &mut impl FnMut(&'a Self)) {
        visitor(self);
        self.args().iter().for_each(|arg| arg.visit(visitor));
    }

    pub fn reads_time(&self) -> bool {
        self.any(&|part| *part == Self::Time)
    }

    pub fn names(&self) -> Vec<&str> {
        let mut names = Vec::new();
        self.visit(&mut |part| {
            if let Self::Name(name) = part {
                names.push(&**name);
            }
        });
        names
    }

    pub fn slots(&self) -> Vec<usize> {
        let mut slots = Vec::new();
        self.visit(&mut |part| {
            if let Self::Slot(slot) = part {
                slots.push(*slot);
            }
        });
        slots.sort_unstable();
        slots.dedup();
        slots
    }

    pub fn with_args(&self, args: Vec<Self>) -> Self {
        match self {
            Self::Apply(op, _) => Self::Apply(*op, args.into()),
            Self::Call(name, _) => Self::Call(name.clone(), args.into()),
            Self::Mean(function, _) => Self::Mean(function.clone(), args.into()),
            leaf => leaf.clone(),
        }
    }

    /// Rebuilds the tree from the leaves up, passing each part through `change`.
    pub fn try_rewrite<E>(
        &self,
        change: &mut impl FnMut(Self) -> Result<Self, E>,
    ) -> Result<Self, E> {
        let args =
            self.args().iter().map(|arg| arg.try_rewrite(change)).collect::<Result<_, E>>()?;
        change(self.with_args(args))
    }

    pub fn rewrite(&self, change: &mut impl FnMut(Self) -> Self) -> Self {
        let Ok(changed) = self.try_rewrite::<Infallible>(&mut |part| Ok(change(part)));
        changed
    }

    pub fn replacing(&self, old: &Self, new: &Self) -> Self {
        self.rewrite(&mut |part| if part == *old { new.clone() } else { part })
    }

    /// The same on a state that has only `slots`, which are in order and include all that it reads.
    /// Trying it there costs no more in a large model than in a small one.
    pub fn on_slots(&self, slots: &[usize]) -> Self {
        self.rewrite(&mut |part| match part {
            Self::Slot(slot) => Self::Slot(slots.partition_point(|other| *other < slot)),
            _ => part,
        })
    }

    /// Puts in what `value` gives for each slot, and folds.
    pub fn filled(&self, value: &impl Fn(usize) -> Self) -> Self {
        self.rewrite(&mut |part| {
            if let Self::Slot(slot) = part { value(slot) } else { part.fold_top() }
        })
    }

    /// Computes this operation exactly, if its operands are constants.
    pub fn fold_top(self) -> Self {
        let (op, args) = match &self {
            Self::Apply(op, args) => (op, args),
            Self::Mean(function, operands) => return function.folded(operands).unwrap_or(self),
            _ => return self,
        };
        if let Some(values) = args.iter().map(Self::constant).collect::<Option<Vec<f64>>>() {
            let value = op.exactly(&values);
            return if self.is_condition() {
                Self::Bool(value != 0.0)
            } else {
                Self::Number(value)
            };
        }
        let has =
            |truth| args.iter().any(|arg| arg.constant().is_some_and(|v| (v != 0.0) == truth));
        match (op, &args[..]) {
            (Op::Piecewise, [only]) => only.clone(),
            (Op::Piecewise, [value, condition, rest @ ..]) => match condition.constant() {
                Some(0.0) => Self::apply(Op::Piecewise, rest).fold_top(),
                Some(_) => value.clone(),
                None => self,
            },
            (Op::And, _) if has(false) => Self::Bool(false),
            (Op::Or, _) if has(true) => Self::Bool(true),
            (Op::Times | Op::Divide | Op::Power, [x, Self::Number(1.0)])
            | (Op::Times, [Self::Number(1.0), x]) => x.clone(),
            _ => self,
        }
    }

    pub fn fold(&self) -> Self {
        self.rewrite(&mut Self::fold_top)
    }
}

/// Counts the operations of `expr` against the limit for a whole model.
pub fn charge(work: &mut usize, expr: &Expr) -> Result<(), Problem> {
    *work += expr.size();
    if *work > limits::MODEL_MATH_SIZE {
        let cause = format!(
            "written out in full, the model's formulas pass the limit of {} operations",
            limits::MODEL_MATH_SIZE
        );
        return Err(Problem::new(cause, "simplify its functions and rules"));
    }
    Ok(())
}

/// A formula in which `t` is time and any other name is slot 0.
#[cfg(test)]
pub fn in_time(text: &str) -> Expr {
    let formula = Parser::level1_formula(&crate::base::problem::Source::new("test", text));
    formula.unwrap().rewrite(&mut |part| match &part {
        Expr::Name(name) if &**name == "t" => Expr::Time,
        Expr::Name(_) => Expr::Slot(0),
        _ => part,
    })
}
