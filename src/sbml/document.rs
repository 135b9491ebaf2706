//! What a file says, in one form for all levels of SBML and for PRISM's language, with submodels and
//! modules written out.

use std::path::PathBuf;
use std::sync::Arc;

use indexmap::IndexMap;

use crate::base::problem::{Place, Problem};
use crate::expr::Expr;

/// Calls of MathML's own symbols start with this, which no id of a function does.
pub const BUILT_IN: char = '@';

#[derive(Debug, Default)]
pub struct Document {
    pub id: Option<String>,
    pub symbols: IndexMap<String, Symbol>,
    pub functions: IndexMap<String, Function>,
    pub initial_assignments: Vec<Assignment>,
    pub rules: Vec<Assignment>,
    pub rate_rules: Vec<Assignment>,
    pub algebraic_rules: Vec<Place>,
    pub reactions: Vec<Reaction>,
    pub commands: Vec<Command>,
    /// By id: the whole numbers that it may be.
    pub ranges: IndexMap<String, Range>,
    /// What names stand for in a property alone: labels, rewards, and ids that are truth values.
    pub definitions: IndexMap<String, Expr>,
    pub events: Vec<Event>,
    pub constraints: Vec<Constraint>,
    /// The molecules in a mole: by the file's own number, if it has one.
    pub avogadro: f64,
    /// What could not be read. It is reported together with the problems of meaning.
    pub problems: Vec<Problem>,
    /// By id: what could not be read of its definition. That counts only if the id is used.
    pub faults: IndexMap<String, Problem>,
    pub notes: Vec<String>,
    pub files: Vec<PathBuf>,
    pub units: Units,
}

/// The units that a file declares, as they are shown to people.
#[derive(Debug, Default)]
pub struct Units {
    pub time: Option<String>,
    /// Of parameters and compartments.
    pub by_id: IndexMap<String, String>,
}

impl Units {
    #[cfg(feature = "cli")]
    pub fn of(&self, id: &str) -> Option<&str> {
        self.by_id.get(id).map(String::as_str)
    }
}

impl Document {
    /// Whether any formula reads `name`.
    pub fn mentions(&self, name: &str) -> bool {
        self.laws().chain(self.other_formulas()).any(|expr| expr.names().contains(&name))
    }

    pub fn laws(&self) -> impl Iterator<Item = &Expr> {
        self.reactions.iter().filter_map(|reaction| Some(&reaction.law.as_ref()?.expr))
    }

    pub fn other_formulas(&self) -> impl Iterator<Item = &Expr> {
        let in_events = self.events.iter().flat_map(|event| &event.assignments);
        let lists = [&self.initial_assignments, &self.rules, &self.rate_rules];
        let assigned = lists.into_iter().flatten().chain(in_events).map(|a| &a.math);
        let participants =
            self.reactions.iter().flat_map(|r| r.reactants.iter().chain(&r.products));
        let amounts = participants.map(|participant| &participant.stoichiometry);
        let timing = self
            .events
            .iter()
            .flat_map(|e| [&e.trigger].into_iter().chain(&e.delay).chain(&e.priority));
        let conditions = self.constraints.iter().filter_map(|c| c.math.as_ref().ok());
        let updates = self.commands.iter().flat_map(|command| &command.updates).map(|a| &a.math);
        let maths = assigned.chain(updates).chain(amounts).chain(timing).chain(conditions);
        let commands = self.commands.iter().flat_map(|command| [&command.guard, &command.rate]);
        let ends = self.ranges.values().flat_map(|range| &range.ends);
        let bodies = self.functions.values().filter_map(|function| function.body.as_ref().ok());
        let factors = self.symbols.values().filter_map(|symbol| match &symbol.kind {
            Kind::Species(species) => species.conversion_factor.as_ref(),
            _ => None,
        });
        maths.map(|math| &math.expr).chain(commands).chain(ends).chain(bodies).chain(factors)
    }
}

#[derive(Clone, Debug)]
pub struct Math {
    pub expr: Expr,
    pub place: Place,
}

#[derive(Debug)]
pub struct Symbol {
    pub kind: Kind,
    /// What people call it, where that is not its id.
    pub name: Option<String>,
    pub value: Option<f64>,
    pub place: Place,
}

#[derive(Debug)]
pub enum Kind {
    Compartment {
        has_dimensions: bool,
    },
    Species(Species),
    Parameter,
    /// Its id is `reaction.name`.
    LocalParameter,
    SpeciesReference,
    Reaction,
}

#[derive(Debug)]
pub struct Species {
    pub compartment: String,
    /// Whether [`Symbol::value`] is a concentration and not an amount.
    pub given_as_concentration: bool,
    pub only_substance: bool,
    /// A boundary species neither changes by reactions nor blocks them.
    pub boundary: bool,
    pub constant: bool,
    pub conversion_factor: Option<Expr>,
    /// A fault counts only where units are to be converted.
    pub unit: Result<Substance, Problem>,
}

/// A unit of substance.
#[derive(Clone, Debug)]
pub struct Substance {
    pub name: String,
    pub molecules: f64,
    /// Whether it is the mole only because a file of Level 1 or 2 does not define `substance`.
    pub is_default: bool,
}

#[derive(Debug)]
pub struct Function {
    /// The id without the prefix of its submodel.
    pub own_id: String,
    /// The distribution that it draws from, in lower case, if it is marked as a draw.
    pub draw: Option<String>,
    pub parameters: usize,
    /// Parameters are slots. A fault counts only if the function is called.
    pub body: Result<Expr, Problem>,
}

#[derive(Clone, Debug)]
pub struct Assignment {
    pub variable: String,
    pub math: Math,
}

#[derive(Debug)]
pub struct Reaction {
    pub id: String,
    pub reversible: bool,
    pub fast: bool,
    pub reactants: Vec<Participant>,
    pub products: Vec<Participant>,
    pub law: Option<Math>,
    /// The unit in which the law counts firings.
    pub extent: Result<Substance, Problem>,
    pub place: Place,
}

#[derive(Debug)]
pub struct Participant {
    pub species: Arc<str>,
    pub stoichiometry: Math,
}

/// Where its guard holds, it gives variables new values at its rate. All read the old values.
#[derive(Clone, Debug)]
pub struct Command {
    pub id: String,
    /// What rewards know it by. It may be empty, and others may share it.
    pub action: Arc<str>,
    pub guard: Expr,
    pub rate: Expr,
    pub updates: Vec<Assignment>,
    pub place: Place,
}

#[derive(Debug)]
pub struct Range {
    /// The least and the greatest value, which may be infinite.
    pub ends: [Expr; 2],
    /// For a variable, the species that holds it: itself, or its distance from its least value.
    pub holder: Option<String>,
    pub place: Place,
}

#[derive(Debug)]
pub struct Event {
    pub id: String,
    /// Whether it is marked as a transition of a Petri net, as iBioSim's are.
    pub is_transition: bool,
    pub trigger: Math,
    /// The trigger's value just before time 0.
    pub initial_value: bool,
    pub persistent: bool,
    pub values_from_trigger_time: bool,
    pub delay: Option<Math>,
    pub priority: Option<Math>,
    pub assignments: Vec<Assignment>,
    pub place: Place,
}

#[derive(Debug)]
pub struct Constraint {
    pub name: Option<String>,
    pub math: Result<Math, Problem>,
}
