//! The SED-ML of an archive. It is not applied, so a note says what it would change.

use roxmltree::Node;

use super::document::{Document, Kind};
use super::mathml::number as parsed;
use crate::base::text::{listed, number};

/// How many of the changed models of one file get a note.
const SHOWN: usize = 10;

/// A file of SED-ML.
pub struct Experiment {
    pub name: String,
    pub text: String,
}

/// The value in a file that a change sets.
struct Target {
    id: String,
    is_concentration: bool,
}

impl Experiment {
    /// `is_ours` says whether the `source` of a model is the file that `document` comes from.
    pub fn notes(&self, document: &Document, is_ours: impl Fn(&str) -> bool) -> Vec<String> {
        let name = &self.name;
        let mut notes = vec![format!(
            "the archive's SED-ML file `{name}` is not applied, so the model is read as its own file has it"
        )];
        let Ok(xml) = roxmltree::Document::parse(&self.text) else { return notes };
        let models: Vec<Node> = named(xml.root(), "model").collect();
        let is_model = |id: &str| {
            let mut same = models.iter().filter(|model| model.attribute("id") == Some(id));
            same.any(|&model| changes(model, &models, &is_ours).is_some())
        };
        let changed = models.iter().filter_map(|&model| {
            let all = changes(model, &models, &is_ours)?;
            let values = all.into_iter().map(|change| (change, new_value(change)));
            Some(("model", model, values.collect::<Vec<_>>()))
        });
        let repeated = named(xml.root(), "repeatedTask").map(|task| {
            let own = named(task, "setValue")
                .filter(|change| change.attribute("modelReference").is_some_and(is_model));
            ("task", task, own.map(|change| (change, scanned(change, task))).collect())
        });
        let changing = changed.chain(repeated).filter(|(.., values)| !values.is_empty());
        notes.extend(changing.take(SHOWN).map(|(kind, node, values)| {
            let id = node.attribute("id").unwrap_or_default();
            format!("in `{name}`, the {kind} `{id}` {}", as_options(document, &values))
        }));
        notes
    }
}

fn named<'a, 'i>(within: Node<'a, 'i>, name: &'static str) -> impl Iterator<Item = Node<'a, 'i>> {
    within.descendants().filter(move |node| node.tag_name().name() == name)
}

/// All the changes of a model in their order, with those of the models that it builds on. `None`
/// if it comes from another file.
fn changes<'a, 'i>(
    mut model: Node<'a, 'i>,
    models: &[Node<'a, 'i>],
    is_ours: &impl Fn(&str) -> bool,
) -> Option<Vec<Node<'a, 'i>>> {
    let mut all = Vec::new();
    for _ in models {
        let own = named(model, "listOfChanges").flat_map(|list| list.children());
        let own = own.filter(|change| change.has_attribute("target"));
        all.splice(..0, own);
        let source = model.attribute("source")?;
        if is_ours(source) {
            return Some(all);
        }
        model =
            *models.iter().find(|m| m.attribute("id") == Some(source.trim_start_matches('#')))?;
    }
    None
}

/// The one element in the math of a change.
fn only_term<'a, 'i>(change: Node<'a, 'i>) -> Option<Node<'a, 'i>> {
    named(change, "math")
        .next()?
        .first_element_child()
        .filter(|x| x.first_element_child().is_none())
}

fn new_value(change: Node) -> Option<Vec<f64>> {
    let typed = || only_term(change).filter(|term| term.tag_name().name() == "cn")?.text();
    Some(vec![parsed(change.attribute("newValue").or_else(typed)?)?])
}

