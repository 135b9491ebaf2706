//! The names that properties may use, and the model's own constraints.

use std::collections::HashSet;
use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};

use super::symbols::{Meaning, Symbols, missing_names, substitute};
use super::timing;
use crate::base::problem::{Problem, suggestion};
use crate::base::text::listed;
use crate::expr::{Expr, Interval, Op};
use crate::network::{Constraint, Guard, Reaction};
use crate::property::{
    DEADLOCK, INITIAL, Property, Query, Reference, SINK, in_backticks, is_operator, with_loops,
};
use crate::sbml::Document;

/// What each id stands for in a property. There, a species is its count.
#[derive(Clone)]
pub struct Names {
    meanings: IndexMap<String, Meaning>,
    /// The ids that have each `name`.
    named: Named,
    /// The ids of the reactions in the file, and then the action of each command.
    reactions: Vec<String>,
    /// See [`Document::definitions`].
    definitions: Arc<IndexMap<String, Expr>>,
    /// A command that changes nothing is a step all the same, and a reaction is not.
    has_commands: bool,
    set: IndexMap<String, f64>,
    supplied: HashSet<String>,
}

/// The ids that have each `name` attribute.
#[derive(Clone)]
pub struct Named(IndexMap<String, Vec<String>>);

/// The reactions that a property can count, with the rate at which each fires, by its index.
struct Firings<'a> {
    reactions: &'a [Reaction],
    propensity: &'a dyn Fn(usize) -> Expr,
}

impl Named {
    pub fn new(document: &Document) -> Self {
        let mut named: IndexMap<String, Vec<String>> = IndexMap::new();
        for (id, symbol) in &document.symbols {
            named
                .entry(symbol.name.as_ref().unwrap_or(id).trim().into())
                .or_default()
                .push(id.clone());
        }
        Self(named)
    }

    /// The id that `text` stands for: itself, unless it is a name in backticks.
    pub fn id<'a>(&'a self, text: &'a str) -> Result<&'a str, Problem> {
        let Some(name) = in_backticks(text).map(str::trim) else { return Ok(text) };
        match self.0.get(name).map(Vec::as_slice) {
            Some([id]) => Ok(id),
            Some(ids) => Err(Problem::new(
                format!("the name `{name}` is shared by {}", listed(ids, 10)),
                "give the id of the one that you mean",
            )),
            None => {
                self.0.values().flatten().find(|id| *id == name).map(String::as_str).ok_or_else(
                    || {
                        let hint = suggestion(name, self.0.keys().map(String::as_str));
                        Problem::new(
                            format!("nothing in the model has the name `{name}`"),
                            format!("{hint}see the model's names with --describe"),
                        )
                    },
                )
            }
        }
    }

    /// For text that is no id, a hint at the name that it is like.
    fn hint(&self, text: &str) -> Option<String> {
        let proper = || self.0.iter().filter(|(name, ids)| ids[..] != [name.as_str()]);
        let wanted = text.to_lowercase();
        let starts_alike =
            |name: &str| name.to_lowercase().split([' ', '(', '_']).next() == Some(&wanted);
        let close = suggestion(text, proper().map(|(name, _)| name.as_str()));
        let (name, ids) = (proper().find(|(name, _)| name.to_lowercase() == wanted))
            .or_else(|| proper().find(|(name, _)| close.contains(&format!("`{name}`"))))
            .or_else(|| proper().find(|(name, _)| starts_alike(name)))?;
        Some(format!(
            "`{name}` is the name of {}; give the id, or the name in backticks. Otherwise ",
            listed(ids, 5)
        ))
    }
}

impl Reaction {
    /// Its propensity, and 0 where it lacks a reactant.
    pub fn guarded_propensity(&self) -> Expr {
        let conditions = Vec::from_iter(self.guards.iter().map(Guard::condition));
        let guard = Expr::apply(Op::And, conditions).fold_top();
        Expr::apply(Op::Piecewise, [self.propensity.clone(), guard, Expr::Number(0.0)]).fold_top()
    }
}

impl Names {
    pub(in crate::network) fn new(symbols: &mut Symbols) -> Self {
        let meanings = (0..symbols.meanings.len()).map(|at| {
            let meaning = match symbols.species(at) {
                Some(species) => symbols.molecules(at, species),
                None => symbols.meanings[at].clone(),
            };
            (symbols.symbol(at).0.to_owned(), meaning)
        });
        Self {
            meanings: meanings.collect(),
            named: Named::new(symbols.document),
            reactions: symbols
                .document
                .reactions
                .iter()
                .map(|reaction| reaction.id.clone())
                .chain(symbols.document.commands.iter().map(|command| command.action.to_string()))
                .collect(),
            definitions: Arc::new(symbols.document.definitions.clone()),
            has_commands: !symbols.document.commands.is_empty(),
            set: symbols.settings.set.clone(),
            supplied: symbols.supplied.clone(),
        }
    }

