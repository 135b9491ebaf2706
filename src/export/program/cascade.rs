//! What the events make of a change of state, worked out for all states at once. The cases that
//! arise each become a command.

use std::collections::BTreeMap;

use super::guard::{Guard, opposite, shift};
use crate::expr::{Expr, Op};
use crate::network::{Event, Variable, has_draw};

/// Past this many steps for one reaction, commands are no longer easier to read than a listing.
const STEPS: usize = 400;

/// The new values of the slots that changed, in terms of the state before.
pub type Updates = BTreeMap<usize, Expr>;

/// One way in which a cascade goes.
#[derive(Clone)]
pub struct Case<'a> {
    pub guard: Guard<'a>,
    pub updates: Updates,
    /// The events that were executed.
    pub fired: Vec<usize>,
    /// By event, its trigger when it was last looked at.
    triggers: Vec<Expr>,
    /// The events that wait, each with the state at its trigger.
    pending: Vec<(usize, Updates)>,
}

pub struct Cascade<'a> {
    pub events: &'a [Event],
    pub variables: &'a [Variable],
}

fn after(expr: &Expr, updates: &Updates) -> Expr {
    expr.rewrite(&mut |part| match (&part, part.as_shift()) {
        (Expr::Slot(slot), _) => updates.get(slot).cloned().unwrap_or(part),
        (_, Some((slot, by))) => shift(slot, by),
        _ => part.fold_top(),
    })
}

/// The nearest whole number.
pub fn nearest(value: Expr) -> Expr {
    if is_whole(&value) { value } else { Expr::apply(Op::Nearest, [value]).fold_top() }
}

fn is_whole(expr: &Expr) -> bool {
    match expr {
        Expr::Slot(_) | Expr::Apply(Op::Floor | Op::Ceiling | Op::Nearest | Op::Quotient, _) => {
            true
        }
        Expr::Number(value) => value.fract() == 0.0,
        Expr::Apply(Op::Plus | Op::Minus | Op::Times | Op::Min | Op::Max, args) => {
            args.iter().all(is_whole)
        }
        _ => false,
    }
}

impl Cascade<'_> {
    /// The triggers in the state that a step starts from.
    pub fn triggers(&self) -> Vec<Expr> {
        self.events.iter().map(|event| after(&event.trigger, &Updates::new())).collect()
    }

    /// By slot, its value after the events that fire as time starts.
    pub fn start(&self, stated: &[Expr]) -> Option<Vec<Expr>> {
        let triggers = self.events.iter().map(|event| Expr::Bool(event.initial_value)).collect();
        let cases =
            self.cases(Guard::always(&[]), triggers, stated.iter().cloned().enumerate().collect())?;
        let (last, others) = cases.split_last()?;
        let value = |slot: usize| {
            let differing = others.iter().filter(|case| case.updates[&slot] != last.updates[&slot]);
            let pieces =
                differing.flat_map(|case| [case.updates[&slot].clone(), case.guard.condition()]);
            Expr::apply(
                Op::Piecewise,
                pieces.chain([last.updates[&slot].clone()]).collect::<Vec<_>>(),
            )
            .fold_top()
        };
        Some((0..stated.len()).map(value).collect())
    }

    /// The cases into which `guard` falls, where `triggers` held before `updates` were made. `None`
    /// if the order of events is open, one of them draws, or the cascade is too long.
    pub fn cases<'g>(
        &self,
        guard: Guard<'g>,
        triggers: Vec<Expr>,
        updates: Updates,
    ) -> Option<Vec<Case<'g>>> {
        let start = Case { guard, updates, fired: Vec::new(), triggers, pending: Vec::new() };
        let (mut open, mut ends) = (vec![start], Vec::new());
        for _ in 0..STEPS {
            let Some(mut case) = open.pop() else { return Some(ends) };
            let now = |at: usize| after(&self.events[at].trigger, &case.updates);
            let moved = (0..self.events.len())
                .map(|at| (at, now(at)))
                .find(|(at, now)| *now != case.triggers[*at]);
            if let Some((event, now)) = moved {
                let may_cancel =
                    |(waiting, _): &(usize, _)| *waiting == event && !self.events[event].persistent;
                if case.pending.iter().any(may_cancel) {
                    return None;
                }
                open.extend(Self::by_trigger(case, event, now));
            } else if case.pending.is_empty() {
                ends.push(case);
            } else {
                self.execute(self.next(&case)?, &mut case)?;
                open.push(case);
            }
        }
        None
    }

    /// The case in which the trigger of `event` has turned true, and that in which it has not.
    fn by_trigger(mut case: Case, event: usize, now: Expr) -> Vec<Case> {
        let before = std::mem::replace(&mut case.triggers[event], now.clone());
        let Some(rises) =
            case.guard.clone().and(&opposite(&before)).and_then(|guard| guard.and(&now))
        else {
            return vec![case];
        };
        let stays = case.guard.clone().and(&opposite(&rises.beyond(&case.guard)));
        let mut fires = Case { guard: rises, ..case.clone() };
        fires.pending.push((event, case.updates.clone()));
        [fires].into_iter().chain(stays.map(|guard| Case { guard, ..case })).collect()
    }

    /// Which of the pending events goes first.
    fn next(&self, case: &Case) -> Option<usize> {
        let waiting: Vec<&Event> =
            case.pending.iter().map(|(event, _)| &self.events[*event]).collect();
        if waiting.len() == 1 || self.are_independent(&waiting) {
            return Some(0);
        }
        let priorities = waiting.iter().map(|event| event.priority.as_ref()?.constant());
        let priorities = priorities.collect::<Option<Vec<f64>>>()?;
        let outranks_all = |&at: &usize| {
            (0..waiting.len()).all(|other| other == at || priorities[at] > priorities[other])
        };
        (0..waiting.len()).find(outranks_all)
    }

    /// Whether none of them writes what another reads or writes, or what any trigger reads.
    fn are_independent(&self, waiting: &[&Event]) -> bool {
        let watched: Vec<usize> =
            self.events.iter().flat_map(|event| event.trigger.slots()).collect();
        let touches = |event: &Event, slot: usize| {
            let mut all = event.assignments.iter().chain(&event.volumes);
            all.any(|(target, value)| *target == slot || value.slots().contains(&slot))
        };
        waiting.iter().enumerate().all(|(at, event)| {
            event.assignments.iter().all(|&(slot, _)| {
                let mut others = waiting.iter().enumerate().filter(|(other, _)| *other != at);
                !watched.contains(&slot) && others.all(|(_, other)| !touches(other, slot))
            })
        })
    }

    /// `None` for an event that draws, as a command has one outcome.
    fn execute(&self, choice: usize, case: &mut Case) -> Option<()> {
        let (index, at_trigger) = case.pending.remove(choice);
        let (event, now) = (&self.events[index], case.updates.clone());
        for (slot, value) in &event.assignments {
            if has_draw(value) {
                return None;
            }
            let value =
                after(value, if event.values_from_trigger_time { &at_trigger } else { &now });
            let volumes = event.volumes.iter().filter(|(of, _)| of == slot);
            let value = volumes
                .fold(value, |value, (_, volume)| value.times(after(volume, &now)).fold_top());
            case.updates
                .insert(*slot, if self.variables[*slot].is_count { nearest(value) } else { value });
        }
        case.fired.push(index);
        Some(())
    }
}
