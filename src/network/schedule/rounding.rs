//! What a closed form loses to rounding.
//!
//! Its coefficients are worked out in floating point, and its start comes from the stage before. A
//! small error in either stays small beside the terms, but not always beside their sum, and a rule
//! that grows multiplies it.

use crate::expr::{Compiled, Expr};

/// The relative error of a coefficient, which takes a few operations.
const COEFFICIENT_ERROR: f64 = 4.0 * f64::EPSILON;
/// The error that a closed form may have, relative to the variable's size.
pub const FORMULA_ERROR: f64 = 1e-12;
/// On its way up from 0, a variable is taken to be up to this many times its size. The errors of
/// earlier stages may add up to this many times [`FORMULA_ERROR`].
const LENIENCE: f64 = 100.0;
/// An error of this share of all that the variable has been leaves not even an estimate.
const LOST: f64 = 1e-3;
/// A stage is looked at this often. The size of the variable is the largest within this many looks,
/// so that a zero of a wave does not count.
const LOOKS: usize = 32;
const NEARBY: usize = 3;

/// Formulas in time that bound the error of a closed form, to first order.
pub struct Rounding {
    /// What the variable would be if none of its terms cancelled.
    pub terms: Expr,
    /// By how much an error in its start has grown.
    pub growth: Expr,
}

/// What a variable takes from one stage into the next.
#[derive(Clone, Copy, Default)]
pub struct Carried {
    error: f64,
    largest: f64,
    /// Whether no stage was charged for the error, as it comes from underflow or from an event that cancels.
    is_uncharged: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Digits {
    Kept,
    /// Enough are left for an estimate.
    Some,
    Lost,
}

impl Carried {
    /// An event sets `slot` to `value`, a function of all variables, which passes their errors on.
    pub fn assign(all: &mut [Self], slot: usize, before: &[f64], value: impl Fn(&[f64]) -> f64) {
        let (new, mut nudged, mut error) = (value(before), before.to_vec(), 0.0);
        for (read, own) in all.iter().enumerate().filter(|(_, own)| own.error > 0.0) {
            nudged[read] += own.error / LOST;
            error += ((value(&nudged) - new).abs() * LOST).max(0.0);
            nudged[read] = before[read];
        }
        let own = &mut all[slot];
        own.is_uncharged |= error * before[slot].abs() > 2.0 * own.error * new.abs();
        own.error = error;
    }
}

impl Rounding {
    /// How good `formula` is from `start` to `end`. `later` are times up to the horizon.
    pub fn charge(
        &self,
        formula: &Expr,
        [start, end]: [f64; 2],
        later: &[f64],
        carried: &mut Carried,
    ) -> Digits {
        let [value, terms, growth] = [formula, &self.terms, &self.growth].map(Compiled::in_time);
        // The looks are uneven, so that no wave has a zero at each.
        let share = |look: usize| (look as f64 / LOOKS as f64).powf(1.1);
        let times: Vec<f64> = (0..=LOOKS).map(|look| start + share(look) * (end - start)).collect();
        let later = later.iter().filter(|&&time| time > end);
        let sizes: Vec<f64> = times.iter().chain(later).map(|&t| value.eval(&[t]).abs()).collect();
        let largest = |sizes: &[f64]| sizes.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let (before, mut digits) = (carried.error, Digits::Kept);
        let accepted = if carried.is_uncharged { 0.0 } else { before };
        for (look, &time) in times.iter().enumerate() {
            let (first, last) = (look.saturating_sub(NEARBY), (look + NEARBY).min(LOOKS));
            let nearby = largest(&sizes[first..=last]);
            let allowed = FORMULA_ERROR * largest(&sizes[first..]).min(LENIENCE * nearby);
            let grown = growth.eval(&[time]);
            // What is 0 times infinity here has no error.
            let own = (COEFFICIENT_ERROR * terms.eval(&[time])).max(0.0);
            let inherited = (before * grown).max(0.0);
            (carried.error, carried.largest) = (own + inherited, carried.largest.max(nearby));
            if end > start && (own > allowed || inherited > accepted.max(LENIENCE * allowed)) {
                let is_lost = grown > 1.0 && carried.error > LOST * carried.largest;
                digits = digits.max(if is_lost { Digits::Lost } else { Digits::Some });
            }
        }
        // Inside a stage the solver encloses the formula, but the next one starts from a number.
        if end > start && *formula != Expr::Number(0.0) {
            carried.is_uncharged =
                [terms, growth].iter().any(|x| x.eval(&[end]) < f64::MIN_POSITIVE);
            if carried.is_uncharged {
                carried.error = carried.error.max(f64::MIN_POSITIVE * sizes[0].max(1.0));
            }
        }
        digits
    }
}
