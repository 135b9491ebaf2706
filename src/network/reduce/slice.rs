//! The part of a network that a question depends on, cut into phases.

use crate::base::limits;
use crate::base::problem::Problem;
use crate::base::time::{Moment, instant};
use crate::expr::Expr;
use crate::network::meaning::timing;
use crate::network::run::dynamics::Phase;
use crate::network::run::parts::Parts;
use crate::network::schedule::Timeline;
use crate::network::{Event, Network, Outcomes, RateRule, Reaction, Variable};

/// What a question reads.
pub struct Needs<'a> {
    pub exprs: Vec<&'a Expr>,
    /// Tracks every variable that changes.
    pub everything: bool,
    /// Nothing later matters.
    pub horizon: f64,
}

pub struct System {
    pub variables: Vec<Variable>,
    /// The states at time 0, after the events that fire then.
    pub starts: Outcomes,
    pub phases: Vec<Phase>,
    /// The time after which the model may change in ways that the phases leave out, if any.
    pub valid_until: Option<f64>,
    /// Whether variables that are known in advance were taken out of the state.
    pub is_scheduled: bool,
    /// Whether a rate rule was integrated numerically, so that no result is proven.
    pub is_estimate: bool,
    /// Whether it only approximates a model, with what varies held still in each phase.
    pub is_averaged: bool,
    /// Whether something that is asked for, such as a reward, varies inside a phase.
    question_varies: bool,
    /// By slot of the network: its slot here, or its value if it is known in advance.
    places: Vec<Expr>,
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
        let phases: Vec<Phase> = timeline.stages.iter().map(phase).collect::<Result<_, _>>()?;
        let variables = parts.variables[..parts.tracked].to_vec();
        let stated: Vec<f64> = variables.iter().map(|variable| variable.initial).collect();
        let laws = parts.reactions.iter().flat_map(|reaction| reaction.reads(|_| true));
        let on_state =
            parts.events.iter().filter(|event| !event.is_timed()).flat_map(|e| e.reads(|_| true));
        let is_clocked =
            laws.chain(on_state).chain(needs.exprs.iter().copied()).any(Expr::reads_time)
                || parts.is_scheduled()
                || self.events.iter().any(|event| event.trigger.reads_time() || event.is_delayed());
        Ok(System {
            starts: phases[0].entries(None, &stated)?,
            valid_until: Some(horizon).filter(|end| is_clocked && end.is_finite()),
            is_scheduled: parts.is_scheduled(),
            is_estimate: timeline.is_estimate,
            is_averaged: false,
            question_varies: needs
                .exprs
                .iter()
                .any(|x| !timing::is_stepwise(&relocate(x, &places))),
            variables,
            phases,
            places,
        })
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
        for reaction in &self.reactions {
            reaction
                .changes
                .iter()
                .for_each(|&(slot, _)| writers[slot].extend(reaction.reads(|other| other == slot)));
        }
        for event in events {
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

impl System {
    /// One of the expressions that it was sliced for, over its own slots.
    pub fn relocate(&self, expr: &Expr) -> Expr {
        relocate(expr, &self.places)
    }

    /// Whether any rate, or any reward that is asked for, changes with time inside a phase.
    pub fn varies(&self) -> bool {
        self.question_varies || self.phases.iter().any(Phase::varies)
    }

    /// Whether `value` is constant in each phase, or is taken to be.
    pub fn is_stepwise(&self, value: &Expr) -> bool {
        self.is_averaged || timing::is_stepwise(value)
    }

    /// Whether an event draws a number. Its outcomes leave out those too unlikely for a double.
    pub fn has_draws(&self) -> bool {
        self.phases.iter().any(Phase::has_draws)
    }

    /// An approximation in `count` phases, or in its own if they are more, with each rate at its
    /// mean in each. The longest are cut first.
    pub fn with_mean_rates(&self, count: usize) -> Result<Self, Problem> {
        if count > limits::PHASES {
            return Err(timing::too_many_phases().with_way_out("pass a smaller --phases"));
        }
        let mut pieces = vec![1; self.phases.len()];
        let is_cut = |phase: &Phase| {
            let has_length = phase.start.time < phase.end && phase.end.is_finite();
            phase.varies() || self.question_varies && has_length
        };
        let varying: Vec<usize> =
            (0..pieces.len()).filter(|&at| is_cut(&self.phases[at])).collect();
        for _ in pieces.len()..count {
            let length =
                |at: usize| (self.phases[at].end - self.phases[at].start.time) / pieces[at] as f64;
            let longest = varying.iter().copied().max_by(|&a, &b| length(a).total_cmp(&length(b)));
            longest.into_iter().for_each(|at| pieces[at] += 1);
        }
        Ok(Self {
            phases: self
                .phases
                .iter()
                .zip(pieces)
                .flat_map(|(phase, n)| phase.averaged(n))
                .collect(),
            variables: self.variables.clone(),
            starts: self.starts.clone(),
            places: self.places.clone(),
            is_averaged: true,
            question_varies: false,
            ..*self
        })
    }
}

/// False for a timed event that takes no effect by the horizon.
fn may_execute(event: &Event, horizon: f64) -> Result<bool, Problem> {
    let Some(wait) = event.delay.constant().filter(|_| event.is_timed()) else { return Ok(true) };
    let first = timing::rises(&event.trigger, event.initial_value, horizon)?.first().copied();
    Ok(first.is_some_and(|rise| Moment::at(rise.time + wait) < Moment::after(horizon)))
}

fn relocate(expr: &Expr, places: &[Expr]) -> Expr {
    expr.filled(&|slot| places[slot].clone())
}
