//! The text of a model to its declarations, as they stand.

use std::sync::Arc;

use crate::base::problem::{Place, Problem, Source};
use crate::expr::{Dialect, Expr, Parser, Precedence, Token};
use crate::property::rewards::{Rewards, action};
use crate::sbml::{Assignment, Math};

type Parsed<T> = Result<T, Problem>;

/// The first two are the words for a CTMC.
pub const KINDS_OF_MODEL: [&str; 15] = [
    "ctmc",
    "stochastic",
    "dtmc",
    "probabilistic",
    "mdp",
    "nondeterministic",
    "pta",
    "pomdp",
    "popta",
    "ctmdp",
    "ma",
    "smg",
    "csg",
    "tptg",
    "lts",
];

#[derive(Clone, Copy, PartialEq)]
pub enum Type {
    Int,
    Double,
    Bool,
}

impl Type {
    pub fn ends(self) -> [f64; 2] {
        if self == Self::Bool { [0.0, 1.0] } else { [f64::NEG_INFINITY, f64::INFINITY] }
    }
}

/// A constant with its value, or a variable with its start.
#[derive(Clone)]
pub struct Declaration {
    pub name: Arc<str>,
    pub kind: Type,
    pub value: Option<Math>,
    pub place: Place,
}

#[derive(Clone)]
pub struct Variable {
    pub declared: Declaration,
    pub range: Option<[Math; 2]>,
}

/// A command with one of its updates.
#[derive(Clone)]
pub struct Choice {
    pub action: Arc<str>,
    pub guard: Math,
    pub rate: Math,
    pub updates: Vec<Assignment>,
}

pub struct Module {
    pub name: Arc<str>,
    pub variables: Vec<Variable>,
    pub choices: Vec<Choice>,
    /// For a copy: the module that it copies,
    pub copies: Option<Arc<str>>,
    /// and each old name with the new one.
    pub renames: Vec<[Arc<str>; 2]>,
    pub place: Place,
}

#[derive(Default)]
pub struct Program {
    pub constants: Vec<Declaration>,
    pub formulas: Vec<(Arc<str>, Math)>,
    pub labels: Vec<(Arc<str>, Math)>,
    pub globals: Vec<Variable>,
    pub modules: Vec<Module>,
    pub rewards: Vec<Rewards>,
    /// What `init … endinit` holds.
    pub initial: Option<Math>,
}

impl Program {
    pub fn parse(source: &Arc<Source>) -> Parsed<Self> {
        let (parser, mut this) = (&mut Parser::new(source, Dialect::Model)?, Self::default());
        let mut is_ctmc = false;
        while *parser.peek(0) != Token::End {
            match KINDS_OF_MODEL[..2].iter().any(|kind| parser.take(kind)) {
                true => is_ctmc = true,
                false => this.item(parser)?,
            }
        }
        if !is_ctmc {
            let cause = "the model does not say `ctmc`, so PRISM takes it for an `mdp`, which is not supported";
            let way_out = "if its numbers are rates, write `ctmc` in the first line";
            return Err(Problem::new(cause, way_out).at(&source.at(0)));
        }
        if this.modules.is_empty() {
            let problem = Problem::new("the model has no module", "check that the file is whole");
            return Err(problem.at(&parser.place()));
        }
        Ok(this)
    }

    fn item(&mut self, parser: &mut Parser) -> Parsed<()> {
        let refusal =
            |cause: String, way_out| Err(Problem::new(cause, way_out).at(&parser.place()));
        if let Some(kind) = KINDS_OF_MODEL.into_iter().find(|kind| parser.sees(kind)) {
            let cause =
                format!("the model is of the kind `{kind}`, and only a `ctmc` is supported");
            return refusal(
                cause,
                "check it with PRISM or Storm; or if its numbers are rates, write `ctmc` here",
            );
        }
        if parser.sees("system") {
            let way_out = "remove it if all modules act together on the actions that they share; otherwise rename the actions so that they do";
            return refusal("`system … endsystem` is not supported".into(), way_out);
        }
        if parser.sees("rewards") {
            self.rewards.push(Rewards::read(parser)?);
        } else if parser.take("const") {
            let types = [("int", Type::Int), ("double", Type::Double), ("bool", Type::Bool)];
            let kind = types.into_iter().find(|(word, _)| parser.take(word));
            self.constants.push(constant(parser, kind.map_or(Type::Int, |(_, kind)| kind))?);
        } else if parser.take("rate") || parser.take("prob") {
            self.constants.push(constant(parser, Type::Double)?);
        } else if parser.take("formula") {
            self.formulas.push((parser.name("the formula's name")?, between(parser, "=", ";")?));
        } else if parser.take("label") {
            let Token::Quoted(name) = parser.peek(0).clone() else {
                return Err(parser.expected("the label's name in quotes"));
            };
            parser.advance();
            self.labels.push((name, between(parser, "=", ";")?));
        } else if parser.take("global") {
            self.globals.push(variable(parser)?);
        } else if parser.take("module") {
            self.modules.push(module(parser)?);
        } else if self.initial.is_none() && parser.sees("init") {
            self.initial = Some(between(parser, "init", "endinit")?);
        } else {
            return Err(
                parser.expected("`const`, `formula`, `label`, `global`, `module` or `rewards`")
            );
        }
        Ok(())
    }
}

