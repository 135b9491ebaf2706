//! Formulas as polynomials in the counts. Any other part rides along as an opaque factor.

use indexmap::IndexSet;

use crate::expr::{Expr, Op, Polynomial, Term};
use crate::network::Reaction;

/// A product of sums is multiplied out up to this many terms. Past that, each sum is opaque.
const TERMS: usize = 10_000;
/// The highest power that is multiplied out, and the most molecules that a guard is tested for.
/// Mass action goes no higher in practice.
const DEGREE: f64 = 6.0;

/// Whether `rate` is 0 when `slot` holds `count`, whatever the other factors are.
fn vanishes_at(rate: &Polynomial, slot: usize, count: f64) -> bool {
    let filled = |term: &Term| term.with_power(slot, 0.0, count.powf(term.exponent(slot)));
    Polynomial::from_iter(rate.terms.iter().map(filled)).is_zero()
}

/// Whether `factor` cannot be negative where each slot of `least` holds at least its count.
fn keeps_its_sign(factor: &Polynomial, least: &[(usize, f64)]) -> bool {
    match &factor.terms[..] {
        [offset, slope] if offset.powers.is_empty() && offset.coefficient < 0.0 => {
            least.iter().any(|&(slot, need)| {
                slope.powers == [(slot, 1.0)]
                    && slope.coefficient * need + offset.coefficient >= 0.0
            })
        }
        _ => factor.has_no_negative_term(),
    }
}

/// What an opaque factor does, and the bits of its operands.
type Opaque = (String, Vec<Vec<(Vec<(usize, u64)>, u64)>>);

/// Turns formulas into polynomials, and gives equal opaque parts the same variable. Those come
/// after the slots.
pub struct Algebra {
    /// By slot, its value if it never changes.
    steady: Vec<Option<f64>>,
    opaque: IndexSet<Opaque>,
    /// What has to depend on the sums of the blocks alone.
    pub read: Vec<Polynomial>,
}

impl Algebra {
    pub fn new(steady: Vec<Option<f64>>) -> Self {
        Self { steady, opaque: IndexSet::new(), read: Vec::new() }
    }

    fn constant(&self, expr: &Expr) -> Option<f64> {
        if let Expr::Slot(slot) = expr { self.steady[*slot] } else { expr.constant() }
    }

    /// Notes that the value of `expr` has to be kept.
    pub fn keep(&mut self, expr: &Expr) {
        let value = self.polynomial(expr, None);
        self.read.push(value);
    }

    /// The reaction's rate in every state, which is 0 where a guard fails.
    pub fn rate(&mut self, reaction: &Reaction) -> Polynomial {
        let plain = |have: &Expr, need: &Expr| match (have, need.constant()) {
            (Expr::Slot(slot), Some(need)) if need <= DEGREE => Some((*slot, need)),
            _ => None,
        };
        let least: Vec<_> =
            reaction.guards.iter().filter_map(|g| plain(&g.have, &g.need)).collect();
        let mut rate = self.polynomial(&reaction.propensity, Some(&least));
        for guard in &reaction.guards {
            let is_implied = match (self.constant(&guard.have), guard.need.constant()) {
                (Some(have), Some(need)) => have >= need,
                _ => plain(&guard.have, &guard.need).is_some_and(|(slot, need)| {
                    (0..need.ceil() as u32).all(|count| vanishes_at(&rate, slot, count.into()))
                }),
            };
            if !is_implied {
                let condition = guard.condition();
                rate = rate.product(&self.polynomial(&condition, None));
            }
        }
        rate
    }

