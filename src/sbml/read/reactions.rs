//! Reactions, with their participants and laws.

use std::rc::Rc;

use super::attributes::{flag, number, required};
use super::level1;
use super::{Read, Reader};
use crate::expr::Expr;
use crate::sbml::comp::scope::Locals;
use crate::sbml::document::*;
use crate::sbml::xml::Element;

const NO_STOICHIOMETRY: &str = "a missing stoichiometry is taken as 1";

impl<'a> Reader<'a, '_> {
    pub(super) fn reaction(&mut self, element: &'a Rc<Element>) -> Read {
        let index = self.document.reactions.len();
        let id = self.id(element).unwrap_or_else(|_| format!("reaction_{}", index + 1));
        let reaction = Reaction {
            reversible: flag(element, "reversible", true)?,
            fast: flag(element, "fast", false)?,
            reactants: self.participants(&id, element, "listOfReactants")?,
            products: self.participants(&id, element, "listOfProducts")?,
            law: self.law(&id, element)?,
            extent: self.scope.extent_unit(element),
            place: element.place.clone(),
            id: id.clone(),
        };
        self.declare(id, element, Kind::Reaction, None)?;
        self.document.reactions.push(reaction);
        Ok(())
    }

    fn participants(
        &mut self,
        reaction: &str,
        element: &'a Element,
        list: &'a str,
    ) -> Read<Vec<Participant>> {
        let mut participants = Vec::new();
        for reference in self.scope.items(element, list) {
            let given = number(reference, "stoichiometry")?;
            let value = given.unwrap_or(1.0) / number(reference, "denominator")?.unwrap_or(1.0);
            let math = self.child_math(reference, "stoichiometryMath")?;
            let mut expr = math.map_or(Expr::Number(value), |math| math.expr);
            let id = self.scope.id(reference).filter(|_| self.scope.level() > 1);
            let is_assigned = |id: &String| {
                self.document
                    .initial_assignments
                    .iter()
                    .chain(&self.document.rules)
                    .any(|a| a.variable == *id)
            };
            if given.is_none()
                && self.scope.level() == 3
                && expr.constant().is_some()
                && !id.as_ref().is_some_and(is_assigned)
            {
                self.remarks.add(NO_STOICHIOMETRY, reaction);
            }
            if let Some(id) = id {
                let defined = std::mem::replace(&mut expr, Expr::name(&id));
                self.declare(id.clone(), reference, Kind::SpeciesReference, defined.constant())?;
                if defined.constant().is_none() {
                    let math = Math { expr: defined, place: reference.place.clone() };
                    self.document.rules.push(Assignment { variable: id, math });
                }
            }
            let species =
                self.scope.variable_id(required(reference, &["species", "specie"])?).into();
            participants.push(Participant {
                species,
                stoichiometry: Math { expr, place: reference.place.clone() },
            });
        }
        Ok(participants)
    }

    fn law(&mut self, reaction: &str, element: &'a Element) -> Read<Option<Math>> {
        let Some(law) = self.scope.child(element, "kineticLaw") else { return Ok(None) };
        let mut locals = Locals::new();
        for parameter in law.items("listOfParameters").chain(law.items("listOfLocalParameters")) {
            let name = required(parameter, &["id", "name"])?;
            if self.scope.survives(parameter) {
                let id = format!("{reaction}.{name}");
                locals.insert(name.to_owned(), Expr::name(&id));
                self.declare(id, parameter, Kind::LocalParameter, number(parameter, "value")?)?;
            } else if !self.scope.hierarchy.is_deleted(self.scope.index, parameter) {
                locals.insert(name.to_owned(), self.scope.mention(parameter));
            }
        }
        let Some(mut expr) = Self::formula(law)? else { return Ok(None) };
        if law.child("math").is_none() {
            expr = level1::written_out(&expr, element).map_err(|problem| problem.at(&law.place))?;
        }
        let expr = self.scope.translate(&expr, &locals).times(self.scope.law_factor());
        Ok(Some(Math { expr, place: law.place.clone() }))
    }
}
