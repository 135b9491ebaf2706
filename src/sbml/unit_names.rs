//! The declared units in a few letters, for the axes of a plot. No number depends on them.

use super::comp::scope::Scope;
use super::mathml;
use super::xml::Element;

/// Units by their kind and their size, with the symbol of each.
const SYMBOLS: [(&str, f64, &str); 12] = [
    ("second", 1.0, "s"),
    ("second", 60.0, "min"),
    ("second", 3_600.0, "h"),
    ("second", 86_400.0, "d"),
    ("mole", 1.0, "mol"),
    ("item", 1.0, "molecules"),
    ("litre", 1.0, "L"),
    ("liter", 1.0, "L"),
    ("metre", 1.0, "m"),
    ("meter", 1.0, "m"),
    ("gram", 1.0, "g"),
    ("kelvin", 1.0, "K"),
];
const PREFIXES: [(f64, &str); 6] =
    [(1.0, ""), (1e-3, "m"), (1e-6, "µ"), (1e-9, "n"), (1e-12, "p"), (1e-15, "f")];

fn symbol(kind: &str, size: f64) -> Option<String> {
    SYMBOLS.iter().filter(|known| known.0 == kind).find_map(|(_, base, symbol)| {
        let is_it = |(factor, _): &&(f64, &str)| (size / (base * factor) - 1.0).abs() < 1e-9;
        PREFIXES.iter().find(is_it).map(|(_, prefix)| format!("{prefix}{symbol}"))
    })
}

/// Such as `µmol/L/s`, if each of its parts has a symbol.
fn spelt(definition: &Element) -> Option<String> {
    let (mut above, mut below) = (Vec::new(), String::new());
    for unit in definition.items("listOfUnits") {
        let number = |name, default| unit.attribute(name).map_or(Some(default), mathml::number);
        let (kind, exponent) = (unit.attribute("kind")?, number("exponent", 1.0)?);
        let size = number("multiplier", 1.0)? * 10f64.powf(number("scale", 0.0)?);
        if kind == "dimensionless" && size == 1.0 {
            continue;
        }
        let part = match exponent.abs() {
            1.0 => symbol(kind, size)?,
            power => format!("{}^{power}", symbol(kind, size)?),
        };
        if exponent < 0.0 { below += &format!("/{part}") } else { above.push(part) }
    }
    Some(if above.is_empty() && !below.is_empty() {
        format!("1{below}")
    } else {
        above.join(" ") + &below
    })
}

impl Scope<'_> {
    /// `None` for a plain number, and for a default of Level 1 or 2, which files often ignore.
    pub fn unit_name(self, id: &str) -> Option<String> {
        let key = if self.level() == 1 { "name" } else { "id" };
        let mut definitions = self.instance().definition.model.items("listOfUnitDefinitions");
        let Some(definition) = definitions.find(|definition| definition.attribute(key) == Some(id))
        else {
            return symbol(id, 1.0);
        };
        let own = || definition.attribute("name").unwrap_or(id).to_owned();
        Some(spelt(definition).unwrap_or_else(own)).filter(|name| !name.is_empty())
    }

    pub fn time_unit_name(self) -> Option<String> {
        let default = (self.level() < 3).then_some("time");
        self.unit_name(self.instance().definition.model.attribute("timeUnits").or(default)?)
    }
}
