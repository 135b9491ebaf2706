//! Random formulas that are rich in ties, and their values in rational arithmetic.

use num_rational::BigRational as Exact;
use num_traits::{Signed, ToPrimitive, Zero};

use crate::support::Dice;

/// Few of them are doubles, and some lose digits beside a count.
const DECIMALS: [&str; 12] =
    ["0.1", "0.2", "0.3", "0.7", "1.1", "0.03", "2.3", "3", "7", "0.999", "33.3", "100.1"];
const COMPARISONS: [&str; 5] = ["<", "<=", ">", ">=", "="];

#[derive(Clone, Debug)]
pub enum Tree {
    Number(Exact),
    /// One of the [`Values`].
    Name(&'static str),
    /// This multiple of `A`, plus the same of its twin `A2`, with which it can be lumped.
    Twins(Box<Tree>),
    Apply(&'static str, Vec<Tree>),
}

/// `A` and `B` are counts, `p` and `q` constants, `w` what an event has set, and `u` a switch on time.
#[derive(Clone)]
pub struct Values(pub Vec<(&'static str, Exact)>);

pub fn whole(value: usize) -> Exact {
    Exact::from_integer(value.into())
}

pub fn decimal(dice: &mut Dice) -> Exact {
    let text = DECIMALS[dice.below(DECIMALS.len())];
    let places = text.split_once('.').map_or(0, |(_, digits)| digits.len());
    whole(text.replace('.', "").parse().unwrap()) / whole(10usize.pow(places as u32))
}

pub fn float(value: &Exact) -> f64 {
    value.to_f64().unwrap()
}

fn apply(op: &'static str, args: impl Into<Vec<Tree>>) -> Tree {
    Tree::Apply(op, args.into())
}

impl Values {
    pub fn get(&self, name: &str) -> Exact {
        self.0.iter().rfind(|(own, _)| *own == name).unwrap().1.clone()
    }

    pub fn with(&self, name: &'static str, value: Exact) -> Self {
        Self([self.0.clone(), vec![(name, value)]].concat())
    }
}

impl Tree {
    /// A decimal where the value has a short one, and else a quotient of whole numbers.
    pub fn spelt(value: Exact) -> Self {
        let size = match (value.abs() * whole(1_000_000)).is_integer() {
            true => Self::Number(value.abs()),
            false => {
                let parts = [value.numer(), value.denom()].map(|x| Exact::from_integer(x.abs()));
                apply("/", parts.map(Self::Number))
            }
        };
        if value.is_negative() { apply("-", [Self::Number(whole(0)), size]) } else { size }
    }

    /// A number, many of whose parts cancel or are whole for the values `at`.
    pub fn number(dice: &mut Dice, depth: usize, at: &Values) -> Self {
        if depth == 0 {
            return match dice.below(8) {
                0 | 1 => Self::Twins(Self::Number(decimal(dice)).into()),
                2 => Self::Twins(Self::Name("p").into()),
                3 => Self::Number(decimal(dice)),
                _ => Self::Name(["B", "B", "p", "q", "w", "u", "u"][dice.below(7)]),
            };
        }
        let inner = |dice: &mut Dice| {
            let depth = depth - 1 - usize::from(depth > 1 && dice.one_in(3));
            Self::number(dice, depth, at)
        };
        let (a, b) = (inner(dice), inner(dice));
        let less = |x: Self, left: Exact| {
            let own = x.value(at).unwrap_or_default();
            apply("-", [x, Self::spelt(own - left)])
        };
        match dice.below(14) {
            choice @ 0..7 => apply(["+", "-", "*", "*", "/", "min", "max"][choice], [a, b]),
            7 => less(a, whole(0)),
            8 => less(a, decimal(dice)),
            9 => apply("floor", [less(a, whole(2))]),
            10 => apply("ceiling", [less(a, whole(1))]),
            11 => apply("abs", [a]),
            12 => apply("rem", [less(a, whole(21)), Self::Number(decimal(dice))]),
            _ => apply("choose", [Self::condition(dice, depth - 1, at), a, b]),
        }
    }

    /// Most of them compare two sides that are equal for the values `at`.
    pub fn condition(dice: &mut Dice, depth: usize, at: &Values) -> Self {
        let left = Self::number(dice, depth, at);
        let tied = Self::spelt(left.value(at).unwrap_or_default());
        let right = if dice.one_in(6) { Self::number(dice, depth, at) } else { tied };
        let mut sides = [left, right];
        dice.shuffle(&mut sides);
        apply(COMPARISONS[dice.below(COMPARISONS.len())], sides)
    }

    /// `None` where a part has no value, or more digits than a model would be typed with.
    pub fn value(&self, at: &Values) -> Option<Exact> {
        let value = match self {
            Self::Number(value) => value.clone(),
            Self::Name(name) => at.get(name),
            Self::Twins(factor) => factor.value(at)? * at.get("A"),
            Self::Apply(op, args) => {
                let all: Vec<Exact> =
                    args.iter().map(|arg| arg.value(at)).collect::<Option<_>>()?;
                let (a, b) = (all[0].clone(), all[all.len() - 1].clone());
                match *op {
                    "/" | "rem" if b.is_zero() => return None,
                    "+" => a + b,
                    "-" => a - b,
                    "*" => a * b,
                    "/" => a / b,
                    "rem" => &a - (&a / &b).trunc() * b,
                    "min" => a.min(b),
                    "max" => a.max(b),
                    "abs" => a.abs(),
                    "floor" => a.floor(),
                    "ceiling" => a.ceil(),
                    "choose" => all[1 + usize::from(a.is_zero())].clone(),
                    _ => whole(usize::from(
                        op.contains(["<", "=", ">"][(a.cmp(&b) as i8 + 1) as usize]),
                    )),
                }
            }
        };
        (*value.denom() <= 10_000.into() && value.abs() <= whole(10_000)).then_some(value)
    }

    /// In the prefix form of [`math`](crate::support::sbml::math).
    pub fn prefix(&self) -> String {
        match self {
            Self::Number(value) => float(value).to_string(),
            Self::Name(name) => (*name).into(),
            Self::Twins(factor) => format!("(+ (* {0} A) (* {0} A2))", factor.prefix()),
            Self::Apply(op, args) => {
                format!("({op} {})", Vec::from_iter(args.iter().map(Self::prefix)).join(" "))
            }
        }
    }

    /// As in a property.
    pub fn infix(&self) -> String {
        let Self::Apply(op, args) = self else {
            return match self {
                Self::Twins(factor) => format!("({0}*A + {0}*A2)", factor.infix()),
                leaf => leaf.prefix(),
            };
        };
        match &Vec::from_iter(args.iter().map(Self::infix))[..] {
            [condition, a, b] => format!("({condition} ? {a} : {b})"),
            [a, b] if !op.starts_with(char::is_alphabetic) => format!("({a} {op} {b})"),
            all => format!("{op}({})", all.join(", ")),
        }
    }
}
