//! Proving that an expression is never negative, however it is spelt.
//!
//! It is put over a common denominator, as polynomials in variables that run from 0 upward. If no
//! coefficient is then negative, neither is the value.

use indexmap::IndexSet;

use super::{Expr, Formula, Interval, Op, Polynomial};

/// The largest formula, the most terms of a polynomial, and the highest power that are multiplied
/// out. The enzyme laws of BioModels that can be proven at all stay far below them.
const SIZE: usize = 400;
const TERMS: usize = 200;
const DEGREE: f64 = 12.0;
/// States that are tried first, as one negative value spares the algebra.
const TRIALS: usize = 16;

/// The values that a slot may have.
#[derive(Clone, Copy, PartialEq)]
pub enum Domain {
    Count,
    NotNegative,
    NotPositive,
}

impl Domain {
    fn interval(self) -> Interval {
        if self == Self::NotPositive { -Interval::NOT_NEGATIVE } else { Interval::NOT_NEGATIVE }
    }
}

/// True only where that is proven, at any time and for slots anywhere in their domains.
pub fn is_never_negative(expr: &Expr, domains: &[Domain]) -> bool {
    let mut prover = Prover { domains, variables: IndexSet::new() };
    if prover.range(expr).low >= 0.0 {
        return true;
    }
    if expr.size() > SIZE || is_negative_in_a_trial(expr, domains) {
        return false;
    }
    let Some(Fraction { above, below }) = prover.fraction(expr) else { return false };
    let signs = [above, below].map(|polynomial| prover.sign(&polynomial));
    matches!(signs, [Some(a), Some(b)] if a * b >= 0.0 && b != 0.0)
}

fn is_negative_in_a_trial(expr: &Expr, domains: &[Domain]) -> bool {
    let slots = expr.slots();
    let is_count = |position: usize| domains[slots[position]] == Domain::Count;
    let formula = Formula::on_state(&expr.at_time(1.0).on_slots(&slots), is_count).compiled();
    let mut state = vec![0.0; slots.len()];
    (0..TRIALS).any(|trial| {
        for (position, &slot) in slots.iter().enumerate() {
            let size = if (trial >> (position % 4)) & 1 == 1 { 1000.0 } else { 1.0 };
            state[position] = if domains[slot] == Domain::NotPositive { -size } else { size };
        }
        formula.eval(&state) < 0.0
    })
}

/// The same in x, x(x − 1), x(x − 1)(x − 2) and so on, none of which is negative for a count.
fn in_falling_powers(polynomial: &Polynomial, variable: usize) -> Polynomial {
    let mut falling = Vec::new();
    for term in &polynomial.terms {
        // Stirling numbers of the second kind.
        let mut weights = vec![1.0];
        for _ in 0..term.exponent(variable) as usize {
            let at = |k: usize| weights.get(k).copied().unwrap_or(0.0);
            let next = (1..=weights.len()).map(|k| k as f64 * at(k) + at(k - 1));
            weights = [0.0].into_iter().chain(next).collect();
        }
        let weighted = |(order, weight)| term.with_power(variable, order as f64, weight);
        falling.extend(weights.into_iter().enumerate().map(weighted));
    }
    falling.into_iter().collect()
}

fn times(a: &Polynomial, b: &Polynomial) -> Option<Polynomial> {
    a.product_within(b, 10 * TERMS).filter(|product| product.terms.len() <= TERMS)
}

struct Fraction {
    above: Polynomial,
    below: Polynomial,
}

impl Fraction {
    fn whole(above: Polynomial) -> Self {
        Self { above, below: Polynomial::number(1.0) }
    }

    fn number(value: f64) -> Self {
        Self::whole(Polynomial::number(value))
    }

    fn inverse(self) -> Self {
        Self { above: self.below, below: self.above }
    }

    fn times(&self, other: &Self) -> Option<Self> {
        Some(Self {
            above: times(&self.above, &other.above)?,
            below: times(&self.below, &other.below)?,
        })
    }

    fn plus(self, other: Self) -> Option<Self> {
        if self.below == other.below {
            return Some(Self {
                above: Polynomial::sum([self.above, other.above]),
                below: self.below,
            });
        }
        let above =
            Polynomial::sum([times(&self.above, &other.below)?, times(&other.above, &self.below)?]);
        Some(Self { above, below: times(&self.below, &other.below)? })
    }
}

struct Prover<'a> {
    domains: &'a [Domain],
    /// The text of what each variable stands for, and whether that is a count.
    variables: IndexSet<(String, bool)>,
}

