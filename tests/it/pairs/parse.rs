//! The part of PRISM's language that our files use. The features are written in it too.

use super::term::{Names, Op, Query, Term};

/// From the loosest to the tightest. `!` has the empty level.
const LEVELS: [&[(&str, Op)]; 8] = [
    &[("|", Op::Or)],
    &[("&", Op::And)],
    &[],
    &[("=", Op::Eq), ("!=", Op::Neq)],
    &[("<", Op::Lt), ("<=", Op::Leq), (">", Op::Gt), (">=", Op::Geq)],
    &[("+", Op::Plus), ("-", Op::Minus)],
    &[("*", Op::Times), ("/", Op::Divide)],
    &[("^", Op::Power)],
];
const COMPARISONS: &[(&str, Op)] = LEVELS[4];
const FUNCTIONS: [(&str, Op); 8] = [
    ("min", Op::Min),
    ("max", Op::Max),
    ("pow", Op::Power),
    ("floor", Op::Floor),
    ("ceil", Op::Ceiling),
    ("abs", Op::Abs),
    ("exp", Op::Exp),
    ("sin", Op::Sin),
];

/// What is earned at each firing of an action, or with none in each unit of time.
pub type Reward = Vec<(Option<String>, Term)>;

pub struct Variable {
    pub name: String,
    pub range: Option<[Term; 2]>,
    pub initial: Term,
}

pub struct Command {
    pub action: String,
    pub guard: Term,
    pub rate: Term,
    pub updates: Vec<(String, Term)>,
}

/// A model, or a file of properties.
#[derive(Default)]
pub struct Program {
    /// Constants, formulas and labels.
    pub names: Names,
    pub variables: Vec<Variable>,
    pub commands: Vec<Command>,
    pub initial: Option<Term>,
    pub rewards: Vec<(String, Reward)>,
    /// With their names, which may be empty.
    pub queries: Vec<(String, Term)>,
}

pub fn term(text: &str) -> Term {
    let mut parser = Parser::new(text);
    let term = parser.term();
    parser.expect("");
    term
}

pub fn program(text: &str) -> Program {
    let (mut parser, mut program) = (Parser::new(text), Program::default());
    while !parser.peek(0).is_empty() {
        parser.statement(&mut program);
    }
    program
}

pub fn is_in_word(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}

fn token_length(text: &str) -> usize {
    let word = |from: usize| text[from..].find(|c| !is_in_word(c)).map_or(text.len(), |n| from + n);
    let goes_on = |at: usize, sign: &str| {
        let rest = text[at..].strip_prefix(sign);
        rest.is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()))
    };
    match text.as_bytes()[0] {
        b'"' => text[1..].find('"').unwrap() + 2,
        b'0'..=b'9' => {
            let end = if goes_on(word(0), ".") { word(word(0) + 1) } else { word(0) };
            if goes_on(end - 1, "e-") { word(end + 1) } else { end }
        }
        _ if word(0) > 0 => word(0),
        // PRISM takes `<-` for one sign, which has no place in a formula.
        _ => {
            1 + usize::from(
                ["<=", ">=", "!=", "->", "<-", ".."].iter().any(|s| text.starts_with(s)),
            )
        }
    }
}

