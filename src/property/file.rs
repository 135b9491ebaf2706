//! Property files: names, constants, labels, formulas and rewards around the properties themselves.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use super::constants::{Constant, Type};
use super::rewards::Rewards;
use super::syntax::continue_operator;
use super::{Property, among_others};
use crate::base::problem::{Error, Problem, Source};
use crate::base::{limits, text};
use crate::expr::{Dialect, Expr, Parser, Precedence, Token};

impl Property {
    /// Parses one property, in PRISM's syntax or in that of iBioSim.
    pub fn parse(text: &str) -> Result<Self, Error> {
        let mut all = Self::parse_all("the property", text)?;
        if all.len() > 1 {
            let problem =
                Problem::new("there is more than one property here", "give each on its own");
            return Err(problem.at(&all[1].place).into());
        }
        Ok(all.remove(0))
    }

    /// Reads a PRISM property file, which may have comments, names, constants, labels, formulas
    /// and rewards.
    pub fn read_file(path: impl AsRef<Path>) -> Result<Vec<Self>, Error> {
        let path = path.as_ref();
        let content = text::decode(&text::read_file(path, limits::PROPERTY_FILE_BYTES)?, None);
        let all = Self::parse_all(&path.display().to_string(), &content)?;
        Ok(all.into_iter().map(|property| Self { file: Some(path.into()), ..property }).collect())
    }

    pub(crate) fn parse_all(name: &str, text: &str) -> Result<Vec<Self>, Error> {
        let parser = Parser::new(&Source::new(name, text), Dialect::Property(continue_operator))?;
        let (definitions, constants, properties, mut preamble): (_, _, _, String) =
            Default::default();
        let mut file = File { parser, definitions, constants, properties, rewards: 0 };
        while *file.parser.peek(0) != Token::End {
            let (start, known) = (file.parser.position, file.properties.len());
            if !file.parser.take(";") {
                file.item()?;
                if file.properties.len() == known {
                    preamble += &(file.parser.text_since(start) + ";\n");
                }
            }
        }
        if file.properties.is_empty() {
            let way_out = "write one like P=? [ F<=100 X>5 ]";
            return Err(Problem::new(format!("{name} states nothing to check"), way_out).into());
        }
        let constants: Arc<[Constant]> = file
            .constants
            .iter()
            .cloned()
            .map(|constant| {
                let value = constant.value.map(|value| file.written_out(&value, 0)).transpose()?;
                Ok(Constant { value, ..constant })
            })
            .collect::<Result<_, Problem>>()?;
        let preamble: Arc<str> = preamble.into();
        let finished = file.properties.iter().map(|property| {
            let expr = file.written_out(&property.expr, 0).map_err(|p| p.at(&property.place))?;
            let has_company = file.properties.len() > 1;
            let (constants, preamble) = (Arc::clone(&constants), Arc::clone(&preamble));
            Ok(Self { expr, constants, preamble, has_company, ..property.clone() })
        });
        finished.collect()
    }
}

struct File {
    parser: Parser,
    /// How many blocks of rewards have been read.
    rewards: usize,
    /// Formulas by their names, labels and properties by their names in quotes, and the parts of
    /// rewards by their references.
    definitions: HashMap<Arc<str>, Expr>,
    constants: Vec<Constant>,
    properties: Vec<Property>,
}

impl File {
    fn item(&mut self) -> Result<(), Problem> {
        let place = self.parser.place();
        let (first, second) = (self.parser.peek(0).clone(), self.parser.peek(1).clone());
        match (&first, &second) {
            (Token::Word(keyword), Token::Word(_))
                if matches!(&**keyword, "const" | "rate" | "prob") =>
            {
                self.constant()
            }
            (Token::Word(keyword), Token::Word(name)) if &**keyword == "formula" => {
                self.definition(name)
            }
            (Token::Word(keyword), Token::Quoted(name)) if &**keyword == "label" => {
                self.definition(&format!("\"{name}\""))
            }
            (Token::Word(keyword), _) if &**keyword == "rewards" => self.rewards(),
            (Token::Quoted(name), Token::Sign(":")) => {
                self.parser.position += 2;
                let expr = self.property(Some(name.to_string()))?;
                self.define(&format!("\"{name}\""), expr)
            }
            _ => self.property(None).map(drop),
        }
        .map_err(|problem| problem.at(&place))
    }

