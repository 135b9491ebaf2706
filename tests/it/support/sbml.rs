//! SBML text from short descriptions. Formulas are in prefix form, such as `(* k X)`.
//! `@distrib/poisson` and the like are SBML's own symbols.

pub const HEAD: &str =
    r#"<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">"#;

pub fn math(formula: &str) -> String {
    let spaced = formula.replace('(', " ( ").replace(')', " ) ");
    let (mut text, mut is_head) = (String::new(), false);
    let operators = "+ plus - minus * times / divide ^ power < lt <= leq > gt >= geq = eq and and or or not not min min max max floor floor ceiling ceiling rem rem sin sin cos cos tan tan abs abs exp exp ln ln";
    let operators: Vec<&str> = operators.split(' ').collect();
    for token in spaced.split_whitespace() {
        let operator = operators.chunks(2).find(|pair| is_head && pair[0] == token);
        text += &match (token, operator) {
            ("(", _) => "<apply>".into(),
            (")", _) => "</apply>".into(),
            (_, Some(pair)) => format!("<{}/>", pair[1]),
            ("true" | "false" | "pi", _) => format!("<{token}/>"),
            ("time", _) => {
                r#"<csymbol definitionURL="http://www.sbml.org/sbml/symbols/time">t</csymbol>"#
                    .into()
            }
            _ if token.starts_with('@') => {
                let url = format!("http://www.sbml.org/sbml/symbols/{}", &token[1..]);
                format!(r#"<csymbol definitionURL="{url}">f</csymbol>"#)
            }
            _ if token.starts_with(|c: char| c.is_ascii_digit() || c == '-') => {
                format!("<cn>{token}</cn>")
            }
            _ => format!("<ci>{token}</ci>"),
        };
        is_head = token == "(";
    }
    format!(r#"<math xmlns="http://www.w3.org/1998/Math/MathML">{text}</math>"#)
}

/// The elements of a model, by the list that they go in.
#[derive(Clone, Default)]
pub struct Sbml(Vec<(&'static str, String)>);

impl Sbml {
    /// `species` is like `X=0 Y=5`.
    pub fn new(species: &str) -> Self {
        let pairs = species.split_whitespace().map(|pair| pair.split_once('=').unwrap());
        pairs.fold(Self::default(), |model, (id, amount)| {
            model.raw("Species", format!(r#"<species id="{id}" compartment="c" initialAmount="{amount}" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>"#))
        })
    }

    pub fn raw(mut self, list: &'static str, element: impl Into<String>) -> Self {
        self.0.push((list, element.into()));
        self
    }

    /// The elements of both.
    pub fn with(mut self, other: Self) -> Self {
        self.0.extend(other.0);
        self
    }

    pub fn parameter(self, id: &str, value: f64) -> Self {
        self.raw(
            "Parameters",
            format!(r#"<parameter id="{id}" value="{value}" constant="false"/>"#),
        )
    }

    pub fn rule(self, id: &str, formula: &str) -> Self {
        let rule = format!(r#"<assignmentRule variable="{id}">{}</assignmentRule>"#, math(formula));
        self.parameter(id, 0.0).raw("Rules", rule)
    }

    pub fn rate_rule(self, id: &str, start: f64, formula: &str) -> Self {
        let rule = format!(r#"<rateRule variable="{id}">{}</rateRule>"#, math(formula));
        self.parameter(id, start).raw("Rules", rule)
    }

    pub fn function(self, id: &str, body: &str) -> Self {
        let body = math(body)
            .replacen('>', "><lambda><bvar><ci>x</ci></bvar>", 1)
            .replace("</math>", "</lambda></math>");
        self.raw(
            "FunctionDefinitions",
            format!(r#"<functionDefinition id="{id}">{body}</functionDefinition>"#),
        )
    }

    pub fn constraint(self, formula: &str) -> Self {
        self.raw("Constraints", format!("<constraint>{}</constraint>", math(formula)))
    }

    /// `equation` is like `X 2*Y -> Z`, with `<->` for a reversible one.
    pub fn reaction(self, equation: &str, law: &str) -> Self {
        let (reactants, products) = equation.split_once("->").unwrap();
        let side = |terms: &str| -> String {
            let reference = |term: &str| {
                let (count, id) = term.split_once('*').unwrap_or(("1", term));
                format!(
                    r#"<speciesReference species="{id}" stoichiometry="{count}" constant="true"/>"#
                )
            };
            terms.trim_end_matches('<').split_whitespace().map(reference).collect()
        };
        let (id, reversible) =
            (self.0.iter().filter(|e| e.0 == "Reactions").count() + 1, reactants.ends_with('<'));
        let lists = format!(
            "<listOfReactants>{}</listOfReactants><listOfProducts>{}</listOfProducts>",
            side(reactants),
            side(products)
        );
        self.raw("Reactions", format!(r#"<reaction id="r{id}" reversible="{reversible}">{lists}<kineticLaw>{}</kineticLaw></reaction>"#, math(law)))
    }

    /// `extra` holds a `<priority>` or a `<delay>`.
    pub fn event(self, trigger: &str, extra: &str, assignments: &[(&str, &str)]) -> Self {
        let assign = |(id, value): &(&str, &str)| {
            format!(r#"<eventAssignment variable="{id}">{}</eventAssignment>"#, math(value))
        };
        let assignments: String = assignments.iter().map(assign).collect();
        let (id, initial) =
            (self.0.iter().filter(|e| e.0 == "Events").count() + 1, trigger != "true");
        let trigger = format!(
            r#"<trigger initialValue="{initial}" persistent="true">{}</trigger>"#,
            math(trigger)
        );
        self.raw("Events", format!(r#"<event id="e{id}" useValuesFromTriggerTime="true">{trigger}{extra}<listOfEventAssignments>{assignments}</listOfEventAssignments></event>"#))
    }

    /// The same model with each law as `max(law, 0)`, so that no mean is found without states.
    pub fn not_plainly_affine(mut self) -> Self {
        for (_, reaction) in self.0.iter_mut().filter(|(list, _)| *list == "Reactions") {
            let opened = reaction.replace(r#"MathML">"#, r#"MathML"><apply><max/>"#);
            *reaction = opened.replace("</math>", "<cn>0</cn></apply></math>");
        }
        self
    }

    /// The same model with each list the other way round.
    pub fn reversed(mut self) -> Self {
        self.0.reverse();
        self
    }

    /// What goes inside `<model>`.
    pub fn body(&self) -> String {
        let all =
            self.clone().raw("Compartments", r#"<compartment id="c" size="1" constant="true"/>"#).0;
        let list = |name: &str| {
            let elements: String =
                all.iter().filter(|e| e.0 == name).map(|e| format!("{}\n", e.1)).collect();
            if elements.is_empty() {
                elements
            } else {
                format!("<listOf{name}>\n{elements}</listOf{name}>\n")
            }
        };
        let lists = "FunctionDefinitions Compartments Species Parameters InitialAssignments Rules Constraints Reactions Events";
        lists.split(' ').map(list).collect()
    }

    pub fn text(&self) -> String {
        format!("{HEAD}\n<model id=\"m\">\n{}</model>\n</sbml>\n", self.body())
    }
}
