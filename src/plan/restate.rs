//! The model and its questions over the model's own names, for the files in PRISM's language.

use super::questions::{Observable, Question};
use crate::base::problem::Problem;
use crate::base::text::{listed, number};
use crate::export::{self, Format, Program, Unbounded};
use crate::expr::{Expr, Op};
use crate::network::written::Sliced;
use crate::network::{Needs, Network, Reaction, System};
use crate::property::{INITIAL, Measure};

#[derive(Clone, Default)]
pub struct Files {
    pub formats: Vec<Format>,
    /// Constants to leave without a value.
    pub undefined: Vec<String>,
}

/// What those files are written from.
#[derive(Default)]
pub struct Restated {
    pub program: Option<Program>,
    pub unbounded: Option<Unbounded>,
    /// What the files leave out.
    pub remarks: Vec<String>,
}

/// What is asked, over the slots of the network.
pub struct Asked<'a> {
    pub needs: &'a Needs<'a>,
    pub questions: &'a [Question],
    pub moments: &'a [Observable],
    /// The time of the moments.
    pub time: Option<f64>,
}

/// Also returns `system`, with any variable added that only the value of a constant kept out of it.
pub fn restate(
    network: &mut Network,
    mut system: System,
    asked: &Asked,
    settings: &Files,
) -> Result<(System, Restated), Problem> {
    let [has_sm, has_unbounded] =
        [Format::Sm, Format::Unbounded].map(|f| settings.formats.contains(&f));
    let is_lumped = !network.description.lumped.is_empty();
    require_a_program(&system, settings, is_lumped)?;
    let mut remarks = Vec::from_iter(network.description.fast.iter().map(|fast| {
        let ids = listed(&fast.reactions, 10);
        format!("These files are an approximation: {ids} are taken to be in equilibrium.")
    }));
    if !(has_sm || has_unbounded) || change(&system).is_some() {
        return Ok((system, Restated { remarks, ..Restated::default() }));
    }
    let mut measures: Vec<Measure> =
        asked.questions.iter().map(|q| q.query.measure.clone()).collect();
    let mut observed = asked.moments.to_vec();
    // Lumping rests on equal values, which an edit could set apart.
    let sliced = if is_lumped || system.has_equilibria {
        Sliced::of_values(network, &system)
    } else {
        measures = asked.questions.iter().map(|question| over_names(network, question)).collect();
        for (id, value) in &mut observed {
            *value = network.written.in_property(id).unwrap_or_else(|| value.clone());
        }
        let mut read: Vec<&Expr> = measures.iter().flat_map(Measure::exprs).collect();
        read.extend(
            observed.iter().map(|(_, value)| value).chain(asked.needs.exprs.iter().copied()),
        );
        system = widened(network, system, asked.needs, &read)?;
        network.written.sliced(network, &system)
    };
    let place = |expr: &Expr| with_initial_state(&sliced.relocate(expr), &sliced, &system);
    let measures: Vec<Measure> = measures.iter().map(|measure| measure.map_exprs(&place)).collect();
    let observed: Vec<Observable> =
        observed.iter().map(|(id, value)| (id.clone(), place(value))).collect();
    let undefined = settings.undefined.iter().map(|text| network.names.id(text).map(String::from));
    let undefined = undefined
        .collect::<Result<Vec<_>, _>>()
        .map_err(|problem| problem.within("--undefined"))?;
    let program = Program::new(sliced, &system, &measures, &observed, &undefined)?;

    let questions: Vec<export::Question> = asked.questions.iter().map(for_export).collect();
    let means: Vec<(&str, f64)> =
        observed.iter().filter_map(|(id, _)| Some((&**id, asked.time?))).collect();
    let unbounded =
        has_unbounded.then(|| Unbounded::new(&program, &system, &questions, &means)).transpose()?;
    let left_out = &network.description.sliced_away;
    let remark = format!(
        "No property depends on {}; --keep-all puts every species in the files.",
        listed(left_out, 10)
    );
    remarks.extend((!left_out.is_empty()).then_some(remark));
    Ok((system, Restated { program: Some(program), unbounded, remarks }))
}

pub fn for_export(question: &Question) -> export::Question {
    export::Question {
        name: question.name.clone(),
        text: question.text.clone(),
        measure: question.query.measure.clone(),
        threshold: question.query.threshold,
    }
}

/// What the model does, if it is not one chain with one initial state.
fn change(system: &System) -> Option<String> {
    match system.phases.get(1) {
        _ if system.varies() => Some("changes all the time".into()),
        Some(phase) => Some(format!("changes at time {}", number(phase.start.time))),
        None => {
            (!system.has_one_start()).then(|| "starts in one of several states, by chance".into())
        }
    }
}

