//! The parameters in which results are differentiated.

use crate::base::problem::{Error, Problem};
use crate::network::Network;
use crate::report::Point;
use crate::sbml::{Document, Kind};

/// Those that are `asked` for, or with none all, with their values. `set` is by id.
pub fn parameters(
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
        let ids = declared.map(|(id, _)| id).chain(supplied).filter(|id| !has_rule(id));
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
    Ok(asked
        .iter()
        .map(one)
        .collect::<Result<_, _>>()
        .map_err(|p: Problem| p.within("--sensitivity"))?)
}
