//! Formulas on fast species as their means in equilibrium, which depend on the totals alone.

use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::bindings::{Binding, Changes};
use super::equilibrium::{Equilibrium, Recipe};
use super::totals::Totals;
use crate::expr::{Expr, Function, Op, Variate};
use crate::network::Network;

/// Bindings that share a species or read each other's.
#[derive(Default)]
struct Group {
    species: BTreeSet<usize>,
    /// The rate and the changes of each binding, followed by those of its reverse.
    moves: Vec<(Expr, Changes)>,
}

/// What takes the formulas of a network to those of the reduced one.
pub struct Averaging {
    pub(super) totals: Totals,
    groups: Vec<Group>,
    /// By slot.
    is_count: Vec<bool>,
    /// By definition, so that formulas which are the same share what was worked out.
    known: RefCell<HashMap<String, Arc<Equilibrium>>>,
}

impl Averaging {
    pub(super) fn new(network: &Network, bindings: &[Binding], totals: Totals) -> Self {
        let mut groups: Vec<Group> = Vec::new();
        for binding in bindings {
            let is_parting =
                binding.changes.iter().any(|&(x, by)| by < 0.0 && totals.is_complex(x));
            let directions = if is_parting { [1, 0] } else { [0, 1] };
            let moves =
                directions.map(|x| (binding.rate(x, &network.reactions), binding.changes_of(x)));
            let read = moves.iter().flat_map(|(rate, _)| rate.slots());
            let all = read.chain(binding.changes.iter().map(|(slot, _)| *slot));
            let species = all.filter(|&slot| totals.is_fast(slot)).collect();
            let mut joined = Group { species, moves: moves.into() };
            while let Some(at) = groups.iter().position(|g| !g.species.is_disjoint(&joined.species))
            {
                let Group { species, moves } = groups.remove(at);
                joined.species.extend(species);
                joined.moves.extend(moves);
            }
            groups.push(joined);
        }
        let is_count = network.variables.iter().map(|variable| variable.is_count).collect();
        Self { totals, groups, is_count, known: RefCell::default() }
    }

    /// `expr` over the totals, if no fast reaction can change its value.
    pub fn conserved(&self, expr: &Expr) -> Option<Expr> {
        self.totals.conserved(expr)
    }

    fn groups_of(&self, slots: &[usize]) -> Vec<&Group> {
        self.groups.iter().filter(|g| slots.iter().any(|slot| g.species.contains(slot))).collect()
    }

    /// For each group with a species among `slots`, its complexes.
    pub(super) fn complexes(&self, slots: &[usize]) -> Vec<Vec<usize>> {
        let own = |group: &Group| {
            group.species.iter().copied().filter(|&slot| self.totals.is_complex(slot)).collect()
        };
        self.groups_of(slots).into_iter().map(own).collect()
    }

    /// The equilibrium of `values` together, and its operands in the reduced network.
    pub fn joint(&self, values: &[Expr]) -> (Arc<Equilibrium>, Vec<Expr>) {
        self.equilibrium(values, false)
    }

    fn equilibrium(&self, values: &[Expr], is_rate: bool) -> (Arc<Equilibrium>, Vec<Expr>) {
        let groups = self.groups_of(&Expr::sum(values.to_vec()).slots());
        let species = groups.iter().flat_map(|group| group.species.iter().copied());
        let (complexes, free): (Vec<_>, Vec<_>) = species.partition(|&s| self.totals.is_complex(s));
        let mut slots = Vec::from_iter(free.iter().chain(&complexes).copied().map(Expr::Slot));
        let mut own = |(rate, changes): &(Expr, Changes)| {
            let place =
                |slot: &usize| free.iter().chain(&complexes).take_while(|s| *s != slot).count();
            let changes = changes.iter().map(|(slot, by)| (place(slot), *by)).collect();
            (self.localised(rate, &mut slots), changes)
        };
        let groups =
            groups.iter().map(|group| group.moves.iter().map(&mut own).collect()).collect();
        let values = values.iter().map(|value| self.localised(value, &mut slots)).collect();
        let is_count =
            slots.iter().map(|x| matches!(x, Expr::Slot(at) if self.is_count[*at])).collect();
        let (free, complexes) = (free.len(), complexes.len());
        let new = Equilibrium::new(Recipe { free, is_count, complexes, groups, values, is_rate });
        slots.drain(free..free + complexes);
        let mut known = self.known.borrow_mut();
        (Arc::clone(known.entry(new.definition().into()).or_insert(Arc::new(new))), slots)
    }

    /// Each largest part that reads no fast species gets a slot too. It stays outside as an operand,
    /// where switches on time are found in it as in any formula.
    fn localised(&self, expr: &Expr, slots: &mut Vec<Expr>) -> Expr {
        if expr.constant().is_some() {
            expr.clone()
        } else if self.totals.reads_fast(expr) && !expr.args().is_empty() {
            expr.with_args(expr.args().iter().map(|arg| self.localised(arg, slots)).collect())
        } else {
            let at = slots.iter().position(|known| known == expr).unwrap_or(slots.len());
            slots.extend((at == slots.len()).then(|| expr.clone()));
            Expr::Slot(at)
        }
    }

    pub fn mean(&self, expr: &Expr) -> Expr {
        self.mean_where(expr, &[], false)
    }

    /// The mean of what is `expr` where all `conditions` hold, and else 0. Factors that read no fast
    /// species stay outside, so that a signal is still seen to be one.
    pub(super) fn mean_where(&self, expr: &Expr, conditions: &[Expr], is_rate: bool) -> Expr {
        let is_slow = |expr: &Expr| !self.totals.reads_fast(expr);
        let mean = |expr: &Expr, is_rate| self.mean_where(expr, conditions, is_rate);
        if let Some(conserved) = self.conserved(expr).filter(|_| conditions.is_empty()) {
            return conserved;
        }
        match (expr, expr.args()) {
            (Expr::Number(1.0), _) => {}
            _ if is_slow(expr) => return expr.clone().times(mean(&Expr::Number(1.0), false)),
            (Expr::Apply(Op::Times, _), _) | (Expr::Apply(Op::Divide, _), [_, _]) => {
                let (outside, inside) = self.factors(expr);
                if outside != Expr::Number(1.0) {
                    return outside.times(mean(&inside, is_rate));
                }
            }
            (Expr::Apply(Op::Plus, _), terms) => {
                return Expr::sum(terms.iter().map(|term| mean(term, false)).collect());
            }
            _ => {}
        }
        let guard = Expr::apply(Op::And, conditions).fold_top();
        let value = Expr::apply(Op::Piecewise, [expr.clone(), guard, Expr::Number(0.0)]).fold_top();
        let (equilibrium, operands) = self.equilibrium(&[value], is_rate);
        Expr::Mean(Function(equilibrium), operands.into())
    }

    /// `expr` as a product of what reads no fast species, and the rest.
    fn factors(&self, expr: &Expr) -> (Expr, Expr) {
        let one = || Expr::Number(1.0);
        match (expr, expr.args()) {
            _ if !self.totals.reads_fast(expr) => (expr.clone(), one()),
            (Expr::Apply(Op::Times, _), all) => {
                let each = all.iter().map(|factor| self.factors(factor));
                each.fold((one(), one()), |all, own| (all.0.times(own.0), all.1.times(own.1)))
            }
            (Expr::Apply(Op::Divide, _), [above, below]) => {
                let [above, below] = [above, below].map(|part| self.factors(part));
                (above.0.over(below.0), above.1.over(below.1))
            }
            _ => (one(), expr.clone()),
        }
    }
}
