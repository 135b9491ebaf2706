//! What a case means: its true chain, by the rules of SBML.

use std::collections::HashMap;

use super::case::{Case, Delay};
use super::chain::{Chain, Edge, Found, TICK};
use super::parse;
use super::term::{EXACT, Names, Op, Term};
use crate::support::{binomial, poisson};

/// No model spends more than 1e-11 of its time at this count, so none is followed past it.
pub const LARGEST_COUNT: f64 = 25.0;
/// No question looks further, and a model that stops changing has done so by then.
const LAST_TICK: usize = 8;

type State = Vec<f64>;

pub fn capped(mut state: State, largest: f64) -> State {
    state.iter_mut().for_each(|count| *count = count.min(largest));
    state
}

/// One direction of a reaction, or the end of an event's wait.
struct Move {
    action: usize,
    /// 0 where it cannot fire.
    rate: Term,
    assignments: Vec<(usize, Term)>,
}

struct Event {
    trigger: Term,
    priority: usize,
    reads_when_triggered: bool,
    assignments: Vec<(usize, Term)>,
    /// For an exponential delay, the slot that keeps its rate while it waits, and that rate.
    wait: Option<(usize, Term)>,
}

/// The values that `term` takes in `source`, with their chances. It holds one draw at most, and an
/// exponential one is rounded down.
fn values(term: &Term, source: &[f64]) -> Vec<(f64, f64)> {
    let value = |term: &Term| EXACT.value(term, source, 0.0);
    let Some((law, operands)) = draw_in(term) else { return vec![(value(term), 1.0)] };
    let first = value(&operands[0]);
    let outcome = |count: u32| {
        let drawn =
            |part: &Term| matches!(part, Term::Call(..)).then_some(Term::Number(count.into()));
        let chance = match law {
            "binomial" => binomial(first as u32, value(&operands[1]), count),
            "poisson" => poisson(first, count),
            _ => -(-first).exp_m1() * (-first * f64::from(count)).exp(),
        };
        (value(&term.replaced(&drawn)), chance)
    };
    let mut all: Vec<(f64, f64)> = Vec::new();
    let most = if law == "binomial" { first } else { LARGEST_COUNT };
    for (value, chance) in (0..=most as u32).map(outcome) {
        match all.last_mut().filter(|last| last.0 == value) {
            Some(last) => last.1 += chance,
            None => all.push((value, chance)),
        }
    }
    all
}

fn draw_in(term: &Term) -> Option<(&str, &[Term])> {
    match term {
        Term::Call(law, operands) => Some((law, operands)),
        _ => term.parts().iter().find_map(draw_in),
    }
}

/// The states that `assignments` make of `state` with the values of `source`, and their chances.
fn assigned(assignments: &[(usize, Term)], source: &[f64], state: &[f64]) -> Vec<(State, f64)> {
    let mut outcomes = vec![(state.to_vec(), 1.0)];
    for (slot, term) in assignments {
        let values = values(term, source);
        let drawn = |(state, chance): (State, f64)| {
            values.iter().map(move |&(value, own)| {
                let mut state = state.clone();
                state[*slot] = value;
                (state, chance * own)
            })
        };
        outcomes = outcomes.into_iter().flat_map(drawn).collect();
    }
    outcomes
}

/// Where the events take `state`, which has just followed on `before`. `due` has those that were
/// triggered earlier, each with the state of that moment. Before the first state, no trigger holds.
fn cascade(
    events: &[Event],
    before: (&[f64], f64),
    (mut state, time): (State, f64),
    mut due: Vec<(usize, State)>,
) -> Vec<(State, f64)> {
    for (index, event) in events.iter().enumerate() {
        let holds = EXACT.value(&event.trigger, &state, time) != 0.0;
        let held = !before.0.is_empty() && EXACT.value(&event.trigger, before.0, before.1) != 0.0;
        let is_triggered = holds && !held;
        match &event.wait {
            Some((slot, rate)) if is_triggered => state[*slot] = EXACT.value(rate, &state, time),
            Some((slot, _)) if !holds => state[*slot] = 0.0,
            None if is_triggered => due.push((index, state.clone())),
            _ => {}
        }
    }
    let priority = |at: usize| events[due[at].0].priority;
    let Some(highest) = (0..due.len()).map(priority).max() else { return vec![(state, 1.0)] };
    let first: Vec<usize> = (0..due.len()).filter(|&at| priority(at) == highest).collect();
    let mut outcomes = Vec::new();
    for &at in &first {
        let mut rest = due.clone();
        let (index, then) = rest.remove(at);
        let source = if events[index].reads_when_triggered { &then } else { &state };
        for (next, chance) in assigned(&events[index].assignments, source, &state) {
            let ends = cascade(events, (&state, time), (next, time), rest.clone());
            outcomes
                .extend(ends.into_iter().map(|(end, p)| (end, p * chance / first.len() as f64)));
        }
    }
    outcomes
}

