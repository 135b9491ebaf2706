//! Polynomials that lie below and above an expression, in every state of a box.

use super::polynomial::Polynomial;
use crate::expr::{Expr, Formula, Interval, Op, tight_range};

/// Whole powers up to this are multiplied out, which keeps them exact.
const MOST_FACTORS: f64 = 8.0;
/// The range of a signal is taken over this many pieces of its time, as one overstates it.
const TIME_PIECES: u32 = 16;

/// A side is `None` where no polynomial is known.
#[derive(Clone, Debug, Default)]
pub struct Envelope {
    pub low: Option<Polynomial>,
    pub high: Option<Polynomial>,
}

/// A range for each variable. The variables that are no counts are known only by their ranges.
#[derive(Clone)]
pub struct StateBox {
    pub ranges: Vec<Interval>,
    pub is_count: Vec<bool>,
}

/// A product in which 0 times anything is 0.
fn times(a: &Option<Polynomial>, b: &Option<Polynomial>) -> Option<Polynomial> {
    if [a, b].iter().any(|side| side.as_ref().is_some_and(Polynomial::is_zero)) {
        return Some(Polynomial::default());
    }
    a.as_ref()?.times(b.as_ref()?)
}

fn plus(a: &Option<Polynomial>, b: &Option<Polynomial>) -> Option<Polynomial> {
    a.as_ref()?.plus(b.as_ref()?)
}

impl Envelope {
    fn between(low: f64, high: f64) -> Self {
        Self { low: Polynomial::constant(low), high: Polynomial::constant(high) }
    }

    fn exactly(polynomial: Option<Polynomial>) -> Self {
        Self { low: polynomial.clone(), high: polynomial }
    }

    fn exact(&self) -> Option<&Polynomial> {
        self.low.as_ref().filter(|_| self.low == self.high)
    }

    pub fn is_never_negative(&self) -> bool {
        self.low.as_ref().is_some_and(Polynomial::has_no_negative_term)
    }

    /// At least the expression, and at least 0.
    pub fn above_zero(&self) -> Option<Polynomial> {
        self.high.as_ref().map(Polynomial::positive_terms)
    }

    /// At least minus the expression, and at least 0.
    pub fn below_zero(&self) -> Option<Polynomial> {
        self.negated().above_zero()
    }

    fn negated(&self) -> Self {
        let [low, high] =
            [&self.high, &self.low].map(|side| side.as_ref().map(Polynomial::negated));
        Self { low, high }
    }

    fn plus(self, other: Self) -> Self {
        Self { low: plus(&self.low, &other.low), high: plus(&self.high, &other.high) }
    }

    fn times(self, other: Self) -> Self {
        for (factor, rest) in [(&self, &other), (&other, &self)] {
            if let Some(constant) = factor.exact().and_then(Polynomial::as_constant) {
                let [low, high] = [&rest.low, &rest.high].map(|side| times(side, &factor.low));
                return if constant < 0.0 {
                    Self { low: high, high: low }
                } else {
                    Self { low, high }
                };
            }
        }
        if self.exact().is_some() && other.exact().is_some()
            || self.is_never_negative() && other.is_never_negative()
        {
            return Self {
                low: times(&self.low, &other.low),
                high: times(&self.high, &other.high),
            };
        }
        let [up, down] = [self.above_zero(), self.below_zero()];
        let [other_up, other_down] = [other.above_zero(), other.below_zero()];
        Self {
            low: plus(&times(&up, &other_down), &times(&down, &other_up)).map(|p| p.negated()),
            high: plus(&times(&up, &other_up), &times(&down, &other_down)),
        }
    }

    fn over(self, divisor: Self, ranges: &[Interval]) -> Self {
        if let Some(constant) = divisor.exact().and_then(Polynomial::as_constant) {
            return self.times(Self::between(constant.recip(), constant.recip()));
        }
        let Some(least) = divisor.low.as_ref().filter(|_| divisor.is_never_negative()) else {
            return Self::default();
        };
        let most = divisor.high.as_ref().and_then(|high| high.with_limits(ranges).as_constant());
        let low = match most.filter(|_| self.is_never_negative()) {
            Some(most) => times(&self.low, &Polynomial::constant(most.recip())),
            None => self.below_zero().and_then(|down| Some(down.over(least, ranges)?.negated())),
        };
        Self { low, high: self.above_zero().and_then(|up| up.over(least, ranges)) }
    }

