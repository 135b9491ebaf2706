//! Cutting the time of a question into periods, in which no state changes its fate.

use crate::base::time::Moment;
use crate::chain::{Chain, Chains};
use crate::network::Phase;
use crate::property::Until;
use crate::solve::query::truth::{plain_truth, roles};
use crate::solve::sensitivity::{grid, is_stiff};
use crate::solve::{Effort, Role};

/// Firings are integrated over panels of this many segments, by Boole's rule.
pub const SEGMENTS: usize = 4;
/// No panel is longer than one part in this many of the whole time.
const PANELS: f64 = 5.0;

/// What a cell is by now. It indexes a [`Mass`].
#[derive(Clone, Copy, PartialEq)]
pub enum Fate {
    Open,
    Satisfied,
    Violated,
}

/// By fate and state. A part with no mass may be empty.
pub type Mass = [Vec<f64>; 3];

pub struct Period<'a> {
    /// That of its phase.
    pub index: usize,
    pub phase: &'a Phase,
    pub chain: &'a Chain,
    pub start: Moment,
    /// By state, what it makes of a cell that is open.
    pub fates: Vec<Fate>,
    /// The states that decide a cell, and that an open state leads to.
    pub border: Vec<bool>,
    /// The ends of its segments, from its start on. A period may be a single moment.
    pub times: Vec<f64>,
    pub is_stiff: bool,
}

impl Period<'_> {
    /// Moves the open mass in the states that decide it.
    pub fn settle(&self, mass: &mut Mass) {
        for (state, &fate) in self.fates.iter().enumerate().filter(|(_, fate)| **fate != Fate::Open)
        {
            let amount = std::mem::take(&mut mass[Fate::Open as usize][state]);
            if amount != 0.0 {
                mass[fate as usize].resize(self.fates.len(), 0.0);
                mass[fate as usize][state] += amount;
            }
        }
    }

    /// Gives those states their chance of satisfying the property.
    pub fn fix(&self, chances: &mut [f64]) {
        let decided = chances.iter_mut().zip(&self.fates).filter(|(_, fate)| **fate != Fate::Open);
        decided.for_each(|(chance, &fate)| *chance = f64::from(fate == Fate::Satisfied));
    }
}

/// Each of `looks` is the end of a panel.
pub fn periods<'a>(
    chains: &'a Chains,
    until: &Until,
    looks: &[f64],
    effort: &Effort,
) -> Vec<Period<'a>> {
    let mut stops = until.times.intervals().as_flattened().to_vec();
    let end = stops.pop().unwrap_or(Moment::START);
    let phases = &chains.system.phases[..chains.system.phases.partition_point(|p| p.start < end)];
    stops.extend(phases.iter().map(|phase| phase.start));
    Moment::sort(&mut stops);
    let period = |(at, &start): (usize, &Moment)| {
        let index = phases.partition_point(|phase| phase.start <= start) - 1;
        let (chain, phase) = (&chains.phases[index], &phases[index]);
        let span = [start.time, stops.get(at + 1).unwrap_or(&end).time];
        let truths = [&until.hold, &until.goal].map(|formula| plain_truth(chain, formula, phase));
        let fate = |role: Role| match role {
            Role::Live => Fate::Open,
            _ if (role == Role::Yes) != until.complement => Fate::Satisfied,
            _ => Fate::Violated,
        };
        let fates =
            Vec::from_iter(roles(&truths, until.times.contains(start)).into_iter().map(fate));
        let signals =
            if span[0] < span[1] { grid::signals(chain, phase, None) } else { Vec::new() };
        let steps = grid::steps(&signals, span).into_iter().map(|[start, _]| start);
        let times = segments(span, steps.chain(looks.iter().copied()), end.time / PANELS);
        let is_stiff = is_stiff(chain, span[1] - span[0], phase.varies(), effort);
        Period { index, phase, chain, start, border: border(chain, &fates), fates, times, is_stiff }
    };
    stops.iter().enumerate().map(period).collect()
}

fn border(chain: &Chain, fates: &[Fate]) -> Vec<bool> {
    let mut border = vec![false; fates.len()];
    for state in (0..fates.len()).filter(|&state| fates[state] == Fate::Open) {
        for to in chain.edges(state as u32).map(|(node, _)| chain.state_of(node) as usize) {
            if fates.get(to).is_some_and(|fate| *fate != Fate::Open) {
                border[to] = true;
            }
        }
    }
    border
}

/// The ends of the segments from `from` to `to`, in panels that end at each of `cuts`.
fn segments([from, to]: [f64; 2], cuts: impl Iterator<Item = f64>, longest: f64) -> Vec<f64> {
    let mut cuts = Vec::from_iter(cuts.filter(|&cut| from < cut && cut < to).chain([from, to]));
    cuts.sort_by(f64::total_cmp);
    cuts.dedup();
    let inside = cuts.windows(2).flat_map(|pair| {
        let length = pair[1] - pair[0];
        let count = SEGMENTS * ((length / longest - 1e-9).ceil() as usize).max(1);
        (0..count).map(move |done| pair[0] + length * done as f64 / count as f64)
    });
    inside.chain([to]).collect()
}
