//! Infix formulas: those of SBML Level 1, of PRISM's language, and inside properties.

pub mod lexer;

use std::ops::Range;
use std::sync::Arc;

use self::lexer::{SIGNS_OF_A_MODEL, Token, tokens};
use super::{Expr, Op};
use crate::base::limits;
use crate::base::problem::{Place, Problem, Source};

type Parsed<T = Expr> = Result<T, Problem>;

#[derive(Clone, Copy)]
pub enum Dialect {
    Level1,
    /// A model in PRISM's language, grouped as PRISM 4.10 does.
    Model,
    /// PRISM's expressions. The hook sees each finished operand and comparison, and may read on
    /// where that turns out to be the start of a probabilistic operator.
    Property(fn(&mut Parser, Expr) -> Parsed),
}

/// From loosest to tightest, as in PRISM.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Precedence {
    Choice,
    Implies,
    Iff,
    Or,
    And,
    Not,
    Equality,
    Order,
    Sum,
    Product,
    Power,
    Sign,
}

pub struct Parser {
    source: Arc<Source>,
    tokens: Vec<(Token, Range<usize>)>,
    /// The index of the next token. Setting it back tries another reading.
    pub position: usize,
    /// In `F<=T (x>1)`, the bound `T` is not a function.
    pub in_time_bound: bool,
    dialect: Dialect,
    depth: usize,
    /// Operands left to read, so that trying several readings cannot take exponential time.
    fuel: usize,
}

impl Parser {
    pub fn new(source: &Arc<Source>, dialect: Dialect) -> Parsed<Self> {
        let more = if matches!(dialect, Dialect::Model) { SIGNS_OF_A_MODEL } else { &[] };
        let tokens = tokens(source, more)?;
        let fuel = 10_000 + 100 * tokens.len();
        let source = Arc::clone(source);
        Ok(Self { source, tokens, position: 0, in_time_bound: false, dialect, depth: 0, fuel })
    }

    pub fn level1_formula(source: &Arc<Source>) -> Parsed {
        let mut parser = Self::new(source, Dialect::Level1)?;
        let formula = parser.expression(Precedence::Choice)?;
        if *parser.peek(0) == Token::End {
            Ok(formula)
        } else {
            Err(parser.expected("an operator"))
        }
    }

    pub fn peek(&self, ahead: usize) -> &Token {
        self.tokens.get(self.position + ahead).map_or(&Token::End, |(token, _)| token)
    }

    pub fn advance(&mut self) {
        self.position = (self.position + 1).min(self.tokens.len() - 1);
    }

    /// Whether the next token is this sign or word.
    pub fn sees(&self, text: &str) -> bool {
        match self.peek(0) {
            Token::Sign(sign) => *sign == text,
            Token::Word(word) => &**word == text,
            _ => false,
        }
    }

    pub fn take(&mut self, text: &str) -> bool {
        let seen = self.sees(text);
        if seen {
            self.advance();
        }
        seen
    }

    pub fn require(&mut self, text: &str) -> Parsed<()> {
        if self.take(text) { Ok(()) } else { Err(self.expected(&format!("`{text}`"))) }
    }

    /// Takes the word that must come next.
    pub fn name(&mut self, what: &str) -> Parsed<Arc<str>> {
        let Token::Word(name) = self.peek(0).clone() else { return Err(self.expected(what)) };
        self.advance();
        Ok(name)
    }

    pub fn place(&self) -> Place {
        self.source.at(self.tokens[self.position].1.start)
    }

    /// The text from token `start` up to the next token, on one line and without comments.
    pub fn text_since(&self, start: usize) -> String {
        let mut text = String::new();
        let mut end = self.tokens[start].1.start;
        for (_, span) in &self.tokens[start..self.position] {
            text += if span.start > end { " " } else { "" };
            text += &self.source.text[span.clone()];
            end = span.end;
        }
        text
    }

    pub fn expected(&self, what: &str) -> Problem {
        let found = match &self.tokens[self.position] {
            (Token::End, _) => "the end".to_owned(),
            (_, span) => format!("`{}`", &self.source.text[span.clone()]),
        };
        let way_out = match self.dialect {
            Dialect::Level1 => "correct the formula",
            Dialect::Model => "correct it here, or just before",
            Dialect::Property(_) => {
                "write it like P=? [ F<=100 X>5 & Y<2 ] or F(t<=100, X>5 && Y<2)"
            }
        };
        Problem::new(format!("expected {what}, found {found}"), way_out).at(&self.place())
    }

