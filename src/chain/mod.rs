//! An exact part of the true chain, plus one sink.
//!
//! A *node* is any state that was seen. A kept node is a *state* of the chain and has its full, true
//! outflow. The other nodes are the *frontier*, and together they are the sink.

mod expand;
mod keys;
mod lines;
mod links;
mod nodes;

use std::collections::HashMap;
use std::sync::Arc;

use foldhash::quality::FixedState;
use rayon::prelude::*;

use crate::base::budget::{Budget, Stopped};
use crate::base::problem::Problem;
use crate::base::team::Team;
use crate::expr::Expr;
use crate::network::{Phase, System, Variable};
use nodes::Nodes;

/// Stands for the sink where a state is expected.
pub const SINK: u32 = u32::MAX;

/// What the solver needs beside the chain, for each state and each transition.
const SOLVER_BYTES_PER_STATE: usize = 100;
const SOLVER_BYTES_PER_EDGE: usize = 4;
/// The rows of one batch take at most this many bytes, and one part in this many of the memory. So no
/// batch can overshoot the memory by much, however wide a row is.
const BATCH_BYTES: usize = 4 << 20;
const BATCHES_IN_MEMORY: usize = 16;
/// Work on fewer states does not repay another thread.
const STATES_PER_THREAD: usize = 4096;

/// Next to an outcome that underflows there is one below this, even times the fastest rate.
const FAINT: f64 = 1e-140;

#[derive(Clone, Copy)]
struct Edge {
    node: u32,
    /// An index into the rates: most laws read few species, so few rates are distinct.
    rate: u32,
}

/// The transitions of a homogeneous chain.
pub trait Rows: Sync {
    /// Each target, perhaps [`SINK`] and that several times, with its rate. None is `state` itself.
    fn row(&self, state: u32) -> impl Iterator<Item = (u32, f64)>;
}

/// The chain of one phase.
pub struct Chain {
    nodes: Nodes,
    state_of: Vec<u32>,
    node_of: Vec<u32>,
    row_starts: Vec<u32>,
    edges: Vec<Edge>,
    rates: Vec<f64>,
    rate_ids: HashMap<u64, u32, FixedState>,
    /// For each state, the nodes of the next phase that it may turn into, with their chances.
    jumps: Vec<(u32, f64)>,
    jump_starts: Vec<usize>,
    /// The highest rate at which a state fires, with the firings that events undo.
    pub fastest_firing: f64,
}

impl Rows for Chain {
    #[inline]
    fn row(&self, state: u32) -> impl Iterator<Item = (u32, f64)> {
        self.edges(state).map(|(node, rate)| (self.state_of(node), rate))
    }
}

impl Chain {
    fn new(variables: &[Variable]) -> Self {
        Self {
            nodes: Nodes::new(variables),
            state_of: Vec::new(),
            node_of: Vec::new(),
            row_starts: vec![0],
            edges: Vec::new(),
            rates: Vec::new(),
            rate_ids: HashMap::default(),
            jumps: Vec::new(),
            jump_starts: vec![0],
            fastest_firing: 0.0,
        }
    }

    /// The number of states, without the sink.
    pub fn len(&self) -> usize {
        self.node_of.len()
    }

    pub fn nodes(&self) -> usize {
        self.state_of.len()
    }

    /// The number of transitions before those to the sink are merged.
    pub fn edge_count(&self) -> usize {
        self.edges.len()
    }

    #[inline]
    pub fn state_of(&self, node: u32) -> u32 {
        self.state_of[node as usize]
    }

    pub fn node_of(&self, state: u32) -> u32 {
        self.node_of[state as usize]
    }

    /// The frontier nodes from `first` on.
    pub fn frontier(&self, first: u32) -> impl Iterator<Item = u32> {
        (first..self.nodes() as u32).filter(|&node| self.state_of(node) == SINK)
    }

    /// The nodes that `state` leads to, with their rates.
    #[inline]
    pub fn edges(&self, state: u32) -> impl ExactSizeIterator<Item = (u32, f64)> {
        let [from, to] = [state, state + 1].map(|at| self.row_starts[at as usize] as usize);
        self.edges[from..to].iter().map(|edge| (edge.node, self.rates[edge.rate as usize]))
    }

    /// Starts to load the rows of `states`. Loads that do not wait for each other overlap.
    pub fn warm(&self, states: impl Iterator<Item = u32>) {
        let ends =
            states.filter_map(|state| self.row_starts.get(state as usize..)?.first_chunk::<2>());
        let ends = ends.flat_map(|&[from, to]| [from, to.wrapping_sub(1)]);
        let first = |at: u32| self.edges.get(at as usize).map_or(0, |edge| edge.node);
        std::hint::black_box(ends.fold(0, |all, at| all ^ first(at)));
    }

