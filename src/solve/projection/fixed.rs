//! Segments whose projection stands still, for the methods that take long steps. The projection is
//! what matters now and what is [foreseen](super::forecast) to. The numbers were tuned on
//! two_stage, goutsias and antithetic.

use std::ops::RangeInclusive;

use super::allowance::Share;
use super::forecast::{History, extrapolate};
use super::lattice::Lattice;
use super::lattice::distribution::{Distribution, Level};
use super::lattice::layout::Layout;
use super::lattice::region::Region;
use super::segment::{Halt, Segment, Size, Start};
use super::sliding::control::LINES_TO_COME;
use crate::solve::Absorbed;
use crate::solve::matrix::vector::norm;
use crate::solve::transient::choice::{Choice, Chooser};
use crate::solve::transient::method::Task;

/// The part of a segment's share that should be left behind or flow out of the projection.
const AIM: f64 = 0.5;
/// Where rates vary, nothing smooths the edge that this leaves, and implicit steps pay for it many
/// times over. Tuned on large_birth_death with a sine on its births.
const AIM_IF_VARYING: f64 = 0.03;
/// A segment is dear to repeat, so it may always lose this share of the window that is left.
const MAY_LOSE: f64 = 0.1;
/// A method that ends just at its limit on the loss may pass it by this share, from rounding.
const LOSS_ROUNDING: f64 = 1e-6;

/// The threshold changes as this power of the factor by which the loss missed its aim, by a factor
/// in one of two ranges.
const THRESHOLD_GAIN: f64 = 0.4;
const CHANGE_AFTER_SUCCESS: RangeInclusive<f64> = 0.6..=3.0;
const CHANGE_AFTER_LEAK: RangeInclusive<f64> = 0.5..=0.8;
/// Below these, the edge of the old projection would decide what matters, and not the mass. The upper
/// end only keeps a run of segments that lose nothing from raising it for ever.
const THRESHOLDS: RangeInclusive<f64> = 0.03..=1e3;

/// A step's length is set by the fastest state. So no state is foreseen that is faster than those
/// that matter by more than this times their last rise. At 1, large_birth_death runs out of its
/// projection.
const MOST_FASTER: f64 = 1.25;
/// The error of a segment's end is rough and would make fast states seem to matter, while that of
/// its mean is smooth. So a state counts with at most this many times its mean.
const MOST_OVER_MEAN: f64 = 4.0;

pub struct FixedProjections {
    history: History,
    /// The states just outside the last projection that matter.
    outlets: Region,
    /// The states that attempts which lost too much have asked for.
    wanted: Region,
    /// The least flow through a state that matters, over a segment's share for each line.
    threshold: f64,
    /// The greatest exit rate of the states that mattered in the last attempt.
    fastest: f64,
    /// Whether the last attempt failed because its projection was too small.
    pub has_leaked: bool,
}

fn clamped(value: f64, range: RangeInclusive<f64>) -> f64 {
    value.clamp(*range.start(), *range.end())
}

impl FixedProjections {
    pub fn new(now: &Distribution) -> Self {
        let (outlets, wanted) = Default::default();
        Self {
            history: History::new(now.clone()),
            outlets,
            wanted,
            threshold: 1.0,
            fastest: 0.0,
            has_leaked: false,
        }
    }

    /// Takes note of a segment that was done by sliding.
    pub fn follow(&mut self, duration: f64, now: &Distribution) {
        self.history.record(duration, now.clone());
        (self.outlets, self.wanted) = Default::default();
    }

    /// Learns from a segment that lost `miss` times its aim.
    fn learn(&mut self, miss: f64, change: RangeInclusive<f64>) {
        let threshold = self.threshold * clamped(miss.powf(-THRESHOLD_GAIN), change);
        self.threshold = clamped(threshold, THRESHOLDS);
    }

    fn level(&self, now: &Distribution, duration: f64, share: Share) -> Level {
        Level {
            duration,
            least: self.threshold * share.aim / (now.rows.len() + LINES_TO_COME) as f64,
        }
    }

    /// The longest segment whose projection can be foreseen, after one of `duration` with `share`.
    pub fn foreseeable(
        &mut self,
        lattice: &mut Lattice,
        now: &Distribution,
        duration: f64,
        share: Share,
    ) -> f64 {
        self.history.foreseeable(lattice, self.level(now, duration, share))
    }