fn math(parser: &mut Parser) -> Parsed<Math> {
    let place = parser.place();
    Ok(Math { expr: parser.expression(Precedence::Choice)?, place })
}

fn up_to(parser: &mut Parser, end: &str) -> Parsed<Math> {
    let math = math(parser)?;
    parser.require(end)?;
    Ok(math)
}

fn between(parser: &mut Parser, start: &str, end: &str) -> Parsed<Math> {
    parser.require(start)?;
    up_to(parser, end)
}

/// The value that follows `sign`, if there is one, and the end of the declaration.
fn value_after(parser: &mut Parser, sign: &str) -> Parsed<Option<Math>> {
    let value = parser.take(sign).then(|| math(parser)).transpose()?;
    parser.require(";")?;
    Ok(value)
}

fn constant(parser: &mut Parser, kind: Type) -> Parsed<Declaration> {
    let (place, name) = (parser.place(), parser.name("the constant's name")?);
    Ok(Declaration { name, kind, value: value_after(parser, "=")?, place })
}

fn variable(parser: &mut Parser) -> Parsed<Variable> {
    let (place, name) = (parser.place(), parser.name("the variable's name")?);
    parser.require(":")?;
    let (kind, range) = if parser.take("[") {
        (Type::Int, Some([up_to(parser, "..")?, up_to(parser, "]")?]))
    } else if parser.take("int") {
        (Type::Int, None)
    } else if parser.take("bool") {
        (Type::Bool, None)
    } else {
        return Err(parser.expected("a range such as [0..9], `int` or `bool`"));
    };
    let value = value_after(parser, "init")?;
    Ok(Variable { declared: Declaration { name, kind, value, place }, range })
}

fn module(parser: &mut Parser) -> Parsed<Module> {
    let (place, name) = (parser.place(), parser.name("the module's name")?);
    let mut module = Module {
        name,
        variables: Vec::new(),
        choices: Vec::new(),
        copies: None,
        renames: Vec::new(),
        place,
    };
    if parser.take("=") {
        let (original, mut pairs) = (parser.name("the module to copy")?, Vec::new());
        parser.require("[")?;
        while pairs.is_empty() || parser.take(",") {
            let old = parser.name("a name to replace")?;
            parser.require("=")?;
            pairs.push([old, parser.name("the new name")?]);
        }
        parser.require("]")?;
        parser.require("endmodule")?;
        return Ok(Module { copies: Some(original), renames: pairs, ..module });
    }
    while !parser.take("endmodule") {
        match (parser.peek(0), parser.peek(1)) {
            (Token::Sign("["), _) => module.choices.extend(command(parser)?),
            (_, Token::Sign(":")) => module.variables.push(variable(parser)?),
            _ => {
                let way_out = "correct it; if it is the rest of a comment, put // in front of it";
                let problem = parser.expected("a variable, a command or `endmodule`");
                return Err(problem.with_way_out(way_out));
            }
        }
    }
    Ok(module)
}

/// `[action] guard -> rate : updates + rate : updates;`, or with one update at the rate 1.
fn command(parser: &mut Parser) -> Parsed<Vec<Choice>> {
    parser.advance();
    let (action, guard, mut choices) = (action(parser)?, up_to(parser, "->")?, Vec::new());
    let has_no_rate = *parser.peek(2) == Token::Sign("'")
        || parser.sees("true") && *parser.peek(1) == Token::Sign(";");
    while choices.is_empty() || !has_no_rate && parser.take("+") {
        let one = Math { expr: Expr::Number(1.0), place: parser.place() };
        let rate = if has_no_rate { one } else { up_to(parser, ":")? };
        let (action, guard) = (Arc::clone(&action), guard.clone());
        choices.push(Choice { action, guard, rate, updates: updates(parser)? });
    }
    parser.require(";")?;
    Ok(choices)
}

fn updates(parser: &mut Parser) -> Parsed<Vec<Assignment>> {
    let mut all = Vec::new();
    if parser.take("true") {
        return Ok(all);
    }
    while all.is_empty() || parser.take("&") {
        if !parser.take("(") {
            return Err(parser.expected("an update such as (x'=x+1), or `true`"));
        }
        let (place, variable) = (parser.place(), parser.name("a variable")?.to_string());
        parser.require("'")?;
        all.push(Assignment { variable, math: Math { place, ..between(parser, "=", ")")? } });
    }
    Ok(all)
}
