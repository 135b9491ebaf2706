//! The laws of one phase on its chain: their rates at a time, and the sums of what they affect.

use indexmap::IndexSet;
use rayon::prelude::*;

use crate::base::problem::Problem;
use crate::chain::{Chain, Rows, SINK};
use crate::expr::Expr;
use crate::network::Phase;

/// States whose links one thread finds at a time.
const CHUNK: usize = 2048;

/// The derivative of a result in the value of one formula.
#[derive(Default)]
pub struct Weighted {
    /// Each stands for all states that the formula cannot tell from it, so a parameter costs little.
    pub states: Vec<Vec<f64>>,
    /// Times, each with the derivative for each of `states`. One time does for a constant formula.
    pub samples: Vec<(f64, Vec<f64>)>,
}

/// A firing in `channel` leads from one kept state to another with this chance.
pub struct Link {
    pub from: u32,
    pub to: u32,
    channel: u32,
    chance: f32,
}

/// The states by their values in the slots that a formula reads.
struct Classes {
    of_state: Vec<u32>,
    /// One state of each.
    states: Vec<Vec<f64>>,
    varies: bool,
}

impl Classes {
    fn new(chain: &Chain, slots: &[usize], varies: bool) -> Self {
        let mut known = IndexSet::<Vec<u64>, foldhash::fast::FixedState>::default();
        let (mut key, mut states) = (Vec::new(), Vec::new());
        let class = |state: u32| {
            key.clear();
            key.extend(slots.iter().map(|&slot| chain.code(state, slot)));
            known.get_index_of(&key).unwrap_or_else(|| {
                let mut values = Vec::new();
                chain.unpack(state, &mut values);
                states.push(values);
                known.insert_full(key.clone()).0
            }) as u32
        };
        Self { of_state: (0..chain.len() as u32).map(class).collect(), states, varies }
    }
}

pub struct Laws<'a> {
    pub chain: &'a Chain,
    pub phase: &'a Phase,
    /// In the order of their two states.
    pub links: Vec<Link>,
    /// The indices of the links of each channel.
    by_channel: Vec<Vec<u32>>,
    /// By reaction, and last for the reward.
    classes: Vec<Classes>,
}

impl<'a> Laws<'a> {
    pub fn new(chain: &'a Chain, phase: &'a Phase, reward: &Expr) -> Result<Self, Problem> {
        let chunk = |first: usize| {
            let (mut links, mut values) = (Vec::new(), Vec::new());
            for from in (first..chain.len().min(first + CHUNK)).map(|state| state as u32) {
                let start = links.len();
                chain.unpack(from, &mut values);
                chain.links(phase, &values, |channel, to, chance| {
                    let (channel, chance) = (channel as u32, chance as f32);
                    links.extend((to != SINK).then_some(Link { from, to, channel, chance }));
                })?;
                links[start..].sort_by_key(|link| link.to);
            }
            Ok(links)
        };
        let firsts = Vec::from_iter((0..chain.len()).step_by(CHUNK));
        let chunks: Vec<Vec<Link>> =
            firsts.into_par_iter().map(chunk).collect::<Result<_, Problem>>()?;
        let laws = phase.reactions.iter().map(|r| (r.slots_read(), r.propensity.reads_time()));
        let reads = Vec::from_iter(laws.chain([(reward.slots(), reward.reads_time())]));
        let classes = reads.par_iter().map(|(slots, varies)| Classes::new(chain, slots, *varies));
        let (links, mut by_channel) =
            (Vec::from_iter(chunks.into_iter().flatten()), vec![Vec::new(); phase.channels()]);
        links.iter().zip(0..).for_each(|(link, at)| by_channel[link.channel as usize].push(at));
        Ok(Self { chain, phase, links, by_channel, classes: classes.collect() })
    }

    /// With no samples yet. By reaction, and last for the reward.
    pub fn blank(&self) -> Vec<Weighted> {
        let blank =
            |classes: &Classes| Weighted { states: classes.states.clone(), samples: Vec::new() };
        self.classes.iter().map(blank).collect()
    }

    /// The chain with its own rates.
    pub fn constant(&self) -> Frozen<'_> {
        Frozen { chain: self.chain, rows: Vec::new() }
    }

    /// The chain with each rate held as it is at `time`.
    pub fn at(&self, time: f64) -> Result<Frozen<'_>, Problem> {
        let mut frozen = self.constant();
        if !self.phase.varies() {
            return Ok(frozen);
        }
        let mut by_channel = vec![Vec::new(); self.phase.channels()];
        for (reaction, classes) in self.classes[..self.phase.reactions.len()].iter().enumerate() {
            let rates = classes.states.iter().map(|x| self.phase.propensity_at(reaction, x, time));
            let rates: Vec<f64> = rates.collect::<Result<_, _>>()?;
            by_channel[self.phase.channel_of(reaction)].push((&classes.of_state, rates));
        }
        let rate = |link: &Link| {
            let laws = by_channel[link.channel as usize].iter();
            let sum: f64 =
                laws.map(|(class, rates)| rates[class[link.from as usize] as usize]).sum();
            f64::from(link.chance) * sum
        };
        frozen.rows.resize(self.chain.len(), Vec::new());
        for alike in self.links.chunk_by(|a, b| (a.from, a.to) == (b.from, b.to)) {
            frozen.rows[alike[0].from as usize].push((alike[0].to, alike.iter().map(rate).sum()));
        }
        Ok(frozen)
    }

    /// Adds to `sums` the derivatives at `time` in the rate of each link and the reward of each state.
    pub fn book(&self, sums: &mut [Weighted], time: f64, of_links: &[f64], of_rewards: &[f64]) {
        let reward = self.classes.len() - 1;
        for (formula, (sums, classes)) in sums.iter_mut().zip(&self.classes).enumerate() {
            if classes.varies || sums.samples.is_empty() {
                sums.samples.push((time, vec![0.0; classes.states.len()]));
            }
            let Some((_, weights)) = sums.samples.last_mut() else { continue };
            let mut add = |state: usize, own: f64| weights[classes.of_state[state] as usize] += own;
            if formula == reward {
                of_rewards.iter().enumerate().for_each(|(state, &weight)| add(state, weight));
            } else if !of_links.is_empty() {
                for &at in &self.by_channel[self.phase.channel_of(formula)] {
                    let link = &self.links[at as usize];
                    add(link.from as usize, f64::from(link.chance) * of_links[at as usize]);
                }
            }
        }
    }
}

/// A chain at constant rates, without its ways into the sink. Mass that stays at the edge is a better
/// guess at its fate than either bound's.
pub struct Frozen<'a> {
    pub chain: &'a Chain,
    /// Empty where the chain's own rates hold.
    rows: Vec<Vec<(u32, f64)>>,
}

impl Rows for Frozen<'_> {
    fn row(&self, state: u32) -> impl Iterator<Item = (u32, f64)> {
        let own = self.rows.is_empty().then(|| self.chain.row(state).filter(|(to, _)| *to != SINK));
        own.into_iter()
            .flatten()
            .chain(self.rows.get(state as usize).into_iter().flatten().copied())
    }
}
