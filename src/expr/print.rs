//! Expressions in infix, with only the brackets that they need.

use std::fmt;

use super::{Expr, Op, Precedence};
use crate::base::text::number;

fn infix(op: Op) -> Option<(&'static str, Precedence)> {
    Some(match op {
        Op::Implies => (" => ", Precedence::Implies),
        Op::Or => (" | ", Precedence::Or),
        Op::And => (" & ", Precedence::And),
        Op::Eq => ("=", Precedence::Order),
        Op::Neq => ("!=", Precedence::Order),
        Op::Lt => ("<", Precedence::Order),
        Op::Leq => ("<=", Precedence::Order),
        Op::Gt => (">", Precedence::Order),
        Op::Geq => (">=", Precedence::Order),
        Op::Plus => (" + ", Precedence::Sum),
        Op::Minus => (" - ", Precedence::Sum),
        Op::Times => ("*", Precedence::Product),
        Op::Divide => ("/", Precedence::Product),
        Op::Power => ("^", Precedence::Power),
        _ => return None,
    })
}

impl Expr {
    fn precedence(&self) -> Precedence {
        match self {
            Self::Number(value) if *value < 0.0 => Precedence::Sum,
            Self::Apply(Op::Minus, _) => Precedence::Sum,
            Self::Apply(Op::Not, _) => Precedence::Not,
            Self::Apply(op, args) if args.len() > 1 => {
                infix(*op).map_or(Precedence::Sign, |(_, level)| level)
            }
            _ => Precedence::Sign,
        }
    }

    fn write_operand(&self, f: &mut fmt::Formatter<'_>, bare: bool) -> fmt::Result {
        if bare { write!(f, "{self}") } else { write!(f, "({self})") }
    }
}

impl fmt::Display for Expr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, args) = match self {
            Self::Number(value) => return f.write_str(&number(*value)),
            Self::Bool(truth) => return write!(f, "{truth}"),
            Self::Name(name) => return f.write_str(name),
            Self::Time => return f.write_str("time"),
            Self::Slot(slot) => return write!(f, "#{slot}"),
            Self::Call(name, args) => (&**name, args),
            Self::Mean(_, args) => ("equilibrium", args),
            Self::Apply(op, args) => match (op, &args[..], infix(*op)) {
                (Op::Minus | Op::Not, [only], _) => {
                    f.write_str(if *op == Op::Not { "!" } else { "-" })?;
                    return only.write_operand(f, only.precedence() == Precedence::Sign);
                }
                (Op::Plus | Op::Times, [only], _) => {
                    return only.write_operand(f, only.precedence() == Precedence::Sign);
                }
                (_, [first, rest @ ..], Some((sign, level))) if !rest.is_empty() => {
                    let chains = !op.is_comparison() && !matches!(op, Op::Power | Op::Implies);
                    let first_level = first.precedence();
                    first
                        .write_operand(f, first_level > level || chains && first_level == level)?;
                    return rest.iter().try_for_each(|operand| {
                        f.write_str(sign)?;
                        operand.write_operand(f, operand.precedence() > level)
                    });
                }
                (Op::Log, [base, x], _) => return write!(f, "log({x}, {base})"),
                _ => (op.name(), args),
            },
        };
        let args: Vec<String> = args.iter().map(Self::to_string).collect();
        write!(f, "{name}({})", args.join(", "))
    }
}

#[cfg(test)]
mod tests {
    use crate::base::problem::Source;
    use crate::expr::Parser;

    #[test]
    fn printing_keeps_the_grouping() {
        for text in ["a - (b - c)", "a/(b*c)", "(a + b)*c^2", "(-a)^(b^c)", "!(a<2) & (b | c)"] {
            let parsed = Parser::level1_formula(&Source::new("test", text)).unwrap();
            assert_eq!(parsed.to_string(), text);
        }
    }
}
