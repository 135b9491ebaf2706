//! Counts of the work that was done. They hold no times, so they are the same in every run.

use std::sync::{Mutex, PoisonError};

use serde::Serialize;

/// How much work a run took.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Statistics {
    /// How often a chain was grown where it had lost mass.
    pub rounds: u64,
    /// The most states that a chain or a moving projection held.
    pub peak_states: usize,
    /// The methods that moved a distribution through time, in the order of their names.
    pub methods: Vec<MethodStatistics>,
}

/// The work of one method.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct MethodStatistics {
    /// Such as `uniformization`.
    pub name: &'static str,
    /// Its products with the matrix of rates, its linear solves or its squarings.
    pub steps: u64,
    /// The segments of time that it tried and had to give up.
    pub rejected: u64,
}

/// Where all parts of one run add their counts.
#[derive(Debug, Default)]
pub struct Tally(Mutex<Statistics>);

impl Tally {
    fn with<T>(&self, work: impl FnOnce(&mut Statistics) -> T) -> T {
        work(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }

    pub fn round(&self) {
        self.with(|all| all.rounds += 1);
    }

    pub fn states(&self, states: usize) {
        self.with(|all| all.peak_states = all.peak_states.max(states));
    }

    /// For each segment of time that the method `name` has tried.
    pub fn steps(&self, name: &'static str, steps: usize, is_rejected: bool) {
        self.with(|Statistics { methods, .. }| {
            let at =
                methods.binary_search_by_key(&name, |method| method.name).unwrap_or_else(|at| {
                    methods.insert(at, MethodStatistics { name, steps: 0, rejected: 0 });
                    at
                });
            methods[at].steps += steps as u64;
            methods[at].rejected += u64::from(is_rejected);
        });
    }

    pub fn statistics(&self) -> Statistics {
        self.with(|all| all.clone())
    }
}