/// The meaning of each id, with `set` in place of the values of the file, and the initial state.
fn names(case: &Case, set: &[(&str, f64)]) -> (Names, State) {
    let (mut names, mut start) = (Names::new(), State::new());
    let is_assigned = |id| case.events.iter().flat_map(|e| &e.assignments).any(|a| a.0 == id);
    for (at, &(id, value)) in case.species.iter().chain(&case.parameters).enumerate() {
        let value = set.iter().rfind(|(own, _)| *own == id).map_or(value, |(_, value)| *value);
        let varies = at < case.species.len() || is_assigned(id);
        names.insert(id.into(), if varies { Term::Slot(start.len()) } else { Term::Number(value) });
        start.extend(varies.then_some(value));
    }
    names.extend(case.volume.map(|size| ("V".into(), Term::Number(size))));
    names.extend(case.definitions.iter().map(|(id, _, text)| (id.to_string(), case.term(text))));
    names.extend(case.reactions.iter().map(|r| (r.id.clone(), case.term(r.law))));
    (names, start)
}

fn slot(names: &Names, id: &str) -> usize {
    let Term::Slot(slot) = names[id] else { panic!("{id} is not part of the state") };
    slot
}

fn reactions(case: &Case, names: &Names) -> Vec<Move> {
    let mut moves = Vec::new();
    for (action, reaction) in case.reactions.iter().enumerate() {
        let laws = reaction.directions.map_or(vec![reaction.law], Vec::from);
        for (side, law) in laws.into_iter().enumerate() {
            let (mut rate, mut assignments) = (case.term(law).resolved(names), Vec::new());
            for (id, _) in &case.species {
                let [used, made] = [side, 1 - side].map(|side| {
                    reaction.sides[side].iter().filter(|own| *own == id).count() as f64
                });
                let (slot, count) = (slot(names, id), Term::Slot(slot(names, id)));
                if used > 0.0 {
                    let suffices = count.clone().and(Op::Geq, Term::Number(used));
                    rate = Term::Apply(Op::If, vec![suffices, rate, Term::Number(0.0)]);
                }
                if used != made {
                    assignments.push((slot, count.and(Op::Plus, Term::Number(made - used))));
                }
            }
            moves.push(Move { action, rate, assignments });
        }
    }
    moves
}

/// An exponential delay adds a slot to `start`, and a move.
fn events(case: &Case, names: &Names, start: &mut State, moves: &mut Vec<Move>) -> Vec<Event> {
    let (mut events, term) = (Vec::new(), |text| case.term(text).resolved(names));
    for event in &case.events {
        let assignments = event.assignments.iter().map(|(id, text)| (slot(names, id), term(text)));
        let (assignments, mut trigger, mut wait) =
            (Vec::from_iter(assignments), term(event.trigger), None);
        match event.delay {
            Delay::None => {}
            Delay::Fixed(delay) => {
                let earlier = Term::Time.and(Op::Minus, Term::Number(delay));
                trigger = trigger.replaced(&|part| (*part == Term::Time).then(|| earlier.clone()));
            }
            Delay::Exponential(rate) => {
                let (slot, action) = (start.len(), case.reactions.len());
                let assignments = [&assignments[..], &[(slot, Term::Number(0.0))]].concat();
                moves.push(Move { action, rate: Term::Slot(slot), assignments });
                wait = Some((slot, term(rate)));
                start.push(0.0);
            }
        }
        let (priority, reads_when_triggered) = (event.priority, matches!(event.delay, Delay::None));
        events.push(Event { trigger, priority, reads_when_triggered, assignments, wait });
    }
    events
}

pub fn chain(case: &Case, set: &[(&str, f64)]) -> Chain {
    let Some(time) = case.options.settle else { return chain_from(case, set, Start::Stated) };
    let before = case.options.before.iter().map(|(id, values)| (&**id, values[0]));
    let earlier =
        chain_from(case, &Vec::from_iter(set.iter().copied().chain(before)), Start::Frozen);
    let settled = earlier.states.iter().cloned().zip(earlier.spread(time));
    chain_from(case, set, Start::Settled(settled.filter(|(_, mass)| *mass > 0.0).collect()))
}

enum Start {
    /// As in the file.
    Stated,
    /// Likewise, with the clock standing at 0.
    Frozen,
    Settled(Vec<(State, f64)>),
}