    fn property(&mut self, name: Option<String>) -> Result<Expr, Problem> {
        let (start, place) = (self.parser.position, self.parser.place());
        let read =
            self.parser.expression(Precedence::Choice).and_then(|expr| match self.parser.peek(0) {
                Token::Sign(sign) if ![";", "(", "!"].contains(sign) => {
                    Err(self.parser.expected("the end of the property"))
                }
                _ => Ok(expr),
            });
        let expr = read.map_err(|problem| match self.properties.is_empty() && !self.goes_on() {
            true => problem,
            false => among_others(problem.at(&place), name.as_deref(), &place),
        })?;
        let text = self.parser.text_since(start);
        self.properties.push(Property {
            name,
            text,
            expr: expr.clone(),
            place,
            constants: Arc::new([]),
            preamble: Arc::default(),
            file: None,
            has_company: false,
        });
        Ok(expr)
    }

    /// Whether a later line than the parser's starts an operator.
    fn goes_on(&mut self) -> bool {
        let line = self.parser.place().line();
        while *self.parser.peek(0) != Token::End {
            if self.parser.sees("[") && self.parser.place().line() > line {
                return true;
            }
            self.parser.advance();
        }
        false
    }

    fn rewards(&mut self) -> Result<(), Problem> {
        self.rewards += 1;
        let block = Rewards::read(&mut self.parser)?;
        let parts = block.definitions(self.rewards, |name| self.definitions.contains_key(name))?;
        parts.into_iter().try_for_each(|(name, part)| self.define(&name, part))
    }

    fn constant(&mut self) -> Result<(), Problem> {
        self.parser.advance();
        // A constant may itself be called `rate`, so a type is one only before a name.
        let is_typed = matches!(self.parser.peek(1), Token::Word(_));
        let mut types = Type::NAMED.into_iter().filter(|_| is_typed);
        let kind =
            types.find(|(word, _)| self.parser.take(word)).map_or(Type::Number, |named| named.1);
        let (Token::Word(name), place) = (self.parser.peek(0).clone(), self.parser.place()) else {
            return Err(self.parser.expected("the constant's name"));
        };
        self.check_new(&name)?;
        self.parser.advance();
        let value = self
            .parser
            .take("=")
            .then(|| self.parser.expression(Precedence::Choice))
            .transpose()?;
        self.constants.push(Constant { name, kind, value, place });
        Ok(())
    }

    fn definition(&mut self, name: &str) -> Result<(), Problem> {
        self.parser.position += 2;
        self.parser.require("=")?;
        let expr = self.parser.expression(Precedence::Choice)?;
        self.define(name, expr)
    }

    fn check_new(&self, name: &str) -> Result<(), Problem> {
        if self.definitions.contains_key(name) || self.constants.iter().any(|c| &*c.name == name) {
            return Err(Problem::new(
                format!("`{name}` is already defined"),
                "choose another name",
            ));
        }
        Ok(())
    }

    fn define(&mut self, name: &str, expr: Expr) -> Result<(), Problem> {
        self.check_new(name)?;
        let expr = self.with_known_definitions(&expr).within_limits()?;
        self.definitions.insert(name.into(), expr);
        Ok(())
    }

    fn with_known_definitions(&self, expr: &Expr) -> Expr {
        expr.rewrite(&mut |part| match &part {
            Expr::Name(name) => self.definitions.get(name).cloned().unwrap_or(part),
            _ => part,
        })
    }

