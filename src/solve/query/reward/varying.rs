//! Rewards that vary with time, such as the firings of a reaction under a signal.

use super::expectation::{Missing, WeightedSum, expectation};
use crate::base::time::Moment;
use crate::chain::Chains;
use crate::expr::Interval;
use crate::property::{Reward, Span};
use crate::solve::answer::Guesses;
use crate::solve::longrun::drift::Obstacle;
use crate::solve::query::forward::ForwardPass;
use crate::solve::varying::reward_ranges;
use crate::solve::{Answer, Bounds, Effort};

/// With no bound on the reward, lost mass is taken to earn this many times the most that kept does.
const GUESSED: f64 = 2.0;

/// For a reward at the time `end`, or up to it.
pub fn solve(chains: &Chains, reward: &Reward, end: f64, times: &[f64], effort: &Effort) -> Answer {
    let ([kept, anywhere], mut guesses) =
        (reward_ranges(chains, &reward.value, end), Guesses::default());
    let outside = if chains.is_complete() {
        kept
    } else if (anywhere.high - anywhere.low).is_finite() {
        anywhere
    } else {
        guesses.add(Some(Obstacle::Because("a rate varies continuously with time")));
        Interval { low: GUESSED * kept.low, high: GUESSED * kept.high }
    };
    let (mut forward, mut course) = (ForwardPass::new(chains, effort, false), Vec::new());
    let is_cumulative = matches!(reward.span, Span::Cumulative(_));
    forward.reward = is_cumulative.then_some(&reward.value);
    forward.run_through(&[times, &[end]].concat(), Moment::after(end), |forward, time| {
        let missing = Missing::from(forward.absorbed);
        if !is_cumulative {
            let phase = forward.current_phase();
            let now = reward.value.during(phase.clock).at_time(time);
            let values = forward.chain().evaluate(&now, phase);
            return course.push(expectation(&forward.mass, &values, missing, outside));
        }
        // No more mass was missing at any earlier time.
        let worth = Interval { low: outside.low * time, high: outside.high * time };
        let Interval { low, high } = forward.earned;
        let [below, above] = [low, high].map(|earned| {
            let sum = WeightedSum::default().plus(&[1.0], &[earned]);
            sum.bounds(missing, worth, kept.high.max(-kept.low) * time)
        });
        course.push(Bounds {
            lower: below.lower,
            upper: above.upper,
            error: above.error + high - low,
        });
    });
    let bounds = course.pop().unwrap_or(Bounds::ANY_NUMBER);
    let (occupancy, stopped) = (forward.occupancy, forward.stopped);
    Answer { course, occupancy, stopped, ..Answer::new(bounds, effort) }.resting_on(guesses)
}
