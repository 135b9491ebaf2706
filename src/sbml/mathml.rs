//! SBML's subset of MathML to expressions.

use super::document::BUILT_IN;
use super::xml::{Element, SEPARATOR};
use crate::base::problem::Problem;
use crate::expr::{Expr, Op};

/// The value that SBML Level 3 fixes.
pub const AVOGADRO: f64 = 6.022_141_79e23;

/// The expression inside `<math>`, or `None` if it is empty.
pub fn math(element: &Element) -> Result<Option<Expr>, Problem> {
    match &element.children[..] {
        [] if element.text.trim().is_empty() => Ok(None),
        _ => only_child(element).map(Some),
    }
}

/// The names of a function's parameters, and its body.
pub fn lambda(math: &Element) -> Result<(Vec<&str>, Expr), Problem> {
    let mut lambda = math;
    while let ("math" | "semantics", [inner]) = (&*lambda.name, &lambda.children[..]) {
        lambda = inner;
    }
    let (parameters, body): (Vec<_>, Vec<_>) =
        lambda.children.iter().partition(|c| &*c.name == "bvar");
    let names: Option<Vec<&str>> =
        parameters.iter().map(|p| Some(p.child("ci")?.text.trim())).collect();
    match (&*lambda.name, names, &body[..]) {
        ("lambda", Some(names), [body]) => Ok((names, expression(body)?)),
        _ => {
            Err(broken(lambda, "a function must be one <lambda> with its parameters and one body"))
        }
    }
}

/// A double as XML Schema writes it.
pub fn number(text: &str) -> Option<f64> {
    text.trim().parse().ok()
}

fn broken(element: &Element, cause: &str) -> Problem {
    element.problem(cause, "correct the MathML, or export the model again")
}

fn only_child(element: &Element) -> Result<Expr, Problem> {
    match &element.children[..] {
        [only] => expression(only),
        _ => Err(broken(element, &format!("<{}> must hold exactly one expression", element.name))),
    }
}

pub fn symbol_name(element: &Element) -> &str {
    element.attribute("definitionURL").and_then(|url| url.rsplit('/').next()).unwrap_or_default()
}

fn expression(element: &Element) -> Result<Expr, Problem> {
    Ok(match &*element.name {
        "ci" => Expr::name(element.text.trim()),
        "cn" => Expr::Number(
            literal(element).ok_or_else(|| broken(element, "<cn> does not hold a number"))?,
        ),
        "csymbol" => match symbol_name(element) {
            "time" => Expr::Time,
            "avogadro" => Expr::Number(AVOGADRO),
            other => return Err(broken(element, &format!("the symbol `{other}` is not known"))),
        },
        "true" => Expr::Bool(true),
        "false" => Expr::Bool(false),
        "pi" => Expr::Number(std::f64::consts::PI),
        "exponentiale" => Expr::Number(std::f64::consts::E),
        "infinity" => Expr::Number(f64::INFINITY),
        "notanumber" => Expr::Number(f64::NAN),
        "semantics" => only_child(element)?,
        "piecewise" => piecewise(element)?,
        "apply" => application(element)?,
        other => {
            return Err(broken(element, &format!("<{other}> is not a value in SBML's MathML")));
        }
    })
}

pub fn literal(element: &Element) -> Option<f64> {
    let parts: Vec<&str> = element.text.split(SEPARATOR).map(str::trim).collect();
    match (element.attribute("type"), element.attribute("base"), &parts[..]) {
        (_, Some(base), [digits]) if base != "10" => {
            let base = base.parse().ok().filter(|base| (2..=36).contains(base))?;
            i64::from_str_radix(digits, base).ok().map(|whole| whole as f64)
        }
        (_, _, [whole]) => number(whole),
        (Some("rational"), _, [above, below]) => Some(number(above)? / number(below)?),
        (Some("e-notation"), _, [mantissa, exponent]) => number(&format!("{mantissa}e{exponent}"))
            .or_else(|| Some(number(mantissa)? * 10f64.powf(number(exponent)?))),
        _ => None,
    }
}

fn piecewise(element: &Element) -> Result<Expr, Problem> {
    let (mut args, mut otherwise) = (Vec::new(), None);
    for child in &element.children {
        match (&*child.name, &child.children[..]) {
            ("piece", [value, condition]) => {
                args.extend([expression(value)?, expression(condition)?])
            }
            ("otherwise", _) if otherwise.is_none() => otherwise = Some(only_child(child)?),
            _ => {
                return Err(broken(
                    child,
                    "<piecewise> takes pieces of a value and a condition, and one <otherwise>",
                ));
            }
        }
    }
    args.extend(otherwise);
    Ok(Expr::apply(Op::Piecewise, args))
}

fn application(element: &Element) -> Result<Expr, Problem> {
    let Some((head, operands)) = element.children.split_first() else {
        return Err(broken(element, "<apply> is empty"));
    };
    let qualifier = match &*head.name {
        "root" => Some(("degree", 2.0)),
        "log" => Some(("logbase", 10.0)),
        _ => None,
    };
    let mut args = Vec::new();
    let given = qualifier.and_then(|(name, _)| element.child(name));
    if let Some((_, default)) = qualifier {
        args.push(given.map_or(Ok(Expr::Number(default)), |given| only_child(given))?);
    }
    for operand in
        operands.iter().filter(|operand| given.is_none_or(|g| g.number != operand.number))
    {
        args.push(expression(operand)?);
    }
    match (&*head.name, Op::named(&head.name)) {
        ("ci", _) => Ok(Expr::call(head.text.trim(), args)),
        ("csymbol", _) => Ok(Expr::call(&format!("{BUILT_IN}{}", symbol_name(head)), args)),
        (name, None | Some(Op::Piecewise)) if operands.is_empty() && name != "piecewise" => {
            expression(head)
        }
        (_, Some(Op::Piecewise)) if operands.is_empty() => piecewise(head),
        (name, None | Some(Op::Piecewise)) => {
            Err(broken(head, &format!("<{name}> is not an operator in SBML's MathML")))
        }
        (name, Some(op)) if !op.takes(args.len()) => {
            Err(broken(element, &format!("<{name}> does not take {} operands", operands.len())))
        }
        (_, Some(Op::Plus | Op::Times)) if args.len() == 1 => Ok(args.remove(0)),
        (_, Some(op)) => Ok(Expr::apply(op, args)),
    }
}
