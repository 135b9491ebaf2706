//! The totals that fast bindings conserve, and formulas that read nothing else of their species.

use std::collections::BTreeMap;

use super::bindings::{Binding, Changes};
use crate::base::problem::Problem;
use crate::expr::{Expr, Op};
use crate::network::Network;

/// Each fast species is *free*, or a complex of free ones. The slot of a free species comes to hold
/// its total, with what is bound of it, and that of a complex is 0 for good.
pub struct Totals {
    /// By slot of a fast species, the free ones that one molecule of it holds.
    pub parts: BTreeMap<usize, Changes>,
}

fn collected(terms: impl IntoIterator<Item = (usize, f64)>) -> Changes {
    let mut sums = BTreeMap::<usize, f64>::new();
    terms.into_iter().for_each(|(slot, by)| *sums.entry(slot).or_default() += by);
    sums.into_iter().filter(|(_, by)| *by != 0.0).collect()
}

impl Totals {
    /// Every complex can part, step by step, into its free species. So the state in which nothing is
    /// bound can be reached from all that have its totals, and they have one equilibrium.
    pub fn new(network: &Network, bindings: &[Binding]) -> Result<Self, Problem> {
        let mut totals = Self { parts: BTreeMap::new() };
        let mut open = Vec::from_iter(bindings.iter().map(|binding| binding.partings(network)));
        loop {
            // A conversion can be read either way, so it waits until it hangs on to what is known.
            let usable = open
                .iter()
                .enumerate()
                .flat_map(|(at, all)| all.iter().map(move |parting| (at, parting, all.len())));
            let usable = usable.filter(|(_, (complex, parts), _)| {
                !totals.is_complex(*complex) && totals.of(parts).iter().all(|x| x.0 != *complex)
            });
            let best = usable.min_by_key(|(_, (complex, parts), ways)| {
                (*ways, totals.is_fast(*complex), !parts.iter().any(|x| totals.is_fast(x.0)))
            });
            let Some((at, (complex, parts), _)) = best else { break };
            totals.add(*complex, parts);
            open.remove(at);
        }
        let is_kept = |binding: &&Binding| {
            totals.of(&binding.changes).is_empty()
                && binding.changes.iter().all(|(slot, _)| totals.is_fast(*slot))
        };
        let Some(odd) = bindings.iter().find(|binding| !is_kept(binding)) else {
            return Ok(totals);
        };
        let reaction = &network.reactions[odd.directions[0][0]];
        let cause = format!(
            "reaction `{}` cannot be taken as fast: it is no binding like A + B <-> C or A <-> B, whose complex can always come apart into the same species",
            reaction.id
        );
        Err(Problem::new(cause, "leave it out of the fast reactions").at(&reaction.place))
    }

    fn add(&mut self, complex: usize, parts: &Changes) {
        for &(slot, _) in parts {
            self.parts.entry(slot).or_insert_with(|| vec![(slot, 1.0)]);
        }
        self.parts.insert(complex, self.of(parts));
        self.parts = self.parts.iter().map(|(slot, parts)| (*slot, self.of(parts))).collect();
    }

    pub fn is_fast(&self, slot: usize) -> bool {
        self.parts.contains_key(&slot)
    }

    pub fn is_complex(&self, slot: usize) -> bool {
        self.parts.get(&slot).is_some_and(|parts| parts[0].0 != slot)
    }

    pub fn reads_fast(&self, expr: &Expr) -> bool {
        expr.any(&|part| matches!(part, Expr::Slot(slot) if self.is_fast(*slot)))
    }

    /// What one molecule in `slot` adds to the slots of the reduced network.
    pub fn parts_of(&self, slot: usize) -> Changes {
        self.parts.get(&slot).cloned().unwrap_or_else(|| vec![(slot, 1.0)])
    }

    fn of(&self, molecules: &Changes) -> Changes {
        collected(molecules.iter().flat_map(|&(slot, count)| {
            self.parts_of(slot).into_iter().map(move |(part, each)| (part, each * count))
        }))
    }

    /// The species that hold the free one in `slot`, each with how many molecules of it.
    pub fn members(&self, slot: usize) -> Changes {
        let held = |parts: &Changes| parts.iter().find(|part| part.0 == slot).map(|part| part.1);
        self.parts.iter().filter_map(|(member, parts)| Some((*member, held(parts)?))).collect()
    }

    /// `expr` over the totals, if no fast reaction can change its value.
    pub fn conserved(&self, expr: &Expr) -> Option<Expr> {
        let (mut terms, mut rest) = (Vec::new(), Vec::new());
        match (expr, expr.args()) {
            _ if !self.reads_fast(expr) => return Some(expr.clone()),
            (Expr::Apply(op, _), [a, b]) if op.is_comparison() => {
                let difference = Expr::apply(Op::Minus, [a.clone(), b.clone()]);
                return match self.conserved(a).zip(self.conserved(b)) {
                    Some(sides) => Some(Expr::apply(*op, <[Expr; 2]>::from(sides))),
                    None => {
                        Some(Expr::apply(*op, [self.conserved(&difference)?, Expr::Number(0.0)]))
                    }
                };
            }
            _ => self.linear(expr, 1.0, &mut terms, &mut rest)?,
        }
        let terms = collected(terms);
        let weight = |slot: usize| terms.iter().find(|term| term.0 == slot).map_or(0.0, |x| x.1);
        let is_conserved = |(slot, parts): (&usize, &Changes)| {
            weight(*slot) == parts.iter().map(|&(part, each)| each * weight(part)).sum::<f64>()
        };
        let free = terms.iter().filter(|(slot, _)| !self.is_complex(*slot));
        let free = free.map(|&(slot, weight)| Expr::Number(weight).times(Expr::Slot(slot)));
        self.parts.iter().all(is_conserved).then(|| Expr::sum(free.chain(rest).collect()))
    }

    /// Cuts `factor` times `expr` into multiples of fast species, and a rest that is conserved.
    fn linear(
        &self,
        expr: &Expr,
        factor: f64,
        terms: &mut Changes,
        rest: &mut Vec<Expr>,
    ) -> Option<()> {
        let scaled = |expr: Expr| Expr::Number(factor).times(expr).fold_top();
        match (expr, expr.args()) {
            _ if !self.reads_fast(expr) => rest.push(scaled(expr.clone())),
            (Expr::Slot(slot), _) => terms.push((*slot, factor)),
            (Expr::Apply(op @ (Op::Plus | Op::Minus), _), args) => {
                for (at, arg) in args.iter().enumerate() {
                    let is_taken = *op == Op::Minus && at + 1 == args.len();
                    self.linear(arg, if is_taken { -factor } else { factor }, terms, rest)?;
                }
            }
            (Expr::Apply(Op::Times, _), [Expr::Number(by), x] | [x, Expr::Number(by)]) => {
                self.linear(x, factor * by, terms, rest)?;
            }
            (Expr::Apply(Op::Divide, _), [x, Expr::Number(by)]) => {
                self.linear(x, factor / by, terms, rest)?;
            }
            (_, args) => {
                let args = args.iter().map(|arg| self.conserved(arg)).collect::<Option<_>>()?;
                rest.push(scaled(expr.with_args(args)));
            }
        }
        Some(())
    }
}
