//! Arithmetic and logic on the answers to several measures.

use crate::expr::{Expr, Interval};
use crate::network::System;
use crate::property::StateFormula;
use crate::solve::answer::Guesses;
use crate::solve::{Answer, Bounds, Effort, Occupancy};

/// The value of `expr` in the initial state, where the name `i` stands for `parts[i]`.
pub fn combine(system: &System, expr: &Expr, parts: Vec<Answer>, effort: &Effort) -> Answer {
    let formula = system.phases[0].formula(expr);
    let combined = |bounds: Vec<Bounds>| {
        let range = formula.range(&|leaf| match (leaf, StateFormula::nested_index(leaf)) {
            (_, Some(at)) => Interval { low: bounds[at].lower, high: bounds[at].upper },
            (Expr::Slot(slot), _) if !system.has_partial_start() => {
                let counts = || system.starts.iter().map(|(state, _)| state[*slot]);
                Interval {
                    low: counts().fold(f64::INFINITY, f64::min),
                    high: counts().fold(f64::NEG_INFINITY, f64::max),
                }
            }
            _ => Interval::ANYTHING,
        });
        if range == Interval::ANYTHING {
            return Bounds::ANY_NUMBER;
        }
        let whole = Bounds { lower: range.low, upper: range.high, error: 0.0 };
        // The solver has the same share in this window as in those of the parts.
        let total = |of: fn(Bounds) -> f64| bounds.iter().map(|&b| of(b) * weight(b)).sum::<f64>();
        let share = total(|part| part.error.min(part.window())) / total(Bounds::window);
        Bounds { error: if share > 0.0 { share * whole.window() } else { 0.0 }, ..whole }
    };
    let times = parts.iter().map(|part| part.course.len()).min().unwrap_or(0);
    let course = (0..times).map(|at| combined(parts.iter().map(|part| part.course[at]).collect()));
    let mut whole = Answer {
        course: course.collect(),
        ..Answer::new(combined(parts.iter().map(|part| part.bounds).collect()), effort)
    };
    let mut guesses = Guesses::default();
    for part in parts {
        add_occupancy(&mut whole.occupancy, &part.occupancy, weight(part.bounds));
        whole.stopped = whole.stopped.or(part.stopped);
        whole.can_improve |= part.can_improve;
        whole.has_escapes |= part.has_escapes;
        whole.tolerances.ceiling = whole.tolerances.ceiling.max(part.tolerances.ceiling);
        guesses.add(part.obstacle);
        guesses.core = guesses.core.or(part.core);
        // A probability is asked to leave little weight to the cut for its own size.
        let size = part.bounds.magnitude().clamp(SMALLEST_SIZE, 1.0);
        guesses.cut_weight = guesses.cut_weight.max(part.cut_weight / size);
    }
    whole.resting_on(guesses)
}

/// Keeps the weight of a part that is 0, or nearly, within the range of a double.
const SMALLEST_SIZE: f64 = 1e-100;

/// Each part counts by its relative window, as it does in a product or a ratio.
fn weight(part: Bounds) -> f64 {
    part.magnitude().max(SMALLEST_SIZE).recip()
}

fn add_occupancy(sum: &mut Vec<Occupancy>, part: &[Occupancy], weight: f64) {
    sum.resize_with(sum.len().max(part.len()), Occupancy::default);
    for (sum, part) in sum.iter_mut().zip(part) {
        sum.times.resize(sum.times.len().max(part.times.len()), 0.0);
        sum.times.iter_mut().zip(&part.times).for_each(|(sum, time)| *sum += weight * time);
        sum.stranded.extend(part.stranded.iter().map(|&(node, mass)| (node, weight * mass)));
    }
}
