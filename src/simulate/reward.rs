//! What a run earns.

use super::path::{Failure, Path, Simulator, Watcher};
use crate::base::time::Moment;
use crate::expr::{Compiled, Expr, mean};
use crate::network::Phase;

/// `rate` is earned per unit of time, until `goal` holds or, with no goal, until `end`.
#[derive(Clone, Copy)]
pub struct Earning<'a> {
    pub rate: &'a Expr,
    pub goal: Option<&'a Expr>,
    pub end: Moment,
}

enum Rate {
    Steady(Compiled),
    Varying(Expr),
}

struct Earner<'a> {
    rate: &'a Rate,
    now: f64,
    goal: Option<&'a Compiled>,
    earned: f64,
}

impl Watcher for Earner<'_> {
    #[inline]
    fn stay(&mut self, state: &[f64], duration: f64) {
        let rate = match self.rate {
            Rate::Steady(rate) => rate.eval(state),
            Rate::Varying(rate) => {
                mean(&rate.filled(&|slot| Expr::Number(state[slot])), self.now, self.now + duration)
            }
        };
        // A run that has come to rest stays for ever.
        self.earned += if rate == 0.0 { 0.0 } else { rate * duration };
        self.now += duration;
    }

    #[inline]
    fn ends_in(&mut self, state: &[f64]) -> bool {
        self.goal.is_some_and(|goal| goal.holds(state))
    }
}

/// Adds up an [`Earning`] along runs.
pub struct Accountant {
    /// By phase, the rate and the goal.
    formulas: Vec<(Rate, Option<Compiled>)>,
    stops: Vec<Moment>,
    /// The times before the end at which the sum so far is wanted too.
    earlier: Vec<Moment>,
    end: Moment,
}

impl Accountant {
    pub fn new(
        simulator: &Simulator,
        Earning { rate, goal, end }: Earning,
        earlier: &[f64],
    ) -> Self {
        let earlier = Vec::from_iter(earlier.iter().copied().map(Moment::at));
        let formulas = |phase: &Phase| {
            let compiled = |expr: &Expr| phase.formula(expr).compiled();
            let rate = match rate.during(phase.clock) {
                rate if rate.reads_time() => Rate::Varying(rate),
                rate => Rate::Steady(compiled(&rate)),
            };
            (rate, goal.map(compiled))
        };
        Self {
            formulas: simulator.system.phases.iter().map(formulas).collect(),
            stops: simulator.stops(earlier.iter().copied(), end),
            earlier,
            end,
        }
    }

    /// The sum at each earlier time and at the end. That is infinite for a run that comes to rest
    /// short of its goal.
    pub fn follow(&self, path: &mut Path) -> Result<Vec<f64>, Failure> {
        let (mut earned, mut sums) = (0.0, Vec::new());
        for (at, &stop) in self.stops.iter().enumerate() {
            path.arrive(stop)?;
            sums.extend((self.earlier.get(sums.len()) == Some(&stop)).then_some(earned));
            let (rate, goal) = &self.formulas[path.phase()];
            let mut earner = Earner { rate, now: stop.time, goal: goal.as_ref(), earned };
            let duration = self.stops.get(at + 1).unwrap_or(&self.end).time - stop.time;
            if earner.ends_in(path.state()) || path.advance(duration, &mut earner)? {
                sums.resize(self.earlier.len() + 1, earner.earned);
                return Ok(sums);
            }
            earned = earner.earned;
        }
        sums.push(if self.formulas[0].1.is_some() { f64::INFINITY } else { earned });
        Ok(sums)
    }
}
