//! A [`Document`] as a reaction network on counts. Every decision on what SBML means is made here,
//! and all problems are reported at once.

mod before;
mod formulas;
mod meaning;
mod portrait;
pub mod reduce;
mod run;
mod schedule;

use indexmap::IndexMap;

pub use meaning::description::{
    Description, EventDescription, FastBinding, Lump, ReactionDescription, SpeciesDescription,
    any_number_list, any_numbers,
};
pub use meaning::names::Names;
pub use meaning::timing::require_stepwise;
pub use meaning::written;
pub use portrait::{Leap, Portrait};
pub use reduce::slice::Needs;
pub use reduce::system::System;
pub use run::cascade::Outcomes;
pub use run::draws::has_draw;
pub use run::dynamics::{Phase, Timing};
pub use run::start::Unplaced;

use crate::base::budget::Budget;
use crate::base::problem::{Place, Problem};
use crate::expr::{Domain, Expr, Formula, Interval, Op};
use crate::property::Property;
use crate::sbml::Document;
use meaning::delays::{Delays, Wait};
use meaning::known::{self, Knowledge};
use meaning::symbols::Symbols;
use meaning::{commands, events, names, reactions};
use run::law::is_rate;

/// The user's choices on how to read a model.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Reading {
    pub set: IndexMap<String, f64>,
    pub scale: Option<f64>,
    pub round: bool,
    pub ignore_volumes: bool,
    pub split_reversible: bool,
    pub one_way: Vec<String>,
    pub counts: bool,
    pub units: bool,
    pub combinatorial: bool,
    pub time_names: Vec<String>,
    /// The reactions to take as infinitely fast; an empty list means those that are far faster.
    pub fast: Option<Vec<String>>,
    /// Constants that the written files leave without a value.
    pub open: Vec<String>,
}

/// A sign that other [`Reading`] may be what the file needs. `problem` is an index into
/// [`Network::problems`].
#[derive(Clone, Debug)]
pub enum Doubt {
    /// A count starts at a fraction.
    Fraction { problem: usize, amount: f64 },
    /// Values are missing: of names that the model does not define, and perhaps of a compartment.
    Missing { problem: usize, undefined: Vec<String>, has_size: bool },
    /// The law of this reaction reads concentrations in a volume other than 1.
    Concentrations(String),
    /// The law of this reaction has `X^2` for `2 X`.
    Deterministic(String),
}

/// A part of the state. Expressions refer to it by slot.
#[derive(Clone, Debug)]
pub struct Variable {
    pub id: String,
    /// If it is drawn, the likeliest value.
    pub initial: f64,
    /// Its initial value, if that holds a draw.
    pub drawn: Option<Expr>,
    /// What only events change, such as a parameter, may hold any number.
    pub is_count: bool,
}

impl Variable {
    pub fn new(id: String, initial: f64, is_count: bool) -> Self {
        Self { id, initial, drawn: None, is_count }
    }

    /// All that it could be.
    pub fn range(&self) -> Interval {
        Interval { low: if self.is_count { 0.0 } else { f64::NEG_INFINITY }, high: f64::INFINITY }
    }

    /// What is no count is taken to keep its sign. Only a choice between two readings rests on
    /// that, and a rate that is negative after all is refused.
    fn domain(&self) -> Domain {
        match self.initial < 0.0 {
            _ if self.is_count => Domain::Count,
            true => Domain::NotPositive,
            false => Domain::NotNegative,
        }
    }
}

/// `expr` over the slots of `variables`. Any further slot holds a number that was drawn.
fn formula(expr: &Expr, variables: &[Variable]) -> Formula {
    Formula::on_state(expr, |slot| variables.get(slot).is_none_or(|variable| variable.is_count))
}

