//! One uniformization step: the hot loop.
//!
//! The matrix is cut into *tiles*: four entries on a diagonal, which multiply four consecutive
//! values and add to one *block* of four. A lattice of counts laid out in lines fills its tiles well
//! and repeats their rates, so a tile is eight bytes and one vector operation, with no gather.

use std::ops::Range;

use indexmap::IndexSet;
use rayon::prelude::*;

use crate::base::team::Team;

pub const LANES: usize = 4;
/// Positions in one piece of parallel work.
const CHUNK: usize = 1024;
/// With fewer tiles, a further thread costs more than it saves.
const TILES_PER_THREAD: usize = 8_000;
/// Smaller values are dropped, as subnormal numbers are slow.
pub const TINY: f64 = 1e-270;

type Lanes = [f64; LANES];

/// The first position that a tile reads, and the index of its rates.
type Tile = [u32; 2];

/// A square matrix whose first and last block of positions are empty.
pub struct Matrix {
    size: usize,
    rates: Vec<Lanes>,
    tiles: Vec<Tile>,
    /// Within each chunk, its blocks and their numbers of tiles. They are sorted by that number, so
    /// that the processor can foresee where each inner loop ends.
    blocks: Vec<(u32, u32)>,
    chunk_starts: Vec<usize>,
}

/// Collects the entries that one thread finds.
pub struct Tiler {
    open: Vec<([u32; 2], Lanes)>,
    /// Where in `open` a tile may be, by a hash of its place. A miss only leaves a tile emptier.
    recent: [u32; 512],
    rates: IndexSet<[u64; LANES], foldhash::quality::FixedState>,
    /// Block, first position and rates.
    done: Vec<Vec<[u32; 3]>>,
}

impl Tiler {
    #[inline]
    pub fn add(&mut self, row: u32, column: u32, rate: f64) {
        let lane = row % LANES as u32;
        let place = [row / LANES as u32, column - lane];
        let hash = place[0].wrapping_mul(0x9E37_79B1) ^ place[1].wrapping_mul(0x85EB_CA6B);
        let recent = &mut self.recent[(hash >> 23) as usize];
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
        self.done.push(closed.collect());
    }
}

