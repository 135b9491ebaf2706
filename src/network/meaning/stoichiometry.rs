//! What a reaction needs, and what it changes.

use std::collections::BTreeMap;

use super::reversible::Change;
use super::symbols::Symbols;
use crate::base::problem::{Problem, suggestion};
use crate::base::text::number;
use crate::expr::{Expr, Op};
use crate::network::{initial_value, whole};
use crate::sbml::{Math, Participant, Reaction};

/// The molecules of each species on one side of a reaction, by symbol.
pub type Side = BTreeMap<usize, Expr>;

pub struct Stoichiometry {
    /// The reactants and the products.
    sides: [Side; 2],
    /// What a forward firing adds to each count, by slot.
    changes: BTreeMap<usize, Expr>,
}

impl Stoichiometry {
    /// Faults are recorded, and their participants are left out.
    pub fn new(symbols: &mut Symbols, reaction: &Reaction) -> Self {
        let mut this = Self { sides: Default::default(), changes: BTreeMap::new() };
        for (side, participants) in
            [&reaction.reactants, &reaction.products].into_iter().enumerate()
        {
            participants.iter().for_each(|part| this.add(symbols, reaction, side, part));
        }
        let species: Side = this.sides.iter().flatten().map(|(&at, x)| (at, x.clone())).collect();
        for &at in species.keys() {
            if let Err(problem) = this.convert(symbols, reaction, at) {
                let subject = format!("reaction `{}`", reaction.id);
                symbols.problems.push(problem.within(&subject).at(&reaction.place));
            }
        }
        this
    }

    fn add(&mut self, symbols: &mut Symbols, reaction: &Reaction, side: usize, part: &Participant) {
        let (id, subject) = (&*part.species, format!("reaction `{}`", reaction.id));
        let Some(at) = symbols.index(id).filter(|&at| symbols.species(at).is_some()) else {
            let all = (0..symbols.slots.len()).filter(|&at| symbols.species(at).is_some());
            let hint = suggestion(id, all.take(10_000).map(|at| symbols.symbol(at).0));
            let cause = format!("{subject}: the model has no species `{id}`");
            let problem = Problem::new(cause, format!("{hint}declare it"));
            return symbols.problems.push(problem.at(&part.stoichiometry.place));
        };
        let Some(molecules) = symbols.resolve_math(&part.stoichiometry, &subject) else { return };
        // A negative stoichiometry puts the species on the other side.
        let (side, molecules) = match molecules {
            Expr::Number(value @ ..0.0) => (1 - side, Expr::Number(-value)),
            other => (side, other),
        };
        let earlier = self.sides[side].remove(&at);
        self.sides[side]
            .insert(at, Expr::sum(earlier.into_iter().chain([molecules]).collect()).fold_top());
    }

    /// Applies a species' conversion factor, which multiplies its net change. A firing needs its
    /// stoichiometry, or what it uses up if that is more.
    fn convert(
        &mut self,
        symbols: &mut Symbols,
        reaction: &Reaction,
        at: usize,
    ) -> Result<(), Problem> {
        let (Some(species), Some(slot)) = (symbols.species(at), symbols.count_slot(at)) else {
            return Ok(());
        };
        symbols.require_stated_extent(species, reaction);
        let in_molecules = symbols.scale_of(species).over(symbols.extent_scale(reaction)).fold();
        let factor =
            species.conversion_factor.clone().map_or(Expr::Number(1.0), |x| x.times(in_molecules));
        let factor = Math { expr: factor, place: reaction.place.clone() };
        let subject = format!("reaction `{}`", reaction.id);
        let Some(factor) = symbols.resolve_math(&factor, &subject) else { return Ok(()) };
        let checked = |molecules: Expr| {
            let Some(value) = molecules.constant() else { return Ok(molecules) };
            whole(value, false).map(Expr::Number).ok_or_else(|| {
                let (id, value) = (symbols.symbol(at).0, number(value.abs()));
                let cause = format!(
                    "the stoichiometry of `{id}` is {value}, which is not a count of molecules"
                );
                Problem::new(cause, "use whole numbers")
            })
        };
        let [left, right] =
            self.sides.each_ref().map(|side| side.get(&at).cloned().unwrap_or(Expr::Number(0.0)));
        let net = Expr::apply(Op::Minus, [right.clone(), left.clone()]).fold_top();
        let change = checked(if left == right {
            Expr::Number(0.0)
        } else {
            net.times(factor.clone()).fold_top()
        })?;
        let needs = match factor {
            Expr::Number(1.0) => [left, right],
            _ => {
                let loss = Expr::apply(Op::Minus, [change.clone()]);
                [(left, loss), (right, change.clone())].map(|(stated, used)| {
                    Expr::apply(Op::Max, [Expr::apply(Op::Ceiling, [stated]), used]).fold()
                })
            }
        };
        for (side, need) in self.sides.iter_mut().zip(needs) {
            let need = checked(need)?;
            if side.contains_key(&at) || need != Expr::Number(0.0) {
                side.insert(at, need);
            }
        }
        if change != Expr::Number(0.0) {
            self.changes.insert(slot, change);
        }
        Ok(())
    }

    /// What a direction takes, and what it makes.
    pub fn sides(&self, is_reverse: bool) -> [&Side; 2] {
        [is_reverse, !is_reverse].map(|side| &self.sides[usize::from(side)])
    }

    pub fn changes(&self, is_reverse: bool) -> Vec<(usize, Expr)> {
        let undone = |by: &Expr| Expr::apply(Op::Minus, [by.clone()]).fold_top();
        let changes = self.changes.iter();
        changes
            .map(|(&slot, by)| (slot, if is_reverse { undone(by) } else { by.clone() }))
            .collect()
    }

    /// The counts that it changes, with their stoichiometries at time 0.
    pub fn counts(&self, symbols: &Symbols) -> Vec<Change> {
        let molecules = |at: usize, side: &Side| {
            side.get(&at).and_then(|x| initial_value(x, &symbols.variables)).unwrap_or(0.0)
        };
        let mut species: Vec<usize> = self.sides.iter().flat_map(Side::keys).copied().collect();
        species.sort_unstable();
        species.dedup();
        let change = |at| {
            Some((symbols.count_slot(at)?, self.sides.each_ref().map(|side| molecules(at, side))))
        };
        species.into_iter().filter_map(change).filter(|(_, [left, right])| left != right).collect()
    }
}
