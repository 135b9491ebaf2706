//! The rate laws that Level 1 predefines.

use crate::base::problem::{Problem, Source};
use crate::expr::{Expr, Op, Parser};
use crate::sbml::xml::Element;

/// Each law's name, its arguments in order, and its formula, which may use [`SHORTHANDS`].
const LAWS: [(&str, &str, &str); 29] = [
    ("uui", "S V Km", "V*S/(Km + S)"),
    ("uur", "S P Vf Vr Ks Kp", "net/(1 + bound)"),
    ("uuhr", "S P Vf Ks Kp Keq", "Vf/Ks*(S - P/Keq)/(1 + bound)"),
    ("isouur", "S P Vf Ks Kp Ki Keq", "Vf*(S - P/Keq)/(S*(1 + P/Ki) + Ks*(1 + P/Kp))"),
    ("hilli", "S V K h", "V*S^h/(K^h + S^h)"),
    ("hillr", "S P Vf Ks Kp h Keq", "hill/(1 + bound^h)"),
    ("hillmr", "S P M Ks Kp Kd Vf Keq h a", "hill/(bound^h + (1 + (M/Kd)^h)/(1 + a*(M/Kd)^h))"),
    ("usii", "S V Km Ki", "V*s/(1 + s + S^2/Ki)"),
    ("uai", "S V Km Kc", "V*s^2/(1 + S/Kc + s^2 + s)"),
    ("ucii", "S I V Km Ki", "V*s/(1 + s + I/Ki)"),
    ("ucir", "S P I Vf Vr Ks Kp Ki", "net/(1 + bound + I/Ki)"),
    ("unii", "S I V Km Ki", "V*s/((1 + s)*(1 + I/Ki))"),
    ("unir", "S P I Vf Vr Ks Kp Ki", "net/((1 + bound)*(1 + I/Ki))"),
    ("uuci", "S I V Km Ki", "V*s/(1 + s*(1 + I/Ki))"),
    ("uucr", "S P I Vf Vr Ks Kp Ki", "net/(1 + bound*(1 + I/Ki))"),
    ("umi", "S I V Km Ki Kc", "V*s/(1 + I/Ki + s*(1 + I/Kc))"),
    ("umr", "S P I Vf Vr Ks Kp Ki Kc", "net/(1 + I/Ki + bound*(1 + I/Kc))"),
    ("uaii", "S A V Km Ka", "V*s/(1 + s + Ka/A)"),
    ("uar", "S P A Vf Vr Ks Kp Ka", "net/(1 + bound + Ka/A)"),
    ("ucti", "S A V Km Ka", "V*s/((1 + s)*(1 + Ka/A))"),
    ("uctr", "S P A Vf Vr Ks Kp Ka", "net/((1 + bound)*(1 + Ka/A))"),
    ("umai", "S A V Km Ka Kc", "V*s*A/(A + Ka + s*(A + Kc))"),
    ("umar", "S P A Vf Vr Ks Kp Ka Kc", "net*A/(A + Ka + bound*(A + Kc))"),
    ("uhmi", "S M V Km Kd a b", "V*s*(1 + b*M/(a*Kd))/(1 + M/Kd + s*(1 + M/(a*Kd)))"),
    ("uhmr", "S P M Vf Vr Ks Kp Kd a b", "net*(1 + b*M/(a*Kd))/(1 + M/Kd + bound*(1 + M/(a*Kd)))"),
    ("ualii", "S I V Km Ki n L", "V*s*(1 + s)^(n - 1)/(L*(1 + I/Ki)^n + (1 + s)^n)"),
    (
        "ordubr",
        "A P Q Vf Vr Ka Kq Kp Ki Keq",
        "Vf*(A - P*Q/Keq)/(Ka + A*(1 + P/Ki) + back*(Kq*P + Kp*Q + P*Q))",
    ),
    (
        "ordbur",
        "A B P Vf Vr Ka Kb Kp Ki Keq",
        "Vf*(A*B - P/Keq)/(A*B + Ka*B + Kb*A + back*(Kp + P*(1 + A/Ki)))",
    ),
    (
        "ppbr",
        "A B P Q Vf Vr Ka Kb Kp Kq Kia Kiq Keq",
        "Vf*(A*B - P*Q/Keq)/(A*B + Kb*A + Ka*B*(1 + Q/Kiq) + back*(Kq*P*(1 + A/Kia) + Q*(Kp + P)))",
    ),
];

