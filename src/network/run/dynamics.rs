//! The compiled reactions and events of one phase: what can happen in a state, and how fast.

use std::sync::Arc;

use indexmap::IndexMap;

use super::cascade::{Events, Outcomes};
use super::draws;
use super::law::{Law, is_rate};
use super::parts::{Parts, Stage};
use super::signals::{Term, separate};
use super::state::describe_state;
use crate::base::limits;
use crate::base::problem::Problem;
use crate::base::text::number;
use crate::base::time::Moment;
use crate::expr::{Compiled, Expr, Formula, typical};
use crate::network::{Event, Reaction, Variable, formula, whole};

/// A stretch of time in which each rate is constant, or varies smoothly.
pub struct Phase {
    pub start: Moment,
    /// When the next one starts, or the horizon.
    pub end: f64,
    /// A time at which each switch is set as it is for the whole phase.
    pub clock: f64,
    /// One whose propensity varies may be here several times, once for each of its terms.
    pub reactions: Vec<Reaction>,
    variables: Vec<Variable>,
    channels: Vec<Channel>,
    /// By reaction: its channel, and its place among the laws there.
    homes: Vec<(usize, usize)>,
    /// By reaction: the part of its propensity that reads no time.
    state_parts: Vec<Expr>,
    signals: Vec<Expr>,
    compiled_signals: Vec<Compiled>,
    typical_signals: Vec<f64>,
    events: Arc<Events>,
    opening: Option<Arc<Opening>>,
    every_slot: Vec<usize>,
}

/// The events at the start of a phase, where they are not just those inside it.
struct Opening {
    /// Over the state and then the scheduled variables.
    events: Events,
    /// The values with which those arrive.
    scheduled: Vec<f64>,
    due: Vec<Event>,
}

/// How the rate of a channel depends on time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Timing {
    Constant,
    /// [`Phase::state_rate`] is to be multiplied by this one of [`Phase::signals`].
    Signal(usize),
    /// The law does not factor. [`Phase::state_rate`] says only whether it can fire.
    ByState,
}

/// The reactions that change the state in the same way, and have the same part in time.
struct Channel {
    timing: Timing,
    laws: Vec<Law>,
    slots: Vec<usize>,
    changes: Changes,
}

enum Changes {
    Fixed(Vec<f64>),
    Computed(Vec<Compiled>),
}

impl Channel {
    fn new(timing: Timing, changes: &[(usize, Expr)], variables: &[Variable]) -> Self {
        let by = || changes.iter().map(|(_, by)| by);
        let fixed =
            by().map(|by| by.constant().filter(|by| by.fract() == 0.0)).collect::<Option<_>>();
        let computed =
            || Changes::Computed(by().map(|by| formula(by, variables).compiled()).collect());
        let slots = changes.iter().map(|(slot, _)| *slot).collect();
        Self {
            timing,
            laws: Vec::new(),
            slots,
            changes: fixed.map_or_else(computed, Changes::Fixed),
        }
    }
}

impl Phase {
    pub(in crate::network) fn new(parts: &Parts, stage: &Stage) -> Self {
        let (start, variables) = (stage.start, &parts.variables[..parts.tracked]);
        let at_start = |expr: &Expr| stage.resolve(expr).at_time(start.time);
        // A timed event fires as its phase starts. What it assigns may switch again within the phase.
        let fired =
            |event: &Event, value: &dyn Fn(&Expr) -> Expr| match parts.is_known(&event.trigger) {
                true => Event { trigger: event.trigger.clone(), ..event.map(value) },
                false => event.clone(),
            };
        let now = |expr: &Expr| expr.filled(&|slot| stage.formulas[slot].clone()).at_moment(start);
        let inside = |event: &Event| {
            let event = event.redirected(|slot| (slot < parts.tracked).then_some(slot));
            let mut event = fired(&event, &now).map(at_start);
            if is_too_late(&event, start, parts.horizon) {
                event.trigger = Expr::Bool(false);
            }
            event
        };
        let opening = (parts.is_scheduled() || !stage.due.is_empty()).then(|| {
            let muted = |event: &Event| match is_too_late(event, start, parts.horizon) {
                true => Event { trigger: Expr::Bool(false), ..event.clone() },
                false => {
                    fired(event, &|x| if parts.reads_schedule(x) { x.clone() } else { now(x) })
                }
            };
            let all: Vec<Event> = parts.events.iter().chain(&stage.due).map(muted).collect();
            Arc::new(Opening {
                events: parts.at_moment(all.iter(), start, at_start),
                scheduled: stage.arriving.clone(),
                due: stage.due.iter().map(inside).collect(),
            })
        });
        let events = Events::new(parts.events.iter().map(inside).collect(), variables, parts.round);
        let has_length = start.time < stage.end;
        let resolved = |reaction: &Reaction| {
            reaction.map(|x| if has_length { stage.resolve(x) } else { at_start(x) })
        };
        let phase = Self::empty(start, stage.end, stage.clock, variables, Arc::new(events));
        Self { opening, ..phase }.with(parts.reactions.iter().map(resolved).collect())
    }