    /// `None` if the method failed or too much was lost.
    pub fn attempt(
        &mut self,
        lattice: &mut Lattice,
        start: &Start,
        (chooser, choice): (&mut Chooser, &Choice),
        share: Share,
    ) -> Result<Option<Segment>, Halt> {
        let duration = choice.offer.duration;
        let level = self.level(start.distribution, duration, share);
        let aim = share.aim * if start.signals.is_empty() { AIM } else { AIM_IF_VARYING };
        let mut bulk = self.history.bulk(lattice, level);
        bulk.include_all(&self.outlets);
        let mut region =
            self.history.foresee(lattice, &bulk, level, start.most_states).ok_or(Halt::Unsuited)?;
        if region.states() + self.wanted.states_outside(&region) > start.most_states {
            return Err(Halt::Unsuited);
        }
        let fastest = bulk.fastest(lattice);
        let rise = (fastest / std::mem::replace(&mut self.fastest, fastest)).max(1.0);
        region.keep_live(lattice, MOST_FASTER * rise * fastest);
        region.include_all(&self.wanted);
        region.keep_live(lattice, f64::INFINITY);
        let layout = Layout::new(lattice, &region, start.signals);
        let (generator, (mass, dropped)) = (&layout.generator, layout.gather(start.distribution));
        let most_lost = share.most_lost().max(MAY_LOSE * share.rest) - dropped;
        self.has_leaked = most_lost <= 0.0 || norm(&mass) == 0.0;
        if self.has_leaked {
            self.learn(f64::INFINITY, CHANGE_AFTER_LEAK);
            chooser.spent += layout.setup_cost;
            return Ok(None);
        }
        let task = Task {
            generator,
            start: &mass,
            duration,
            keep_end: true,
            norm_error: share.for_method(),
            most_lost,
            effort: start.effort,
        };
        let attempt = chooser.attempt(choice, &task)?;
        let mut absorbed = start.absorbed;
        attempt
            .transient
            .iter()
            .for_each(|transient| generator.book(transient, norm(&mass), &mut absorbed));
        let is_leaky = absorbed.lost > most_lost * (1.0 + LOSS_ROUNDING);

        let leaky =
            attempt.transient.as_ref().filter(|_| is_leaky).map(|transient| &transient.integral);
        let mut wanted = Region::default();
        if let Some(integral) = attempt.overshoot.as_ref().or(leaky) {
            self.learn(generator.loss(integral).max(0.0) / aim, CHANGE_AFTER_LEAK);
            let (mean, level) =
                (layout.mean(integral, duration), self.level(start.distribution, duration, share));
            let mut reached = mean.bulk(lattice, level);
            reached.include_all(&layout.outlets(&mean.mass, level));
            // The projection also gets the way that the mass went, once more.
            wanted = extrapolate(lattice, &bulk, &reached, 1.0, start.most_states)
                .ok_or(Halt::Unsuited)?;
        }
        let Some(transient) = attempt.transient.filter(|_| !is_leaky) else {
            self.wanted.include_all(&wanted);
            self.has_leaked = is_leaky || attempt.overshoot.is_some();
            return Ok(None);
        };
        let lost = absorbed.lost.max(0.0) + dropped;
        if attempt.overshoot.is_none() {
            self.learn(lost / aim, CHANGE_AFTER_SUCCESS);
        }
        let mut smooth = layout.mean(&transient.integral, attempt.duration);
        smooth
            .mass
            .iter_mut()
            .zip(&transient.end)
            .for_each(|(mean, &end)| *mean = end.min(MOST_OVER_MEAN * *mean));
        (self.wanted, self.outlets) = (wanted, layout.outlets(&smooth.mass, level));
        let least = level.least / (1.0 + generator.fastest() * duration);
        let fastest = smooth.fastest(lattice, least);
        self.history.record(attempt.duration, smooth);
        let times = match start.keeps_times {
            true => Distribution { rows: layout.rows.clone(), mass: transient.integral },
            false => Distribution::default(),
        };
        Ok(Some(Segment {
            duration: attempt.duration,
            times,
            size: Size {
                fastest,
                least,
                step_cost: generator.matrix.cost(),
                positions: mass.len(),
            },
            absorbed: Absorbed { lost: 0.0, error: absorbed.error + lost, ..absorbed },
            distribution: Distribution { rows: layout.rows, mass: transient.end },
        }))
    }
}
