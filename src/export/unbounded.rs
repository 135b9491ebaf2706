//! The model with no ranges and no sink, and its properties with no guards.

use std::collections::HashMap;

use indexmap::IndexMap;

use super::column::Column;
use super::language::{Language, Term, Type, literal};
use super::names::{Namer, shell_word};
use super::program::{Extras, Program, may_count_a_void_step};
use super::properties::question::Question;
use super::properties::syntax::{Operands, Stated, bound, operator, relation, summary};
use crate::base::problem::Problem;
use crate::base::text::printable;
use crate::base::time::Moment;
use crate::expr::{Expr, Op};
use crate::network::System;
use crate::property::{Measure, Reward, Span, StateFormula, Until};

const ABOUT: &str = "\
// The counts have no ranges, so this model suits PRISM's simulator and tools that truncate a chain
// themselves, such as STAMINA. PRISM's explicit engine can build it only if it is finite.
";
const FOREIGN: &str = "it reads a function that PRISM lacks, or could round differently";

/// The two files, but for the command that names them.
pub struct Unbounded {
    pub(super) model: String,
    properties: String,
    switches: Vec<String>,
    pub(super) unstated: Vec<(usize, &'static str)>,
}

struct Writer<'a> {
    columns: Vec<Column>,
    terms: HashMap<String, Term>,
    /// The name of each reward in the model, by what was asked for and its value.
    rewards: &'a [(&'a Reward, String)],
}

impl Unbounded {
    /// `means` are the ids whose mean to ask for, with the time.
    pub fn new(
        program: &Program,
        system: &System,
        questions: &[Question],
        means: &[(&str, f64)],
    ) -> Result<Self, Problem> {
        let mean = |&(id, time): &(&str, f64)| {
            let reward = Reward {
                name: id.into(),
                value: program.observed.get(id)?.clone(),
                span: Span::Instant(time),
            };
            Some(Measure::Reward(reward))
        };
        let measures: Vec<Measure> =
            program.measures.iter().cloned().chain(means.iter().filter_map(mean)).collect();
        let rewards = named_rewards(&measures);
        let distinct: IndexMap<&str, &Expr> =
            rewards.iter().map(|(reward, name)| (&**name, &reward.value)).collect();
        let read = measures.iter().flat_map(Measure::exprs).collect();
        let extras = Extras { rewards: distinct.into_iter().collect(), read, ..Extras::default() };
        let listing = program.write(system, None, &extras).map_err(|part| {
            Problem::new(
                format!("--format unbounded needs the whole model in PRISM's language, which cannot state {part}"),
                "take --format sm or explicit, which can list the chain state by state",
            )
        })?;

        let mut writer = Writer {
            columns: program.open_columns(system),
            terms: listing.terms,
            rewards: &rewards,
        };
        let (mut namer, mut properties, mut unstated) =
            (program.namer.clone(), String::new(), Vec::new());
        for (index, measure) in measures.iter().enumerate() {
            let question = questions.get(index);
            let name = question.and_then(|question| question.name.as_ref());
            let name = name.map_or(String::new(), |name| format!("\"{}\": ", namer.fresh(name)));
            let text = question.map(|question| printable(&question.text));
            let query = match may_count_a_void_step(measure, &system.phases[0]) {
                true => Err("PRISM would count a firing that an event undoes as the next step"),
                false => writer.query(measure, question.and_then(|question| question.threshold)),
            };
            properties += &match (query, text) {
                (Ok(query), Some(text)) if text != query => {
                    format!("\n// {text}\n{name}{query};\n")
                }
                (Ok(query), _) => format!("\n{name}{query};\n"),
                (Err(reason), text) => {
                    unstated.extend(question.map(|_| (index, reason)));
                    format!(
                        "\n// {}\n// PRISM cannot state this property: {reason}.\n",
                        text.unwrap_or_default()
                    )
                }
            };
        }
        let engine = if measures.iter().all(can_be_simulated) {
            "-sim -simpathlen 1000000000"
        } else {
            "-explicit"
        };
        let switches =
            engine.split(' ').map(String::from).chain(program.constant_switch()).collect();
        Ok(Self { model: format!("{ABOUT}{}", listing.text), properties, switches, unstated })
    }

    /// The property file, given the paths of the model and of itself.
    pub(super) fn properties(
        &self,
        paths: [String; 2],
        origin: &str,
        remarks: &[String],
    ) -> String {
        let words: Vec<String> =
            paths.iter().chain(&self.switches).map(|word| shell_word(word)).collect();
        let remarks: String =
            remarks.iter().map(|remark| format!("// {}\n", printable(remark))).collect();
        format!(
            "// prism {}\n// Run that command in this file's folder.\n{origin}{remarks}{}",
            words.join(" "),
            self.properties
        )
    }
}

fn can_be_simulated(measure: &Measure) -> bool {
    match measure {
        Measure::Until(_) | Measure::Reward(_) => {
            measure.time_bound().is_some() && !measure.is_nesting()
        }
        Measure::Next(_) => !measure.is_nesting(),
        _ => false,
    }
}