    /// Reads operators that bind at least as tightly as `loosest`.
    pub fn expression(&mut self, loosest: Precedence) -> Parsed {
        if self.depth >= limits::TYPED_NESTING || self.fuel == 0 {
            let cause =
                format!("the formula is nested past the limit of {} levels", limits::TYPED_NESTING);
            return Err(Problem::new(cause, "simplify it").at(&self.place()));
        }
        self.fuel -= 1;
        self.depth += 1;
        let result = self.operators(loosest);
        self.depth -= 1;
        result
    }

    fn operators(&mut self, loosest: Precedence) -> Parsed {
        let signed = self.sees("-");
        let mut left = self.operand()?;
        let mut previous = None;
        while let Some((op, level, tighter)) = self.infix().filter(|infix| infix.1 >= loosest) {
            let unclear = op == Op::Power && previous.map_or(signed, |before| before == level)
                || op == Op::Implies && previous == Some(level);
            if unclear && matches!(self.dialect, Dialect::Property(_)) {
                let cause = "tools disagree on how to group this operator";
                return Err(Problem::new(cause, "add brackets").at(&self.place()));
            }
            self.advance();
            let is_from_the_right =
                matches!((self.dialect, op), (Dialect::Model, Op::Power | Op::Implies));
            let right = self.expression(if is_from_the_right { level } else { tighter })?;
            left = match (level, &left) {
                (Precedence::Choice, _) => {
                    self.require(":")?;
                    Expr::apply(op, [right, left, self.expression(Precedence::Choice)?])
                }
                // `1 < x < 5` means what it does in mathematics.
                (Precedence::Order, Expr::Apply(last_op, args)) if previous == Some(level) => {
                    let last = if *last_op == Op::And { &args[1] } else { &left };
                    let middle = last.args().last().unwrap_or(last).clone();
                    Expr::apply(Op::And, [left, Expr::apply(op, [middle, right])])
                }
                _ => Expr::apply(op, [left, right]),
            };
            left = self.finish(left)?;
            previous = Some(level);
        }
        Ok(left)
    }

    fn finish(&mut self, expr: Expr) -> Parsed {
        let expr = expr.within_limits().map_err(|problem| problem.at(&self.place()))?;
        match self.dialect {
            Dialect::Level1 | Dialect::Model => Ok(expr),
            Dialect::Property(hook) => hook(self, expr),
        }
    }

    /// The next operator, its level and the level of its right side.
    fn infix(&self) -> Option<(Op, Precedence, Precedence)> {
        use Precedence as P;
        let text = match self.peek(0) {
            Token::Sign(sign) => *sign,
            Token::Word(word) => &**word,
            _ => return None,
        };
        Some(match text {
            "?" => (Op::Piecewise, P::Choice, P::Implies),
            "=>" => (Op::Implies, P::Implies, P::Iff),
            "<=>" => (Op::Eq, P::Iff, P::Or),
            "|" | "or" => (Op::Or, P::Or, P::And),
            "&" | "and" => (Op::And, P::And, P::Not),
            "=" => (Op::Eq, P::Equality, P::Order),
            "!=" => (Op::Neq, P::Equality, P::Order),
            "<" => (Op::Lt, P::Order, P::Sum),
            "<=" => (Op::Leq, P::Order, P::Sum),
            ">" => (Op::Gt, P::Order, P::Sum),
            ">=" => (Op::Geq, P::Order, P::Sum),
            "+" => (Op::Plus, P::Sum, P::Product),
            "-" => (Op::Minus, P::Sum, P::Product),
            "*" => (Op::Times, P::Product, P::Power),
            "/" => (Op::Divide, P::Product, P::Power),
            "^" => (Op::Power, P::Power, P::Sign),
            _ => return None,
        })
    }

    fn operand(&mut self) -> Parsed {
        let (token, place) = (self.peek(0).clone(), self.place());
        if matches!(token, Token::End | Token::Sign(_))
            && !["(", "-", "+", "!"].iter().any(|s| self.sees(s))
        {
            return Err(self.expected("a name, a number or `(`"));
        }
        self.advance();
        let operand = match token {
            Token::Number(value) => Expr::Number(value),
            Token::Quoted(label) => Expr::name(&format!("\"{label}\"")),
            Token::Sign("(") => {
                let outside = std::mem::replace(&mut self.in_time_bound, false);
                let inner = self.expression(Precedence::Choice);
                self.in_time_bound = outside;
                let inner = inner?;
                self.require(")")?;
                return Ok(inner);
            }
            Token::Sign("-") => Expr::apply(Op::Minus, [self.expression(Precedence::Sign)?]),
            Token::Sign("+") => self.expression(Precedence::Sign)?,
            Token::Word(word) if &*word != "not" || matches!(self.dialect, Dialect::Model) => {
                self.word(&word).map_err(|p| p.at(&place))?
            }
            _ => Expr::apply(Op::Not, [self.expression(Precedence::Not)?]),
        };
        self.finish(operand)
    }

