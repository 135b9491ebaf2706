//! Executing events until none is pending, in the order that SBML specifies.

use indexmap::IndexMap;

use super::draws::Values;
use super::state::describe_state;
use crate::base::limits;
use crate::base::problem::Problem;
use crate::base::text::{listed, number};
use crate::base::time::instant;
use crate::expr::{Compiled, Expr, stored};
use crate::network::{Event, Variable, count, formula};

const MEANS_CONCENTRATION: &str = "the event takes a species as a concentration; if it means the count, declare that species with hasOnlySubstanceUnits (substanceOnly in Antimony), and otherwise correct the event";

/// Two distributions that are this close differ only by rounding.
const SAME_CHANCE: f64 = 1e-9;

/// States, each with its probability.
pub type Outcomes = Vec<(Vec<f64>, f64)>;

pub struct Events {
    events: Vec<Runnable>,
    variables: Vec<Variable>,
    /// The slots from this one on follow a schedule, and hold instants.
    first_scheduled: usize,
    watch_the_state: bool,
    round: bool,
}

struct Runnable {
    source: Event,
    trigger: Compiled,
    settled_trigger: Option<Compiled>,
    priority: Option<Compiled>,
    values: Values,
    volumes: Vec<(usize, Compiled)>,
    writes: Vec<usize>,
    /// The slots whose values at its execution decide what it does.
    reads: Vec<usize>,
    /// Whether it can set off or cancel an event.
    moves_a_trigger: bool,
    /// Whether it neither affects another event nor is affected by one, so that it may go first.
    is_aloof: bool,
}

/// A moment inside a cascade. Numbers are held as bits so that equal moments merge.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Progress {
    state: Vec<u64>,
    triggers: Vec<bool>,
    /// Events that wait, with the values that they took when they were triggered; or with the
    /// whole state of that moment, if they are yet to draw.
    pending: Vec<(usize, Vec<u64>)>,
}

pub struct Ends {
    pub outcomes: Outcomes,
    /// By event: the most times that it may have been executed.
    pub executions: Vec<usize>,
    /// The first events that were pending together in no specified order.
    unordered: Option<Vec<usize>>,
}

fn bits(values: impl IntoIterator<Item = f64>) -> Vec<u64> {
    values.into_iter().map(|value| (value + 0.0).to_bits()).collect()
}

fn numbers(bits: &[u64]) -> Vec<f64> {
    bits.iter().copied().map(f64::from_bits).collect()
}

impl Events {
    pub fn new(events: Vec<Event>, variables: &[Variable], round: bool) -> Self {
        let compile = |expr: &Expr| formula(expr, variables).compiled();
        Self::with_schedule(events, variables, variables.len(), round, &compile)
    }

    pub fn with_schedule(
        events: Vec<Event>,
        variables: &[Variable],
        first_scheduled: usize,
        round: bool,
        compile: &impl Fn(&Expr) -> Compiled,
    ) -> Self {
        // By slot: how many events write it, and how many touch it in any way.
        let (mut writers, mut users) = (vec![0; variables.len()], vec![0; variables.len()]);
        let mut watched = vec![false; variables.len()];
        for event in &events {
            event.trigger.slots().into_iter().for_each(|slot| watched[slot] = true);
            event.assignments.iter().for_each(|(slot, _)| writers[*slot] += 1);
            let written = event.assignments.iter().map(|(slot, _)| Expr::Slot(*slot));
            let all = event.reads(|_| true).into_iter().cloned().chain(written).collect();
            Expr::sum(all).slots().into_iter().for_each(|slot| users[slot] += 1);
        }
        let runnable = |source: Event| {
            let values = || source.assignments.iter().map(|(_, value)| value);
            let late_values = values().filter(|_| !source.values_from_trigger_time);
            let late_values = late_values.chain(source.volumes.iter().map(|(_, volume)| volume));
            let writes: Vec<usize> = source.assignments.iter().map(|(slot, _)| *slot).collect();
            let reads: Vec<usize> =
                late_values.chain(&source.priority).flat_map(Expr::slots).collect();
            let moves_a_trigger = writes.iter().any(|&slot| watched[slot]);
            let is_undisturbed =
                |slot: &usize| writers[*slot] == usize::from(writes.contains(slot));
            Runnable {
                trigger: compile(&source.trigger),
                settled_trigger: source.settled_trigger.as_ref().map(compile),
                priority: source.priority.as_ref().map(compile),
                values: Values::new(values(), variables.len(), compile),
                volumes: source.volumes.iter().map(|(slot, v)| (*slot, compile(v))).collect(),
                is_aloof: !moves_a_trigger
                    && writes.iter().all(|&slot| users[slot] == 1)
                    && reads.iter().chain(&source.trigger.slots()).all(is_undisturbed),
                moves_a_trigger,
                reads,
                writes,
                source,
            }
        };
        Self {
            events: events.into_iter().map(runnable).collect(),
            variables: variables.to_vec(),
            first_scheduled,
            watch_the_state: watched.contains(&true),
            round,
        }
    }

    pub fn sources(&self) -> impl Iterator<Item = &Event> {
        self.events.iter().map(|event| &event.source)
    }