/// Each may use those after it.
const SHORTHANDS: [(&str, &str); 5] = [
    ("hill", "Vf/Ks*(S - P/Keq)*bound^(h - 1)"),
    ("net", "Vf*S/Ks - Vr*P/Kp"),
    ("bound", "S/Ks + P/Kp"),
    ("back", "Vf/(Vr*Keq)"),
    ("s", "S/Km"),
];

/// The specification's formulas for these differ from the kinetics that they are named after.
const MISPRINTED: [&str; 3] = ["usir", "hillmmr", "ordbbr"];

/// The law of `reaction` with the predefined laws in it written out.
pub fn written_out(law: &Expr, reaction: &Element) -> Result<Expr, Problem> {
    law.try_rewrite(&mut |part| {
        let Expr::Call(name, args) = &part else { return Ok(part) };
        match (&**name, LAWS.iter().find(|law| law.0 == &**name)) {
            ("mass" | "massi", _) => Ok(product(args)),
            ("massr", _) => reversible_mass_action(args, reaction),
            (name, _) if MISPRINTED.contains(&name) => Err(Problem::new(
                format!("Level 1's own formula for `{name}()` is in doubt"),
                "write out the law that is meant",
            )),
            (_, Some(law)) => filled(law, args)?.within_limits(),
            _ => Ok(part),
        }
    })
}

fn product(factors: &[Expr]) -> Expr {
    factors.iter().cloned().fold(Expr::Number(1.0), Expr::times)
}

/// Its arguments are the reactants, the products and the two rate constants.
fn reversible_mass_action(args: &[Expr], reaction: &Element) -> Result<Expr, Problem> {
    let is_in = |list: &str, arg: &Expr| {
        let mut ids = reaction.items(list).filter_map(|item| {
            item.attribute("species").or(item.attribute("specie")).map(Expr::name)
        });
        ids.any(|id| id == *arg)
    };
    let unclear = || {
        let cause = "the arguments of `massr()` do not tell its reactants from its products";
        Problem::new(cause, "write it as k1*S - k2*P")
    };
    let [species @ .., forward, reverse] = args else { return Err(unclear()) };
    let mut cuts = (0..=species.len()).map(|cut| species.split_at(cut)).filter(|(taken, made)| {
        taken.iter().all(|arg| is_in("listOfReactants", arg))
            && made.iter().all(|arg| is_in("listOfProducts", arg))
    });
    let (Some((taken, made)), None) = (cuts.next(), cuts.next()) else { return Err(unclear()) };
    let halves = [forward.clone().times(product(taken)), reverse.clone().times(product(made))];
    Ok(Expr::apply(Op::Minus, halves))
}

fn filled(
    &(name, parameters, formula): &(&str, &str, &str),
    args: &[Expr],
) -> Result<Expr, Problem> {
    let parameters: Vec<Expr> = parameters.split(' ').map(Expr::name).collect();
    if parameters.len() != args.len() {
        let cause = format!("`{name}` takes {} arguments, not {}", parameters.len(), args.len());
        return Err(Problem::new(cause, "correct the call"));
    }
    let parse = |text| Parser::level1_formula(&Source::new(name, text));
    let mut law = parse(formula)?;
    for (short, long) in SHORTHANDS {
        law = law.replacing(&Expr::name(short), &parse(long)?);
    }
    Ok(law.rewrite(&mut |part| match parameters.iter().position(|known| *known == part) {
        Some(at) => args[at].clone(),
        None => part,
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_law_reads_all_its_arguments_and_nothing_else() {
        for law in &LAWS {
            let args: Vec<Expr> = (0..law.1.split(' ').count()).map(Expr::Slot).collect();
            let formula = filled(law, &args).unwrap();
            assert_eq!((formula.slots().len(), formula.names()), (args.len(), vec![]), "{law:?}");
        }
    }
}
