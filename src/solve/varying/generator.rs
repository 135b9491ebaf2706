//! The live states of a phase whose rates vary, as A(t) = A₀ + Σ f(t)·A_f.

use indexmap::IndexMap;

use crate::chain::{Chain, SINK};
use crate::expr::{Compiled, Expr};
use crate::network::{Phase, Timing};
use crate::solve::Role;
use crate::solve::matrix::graph::live_states;

/// The first positions collect the mass that leaves the live states, by these roles.
pub const ENDS: [Role; 3] = [Role::Yes, Role::No, Role::Lost];

/// `rate` times the mass at `source` flows to the position `target`.
#[derive(Clone, Copy)]
pub struct Flow {
    pub source: u32,
    pub target: u32,
    pub rate: f64,
}

/// The transitions whose rates share one part in time.
pub struct Term {
    pub signal: Expr,
    /// The positions that they leave, and the sum of their parts in the state at each.
    pub sources: Vec<u32>,
    pub exit_rates: Vec<f64>,
    /// Each names its source by its index in `sources`.
    pub flows: Vec<Flow>,
}

pub struct VaryingGenerator {
    /// The state at each position after the [`ENDS`].
    pub(super) states: Vec<u32>,
    /// The transitions whose rates are constant, and their sums by position.
    pub(super) steady: Vec<Flow>,
    pub(super) exit_rates: Vec<f64>,
    pub(super) terms: Vec<Term>,
    /// The terms of a reward that is earned on the way. Their flows lead nowhere.
    pub(super) rewards: Vec<Term>,
    /// The most numbers that are added up for one position.
    pub(super) fan: usize,
    /// The largest exit rate with each rate at its mean.
    pub(super) fastest_mean: f64,
}

/// A transition: the place of its target, its part in the state, and its part in time.
type Transition = (u32, f64, Part);

#[derive(Clone)]
enum Part {
    Constant,
    Signal(usize),
    Own(Expr),
}

impl VaryingGenerator {
    /// `None` if a rate is not valid, which building the chain has ruled out. If it `reflects`, it
    /// has no transitions to the sink.
    pub fn new(
        chain: &Chain,
        phase: &Phase,
        roles: &[Role],
        reward: Option<&Expr>,
        reflects: bool,
    ) -> Option<Self> {
        let states = live_states(roles);
        let end = |role: Role| ENDS.iter().position(|end| *end == role).unwrap_or(0) as u32;
        let mut places: Vec<u32> = roles.iter().copied().map(end).collect();
        states.iter().zip(ENDS.len() as u32..).for_each(|(&state, at)| places[state as usize] = at);
        let place =
            |state: u32| if state == SINK { end(Role::Lost) } else { places[state as usize] };
        let rows = chain.map_states(|state, values| match roles[state] {
            Role::Live => transitions(chain, phase, values, &place),
            _ => Some(Vec::new()),
        });
        let positions = ENDS.len() + states.len();
        let (mut steady, mut exit_rates) = (Vec::new(), vec![0.0; positions]);
        let (mut terms, mut fans) = (IndexMap::new(), vec![0; positions]);
        for (row, &source) in rows.into_iter().zip(&places) {
            let is_followed = |own: &Transition| !reflects || own.0 != end(Role::Lost);
            for (target, rate, part) in row?.into_iter().filter(is_followed) {
                fans[source as usize] += 1;
                fans[target as usize] += 1;
                let (key, signal) = match &part {
                    Part::Constant => {
                        exit_rates[source as usize] += rate;
                        steady.push(Flow { source, target, rate });
                        continue;
                    }
                    Part::Signal(at) => (Ok(*at), &phase.signals()[*at]),
                    Part::Own(law) => (Err(law.to_string()), law),
                };
                terms.entry(key).or_insert_with(|| Term::new(signal)).add(source, target, rate);
            }
        }
        Some(Self {
            fastest_mean: states.iter().map(|&state| chain.exit_rate(state)).fold(0.0, f64::max),
            fan: fans[ENDS.len()..].iter().copied().max().unwrap_or(0),
            terms: terms.into_values().collect(),
            rewards: reward.map_or(Vec::new(), |value| reward_terms(chain, phase, &states, value)),
            states,
            steady,
            exit_rates,
        })
    }

    /// The `ends`, and then the values of the live states.
    pub(super) fn gather(&self, by_state: &[f64], ends: [f64; ENDS.len()]) -> Vec<f64> {
        ends.into_iter().chain(self.states.iter().map(|&state| by_state[state as usize])).collect()
    }

    /// Puts the values of the live states into `by_state`.
    pub(super) fn scatter(&self, by_position: &[f64], mut by_state: Vec<f64>) -> Vec<f64> {
        let pairs = self.states.iter().zip(&by_position[ENDS.len()..]);
        pairs.for_each(|(&state, value)| by_state[state as usize] = *value);
        by_state
    }

