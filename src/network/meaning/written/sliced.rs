//! The written form of the part of a network that a system tracks.

use std::collections::{HashMap, HashSet};

use indexmap::IndexMap;

use super::{Definition, Role, Written};
use crate::expr::Expr;
use crate::network::{Event, Guard, Network, Reaction, System};

/// An event's formulas over names.
#[derive(Clone)]
pub struct WrittenEvent {
    pub trigger: Expr,
    /// By slot.
    pub values: HashMap<usize, Expr>,
}

/// All slots are those of the system.
#[derive(Default)]
pub struct Sliced {
    pub definitions: IndexMap<String, Definition>,
    pub fixed: IndexMap<String, &'static str>,
    /// The guards and the `law` of each are over the definitions, and its propensity is not.
    pub reactions: Vec<Reaction>,
    /// Those of the first phase.
    pub events: Vec<(Event, Option<WrittenEvent>)>,
    /// By slot, its value before any event.
    pub initial: Vec<Expr>,
    /// By slot of the network, what stands for it here.
    places: Vec<Expr>,
}

impl Written {
    /// The slots that `exprs` depend on for any values of the constants.
    pub fn slots_behind(&self, network: &Network, exprs: &[&Expr]) -> Vec<usize> {
        let mut writers: Vec<Vec<&Expr>> = vec![Vec::new(); network.variables.len()];
        for (reaction, law) in network.reactions.iter().zip(&self.laws) {
            let guards = reaction.guards.iter().flat_map(|guard| [&guard.have, &guard.need]);
            for (slot, by) in &reaction.changes {
                writers[*slot].extend(guards.clone().chain([law, by]));
            }
        }
        for event in network
            .events
            .iter()
            .filter(|e| !e.trigger.slots().is_empty())
            .filter_map(|e| self.events.get(&e.id))
        {
            event
                .values
                .iter()
                .for_each(|(slot, value)| writers[*slot].extend([&event.trigger, value]));
        }
        let (mut open, mut names, mut slots) = (exprs.to_vec(), HashSet::new(), Vec::new());
        while let Some(expr) = open.pop() {
            for name in expr.names().into_iter().filter(|name| names.insert(*name)) {
                open.extend(self.definitions.get(name).map(|definition| &definition.expr));
            }
            for slot in expr.slots() {
                open.append(&mut writers[slot]);
                slots.push(slot);
            }
        }
        slots.sort_unstable();
        slots.dedup();
        slots
    }

    /// `system` must track those of the [`slots_behind`](Self::slots_behind) it that change.
    pub fn sliced(&self, network: &Network, system: &System) -> Sliced {
        let mut sliced = Sliced::of_values(network, system);
        sliced.fixed.clone_from(&self.fixed);
        let mut tracked = HashSet::new();
        for (slot, initial) in self.initial.iter().enumerate() {
            if let Expr::Slot(own) = sliced.places[slot] {
                sliced.initial[own] = initial.clone();
                tracked.insert(&*network.variables[slot].id);
            } else if network.scheduled[slot] {
                let read = self.setters.get(&slot).into_iter().flatten().chain([initial]);
                let reason = "it sets a variable that follows a schedule";
                sliced.fixed.extend(read.flat_map(Expr::names).map(|name| (name.into(), reason)));
            } else {
                sliced.places[slot] = initial.clone();
            }
        }
        for (id, Definition { role, expr, resolved }) in &self.definitions {
            let role = if *role == Role::Start && !tracked.contains(&**id) {
                Role::Constant
            } else {
                *role
            };
            let (expr, resolved) = (sliced.relocate(expr), system.relocate(resolved));
            sliced.definitions.insert(id.clone(), Definition { role, expr, resolved });
        }
        let restated = network.reactions.iter().zip(&self.laws).filter_map(|(reaction, law)| {
            let guard = |g: &Guard| Guard {
                have: sliced.relocate(&g.have),
                need: sliced.relocate(&g.need),
            };
            let guards = reaction.guards.iter().map(guard).collect();
            Some(Reaction { law: sliced.relocate(law), guards, ..relocated(reaction, system)? })
        });
        sliced.reactions = restated.collect();
        let restate = |event: &WrittenEvent| {
            let moved = |(slot, value): (&usize, &Expr)| match sliced.places[*slot] {
                Expr::Slot(own) => Some((own, sliced.relocate(value))),
                _ => None,
            };
            let values = event.values.iter().filter_map(moved).collect();
            WrittenEvent { trigger: sliced.relocate(&event.trigger), values }
        };
        let events =
            system.phases[0].events().map(|e| (e.clone(), self.events.get(&e.id).map(restate)));
        sliced.events = events.collect();
        sliced
    }
}

/// `None` if the reaction changes nothing that the system tracks.
fn relocated(reaction: &Reaction, system: &System) -> Option<Reaction> {
    let moved = |(slot, by): &(usize, Expr)| {
        Some((*system.relocate(&Expr::Slot(*slot)).slots().first()?, by.clone()))
    };
    let changes: Vec<_> = reaction.changes.iter().filter_map(moved).collect();
    (!changes.is_empty())
        .then(|| Reaction { changes, ..reaction.clone() }.map(|expr| system.relocate(expr)))
}

impl Sliced {
    /// With every value filled in, so that there are no definitions.
    pub fn of_values(network: &Network, system: &System) -> Self {
        let reactions = network.reactions.iter().filter_map(|reaction| relocated(reaction, system));
        Self {
            reactions: reactions.map(|r| Reaction { law: r.propensity.clone(), ..r }).collect(),
            events: system.phases[0].events().map(|event| (event.clone(), None)).collect(),
            initial: system.variables.iter().map(|v| Expr::Number(v.initial)).collect(),
            places: (0..network.variables.len()).map(|s| system.relocate(&Expr::Slot(s))).collect(),
            ..Self::default()
        }
    }

    /// An expression over the slots of the network, over those of the system.
    pub fn relocate(&self, expr: &Expr) -> Expr {
        expr.rewrite(&mut |part| {
            if let Expr::Slot(slot) = part { self.places[slot].clone() } else { part }
        })
    }
}
