//! The delays that a Markov chain can hold.
//!
//! One that starts at a known time is left to the schedule. An exponential one is a reaction. One
//! that starts with the state is known only if it starts at time 0.

use super::description::{Description, ReactionDescription};
use super::known::Knowledge;
use super::symbols::Symbols;
use super::timing;
use crate::base::problem::Problem;
use crate::base::text::{Remarks, number};
use crate::base::time::Moment;
use crate::expr::{Expr, Op};
use crate::network::run::draws::{Law, has_draw};
use crate::network::{Event, RateRule, Reaction, Variable, initial_value};
use crate::sbml;

const AS_REACTIONS: &str = "remove the delay, or model it as a series of reactions";
const FIRES_ONCE: &str = "the event waits for an exponential delay, so it fires at that rate while \
    its trigger holds; as SBML says, it fires again only after the trigger has been false";

/// The values of the variable that follows an event with an exponential delay.
const READY: f64 = 0.0;
const FIRING: f64 = 1.0;
const SPENT: f64 = 2.0;

pub struct Delays<'a, 'd> {
    pub symbols: &'a mut Symbols<'d>,
    pub description: &'a mut Description,
    pub reactions: &'a mut Vec<Reaction>,
}

fn equals(slot: usize, value: f64) -> Expr {
    Expr::apply(Op::Eq, [Expr::Slot(slot), Expr::Number(value)])
}

fn both(a: Expr, b: Expr) -> Expr {
    Expr::apply(Op::And, [a, b]).fold_top()
}

/// The rate of a delay that is an exponential draw, perhaps in other units of time.
fn exponential_rate(delay: &Expr) -> Option<Expr> {
    match (Law::of(delay), delay, delay.args()) {
        (Some((Law::Exponential, [rate])), ..) => Some(rate.clone()).filter(|rate| !has_draw(rate)),
        (_, Expr::Apply(Op::Times, _), [draw, Expr::Number(unit)] | [Expr::Number(unit), draw]) => {
            Some(exponential_rate(draw)?.over(Expr::Number(*unit)).fold_top())
        }
        _ => None,
    }
}

impl Delays<'_, '_> {
    /// Faults are recorded.
    pub fn settle(&mut self, events: Vec<(Event, &sbml::Event)>, rules: &[RateRule]) -> Vec<Event> {
        let (mut all, mut remarks) = (Vec::new(), Remarks::default());
        for (event, source) in events {
            if !has_draw(&event.delay) {
                all.push(event);
                continue;
            }
            if !source.is_transition {
                remarks.add(FIRES_ONCE, &event.id);
            }
            let found = self.exponential(&event, source);
            all.extend(self.checked(&event, found));
        }
        self.symbols.notes.extend(remarks.notes());
        let variables = self.symbols.variables.clone();
        let knowledge = Knowledge::new(&variables, &all, rules);
        let mut settled = Vec::new();
        for event in &all {
            let found = match event.delay.constant() {
                Some(0.0) => Ok(vec![event.clone()]),
                Some(wait) if wait.is_nan() || wait < 0.0 => Err(bad_delay(wait)),
                _ if knowledge.knows(&event.trigger) && knowledge.knows(&event.delay) => {
                    check_memory(event, &knowledge).map(|()| vec![event.clone()])
                }
                _ => self.waiting_from_the_start(event),
            };
            settled.extend(self.checked(event, found));
        }
        settled
    }

    fn checked(&mut self, event: &Event, found: Result<Vec<Event>, Problem>) -> Vec<Event> {
        found.unwrap_or_else(|problem| {
            self.symbols
                .problems
                .push(problem.within(&format!("event `{}`", event.id)).at(&event.place));
            Vec::new()
        })
    }

    /// A variable, named after the event, that remembers where the event stands.
    fn memory(&mut self, event: &Event, initial: f64) -> usize {
        self.symbols.variables.push(Variable { id: event.id.clone(), initial, is_count: true });
        self.symbols.variables.len() - 1
    }

    fn holds_at_first(&self, event: &Event) -> bool {
        initial_value(&event.trigger, &self.symbols.variables).is_some_and(|truth| truth != 0.0)
    }

