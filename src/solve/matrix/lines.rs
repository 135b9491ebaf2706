//! A matrix that is not stored by entries: the hot loop for states that lie in long lines.
//!
//! A reaction takes a whole line of states to another line, so its inflow is a run of values times
//! a run of rates, or times one rate if the law does not read the count that the line follows.

use std::ops::Range;

use super::product::{Product, Step, TINY};
use super::vector::{LANES, lanewise, read, vectorised};
use crate::base::team::Team;

/// The positions that are done at a time. Their sums fill a quarter of the vector registers.
const BLOCK: usize = 4 * LANES;
const HALF_BLOCK: usize = BLOCK / 2;
/// The positions of one piece of parallel work, and the longest run.
const CHUNK: usize = 512;
/// With fewer nanoseconds in a step, a further thread costs more than it saves. Tuned on sir.
const COST_PER_THREAD: f64 = 2_500.0;

/// Nanoseconds of a step, measured on sir and the repressilator.
mod cost {
    pub const PER_STEP: f64 = 50.0;
    /// These two count once for each inflow,
    pub const PER_POSITION: f64 = 0.08;
    pub const PER_RUN: f64 = 1.0;
    /// and the rest of the work counts as this many inflows more.
    pub const OTHER_WORK: f64 = 4.0;
}

/// About the nanoseconds of a step on runs that have this many `inflows` each.
pub fn step_cost(positions: usize, runs: usize, inflows: usize) -> f64 {
    (inflows as f64 + cost::OTHER_WORK)
        * (cost::PER_POSITION * positions as f64 + cost::PER_RUN * runs as f64)
}

/// The rates from the positions that begin at `source` to those of a run.
#[derive(Clone, Copy)]
pub enum Inflow {
    Constant {
        source: usize,
        rate: f64,
    },
    /// `rates` is where they begin in the table.
    Tabled {
        source: usize,
        rates: usize,
    },
}

/// Consecutive positions, and where their inflows stand in the two lists.
struct Run {
    positions: Range<u32>,
    constant: Range<u32>,
    tabled: Range<u32>,
}

/// Positions outside all runs, and those with a negative exit rate, stay at 0.
pub struct Lines {
    table: Vec<f64>,
    runs: Vec<Run>,
    constant: Vec<(u32, f64)>,
    tabled: Vec<(u32, u32)>,
    /// The first run of each chunk.
    chunks: Vec<usize>,
    cost: f64,
}

impl Lines {
    pub fn new(table: Vec<f64>) -> Self {
        let (runs, constant, tabled, chunks) = Default::default();
        Self { table, runs, constant, tabled, chunks, cost: cost::PER_STEP }
    }

    /// Adds the rows of `positions`, which come after all so far and are whole [`LANES`].
    pub fn push(&mut self, positions: Range<usize>, inflows: &[Inflow]) {
        assert!(positions.len().is_multiple_of(LANES));
        for start in positions.clone().step_by(CHUNK) {
            let (skipped, end) = (start - positions.start, positions.end.min(start + CHUNK));
            let before = (self.constant.len() as u32, self.tabled.len() as u32);
            for inflow in inflows {
                match *inflow {
                    Inflow::Constant { source, rate } => {
                        self.constant.push(((source + skipped) as u32, rate))
                    }
                    Inflow::Tabled { source, rates } => {
                        self.tabled.push(((source + skipped) as u32, (rates + skipped) as u32))
                    }
                }
            }
            let chunk_start = self.chunks.last().map(|&run| self.runs[run].positions.start);
            if chunk_start.is_none_or(|first| start >= first as usize + CHUNK) {
                self.chunks.push(self.runs.len());
            }
            self.runs.push(Run {
                positions: start as u32..end as u32,
                constant: before.0..self.constant.len() as u32,
                tabled: before.1..self.tabled.len() as u32,
            });
            self.cost += step_cost(end - start, 1, inflows.len());
        }
    }

