//! Splitting a reversible law into its forward and its reverse propensity.

use super::symbols::Symbols;
use crate::base::limits;
use crate::base::problem::Problem;
use crate::expr::{Expr, Op};
use crate::sbml::{Kind, Reaction};

/// An expression as `plus − minus`. `None` is a part that is absent.
#[derive(Clone)]
struct Parts {
    plus: Option<Expr>,
    minus: Option<Expr>,
}

impl Parts {
    fn positive(expr: &Expr) -> Self {
        Self { plus: Some(expr.clone()), minus: None }
    }

    fn negated(self) -> Self {
        Self { plus: self.minus, minus: self.plus }
    }

    fn is_difference(&self) -> bool {
        self.plus.is_some() && self.minus.is_some()
    }

    fn map(self, change: impl Fn(Expr) -> Expr) -> Self {
        Self { plus: self.plus.map(&change), minus: self.minus.map(&change) }
    }

    fn sum(terms: Vec<Self>) -> Self {
        let total = |terms: Vec<Expr>| (!terms.is_empty()).then(|| Expr::sum(terms));
        Self {
            plus: total(terms.iter().filter_map(|term| term.plus.clone()).collect()),
            minus: total(terms.into_iter().filter_map(|term| term.minus).collect()),
        }
    }
}

/// The forward and the reverse law, or `None` if `law` describes one direction only.
pub fn split(
    symbols: &mut Symbols,
    reaction: &Reaction,
    law: &Expr,
) -> Result<Option<[Expr; 2]>, Problem> {
    let parts = Splitter { symbols, reaction, depth: 0 }.parts(law)?;
    let Some(reverse) = parts.minus else { return Ok(None) };
    // A term that vanishes without a reactant, as in `k*X*(N - Y)`, is no reverse reaction.
    let is_only_consumed = |id: &str| {
        let changes = symbols.index(id).is_some_and(|at| symbols.slots[at].is_some());
        changes && reaction.products.iter().all(|product| &*product.species != id)
    };
    if reaction
        .reactants
        .iter()
        .any(|part| is_only_consumed(&part.species) && degree(&reverse, &part.species) > 0.0)
    {
        return Ok(None);
    }
    Ok(Some([parts.plus.unwrap_or(Expr::Number(0.0)).within_limits()?, reverse.within_limits()?]))
}

/// The power of `id` that `expr` has as a factor.
pub fn degree(expr: &Expr, id: &str) -> f64 {
    match (expr, expr.args()) {
        (Expr::Name(name), _) => f64::from(&**name == id),
        (Expr::Apply(Op::Times, _), factors) => {
            factors.iter().map(|factor| degree(factor, id)).sum()
        }
        (Expr::Apply(Op::Divide, _), [above, below]) => degree(above, id) - degree(below, id),
        (Expr::Apply(Op::Power, _), [base, exponent]) => {
            degree(base, id) * exponent.constant().unwrap_or(1.0)
        }
        (Expr::Apply(Op::Plus | Op::Minus, _), terms) => {
            terms.iter().map(|term| degree(term, id)).reduce(f64::min).unwrap_or(0.0)
        }
        _ => 0.0,
    }
}

struct Splitter<'a, 'd> {
    symbols: &'a mut Symbols<'d>,
    reaction: &'a Reaction,
    depth: usize,
}

impl Splitter<'_, '_> {
    fn parts(&mut self, expr: &Expr) -> Result<Parts, Problem> {
        if self.depth > limits::NESTING {
            let cause =
                format!("rules are nested deeper than the limit of {} levels", limits::NESTING);
            return Err(Problem::new(cause, "simplify them"));
        }
        self.depth += 1;
        let parts = self.parts_by_form(expr);
        self.depth -= 1;
        parts
    }

