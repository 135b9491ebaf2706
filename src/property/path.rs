//! What stands in the brackets of `P`. Its operators are also common names of species, so each
//! reading is tried in turn.

use super::operator::Operator;
use crate::base::limits;
use crate::base::problem::Problem;
use crate::expr::{Expr, Op, Parser, Precedence, Token};

type Parsed = Result<Expr, Problem>;

/// The probability of the path that comes next, up to `]` or a filter in braces.
pub fn path(parser: &mut Parser) -> Parsed {
    let start = parser.position;
    any_reading(parser, &["]", "{"], 0).map_err(|problem| {
        let failed = parser.position;
        // Only a path in brackets can end before one of these.
        let is_joined = ["&", "|", "=>", "<=>"].iter().any(|sign| parser.sees(sign))
            && problem.cause().starts_with("expected `]`");
        let inner = second_operator(parser, start, failed).or(is_joined.then_some(failed));
        let Some(inner) = inner else { return problem };
        parser.position = inner;
        path_in_a_path(parser)
    })
}

pub fn path_in_a_path(parser: &Parser) -> Problem {
    Problem::new(
        "a path stands inside another path, or is joined to one; each path needs its own `P`",
        "compare the inner path's probability with a bound, as in P=? [ F<=10 P>=0.9 [ G<=5 X>0 ] ]",
    )
    .at(&parser.place())
}

/// The first reading that is followed by one of `ends`, or the fault of the one that got furthest.
fn any_reading(parser: &mut Parser, ends: &[&str], depth: usize) -> Parsed {
    let (start, mut furthest) = (parser.position, None::<(usize, Problem)>);
    for reading in 0..4 {
        parser.position = start;
        let may_nest = depth < limits::TYPED_NESTING;
        let read = match reading {
            0 if ["F", "G", "X"].iter().any(|name| parser.sees(name)) => unary(parser),
            1 => binary(parser),
            2 if may_nest && parser.take("!") => any_reading(parser, ends, depth + 1).map(negated),
            3 if may_nest && parser.take("(") => {
                any_reading(parser, &[")"], depth + 1).inspect(|_| parser.advance())
            }
            _ => continue,
        };
        let problem = match read {
            Ok(path) if ends.iter().any(|end| parser.sees(end)) => return Ok(path),
            Ok(_) => parser.expected(&format!("`{}`", ends[0])),
            Err(problem) => problem,
        };
        if furthest.as_ref().is_none_or(|(position, _)| parser.position > *position) {
            furthest = Some((parser.position, problem));
        }
    }
    let (position, problem) = furthest.unwrap_or_else(|| (start, parser.expected("a path")));
    parser.position = position;
    Err(problem)
}

fn unary(parser: &mut Parser) -> Parsed {
    if parser.take("X") {
        return Ok(Operator::Next.call([parser.expression(Precedence::Choice)?]));
    }
    let operator = if parser.sees("F") { Operator::Eventually } else { Operator::Always };
    parser.advance();
    Ok(operator.call([time_bound(parser)?, parser.expression(Precedence::Choice)?]))
}

/// `W` and `R` fail exactly where an until succeeds.
fn binary(parser: &mut Parser) -> Parsed {
    let left = parser.expression(Precedence::Choice)?;
    let Some(name) = ["U", "W", "R"].into_iter().find(|name| parser.take(name)) else {
        return Err(parser.expected("`U`, `W` or `R`, or `F`, `G` or `X` at the start"));
    };
    let (times, right) = (time_bound(parser)?, parser.expression(Precedence::Choice)?);
    if name == "W" && !matches!(times, Expr::Bool(_) | Expr::Apply(Op::Leq | Op::Lt, _)) {
        let cause = "`W` has no agreed meaning with a time bound that starts after 0";
        return Err(Problem::new(cause, "write W<=t, or state it with U").at(&parser.place()));
    }
    let both = |a: Expr, b: Expr| Expr::apply(Op::And, [a, b]);
    let [not_left, not_right] = [&left, &right].map(|side| Expr::apply(Op::Not, [side.clone()]));
    Ok(match name {
        "U" => Operator::Until.call([times, left, right]),
        "W" => Operator::NotUntil.call([
            times,
            both(left, not_right.clone()),
            both(not_left, not_right),
        ]),
        _ => Operator::NotUntil.call([times, not_left, not_right]),
    })
}

fn negated(path: Expr) -> Expr {
    let mut args = path.args().to_vec();
    let opposite = match Operator::of(&path) {
        Some(Operator::Until) => return Operator::NotUntil.call(args),
        Some(Operator::NotUntil) => return Operator::Until.call(args),
        Some(Operator::Eventually) => Operator::Always,
        Some(Operator::Always) => Operator::Eventually,
        _ => Operator::Next,
    };
    let formula = args.pop().map(Expr::negation);
    opposite.call(args.into_iter().chain(formula).collect::<Vec<_>>())
}

/// Where the path from `start`, whose reading `failed` there, has an operator beside its first.
fn second_operator(parser: &mut Parser, start: usize, failed: usize) -> Option<usize> {
    let (mut depth, mut found) = (0, Vec::new());
    for at in start.. {
        parser.position = at;
        depth += i32::from(parser.sees("[")) - i32::from(parser.sees("]"));
        if depth < 0 || *parser.peek(0) == Token::End || parser.sees(";") {
            break;
        }
        let is_unary = ["F", "G", "X"].iter().any(|name| parser.sees(name));
        let is_binary = ["U", "W", "R"].iter().any(|name| parser.sees(name));
        // A name that follows a finished operand can only be an operator.
        let follows_operand = at > start && {
            parser.position = at - 1;
            !matches!(parser.peek(0), Token::Sign(sign) if *sign != ")" && *sign != "]")
        };
        parser.position = at;
        let is_next = parser.sees("X");
        parser.advance();
        let is_operator = depth == 0
            && (is_unary || is_binary && follows_operand)
            && (is_next || time_bound(parser).is_ok())
            && sees_operand(parser);
        found.extend(is_operator.then_some(at));
    }
    parser.position = failed;
    found.get(1).copied()
}

fn sees_operand(parser: &Parser) -> bool {
    match parser.peek(0) {
        Token::Word(word) => !matches!(&**word, "U" | "W" | "R" | "and" | "or"),
        Token::Sign(sign) => matches!(*sign, "(" | "!"),
        token => *token != Token::End,
    }
}

/// `<=t`, `[a,b]` and the like, as a condition on time.
fn time_bound(parser: &mut Parser) -> Parsed {
    let compared = |op, parser: &mut Parser| Ok(Expr::apply(op, [Expr::Time, time(parser)?]));
    if parser.take("[") {
        let from = compared(Op::Geq, parser)?;
        parser.require(",")?;
        let to = compared(Op::Leq, parser)?;
        parser.require("]")?;
        return Ok(Expr::apply(Op::And, [from, to]));
    }
    match comparison(parser).or_else(|| parser.take("=").then_some(Op::Eq)) {
        Some(op) => compared(op, parser),
        None => Ok(Expr::Bool(true)),
    }
}

/// Takes `<`, `<=`, `>` or `>=`, if one comes next.
pub fn comparison(parser: &mut Parser) -> Option<Op> {
    let signs = [("<=", Op::Leq), ("<", Op::Lt), (">=", Op::Geq), (">", Op::Gt)];
    signs.into_iter().find(|(sign, _)| parser.take(sign)).map(|(_, op)| op)
}

fn time(parser: &mut Parser) -> Parsed {
    parser.in_time_bound = true;
    let time = parser.expression(Precedence::Sum);
    parser.in_time_bound = false;
    time
}