    /// Adds to `to` the product with `from`, times `factor`, with minus `exit_rates` as the diagonal.
    pub fn add_product(&self, from: &[f64], exit_rates: &[f64], factor: f64, to: &mut [f64]) {
        vectorised(
            #[inline(always)]
            || {
                for run in &self.runs {
                    let (rows, length) = (self.rows(run, 0, factor), run.positions.len());
                    let mut done = 0;
                    while done + BLOCK <= length {
                        rows.add_block::<BLOCK>(done, from, exit_rates, to);
                        done += BLOCK;
                    }
                    while done < length {
                        rows.add_block::<LANES>(done, from, exit_rates, to);
                        done += LANES;
                    }
                }
            },
        );
    }

    #[inline(always)]
    fn rows(&self, run: &Run, offset: usize, per_step: f64) -> Rows<'_> {
        Rows {
            constant: &self.constant[run.constant.start as usize..run.constant.end as usize],
            tabled: &self.tabled[run.tabled.start as usize..run.tabled.end as usize],
            table: &self.table,
            start: run.positions.start as usize,
            offset,
            per_step,
        }
    }

    /// The first run of `chunk`, and its first position.
    fn chunk_start(&self, chunk: usize, size: usize) -> (usize, usize) {
        let run = self.chunks.get(chunk);
        run.map_or((self.runs.len(), size), |&run| (run, self.runs[run].positions.start as usize))
    }

    /// Does `chunks`. The vectors that `step` writes begin at the position `offset`.
    #[inline(always)]
    fn run<const CHEBYSHEV: bool>(&self, chunks: Range<usize>, offset: usize, mut step: Step) {
        let per_step = if CHEBYSHEV { 2.0 } else { 1.0 } / step.rate;
        for chunk in chunks.clone() {
            let mut norm = [0.0; LANES];
            for run in &self.runs[self.chunks[chunk]..self.chunk_start(chunk + 1, 0).0] {
                let (rows, length) = (self.rows(run, offset, per_step), run.positions.len());
                let mut done = 0;
                while done + BLOCK <= length {
                    rows.block::<BLOCK, CHEBYSHEV>(done, &mut step, &mut norm);
                    done += BLOCK;
                }
                if done + HALF_BLOCK <= length {
                    rows.block::<HALF_BLOCK, CHEBYSHEV>(done, &mut step, &mut norm);
                    done += HALF_BLOCK;
                }
                if done < length {
                    rows.block::<LANES, CHEBYSHEV>(done, &mut step, &mut norm);
                }
            }
            if CHEBYSHEV {
                step.norms[chunk - chunks.start] = norm.iter().sum();
            }
        }
    }
}

/// One run, ready for a step.
struct Rows<'a> {
    constant: &'a [(u32, f64)],
    tabled: &'a [(u32, u32)],
    table: &'a [f64],
    start: usize,
    offset: usize,
    per_step: f64,
}

