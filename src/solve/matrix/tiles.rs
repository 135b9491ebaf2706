//! One uniformization step: the hot loop.
//!
//! The matrix is cut into *tiles*: four entries on a diagonal, which multiply four consecutive
//! values and add to one *block* of four. A lattice of counts laid out in lines fills its tiles well
//! and repeats their rates, so a tile is eight bytes and one vector operation, with no gather.

use std::ops::Range;

use indexmap::IndexSet;
use rayon::prelude::*;

use super::product::{Product, Step, TINY};
use super::vector::{LANES, Lanes, lanewise, vectorised};
use crate::base::team::Team;

// Judge a change to these by Circuit0x8E.

/// Positions in one piece of parallel work.
const CHUNK: usize = 1024;
/// With fewer tiles, a further thread costs more than it saves.
const TILES_PER_THREAD: usize = 4_500;
/// Blocks whose inflow is worked out before the rest of their step.
const RUN: usize = 32;
/// A matrix this small stays in the cache, where prefetching only costs.
const CACHED_TILES: usize = 40_000;
/// How many tiles ahead to start loading values.
const AHEAD: usize = 96;
/// The tiles themselves are loaded further ahead, two cache lines at a time.
const TILES_AHEAD: usize = 3 * AHEAD;
const TILES_PER_CACHE_LINE: usize = 8;
/// Several pieces for each thread even out their speeds. More would only add waiting.
const MOST_PIECES_PER_THREAD: usize = 16;
/// The nanoseconds of a step for each tile and each position, and what a call counts as in those.
const COST_PER_ITEM: f64 = 0.5;
const CALL_AS_ITEMS: usize = 100;
/// The bits of the hash by which a tile that is still open is found.
const RECENT_BITS: u32 = 9;

/// The first position that a tile reads, and the index of its rates.
type Tile = [u32; 2];

/// A square matrix whose first and last block of positions are empty.
pub struct Matrix {
    size: usize,
    rates: Vec<Lanes>,
    tiles: Vec<Tile>,
    /// Where the tiles of each block start, and where the last end.
    starts: Vec<u32>,
}

/// Collects the entries that one thread finds.
pub struct Tiler {
    open: Vec<([u32; 2], Lanes)>,
    /// Where in `open` a tile may be, by a hash of its place. A miss only leaves a tile emptier.
    recent: [u32; 1 << RECENT_BITS],
    rates: IndexSet<[u64; LANES], foldhash::quality::FixedState>,
    /// Block, first position and rates.
    done: Vec<[u32; 3]>,
}

impl Tiler {
    #[inline]
    pub fn add(&mut self, row: u32, column: u32, rate: f64) {
        let lane = row % LANES as u32;
        let place = [row / LANES as u32, column - lane];
        let hash = place[0].wrapping_mul(0x9E37_79B1) ^ place[1].wrapping_mul(0x85EB_CA6B);
        let recent = &mut self.recent[(hash >> (u32::BITS - RECENT_BITS)) as usize];
        if self.open.get(*recent as usize).is_none_or(|tile| tile.0 != place) {
            *recent = self.open.len() as u32;
            self.open.push((place, [0.0; LANES]));
        }
        self.open[*recent as usize].1[lane as usize] += rate;
    }

    fn close_chunk(&mut self) {
        let closed = self.open.drain(..).map(|([block, first], rates)| {
            [block, first, self.rates.insert_full(rates.map(f64::to_bits)).0 as u32]
        });
        self.done.extend(closed);
    }
}

