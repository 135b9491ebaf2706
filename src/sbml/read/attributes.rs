//! The attributes of an element as names, numbers and truth values.

use crate::base::problem::Problem;
use crate::sbml::mathml;
use crate::sbml::xml::Element;

pub fn required<'e>(element: &'e Element, names: &[&str]) -> Result<&'e str, Problem> {
    names.iter().find_map(|name| element.attribute(name)).ok_or_else(|| {
        element.problem(format!("<{}> has no `{}`", element.name, names[0]), "add the attribute")
    })
}

pub fn number(element: &Element, name: &str) -> Result<Option<f64>, Problem> {
    let parse = |text| {
        mathml::number(text).ok_or_else(|| {
            element.problem(
                format!("{name}=\"{text}\" is not a number"),
                "write it like 12, 0.5 or 1e-3",
            )
        })
    };
    element.attribute(name).map(parse).transpose()
}

pub fn flag(element: &Element, name: &str, default: bool) -> Result<bool, Problem> {
    match element.attribute(name).map(str::to_lowercase).as_deref() {
        None => Ok(default),
        Some("true" | "1") => Ok(true),
        Some("false" | "0") => Ok(false),
        Some(text) => Err(element
            .problem(format!("{name}=\"{text}\" is not a truth value"), "write true or false")),
    }
}
