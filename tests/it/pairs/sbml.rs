//! A case as an SBML file.

use super::case::{Case, Definition, Delay, Event, Reaction};
use super::term::{DRAWS, EXACT, Op, Term};
use crate::support::sbml::Sbml;

const SYMBOLS: &str = "http://www.sbml.org/sbml/symbols";
const COMP: &str =
    r#"xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true""#;

fn content(term: &Term) -> String {
    let parts: Vec<String> = term.parts().iter().map(content).collect();
    let applied = |head: String| format!("<apply>{head}{}</apply>", parts.concat());
    let symbol = |name: &str| format!(r#"<csymbol definitionURL="{SYMBOLS}/{name}">f</csymbol>"#);
    match term {
        Term::Number(value) => format!("<cn>{value}</cn>"),
        Term::Name(id) => format!("<ci>{id}</ci>"),
        Term::Time => symbol("time"),
        Term::Apply(Op::If, _) => format!(
            "<piecewise><piece>{}{}</piece><otherwise>{}</otherwise></piecewise>",
            parts[1], parts[0], parts[2]
        ),
        Term::Apply(op, _) => applied(format!("<{op:?}/>").to_lowercase()),
        Term::Call(draw, _) if DRAWS.contains(&&**draw) => {
            applied(symbol(&format!("distrib/{draw}")))
        }
        Term::Call(id, _) => applied(format!("<ci>{id}</ci>")),
        Term::Slot(_) | Term::Query(..) => panic!("{term:?} has no place in a model"),
    }
}

fn math(content: &str) -> String {
    format!(r#"<math xmlns="http://www.w3.org/1998/Math/MathML">{content}</math>"#)
}

fn scaled(term: Term, factor: f64) -> Term {
    if factor == 1.0 { term } else { Term::Number(factor).and(Op::Times, term) }
}

fn species(id: &str, count: f64, is_concentration: bool, inner: &str) -> String {
    let (compartment, is_count) = if is_concentration { ("V", false) } else { ("c", true) };
    format!(
        r#"<species id="{id}" compartment="{compartment}" initialAmount="{count}" hasOnlySubstanceUnits="{is_count}" boundaryCondition="false" constant="false">{inner}</species>"#
    )
}

/// The features speak of counts, and of the time and the extent of the whole model. The file may
/// have a concentration and a submodel's units, so its formulas convert.
struct Writer<'a> {
    case: &'a Case,
    time: f64,
    extent: f64,
}

impl Writer<'_> {
    fn is_concentration(&self, id: &str) -> bool {
        id == "B" && self.case.volume.is_some()
    }

    fn term(&self, text: &str) -> Term {
        let (volume, concentration) = (Term::Name("V".into()), self.case.term("B/V"));
        self.case.term(text).replaced(&|part| match part {
            Term::Time => Some(scaled(Term::Time, self.time)),
            _ if *part == concentration => Some(part.parts()[0].clone()),
            Term::Name(id) if self.is_concentration(id) => {
                Some(part.clone().and(Op::Times, volume.clone()))
            }
            Term::Name(id) if self.case.reactions.iter().any(|reaction| reaction.id == *id) => {
                Some(scaled(part.clone(), self.extent / self.time))
            }
            _ => None,
        })
    }

    fn math(&self, text: &str, factor: f64) -> String {
        math(&content(&scaled(self.term(text), factor)))
    }

    fn reaction(&self, reaction: &Reaction) -> String {
        let [reactants, products] = reaction.sides.each_ref().map(|side| {
            let reference = |same: &[&str]| {
                let (id, count) = (same[0], same.len());
                format!(
                    r#"<speciesReference species="{id}" stoichiometry="{count}" constant="true"/>"#
                )
            };
            side.chunk_by(|a, b| a == b).map(reference).collect::<String>()
        });
        format!(
            r#"<reaction id="{}" reversible="{}"><listOfReactants>{reactants}</listOfReactants><listOfProducts>{products}</listOfProducts><kineticLaw>{}</kineticLaw></reaction>"#,
            reaction.id,
            reaction.directions.is_some(),
            self.math(reaction.law, self.time / self.extent)
        )
    }

    fn event(&self, event: &Event) -> String {
        let assignment = |&(id, value): &(&str, &str)| {
            let value = match self.is_concentration(id) {
                true => self.math(&format!("({value})/V"), 1.0),
                false => self.math(value, 1.0),
            };
            format!(r#"<eventAssignment variable="{id}">{value}</eventAssignment>"#)
        };
        let delay = match event.delay {
            Delay::None => None,
            Delay::Fixed(delay) => Some(Term::Number(delay / self.time)),
            Delay::Exponential(rate) => {
                Some(Term::Call("exponential".into(), vec![scaled(self.term(rate), self.time)]))
            }
        };
        let tagged = |tag: &str, term: Option<Term>| {
            term.map_or(String::new(), |term| format!("<{tag}>{}</{tag}>", math(&content(&term))))
        };
        let priority = (self.case.events.len() > 1).then_some(Term::Number(event.priority as f64));
        format!(
            r#"<event useValuesFromTriggerTime="{}"><trigger initialValue="false" persistent="{}">{}</trigger>{}{}<listOfEventAssignments>{}</listOfEventAssignments></event>"#,
            delay.is_none(),
            !matches!(event.delay, Delay::Exponential(_)),
            self.math(event.trigger, 1.0),
            tagged("priority", priority),
            tagged("delay", delay.clone()),
            event.assignments.iter().map(assignment).collect::<String>()
        )
    }

    fn model(&self) -> Sbml {
        let (case, mut model) = (self.case, Sbml::default());
        if let Some(size) = case.volume {
            let volume = format!(r#"<compartment id="V" size="{size}" constant="true"/>"#);
            model = model.raw("Compartments", volume);
        }
        for &(id, count) in &case.species {
            model = model.raw("Species", species(id, count, self.is_concentration(id), ""));
        }
        model =
            case.parameters.iter().fold(model, |model, &(id, value)| model.parameter(id, value));
        if let Some(draw) = case.drawn.map(|draw| self.math(draw, 1.0)) {
            let element = format!(r#"<initialAssignment symbol="X">{draw}</initialAssignment>"#);
            model = model.raw("InitialAssignments", element);
        }
        for &(id, kind, formula) in &case.definitions {
            let rule =
                |tag: &str, math: String| format!(r#"<{tag} variable="{id}">{math}</{tag}>"#);
            model = match kind {
                Definition::Function => {
                    let body = content(&case.term(formula));
                    let body = math(&format!("<lambda><bvar><ci>x</ci></bvar>{body}</lambda>"));
                    let element =
                        format!(r#"<functionDefinition id="{id}">{body}</functionDefinition>"#);
                    model.raw("FunctionDefinitions", element)
                }
                Definition::Rule => model
                    .parameter(id, 0.0)
                    .raw("Rules", rule("assignmentRule", self.math(formula, 1.0))),
                Definition::Equilibrium => {
                    let (sides, law) = ([vec![id], vec!["shut"]], "X*open - 2*shut");
                    let directions = Some(["X*open", "2*shut"]);
                    let binding = Reaction { id: "binding".into(), sides, law, directions };
                    let marked = self.reaction(&binding).replacen(' ', r#" fast="true" "#, 1);
                    model.with(Sbml::new(&format!("{id}=2 shut=0"))).raw("Reactions", marked)
                }
                Definition::RateRule(rate) => {
                    let start = EXACT.value(&case.term(formula), &[], 0.0);
                    model
                        .parameter(id, start)
                        .raw("Rules", rule("rateRule", self.math(rate, self.time)))
                }
            };
        }
        model = case.reactions.iter().fold(model, |m, one| m.raw("Reactions", self.reaction(one)));
        case.events.iter().fold(model, |model, event| model.raw("Events", self.event(event)))
    }
}

pub fn text(case: &Case) -> String {
    let [time, extent] = case.submodel.unwrap_or([1.0; 2]);
    let inner = Writer { case, time, extent }.model();
    if case.submodel.is_none() {
        return inner.text();
    }
    let replaces = r#"<comp:listOfReplacedElements><comp:replacedElement comp:submodelRef="cell" comp:idRef="X"/></comp:listOfReplacedElements>"#;
    let outer = Sbml::default().raw("Species", species("X", 0.0, false, replaces));
    let outer = outer.parameter("per_time", time).parameter("per_extent", extent).text();
    let outer = outer.replace(r#"" constant="false"/>"#, r#"" constant="true"/>"#);
    let factors = match case.submodel {
        Some([1.0, 1.0]) => "",
        _ => r#"comp:timeConversionFactor="per_time" comp:extentConversionFactor="per_extent""#,
    };
    let rest = format!(
        r#"<comp:listOfSubmodels><comp:submodel comp:id="cell" comp:modelRef="inner" {factors}/></comp:listOfSubmodels></model>
<comp:listOfModelDefinitions><comp:modelDefinition id="inner">{}</comp:modelDefinition></comp:listOfModelDefinitions>"#,
        inner.body()
    );
    outer.replacen("level=", &format!("{COMP} level="), 1).replace("</model>", &rest)
}
