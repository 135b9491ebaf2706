//! Copies of modules written out, and the commands that all modules make together.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use indexmap::IndexMap;

use super::scope::Scope;
use super::syntax::{Choice, Module, Program, Type, Variable};
use crate::base::limits;
use crate::base::problem::{Error, Place, Problem, Result, suggestion};
use crate::expr::{Expr, Op};
use crate::sbml::{Assignment, Command, Math};

const FUNCTIONS: [&str; 8] = ["min", "max", "floor", "ceil", "round", "pow", "mod", "log"];

/// In the order of the file. As in PRISM, formulas are written out first, so a copy's are renamed too.
pub fn written_out(program: &Program, scope: &mut Scope) -> Result<Vec<Module>> {
    let mut originals = IndexMap::new();
    for module in &program.modules {
        if originals.insert(&*module.name, module).is_some() {
            let cause = format!("there are two modules `{}`", module.name);
            return Err(Problem::new(cause, "rename one").at(&module.place).into());
        }
    }
    let (mut done, mut size) = (Vec::<Module>::new(), 0);
    for module in &program.modules {
        let refusal = |cause: String, way_out: &str| Problem::new(cause, way_out).at(&module.place);
        let name = module.copies.as_ref().unwrap_or(&module.name);
        let found = originals.get_full(&**name).map(|(at, _, found)| done.get(at).unwrap_or(found));
        let original = found.filter(|found| found.copies.is_none()).ok_or_else(|| {
            let hint =
                suggestion(name, originals.keys().copied().filter(|known| *known != &**name));
            refusal(
                format!("there is no module `{name}` to copy"),
                &format!("{hint}define it first"),
            )
        })?;
        let mut names = HashMap::new();
        for [old, new] in &module.renames {
            let is_own = || {
                original.variables.iter().any(|variable| variable.declared.name == *old)
                    || original.choices.iter().any(|choice| choice.action == *old)
            };
            let (fault, way_out) = if names.insert(&**old, new).is_some() {
                ("is renamed twice", "leave out one of the two")
            } else if scope.is_formula(old) {
                (
                    "is a formula, which is written out before a module is copied",
                    "rename what it reads",
                )
            } else if FUNCTIONS.contains(&&**old) && !scope.has(old) && !is_own() {
                ("is a function, and renaming one is not supported", "write the copy out")
            } else {
                continue;
            };
            return Err(refusal(format!("`{old}` {fault}"), way_out).into());
        }
        let copy = renamed(original, module, &names, scope);
        size += copy.choices.len() + copy.variables.len();
        require_few(size, &module.place)?;
        done.push(copy);
    }
    Ok(done)
}

fn renamed(
    original: &Module,
    module: &Module,
    names: &HashMap<&str, &Arc<str>>,
    scope: &mut Scope,
) -> Module {
    let name = |old: &str| names.get(old).map_or_else(|| old.into(), |&new| Arc::clone(new));
    let mut rename = |math: &mut Math| {
        math.expr = scope.expanded(math).rewrite(&mut |part| match &part {
            Expr::Name(old) => Expr::Name(name(old)),
            _ => part,
        });
    };
    let (mut variables, mut choices) = (original.variables.clone(), original.choices.clone());
    for Variable { declared, range } in &mut variables {
        declared.name = name(&declared.name);
        if module.copies.is_some() {
            declared.place = module.place.clone();
        }
        declared.value.iter_mut().chain(range.iter_mut().flatten()).for_each(&mut rename);
    }
    for Choice { action, guard, rate, updates } in &mut choices {
        *action = name(action);
        updates.iter_mut().for_each(|update| update.variable = name(&update.variable).to_string());
        updates
            .iter_mut()
            .map(|update| &mut update.math)
            .chain([guard, rate])
            .for_each(&mut rename);
    }
    Module {
        name: Arc::clone(&module.name),
        variables,
        choices,
        copies: None,
        renames: Vec::new(),
        place: module.place.clone(),
    }
}

fn require_few(commands: usize, place: &Place) -> Result<(), Problem> {
    if commands <= limits::COMMANDS {
        return Ok(());
    }
    let cause = format!(
        "with its modules put together, the model has more than the limit of {} commands",
        limits::COMMANDS
    );
    Err(Problem::new(cause, "merge commands that share an action, with `? :` in their updates")
        .at(place))
}

