//! Growing a chain where the last solve lost its mass.
//!
//! The mass that reached each frontier node is pushed on through new states, largest first. It
//! fades as time runs out, and is dropped where it returns to the old chain or meets a state that
//! decides the question. What is left on the new frontier predicts the new loss.

use fixedbitset::FixedBitSet;

use super::{Demand, exhaust, team};
use crate::base::budget::{Budget, Stopped};
use crate::base::problem::Problem;
use crate::base::team::Team;
use crate::chain::{Chain, Chains, SINK};
use crate::expr::{Compiled, Expr};

/// How far to grow.
pub struct Growth {
    /// Stop when the predicted loss is this share of the present loss,
    pub share: f64,
    /// or at this many states.
    pub states: usize,
    /// Grow to this many states in any case.
    pub least: usize,
    pub horizon: f64,
    /// The states that decide every question.
    pub decided: Expr,
}

// Judge a change to these by the toggle switch and the published genetic circuits, as
// `scripts/benchmark.py` does.

/// Each pass lowers the mass at which a node is kept by this factor.
const THRESHOLD_STEP: f32 = 0.3;
/// Within `NEAR_TARGET` times the target it takes this smaller step, which keeps the chain from being
/// larger than it needs to be.
const FINE_THRESHOLD_STEP: f32 = 0.7;
const NEAR_TARGET: f64 = 2.5;
/// Below this share of the loss, single precision is close to underflow.
const LOWEST_THRESHOLD: f32 = 1e-30;
/// Mass that comes back to a kept state changes little, so it waits for this many thresholds.
const REVISIT: f32 = 3.0;
/// Where the push predicts nothing, the chain grows by this factor, breadth first.
const BLIND_GROWTH: f64 = 1.5;
/// And by this many states, so that a chain of a few states gets anywhere.
const BLIND_STATES: usize = 16;
/// The push ends after this many visits for each state that the round may reach, as mass can circle
/// in fast reactions for ever.
const VISITS_PER_STATE: usize = 200;
/// A large chain gets only this many for each state, and `SPARE_VISITS` more.
const VISITS_PER_STATE_IF_LARGE: usize = 40;
const SPARE_VISITS: usize = 2_000_000;
/// Any chain may take this many, which is a few milliseconds.
const FREE_VISITS: usize = 100_000;
/// The fixed cost of one wave of pushes, in visits.
const VISITS_PER_WAVE: usize = 10;
/// The targets of a large wave are split into this many ranges, each of which one thread adds to.
const RANGES: usize = 8;
/// Nodes that one thread pushes at a time.
const BATCH: usize = 256;
/// A wave is pushed this many nodes at a time, so that their moves take little memory.
const WAVE_PART: usize = 64 * BATCH;
/// Room is reserved for this many moves of each node, which leaves some for ranges that get more.
const USUAL_MOVES: usize = 32;
/// A list that has under one in this many of all nodes is sorted sooner than they are all scanned.
const SPARSE: usize = 1024;
/// The mass of a node of the old chain, which no addition changes.
const OLD: f32 = f32::NEG_INFINITY;

struct Push<'a> {
    /// By phase and node, as a share of the whole loss.
    mass: Vec<Vec<f32>>,
    /// By phase; see [`Demand::powers`].
    powers: Vec<f64>,
    growth: &'a Growth,
    budget: &'a Budget,
    team: Team,
    work: usize,
}

