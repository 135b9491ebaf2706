//! How many molecules a declared unit of substance is.

use super::comp::Instance;
use super::comp::scope::Scope;
use super::document::Substance;
use super::mathml;
use super::xml::Element;
use crate::base::problem::Problem;

/// Molecules in a mole, by the definition of the SI.
pub const MOLE: f64 = 6.022_140_76e23;

const WAY_OUT: &str = "declare it in moles or items, or use --scale N in place of --units";

/// A number this close to [`MOLE`], relatively, is Avogadro's with fewer digits, as 6.02e23 is.
const ROUNDED_MOLE: f64 = 1e-3;

/// The molecules in a mole of this model. If it has an Avogadro number of its own, a threshold or a
/// law that uses that number is a whole count only if amounts are converted by the same.
pub fn avogadro(instances: &[Instance]) -> f64 {
    let (mut open, mut typed): (Vec<&Element>, _) =
        (instances.iter().rev().map(|instance| &*instance.definition.model).collect(), None);
    while let Some(element) = open.pop() {
        let value = match &*element.name {
            "csymbol" if mathml::symbol_name(element) == "avogadro" => return mathml::AVOGADRO,
            "unit" if element.attribute("kind") == Some("avogadro") => return mathml::AVOGADRO,
            "cn" => mathml::literal(element),
            _ => element.attribute("value").and_then(mathml::number),
        };
        typed = typed.or(value.filter(|value| (value / MOLE - 1.0).abs() <= ROUNDED_MOLE));
        open.extend(element.children.iter().rev().map(|child| &**child));
    }
    typed.unwrap_or(MOLE)
}

impl Scope<'_> {
    /// The unit of a species' amount.
    pub fn substance_unit(self, species: &Element) -> Result<Substance, Problem> {
        let own = species.attribute("substanceUnits").or(species.attribute("units"));
        let compartment = species.attribute("compartment").unwrap_or_default();
        let size = self.instance().definition.ids.get(compartment);
        let size = size.and_then(|size| size.attribute("units")).unwrap_or("volume");
        if species.attribute("spatialSizeUnits").is_some_and(|own| own != size) {
            let cause = "the species has other `spatialSizeUnits` than its compartment";
            return Err(species.problem(cause, "give both the same units"));
        }
        match own {
            Some(name) => self.substance(name, species),
            None => self.default_unit(&["substanceUnits"], species),
        }
    }

    /// The unit in which a kinetic law counts firings.
    pub fn extent_unit(self, reaction: &Element) -> Result<Substance, Problem> {
        // A submodel's conversion factor has put its laws in the units of the model above.
        if let Some((above, _)) = self.instance().extent_factors.first() {
            let above = Self { index: *above, ..self };
            return above.default_unit(&["extentUnits", "substanceUnits"], reaction);
        }
        match reaction.child("kineticLaw").and_then(|law| law.attribute("substanceUnits")) {
            Some(name) => self.substance(name, reaction),
            None => self.default_unit(&["extentUnits", "substanceUnits"], reaction),
        }
    }

    /// Level 3 names it by the first of `attributes` that the model has.
    fn default_unit(self, attributes: &[&str], of: &Element) -> Result<Substance, Problem> {
        if self.level() < 3 {
            return self.substance("substance", of);
        }
        let model = &self.instance().definition.model;
        match (attributes.iter().find_map(|name| model.attribute(name)), self.parent()) {
            (Some(name), _) => self.substance(name, of),
            (None, Some(parent)) => parent.default_unit(attributes, of),
            (None, None) => Err(of.problem("the file declares no unit of substance", WAY_OUT)),
        }
    }

    fn substance(self, name: &str, of: &Element) -> Result<Substance, Problem> {
        let is_named = |definition: &&std::rc::Rc<Element>| {
            definition.attribute(if self.level() == 1 { "name" } else { "id" }) == Some(name)
        };
        let mut definitions = self.instance().definition.model.items("listOfUnitDefinitions");
        let (definition, mole) = (definitions.find(is_named), self.hierarchy.avogadro);
        let is_default = definition.is_none() && name == "substance" && self.level() < 3;
        let molecules = match definition {
            Some(definition) => molecules(definition, mole),
            None if is_default => Some(mole),
            None => base_unit(name, mole).map(|(molecules, _)| molecules),
        };
        let cause = || format!("the unit `{name}` is no amount of substance");
        let molecules = molecules.filter(|molecules| molecules.is_finite() && *molecules > 0.0);
        let molecules = molecules.ok_or_else(|| of.problem(cause(), WAY_OUT))?;
        Ok(Substance { name: name.into(), molecules, is_default })
    }
}

/// Its size in molecules, and whether it is an amount and not a plain number.
fn base_unit(kind: &str, mole: f64) -> Option<(f64, bool)> {
    match kind {
        "mole" => Some((mole, true)),
        "item" => Some((1.0, true)),
        "avogadro" => Some((mole, false)),
        "dimensionless" => Some((1.0, false)),
        _ => None,
    }
}

fn molecules(definition: &Element, mole: f64) -> Option<f64> {
    let (mut size, mut amounts) = (None, 0.0);
    for unit in definition.items("listOfUnits") {
        let number = |name, default| unit.attribute(name).map_or(Some(default), mathml::number);
        let (base, is_amount) = base_unit(unit.attribute("kind")?, mole)?;
        let exponent = number("exponent", 1.0)?;
        let each = number("multiplier", 1.0)? * 10f64.powf(number("scale", 0.0)?) * base;
        *size.get_or_insert(1.0) *= each.powf(exponent);
        amounts += if is_amount { exponent } else { 0.0 };
    }
    size.filter(|_| amounts == 0.0 || amounts == 1.0)
}