    /// A reaction sets a variable, which sets off the event with no delay.
    fn exponential(&mut self, event: &Event, source: &sbml::Event) -> Result<Vec<Event>, Problem> {
        let rate = exponential_rate(&event.delay).ok_or_else(|| {
            Problem::new(
                "its delay holds a random draw, but is not just exponential(rate)",
                AS_REACTIONS,
            )
        })?;
        if event.persistent && event.trigger.constant().is_none() {
            return Err(Problem::new(
                "it waits for an exponential delay and is persistent, so it could be waiting many times over, which is not supported",
                "set persistent=\"false\", as for a transition in iBioSim",
            ));
        }
        let reads_state =
            |(_, value): &(usize, Expr)| !value.slots().is_empty() || value.reads_time();
        if event.values_from_trigger_time && event.assignments.iter().any(reads_state) {
            return Err(forgotten_values());
        }
        // A transition of a Petri net may fire whenever it is enabled.
        let is_spent = event.initial_value && self.holds_at_first(event) && !source.is_transition;
        let slot = self.memory(event, if is_spent { SPENT } else { READY });
        let enabled = both(event.trigger.clone(), equals(slot, READY));
        let propensity =
            Expr::apply(Op::Piecewise, [rate.clone(), enabled, Expr::Number(0.0)]).fold_top();
        self.description.reactions.push(ReactionDescription {
            id: event.id.clone(),
            equation: format!("the event {}", event.id),
            law: format!(
                "{} while {}",
                rate.filled(&|slot| Expr::name(&self.symbols.variables[slot].id)),
                source.trigger.expr
            ),
            initial_propensity: initial_value(&propensity, &self.symbols.variables)
                .unwrap_or(f64::NAN),
        });
        self.reactions.push(Reaction {
            id: event.id.clone(),
            source: (self.symbols.document.reactions.len() + slot, false),
            is_half: false,
            law: propensity.clone(),
            propensity,
            guards: Vec::new(),
            changes: vec![(slot, Expr::Number(FIRING - READY))],
            place: event.place.clone(),
        });
        let mut firing = bookkeeping(
            event,
            equals(slot, FIRING),
            slot,
            if source.is_transition { READY } else { SPENT },
        );
        firing.assignments.extend(event.assignments.iter().cloned());
        firing.volumes.clone_from(&event.volumes);
        let fallen = both(equals(slot, SPENT), event.trigger.clone().negation());
        let rearming = (!source.is_transition).then(|| bookkeeping(event, fallen, slot, READY));
        Ok([firing].into_iter().chain(rearming).collect())
    }

    /// The execution becomes a timed event. The event itself stays, to refuse any state that would
    /// set it off again in time to matter.
    fn waiting_from_the_start(&mut self, event: &Event) -> Result<Vec<Event>, Problem> {
        let starts = !event.initial_value && self.holds_at_first(event);
        let Some(wait) = event.delay.constant().filter(|_| starts) else {
            let cause = "it waits for a delay that depends on the state or starts with one, which a Markov chain does not remember";
            return Err(Problem::new(cause, AS_REACTIONS));
        };
        let trigger = Expr::apply(Op::Geq, [Expr::Time, Expr::Number(wait)]);
        let mut due = Event { trigger, delay: Expr::Number(0.0), ..event.clone() };
        for (_, value) in due.assignments.iter_mut().filter(|_| event.values_from_trigger_time) {
            *value = value
                .filled(&|slot| Expr::Number(self.symbols.variables[slot].initial))
                .at_time(0.0);
        }
        let mut events = vec![Event { initial_value: true, ..event.clone() }];
        if !event.persistent {
            let slot = self.memory(event, READY);
            due.trigger = both(due.trigger, equals(slot, READY));
            events.push(bookkeeping(event, event.trigger.clone().negation(), slot, SPENT));
        }
        Ok([events, vec![due]].concat())
    }
}

/// An event that sets a variable of our own before anything else happens.
fn bookkeeping(of: &Event, trigger: Expr, slot: usize, value: f64) -> Event {
    Event {
        id: of.id.clone(),
        trigger,
        initial_value: false,
        persistent: true,
        values_from_trigger_time: false,
        delay: Expr::Number(0.0),
        priority: Some(Expr::Number(f64::INFINITY)),
        assignments: vec![(slot, Expr::Number(value))],
        volumes: Vec::new(),
        place: of.place.clone(),
    }
}

/// Values from the time of the trigger must be known in advance, as all are at time 0.
fn check_memory(event: &Event, knowledge: &Knowledge) -> Result<(), Problem> {
    let is_known = event.assignments.iter().all(|(_, value)| knowledge.knows(value));
    let rises = || timing::rises(&event.trigger, event.initial_value, f64::INFINITY);
    let is_at_start =
        || event.is_timed() && rises().is_ok_and(|all| all.iter().all(|at| *at == Moment::START));
    if is_known || !event.values_from_trigger_time || is_at_start() {
        Ok(())
    } else {
        Err(forgotten_values())
    }
}

fn forgotten_values() -> Problem {
    Problem::new(
        "it assigns values from before its delay, which a Markov chain does not remember",
        "set useValuesFromTriggerTime=\"false\", or move the delay into the trigger",
    )
}

pub fn bad_delay(wait: f64) -> Problem {
    Problem::new(format!("its delay is {}", number(wait)), "give a delay of 0 or more")
}