impl Matrix {
    /// `fill` adds the entries that belong to a range of positions, about `entries` in all. The
    /// result does not depend on the number of threads. Also returns what `fill` returned, in
    /// order.
    pub fn build<T: Send>(
        size: usize,
        entries: usize,
        fill: impl Fn(Range<usize>, &mut Tiler) -> T + Sync,
    ) -> (Self, Vec<T>) {
        assert!(size.is_multiple_of(LANES));
        let starts: Vec<usize> = (0..size).step_by(CHUNK).collect();
        let share = starts.len().div_ceil(rayon::current_num_threads()).max(2);
        // Reserved here, as the solver's vectors could not reuse memory from another thread's heap.
        let room = entries / 2 / starts.len().div_ceil(share).max(1);
        let shares: Vec<_> = starts.chunks(share).map(|s| (s, Vec::with_capacity(room))).collect();
        let tile = |(starts, done): (&[usize], Vec<[u32; 3]>)| {
            let (open, rates) = Default::default();
            let mut tiler = Tiler { open, recent: [0; 1 << RECENT_BITS], rates, done };
            let chunk = |&start: &usize| {
                let output = fill(start..size.min(start + CHUNK), &mut tiler);
                tiler.close_chunk();
                output
            };
            let outputs: Vec<T> = starts.iter().map(chunk).collect();
            (tiler, outputs)
        };
        let (tilers, outputs): (Vec<_>, Vec<_>) = shares.into_par_iter().map(tile).unzip();
        (Self::assemble(size, tilers), outputs.into_iter().flatten().collect())
    }

    fn assemble(size: usize, tilers: Vec<Tiler>) -> Self {
        // Each block counts two places on, so that placing its tiles leaves its end one place on.
        let mut starts = vec![0u32; size / LANES + 2];
        for [block, ..] in tilers.iter().flat_map(|tiler| &tiler.done) {
            starts[*block as usize + 2] += 1;
        }
        (1..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
        let total = starts.pop().unwrap_or(0) as usize + AHEAD;
        let (mut tiles, mut rates) = (vec![[0; 2]; total], Vec::new());
        for tiler in tilers {
            let base = rates.len() as u32;
            rates.extend(tiler.rates.iter().map(|bits| bits.map(f64::from_bits)));
            for [block, first, id] in tiler.done {
                assert!(first as usize + LANES <= size && ((base + id) as usize) < rates.len());
                let next = &mut starts[block as usize + 1];
                tiles[*next as usize] = [first, base + id];
                *next += 1;
            }
        }
        Self { size, rates, tiles, starts }
    }

    /// Does the positions from `start` that `step.to` covers.
    #[inline(always)]
    fn specialise(&self, start: usize, step: Step) {
        match (step.norms.is_empty(), self.tiles.len() > CACHED_TILES) {
            (true, true) => self.run::<false, true>(start, step),
            (true, false) => self.run::<false, false>(start, step),
            (false, true) => self.run::<true, true>(start, step),
            (false, false) => self.run::<true, false>(start, step),
        }
    }

    #[inline(always)]
    fn run<const CHEBYSHEV: bool, const PREFETCH: bool>(&self, start: usize, step: Step) {
        let Step { from, to, exit_rates, rate, norms, mut sums, from_weights } = step;
        let per_step = if CHEBYSHEV { 2.0 } else { 1.0 } / rate;
        let mut inflows = [[0.0; LANES]; RUN];
        for (index, to) in to.chunks_mut(RUN * LANES).enumerate() {
            let (at, blocks) = (index * RUN * LANES, &mut inflows[..to.len() / LANES]);
            let [old, exits] = [from, exit_rates].map(|all| &all[start + at..]);
            let later = [to.as_ptr(), exits.as_ptr(), sums[0].0.as_ptr().wrapping_add(at)];
            self.multiply::<PREFETCH>((start + at) / LANES, from, blocks, later);
            let values = blocks.as_flattened_mut();
            for ((value, new), (old, &exit)) in values.iter_mut().zip(to).zip(old.iter().zip(exits))
            {
                *value =
                    (*value + old * (rate - exit)) * per_step - if CHEBYSHEV { *new } else { 0.0 };
                *new = if CHEBYSHEV | (*value > TINY) & (exit <= rate) { *value } else { 0.0 };
            }
            for ((sum, weight), of_old) in sums.iter_mut().zip(from_weights) {
                let (weight, sum) = (*weight, sum.get_mut(at..).unwrap_or_default());
                for (sum, (new, old)) in sum.iter_mut().zip(values.iter().zip(old)) {
                    *sum += if CHEBYSHEV { weight * new + of_old * old } else { weight * new };
                }
            }
            if CHEBYSHEV {
                let add = |sum: Lanes, x: &Lanes| lanewise(|l| sum[l] + x[l].abs());
                let before = if at % CHUNK == 0 { 0.0 } else { norms[at / CHUNK] };
                norms[at / CHUNK] =
                    before + blocks.iter().fold([0.0; LANES], add).iter().sum::<f64>();
            }
        }
    }

    /// The inflow of the blocks from `first` on. Meanwhile it starts to load what is needed `later`.
    /// With bounds checks on the reads of each tile, solving Circuit0x8E takes a quarter longer.
    #[allow(unsafe_code)]
    #[inline(always)]
    fn multiply<const PREFETCH: bool>(
        &self,
        first: usize,
        from: &[f64],
        to: &mut [Lanes],
        later: [*const f64; 3],
    ) {
        assert!(from.len() == self.size);
        let (mut at, tiles) = (self.starts[first] as usize, self.tiles.as_ptr());
        for (block, (to, &end)) in to.iter_mut().zip(&self.starts[first + 1..]).enumerate() {
            if PREFETCH {
                later.iter().for_each(|all| prefetch(all.wrapping_add((block + RUN) * LANES)));
                prefetch(tiles.wrapping_add(at + TILES_AHEAD));
                prefetch(tiles.wrapping_add(at + TILES_AHEAD + TILES_PER_CACHE_LINE));
            }
            let mut sum = [0.0; LANES];
            while at < end as usize {
                // SAFETY: `assemble` put `AHEAD` tiles past the last end, and checked the tiles of
                // every block against `size` and `rates`. None of these changes afterwards.
                let (values, rates, ahead) = unsafe {
                    let [position, id] = tiles.add(at).read();
                    let values = from.as_ptr().add(position as usize).cast::<Lanes>().read();
                    (values, self.rates.get_unchecked(id as usize), tiles.add(at + AHEAD).read()[0])
                };
                if PREFETCH {
                    prefetch(from.as_ptr().wrapping_add(ahead as usize + LANES - 1));
                }
                sum = lanewise(|lane| sum[lane] + values[lane] * rates[lane]);
                at += 1;
            }
            *to = sum;
        }
    }
}

impl Product for Matrix {
    fn cost(&self) -> f64 {
        COST_PER_ITEM * (self.tiles.len() + self.size + CALL_AS_ITEMS) as f64
    }