impl Prover<'_> {
    fn range(&self, expr: &Expr) -> Interval {
        Interval::of(expr, Interval::NOT_NEGATIVE, &|slot| self.domains[slot].interval())
    }

    fn fraction(&mut self, expr: &Expr) -> Option<Fraction> {
        let minus = Fraction::number(-1.0);
        match (expr, expr.args()) {
            (Expr::Apply(Op::Plus, _), terms) => (terms.iter())
                .try_fold(Fraction::number(0.0), |sum, term| sum.plus(self.fraction(term)?)),
            (Expr::Apply(Op::Times, _), factors) => (factors.iter())
                .try_fold(Fraction::number(1.0), |so_far, x| so_far.times(&self.fraction(x)?)),
            (Expr::Apply(Op::Minus, _), [x]) => self.fraction(x)?.times(&minus),
            (Expr::Apply(Op::Minus, _), [a, b]) => {
                self.fraction(a)?.plus(self.fraction(b)?.times(&minus)?)
            }
            (Expr::Apply(Op::Divide, _), [a, b]) => {
                self.fraction(a)?.times(&self.fraction(b)?.inverse())
            }
            (Expr::Apply(Op::Power, _), [base, Expr::Number(by)])
                if by.fract() == 0.0 && by.abs() <= DEGREE =>
            {
                let base = self.fraction(base)?;
                let power = (0..by.abs() as u32)
                    .try_fold(Fraction::number(1.0), |so_far, _| so_far.times(&base))?;
                Some(if *by < 0.0 { power.inverse() } else { power })
            }
            _ => expr.constant().map(Fraction::number).or_else(|| self.variable(expr)),
        }
    }

    /// Anything else is known only by its range, which a variable from 0 upward is mapped onto.
    fn variable(&mut self, expr: &Expr) -> Option<Fraction> {
        let is_count = matches!(expr, Expr::Slot(slot) if self.domains[*slot] == Domain::Count);
        let variable =
            Polynomial::variable(self.variables.insert_full((expr.to_string(), is_count)).0);
        let Interval { mut low, high } = self.range(expr);
        let is_positive = |arg: &Expr| is_never_negative(arg, self.domains);
        if matches!(expr, Expr::Apply(Op::Piecewise, args) if args.iter().step_by(2).all(is_positive))
        {
            low = low.max(0.0);
        }
        let line = |at_zero, slope| {
            Polynomial::sum([Polynomial::number(at_zero), variable.mapped(|_| slope)])
        };
        match (low.is_finite(), high.is_finite()) {
            (true, true) => Some(Fraction { above: line(low, high), below: line(1.0, 1.0) }),
            (true, false) => Some(Fraction::whole(line(low, 1.0))),
            (false, true) => Some(Fraction::whole(line(high, -1.0))),
            (false, false) => None,
        }
    }

    /// 1, 0 or −1, if all coefficients agree.
    fn sign(&self, polynomial: &Polynomial) -> Option<f64> {
        let mut falling = polynomial.clone();
        for (variable, _) in
            self.variables.iter().enumerate().filter(|(_, (_, is_count))| *is_count)
        {
            falling = Some(in_falling_powers(&falling, variable))
                .filter(|p| p.terms.len() <= 10 * TERMS)?;
        }
        let has = |sign: f64| falling.terms.iter().any(|term| sign * term.coefficient > 0.0);
        (falling.is_finite() && !(has(1.0) && has(-1.0)))
            .then(|| f64::from(has(1.0)) - f64::from(has(-1.0)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::expr::in_time;

    #[test]
    fn goes_by_the_function_and_not_by_its_spelling() {
        let is_proven = |text| is_never_negative(&in_time(text), &[Domain::Count]);
        let positive = [
            "1 - x/(3 + x)",
            "0.3 - 0.1*3*x^2.5/(2 + x^2.5)",
            "4*x - x*4*exp(0 - x/2)",
            "x^3 - 3*x^2 + 2*x",
            "(0 - x)/(0 - 2 - x)",
            "2 + 2*sin(t)*x/(1 + x)",
        ];
        positive.into_iter().for_each(|text| assert!(is_proven(text), "{text}"));
        let others = ["1 - x/5000", "1 - 1.000001*x/(3 + x)", "(x - 20)*(x - 22)", "2 + 3*sin(t)"];
        others.into_iter().for_each(|text| assert!(!is_proven(text), "{text}"));
    }
}