    fn parts_by_form(&mut self, expr: &Expr) -> Result<Parts, Problem> {
        Ok(match (expr, expr.args()) {
            (Expr::Name(name), _) => match self.formula(name) {
                Some(formula) => Some(self.factor(&formula)?)
                    .filter(|parts| parts.minus.is_some())
                    .unwrap_or(Parts::positive(expr)),
                None => self.by_sign(expr),
            },
            (Expr::Apply(Op::Minus, _), [only]) => self.parts(only)?.negated(),
            (Expr::Apply(Op::Minus, _), [a, b]) => {
                Parts::sum(vec![self.parts(a)?, self.parts(b)?.negated()])
            }
            (Expr::Apply(Op::Plus, _), terms) => {
                Parts::sum(terms.iter().map(|t| self.parts(t)).collect::<Result<_, _>>()?)
            }
            (Expr::Apply(Op::Divide, _), [above, below]) => {
                self.factor(above)?.map(|part| part.over(below.clone()))
            }
            (Expr::Apply(Op::Times, _), factors) => self.product(factors)?,
            (Expr::Apply(Op::Piecewise, _), args) => {
                let values: Vec<Parts> = args
                    .iter()
                    .step_by(2)
                    .map(|value| self.parts(value))
                    .collect::<Result<_, _>>()?;
                let side = |pick: fn(&Parts) -> &Option<Expr>| {
                    let mut args = args.to_vec();
                    for (arg, value) in args.iter_mut().step_by(2).zip(&values) {
                        *arg = pick(value).clone().unwrap_or(Expr::Number(0.0));
                    }
                    values
                        .iter()
                        .any(|value| pick(value).is_some())
                        .then(|| Expr::apply(Op::Piecewise, args))
                };
                Parts { plus: side(|value| &value.plus), minus: side(|value| &value.minus) }
            }
            _ => self.by_sign(expr),
        })
    }

    fn product(&mut self, factors: &[Expr]) -> Result<Parts, Problem> {
        let mut product = Parts::positive(&Expr::Number(1.0));
        for factor in factors {
            let next = self.factor(factor)?;
            if product.is_difference() && next.is_difference() {
                return Err(Problem::new(
                    "the reversible law is a product of differences, so its two directions are not clear",
                    "write it as two reactions, or mark it reversible=\"false\"",
                ));
            }
            let term = |side: &Option<Expr>| {
                side.clone().map(|side| product.clone().map(|part| part.times(side.clone())))
            };
            product = Parts::sum(
                term(&next.plus).into_iter().chain(term(&next.minus).map(Parts::negated)).collect(),
            );
        }
        Ok(product)
    }

    /// Like [`parts`](Self::parts), but `1 - p` and the `X - 1` of `2 X` are not differences.
    fn factor(&mut self, expr: &Expr) -> Result<Parts, Problem> {
        let names_species = expr.names().iter().any(|name| {
            self.symbols.index(name).is_some_and(|at| {
                self.symbols.species(at).is_some() || self.symbols.formulas[at].is_some()
            })
        });
        if !names_species {
            return Ok(self.by_sign(expr));
        }
        if self.counts_pairs(expr) { Ok(Parts::positive(expr)) } else { self.parts(expr) }
    }

    /// Whether `expr` counts the partners that are left when a species reacts with itself.
    fn counts_pairs(&mut self, expr: &Expr) -> bool {
        let (Expr::Apply(op @ (Op::Minus | Op::Plus), _), [first, second]) = (expr, expr.args())
        else {
            return false;
        };
        let mut value =
            |expr| self.symbols.meaning(expr).ok().and_then(|meaning| meaning.constant());
        self.reaction.reactants.iter().any(|reactant| {
            let same =
                self.reaction.reactants.iter().filter(|other| other.species == reactant.species);
            let taken: f64 = same.filter_map(|part| value(&part.stoichiometry.expr)).sum();
            let (species, less) = if first.names().contains(&&*reactant.species) {
                (first, second)
            } else {
                (second, first)
            };
            let is_lowered = value(less).is_some_and(|less| (*op == Op::Minus) == (less > 0.0));
            taken > 1.0
                && is_lowered
                && species.names() == [&*reactant.species]
                && (*op == Op::Plus || species == first)
        })
    }

    fn formula(&self, name: &str) -> Option<Expr> {
        let at = self.symbols.index(name)?;
        let is_rate = matches!(self.symbols.symbol(at).1.kind, Kind::Parameter | Kind::Reaction);
        // A rule that folds to a constant is never walked, however large it is written out.
        let varies =
            self.symbols.meanings[at].as_ref().is_ok_and(|meaning| meaning.constant().is_none());
        self.symbols.formulas[at].clone()?.ok().filter(|_| is_rate && varies)
    }

    fn by_sign(&mut self, expr: &Expr) -> Parts {
        match self.symbols.meaning(expr).ok().and_then(|meaning| meaning.constant()) {
            Some(value) if value < 0.0 => Parts::positive(&Expr::Number(-value)).negated(),
            _ => Parts::positive(expr),
        }
    }
}
