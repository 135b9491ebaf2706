//! Taylor series whose coefficients are intervals, by the recurrences of automatic differentiation.

use crate::expr::{Expr, Interval, Op};

/// Whole powers up to this are multiplied out, which also works where the base is 0 or negative.
const MULTIPLIED_POWER: f64 = 64.0;

/// The coefficients from order 0 up. All series in one calculation have the same length.
#[derive(Clone, Debug)]
pub struct Series(pub Vec<Interval>);

fn whole(n: usize) -> Interval {
    Interval::point(n as f64)
}

impl Series {
    /// `value + slope·u`, with `terms` coefficients.
    pub fn line(value: Interval, slope: Interval, terms: usize) -> Self {
        let zeros = std::iter::repeat(Interval::ZERO);
        Self([value, slope].into_iter().chain(zeros).take(terms).collect())
    }

    fn constant(&self, value: Interval) -> Self {
        Self::line(value, Interval::ZERO, self.0.len())
    }

    fn is_constant(&self) -> bool {
        self.0[1..].iter().all(|coefficient| *coefficient == Interval::ZERO)
    }

    /// `None` where the expression may jump or bend.
    pub fn of(expr: &Expr, time: &Self, slots: &[Self]) -> Option<Self> {
        let (op, args) = match expr {
            Expr::Time => return Some(time.clone()),
            Expr::Slot(slot) => return slots.get(*slot).cloned(),
            Expr::Apply(op, args) => (*op, args),
            other => return Some(time.constant(Interval::point(other.constant()?))),
        };
        let range = |expr| Interval::of(expr, time.0[0], &|slot| slots[slot].0[0]);
        if op == Op::Piecewise {
            for piece in args.chunks(2) {
                if piece.get(1).map_or(Some(true), |condition| range(condition).truth())? {
                    return Self::of(&piece[0], time, slots);
                }
            }
            return None;
        }
        let args: Vec<Self> =
            args.iter().map(|arg| Self::of(arg, time, slots)).collect::<Option<_>>()?;
        let values: Vec<Interval> = args.iter().map(|arg| arg.0[0]).collect();
        let value = Interval::apply(op, &values);
        if args.iter().all(Self::is_constant) {
            return Some(time.constant(value));
        }
        let mut series = Self::apply(op, &args, value)?;
        series.0[0] = value;
        Some(series)
    }

    fn apply(op: Op, args: &[Self], value: Interval) -> Option<Self> {
        let first = &args[0];
        let is_flat = |value: Interval| value.low == value.high;
        Some(match (op, &args[1..]) {
            (Op::Plus, rest) => rest.iter().fold(first.clone(), |sum, term| sum.plus(term)),
            (Op::Times, rest) => rest.iter().fold(first.clone(), |so_far, x| so_far.times(x)),
            (Op::Minus, [second]) => first.plus(&second.scaled(-Interval::ONE)),
            (Op::Divide, [second]) => first.over(second)?,
            (Op::Power, [exponent]) => first.power(exponent, value)?,
            (Op::Root, [x]) => x.power(&first.reciprocal()?, value)?,
            (Op::Log, [x]) => x.function(Op::Ln)?.over(&first.function(Op::Ln)?)?,
            (Op::Rem, [period]) => {
                let turns = Interval::apply(Op::Quotient, &[first.0[0], period.0[0]]);
                is_flat(turns).then(|| first.plus(&period.scaled(-turns)))?
            }
            (Op::Min | Op::Max, _) => {
                let wins = |at: usize| {
                    let beats = |other: &Self| match op {
                        Op::Min => args[at].0[0].high < other.0[0].low,
                        _ => args[at].0[0].low > other.0[0].high,
                    };
                    args.iter().filter(|other| beats(other)).count() == args.len() - 1
                };
                args[(0..args.len()).find(|&at| wins(at))?].clone()
            }
            _ if op.is_step() || op.is_logic() => is_flat(value).then(|| first.constant(value))?,
            _ => first.function(op)?,
        })
    }

    fn plus(&self, other: &Self) -> Self {
        Self(self.0.iter().zip(&other.0).map(|(a, b)| *a + *b).collect())
    }

    fn scaled(&self, factor: Interval) -> Self {
        Self(self.0.iter().map(|a| *a * factor).collect())
    }

    fn times(&self, other: &Self) -> Self {
        let order =
            |n: usize| (0..=n).fold(Interval::ZERO, |sum, k| sum + self.0[k] * other.0[n - k]);
        Self((0..self.0.len()).map(order).collect())
    }

    fn over(&self, below: &Self) -> Option<Self> {
        if below.0[0].holds_zero() {
            return None;
        }
        let mut quotient: Vec<Interval> = Vec::new();
        for n in 0..self.0.len() {
            let rest = (0..n).fold(self.0[n], |rest, k| rest - quotient[k] * below.0[n - k]);
            quotient.push(rest / below.0[0]);
        }
        Some(Self(quotient))
    }

