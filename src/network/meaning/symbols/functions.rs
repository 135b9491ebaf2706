//! Writing out calls of function definitions, and refusing those whose bodies are stand-ins.

use std::collections::HashMap;

use super::factorials::{cancelled, has_factorial};
use super::stand_ins::{drawn_law, unprefixed};
use crate::base::limits;
use crate::base::problem::{Problem, suggestion};
use crate::expr::{Expr, charge};
use crate::network::run::draws::Law;
use crate::property::operator_call;
use crate::sbml::{BUILT_IN, Document, Function};

pub struct Functions<'d> {
    document: &'d Document,
    /// Names that stand for time.
    time_names: &'d [String],
    /// Draws so far.
    draws: usize,
    bodies: HashMap<&'d str, Result<Expr, Problem>>,
    /// The functions being written out, outermost first.
    open: Vec<&'d str>,
    /// Operations written so far.
    work: usize,
}

impl<'d> Functions<'d> {
    pub fn new(document: &'d Document, time_names: &'d [String]) -> Self {
        Self { document, time_names, draws: 0, bodies: HashMap::new(), open: Vec::new(), work: 0 }
    }

    pub fn inline(&mut self, expr: &Expr) -> Result<Expr, Problem> {
        without_factorials(self.inline_but(expr, |_, _| None)?)
    }

    /// Keeps iBioSim's property operators, which it knows by name only.
    pub fn inline_constraint(&mut self, expr: &Expr) -> Result<Expr, Problem> {
        without_factorials(self.inline_but(expr, operator_call)?)
    }

    fn inline_but(
        &mut self,
        expr: &Expr,
        keep: fn(&str, &[Expr]) -> Option<Expr>,
    ) -> Result<Expr, Problem> {
        expr.try_rewrite(&mut |part| {
            if matches!(&part, Expr::Name(name) if self.time_names.iter().any(|time| **time == **name)) {
                return Ok(Expr::Time);
            }
            let Expr::Call(name, args) = &part else { return part.within_limits() };
            let own_id = self.document.functions.get(&**name).map_or(&**name, |f| &f.own_id);
            keep(unprefixed(own_id), args).map_or_else(|| self.call(name, args), Ok)?.within_limits()
        })
    }

    fn call(&mut self, name: &str, args: &[Expr]) -> Result<Expr, Problem> {
        let found = self.document.functions.get_key_value(name);
        if let Some(law) = drawn_law(name, found.map(|(_, function)| function), args.len())? {
            self.draws += 1;
            return Ok(law.draw(args, self.draws));
        }
        let Some((name, function)) = found else {
            if name.starts_with(BUILT_IN) {
                return Ok(Expr::call(name, args));
            }
            let hint = suggestion(name, self.document.functions.keys().map(String::as_str));
            return Err(Problem::new(
                format!("the function `{name}` is not defined"),
                format!("{hint}add its definition"),
            ));
        };
        let body = self.body(name, function)?;
        if args.len() != function.parameters {
            let cause =
                format!("`{name}` takes {} arguments, not {}", function.parameters, args.len());
            return Err(Problem::new(cause, "correct the call"));
        }
        charge(&mut self.work, &body)?;
        // Each call draws anew.
        let mut serials = HashMap::new();
        Ok(body.rewrite(&mut |part| match (&part, Law::of(&part)) {
            (Expr::Slot(at), _) => args[*at].clone(),
            (_, Some((law, operands))) => {
                let old = part.args().last().and_then(Expr::constant).map(f64::to_bits);
                self.draws += 1;
                law.draw(operands, *serials.entry(old).or_insert(self.draws))
            }
            _ => part,
        }))
    }

    fn body(&mut self, name: &'d str, function: &Function) -> Result<Expr, Problem> {
        if let Some(known) = self.bodies.get(name) {
            return known.clone();
        }
        if let Some(start) = self.open.iter().position(|open| *open == name) {
            let cycle = self.open[start..].join(" -> ");
            let cause = format!("functions call each other in a cycle: {cycle} -> {name}");
            return Err(Problem::new(cause, "break the cycle"));
        }
        if self.open.len() >= limits::TYPED_NESTING {
            let cause = format!(
                "functions call each other deeper than the limit of {} levels",
                limits::TYPED_NESTING
            );
            return Err(Problem::new(cause, "merge some of them"));
        }
        self.open.push(name);
        // Callees come first, from a flat list, so that the depths of their bodies do not add up.
        let body = function.body.clone().and_then(|body| {
            let mut callees = Vec::new();
            body.visit(&mut |part| {
                if let Expr::Call(callee, args) = part {
                    let found = self.document.functions.get_key_value(&**callee);
                    callees.extend(found.map(|(callee, inner)| (callee, inner, args.len())));
                }
            });
            callees.into_iter().try_for_each(|(callee, inner, operands)| {
                match drawn_law(callee, Some(inner), operands)? {
                    Some(_) => Ok(()),
                    None => self.body(callee, inner).map(drop),
                }
            })?;
            self.inline(&body)
        });
        self.open.pop();
        self.bodies.insert(name, body.clone());
        body
    }
}

fn without_factorials(expr: Expr) -> Result<Expr, Problem> {
    match has_factorial(&expr) {
        true => expr.try_rewrite(&mut |part| cancelled(part).within_limits()),
        false => Ok(expr),
    }
}