/// A command with no action fires alone. One with an action fires together with one such command of
/// each other module that has any, at the product of their rates.
pub fn commands(
    modules: &[Module],
    globals: &[Variable],
    scope: &mut Scope,
) -> Result<Vec<Command>> {
    let names = |all: &[Variable]| all.iter().map(|v| Arc::clone(&v.declared.name)).collect();
    let globals: HashSet<Arc<str>> = names(globals);
    // By action, or by module for the commands with none, and then by module.
    let mut groups = IndexMap::<(&str, bool), IndexMap<&str, Vec<Command>>>::new();
    let mut last_named = HashMap::new();
    for (at, module) in modules.iter().enumerate() {
        let own: HashSet<Arc<str>> = names(&module.variables);
        for (line, choice) in module.choices.iter().enumerate() {
            let is_alone = choice.action.is_empty();
            let key = (if is_alone { &*module.name } else { &*choice.action }, is_alone);
            last_named.insert(key, (at, line));
            let group = groups.entry(key);
            let command = lowered(choice, [&own, &globals], scope);
            group.or_default().entry(&module.name).or_default().push(command);
        }
    }
    Error::check(std::mem::take(&mut scope.problems))?;
    // A converter's last module has the rates, in the order of the reactions that it was given.
    groups.sort_by_cached_key(|key, _| last_named[key]);
    let (mut all, mut numbers) = (Vec::new(), HashMap::<&str, usize>::new());
    for ((stem, is_alone), parts) in groups {
        let count = parts.values().fold(1, |count: usize, part| count.saturating_mul(part.len()));
        require_few(count.saturating_add(all.len()), &parts[0][0].place)?;
        for mut choice in 0..count {
            let chosen = parts.values().map(|part| {
                let command = &part[choice % part.len()];
                choice /= part.len();
                command
            });
            let number = numbers.entry(stem).and_modify(|number| *number += 1).or_insert(1);
            let id = if count == 1 && !is_alone { stem.into() } else { format!("{stem}.{number}") };
            all.push(together(id, &chosen.collect::<Vec<_>>(), scope)?);
        }
    }
    Ok(all)
}

/// Only a command with no action may set a global variable.
fn lowered(choice: &Choice, [own, globals]: [&HashSet<Arc<str>>; 2], scope: &mut Scope) -> Command {
    let (mut updates, mut seen) = (Vec::new(), HashSet::new());
    for Assignment { variable, math } in &choice.updates {
        let is_global = globals.contains(&**variable);
        let refusal = |fault, way_out| Problem::new(format!("`{variable}` {fault}"), way_out);
        let kind = match scope.type_of(variable) {
            _ if !scope.has(variable) => Err(scope.unknown(variable)),
            _ if !seen.insert(variable) => Err(refusal("is set twice in one update", "remove one")),
            _ if is_global && !choice.action.is_empty() => Err(refusal(
                "is global, so a command with an action cannot set it",
                "declare it in this module, or remove the action",
            )),
            Some(kind) if is_global || own.contains(&**variable) => Ok(kind),
            _ => Err(refusal(
                "is no variable of this module, so the command cannot set it",
                "set it in its own module, by a command with the same action; or make it a global variable",
            )),
        };
        match kind {
            Ok(kind) => updates.push(Assignment {
                variable: variable.clone(),
                math: Math { expr: scope.stored(math, kind), place: math.place.clone() },
            }),
            Err(problem) => scope.problems.push(problem.at(&math.place)),
        }
    }
    Command {
        id: String::new(),
        action: Arc::clone(&choice.action),
        guard: scope.lowered(&choice.guard, Some(Type::Bool)),
        rate: scope.lowered(&choice.rate, Some(Type::Double)),
        updates,
        place: choice.rate.place.clone(),
    }
}

/// Its place is that of the part that gives the rate.
fn together(id: String, parts: &[&Command], scope: &mut Scope) -> Result<Command, Problem> {
    let active: Vec<&Command> =
        parts.iter().copied().filter(|part| part.rate != Expr::Number(1.0)).collect();
    let Command { action, place, rate, .. } = *active.first().unwrap_or(&parts[0]);
    let rate = match active.len() {
        0 | 1 => rate.clone(),
        _ => Expr::apply(Op::Times, Vec::from_iter(active.iter().map(|part| part.rate.clone()))),
    };
    let guard = Expr::apply(Op::And, Vec::from_iter(parts.iter().map(|part| part.guard.clone())));
    let updates: Vec<Assignment> = parts.iter().flat_map(|part| part.updates.clone()).collect();
    for expr in updates.iter().map(|update| &update.math.expr).chain([&guard, &rate]) {
        scope.charged(expr.clone()).map_err(|problem| problem.at(place))?;
    }
    Ok(Command { id, action: Arc::clone(action), guard, rate, updates, place: place.clone() })
}
