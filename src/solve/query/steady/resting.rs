//! The steady state as an evolution that has come to its end, so that any reader can read it.

use crate::base::time::Moment;
use crate::chain::Chains;
use crate::expr::Expr;
use crate::network::System;
use crate::solve::answer::SteadyState;
use crate::solve::evolution::{Evolution, Kept, Reader, Tolerance};
use crate::solve::expectation::{Missing, WeightedSum};

struct Resting<'a> {
    chains: &'a Chains,
    steady: &'a SteadyState,
}

impl SteadyState {
    /// `chains` are those that it was found on, or have grown from them.
    pub fn show(&self, chains: &Chains, reader: &mut dyn Reader) {
        let resting = Resting { chains, steady: self };
        reader.read(&resting);
        reader.finish(&resting);
    }
}

impl Kept for Resting<'_> {
    fn system(&self) -> &System {
        &self.chains.system
    }

    fn is_complete(&self) -> bool {
        self.chains.is_whole()
    }

    fn lost_counts(&self) -> Option<&[f64]> {
        Some(&self.steady.lost_counts)
    }

    fn for_each(&self, phase: usize, visit: &mut dyn FnMut(&[f64])) {
        self.chains.for_each(phase, visit);
    }
}

impl Evolution for Resting<'_> {
    fn kept(&self) -> &dyn Kept {
        self
    }

    fn phase(&self) -> usize {
        self.chains.phases.len() - 1
    }

    fn time(&self) -> f64 {
        f64::INFINITY
    }

    fn enter(&mut self, _: Moment) {}

    fn run_until(&mut self, _: f64, _: &dyn Fn(&dyn Evolution) -> Tolerance) {}

    fn mass(&self) -> &[f64] {
        &self.steady.mass
    }

    fn numbering(&self) -> usize {
        usize::MAX
    }

    fn values(&self, value: &Expr) -> Vec<f64> {
        let (chain, phase) = (&self.chains.phases[self.phase()], self.phase());
        let mut values = chain.evaluate(value, &self.chains.system.phases[phase]);
        values.truncate(self.steady.mass.len());
        values
    }

    fn missing(&self) -> Missing {
        self.steady.missing
    }

    fn start_earning(&mut self, _: &Expr) -> usize {
        0
    }

    /// No time passes.
    fn earned(&self, _: usize) -> WeightedSum {
        WeightedSum::default()
    }
}
