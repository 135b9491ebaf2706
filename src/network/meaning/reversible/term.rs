//! A law as a sum of products, with every rule written out and every constant's value known.

use crate::base::limits;
use crate::base::problem::Problem;
use crate::expr::{Domain, Expr, Op, is_never_negative};
use crate::network::meaning::symbols::Symbols;
use crate::network::meaning::symbols::factorials::{cancelled, has_factorial};

/// A constant's rule up to this size is written out, to see which constants two terms share.
const SMALL_RULE: usize = 50;
/// A difference to a power up to this is multiplied out.
const MULTIPLIED_POWER: f64 = 4.0;

/// `base` to the power `exponent`, over the model's names.
#[derive(Clone)]
pub struct Factor {
    pub base: Expr,
    exponent: Expr,
    /// The base over slots and time.
    pub meaning: Expr,
    /// The value of the exponent.
    pub power: f64,
    /// 1 or −1, if the factor never has the other sign.
    pub sign: Option<f64>,
    /// Whether it multiplies the whole law, and so has no say in how that is split.
    pub is_common: bool,
}

#[derive(Clone, Default)]
pub struct Term {
    pub negated: bool,
    pub factors: Vec<Factor>,
    /// It is 0 unless all of these hold.
    pub conditions: Vec<Expr>,
}

impl Factor {
    fn written(&self, is_inverted: bool) -> Expr {
        let exponent = match is_inverted {
            true => Expr::apply(Op::Minus, [self.exponent.clone()]).fold(),
            false => self.exponent.fold(),
        };
        match exponent {
            Expr::Number(0.0) => Expr::Number(1.0),
            Expr::Number(1.0) => self.base.clone(),
            _ => Expr::apply(Op::Power, [self.base.clone(), exponent]),
        }
    }

    pub fn is_constant(&self) -> bool {
        self.power == 0.0 || self.meaning.constant().is_some()
    }

    /// Whether it can be multiplied out.
    pub fn is_sum(&self) -> bool {
        let is_sum = matches!(self.base, Expr::Apply(Op::Plus | Op::Minus | Op::Piecewise, _));
        is_sum && self.power.fract() == 0.0 && (1.0..=MULTIPLIED_POWER).contains(&self.power)
    }
}

impl Term {
    /// The term without its minus sign.
    pub fn written(&self) -> Expr {
        let side = |is_below: bool| {
            let factors = self.factors.iter().filter(|factor| (factor.power < 0.0) == is_below);
            factors.map(|factor| factor.written(is_below)).fold(Expr::Number(1.0), Expr::times)
        };
        let within = |value, condition: &Expr| {
            Expr::apply(Op::Piecewise, [value, condition.clone(), Expr::Number(0.0)])
        };
        self.conditions.iter().rev().fold(side(false).over(side(true)), within)
    }

    /// The term over slots and time, with its sign and without its conditions.
    pub fn meaning(&self) -> Expr {
        let power = |factor: &Factor| {
            let power = [factor.meaning.clone(), Expr::Number(factor.power.abs())];
            Expr::apply(Op::Power, power).fold_top()
        };
        let start = Expr::Number(if self.negated { -1.0 } else { 1.0 });
        self.factors.iter().filter(|factor| factor.power != 0.0).fold(start, |so_far, factor| {
            if factor.power > 0.0 {
                so_far.times(power(factor))
            } else {
                so_far.over(power(factor))
            }
        })
    }

    /// The product of its constant factors.
    pub fn coefficient(&self) -> f64 {
        let values = self.factors.iter().filter_map(|f| Some(f.meaning.constant()?.powf(f.power)));
        values.product::<f64>() * if self.negated { -1.0 } else { 1.0 }
    }

    /// The same in any order of its factors, for terms that differ only by their coefficients.
    pub fn variable_part(&self) -> Vec<String> {
        let varying = self.factors.iter().filter(|factor| !factor.is_constant());
        let mut texts: Vec<String> =
            varying.map(|f| format!("({})^{}", f.meaning, f.power)).collect();
        texts.extend(self.conditions.iter().map(Expr::to_string));
        texts.sort();
        texts
    }
}

/// The sum of `terms` or of their negatives, as what is added minus what is taken.
pub fn sum(terms: &[&Term], is_negated: bool) -> Expr {
    let side = |is_taken: bool| -> Vec<Expr> {
        let chosen = terms.iter().filter(|term| (term.negated != is_negated) == is_taken);
        chosen.map(|term| term.written()).collect()
    };
    match (side(false), side(true)) {
        (added, taken) if taken.is_empty() => Expr::sum(added),
        (added, taken) if added.is_empty() => Expr::apply(Op::Minus, [Expr::sum(taken)]),
        (added, taken) => Expr::apply(Op::Minus, [Expr::sum(added), Expr::sum(taken)]),
    }
}

