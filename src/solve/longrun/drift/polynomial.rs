//! Sums of products of powers of counts. The exponents are above 0, but need not be whole.

use crate::expr::Interval;

/// A product of more terms is given up. Merging terms takes time in the square of their number.
const MOST_TERMS: usize = 400;

#[derive(Clone, Debug, PartialEq)]
pub struct Term {
    pub coefficient: f64,
    /// Slots, ascending, with their exponents.
    pub powers: Vec<(usize, f64)>,
}

/// No two terms have the same powers, and no coefficient is 0.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Polynomial {
    pub terms: Vec<Term>,
}

impl Term {
    fn exponent(&self, slot: usize) -> f64 {
        self.powers.iter().find(|power| power.0 == slot).map_or(0.0, |power| power.1)
    }

    fn times(&self, other: &Self) -> Self {
        let mut slots: Vec<usize> = self.powers.iter().chain(&other.powers).map(|p| p.0).collect();
        slots.sort_unstable();
        slots.dedup();
        let power = |slot| (slot, self.exponent(slot) + other.exponent(slot));
        let powers = slots.into_iter().map(power).collect();
        Self { coefficient: self.coefficient * other.coefficient, powers }
    }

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

    pub fn degree(&self) -> f64 {
        self.powers.iter().map(|power| power.1).sum()
    }
}

impl FromIterator<Term> for Polynomial {
    fn from_iter<I: IntoIterator<Item = Term>>(all: I) -> Self {
        let mut terms: Vec<Term> = Vec::new();
        for term in all {
            match terms.iter_mut().find(|known| known.powers == term.powers) {
                Some(known) => known.coefficient += term.coefficient,
                None => terms.push(term),
            }
        }
        terms.retain(|term| term.coefficient != 0.0);
        Self { terms }
    }
}

impl Polynomial {
    pub fn constant(value: f64) -> Option<Self> {
        Self::from_iter([Term { coefficient: value, powers: Vec::new() }]).checked()
    }

    pub fn count(slot: usize) -> Self {
        Self { terms: vec![Term { coefficient: 1.0, powers: vec![(slot, 1.0)] }] }
    }

    fn checked(self) -> Option<Self> {
        let is_finite = self.terms.iter().all(|term| term.coefficient.is_finite());
        (is_finite && self.terms.len() <= MOST_TERMS).then_some(self)
    }

    pub fn as_constant(&self) -> Option<f64> {
        match &self.terms[..] {
            [] => Some(0.0),
            [only] if only.powers.is_empty() => Some(only.coefficient),
            _ => None,
        }
    }

    pub fn is_zero(&self) -> bool {
        self.terms.is_empty()
    }

    pub fn has_no_negative_term(&self) -> bool {
        self.terms.iter().all(|term| term.coefficient > 0.0)
    }

    pub fn positive_terms(&self) -> Self {
        self.terms.iter().filter(|term| term.coefficient > 0.0).cloned().collect()
    }

    pub fn negated(&self) -> Self {
        let negated = |term: &Term| Term { coefficient: -term.coefficient, ..term.clone() };
        self.terms.iter().map(negated).collect()
    }

    pub fn plus(&self, other: &Self) -> Option<Self> {
        Self::from_iter(self.terms.iter().chain(&other.terms).cloned()).checked()
    }

    pub fn times(&self, other: &Self) -> Option<Self> {
        if self.terms.len() * other.terms.len() > MOST_TERMS {
            return None;
        }
        let products = self.terms.iter().flat_map(|a| other.terms.iter().map(|b| a.times(b)));
        Self::from_iter(products).checked()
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

    pub fn degree(&self) -> f64 {
        self.terms.iter().map(Term::degree).fold(0.0, f64::max)
    }
}