    /// `exponent` is above 0.
    fn power(self, exponent: f64) -> Self {
        if exponent.fract() == 0.0 && exponent <= MOST_FACTORS {
            return (1..exponent as usize)
                .fold(self.clone(), |so_far, _| so_far.times(self.clone()));
        }
        if !self.is_never_negative() {
            return Self::default();
        }
        // The power of a sum of n terms lies between the sum of their powers and n^(p - 1) times it.
        let side = |sum: Option<Polynomial>, pick: fn(f64, f64) -> f64| {
            let terms = sum.as_ref()?.terms.len().max(1) as f64;
            sum?.termwise_power(exponent, pick(terms.powf(exponent - 1.0), 1.0))
        };
        Self { high: side(self.above_zero(), f64::max), low: side(self.low, f64::min) }
    }

    /// Holds whatever either holds.
    pub fn either(self, other: Self) -> Self {
        let higher = |a: Self, b: Self| a.high?.termwise_max(&b.high?);
        let low = higher(self.negated(), other.negated()).map(|most| most.negated());
        Self { low, high: higher(self, other) }
    }

    fn max(self, other: Self) -> Self {
        let is_better = self.is_never_negative() || other.low.is_none();
        let low = if is_better { self.low.clone() } else { other.low.clone() };
        Self { low, ..self.either(other) }
    }

    fn min(self, other: Self) -> Self {
        let highs = [self.high.clone(), other.high.clone()].into_iter().flatten();
        Self { high: highs.min_by(|a, b| a.degree().total_cmp(&b.degree())), ..self.either(other) }
    }
}

impl StateBox {
    pub fn formula(&self, expr: &Expr) -> Formula {
        Formula::on_state(expr, |slot| self.is_count[slot])
    }

    pub fn range(&self, expr: &Expr) -> Interval {
        self.formula(expr).range_in(|slot| self.ranges[slot])
    }

    pub fn envelope(&self, expr: &Expr) -> Envelope {
        self.enclose(&expr.rewrite(&mut |part| match part {
            Expr::Slot(slot) if self.ranges[slot].low == self.ranges[slot].high => {
                Expr::Number(self.ranges[slot].low)
            }
            _ => part.fold_top(),
        }))
    }

    /// For an expression that may read the time, at all of `times`.
    pub fn envelope_during(&self, expr: &Expr, times: [f64; 2]) -> Envelope {
        if !expr.reads_time() {
            return self.envelope(expr);
        }
        let mut wider = self.clone();
        let timeless = wider.with_signals_as_variables(expr, times);
        wider.envelope(&timeless)
    }

    /// Gives each part of `expr` that reads only the time a new slot, with its range.
    fn with_signals_as_variables(&mut self, expr: &Expr, [start, end]: [f64; 2]) -> Expr {
        if !expr.reads_time() {
            return expr.clone();
        }
        if !expr.slots().is_empty() {
            let args = expr.args().iter();
            let args = args.map(|arg| self.with_signals_as_variables(arg, [start, end]));
            return expr.with_args(args.collect());
        }
        let cut = |piece: u32| match piece {
            TIME_PIECES => end,
            _ => start + (end - start) * f64::from(piece) / f64::from(TIME_PIECES),
        };
        let pieces = (0..TIME_PIECES).map(|piece| tight_range(expr, cut(piece), cut(piece + 1)));
        let range = end.is_finite().then(|| pieces.reduce(Interval::hull)).flatten();
        self.ranges.push(range.unwrap_or(Interval::ANYTHING));
        self.is_count.push(false);
        Expr::Slot(self.ranges.len() - 1)
    }