    /// `point` with each name in backticks replaced by its id.
    pub fn by_id(
        document: &Document,
        point: &IndexMap<String, f64>,
    ) -> (IndexMap<String, f64>, Vec<Problem>) {
        if point.keys().all(|text| in_backticks(text).is_none()) {
            return (point.clone(), Vec::new());
        }
        let (named, mut by_id, mut problems) = (Named::new(document), IndexMap::new(), Vec::new());
        for (text, &value) in point {
            match named.id(text) {
                Ok(id) if by_id.insert(id.to_owned(), value).is_some() => {
                    problems.push(Problem::new(
                        format!("--set gives `{id}` both by its id and by its name"),
                        "leave out one of them",
                    ))
                }
                Ok(_) => {}
                Err(problem) => problems.push(problem.within("--set")),
            }
        }
        (by_id, problems)
    }

    /// A copy in which the ids that `meaning` knows stand for something else.
    pub fn with_meanings(&self, meaning: impl Fn(&str) -> Option<Expr>) -> Self {
        let mut names = self.clone();
        for (id, known) in &mut names.meanings {
            if let Some(expr) = meaning(id) {
                *known = Ok(expr);
            }
        }
        names
    }

    /// Refuses each `--set` that neither the model nor a property has a use for.
    pub fn unused_settings(&self, properties: &[Property]) -> Vec<Problem> {
        let in_property = |name: &str| properties.iter().any(|property| property.has(name));
        let others = self.set.keys().filter(|name| !in_property(name));
        others.filter_map(|name| Some(self.unused(name)?.within("--set"))).collect()
    }

    /// The fault of giving a value to `name`, if the model has no use for one.
    pub fn unused(&self, name: &str) -> Option<Problem> {
        let is_used = self.meanings.contains_key(name) || self.supplied.contains(name);
        (!is_used).then(|| self.unknown(name))
    }

    fn unknown(&self, name: &str) -> Problem {
        let is_local = |id: &&String| id.rsplit_once('.').is_some_and(|(_, own)| own == name);
        let locals: Vec<&String> = self.meanings.keys().filter(is_local).collect();
        let way_out = if name.starts_with('"') {
            let hint = suggestion(name, self.definitions.keys().map(String::as_str));
            format!("{hint}define it in the property file: label {name} = …;")
        } else if !locals.is_empty() {
            format!("a local parameter is named with its reaction: {}", listed(locals, 5))
        } else {
            let like_id = suggestion(name, self.meanings.keys().map(String::as_str));
            let is_name = self.named.0.contains_key(name);
            let like_name = self.named.hint(name).filter(|_| is_name || like_id.is_empty());
            format!("{}see the model's names with --describe", like_name.unwrap_or(like_id))
        };
        Problem::new(format!("the model has no `{name}`"), way_out)
    }

    /// The id that `text` stands for: itself, unless it is a name in backticks.
    pub fn id<'a>(&'a self, text: &'a str) -> Result<&'a str, Problem> {
        self.named.id(text)
    }

    pub fn resolve(&self, name: &str) -> Meaning {
        let name = self.id(name)?;
        match (self.meanings.get(name), self.set.get(name)) {
            (Some(meaning), _) => complete(meaning.clone()?),
            (None, Some(&value)) => Ok(Expr::Number(value)),
            (None, None) => Err(self.unknown(name)),
        }
    }

    /// A species, a rule variable or a sum of them, to report moments or a distribution of.
    pub fn observable(&self, name: &str) -> Meaning {
        let mut is_quoted = false;
        let parts = name.split(|letter| {
            is_quoted ^= letter == '`';
            letter == '+' && !is_quoted
        });
        let meaning = Expr::sum(parts.map(|id| self.resolve(id.trim())).collect::<Result<_, _>>()?);
        timing::require_stepwise(&meaning)
            .map_err(|problem| problem.within(&format!("`{}`", name.trim_matches('`'))))?;
        Ok(meaning)
    }

    /// The label "init" stays in the query as a name, as the initial state is not yet known.
    pub fn query(&self, property: &Property, reactions: &[Reaction]) -> Result<Query, Problem> {
        self.query_with(property, reactions, &|at| reactions[at].guarded_propensity())
    }

