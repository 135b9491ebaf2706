//! A species on both sides of a reaction, as `B` is in `A + B <-> 2 B`.
//!
//! The directions follow the net change. Both need the molecules that stay, so a term that needs no
//! more than those, as `kf·A·B` does, says nothing for the reverse by reading `B`.

use super::expansion::{Leaf, Participants, trials, vanishes_without};
use crate::expr::{Domain, Expr};

/// A count so small that only the lowest power of it matters.
const VANISHING: f64 = 1e-12;

/// Marks the terms that add to the rate, and need a product only as the forward direction does.
pub fn mark(leaves: &mut [Leaf], participants: &Participants, domains: &[Domain]) {
    let Participants { made, staying, .. } = participants;
    if staying.is_empty() {
        return;
    }
    let is_new = |(slot, _): &&(usize, f64)| staying.iter().all(|(other, _)| other != slot);
    let new: Vec<(usize, f64)> = made.iter().filter(is_new).copied().collect();
    let needs_new = |leaf: &Leaf| vanishes_without(&leaf.term.meaning(), domains, &new);
    for leaf in leaves.iter_mut().filter(|leaf| leaf.needs_products) {
        let meaning = leaf.term.meaning();
        leaf.needs_what_is_made = needs_new(leaf)
            || stops_at_what_stays(&meaning, participants, domains)
            || staying.iter().any(|&(slot, stay)| order(&meaning, domains, slot) > stay + 0.5);
    }
    let is_forward = |leaf: &Leaf| leaf.is_positive && (leaf.is_idle || !leaf.needs_what_is_made);
    let has_forward = leaves.iter().any(is_forward);
    let is_bare = |leaf: &Leaf| leaf.constants.is_empty() && !leaf.needs_reactants;
    let bare = leaves.iter().filter(|leaf| is_bare(leaf) && leaf.needs_products);
    // The `+ B` of `kf·A·B − B² + B` has no constant to show where it belongs.
    let completes_reverse = leaves.iter().any(|leaf| leaf.is_positive && !is_bare(leaf))
        && stops_at_what_stays(
            &Expr::sum(bare.map(|leaf| leaf.term.meaning()).collect()),
            participants,
            domains,
        );
    let taken = leaves.iter().filter(|leaf| !leaf.is_positive && !leaf.is_idle);
    let taken: Vec<Vec<String>> = taken.map(|leaf| leaf.term.variable_part()).collect();
    for leaf in leaves.iter_mut().filter(|leaf| leaf.is_positive && leaf.needs_products) {
        let is_placed = leaf.is_idle
            || needs_new(leaf)
            || leaf.needs_what_is_made && has_forward
            || is_bare(leaf) && completes_reverse
            || !leaf.needs_reactants && taken.contains(&leaf.term.variable_part());
        (leaf.is_catalysed, leaf.needs_products) = (!is_placed, is_placed);
    }
}

/// Whether `rate` is 0 where there are only the molecules that stay, as `B·(B − 1)` is.
pub fn stops_at_what_stays(rate: &Expr, participants: &Participants, domains: &[Domain]) -> bool {
    let is_zero = |fixed| trials(rate, domains, &[fixed]).iter().all(|value| *value == 0.0);
    participants.staying.iter().copied().any(is_zero)
}

/// The power of a count with which `rate` starts from 0.
fn order(rate: &Expr, domains: &[Domain], slot: usize) -> f64 {
    let [once, twice] = [1.0, 2.0].map(|n| trials(rate, domains, &[(slot, n * VANISHING)])[0]);
    (twice / once).log2()
}
