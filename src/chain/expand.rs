//! Working out the rows of new states: looked up on all threads, then stored in order.

use rayon::prelude::*;

use super::{Chain, Edge};
use crate::base::problem::Problem;
use crate::network::Phase;

const BATCH: usize = 128;
const UNKNOWN: u32 = u32::MAX;
/// Past this many distinct rates, sharing them no longer repays the lookup.
const SHARED_RATES: usize = 1 << 17;

/// Rows in which what the chain lacks is [`UNKNOWN`] and is listed beside them, in order.
#[derive(Default)]
struct Draft {
    lengths: Vec<usize>,
    edges: Vec<Edge>,
    new_values: Vec<f64>,
    new_rates: Vec<f64>,
}

impl Chain {
    pub(super) fn expand(&mut self, phase: &Phase, nodes: &[u32]) -> Result<(), Problem> {
        let drafts: Vec<_> = match nodes.len() {
            ..=BATCH => vec![self.draft(phase, nodes)],
            _ => nodes.par_chunks(BATCH).map(|batch| self.draft(phase, batch)).collect(),
        };
        let may_repeat = !phase.has_distinct_channels();
        for (draft, batch) in drafts.into_iter().zip(nodes.chunks(BATCH)) {
            self.store(&draft?, batch, may_repeat);
        }
        Ok(())
    }

    fn draft(&self, phase: &Phase, nodes: &[u32]) -> Result<Draft, Problem> {
        let mut draft = Draft::default();
        draft.edges.reserve(nodes.len() * phase.channels());
        let (mut values, mut next, mut key) = (Vec::new(), Vec::new(), Vec::new());
        for &source in nodes {
            self.nodes.unpack(source, &mut values);
            let start = draft.edges.len();
            for channel in 0..phase.channels() {
                let total = phase.rate(channel, &values)?;
                if total == 0.0 {
                    continue;
                }
                phase.fire(channel, &values, &mut next, |target, changed, share| {
                    let node = self.nodes.find(source, target, changed, &mut key);
                    if node == Some(source) {
                        return;
                    }
                    if node.is_none() {
                        draft.new_values.extend_from_slice(target);
                    }
                    let rate = self.rate_ids.get(&(total * share).to_bits()).copied();
                    if rate.is_none() {
                        draft.new_rates.push(total * share);
                    }
                    let [node, rate] = [node, rate].map(|id| id.unwrap_or(UNKNOWN));
                    draft.edges.push(Edge { node, rate });
                })?;
            }
            draft.lengths.push(draft.edges.len() - start);
        }
        Ok(draft)
    }

    fn store(&mut self, draft: &Draft, nodes: &[u32], may_repeat: bool) {
        let width = self.nodes.largest().len();
        let (mut edges, mut values, mut rates) = (0, 0, 0);
        for (&source, &length) in nodes.iter().zip(&draft.lengths) {
            let start = self.edges.len();
            for &Edge { mut node, mut rate } in &draft.edges[edges..edges + length] {
                if node == UNKNOWN {
                    node = self.node(&draft.new_values[values..values + width]);
                    values += width;
                }
                if rate == UNKNOWN {
                    rate = self.rate_id(draft.new_rates[rates]);
                    rates += 1;
                }
                let twin = may_repeat
                    .then(|| (start..self.edges.len()).find(|&at| self.edges[at].node == node));
                match twin.flatten() {
                    Some(at) => {
                        let [a, b] = [self.edges[at].rate, rate].map(|id| self.rates[id as usize]);
                        self.edges[at].rate = self.rate_id(a + b);
                    }
                    None => self.edges.push(Edge { node, rate }),
                }
            }
            edges += length;
            self.state_of[source as usize] = self.node_of.len() as u32;
            self.node_of.push(source);
            self.row_starts.push(self.edges.len() as u32);
        }
    }

    fn rate_id(&mut self, rate: f64) -> u32 {
        if let Some(&id) = self.rate_ids.get(&rate.to_bits()) {
            return id;
        }
        let id = self.rates.len() as u32;
        self.rates.push(rate);
        if self.rate_ids.len() < SHARED_RATES {
            self.rate_ids.insert(rate.to_bits(), id);
        }
        id
    }
}
