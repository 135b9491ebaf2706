//! What the names of a model stand for, and whether its expressions fit where they stand.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};

use super::syntax::{Declaration, Program, Type};
use crate::base::problem::{Error, Place, Problem, Result, suggestion};
use crate::base::text::listed;
use crate::expr::order::{Step, evaluation_order};
use crate::expr::{Expr, Op, charge};
use crate::sbml::Math;

/// Looking for a name that was meant takes time, so it is done for this many faults and names.
const HINTS: usize = 100;
const CANDIDATES: usize = 10_000;

/// Faults are recorded, and a faulty expression becomes `false` or 0.
#[derive(Default)]
pub struct Scope {
    /// With the formulas in them written out.
    formulas: IndexMap<Arc<str>, Expr>,
    /// The constants, and then the variables.
    types: IndexMap<Arc<str>, Type>,
    constants: usize,
    /// Of the constants that the file settles by itself.
    values: IndexMap<Arc<str>, f64>,
    /// Operations written out so far.
    work: usize,
    pub problems: Vec<Problem>,
}

/// The condition for a truth value that is held as a number.
pub fn is_true(name: &str) -> Expr {
    Expr::apply(Op::Eq, [Expr::name(name), Expr::Number(1.0)])
}

impl Scope {
    /// With the constants and the formulas.
    pub fn new(program: &Program) -> Result<Self> {
        let mut this = Self::default();
        program.constants.iter().for_each(|constant| this.declare(constant));
        this.constants = this.types.len();
        let valued = program.constants.iter().filter_map(|c| Some((&*c.name, c.value.as_ref()?)));
        let mut all: IndexMap<&str, &Math> = valued.collect();
        for (name, formula) in &program.formulas {
            if this.has(name) | all.insert(name, formula).is_some() {
                this.problems.push(declared_twice(name, &formula.place));
            }
        }
        Error::check(std::mem::take(&mut this.problems))?;
        let needs = |math: &&Math| {
            let read = math.expr.names().into_iter().filter_map(|name| all.get_index_of(name));
            read.collect::<IndexSet<_>>().into_iter().collect()
        };
        let name = |at: usize| all.keys()[at];
        for step in evaluation_order(&all.values().map(needs).collect::<Vec<_>>()) {
            match step {
                Step::Evaluate(at) => this.define(name(at), all[at]),
                Step::Cycle(mut members) => {
                    members.sort_unstable();
                    let names = listed(members.iter().map(|&at| name(at)), 20);
                    let cause = format!("{names} are defined by each other in a cycle");
                    this.problems
                        .push(Problem::new(cause, "break the cycle").at(&all[members[0]].place));
                }
            }
        }
        Error::check(std::mem::take(&mut this.problems))?;
        Ok(this)
    }

    fn define(&mut self, name: &str, definition: &Math) {
        let expr = self.expanded(definition);
        if self.types.contains_key(name) {
            self.values.extend(self.filled(&expr).constant().map(|value| (name.into(), value)));
        } else {
            self.formulas.insert(name.into(), expr);
        }
    }

    pub fn has(&self, name: &str) -> bool {
        self.types.contains_key(name) || self.is_formula(name)
    }

    pub fn is_formula(&self, name: &str) -> bool {
        self.formulas.contains_key(name)
    }

    pub fn type_of(&self, name: &str) -> Option<Type> {
        self.types.get(name).copied()
    }

    pub fn declare(&mut self, declared: &Declaration) {
        match self.has(&declared.name) {
            true => self.problems.push(declared_twice(&declared.name, &declared.place)),
            false => _ = self.types.insert(Arc::clone(&declared.name), declared.kind),
        }
    }

    /// `expr` with the values that the file gives its constants. `--set` may give them others.
    pub fn filled(&self, expr: &Expr) -> Expr {
        expr.rewrite(&mut |part| match &part {
            Expr::Name(name) => self.values.get(name).map_or(part, |&value| Expr::Number(value)),
            _ => part.fold_top(),
        })
    }

    /// Counts `expr` against the limits for one formula and for a whole model.
    pub fn charged(&mut self, expr: Expr) -> Result<Expr, Problem> {
        let expr = expr.within_limits()?;
        charge(&mut self.work, &expr).map(|()| expr)
    }

