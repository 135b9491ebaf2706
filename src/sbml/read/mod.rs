//! Elements of any level to the entries of a [`Document`].

mod attributes;
mod level1;
mod reactions;
mod structure;

use std::rc::Rc;

use super::annotations::Mark;
use super::comp::Hierarchy;
use super::comp::scope::{Locals, Scope};
use super::document::*;
use super::mathml;
use super::xml::Element;
use crate::base::problem::{Problem, Source};
use crate::base::text::Remarks;
use crate::expr::{Expr, Parser};
use attributes::{flag, number, required};
use structure::faults_of_lists;

pub fn document(hierarchy: &Hierarchy) -> Document {
    let top = Scope { hierarchy, index: 0 };
    let id = top.id(&top.instance().definition.model);
    let mut document = Document { id, problems: hierarchy.problems.clone(), ..Document::default() };
    let mut remarks = Remarks::default();
    for index in (0..hierarchy.instances.len()).filter(|&index| hierarchy.instance_survives(index))
    {
        let scope = Scope { hierarchy, index };
        Reader { scope, document: &mut document, remarks: &mut remarks }.model();
    }
    size_points(&mut document);
    document.units.time = top.time_unit_name();
    document.avogadro = hierarchy.avogadro;
    document.notes = hierarchy.notes.iter().cloned().chain(remarks.notes()).collect();
    document
}

/// In Level 3 even a point may have a size, wherever that is given.
fn size_points(document: &mut Document) {
    let assignments = [&document.initial_assignments, &document.rules, &document.rate_rules];
    for assignment in assignments.into_iter().flatten() {
        let kind = document.symbols.get_mut(&assignment.variable).map(|symbol| &mut symbol.kind);
        if let Some(Kind::Compartment { has_dimensions }) = kind {
            *has_dimensions = true;
        }
    }
}

const PETRI_NET_TRANSITION: &str = "SBO:0000591";

const NO_TRIGGER: &str = "the trigger has no math, so the event never fires";
const NO_ASSIGNMENT: &str = "an assignment or a rule has no math, so it is left out";
const NO_DELAY: &str = "the delay or the priority has no math, so it is left out";
const NO_CONDITION: &str = "the constraint has no math, so it is left out";
const OWN_FACTOR: &str = "a model's `conversionFactor` applies to its own species only, as the \
    specification says; libSBML's flattening gives the species of submodels that of the top model";

struct Reader<'a, 'd> {
    scope: Scope<'a>,
    document: &'d mut Document,
    remarks: &'d mut Remarks,
}

type Read<T = ()> = Result<T, Problem>;

