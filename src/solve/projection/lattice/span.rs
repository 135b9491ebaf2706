//! Spans of a line of states, and values that are worked out along one as they are needed.

use crate::solve::matrix::vector::LANES;

/// The places from `start` up to but without `end`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Span {
    pub start: i64,
    pub end: i64,
}

impl Span {
    #[inline]
    pub fn at(place: i64) -> Self {
        Self { start: place, end: place + 1 }
    }

    #[inline]
    pub fn len(self) -> usize {
        (self.end - self.start).max(0) as usize
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.end <= self.start
    }

    #[inline]
    pub fn contains(self, place: i64) -> bool {
        self.start <= place && place < self.end
    }

    #[inline]
    pub fn shifted(self, by: i64) -> Self {
        Self { start: self.start + by, end: self.end + by }
    }

    /// Lengthened to a multiple of [`LANES`].
    #[inline]
    pub fn padded(self) -> Self {
        Self { end: self.start + self.len().next_multiple_of(LANES) as i64, ..self }
    }

    #[inline]
    pub fn overlap(self, other: Self) -> Self {
        Self { start: self.start.max(other.start), end: self.end.min(other.end) }
    }

    /// The shortest span that holds both.
    #[inline]
    pub fn hull(self, other: Self) -> Self {
        match (self.is_empty(), other.is_empty()) {
            (_, true) => self,
            (true, _) => other,
            _ => Self { start: self.start.min(other.start), end: self.end.max(other.end) },
        }
    }

    /// The parts before and after `other`.
    #[inline]
    pub fn without(self, other: Self) -> [Self; 2] {
        match other.is_empty() {
            true => [self, Self::default()],
            false => [
                Self { end: self.end.min(other.start), ..self },
                Self { start: self.start.max(other.end), ..self },
            ],
        }
    }

    /// Where this lies in a list that begins at the place `origin`.
    #[inline]
    pub fn from(self, origin: i64) -> std::ops::Range<usize> {
        if self.is_empty() {
            0..0
        } else {
            (self.start - origin) as usize..(self.end - origin) as usize
        }
    }
}

/// Values along a span, and [`LANES`] zeros after it.
#[derive(Default)]
pub struct Cache {
    pub span: Span,
    values: Vec<f64>,
}

impl Cache {
    /// Extends the values over `wanted`. `work_out` gives those of a span that is new.
    #[inline]
    pub fn cover(&mut self, wanted: Span, mut work_out: impl FnMut(Span) -> Vec<f64>) {
        let span = self.span.hull(wanted);
        if span == self.span {
            return;
        }
        let [before, after] = span.without(self.span);
        self.values.truncate(self.span.len());
        if !before.is_empty() {
            self.values.splice(..0, work_out(before));
        }
        if !after.is_empty() {
            self.values.extend(work_out(after));
        }
        self.values.extend([0.0; LANES]);
        self.span = span;
    }

    /// `span` must have been covered, but for its padding.
    #[inline]
    pub fn get(&self, span: Span) -> &[f64] {
        &self.values[span.from(self.span.start)]
    }
}
