//! A model as a network, under the user's choices on how to read it.

mod hints;

use super::model::Model;
use crate::base::problem::Problem;
use crate::base::text::{listed, number};
use crate::expr::{Expr, Op};
use crate::network::{Constraint, Network, Reading};
use crate::report::Point;
use crate::sbml::{Document, Kind};
use hints::Hints;

pub fn network(model: &Model, settings: &Reading, point: &Point) -> Network {
    let settings = Reading { set: point.clone(), ..settings.clone() };
    let document = &model.document;
    let mut network = Network::new(document, &settings);
    Hints { document, settings: &settings }.offer(&mut network);
    network.notes.extend(sizes_that_are_set(document, &settings));
    network.problems.extend(unused_time_names(document, &settings));
    network.problems.extend(model.program.as_ref().and_then(|_| only_for_sbml(&settings)));
    network
}

fn only_for_sbml(settings: &Reading) -> Option<Problem> {
    let flags = [
        ("--scale", settings.scale.is_some()),
        ("--combinatorial", settings.combinatorial),
        ("--split-reversible", settings.split_reversible),
    ];
    let (flag, _) = flags.into_iter().find(|(_, is_given)| *is_given)?;
    let cause = format!("{flag} says how to read SBML, and this model is in PRISM's language");
    Some(Problem::new(cause, format!("leave out {flag}")))
}

fn sizes_that_are_set(document: &Document, settings: &Reading) -> Option<String> {
    let is_compartment = |id: &&String| {
        document.symbols.get(*id).is_some_and(|s| matches!(s.kind, Kind::Compartment { .. }))
    };
    let ids = listed(settings.set.keys().filter(is_compartment), 4);
    (settings.ignore_volumes && !ids.is_empty())
        .then(|| format!("{ids}: --set gives the size, and wins over --ignore-volumes"))
}

fn unused_time_names(document: &Document, settings: &Reading) -> Vec<Problem> {
    let is_unused =
        |name: &&String| !document.symbols.contains_key(*name) && !document.mentions(name);
    let problem = |name| {
        Problem::new(
            format!("--set: the model has no `{name}`"),
            format!("leave out --set {name}=time"),
        )
    };
    settings.time_names.iter().filter(is_unused).map(problem).collect()
}

/// iBioSim stops a run at the first constraint that fails, and reports how often each is that one.
pub fn first_to_fail(network: &Network, time: Option<f64>) -> Option<String> {
    let plain = network.constraints.iter().filter_map(|constraint| match constraint {
        Ok(Constraint::Plain { written, .. }) => Some(written.clone()),
        _ => None,
    });
    let plain = Some(plain.collect::<Vec<Expr>>()).filter(|plain| plain.len() > 1)?;
    let (all, bound) = (Expr::apply(Op::And, plain.clone()), time.map_or("T".into(), number));
    let until = |one: &Expr| format!("P=? [ ({all}) U<={bound} {} ]", one.clone().negation());
    Some(format!(
        "each constraint is checked on its own, whereas iBioSim reports which fails first; for that, ask {}",
        listed(plain.iter().map(until), 4)
    ))
}