/// Refuses the options that need one program with the model's own constants, if there is none.
fn require_a_program(system: &System, settings: &Files, is_lumped: bool) -> Result<(), Problem> {
    let has_unbounded = settings.formats.contains(&Format::Unbounded);
    let by_sweep = "write one set of files for each value, with --set NAME=1,2,3";

    let (cause, way_out) = match change(system) {
        Some(change) if has_unbounded => (
            format!("--format unbounded is one model for all time with one start, and this model {change}"),
            "take --format sm or explicit, which write one chain for each phase, or ask only about earlier times",
        ),
        _ if settings.undefined.is_empty() => return Ok(()),
        _ if !has_unbounded && !settings.formats.contains(&Format::Sm) => {
            ("--undefined is about a model in PRISM's language".into(), "add --format sm or --format unbounded")
        }
        Some(change) => (
            format!("--undefined cannot serve a model that {change}, as its files hold a distribution that was worked out for these values"),
            by_sweep,
        ),
        None if system.has_equilibria => ("--undefined cannot go with fast reactions, as their equilibrium is worked out for these values".into(), by_sweep),
        None if is_lumped => ("--undefined cannot go with --lump, as another value may set the species of a sum apart".into(), by_sweep),
        None => return Ok(()),
    };
    Err(Problem::new(cause, way_out))
}

/// Where that fails, as for a parameter in a time bound, what the question reads keeps its value.
fn over_names(network: &mut Network, question: &Question) -> Measure {
    let Network { names, reactions, written, .. } = network;
    let Some(property) = &question.property else {
        written.fix_constraints();
        return question.query.measure.clone();
    };
    let rate = |at: usize| {
        let propensity = written.law(at).unwrap_or(&reactions[at].propensity).clone();
        Reaction { propensity, ..reactions[at].clone() }.guarded_propensity()
    };
    let stated = |open: &dyn Fn(&str) -> bool| {
        let names = names.with_meanings(|id| written.in_property(id).filter(|_| open(id)));
        let query = names.query_with(property, reactions, &rate).ok();
        query.filter(|query| query.threshold == question.query.threshold).map(|query| query.measure)
    };
    if let Some(measure) = stated(&|_| true) {
        return measure;
    }
    let filled = property.constants.iter().filter_map(|constant| constant.value.as_ref());
    let read =
        filled.chain([&property.expr]).flat_map(Expr::names).filter_map(|text| names.id(text).ok());
    let needed: Vec<&str> = read.filter(|&id| stated(&|open| open == id).is_none()).collect();
    let measure = stated(&|id| !needed.contains(&id));
    let reason = "a property has it in a time bound or a threshold";
    match measure {
        Some(_) => needed.iter().for_each(|id| written.fix_id(id, reason)),
        None => written.fix_all(reason),
    }
    measure.unwrap_or_else(|| question.query.measure.clone())
}

fn widened(
    network: &mut Network,
    system: System,
    needs: &Needs,
    read: &[&Expr],
) -> Result<System, Problem> {
    let has_switched_events = network.written.restore_triggers(&mut network.events);
    let behind = network.written.slots_behind(network, read).into_iter().map(Expr::Slot);
    let missing: Vec<Expr> =
        behind.filter(|slot| system.relocate(slot).constant().is_some()).collect();
    if missing.is_empty() && !has_switched_events {
        return Ok(system);
    }
    let exprs = needs.exprs.iter().copied().chain(&missing).collect();
    let wider = network.slice(&Needs { exprs, ..*needs });
    let Some(system) = wider.ok().filter(|wider| change(wider).is_none()) else {
        network.written.fix_all("another value of it could make the model change in time");
        return Ok(system);
    };
    network.description.sliced_away = network.sliced_away(&system);
    for species in &mut network.description.species {
        species.tracked = system.variables.iter().any(|variable| variable.id == species.id);
    }
    Ok(system)
}

/// `expr` with the label "init" spelt out.
fn with_initial_state(expr: &Expr, sliced: &Sliced, system: &System) -> Expr {
    let is_at_start = |(slot, &value): (usize, &f64)| {
        let is_stated = value == system.variables[slot].initial;
        let start = if is_stated { sliced.initial[slot].clone() } else { Expr::Number(value) };
        Expr::apply(Op::Eq, [Expr::Slot(slot), start])
    };
    expr.rewrite(&mut |part| match &part {
        Expr::Name(name) if &**name == INITIAL => Expr::apply(
            Op::And,
            Vec::from_iter(system.starts[0].0.iter().enumerate().map(is_at_start)),
        )
        .fold_top(),
        _ => part,
    })
}
