//! The executions of events that time alone sets off. Each is known at the outset, so no stage has
//! to watch the events of the others, and a long schedule costs in proportion to its length.

use std::collections::VecDeque;

use crate::base::problem::Problem;
use crate::base::time::{Moment, is_same_instant};
use crate::expr::Expr;
use crate::network::Event;
use crate::network::meaning::timing;
use crate::network::run::parts::Parts;

/// In the order of their moments, each with no delay left.
pub struct Agenda(VecDeque<(Moment, Event)>);

impl Agenda {
    /// Takes from `parts` the events that it stands for.
    pub fn take(parts: &mut Parts) -> Result<Self, Problem> {
        let mut all = Vec::new();
        for events in [&mut parts.events, &mut parts.delayed] {
            for event in std::mem::take(events) {
                match executions(&event, parts.horizon).map_err(|p| p.at(&event.place))? {
                    Some(own) => all.extend(own),
                    None => events.push(event),
                }
            }
        }
        all.sort_by(|a, b| a.0.order(&b.0));
        Ok(Self(all.into()))
    }

    pub fn next(&self) -> Moment {
        self.0.front().map_or(Moment::NEVER, |(moment, _)| *moment)
    }

    /// Takes those of the moment `now`.
    pub fn due(&mut self, now: Moment) -> Vec<Event> {
        let count = self.0.iter().take_while(|(due, _)| *due <= now || due.is_same(now)).count();
        self.0.drain(..count).map(|(_, event)| event).collect()
    }
}

/// When an event executes that is set off at the moment `rise`.
pub fn after_delay(rise: Moment, wait: f64, horizon: f64) -> Moment {
    let time = rise.time + wait;
    let time = if is_same_instant(time, horizon) { horizon } else { time };
    if rise.just_after { Moment::after(time) } else { Moment::at(time) }
}

/// `None` if the event has to be watched. One that executes as time starts is part of the start, and
/// one that never does may with other constants.
fn executions(event: &Event, horizon: f64) -> Result<Option<Vec<(Moment, Event)>>, Problem> {
    let Some(wait) = event.delay.constant().filter(|_| event.is_timed()) else { return Ok(None) };
    let rises = timing::rises(&event.trigger, event.initial_value, horizon)?;
    let remembers = event.is_delayed() && event.values_from_trigger_time;
    let opposite = event.trigger.clone().negation();
    if !event.is_delayed() && rises.first().is_none_or(|rise| *rise == Moment::START)
        || remembers && event.assignments.iter().any(|(_, value)| !value.slots().is_empty())
        || event.is_delayed()
            && !event.persistent
            && !timing::rises(&opposite, true, horizon)?.is_empty()
    {
        return Ok(None);
    }
    let execution = |rise: Moment| {
        let mut now =
            Event { trigger: Expr::Bool(true), delay: Expr::Number(0.0), ..event.clone() };
        for (_, value) in now.assignments.iter_mut().filter(|_| remembers) {
            *value = value.at_moment(rise);
        }
        (after_delay(rise, wait, horizon), now)
    };
    Ok(Some(rises.into_iter().map(execution).collect()))
}
