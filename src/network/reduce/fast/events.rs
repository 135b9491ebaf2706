//! Events that read or set a fast species. They find the cell in a state drawn from its equilibrium.

use std::collections::{BTreeMap, BTreeSet};

use super::averaging::Averaging;
use crate::base::problem::Problem;
use crate::expr::{Expr, Function, Op};
use crate::network::run::draws::Law;
use crate::network::{Event, Network, Reaction, initial_value};

impl Averaging {
    /// Of each group that `event` reads or sets, the complexes.
    fn touched(&self, event: &Event) -> Vec<Vec<usize>> {
        let all = event.assignments.iter().flat_map(|(slot, x)| [Expr::Slot(*slot), x.clone()]);
        self.complexes(&Expr::sum(all.collect()).slots())
    }

    /// By slot of a fast species in these groups, its count as drawn.
    fn drawn(&self, groups: &[Vec<usize>]) -> BTreeMap<usize, Expr> {
        let mut counts = BTreeMap::new();
        for complexes in groups {
            // Each complex is drawn given those before it.
            let (mut values, mut draws) = (Vec::new(), Vec::new());
            for &complex in complexes {
                values.push(Expr::Slot(complex));
                let (equilibrium, operands) = self.joint(&values);
                let variate = Expr::Mean(Function(equilibrium), Vec::new().into());
                let draw = Law::Variate.draw(&[&[variate][..], &operands, &draws].concat(), 0);
                for (free, each) in self.totals.parts_of(complex) {
                    let left = counts.remove(&free).unwrap_or(Expr::Slot(free));
                    let bound = Expr::Number(each).times(draw.clone());
                    counts.insert(free, Expr::apply(Op::Minus, [left, bound]));
                }
                counts.insert(complex, draw.clone());
                draws.push(draw);
            }
        }
        counts
    }

    fn event(&self, event: &Event) -> Result<Event, Problem> {
        let refused = |what: &str| {
            let cause = format!("event `{}` {what}", event.id);
            let way_out =
                "let it read a total, free and bound together, or take that binding as slow";
            Problem::new(cause, way_out).at(&event.place)
        };
        let kept = |expr: &Expr| {
            let what = "watches a count that fast reactions change back and forth";
            self.conserved(expr).ok_or_else(|| refused(what))
        };
        let mut reduced = Event {
            trigger: kept(&event.trigger)?,
            delay: kept(&event.delay)?,
            priority: event.priority.as_ref().map(kept).transpose()?,
            settled_trigger: event.settled_trigger.as_ref().map(kept).transpose()?,
            ..event.clone()
        };
        let drawn = self.drawn(&self.touched(event));
        let reduce = |expr: &Expr| {
            let count = |slot: usize| drawn.get(&slot).cloned().unwrap_or(Expr::Slot(slot));
            self.conserved(expr).unwrap_or_else(|| expr.filled(&count))
        };
        let (fast, slow): (Vec<_>, Vec<_>) =
            event.assignments.iter().partition(|(slot, _)| self.totals.is_fast(*slot));
        reduced.assignments = slow.iter().map(|(slot, value)| (*slot, reduce(value))).collect();
        reduced.volumes.retain(|(slot, _)| !self.totals.is_fast(*slot));
        let after = |slot: usize| {
            let Some((_, value)) = fast.iter().find(|(own, _)| *own == slot) else {
                return Expr::Slot(slot);
            };
            let volume = event.volumes.iter().filter(|(own, _)| *own == slot);
            volume.fold(value.clone(), |value, (_, volume)| value.times(volume.clone()))
        };
        let changed = fast.iter().flat_map(|(slot, _)| self.totals.parts_of(*slot));
        for free in BTreeSet::from_iter(changed.map(|(free, _)| free)) {
            let members = self.totals.members(free).into_iter();
            let total = members.map(|(slot, each)| Expr::Number(each).times(after(slot)));
            reduced.assignments.push((free, reduce(&Expr::sum(total.collect()))));
        }
        // What it leaves bound is what is bound when it executes.
        let is_timeless =
            |(_, value): &(usize, Expr)| value.slots().is_empty() && !value.reads_time();
        if !fast.is_empty() && event.assignments.iter().all(is_timeless) {
            reduced.values_from_trigger_time = false;
        } else if !fast.is_empty() && event.is_delayed() && event.values_from_trigger_time {
            return Err(refused("sets a fast species from values that it took before a delay"));
        }
        Ok(reduced)
    }