/// Returns the predicted share of the loss that remains.
pub fn refine(
    chains: &mut Chains,
    demand: Demand,
    growth: &Growth,
    budget: &Budget,
    progress: &dyn Fn(&Chains),
) -> Result<(f64, Option<Stopped>), Problem> {
    let (powers, mut mass, before) = (demand.powers(), demand.mass, chains.states());
    let blind = (before as f64 * BLIND_GROWTH) as usize;
    // Rates that were raised to a power predict nothing, so the chain has to grow in any case.
    let is_flattened = powers.iter().any(|&power| power < 1.0);
    let least = growth.least.max(if is_flattened { blind } else { 0 });
    let mut threshold = mass.iter().flatten().copied().fold(0.0, f32::max);
    for (mass, chain) in mass.iter_mut().zip(&chains.phases) {
        mass.resize(chain.nodes(), 0.0);
        (0..chain.len() as u32).for_each(|state| mass[chain.node_of(state) as usize] = OLD);
    }
    let team = team(growth.states.saturating_sub(before));
    let mut push = Push { mass, powers, growth, budget, team, work: 0 };
    let mut share = 1.0;
    while (share > growth.share || chains.states() < least)
        && chains.states() < growth.states
        && threshold > LOWEST_THRESHOLD
        && !push.is_spent()
    {
        for phase in 0..chains.phases.len() {
            if let Some(stopped) = push.run(chains, phase, threshold)? {
                return Ok((share, Some(stopped)));
            }
        }
        progress(chains);
        share = push.on_frontier(chains);
        threshold *=
            if share < NEAR_TARGET * growth.share { FINE_THRESHOLD_STEP } else { THRESHOLD_STEP };
    }
    // Where mass says nothing, or circles in fast reactions, plain breadth still makes progress.
    let is_stuck = chains.states() == before || push.is_spent();
    drop(push);
    let breadth = if growth.horizon.is_finite() { blind + BLIND_STATES } else { growth.states };
    let least = if is_stuck { breadth } else { least };
    Ok((share, exhaust(chains, least.min(growth.states), budget)?))
}

/// All `nodes` are below `end`. The other threads wait for this, and marking beats a long sort.
fn distinct_in_order(mut nodes: Vec<u32>, end: usize) -> Vec<u32> {
    if nodes.len() < end / SPARSE {
        nodes.sort_unstable();
        nodes.dedup();
        return nodes;
    }
    let mut marks = FixedBitSet::with_capacity(end);
    marks.extend(nodes.drain(..).map(|node| node as usize));
    nodes.extend(marks.ones().map(|node| node as u32));
    nodes
}

/// What the mass of some nodes turns into.
struct Spread {
    /// By the part of the nodes that the target is in.
    moves: Vec<Vec<(u32, f32)>>,
    /// Into the next phase.
    jumps: Vec<(u32, f32)>,
}