    pub fn watch_the_state(&self) -> bool {
        self.watch_the_state
    }

    /// As they are just before time 0, in a cell that is then in `state`.
    pub fn initial_triggers(&self, state: &[f64]) -> Vec<bool> {
        let held = |event: &Runnable| match &event.settled_trigger {
            Some(trigger) => trigger.holds(state),
            None => event.source.initial_value,
        };
        self.events.iter().map(held).collect()
    }

    pub fn triggers(&self, state: &[f64]) -> Vec<bool> {
        self.events.iter().map(|event| event.trigger.holds(state)).collect()
    }

    pub fn are_triggered(&self, before: &[f64], after: &[f64]) -> bool {
        self.events.iter().any(|event| event.trigger.holds(after) && !event.trigger.holds(before))
    }

    /// Where the cascade can end, if the triggers were as in `triggers` just before.
    pub fn settle(&self, triggers: Vec<bool>, state: &[f64]) -> Result<Ends, Problem> {
        let mut start =
            Progress { state: bits(state.iter().copied()), triggers, pending: Vec::new() };
        self.notice_triggers(&mut start)?;
        let ends = self.follow(&start, |_| 1.0)?;
        let Some(unordered) = ends.unordered.as_ref().filter(|_| ends.outcomes.len() > 1) else {
            return Ok(ends);
        };
        // If an order that the file leaves open mattered, so would a bias in choosing it.
        let biased = self.follow(&start, |choice| (choice as f64 + 2.0).ln())?;
        let mut pairs = ends.outcomes.iter().zip(&biased.outcomes);
        if pairs.all(|((a, p), (b, q))| a == b && (p - q).abs() <= SAME_CHANCE * p) {
            return Ok(ends);
        }
        let what = "fire at once, and the result depends on their order";
        Err(self.about(unordered, what, state, "give them different priorities"))
    }

    /// `bias` weighs the choices whose order is not specified.
    fn follow(&self, start: &Progress, bias: fn(usize) -> f64) -> Result<Ends, Problem> {
        let mut open = IndexMap::from([(start.clone(), 1.0)]);
        let mut ends: IndexMap<Vec<u64>, f64> = IndexMap::new();
        let (mut depth, mut work, mut unordered) = (0, 0, None);
        let mut executions = vec![0; self.events.len()];
        while !open.is_empty() {
            let mut executed = Vec::new();
            for (progress, probability) in std::mem::take(&mut open) {
                if progress.pending.is_empty() {
                    *ends.entry(progress.state).or_default() += probability;
                    continue;
                }
                let (choices, is_specified) = self.choices(&progress)?;
                let events = choices.iter().map(|&at| progress.pending[at].0);
                executed.extend(events.clone());
                if choices.len() > 1 && !is_specified {
                    unordered.get_or_insert_with(|| events.collect());
                }
                let weight = |at: usize| if is_specified { 1.0 } else { bias(at + depth) };
                let total: f64 = (0..choices.len()).map(weight).sum();
                for (at, &choice) in choices.iter().enumerate() {
                    for (next, chance) in self.execute(&progress, choice)? {
                        work += 1;
                        *open.entry(next).or_default() += probability * chance * weight(at) / total;
                    }
                }
                if depth >= limits::EVENT_CASCADE || work > limits::OUTCOMES {
                    return Err(self.endless(&progress, &numbers(&start.state), depth));
                }
            }
            executed.sort_unstable();
            executed.dedup();
            executed.into_iter().for_each(|event| executions[event] += 1);
            depth += 1;
        }
        let is_certain = ends.len() == 1;
        let outcome = |(end, p): (Vec<u64>, f64)| (numbers(&end), if is_certain { 1.0 } else { p });
        let outcomes = ends.into_iter().filter(|(_, p)| *p > 0.0).map(outcome).collect();
        Ok(Ends { outcomes, executions, unordered })
    }

    fn notice_triggers(&self, progress: &mut Progress) -> Result<(), Problem> {
        let state = numbers(&progress.state);
        for (index, event) in self.events.iter().enumerate() {
            let holds = event.trigger.holds(&state);
            if holds && !progress.triggers[index] {
                if event.source.is_delayed() {
                    let what = "would start to wait for a delay at a random time, which a Markov chain does not remember";
                    let way_out =
                        "model the delay as a series of reactions, or shorten the time bound";
                    return Err(self.about(&[index], what, &state, way_out));
                }
                let early = match (event.source.values_from_trigger_time, event.values.are_random())
                {
                    (false, _) => Vec::new(),
                    (true, true) => progress.state.clone(),
                    (true, false) => bits(event.values.certain(&state)),
                };
                progress.pending.push((index, early));
            } else if !holds && !event.source.persistent {
                progress.pending.retain(|(waiting, _)| *waiting != index);
            }
            progress.triggers[index] = holds;
        }
        progress.pending.sort();
        Ok(())
    }