    fn empty(
        start: Moment,
        end: f64,
        clock: f64,
        variables: &[Variable],
        events: Arc<Events>,
    ) -> Self {
        Self {
            start,
            end,
            clock,
            reactions: Vec::new(),
            variables: variables.to_vec(),
            channels: Vec::new(),
            homes: Vec::new(),
            state_parts: Vec::new(),
            signals: Vec::new(),
            compiled_signals: Vec::new(),
            typical_signals: Vec::new(),
            events,
            opening: None,
            every_slot: (0..variables.len()).collect(),
        }
    }

    /// A part of this phase, with reactions whose rates are constant.
    pub(super) fn with_steady_reactions(
        &self,
        start: Moment,
        end: f64,
        reactions: Vec<Reaction>,
    ) -> Self {
        let phase = Self::empty(
            start,
            end,
            if end.is_finite() && start.time < end { start.time.midpoint(end) } else { self.clock },
            &self.variables,
            Arc::clone(&self.events),
        );
        Self { opening: self.opening.clone().filter(|_| start == self.start), ..phase }
            .with(reactions)
    }

    fn with(mut self, reactions: Vec<Reaction>) -> Self {
        let mut channels: IndexMap<(String, Timing), Channel> = IndexMap::new();
        for whole in reactions {
            for (timing, in_state, propensity) in self.terms(&whole.propensity) {
                let reaction = Reaction { propensity, ..whole.clone() };
                let entry = channels.entry((format!("{:?}", reaction.changes), timing));
                let at = entry.index();
                let laws = &mut entry
                    .or_insert_with(|| Channel::new(timing, &reaction.changes, &self.variables))
                    .laws;
                self.homes.push((at, laws.len()));
                // There may be thousands of later phases, each too short to repay a table.
                let tabulate = self.start == Moment::START;
                laws.push(Law::new(
                    self.reactions.len(),
                    &reaction,
                    &in_state,
                    &self.variables,
                    tabulate,
                ));
                self.reactions.push(reaction);
                self.state_parts.push(in_state);
            }
        }
        self.channels = channels.into_values().collect();
        self.compiled_signals = self.signals.iter().map(Compiled::in_time).collect();
        self.typical_signals =
            self.signals.iter().map(|x| typical(x, self.start.time, self.end)).collect();
        self
    }

    /// Each term of `law` with its timing, its part in the state, and its whole.
    fn terms(&mut self, law: &Expr) -> Vec<(Timing, Expr, Expr)> {
        if !law.reads_time() {
            return vec![(Timing::Constant, law.clone(), law.clone())];
        }
        let domains: Vec<_> = self.variables.iter().map(Variable::domain).collect();
        let terms =
            self.end.is_finite().then(|| separate(law, [self.start.time, self.end], &domains));
        let Some(terms) = terms.flatten() else {
            return vec![(Timing::ByState, Expr::Number(1.0), law.clone())];
        };
        let timed = |Term { in_time, in_state }| {
            let whole = in_time.clone().times(in_state.clone()).fold();
            if !in_time.reads_time() {
                return (Timing::Constant, whole.clone(), whole);
            }
            let known = self.signals.iter().position(|signal| *signal == in_time);
            let at = known.unwrap_or(self.signals.len());
            self.signals.extend(known.is_none().then_some(in_time));
            (Timing::Signal(at), in_state, whole)
        };
        terms.into_iter().map(timed).collect()
    }

    /// What a condition, a label or a reward on its states is in this phase.
    pub fn formula(&self, expr: &Expr) -> Formula {
        formula(&expr.at_time(self.clock), &self.variables)
    }

    /// Whether any rate changes with time inside it.
    pub fn varies(&self) -> bool {
        self.channels.iter().any(|channel| channel.timing != Timing::Constant)
    }