    /// Fills in definitions until none is left, as they may stand after their use.
    fn written_out(&self, expr: &Expr, rounds: usize) -> Result<Expr, Problem> {
        let Some(name) = expr.names().into_iter().find(|name| self.definitions.contains_key(*name))
        else {
            return Ok(expr.clone());
        };
        if rounds > self.definitions.len().min(limits::TYPED_NESTING) {
            return Err(Problem::new(format!("`{name}` is defined in a cycle"), "break the cycle"));
        }
        self.written_out(&self.with_known_definitions(expr).within_limits()?, rounds + 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tree(text: &str) -> String {
        Property::parse(text).unwrap().expr.to_string()
    }

    #[test]
    fn both_syntaxes_give_one_tree() {
        assert_eq!(tree("P=? [ F<=21 A<20 & B>40 ]"), tree("F(t<=21, A<20 && B>40)"));
        assert_eq!(tree("P=? [ A<2 U[1,2] B=4 ]"), tree("U(t≥1 ∧ t≤2, A<2, B==4)"));
        assert_eq!(tree("S=? [ P>=0.9 [ G A>1 ]]"), tree("St(PG(true, A>1) >= 0.9)"));
    }

    #[test]
    fn operators_are_also_names_of_species() {
        assert_eq!(tree("P=? [ F<=1 P>2 & S>3 | E+X>F ]"), "F(time<=1, P>2 & S>3 | E + X>F)");
        assert_eq!(tree("P=? [ F<=1 U>3 ]"), "F(time<=1, U>3)");
        assert_eq!(tree("P=? [ F<=1 U<=5 G>3 ]"), "U(time<=5, F<=1, G>3)");
        assert_eq!(tree("P=? [ P>5 U[1,2] S>3 ]"), "U(time>=1 & time<=2, P>5, S>3)");
        assert_eq!(tree("P=? [ F F>3 ]"), "F(true, F>3)");
        assert_eq!(tree("P=? [ F (F>3) ]"), "F(true, F>3)");
        assert_eq!(tree("P=? [ F<=T (X>3) ]"), "F(time<=T, X>3)");
    }

    #[test]
    fn a_path_may_be_bracketed_or_negated() {
        assert_eq!(tree("P=? [ !(G<=4 Y>0) ]"), tree("Pmax=? [ F<=4 !(Y>0) ]"));
        assert_eq!(tree("P=? [ ((A>1) U (B>1)) ]"), tree("Pmin=? [ !!(A>1 U B>1) ]"));
        assert_eq!(tree("P=? [ !(A>1) U B>1 ]"), "U(true, !(A>1), B>1)");
        assert_eq!(tree("P=? [ A>1 R<=2 B>1 ]"), tree("P=? [ !(!(A>1) U<=2 !(B>1)) ]"));
        assert_eq!(tree("P=? [ X X>func(floor, R) ]"), tree("P=? [ !X !(X>floor(R)) ]"));
        assert_eq!(
            tree("P=? [ X>1 U W>R {R>2}{max} ]"),
            tree("filter(max, P=? [ X>1 U W>R ], R>2)")
        );
    }

    #[test]
    fn a_path_inside_a_path_is_told_from_a_slip() {
        let cause =
            |text: &str| Property::parse(text).unwrap_err().problems()[0].cause().to_owned();
        let inner = ["F F<=3 A>1", "F<=1 (G<=2 A>1)", "G (A>1 => F B>1)", "F (A>1 U B>1)"];
        for path in inner.into_iter().chain(["(F A>1) & (F B>1)", "A>1 U<=3 X B>1"]) {
            assert!(cause(&format!("P=? [ {path} ]")).contains("needs its own `P`"), "{path}");
        }
        for slip in ["F<=1 F>3 &", "F<=1 P>0.5 [ G A>1 ] &", "F<=1 X>1 Y>1", "X>1 U R>"] {
            assert!(cause(&format!("P=? [ {slip} ]")).starts_with("expected"), "{slip}");
        }
    }

    #[test]
    fn a_file_fills_in_its_definitions() {
        let text = "const double T; const N = 2*T;\n“a”: P=? [ F<=N \"high\" ] // why\n\
                    label \"high\" = total>5; formula total = X+Y;\nP>0.5 [ G<=1 !\"sink\" ]";
        let all = Property::parse_all("test", text).unwrap();
        assert_eq!((all.len(), all[0].name()), (2, Some("a")));
        let filled = all[0].with_constants(&|name| (name == "T").then_some(3.0)).unwrap();
        assert_eq!(filled.to_string(), "F(time<=2*3, X + Y>5)");
        assert!(all[0].with_constants(&|_| None).unwrap_err().way_out().contains("--set T="));
    }
}