/// What changes a variable continuously.
#[derive(Clone, Debug)]
pub struct RateRule {
    pub slot: usize,
    pub rate: Expr,
    pub place: Place,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Guard {
    pub have: Expr,
    pub need: Expr,
}

impl Guard {
    pub fn condition(&self) -> Expr {
        Expr::apply(Op::Geq, [self.have.clone(), self.need.clone()]).fold_top()
    }
}

#[derive(Clone, Debug)]
pub struct Reaction {
    pub id: String,
    /// The reaction of the file that this is a direction of, by its index, and whether the reverse.
    pub source: (usize, bool),
    /// Whether it is a direction that was inferred from a reversible law.
    pub is_half: bool,
    /// The propensity over the model's own names, with functions written out.
    pub law: Expr,
    pub propensity: Expr,
    pub guards: Vec<Guard>,
    /// What firing adds to each variable, in the order of the slots.
    pub changes: Vec<(usize, Expr)>,
    /// Where it would fire and one of these is out of its range, the propensity is not a number.
    pub checks: Vec<RangeCheck>,
    pub place: Place,
}

/// The value that a firing gives to `id`, which is not proven to lie in its range.
#[derive(Clone, Debug)]
pub struct RangeCheck {
    pub id: String,
    pub value: Expr,
    pub range: [f64; 2],
    pub place: Place,
}

/// An event, which is set off when its trigger turns true.
#[derive(Clone, Debug)]
pub struct Event {
    pub id: String,
    pub trigger: Expr,
    pub initial_value: bool,
    /// What its trigger was while the cells settled. That takes the place of `initial_value`.
    pub settled_trigger: Option<Expr>,
    pub persistent: bool,
    pub values_from_trigger_time: bool,
    /// 0, unless the trigger is known in advance or may never turn true in time to matter.
    pub delay: Expr,
    pub priority: Option<Expr>,
    pub assignments: Vec<(usize, Expr)>,
    /// For a concentration in a compartment that changes, what to multiply by at the execution.
    pub volumes: Vec<(usize, Expr)>,
    pub place: Place,
}

pub enum Constraint {
    Property(Property),
    /// A condition with no time bound. Its violation is what is asked for.
    Plain {
        name: Option<String>,
        written: Expr,
        condition: Expr,
        place: Place,
    },
}

pub struct Network {
    pub variables: Vec<Variable>,
    pub reactions: Vec<Reaction>,
    pub events: Vec<Event>,
    pub rate_rules: Vec<RateRule>,
    /// By slot: whether it is known in advance and follows a schedule, outside the state.
    scheduled: Vec<bool>,
    pub doubts: Vec<Doubt>,
    /// A fault in a constraint counts only if the constraints are the properties.
    pub constraints: Vec<Result<Constraint, Problem>>,
    pub names: Names,
    pub written: written::Written,
    pub description: Description,
    pub notes: Vec<String>,
    /// If there are any, the network is fit only to be described.
    pub problems: Vec<Problem>,
    /// For cutting it into phases.
    pub budget: Budget,
    waits: Vec<Wait>,
    before: Option<Box<before::Before>>,
    round: bool,
}

impl Network {
    pub fn new(document: &Document, settings: &Reading) -> Self {
        let mut symbols = Symbols::new(document, settings);
        let mut description = Description::of_symbols(&symbols);
        let mut reactions = reactions::build(&mut symbols, &mut description);
        reactions.extend(commands::build(&mut symbols, &mut description));
        let rate_rules = known::rate_rules(&mut symbols);
        let events = events::build(&mut symbols, &mut description);
        let mut delays = Delays {
            symbols: &mut symbols,
            description: &mut description,
            reactions: &mut reactions,
            waits: Vec::new(),
        };
        let events = delays.settle(events, &rate_rules);
        let waits = delays.waits;
        let knowledge = Knowledge::new(&symbols.variables, &events, &rate_rules);
        let scheduled = knowledge.schedule(&reactions, &events);
        let unsteady = knowledge.problems(&scheduled, &reactions, &events, &rate_rules);
        symbols.problems.extend(unsteady);
        let constraints = names::constraints(&mut symbols);
        symbols.report_missing();
        let written = written::Written::new(&mut symbols, &reactions);
        let names = Names::new(&mut symbols);
        let Symbols { variables, problems, notes, doubts, .. } = symbols;
        Self {
            variables,
            reactions,
            events,
            rate_rules,
            scheduled,
            doubts,
            constraints,
            names,
            written,
            description,
            notes,
            problems,
            budget: Budget::default(),
            waits,
            before: None,
            round: settings.round,
        }
    }

    /// The reactions that have no valid rate in the initial state, even if slicing would drop them.
    pub fn initial_faults(&self) -> Vec<Problem> {
        if self.before.is_some() || self.variables.iter().any(|own| own.drawn.is_some()) {
            return Vec::new();
        }
        let state: Vec<f64> = self.variables.iter().map(|variable| variable.initial).collect();
        let rates = self.description.reactions.iter().map(|about| about.initial_propensity);
        let faulty = self.reactions.iter().zip(rates).filter(|(_, rate)| !is_rate(*rate));
        faulty
            .map(|(reaction, rate)| reaction.bad_propensity(rate, &self.variables, &state, None))
            .collect()
    }
}

/// The whole number that `amount` plainly is, or with `round` is closest to.
fn whole(amount: f64, round: bool) -> Option<f64> {
    // The tolerance is relative, or a molar amount such as 1e-18 would pass as 0.
    let nearest = amount.round() + 0.0;
    let is_close = (amount - nearest).abs() <= (1e-9 * amount.abs()).min(1e-3);
    (amount.is_finite() && (round || is_close)).then_some(nearest)
}

/// [`whole`], for a number of molecules.
fn count(amount: f64, round: bool) -> Option<f64> {
    whole(amount, round).filter(|count| (0.0..=crate::base::limits::COUNT).contains(count))
}

/// The value of a resolved expression at time 0.
fn initial_value(expr: &Expr, variables: &[Variable]) -> Option<f64> {
    let filled = expr.rewrite(&mut |part| match part {
        Expr::Slot(slot) => Expr::Number(variables[slot].initial),
        Expr::Time => Expr::Number(0.0),
        _ => part,
    });
    filled.fold().constant().filter(|value| !value.is_nan())
}
