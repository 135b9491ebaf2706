//! Splitting a reversible law into its forward and its reverse propensity.
//!
//! The halves are sums of the law's own terms, so their difference is the law whatever is decided
//! here. Whether each is at least 0 is checked in every state that is expanded.

mod cancellation;
mod catalysts;
mod directions;
mod expansion;
pub mod open;
mod partners;
mod term;

pub use expansion::trials;
pub use partners::counting_partners;
pub use term::Algebra;

use crate::base::problem::Problem;
use crate::expr::{Expr, is_never_negative};
use directions::Directions;
use expansion::{Expansion, Participants};
use term::sum;

pub enum Split {
    NeverNegative,
    /// No part of it is a reverse, though it is not proven never to be negative.
    OneWay,
    /// The forward and the reverse law.
    Halves([Expr; 2]),
    /// The halves of each of two readings.
    Unclear([[Expr; 2]; 2]),
}

impl Split {
    pub fn is_one_way(&self) -> bool {
        matches!(self, Self::NeverNegative | Self::OneWay)
    }
}

/// A count that a reaction changes: its slot, and the molecules on the left and on the right.
pub type Change = (usize, [f64; 2]);

/// `is_asked` says that the user takes the law for a difference of two rates.
pub fn split(
    algebra: &mut Algebra,
    law: &Expr,
    changes: &[Change],
    is_asked: bool,
) -> Result<Split, Problem> {
    if is_never_negative(&algebra.symbols.meaning(law)?, algebra.domains) {
        return Ok(Split::NeverNegative);
    }
    // In `2 X <-> X` both directions need the reactant, so it is read as `X <-> 2 X`.
    let has_catalyst = |gains: bool| {
        changes.iter().any(|(_, [left, right])| left.min(*right) > 0.0 && (right > left) == gains)
    };
    let is_mirrored = has_catalyst(false) && !has_catalyst(true);
    let mut participants = Participants::default();
    for &(slot, [left, right]) in changes {
        match if is_mirrored { [right, left] } else { [left, right] } {
            [left, right] if right > left => {
                participants.made.push((slot, right));
                participants.staying.extend((left > 0.0).then_some((slot, left)));
            }
            [left, 0.0] => participants.used_up.push((slot, left)),
            _ => {}
        }
    }
    let mut term = algebra.term(law)?;
    term.negated ^= is_mirrored;
    let mut expansion = Expansion::new(algebra, term, &participants)?;
    catalysts::mark(&mut expansion.leaves, &participants, algebra.domains);
    let halves = |reading: &[bool]| {
        let mut halves = [false, true].map(|is_reverse| {
            let chosen: Vec<bool> = reading.iter().map(|side| *side == is_reverse).collect();
            sum(&expansion.terms(&chosen), is_reverse)
        });
        halves.rotate_left(is_mirrored.into());
        halves
    };
    let has_reverse = |reading: &[bool]| {
        let mut leaves = expansion.leaves.iter().zip(reading);
        leaves.any(|(leaf, side)| *side != is_mirrored && !leaf.is_idle)
    };
    Ok(match Directions::read(&expansion.leaves, &participants, algebra.domains, is_asked) {
        Ok(reading) if !has_reverse(&reading) => Split::OneWay,
        Ok(reading) => {
            let [forward, reverse] = halves(&reading);
            let halves = [forward.within_limits()?, reverse.within_limits()?];
            match cancellation::without_shared_terms(algebra, &halves)? {
                Some(shorter) => Split::Unclear([halves, shorter]),
                None => Split::Halves(halves),
            }
        }
        Err(readings) => Split::Unclear(readings.map(|reading| halves(&reading))),
    })
}