impl<'a> Reader<'a, '_> {
    fn model(&mut self) {
        type Item<'a, 'd> = fn(&mut Reader<'a, 'd>, &'a Rc<Element>) -> Read;
        let model = &self.scope.instance().definition.model;
        self.document.problems.extend(faults_of_lists(model));
        for submodel in self.scope.items(model, "listOfSubmodels") {
            self.scope.check(submodel).unwrap_or_else(|problem| self.fault(submodel, problem));
        }
        let lists: [(&str, Item); 9] = [
            ("listOfFunctionDefinitions", Self::function),
            ("listOfCompartments", Self::compartment),
            ("listOfSpecies", Self::species),
            ("listOfParameters", Self::parameter),
            ("listOfInitialAssignments", Self::initial_assignment),
            ("listOfRules", Self::rule),
            ("listOfConstraints", Self::constraint),
            ("listOfReactions", Self::reaction),
            ("listOfEvents", Self::event),
        ];
        for (list, read) in lists {
            for item in self.scope.items(model, list) {
                let checked = self.scope.check(item);
                if let Err(problem) = checked.and(read(self, item)) {
                    self.fault(item, problem);
                }
            }
        }
    }

    /// A fault in a definition counts only if something uses what it defines.
    fn fault(&mut self, element: &Rc<Element>, problem: Problem) {
        let defined = match &*element.name {
            _ if element.mark == Some(Mark::Grid) => None,
            "functionDefinition" => {
                let id = self.id(element).unwrap_or_default();
                match self.document.functions.get_mut(&id) {
                    Some(function) => return function.body = Err(problem),
                    None => return,
                }
            }
            "parameter" | "compartment" => {
                self.id(element).ok().filter(|id| self.document.symbols.contains_key(id))
            }
            "assignmentRule" | "initialAssignment" => {
                required(element, &["variable", "symbol"]).ok().map(|id| self.scope.variable_id(id))
            }
            _ => None,
        };
        // A grid marks many elements, and one report of it will do.
        let is_grid = Mark::Grid.refusal().is_some_and(|(cause, _)| cause == problem.cause());
        let is_repeated = |known: &Problem| is_grid && known.cause() == problem.cause();
        match defined {
            Some(id) => _ = self.document.faults.entry(id).or_insert(problem),
            None if self.document.problems.iter().any(is_repeated) => {}
            None => self.document.problems.push(problem),
        }
    }

    fn id(&self, element: &Rc<Element>) -> Read<String> {
        match self.scope.id(element) {
            Some(id) => Ok(id),
            None => Ok(self.scope.variable_id(required(element, &["id", "name"])?)),
        }
    }

    fn declare(&mut self, id: String, element: &Element, kind: Kind, value: Option<f64>) -> Read {
        if let Some(first) = self.document.symbols.get(&id) {
            let cause = format!("the id `{id}` is already used on line {}", first.place.line());
            self.document
                .problems
                .push(element.problem(cause, "give each element an id of its own"));
            return Ok(());
        }
        let unit = element.attribute("units").filter(|_| !matches!(kind, Kind::Species(_)));
        let unit = unit.and_then(|unit| self.scope.unit_name(unit));
        self.document.units.by_id.extend(unit.map(|unit| (id.clone(), unit)));
        let is_name = |name: &&str| self.scope.level() > 1 && !name.is_empty() && *name != id;
        let name = element.attribute("name").filter(is_name).map(str::to_owned);
        self.document
            .symbols
            .insert(id, Symbol { kind, name, value, place: element.place.clone() });
        Ok(())
    }

    /// The MathML or the Level 1 formula of `element`, if it has either.
    fn formula(element: &Element) -> Read<Option<Expr>> {
        match (element.child("math"), element.attribute("formula")) {
            (Some(math), _) => mathml::math(math),
            (None, None | Some("")) => Ok(None),
            (None, Some(text)) => Parser::level1_formula(&Source::new("formula", text))
                .map(Some)
                .map_err(|p| element.problem(format!("in `{text}`: {}", p.cause()), p.way_out())),
        }
    }

    fn math(&self, element: &Element) -> Read<Option<Math>> {
        Ok(Self::formula(element)?.map(|expr| Math {
            expr: self.scope.translate(&expr, &Locals::new()),
            place: element.place.clone(),
        }))
    }

    fn child_math(&self, parent: &'a Element, name: &str) -> Read<Option<Math>> {
        self.scope.child(parent, name).map_or(Ok(None), |child| self.math(child))
    }

    fn function(&mut self, element: &'a Rc<Element>) -> Read {
        let lambda = mathml::lambda(element.child("math").unwrap_or(element));
        let function = Function {
            own_id: required(element, &["id"])?.to_owned(),
            draw: match &element.mark {
                Some(Mark::Draw(distribution)) => Some(distribution.clone()),
                _ => None,
            },
            parameters: lambda.as_ref().map_or(0, |(names, _)| names.len()),
            body: lambda.map(|(names, body)| {
                let slots =
                    names.iter().enumerate().map(|(at, &name)| (name.into(), Expr::Slot(at)));
                self.scope.translate(&body, &slots.collect())
            }),
        };
        let id = self.id(element)?;
        match self.document.functions.insert(id.clone(), function) {
            None => Ok(()),
            Some(_) => {
                Err(element.problem(format!("the function `{id}` is defined twice"), "remove one"))
            }
        }
    }

    fn compartment(&mut self, element: &'a Rc<Element>) -> Read {
        let size = number(element, "size")?.or(number(element, "volume")?);
        // In Level 3, even a point may have a size.
        let has_dimensions = number(element, "spatialDimensions")? != Some(0.0)
            || size.is_some() && self.scope.level() == 3;
        let size = size.or((self.scope.level() == 1).then_some(1.0));
        self.declare(self.id(element)?, element, Kind::Compartment { has_dimensions }, size)
    }

    fn species(&mut self, element: &'a Rc<Element>) -> Read {
        let amount = number(element, "initialAmount")?;
        let concentration = number(element, "initialConcentration")?;
        if amount.is_some() && concentration.is_some() {
            let cause = "the species has both an initial amount and an initial concentration";
            return Err(element.problem(cause, "remove one"));
        }
        let model = &self.scope.instance().definition.model;
        let factor = element.attribute("conversionFactor").or(model.attribute("conversionFactor"));
        let top = &self.scope.hierarchy.instances[0].definition.model;
        let has_factor = factor.or(top.attribute("conversionFactor")).is_some();
        if has_factor && self.scope.index > 0 && element.attribute("conversionFactor").is_none() {
            self.remarks.add(OWN_FACTOR, &self.id(element)?);
        }
        let species = Species {
            unit: self.scope.substance_unit(element),
            compartment: self
                .scope
                .variable_id(element.attribute("compartment").unwrap_or_default()),
            given_as_concentration: concentration.is_some(),
            only_substance: flag(element, "hasOnlySubstanceUnits", false)?,
            boundary: flag(element, "boundaryCondition", false)?,
            constant: flag(element, "constant", false)?,
            conversion_factor: factor
                .map(|id| self.scope.translate(&Expr::name(id), &Locals::new())),
        };
        self.declare(self.id(element)?, element, Kind::Species(species), amount.or(concentration))
    }

    fn parameter(&mut self, element: &'a Rc<Element>) -> Read {
        let value = number(element, "value");
        self.declare(self.id(element)?, element, Kind::Parameter, value.clone().unwrap_or(None))?;
        value.map(drop)
    }

    /// `None` where there is no math, which SBML reads as no assignment.
    fn assignment(&mut self, element: &Element) -> Read<Option<Assignment>> {
        let name =
            required(element, &["variable", "symbol", "species", "specie", "compartment", "name"])?;
        let math = self.math(element)?;
        if math.is_none() {
            self.remarks.add(NO_ASSIGNMENT, &self.scope.variable_id(name));
        }
        Ok(math.map(|math| Assignment {
            variable: self.scope.variable_id(name),
            math: Math { expr: math.expr.times(self.scope.variable_factor(name)), ..math },
        }))
    }

    fn initial_assignment(&mut self, element: &'a Rc<Element>) -> Read {
        self.assignment(element).map(|found| self.document.initial_assignments.extend(found))
    }

    fn rule(&mut self, element: &'a Rc<Element>) -> Read {
        if &*element.name == "algebraicRule" {
            let math = self.math(element)?;
            self.document.algebraic_rules.extend(math.map(|math| math.place));
        } else if &*element.name == "rateRule" || element.attribute("type") == Some("rate") {
            let rule = self.assignment(element)?;
            let per_flat_time =
                |math: Math| Math { expr: math.expr.over(self.scope.time_factor()), ..math };
            self.document
                .rate_rules
                .extend(rule.map(|rule| Assignment { math: per_flat_time(rule.math), ..rule }));
        } else {
            let rule = self.assignment(element)?;
            self.document.rules.extend(rule);
        }
        Ok(())
    }

    fn constraint(&mut self, element: &'a Rc<Element>) -> Read {
        let own_name = element.attribute("id").or(element.attribute("metaid"));
        let name = own_name.map(|name| format!("{}{name}", self.scope.instance().prefix));
        let timed = |expr: Option<Expr>| {
            let expr = self.scope.translate_constraint(&expr?);
            Some(Math { expr, place: element.place.clone() })
        };
        let math = Self::formula(element).map(timed).transpose();
        if math.is_none() {
            self.remarks.add(NO_CONDITION, name.as_deref().unwrap_or("a constraint"));
        }
        self.document.constraints.extend(math.map(|math| Constraint { name, math }));
        Ok(())
    }

    fn event(&mut self, element: &'a Rc<Element>) -> Read {
        let unnamed = |_| format!("event_{}", self.document.events.len() + 1);
        let id = self.id(element).unwrap_or_else(unnamed);
        let (Some(tag), Some(trigger)) =
            (element.child("trigger"), self.child_math(element, "trigger")?)
        else {
            self.remarks.add(NO_TRIGGER, &id);
            return Ok(());
        };
        let assignments = self.scope.items(element, "listOfEventAssignments");
        let delay = self.child_math(element, "delay")?;
        let priority = self.child_math(element, "priority")?;
        let is_empty =
            |name, math: &Option<Math>| math.is_none() && self.scope.child(element, name).is_some();
        if is_empty("delay", &delay) || is_empty("priority", &priority) {
            self.remarks.add(NO_DELAY, &id);
        }
        let event = Event {
            id,
            is_transition: element.attribute("sboTerm") == Some(PETRI_NET_TRANSITION),
            trigger,
            initial_value: flag(tag, "initialValue", true)?,
            persistent: flag(tag, "persistent", true)?,
            values_from_trigger_time: flag(element, "useValuesFromTriggerTime", true)?,
            delay: delay
                .map(|math| Math { expr: math.expr.times(self.scope.time_factor()), ..math }),
            priority,
            assignments: assignments
                .filter_map(|a| self.assignment(a).transpose())
                .collect::<Read<_>>()?,
            place: element.place.clone(),
        };
        self.document.events.push(event);
        Ok(())
    }
}
