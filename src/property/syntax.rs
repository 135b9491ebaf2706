//! The probabilistic operators in both syntaxes.

use crate::base::problem::Problem;
use crate::expr::{Expr, Op, Parser, Precedence, Token};

type Parsed = Result<Expr, Problem>;

/// The canonical name of one of iBioSim's operators. `PF` is `F` where it is nested.
fn canonical(name: &str, operands: usize) -> Option<&'static str> {
    match (name, operands) {
        ("F" | "PF", 2) => Some("F"),
        ("G" | "PG", 2) => Some("G"),
        ("U" | "PU", 3) => Some("U"),
        ("St" | "PSt", 1) => Some("St"),
        _ => None,
    }
}

pub fn is_operator(expr: &Expr) -> bool {
    matches!(expr, Expr::Call(name, args) if canonical(name, args.len()) == Some(name))
}

/// The operator that a call of `name` stands for, if any. In its time condition, `t` is time.
pub fn operator_call(name: &str, args: &[Expr]) -> Option<Expr> {
    let name = canonical(name, args.len())?;
    let mut args = args.to_vec();
    if name != "St" && !args[0].reads_time() {
        let is_time =
            |part: &Expr| matches!(part, Expr::Name(name) if matches!(&**name, "t" | "time"));
        args[0] = args[0].rewrite(&mut |part| if is_time(&part) { Expr::Time } else { part });
    }
    Some(Expr::call(name, args))
}

/// Reads on where `expr` is the start of an operator. `P` and `S` are also common species, so only
/// what follows them decides.
pub fn continue_operator(parser: &mut Parser, expr: Expr) -> Parsed {
    let asks = parser.sees("=") && *parser.peek(1) == Token::Sign("?");
    match &expr {
        Expr::Call(name, args) => Ok(operator_call(name, args).unwrap_or(expr)),
        Expr::Name(name) if asks || parser.sees("{") => {
            parser.take("=");
            parser.take("?");
            bracketed(parser, name)
        }
        Expr::Apply(op, args) if op.is_comparison() && parser.sees("[") => match &args[..] {
            [Expr::Name(name), bound] => {
                Ok(Expr::apply(*op, [bracketed(parser, name)?, bound.clone()]))
            }
            _ => Ok(expr),
        },
        _ => Ok(expr),
    }
}

fn bracketed(parser: &mut Parser, operator: &str) -> Parsed {
    if operator != "P" && operator != "S" {
        let cause = format!("the operator `{operator}` is not supported, only P and S are");
        return Err(Problem::new(cause, "for a species' mean, use --moments").at(&parser.place()));
    }
    parser.require("[")?;
    if operator == "S" {
        return Ok(Expr::call("St", [last_operand(parser)?]));
    }
    let start = parser.position;
    let Some(name) = ["F", "G"].into_iter().find(|name| parser.take(name)) else {
        return until(parser);
    };
    let after_name = parser.position;
    let mut first_problem = None;
    // `F` may be an operator, with a bound or without, or a species on the left of `U`.
    for reading in 0..2 {
        parser.position = if reading == 0 { after_name } else { start };
        let path = match reading {
            0 => time_bound(parser)
                .and_then(|times| Ok(Expr::call(name, [times, last_operand(parser)?]))),
            _ => until(parser),
        };
        match path {
            Ok(path) => return Ok(path),
            Err(problem) => first_problem = first_problem.or(Some(problem)),
        }
    }
    Err(first_problem.unwrap_or_else(|| parser.expected("a path formula")))
}

fn until(parser: &mut Parser) -> Parsed {
    let start = parser.position;
    let hold = parser.expression(Precedence::Choice)?;
    if !parser.take("U") {
        let other = ["W", "R"].into_iter().find(|name| parser.sees(name));
        let next = (parser.text_since(start) == "X").then_some("X");
        return Err(match other.or(next) {
            Some(name) => Problem::new(
                format!("the path operator `{name}` is not supported"),
                "state it with F, G or U",
            )
            .at(&parser.place()),
            None => parser.expected("`U`, or `F` or `G` at the start"),
        });
    }
    let times = time_bound(parser)?;
    Ok(Expr::call("U", [times, hold, last_operand(parser)?]))
}

fn last_operand(parser: &mut Parser) -> Parsed {
    let operand = parser.expression(Precedence::Choice)?;
    parser.require("]")?;
    Ok(operand)
}

/// `<=t`, `[a,b]` and the like, as a condition on time.
fn time_bound(parser: &mut Parser) -> Parsed {
    let compared = |op, parser: &mut Parser| {
        parser.in_time_bound = true;
        let bound = parser.expression(Precedence::Sum);
        parser.in_time_bound = false;
        Ok(Expr::apply(op, [Expr::Time, bound?]))
    };
    if parser.take("[") {
        let from = compared(Op::Geq, parser)?;
        parser.require(",")?;
        let to = compared(Op::Leq, parser)?;
        parser.require("]")?;
        return Ok(Expr::apply(Op::And, [from, to]));
    }
    let signs = [("<=", Op::Leq), ("<", Op::Lt), (">=", Op::Geq), (">", Op::Gt), ("=", Op::Eq)];
    match signs.into_iter().find(|(sign, _)| parser.take(sign)) {
        Some((_, op)) => compared(op, parser),
        None => Ok(Expr::Bool(true)),
    }
}

/// A property as a PRISM user would write it, as far as its time conditions allow.
pub fn in_prism_syntax(expr: &Expr) -> String {
    let spelt = expr.rewrite(&mut |part| {
        let Expr::Call(name, args) = &part else { return part };
        let bound = match &args[..] {
            [Expr::Bool(true), ..] | [_] => String::new(),
            [Expr::Apply(op, sides), ..]
                if op.is_comparison() && sides.len() == 2 && sides[0] == Expr::Time =>
            {
                Expr::apply(*op, [Expr::name(""), sides[1].clone()]).to_string()
            }
            _ => return part,
        };
        Expr::name(&match (&**name, &args[..]) {
            ("St", [formula]) => format!("S=? [ {formula} ]"),
            ("F" | "G", [_, formula]) => format!("P=? [ {name}{bound} {formula} ]"),
            ("U", [_, hold, goal]) => format!("P=? [ {hold} U{bound} {goal} ]"),
            _ => return part,
        })
    });
    spelt.to_string()
}
