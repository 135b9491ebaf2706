//! The model as it is before time 0, while the cells settle and the clock stands still.

use super::meaning::delays::Wait;
use super::{Event, Network};
use crate::base::problem::Problem;
use crate::expr::Expr;

pub struct Before {
    /// Over the same slots. It reads no time, and has no event on time.
    pub network: Network,
    /// For how long. It is infinite for the steady state.
    pub time: f64,
    /// The slots that take their stated values at time 0, whatever they have become.
    pub reset: Vec<usize>,
}

impl Network {
    /// Lets the cells settle for `time` as `earlier`, which is this model with other values for the
    /// ids that are `named`.
    pub fn settle_as(
        &mut self,
        mut earlier: Self,
        time: f64,
        named: &[&str],
    ) -> Result<(), Problem> {
        self.require_alike(&earlier, named)?;
        let is_clocked = |event: &Event| {
            let slots = event.trigger.slots();
            (event.trigger.reads_time() || !slots.is_empty())
                && slots.iter().all(|&slot| self.scheduled[slot])
        };
        let first = |slot: usize| match self.scheduled[slot] {
            true => Expr::Number(earlier.variables[slot].initial),
            false => Expr::Slot(slot),
        };
        let frozen = |expr: &Expr| expr.filled(&first).at_time(0.0).fold();
        let (mut events, mut settling) = (self.events.clone(), Vec::new());
        for (event, own) in events.iter_mut().zip(&earlier.events) {
            let (still, is_waiting) = (own.map(frozen), event.is_delayed() || own.is_delayed());
            let writes_schedule = event.assignments.iter().any(|(slot, _)| self.scheduled[*slot]);
            let what = if is_waiting && !still.is_timed() {
                "waits for a delay that starts with the initial state"
            } else if is_waiting || is_clocked(event) || is_clocked(own) {
                event.initial_value &= !is_never(&still);
                if !self.remembers_the_start(event) {
                    continue;
                }
                "assigns values from the initial state after its delay"
            } else if writes_schedule && !(is_never(event) && is_never(own)) {
                "sets a value that has to be known in advance, though not at a known time"
            } else {
                (event.initial_value, event.settled_trigger) = (false, Some(still.trigger.clone()));
                settling.push(still);
                continue;
            };
            return Err(unsettled(&event.id, what).at(&event.place));
        }
        let reactions = Vec::from_iter(earlier.reactions.iter().map(|own| own.map(frozen)));
        let is_delay = |id: &str| earlier.events.iter().any(|event| event.id == id);
        let mut pairs = earlier.reactions.iter().zip(&reactions);
        if let Some((own, _)) = pairs.find(|(own, still)| {
            is_delay(&own.id)
                && own.propensity.reads_time()
                && still.propensity != Expr::Number(0.0)
        }) {
            let what = "has a random delay that time has set off by time 0";
            return Err(unsettled(&own.id, what).at(&own.place));
        }
        let is_reset = |&slot: &usize| {
            let (now, then) = (&self.variables[slot], &earlier.variables[slot]);
            let is_other = named.contains(&&*now.id) || now.initial != then.initial;
            is_other && !self.is_moved(slot) && !earlier.is_moved(slot)
        };
        let reset = Vec::from_iter((0..self.variables.len()).filter(is_reset));
        if let Some(&slot) = reset.iter().find(|&&slot| self.variables[slot].drawn.is_some()) {
            let cause = format!("--before changes how `{}` is drawn", self.variables[slot].id);
            return Err(Problem::new(cause, "give it one value with --set"));
        }
        (earlier.reactions, earlier.events, self.events) = (reactions, settling, events);
        // What stands still may be sliced away, and a trigger would then read its later value.
        let mut is_changed = Vec::from_iter(earlier.variables.iter().map(|v| v.drawn.is_some()));
        earlier.written_slots().for_each(|slot| is_changed[slot] = true);
        let held = |slot: usize| match is_changed[slot] {
            true => Expr::Slot(slot),
            false => Expr::Number(earlier.variables[slot].initial),
        };
        for trigger in self.events.iter_mut().filter_map(|event| event.settled_trigger.as_mut()) {
            *trigger = trigger.filled(&held).fold();
        }
        earlier.rate_rules.clear();
        earlier.scheduled.fill(false);
        self.before = Some(Box::new(Before { network: earlier, time, reset }));
        Ok(())
    }

    /// What the reactions and events change, with repeats.
    fn written_slots(&self) -> impl Iterator<Item = usize> {
        let changes = self.reactions.iter().flat_map(|reaction| &reaction.changes);
        changes.chain(self.events.iter().flat_map(|event| &event.assignments)).map(|own| own.0)
    }

    /// Whether it is a count that a reaction or an event changes. That of a catalyst is not.
    fn is_moved(&self, slot: usize) -> bool {
        self.variables[slot].is_count && self.written_slots().any(|own| own == slot)
    }

    /// Whether `event` is set off at time 0, and keeps values of that state for after its delay.
    fn remembers_the_start(&self, event: &Event) -> bool {
        let mut read = event.assignments.iter().flat_map(|(_, value)| value.slots());
        event.is_delayed()
            && event.values_from_trigger_time
            && !event.initial_value
            && !is_never(event)
            && read.any(|slot| !self.scheduled[slot])
    }

    fn require_alike(&self, earlier: &Self, named: &[&str]) -> Result<(), Problem> {
        let is_refused = |own: &'_ Self| {
            let mut all = own.variables.iter().enumerate();
            all.find(|(at, v)| named.contains(&&*v.id) && own.is_moved(*at)).map(|x| x.1.id.clone())
        };
        if let Some(id) = is_refused(self).or_else(|| is_refused(earlier)) {
            return Err(Problem::new(
                format!("--before cannot set `{id}`, as the model changes that count"),
                "give the amount from which the cells settle with --set",
            ));
        }
        let ids = |network: &'_ Self| {
            let variables = network.variables.iter().map(|variable| variable.id.clone());
            Vec::from_iter(variables.chain(network.events.iter().map(|event| event.id.clone())))
        };
        if ids(self) != ids(earlier) {
            let cause = "--before changes which values are drawn, or what a delay depends on";
            return Err(Problem::new(cause, "leave those values as they are"));
        }
        // A cell does not remember whether its wait began before time 0.
        let is_cut_short = |(now, then): &(&Wait, &Wait)| match is_never(&now.event) {
            _ if is_never(&then.event) => false,
            true => now.event.persistent,
            false => now.rate.constant() != then.rate.constant(),
        };
        self.waits.iter().zip(&earlier.waits).find(is_cut_short).map_or(Ok(()), |(wait, _)| {
            let Event { id, place, .. } = &wait.event;
            let cause = format!("--before changes the delay of the event `{id}`, for which a cell may still be waiting at time 0");
            Err(Problem::new(cause, "write that event as a reaction").at(place))
        })
    }
}

fn is_never(event: &Event) -> bool {
    event.trigger.constant() == Some(0.0)
}

fn unsettled(event: &str, what: &str) -> Problem {
    Problem::new(
        format!("--settle cannot go with the event `{event}`, which {what}"),
        "let it fire at a time after 0, or leave out --settle",
    )
}
