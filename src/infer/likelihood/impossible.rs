//! Proofs that a model never has certain counts, which no finite part of its chain can give.

use microlp::{ComparisonOp, OptimizationDirection};
use num_integer::gcd;

use crate::base::limits;
use crate::expr::{Expr, Interval};
use crate::network::{Reaction, System};

/// The most counts that are tried in the search for one that cannot be passed.
const LONGEST_WALK: f64 = 1e5;

/// Whether it is certain that no run has each expression at its value at one time.
pub fn is_impossible(system: &System, observed: &[(&Expr, f64)]) -> bool {
    let mut counts = Vec::new();
    for &(expr, value) in observed {
        match expr {
            Expr::Slot(_) if value < 0.0 => return true,
            &Expr::Slot(slot) => counts.push((slot, value)),
            _ if expr.constant().is_some_and(|constant| constant != value) => return true,
            _ => {}
        }
    }
    let origin = system.settling.as_ref().map_or(system, |settling| &settling.system);
    let earlier = system.settling.iter().flat_map(|settling| settling.system.phases.iter());
    let phases = Vec::from_iter(earlier.chain(system.phases.iter()));
    let reactions: Vec<&Reaction> = phases.iter().flat_map(|p| &p.reactions).collect();
    let mut is_plain = Vec::from_iter(system.variables.iter().map(|own| own.drawn.is_none()));
    system.settling.iter().flat_map(|own| &own.reset).for_each(|&(slot, _)| is_plain[slot] = false);
    let events = phases.iter().flat_map(|phase| phase.events().chain(phase.due()));
    events.flat_map(|event| &event.assignments).for_each(|(slot, _)| is_plain[*slot] = false);
    for (slot, by) in reactions.iter().flat_map(|reaction| &reaction.changes) {
        is_plain[*slot] &=
            by.constant().is_some_and(|by| by.fract() == 0.0 && by.abs() <= limits::COUNT);
    }
    counts.retain(|(slot, _)| is_plain[*slot]);
    // Only events and draws make the starts differ, so in the plain slots they agree.
    let start = &origin.starts[0].0;
    let network = PlainNetwork { system, reactions, is_plain, start };
    counts.iter().any(|&(slot, count)| !network.may_take(slot, count))
        || !network.may_balance(&counts)
}

/// A slot is plain if only reactions change it, each by a fixed amount.
struct PlainNetwork<'a> {
    system: &'a System,
    reactions: Vec<&'a Reaction>,
    is_plain: Vec<bool>,
    start: &'a [f64],
}

fn change(reaction: &Reaction, slot: usize) -> f64 {
    let by = reaction.changes.iter().find(|(changed, _)| *changed == slot);
    by.and_then(|(_, by)| by.constant()).unwrap_or(0.0)
}

impl PlainNetwork<'_> {
    /// Whether the reaction may fire with this count in this slot, whatever is in the others.
    fn may_fire(&self, reaction: &Reaction, slot: usize, count: f64) -> bool {
        let range = |other: usize| match self.system.variables[other].is_count {
            _ if other == slot => Interval::point(count),
            true => Interval { low: 0.0, high: limits::COUNT },
            false => Interval { low: f64::NEG_INFINITY, high: f64::INFINITY },
        };
        let law = self.system.phases[0].formula(&reaction.propensity);
        count + change(reaction, slot) >= 0.0 && law.range_in(range).possibly()
    }

    /// By the size of its steps, and by whether some count on the way cannot be passed.
    fn may_take(&self, slot: usize, count: f64) -> bool {
        let (start, steps) =
            (self.start[slot], self.reactions.iter().map(|r| change(r, slot).abs()));
        let divisor = steps.map(|step| step as i64).fold(0, gcd) as f64;
        if count != start && (count - start) % divisor != 0.0 {
            return false;
        }
        let direction = (count - start).signum();
        let onward = |reaction: &&&Reaction| change(reaction, slot) * direction > 0.0;
        let movers: Vec<&Reaction> = self.reactions.iter().filter(onward).copied().collect();
        let longest = movers.iter().map(|r| change(r, slot).abs()).fold(0.0, f64::max);
        // Distances from the start, in that direction. A run may also have gone back first.
        let (mut tried, mut furthest, wanted) = (-longest, 0.0f64, (count - start).abs());
        while furthest < wanted && wanted + longest <= LONGEST_WALK {
            if tried > furthest {
                return false;
            }
            let here = start + direction * tried;
            for mover in movers.iter().filter(|r| here >= 0.0 && self.may_fire(r, slot, here)) {
                furthest = furthest.max(tried + change(mover, slot).abs());
            }
            tried += 1.0;
        }
        true
    }

    /// Whether some numbers of firings lead to these counts and leave no other below 0. This
    /// covers every conservation law.
    fn may_balance(&self, counts: &[(usize, f64)]) -> bool {
        let mut program = microlp::Problem::new(OptimizationDirection::Minimize);
        let mut rows = vec![Vec::new(); self.start.len()];
        for reaction in &self.reactions {
            let firings = program.add_var(0.0, (0.0, f64::INFINITY));
            for (slot, by) in &reaction.changes {
                rows[*slot].extend(by.constant().map(|by| (firings, by)));
            }
        }
        for (slot, row) in rows.iter().enumerate().filter(|(slot, _)| self.is_plain[*slot]) {
            let (op, count) = match counts.iter().find(|(observed, _)| *observed == slot) {
                Some(&(_, count)) => (ComparisonOp::Eq, count),
                None => (ComparisonOp::Ge, 0.0),
            };
            program.add_constraint(row, op, count - self.start[slot]);
        }
        !matches!(program.solve(), Err(microlp::Error::Infeasible))
    }
}
