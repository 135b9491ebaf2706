//! Sums of products of powers of numbered variables.

use super::Op;

#[derive(Clone, Debug, PartialEq)]
pub struct Term {
    pub coefficient: f64,
    /// Variables, ascending, with their exponents. Those are above 0, but need not be whole.
    pub powers: Vec<(usize, f64)>,
}

/// The terms are sorted by their powers, which are distinct. None is 0, even but for rounding.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Polynomial {
    pub terms: Vec<Term>,
}

impl Term {
    pub fn exponent(&self, variable: usize) -> f64 {
        self.powers.iter().find(|power| power.0 == variable).map_or(0.0, |power| power.1)
    }

    pub fn degree(&self) -> f64 {
        self.powers.iter().map(|power| power.1).sum()
    }

    /// `factor` times this, with `variable` raised to `exponent` instead.
    pub fn with_power(&self, variable: usize, exponent: f64, factor: f64) -> Self {
        let changed =
            |&(own, old): &(usize, f64)| (own, if own == variable { exponent } else { old });
        let powers = self.powers.iter().map(changed).filter(|power| power.1 > 0.0).collect();
        Self { coefficient: factor * self.coefficient, powers }
    }

    /// Its powers in a form that can be hashed.
    pub fn monomial(&self) -> Vec<(usize, u64)> {
        self.powers.iter().map(|&(variable, exponent)| (variable, exponent.to_bits())).collect()
    }

    fn times(&self, other: &Self) -> Self {
        let mut all = [&self.powers[..], &other.powers].concat();
        all.sort_by_key(|power| power.0);
        let joined = |alike: &[(usize, f64)]| (alike[0].0, alike.iter().map(|power| power.1).sum());
        let powers = all.chunk_by(|a, b| a.0 == b.0).map(joined).collect();
        Self { coefficient: self.coefficient * other.coefficient, powers }
    }
}

impl FromIterator<Term> for Polynomial {
    fn from_iter<I: IntoIterator<Item = Term>>(all: I) -> Self {
        let mut all: Vec<Term> = all.into_iter().collect();
        all.sort_by(|a, b| {
            let by_powers = a.powers.partial_cmp(&b.powers).filter(|order| order.is_ne());
            by_powers.unwrap_or_else(|| a.coefficient.total_cmp(&b.coefficient))
        });
        let merged = |alike: &mut [Term]| Term {
            coefficient: Op::Plus.exactly(&Vec::from_iter(alike.iter().map(|x| x.coefficient))),
            powers: std::mem::take(&mut alike[0].powers),
        };
        let terms = all.chunk_by_mut(|a, b| a.powers == b.powers).map(merged);
        Self { terms: terms.filter(|term| term.coefficient != 0.0).collect() }
    }
}

impl Polynomial {
    pub fn number(value: f64) -> Self {
        Self::from_iter([Term { coefficient: value, powers: Vec::new() }])
    }

    pub fn variable(variable: usize) -> Self {
        Self { terms: vec![Term { coefficient: 1.0, powers: vec![(variable, 1.0)] }] }
    }

    pub fn sum(parts: impl IntoIterator<Item = Self>) -> Self {
        parts.into_iter().flat_map(|part| part.terms).collect()
    }

    pub fn product(&self, other: &Self) -> Self {
        self.terms.iter().flat_map(|a| other.terms.iter().map(|b| a.times(b))).collect()
    }

    /// With each coefficient passed through `change`.
    pub fn mapped(&self, change: impl Fn(f64) -> f64) -> Self {
        let changed = |term: &Term| Term { coefficient: change(term.coefficient), ..term.clone() };
        self.terms.iter().map(changed).collect()
    }

    pub fn negated(&self) -> Self {
        self.mapped(|coefficient| -coefficient)
    }

    /// A product that has at most `most` terms before like ones are merged.
    pub fn product_within(&self, other: &Self, most: usize) -> Option<Self> {
        (self.terms.len() * other.terms.len() <= most).then(|| self.product(other))
    }

    pub fn is_zero(&self) -> bool {
        self.terms.is_empty()
    }

    pub fn is_finite(&self) -> bool {
        self.terms.iter().all(|term| term.coefficient.is_finite())
    }

    pub fn has_no_negative_term(&self) -> bool {
        self.terms.iter().all(|term| term.coefficient > 0.0)
    }

    pub fn degree(&self) -> f64 {
        self.terms.iter().map(Term::degree).fold(0.0, f64::max)
    }
}
