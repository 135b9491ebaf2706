//! Solving `(I - γA) x = b` for a generator `A`, by multifrontal elimination.
//!
//! The matrix is diagonally dominant, so it needs no pivoting, and its order can come from the
//! lattice. General sparse libraries have neither saving. Nothing rests on the accuracy of a solve:
//! the caller measures its residual.

use rayon::prelude::*;

pub use super::dissection::Coordinates;
use super::dissection::{Dissection, PARALLEL_SIZE};
use super::front::Front;
use super::product::Product;
use super::substitution::Substitution;

/// Another vertex, which of the matrices links them, and its rate.
type Entry = (u32, u32, f64);

/// Sparse rows.
#[derive(Default)]
struct Rows {
    starts: Vec<u32>,
    entries: Vec<Entry>,
}

impl Rows {
    fn new(size: usize, entries: impl Iterator<Item = (u32, Entry)> + Clone) -> Self {
        // Each row counts two places on, so that placing its entries leaves its end one place on.
        let mut starts = vec![0u32; size + 2];
        entries.clone().for_each(|(row, ..)| starts[row as usize + 2] += 1);
        (1..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
        let mut placed = vec![(0, 0, 0.0); starts.pop().unwrap_or(0) as usize];
        for (row, entry) in entries {
            placed[starts[row as usize + 1] as usize] = entry;
            starts[row as usize + 1] += 1;
        }
        Self { starts, entries: placed }
    }

    fn row(&self, vertex: usize) -> &[Entry] {
        &self.entries[self.starts[vertex] as usize..self.starts[vertex + 1] as usize]
    }
}

/// A generator, as a sum of matrices, in its order of elimination, with the shape of its factors.
pub struct Ordered {
    /// The position of each vertex in the generator's own vectors.
    pub positions: Vec<u32>,
    pub exit_rates: Vec<f64>,
    inflow: Rows,
    outflow: Rows,
    root: Subtree,
    /// The numbers in the factors.
    pub stored: f64,
    /// The multiplications that find them.
    pub work: f64,
}

/// A separator and the parts that it separates. Its own vertices are the *pivots*, and the later
/// ones that they are linked with the *border*.
struct Subtree {
    /// The vertices of the whole subtree, which ends with the pivots.
    size: usize,
    pivots: usize,
    border: Vec<u32>,
    /// Where each vertex of the border stands in the parent's front.
    places: Vec<u32>,
    children: Vec<Subtree>,
    /// Those of its own front if it [is shared](Self::is_shared), and else those of all its fronts.
    /// The subtrees within an unshared one have none.
    factors: Option<Box<Substitution>>,
}

impl Ordered {
    pub fn new(
        matrices: &[&dyn Product],
        exit_rates: &[f64],
        mut coordinates: Coordinates,
    ) -> Self {
        let size = coordinates.positions.len();
        let mut vertex_at = vec![u32::MAX; exit_rates.len()];
        coordinates
            .positions
            .iter()
            .zip(0..)
            .for_each(|(&at, vertex)| vertex_at[at as usize] = vertex);
        let mut entries = Vec::with_capacity(4 * size);
        for (matrix, index) in matrices.iter().zip(0..) {
            matrix.for_each_entry(&mut |row, column, rate| {
                if vertex_at[row].max(vertex_at[column]) < u32::MAX {
                    entries.push((vertex_at[row], (vertex_at[column], index, rate)));
                }
            });
        }
        let (order, tree) = coordinates.dissect(entries.iter().map(|&(to, (from, ..))| [to, from]));
        let mut rank = vec![0; size];
        order.iter().zip(0..).for_each(|(&vertex, at)| rank[vertex as usize] = at);
        for (to, (from, ..)) in &mut entries {
            (*to, *from) = (rank[*to as usize], rank[*from as usize]);
        }
        let inflow = Rows::new(size, entries.iter().copied());
        let reversed = |&(to, (from, matrix, rate)): &(u32, Entry)| (from, (to, matrix, rate));
        let outflow = Rows::new(size, entries.iter().map(reversed));
        drop(entries);
        let root = Subtree::new(&tree, 0, [&inflow, &outflow]);
        let positions: Vec<u32> =
            order.iter().map(|&v| coordinates.positions[v as usize]).collect();
        let exit_rates = positions.iter().map(|&at| exit_rates[at as usize]).collect();
        let stored = root.total(&|pivots, border| pivots * (pivots + 2.0 * border));
        let work = root.total(&|pivots, border| pivots * (pivots + border).powi(2));
        Self { positions, exit_rates, inflow, outflow, stored, work, root }
    }

    /// Factors `I - shift·A`, in place of any earlier factors. `A` has each matrix times its weight,
    /// and the exit rates as they are.
    pub fn factor(&mut self, shift: f64, weights: &[f64]) {
        self.factor_with(shift, weights, false);
    }

    /// The shape of the factors is symmetric, so it serves for the transpose too.
    pub fn transpose(&mut self) {
        std::mem::swap(&mut self.inflow, &mut self.outflow);
    }