    /// The generator that carries worth back in time. Each term of the reward becomes a flow from the
    /// first position, which has to hold 1.
    pub(super) fn transposed(&self) -> Self {
        let back = |flow: &Flow| Flow { source: flow.target, target: flow.source, ..*flow };
        let turned = |term: &Term, exit_rates: &[f64]| {
            let exits = term.sources.iter().copied().zip(exit_rates.iter().copied());
            let mut exits: IndexMap<u32, f64> = exits.collect();
            let back = |flow: &Flow| {
                let entry = exits.entry(flow.target);
                let source = entry.index() as u32;
                entry.or_default();
                Flow { source, target: term.sources[flow.source as usize], rate: flow.rate }
            };
            let flows = term.flows.iter().map(back).collect();
            let (sources, exit_rates) = exits.into_iter().unzip();
            Term { signal: term.signal.clone(), sources, exit_rates, flows }
        };
        let rates = self.terms.iter().map(|term| turned(term, &term.exit_rates));
        Self {
            states: self.states.clone(),
            steady: self.steady.iter().map(back).collect(),
            exit_rates: self.exit_rates.clone(),
            terms: rates.chain(self.rewards.iter().map(|term| turned(term, &[]))).collect(),
            rewards: Vec::new(),
            ..*self
        }
    }

    pub(super) fn positions(&self) -> usize {
        self.exit_rates.len()
    }

    pub(super) fn transitions(&self) -> usize {
        self.steady.len() + self.terms.iter().map(|term| term.flows.len()).sum::<usize>()
    }

    /// The largest sum, over the positions, of `base` and each term's exit rate times its weight.
    pub(super) fn largest_exit_rate(&self, base: f64, weights: impl Iterator<Item = f64>) -> f64 {
        let mut sums: Vec<f64> = self.exit_rates.iter().map(|rate| base * rate).collect();
        for (term, weight) in self.terms.iter().zip(weights) {
            for (&source, rate) in term.sources.iter().zip(&term.exit_rates) {
                sums[source as usize] += weight * rate;
            }
        }
        sums.into_iter().fold(0.0, f64::max)
    }
}

impl Term {
    fn new(signal: &Expr) -> Self {
        Self {
            signal: signal.clone(),
            sources: Vec::new(),
            exit_rates: Vec::new(),
            flows: Vec::new(),
        }
    }

    fn add(&mut self, source: u32, target: u32, rate: f64) {
        if self.sources.last() != Some(&source) {
            self.sources.push(source);
            self.exit_rates.push(0.0);
        }
        let at = self.sources.len() - 1;
        self.exit_rates[at] += rate;
        self.flows.push(Flow { source: at as u32, target, rate });
    }

    pub fn fastest(&self) -> f64 {
        self.exit_rates.iter().map(|rate| rate.abs()).fold(0.0, f64::max)
    }
}

fn reward_terms(chain: &Chain, phase: &Phase, states: &[u32], value: &Expr) -> Vec<Term> {
    let value = value.during(phase.clock);
    let parts = phase.separated(&value).map(|parts| {
        let compiled =
            |(in_time, in_state): (Expr, Expr)| (in_time, phase.formula(&in_state).compiled());
        parts.into_iter().map(compiled).collect::<Vec<_>>()
    });
    let (mut terms, mut values) = (IndexMap::new(), Vec::new());
    for (&state, position) in states.iter().zip(ENDS.len() as u32..) {
        chain.unpack(state, &mut values);
        let own = || vec![(value.filled(&|slot| Expr::Number(values[slot])), 1.0)];
        let shared = |parts: &Vec<(Expr, Compiled)>| {
            parts
                .iter()
                .map(|(in_time, in_state)| (in_time.clone(), in_state.eval(&values)))
                .collect()
        };
        for (signal, weight) in parts.as_ref().map_or_else(own, shared) {
            terms
                .entry(signal.to_string())
                .or_insert_with(|| Term::new(&signal))
                .add(position, 0, weight);
        }
    }
    terms.into_values().collect()
}

/// The chain holds only the mean rate to each target, so the channels are fired again.
fn transitions(
    chain: &Chain,
    phase: &Phase,
    values: &[f64],
    place: &impl Fn(u32) -> u32,
) -> Option<Vec<Transition>> {
    let mut links = Vec::new();
    chain.links(phase, values, |channel, to, chance| links.push((channel, to, chance))).ok()?;
    let mut found = Vec::new();
    for alike in links.chunk_by(|a, b| a.0 == b.0) {
        let channel = alike[0].0;
        let (rate, part) = match phase.timing(channel) {
            Timing::Constant => (phase.state_rate(channel, values).ok()?, Part::Constant),
            Timing::Signal(at) => (phase.state_rate(channel, values).ok()?, Part::Signal(at)),
            Timing::ByState => (1.0, Part::Own(phase.law_in(channel, values).ok()?)),
        };
        found.extend(alike.iter().map(|&(_, to, chance)| (place(to), rate * chance, part.clone())));
    }
    Some(found)
}
