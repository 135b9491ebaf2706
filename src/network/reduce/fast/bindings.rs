//! Reactions that undo each other, and how fast they are beside the rest.

use indexmap::IndexMap;

use crate::expr::{Expr, Interval};
use crate::network::{Network, Reaction, Variable};

/// Bindings are far faster than other reactions from this ratio on.
pub const WIDE_GAP: f64 = 10.0;
/// Speeds are judged in the initial state, and in what each of this many events makes of it.
const MOST_PROBED_EVENTS: usize = 16;
/// A binding is moved towards its balance by at most this many firings.
const MOST_FIRINGS: f64 = 1e9;

/// What a firing adds to each slot.
pub type Changes = Vec<(usize, f64)>;

/// Reactions that make one change, and those that make the opposite one.
#[derive(Clone)]
pub struct Binding {
    pub changes: Changes,
    /// By their indices. Both have some, unless the user named too few.
    pub directions: [Vec<usize>; 2],
}

/// One complex, and the molecules that it parts into.
pub type Parting = (usize, Changes);

pub fn opposite(changes: &Changes) -> Changes {
    changes.iter().map(|&(slot, by)| (slot, -by)).collect()
}

pub fn fixed_changes(reaction: &Reaction) -> Option<Changes> {
    let whole = |by: &Expr| by.constant().filter(|by| by.fract() == 0.0);
    let all: Changes = reaction
        .changes
        .iter()
        .map(|(slot, by)| Some((*slot, whole(by)?)))
        .collect::<Option<_>>()?;
    Some(Vec::from_iter(all.into_iter().filter(|(_, by)| *by != 0.0))).filter(|all| !all.is_empty())
}

/// Of `chosen`, those with fixed changes.
pub fn bindings(reactions: &[Reaction], chosen: impl IntoIterator<Item = usize>) -> Vec<Binding> {
    let mut found = IndexMap::<String, Binding>::new();
    for (at, changes) in
        chosen.into_iter().filter_map(|at| Some((at, fixed_changes(&reactions[at])?)))
    {
        match found.get_mut(&format!("{:?}", opposite(&changes))) {
            Some(known) => known.directions[1].push(at),
            None => {
                let key = format!("{changes:?}");
                let new = Binding { changes, directions: Default::default() };
                found.entry(key).or_insert(new).directions[0].push(at);
            }
        }
    }
    found.into_values().collect()
}

impl Binding {
    pub fn reactions(&self) -> impl Iterator<Item = usize> {
        self.directions.iter().flatten().copied()
    }

    pub fn changes_of(&self, direction: usize) -> Changes {
        if direction == 0 { self.changes.clone() } else { opposite(&self.changes) }
    }

    pub fn rate(&self, direction: usize, reactions: &[Reaction]) -> Expr {
        let own = self.directions[direction].iter();
        Expr::sum(own.map(|&at| reactions[at].guarded_propensity()).collect())
    }

    /// The directions in which a single molecule turns into others, whatever else the cell holds.
    /// The reverse comes first.
    pub fn partings(&self, network: &Network) -> Vec<Parting> {
        let parting = |direction: usize| {
            let (parts, taken): (Changes, Changes) =
                self.changes_of(direction).into_iter().partition(|(_, by)| *by > 0.0);
            let [(complex, -1.0)] = taken[..] else { return None };
            let range = |slot: usize| match network.variables[slot] {
                Variable { is_count: false, initial, .. } => Interval::point(initial),
                _ => Interval::new(f64::from(slot == complex), MOST_FIRINGS),
            };
            let rate = self.rate(direction, &network.reactions).at_time(0.0);
            let is_sure = Interval::of(&rate, Interval::ZERO, &range).low > 0.0;
            (is_sure && !parts.is_empty()).then_some((complex, parts))
        };
        [1, 0].into_iter().filter_map(parting).collect()
    }

    /// About the rate at which it comes back to its balance, from `state`.
    fn speed(&self, network: &Network, state: &[f64]) -> f64 {
        let after = |firings: f64| {
            move |slot: usize| {
                let change = self.changes.iter().find(|(own, _)| *own == slot);
                state[slot] + change.map_or(0.0, |(_, by)| by * firings)
            }
        };
        let room = |sign: f64| {
            let taken = self.changes.iter().filter(|(_, by)| by * sign < 0.0);
            taken.map(|&(slot, by)| (state[slot] / by.abs()).floor()).fold(MOST_FIRINGS, f64::min)
        };
        let rates = [0, 1].map(|direction| self.rate(direction, &network.reactions));
        let (mut low, mut high) = (-room(-1.0), room(1.0));
        while low < high {
            let middle = low.midpoint(high).floor();
            let [forward, back] = rates.each_ref().map(|rate| value(rate, &after(middle)));
            if forward > back { low = middle + 1.0 } else { high = middle }
        }
        self.reactions().map(|at| pace(&network.reactions[at], &after(low))).sum()
    }
}