/// The values that a repeated task gives in turn.
fn scanned(change: Node, task: Node) -> Option<Vec<f64>> {
    let Some(id) = only_term(change).filter(|term| term.tag_name().name() == "ci") else {
        return new_value(change);
    };
    let id = id.text()?.trim();
    let range = task.descendants().find(|node| node.attribute("id") == Some(id))?;
    let get = |name| parsed(range.attribute(name)?);
    if range.tag_name().name() == "vectorRange" {
        return named(range, "value").map(|value| parsed(value.text()?)).collect();
    }
    let steps =
        get("numberOfSteps").or(get("numberOfPoints")).filter(|n| (1.0..=100.0).contains(n))?;
    let (start, end, is_log) = (get("start")?, get("end")?, range.attribute("type") == Some("log"));
    let at = |step: u32| match f64::from(step) / steps {
        share if is_log => start * (end / start).powf(share),
        share => start + (end - start) * share,
    };
    Some((0..=steps as u32).map(at).collect())
}

/// What an XPath such as `…/sbml:parameter[@id='k']/@value` points at, if `--set` does the same.
fn target(document: &Document, path: &str) -> Option<Target> {
    let quoted = path.split('[').skip(1).map(|test| {
        let (key, value) = test.split_once(']')?.0.split_once('=')?;
        Some((key.trim(), value.trim().trim_matches(['\'', '"'])))
    });
    let id = match quoted.collect::<Option<Vec<_>>>()?[..] {
        [.., ("@id", reaction), ("@id", local)] if path.contains("kineticLaw") => {
            format!("{reaction}.{local}")
        }
        _ if path.contains("kineticLaw") || path.contains("modelDefinition") => return None,
        [.., ("@id", id)] => id.to_owned(),
        [("@name", name)] => {
            let mut all = document.symbols.iter();
            all.find(|(id, symbol)| symbol.name.as_ref().unwrap_or(id) == name)?.0.clone()
        }
        _ => return None,
    };
    let attribute = path.rsplit(']').next()?.trim().trim_start_matches(['/', '@']);
    let is_concentration = match (&document.symbols.get(&id)?.kind, attribute) {
        (Kind::Species(species), "") => species.given_as_concentration,
        (Kind::Species(_), "initialConcentration") => true,
        (Kind::Reaction, _) => return None,
        (_, "" | "value" | "size" | "initialAmount" | "stoichiometry") => false,
        _ => return None,
    };
    // A formula wins over the attribute, but not over --set.
    let mut formulas = document.initial_assignments.iter().chain(&document.rules);
    formulas.all(|formula| formula.variable != id).then_some(Target { id, is_concentration })
}

fn as_options(document: &Document, changes: &[(Node, Option<Vec<f64>>)]) -> String {
    let path = |change: &Node| change.attribute("target").unwrap_or_default().to_owned();
    let found: Vec<Option<(Target, &Vec<f64>)>> = (changes.iter())
        .map(|(change, values)| target(document, &path(change)).zip(values.as_ref()))
        .collect();
    // --set takes the amount of a species.
    let size = |id: &str| {
        let Kind::Species(species) = &document.symbols.get(id)?.kind else { return None };
        let id = &species.compartment;
        let own = target(document, &format!("[@id='{id}']"))?;
        match found.iter().flatten().rfind(|(other, _)| other.id == own.id) {
            Some((_, sizes)) => sizes.first().copied().filter(|_| sizes.len() == 1),
            None => document.symbols.get(id)?.value,
        }
    };
    let (mut options, mut others) = (indexmap::IndexMap::new(), Vec::new());
    for ((change, _), found) in changes.iter().zip(&found) {
        let option = found.as_ref().and_then(|(Target { id, is_concentration }, values)| {
            let factor = if *is_concentration { size(id)? } else { 1.0 };
            let values: Vec<String> = values.iter().map(|value| number(value * factor)).collect();
            Some((id, format!("--set {id}={}", values.join(","))))
        });
        match option {
            Some((id, option)) => _ = options.insert(id, option),
            None => others.push(path(change)),
        }
    }
    let (options, rest) = (Vec::from_iter(options.into_values()).join(" "), listed(&others, 4));
    match (options.is_empty(), others.is_empty()) {
        (_, true) => format!("amounts to {options}"),
        (true, _) => format!("makes changes that --set cannot make, to {rest}"),
        _ => format!("amounts to {options}, and to changes that --set cannot make, to {rest}"),
    }
}