fn chain_from(case: &Case, set: &[(&str, f64)], origin: Start) -> Chain {
    let (mut names, mut start) = names(case, set);
    let mut moves = reactions(case, &names);
    let mut events = events(case, &names, &mut start, &mut moves);
    if matches!(origin, Start::Frozen) {
        let at_zero = |part: &Term| (*part == Term::Time).then_some(Term::Number(0.0));
        moves.iter_mut().for_each(|one| one.rate = one.rate.replaced(&at_zero));
        events.retain(|event| !event.trigger.reads(&Term::Time));
    }
    let draw = Vec::from_iter(case.drawn.map(|draw| (slot(&names, "X"), case.term(draw))));
    let (starts, has_past) = match origin {
        Start::Settled(states) => (states, true),
        _ => (assigned(&draw, &start, &start), false),
    };
    let total = moves.iter().fold(Term::Number(0.0), |sum, m| sum.and(Op::Plus, m.rate.clone()));
    names.insert("\"deadlock\"".into(), total.and(Op::Eq, Term::Number(0.0)));
    let has_timed_events = events.iter().any(|event| event.trigger.reads(&Term::Time));
    let reads_time = names.values().any(|term| term.reads(&Term::Time));

    let mut chain = Chain::new(EXACT, names);
    chain.settled = if has_timed_events || reads_time { LAST_TICK as f64 * TICK } else { 0.0 };
    chain.actions = case.reactions.iter().map(|r| r.id.clone()).chain(["".into()]).collect();
    add_rewards(case, &mut chain);
    let read = |rate: &Term| {
        let slots = (0..start.len()).filter(|&slot| rate.reads(&Term::Slot(slot)));
        rate.reads(&Term::Time).then(|| slots.collect())
    };
    // For a rate that reads the time, the slots that it reads too.
    let reads: Vec<Option<Vec<usize>>> = moves.iter().map(|one| read(&one.rate)).collect();
    let (mut found, mut signals, mut from) = (Found::default(), HashMap::new(), 1);
    // One more slot sets the first state apart from all others.
    found.index([&start[..], &[0.0]].concat(), &mut chain.states);
    for tick in 0..=LAST_TICK {
        let (time, mut jumps) = (tick as f64 * TICK, Vec::new());
        for (state, mass) in starts.iter().filter(|_| tick == 0) {
            let before = (if has_past { &state[..] } else { &[] }, -TICK / 2.0);
            for (next, chance) in cascade(&events, before, (state.clone(), time), Vec::new()) {
                let to = found.index(capped(next, LARGEST_COUNT), &mut chain.states);
                jumps.push((0, to, mass * chance));
            }
        }
        for from in (1..chain.states.len()).filter(|_| has_timed_events && tick > 0) {
            let state = chain.states[from].clone();
            let before = (&state[..], time - TICK / 2.0);
            for (next, chance) in cascade(&events, before, (state.clone(), time), Vec::new()) {
                jumps.push((
                    from,
                    found.index(capped(next, LARGEST_COUNT), &mut chain.states),
                    chance,
                ));
            }
        }
        chain.jumps.push(jumps);
        while let Some(state) = chain.states.get(from).cloned() {
            for (index, Move { action, rate, assignments }) in moves.iter().enumerate() {
                let at = |tick| EXACT.value(rate, &state, (tick as f64 + 0.5) * TICK);
                let ticks = if reads[index].is_some() { LAST_TICK } else { 0 };
                if (0..=ticks).all(|tick| at(tick) == 0.0) {
                    continue;
                }
                let signal = reads[index].as_ref().map(|slots| {
                    let key = Vec::from_iter(slots.iter().map(|&slot| state[slot].to_bits()));
                    *signals.entry((index, key)).or_insert_with(|| {
                        chain.signals.push((rate.clone(), from));
                        chain.signals.len() - 1
                    })
                });
                let rate = if signal.is_some() { 1.0 } else { at(0) };
                let (fired, _) = assigned(assignments, &state, &state).remove(0);
                for (next, chance) in cascade(&events, (&state, 0.0), (fired, 0.0), Vec::new()) {
                    let to = found.index(capped(next, LARGEST_COUNT), &mut chain.states);
                    chain.edges.push(Edge {
                        from,
                        to,
                        rate: rate * chance,
                        signal,
                        action: *action,
                    });
                }
            }
            from += 1;
        }
    }
    chain
}

/// Those of the questions, those that every model has, and the square of `X`.
fn add_rewards(case: &Case, chain: &mut Chain) {
    for question in &case.questions {
        chain.rewards.extend(parse::program(&(case.text(question) + ";")).rewards);
    }
    let one = || Term::Number(1.0);
    let firings = case.reactions.iter().map(|r| (&*r.id, Some(r.id.clone()), one()));
    let values = chain.names.keys().map(|id| (&**id, None, Term::Name(id.clone())));
    let all =
        firings.chain(values).chain([("time", None, one()), ("X*X", None, parse::term("X*X"))]);
    chain.rewards.extend(all.map(|(id, action, term)| (format!("\"{id}\""), vec![(action, term)])));
}