    fn reciprocal(&self) -> Option<Self> {
        self.constant(Interval::ONE).over(self)
    }

    /// Coefficient `n` of the function whose derivative is `slope` times that of `self`.
    fn chained(&self, slope: &[Interval], n: usize) -> Interval {
        (1..=n).fold(Interval::ZERO, |sum, k| sum + whole(k) * self.0[k] * slope[n - k]) / whole(n)
    }

    /// The exponential, which is known to start at `value`.
    fn exponential(&self, value: Interval) -> Self {
        let mut series = vec![value];
        for n in 1..self.0.len() {
            series.push(self.chained(&series, n));
        }
        Self(series)
    }

    fn power(&self, exponent: &Self, value: Interval) -> Option<Self> {
        let by = exponent.0[0];
        let is_whole = exponent.is_constant() && by.low == by.high && by.low.fract() == 0.0;
        if is_whole && by.magnitude() <= MULTIPLIED_POWER {
            let one = self.constant(Interval::ONE);
            let product = (0..by.magnitude() as usize).fold(one, |so_far, _| so_far.times(self));
            return if by.low < 0.0 { product.reciprocal() } else { Some(product) };
        }
        Some(self.function(Op::Ln)?.times(exponent).exponential(value))
    }

    /// Sine and cosine, or their hyperbolic kin.
    fn waves(&self, [odd, even]: [Op; 2]) -> [Self; 2] {
        let sign = if odd == Op::Sin { -Interval::ONE } else { Interval::ONE };
        let [mut sine, mut cosine] = [odd, even].map(|op| vec![self.0[0].function(op)]);
        for n in 1..self.0.len() {
            sine.push(self.chained(&cosine, n));
            cosine.push(sign * self.chained(&sine, n));
        }
        [Self(sine), Self(cosine)]
    }

    /// The tangent, whose slope is 1 + y², or the hyperbolic one, whose slope is 1 − y².
    fn tangent(&self, op: Op) -> Self {
        let sign = if op == Op::Tan { Interval::ONE } else { -Interval::ONE };
        let mut series = vec![self.0[0].function(op)];
        let square = Interval::apply(Op::Power, &[series[0], whole(2)]);
        let mut slope = vec![Interval::ONE + sign * square];
        for n in 1..self.0.len() {
            series.push(self.chained(&slope, n));
            slope.push(sign * (0..=n).fold(Interval::ZERO, |s, k| s + series[k] * series[n - k]));
        }
        Self(series)
    }

    fn function(&self, op: Op) -> Option<Self> {
        if let Some(inner) = op.reciprocal_of() {
            return self.function(inner)?.reciprocal();
        }
        if let Some(outer) = op.on_reciprocal() {
            return self.reciprocal()?.function(outer);
        }
        let (start, one) = (self.0[0], Interval::ONE);
        let quadratic = |a: Interval, b| self.constant(a).plus(&self.times(self).scaled(b));
        let inverse_root = |series: Self| {
            let half = Interval::point(-0.5);
            series.power(&self.constant(half), Interval::apply(Op::Power, &[series.0[0], half]))
        };
        let slope = match op {
            Op::Minus => return Some(self.scaled(-one)),
            Op::Abs if start.holds_zero() => return None,
            Op::Abs => return Some(self.scaled(Interval::point(start.low.signum()))),
            Op::Exp => return Some(self.exponential(start.function(op))),
            Op::Tan if start.function(op).high.is_infinite() => return None,
            Op::Tan | Op::Tanh => return Some(self.tangent(op)),
            Op::Sin | Op::Cos | Op::Sinh | Op::Cosh => {
                let is_circular = matches!(op, Op::Sin | Op::Cos);
                let pair = if is_circular { [Op::Sin, Op::Cos] } else { [Op::Sinh, Op::Cosh] };
                let [sine, cosine] = self.waves(pair);
                return Some(if op == pair[0] { sine } else { cosine });
            }
            Op::Ln if start.low > 0.0 => self.reciprocal()?,
            Op::Arctan => quadratic(one, one).reciprocal()?,
            Op::Arctanh => quadratic(one, -one).reciprocal()?,
            Op::Arcsin => inverse_root(quadratic(one, -one))?,
            Op::Arccos => inverse_root(quadratic(one, -one))?.scaled(-one),
            Op::Arcsinh => inverse_root(quadratic(one, one))?,
            Op::Arccosh => inverse_root(quadratic(-one, one))?,
            _ => return None,
        };
        let higher = (1..self.0.len()).map(|n| self.chained(&slope.0, n));
        Some(Self([start.function(op)].into_iter().chain(higher).collect()))
    }
}
