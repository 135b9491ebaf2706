//! Working out the rows of new states: looked up on all threads, then stored in order.

use super::{Chain, Edge, SINK};
use crate::base::problem::Problem;
use crate::base::team::Team;
use crate::network::Phase;

const BATCH: usize = 64;
/// A row of this many edges, as a draw makes, is too long to search for each.
const LONG_ROW: usize = 64;
const UNKNOWN: u32 = u32::MAX;
/// Past this many distinct rates, sharing them no longer repays the lookup.
const SHARED_RATES: usize = 1 << 17;

/// Rows in which what the chain lacks is [`UNKNOWN`], and is listed with the index of its edge.
#[derive(Default)]
struct Draft {
    ends: Vec<usize>,
    edges: Vec<Edge>,
    new_nodes: Vec<usize>,
    new_keys: Vec<u64>,
    new_rates: Vec<(usize, f64)>,
    fastest_firing: f64,
    /// Targets that do not fit the fields. If there are any, the draft is void.
    misfits: Vec<Vec<f64>>,
}

impl Chain {
    pub(super) fn expand(
        &mut self,
        phase: &Phase,
        nodes: &[u32],
        team: &Team,
    ) -> Result<(), Problem> {
        let drafts = team.map(nodes.chunks(BATCH), |batch| self.draft(phase, batch));
        let drafts = drafts.into_iter().collect::<Result<Vec<_>, _>>()?;
        if drafts.iter().any(|draft| !draft.misfits.is_empty()) {
            drafts.iter().flat_map(|draft| &draft.misfits).for_each(|v| self.nodes.make_room(v));
            return self.expand(phase, nodes, team);
        }
        let may_repeat = !phase.has_distinct_channels();
        for (draft, batch) in drafts.into_iter().zip(nodes.chunks(BATCH)) {
            self.store(draft, batch, may_repeat);
        }
        Ok(())
    }

    fn draft(&self, phase: &Phase, nodes: &[u32]) -> Result<Draft, Problem> {
        let (mut draft, words) = (Draft::default(), self.nodes.keys.words());
        draft.edges.reserve(nodes.len() * phase.channels());
        let mut keys = Vec::with_capacity(nodes.len() * phase.channels() * words);
        let (mut values, mut next) = (Vec::new(), Vec::new());
        std::hint::black_box(nodes.iter().fold(0, |all, &node| all ^ self.nodes.keys.get(node)[0]));
        for &source in nodes {
            self.nodes.unpack(source, &mut values);
            let mut firing = 0.0;
            for channel in 0..phase.channels() {
                let total = phase.rate(channel, &values)?;
                if total == 0.0 {
                    continue;
                }
                firing += total;
                phase.fire(channel, &values, &mut next, |target, changed, share| {
                    if !self.nodes.pack(source, target, changed, &mut keys) {
                        draft.misfits.push(target.to_vec());
                    }
                    let rate = self.rate_ids.get(&(total * share).to_bits()).copied();
                    if rate.is_none() {
                        draft.new_rates.push((draft.edges.len(), total * share));
                    }
                    draft.edges.push(Edge { node: UNKNOWN, rate: rate.unwrap_or(UNKNOWN) });
                })?;
            }
            draft.ends.push(draft.edges.len());
            draft.fastest_firing = draft.fastest_firing.max(firing);
        }
        for (at, found) in self.nodes.keys.find_all(&keys).into_iter().enumerate() {
            draft.edges[at].node = found.unwrap_or_else(|| {
                draft.new_nodes.push(at);
                draft.new_keys.extend(keys[at * words..][..words].iter().copied());
                UNKNOWN
            });
        }
        Ok(draft)
    }

    fn store(&mut self, mut draft: Draft, nodes: &[u32], may_repeat: bool) {
        let new_keys = draft.new_keys.chunks_exact(self.nodes.keys.words());
        self.nodes.keys.warm(new_keys.clone());
        for (&at, key) in draft.new_nodes.iter().zip(new_keys) {
            draft.edges[at].node = self.nodes.insert_key(key);
        }
        self.state_of.resize(self.nodes.keys.len(), SINK);
        for &(at, rate) in &draft.new_rates {
            draft.edges[at].rate = self.rate_id(rate);
        }
        self.fastest_firing = self.fastest_firing.max(draft.fastest_firing);
        let mut start = 0;
        for (&source, &end) in nodes.iter().zip(&draft.ends) {
            let row = &draft.edges[std::mem::replace(&mut start, end)..end];
            if may_repeat {
                self.merge(source, row)
            } else {
                self.edges.extend_from_slice(row)
            }
            self.state_of[source as usize] = self.node_of.len() as u32;
            self.node_of.push(source);
            self.row_starts.push(self.edges.len() as u32);
        }
    }

    /// Appends `row` with one edge for each target. A loop changes nothing and is left out.
    fn merge(&mut self, source: u32, row: &[Edge]) {
        let start = self.edges.len();
        let mut places = foldhash::HashMap::default();
        for edge in row.iter().filter(|edge| edge.node != source) {
            let end = self.edges.len();
            let known = match row.len() {
                ..LONG_ROW => (start..end).find(|&at| self.edges[at].node == edge.node),
                _ => Some(*places.entry(edge.node).or_insert(end)).filter(|&at| at < end),
            };
            match known {
                Some(at) => {
                    let [a, b] = [self.edges[at].rate, edge.rate].map(|id| self.rates[id as usize]);
                    self.edges[at].rate = self.rate_id(a + b);
                }
                None => self.edges.push(*edge),
            }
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