    /// The parts in time of its rates. None is negative, or has a switch that flips in the phase.
    pub fn signals(&self) -> &[Expr] {
        &self.signals
    }

    pub fn signal_at(&self, signal: usize, time: f64) -> f64 {
        self.compiled_signals[signal].eval(&[time]).max(0.0)
    }

    pub fn timing(&self, channel: usize) -> Timing {
        self.channels[channel].timing
    }

    pub(super) fn state_part(&self, reaction: usize) -> &Expr {
        &self.state_parts[reaction]
    }

    pub(super) fn reactions_of(&self, channel: usize) -> impl Iterator<Item = usize> {
        self.channels[channel].laws.iter().map(|law| law.reaction)
    }

    pub(super) fn variables(&self) -> &[Variable] {
        &self.variables
    }

    /// The delayed events that execute, once each, as it starts.
    pub fn due(&self) -> &[Event] {
        self.opening.as_ref().map_or(&[], |opening| &opening.due)
    }

    /// Whether an event draws by a law that passes `test`.
    pub(in crate::network) fn draws(&self, test: fn(draws::Law) -> bool) -> bool {
        let mut values = self.events().chain(self.due()).flat_map(|event| &event.assignments);
        values.any(|(_, value)| value.any(&|x| draws::Law::of(x).is_some_and(|(law, _)| test(law))))
    }

    pub fn channels(&self) -> usize {
        self.channels.len()
    }

    /// A channel that changes the state as this one of [`reactions`](Self::reactions) does.
    pub fn channel_of(&self, reaction: usize) -> usize {
        self.homes[reaction].0
    }

    pub fn events(&self) -> impl Iterator<Item = &Event> {
        self.events.sources()
    }

    /// What a channel adds to each slot that it changes, if that is the same in every state.
    pub fn fixed_change(&self, channel: usize) -> Option<Vec<(usize, f64)>> {
        let Channel { slots, changes: Changes::Fixed(by), .. } = &self.channels[channel] else {
            return None;
        };
        Some(slots.iter().copied().zip(by.iter().copied()).collect())
    }

    /// The slots that a channel's rate depends on, perhaps more than once.
    pub fn rate_reads(&self, channel: usize) -> Vec<usize> {
        let reactions = self.channels[channel].laws.iter().map(|law| &self.reactions[law.reaction]);
        let exprs = reactions.flat_map(|reaction| {
            let guards = reaction.guards.iter().flat_map(|guard| [&guard.have, &guard.need]);
            guards.chain([&reaction.propensity])
        });
        exprs.flat_map(Expr::slots).collect()
    }

    pub fn has_state_events(&self) -> bool {
        self.events.watch_the_state()
    }

    /// Whether a change of the state from `before` to `after` sets off an event.
    pub fn sets_off_event(&self, before: &[f64], after: &[f64]) -> bool {
        self.events.are_triggered(before, after)
    }

    /// Whether two channels never lead to the same state, and none back to the one it left.
    pub fn has_distinct_channels(&self) -> bool {
        let moves = |channel: &Channel| matches!(&channel.changes, Changes::Fixed(by) if !by.contains(&0.0));
        !self.has_state_events() && !self.varies() && self.channels.iter().all(moves)
    }

    /// The total propensity of a channel's reactions. For one that varies it is about the mean, and
    /// above 0 if it ever is: that gives a chain its graph and guides its growth, but is not solved.
    #[inline]
    pub fn rate(&self, channel: usize, state: &[f64]) -> Result<f64, Problem> {
        let rate = self.state_rate(channel, state)?;
        match self.channels[channel].timing {
            Timing::Constant => Ok(rate),
            Timing::ByState if rate == 0.0 => self.require_no_reverse(channel, state).map(|()| 0.0),
            _ if rate == 0.0 => Ok(0.0),
            _ => self.typical_rate(channel, state, rate),
        }
    }

    /// The part of a channel's rate that reads no time.
    #[inline]
    pub fn state_rate(&self, channel: usize, state: &[f64]) -> Result<f64, Problem> {
        let mut total = 0.0;
        for law in &self.channels[channel].laws {
            total += self.checked(law, state)?;
        }
        Ok(total)
    }

    fn typical_rate(&self, channel: usize, state: &[f64], state_rate: f64) -> Result<f64, Problem> {
        Ok(match self.timing(channel) {
            Timing::Signal(at) if self.typical_signals[at] > 0.0 => {
                (state_rate * self.typical_signals[at]).max(f64::MIN_POSITIVE)
            }
            Timing::ByState => typical(&self.law_in(channel, state)?, self.start.time, self.end),
            _ => 0.0,
        })
    }

