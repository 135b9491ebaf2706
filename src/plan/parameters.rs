//! The parameters in which results are differentiated.

use std::collections::{HashMap, HashSet};

use super::patterns::{is_pattern, matches};
use crate::base::problem::{Error, Problem};
use crate::expr::Expr;
use crate::network::Network;
use crate::report::Point;
use crate::sbml::{Document, Kind};

pub struct Parameter {
    pub id: String,
    pub value: f64,
    /// The reactions of the file whose laws read it, if it can reach no other law in any way.
    pub laws: Option<Vec<usize>>,
}

/// Those that are `asked` for, or with none all. `set` is by id.
pub fn parameters(
    document: &Document,
    network: &Network,
    asked: &[String],
    set: &Point,
) -> Result<Vec<Parameter>, Error> {
    let mut readers = HashMap::<&str, Vec<usize>>::new();
    for (index, reaction) in document.reactions.iter().enumerate() {
        let names = reaction.law.iter().flat_map(|law| law.expr.names());
        names.for_each(|name| readers.entry(name).or_default().push(index));
    }
    let is_rate = |part: &Expr| matches!(part, Expr::Call(name, _) if name.contains("rateOf"));
    let reads_rates =
        document.laws().chain(document.other_formulas()).any(|expr| expr.any(&is_rate));
    let events = document.events.iter().flat_map(|event| &event.assignments);
    let assigned = events.chain(&document.rate_rules).map(|assignment| &*assignment.variable);
    let elsewhere: HashSet<&str> =
        document.other_formulas().flat_map(Expr::names).chain(assigned).collect();
    let is_read = |&law: &usize| {
        let id = &*document.reactions[law].id;
        reads_rates || elsewhere.contains(id) || readers.contains_key(id)
    };
    let parameter = |(id, value): (String, f64)| {
        let kind = document.symbols.get(&id).map(|symbol| &symbol.kind);
        let laws = readers.get(&*id).cloned().unwrap_or_default();
        let is_local = matches!(kind, Some(Kind::Parameter | Kind::LocalParameter))
            && network.description.fast.is_none()
            && !elsewhere.contains(&*id)
            && !laws.iter().any(is_read);
        Parameter { id, value, laws: is_local.then_some(laws) }
    };
    Ok(values(document, network, asked, set)?.into_iter().map(parameter).collect())
}

fn values(
    document: &Document,
    network: &Network,
    asked: &[String],
    set: &Point,
) -> Result<Point, Error> {
    let has_rule = |id: &str| document.rules.iter().any(|rule| rule.variable == id);
    let value = |id: &str| {
        let own = set.get(id).or(network.description.values.get(id)).copied();
        let initial =
            || network.description.species.iter().find(|species| species.id == id)?.initial;
        own.or_else(initial).or_else(|| network.names.resolve(id).ok()?.constant())
    };
    if asked.is_empty() {
        let declared = document
            .symbols
            .iter()
            .filter(|(_, symbol)| matches!(symbol.kind, Kind::Parameter | Kind::LocalParameter));
        let supplied = set.keys().filter(|id| !document.symbols.contains_key(*id));
        let fixed = fixed_amounts(document, network)
            .filter(|id| value(id).is_some_and(|amount| amount > 0.0));
        let ids =
            declared.map(|(id, _)| id).chain(supplied).chain(fixed).filter(|id| !has_rule(id));
        return Ok(ids
            .filter_map(|id| Some((id.clone(), value(id).filter(|x| x.is_finite())?)))
            .collect());
    }
    let one = |text: &String| {
        let id = network.names.id(text)?;
        network.names.resolve(id)?;
        match value(id).filter(|value| value.is_finite() && !has_rule(id)) {
            Some(value) => Ok((id.to_owned(), value)),
            None => Err(Problem::new(
                format!("`{id}` has no value of its own"),
                "name the parameters that it is computed from",
            )),
        }
    };
    let ids = |text: &String| match is_pattern(text) {
        true => Ok(matches(document, text)?.into_iter().map(String::from).collect()),
        false => Ok(vec![text.clone()]),
    };
    let ids: Result<Vec<Vec<String>>, Problem> = asked.iter().map(ids).collect();
    let found = ids.and_then(|ids| ids.iter().flatten().map(one).collect::<Result<_, _>>());
    Ok(found.map_err(|problem| problem.within("--sensitivity"))?)
}

/// The species that nothing changes, such as the copies of a promoter. They act as parameters.
fn fixed_amounts<'a>(
    document: &'a Document,
    network: &Network,
) -> impl Iterator<Item = &'a String> {
    let is_species = |kind: &Kind| matches!(kind, Kind::Species(_));
    let changing: HashSet<String> =
        network.variables.iter().map(|variable| variable.id.clone()).collect();
    let species = document.symbols.iter().filter(move |(_, symbol)| is_species(&symbol.kind));
    species.map(|(id, _)| id).filter(move |id| !changing.contains(*id))
}
