//! Where on the frontier the mass was lost.

use rayon::prelude::*;

use crate::chain::{Chain, Chains};
use crate::solve::Traffic;

/// States that one thread reads at a time.
const BATCH: usize = 2048;

/// By phase and node, as shares of the whole.
pub struct Demand {
    mass: Vec<Vec<f32>>,
    /// The sum of the weights that will be added.
    total: f64,
}

impl Demand {
    pub fn new(chains: &Chains, total: f64) -> Self {
        Self { mass: chains.phases.iter().map(|chain| vec![0.0; chain.nodes()]).collect(), total }
    }

    /// Adds what `traffic` loses, scaled so that it sums to `weight`.
    pub fn add(&mut self, chains: &Chains, traffic: &[Traffic], weight: f64) {
        let losses: Vec<Vec<Vec<(u32, f64)>>> =
            chains.phases.iter().zip(traffic).map(losses).collect();
        let sum: f64 = losses.iter().flatten().flatten().map(|(_, mass)| mass).sum();
        for (own, losses) in self.mass.iter_mut().zip(&losses).filter(|_| sum > 0.0) {
            for &(node, mass) in losses.iter().flatten() {
                own[node as usize] += (mass / sum * (weight / self.total)) as f32;
            }
        }
    }

    pub(super) fn into_shares(self) -> Vec<Vec<f32>> {
        self.mass
    }
}

fn losses((chain, traffic): (&Chain, &Traffic)) -> Vec<Vec<(u32, f64)>> {
    // One bit a node stays in the cache, where a lookup of its state would not.
    let mut is_frontier = vec![0u64; chain.nodes().div_ceil(64)];
    chain.frontier(0).for_each(|node| is_frontier[node as usize / 64] |= 1 << (node % 64));
    let of_batch = |(index, times): (usize, &[f64])| {
        let mut losses = Vec::new();
        for (&time, state) in times.iter().zip((index * BATCH) as u32..).filter(|(t, _)| **t > 0.0)
        {
            let cut = chain
                .edges(state)
                .filter(|(node, _)| is_frontier[*node as usize / 64] >> (node % 64) & 1 == 1);
            losses.extend(cut.map(|(node, rate)| (node, time * rate)));
        }
        losses
    };
    traffic
        .times
        .par_chunks(BATCH)
        .enumerate()
        .map(of_batch)
        .chain([traffic.stranded.clone()])
        .collect()
}
