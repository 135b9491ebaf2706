//! A system as a program in PRISM's language, with its own constants, formulas and reactions.

mod cascade;
mod commands;
mod guard;
mod source;
mod text;
mod threshold;

use std::collections::HashMap;

pub use text::Extras;

use super::column::Column;
use super::language::literal;
use super::names::Namer;
use crate::base::problem::{Problem, suggestion};
use crate::chain::Chain;
use crate::expr::{Expr, Interval};
use crate::network::written::{Role, Sliced};
use crate::network::{Phase, Reaction, System};
use crate::property::Measure;
use source::Source;

/// The share by which rounding may set two forms of a law apart, where their terms nearly cancel.
const SAME_RATE: f64 = 1e-9;

/// A system of one phase, and what is asked about it, over the model's own names.
pub struct Program {
    source: Source,
    /// By question.
    pub(super) measures: Vec<Measure>,
    /// The values of ids that are to be rewards.
    pub(super) observed: HashMap<String, Expr>,
    /// Has handed out the names of the variables and the definitions.
    pub(super) namer: Namer,
    pub(super) variables: Vec<String>,
    /// How each definition is spelt.
    spelling: HashMap<String, String>,
    undefined: Vec<String>,
}

impl Program {
    /// Refuses an `undefined` name that cannot be left open.
    pub fn new(
        sliced: Sliced,
        system: &System,
        measures: &[Measure],
        observed: &[(String, Expr)],
        undefined: &[String],
    ) -> Result<Self, Problem> {
        let mut asked: Vec<&Expr> = measures.iter().flat_map(Measure::exprs).collect();
        let open: Vec<Expr> = undefined.iter().map(|id| Expr::name(id)).collect();
        asked.extend(observed.iter().map(|(_, value)| value).chain(&open));
        let source = Source::new(sliced, system, &asked, undefined);
        undefined.iter().try_for_each(|id| require_open(&source, id))?;

        let ids: Vec<&str> = system.variables.iter().map(|variable| &*variable.id).collect();
        let mut namer = Namer::for_a_program();
        let variables = namer.all(&ids);
        let wanted: Vec<String> = (source.definitions.iter())
            .map(
                |(id, found)| {
                    if found.role == Role::Start { format!("{id}_init") } else { id.clone() }
                },
            )
            .collect();
        let spelt = namer.all(&wanted.iter().map(String::as_str).collect::<Vec<_>>());
        let lower = |expr: &Expr| source.lower(expr);
        Ok(Self {
            measures: measures.iter().map(|measure| measure.map_exprs(&lower)).collect(),
            observed: observed.iter().map(|(id, value)| (id.clone(), lower(value))).collect(),
            spelling: source.definitions.keys().cloned().zip(spelt).collect(),
            undefined: undefined
                .iter()
                .collect::<indexmap::IndexSet<_>>()
                .into_iter()
                .cloned()
                .collect(),
            namer,
            variables,
            source,
        })
    }

    /// `expr` with every name and the time filled in.
    pub(super) fn resolved(&self, expr: &Expr) -> Expr {
        self.source.resolved(expr)
    }

    /// A reaction whose law, as it is written, has another value in some kept state than we found.
    pub(super) fn differing_law(&self, chain: &Chain, phase: &Phase) -> Option<&str> {
        let written: HashMap<&str, &Reaction> =
            self.source.reactions.iter().map(|r| (&*r.id, r)).collect();
        let compile = |(index, known): (usize, &Reaction)| {
            let own = *written.get(&*known.id)?;
            let rate = Reaction { propensity: own.law.clone(), ..own.clone() }.guarded_propensity();
            Some((index, &*own.id, phase.formula(&self.resolved(&rate)).compiled()))
        };
        let laws: Vec<_> = phase.reactions.iter().enumerate().filter_map(compile).collect();
        let first_difference = |_, state: &[f64]| {
            laws.iter().position(|(index, _, law)| {
                let ours = phase.propensity(*index, state).unwrap_or(0.0);
                (law.eval(state).max(0.0) - ours).abs() > SAME_RATE * ours
            })
        };
        chain.map_states(first_difference).into_iter().flatten().next().map(|at| laws[at].1)
    }

    /// The id, the name in the files and the model's value of each constant that is left open.
    pub(super) fn open_constants(&self) -> impl Iterator<Item = (&str, &str, f64)> {
        self.undefined.iter().map(|id| {
            let value = self.resolved(&self.source.definitions[id].expr).constant();
            (&**id, &*self.spelling[id], value.unwrap_or(f64::NAN))
        })
    }

    /// What gives PRISM the model's own values for the constants that are left open.
    pub(super) fn constant_switch(&self) -> Vec<String> {
        let values =
            self.open_constants().map(|(_, name, value)| format!("{name}={}", literal(value)));
        let values: Vec<String> = values.collect();
        if values.is_empty() { values } else { vec!["-const".into(), values.join(",")] }
    }

    /// The variables where nothing limits the counts.
    pub(super) fn open_columns(&self, system: &System) -> Vec<Column> {
        let column = |(slot, name): (usize, &String)| {
            let assigned = self.source.events.iter().flat_map(|event| &event.assignments);
            let values = assigned.filter(|(of, _)| *of == slot).map(|(_, value)| value);
            let values: Option<Vec<f64>> =
                values.chain([&self.source.initial[slot]]).map(Expr::constant).collect();
            match (system.variables[slot].is_count, values) {
                (true, _) => Column::whole(name, Interval { low: 0.0, high: f64::INFINITY }),
                (false, Some(values)) => Column::new(name, values),
                (false, None) => {
                    Column::whole(name, Interval { low: f64::NEG_INFINITY, high: f64::INFINITY })
                }
            }
        };
        self.variables.iter().enumerate().map(column).collect()
    }
}

/// PRISM takes a firing that an event undoes for a step, and we do not.
pub fn may_count_a_void_step(measure: &Measure, phase: &Phase) -> bool {
    phase.has_state_events() && measure.parts().iter().any(|part| matches!(part, Measure::Next(_)))
}

fn require_open(source: &Source, id: &str) -> Result<(), Problem> {
    let (cause, way_out) = match (source.definitions.get(id), source.fixed.get(id)) {
        (Some(found), _) if found.role != Role::Formula => return Ok(()),
        (Some(_), _) => (
            format!("a rule or law gives `{id}` its value"),
            "name a constant that the formula reads".into(),
        ),
        (None, Some(reason)) => (
            format!("`{id}` cannot be left open, because {reason}"),
            format!("write one set of files for each value, with --set {id}=1,2,3"),
        ),
        (None, None) => {
            let hint = suggestion(id, source.definitions.keys().map(String::as_str));
            (
                format!("the model has no constant `{id}`"),
                format!("{hint}see the model's names with --describe"),
            )
        }
    };
    Err(Problem::new(cause, way_out).within("--undefined"))
}
