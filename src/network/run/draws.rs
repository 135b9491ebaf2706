//! Random draws, and the values that an event's assignments can take.

use std::iter::successors;

use crate::base::limits;
use crate::base::text::number;
use crate::expr::{Compiled, Expr, Function, Op, stored};
use crate::network::count;

/// Outcomes less likely than this, beside the likeliest, are left out: a double cannot carry them.
const NEGLIGIBLE: f64 = 1e-300;
/// A geometric tail falls so slowly that it is cut where this share of it is left.
const GEOMETRIC_TAIL: f64 = 1e-30;
/// At least the chance that such cuts leave out of one cascade of events.
pub const LEFT_OUT_OF_BURSTS: f64 = GEOMETRIC_TAIL * limits::EVENT_CASCADE as f64;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Law {
    Binomial,
    /// iBioSim defines its function as (p, n), and simulates it as (n, p). Where both orders are
    /// valid, they agree.
    BinomialInAnyOrder,
    Bernoulli,
    Poisson,
    Exponential,
    Uniform,
    /// The whole part of an offset below 1 plus an exponential draw with some rate.
    Geometric,
    /// The whole part of a uniform draw between an offset below 1 and a larger number.
    WholeUniform,
    /// That of the variate which its first operand names.
    Variate,
}

const NAMES: [(Law, &str); 9] = [
    (Law::Binomial, "@binomial"),
    (Law::BinomialInAnyOrder, "@binomialInAnyOrder"),
    (Law::Bernoulli, "@bernoulli"),
    (Law::Poisson, "@poisson"),
    (Law::Exponential, "@exponential"),
    (Law::Uniform, "@uniform"),
    (Law::Geometric, "@geometric"),
    (Law::WholeUniform, "@wholeUniform"),
    (Law::Variate, "@variate"),
];

impl Law {
    pub fn named(name: &str, operands: usize, is_ibiosims: bool) -> Option<Self> {
        match (name, operands) {
            ("binomial", 2) if is_ibiosims => Some(Self::BinomialInAnyOrder),
            ("binomial", 2) => Some(Self::Binomial),
            ("bernoulli", 1) => Some(Self::Bernoulli),
            ("poisson", 1) => Some(Self::Poisson),
            ("exponential", 1) => Some(Self::Exponential),
            ("uniform", 2) => Some(Self::Uniform),
            _ => None,
        }
    }

    /// A draw as an expression. Its last operand tells it from other draws, so that the copies
    /// that a function makes of its argument are one draw.
    pub fn draw(self, operands: &[Expr], serial: usize) -> Expr {
        let name = NAMES.iter().find(|(law, _)| *law == self).map_or("", |(_, name)| name);
        Expr::call(name, [operands, &[Expr::Number(serial as f64)]].concat())
    }

    /// The law and the operands of `expr`, if it is a draw.
    pub fn of(expr: &Expr) -> Option<(Self, &[Expr])> {
        let Expr::Call(name, args) = expr else { return None };
        let (law, _) = NAMES.iter().find(|(_, known)| *known == &**name)?;
        Some((*law, args.split_last()?.1))
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Binomial | Self::BinomialInAnyOrder => "binomial",
            Self::Bernoulli => "bernoulli",
            Self::Poisson => "poisson",
            Self::Exponential | Self::Geometric => "exponential",
            Self::Uniform | Self::WholeUniform => "uniform",
            Self::Variate => "equilibrium",
        }
    }

    /// Whether its values are whole numbers.
    pub fn is_discrete(self) -> bool {
        !matches!(self, Self::Exponential | Self::Uniform)
    }

    /// Each value with its probability, or `None` for operands that the law does not take.
    fn outcomes(self, operands: &[f64]) -> Option<Vec<(f64, f64)>> {
        match (self, operands) {
            (Self::Binomial, &[trials, p]) => binomial(trials, p),
            (Self::BinomialInAnyOrder, &[a, b]) => binomial(a, b).or_else(|| binomial(b, a)),
            (Self::Bernoulli, &[p]) => binomial(1.0, p),
            (Self::Poisson, &[mean]) if (0.0..=limits::COUNT).contains(&mean) => {
                from_the_mode(mean.floor(), |k| mean / (k + 1.0))
            }
            (Self::Geometric, &[offset, rate]) if rate > 0.0 => Some(geometric(offset, rate)),
            (Self::WholeUniform, &[low, high]) if low < stored(high) && high.is_finite() => {
                let (high, most) = (stored(high), limits::OUTCOMES + 1);
                let share = |k: f64| (k, ((k + 1.0).min(high) - k.max(low)) / (high - low));
                Some((0..most.min(high.ceil() as usize)).map(|k| share(k as f64)).collect())
            }
            _ => None,
        }
    }
}