    /// [`query`](Self::query), where `propensity` gives the rate of each of `reactions`.
    pub fn query_with(
        &self,
        property: &Property,
        reactions: &[Reaction],
        propensity: &dyn Fn(usize) -> Expr,
    ) -> Result<Query, Problem> {
        if let Some(constant) =
            property.constants.iter().find(|c| self.meanings.contains_key(&*c.name))
        {
            let cause =
                format!("the constant `{}` has the name of something in the model", constant.name);
            let way_out = "rename or remove it; --set changes a value of the model";
            return Err(Problem::new(cause, way_out).at(&constant.place));
        }
        if !property.expr.any(&is_operator) {
            return Err(property.blame(Problem::new(
                "a property must ask for a probability or a reward",
                "write it like P=? [ F<=100 X>5 ], P>=0.9 [ F<=100 X>5 ] or R{\"X\"}=? [ I=100 ]",
            )));
        }
        let firings = Firings { reactions, propensity };
        let expr = property.with_constants(&|name| self.set.get(name).copied());
        let mut meaning = |name: &str| match self.definitions.get(name) {
            Some(definition) => substitute(definition, &mut |name| self.meaning(name, &firings)),
            None => self.meaning(name, &firings),
        };
        let query = substitute(&expr.map_err(|p| p.at(&property.place))?, &mut meaning)
            .and_then(|expr| if self.has_commands { firings.with_loops(&expr) } else { Ok(expr) })
            .and_then(|expr| self.checked_query(&expr));
        query.map_err(|problem| property.blame(problem))
    }

    /// The query of an expression whose names are resolved.
    pub fn checked_query(&self, expr: &Expr) -> Result<Query, Problem> {
        let query = Query::new(expr)?;
        // Whether a reward may vary depends on the model, which the plan knows.
        let conditions = query.measure.parts().into_iter().flat_map(|part| part.formulas());
        conditions.map(|formula| &formula.expr).try_for_each(timing::require_stepwise)?;
        Ok(query)
    }

    /// Whether `id` is a reaction of the file, or one direction of it.
    pub fn is_reaction(&self, id: &str, reactions: &[Reaction]) -> bool {
        self.reactions.iter().any(|known| known == id)
            || reactions.iter().any(|known| known.id == id)
    }

    fn meaning(&self, name: &str, firings: &Firings) -> Meaning {
        let (reward, is_firing) = match Reference::of(name) {
            None if name == INITIAL => return Ok(Expr::name(name)),
            None if name == SINK => return Ok(Expr::Bool(false)),
            None if name == DEADLOCK => {
                let moving = (0..firings.reactions.len())
                    .filter(|&at| self.has_commands || !firings.reactions[at].changes.is_empty());
                let at_rest = Vec::from_iter(moving.map(|at| is_zero(&(firings.propensity)(at))));
                return Ok(Expr::apply(Op::And, at_rest).fold_top());
            }
            None => return self.resolve(name),
            Some(Reference::Propensity(reaction)) => {
                return self.propensity(self.id(reaction)?, firings);
            }
            Some(Reference::StateReward(reward)) => (reward, false),
            Some(Reference::FiringReward(reward)) => (reward, true),
        };
        let way_out = "name a species, a rule's variable, a reaction or \"time\", as in R{\"time\"}, or define a reward in the --props file with rewards … endrewards";
        if !reward.starts_with('"') {
            return Err(Problem::new(format!("there is no reward number {reward}"), way_out));
        }
        let id = self.id(reward.trim_matches('"'))?;
        let is_reaction = self.is_reaction(id, firings.reactions);
        // In PRISM's language a constant gives the number of a reward, and an action may be named
        // like a variable.
        let is_unclear = |value: &Expr| is_reaction || value.constant().is_some();
        if self.has_commands
            && self.meanings.get(id).is_some_and(|m| m.as_ref().is_ok_and(is_unclear))
        {
            let way_out = "give a reward of the model by its name or its number, as in R{2}";
            return Err(Problem::new(format!("there is no reward \"{id}\""), way_out));
        }
        match (id == "time", is_reaction, is_firing) {
            (true, ..) => Ok(Expr::Number(f64::from(!is_firing))),
            (_, true, true) => self.propensity(id, firings),
            (_, true, false) | (_, false, true) => Ok(Expr::Number(0.0)),
            _ if self.meanings.contains_key(id) => self.resolve(id),
            _ => {
                let own = self.definitions.keys().filter_map(|name| match Reference::of(name)? {
                    Reference::StateReward(reward) => Some(reward.trim_matches('"')),
                    _ => None,
                });
                let known =
                    own.chain(self.meanings.keys().chain(&self.reactions).map(String::as_str));
                let hint = self.named.hint(id).unwrap_or_else(|| suggestion(id, known));
                Err(Problem::new(
                    format!("there is no reward \"{id}\""),
                    format!("{hint}{way_out}"),
                ))
            }
        }
    }

