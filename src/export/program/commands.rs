//! The commands of each reaction: one for each thing that its firing can lead to.

use std::collections::HashSet;

use super::cascade::{Cascade, Case, Updates, nearest};
use super::guard::{Guard, opposite, shift};
use crate::export::column::{Column, formula};
use crate::expr::{Expr, Interval, Op};
use crate::network::Reaction;

/// How many guards the search for dead commands may evaluate. That takes about a tenth of a second.
const SEARCH: usize = 2_000_000;

pub struct Command {
    pub reaction: usize,
    pub guard: Expr,
    /// `None` for the step into the sink.
    pub updates: Option<Updates>,
    /// The events that it includes.
    pub fired: Vec<usize>,
}

fn compare(op: Op, a: &Expr, b: Expr) -> Expr {
    Expr::apply(op, [a.clone(), b]).fold_top()
}

/// `columns` has the values that a state may have, and `limits` those past which the sink begins.
/// `None` if the events cannot be written as commands.
pub fn of_reaction(
    (index, reaction): (usize, &Reaction),
    cascade: &Cascade,
    columns: &[Column],
    limits: Option<&[Column]>,
) -> Option<Vec<Command>> {
    let mut needs = reaction.guards.iter().map(|guard| guard.condition());
    let Some(enabled) = needs.try_fold(Guard::always(columns), |guard, need| guard.and(&need))
    else {
        return Some(Vec::new());
    };
    let update = |(slot, by): &(usize, Expr)| match by.constant() {
        Some(by) => (*slot, shift(*slot, by)),
        None => (*slot, Expr::sum(vec![Expr::Slot(*slot), nearest(by.clone())])),
    };
    let mut commands = Vec::new();
    for case in
        cascade.cases(enabled, cascade.triggers(), reaction.changes.iter().map(update).collect())?
    {
        let Case { guard, mut updates, fired, .. } = case;
        updates.retain(|slot, value| *value != Expr::Slot(*slot));
        let fits = limits.map_or(Some(Expr::Bool(true)), |limits| fits(&updates, limits))?;
        let stays = guard.clone().and(&fits);
        let leaves = guard
            .clone()
            .and(&stays.as_ref().map_or(Expr::Bool(true), |stays| opposite(&stays.beyond(&guard))));
        for (guard, updates) in [(stays, Some(updates)), (leaves, None)] {
            let command = |guard: Guard| Command {
                reaction: index,
                guard: guard.condition(),
                updates,
                fired: fired.clone(),
            };
            commands.extend(guard.map(command));
        }
    }
    Some(commands)
}

/// The condition that the new values are within the limits.
fn fits(updates: &Updates, limits: &[Column]) -> Option<Expr> {
    let mut parts = Vec::new();
    for (slot, value) in updates {
        let Interval { low, high } = limits[*slot].range;
        if limits[*slot].coded.is_some() || value.constant().is_some() {
            parts.push(Expr::Bool(limits[*slot].code(value.constant()?).is_some()));
            continue;
        }
        let by = value.as_shift().filter(|(of, _)| of == slot).map(|(_, by)| by);
        parts.extend(
            by.is_none_or(|by| by < 0.0).then(|| compare(Op::Geq, value, Expr::Number(low))),
        );
        parts.extend(
            by.is_none_or(|by| by > 0.0).then(|| compare(Op::Leq, value, Expr::Number(high))),
        );
    }
    Some(Expr::apply(Op::And, parts).fold_top())
}

/// Drops the commands that are enabled in no state that can be reached, whatever the rates. A
/// conserved total leaves such commands. All stay if a constant has a say, or the search is long.
pub fn drop_dead(commands: &mut Vec<Command>, initial: &[Expr], columns: &[Column]) {
    let exprs = |command: &Command| -> Vec<Expr> {
        command.updates.iter().flat_map(Updates::values).chain([&command.guard]).cloned().collect()
    };
    let Some(initial) = initial.iter().map(Expr::constant).collect::<Option<Vec<f64>>>() else {
        return;
    };
    if commands.iter().flat_map(exprs).any(|expr| !expr.names().is_empty()) {
        return;
    }
    let compiled = |expr: &Expr| formula(expr, columns).compiled();
    let compile = |command: &Command| {
        let updates =
            command.updates.iter().flatten().map(|(slot, value)| (*slot, compiled(value)));
        (compiled(&command.guard), updates.collect::<Vec<_>>())
    };
    let compiled: Vec<_> = commands.iter().map(compile).collect();
    let key = |state: &[f64]| state.iter().map(|value| value.to_bits()).collect::<Vec<u64>>();
    let (mut is_live, mut seen) = (vec![false; commands.len()], HashSet::from([key(&initial)]));
    let mut open = vec![initial];
    while let Some(state) = open.pop() {
        if seen.len() * commands.len().max(1) * state.len().div_ceil(8) > SEARCH
            || !is_live.contains(&false)
        {
            return;
        }
        for (at, (_, updates)) in
            compiled.iter().enumerate().filter(|(_, (guard, _))| guard.holds(&state))
        {
            is_live[at] = true;
            let mut next = state.clone();
            updates.iter().for_each(|(slot, value)| next[*slot] = value.eval(&state));
            if seen.insert(key(&next)) {
                open.push(next);
            }
        }
    }
    let mut is_live = is_live.into_iter();
    commands.retain(|_| is_live.next() == Some(true));
}
