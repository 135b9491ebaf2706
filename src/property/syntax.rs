//! The operators `P`, `S` and `R`, and filters.

use super::operator::{Operator, operator_call};
use super::path::{comparison, path, path_in_a_path};
use super::reference::Reference;
use crate::base::problem::Problem;
use crate::base::text::number;
use crate::expr::{Expr, Op, Parser, Precedence, Token};

type Parsed<T = Expr> = Result<T, Problem>;

/// The comparison of an operator with its bound; `None` for `=?`.
type Relation = Option<(Op, Expr)>;

/// The reward that `R` stands for without braces.
const FIRST_REWARD: &str = "1";
const FILTERS: [&str; 9] =
    ["min", "max", "sum", "avg", "count", "forall", "exists", "state", "first"];

/// Reads on where `expr` is the start of an operator. `P`, `S` and `R` are also common species, so
/// only what follows them decides.
pub fn continue_operator(parser: &mut Parser, expr: Expr) -> Parsed {
    match (&expr, expr.args()) {
        (Expr::Call(name, _), args) if &**name == "filter" => {
            filter(args).map_err(|problem| problem.at(&parser.place()))
        }
        (Expr::Call(name, _), [_]) if ["F", "G", "X"].contains(&&**name) => {
            Err(path_in_a_path(parser))
        }
        (Expr::Call(name, _), args) => Ok(operator_call(name, args).unwrap_or(expr)),
        (Expr::Name(name), _) if take_question(parser) => {
            bracketed(parser, name, FIRST_REWARD, None)
        }
        (Expr::Name(name), _) if &**name == "R" && sees_reward_name(parser) => named_reward(parser),
        (Expr::Apply(op, _), [Expr::Name(name), bound])
            if op.is_comparison() && parser.sees("[") =>
        {
            bracketed(parser, name, FIRST_REWARD, Some((*op, bound.clone())))
        }
        _ => Ok(expr),
    }
}

fn take_question(parser: &mut Parser) -> bool {
    *parser.peek(1) == Token::Sign("?") && parser.take("=") && parser.take("?")
}

/// A species `R` may stand before a filter in braces, but then `]` or `{` follows that.
fn sees_reward_name(parser: &Parser) -> bool {
    parser.sees("{")
        && *parser.peek(2) == Token::Sign("}")
        && !matches!(parser.peek(3), Token::Sign("]" | "{"))
}

fn named_reward(parser: &mut Parser) -> Parsed {
    parser.advance();
    let reward = match parser.peek(0) {
        Token::Number(index) => number(*index),
        Token::Quoted(name) | Token::Word(name) => format!("\"{name}\""),
        _ => return Err(parser.expected("the reward's name in quotes")),
    };
    parser.position += 2;
    // A chain has no choices, so its least and its greatest value are the same.
    _ = parser.take("min") || parser.take("max");
    let relation = match comparison(parser) {
        Some(op) => Some((op, parser.expression(Precedence::Sum)?)),
        None if take_question(parser) => None,
        None => return Err(parser.expected("`=?` or a comparison")),
    };
    bracketed(parser, "R", &reward, relation)
}

fn bracketed(parser: &mut Parser, operator: &str, reward: &str, relation: Relation) -> Parsed {
    let read: fn(&mut Parser, &str) -> Parsed = match operator {
        "P" | "Pmin" | "Pmax" => |parser, _| path(parser),
        "S" => |parser, _| Ok(Operator::Steady.call([parser.expression(Precedence::Choice)?])),
        "R" | "Rmin" | "Rmax" => earned,
        _ => {
            let cause = format!("the operator `{operator}` is not supported, only P, S and R are");
            let way_out = "for the mean time until x holds, write R{\"time\"}=? [ F x ]";
            return Err(Problem::new(cause, way_out).at(&parser.place()));
        }
    };
    parser.require("[")?;
    let outside = std::mem::replace(&mut parser.in_time_bound, false);
    let measure = read(parser, reward)?;
    let states = braced(parser)?;
    let extreme = braced(parser)?;
    parser.require("]")?;
    parser.in_time_bound = outside;
    let related = |value: Expr| match relation.clone() {
        Some((op, bound)) => Expr::apply(op, [value, bound]),
        None => value,
    };
    match (states, extreme) {
        (None, _) => Ok(related(measure)),
        (Some(states), None) => {
            let summary = if relation.is_some() { "forall" } else { "state" };
            Ok(Operator::Filter(summary).call([related(measure), states]))
        }
        (Some(states), Some(extreme)) => Ok(related(filter(&[extreme, measure, states])?)),
    }
}

fn braced(parser: &mut Parser) -> Parsed<Option<Expr>> {
    if !parser.take("{") {
        return Ok(None);
    }
    let inside = parser.expression(Precedence::Choice)?;
    parser.require("}")?;
    Ok(Some(inside))
}

/// What stands in the brackets of `R`.
fn earned(parser: &mut Parser, reward: &str) -> Parsed {
    let in_state = Reference::StateReward(reward).expr();
    let both = Expr::sum(vec![in_state.clone(), Reference::FiringReward(reward).expr()]);
    let name = reward.trim_matches('"');
    let start = parser.position;
    let Some(kind) = ["I", "C", "F", "S"].into_iter().find(|kind| parser.take(kind)) else {
        return Err(unknown_reward(parser, start));
    };
    let has_bound = matches!(parser.peek(0), Token::Sign("<=" | "<" | ">=" | ">" | "=" | "["));
    Ok(match kind {
        "I" if parser.take("=") => {
            Operator::Instant(name).call([in_state, parser.expression(Precedence::Sum)?])
        }
        "C" if parser.take("<=") || parser.take("<") => {
            Operator::Cumulative(name).call([both, parser.expression(Precedence::Sum)?])
        }
        "F" if !has_bound => {
            Operator::Reach(name).call([both, parser.expression(Precedence::Choice)?])
        }
        "C" if !has_bound => Operator::Total(name).call([both]),
        "S" if !has_bound => Operator::LongRun(name).call([both]),
        _ => return Err(unknown_reward(parser, start)),
    })
}

fn unknown_reward(parser: &mut Parser, start: usize) -> Problem {
    parser.position = start;
    Problem::new(
        "a reward takes I=t, C<=t, or C, S or F with no time bound",
        "write it like R{\"X\"}=? [ I=10 ] or R{\"time\"}=? [ F X>=3 ]",
    )
    .at(&parser.place())
}

fn filter(args: &[Expr]) -> Parsed {
    let (summary, value, states) = match args {
        [Expr::Name(summary), value] => (summary, value, &Expr::Bool(true)),
        [Expr::Name(summary), value, states] => (summary, value, states),
        _ => {
            let way_out = "write it like filter(max, P=? [ F<=1 X=0 ], X<5)";
            return Err(Problem::new("a filter takes its kind, a value and its states", way_out));
        }
    };
    if !FILTERS.contains(&&**summary) {
        let cause = format!("the filter `{summary}` is not supported, as a result is one value");
        return Err(Problem::new(cause, format!("take one of {}", FILTERS.join(", "))));
    }
    Ok(Operator::Filter(summary).call([value.clone(), states.clone()]))
}
