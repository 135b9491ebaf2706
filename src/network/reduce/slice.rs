//! The part of a network that a question depends on, cut into phases.

use std::sync::Arc;

use super::system::{Settling, System, relocate};
use crate::base::problem::Problem;
use crate::base::time::{Moment, instant};
use crate::expr::Expr;
use crate::network::meaning::timing;
use crate::network::run::dynamics::Phase;
use crate::network::run::parts::Parts;
use crate::network::run::start::{self, Unplaced};
use crate::network::schedule::Timeline;
use crate::network::{Event, Network, RateRule, Reaction};

/// What a question reads.
pub struct Needs<'a> {
    pub exprs: Vec<&'a Expr>,
    /// Tracks every variable that changes.
    pub everything: bool,
    /// Nothing later matters.
    pub horizon: f64,
}

impl Network {
    pub fn slice(&self, needs: &Needs) -> Result<System, Problem> {
        let horizon = instant(needs.horizon);
        let mut events = Vec::new();
        for event in &self.events {
            if may_execute(event, horizon).map_err(|problem| problem.at(&event.place))? {
                events.push(event);
            }
        }
        let system = self.system(needs, &events, horizon)?;
        if system.phases.last().is_some_and(|last| last.varies() && last.end.is_infinite()) {
            return Err(timing::never_settles());
        }
        Ok(system)
    }

    /// The variables of [`slice`](Self::slice), with only the phase of time 0. It needs no horizon.
    pub fn outline(&self, needs: &Needs) -> Result<System, Problem> {
        let events =
            self.events.iter().filter(|event| may_execute(event, needs.horizon).unwrap_or(true));
        self.system(needs, &events.collect::<Vec<_>>(), 0.0)
    }

    fn system(&self, needs: &Needs, events: &[&Event], horizon: f64) -> Result<System, Problem> {
        let tracked = self.tracked(needs, events);
        let system = self.system_on(&tracked, needs, events, horizon)?;
        let Some(before) = &self.before else { return Ok(system) };
        let in_state = |slot: usize| tracked[slot] && !self.scheduled[slot];
        let (earlier, nothing) = (&before.network, Needs { exprs: Vec::new(), ..*needs });
        let settling = earlier.system_on(
            &Vec::from_iter((0..tracked.len()).map(in_state)),
            &nothing,
            &Vec::from_iter(&earlier.events),
            before.time,
        )?;
        let reset = before.reset.iter().filter(|&&slot| in_state(slot));
        let reset =
            reset.map(|&slot| (system.places[slot].slots()[0], self.variables[slot].initial));
        let is_estimate = system.is_estimate || settling.is_estimate;
        let settling =
            Settling { system: Arc::new(settling), time: before.time, reset: reset.collect() };
        Ok(System { settling: Some(settling), is_estimate, ..system })
    }

    fn system_on(
        &self,
        tracked: &[bool],
        needs: &Needs,
        events: &[&Event],
        horizon: f64,
    ) -> Result<System, Problem> {
        let mut slots: Vec<usize> = (0..tracked.len()).filter(|&slot| tracked[slot]).collect();
        slots.sort_by_key(|&slot| self.scheduled[slot]);
        let mut places: Vec<Expr> =
            self.variables.iter().map(|v| Expr::Number(v.initial)).collect();
        slots.iter().enumerate().for_each(|(at, &slot)| places[slot] = Expr::Slot(at));
        let mut parts = self.parts(&slots, &places, events, horizon);
        let questions = needs.exprs.iter().map(|expr| relocate(expr, &places));
        let timeline = Timeline::new(&mut parts, questions.collect())?;
        for (at, &slot) in slots.iter().enumerate().skip(parts.tracked) {
            places[slot] = timeline.formula(at);
        }
        let phase =
            |stage| self.budget.require(timing::CUTTING).map(|()| Phase::new(&parts, stage));
        let phases: Arc<[Phase]> = timeline.stages.iter().map(phase).collect::<Result<_, _>>()?;
        let variables = parts.variables[..parts.tracked].to_vec();
        let (starts, unplaced) = if self.before.is_some() {
            let stated = variables.iter().map(|variable| variable.initial).collect();
            (vec![(stated, 0.0)], Some(Unplaced::anywhere(&variables, 1.0)))
        } else {
            let (stated, unplaced) = start::stated(&variables, self.round)?;
            (start::entered(&stated, |state| phases[0].entries(None, state))?, unplaced)
        };
        let laws = parts.reactions.iter().flat_map(|reaction| reaction.reads(|_| true));
        let on_state =
            parts.events.iter().filter(|event| !event.is_timed()).flat_map(|e| e.reads(|_| true));
        let is_clocked =
            laws.chain(on_state).chain(needs.exprs.iter().copied()).any(Expr::reads_time)
                || parts.is_scheduled()
                || self.events.iter().any(|event| event.trigger.reads_time() || event.is_delayed());
        let system = System {
            starts,
            unplaced: None,
            settling: None,
            valid_until: Some(horizon).filter(|end| is_clocked && end.is_finite()),
            is_scheduled: parts.is_scheduled(),
            is_estimate: timeline.is_estimate || self.description.fast.is_some(),
            has_equilibria: self.description.fast.is_some(),
            is_averaged: false,
            question_varies: needs
                .exprs
                .iter()
                .any(|x| !timing::is_stepwise(&relocate(x, &places))),
            variables,
            phases,
            places,
        };
        Ok(System { unplaced: unplaced.map(|own| system.after_events(own)), ..system })
    }