    fn enclose(&self, expr: &Expr) -> Envelope {
        let op = match expr {
            &Expr::Slot(slot) if self.is_count[slot] => {
                return Envelope::exactly(Some(Polynomial::variable(slot)));
            }
            Expr::Apply(op, _) => *op,
            _ => return self.by_range(expr),
        };
        let joined = |args: &mut dyn Iterator<Item = &Expr>, join: fn(_, _) -> _| {
            args.map(|arg| self.enclose(arg)).reduce(join).unwrap_or_default()
        };
        match (op, expr.args()) {
            (Op::Plus, args) => joined(&mut args.iter(), Envelope::plus),
            (Op::Minus, [only]) => self.enclose(only).negated(),
            (Op::Minus, [a, b]) => self.enclose(a).plus(self.enclose(b).negated()),
            (Op::Power, [base, Expr::Number(power)]) if *power > 0.0 => {
                self.enclose(base).power(*power)
            }
            (Op::Power, [_, Expr::Number(power)]) if *power < 0.0 => self.fraction(expr),
            (Op::Times | Op::Divide, _) => self.fraction(expr),
            (Op::Root, [Expr::Number(degree), base]) if *degree > 0.0 => {
                self.enclose(base).power(degree.recip())
            }
            (Op::Piecewise, args) => joined(&mut args.iter().step_by(2), Envelope::either),
            (Op::Max, args) => joined(&mut args.iter(), Envelope::max),
            (Op::Min, args) => joined(&mut args.iter(), Envelope::min),
            (Op::Floor | Op::Ceiling | Op::Abs | Op::Exp, [only]) => {
                self.function(op, self.enclose(only))
            }
            (Op::Sin | Op::Cos | Op::Tanh, _) => Envelope::between(-1.0, 1.0),
            _ => self.by_range(expr),
        }
    }

    fn by_range(&self, expr: &Expr) -> Envelope {
        let range = self.range(expr);
        Envelope::between(range.low, range.high)
    }

    fn function(&self, op: Op, of: Envelope) -> Envelope {
        let zero = Polynomial::constant(0.0);
        match op {
            Op::Floor if of.is_never_negative() => Envelope { low: zero, ..of },
            Op::Floor => of.plus(Envelope::between(-1.0, 0.0)),
            Op::Ceiling => of.plus(Envelope::between(0.0, 1.0)),
            Op::Abs => Envelope { low: zero, high: plus(&of.above_zero(), &of.below_zero()) },
            _ => {
                let most = of.high.and_then(|high| high.with_limits(&self.ranges).as_constant());
                Envelope { low: zero, high: most.and_then(|most| Polynomial::constant(most.exp())) }
            }
        }
    }

    /// A product of quotients is taken as one fraction, so that a Hill function is seen to have a
    /// limit however it is written.
    fn fraction(&self, expr: &Expr) -> Envelope {
        let mut sides = [Vec::new(), Vec::new()];
        factors(expr, 0, &mut sides);
        let [mut above, mut below] = sides;
        let mut product = Envelope::between(1.0, 1.0);
        below.retain(|sum| {
            let share = above.iter().position(|part| self.is_share_of(part, sum));
            if let Some(at) = share {
                above.remove(at);
                product = product.clone().times(Envelope::between(0.0, 1.0));
            }
            share.is_none()
        });
        let multiplied = |start, all: &[Expr]| {
            all.iter().map(|factor| self.enclose(factor)).fold(start, Envelope::times)
        };
        multiplied(product, &above)
            .over(multiplied(Envelope::between(1.0, 1.0), &below), &self.ranges)
    }

    /// No more than what `expr` has above the line, and no less than what it has below. Neither has a
    /// negative term.
    pub fn sides_of_ratio(&self, expr: &Expr) -> Option<[Polynomial; 2]> {
        let mut sides = [Vec::new(), Vec::new()];
        match (expr, expr.args()) {
            (Expr::Apply(Op::Max, _), [law, Expr::Number(_)]) => factors(law, 0, &mut sides),
            _ => factors(expr, 0, &mut sides),
        }
        let [above, below] = sides.map(|all| {
            let product = self.envelope(&Expr::apply(Op::Times, all).fold_top());
            product.is_never_negative().then_some(product)
        });
        Some([above?.low?, below?.above_zero()?])
    }