    fn chunks(&self) -> usize {
        self.size.div_ceil(CHUNK)
    }

    fn team(&self) -> Team {
        Team::new(self.tiles.len() / TILES_PER_THREAD)
    }

    fn step(&self, step: Step, team: &Team) {
        assert!(step.from.len() == self.size && step.to.len() == self.size);
        let Step { from, to, exit_rates, rate, norms, sums, from_weights } = step;
        let pieces = if team.size() == 1 {
            1
        } else {
            (self.tiles.len() / TILES_PER_THREAD / team.size()).min(MOST_PIECES_PER_THREAD)
                * team.size()
        };
        let length = self.size.div_ceil(pieces).next_multiple_of(CHUNK);
        let mut sums = sums.map(|(sum, weight)| (sum.chunks_mut(length), weight));
        let mut norms = norms.chunks_mut(length / CHUNK);
        let pieces = to.chunks_mut(length).enumerate().map(|(index, to)| {
            let sums =
                sums.each_mut().map(|(sum, weight)| (sum.next().unwrap_or_default(), *weight));
            let norms = norms.next().unwrap_or_default();
            (index * length, Step { from, to, exit_rates, rate, norms, sums, from_weights })
        });
        team.for_each(pieces, |(start, step)| {
            vectorised(
                #[inline(always)]
                || self.specialise(start, step),
            )
        });
    }

    fn for_each_entry(&self, entry: &mut dyn FnMut(usize, usize, f64)) {
        for (block, ends) in self.starts.windows(2).enumerate() {
            for &[first, id] in &self.tiles[ends[0] as usize..ends[1] as usize] {
                let lanes = self.rates[id as usize].into_iter().enumerate();
                for (lane, rate) in lanes.filter(|(_, rate)| *rate > 0.0) {
                    entry(block * LANES + lane, first as usize + lane, rate);
                }
            }
        }
    }
}

/// The processor's own prefetching loses track of the dozen places that a step reads at once.
#[allow(unsafe_code, unused_unsafe, unused_variables)]
#[inline(always)]
fn prefetch<T>(place: *const T) {
    // SAFETY: a prefetch is a hint that reads nothing, at any address, and all x86-64 have it.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(place.cast());
    }
}
