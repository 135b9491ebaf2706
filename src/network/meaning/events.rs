//! SBML's events over slots.

use super::description::{Description, EventDescription};
use super::symbols::Symbols;
use super::symbols::stand_ins::refuse_draws;
use crate::base::problem::Problem;
use crate::expr::Expr;
use crate::network::Event;
use crate::network::run::draws::{Law, has_draw};
use crate::sbml::{self, Math};

/// Each with its source. An event that has faults is left out, and they are recorded.
pub fn build<'d>(
    symbols: &mut Symbols<'d>,
    description: &mut Description,
) -> Vec<(Event, &'d sbml::Event)> {
    let sources = symbols.document.events.iter();
    description.events.extend(sources.clone().map(describe));
    sources.filter_map(|source| Some((resolve(symbols, source)?, source))).collect()
}

fn describe(event: &sbml::Event) -> EventDescription {
    let shown = |math: &Math| math.expr.to_string().replace(sbml::BUILT_IN, "");
    let assignments = event.assignments.iter();
    EventDescription {
        id: event.id.clone(),
        trigger: shown(&event.trigger),
        delay: event.delay.as_ref().map(shown),
        assignments: assignments.map(|a| format!("{} = {}", a.variable, shown(&a.math))).collect(),
    }
}

/// Over slots. It may hold an exponential draw.
fn delay(symbols: &mut Symbols, math: &Math, subject: &str) -> Option<Expr> {
    let meaning = symbols.written_out_with_draws(math, subject).and_then(|expr| {
        refuse_draws(&expr, |law| law == Law::Exponential).map_err(|p| p.within(subject))?;
        symbols.meaning(&expr)
    });
    symbols.needed(meaning, &math.place)
}

fn resolve(symbols: &mut Symbols, source: &sbml::Event) -> Option<Event> {
    let subject = &format!("event `{}`", source.id);
    let trigger = symbols.resolve_math(&source.trigger, subject);
    let priority = source.priority.as_ref().map(|priority| symbols.resolve_math(priority, subject));
    let delay =
        source.delay.as_ref().map_or(Some(Expr::Number(0.0)), |math| delay(symbols, math, subject));
    let (mut assignments, mut volumes) = (Vec::new(), Vec::new());
    for (position, assignment) in source.assignments.iter().enumerate() {
        let Some(at) = symbols.target(assignment, subject) else { continue };
        if source.assignments[..position].iter().any(|a| a.variable == assignment.variable) {
            let cause = format!("{subject}: it assigns `{}` twice", assignment.variable);
            symbols.problems.push(Problem::new(cause, "remove one").at(&source.place));
        }
        let species = symbols.species(at).filter(|_| symbols.rates[at].is_none());
        let unit =
            species.map_or(Expr::Number(1.0), |s| symbols.volume(s).times(symbols.scale_of(s)));
        let varying = symbols
            .meaning(&unit)
            .ok()
            .filter(|unit| !unit.slots().is_empty() || unit.reads_time());
        let unit = if varying.is_some() { Expr::Number(1.0) } else { unit };
        volumes.extend(symbols.slots[at].zip(varying));
        let math =
            Math { expr: assignment.math.expr.clone().times(unit), ..assignment.math.clone() };
        let written = symbols.written_out_with_whole_draws(&math, subject);
        let value = written.and_then(|expr| symbols.meaning(&expr));
        let value = symbols.needed(value, &math.place);
        let is_scaled = species.is_some_and(|s| symbols.scale_of(s) != Expr::Number(1.0));
        if is_scaled && value.as_ref().is_some_and(has_draw) {
            let cause = format!(
                "{subject}: it draws in the file's units of amount, which are not molecules here"
            );
            let way_out = "write the model in molecules, and leave out --scale and --units";
            symbols.problems.push(Problem::new(cause, way_out).at(&source.place));
        }
        assignments.push(symbols.slots[at].zip(value));
    }
    Some(Event {
        id: source.id.clone(),
        trigger: trigger?,
        initial_value: source.initial_value,
        settled_trigger: None,
        persistent: source.persistent,
        values_from_trigger_time: source.values_from_trigger_time,
        delay: delay?,
        priority: priority.map_or(Some(None), |priority| priority.map(Some))?,
        assignments: assignments.into_iter().collect::<Option<_>>()?,
        volumes,
        place: source.place.clone(),
    })
}