pub struct Algebra<'a, 'd> {
    pub symbols: &'a mut Symbols<'d>,
    pub domains: &'a [Domain],
}

impl Algebra<'_, '_> {
    /// The whole law as one term.
    pub fn term(&mut self, law: &Expr) -> Result<Term, Problem> {
        let law = self.without_rules(law, 0)?;
        self.multiplied(Term::default(), &law)
    }

    /// `law` with the factorials cancelled that take its rules and constants to see.
    pub fn without_factorials(&mut self, law: &Expr) -> Result<Expr, Problem> {
        if !has_factorial(&self.symbols.meaning(law)?) {
            return Ok(law.clone());
        }
        let (mut filled, mut is_changed) = (Vec::new(), false);
        let shorter = self.without_rules(law, 0)?.try_rewrite(&mut |part| {
            if !matches!(part, Expr::Apply(Op::Factorial, _)) {
                let shorter = cancelled(part.clone());
                is_changed |= shorter != part;
                return shorter.within_limits();
            }
            filled.push((part.clone(), "it stands in a factorial"));
            part.try_rewrite(&mut |leaf| match leaf {
                Expr::Name(_) => {
                    Ok(self.symbols.meaning(&leaf)?.constant().map_or(leaf, Expr::Number))
                }
                _ => Ok(leaf),
            })
        })?;
        self.symbols.built_in.extend(filled);
        Ok(if is_changed { shorter } else { law.clone() })
    }

    pub(super) fn without_rules(&mut self, expr: &Expr, depth: usize) -> Result<Expr, Problem> {
        if depth > limits::NESTING {
            let cause =
                format!("rules are nested deeper than the limit of {} levels", limits::NESTING);
            return Err(Problem::new(cause, "simplify them"));
        }
        let Expr::Name(name) = expr else {
            let args = expr.args().iter().map(|arg| self.without_rules(arg, depth + 1));
            return expr.with_args(args.collect::<Result<_, _>>()?).within_limits();
        };
        let Some(at) = self.symbols.index(name) else { return Ok(expr.clone()) };
        let Some(Ok(formula)) = self.symbols.formulas[at].clone() else { return Ok(expr.clone()) };
        let is_constant = self.symbols.meanings[at].as_ref().is_ok_and(|m| m.constant().is_some());
        if is_constant && self.written_size(expr, SMALL_RULE).is_none() {
            return Ok(expr.clone());
        }
        self.without_rules(&formula, depth + 1)
    }

    /// The size of `expr` with its rules written out, if that is at most `room`.
    fn written_size(&self, expr: &Expr, room: usize) -> Option<usize> {
        let index = if let Expr::Name(name) = expr { self.symbols.index(name) } else { None };
        let parts = match index.and_then(|at| self.symbols.formulas[at].as_ref()) {
            Some(Ok(formula)) => std::slice::from_ref(formula),
            _ => expr.args(),
        };
        let add =
            |size: usize, part| Some(size + self.written_size(part, room.checked_sub(size)?)?);
        parts.iter().try_fold(1, add).filter(|size| *size <= room)
    }

    pub fn multiplied(&mut self, mut term: Term, by: &Expr) -> Result<Term, Problem> {
        self.multiply(&mut term, by, &Expr::Number(1.0), 1.0)?;
        Ok(term)
    }

    /// Multiplies `term` by `base^exponent`, whose exponent has the value `power`.
    pub fn multiply(
        &mut self,
        term: &mut Term,
        base: &Expr,
        exponent: &Expr,
        power: f64,
    ) -> Result<(), Problem> {
        let is_whole = power.fract() == 0.0;
        // (a·b)^0.5 is a^0.5·b^0.5 only if neither is negative.
        let mut has_positive_operands = || {
            let mut meanings = base.args().iter().map(|arg| self.symbols.meaning(arg));
            meanings.all(|x| x.is_ok_and(|x| is_never_negative(&x, self.domains)))
        };
        let distributes = is_whole || !base.args().is_empty() && has_positive_operands();
        match (base, base.args()) {
            (Expr::Apply(Op::Times, _), factors) if distributes => {
                factors.iter().try_for_each(|factor| self.multiply(term, factor, exponent, power))
            }
            (Expr::Apply(Op::Divide, _), [above, below]) if distributes => {
                self.multiply(term, above, exponent, power)?;
                self.multiply(term, below, &Expr::apply(Op::Minus, [exponent.clone()]), -power)
            }
            (Expr::Apply(Op::Minus, _), [only]) if is_whole => {
                term.negated ^= power % 2.0 != 0.0;
                self.multiply(term, only, exponent, power)
            }
            (Expr::Number(value @ ..0.0), _) if is_whole => {
                term.negated ^= power % 2.0 != 0.0;
                self.multiply(term, &Expr::Number(-value), exponent, power)
            }
            (Expr::Number(1.0), _) => Ok(()),
            (Expr::Apply(Op::Power, _), [inner, by]) if distributes => {
                match self.symbols.meaning(by)?.constant().filter(|by| by.is_finite()) {
                    Some(value) => self.multiply(
                        term,
                        inner,
                        &exponent.clone().times(by.clone()),
                        power * value,
                    ),
                    None => self.append(term, base, exponent, power),
                }
            }
            _ => self.append(term, base, exponent, power),
        }
    }