struct Parser<'a> {
    tokens: Vec<&'a str>,
    at: usize,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str) -> Self {
        let mut tokens = Vec::new();
        for line in text.lines() {
            let mut rest = line.trim_start();
            while !rest.is_empty() && !rest.starts_with("//") {
                let (token, after) = rest.split_at(token_length(rest));
                tokens.push(token);
                rest = after.trim_start();
            }
        }
        Self { tokens, at: 0 }
    }

    fn peek(&self, ahead: usize) -> &'a str {
        self.tokens.get(self.at + ahead).copied().unwrap_or_default()
    }

    fn next(&mut self) -> &'a str {
        let token = self.peek(0);
        self.at += 1;
        token
    }

    fn takes(&mut self, token: &str) -> bool {
        let is_next = self.peek(0) == token;
        self.at += usize::from(is_next);
        is_next
    }

    fn expect(&mut self, token: &str) {
        let is_there = self.takes(token);
        assert!(is_there, "no `{token}` after {}", self.tokens[..self.at].join(" "));
    }

    fn term_before(&mut self, token: &str) -> Term {
        let term = self.term();
        self.expect(token);
        term
    }

    fn number(&mut self) -> f64 {
        let token = self.next();
        token.parse().unwrap_or_else(|_| panic!("`{token}` is no number"))
    }

    fn operator(&mut self, among: &[(&str, Op)]) -> Option<Op> {
        among.iter().find(|(sign, _)| self.takes(sign)).map(|(_, op)| *op)
    }

    fn term(&mut self) -> Term {
        let first = self.level(0);
        if !self.takes("?") {
            return first;
        }
        Term::Apply(Op::If, vec![first, self.term_before(":"), self.term()])
    }

    fn level(&mut self, level: usize) -> Term {
        let Some(operators) = LEVELS.get(level) else { return self.atom() };
        if operators.is_empty() && self.takes("!") {
            return self.level(level).not();
        }
        let mut left = self.level(level + 1);
        while let Some(op) = self.operator(operators) {
            left = left.and(op, self.level(level + 1));
        }
        left
    }

    fn atom(&mut self) -> Term {
        match self.next() {
            "(" => self.term_before(")"),
            "-" => Term::Number(0.0).and(Op::Minus, self.atom()),
            "true" => Term::Number(1.0),
            "false" => Term::Number(0.0),
            "time" => Term::Time,
            kind @ ("P" | "S" | "R") => self.query(kind),
            token if token.starts_with(|c: char| c.is_ascii_digit()) => {
                Term::Number(token.parse().unwrap())
            }
            name if self.takes("(") => {
                let mut parts = vec![self.term()];
                while self.takes(",") {
                    parts.push(self.term());
                }
                self.expect(")");
                match FUNCTIONS.iter().find(|(known, _)| *known == name) {
                    Some(&(_, op)) if parts.len() == 1 => Term::Apply(op, parts),
                    Some(&(_, op)) => parts.into_iter().reduce(|a, b| a.and(op, b)).unwrap(),
                    None => Term::Call(name.into(), parts),
                }
            }
            name => Term::Name(name.into()),
        }
    }

    fn query(&mut self, kind: &str) -> Term {
        let mut reward = String::new();
        if self.takes("{") {
            reward = self.next().into();
            self.expect("}");
        }
        let threshold = self.operator(COMPARISONS).map(|op| (op, self.number()));
        let opening = if threshold.is_some() { &["["][..] } else { &["=", "?", "["] };
        opening.iter().for_each(|token| self.expect(token));
        let value = match kind {
            "P" => self.path(),
            "S" => Term::Query(Query::Steady, vec![self.term()]),
            _ => match self.next() {
                "I" => Term::Query(Query::Instant(reward, self.times()[1]), vec![]),
                "C" if self.peek(0) == "]" => Term::Query(Query::Total(reward), vec![]),
                "C" => Term::Query(Query::Cumulative(reward, self.times()[1]), vec![]),
                "F" => Term::Query(Query::Reach(reward), vec![self.term()]),
                "S" => Term::Query(Query::LongRun(reward), vec![]),
                other => panic!("`{other}` is no reward"),
            },
        };
        self.expect("]");
        threshold.into_iter().fold(value, |value, (op, bound)| value.and(op, Term::Number(bound)))
    }

    /// Whether a `!` comes next, and a bracket with a whole path in it.
    fn is_negated_path(&self) -> bool {
        let mut depth = 0;
        let mut inside = self.tokens[self.at + 1..].iter().map_while(|&token| {
            depth += i32::from(matches!(token, "(" | "[")) - i32::from(matches!(token, ")" | "]"));
            (depth > 0).then_some((token, depth))
        });
        self.peek(0) == "!" && inside.any(|found| matches!(found, ("U" | "F", 1)))
    }

    /// `G`, `W` and a negated path become 1 less the chance that they fail.
    fn path(&mut self) -> Term {
        if self.is_negated_path() {
            self.at += 2;
            return Term::Number(1.0).and(Op::Minus, (self.path(), self.expect(")")).0);
        }
        let left = if ["F", "G"].contains(&self.peek(0)) { Term::Number(1.0) } else { self.term() };
        let (kind, until, right) = (self.next(), Query::Until(self.times()), self.term());
        let failure = match kind {
            "F" | "U" => return Term::Query(until, vec![left, right]),
            "G" => vec![left, right.not()],
            "W" => vec![right.clone().not(), left.and(Op::Or, right).not()],
            other => panic!("`{other}` is no path"),
        };
        Term::Number(1.0).and(Op::Minus, Term::Query(until, failure))
    }

    fn times(&mut self) -> [f64; 2] {
        if self.takes("[") {
            [",", "]"].map(|end| (self.number(), self.expect(end)).0)
        } else if self.takes("=") {
            [self.number(); 2]
        } else if self.takes("<=") {
            [0.0, self.number()]
        } else {
            [if self.takes(">=") { self.number() } else { 0.0 }, f64::INFINITY]
        }
    }

    fn action(&mut self) -> Option<String> {
        self.takes("[").then(|| {
            let action = if self.peek(0) == "]" { "" } else { self.next() };
            self.expect("]");
            action.into()
        })
    }

    fn statement(&mut self, program: &mut Program) {
        if ["const", "formula", "label"].iter().any(|word| self.takes(word)) {
            _ = ["double", "int", "bool"].iter().any(|word| self.takes(word));
            let name = self.next();
            self.expect("=");
            program.names.insert(name.into(), self.term_before(";"));
        } else if self.takes("module") {
            self.next();
            while !self.takes("endmodule") {
                match self.action() {
                    Some(action) => self.commands(&action, &mut program.commands),
                    None => program.variables.push(self.variable()),
                }
            }
        } else if self.takes("init") {
            program.initial = Some(self.term_before("endinit"));
        } else if self.takes("rewards") {
            let (name, mut reward) = (self.next().into(), Vec::new());
            while !self.takes("endrewards") {
                let action = self.action();
                let parts = vec![self.term_before(":"), self.term_before(";"), Term::Number(0.0)];
                reward.push((action, Term::Apply(Op::If, parts)));
            }
            program.rewards.push((name, reward));
        } else if !self.takes("ctmc") {
            let name = if self.peek(1) == ":" { (self.next(), self.next()).0 } else { "" };
            program.queries.push((name.trim_matches('"').into(), self.term_before(";")));
        }
    }

    fn variable(&mut self) -> Variable {
        let name = self.next().into();
        self.expect(":");
        let range = (self.next() == "[").then(|| ["..", "]"].map(|end| self.term_before(end)));
        let initial = if self.takes("init") { self.term() } else { Term::Number(0.0) };
        self.expect(";");
        Variable { name, range, initial }
    }

    /// One for each choice of a command.
    fn commands(&mut self, action: &str, commands: &mut Vec<Command>) {
        let guard = self.term_before("->");
        while !self.takes(";") {
            self.takes("+");
            let (rate, mut updates) = (self.term_before(":"), Vec::new());
            self.takes("true");
            while self.takes("(") {
                let name = self.next().into();
                ["'", "="].iter().for_each(|token| self.expect(token));
                updates.push((name, self.term_before(")")));
                self.takes("&");
            }
            commands.push(Command { action: action.into(), guard: guard.clone(), rate, updates });
        }
    }
}
