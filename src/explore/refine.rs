//! Growing a chain where the last solve lost its mass.
//!
//! The mass that reached each frontier node is pushed on through new states, largest first. It
//! fades as time runs out, and is dropped where it returns to the old chain or meets a state that
//! decides the question. What is left on the new frontier predicts the new loss.

use super::exhaust;
use crate::base::budget::{Budget, Stopped};
use crate::base::problem::Problem;
use crate::chain::{Chains, SINK};
use crate::expr::{Compiled, Expr};
use crate::solve::Traffic;

/// The mass that reaches each frontier node, by phase.
pub struct Demand(Vec<Vec<f64>>);

impl Demand {
    pub fn new(chains: &Chains) -> Self {
        Self(vec![Vec::new(); chains.phases.len()])
    }

    /// Adds what `traffic` loses, scaled so that it sums to `total`.
    pub fn add(&mut self, chains: &Chains, traffic: &[Traffic], total: f64) {
        let visit = |each: &mut dyn FnMut(usize, u32, f64)| {
            for (phase, (chain, traffic)) in chains.phases.iter().zip(traffic).enumerate() {
                traffic.stranded.iter().for_each(|&(node, mass)| each(phase, node, mass));
                for (&time, state) in traffic.times.iter().zip(0..).filter(|(time, _)| **time > 0.0)
                {
                    let cut = chain.edges(state).filter(|(node, _)| chain.state_of(*node) == SINK);
                    cut.for_each(|(node, rate)| each(phase, node, time * rate));
                }
            }
        };
        let mut sum = 0.0;
        visit(&mut |_, _, mass| sum += mass);
        if sum > 0.0 {
            self.0.iter_mut().zip(&chains.phases).for_each(|(own, c)| own.resize(c.nodes(), 0.0));
            visit(&mut |phase, node, mass| self.0[phase][node as usize] += mass / sum * total);
        }
    }

    pub fn total(&self) -> f64 {
        self.0.iter().flatten().sum()
    }
}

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

struct Push<'a> {
    /// By phase and node.
    mass: Vec<Vec<f64>>,
    /// The states of each phase from before.
    old: Vec<usize>,
    /// By phase and new state.
    is_decided: Vec<Vec<bool>>,
    growth: &'a Growth,
    budget: &'a Budget,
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
    let (total, before) = (demand.total(), chains.states());
    let mut threshold = demand.0.iter().flatten().copied().fold(0.0, f64::max);
    let old = chains.phases.iter().map(|chain| chain.len()).collect();
    let is_decided = vec![Vec::new(); chains.phases.len()];
    let mut push = Push { mass: demand.0, old, is_decided, growth, budget, work: 0 };
    let mut share = 1.0;
    while (share > growth.share || chains.states() < growth.least)
        && chains.states() < growth.states
        && threshold > 1e-290
    {
        for phase in 0..chains.phases.len() {
            if let Some(stopped) = push.run(chains, phase, threshold)? {
                return Ok((share, Some(stopped)));
            }
        }
        progress(chains);
        share = push.on_frontier(chains) / total;
        // Small steps near the end keep the chain from being larger than it needs to be.
        threshold *= if share < 4.0 * growth.share { 0.75 } else { 0.4 };
        if push.is_spent() {
            break;
        }
    }
    // Where mass says nothing, or circles in fast reactions, plain breadth still makes progress.
    let least = if chains.states() == before || push.is_spent() {
        before + before / 2 + 16
    } else {
        growth.least
    };
    Ok((share, exhaust(chains, least.min(growth.states), budget)?))
}

impl Push<'_> {
    fn is_spent(&self) -> bool {
        self.work > 200 * self.growth.states + 100_000
    }

    fn on_frontier(&self, chains: &Chains) -> f64 {
        let phases = chains.phases.iter().zip(&self.mass);
        let left = phases.flat_map(|(chain, mass)| {
            mass.iter().zip(0..).filter(|(_, node)| chain.state_of(*node) == SINK).map(|(m, _)| m)
        });
        left.sum()
    }

    /// Pushes until no node of `phase` holds `threshold`.
    fn run(
        &mut self,
        chains: &mut Chains,
        phase: usize,
        threshold: f64,
    ) -> Result<Option<Stopped>, Problem> {
        let holders = self.mass[phase].iter().zip(0..).filter(|(mass, _)| **mass >= threshold);
        let mut due: Vec<u32> = holders.map(|(_, node)| node).collect();
        if due.is_empty() {
            return Ok(None);
        }
        let decided =
            Compiled::new(&self.growth.decided.at_time(chains.system.phases[phase].clock));
        // Mass reaches the frontier late more often than early.
        let time_left = 0.25 * chains.duration(phase, self.growth.horizon);
        let mut values = Vec::new();
        while !due.is_empty() && chains.states() < self.growth.states && !self.is_spent() {
            let chain = &chains.phases[phase];
            let frontier = due.iter().copied().filter(|&node| chain.state_of(node) == SINK);
            let wanted: Vec<u32> = frontier.take(self.growth.states - chains.states()).collect();
            if let Some(stopped) = chains.keep(phase, &wanted, self.budget)? {
                return Ok(Some(stopped));
            }
            let chain = &chains.phases[phase];
            self.is_decided[phase].extend(wanted.iter().map(|&node| {
                chain.unpack(chain.state_of(node), &mut values);
                decided.holds(&values)
            }));
            self.mass[phase].resize(chain.nodes(), 0.0);
            self.work += due.len();
            for node in std::mem::take(&mut due) {
                self.spread(chains, phase, node, time_left, |node, before, after| {
                    if before < threshold && after >= threshold {
                        due.push(node);
                    }
                });
            }
        }
        Ok(None)
    }

    /// Moves the mass of `node` on. `raised` learns each node's mass before and after.
    #[inline]
    fn spread(
        &mut self,
        chains: &Chains,
        phase: usize,
        node: u32,
        time_left: f64,
        mut raised: impl FnMut(u32, f64, f64),
    ) {
        let (chain, old) = (&chains.phases[phase], self.old[phase]);
        let state = chain.state_of(node);
        if state == SINK {
            return;
        }
        let mass = std::mem::take(&mut self.mass[phase][node as usize]);
        if self.is_decided[phase][state as usize - old] {
            return;
        }
        let time = mass / (chain.exit_rate(state) + time_left.recip()).max(f64::MIN_POSITIVE);
        for (target, rate) in chain.edges(state) {
            if chain.state_of(target) as usize >= old {
                let held = &mut self.mass[phase][target as usize];
                raised(target, *held, *held + time * rate);
                *held += time * rate;
            }
        }
        let Some(target) = chain.jump(state) else { return };
        let next = &chains.phases[phase + 1];
        let is_in_time = chains.system.phases[phase + 1].start.time <= self.growth.horizon;
        if is_in_time && next.state_of(target) as usize >= self.old[phase + 1] {
            self.mass[phase + 1].resize(next.nodes(), 0.0);
            self.mass[phase + 1][target as usize] +=
                mass / (1.0 + chain.exit_rate(state) * time_left);
        }
    }
}