    /// Factors `I - shift·A` for good, and on the way frees what only another factoring would need.
    pub fn factor_once(&mut self, shift: f64) {
        self.factor_with(shift, &[1.0], true);
        self.outflow = Rows::default();
    }

    fn factor_with(&mut self, shift: f64, weights: &[f64], is_last: bool) {
        let (rows, exit_rates) = ([&self.inflow, &self.outflow], &self.exit_rates);
        self.root.factor(0, &Shifted { rows, exit_rates, shift, weights, is_last });
    }

    /// Turns `b` into `x`.
    pub fn solve(&self, values: &mut [f64]) {
        self.root.forward(values);
        self.root.backward(values, &[]);
    }

    /// The sum norm of `(I - shift·A) x - b`, with an allowance for the rounding of that. All
    /// matrices count once.
    pub fn residual(&self, shift: f64, x: &[f64], b: &[f64]) -> f64 {
        let of_vertex = |vertex: usize| {
            let row = self.inflow.row(vertex);
            let inflow: f64 = row.iter().map(|&(from, _, rate)| rate * x[from as usize]).sum();
            let diagonal = (1.0 + shift * self.exit_rates[vertex]) * x[vertex];
            let rounding = (row.len() + 2) as f64 * 0.5 * f64::EPSILON * diagonal.abs();
            (diagonal - shift * inflow - b[vertex]).abs() + rounding
        };
        let of_chunk = |chunk: usize| {
            (chunk * PARALLEL_SIZE..x.len().min((chunk + 1) * PARALLEL_SIZE)).map(of_vertex).sum()
        };
        (0..x.len().div_ceil(PARALLEL_SIZE))
            .into_par_iter()
            .map(of_chunk)
            .collect::<Vec<f64>>()
            .iter()
            .sum()
    }
}

struct Shifted<'a> {
    /// The inflow and the outflow.
    rows: [&'a Rows; 2],
    exit_rates: &'a [f64],
    shift: f64,
    weights: &'a [f64],
    is_last: bool,
}

impl Subtree {
    /// For the subtree that begins with the vertex `first`.
    fn new(tree: &Dissection, first: usize, rows: [&Rows; 2]) -> Self {
        let mut children: Vec<Self> = match &tree.parts[..] {
            [low, high] if tree.size >= PARALLEL_SIZE => {
                let (low, high) = rayon::join(
                    || Self::new(low, first, rows),
                    || Self::new(high, first + low.size, rows),
                );
                vec![low, high]
            }
            [low, high] => {
                vec![Self::new(low, first, rows), Self::new(high, first + low.size, rows)]
            }
            parts => parts.iter().map(|only| Self::new(only, first, rows)).collect(),
        };
        let own = first + tree.size - tree.separator;
        let end = first + tree.size;
        let mut border: Vec<u32> = Vec::with_capacity(4 * tree.separator);
        for rows in rows {
            let entries = &rows.entries[rows.starts[own] as usize..rows.starts[end] as usize];
            border.extend(entries.iter().map(|entry| entry.0).filter(|&v| v as usize >= end));
        }
        children
            .iter()
            .for_each(|c| border.extend(c.border.iter().filter(|&&v| v as usize >= end)));
        border.sort_unstable();
        border.dedup();
        border.shrink_to_fit();
        let (size, pivots) = (tree.size, tree.separator);
        let mut this =
            Self { size, pivots, border, places: Vec::new(), children: Vec::new(), factors: None };
        for child in &mut children {
            child.places = child.border.iter().map(|&v| this.place(own, v) as u32).collect();
        }
        this.children = children;
        this
    }

    fn width(&self) -> usize {
        self.pivots + self.border.len()
    }

    /// Where `vertex` stands in this front, whose first pivot is `own`.
    fn place(&self, own: usize, vertex: u32) -> usize {
        match vertex as usize - own {
            pivot if pivot < self.pivots => pivot,
            _ => self.pivots + self.border.partition_point(|&other| other < vertex),
        }
    }

    fn total(&self, of: &dyn Fn(f64, f64) -> f64) -> f64 {
        let below: f64 = self.children.iter().map(|child| child.total(of)).sum();
        below + of(self.pivots as f64, self.border.len() as f64)
    }

    /// Whether its children are done on several threads.
    fn is_shared(&self) -> bool {
        self.size >= PARALLEL_SIZE
    }

    /// The vertices before those that its own factors solve for, and the children that have them.
    fn shared_part(&self) -> (usize, &[Self]) {
        if self.is_shared() { (self.size - self.pivots, &self.children) } else { (0, &[]) }
    }

    /// The pivots and border vertices of each front that its factors hold.
    fn list_shapes(&self, shapes: &mut Vec<[u32; 2]>) {
        if !self.is_shared() {
            self.children.iter().for_each(|child| child.list_shapes(shapes));
        }
        shapes.push([self.pivots as u32, self.border.len() as u32]);
    }