    /// With its formulas written out.
    pub fn expanded(&mut self, math: &Math) -> Expr {
        let expr = math.expr.try_rewrite(&mut |part| match &part {
            Expr::Name(name) => Ok(self.formulas.get(name).cloned().unwrap_or(part)),
            _ => part.within_limits(),
        });
        expr.and_then(|expr| self.charged(expr)).unwrap_or_else(|problem| {
            if self.problems.last().is_none_or(|last| last.cause() != problem.cause()) {
                self.problems.push(problem.at(&math.place));
            }
            Expr::Number(0.0)
        })
    }

    /// As a document has it. It must be of the type `wanted`, except that any number may stand for
    /// an `int`, and is checked once it has a value.
    pub fn lowered(&mut self, math: &Math, wanted: Option<Type>) -> Expr {
        let known = self.problems.len();
        let expr = self.expanded(math);
        let wanted = wanted.filter(|_| self.problems.len() == known).map(|kind| kind == Type::Bool);
        self.checked(&expr, wanted).map(|(expr, _)| expr).unwrap_or_else(|problem| {
            self.problems.push(problem.at(&math.place));
            Expr::Bool(false)
        })
    }

    /// [`lowered`](Self::lowered), with a truth value as 0 or 1.
    pub fn stored(&mut self, math: &Math, kind: Type) -> Expr {
        let expr = self.lowered(math, Some(kind));
        let as_number = |truth| [Expr::Number(1.0), truth, Expr::Number(0.0)];
        if kind == Type::Bool {
            Expr::apply(Op::Piecewise, as_number(expr)).fold_top()
        } else {
            expr
        }
    }

    /// [`stored`](Self::stored), for what may read no variable.
    pub fn fixed(&mut self, math: &Math, kind: Type) -> Expr {
        let expr = self.stored(math, kind);
        let is_variable = |name: &&str| self.types.get_index_of(*name) >= Some(self.constants);
        if let Some(name) = expr.names().into_iter().find(is_variable) {
            let cause = format!("a constant, a range or a start reads the variable `{name}`");
            self.problems.push(Problem::new(cause, "use only constants there").at(&math.place));
        }
        expr
    }

    /// Also says whether it is a truth value, which `wanted` may prescribe.
    fn checked(&self, expr: &Expr, wanted: Option<bool>) -> Result<(Expr, bool), Problem> {
        let (lowered, is_truth) = match expr {
            Expr::Name(name) => match self.type_of(name) {
                Some(Type::Bool) => (is_true(name), true),
                // A number that is not declared is reported with all others, unless `--set` gives it.
                None if wanted == Some(true) => return Err(self.unknown(name)),
                _ => (expr.clone(), false),
            },
            Expr::Call(name, _) => {
                let cause = format!("PRISM's language has no function `{name}`");
                return Err(Problem::new(
                    cause,
                    "take min, max, floor, ceil, round, pow, mod or log",
                ));
            }
            Expr::Apply(op, operands) => {
                // The sides of `=`, and the values of a choice, are of the type of the first.
                let is_free = matches!(op, Op::Eq | Op::Neq | Op::Piecewise);
                let (mut shared, mut all) = ((!is_free).then(|| op.is_logic()), Vec::new());
                for (at, operand) in operands.iter().enumerate() {
                    let is_condition = *op == Op::Piecewise && at % 2 == 1;
                    let (operand, is_truth) =
                        self.checked(operand, if is_condition { Some(true) } else { shared })?;
                    shared = shared.or(Some(is_truth));
                    all.push(operand);
                }
                (expr.with_args(all), op.is_comparison() || shared == Some(true))
            }
            _ => (expr.clone(), expr.is_condition()),
        };
        let (found, needed, way_out) = match wanted {
            Some(true) if !is_truth => {
                ("a number", "a condition", "compare it with something, as in x>0")
            }
            Some(false) if is_truth => {
                ("a condition", "a number", "make it one, as in (x>0 ? 1 : 0)")
            }
            _ => return Ok((lowered, is_truth)),
        };
        Err(Problem::new(format!("`{expr}` is {found}, where {needed} is needed"), way_out))
    }

    pub fn unknown(&self, name: &str) -> Problem {
        let tried = if self.problems.len() < HINTS { CANDIDATES } else { 0 };
        let known = self.types.keys().chain(self.formulas.keys()).take(tried);
        let hint = suggestion(name, known.map(|known| &**known));
        Problem::new(format!("`{name}` is not declared"), format!("{hint}declare it"))
    }
}

fn declared_twice(name: &str, place: &Place) -> Problem {
    let way_out = "choose another name; the copy of a module must rename each of its variables";
    Problem::new(format!("`{name}` is declared twice"), way_out).at(place)
}
