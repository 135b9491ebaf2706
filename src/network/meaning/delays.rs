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
const FIRES_ONCE: &str = "as SBML says, the delay is worked out when the event is triggered, and \
    the event fires again only after its trigger has been false";
const FOLLOWS_RATE: &str = "the event is a transition of a Petri net, so it fires again and again \
    at the present rate of its delay while its trigger holds";
const AS_RATE: &str = "the k of `exponential(k)` is taken as a rate, so the mean delay is 1/k, as in \
    the distrib package and iBioSim's Markov analysis; iBioSim's simulators take it as the mean";

/// The distributions of REGIR, by its `distribution_index`.
const REGIR_WAITS: [&str; 6] =
    ["exponential", "Weibull", "normal", "gamma", "log-normal", "Cauchy"];

/// The values of the variable that follows an event with an exponential delay.
const READY: f64 = 0.0;
const FIRING: f64 = 1.0;
const SPENT: f64 = 2.0;

pub struct Delays<'a, 'd> {
    pub symbols: &'a mut Symbols<'d>,
    pub description: &'a mut Description,
    pub reactions: &'a mut Vec<Reaction>,
    pub waits: Vec<Wait>,
}

/// An exponential delay that is worked out as its event is triggered.
pub struct Wait {
    pub event: Event,
    pub rate: Expr,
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
            remarks.add(AS_RATE, &event.id);
            remarks.add(if source.is_transition { FOLLOWS_RATE } else { FIRES_ONCE }, &event.id);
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
                    let remembered =
                        event.assignments.iter().filter(|_| event.values_from_trigger_time);
                    check_memory(event, &knowledge)
                        .and_then(|()| {
                            remembered.map(|(_, x)| x).try_for_each(|x| self.require_fixed_start(x))
                        })
                        .map(|()| vec![event.clone()])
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
        self.symbols.variables.push(Variable::new(event.id.clone(), initial, true));
        self.symbols.variables.len() - 1
    }

    /// Refuses what has no one value at time 0.
    fn require_fixed_start(&self, expr: &Expr) -> Result<(), Problem> {
        let variables = expr.slots().into_iter().map(|slot| &self.symbols.variables[slot]);
        variables.into_iter().find(|variable| variable.drawn.is_some()).map_or(Ok(()), |variable| {
            let cause = format!(
                "it has a delay, and depends on how `{}` starts, which is drawn",
                variable.id
            );
            Err(Problem::new(cause, AS_REACTIONS))
        })
    }

    fn holds_at_first(&self, event: &Event) -> Result<bool, Problem> {
        self.require_fixed_start(&event.trigger)?;
        Ok(initial_value(&event.trigger, &self.symbols.variables).is_some_and(|x| x != 0.0))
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
        let is_spent =
            event.initial_value && !source.is_transition && self.holds_at_first(event)?;
        let slot = self.memory(event, if is_spent { SPENT } else { READY });
        let enabled = both(event.trigger.clone(), equals(slot, READY));
        let while_enabled = |rate| {
            Expr::apply(Op::Piecewise, [rate, enabled.clone(), Expr::Number(0.0)]).fold_top()
        };
        let kept =
            (!source.is_transition && rate.constant().is_none()).then(|| self.kept_rate(event));
        if !source.is_transition {
            self.waits.push(Wait { event: event.clone(), rate: rate.clone() });
        }
        let propensity = while_enabled(kept.map_or(rate.clone(), Expr::Slot));
        self.description.reactions.push(ReactionDescription {
            id: event.id.clone(),
            equation: format!("the event {}", event.id),
            law: format!(
                "{}{} while {}",
                rate.filled(&|slot| Expr::name(&self.symbols.variables[slot].id)),
                if kept.is_some() { ", as it is when the event is triggered," } else { "" },
                source.trigger.expr
            ),
            initial_propensity: initial_value(
                &while_enabled(rate.clone()),
                &self.symbols.variables,
            )
            .unwrap_or(f64::NAN),
        });
        self.reactions.push(Reaction {
            id: event.id.clone(),
            source: (self.symbols.document.reactions.len() + slot, false),
            is_half: false,
            checks: Vec::new(),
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
        let mut keeping = Vec::new();
        if let Some(kept) = kept {
            // It is 0 while nothing waits, so that states do not differ by a rate that is over.
            firing.assignments.push((kept, Expr::Number(0.0)));
            let keep = |trigger, initial_value, value| Event {
                initial_value,
                persistent: false,
                values_from_trigger_time: true,
                assignments: vec![(kept, value)],
                ..bookkeeping(event, trigger, kept, 0.0)
            };
            keeping.push(keep(event.trigger.clone(), event.initial_value, rate));
            keeping.push(keep(event.trigger.clone().negation(), true, Expr::Number(0.0)));
        }
        Ok([firing].into_iter().chain(rearming).chain(keeping).collect())
    }

    /// A variable for the rate that the delay had when `event` was triggered.
    fn kept_rate(&mut self, event: &Event) -> usize {
        let mut id = format!("{}_rate", event.id);
        while self.symbols.index(&id).is_some() {
            id.push('_');
        }
        self.symbols.variables.push(Variable::new(id, 0.0, false));
        self.symbols.variables.len() - 1
    }

    /// The execution becomes a timed event. The event itself stays, to refuse any state that would
    /// set it off again in time to matter.
    fn waiting_from_the_start(&mut self, event: &Event) -> Result<Vec<Event>, Problem> {
        let starts = !event.initial_value && self.holds_at_first(event)?;
        let Some(wait) = event.delay.constant().filter(|_| starts) else {
            let cause = "it waits for a delay that depends on the state or starts with one, which a Markov chain does not remember";
            return Err(Problem::new(cause, AS_REACTIONS));
        };
        let trigger = Expr::apply(Op::Geq, [Expr::Time, Expr::Number(wait)]);
        let mut due = Event { trigger, delay: Expr::Number(0.0), ..event.clone() };
        for (_, value) in due.assignments.iter_mut().filter(|_| event.values_from_trigger_time) {
            self.require_fixed_start(value)?;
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
        settled_trigger: None,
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

/// REGIR keeps the distribution of a reaction's wait in local parameters that its law does not read.
pub fn require_exponential_wait(symbols: &mut Symbols, reaction: &str) -> Result<(), Problem> {
    let law = symbols.index(reaction).and_then(|at| symbols.formulas[at].clone()?.ok());
    let mut unread = |name: &str| {
        // libSBML can make local parameters global, and then joins the two ids in the second way.
        let ids = [format!("{reaction}.{name}"), format!("{reaction}_{name}")];
        let id = ids.into_iter().find(|id| symbols.index(id).is_some())?;
        let value = symbols.meaning(&Expr::name(&id)).ok().and_then(|value| value.constant());
        let is_read = law.as_ref().is_some_and(|law| law.names().contains(&&*id));
        (!is_read).then_some((id, value))
    };
    let Some((id, index)) = unread("distribution_index") else { return Ok(()) };
    let shape = unread("shape_param").map_or(Some(1.0), |(_, shape)| shape);
    let kind = (0..).zip(REGIR_WAITS).find(|(at, _)| index == Some(f64::from(*at)));
    match (kind.map_or("special", |(_, kind)| kind), shape) {
        ("exponential", _) | ("Weibull" | "gamma", Some(1.0)) => Ok(()),
        (kind, _) => Err(Problem::new(
            format!(
                "REGIR's `distribution_index` gives it a {kind} wait, which is not exponential, and a Markov chain does not remember how long a molecule has waited"
            ),
            format!(
                "model the wait as a series of reactions, or pass --set {id}=0 to make it exponential"
            ),
        )),
    }
}

pub fn bad_delay(wait: f64) -> Problem {
    Problem::new(format!("its delay is {}", number(wait)), "give a delay of 0 or more")
}