/// The sides and the operator of the `W` or `R` that fails just where `until` holds, if it is one.
fn weak_or_release(until: &Until) -> Option<(StateFormula, &'static str, StateFormula)> {
    let Until { hold, goal, .. } = until;
    let part = |whole: &StateFormula, expr: Expr| StateFormula { expr, ..whole.clone() };
    let negated =
        |expr: &Expr| matches!(expr, Expr::Apply(Op::Not, _)).then(|| expr.clone().negation());
    match (&hold.expr, hold.expr.args(), &goal.expr, goal.expr.args()) {
        (Expr::Apply(Op::And, _), [left, not_right], Expr::Apply(Op::And, _), [not_left, same])
            if hold.nested == goal.nested
                && not_right == same
                && negated(not_left).as_ref() == Some(left) =>
        {
            Some((part(hold, left.clone()), "W", part(hold, negated(not_right)?)))
        }
        _ => Some((part(hold, negated(&hold.expr)?), "R", part(goal, negated(&goal.expr)?))),
    }
}

/// One name for each value that a reward is asked with.
fn named_rewards(measures: &[Measure]) -> Vec<(&Reward, String)> {
    let (mut namer, mut named) = (Namer::for_a_program(), Vec::<(&Reward, String)>::new());
    for part in measures.iter().flat_map(Measure::parts) {
        let Measure::Reward(reward) = part else { continue };
        let known = named
            .iter()
            .find(|(other, _)| other.name == reward.name && other.value == reward.value);
        let name = known.map_or_else(|| namer.fresh(&reward.name), |(_, name)| name.clone());
        named.push((reward, name));
    }
    named
}

impl Operands for Writer<'_> {
    /// After a time bound, PRISM would read a sign as part of it, and `R` as a release.
    fn state(&mut self, formula: &StateFormula, _: bool) -> Stated {
        let text = self.formula(formula)?.text;
        Ok(if text.starts_with('-') || text.starts_with("R{") { format!("({text})") } else { text })
    }

    fn left(&mut self, until: &Until) -> Stated {
        self.state(&until.hold, false)
    }

    fn reward(&mut self, reward: &Reward) -> Stated {
        let known = self.rewards.iter().find(|(known, _)| *known == reward);
        Ok(format!("R{{\"{}\"}}", known.map_or("", |(_, name)| name)))
    }
}

impl Writer<'_> {
    fn query(&mut self, measure: &Measure, threshold: Option<(Op, f64)>) -> Stated {
        let relation = relation(threshold);
        let (value, is_truth) = match measure {
            Measure::Until(until) => {
                return match self.shorter_path(until)? {
                    Some(path) => Ok(format!("P{relation} [ {path} ]")),
                    None => operator(measure, &relation, self),
                };
            }
            Measure::Derived(formula) => (self.formula(formula)?.text, formula.expr.is_condition()),
            Measure::Filter(filter) => {
                let value = Expr::apply(Op::Times, [Expr::Number(1.0), filter.value.expr.clone()]);
                let value =
                    self.formula(&StateFormula { expr: value, ..filter.value.clone() })?.text;
                (
                    format!(
                        "filter({}, {value}, {})",
                        summary(filter.summary),
                        self.formula(&filter.states)?.text
                    ),
                    false,
                )
            }
            _ => return operator(measure, &relation, self),
        };
        Ok(if threshold.is_none() || is_truth { value } else { format!("({value}){relation}") })
    }

    /// `F=t`, `W` or `R`, where one of them says it.
    fn shorter_path(&mut self, until: &Until) -> Stated<Option<String>> {
        let bound = bound(until, &until.times, Moment::START)?;
        Ok(match (until.hold.expr == Expr::Bool(true), until.complement, weak_or_release(until)) {
            (true, false, _) if until.times.is_one_moment() => {
                let time = literal(until.times.end().time);
                Some(format!("F={time} {}", self.state(&until.goal, false)?))
            }
            (false, true, Some((left, name, right))) => {
                let [left, right] = [self.state(&left, false)?, self.state(&right, false)?];
                Some(format!("{left} {name}{bound} {right}"))
            }
            _ => None,
        })
    }

    fn formula(&mut self, formula: &StateFormula) -> Stated<Term> {
        let expr = self.with_queries(&formula.expr, &formula.nested)?;
        Language { columns: &self.columns, names: Some(&self.terms) }.term(&expr).ok_or(FOREIGN)
    }

    /// `expr` with a name for each nested measure, whose term is its query.
    fn with_queries(&mut self, expr: &Expr, nested: &[Measure]) -> Stated<Expr> {
        let measure = |part: &Expr| StateFormula::nested_index(part).map(|index| &nested[index]);
        let compared = match (expr, expr.args()) {
            (
                Expr::Apply(op @ (Op::Lt | Op::Leq | Op::Gt | Op::Geq), _),
                [inner, Expr::Number(bound)],
            ) => {
                let is_in_range = |inner: &&Measure| {
                    inner.is_quantity() && *bound >= 0.0 || (0.0..=1.0).contains(bound)
                };
                measure(inner).filter(is_in_range).map(|inner| (inner, (*op, *bound)))
            }
            _ => None,
        };
        let term = match (compared, measure(expr)) {
            (Some((inner, threshold)), _) => {
                Term::atom(self.query(inner, Some(threshold))?, Type::Bool)
            }
            (_, Some(inner)) => Term::atom(format!("({})", self.query(inner, None)?), Type::Double),
            _ => {
                let args = expr.args().iter().map(|arg| self.with_queries(arg, nested));
                return Ok(expr.with_args(args.collect::<Stated<_>>()?));
            }
        };
        let name = Expr::name(&term.text);
        self.terms.insert(term.text.clone(), term);
        Ok(name)
    }
}