impl Rows<'_> {
    #[inline(always)]
    fn plus_inflows<const N: usize>(
        &self,
        mut sums: [f64; N],
        done: usize,
        from: &[f64],
    ) -> [f64; N] {
        for &(source, rate) in self.constant {
            let values = read::<N>(from, source as usize + done);
            sums = lanewise(|l| sums[l] + rate * values[l]);
        }
        for &(source, rates) in self.tabled {
            let values = read::<N>(from, source as usize + done);
            let rates = read::<N>(self.table, rates as usize + done);
            sums = lanewise(|l| sums[l] + rates[l] * values[l]);
        }
        sums
    }

    #[inline(always)]
    fn add_block<const N: usize>(
        &self,
        done: usize,
        from: &[f64],
        exit_rates: &[f64],
        to: &mut [f64],
    ) {
        let at = self.start + done;
        let (old, exit_rates) = (read::<N>(from, at), read::<N>(exit_rates, at));
        let sums = self.plus_inflows::<N>(lanewise(|l| -old[l] * exit_rates[l]), done, from);
        let to = &mut to[at..at + N].as_chunks_mut::<N>().0[0];
        let before = *to;
        *to = lanewise(|l| before[l] + self.per_step * sums[l]);
    }

    /// Does `N` positions, whose sums stay in registers, after the first `done`.
    #[inline(always)]
    fn block<const N: usize, const CHEBYSHEV: bool>(
        &self,
        done: usize,
        step: &mut Step,
        norm: &mut [f64; LANES],
    ) {
        let (at, from) = (self.start + done, step.from);
        let (old, exit_rates) = (read::<N>(from, at), read::<N>(step.exit_rates, at));
        let sums =
            self.plus_inflows::<N>(lanewise(|l| old[l] * (step.rate - exit_rates[l])), done, from);
        let at = at - self.offset;
        let to = &mut step.to[at..at + N].as_chunks_mut::<N>().0[0];
        let before = *to;
        let new: [f64; N] = lanewise(|l| {
            let value = sums[l] * self.per_step - if CHEBYSHEV { before[l] } else { 0.0 };
            let is_kept = (exit_rates[l] >= 0.0) & (CHEBYSHEV | (value > TINY));
            if is_kept { value } else { 0.0 }
        });
        *to = new;
        for ((total, weight), of_old) in step.sums.iter_mut().zip(step.from_weights) {
            if let Some(total) = total.get_mut(at..).and_then(<[f64]>::first_chunk_mut::<N>) {
                let (weight, before) = (*weight, *total);
                *total = lanewise(|l| match CHEBYSHEV {
                    true => before[l] + (weight * new[l] + of_old * old[l]),
                    false => before[l] + weight * new[l],
                });
            }
        }
        if CHEBYSHEV {
            for lanes in new.as_chunks::<LANES>().0 {
                *norm = lanewise(|l| norm[l] + lanes[l].abs());
            }
        }
    }
}

impl Product for Lines {
    /// No state may be faster than the step's rate.
    fn step(&self, step: Step, team: &Team) {
        let Step { from, mut to, exit_rates, rate, mut norms, mut sums, from_weights } = step;
        let pieces = if team.size() == 1 { 1 } else { 2 * team.size() };
        let (length, mut offset) = (self.chunks.len().div_ceil(pieces).max(1), 0);
        let pieces = (0..self.chunks.len()).step_by(length).map(|first| {
            let chunks = first..self.chunks.len().min(first + length);
            let end = self.chunk_start(chunks.end, from.len()).1;
            let start = std::mem::replace(&mut offset, end);
            let to = to.split_off_mut(..end - start).unwrap_or_default();
            let norms = norms.split_off_mut(..chunks.len()).unwrap_or_default();
            let sums = sums.each_mut().map(|(sum, weight)| {
                (sum.split_off_mut(..end - start).unwrap_or_default(), *weight)
            });
            (chunks, start, Step { from, to, exit_rates, rate, norms, sums, from_weights })
        });
        team.for_each(pieces, |(chunks, offset, step)| {
            vectorised(
                #[inline(always)]
                || match step.norms.is_empty() {
                    true => self.run::<false>(chunks, offset, step),
                    false => self.run::<true>(chunks, offset, step),
                },
            );
        });
    }

    fn cost(&self) -> f64 {
        self.cost
    }

    fn chunks(&self) -> usize {
        self.chunks.len()
    }

    fn team(&self) -> Team {
        Team::new((self.cost / COST_PER_THREAD) as usize)
    }

    fn for_each_entry(&self, entry: &mut dyn FnMut(usize, usize, f64)) {
        for run in &self.runs {
            let rows = || (run.positions.start as usize..run.positions.end as usize).enumerate();
            for &(source, rate) in
                &self.constant[run.constant.start as usize..run.constant.end as usize]
            {
                rows().for_each(|(at, row)| entry(row, source as usize + at, rate));
            }
            for &(source, rates) in &self.tabled[run.tabled.start as usize..run.tabled.end as usize]
            {
                let rated =
                    rows().zip(&self.table[rates as usize..]).filter(|(_, rate)| **rate > 0.0);
                rated.for_each(|((at, row), &rate)| entry(row, source as usize + at, rate));
            }
        }
    }
}