/// The vectors of one step. A sum is empty if it is not wanted.
pub struct Step<'a> {
    pub from: &'a [f64],
    pub to: &'a mut [f64],
    pub exit_rates: &'a [f64],
    /// The uniformization rate. What enters a faster state is added to the sums and then dropped.
    pub rate: f64,
    /// Each takes the new vector times its weight.
    pub sums: [(&'a mut [f64], f64); 2],
}

impl Matrix {
    /// `fill` adds the entries that belong to a range of positions. The result does not depend on
    /// the number of threads. Also returns what `fill` returned, in order.
    pub fn build<T: Send>(
        size: usize,
        fill: impl Fn(Range<usize>, &mut Tiler) -> T + Sync,
    ) -> (Self, Vec<T>) {
        assert!(size.is_multiple_of(LANES));
        let starts: Vec<usize> = (0..size).step_by(CHUNK).collect();
        let share = starts.len().div_ceil(rayon::current_num_threads()).max(2);
        let tile = |starts: &[usize]| {
            let (open, rates, done) = Default::default();
            let mut tiler = Tiler { open, recent: [0; 512], rates, done };
            let chunk = |&start: &usize| {
                let output = fill(start..size.min(start + CHUNK), &mut tiler);
                tiler.close_chunk();
                output
            };
            let outputs: Vec<T> = starts.iter().map(chunk).collect();
            (tiler, outputs)
        };
        let (tilers, outputs): (Vec<_>, Vec<_>) = starts.par_chunks(share).map(tile).unzip();
        (Self::assemble(size, tilers), outputs.into_iter().flatten().collect())
    }

    fn assemble(size: usize, tilers: Vec<Tiler>) -> Self {
        let per_chunk = CHUNK / LANES;
        let mut blocks: Vec<(u32, u32)> =
            (0..size / LANES).map(|block| ((block % per_chunk) as u32, 0)).collect();
        for [block, ..] in tilers.iter().flat_map(|tiler| &tiler.done).flatten() {
            blocks[*block as usize].1 += 1;
        }
        let (mut next, mut chunk_starts, mut total) = (vec![0; blocks.len()], Vec::new(), 0);
        for (chunk, next) in blocks.chunks_mut(per_chunk).zip(next.chunks_mut(per_chunk)) {
            chunk_starts.push(total);
            chunk.sort_unstable_by_key(|&(block, count)| (count, block));
            for &(block, count) in &*chunk {
                next[block as usize] = total;
                total += count as usize;
            }
        }
        let (mut tiles, mut rates) = (vec![[0; 2]; total], Vec::new());
        for tiler in tilers {
            let base = rates.len() as u32;
            rates.extend(tiler.rates.iter().map(|bits| bits.map(f64::from_bits)));
            for [block, first, id] in tiler.done.into_iter().flatten() {
                assert!(first as usize + LANES <= size && ((base + id) as usize) < rates.len());
                tiles[next[block as usize]] = [first, base + id];
                next[block as usize] += 1;
            }
        }
        Self { size, rates, tiles, blocks, chunk_starts }
    }

    /// About the nanoseconds of one step.
    pub fn cost(&self) -> f64 {
        0.5 * (self.tiles.len() + self.size + 100) as f64
    }

    pub fn team(&self) -> Team {
        Team::new(self.tiles.len() / TILES_PER_THREAD)
    }

    pub fn step(&self, step: Step, team: &Team) {
        assert!(step.from.len() == self.size && step.to.len() == self.size);
        let Step { from, to, exit_rates, rate, sums } = step;
        let pieces = if team.size() == 1 { 1 } else { 16 * team.size() };
        let length = self.size.div_ceil(pieces).next_multiple_of(CHUNK);
        let mut sums = sums.map(|(sum, weight)| (sum.chunks_mut(length), weight));
        let pieces = to.chunks_mut(length).enumerate().map(|(index, to)| {
            let sums =
                sums.each_mut().map(|(sum, weight)| (sum.next().unwrap_or_default(), *weight));
            (index * length, Step { from, to, exit_rates, rate, sums })
        });
        team.for_each(pieces, |(start, step)| self.dispatch(start, step));
    }

    /// Does the positions from `start` that `step.to` covers.
    #[allow(unsafe_code)]
    fn dispatch(&self, start: usize, step: Step) {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            // No fused multiply-add, so that every processor gives the same bits.
            #[target_feature(enable = "avx2")]
            fn wide(matrix: &Matrix, start: usize, step: Step) {
                matrix.run(start, step);
            }
            // SAFETY: the processor has just been found to have these instructions.
            return unsafe { wide(self, start, step) };
        }
        self.run(start, step);
    }

    #[inline(always)]
    fn run(&self, start: usize, mut step: Step) {
        let (rate, per_step) = (step.rate, step.rate.recip());
        for (index, to) in step.to.chunks_mut(CHUNK).enumerate() {
            let at = start + index * CHUNK;
            self.multiply(at / CHUNK, step.from, to);
            let exit_rates = &step.exit_rates[at..];
            for ((new, old), exit) in to.iter_mut().zip(&step.from[at..]).zip(exit_rates) {
                *new = (*new + old * (rate - exit)) * per_step;
            }
            for (sum, weight) in step.sums.iter_mut().filter(|(sum, _)| !sum.is_empty()) {
                let weight = *weight;
                sum[index * CHUNK..].iter_mut().zip(&*to).for_each(|(sum, x)| *sum += weight * x);
            }
            for (new, &exit) in to.iter_mut().zip(exit_rates) {
                *new = if (*new > TINY) & (exit <= rate) { *new } else { 0.0 };
            }
        }
    }

    /// Bounds checks on the two reads double the time of this loop, which is most of a run.
    #[allow(unsafe_code)]
    #[inline(always)]
    fn multiply(&self, chunk: usize, from: &[f64], to: &mut [f64]) {
        assert!(from.len() == self.size);
        let to = to.as_chunks_mut::<LANES>().0;
        let mut tiles = &self.tiles[self.chunk_starts[chunk]..];
        let add = |sum: Lanes, &[first, id]: &Tile| -> Lanes {
            // SAFETY: `assemble` checked each tile against `size` and `rates`, and neither changes.
            let (values, rates) = unsafe {
                let values = from.as_ptr().add(first as usize).cast::<Lanes>().read();
                (values, self.rates.get_unchecked(id as usize))
            };
            std::array::from_fn(|lane| sum[lane] + values[lane] * rates[lane])
        };
        for &(block, count) in &self.blocks[chunk * (CHUNK / LANES)..][..to.len()] {
            let (own, rest) = tiles.split_at(count as usize);
            tiles = rest;
            let (pairs, last) = own.as_chunks::<2>();
            let mut sums = [[0.0; LANES]; 2];
            for [a, b] in pairs {
                sums = [add(sums[0], a), add(sums[1], b)];
            }
            if let [tile] = last {
                sums[0] = add(sums[0], tile);
            }
            to[block as usize] = std::array::from_fn(|lane| sums[0][lane] + sums[1][lane]);
        }
    }
}
