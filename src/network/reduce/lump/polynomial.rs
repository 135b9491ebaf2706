//! Formulas as polynomials in the counts. Any other part rides along as an opaque factor.

use indexmap::IndexSet;

use crate::expr::{Expr, Op};
use crate::network::Reaction;

/// A product of sums is multiplied out up to this many terms. Past that, each sum is opaque.
const TERMS: usize = 10_000;
/// The highest power that is multiplied out, and the most molecules that a guard is tested for.
/// Mass action goes no higher in practice.
const DEGREE: f64 = 6.0;
/// The share of its terms that rounding may leave of a law that is 0, as `X*(X - 1)/6` is at 1.
const RESIDUE: f64 = 1e-14;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Factor {
    Count(usize),
    Opaque(usize),
}

/// Sorted, with a factor repeated for its power.
pub type Monomial = Vec<Factor>;

/// Terms sorted by their monomials, which are distinct. No coefficient is 0.
#[derive(Clone, Debug, Default)]
pub struct Polynomial(pub Vec<(Monomial, f64)>);

impl Polynomial {
    fn new(mut terms: Vec<(Monomial, f64)>) -> Self {
        terms.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        terms.dedup_by(|next, kept| {
            let is_alike = next.0 == kept.0;
            if is_alike {
                kept.1 += next.1;
            }
            is_alike
        });
        terms.retain(|term| term.1 != 0.0);
        Self(terms)
    }

    fn factor(factor: Factor) -> Self {
        Self(vec![(vec![factor], 1.0)])
    }

    fn constant(value: f64) -> Self {
        Self::new(vec![(Vec::new(), value)])
    }

    fn sum(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::new(parts.into_iter().flat_map(|part| part.0).collect())
    }

    fn scaled(mut self, change: impl Fn(f64) -> f64) -> Self {
        self.0.iter_mut().for_each(|term| term.1 = change(term.1));
        self.0.retain(|term| term.1 != 0.0);
        self
    }

    fn times(&self, other: &Self) -> Self {
        let mut terms = Vec::with_capacity(self.0.len() * other.0.len());
        for (left, a) in &self.0 {
            for (right, b) in &other.0 {
                let mut monomial = [&left[..], right].concat();
                monomial.sort_unstable();
                terms.push((monomial, a * b));
            }
        }
        Self::new(terms)
    }

    /// Whether it is 0 when `slot` holds `count`, whatever the other factors are.
    fn vanishes_at(&self, slot: usize, count: f64) -> bool {
        let own = Factor::Count(slot);
        if count == 0.0 {
            return self.0.iter().all(|(monomial, _)| monomial.contains(&own));
        }
        let fill = |(monomial, coefficient): &(Monomial, f64)| {
            let rest: Monomial = monomial.iter().copied().filter(|&factor| factor != own).collect();
            let power = (monomial.len() - rest.len()) as i32;
            (rest, coefficient * count.powi(power))
        };
        let mut terms: Vec<(Monomial, f64)> = self.0.iter().map(fill).collect();
        terms.sort_by(|a, b| a.0.cmp(&b.0));
        terms.chunk_by(|a, b| a.0 == b.0).all(|alike| {
            let values = || alike.iter().map(|term| term.1);
            values().sum::<f64>().abs() <= RESIDUE * values().map(f64::abs).sum::<f64>()
        })
    }

    /// Whether it cannot be negative where each slot of `least` holds at least its count.
    fn keeps_its_sign(&self, least: &[(usize, f64)]) -> bool {
        match &self.0[..] {
            [(constant, offset), (linear, slope)] if constant.is_empty() && *offset < 0.0 => {
                let is_covered = |&(slot, need): &(usize, f64)| {
                    linear[..] == [Factor::Count(slot)] && slope * need + offset >= 0.0
                };
                least.iter().any(is_covered)
            }
            terms => terms.iter().all(|term| term.1 > 0.0),
        }
    }
}

/// What an opaque factor does, and the bits of its operands.
type Opaque = (String, Vec<Vec<(Monomial, u64)>>);

/// Turns formulas into polynomials, and gives equal opaque parts the same number.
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
                    (0..need.ceil() as u32).all(|count| rate.vanishes_at(slot, count.into()))
                }),
            };
            if !is_implied {
                let condition = guard.condition();
                rate = rate.times(&self.polynomial(&condition, None));
            }
        }
        rate
    }

    /// With `least`, this is a law. A part of it that could be negative then stays opaque, or the
    /// sum of several laws might hide that one of them is no rate.
    fn polynomial(&mut self, expr: &Expr, least: Option<&[(usize, f64)]>) -> Polynomial {
        let (op, args) = match (expr, self.constant(expr)) {
            (Expr::Slot(slot), None) => return Polynomial::factor(Factor::Count(*slot)),
            (_, Some(value)) if value.is_finite() && (value >= 0.0 || least.is_none()) => {
                return Polynomial::constant(value);
            }
            (Expr::Apply(op, args), _) => (*op, &args[..]),
            (Expr::Call(name, args), _) => return self.function(&format!("call {name}"), args),
            (leaf, _) => return self.opaque(&format!("{leaf:?}"), Vec::new()),
        };
        match (op, args) {
            (Op::Plus | Op::Minus, _) if is_difference(op, args) => {
                let negated_from = if op == Op::Minus { args.len() - 1 } else { args.len() };
                let mut terms: Vec<_> = args.iter().map(|arg| self.polynomial(arg, None)).collect();
                for term in &mut terms[negated_from..] {
                    *term = std::mem::take(term).scaled(|value| -value);
                }
                let difference = Polynomial::sum(terms);
                match least.is_none_or(|least| difference.keeps_its_sign(least)) {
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
                self.polynomial(above, least).scaled(|value| value / below)
            }
            (Op::Divide, [above, below]) => {
                let below = self.polynomial(below, None);
                self.polynomial(above, least).times(&self.opaque("reciprocal", vec![below]))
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
                    self.polynomial(value, least).times(&holds),
                    otherwise.times(&fails),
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
        let terms = factors.iter().fold(1usize, |terms, next| terms.saturating_mul(next.0.len()));
        let factors = factors.into_iter().map(|factor| match terms > TERMS && factor.0.len() > 1 {
            true => self.opaque("plus", vec![factor]),
            false => factor,
        });
        factors.reduce(|a, b| a.times(&b)).unwrap_or_else(|| Polynomial::constant(1.0))
    }

    fn opaque(&mut self, name: &str, operands: Vec<Polynomial>) -> Polynomial {
        let bits = |operand: &Polynomial| {
            operand.0.iter().map(|(monomial, value)| (monomial.clone(), value.to_bits())).collect()
        };
        let (index, is_new) =
            self.opaque.insert_full((name.into(), operands.iter().map(bits).collect()));
        if is_new {
            self.read.extend(operands);
        }
        Polynomial::factor(Factor::Opaque(index))
    }
}

fn is_difference(op: Op, args: &[Expr]) -> bool {
    op == Op::Minus || args.iter().any(|arg| arg.constant().is_some_and(|value| value < 0.0))
}
