//! Running what is known in advance, to cut time into stages. These files know no SBML.

mod agenda;
mod flow;
mod rounding;
mod waves;

use std::collections::VecDeque;

use super::meaning::delays::bad_delay;
use super::meaning::pieces::by_time;
use super::meaning::timing;
use super::run::parts::{Parts, Stage};
use super::{Event, RateRule};
use crate::base::limits;
use crate::base::problem::Problem;
use crate::base::text::{listed, number};
use crate::base::time::Moment;
use crate::expr::Expr;
use agenda::{Agenda, after_delay};
use flow::Flows;
use rounding::Carried;

/// The search for the next change looks this much further each time, and to the horizon at last.
const WIDENING: f64 = 4.0;
const WIDENINGS: usize = 30;

pub struct Timeline {
    pub stages: Vec<Stage>,
    /// Whether a rate rule was integrated numerically, or its formula has lost digits to rounding.
    pub is_estimate: bool,
}

/// An execution that waits for its delay.
struct Waiting {
    /// The index of its event among the delayed ones.
    source: usize,
    due: Moment,
    event: Event,
}

struct Scheduler<'a> {
    parts: &'a Parts,
    /// All that must keep its form in a stage.
    watched: Vec<Expr>,
    /// The undelayed events that set scheduled variables, with only those assignments.
    setters: Vec<Event>,
    /// By slot. Those of the state keep their initial values.
    values: Vec<f64>,
    /// By slot: what rounding has done to its value.
    carried: Vec<Carried>,
    /// The triggers of the setters and of the delayed events, as they last were.
    setter_triggers: Vec<bool>,
    delayed_triggers: Vec<bool>,
    waiting: Vec<Waiting>,
    agenda: Agenda,
    /// With no scheduled variables, all changes are found at once.
    upcoming: Option<VecDeque<Moment>>,
}

impl Timeline {
    /// `questions` are further expressions that must keep their form in each stage.
    pub fn new(parts: &mut Parts, questions: Vec<Expr>) -> Result<Self, Problem> {
        let agenda = Agenda::take(parts)?;
        let mut scheduler = Scheduler::new(parts, agenda, questions)?;
        let mut timeline = Self { stages: Vec::new(), is_estimate: false };
        let mut start = Moment::START;
        while start < Moment::after(parts.horizon) {
            if timeline.stages.len() >= limits::PHASES {
                let is_endless = parts.horizon.is_infinite();
                return Err(if is_endless {
                    timing::never_settles()
                } else {
                    timing::too_many_phases()
                });
            }
            parts.budget.require(timing::CUTTING)?;
            let last =
                timeline.stages.iter().rev().map(|stage| stage.end - stage.start.time).take(2);
            let (stage, next, is_estimate) = scheduler.stage(start, last.fold(0.0, f64::max))?;
            timeline.stages.push(stage);
            timeline.is_estimate |= is_estimate;
            start = next;
        }
        Ok(timeline)
    }

    /// What a scheduled variable is at any time.
    pub fn formula(&self, slot: usize) -> Expr {
        let mut pieces: Vec<(Moment, &Expr)> =
            self.stages.iter().map(|stage| (stage.start, &stage.formulas[slot])).collect();
        pieces.dedup_by(|later, earlier| later.1 == earlier.1);
        by_time(&pieces)
    }
}

impl<'a> Scheduler<'a> {
    fn new(parts: &'a Parts, agenda: Agenda, mut watched: Vec<Expr>) -> Result<Self, Problem> {
        watched
            .extend(parts.reactions.iter().flat_map(|reaction| reaction.reads(|_| true)).cloned());
        watched.extend(parts.rate_rules.iter().map(|rule| rule.rate.clone()));
        for event in parts.events.iter().chain(&parts.delayed) {
            // What a timed event assigns matters only at its moment.
            let count = if parts.is_known(&event.trigger) { 1 } else { usize::MAX };
            watched.extend(event.reads(|_| true).into_iter().take(count).cloned());
        }
        watched.retain(|expr| expr.reads_time() || parts.reads_schedule(expr));
        let setters = parts.events.iter().filter(|event| parts.writes_schedule(event));
        let setters: Vec<Event> = setters.map(|event| only_schedule(parts, event)).collect();
        let all_changes = || timing::changes(&watched, Moment::START, parts.horizon, &parts.budget);
        Ok(Self {
            upcoming: (!parts.is_scheduled()).then(all_changes).transpose()?.map(VecDeque::from),
            values: parts.variables.iter().map(|variable| variable.initial).collect(),
            carried: vec![Carried::default(); parts.variables.len()],
            setter_triggers: setters.iter().map(|event| event.initial_value).collect(),
            delayed_triggers: parts.delayed.iter().map(|event| event.initial_value).collect(),
            waiting: Vec::new(),
            agenda,
            parts,
            watched,
            setters,
        })
    }

