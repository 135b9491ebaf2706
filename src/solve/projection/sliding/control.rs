//! The rate and the cut of each [sliding](super) segment, from how the last ones went.
//! The numbers were tuned on sir, seir and the repressilator.

use super::{Moved, Slide, slide};
use crate::solve::Role;
use crate::solve::matrix::lines;
use crate::solve::matrix::vector::norm;
use crate::solve::projection::allowance::Share;
use crate::solve::projection::lattice::Lattice;
use crate::solve::projection::segment::{Halt, Segment, Size, Start};
use crate::solve::transient::uniformization::OTHER_ROUNDINGS;

/// The part of a segment's share that should be cut off the ends of the lines.
const AIM: f64 = 0.8;
/// The cut changes as this power of the factor by which the last missed that aim, within limits.
const GAIN: f64 = 0.7;
const LEAST_CHANGE: f64 = 0.01;
const MOST_CHANGE: f64 = 3.0;
/// A segment that is repeated cuts at most this share of that.
const AFTER_FAILURE: f64 = 0.7;
const FIRST_CUT: f64 = 0.2;
/// A state sets the rate if it has this many times the value at which lines are cut.
const SETS_RATE: f64 = 3.0;
/// The rate lies this much above the fastest such state,
const LEAST_HEADROOM: f64 = 1.01;
/// and higher by this share of its last rise.
const HEADROOM_PER_RISE: f64 = 0.7;
/// Nothing is known of the rise before the first segment.
const FIRST_HEADROOM: f64 = 2.0;
/// If states that were too fast took this part of what may be lost, the segment is repeated at
/// twice the rate.
const MOST_TOO_FAST: f64 = 0.5;
/// A segment's share is spread over this many lines and steps more than are known, which matters
/// at the start, where there is one line.
pub const LINES_TO_COME: usize = 10;
const TAIL_STEPS: f64 = 10.0;
/// A fixed projection has about this many times the states, as it also holds those that are to come.
const FIXED_MARGIN: f64 = 2.0;
/// The relative rounding of a step. It scales each inflow apart, so it has twice the operations of
/// a step among fixed states.
const ROUNDING: f64 = 4.0 * f64::EPSILON;
/// Where rates vary, a segment has at least this many steps, so that its last ones do not reach far
/// past its end.
const LEAST_VARYING_STEPS: f64 = 30.0;
/// Its Poisson tail then counts on both sides, for several steps, and gets this share of that error.
const VARYING_TAIL_SHARE: f64 = 1e-3;

pub struct SlidingControl {
    /// The value at which lines are cut, over a segment's share for each line and step.
    cut: f64,
    /// The rate over that of the fastest state that matters.
    pub headroom: f64,
    /// The cost of a step over that of one in a fixed projection. It is high where lines are short.
    pub overhead: f64,
}

impl Default for SlidingControl {
    fn default() -> Self {
        Self { cut: FIRST_CUT, headroom: FIRST_HEADROOM, overhead: 1.0 }
    }
}

impl SlidingControl {
    /// `None` if too much was lost. Also returns the cost.
    pub fn attempt(
        &mut self,
        lattice: &mut Lattice,
        start: &Start,
        duration: f64,
        share: Share,
    ) -> Result<(Option<Segment>, f64), Halt> {
        let (mass, rate) = (norm(&start.distribution.mass), self.headroom * start.fastest);
        let (rate, tail) = match start.signals {
            [] => (rate, share.for_tail()),
            _ => {
                (rate.max(LEAST_VARYING_STEPS / duration), VARYING_TAIL_SHARE * share.for_method())
            }
        };
        let chances =
            (start.distribution.rows.len() + LINES_TO_COME) as f64 * (rate * duration + TAIL_STEPS);
        let (least, most_lost) = (self.cut * share.aim / chances, share.most_lost());
        let settings = Slide { duration, rate, least, tail, most_too_fast: most_lost };
        let moved = slide(lattice, start, &settings)?;
        let count =
            |is_rejected| start.effort.budget.tally.steps("sliding", moved.steps, is_rejected);
        if moved.too_fast > MOST_TOO_FAST * most_lost {
            count(true);
            self.headroom *= 2.0;
            return Ok((None, moved.cost));
        }
        // All that is kept is a lower bound, so what it lacks of the mass is an upper bound on the
        // loss.
        let rounding = ROUNDING * (moved.steps as f64 + OTHER_ROUNDINGS);
        let mut kept = norm(&moved.distribution.mass);
        if start.keeps_times {
            kept = kept.min(norm(&moved.times.mass) / duration);
        }
        let lost = (mass - moved.yes - moved.no - kept).max(0.0);
        let two_sided = share.norm_weight * moved.norm_error;
        self.cut *= (AIM * share.aim / (lost + two_sided - moved.too_fast).max(0.0))
            .powf(GAIN)
            .clamp(LEAST_CHANGE, MOST_CHANGE);
        self.cut = self.cut.min(chances);
        let is_rejected = two_sided.is_nan() || lost + two_sided > most_lost;
        count(is_rejected);
        if is_rejected {
            self.cut *= AFTER_FAILURE;
            return Ok((None, moved.cost));
        }
        let mut absorbed = start.absorbed;
        absorbed.add(Role::Yes, moved.yes);
        absorbed.add(Role::No, moved.no);
        absorbed.error += lost + rounding * mass;
        absorbed.rounding += rounding;
        absorbed.norm_error += moved.norm_error;
        let least = SETS_RATE * least;
        let fastest = moved.distribution.fastest(lattice, least);
        let rise = (fastest / start.fastest - 1.0).clamp(0.0, 1.0);
        self.headroom = LEAST_HEADROOM + HEADROOM_PER_RISE * rise;
        let fixed =
            lines::step_cost(moved.states, moved.distribution.rows.len(), lattice.channels());
        self.overhead = (moved.step_cost / (FIXED_MARGIN * fixed.max(1.0))).max(1.0);
        let step_cost = moved.step_cost / self.overhead;
        let size = Size { fastest, least, step_cost, positions: moved.states };
        let Moved { distribution, times, cost, .. } = moved;
        Ok((Some(Segment { duration, distribution, times, absorbed, size }), cost))
    }
}