    /// A reversible reaction fires in both directions.
    fn propensity(&self, id: &str, firings: &Firings) -> Meaning {
        if !self.is_reaction(id, firings.reactions) {
            let hint = suggestion(id, self.reactions.iter().map(String::as_str));
            let way_out = format!("{hint}see the model's reactions with --describe");
            let id = if id.is_empty() { "[]" } else { id };
            return Err(Problem::new(format!("the model has no reaction `{id}`"), way_out));
        }
        let is_in_file = self.reactions.iter().any(|known| known == id);
        Ok(firings.total(|reaction| match is_in_file {
            true => self.reactions.get(reaction.source.0).is_some_and(|known| known == id),
            false => reaction.id == id,
        }))
    }
}

impl Firings<'_> {
    /// No propensity is negative, and saying so lets a proof use it.
    fn total(&self, counts: impl Fn(&Reaction) -> bool) -> Expr {
        let counted = (0..self.reactions.len()).filter(|&at| counts(&self.reactions[at]));
        let rate = |at| Expr::apply(Op::Max, [Expr::Number(0.0), (self.propensity)(at)]).fold_top();
        Expr::sum(counted.map(rate).collect()).fold_top()
    }

    /// A chain leaves out the firings that change nothing, so `X` has to make up for them.
    fn with_loops(&self, expr: &Expr) -> Meaning {
        let staying = self.reactions.iter().enumerate().filter_map(|(at, reaction)| {
            let zeros = reaction.changes.iter().map(|(_, by)| is_zero(by));
            let stays = Expr::apply(Op::And, Vec::from_iter(zeros)).fold_top();
            let rate = || [(self.propensity)(at), stays.clone(), Expr::Number(0.0)];
            (stays != Expr::Bool(false)).then(|| Expr::apply(Op::Piecewise, rate()).fold_top())
        });
        with_loops(expr, &Expr::sum(staying.collect()), &self.total(|_| true)).within_limits()
    }
}

/// The condition that a rate is 0, without the factors that cannot make it so. A signal that only
/// touches 0 is one of those.
fn is_zero(rate: &Expr) -> Expr {
    let any = |mut all: Vec<Expr>| {
        all.retain(|condition| *condition != Expr::Bool(false));
        if all.len() == 1 { all.remove(0) } else { Expr::apply(Op::Or, all).fold_top() }
    };
    let has_switch = || rate.any(&|part| matches!(part, Expr::Apply(op, _) if op.is_switch()));
    match (rate, rate.args()) {
        (Expr::Apply(Op::Times, _), factors) => any(factors.iter().map(is_zero).collect()),
        (Expr::Apply(Op::Divide, _), [above, _]) => is_zero(above),
        (Expr::Apply(Op::Power, _), [base, Expr::Number(power)]) if *power > 0.0 => is_zero(base),
        (Expr::Apply(Op::Piecewise, _), [value, condition, Expr::Number(0.0)]) => {
            any(vec![condition.clone().negation(), is_zero(value)])
        }
        (Expr::Apply(Op::Piecewise, _), [value, condition, rest @ ..]) if rest.len() % 2 == 1 => {
            let otherwise = is_zero(&Expr::apply(Op::Piecewise, rest).fold_top());
            let only_if = |condition, then| match then {
                Expr::Bool(false) => then,
                _ => Expr::apply(Op::And, [condition, then]),
            };
            let unless = condition.clone().negation();
            any(vec![only_if(condition.clone(), is_zero(value)), only_if(unless, otherwise)])
        }
        _ if rate.reads_time()
            && timing::is_of_time(rate)
            && !has_switch()
            && Interval::over(rate, 1.0, 1.0).surely() =>
        {
            Expr::Bool(false)
        }
        _ => Expr::apply(Op::Eq, [rate.clone(), Expr::Number(0.0)]).fold_top(),
    }
}

fn complete(expr: Expr) -> Meaning {
    match missing_names(&expr)[..] {
        [] => Ok(expr),
        [name, ..] => {
            Err(Problem::new(format!("`{name}` has no value"), format!("pass --set {name}=VALUE")))
        }
    }
}

pub(in crate::network) fn constraints(symbols: &mut Symbols) -> Vec<Result<Constraint, Problem>> {
    let document = symbols.document;
    let read = document.constraints.iter().map(|constraint| {
        let (name, math) = (constraint.name.clone(), constraint.math.clone()?);
        let located = |problem: Problem| problem.within("constraint").at(&math.place);
        let written = symbols.functions.inline_constraint(&math.expr).map_err(located)?;
        if written.any(&is_operator) {
            for name in written.names().into_iter().filter(|name| symbols.is_diluted(name)).collect::<IndexSet<_>>() {
                symbols.notes.push(format!("in a property, `{name}` is a count, though elsewhere in the model it is a concentration"));
            }
            return Ok(Constraint::Property(Property::from_constraint(name, written, math.place)));
        }
        let condition = symbols.meaning(&written).and_then(complete).map_err(located)?;
        Ok(Constraint::Plain { name, written, condition, place: math.place })
    });
    read.collect()
}
