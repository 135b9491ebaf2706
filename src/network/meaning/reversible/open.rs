//! Splitting a law whose constants may be given other values in the written files.
//!
//! A law is read with its constants known, so `kf·A − kr·B` is one-way where `kr` is 0. The files
//! must then either have the reverse as well, or keep `kr` as it is.

use std::collections::HashMap;

use super::{Algebra, Change, Split, split, trials};
use crate::base::problem::Problem;
use crate::base::text::listed;
use crate::expr::{Domain, Expr};
use crate::network::meaning::names::Named;
use crate::network::meaning::stoichiometry::Stoichiometry;
use crate::network::meaning::symbols::Symbols;
use crate::network::{Reading, Variable};
use crate::sbml::Reaction;

/// Each open constant is tried at these multiples of its value.
const MULTIPLES: [f64; 4] = [1e-6, 0.5, 2.0, 1e6];
/// Two rates that are this close, relatively, are two spellings of one.
const SAME_RATE: f64 = 1e-9;

/// The names in a one-way law that are 0, if it would have a reverse otherwise.
pub fn shutting_the_reverse(
    algebra: &mut Algebra,
    law: &Expr,
    changes: &[Change],
    is_asked: bool,
) -> Result<Vec<Expr>, Problem> {
    let mut zeros = Vec::new();
    let opened = algebra.without_rules(law, 0)?.rewrite(&mut |part| {
        let is_name = matches!(part, Expr::Name(_));
        if is_name && algebra.symbols.meaning(&part).is_ok_and(|x| x == Expr::Number(0.0)) {
            zeros.push(part);
            return Expr::Number(1.0);
        }
        part
    });
    if !zeros.is_empty() && split(algebra, &opened, changes, is_asked).is_ok_and(|x| x.is_one_way())
    {
        zeros.clear();
    }
    Ok(zeros)
}

/// By reaction: the halves that hold for all the values that are tried for the open constants, or
/// why none do. A reaction that is one-way for all of them is left out.
pub fn for_open_constants(symbols: &mut Symbols) -> HashMap<usize, Result<[Expr; 2], Problem>> {
    let (document, settings) = (symbols.document, symbols.settings);
    if settings.open.is_empty() || !document.reactions.iter().any(|r| may_split(r, settings)) {
        return HashMap::new();
    }
    let others = other_values(symbols);
    let mut models: Vec<(&str, Symbols)> = (others.iter())
        .map(|(ids, settings)| (&**ids, Symbols::new(document, settings)))
        .filter(|(_, symbols)| symbols.problems.is_empty())
        .collect();
    let reactions = document.reactions.iter().enumerate().filter(|(_, r)| may_split(r, settings));
    reactions.filter_map(|(at, r)| Some((at, agreed(&mut models, r).transpose()?))).collect()
}

pub fn may_split(reaction: &Reaction, settings: &Reading) -> bool {
    (reaction.reversible || settings.split_reversible) && !settings.one_way.contains(&reaction.id)
}

/// The settings to try, each with the constants that it is about. In the first, none of them is 0.
fn other_values(symbols: &mut Symbols) -> Vec<(String, Reading)> {
    let (named, settings) = (Named::new(symbols.document), symbols.settings);
    let ids = settings.open.iter().filter_map(|text| named.id(text).ok());
    let values: Vec<(&str, f64)> = ids
        .filter_map(|id| Some((id, symbols.meaning(&Expr::name(id)).ok()?.constant()?)))
        .collect();
    let mut usual = settings.clone();
    usual.set.extend(values.iter().filter(|(_, x)| *x == 0.0).map(|(id, _)| ((*id).into(), 1.0)));
    let all = listed(values.iter().map(|(id, _)| id), 4);
    let mut others = vec![(all.clone(), usual.clone()), (all, settings.clone())];
    for &(id, value) in &values {
        for multiple in MULTIPLES {
            let mut other = usual.clone();
            other.set.insert(id.into(), multiple * if value == 0.0 { 1.0 } else { value });
            others.push((format!("`{id}`"), other));
        }
    }
    others
}

fn domains(symbols: &Symbols) -> Vec<Domain> {
    symbols.variables.iter().map(Variable::domain).collect()
}

fn reading(symbols: &mut Symbols, reaction: &Reaction) -> Option<Split> {
    let law = symbols.formulas[symbols.index(&reaction.id)?].clone()?.ok()?;
    let changes = Stoichiometry::new(symbols, reaction).counts(symbols);
    let (domains, is_asked) = (domains(symbols), symbols.settings.split_reversible);
    let mut algebra = Algebra { symbols, domains: &domains };
    let law = algebra.without_factorials(&law).ok()?;
    split(&mut algebra, &law, &changes, is_asked).ok()
}

fn agreed(
    models: &mut [(&str, Symbols)],
    reaction: &Reaction,
) -> Result<Option<[Expr; 2]>, Problem> {
    let readings: Vec<Option<Split>> =
        models.iter_mut().map(|(_, symbols)| reading(symbols, reaction)).collect();
    let chosen = readings.iter().find_map(|reading| match reading {
        Some(Split::Halves(halves)) => Some(halves.clone()),
        _ => None,
    });
    let Some(halves) = chosen else { return Ok(None) };
    for ((ids, symbols), reading) in models.iter_mut().zip(readings) {
        let reverse = match reading {
            Some(Split::Halves([_, reverse])) => Some(reverse),
            other => other.filter(Split::is_one_way).map(|_| Expr::Number(0.0)),
        };
        let domains = domains(symbols);
        let mut rates = |half: &Expr| Some(trials(&symbols.meaning(half).ok()?, &domains, &[]));
        let is_same = |(a, b): ([f64; 3], [f64; 3])| {
            let close = |(a, b): (f64, f64)| (a - b).abs() <= SAME_RATE * a.abs();
            a.into_iter().zip(b).filter(|(a, b)| a.is_finite() || b.is_finite()).all(close)
        };
        if !reverse.and_then(|own| rates(&own).zip(rates(&halves[1]))).is_some_and(is_same) {
            return Err(Problem::new(
                format!(
                    "--undefined cannot leave {ids} open, as other values give the reversible law another reverse"
                ),
                "write it as two reactions, or write one set of files for each value, with --set NAME=1,2,3",
            ));
        }
    }
    Ok(Some(halves))
}
