//! Amounts and concentrations as molecules, and which ids make up the state.

use std::collections::HashSet;

use super::{Meaning, Symbols};
use crate::base::problem::Problem;
use crate::base::text::number;
use crate::expr::{Expr, stored};
use crate::network::run::draws::has_draw;
use crate::network::run::start::values_of;
use crate::network::{Doubt, Variable, count};
use crate::sbml::{Kind, MOLE, Reaction, Species, Substance};

/// An amount in moles has a few digits, so it is a whole count if it is this close to one:
/// 16.6054 nM in a femtolitre is 10.000006 molecules.
const TYPED_ERROR: f64 = 1e-4;

impl Symbols<'_> {
    /// Molecules in one unit of a species' amount.
    pub fn scale_of(&self, species: &Species) -> Expr {
        self.molecules_in(&species.unit)
    }

    /// Firings in one unit of a reaction's law.
    pub fn extent_scale(&self, reaction: &Reaction) -> Expr {
        self.molecules_in(&reaction.extent)
    }

    /// A unit that cannot be converted is reported where a count needs it.
    fn molecules_in(&self, unit: &Result<Substance, Problem>) -> Expr {
        let declared = unit.as_ref().ok().filter(|_| self.settings.units);
        let own = |scale| if scale == MOLE { self.document.avogadro } else { scale };
        let scale = self.settings.scale.map_or(1.0, own);
        Expr::Number(scale * declared.map_or(1.0, |unit| unit.molecules))
    }

    /// Records the fault of a unit that is to be converted, once for each cause.
    pub fn require_unit(&mut self, unit: &Result<Substance, Problem>) {
        let Some(problem) = unit.as_ref().err().filter(|_| self.settings.units) else { return };
        let problem = problem.clone().within("--units");
        if self.problems.iter().all(|known| known.cause() != problem.cause()) {
            self.problems.push(problem);
        }
    }

    /// A file that gives its species a unit, and none to its laws, hardly means those in moles.
    pub fn require_stated_extent(&mut self, species: &Species, reaction: &Reaction) {
        let (Ok(unit), Ok(extent)) = (&species.unit, &reaction.extent) else { return };
        if extent.is_default && unit.molecules != extent.molecules {
            let problem = Problem::new(
                format!(
                    "species are declared in `{}`, but the laws have no unit of their own, and so would be read in moles",
                    unit.name
                ),
                "leave out --units if the amounts are molecules; or else define the unit `substance` as that of the laws",
            );
            self.require_unit(&Err(problem.at(&reaction.place)));
        }
    }

    /// What the species' amount is divided by where math names it.
    pub fn volume(&self, species: &Species) -> Expr {
        if self.is_read_as_amount(species) { Expr::Number(1.0) } else { self.size(species) }
    }

    pub fn is_read_as_amount(&self, species: &Species) -> bool {
        species.only_substance || self.settings.counts
    }

    /// The size of its compartment; 1 for a point that has none.
    pub fn size(&self, species: &Species) -> Expr {
        match self.document.symbols.get(&species.compartment).map(|symbol| &symbol.kind) {
            Some(Kind::Compartment { has_dimensions: false }) => Expr::Number(1.0),
            _ => Expr::name(&species.compartment),
        }
    }

    /// Whether math reads `name` as a concentration that differs from its amount.
    pub fn is_diluted(&mut self, name: &str) -> bool {
        let Some(species) = self.index(name).and_then(|at| self.species(at)) else {
            return false;
        };
        self.meaning(&self.volume(species)).is_ok_and(|size| size != Expr::Number(1.0))
    }

    pub fn is_compartment(&self, id: &str) -> bool {
        let kind = self.document.symbols.get(id).map(|symbol| &symbol.kind);
        matches!(kind, Some(Kind::Compartment { .. }))
    }

    pub fn is_ignored_volume(&self, at: usize) -> bool {
        self.settings.ignore_volumes && self.is_compartment(self.symbol(at).0)
    }

    /// The slot of a species that reactions change.
    pub fn count_slot(&self, at: usize) -> Option<usize> {
        self.slots[at].filter(|&slot| self.variables[slot].is_count)
    }

    /// How many molecules of a species there are.
    pub fn molecules(&mut self, at: usize, species: &Species) -> Meaning {
        let scale = self.scale_of(species);
        match (self.slots[at], &self.formulas[at], &self.amounts[at]) {
            (Some(slot), ..) if self.rates[at].is_none() => Ok(Expr::Slot(slot)),
            (None, None, Some(amount)) => {
                let molecules = amount.clone()?.times(scale).fold();
                Ok(molecules.constant().map_or(molecules, |value| Expr::Number(stored(value))))
            }
            _ => self
                .meaning(&Expr::name(self.symbol(at).0).times(self.volume(species)).times(scale)),
        }
    }

    /// Species that reactions or commands change, and whatever events or rate rules change. A species'
    /// slot holds its molecules, but under a rate rule its value in math.
    pub(super) fn choose_variables(&mut self) {
        let document = self.document;
        let parts = document.reactions.iter().flat_map(|r| r.reactants.iter().chain(&r.products));
        let updates = document.commands.iter().flat_map(|command| &command.updates);
        let updated = updates.filter_map(|to| document.ranges.get(&to.variable)?.holder.as_deref());
        let reacting: HashSet<&str> = parts
            .filter(|part| part.stoichiometry.expr != Expr::Number(0.0))
            .map(|part| &*part.species)
            .chain(updated)
            .collect();
        let assignments = document.events.iter().flat_map(|event| &event.assignments);
        let assigned: HashSet<&str> = assignments.map(|a| &*a.variable).collect();
        for at in 0..document.symbols.len() {
            let ((id, symbol), species) = (self.symbol(at), self.species(at));
            let is_count =
                reacting.contains(id) && species.is_some_and(|s| !s.boundary && !s.constant);
            let flows = self.rates[at].is_some();
            let start = self.amounts[at].as_ref().unwrap_or(&self.initial[at]);
            let is_drawn = self.formulas[at].is_none() && start.as_ref().is_ok_and(has_draw);
            let changes = is_count || flows || is_drawn || assigned.contains(id);
            if !changes || self.is_ignored_volume(at) {
                continue;
            }
            if self.formulas[at].is_some() {
                let cause = format!(
                    "`{id}` is given by a rule, yet a reaction, an event or a rate rule changes it"
                );
                let way_out = "remove one of the two, or make it a boundary species";
                self.problems.push(Problem::new(cause, way_out).at(&symbol.place));
                continue;
            }
            let start = match species.zip(self.amounts[at].clone()).filter(|_| !flows) {
                Some((species, amount)) => amount.map(|x| x.times(self.scale_of(species)).fold()),
                None => self.initial[at].clone(),
            };
            let start = self.needed(start, &symbol.place);
            let drawn = start.clone().filter(has_draw);
            let mut initial = match &drawn {
                Some(drawn) => self.likeliest(at, drawn),
                None => start.and_then(|start| start.constant()),
            };
            if let Some(species) = species.filter(|_| is_count && !flows) {
                self.require_unit(&species.unit);
                initial = initial.map(|amount| self.initial_count(at, amount));
            }
            self.slots[at] = Some(self.variables.len());
            let initial = initial.map_or(f64::NAN, stored);
            self.variables.push(Variable { drawn, ..Variable::new(id.into(), initial, is_count) });
        }
    }

    /// Faults are recorded.
    fn likeliest(&mut self, at: usize, drawn: &Expr) -> Option<f64> {
        let ((id, symbol), species) = (self.symbol(at), self.species(at));
        let (what, way_out) = match values_of(drawn) {
            _ if species.is_some_and(|species| self.scale_of(species) != Expr::Number(1.0)) => (
                "draws in the file's units of amount, which are not molecules here".into(),
                "write the model in molecules, and leave out --scale and --units",
            ),
            Ok(values) => {
                return values.into_iter().max_by(|a, b| a.1.total_cmp(&b.1)).map(|x| x.0);
            }
            Err(what) => (what, "correct the draw"),
        };
        let problem = Problem::new(format!("the initial value of `{id}` {what}"), way_out);
        self.problems.push(problem.at(&symbol.place));
        None
    }

    fn initial_count(&mut self, at: usize, amount: f64) -> f64 {
        let (id, symbol) = self.symbol(at);
        let is_typed =
            self.settings.units && (amount - amount.round()).abs() <= TYPED_ERROR * amount;
        let Some(whole) = count(amount, self.settings.round || is_typed) else {
            let cause = format!(
                "species `{id}` starts at {}, which is not a count of molecules",
                number(amount)
            );
            if count(amount, true).is_some() {
                self.doubts.push(Doubt::Fraction { problem: self.problems.len(), amount });
            }
            let way_out =
                format!("give it a whole amount from 0 to 2^53, in the model or with --set {id}=N");
            self.problems.push(Problem::new(cause, way_out).at(&symbol.place));
            return amount;
        };
        if count(amount, false).is_none() {
            let [whole, amount] = [whole, amount].map(number);
            self.notes.push(format!("`{id}` starts at {whole}, rounded from {amount}"));
        }
        whole
    }
}
