//! The propensities in the current state, and the draw of one reaction in proportion to them.

use super::{Firing, Kinetics};
use crate::base::problem::Problem;

/// Sums are made afresh from their terms, never corrected, so no rounding builds up.
#[derive(Clone, Default)]
pub struct Rates {
    each: Vec<f64>,
    /// The sum of each group, if there are groups.
    groups: Vec<f64>,
    /// The running sum over the groups, or without groups over the reactions.
    running: Vec<f64>,
    group_size: usize,
    total: f64,
}

/// Where `share` of the total falls among running sums, and how much that is.
#[inline(always)]
pub fn locate(running: &[f64], share: f64) -> (usize, f64) {
    let (total, earlier) = running.split_last().unwrap_or((&0.0, &[]));
    // Above 0 even if the product underflows, so that a reaction of rate 0 is never picked.
    let target = if share * total > 0.0 { share * total } else { *total };
    // Counting has no branch to mispredict.
    (earlier.iter().filter(|&&sum| sum < target).count(), target)
}

impl Rates {
    pub fn total(&self) -> f64 {
        self.total
    }

    pub fn of(&self, reaction: usize) -> f64 {
        self.each[reaction]
    }

    pub fn refresh_all(
        &mut self,
        kinetics: &Kinetics,
        propensity: impl Fn(usize) -> Result<f64, Box<Problem>>,
    ) -> Result<(), Box<Problem>> {
        let (reactions, size) = (kinetics.firings.len(), kinetics.group_size);
        self.each.resize(reactions, 0.0);
        self.running.resize(reactions.div_ceil(size), 0.0);
        self.group_size = size;
        for (reaction, rate) in self.each.iter_mut().enumerate() {
            *rate = propensity(reaction)?;
        }
        self.groups.clear();
        if size > 1 {
            self.groups.extend(self.each.chunks(size).map(|group| group.iter().sum::<f64>()));
        }
        self.accumulate();
        Ok(())
    }

    #[inline(always)]
    pub fn refresh_after(
        &mut self,
        firing: &Firing,
        kinetics: &Kinetics,
        propensity: impl Fn(usize) -> Result<f64, Box<Problem>>,
    ) -> Result<(), Box<Problem>> {
        let Some(dependents) = &firing.dependents else {
            return self.refresh_all(kinetics, propensity);
        };
        for &reaction in dependents {
            self.each[reaction as usize] = propensity(reaction as usize)?;
        }
        if self.group_size > 1 {
            for &group in &firing.groups {
                self.groups[group as usize] = self.group(group as usize).iter().sum();
            }
        }
        self.accumulate();
        Ok(())
    }

    #[inline]
    fn group(&self, group: usize) -> &[f64] {
        let first = group * self.group_size;
        &self.each[first..self.each.len().min(first + self.group_size)]
    }

    #[inline(always)]
    fn accumulate(&mut self) {
        let terms = if self.group_size > 1 { &self.groups } else { &self.each };
        let mut total = 0.0;
        for (sum, term) in self.running.iter_mut().zip(terms) {
            total += term;
            *sum = total;
        }
        self.total = total;
    }

    /// The reaction at `share` of the total, which must be positive. `share` lies in (0, 1].
    #[inline(always)]
    pub fn pick(&self, share: f64) -> usize {
        let (at, target) = locate(&self.running, share);
        if self.group_size == 1 {
            return at;
        }
        let mut sum = if at > 0 { self.running[at - 1] } else { 0.0 };
        let group = self.group(at);
        let passed = group.iter().filter(|&&rate| {
            sum += rate;
            sum < target
        });
        let within = match passed.count() {
            // Summed in another order, the group can fall short by a rounding.
            all if all == group.len() => group.iter().rposition(|&rate| rate > 0.0).unwrap_or(0),
            within => within,
        };
        at * self.group_size + within
    }
}