    /// The stage from `start`, where the next one starts, and whether it is an estimate.
    fn stage(&mut self, start: Moment, last_length: f64) -> Result<(Stage, Moment, bool), Problem> {
        let parts = self.parts;
        let arriving = self.values[parts.tracked..].to_vec();
        self.notice_delayed(start)?;
        let mut due = self.agenda.due(start);
        let waited = self.waiting.extract_if(.., |waiting| waiting.due.is_same(start));
        due.extend(waited.map(|waiting| waiting.event));
        self.execute(start, &due)?;
        self.notice_delayed(start)?;
        let smooth = self.smooth_rules(start.time, |switch| {
            Some(parts.value(switch, &self.values, Moment { just_after: true, ..start }))
        });
        let formulas = (0..self.values.len()).map(|slot| self.held(slot)).collect();
        let flows = Flows::solve(
            formulas,
            &smooth,
            &self.values,
            [start.time, parts.horizon],
            &parts.variables,
        )?;
        let step_end = Moment::at(flows.step_end.unwrap_or(f64::INFINITY));
        let planned = self
            .waiting
            .iter()
            .map(|waiting| waiting.due)
            .fold(earlier(step_end, self.agenda.next()), earlier);
        let limit = planned.time.min(parts.horizon);
        let next = earlier(self.next_change(&flows.formulas, start, limit, last_length)?, planned);
        let end = next.time.min(parts.horizon);
        let clock = timing::clock(start, end);
        let span = [start.time, end, parts.horizon];
        let is_estimate = flows.are_estimates(span, &mut self.carried, &parts.variables)?;
        let stage = Stage { start, end, clock, arriving, due, formulas: flows.formulas };
        self.confirm(&stage, &smooth, next)?;
        for rule in parts.rate_rules.iter().filter(|_| end.is_finite()) {
            self.values[rule.slot] =
                stage.formulas[rule.slot].at_time(end).constant().unwrap_or(f64::NAN);
        }
        Ok((stage, next, is_estimate))
    }

    /// A slot's value if it holds still between events, and else the slot.
    fn held(&self, slot: usize) -> Expr {
        let moves =
            slot < self.parts.tracked || self.parts.rate_rules.iter().any(|rule| rule.slot == slot);
        if moves { Expr::Slot(slot) } else { Expr::Number(self.values[slot]) }
    }

    /// The rate rules with their switches as `position` finds them at `time`.
    fn smooth_rules(&self, time: f64, position: impl Fn(&Expr) -> Option<f64>) -> Vec<RateRule> {
        let smooth = |rule: &RateRule| {
            let rate = rule.rate.between(time, time).filled(&|slot| self.held(slot));
            RateRule { rate: rate.with_switches_set(&|switch, _| position(switch)), ..rule.clone() }
        };
        self.parts.rate_rules.iter().map(smooth).collect()
    }

