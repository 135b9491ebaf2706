//! Parameters that events set at known times. They are part of the state, but in each phase they
//! have one value in all states, so a nudge moves them all alike.

use crate::expr::{Expr, Op};
use crate::network::{Event, Phase, System};

pub fn events(phase: &Phase) -> impl Iterator<Item = &Event> {
    phase.events().chain(phase.due())
}

/// By slot, whether it is such a parameter.
pub fn preset_slots(system: &System) -> Vec<bool> {
    let mut is_preset =
        Vec::from_iter(system.variables.iter().map(|v| !v.is_count && v.drawn.is_none()));
    loop {
        let is_unknown = |expr: &Expr| {
            expr.any(&|part| match part {
                Expr::Slot(slot) => !is_preset[*slot],
                // A draw.
                part => matches!(part, Expr::Call(..)),
            })
        };
        let unknown_write = |event: &Event| {
            let is_timed =
                event.trigger.slots().is_empty() && !event.priority.iter().any(is_unknown);
            let mut writes = event.assignments.iter().filter(|(slot, _)| is_preset[*slot]);
            writes.find(|(_, value)| !is_timed || is_unknown(value)).map(|(slot, _)| *slot)
        };
        match system.phases.iter().flat_map(events).find_map(unknown_write) {
            Some(slot) => is_preset[slot] = false,
            None => return is_preset,
        }
    }
}

/// The slots that a nudge has moved in one phase, with their old and new values.
pub struct Moved(Vec<(usize, [f64; 2])>);

impl Moved {
    /// `None` unless the two states differ in preset slots alone.
    pub fn between(base: &[f64], other: &[f64], is_preset: &[bool]) -> Option<Self> {
        let slots = (0..base.len().min(other.len())).filter(|&slot| base[slot] != other[slot]);
        let moved = Vec::from_iter(slots.map(|slot| (slot, [base[slot], other[slot]])));
        (base.len() == other.len() && moved.iter().all(|(slot, _)| is_preset[*slot]))
            .then_some(Self(moved))
    }

    pub fn applied_to(&self, state: &[f64]) -> Vec<f64> {
        let mut state = state.to_vec();
        self.0.iter().for_each(|&(slot, [_, value])| state[slot] = value);
        state
    }

    /// Like [`is_read_by`](Self::is_read_by), but a factor of a rate that is 0 neither before nor
    /// after changes no deadlock.
    pub fn may_change(&self, condition: &Expr) -> bool {
        match (condition, condition.args()) {
            (Expr::Apply(Op::And | Op::Or | Op::Not, _), parts) => {
                parts.iter().any(|part| self.may_change(part))
            }
            (Expr::Apply(Op::Eq, _), [Expr::Slot(slot), Expr::Number(0.0)]) => {
                self.0.iter().any(|(own, values)| own == slot && values.contains(&0.0))
            }
            _ => self.is_read_by(condition),
        }
    }

    pub fn is_read_by(&self, expr: &Expr) -> bool {
        self.0.iter().any(|&(slot, _)| expr.any(&|part| *part == Expr::Slot(slot)))
    }
}