    /// Returns its eliminated front, which ends with what the subtree adds to its border.
    fn factor(&mut self, first: usize, matrix: &Shifted) -> Front {
        self.factors = None;
        let (below, mut shapes) = (self.shared_part().0, Vec::new());
        let fronts: Vec<Front> = match self.is_shared() {
            true => {
                let middle = first + self.children.first().map_or(0, |low| low.size);
                let children = self.children.par_iter_mut().zip([first, middle]);
                children.map(|(child, first)| child.factor(first, matrix)).collect()
            }
            false => Vec::new(),
        };
        self.list_shapes(&mut shapes);
        let (own, end) = ((first + below) as u32, (first + self.size) as u32);
        let place = |vertex: u32| match vertex < end {
            true => vertex - own,
            false => end - own + self.border.partition_point(|&other| other < vertex) as u32,
        };
        let mut work = Factoring {
            matrix,
            place: &place,
            factors: Substitution::new(shapes),
            waiting: fronts,
            spare: Vec::new(),
        };
        self.eliminate(first, &mut work);
        let Factoring { factors, mut waiting, .. } = work;
        self.factors = Some(Box::new(factors));
        if matrix.is_last && !self.is_shared() {
            self.children = Vec::new();
        }
        waiting.pop().unwrap_or_default()
    }

    /// Leaves its front waiting, in place of those of its children.
    fn eliminate(&self, first: usize, work: &mut Factoring) {
        if !self.is_shared() {
            let mut first = first;
            for child in &self.children {
                child.eliminate(first, work);
                first += child.size;
            }
        }
        let mut front = work.spare.pop().unwrap_or_default();
        front.reset(self.pivots, self.width());
        let fronts = work.waiting.drain(work.waiting.len() - self.children.len()..);
        for (child, eliminated) in self.children.iter().zip(fronts) {
            front.add_border(&eliminated, &child.places);
            work.spare.extend((!self.is_shared()).then_some(eliminated));
        }
        let (&Shifted { rows: [inflow, outflow], exit_rates, shift, weights, .. }, own) =
            (work.matrix, first + self.size - self.pivots);
        for (pivot, vertex) in (own..own + self.pivots).enumerate() {
            front.column_mut(pivot)[pivot] += 1.0 + shift * exit_rates[vertex];
            for &(from, of, rate) in inflow.row(vertex).iter().filter(|e| e.0 as usize >= vertex) {
                front.column_mut(self.place(own, from))[pivot] -=
                    shift * weights[of as usize] * rate;
            }
            for &(to, of, rate) in outflow.row(vertex).iter().filter(|e| e.0 as usize > vertex) {
                front.column_mut(pivot)[self.place(own, to)] -= shift * weights[of as usize] * rate;
            }
        }
        front.eliminate();
        work.factors.push(&front, self.border.iter().map(|&vertex| (work.place)(vertex)));
        work.waiting.push(front);
    }

    /// Solves for the subtree as if the border were 0. Returns what that adds to the border's
    /// entries of `b`.
    fn forward(&self, values: &mut [f64]) -> Vec<f64> {
        let (below, children) = self.shared_part();
        let (below, own) = values.split_at_mut(below);
        let added = for_each_child(children, below, |child, values| child.forward(values));
        let mut vector = [&*own, &vec![0.0; self.border.len()]].concat();
        for (child, added) in children.iter().zip(added) {
            child.places.iter().zip(added).for_each(|(&at, x)| vector[at as usize] += x);
        }
        self.factors.iter().for_each(|factors| factors.forward(&mut vector));
        own.copy_from_slice(&vector[..own.len()]);
        vector.split_off(own.len())
    }

    /// Adds what the border's entries of `x` contribute. They stand in the parent's front.
    fn backward(&self, values: &mut [f64], parent: &[f64]) {
        let (below, children) = self.shared_part();
        let (below, own) = values.split_at_mut(below);
        let border = self.places.iter().map(|&at| parent[at as usize]);
        let mut vector: Vec<f64> = own.iter().copied().chain(border).collect();
        self.factors.iter().for_each(|factors| factors.backward(&mut vector));
        own.copy_from_slice(&vector[..own.len()]);
        for_each_child(children, below, |child, values| child.backward(values, &vector));
    }
}

/// The state of the elimination of the fronts that share one list of factors.
struct Factoring<'a> {
    matrix: &'a Shifted<'a>,
    /// Where a vertex stands in the vector of the factors.
    place: &'a dyn Fn(u32) -> u32,
    factors: Substitution,
    /// Eliminated fronts whose parent is still to come.
    waiting: Vec<Front>,
    /// Fronts whose memory can be used again.
    spare: Vec<Front>,
}

/// Does `work` for up to two children at once, each with its own part of `values`.
fn for_each_child<T: Send + Default>(
    children: &[Subtree],
    values: &mut [f64],
    work: impl Fn(&Subtree, &mut [f64]) -> T + Sync,
) -> [T; 2] {
    match children {
        [] => Default::default(),
        [only] => [work(only, values), T::default()],
        [low, high, ..] => {
            let (left, right) = values.split_at_mut(low.size);
            rayon::join(|| work(low, left), || work(high, right)).into()
        }
    }
}
