//! Which reactions to take as infinitely fast, and what to tell the user about it.

mod questions;
mod unfolding;

pub use questions::CHANCE;
pub use questions::reduced;
pub use unfolding::Unfolding;

use crate::base::problem::{Problem, suggestion};
use crate::base::show::rounded;
use crate::base::text::{listed, number};
use crate::expr::Expr;
use crate::network::reduce::fast::{Averaging, WIDE_GAP};
use crate::network::{FastBinding, Network, System, require_stepwise};
use crate::sbml::Document;

/// The reactions of the network that the file marks as fast, or that `asked` stands for.
fn chosen(
    network: &mut Network,
    document: &Document,
    asked: Option<&[String]>,
) -> Result<Vec<usize>, Problem> {
    if asked.is_some() && !document.commands.is_empty() {
        let cause = "--fast takes reactions of SBML, and this model is in PRISM's language";
        return Err(Problem::new(cause, "leave out --fast, or give the model as SBML"));
    }
    let source = |at: usize| &document.reactions[network.reactions[at].source.0];
    let of_the_file = |&at: &usize| network.reactions[at].source.0 < document.reactions.len();
    let all = || (0..network.reactions.len()).filter(of_the_file);
    let mut chosen = Vec::from_iter(all().filter(|&at| source(at).fast));
    for text in asked.unwrap_or_default() {
        let id = network.names.id(text).map_err(|problem| problem.within("--fast"))?;
        let named = Vec::from_iter(
            all().filter(|&at| source(at).id == id || network.reactions[at].id == id),
        );
        if named.is_empty() {
            let hint = suggestion(id, document.reactions.iter().map(|reaction| &*reaction.id));
            let way_out = format!("{hint}see the model's reactions with --describe");
            return Err(Problem::new(format!("--fast: the model has no reaction `{id}`"), way_out));
        }
        chosen.extend(named);
    }
    let named = network.one_way_among(&chosen).into_iter().filter(|&at| !source(at).fast);
    chosen.extend(Vec::from_iter(named.filter_map(|at| network.reverse_of(at))));
    if asked.is_some_and(<[String]>::is_empty) {
        chosen.extend(network.far_faster());
    }
    chosen.sort_unstable();
    chosen.dedup();
    if let Some(&at) = network.one_way_among(&chosen).first() {
        let reaction = &network.reactions[at];
        let (what, way_out) = match source(at).fast {
            true => ("is marked fast", "mark its reverse as fast too, or set fast=\"false\""),
            false => ("is given to --fast", "name its reverse too, or leave it out"),
        };
        let cause = format!(
            "reaction `{}` {what}, but no fast reaction undoes it, so it has no equilibrium",
            reaction.id
        );
        return Err(Problem::new(cause, way_out).at(&reaction.place));
    }
    if asked.is_some() && chosen.is_empty() {
        network.notes.push(format!(
            "--fast changes nothing here, as no binding is {WIDE_GAP} times as fast as all other reactions; to take some as fast all the same, name them as in --fast=bind,unbind"
        ));
    }
    Ok(chosen)
}

/// Such as `about 130 times as fast as …`.
pub fn how_fast(fast: &FastBinding) -> Option<String> {
    let (gap, other) = fast.gap.zip(fast.fastest_other.as_ref())?;
    let gap = number(rounded(gap, 2));
    Some(format!("about {gap} times as fast as the fastest other reaction, `{other}`"))
}

/// Reduces the network, if any reaction is to be taken as fast.
pub fn equilibrate(
    network: &mut Network,
    document: &Document,
    asked: Option<&[String]>,
) -> Result<Option<Averaging>, Problem> {
    let chosen = chosen(network, document, asked)?;
    if chosen.is_empty() {
        return Ok(None);
    }
    let (averaging, fast) = network.equilibrate(&chosen)?;
    let (how, is_narrow) = match asked {
        Some(_) => ("are taken to be", fast.gap.is_some_and(|gap| gap < WIDE_GAP)),
        None => ("are marked fast, and taken to be", false),
    };
    let speed = how_fast(&fast).filter(|_| asked.is_some());
    let speed = speed.map_or(String::new(), |speed| format!(". At the start they are {speed}"));
    let doubt = if is_narrow { ", so the estimates may be far off" } else { "" };
    network.notes.push(format!(
        "{} {how} in equilibrium, so every result is an estimate for the model as written{speed}{doubt}",
        listed(&fast.reactions, 4)
    ));
    network.description.fast = Some(fast);
    Ok(Some(averaging))
}

/// Refuses an equilibrium that shifts all the time. `read` is what was asked, before slicing.
pub fn require_steady(system: &System, read: &[&Expr]) -> Result<(), Problem> {
    let shifts = |expr: &Expr| {
        expr.any(&|part| matches!(part, Expr::Mean(..)) && require_stepwise(part).is_err())
    };
    let mut laws = system.phases.iter().flat_map(|phase| &phase.reactions);
    let subject = match laws.find(|reaction| shifts(&reaction.propensity)) {
        Some(reaction) => format!("the rate of reaction `{}`", reaction.id),
        None if read.iter().any(|expr| shifts(&system.relocate(expr))) => "a question".into(),
        None => return Ok(()),
    };
    Err(Problem::new(
        format!("{subject} needs a mean over fast binding that varies continuously with time"),
        "take that binding as slow; a signal may only multiply a slow law, or change in steps",
    ))
}
