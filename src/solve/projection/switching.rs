//! When a projection stands still for a method that takes long steps, and when it slides. The
//! numbers were tuned on the textbook models.

use crate::solve::transient::choice::{Choice, Chooser};
use crate::solve::transient::method::{Offer, Outlook};

/// A method in a fixed projection has to promise this share of the price of sliding, as it may fail.
const LEAST_PROMISE: f64 = 0.6;
/// Attempts may waste what they have saved, and these shares of what sliding has cost so far and of
/// what it would still cost.
const WASTE_OF_PAST: f64 = 0.25;
const WASTE_OF_FUTURE: f64 = 0.1;
/// An attempt is expected to waste this share of its cost.
const RISK: f64 = 0.5;
/// After a segment in a fixed projection, the next may be this many times as long in any case,
const GROWTH_AFTER_FIXED: f64 = 1.5;
/// and after one that leaked, only this many.
const CUT_AFTER_LEAK: f64 = 0.7;
/// A test forces its method whatever the price. After a segment that is shorter than this share of
/// one of sliding, the next slides, or the segments could shrink for ever.
const SHORTEST_FORCED: f64 = 0.02;

pub struct Switching<'a> {
    /// The name of the method that a test forces. Any other name than a method's forces sliding.
    forced: Option<&'a str>,
    /// The longest segment to try in a fixed projection. At 0 the next one slides.
    longest: f64,
    /// The nanoseconds that attempts in fixed projections may still waste.
    credit: f64,
}

impl<'a> Switching<'a> {
    pub fn new(forced: Option<&'a str>) -> Self {
        Self { forced, longest: 0.0, credit: 0.0 }
    }

    pub fn longest(&self) -> f64 {
        self.longest
    }

    pub fn slide_next(&mut self) {
        self.longest = 0.0;
    }

    /// A method for a fixed projection, if one is better than `sliding`.
    pub fn choose(
        &self,
        chooser: &mut Chooser,
        outlook: Outlook,
        sliding: Offer,
    ) -> Option<Choice> {
        if self.longest == 0.0 {
            return None;
        }
        let to_beat = Offer { cost: LEAST_PROMISE * sliding.cost, ..sliding };
        let choice = chooser.choose(outlook, Some(to_beat));
        if outlook.varies && choice.is_uniformization() {
            return None;
        }
        let credit = self.credit + WASTE_OF_FUTURE * sliding.price() * outlook.left;
        let pays = choice.offer.price() < to_beat.price() && RISK * choice.offer.cost < credit;
        self.forced.map_or(pays, |forced| forced == choice.name).then_some(choice)
    }

    /// Takes note of an attempt at this `cost`, where sliding as far would have cost `avoided`.
    pub fn after_fixed(&mut self, avoided: f64, cost: f64) {
        self.credit += avoided - cost;
    }

    pub fn after_sliding(&mut self, cost: f64) {
        self.credit += WASTE_OF_PAST * cost;
    }

    pub fn after_leak(&mut self, duration: f64) {
        self.longest = CUT_AFTER_LEAK * duration;
    }

    /// Takes note of a segment that is done. The next projection is `foreseeable` for this long.
    pub fn after_segment(
        &mut self,
        duration: f64,
        was_fixed: bool,
        foreseeable: f64,
        sliding: Offer,
    ) {
        let is_forced = self.forced.is_some();
        let in_any_case = if was_fixed || is_forced { GROWTH_AFTER_FIXED * duration } else { 0.0 };
        self.longest = foreseeable.max(in_any_case);
        if is_forced && duration < SHORTEST_FORCED * sliding.duration {
            self.slide_next();
        }
    }
}