fn value(expr: &Expr, count: &impl Fn(usize) -> f64) -> f64 {
    let value = expr.filled(&|slot| Expr::Number(count(slot))).at_time(0.0).constant();
    value.filter(|value| value.is_finite()).unwrap_or(0.0)
}

/// The rate at which it uses up its scarcest reactant, or with none doubles its scarcest product.
/// It is given the molecules that it needs to fire.
fn pace(reaction: &Reaction, count: &impl Fn(usize) -> f64) -> f64 {
    let changes = fixed_changes(reaction).unwrap_or_default();
    let count = |slot: usize| {
        let own = reaction.guards.iter().filter(|guard| guard.have == Expr::Slot(slot));
        own.filter_map(|guard| guard.need.constant()).fold(count(slot), f64::max)
    };
    let is_source = changes.iter().all(|(_, by)| *by > 0.0);
    let limiting = changes.iter().filter(|(_, by)| is_source || *by < 0.0);
    let firings = limiting.map(|&(slot, by)| count(slot) / by.abs()).reduce(f64::min);
    value(&reaction.propensity, &count) / firings.unwrap_or(1.0).max(1.0)
}

/// How fast the reactions of a network are, judged without running it.
pub struct Speeds<'a> {
    network: &'a Network,
    states: Vec<Vec<f64>>,
    /// By reaction, its highest pace.
    paces: Vec<f64>,
}

impl<'a> Speeds<'a> {
    pub fn new(network: &'a Network) -> Self {
        let initial = Vec::from_iter(network.variables.iter().map(|variable| variable.initial));
        let mut states = vec![initial.clone()];
        for event in network.events.iter().take(MOST_PROBED_EVENTS) {
            let mut state = initial.clone();
            for (slot, assigned) in &event.assignments {
                state[*slot] = assigned.constant().unwrap_or(state[*slot]);
            }
            states.push(state);
        }
        // A species that is not there yet may speed a reaction up as soon as it is.
        let highest = |reaction: &Reaction| {
            let least = |slot: usize, least: f64| match network.variables[slot].is_count {
                true => least,
                false => f64::NEG_INFINITY,
            };
            let each = states.iter().flat_map(|state| {
                [0.0, 1.0].map(|few| pace(reaction, &|slot| state[slot].max(least(slot, few))))
            });
            each.fold(0.0, f64::max)
        };
        let paces = network.reactions.iter().map(highest).collect();
        Self { network, states, paces }
    }

    fn of(&self, binding: &Binding) -> f64 {
        let each = self.states.iter().map(|state| binding.speed(self.network, state));
        // A law that switches with time counts with the least share of its first value.
        let share = |direction: usize| {
            let rate = binding.rate(direction, &self.network.reactions);
            let ones = rate.filled(&|_| Expr::Number(1.0));
            let least = || Interval::over(&ones, 0.0, f64::MAX).low / value(&rate, &|_| 1.0);
            if rate.reads_time() { least().max(0.0) } else { 1.0 }
        };
        each.fold(f64::INFINITY, f64::min) * [0, 1].map(share).into_iter().fold(1.0, f64::min)
    }

    /// The fastest reaction that is in none of `fast`, if any can fire.
    fn fastest_other(&self, fast: &[Binding]) -> Option<usize> {
        let mut paces = self.paces.clone();
        fast.iter().flat_map(Binding::reactions).for_each(|at| paces[at] = 0.0);
        let others = (0..paces.len()).rev().filter(|&at| paces[at] > 0.0);
        others.max_by(|&a, &b| paces[a].total_cmp(&paces[b]))
    }

    /// The speed of the slowest of `fast` over the pace of the fastest other reaction, and that one.
    pub fn gap(&self, fast: &[Binding]) -> Option<(f64, usize)> {
        let slowest = fast.iter().map(|binding| self.of(binding)).reduce(f64::min)?;
        self.fastest_other(fast).map(|other| (slowest / self.paces[other], other))
    }

    /// The most bindings that are all far faster than every other reaction.
    pub fn far_faster(&self) -> Vec<Binding> {
        let reactions = &self.network.reactions;
        let is_binding = |binding: &Binding| {
            !binding.directions[1].is_empty() && !binding.partings(self.network).is_empty()
        };
        let all = bindings(reactions, 0..reactions.len()).into_iter().filter(is_binding);
        let mut all = Vec::from_iter(all.map(|binding| (self.of(&binding), binding)));
        all.sort_by(|a, b| b.0.total_cmp(&a.0));
        let (speeds, mut all): (Vec<f64>, Vec<Binding>) = all.into_iter().unzip();
        while let Some(last) = all.len().checked_sub(1) {
            let other = self.fastest_other(&all);
            if other.is_some_and(|other| speeds[last] >= WIDE_GAP * self.paces[other]) {
                break;
            }
            all.pop();
        }
        all.sort_by_key(|binding| binding.directions[0][0]);
        all
    }
}
