//! Where values lie on an axis, and how they are labelled.

use std::ops::Range;

use crate::base::text::number;

/// The share of an axis that makes a cell plain to see.
const WIDE_CELL: f64 = 0.035;

/// One direction of a chart. Values that span many powers of ten are drawn by their logarithm.
pub struct Axis {
    pub range: Range<f64>,
    pub is_log: bool,
    /// Tiny values are drawn as multiples of this, which keeps the search for ticks finite.
    unit: f64,
    /// The distinct values, as drawn and in order.
    pub places: Vec<f64>,
    /// How far the cell of the first value is stretched outward.
    first_stretch: f64,
}

impl Axis {
    pub fn new(values: impl Iterator<Item = f64>, may_be_log: bool) -> Self {
        let mut places: Vec<f64> = values.filter(|value| value.is_finite()).collect();
        places.sort_by(f64::total_cmp);
        places.dedup();
        let [low, high] = [places.first(), places.last()].map(|end| end.copied().unwrap_or(0.0));
        let middle = places.get(places.len().saturating_sub(1) / 2).copied().unwrap_or(0.0);
        let is_log = may_be_log && low > 0.0 && high >= 100.0 * low && middle < 0.15 * high;
        let size = high.abs().max(low.abs());
        let is_ordinary = is_log || size == 0.0 || (1e-3..1e9).contains(&size);
        let unit = if is_ordinary { 1.0 } else { 10f64.powf(size.log10().floor().max(-300.0)) };
        let mut axis =
            Self { range: 0.0..1.0, is_log, unit, places: Vec::new(), first_stretch: 0.0 };
        axis.places = places.into_iter().map(|value| axis.place(value)).collect();
        let [low, high] = [low, high].map(|end| axis.place(end));
        let margin = if high - low > 1e-9 * high.abs() { 0.0 } else { 0.5 * high.abs().max(1e-3) };
        axis.range = low - margin..high + margin;
        axis
    }

    pub fn place(&self, value: f64) -> f64 {
        if self.is_log { value.log10() } else { value / self.unit }
    }

    pub fn padded(mut self, share: f64) -> Self {
        let margin = share * (self.range.end - self.range.start);
        self.range = self.range.start - margin..self.range.end + margin;
        self
    }

    /// From halfway to the value before to halfway to the next.
    pub fn cell(&self, value: f64) -> [f64; 2] {
        let here = self.place(value);
        let at = self.places.partition_point(|&place| place < here);
        let gaps = [at.wrapping_sub(1), at + 1]
            .map(|at| self.places.get(at).map(|place| (place - here).abs()));
        let gap = |side: usize| gaps[side].or(gaps[1 - side]).unwrap_or(1.0) / 2.0;
        [here - gap(0) - if at == 0 { self.first_stretch } else { 0.0 }, here + gap(1)]
    }

    /// Makes the cell of the first value wide enough to see, and says whether it was not.
    pub fn widen_first_cell(&mut self) -> bool {
        let [first, second, ..] = self.places[..] else { return false };
        self.first_stretch =
            (WIDE_CELL * (self.range.end - self.range.start) - (second - first)).max(0.0);
        self.range.start -= self.first_stretch;
        self.first_stretch > 0.0
    }

    pub fn with_whole_cells(mut self, values: impl Iterator<Item = f64>) -> Self {
        let ends: Vec<f64> = values.flat_map(|value| self.cell(value)).collect();
        self.range =
            ends.iter().fold(self.range.clone(), |all, &end| all.start.min(end)..all.end.max(end));
        self
    }

    pub fn label(&self, place: f64) -> String {
        let is_zero = place.abs() < 1e-9 * (self.range.end - self.range.start);
        let (value, digits) = match self.is_log {
            true => (10f64.powf(place), 1),
            false => (if is_zero { 0.0 } else { place * self.unit }, 10),
        };
        number(format!("{value:.digits$e}").parse().unwrap_or(value))
    }
}