pub fn has_draw(expr: &Expr) -> bool {
    expr.any(&|part| Law::of(part).is_some())
}

fn binomial(trials: f64, p: f64) -> Option<Vec<(f64, f64)>> {
    let trials = count(trials, false).filter(|_| (0.0..=1.0).contains(&p))?;
    if p == 1.0 {
        return Some(vec![(trials, 1.0)]);
    }
    let mode = ((trials + 1.0) * p).floor().min(trials);
    from_the_mode(mode, |k| (trials - k) / (k + 1.0) * (p / (1.0 - p)))
}

fn geometric(offset: f64, rate: f64) -> Vec<(f64, f64)> {
    let (to_first, share) = (rate * (1.0 - offset), -(-rate).exp_m1());
    let last = ((-GEOMETRIC_TAIL.ln() / rate).ceil() as usize).min(limits::OUTCOMES);
    let later = (0..=last).map(|k| (k as f64 + 1.0, share * (-to_first - rate * k as f64).exp()));
    [(0.0, -(-to_first).exp_m1())].into_iter().chain(later).collect()
}

/// A distribution on counts, from the `ratio` of the probability of k + 1 to that of k. Going
/// outward from the mode, nothing overflows and the rounding grows by a few units in each step.
fn from_the_mode(mode: f64, ratio: impl Fn(f64) -> f64) -> Option<Vec<(f64, f64)>> {
    let up = |&(k, weight): &(f64, f64)| Some((k + 1.0, weight * ratio(k)));
    let down = |&(k, weight): &(f64, f64)| (k > 0.0).then(|| (k - 1.0, weight / ratio(k - 1.0)));
    let is_likely = |(_, weight): &(f64, f64)| *weight >= NEGLIGIBLE;
    let (first, most) = (Some((mode, 1.0)), limits::OUTCOMES + 1);
    let mut outcomes: Vec<_> = successors(first, down).take_while(is_likely).take(most).collect();
    outcomes.reverse();
    outcomes.extend(successors(first, up).take_while(is_likely).take(most).skip(1));
    let total: f64 = outcomes.iter().map(|(_, weight)| weight).sum();
    outcomes.iter_mut().for_each(|(_, weight)| *weight /= total);
    Some(outcomes)
}

/// Formulas over a state, which may hold draws.
pub struct Values {
    /// The draws follow the state as further slots, each of which is NaN until it is drawn.
    draws: Vec<Draw>,
    formulas: Vec<Compiled>,
    needs: Needs,
}

struct Draw {
    law: Law,
    variate: Option<Function>,
    operands: Vec<Compiled>,
    needs: Needs,
}

/// The draws that a formula reads. One in a piece that is not taken is never made.
enum Needs {
    Draw(usize),
    All(Vec<Self>),
    /// What a condition reads, the condition, and what is read if it holds and if it does not.
    Either(Box<Self>, Compiled, Box<[Self; 2]>),
}

impl Needs {
    /// The slots of `expr` from `first` on are draws.
    fn of(expr: &Expr, first: usize, compile: &impl Fn(&Expr) -> Compiled) -> Self {
        let of = |expr: &Expr| Self::of(expr, first, compile);
        let draws = |expr: &Expr| expr.slots().last().is_some_and(|slot| *slot >= first);
        let none = || Self::All(Vec::new());
        let either = |condition: &Expr, cases| {
            Self::Either(Box::new(of(condition)), compile(condition), Box::new(cases))
        };
        match (expr, expr.args()) {
            _ if !draws(expr) => none(),
            (Expr::Slot(slot), _) => Self::Draw(slot - first),
            (Expr::Apply(Op::Piecewise, _), args) => {
                args.chunks(2).rfold(none(), |otherwise, piece| match piece {
                    [value, condition] => either(condition, [of(value), otherwise]),
                    _ => of(&piece[0]),
                })
            }
            (Expr::Apply(Op::Implies, _), [given, then]) => either(given, [of(then), none()]),
            (Expr::Apply(op @ (Op::And | Op::Or), _), args) => {
                let (random, certain): (Vec<&Expr>, Vec<&Expr>) =
                    args.iter().partition(|x| draws(x));
                certain.into_iter().chain(random).rfold(none(), |rest, next| {
                    either(next, if *op == Op::And { [rest, none()] } else { [none(), rest] })
                })
            }
            (_, args) => Self::All(args.iter().map(of).collect()),
        }
    }

