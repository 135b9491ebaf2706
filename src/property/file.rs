//! Property files: names, constants, labels and formulas around the properties themselves.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use super::syntax::continue_operator;
use super::{Constant, Property};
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

    /// Reads a PRISM property file, which may have comments, names, constants, labels and formulas.
    pub fn read_file(path: impl AsRef<Path>) -> Result<Vec<Self>, Error> {
        let path = path.as_ref();
        let content = text::decode(&text::read_file(path, limits::PROPERTY_FILE_BYTES)?, None);
        let all = Self::parse_all(&path.display().to_string(), &content)?;
        Ok(all.into_iter().map(|property| Self { file: Some(path.into()), ..property }).collect())
    }

    pub(crate) fn parse_all(name: &str, text: &str) -> Result<Vec<Self>, Error> {
        let parser = Parser::new(&Source::new(name, text), Dialect::Property(continue_operator))?;
        // No true state is the sink, so files that guard against it in PRISM also work here.
        let definitions = HashMap::from([("\"sink\"".into(), Expr::Bool(false))]);
        let mut file = File { parser, definitions, constants: Vec::new(), properties: Vec::new() };
        while *file.parser.peek(0) != Token::End {
            if !file.parser.take(";") {
                file.item()?;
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
        let finished = file.properties.iter().map(|property| {
            let expr = file.written_out(&property.expr, 0).map_err(|p| p.at(&property.place))?;
            Ok(Self { expr, constants: Arc::clone(&constants), ..property.clone() })
        });
        finished.collect()
    }
}

struct File {
    parser: Parser,
    /// Formulas by their names, and labels and properties by their names in quotes.
    definitions: HashMap<Arc<str>, Expr>,
    constants: Vec<Constant>,
    properties: Vec<Property>,
}

impl File {
    fn item(&mut self) -> Result<(), Problem> {
        let place = self.parser.place();
        let (first, second) = (self.parser.peek(0).clone(), self.parser.peek(1).clone());
        match (&first, &second) {
            (Token::Word(keyword), Token::Word(_)) if &**keyword == "const" => self.constant(),
            (Token::Word(keyword), Token::Word(name)) if &**keyword == "formula" => {
                self.definition(name)
            }
            (Token::Word(keyword), Token::Quoted(name)) if &**keyword == "label" => {
                self.definition(&format!("\"{name}\""))
            }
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
        let expr = self.parser.expression(Precedence::Choice)?;
        if matches!(self.parser.peek(0), Token::Sign(sign) if *sign != ";" && *sign != "(") {
            return Err(self.parser.expected("the end of the property"));
        }
        let text = self.parser.text_since(start);
        self.properties.push(Property {
            name,
            text,
            expr: expr.clone(),
            place,
            constants: Arc::new([]),
            file: None,
        });
        Ok(expr)
    }

    fn constant(&mut self) -> Result<(), Problem> {
        self.parser.advance();
        ["int", "double", "bool"].iter().any(|kind| self.parser.take(kind));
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
        self.constants.push(Constant { name, value, place });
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
