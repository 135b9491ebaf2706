//! The value of a query in each state of a chain.

use super::chain::{Chain, TICK};
use super::parse::Reward;
use super::term::{Query, Term};

impl Chain {
    pub fn check(&self, term: &Term) -> Vec<f64> {
        self.values(&term.resolved(&self.names), 0.0)
    }

    fn values(&self, term: &Term, time: f64) -> Vec<f64> {
        match term {
            Term::Query(query, parts) => self.answer(query, parts),
            Term::Call(filter, parts) => {
                assert!(filter == "filter" && parts[0] == Term::Name("sum".into()), "{term:?}");
                self.everywhere(self.values(&parts[1], time).iter().sum())
            }
            Term::Apply(op, parts) if term.has(&|part| matches!(part, Term::Query(..))) => {
                let parts: Vec<_> = parts.iter().map(|part| self.values(part, time)).collect();
                let value = |state: usize| self.arithmetic.apply(*op, |at| parts[at][state]);
                (0..self.states.len()).map(value).collect()
            }
            _ => self.states.iter().map(|state| self.arithmetic.value(term, state, time)).collect(),
        }
    }

    fn everywhere<T: Clone>(&self, value: T) -> Vec<T> {
        vec![value; self.states.len()]
    }

    /// Where `term` holds at a time.
    fn condition<'a>(&'a self, term: &'a Term) -> impl Fn(f64) -> Vec<bool> + 'a {
        let at = |time| Vec::from_iter(self.values(term, time).iter().map(|&value| value != 0.0));
        let always = (!term.reads(&Term::Time)).then(|| at(0.0));
        move |time| always.clone().unwrap_or_else(|| at(time))
    }

    pub fn reward(&self, name: &str) -> Reward {
        let mut all = self.rewards.iter().zip(1..);
        let found = all.find(|((own, _), number)| own == name || number.to_string() == name);
        let ((_, items), _) = found.unwrap_or_else(|| panic!("there is no reward {name}"));
        items.iter().map(|(action, term)| (action.clone(), term.resolved(&self.names))).collect()
    }

    /// Takes `values` from `end` back to the start. At each moment, `settle` gives their values to
    /// the states that decide the question, and says which others are live.
    fn sweep(
        &self,
        mut values: Vec<f64>,
        end: f64,
        reward: &Reward,
        settle: impl Fn(f64, &mut [f64]) -> Vec<bool>,
    ) -> Vec<f64> {
        assert_eq!(end % TICK, 0.0);
        for tick in (0..=(end / TICK) as usize).rev() {
            let time = tick as f64 * TICK;
            settle(time, &mut values);
            values = self.before_events(tick, &values);
            if tick > 0 {
                let live = settle(time - TICK / 2.0, &mut values);
                values = self.back(values, &live, reward, time);
            }
        }
        values
    }

    /// [`sweep`](Self::sweep) from the end of time. Nothing that `settle` does changes after `end`.
    fn sweep_for_ever(
        &self,
        end: f64,
        (reward, counts): (&Reward, bool),
        closed: impl Fn(f64) -> f64,
        settle: impl Fn(f64, &mut [f64]) -> Vec<bool>,
    ) -> Vec<f64> {
        let (end, mut values, nothing) = (end.max(self.settled), self.everywhere(0.0), Vec::new());
        let live = settle(end + TICK / 2.0, &mut values);
        let values = self.for_ever(values, &live, (reward, counts), closed);
        self.sweep(values, end, if counts { reward } else { &nothing }, settle)
    }

    fn answer(&self, query: &Query, parts: &[Term]) -> Vec<f64> {
        let (zeros, nothing) = (self.everywhere(0.0), &Reward::new());
        let all_move = |_: f64, _: &mut [f64]| self.everywhere(true);
        let long_run = |reward| self.sweep_for_ever(0.0, (&reward, false), |mean| mean, all_move);
        match query {
            &Query::Until([from, to]) => {
                let (hold, goal) = (self.condition(&parts[0]), self.condition(&parts[1]));
                let settle = |time: f64, values: &mut [f64]| {
                    let (mut live, goal) = (hold(time), goal(time));
                    for (at, value) in values.iter_mut().enumerate() {
                        let is_reached = goal[at] && (from..=to).contains(&time);
                        live[at] &= !is_reached;
                        *value = if live[at] { *value } else { is_reached.into() };
                    }
                    live
                };
                match to {
                    f64::INFINITY => self.sweep_for_ever(from, (nothing, false), |_| 0.0, settle),
                    _ => self.sweep(zeros, to, nothing, settle),
                }
            }
            Query::Steady => long_run(vec![(None, parts[0].clone())]),
            Query::LongRun(name) => long_run(self.reward(name)),
            Query::Instant(name, time) => {
                self.sweep(self.earnings(&self.reward(name), *time).0, *time, nothing, all_move)
            }
            Query::Cumulative(name, time) => self.sweep(zeros, *time, &self.reward(name), all_move),
            Query::Reach(name) => {
                let goal = self.condition(&parts[0]);
                let settle = |time: f64, values: &mut [f64]| {
                    let live: Vec<bool> = goal(time).iter().map(|is_goal| !is_goal).collect();
                    values.iter_mut().zip(&live).filter(|(_, x)| !**x).for_each(|(x, _)| *x = 0.0);
                    live
                };
                let missed = self.sweep_for_ever(0.0, (nothing, false), |_| 1.0, settle);
                let earned = self.sweep_for_ever(0.0, (&self.reward(name), true), |_| 0.0, settle);
                infinite_where(missed, earned)
            }
            Query::Total(name) => {
                let (reward, earns) = (&self.reward(name), |mean| f64::from(mean > 0.0));
                let endless = self.sweep_for_ever(0.0, (reward, false), earns, all_move);
                infinite_where(endless, self.sweep_for_ever(0.0, (reward, true), |_| 0.0, all_move))
            }
        }
    }
}

/// `earned`, but infinite where there is a chance of that.
fn infinite_where(chances: Vec<f64>, earned: Vec<f64>) -> Vec<f64> {
    let mean = |(chance, earned)| if chance > 0.0 { f64::INFINITY } else { earned };
    chances.into_iter().zip(earned).map(mean).collect()
}