    /// The propensity of one of [`reactions`](Self::reactions); 0 where a guard stops it.
    #[inline]
    pub fn propensity(&self, reaction: usize, state: &[f64]) -> Result<f64, Problem> {
        let (channel, law) = self.homes[reaction];
        self.checked(&self.channels[channel].laws[law], state)
    }

    #[inline]
    fn checked(&self, law: &Law, state: &[f64]) -> Result<f64, Problem> {
        let propensity = law.propensity(state);
        if is_rate(propensity) {
            return Ok(propensity);
        }
        Err(self.reactions[law.reaction].bad_propensity(propensity, &self.variables, state, None))
    }

    /// Calls `reach` with each state that firing leads to, the slots that may differ, and its
    /// probability. There are several only where events draw, or race with equal priorities.
    #[inline]
    pub fn fire(
        &self,
        channel: usize,
        state: &[f64],
        next: &mut Vec<f64>,
        mut reach: impl FnMut(&[f64], &[usize], f64),
    ) -> Result<(), Problem> {
        let Channel { laws, slots, changes, .. } = &self.channels[channel];
        next.clear();
        next.extend_from_slice(state);
        for (at, &slot) in slots.iter().enumerate() {
            let by = match changes {
                Changes::Fixed(by) => by[at],
                Changes::Computed(by) => {
                    let by = by[at].eval(state);
                    whole(by, false).unwrap_or(by)
                }
            };
            next[slot] += by;
            let is_whole = matches!(changes, Changes::Fixed(_)) || by.fract() == 0.0;
            if !(is_whole && (0.0..=limits::COUNT).contains(&next[slot])) {
                return Err(self.bad_count(laws[0].reaction, slot, next[slot], state));
            }
        }
        if !self.has_state_events() || !self.events.are_triggered(state, next) {
            reach(next, slots, 1.0);
            return Ok(());
        }
        for (outcome, probability) in
            self.events.settle(self.events.triggers(state), next)?.outcomes
        {
            reach(&outcome, &self.every_slot, probability);
        }
        Ok(())
    }

    /// What `state` can become as this phase follows `previous`, or as time starts.
    pub fn entries(&self, previous: Option<&Self>, state: &[f64]) -> Result<Outcomes, Problem> {
        let before = previous.map_or_else(
            || self.events.initial_triggers(state),
            |phase| phase.events.triggers(state),
        );
        self.entries_after(before, state)
    }

    /// Likewise for a cell that has `settled`, and whose slots are then `reset` to these values.
    pub(in crate::network) fn entries_from_settling(
        &self,
        settled: &[f64],
        reset: &[(usize, f64)],
    ) -> Result<Outcomes, Problem> {
        let mut state = settled.to_vec();
        reset.iter().for_each(|&(slot, value)| state[slot] = value);
        if self.opening.is_none() && self.events().next().is_none() {
            return Ok(vec![(state, 1.0)]);
        }
        self.entries_after(self.events.initial_triggers(settled), &state)
    }

    fn entries_after(&self, mut before: Vec<bool>, state: &[f64]) -> Result<Outcomes, Problem> {
        let Some(opening) = &self.opening else {
            return Ok(self.events.settle(before, state)?.outcomes);
        };
        before.extend(opening.due.iter().map(|_| false));
        let mut ends = opening.events.settle(before, &[state, &opening.scheduled].concat())?;
        ends.outcomes.iter_mut().for_each(|(end, _)| end.truncate(state.len()));
        Ok(ends.outcomes)
    }

    #[cold]
    fn bad_count(&self, reaction: usize, slot: usize, amount: f64, state: &[f64]) -> Problem {
        let (reaction, state) = (&self.reactions[reaction], describe_state(&self.variables, state));
        let (id, amount) = (&self.variables[slot].id, number(amount));
        let cause =
            format!("reaction `{}` takes `{id}` to {amount} from the state {state}", reaction.id);
        Problem::new(cause, "counts must stay whole and from 0 to 2^53; correct its stoichiometry")
            .at(&reaction.place)
    }
}

/// Whether `event` waits for so long that, from `start` on, setting it off no longer matters.
fn is_too_late(event: &Event, start: Moment, horizon: f64) -> bool {
    let wait = event.delay.constant().filter(|_| event.is_delayed());
    wait.is_some_and(|wait| Moment::at(start.time + wait).time > horizon)
}
