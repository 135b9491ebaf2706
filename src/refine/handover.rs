//! The distribution of settled cells, as the start of what follows.

use crate::expr::Expr;
use crate::network::{Outcomes, Unplaced};
use crate::solve::MeanBounds;
use crate::solve::evolution::Evolution;

/// Up to this many states, all of a finite model are kept, so that its graph decides what it can.
const KEPT_WHOLE: usize = 5_000;
/// The unlikeliest states are left out, up to this share of the mass that may be lost.
const TRIMMED_SHARE: f64 = 0.5;
/// More than all states together can lose to underflow.
const UNDERFLOW: f64 = 1e-290;

/// `with_means` asks for what means and the long run need to know of the mass that is lost.
pub fn taken(evolution: &dyn Evolution, most_lost: f64, with_means: bool) -> (Outcomes, Unplaced) {
    let (kept, mass, missing) = (evolution.kept(), evolution.mass(), evolution.missing());
    let variables = &kept.system().variables;
    let is_whole = kept.is_complete() && mass.len() <= KEPT_WHOLE;
    let mut sizes = Vec::from_iter(mass.iter().copied().filter(|&mass| mass > 0.0));
    sizes.sort_unstable_by(f64::total_cmp);
    let mut room = if is_whole { 0.0 } else { TRIMMED_SHARE * most_lost };
    let is_kept = |&&size: &&f64| {
        room -= size;
        room < 0.0
    };
    let least = sizes.iter().find(is_kept).copied().unwrap_or(f64::INFINITY);
    let trimmed: f64 = sizes.iter().filter(|&&size| size < least).sum();

    let columns = Vec::from_iter((0..variables.len()).map(|at| evolution.values(&Expr::Slot(at))));
    let state = |at: usize| (columns.iter().map(|column| column[at]).collect(), mass[at]);
    let states: Outcomes = (0..mass.len()).filter(|&at| mass[at] >= least).map(state).collect();
    let mut unplaced = Unplaced {
        norm_error: missing.norm_error,
        rounding: missing.rounding,
        is_partial: !is_whole || states.len() < mass.len(),
        ..Unplaced::anywhere(variables, missing.lost + missing.dropped + trimmed + UNDERFLOW)
    };
    if with_means {
        let means = MeanBounds::until_now(evolution);
        let most = |at| means.proven(&Expr::Slot(at)).map_or(f64::INFINITY, |range| range.high);
        unplaced.lost_counts = (0..variables.len()).map(most).collect();
        unplaced.ranges = means.ranges();
    }
    (states, unplaced)
}
