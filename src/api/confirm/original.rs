//! PRISM on the user's own model and properties, which checks how we read them.

use std::path::Path;
use std::sync::Arc;

use super::check::Check;
use super::compare::Comparison;
use crate::api::options::Options;
use crate::api::request::Request;
use crate::base::budget::Budget;
use crate::base::problem::Source;
use crate::chain::Chains;
use crate::explore;
use crate::network::Needs;
use crate::plan::{model::Model, reading};
use crate::prism;
use crate::property::{Property, Type};
use crate::report::{Kind, Point, Report};
use crate::sbml::{self, Document};

/// PRISM builds every state that the model can reach. This many take it about ten seconds, and fit
/// into the memory that Java gets by default.
const MOST_STATES: usize = 300_000;
/// Only this engine takes a variable with no range.
const SWITCHES: [&str; 6] =
    ["-explicit", "-epsilon", "1e-9", "-intervaliter", "-maxiters", "100000000"];

/// A question by its index in its check.
type Asked<'a> = (usize, &'a Property);

pub struct Original<'a> {
    pub options: &'a Options,
    pub request: &'a Request,
    pub launcher: &'a Path,
}

impl Original<'_> {
    /// PRISM may refuse what only we accept, so its failure is only noted.
    pub fn check(&self, model: &Model, check: &Check, report: &mut Report) {
        let Some(program) = &model.program else { return };
        let properties = check.questions.iter().map(|(question, _)| question.property.as_ref());
        let asked = properties.enumerate().filter_map(|(at, property)| Some((at, property?)));
        let asked: Vec<Asked> = asked.collect();
        let mut run = || {
            let is_known = |name: &str| {
                model.document.symbols.contains_key(name)
                    || asked.iter().any(|(_, own)| own.has(name))
            };
            if let Some(name) = check.set.keys().find(|name| !is_known(name)) {
                return Err(format!("PRISM cannot be given `{name}`"));
            }
            self.require_few_states(model, &check.set)?;
            for group in asked.chunk_by(|a, b| a.1.preamble == b.1.preamble) {
                let values = self.ask((program, &model.document), check, group)?;
                group
                    .iter()
                    .zip(values)
                    .for_each(|(&(at, _), value)| judge(check, at, value, report));
            }
            Ok::<(), String>(())
        };
        if let Some(Err(reason)) = (!asked.is_empty()).then(&mut run) {
            report.warn(format!("PRISM has not checked the model's own file, as {reason}"));
        }
    }

    fn require_few_states(&self, model: &Model, set: &Point) -> Result<(), String> {
        let settings = &self.request.planning.reading;
        if !settings.time_names.is_empty() || self.options.settle.is_some() {
            return Err("that neither settles nor reads the time".into());
        }
        let needs = Needs { exprs: Vec::new(), everything: true, horizon: f64::INFINITY };
        let whole = reading::network(model, settings, set).slice(&needs).and_then(|system| {
            let mut chains = Chains::new(Arc::new(system))?;
            let budget = Budget { states: None, ..self.request.resources.budget() };
            explore::exhaust(&mut chains, MOST_STATES, &budget).map(|_| chains)
        });
        match whole.map_err(|problem| problem.cause().to_owned())? {
            chains if chains.is_complete() => Ok(()),
            chains => Err(format!("that has more than {} states", chains.states())),
        }
    }

    /// A number for each of `group`, whose properties share their definitions. A verdict is 0 or 1.
    fn ask(
        &self,
        (program, document): (&Source, &Document),
        check: &Check,
        group: &[Asked],
    ) -> Result<Vec<f64>, String> {
        let (constants, mut text) = constants(document, group, &check.set)?;
        text += &group[0].1.preamble;
        // A property may use another by its name.
        let named = group.iter().filter_map(|(_, asked)| Some((asked.name()?, asked.text())));
        named.clone().for_each(|(name, stated)| text += &format!("\"{name}\": {stated};\n"));
        for (at, property) in group {
            let choice =
                if check.questions[*at].0.query.threshold.is_some() { " ? 1 : 0" } else { "" };
            text += &format!("({}){choice};\n", property.text());
        }
        let numbers = (named.count() + 1..).take(group.len()).map(|number| number.to_string());

        let unwritable = |error| format!("no temporary file can be written: {error}");
        let folder = tempfile::tempdir().map_err(unwritable)?;
        let mut words = Vec::new();
        for (name, content) in [("original.sm", &program.text), ("original.props", &text)] {
            std::fs::write(folder.path().join(name), content).map_err(unwritable)?;
            words.push(folder.path().join(name).display().to_string());
        }
        words.extend(SWITCHES.map(String::from));
        words.extend(["-prop".into(), numbers.collect::<Vec<_>>().join(",")]);
        if !constants.is_empty() {
            words.extend(["-const".into(), constants.join(",")]);
        }
        words.extend_from_slice(&self.options.prism_args);
        prism::run_alone(self.launcher, &words, group.len(), &self.request.resources.budget())
    }
}

/// The values of `set`: as `NAME=VALUE` for the constants that are open, and as declarations for the
/// names that only a property has.
fn constants(
    document: &Document,
    group: &[Asked],
    set: &Point,
) -> Result<(Vec<String>, String), String> {
    let (mut open, mut declarations) = (Vec::new(), String::new());
    for (name, &value) in set {
        let own = group[0].1.constants.iter().find(|constant| *constant.name == **name);
        let (is_open, is_truth) = match (document.symbols.get(name), own) {
            (Some(symbol), _) => (
                matches!((&symbol.kind, symbol.value), (sbml::Kind::Parameter, None))
                    && document.initial_assignments.iter().all(|start| start.variable != *name),
                document.definitions.contains_key(name),
            ),
            (None, Some(constant)) => (constant.value.is_none(), constant.kind == Type::Truth),
            (None, None) => {
                if group.iter().any(|(_, property)| property.has(name)) {
                    declarations += &format!("const double {name} = {value:e};\n");
                }
                continue;
            }
        };
        if !is_open {
            return Err(format!("`{name}` has a value there, which PRISM cannot set"));
        }
        open.push(if is_truth {
            format!("{name}={}", value != 0.0)
        } else {
            format!("{name}={value}")
        });
    }
    Ok((open, declarations))
}

fn judge(check: &Check, at: usize, value: f64, report: &mut Report) {
    let result = &mut report.results[check.first + at];
    result.prism_on_original = Some(value);
    let proven = result.lower.zip(result.upper).filter(|_| result.kind == Some(Kind::Bounds));
    if let Some(bounds) = proven.or(result.prism.as_ref().map(|prism| (prism.lower, prism.upper))) {
        Comparison::new(&check.questions[at].0, bounds.into(), 1).with_original(value, report);
    }
}