    /// Whether `part` varies and is one term of `sum`, of which no term is negative.
    fn is_share_of(&self, part: &Expr, sum: &Expr) -> bool {
        matches!(sum, Expr::Apply(Op::Plus, _))
            && part.constant().is_none()
            && sum.args().contains(part)
            && sum.args().iter().all(|term| self.enclose(term).is_never_negative())
    }
}

/// Adds the factors of `expr` to `side`, which is 0 above the line, and its divisors to the other.
fn factors(expr: &Expr, side: usize, sides: &mut [Vec<Expr>; 2]) {
    match (expr, expr.args()) {
        (Expr::Apply(Op::Times, _), args) => args.iter().for_each(|arg| factors(arg, side, sides)),
        (Expr::Apply(Op::Divide, _), [above, below]) => {
            factors(above, side, sides);
            factors(below, 1 - side, sides);
        }
        (Expr::Apply(Op::Power, _), [base, Expr::Number(power)]) if *power < 0.0 => {
            sides[1 - side].push(Expr::apply(Op::Power, [base.clone(), Expr::Number(-power)]));
        }
        _ => sides[side].push(expr.clone()),
    }
}

#[cfg(test)]
mod tests {
    use rand_xoshiro::Xoshiro256PlusPlus;
    use rand_xoshiro::rand_core::{Rng, SeedableRng};

    use super::*;

    fn random_expr(random: &mut impl Rng, depth: u32) -> Expr {
        let mut below = |count: u32| (random.next_u32() % count) as usize;
        let number = Expr::Number([0.5, 1.0, 2.0, 2.5, 3.0, -1.0, -2.0][below(7)]);
        let ops = "plus plus times times divide divide minus min max power root piecewise floor \
                   ceiling abs exp";
        let op = Op::named(ops.split_whitespace().nth(below(16)).unwrap()).unwrap();
        if depth == 0 || below(6) == 0 {
            return if below(3) == 0 { number } else { Expr::Slot(below(3)) };
        }
        let [a, b] = [(); 2].map(|()| random_expr(random, depth - 1));
        match op {
            Op::Power => Expr::apply(op, [a, number]),
            Op::Root => Expr::apply(op, [Expr::Number(2.0), a]),
            Op::Piecewise => Expr::apply(op, [a, Expr::apply(Op::Lt, [Expr::Slot(0), number]), b]),
            _ if op.takes(2) => Expr::apply(op, [a, b]),
            _ => Expr::apply(op, [a]),
        }
    }

    #[test]
    fn the_envelope_of_a_random_expression_holds_its_values() {
        let ranges = [(0.0, f64::INFINITY), (0.0, 4.0), (-0.5, 2.0)];
        let ranges = ranges.map(|(low, high)| Interval { low, high }).to_vec();
        let within = StateBox { ranges, is_count: vec![true, true, false] };
        let (mut random, mut checked) = (Xoshiro256PlusPlus::seed_from_u64(1), 0);
        for _ in 0..20_000 {
            let expr = random_expr(&mut random, 4);
            let envelope = within.envelope(&expr);
            let mut parts = Vec::new();
            expr.visit(&mut |part| parts.push(within.formula(part).compiled()));
            for state in [[0.0, 0.0, 2.0], [1.0, 4.0, -0.5], [2.0, 1.0, 0.3], [37.0, 3.0, 1.0]] {
                if parts.iter().any(|part| !part.eval(&state).is_finite()) {
                    continue;
                }
                let value = parts[0].eval(&state);
                for (side, sign) in [(&envelope.low, -1.0), (&envelope.high, 1.0)] {
                    let Some(side) = side else { continue };
                    let terms = side.terms.iter().map(|term| {
                        let powers = term.powers.iter().map(|&(at, power)| state[at].powf(power));
                        term.coefficient * powers.product::<f64>()
                    });
                    let slack = 1e-9 * (1.0 + terms.clone().map(f64::abs).sum::<f64>());
                    let bound: f64 = terms.sum();
                    assert!(sign * (bound - value) >= -slack, "{expr} at {state:?}: {side:?}");
                    checked += 1;
                }
            }
        }
        assert!(checked > 50_000, "{checked}");
    }
}
