//! A curve through a shift-and-invert Krylov space, with a proven bound on its error.
//!
//! With `Z = (I - γA)⁻¹`, Arnoldi's process gives vectors `V` and a small matrix `H` with
//! `Z V = V⁺ H`, where `V⁺` has one vector more. The curve is `y(t) = Z V S u(t)`, where `u' = B u`
//! is a small equation. As `A Z = (Z - I)/γ`, its residual `A y - y'` is `V⁺ M u(t)` for a small
//! matrix `M`, whatever `S` and `B` are. A Markov chain never enlarges an error in the sum norm, so
//! the integral of the residual's norm bounds the error. `S` and `B` are those of least squares,
//! which leaves in `M` a single direction and the rounding.
//!
//! The integral is bounded, not sampled. Over a time `h` it is at most `√h |R u|` by the
//! Cauchy-Schwarz inequality, where `RᵀR` is a Gramian, and `R` for `2h` follows from that for `h`.

use rayon::prelude::*;

use crate::solve::matrix::dense::Dense;
use crate::solve::matrix::factors::Ordered;
use crate::solve::matrix::vector::{add_scaled, dot, norm};

/// The rounding of a short sum of products, relative to the sum of their sizes.
const ROUNDING: f64 = 2.0 * f64::EPSILON;
/// A new vector is only rounding if it is this short beside the parts that were taken out of it.
const CLOSED: f64 = 8.0 * ROUNDING;
/// A sum of strides that is within this share of the end is the end, but for rounding.
const SAME_TIME: f64 = 1e-9;
/// The entries of a vector that one thread does at a time. They stay in its cache.
const CHUNK: usize = 16_384;
/// The curve is looked at after each of this many equal parts of its time: 2 to the power 5.
const EVEN_DOUBLINGS: i32 = 5;
/// The norm of `B` times the first, shortest time. Ten terms of its series then give every digit.
const FIRST_NORM: f64 = 0.1;
const SERIES_TERMS: usize = 10;
/// The terms of that series which the first Gramian follows one by one.
const GRAMIAN_TERMS: usize = 6;
/// `(a + b)²` is at most `a²/(1 - s) + b²/s` for this or any other share `s`.
const MINOR_SHARE: f64 = 0.05;

/// Orthonormal vectors that span `x`, `Z x`, `Z² x` and so on.
pub struct Space<'a> {
    matrix: &'a Ordered,
    shift: f64,
    /// The length of `x`.
    length: f64,
    vectors: Vec<Vec<f64>>,
    /// The sum norm of each vector.
    norms: Vec<f64>,
    /// The columns of `H`.
    columns: Vec<Vec<f64>>,
    /// The sum norm of the residual of each linear solve.
    solve_residuals: Vec<f64>,
}

/// The curve at one time.
#[derive(Clone)]
pub struct Point {
    pub time: f64,
    /// A bound on the sum norm of the error, of the mass that has left the states too.
    pub error: f64,
    /// The weight of each vector of the space in the curve,
    pub value: Vec<f64>,
    /// and in its integral so far.
    pub integral: Vec<f64>,
}

/// The small equation `u' = B u`.
struct SmallEquation {
    start: Vec<f64>,
    derivative: Dense,
    /// From `u` to the weights of the vectors.
    weights: Dense,
    /// The residual's sum norm is at most the length of this times `u`.
    residual: Dense,
    /// The sum norm of `y(0) - x`.
    first_error: f64,
    /// By entry of `u`, what rounding adds to the sum norm of `y`.
    rounding: Vec<f64>,
}

impl<'a> Space<'a> {
    /// `matrix` must be factored with `shift`, and `start` not be 0.
    pub fn new(matrix: &'a Ordered, shift: f64, start: Vec<f64>) -> Self {
        let (vectors, norms, columns, solve_residuals) = Default::default();
        let mut space =
            Self { matrix, shift, length: 0.0, vectors, norms, columns, solve_residuals };
        space.length = space.push(start);
        space
    }

    /// Adds `vector` at length 1, and returns the length that it had.
    fn push(&mut self, mut vector: Vec<f64>) -> f64 {
        let length = dot(&vector, &vector).sqrt();
        let scale = if length > 0.0 { length.recip() } else { 0.0 };
        vector.iter_mut().for_each(|x| *x *= scale);
        self.norms.push(norm(&vector));
        self.vectors.push(vector);
        length
    }

