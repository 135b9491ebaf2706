//! Going over all the formulas of a reaction or an event.

use super::{Event, Guard, RangeCheck, Reaction};
use crate::expr::Expr;

impl Reaction {
    /// What decides whether and how it fires, and how it changes the variables in `tracked`.
    pub(in crate::network) fn reads(&self, tracked: impl Fn(usize) -> bool) -> Vec<&Expr> {
        let guards = self.guards.iter().flat_map(|guard| [&guard.have, &guard.need]);
        let changes =
            self.changes.iter().filter(|(slot, _)| tracked(*slot)).map(|(_, change)| change);
        guards.chain(changes).chain([&self.propensity]).collect()
    }

    pub(in crate::network) fn map(&self, change: impl Fn(&Expr) -> Expr) -> Self {
        Self {
            propensity: change(&self.propensity),
            guards: self
                .guards
                .iter()
                .map(|g| Guard { have: change(&g.have), need: change(&g.need) })
                .collect(),
            changes: self.changes.iter().map(|(slot, by)| (*slot, change(by))).collect(),
            checks: (self.checks.iter())
                .map(|check| RangeCheck { value: change(&check.value), ..check.clone() })
                .collect(),
            ..self.clone()
        }
    }
}

impl Event {
    /// Whether time alone decides when it fires.
    pub fn is_timed(&self) -> bool {
        self.trigger.slots().is_empty()
    }

    pub fn is_delayed(&self) -> bool {
        self.delay != Expr::Number(0.0)
    }

    /// Its trigger, and then all else that decides how it changes the variables in `tracked`.
    pub(in crate::network) fn reads(&self, tracked: impl Fn(usize) -> bool) -> Vec<&Expr> {
        let values = self.assignments.iter().chain(&self.volumes);
        let values = values.filter(|(slot, _)| tracked(*slot)).map(|(_, value)| value);
        [&self.trigger, &self.delay].into_iter().chain(&self.priority).chain(values).collect()
    }

    pub(in crate::network) fn map(&self, change: impl Fn(&Expr) -> Expr) -> Self {
        let changed =
            |all: &[(usize, Expr)]| all.iter().map(|(slot, x)| (*slot, change(x))).collect();
        Self {
            trigger: change(&self.trigger),
            settled_trigger: self.settled_trigger.as_ref().map(&change),
            delay: change(&self.delay),
            priority: self.priority.as_ref().map(&change),
            assignments: changed(&self.assignments),
            volumes: changed(&self.volumes),
            ..self.clone()
        }
    }

    /// The same, writing to the slots that `target` gives, and not at all where it gives none.
    pub(in crate::network) fn redirected(&self, target: impl Fn(usize) -> Option<usize>) -> Self {
        let moved = |all: &[(usize, Expr)]| {
            all.iter().filter_map(|(slot, x)| Some((target(*slot)?, x.clone()))).collect()
        };
        Self {
            assignments: moved(&self.assignments),
            volumes: moved(&self.volumes),
            ..self.clone()
        }
    }
}
