//! The network over the model's own names, with no value filled in.
//!
//! In these expressions a slot is a variable, and a name is one of the [`Definition`]s.

mod ids;
mod sliced;

use std::collections::HashMap;

use indexmap::IndexMap;

pub use ids::{Definition, Role};
pub use sliced::{Sliced, WrittenEvent};

use super::symbols::Symbols;
use crate::expr::Expr;
use crate::network::{Event, Reaction};
use crate::sbml;
use ids::Ids;

/// What a writer needs to state the model with its constants left open.
#[derive(Clone, Default)]
pub struct Written {
    /// Each comes after those that it reads.
    definitions: IndexMap<String, Definition>,
    /// The definitions whose values have gone into something else, and what that is.
    fixed: IndexMap<String, &'static str>,
    /// What each id stands for in a model's math, and in a property.
    in_math: HashMap<String, Expr>,
    in_property: HashMap<String, Expr>,
    /// By reaction of the network.
    laws: Vec<Expr>,
    /// By id, for the events that act at once.
    events: HashMap<String, WrittenEvent>,
    /// By slot, its value before any event.
    initial: Vec<Expr>,
    /// By slot, all that its events and its rate rule read.
    setters: HashMap<usize, Vec<Expr>>,
    constraints: Vec<Expr>,
}

impl Written {
    pub(in crate::network) fn new(symbols: &mut Symbols, reactions: &[Reaction]) -> Self {
        if !symbols.problems.is_empty() {
            return Self::default();
        }
        let Ids { definitions, fixed, in_math, in_property, initial } = Ids::new(symbols);
        let mut this =
            Self { definitions, fixed, in_math, in_property, initial, ..Self::default() };
        this.laws = reactions.iter().map(|reaction| this.math(&reaction.law)).collect();
        for (expr, reason) in &symbols.built_in {
            this.fix(&this.math(expr), reason);
        }
        let document = symbols.document;
        document.reactions.iter().for_each(|reaction| this.fix_participants(symbols, reaction));
        for event in &document.events {
            let written = this.event(symbols, event);
            this.events.extend(written.map(|written| (event.id.clone(), written)));
        }
        for (slot, rate) in symbols.slots.iter().zip(&symbols.rates) {
            let (Some(slot), Some(Ok(rate))) = (slot, rate) else { continue };
            let rate = this.math(rate);
            this.setters.entry(*slot).or_default().push(rate);
        }
        for math in
            document.constraints.iter().filter_map(|constraint| constraint.math.as_ref().ok())
        {
            let constraint = this.inlined(symbols, &math.expr);
            this.constraints.push(constraint);
        }
        this
    }

    /// What a formula of the model stands for.
    fn math(&self, expr: &Expr) -> Expr {
        ids::replace_names(expr, &self.in_math)
    }

    pub fn in_property(&self, id: &str) -> Option<Expr> {
        self.in_property.get(id).cloned()
    }

    /// The rate of a reaction of the network, wherever its guards allow it.
    pub fn law(&self, reaction: usize) -> Option<&Expr> {
        self.laws.get(reaction)
    }

    /// Notes that a property has the value of `id` built in.
    pub fn fix_id(&mut self, id: &str, reason: &'static str) {
        self.fix(&self.in_property(id).unwrap_or_else(|| Expr::name(id)), reason);
    }

    /// For where the model's plain constraints are the properties.
    pub fn fix_constraints(&mut self) {
        for constraint in std::mem::take(&mut self.constraints) {
            self.fix(&constraint, "a constraint reads it");
        }
    }

    pub fn fix_all(&mut self, reason: &'static str) {
        self.fixed.extend(self.definitions.keys().map(|id| (id.clone(), reason)));
    }

    /// Notes that the values of the names in `expr` are built into what `reason` tells of.
    fn fix(&mut self, expr: &Expr, reason: &'static str) {
        for name in expr.names() {
            self.fixed.entry(name.into()).or_insert(reason);
        }
    }

    fn inlined(&self, symbols: &mut Symbols, math: &Expr) -> Expr {
        self.math(&symbols.functions.inline(math).unwrap_or_else(|_| math.clone()))
    }

    fn fix_participants(&mut self, symbols: &mut Symbols, reaction: &sbml::Reaction) {
        for part in reaction.reactants.iter().chain(&reaction.products) {
            let Some(at) = symbols.index(&part.species) else { continue };
            let Some(species) = symbols.species(at) else { continue };
            for factor in species.conversion_factor.iter().chain([&part.stoichiometry.expr]) {
                let factor = self.inlined(symbols, factor);
                self.fix(&factor, "it gives a stoichiometry");
            }
            if !species.boundary && symbols.slots[at].is_none() {
                let amount = self.math(&Expr::name(&part.species));
                self.fix(&amount, "it decides whether a reaction has its reactants");
            }
        }
    }

    /// `None` if the event keeps the form that the network gave it.
    fn event(&mut self, symbols: &mut Symbols, event: &sbml::Event) -> Option<WrittenEvent> {
        const REASON: &str = "it decides when an event acts";
        let trigger = self.inlined(symbols, &event.trigger.expr);
        for math in event.delay.iter().chain(&event.priority) {
            let expr = self.inlined(symbols, &math.expr);
            self.fix(&expr, REASON);
        }
        let (mut values, mut is_plain) = (HashMap::new(), event.delay.is_none());
        for assignment in &event.assignments {
            let Some(at) = symbols.index(&assignment.variable) else { continue };
            let mut value = self.inlined(symbols, &assignment.math.expr);
            if let Some(species) = symbols.species(at) {
                let volume = self.math(&symbols.volume(species));
                is_plain &= self.resolved(&volume).constant().is_some();
                value = value.times(volume.times(symbols.scale_of(species)));
            }
            values.extend(symbols.slots[at].map(|slot| (slot, value)));
        }
        for (slot, value) in &values {
            self.setters.entry(*slot).or_default().extend([value.clone(), trigger.clone()]);
        }
        if !is_plain {
            values.values().for_each(|value| {
                self.fix(value, "a delay or a changing volume hides its part in an event")
            });
        }
        // The network has left out a timed event that does not fire with these values.
        let is_timed = self.resolved(&trigger).slots().is_empty();
        if !is_plain || is_timed && self.switched(&trigger).is_none() {
            self.fix(&trigger, REASON);
        }
        is_plain.then_some(WrittenEvent { trigger, values })
    }

    /// For a trigger on the state that a constant decides, as in `X > 5 && is_on`, the same with the
    /// values filled in and nothing worked out.
    fn switched(&self, trigger: &Expr) -> Option<Expr> {
        let filled = trigger
            .rewrite(&mut |part| if part.args().is_empty() { self.resolved(&part) } else { part });
        let is_switched = !filled.slots().is_empty()
            && !filled.reads_time()
            && filled.fold().constant().is_some();
        is_switched.then_some(filled)
    }

    /// Keeps such events, and what they set, from being sliced away. Says whether there are any.
    pub fn restore_triggers(&self, events: &mut [Event]) -> bool {
        let mut is_changed = false;
        for event in events {
            if let Some(trigger) =
                self.events.get(&event.id).and_then(|own| self.switched(&own.trigger))
            {
                (event.trigger, is_changed) = (trigger, true);
            }
        }
        is_changed
    }

    fn resolved(&self, expr: &Expr) -> Expr {
        Definition::fill_in(expr, &self.definitions)
    }
}
