//! Small stiff chains: the matrix of a short time, squared until it spans the stretch. Its cost
//! grows with the logarithm of the fastest rate, and no sum in it has a negative term.

use rayon::prelude::*;

use super::generator::{Direction, Generator, Transient};
use super::poisson::Poisson;
use crate::base::budget::Stopped;
use crate::base::team::Team;
use crate::solve::Effort;
use crate::solve::matrix::product::Step;
use crate::solve::matrix::vector::dot_in_order;

/// Two dense matrices of this size take 100 MB.
const MOST_POSITIONS: usize = 2500;
/// Entries below this are dropped, so that their products are not subnormal.
const NEGLIGIBLE: f64 = 1e-150;
/// Each doubling doubles what was dropped, which stays negligible up to this many steps.
const MOST_STEPS: f64 = 1e30;
/// The entries, the vector and the Poisson tail each drop `NEGLIGIBLE`, with room to spare.
const DROPS: f64 = 4.0;
/// The relative error of a result. Rows are scaled to their sums, so it does not double each time.
const ROUNDING: f64 = 1e-11;
/// Each state stays put in a step with at least half the chance, so that chance keeps its digits.
const HEADROOM: f64 = 2.0;
/// Once a row lacks this much of 1, the difference from 1 has fewer digits than the row's own sum.
const MOSTLY_GONE: f64 = 0.5;
/// The steps that the series of the first, short time takes to reach `NEGLIGIBLE`.
const SERIES_STEPS: f64 = 100.0;
/// The nanoseconds of one multiplication in a dense product.
const PRODUCT_COST: f64 = 0.3;
/// Fewer rows do not repay another thread.
const ROWS_PER_THREAD: usize = 16;

/// About the nanoseconds for a stretch of this many uniformization steps.
pub fn cost(positions: usize, step_cost: f64, steps: f64) -> f64 {
    if positions > MOST_POSITIONS || steps > MOST_STEPS {
        return f64::INFINITY;
    }
    let size = positions as f64;
    size * SERIES_STEPS * step_cost + PRODUCT_COST * size.powi(3) * steps.log2().max(1.0)
}

fn times(vector: &[f64], matrix: &[Vec<f64>]) -> Vec<f64> {
    let mut product = vec![0.0; vector.len()];
    for (&factor, row) in vector.iter().zip(matrix).filter(|(factor, _)| **factor > NEGLIGIBLE) {
        product.iter_mut().zip(row).for_each(|(sum, entry)| *sum += factor * entry);
    }
    product
}

/// `start` after a time of `poisson` steps, and its integral over that time.
fn series(
    generator: &Generator,
    mut start: Vec<f64>,
    rate: f64,
    poisson: &Poisson,
) -> [Vec<f64>; 2] {
    let (exactly, more) = poisson.at(0);
    let [mut end, mut integral] =
        [exactly, more / rate].map(|by| start.iter().map(|x| x * by).collect::<Vec<f64>>());
    let (mut next, alone) = (start.clone(), Team::new(1));
    for count in 1..=poisson.last() {
        let (exactly, more) = poisson.at(count);
        let sums = [(&mut end[..], exactly), (&mut integral[..], more / rate)];
        let exit_rates = &generator.exit_rates;
        generator.matrix.step(Step::plain(&start, &mut next, exit_rates, rate, sums), &alone);
        std::mem::swap(&mut start, &mut next);
    }
    [end, integral]
}

pub fn pass(
    generator: &Generator,
    start: &[f64],
    duration: f64,
    direction: Direction,
    effort: &Effort,
) -> Result<Transient, Stopped> {
    let (size, rate) = (start.len(), HEADROOM * generator.fastest());
    let doublings = (rate * duration).log2().ceil().max(0.0) as i32;
    let poisson = Poisson::new(rate * duration / 2f64.powi(doublings), NEGLIGIBLE);
    let mut leak_rates = vec![0.0; size];
    generator.leaks.iter().for_each(|&(at, _, rate)| leak_rates[at as usize] += rate);
    let unit = |at: usize| {
        let unit = (0..size).map(|other| f64::from(other == at)).collect();
        let [end, integral] = series(generator, unit, rate, &poisson);
        (end, dot_in_order(&integral, &leak_rates))
    };
    // Row `i` of the matrix is the future of position `i`, and `gone[i]` is what it lacks of 1.
    let (mut matrix, mut gone): (Vec<_>, Vec<_>) = (0..size).into_par_iter().map(unit).unzip();
    if direction == Direction::Backward {
        matrix = (0..size).map(|i| matrix.iter().map(|column| column[i]).collect()).collect();
        [_, gone] = series(generator, leak_rates.clone(), rate, &poisson);
    }
    let apply = |vector: &[f64], matrix: &[Vec<f64>]| -> Vec<f64> {
        // Integrals can be in any unit of time, so they are scaled clear of `NEGLIGIBLE`.
        let scale = vector.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let vector: Vec<f64> = vector.iter().map(|x| x / scale).collect();
        let product: Vec<f64> = match direction {
            Direction::Forward => times(&vector, matrix),
            Direction::Backward => matrix.iter().map(|row| dot_in_order(row, &vector)).collect(),
        };
        product.into_iter().map(|x| x * scale).collect()
    };
    let [_, mut integral] = series(generator, start.to_vec(), rate, &poisson);
    for _ in 0..doublings {
        let later = apply(&integral, &matrix);
        integral.iter_mut().zip(later).for_each(|(sum, part)| *sum += part);
        let doubled = |(row, &was_gone): (&Vec<f64>, &f64)| {
            effort.check()?;
            let (mut row, gone) = (times(row, &matrix), was_gone + dot_in_order(row, &gone));
            // Without this, each doubling would double the rounding error of the row's sum.
            let scale =
                if gone < MOSTLY_GONE { (1.0 - gone) / row.iter().sum::<f64>() } else { 1.0 };
            row.iter_mut().for_each(|x| *x = if *x > NEGLIGIBLE { *x * scale } else { 0.0 });
            Ok((row, gone))
        };
        let rows = matrix.par_iter().zip(&gone).with_min_len(ROWS_PER_THREAD).map(doubled);
        (matrix, gone) = rows.collect::<Result<_, Stopped>>()?;
    }
    effort.budget.tally.steps("squaring", doublings as usize, false);
    let error = DROPS * NEGLIGIBLE * size as f64 * 2f64.powi(doublings);
    let end = apply(start, &matrix);
    Ok(Transient { end, integral, error, rounding: ROUNDING, ..Transient::default() })
}