    /// The pending events that may go next, and whether SBML says how to choose among them.
    fn choices(&self, progress: &Progress) -> Result<(Vec<usize>, bool), Problem> {
        let state = numbers(&progress.state);
        let waiting: Vec<&Runnable> =
            progress.pending.iter().map(|(index, _)| &self.events[*index]).collect();
        let priorities: Vec<Option<f64>> =
            waiting.iter().map(|event| Some(event.priority.as_ref()?.eval(&state))).collect();
        if let Some(at) = priorities.iter().position(|priority| priority.is_some_and(f64::is_nan)) {
            let cause =
                format!("the priority of event `{}` is not a number", waiting[at].source.id);
            return Err(Problem::new(cause, "correct it").at(&waiting[at].source.place));
        }
        // Where no order can matter, one will do. That keeps many simultaneous inputs cheap.
        if let Some(aloof) = waiting.iter().position(|event| event.is_aloof) {
            return Ok((vec![aloof], true));
        }
        let highest = priorities.iter().flatten().copied().fold(f64::NEG_INFINITY, f64::max);
        let mut choices: Vec<usize> =
            (0..waiting.len()).filter(|&at| priorities[at].is_none_or(|p| p == highest)).collect();
        let disturbs = |a: &Runnable, b: &Runnable| {
            a.writes.iter().any(|slot| b.writes.contains(slot) || b.reads.contains(slot))
        };
        let is_independent = |(at, a): (usize, &&Runnable)| {
            !a.moves_a_trigger
                && waiting.iter().enumerate().all(|(other, b)| other == at || !disturbs(a, b))
        };
        if choices.len() > 1 && waiting.iter().enumerate().all(is_independent) {
            choices.truncate(1);
        }
        Ok((choices, priorities.iter().all(Option::is_some)))
    }

    fn execute(&self, progress: &Progress, choice: usize) -> Result<Vec<(Progress, f64)>, Problem> {
        let mut rest = progress.clone();
        let (index, early) = rest.pending.remove(choice);
        let (event, state, early) =
            (&self.events[index], numbers(&progress.state), numbers(&early));
        let outcomes = match (event.source.values_from_trigger_time, event.values.are_random()) {
            (true, false) => Ok(vec![(early, 1.0)]),
            (true, true) => event.values.outcomes(&early),
            (false, _) => event.values.outcomes(&state),
        };
        let way_out = match event.volumes.is_empty() {
            true => "correct the draw",
            false => MEANS_CONCENTRATION,
        };
        let outcomes = outcomes.map_err(|what| self.about(&[index], &what, &state, way_out))?;
        let assign = |(values, chance): (Vec<f64>, f64)| {
            let mut next = rest.clone();
            for (&slot, value) in event.writes.iter().zip(values) {
                let volume = event.volumes.iter().find(|(of, _)| *of == slot);
                let value = value * volume.map_or(1.0, |(_, volume)| volume.eval(&state));
                next.state[slot] = (self.stored(index, slot, value, &state)? + 0.0).to_bits();
            }
            self.notice_triggers(&mut next)?;
            Ok((next, chance))
        };
        outcomes.into_iter().map(assign).collect()
    }

    fn stored(&self, event: usize, slot: usize, value: f64, state: &[f64]) -> Result<f64, Problem> {
        let (variable, volumes) = (&self.variables[slot], &self.events[event].volumes);
        let event = &self.events[event].source;
        let stored = match value {
            _ if variable.is_count => count(value, self.round),
            _ if value.is_nan() => None,
            _ => Some(if slot < self.first_scheduled { stored(value) } else { instant(value) }),
        };
        stored.ok_or_else(|| {
            let (value_text, state) = (number(value), describe_state(&self.variables, state));
            let cause = format!(
                "event `{}` sets `{}` to {value_text} in the state {state}",
                event.id, variable.id
            );
            let way_out = match count(value, true) {
                Some(_) if volumes.iter().any(|(of, _)| *of == slot) => MEANS_CONCENTRATION,
                Some(_) => "a count must be whole; correct the assignment, or pass --round",
                None => "a count must be from 0 to 2^53, and any other value a number; correct the assignment",
            };
            Problem::new(cause, way_out).at(&event.place)
        })
    }

    fn about(&self, events: &[usize], what: &str, state: &[f64], way_out: &str) -> Problem {
        let ids = listed(events.iter().map(|&index| &self.events[index].source.id), 10);
        let noun = if events.len() == 1 { "event" } else { "events" };
        let state = describe_state(&self.variables, state);
        let cause = format!("in the state {state}, the {noun} {ids} {what}");
        Problem::new(cause, way_out).at(&self.events[events[0]].source.place)
    }

    fn endless(&self, progress: &Progress, state: &[f64], depth: usize) -> Problem {
        let events: Vec<usize> = progress.pending.iter().map(|(index, _)| *index).collect();
        let limit = match depth >= limits::EVENT_CASCADE {
            true => format!("{} executions", limits::EVENT_CASCADE),
            false => format!("{} outcomes, in all its orders", limits::OUTCOMES),
        };
        let what = format!("would continue a cascade that passes the limit of {limit}");
        let way_out =
            "keep the events from setting each other off, or give them different priorities";
        self.about(&events, &what, state, way_out)
    }
}