impl Push<'_> {
    fn is_spent(&self) -> bool {
        let [small, large] =
            [VISITS_PER_STATE, VISITS_PER_STATE_IF_LARGE].map(|visits| visits * self.growth.states);
        self.work > small.min(large + SPARE_VISITS) + FREE_VISITS
    }

    fn on_frontier(&self, chains: &Chains) -> f64 {
        let of_phase = |(chain, mass): (&Chain, &Vec<f32>)| {
            let held =
                |(&mass, node)| if chain.state_of(node) == SINK { f64::from(mass) } else { 0.0 };
            mass.iter().zip(0..).map(held).sum::<f64>()
        };
        chains.phases.iter().zip(&self.mass).map(of_phase).sum()
    }

    /// Pushes until no node of `phase` is due.
    fn run(
        &mut self,
        chains: &mut Chains,
        phase: usize,
        threshold: f32,
    ) -> Result<Option<Stopped>, Problem> {
        let holders = self.mass[phase].iter().zip(0..).filter(|(mass, _)| **mass >= threshold);
        let mut due: Vec<u32> = holders.map(|(_, node)| node).collect();
        if due.is_empty() {
            return Ok(None);
        }
        let decided = chains.system.phases[phase].formula(&self.growth.decided).compiled();
        let again = threshold * REVISIT;
        while !due.is_empty() && chains.states() < self.growth.states && !self.is_spent() {
            let (chain, mass) = (&chains.phases[phase], &mut self.mass[phase]);
            due.retain(|&node| chain.state_of(node) == SINK || mass[node as usize] >= again);
            let frontier = due.iter().copied().filter(|&node| chain.state_of(node) == SINK);
            let wanted: Vec<u32> = frontier.take(self.growth.states - chains.states()).collect();
            if let Some(stopped) = chains.keep(phase, &wanted, self.budget, &self.team)? {
                return Ok(Some(stopped));
            }
            let chain = &chains.phases[phase];
            due.retain(|&node| chain.state_of(node) != SINK);
            mass.resize(chain.nodes(), 0.0);
            self.work += due.len() + VISITS_PER_WAVE;
            let mut next = Vec::new();
            for some in due.chunks(WAVE_PART) {
                next.extend(self.push(chains, phase, some, &decided, [threshold, again]));
            }
            due = distinct_in_order(next, chains.phases[phase].nodes());
        }
        Ok(None)
    }

    /// Moves on the mass of `nodes`, and returns the nodes that this takes past one of `levels`.
    /// Each node gets its additions in the same order, however many threads there are.
    fn push(
        &mut self,
        chains: &Chains,
        phase: usize,
        nodes: &[u32],
        decided: &Compiled,
        levels: [f32; 2],
    ) -> Vec<u32> {
        let (chain, mass) = (&chains.phases[phase], &mut self.mass[phase]);
        let taken: Vec<(u32, f32)> = nodes
            .iter()
            .map(|&node| (chain.state_of(node), std::mem::take(&mut mass[node as usize])))
            .collect();
        let parts = if nodes.len() > BATCH { RANGES } else { 1 };
        let part_bits = mass.len().div_ceil(parts).next_power_of_two().trailing_zeros();
        let power = self.powers[phase];
        let flattened = |rate: f64| if power == 1.0 { rate } else { rate.powf(power) };
        let time_left = flattened(chains.duration(phase, self.growth.horizon));
        let spreads = self.team.map(taken.chunks(BATCH), |batch| {
            let moves =
                (0..parts).map(|_| Vec::with_capacity(batch.len() * USUAL_MOVES / parts)).collect();
            let (mut spread, mut values) = (Spread { moves, jumps: Vec::new() }, Vec::new());
            chain.warm(batch.iter().map(|&(state, _)| state));
            chain.warm_values(batch.iter().map(|&(state, _)| state));
            let is_open = |&&(state, _): &&(u32, f32)| {
                chain.unpack(state, &mut values);
                !decided.holds(&values)
            };
            for &(state, mass) in batch.iter().filter(is_open) {
                let (mass, exit_rate) = (
                    f64::from(mass),
                    chain.edges(state).map(|(_, rate)| flattened(rate)).sum::<f64>(),
                );
                let time = mass / (exit_rate + time_left.recip()).max(f64::MIN_POSITIVE);
                for (target, rate) in chain.edges(state) {
                    spread.moves[target as usize >> part_bits]
                        .push((target, (time * flattened(rate)) as f32));
                }
                let stays = mass / (1.0 + exit_rate * time_left);
                let jumps = chain.jumps(state).iter();
                spread
                    .jumps
                    .extend(jumps.map(|&(target, chance)| (target, (stays * chance) as f32)));
            }
            spread
        });
        let raised = self.team.map(mass.chunks_mut(1 << part_bits).enumerate(), |(part, mass)| {
            let moves = || spreads.iter().flat_map(|spread| &spread.moves[part]);
            let (mut raised, mut count) = (vec![0; moves().count() + 1], 0);
            moves().for_each(|&(target, amount)| {
                let held = &mut mass[target as usize - (part << part_bits)];
                let passes = |level: f32| (*held < level) & (*held + amount >= level);
                // Without a branch on the mass, many loads can be under way at once.
                raised[count] = target;
                count += usize::from(passes(levels[0]) | passes(levels[1]));
                *held += amount;
            });
            raised.truncate(count);
            raised
        });
        if chains
            .system
            .phases
            .get(phase + 1)
            .is_some_and(|next| next.start.time <= self.growth.horizon)
        {
            let mass = &mut self.mass[phase + 1];
            mass.resize(chains.phases[phase + 1].nodes(), 0.0);
            spreads
                .iter()
                .flat_map(|s| &s.jumps)
                .for_each(|&(node, amount)| mass[node as usize] += amount);
        }
        raised.concat()
    }
}
