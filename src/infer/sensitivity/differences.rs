//! A derivative from two more solves, for chains that are too stiff for the two passes or whose
//! rates vary with time.

use crate::base::budget::{Budget, Stopped};
use crate::plan::Plan;
use crate::refine::accuracy::Accuracy;
use crate::refine::rounds::{RoundSettings, Rounds};

/// The relative step to each side, and the relative window of each solve. For an elasticity between
/// 0.1 and 10, each then costs about a digit in four.
pub const STEP: f64 = 0.002;
const REL_WINDOW: f64 = 1e-7;
/// Bounds that fall short of that window still serve while they are this much closer than the step.
const LEAST_SHARPNESS: f64 = 100.0;

/// The middle of narrow bounds on one question of `plan`.
pub fn value(
    plan: &Plan,
    index: usize,
    settings: &RoundSettings,
    budget: &Budget,
) -> Result<f64, Stopped> {
    let settings = settings.for_accuracy(Accuracy::new(None, Some(REL_WINDOW)));
    let rounds = Rounds::run(plan, &settings, budget).map_err(|_| Stopped::NoProgress)?;
    let bounds = rounds.findings[index].as_ref().map(|finding| finding.answer.bounds);
    let sharp = bounds.filter(|b| LEAST_SHARPNESS * b.window() <= STEP * b.lower.abs());
    sharp.map(|b| b.lower.midpoint(b.upper)).ok_or(rounds.stopped.unwrap_or(Stopped::NoProgress))
}
