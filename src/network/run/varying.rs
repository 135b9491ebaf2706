//! The rates of a phase as functions of time.

use super::dynamics::{Phase, Timing};
use super::law::is_rate;
use super::signals::separate;
use crate::base::limits;
use crate::base::problem::Problem;
use crate::base::time::Moment;
use crate::expr::{Expr, first_escape, mean, tight_range};
use crate::network::{Reaction, Variable};

/// The nodes and weights of five-point Gauss-Legendre quadrature on [−1, 1], from the middle out.
const QUADRATURE: [(f64, f64); 3] = [
    (0.0, 128.0 / 225.0),
    (0.538_469_310_105_683_1, 0.478_628_670_499_366_5),
    (0.906_179_845_938_664, 0.236_926_885_056_189_1),
];

impl Phase {
    /// For a channel that is timed [by state](Timing::ByState): its rate in `state` as an expression
    /// in time, which is proven not to be negative in the phase.
    pub fn law_in(&self, channel: usize, state: &[f64]) -> Result<Expr, Problem> {
        let mut terms = Vec::new();
        for reaction in self.reactions_of(channel) {
            if self.propensity(reaction, state)? > 0.0 {
                terms.push(self.checked_law_in(reaction, state)?);
            }
        }
        Ok(Expr::sum(terms))
    }

    /// A law that was read as one direction is never negative, even where a guard stops it.
    pub(super) fn require_no_reverse(&self, channel: usize, state: &[f64]) -> Result<(), Problem> {
        for reaction in self.reactions_of(channel).filter(|&at| self.reactions[at].is_half) {
            let law = self.unchecked_law_in(reaction, state);
            let escape = first_escape(&law, self.start.time, self.end, limits::RATE);
            if escape.is_some_and(|(_, value)| value < 0.0 && value.is_finite()) {
                self.checked_law_in(reaction, state)?;
            }
        }
        Ok(())
    }

    /// `expr` as a sum of parts in time, each times a part in the state, if it is one in this phase.
    pub fn separated(&self, expr: &Expr) -> Option<Vec<(Expr, Expr)>> {
        let domains: Vec<_> = self.variables().iter().map(Variable::domain).collect();
        let terms = separate(expr, [self.start.time, self.end], &domains)?;
        Some(terms.into_iter().map(|term| (term.in_time, term.in_state)).collect())
    }

    fn unchecked_law_in(&self, reaction: usize, state: &[f64]) -> Expr {
        self.reactions[reaction].propensity.filled(&|slot| Expr::Number(state[slot]))
    }

    fn checked_law_in(&self, reaction: usize, state: &[f64]) -> Result<Expr, Problem> {
        let law = self.unchecked_law_in(reaction, state);
        match first_escape(&law, self.start.time, self.end, limits::RATE) {
            None => Ok(law),
            Some((time, value)) => Err(self.reactions[reaction].bad_propensity(
                value,
                self.variables(),
                state,
                Some(time),
            )),
        }
    }

    /// The true propensity of one of [`reactions`](Self::reactions) at `time`.
    pub fn propensity_at(&self, reaction: usize, state: &[f64], time: f64) -> Result<f64, Problem> {
        let factor = self.propensity(reaction, state)?;
        let value = match self.timing(self.channel_of(reaction)) {
            Timing::Signal(signal) => factor * self.signal_at(signal, time),
            Timing::ByState if factor > 0.0 => {
                self.unchecked_law_in(reaction, state).at_time(time).constant().unwrap_or(f64::NAN)
            }
            _ => factor,
        };
        if !is_rate(value) {
            // It may only have dipped below 0 by rounding.
            self.checked_law_in(reaction, state)?;
        }
        Ok(value.max(0.0))
    }

    /// A number that the propensity does not pass from `start` to `end`. It may be infinite.
    pub fn propensity_bound(
        &self,
        reaction: usize,
        state: &[f64],
        start: f64,
        end: f64,
    ) -> Result<f64, Problem> {
        let factor = self.propensity(reaction, state)?;
        let highest = |expr: &Expr| tight_range(expr, start, end).high.max(0.0);
        Ok(match self.timing(self.channel_of(reaction)) {
            Timing::Signal(signal) if factor > 0.0 => factor * highest(&self.signals()[signal]),
            Timing::ByState if factor > 0.0 => highest(&self.checked_law_in(reaction, state)?),
            _ => factor,
        })
    }

    /// This phase in `pieces` of equal length, in each of which every rate is at its mean.
    pub(in crate::network) fn averaged(&self, pieces: usize) -> Vec<Self> {
        let cut = |at: usize| match at {
            0 => self.start,
            _ => Moment::at(
                self.start.time + (self.end - self.start.time) * at as f64 / pieces as f64,
            ),
        };
        let piece = |at: usize| {
            let (start, end) =
                (cut(at).time, if at + 1 < pieces { cut(at + 1).time } else { self.end });
            let means: Vec<f64> =
                self.signals().iter().map(|signal| mean(signal, start, end).max(0.0)).collect();
            let steady = |(index, reaction): (usize, &Reaction)| {
                let propensity = match self.timing(self.channel_of(index)) {
                    Timing::Constant => reaction.propensity.clone(),
                    Timing::Signal(signal) => {
                        Expr::Number(means[signal]).times(self.state_part(index).clone()).fold_top()
                    }
                    Timing::ByState => quadrature(&reaction.propensity, start, end),
                };
                Reaction { propensity, ..reaction.clone() }
            };
            self.with_steady_reactions(
                cut(at),
                end,
                self.reactions.iter().enumerate().map(steady).collect(),
            )
        };
        (0..pieces).map(piece).collect()
    }
}

/// The mean of a law that does not factor, as a formula in the state.
fn quadrature(law: &Expr, start: f64, end: f64) -> Expr {
    let nodes = QUADRATURE
        .iter()
        .copied()
        .chain(QUADRATURE[1..].iter().map(|(node, weight)| (-node, *weight)));
    let term = |(node, weight): (f64, f64)| {
        Expr::Number(weight / 2.0)
            .times(law.at_time(start.midpoint(end) + node * (end - start) / 2.0))
    };
    Expr::sum(nodes.map(term).collect())
}
