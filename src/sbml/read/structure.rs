//! Which children each element may have. Anything else might carry meaning, so it is a fault.

use crate::base::problem::Problem;
use crate::sbml::comp::scope::{Scope, is_comp};
use crate::sbml::xml::Element;

fn allowed_children(parent: &str) -> Option<&'static str> {
    Some(match parent {
        "model" | "modelDefinition" => {
            "listOfFunctionDefinitions listOfUnitDefinitions listOfCompartmentTypes \
             listOfSpeciesTypes listOfCompartments listOfSpecies listOfParameters \
             listOfInitialAssignments listOfRules listOfConstraints listOfReactions listOfEvents \
             listOfSubmodels listOfPorts"
        }
        "listOfFunctionDefinitions" => "functionDefinition",
        "listOfCompartments" => "compartment",
        "listOfSpecies" => "species specie",
        "listOfParameters" | "listOfLocalParameters" => "parameter localParameter",
        "listOfInitialAssignments" => "initialAssignment",
        "listOfRules" => {
            "assignmentRule rateRule algebraicRule parameterRule compartmentVolumeRule \
             speciesConcentrationRule specieConcentrationRule"
        }
        "listOfConstraints" => "constraint",
        "listOfReactions" => "reaction",
        "reaction" => "listOfReactants listOfProducts listOfModifiers kineticLaw",
        "listOfReactants" | "listOfProducts" => "speciesReference specieReference",
        "speciesReference" | "specieReference" => "stoichiometryMath",
        "kineticLaw" => "math listOfParameters listOfLocalParameters",
        "listOfEvents" => "event",
        "event" => "trigger delay priority listOfEventAssignments",
        "listOfEventAssignments" => "eventAssignment",
        "compartment" | "species" | "specie" | "parameter" | "localParameter" => "",
        "functionDefinition" | "initialAssignment" | "assignmentRule" | "constraint"
        | "trigger" | "delay" | "priority" | "eventAssignment" | "stoichiometryMath" => "math",
        _ => return None,
    })
}

/// The faults of `parent` itself and of its lists, but not of the items in them.
pub fn faults_of_lists(parent: &Element) -> Vec<Problem> {
    let lists = parent.children.iter().flat_map(|list| stray_children(list));
    stray_children(parent).chain(lists).collect()
}

impl Scope<'_> {
    /// The first fault in `element` or below it: a stray child, or an annotation that is refused.
    pub fn check(self, element: &Element) -> Result<(), Problem> {
        if let Some((cause, way_out)) = element.mark.as_ref().and_then(|mark| mark.refusal()) {
            return Err(element.problem(cause, way_out));
        }
        if let Some(problem) = stray_children(element).next() {
            return Err(problem);
        }
        let is_core = |child: &Element| allowed_children(&child.name).is_some();
        let mut inner =
            element.children.iter().filter(|child| is_core(child) && self.survives(child));
        inner.try_for_each(|child| self.check(child))
    }
}

fn stray_children(parent: &Element) -> impl Iterator<Item = Problem> {
    let allowed = allowed_children(&parent.name);
    let children = parent.children.iter().enumerate().filter(|(_, child)| !is_comp(child));
    children.filter_map(move |(position, child)| {
        let is_single = !parent.name.starts_with("listOf") && !child.name.starts_with("listOf");
        let earlier = &parent.children[..position];
        let cause = if !allowed?.split(' ').any(|name| name == &*child.name) {
            format!("<{}> is not known inside <{}>", child.name, parent.name)
        } else if is_single && earlier.iter().rev().any(|other| other.name == child.name) {
            format!("<{}> has a second <{}>", parent.name, child.name)
        } else {
            return None;
        };
        Some(child.problem(cause, "correct or remove the element"))
    })
}
