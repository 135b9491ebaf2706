//! A moving projection as an [`Evolution`].

use super::lattice::Roles;
use super::lattice::distribution::Distribution;
use super::lattice::footprint;
use super::pass::MovingProjection;
use super::segment::Halt;
use crate::base::time::Moment;
use crate::expr::Expr;
use crate::network::System;
use crate::solve::Absorbed;
use crate::solve::evolution::{Evolution, Kept, Tolerance};
use crate::solve::expectation::{Missing, WeightedSum};

/// The questions are asked for their tolerance again when the time has grown by this factor.
const BETWEEN_QUESTIONS: f64 = 1.3;

impl MovingProjection<'_> {
    /// After a halt, the fate of all live mass counts as unknown.
    fn unless_halted(&mut self, work: impl FnOnce(&mut Self) -> Result<(), Halt>) {
        if self.halted.is_none()
            && let Err(halt) = work(self)
        {
            self.absorbed.error += self.live_mass();
            (self.halted, self.distribution) = (Some(halt), Distribution::default());
        }
        self.numbering += 1;
    }
}

impl Evolution for MovingProjection<'_> {
    fn kept(&self) -> &dyn Kept {
        self
    }

    fn phase(&self) -> usize {
        self.phase
    }

    fn time(&self) -> f64 {
        self.time
    }

    fn enter(&mut self, moment: Moment) {
        self.unless_halted(|this| this.arrive(moment));
    }

    fn run_until(&mut self, end: f64, tolerance: &dyn Fn(&dyn Evolution) -> Tolerance) {
        self.unless_halted(|this| {
            if !this.is_settled {
                this.settle(Roles::ALL_LIVE);
            }
            let mut stretch = this.stretch_until(end);
            while this.time < end {
                if this.time >= this.next_question {
                    this.allow(tolerance(this));
                    this.next_question = (BETWEEN_QUESTIONS * this.time).next_up();
                }
                this.advance(&mut stretch)?;
            }
            Ok(())
        });
        self.time = end;
    }

    fn mass(&self) -> &[f64] {
        &self.distribution.mass
    }

    fn numbering(&self) -> usize {
        self.numbering
    }

    fn values(&self, value: &Expr) -> Vec<f64> {
        self.distribution.evaluate(&self.lattice, &self.lattice.phase.formula(value).compiled())
    }

    fn missing(&self) -> Missing {
        let own = Absorbed { lost: self.absorbed.error, error: 0.0, ..self.absorbed };
        own.with_start(self.system).into()
    }

    /// `reward` must be constant in each phase.
    fn start_earning(&mut self, reward: &Expr) -> usize {
        self.earnings.push((reward.clone(), WeightedSum::default()));
        self.earnings.len() - 1
    }

    fn earned(&self, reward: usize) -> WeightedSum {
        self.earnings[reward].1
    }
}

impl MovingProjection<'_> {
    fn for_each_used(&self, phase: usize, only_ends: bool, visit: &mut dyn FnMut(&[f64])) {
        self.footprint.for_each(phase, only_ends, visit);
        if phase == self.phase {
            footprint::for_each_used(&self.lattice, only_ends, visit);
        }
    }
}

impl Kept for MovingProjection<'_> {
    fn system(&self) -> &System {
        self.system
    }

    fn is_complete(&self) -> bool {
        false
    }

    fn for_each(&self, phase: usize, visit: &mut dyn FnMut(&[f64])) {
        self.for_each_used(phase, false, visit);
    }

    fn for_each_corner(&self, phase: usize, visit: &mut dyn FnMut(&[f64])) {
        self.for_each_used(phase, true, visit);
    }
}
