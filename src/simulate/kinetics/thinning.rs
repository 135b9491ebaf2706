//! Rates that vary with time, exactly. Firings are proposed at a ceiling that the true rate is
//! proven to stay under, and each is accepted with the chance of their ratio.

use std::collections::HashMap;
use std::sync::RwLock;

use foldhash::fast::FixedState;

use crate::base::problem::Problem;
use crate::base::text::number;
use crate::expr::{Expr, tight_range};
use crate::network::{Phase, Reaction, Timing};

/// Time is cut finer until at most about this share of the proposals is turned down.
const WASTE: f64 = 0.2;
/// The most cuts for one signal. A pulse of a millionth of the phase takes about fifty.
const MOST_CUTS: usize = 400;
/// The most ceilings that are remembered for laws that do not factor: some 100 MB.
const MOST_REMEMBERED: usize = 1 << 20;

/// The ceilings of one phase. They are constant on each piece of it.
pub struct Ceilings {
    /// The start of each piece, and the end of the last.
    cuts: Vec<f64>,
    /// By piece and signal.
    signals: Vec<Vec<f64>>,
    /// By reaction: its timing, and the slots that its law reads.
    reactions: Vec<(Timing, Vec<usize>)>,
    /// By reaction, piece and the values in those slots.
    remembered: RwLock<HashMap<Vec<u64>, f64, FixedState>>,
}

/// Times from `start` on that cut `signal` into pieces on which it changes little.
fn cuts(signal: &Expr, start: f64, end: f64) -> Vec<f64> {
    // Its ends, the area that is surely under the signal, and the area that may be wasted.
    let piece = |from: f64, to: f64| {
        let range = tight_range(signal, from, to);
        let (low, width) = (range.low.max(0.0), to - from);
        let waste = if range.high.is_finite() { (range.high - low) * width } else { f64::INFINITY };
        ([from, to], low * width, waste)
    };
    let mut pieces = vec![piece(start, end)];
    for _ in 0..MOST_CUTS {
        let (sure, waste) = pieces.iter().fold((0.0, 0.0), |sum, p| (sum.0 + p.1, sum.1 + p.2));
        let worst = (0..pieces.len()).max_by(|&a, &b| pieces[a].2.total_cmp(&pieces[b].2));
        let Some(worst) = worst.filter(|_| waste > WASTE * sure) else { break };
        let ([from, to], ..) = pieces.swap_remove(worst);
        pieces.extend([piece(from, from.midpoint(to)), piece(from.midpoint(to), to)]);
    }
    pieces.into_iter().map(|([from, _], ..)| from).collect()
}

impl Ceilings {
    /// `typical` is a state in which the laws that do not factor show their shape in time.
    pub fn new(phase: &Phase, typical: &[f64]) -> Self {
        let about = |(index, reaction): (usize, &Reaction)| {
            (phase.timing(phase.channel_of(index)), reaction.propensity.slots())
        };
        let reactions: Vec<_> = phase.reactions.iter().enumerate().map(about).collect();
        let unfactored =
            phase.reactions.iter().zip(&reactions).filter(|r| r.1.0 == Timing::ByState);
        let shapes =
            unfactored.map(|(r, _)| r.propensity.filled(&|slot| Expr::Number(typical[slot])));
        let shapes = shapes.chain(phase.signals().iter().cloned());
        let mut all: Vec<f64> =
            shapes.flat_map(|x| cuts(&x, phase.start.time, phase.end)).collect();
        all.extend([phase.start.time, phase.end]);
        all.sort_by(f64::total_cmp);
        all.dedup();
        let highest = |ends: &[f64]| {
            let highest = |signal| tight_range(signal, ends[0], ends[1]).high;
            phase.signals().iter().map(highest).map(|x| if x < 0.0 { 0.0 } else { x }).collect()
        };
        let signals = all.windows(2).map(highest).collect();
        Self { cuts: all, signals, reactions, remembered: RwLock::default() }
    }

    /// The pieces that overlap the times from `start` to `end`, each with the ends of that overlap.
    pub fn pieces(&self, start: f64, end: f64) -> impl Iterator<Item = (usize, [f64; 2])> {
        let first = self.cuts.partition_point(|&cut| cut <= start).saturating_sub(1);
        let overlap = move |at: usize| (at, [self.cuts[at].max(start), self.cuts[at + 1].min(end)]);
        (first..self.signals.len()).map(overlap).take_while(|(_, [from, to])| from < to)
    }

    pub fn varies(&self, reaction: usize) -> bool {
        self.reactions[reaction].0 != Timing::Constant
    }

    /// The ceiling of a reaction on a piece. `in_state` is the part of its rate that reads no time.
    pub fn ceiling(
        &self,
        phase: &Phase,
        (reaction, piece): (usize, usize),
        state: &[f64],
        in_state: f64,
    ) -> Result<f64, Problem> {
        let ceiling = match self.reactions[reaction].0 {
            Timing::Signal(signal) if in_state > 0.0 => in_state * self.signals[piece][signal],
            Timing::ByState if in_state > 0.0 => self.unfactored(phase, reaction, piece, state)?,
            _ => in_state,
        };
        if ceiling.is_finite() {
            return Ok(ceiling);
        }
        let (reaction, time) = (&phase.reactions[reaction], number(self.cuts[piece]));
        let cause = format!(
            "the rate of reaction `{}` has no upper bound near time {time}, so it cannot be simulated",
            reaction.id
        );
        Err(Problem::new(cause, "write its law so that it stays finite").at(&reaction.place))
    }

    fn unfactored(
        &self,
        phase: &Phase,
        reaction: usize,
        piece: usize,
        state: &[f64],
    ) -> Result<f64, Problem> {
        let values = self.reactions[reaction].1.iter().map(|&slot| state[slot].to_bits());
        let key: Vec<u64> = values.chain([reaction as u64, piece as u64]).collect();
        if let Some(known) = self.remembered.read().ok().and_then(|all| all.get(&key).copied()) {
            return Ok(known);
        }
        let ceiling =
            phase.propensity_bound(reaction, state, self.cuts[piece], self.cuts[piece + 1])?;
        if let Some(mut all) =
            self.remembered.write().ok().filter(|all| all.len() < MOST_REMEMBERED)
        {
            all.insert(key, ceiling);
        }
        Ok(ceiling)
    }
}