    fn word(&mut self, word: &str) -> Parsed {
        let bound_function = ["min", "max", "floor", "ceil", "pow", "log", "mod", "round", "func"];
        if (self.in_time_bound && !bound_function.contains(&word)) || !self.take("(") {
            return Ok(match word {
                "true" | "false" => Expr::Bool(word == "true"),
                _ => Expr::name(word),
            });
        }
        // PRISM also writes three of its filters as signs.
        let signs = [("+", "sum"), ("&", "forall"), ("|", "exists")];
        let is_sign = word == "filter" && *self.peek(1) == Token::Sign(",");
        let summary = signs.into_iter().find(|(sign, _)| is_sign && self.take(sign));
        let mut args = Vec::from_iter(summary.map(|(_, name)| Expr::name(name)));
        while !self.take(")") {
            if !args.is_empty() && !self.take(",") {
                return Err(self.expected("`,` or `)`"));
            }
            args.push(self.expression(Precedence::Choice)?);
        }
        function(word, args)
    }
}

/// The functions of Level 1, of PRISM and of MathML, by the names that they are typed with.
fn function(name: &str, args: Vec<Expr>) -> Parsed {
    let two = Expr::Number(2.0);
    let op = match (name, &args[..]) {
        ("func", [Expr::Name(name), rest @ ..]) if &**name != "func" => {
            return function(name, rest.to_vec());
        }
        ("sqrt", [x]) => return Ok(Expr::apply(Op::Root, [two, x.clone()])),
        ("sqr", [x]) => return Ok(Expr::apply(Op::Power, [x.clone(), two])),
        ("log10", [x]) => return Ok(Expr::apply(Op::Log, [Expr::Number(10.0), x.clone()])),
        ("log", [x, base]) => return Ok(Expr::apply(Op::Log, [base.clone(), x.clone()])),
        ("round", [x]) => {
            return Ok(Expr::apply(Op::Floor, [Expr::sum(vec![x.clone(), Expr::Number(0.5)])]));
        }
        ("mod", [x, n]) => {
            let whole = Expr::apply(Op::Floor, [x.clone().over(n.clone())]);
            return Ok(Expr::apply(Op::Minus, [x.clone(), n.clone().times(whole)]));
        }
        ("log", _) => Op::Ln,
        ("pow", _) => Op::Power,
        ("ceil", _) => Op::Ceiling,
        ("asin", _) => Op::Arcsin,
        ("acos", _) => Op::Arccos,
        ("atan", _) => Op::Arctan,
        _ => match Op::named(name) {
            Some(op) => op,
            None => return Ok(Expr::call(name, args)),
        },
    };
    if !op.takes(args.len()) {
        let cause = format!("`{name}` does not take {} arguments", args.len());
        return Err(Problem::new(cause, "correct the call"));
    }
    Ok(Expr::apply(op, args))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn value(formula: &str) -> f64 {
        Parser::level1_formula(&Source::new("test", formula)).unwrap().fold().constant().unwrap()
    }

    #[test]
    fn level_1_groups_as_its_specification_says() {
        assert_eq!(value("2 + 3 * 4 - 6 / 2 / 3"), 13.0);
        assert_eq!(value("-2^2"), 4.0);
        assert_eq!(value("2^3^2"), 64.0);
        assert_eq!(value("2^-1 + 1e1 + .5E+1"), 15.5);
        assert_eq!(value("log(exp(2)) + log10(1000) + sqr(3) + sqrt(16)"), 18.0);
    }

    #[test]
    fn prisms_functions_and_conditions() {
        assert_eq!(value("mod(-1, 3) + log(8, 2) + round(2.5)"), 8.0);
        assert_eq!(value("1 < 2 <= 2 < 3 ? 5 : 6"), 5.0);
        assert_eq!(value("1 < 3 < 2"), 0.0);
        assert_eq!(value("!1 = 2 & 1 ≤ 2 | false"), 1.0);
    }
}