    /// The linear solves so far.
    pub fn dimension(&self) -> usize {
        self.columns.len()
    }

    /// Whether `Z` leads to nothing new.
    pub fn is_closed(&self) -> bool {
        self.columns.last().is_some_and(|column| column[column.len() - 1] <= CLOSED * norm(column))
    }

    pub fn vectors(&self) -> &[Vec<f64>] {
        &self.vectors
    }

    pub fn grow(&mut self) {
        let last = &self.vectors[self.dimension()];
        let mut next = last.clone();
        self.matrix.solve(&mut next);
        self.solve_residuals.push(self.matrix.residual(self.shift, &next, last));
        // Modified Gram-Schmidt. Each pass takes one vector out and measures the next.
        let mut column: Vec<f64> = Vec::new();
        for (at, vector) in self.vectors.iter().enumerate() {
            let weights = next.par_chunks_mut(CHUNK).enumerate().map(|(chunk, next)| {
                if let Some(earlier) = at.checked_sub(1) {
                    add_scaled(next, -column[earlier], &self.vectors[earlier][chunk * CHUNK..]);
                }
                dot(next, &vector[chunk * CHUNK..])
            });
            let weight = weights.collect::<Vec<f64>>().iter().sum();
            column.push(weight);
        }
        add_scaled(&mut next, -column[self.dimension()], last);
        column.push(self.push(next));
        self.columns.push(column);
    }

    pub fn combine(&self, weights: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.vectors[0].len()];
        sums.par_chunks_mut(CHUNK).enumerate().for_each(|(chunk, sums)| {
            for (vector, &weight) in self.vectors.iter().zip(weights) {
                add_scaled(sums, weight, &vector[chunk * CHUNK..]);
            }
        });
        sums
    }

    fn project(&self) -> SmallEquation {
        let (size, per_shift) = (self.dimension(), self.shift.recip());
        let hessenberg =
            Dense::new(size + 1, size, |i, j| self.columns[j].get(i).copied().unwrap_or(0.0));
        let (mut triangle, mut rotations) = (hessenberg.clone(), Dense::identity(size + 1));
        for row in 0..size {
            let (a, b) = (triangle[(row, row)], triangle[(row + 1, row)]);
            let turn = (a / a.hypot(b), b / a.hypot(b));
            triangle.rotate_rows(row, turn);
            rotations.rotate_rows(row, turn);
        }
        let solves = triangle.triangle_inverse();
        let weights = hessenberg.times(&solves);
        let padded = Dense::new(size + 1, size, |i, j| if i < size { solves[(i, j)] } else { 0.0 });
        let image = weights.clone().plus(-1.0, &padded).map(|x| x * per_shift);
        let derivative = Dense::new(size, size + 1, |i, j| rotations[(i, j)]).times(&image);
        let defect = image.plus(-1.0, &weights.times(&derivative));
        let direction: Vec<f64> = (0..=size).map(|i| rotations[(size, i)]).collect();
        let along = defect.weighted_rows(&direction);
        let direction_norm = norm(&self.combine(&direction)) + ROUNDING * norm(&self.norms);

        let across =
            Dense::new(size + 1, size, |i, j| (defect[(i, j)] - direction[i] * along[j]).abs());
        let sizes =
            hessenberg.map(f64::abs).times(&solves.map(f64::abs)).weighted_rows(&self.norms);
        let rounding: Vec<f64> = sizes.iter().map(|size| ROUNDING * size).collect();
        let speeds = derivative.map(f64::abs).plus(per_shift, &Dense::identity(size));
        let mut noise = speeds.weighted_rows(&rounding);
        add_scaled(&mut noise, 1.0, &across.weighted_rows(&self.norms));
        add_scaled(
            &mut noise,
            per_shift,
            &solves.map(f64::abs).weighted_rows(&self.solve_residuals),
        );
        let residual = Dense::new(size + 1, size, |i, j| match i {
            _ if i == size => direction_norm * along[j] / (1.0 - MINOR_SHARE).sqrt(),
            _ if i == j => noise[j] * (size as f64 / MINOR_SHARE).sqrt(),
            _ => 0.0,
        });

        let start: Vec<f64> = (0..size).map(|i| self.length * rotations[(i, 0)]).collect();
        let missed = self.length * direction[0];
        let mut stray = weights.apply(&start);
        add_scaled(&mut stray, missed, &direction);
        stray[0] -= self.length;
        let first_error = missed.abs() * direction_norm
            + weighted_norm(&stray, &self.norms)
            + weighted_norm(&start, &rounding);
        SmallEquation { start, derivative, weights, residual, first_error, rounding }
    }

    /// The curve at times that double and then step evenly up to `duration`, for as long as its
    /// error is at most `most_error`.
    pub fn curve(&self, duration: f64, most_error: f64) -> Vec<Point> {
        let equation = self.project();
        let span = equation.derivative.frobenius_norm() * duration / FIRST_NORM;
        if !span.is_finite() || equation.first_error.is_nan() || equation.first_error > most_error {
            return Vec::new();
        }
        let doublings = (span.log2().ceil() as i32).max(EVEN_DOUBLINGS);
        let mut stride = Stride::first(&equation, duration * 0.5f64.powi(doublings));
        let (mut value, mut integral) = (equation.start.clone(), vec![0.0; self.dimension()]);
        let (mut time, mut error, mut points) = (0.0, equation.first_error, Vec::new());
        let even_steps = (1 << EVEN_DOUBLINGS) - 1;
        for step in 0..=doublings - EVEN_DOUBLINGS + even_steps {
            // The times are 1, 2, 4 and so on strides, so each stride after the second doubles.
            if (2..=doublings - EVEN_DOUBLINGS + 1).contains(&step) {
                stride.double();
            }
            let bounded = stride.gramian_root.apply(&value);
            error += (stride.time * dot(&bounded, &bounded)).sqrt();
            if error.is_nan() || error > most_error {
                break;
            }
            (value, integral) = (stride.carry(&value), stride.carry(&integral));
            add_scaled(&mut integral, 1.0, &stride.integral);
            time += stride.time;
            points.push(Point {
                time: if time > (1.0 - SAME_TIME) * duration { duration } else { time },
                error: error + weighted_norm(&value, &equation.rounding),
                value: equation.weights.apply(&value),
                integral: equation.weights.apply(&integral),
            });
        }
        points
    }
}