    /// Runs the cascade at `moment`, as far as it sets scheduled variables.
    fn execute(&mut self, moment: Moment, due: &[Event]) -> Result<(), Problem> {
        let parts = self.parts;
        let due = due
            .iter()
            .filter(|event| parts.writes_schedule(event))
            .map(|e| only_schedule(parts, e));
        let all: Vec<Event> = self.setters.iter().cloned().chain(due).collect();
        let events = parts.at_moment(all.iter(), moment, Expr::clone);
        let mut before = self.setter_triggers.clone();
        before.resize(all.len(), false);
        let mut ends = events.settle(before, &self.values)?;
        let executed: Vec<(&Event, usize)> =
            all.iter().zip(ends.executions).filter(|(_, n)| *n > 0).collect();
        let refusal = |what: &str| {
            let ids = listed(executed.iter().map(|(event, _)| &event.id), 10);
            let cause = format!("at time {}, the events {ids} {what}", number(moment.time));
            Problem::new(cause, "let them fire at different times, or join them into one")
                .at(&executed[0].0.place)
        };
        if ends.outcomes.len() > 1 {
            return Err(refusal("race to set a variable that must be known in advance"));
        }
        for delayed in &parts.delayed {
            let read = delayed.trigger.slots();
            let moves_it = |(event, _): &&(&Event, usize)| {
                event.assignments.iter().any(|(slot, _)| read.contains(slot))
            };
            let moves: usize = executed.iter().filter(moves_it).map(|(_, times)| times).sum();
            let others =
                executed.iter().any(|pair| !moves_it(&pair) && takes_values_of(delayed, pair.0));
            if moves > 1 || moves == 1 && others {
                return Err(refusal(&format!(
                    "all change what the delayed event `{}` reads, which is not supported",
                    delayed.id
                )));
            }
        }
        let values = ends.outcomes.swap_remove(0).0;
        // Just after a time, a variable that was reset is read as having moved on from its new value.
        let is_reset = |rule: &RateRule| values[rule.slot] != self.values[rule.slot];
        let reset: Vec<usize> =
            parts.rate_rules.iter().filter(|rule| is_reset(rule)).map(|rule| rule.slot).collect();
        let is_on_threshold = |switch: &Expr| {
            let [at, after] = [false, true]
                .map(|just_after| parts.value(switch, &values, Moment { just_after, ..moment }));
            matches!(switch, Expr::Apply(op, _) if op.is_step())
                && parts.is_known(switch)
                && switch.slots().iter().any(|slot| reset.contains(slot))
                && at != after
        };
        let mut triggers = parts.events.iter().chain(&parts.delayed).map(|event| &event.trigger);
        if moment.just_after
            && !reset.is_empty()
            && triggers.any(|trigger| trigger.any(&is_on_threshold))
        {
            let what = "put a variable on the threshold of a trigger just after a strict comparison, which is not supported";
            return Err(refusal(what).with_way_out("write >= for > and <= for < in their triggers"));
        }
        for (slot, value) in executed.iter().flat_map(|(event, _)| &event.assignments) {
            let value = |values: &[f64]| parts.value(value, values, moment);
            Carried::assign(&mut self.carried, *slot, &self.values, value);
        }
        self.values = values;
        self.setter_triggers = events.triggers(&self.values);
        self.setter_triggers.truncate(self.setters.len());
        Ok(())
    }

    /// Starts the delay of each event whose trigger has turned true, and cancels on one turning
    /// false.
    fn notice_delayed(&mut self, moment: Moment) -> Result<(), Problem> {
        let parts = self.parts;
        for (source, event) in parts.delayed.iter().enumerate() {
            let holds = parts.value(&event.trigger, &self.values, moment) != 0.0;
            let was = std::mem::replace(&mut self.delayed_triggers[source], holds);
            if !holds && !event.persistent {
                self.waiting.retain(|waiting| waiting.source != source);
            }
            if !holds || was {
                continue;
            }
            let wait = parts.value(&event.delay, &self.values, moment);
            if wait.is_nan() || wait < 0.0 {
                return Err(bad_delay(wait)
                    .within(&format!("event `{}`", event.id))
                    .at(&event.place));
            }
            let mut execution = Event { delay: Expr::Number(0.0), ..event.clone() };
            if event.persistent {
                execution.trigger = Expr::Bool(true);
            }
            for (_, value) in
                execution.assignments.iter_mut().filter(|_| event.values_from_trigger_time)
            {
                let known = parts
                    .around(value, moment.time)
                    .filled(&|slot| Expr::Number(self.values[slot]));
                *value = known.at_moment(moment);
            }
            let due = after_delay(moment, wait, parts.horizon);
            self.waiting.push(Waiting { source, due, event: execution });
        }
        Ok(())
    }