    /// With `least`, this is a law. A part of it that could be negative then stays opaque, or the
    /// sum of several laws might hide that one of them is no rate.
    fn polynomial(&mut self, expr: &Expr, least: Option<&[(usize, f64)]>) -> Polynomial {
        let (op, args) = match (expr, self.constant(expr)) {
            (Expr::Slot(slot), None) => return Polynomial::variable(*slot),
            (_, Some(value)) if value.is_finite() && (value >= 0.0 || least.is_none()) => {
                return Polynomial::number(value);
            }
            (Expr::Apply(op, args), _) => (*op, &args[..]),
            (Expr::Call(name, args), _) => return self.function(&format!("call {name}"), args),
            (Expr::Mean(variate, args), _) => return self.function(&format!("{variate:?}"), args),
            (leaf, _) => return self.opaque(&format!("{leaf:?}"), Vec::new()),
        };
        match (op, args) {
            (Op::Plus | Op::Minus, _) if is_difference(op, args) => {
                let negated_from = if op == Op::Minus { args.len() - 1 } else { args.len() };
                let mut terms: Vec<_> = args.iter().map(|arg| self.polynomial(arg, None)).collect();
                for term in &mut terms[negated_from..] {
                    *term = term.negated();
                }
                let difference = Polynomial::sum(terms);
                match least.is_none_or(|least| keeps_its_sign(&difference, least)) {
                    true => difference,
                    false => self.opaque("plus", vec![difference]),
                }
            }
            (Op::Plus, _) => Polynomial::sum(args.iter().map(|arg| self.polynomial(arg, least))),
            (Op::Times, _) => {
                let factors = args.iter().map(|arg| self.polynomial(arg, least)).collect();
                self.product(factors)
            }
            (Op::Divide, [above, Expr::Number(below)]) if below.is_normal() && *below > 0.0 => {
                self.polynomial(above, least).mapped(|value| value / below)
            }
            (Op::Divide, [above, below]) => {
                let below = self.polynomial(below, None);
                self.polynomial(above, least).product(&self.opaque("reciprocal", vec![below]))
            }
            (Op::Power, [base, Expr::Number(by)])
                if by.fract() == 0.0 && (1.0..=DEGREE).contains(by) =>
            {
                let base = self.polynomial(base, least);
                self.product(vec![base; *by as usize])
            }
            (Op::Piecewise, [only]) => self.polynomial(only, least),
            (Op::Piecewise, [value, condition, rest @ ..]) if !rest.is_empty() => {
                let condition = self.polynomial(condition, None);
                let [holds, fails] =
                    ["if", "unless"].map(|name| self.opaque(name, vec![condition.clone()]));
                let otherwise = self.polynomial(&Expr::apply(op, rest), least);
                Polynomial::sum([
                    self.polynomial(value, least).product(&holds),
                    otherwise.product(&fails),
                ])
            }
            (_, [_, _]) if op.is_comparison() => {
                self.function(&format!("{} 0", op.name()), &[Expr::apply(Op::Minus, args)])
            }
            _ => self.function(op.name(), args),
        }
    }

    fn function(&mut self, name: &str, args: &[Expr]) -> Polynomial {
        let operands = args.iter().map(|arg| self.polynomial(arg, None)).collect();
        self.opaque(name, operands)
    }

    fn product(&mut self, factors: Vec<Polynomial>) -> Polynomial {
        let terms =
            factors.iter().fold(1usize, |terms, next| terms.saturating_mul(next.terms.len()));
        let factors =
            factors.into_iter().map(|factor| match terms > TERMS && factor.terms.len() > 1 {
                true => self.opaque("plus", vec![factor]),
                false => factor,
            });
        factors.reduce(|a, b| a.product(&b)).unwrap_or_else(|| Polynomial::number(1.0))
    }

    fn opaque(&mut self, name: &str, operands: Vec<Polynomial>) -> Polynomial {
        let bits = |operand: &Polynomial| {
            operand.terms.iter().map(|term| (term.monomial(), term.coefficient.to_bits())).collect()
        };
        let (index, is_new) =
            self.opaque.insert_full((name.into(), operands.iter().map(bits).collect()));
        if is_new {
            self.read.extend(operands);
        }
        Polynomial::variable(self.steady.len() + index)
    }
}

fn is_difference(op: Op, args: &[Expr]) -> bool {
    op == Op::Minus || args.iter().any(|arg| arg.constant().is_some_and(|value| value < 0.0))
}