    /// Refuses an event that may come at a moment when the species it draws are out of equilibrium.
    fn require_equilibrium(
        &self,
        event: &Event,
        network: &Network,
        fast: &[usize],
    ) -> Result<(), Problem> {
        let (groups, watched) = (self.touched(event), event.trigger.slots());
        let is_near = |reaction: &Reaction| {
            let changed = reaction.changes.iter().map(|(slot, _)| *slot);
            let slots = Vec::from_iter(changed.chain(reaction.slots_read()));
            self.complexes(&slots).iter().any(|group| groups.contains(group))
        };
        let sets_off =
            |writes: &[(usize, Expr)]| writes.iter().any(|(slot, _)| watched.contains(slot));
        // A firing that a fast species drives tells of its count, and one that changes it upsets it.
        let mut slow = network.reactions.iter().enumerate().filter(|(at, _)| !fast.contains(at));
        let reaction = slow.find(|(_, own)| sets_off(&own.changes) && is_near(own));
        let mut others = network.events.iter().filter(|other| other.id != event.id);
        let other = others.find(|other| {
            sets_off(&other.assignments) && !(other.is_timed() && self.touched(other).is_empty())
        });
        let is_on = |expr: &Expr| initial_value(expr, &network.variables) != Some(0.0);
        let mut near = fast.iter().map(|&at| &network.reactions[at]).filter(|own| is_near(own));
        let is_first = !event.initial_value
            && !event.is_delayed()
            && event.settled_trigger.is_none()
            && is_on(&event.trigger)
            && near.any(|own| is_on(&own.guarded_propensity()));
        let when = match reaction.map(|(_, own)| &own.id).or(other.map(|own| &own.id)) {
            Some(id) => format!("just after `{id}`"),
            None if is_first => "at time 0".into(),
            None => return Ok(()),
        };
        let cause = format!(
            "event `{}` needs the count of a fast species {when}, when that may be out of equilibrium",
            event.id
        );
        let way_out = "let it fire at a time after 0, or take that binding as slow";
        Err(Problem::new(cause, way_out).at(&event.place))
    }

    /// The events of `network`, in which the reactions with these indices are `fast`.
    pub(super) fn events(&self, network: &Network, fast: &[usize]) -> Result<Vec<Event>, Problem> {
        let events = &network.events;
        let touching = events.iter().map(|event| (event, self.touched(event)));
        let touching = Vec::from_iter(touching.filter(|(_, groups)| !groups.is_empty()));
        for (at, (event, groups)) in touching.iter().enumerate() {
            let is_together = |(other, own): &&(&Event, Vec<Vec<usize>>)| {
                (&other.trigger, &other.delay) == (&event.trigger, &event.delay)
                    && own.iter().any(|group| groups.contains(group))
            };
            if let Some((other, _)) = touching[..at].iter().find(is_together) {
                let cause = format!(
                    "the events `{}` and `{}` act at once on the species of one fast binding",
                    other.id, event.id
                );
                return Err(Problem::new(cause, "make them one event").at(&event.place));
            }
        }
        let is_draw = |part: &Expr| matches!(Law::of(part), Some((Law::Variate, _)));
        let reduced = |event: &Event| {
            let reduced = self.event(event)?;
            if reduced.assignments.iter().any(|(_, value)| value.any(&is_draw)) {
                self.require_equilibrium(event, network, fast)?;
            }
            Ok(reduced)
        };
        events.iter().map(reduced).collect()
    }
}
