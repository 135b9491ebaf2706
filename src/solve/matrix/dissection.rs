//! An order of elimination that keeps the factors sparse: nested dissection, along the counts.
//!
//! A slab of states that is as thick as the longest jump in one count separates those below it from
//! those above. The two sides are ordered first, each in the same way, and the slab last.
//!
//! Where no reaction changes two counts at once, a slab along their diagonal is as good a separator
//! and encloses twice the states.
//! So some sums of the counts serve as axes too.

use std::collections::BTreeSet;

/// A set this small is eliminated as one dense block. Tuned on two_stage.
const LEAF: usize = 8;
/// Diagonals are looked for among up to this many axes, each with a factor up to `MOST_FACTOR`.
const MOST_COMBINED: usize = 3;
const MOST_FACTOR: i32 = 2;
/// Every so many edges show what jumps there are. It is prime, so as to miss no kind of them.
const SAMPLE_STRIDE: usize = 31;

/// Parts with fewer vertices are not worth handing to another thread.
pub const PARALLEL_SIZE: usize = 4_000;

/// Where each vertex lies on the lattice.
#[derive(Default)]
pub struct Coordinates {
    /// The position of each vertex in the vectors.
    pub positions: Vec<u32>,
    /// By axis and vertex.
    pub axes: Vec<Vec<i32>>,
}

/// A separator, and the parts that it separates.
pub struct Dissection {
    /// The vertices of all parts and of the separator, which come in that order.
    pub size: usize,
    pub separator: usize,
    pub parts: Vec<Dissection>,
}

impl Coordinates {
    /// Only the vertices whose position `is_kept`.
    pub fn only(mut self, is_kept: impl Fn(usize) -> bool) -> Self {
        for axis in &mut self.axes {
            let mut positions = self.positions.iter();
            axis.retain(|_| positions.next().is_some_and(|&at| is_kept(at as usize)));
        }
        self.positions.retain(|&at| is_kept(at as usize));
        self
    }

    /// The sums of the axes that no sampled jump changes by more than 1, and that most do change.
    fn diagonals(&self, edges: impl Iterator<Item = [u32; 2]>) -> Vec<Vec<i32>> {
        if !(2..=MOST_COMBINED).contains(&self.axes.len()) {
            return Vec::new();
        }
        let along = |factors: &[i32; MOST_COMBINED], of: &dyn Fn(usize) -> i32| {
            (0..self.axes.len())
                .fold(0i32, |sum, at| sum.wrapping_add(factors[at].wrapping_mul(of(at))))
        };
        let jump = |[a, b]: [u32; 2]| -> [i32; MOST_COMBINED] {
            let on = |axis: &Vec<i32>| axis[a as usize].wrapping_sub(axis[b as usize]);
            std::array::from_fn(|at| self.axes.get(at).map_or(0, on))
        };
        let jumps = BTreeSet::from_iter(edges.step_by(SAMPLE_STRIDE).map(jump));
        let choices = 2 * MOST_FACTOR + 1;
        // The upper half of the numbers has one of each pair of opposites.
        let all = choices.pow(self.axes.len() as u32);
        let sums = (all / 2 + 1..all).map(|number| {
            let digit = |at: usize| number / choices.pow(at as u32) % choices - MOST_FACTOR;
            std::array::from_fn(|at| if at < self.axes.len() { digit(at) } else { 0 })
        });
        let crossings = |factors: &[i32; MOST_COMBINED]| {
            let changes = jumps.iter().map(|jump| along(factors, &|at| jump[at]).unsigned_abs());
            if changes.clone().all(|change| change <= 1) { changes.sum() } else { 0 }
        };
        let most = sums.clone().map(|factors| crossings(&factors)).fold(1, u32::max);
        let is_new =
            |factors: &[i32; MOST_COMBINED]| factors.iter().filter(|&&by| by != 0).count() > 1;
        let best = sums.filter(|factors| crossings(factors) == most && is_new(factors));
        let vertices = 0..self.positions.len();
        let axis =
            |factors| vertices.clone().map(|v| along(&factors, &|at| self.axes[at][v])).collect();
        best.take(2 * self.axes.len() - 2).map(axis).collect()
    }

    /// The vertices in their order of elimination. `edges` are pairs of vertices.
    pub fn dissect(
        &mut self,
        edges: impl Iterator<Item = [u32; 2]> + Clone,
    ) -> (Vec<u32>, Dissection) {
        // They go first, and so win a tie.
        self.axes.splice(..0, self.diagonals(edges.clone()));
        let longest_jump = |axis: &Vec<i32>| {
            let jumps = edges.clone().map(|[a, b]| axis[a as usize].abs_diff(axis[b as usize]));
            jumps.max().unwrap_or(0)
        };
        let jumps: Vec<i64> = self.axes.iter().map(longest_jump).map(i64::from).collect();
        let mut order: Vec<u32> = (0..self.positions.len() as u32).collect();
        let tree = self.split(&mut order, &jumps, &mut Vec::new());
        (order, tree)
    }

    fn split(&self, vertices: &mut [u32], jumps: &[i64], scratch: &mut Vec<u32>) -> Dissection {
        let size = vertices.len();
        let slab = (size > LEAF).then(|| self.thinnest_slab(vertices, jumps)).flatten();
        let Some((axis, [from, to])) = slab else {
            return Dissection { size, separator: size, parts: Vec::new() };
        };
        let level = |vertex: u32| i64::from(axis[vertex as usize]);
        scratch.clear();
        scratch.extend(vertices.iter().filter(|&&vertex| level(vertex) < from));
        let below = scratch.len();
        scratch.extend(vertices.iter().filter(|&&vertex| level(vertex) >= to));
        let outside = scratch.len();
        scratch.extend(vertices.iter().filter(|&&vertex| (from..to).contains(&level(vertex))));
        vertices.copy_from_slice(scratch);
        let (low, high) = vertices[..outside].split_at_mut(below);
        let parts = if low.len().min(high.len()) >= PARALLEL_SIZE {
            let (low, high) = rayon::join(
                || self.split(low, jumps, scratch),
                || self.split(high, jumps, &mut Vec::new()),
            );
            vec![low, high]
        } else {
            let sides = [low, high].into_iter().filter(|side| !side.is_empty());
            sides.map(|side| self.split(side, jumps, scratch)).collect()
        };
        Dissection { size, separator: size - outside, parts }
    }

    /// The axis and levels of the slab with the fewest vertices for those that it cuts off.
    fn thinnest_slab(&self, vertices: &[u32], jumps: &[i64]) -> Option<(&[i32], [i64; 2])> {
        let slab_on = |(axis, &jump): (&Vec<i32>, &i64)| {
            let levels = || vertices.iter().map(|&vertex| i64::from(axis[vertex as usize]));
            // The mean level is near enough to the median, and needs no sort.
            let from = (2 * levels().sum::<i64>() / vertices.len() as i64 - jump + 2).div_euclid(2);
            let (below, above) = levels().fold((0, 0), |(below, above), level| {
                (below + usize::from(level < from), above + usize::from(level >= from + jump))
            });
            let inside = vertices.len() - below - above;
            let is_progress = inside.max(below).max(above) < vertices.len();
            is_progress.then(|| {
                ((inside as f64 + 0.5) / (below.min(above) as f64 + 0.5), [from, from + jump])
            })
        };
        let slabs =
            self.axes.iter().zip(jumps).filter_map(|pair| Some((&pair.0[..], slab_on(pair)?)));
        slabs.min_by(|a, b| a.1.0.total_cmp(&b.1.0)).map(|(axis, (_, levels))| (axis, levels))
    }
}
