//! Polynomials in the counts that bound others.

use crate::expr::Interval;
pub use crate::expr::{Polynomial, Term};

/// A product of more terms is given up. The laws of the test models stay far below it.
const MOST_TERMS: usize = 400;

impl Term {
    /// A term that is at least this over `divisor`. Both are positive. Wherever this term is not 0
    /// its counts are at least 1, so a negative exponent may be dropped.
    fn over(&self, divisor: &Self) -> Option<Self> {
        if divisor.powers.iter().any(|&(slot, _)| self.exponent(slot) == 0.0) {
            return None;
        }
        let left = self.powers.iter().map(|&(slot, power)| (slot, power - divisor.exponent(slot)));
        let powers = left.filter(|power| power.1 > 0.0).collect();
        Some(Self { coefficient: self.coefficient / divisor.coefficient, powers })
    }

    /// For a positive term, one that is no smaller and reads only the counts that have no limit.
    pub fn with_limits(&self, ranges: &[Interval]) -> Self {
        let (limited, powers): (Vec<_>, Vec<_>) =
            self.powers.iter().partition(|power| ranges[power.0].high.is_finite());
        let factors = limited.iter().map(|&(slot, power)| ranges[slot].high.powf(power));
        Self { coefficient: self.coefficient * factors.product::<f64>(), powers }
    }
}

impl Polynomial {
    pub fn constant(value: f64) -> Option<Self> {
        Self::number(value).checked()
    }

    fn checked(self) -> Option<Self> {
        (self.is_finite() && self.terms.len() <= MOST_TERMS).then_some(self)
    }

    pub fn as_constant(&self) -> Option<f64> {
        match &self.terms[..] {
            [] => Some(0.0),
            [only] if only.powers.is_empty() => Some(only.coefficient),
            _ => None,
        }
    }

    pub fn positive_terms(&self) -> Self {
        self.terms.iter().filter(|term| term.coefficient > 0.0).cloned().collect()
    }

    pub fn plus(&self, other: &Self) -> Option<Self> {
        Self::from_iter(self.terms.iter().chain(&other.terms).cloned()).checked()
    }

    pub fn times(&self, other: &Self) -> Option<Self> {
        self.product_within(other, MOST_TERMS)?.checked()
    }

    /// The sum of each term to the power `exponent`, times `factor`. No term is negative.
    pub fn termwise_power(&self, exponent: f64, factor: f64) -> Option<Self> {
        let raised = |term: &Term| Term {
            coefficient: factor * term.coefficient.powf(exponent),
            powers: term.powers.iter().map(|&(slot, power)| (slot, power * exponent)).collect(),
        };
        Self::from_iter(self.terms.iter().map(raised)).checked()
    }

    /// A polynomial that is at least as large as both.
    pub fn termwise_max(&self, other: &Self) -> Option<Self> {
        self.plus(&other.plus(&self.negated())?.positive_terms())
    }

    /// A polynomial that is at least this over `divisor`. Neither has a negative term.
    pub fn over(&self, divisor: &Self, ranges: &[Interval]) -> Option<Self> {
        let size = |term: &Term| {
            let open = term.with_limits(ranges);
            (open.degree(), open.coefficient)
        };
        let smallest = |term: &Term| {
            let quotients = divisor.terms.iter().filter_map(|below| term.over(below));
            quotients.reduce(|best, next| if size(&next) < size(&best) { next } else { best })
        };
        self.terms.iter().map(smallest).collect::<Option<Self>>()?.checked()
    }

    /// A polynomial that is no smaller, with no negative term and no count that has a limit.
    pub fn with_limits(&self, ranges: &[Interval]) -> Self {
        self.positive_terms().terms.iter().map(|term| term.with_limits(ranges)).collect()
    }
}