fn weighted_norm(values: &[f64], weights: &[f64]) -> f64 {
    values.iter().zip(weights).map(|(value, weight)| value.abs() * weight).sum()
}

/// The small equation over one length of time.
struct Stride {
    time: f64,
    /// `exp(time·B) - I`, which keeps the digits of the slow parts through the doublings.
    change: Dense,
    /// The integral of `u` over the first stride.
    integral: Vec<f64>,
    /// The integral of the squared residual over a stride is at most the square of this times `u`.
    gramian_root: Dense,
}

impl Stride {
    fn first(equation: &SmallEquation, time: f64) -> Self {
        let (scaled, size) = (equation.derivative.map(|x| x * time), equation.start.len());
        let zero = Dense::new(size, size, |_, _| 0.0);
        let (mut change, mut gramian_root, mut term) = (zero.clone(), zero, Dense::identity(size));
        let mut integral = vec![0.0; size];
        // The first term of the residual's series has the major share, and the others equal parts.
        let weight = |share: f64| (time / share).sqrt();
        let minor = weight(MINOR_SHARE / GRAMIAN_TERMS as f64);
        for order in 0..SERIES_TERMS {
            if order < GRAMIAN_TERMS {
                let weight = if order == 0 { weight(1.0 - MINOR_SHARE) } else { minor };
                gramian_root.absorb_rows(equation.residual.times(&term).map(|x| x * weight));
            } else if order == GRAMIAN_TERMS {
                let rest = minor * equation.residual.frobenius_norm() / (1.0 - FIRST_NORM);
                gramian_root.absorb_rows(term.map(|x| x * rest));
            }
            add_scaled(&mut integral, time / (order + 1) as f64, &term.apply(&equation.start));
            term = term.times(&scaled).map(|x| x / (order + 1) as f64);
            change = change.plus(1.0, &term);
        }
        Self { time, change, integral, gramian_root }
    }

    fn carry(&self, values: &[f64]) -> Vec<f64> {
        self.change.apply(values).iter().zip(values).map(|(change, value)| value + change).collect()
    }

    fn double(&mut self) {
        let later = self.gramian_root.times(&self.change).plus(1.0, &self.gramian_root);
        self.gramian_root.absorb_rows(later);
        let second = self.carry(&self.integral);
        add_scaled(&mut self.integral, 1.0, &second);
        self.change = self.change.times(&self.change).plus(2.0, &self.change);
        self.time *= 2.0;
    }
}