    /// Powers of one base are joined, so that S·P/S is P even at S = 0.
    fn append(
        &mut self,
        term: &mut Term,
        base: &Expr,
        exponent: &Expr,
        power: f64,
    ) -> Result<(), Problem> {
        let is_same = |factor: &Factor| factor.base == *base && base.constant().is_none();
        let known = term.factors.iter().position(is_same);
        let (exponent, power, meaning) = match known.map(|at| &term.factors[at]) {
            Some(old) => (
                Expr::sum(vec![old.exponent.clone(), exponent.clone()]),
                old.power + power,
                old.meaning.clone(),
            ),
            None => (exponent.clone(), power, self.symbols.meaning(base)?),
        };
        let sign = if power % 2.0 == 0.0 { Some(1.0) } else { self.sign(&meaning) };
        let factor =
            Factor { base: base.clone(), exponent, meaning, power, sign, is_common: false };
        match known {
            Some(at) => term.factors[at] = factor,
            None => term.factors.push(factor),
        }
        Ok(())
    }

    pub fn sign(&self, meaning: &Expr) -> Option<f64> {
        let negative = || Expr::apply(Op::Minus, [meaning.clone()]);
        match meaning.constant() {
            Some(value) => Some(if value < 0.0 { -1.0 } else { 1.0 }),
            None if is_never_negative(meaning, self.domains) => Some(1.0),
            None => is_never_negative(&negative(), self.domains).then_some(-1.0),
        }
    }

    /// The terms that `term` becomes as its factor `at`, a sum, is multiplied out.
    pub fn distributed(&mut self, term: &Term, at: usize) -> Result<Vec<Term>, Problem> {
        let (mut rest, sum) = (term.clone(), term.factors[at].base.clone());
        self.append(&mut rest, &sum, &Expr::Number(-1.0), -1.0)?;
        // What followed the sum still follows each of its terms.
        let later = rest.factors.split_off(at);
        let part = |(addend, condition): (Expr, Option<Expr>)| {
            let mut part = self.multiplied(rest.clone(), &addend)?;
            for factor in later.iter().filter(|f| f.exponent.fold() != Expr::Number(0.0)) {
                match part.factors.iter().any(|known| known.base == factor.base) {
                    true => self.append(&mut part, &factor.base, &factor.exponent, factor.power)?,
                    false => part.factors.push(factor.clone()),
                }
            }
            part.conditions.extend(condition);
            Ok(part)
        };
        addends(&sum).into_iter().map(part).collect()
    }
}

/// What a sum or a piecewise adds up, each with the condition under which it counts.
pub fn addends(sum: &Expr) -> Vec<(Expr, Option<Expr>)> {
    let Expr::Apply(Op::Piecewise, args) = sum else {
        let mut terms = Vec::new();
        flatten(sum, false, &mut terms);
        return terms.into_iter().map(|term| (term, None)).collect();
    };
    let (mut pieces, mut earlier) = (Vec::new(), Vec::new());
    for piece in args.chunks(2) {
        let mut all: Vec<Expr> = earlier.iter().chain(piece.get(1)).cloned().collect();
        let condition = if all.len() > 1 { Some(Expr::apply(Op::And, all)) } else { all.pop() };
        if piece[0] != Expr::Number(0.0) {
            pieces.push((piece[0].clone(), condition));
        }
        earlier.extend(piece.get(1).map(|test| Expr::apply(Op::Not, [test.clone()])));
    }
    pieces
}

fn flatten(expr: &Expr, is_negated: bool, terms: &mut Vec<Expr>) {
    match (expr, expr.args()) {
        (Expr::Apply(Op::Plus, _), all) => all.iter().for_each(|x| flatten(x, is_negated, terms)),
        (Expr::Apply(Op::Minus, _), [first @ .., last]) => {
            first.iter().for_each(|x| flatten(x, is_negated, terms));
            flatten(last, !is_negated, terms);
        }
        _ if is_negated => terms.push(Expr::apply(Op::Minus, [expr.clone()])),
        _ => terms.push(expr.clone()),
    }
}
