//! The transitions of a chain by the reaction that makes them, and their rates at a time.

use rayon::prelude::*;

use crate::base::problem::Problem;
use crate::chain::{Chain, Rows};
use crate::network::Phase;

/// States whose links one thread finds at a time.
const CHUNK: usize = 2048;

#[derive(Clone, Copy)]
pub struct Link {
    pub from: u32,
    /// It may be the sink, or `from` itself where an event undoes the firing.
    pub to: u32,
    pub reaction: u32,
    /// That a firing leads there.
    chance: f32,
    pub rate: f64,
}

pub struct Links<'a> {
    chain: &'a Chain,
    phase: &'a Phase,
    /// In the order of the states that they leave.
    pub all: Vec<Link>,
    /// By reaction, whether its rate changes with time.
    varies: Vec<bool>,
}

impl<'a> Links<'a> {
    pub fn new(chain: &'a Chain, phase: &'a Phase) -> Result<Self, Problem> {
        let varies = Vec::from_iter(phase.reactions.iter().map(|own| own.propensity.reads_time()));
        let chunk = |first: usize| {
            let mut links = Vec::with_capacity(CHUNK * chain.edge_count() / chain.len());
            let (mut values, mut scratch, mut key) = (Vec::new(), Vec::new(), Vec::new());
            for from in (first..chain.len().min(first + CHUNK)).map(|state| state as u32) {
                chain.unpack(from, &mut values);
                for (reaction, &varies) in varies.iter().enumerate() {
                    let (rate, channel) =
                        (phase.propensity(reaction, &values)?, phase.channel_of(reaction));
                    if rate == 0.0 || varies && phase.rate(channel, &values)? == 0.0 {
                        continue;
                    }
                    phase.fire(channel, &values, &mut scratch, |next, _, chance| {
                        let (to, rate) = (chain.find(next, &mut key), rate * chance);
                        links.push(Link {
                            from,
                            to,
                            reaction: reaction as u32,
                            chance: chance as f32,
                            rate,
                        });
                    })?;
                }
            }
            Ok(links)
        };
        let firsts = Vec::from_iter((0..chain.len()).step_by(CHUNK));
        let chunks: Vec<Vec<Link>> =
            firsts.into_par_iter().map(chunk).collect::<Result<_, Problem>>()?;
        Ok(Self { chain, phase, all: chunks.concat(), varies })
    }

    /// Gives each link the rate that it has at `time`.
    pub fn move_to(&mut self, time: f64) -> Result<(), Problem> {
        let mut values = Vec::new();
        for links in self.all.chunk_by_mut(|a, b| a.from == b.from).filter(|_| self.phase.varies())
        {
            self.chain.unpack(links[0].from, &mut values);
            for link in links.iter_mut().filter(|link| self.varies[link.reaction as usize]) {
                let rate = self.phase.propensity_at(link.reaction as usize, &values, time)?;
                link.rate = f64::from(link.chance) * rate;
            }
        }
        Ok(())
    }

    pub fn leaving(&self, state: u32) -> &[Link] {
        let [first, end] =
            [state, state + 1].map(|at| self.all.partition_point(|link| link.from < at));
        &self.all[first..end]
    }

    /// By reaction, the sum of its rates, each times the `weight` of its two states.
    pub fn flows(&self, weight: impl Fn(usize, usize) -> f64) -> Vec<f64> {
        let mut flows = vec![0.0; self.varies.len()];
        for link in &self.all {
            flows[link.reaction as usize] +=
                link.rate * weight(link.from as usize, link.to as usize);
        }
        flows
    }

    /// The chain at their present rates.
    pub fn frozen(&self) -> Frozen<'a> {
        let (mut entries, mut ends) = (Vec::<(u32, f64)>::new(), vec![0; self.chain.len() + 1]);
        let mut links =
            self.all.iter().filter(|link| link.to != link.from && link.rate > 0.0).peekable();
        for state in 0..self.chain.len() {
            while let Some(link) = links.next_if(|link| link.from as usize == state) {
                match entries[ends[state]..].iter_mut().find(|entry| entry.0 == link.to) {
                    Some(entry) => entry.1 += link.rate,
                    None => entries.push((link.to, link.rate)),
                }
            }
            ends[state + 1] = entries.len();
        }
        Frozen { chain: self.chain, entries, ends }
    }
}

/// A chain at constant rates.
pub struct Frozen<'a> {
    chain: &'a Chain,
    entries: Vec<(u32, f64)>,
    /// Where each row starts, and the last one ends. Empty where the chain's own rates hold.
    ends: Vec<usize>,
}

impl<'a> Frozen<'a> {
    pub fn as_it_is(chain: &'a Chain) -> Self {
        Self { chain, entries: Vec::new(), ends: Vec::new() }
    }
}

impl Rows for Frozen<'_> {
    fn row(&self, state: u32) -> impl Iterator<Item = (u32, f64)> {
        let ends = self.ends.get(state as usize..).and_then(<[usize]>::first_chunk);
        let frozen = ends.map_or(&[][..], |&[from, to]| &self.entries[from..to]);
        ends.is_none()
            .then(|| self.chain.row(state))
            .into_iter()
            .flatten()
            .chain(frozen.iter().copied())
    }
}