    /// Likewise for their values.
    pub fn warm_values(&self, states: impl Iterator<Item = u32>) {
        std::hint::black_box(
            states.fold(0, |all, s| all ^ self.nodes.keys.get(self.node_of(s))[0]),
        );
    }

    pub fn exit_rate(&self, state: u32) -> f64 {
        self.edges(state).map(|(_, rate)| rate).sum()
    }

    pub fn fastest_transition(&self) -> f64 {
        self.rates.iter().copied().fold(0.0, f64::max)
    }

    /// The nodes of the next phase that `state` may turn into, with their chances.
    pub fn jumps(&self, state: u32) -> &[(u32, f64)] {
        let ends = self.jump_starts.get(state as usize..).and_then(|ends| ends.first_chunk());
        ends.map_or(&[], |&[from, to]| &self.jumps[from..to])
    }

    pub fn unpack(&self, state: u32, values: &mut Vec<f64>) {
        self.nodes.unpack(self.node_of(state), values);
    }

    /// The number of variables in a state.
    pub fn slots(&self) -> usize {
        self.nodes.largest().len()
    }

    /// A count, or for another variable a number that tells its values apart.
    pub fn code(&self, state: u32, slot: usize) -> u64 {
        self.nodes.code(self.node_of(state), slot)
    }

    /// The values of a node, kept or not.
    pub fn unpack_node(&self, node: u32, values: &mut Vec<f64>) {
        self.nodes.unpack(node, values);
    }

    /// `of` each state and its values.
    pub fn map_states<T: Send>(&self, of: impl Fn(usize, &[f64]) -> T + Sync) -> Vec<T> {
        let each = |values: &mut Vec<f64>, state: usize| {
            self.unpack(state as u32, values);
            of(state, values)
        };
        (0..self.len())
            .into_par_iter()
            .with_min_len(STATES_PER_THREAD)
            .map_init(Vec::new, each)
            .collect()
    }

    /// The value of one variable in each state.
    pub fn column(&self, slot: usize) -> Vec<f64> {
        self.node_of
            .iter()
            .map(|&node| self.nodes.value(slot, self.nodes.code(node, slot)))
            .collect()
    }

    /// The value of `expr` in each state, where this is the chain of `phase`.
    pub fn evaluate(&self, expr: &Expr, phase: &Phase) -> Vec<f64> {
        let compiled = phase.formula(expr).compiled();
        self.map_states(|_, values| compiled.eval(values) + 0.0)
    }

    fn node(&mut self, values: &[f64]) -> u32 {
        let node = self.nodes.insert(values);
        self.state_of.resize(self.nodes.keys.len(), SINK);
        node
    }

    /// With the solver's share.
    fn bytes(&self) -> usize {
        let per_state = (8 + SOLVER_BYTES_PER_STATE) * self.len() + 12 * self.nodes();
        let per_edge = (8 + SOLVER_BYTES_PER_EDGE) * self.edges.len() + 24 * self.rates.len();
        self.nodes.keys.bytes() + per_state + per_edge + 16 * self.jumps.len()
    }
}

/// One chain for each phase. The first starts with one state for each of the system's `starts`.
pub struct Chains {
    pub system: Arc<System>,
    pub phases: Vec<Chain>,
    /// Those on which the cells have settled, if the start came from there.
    pub before: Option<Arc<Self>>,
    states: usize,
    bytes: usize,
}

impl Chains {
    pub fn new(system: Arc<System>) -> Result<Self, Problem> {
        let mut phases: Vec<Chain> =
            system.phases.iter().map(|_| Chain::new(&system.variables)).collect();
        let starts: Vec<u32> =
            system.starts.iter().map(|(state, _)| phases[0].node(state)).collect();
        let mut chains = Self { states: phases.len(), bytes: 0, system, phases, before: None };
        chains.add(0, &starts, &Team::new(1))?;
        Ok(chains)
    }

    /// The chance to start in each of the first states. There are several where cells have
    /// settled, or where numbers are drawn or events race as time starts.
    pub fn starts(&self) -> Vec<f64> {
        self.system.starts.iter().map(|(_, chance)| *chance).collect()
    }

    /// Whether a draw may have had outcomes that were left out, as too unlikely for a double.
    pub fn may_lack_outcomes(&self) -> bool {
        let is_faint = |chance: f64| chance < FAINT;
        let has_faint = |chain: &Chain| {
            chain.rates.iter().copied().any(is_faint)
                || chain.jumps.iter().any(|jump| is_faint(jump.1))
        };
        self.system.has_draws()
            && (self.system.left_out() > 0.0
                || self.starts().into_iter().any(is_faint)
                || self.phases.iter().any(has_faint))
    }