    /// The first change after `start`, if there is one by the time `limit`.
    fn next_change(
        &mut self,
        formulas: &[Expr],
        start: Moment,
        limit: f64,
        last_length: f64,
    ) -> Result<Moment, Problem> {
        if let Some(upcoming) = &mut self.upcoming {
            let is_past = |change: &Moment| *change <= start || change.is_same(start);
            while upcoming.front().is_some_and(is_past) {
                upcoming.pop_front();
            }
            return Ok(upcoming.front().copied().unwrap_or(Moment::NEVER));
        }
        let first = if last_length > 0.0 { last_length } else { (limit - start.time).min(1.0) };
        let lengths =
            std::iter::successors(Some(first * WIDENING), |length| Some(length * WIDENING));
        let ends = lengths.take(WIDENINGS).map(|length| Moment::at(start.time + length).time);
        // A change just after the limit is found by the stage that starts there.
        for end in ends.take_while(|end| *end < limit).chain([limit]) {
            let along =
                |x: &Expr| x.between(start.time, end).filled(&|slot| formulas[slot].clone());
            let watched: Vec<Expr> = self.watched.iter().map(along).collect();
            if let Some(change) = timing::changes(&watched, start, end, &self.parts.budget)?.first()
            {
                return Ok(*change);
            }
        }
        Ok(Moment::NEVER)
    }

    /// The switches were set by a glance from the start. They must be so throughout the stage.
    fn confirm(&self, stage: &Stage, smooth: &[RateRule], next: Moment) -> Result<(), Problem> {
        let time = number(stage.start.time);
        let triggers = self
            .setters
            .iter()
            .zip(&self.setter_triggers)
            .chain(self.parts.delayed.iter().zip(&self.delayed_triggers));
        let mut unclear = triggers.filter(|(event, held)| {
            (stage.resolve(&event.trigger).constant() != Some(0.0)) != **held
        });
        let mut stuck = self.waiting.iter().filter(|waiting| waiting.due <= stage.start);
        if let Some(event) =
            unclear.next().map(|(event, _)| event).or(stuck.next().map(|w| &w.event))
        {
            let cause =
                format!("event `{}`: it is not clear whether it executes at time {time}", event.id);
            let way_out = "let its trigger cross its threshold and not just touch it, and give any delay a length";
            return Err(Problem::new(cause, way_out).at(&event.place));
        }
        if next.time <= stage.start.time || stage.end <= stage.start.time {
            return Ok(());
        }
        let inside = timing::clock(Moment { just_after: true, ..stage.start }, stage.end);
        let along = |switch: &Expr| {
            switch.filled(&|slot| stage.formulas[slot].clone()).at_time(inside).constant()
        };
        let mut pairs = smooth.iter().zip(self.smooth_rules(inside, along));
        pairs.find(|(first, later)| first.rate != later.rate).map_or(Ok(()), |(rule, _)| {
            let id = &self.parts.variables[rule.slot].id;
            let cause = format!(
                "the rate rule for `{id}` switches back and forth without end at time {time}"
            );
            Err(Problem::new(cause, "make the rate 0 at the threshold itself, or use an event")
                .at(&rule.place))
        })
    }
}

fn earlier(a: Moment, b: Moment) -> Moment {
    if b < a { b } else { a }
}

fn only_schedule(parts: &Parts, event: &Event) -> Event {
    event.redirected(|slot| (slot >= parts.tracked).then_some(slot))
}

/// Whether what `delayed` reads as it is triggered is changed by `other`.
fn takes_values_of(delayed: &Event, other: &Event) -> bool {
    let values = delayed
        .assignments
        .iter()
        .map(|(_, value)| value)
        .filter(|_| delayed.values_from_trigger_time);
    let read: Vec<usize> = values.chain([&delayed.delay]).flat_map(Expr::slots).collect();
    other.assignments.iter().any(|(slot, _)| read.contains(slot))
}