    /// The next draw to make, if any is still to be made.
    fn next(&self, draws: &[Draw], slots: &[f64]) -> Option<usize> {
        match self {
            Self::Draw(at) => (slots[slots.len() - draws.len() + at].is_nan())
                .then(|| draws[*at].needs.next(draws, slots).unwrap_or(*at)),
            Self::All(all) => all.iter().find_map(|needs| needs.next(draws, slots)),
            Self::Either(first, condition, cases) => (first.next(draws, slots))
                .or_else(|| cases[usize::from(!condition.holds(slots))].next(draws, slots)),
        }
    }
}

impl Values {
    pub fn new<'a>(
        formulas: impl Iterator<Item = &'a Expr>,
        slots: usize,
        compile: &impl Fn(&Expr) -> Compiled,
    ) -> Self {
        let mut draws: Vec<Expr> = Vec::new();
        let mut as_slot = |part: Expr| {
            if Law::of(&part).is_none() {
                return part;
            }
            let known = draws.iter().position(|draw| *draw == part);
            Expr::Slot(
                slots
                    + known.unwrap_or_else(|| {
                        draws.push(part);
                        draws.len() - 1
                    }),
            )
        };
        let formulas: Vec<Expr> = formulas.map(|formula| formula.rewrite(&mut as_slot)).collect();
        let compiled = |all: &[Expr]| all.iter().map(compile).collect();
        let needs =
            |all: &[Expr]| Needs::All(all.iter().map(|x| Needs::of(x, slots, compile)).collect());
        let draw = |(law, operands): (Law, &[Expr])| {
            let (variate, operands) = match (law, operands) {
                (Law::Variate, [Expr::Mean(variate, _), rest @ ..]) => {
                    (Some(variate.clone()), rest)
                }
                _ => (None, operands),
            };
            Draw { law, variate, operands: compiled(operands), needs: needs(operands) }
        };
        Self {
            draws: draws.iter().filter_map(Law::of).map(draw).collect(),
            formulas: compiled(&formulas),
            needs: needs(&formulas),
        }
    }

    pub fn are_random(&self) -> bool {
        !self.draws.is_empty()
    }

    /// For formulas with no draws.
    pub fn certain(&self, state: &[f64]) -> Vec<f64> {
        self.formulas.iter().map(|formula| formula.eval(state)).collect()
    }

    /// The values that they can take together, with the probability of each, or why there are none.
    pub fn outcomes(&self, state: &[f64]) -> Result<Vec<(Vec<f64>, f64)>, String> {
        Ok(self.likelier_than(0.0, state, limits::OUTCOMES)?.0)
    }

    /// Likewise for at `most` so many that are likelier than `least`, with the chance of the rest.
    #[expect(clippy::type_complexity)]
    pub fn likelier_than(
        &self,
        least: f64,
        state: &[f64],
        most: usize,
    ) -> Result<(Vec<(Vec<f64>, f64)>, f64), String> {
        let mut open = vec![([state, &vec![f64::NAN; self.draws.len()]].concat(), 1.0)];
        let (mut outcomes, mut left_out) = (Vec::new(), 0.0);
        let too_many = |most: usize| format!("has more than the limit of {most} outcomes");
        while let Some((slots, chance)) = open.pop() {
            let Some(at) = self.needs.next(&self.draws, &slots) else {
                outcomes.push((self.certain(&slots), chance));
                continue;
            };
            let Draw { law, variate, operands, .. } = &self.draws[at];
            let operands: Vec<f64> = operands.iter().map(|x| x.eval(&slots)).collect();
            let drawn = match variate {
                Some(variate) => {
                    let drawn = variate.0.outcomes(&operands);
                    Some(drawn.map_err(|reason| format!("needs an equilibrium, but {reason}"))?)
                }
                None => law.outcomes(&operands),
            };
            let drawn = drawn.ok_or_else(|| {
                let shown = operands.iter().skip(usize::from(*law == Law::Geometric));
                let operands: Vec<String> = shown.copied().map(number).collect();
                format!(
                    "draws from {}({}), which is no distribution",
                    law.name(),
                    operands.join(", ")
                )
            })?;
            // A law lists no more than this, so a longer list lacks some of its values.
            if drawn.len() > limits::OUTCOMES {
                return Err(too_many(limits::OUTCOMES));
            }
            left_out += if *law == Law::Geometric { GEOMETRIC_TAIL * chance } else { 0.0 };
            for (value, p) in drawn.into_iter().rev() {
                if p * chance <= least {
                    left_out += p * chance;
                    continue;
                }
                let mut slots = slots.clone();
                slots[state.len() + at] = value;
                open.push((slots, p * chance));
            }
            if open.len() + outcomes.len() > most {
                return Err(too_many(most));
            }
        }
        Ok((outcomes, left_out))
    }
}