    /// The states of all phases, with their sinks.
    pub fn states(&self) -> usize {
        self.states
    }

    pub fn is_complete(&self) -> bool {
        self.phases.iter().all(|chain| chain.len() == chain.nodes())
    }

    /// Whether no cell can be in another state. Complete chains may still lack some of the
    /// start, or the largest bursts.
    pub fn is_whole(&self) -> bool {
        self.is_complete() && !self.system.has_partial_start() && self.system.left_out() == 0.0
    }

    /// How long `phase` lasts if nothing after `horizon` matters.
    pub fn duration(&self, phase: usize, horizon: f64) -> f64 {
        let end = self.system.phases.get(phase + 1).map_or(horizon, |next| next.start.time);
        (end.min(horizon) - self.system.phases[phase].start.time).max(0.0)
    }

    /// Keeps these distinct frontier nodes, in order and as far as the budget goes.
    pub fn keep(
        &mut self,
        phase: usize,
        mut nodes: &[u32],
        budget: &Budget,
        team: &Team,
    ) -> Result<Option<Stopped>, Problem> {
        let row_bytes =
            (self.system.phases[phase].channels() + 1) * (8 * self.system.variables.len() + 16);
        let batch = ((budget.bytes / BATCHES_IN_MEMORY).min(BATCH_BYTES) / row_bytes).max(1);
        while !nodes.is_empty() {
            let room = budget.states.map_or(usize::MAX, |most| most.saturating_sub(self.states));
            let is_indexable = self.phases[phase].edges.len() < u32::MAX as usize / 2;
            let stopped = (room == 0)
                .then_some(Stopped::MaxStates)
                .or((self.bytes >= budget.bytes || !is_indexable).then_some(Stopped::MaxMemory))
                .or_else(|| budget.expired());
            if stopped.is_some() {
                return Ok(stopped);
            }
            let (now, later) = nodes.split_at(nodes.len().min(room).min(batch));
            self.add(phase, now, team)?;
            nodes = later;
        }
        Ok(None)
    }

    /// Keeps the `wanted` states of `earlier`, which are those of the same model with other values.
    /// They may not all be reached now, so only the distribution shows what can happen.
    pub fn keep_like(
        &mut self,
        earlier: &Self,
        wanted: &dyn Fn(&[f64]) -> bool,
        budget: &Budget,
    ) -> Result<(), Problem> {
        let ids =
            |chains: &'_ Self| Vec::from_iter(chains.system.variables.iter().map(|v| v.id.clone()));
        // What is no count may hold other values now.
        let are_counts = self.system.variables.iter().all(|variable| variable.is_count);
        if ids(self) != ids(earlier) || self.phases.len() != earlier.phases.len() || !are_counts {
            return Ok(());
        }
        let (mut values, team) = (Vec::new(), Team::new(1));
        for (phase, known) in earlier.phases.iter().enumerate() {
            let chain = &mut self.phases[phase];
            let node = |state: u32| {
                known.unpack(state, &mut values);
                let node = wanted(&values).then(|| chain.node(&values))?;
                (chain.state_of(node) == SINK).then_some(node)
            };
            let nodes = Vec::from_iter((0..known.len() as u32).filter_map(node));
            self.keep(phase, &nodes, budget, &team)?;
        }
        Ok(())
    }

    fn add(&mut self, phase: usize, nodes: &[u32], team: &Team) -> Result<(), Problem> {
        let touched = phase..self.phases.len().min(phase + 2);
        let bytes = |phases: &[Chain]| phases[touched.clone()].iter().map(Chain::bytes).sum();
        let before: usize = bytes(&self.phases);
        let dynamics = &self.system.phases[phase];
        self.phases[phase].expand(dynamics, nodes, team)?;
        if let [chain, next] = &mut self.phases[touched.clone()] {
            let mut values = Vec::new();
            for &node in nodes {
                chain.nodes.unpack(node, &mut values);
                let entered = self.system.phases[phase + 1].entries(Some(dynamics), &values)?;
                chain
                    .jumps
                    .extend(entered.iter().map(|(state, chance)| (next.node(state), *chance)));
                chain.jump_starts.push(chain.jumps.len());
            }
        }
        self.states += nodes.len();
        let after: usize = bytes(&self.phases);
        self.bytes = (self.bytes + after).saturating_sub(before);
        Ok(())
    }
}
