//! A box that holds every state that can be reached, and the reactions that can fire in it.

use super::envelope::StateBox;
use super::laws::Law;
use super::lyapunov::conserved_limit;
use crate::chain::{Chain, Chains};
use crate::expr::{Expr, Interval};
use crate::network::{Phase, Reaction, System, Variable};
use crate::solve::evolution::Kept;

/// Each variable costs a linear program, and no chain with more than this is small enough to solve.
const MOST_VARIABLES: usize = 200;
/// A law is tried at each count from which it could step over a limit, up to this many.
const LONGEST_STEP: f64 = 100.0;

/// A reaction, in each form that the phases give it.
pub struct Firing {
    /// Each with the times at which it has that form, which matter if it varies.
    pub forms: Vec<(Reaction, [f64; 2])>,
    pub change: Vec<f64>,
}

pub struct Domain {
    pub within: StateBox,
    pub firings: Vec<Firing>,
}

impl Domain {
    /// For the whole life of the model.
    pub fn from_start(states: &dyn Kept) -> Result<Self, &'static str> {
        let system = states.system();
        let events = || system.phases.iter().flat_map(|phase| phase.events().chain(phase.due()));
        if system.is_scheduled && events().any(|event| !event.assignments.is_empty()) {
            return Err(
                "the model has events beside values that change by the clock, through a rate rule or an event that sets its own time",
            );
        }
        let mut within = point(system, &system.starts[0].0);
        for (state, _) in &system.starts {
            let ranges = within.ranges.iter_mut().zip(state);
            ranges.for_each(|(range, &value)| *range = hull(*range, Interval::point(value)));
        }
        for (range, &others) in
            within.ranges.iter_mut().zip(system.unplaced.iter().flat_map(|own| &own.ranges))
        {
            *range = hull(*range, others);
        }
        let mut is_assigned = vec![false; system.variables.len()];
        let anywhere = anywhere(system);
        for event in events() {
            for (slot, value) in &event.assignments {
                let is_plain = !within.is_count[*slot] && event.volumes.is_empty();
                let value = anywhere.range(value);
                let is_known = is_plain && value.low <= value.high;
                let range = if is_known { value } else { anywhere.ranges[*slot] };
                within.ranges[*slot] = hull(within.ranges[*slot], range);
                is_assigned[*slot] = true;
            }
        }
        let seen = extent(states).into_iter().zip(&within.ranges).map(|(a, &b)| hull(a, b));
        let seen: Vec<Interval> = seen.collect();
        Self::new(&system.phases, within, &is_assigned, &seen)
    }

    /// For the last phase from its state `start`, where `reached` marks the kept states after it.
    pub fn from_state(
        chains: &Chains,
        start: &[f64],
        reached: &[bool],
    ) -> Result<Self, &'static str> {
        let last = chains.phases.len() - 1;
        if chains.system.phases[last].varies() {
            return Err("a rate varies continuously with time");
        }
        if chains.system.phases[last].has_state_events() {
            return Err("the model has events that depend on its state");
        }
        let within = point(&chains.system, start);
        let seen = marked_extent(&chains.phases[last], reached, &within);
        Self::new(&chains.system.phases[last..], within, &vec![false; start.len()], &seen)
    }

    /// `seen` has the ranges in the kept states, which may turn out to be limits.
    fn new(
        phases: &[Phase],
        start: StateBox,
        is_assigned: &[bool],
        seen: &[Interval],
    ) -> Result<Self, &'static str> {
        if seen.len() > MOST_VARIABLES {
            return Err("the model has too many species to search for a drift bound");
        }
        let mut domain = Self { within: start.clone(), firings: Vec::new() };
        let mut waiting = firings(phases, seen.len())?;
        while let Some(at) = waiting.iter().position(|firing| firing.can_fire(&domain.within)) {
            let firing = waiting.remove(at);
            for slot in (0..seen.len()).filter(|&slot| firing.change[slot] != 0.0) {
                let range = &mut domain.within.ranges[slot];
                if firing.change[slot] > 0.0 { range.high = f64::INFINITY } else { range.low = 0.0 }
            }
            domain.firings.push(firing);
        }
        let changes: Vec<&[f64]> = domain.firings.iter().map(|firing| &firing.change[..]).collect();
        let most: Vec<f64> = start.ranges.iter().map(|range| range.high).collect();
        let is_free =
            |&slot: &usize| start.is_count[slot] && !is_assigned[slot] && most[slot].is_finite();
        let free: Vec<usize> = (0..seen.len()).filter(is_free).collect();
        let mut within = domain.within.clone();
        for &slot in &free {
            if within.ranges[slot].high.is_infinite() {
                let limit = conserved_limit(slot, &changes, &free, &most);
                within.ranges[slot].high = limit.unwrap_or(f64::INFINITY);
            }
            if domain.stops_at(slot, seen[slot].high, 1.0) {
                within.ranges[slot].high = seen[slot].high;
            }
            if domain.stops_at(slot, seen[slot].low, -1.0) {
                within.ranges[slot].low = seen[slot].low;
            }
        }
        Ok(Self { within, ..domain })
    }

    /// Whether every reaction that would take `slot` past `limit` in `direction` has the rate 0.
    fn stops_at(&self, slot: usize, limit: f64, direction: f64) -> bool {
        let mut pinned = self.within.clone();
        self.firings.iter().all(|firing| {
            let step = firing.change[slot] * direction;
            let counts = (0..step.max(0.0) as usize).map(|back| limit - direction * back as f64);
            step <= LONGEST_STEP
                && counts.filter(|&count| count >= 0.0).all(|count| {
                    pinned.ranges[slot] = Interval::point(count);
                    !firing.can_fire(&pinned)
                })
        })
    }

    /// See [`Law::new`] for `touching`.
    pub fn laws(&self, touching: &[f64]) -> Vec<Law> {
        let law = |firing: &Firing| {
            let of = |form| Law::new(form, firing.change.clone(), &self.within, touching);
            firing.forms.iter().map(of).reduce(Law::either)
        };
        self.firings.iter().filter_map(law).collect()
    }
}