    /// What changes the variables in `slots`, over the slots that `places` gives them.
    fn parts(&self, slots: &[usize], places: &[Expr], events: &[&Event], horizon: f64) -> Parts {
        let target = |slot: usize| places[slot].slots().first().copied();
        let moved = |reaction: &Reaction| {
            let changes =
                reaction.changes.iter().filter_map(|(slot, by)| Some((target(*slot)?, by.clone())));
            Reaction { changes: changes.collect(), ..reaction.clone() }
        };
        let reactions =
            self.reactions.iter().map(moved).filter(|reaction| !reaction.changes.is_empty());
        let events = events.iter().map(|event| event.redirected(target));
        let is_planned = |event: &Event| {
            event.is_delayed() && event.trigger.slots().iter().all(|&slot| self.scheduled[slot])
        };
        let (delayed, events): (Vec<Event>, Vec<Event>) =
            events.filter(|event| !event.assignments.is_empty()).partition(is_planned);
        let relocated =
            |events: Vec<Event>| events.iter().map(|e| e.map(|x| relocate(x, places))).collect();
        let rule = |rule: &RateRule| {
            Some(RateRule {
                slot: target(rule.slot)?,
                rate: relocate(&rule.rate, places),
                ..rule.clone()
            })
        };
        Parts {
            variables: slots.iter().map(|&slot| self.variables[slot].clone()).collect(),
            tracked: slots.partition_point(|&slot| !self.scheduled[slot]),
            reactions: reactions
                .map(|reaction| reaction.map(|expr| relocate(expr, places)))
                .collect(),
            events: relocated(events),
            delayed: relocated(delayed),
            rate_rules: self.rate_rules.iter().filter_map(rule).collect(),
            horizon,
            round: self.round,
            budget: self.budget.clone(),
        }
    }

    /// The variables that change and that `needs` depends on, directly or through what changes them.
    fn tracked(&self, needs: &Needs, events: &[&Event]) -> Vec<bool> {
        let mut writers: Vec<Vec<&Expr>> = vec![Vec::new(); self.variables.len()];
        let earlier = self.before.as_ref().map(|before| &before.network);
        for (writers, variable) in writers.iter_mut().zip(&self.variables) {
            writers.extend(&variable.drawn);
        }
        for reaction in self.reactions.iter().chain(earlier.iter().flat_map(|own| &own.reactions)) {
            reaction
                .changes
                .iter()
                .for_each(|&(slot, _)| writers[slot].extend(reaction.reads(|other| other == slot)));
        }
        for event in events.iter().copied().chain(earlier.iter().flat_map(|own| &own.events)) {
            event
                .assignments
                .iter()
                .for_each(|&(slot, _)| writers[slot].extend(event.reads(|other| other == slot)));
        }
        self.rate_rules.iter().for_each(|rule| writers[rule.slot].push(&rule.rate));
        let mut open: Vec<usize> = needs.exprs.iter().flat_map(|expr| expr.slots()).collect();
        open.extend((0..writers.len()).filter(|&slot| needs.everything && !self.scheduled[slot]));
        let mut tracked = vec![false; writers.len()];
        while let Some(slot) = open.pop() {
            if !writers[slot].is_empty() && !std::mem::replace(&mut tracked[slot], true) {
                open.extend(writers[slot].iter().flat_map(|expr| expr.slots()));
            }
        }
        tracked
    }

    /// The ids of the variables that change but that `system` leaves out.
    pub fn sliced_away(&self, system: &System) -> Vec<String> {
        let changed = self.reactions.iter().flat_map(|reaction| &reaction.changes);
        let mut slots: Vec<usize> = changed.map(|(slot, _)| *slot).collect();
        slots.sort_unstable();
        slots.dedup();
        slots.retain(|&slot| system.places[slot].constant().is_some());
        slots.into_iter().map(|slot| self.variables[slot].id.clone()).collect()
    }
}

/// False for a timed event that takes no effect by the horizon.
fn may_execute(event: &Event, horizon: f64) -> Result<bool, Problem> {
    let Some(wait) = event.delay.constant().filter(|_| event.is_timed()) else { return Ok(true) };
    let first = timing::rises(&event.trigger, event.initial_value, horizon)?.first().copied();
    Ok(first.is_some_and(|rise| Moment::at(rise.time + wait) < Moment::after(horizon)))
}
