//! Expressions in PRISM's language, which is typed and has 32-bit integers.

use super::table::Column;
use crate::base::text::number;
use crate::expr::{Expr, Op, Range};

pub struct Language<'a> {
    pub columns: &'a [Column],
    /// Allows functions whose last digit may differ from ours. A condition cannot afford that.
    pub may_round: bool,
}

/// Whole numbers past PRISM's integers get an exponent, which makes them doubles.
pub fn literal(value: f64) -> String {
    if value.abs() < 1e9 { number(value) } else { format!("{value:e}") }
}

impl Language<'_> {
    /// `None` if PRISM cannot say it.
    pub fn condition(&self, expr: &Expr) -> Option<String> {
        self.truth(expr).filter(|_| expr.size() < 2000).map(|text| bare(expr, text))
    }

    pub fn number(&self, expr: &Expr) -> Option<String> {
        self.value(expr).filter(|_| expr.size() < 2000).map(|text| bare(expr, text))
    }

    fn joined(
        &self,
        args: &[Expr],
        sign: &str,
        each: fn(&Self, &Expr) -> Option<String>,
    ) -> Option<String> {
        Some(args.iter().map(|arg| each(self, arg)).collect::<Option<Vec<_>>>()?.join(sign))
    }

    fn truth(&self, expr: &Expr) -> Option<String> {
        let Expr::Apply(op, args) = expr else {
            return match expr.constant() {
                Some(value) => Some((value != 0.0).to_string()),
                None => Some(format!("{}!=0", self.value(expr)?)),
            };
        };
        let relation = |sign: &str| {
            let pairs = args.windows(2).map(|pair| self.joined(pair, sign, Self::value));
            let pairs = pairs.collect::<Option<Vec<_>>>()?;
            match &pairs[..] {
                [] => None,
                [only] => Some(only.clone()),
                _ => Some(format!("({})", pairs.join(" & "))),
            }
        };
        let logic = |sign| Some(format!("({})", self.joined(args, sign, Self::truth)?));
        match (op, &args[..]) {
            (Op::Eq, _) => relation("="),
            (Op::Neq, _) => relation("!="),
            (Op::Lt, _) => relation("<"),
            (Op::Leq, _) => relation("<="),
            (Op::Gt, _) => relation(">"),
            (Op::Geq, _) => relation(">="),
            (Op::And, _) => logic(" & "),
            (Op::Or, _) => logic(" | "),
            (Op::Implies, _) => logic(" => "),
            (Op::Not, [only]) => Some(format!("!({})", self.condition(only)?)),
            _ if op.is_logic() => None,
            _ => Some(format!("{}!=0", self.value(expr)?)),
        }
    }

    fn value(&self, expr: &Expr) -> Option<String> {
        let (op, args) = match expr {
            Expr::Slot(slot) => {
                let column = &self.columns[*slot];
                return column.coded.is_none().then(|| column.name.clone());
            }
            Expr::Apply(op, args) => (*op, &args[..]),
            _ => {
                let value = expr.constant().filter(|value| value.is_finite())?;
                return Some(if value < 0.0 {
                    format!("({})", literal(value))
                } else {
                    literal(value)
                });
            }
        };
        let size = |expr: &Expr| {
            let range = Range::of(expr, &|slot| self.columns[slot].range);
            range.high.abs().max(range.low.abs()).max(1.0)
        };
        let arithmetic = |sign: &str, largest: f64| {
            let as_double = if largest < 2e9 { "" } else { "1.0*" };
            Some(format!("({as_double}{})", self.joined(args, sign, Self::value)?))
        };
        let call = |name: &str| Some(format!("{name}({})", self.joined(args, ", ", Self::value)?));
        let power = |base: &Expr, by: &Expr| {
            Some(format!("pow(1.0*{}, {})", self.value(base)?, self.number(by)?))
        };
        let log = |x: &Expr, base: &Expr| {
            Some(format!("log({}, {})", self.number(x)?, self.number(base)?))
        };
        let e = Expr::Number(std::f64::consts::E);
        match (op, args) {
            (Op::Minus, [only]) => Some(format!("(-{})", self.value(only)?)),
            (Op::Plus, _) => arithmetic(" + ", args.iter().map(size).sum()),
            (Op::Minus, _) => arithmetic(" - ", args.iter().map(size).sum()),
            (Op::Times, _) => arithmetic("*", args.iter().map(size).product()),
            (Op::Divide, _) => arithmetic("/", 0.0),
            (Op::Min | Op::Max, [_, _, ..]) => call(op.name()),
            (Op::Abs, [x]) => {
                Some(format!("max({0}, -{0})", self.value(x)?)).filter(|_| x.size() < 50)
            }
            (Op::Floor, [x]) if size(x) < 2e9 => call("floor"),
            (Op::Ceiling, [x]) if size(x) < 2e9 => call("ceil"),
            (Op::Piecewise, [only]) => self.value(only),
            (Op::Piecewise, [value, condition, rest @ ..]) if !rest.is_empty() => {
                let rest = self.value(&Expr::apply(op, rest))?;
                Some(format!("({} ? {} : {rest})", self.truth(condition)?, self.value(value)?))
            }
            _ if op.is_comparison() || op.is_logic() => {
                Some(format!("({} ? 1 : 0)", self.truth(expr)?))
            }
            _ if !self.may_round => None,
            (Op::Power, [base, by]) => power(base, by),
            (Op::Root, [Expr::Number(2.0), x]) => power(x, &Expr::Number(0.5)),
            (Op::Exp, [x]) => power(&e, x),
            (Op::Ln, [x]) => log(x, &e),
            (Op::Log, [base, x]) => log(x, base),
            _ => None,
        }
    }
}

/// Without the brackets around the whole.
fn bare(expr: &Expr, text: String) -> String {
    let mut depth = 0;
    let first_close = text.bytes().position(|byte| {
        depth += i32::from(byte == b'(') - i32::from(byte == b')');
        depth == 0
    });
    let is_wrapped =
        !expr.args().is_empty() && text.len() > 1 && first_close == Some(text.len() - 1);
    if is_wrapped { text[1..text.len() - 1].into() } else { text }
}