impl Firing {
    fn can_fire(&self, within: &StateBox) -> bool {
        let is_zero = |(form, times): &(Reaction, [f64; 2])| {
            let envelope = within.envelope_during(&form.guarded_propensity(), *times);
            envelope.above_zero().is_some_and(|up| up.is_zero())
        };
        !self.forms.iter().all(is_zero)
    }
}

/// Whether `value` is at least 0 in every state that can be reached, as far as can be shown.
pub fn is_never_negative(chains: &Chains, value: &Expr) -> bool {
    let holds_in = |within: &StateBox| {
        chains.system.phases.iter().all(|phase| {
            let value = value.at_time(phase.clock);
            within.envelope(&value).is_never_negative() || within.range(&value).low >= 0.0
        })
    };
    holds_in(&anywhere(&chains.system))
        || Domain::from_start(chains).is_ok_and(|all| holds_in(&all.within))
}

/// Whether every variable has a limit, as far as can be shown.
pub fn is_finite(chains: &Chains) -> bool {
    let is_limited = |all: Domain| all.within.ranges.iter().all(|x| x.magnitude().is_finite());
    Domain::from_start(chains).is_ok_and(is_limited)
}

/// Whether `condition` is false in every state that can be reached, as far as can be shown.
pub fn is_never_true(chains: &Chains, condition: &Expr) -> bool {
    let within =
        Domain::from_start(chains).map_or_else(|_| anywhere(&chains.system), |all| all.within);
    let truth = |phase: &Phase| within.range(&condition.at_time(phase.clock));
    chains.system.phases.iter().all(|phase| !truth(phase).possibly())
}

pub fn hull(a: Interval, b: Interval) -> Interval {
    Interval { low: a.low.min(b.low), high: a.high.max(b.high) }
}

fn point(system: &System, state: &[f64]) -> StateBox {
    StateBox { ranges: state.iter().copied().map(Interval::point).collect(), ..anywhere(system) }
}

/// All states, whether they can be reached or not.
pub fn anywhere(system: &System) -> StateBox {
    let is_count: Vec<bool> = system.variables.iter().map(|v| v.is_count).collect();
    StateBox { ranges: system.variables.iter().map(Variable::range).collect(), is_count }
}

/// The range of each variable in the kept states.
pub fn extent(states: &dyn Kept) -> Vec<Interval> {
    let system = states.system();
    let mut ranges = point(system, &system.starts[0].0).ranges;
    for phase in 0..system.phases.len() {
        states.for_each_corner(phase, &mut |state| {
            let pairs = ranges.iter_mut().zip(state);
            pairs.for_each(|(range, &value)| *range = hull(*range, Interval::point(value)));
        });
    }
    ranges
}

/// The range of each variable in `start` and in the states that are `marked`.
fn marked_extent(chain: &Chain, marked: &[bool], start: &StateBox) -> Vec<Interval> {
    let of_slot = |(slot, &range): (usize, &Interval)| {
        let values = chain.column(slot).into_iter().zip(marked).filter(|(_, marked)| **marked);
        values.map(|(value, _)| Interval::point(value)).fold(range, hull)
    };
    start.ranges.iter().enumerate().map(of_slot).collect()
}

fn firings(phases: &[Phase], slots: usize) -> Result<Vec<Firing>, &'static str> {
    let varies = "a reaction has a stoichiometry that varies";
    let mut firings = Vec::new();
    for terms in reactions(&phases[0]) {
        let mut change = vec![0.0; slots];
        for (slot, by) in &terms[0].changes {
            change[*slot] = by.constant().filter(|by| by.fract() == 0.0).ok_or(varies)?;
        }
        firings.push(Firing { forms: Vec::new(), change });
    }
    let mut known = foldhash::HashSet::default();
    for phase in phases {
        let changes = |phase| Vec::from_iter(reactions(phase).map(|terms| &terms[0].changes));
        if changes(phase) != changes(&phases[0]) {
            return Err(varies);
        }
        for (index, (firing, terms)) in firings.iter_mut().zip(reactions(phase)).enumerate() {
            let propensity = Expr::sum(terms.iter().map(|term| term.propensity.clone()).collect());
            if phases.len() == 1
                || propensity.reads_time()
                || known.insert(format!("{:?}", (index, &propensity, &terms[0].guards)))
            {
                let form = Reaction { propensity, ..terms[0].clone() };
                firing.forms.push((form, [phase.start.time, phase.end]));
            }
        }
    }
    Ok(firings)
}

/// Each reaction as its terms: a phase lists one that varies once for each.
fn reactions(phase: &Phase) -> impl Iterator<Item = &[Reaction]> {
    phase
        .reactions
        .chunk_by(|a, b| (a.source, &a.changes, &a.guards) == (b.source, &b.changes, &b.guards))
}
