//! The property file of one phase, and what PRISM's answers to it mean.

use super::phases::Weights;
use super::queries::{Side, Writer};
use super::question::{Purpose, Question};
use super::syntax::Stated;
use crate::base::text::{number, printable};
use crate::base::time::Moment;
use crate::export::command::Input;
use crate::export::engine::Work;
use crate::export::language::literal;
use crate::export::names::{Namer, shell_word};
use crate::export::table::Table;
use crate::property::Measure;

const GUIDE: &str = "\
//
// The label \"sink\" marks the one state that stands for all that were not kept. Its counts mean
// nothing, so guard a property of your own both ways. The truth lies between the two results:
//   lower bound: P=? [ F<=100 (x>5 & !\"sink\") ]
//   upper bound: P=? [ F<=100 (x>5 | \"sink\") ]
";

const PHASE_GUIDE: &str = "\
// The .init file has the distribution at its start, for -explicit -importinitdist. Each query weighs
// the states by the mass that is still undecided then. A property's lower bound is the sum of its
// lower queries over all phases, and likewise its upper bound. For G, W, R and a negated
// path, subtract both sums from 1. A reward with no upper queries has no upper bound in these files.
";

/// Storm answers from one initial state, and cannot weigh the states in a query.
const STORM_WEIGHTS: &str = "\
// This phase starts in many states at once, and Storm would answer from just one of them. So these
// queries are comments: work each out for all states, and add up the values times the reward";

/// The queries of one phase, for PRISM and for Storm.
#[derive(Default)]
pub struct Sheet {
    prism: String,
    pub storm: String,
    /// One for each query, in order.
    pub purposes: Vec<Purpose>,
    /// Likewise.
    pub work: Vec<Work>,
    /// The properties that PRISM cannot state, and why.
    pub unstated: Vec<(usize, &'static str)>,
    pub needs_iteration: bool,
}

impl Sheet {
    fn comment(&mut self, text: &str) {
        let line = format!("\n// {}\n", printable(text));
        self.prism += &line;
        self.storm += &line;
    }

    fn ask(&mut self, name: &str, query: &str, purpose: Purpose, work: Work) {
        self.prism += &format!("\"{name}\": {query};\n");
        self.purposes.push(purpose);
        self.work.push(work);
    }

    /// With `weights`, the queries weigh the states by the mass that is undecided as a phase begins.
    pub fn add_property(
        &mut self,
        table: &mut Table,
        namer: &mut Namer,
        (index, question): (usize, &Question),
        weights: Option<Weights>,
    ) {
        self.comment(&question.text);
        let measure = table.program.map_or(&question.measure, |program| &program.measures[index]);
        let mut write = |for_storm| {
            let mut writer = Writer { table, namer, for_storm };
            Side::BOTH.map(|side| query(&mut writer, measure, weights.as_ref(), side))
        };
        let prism = match write(false) {
            [Ok(lower), Ok(upper)] => [lower, upper],
            [Err(reason), _] | [_, Err(reason)] => {
                self.prism += &format!("// PRISM cannot state this property: {reason}.\n");
                self.storm += &format!("// There is no query for this property: {reason}.\n");
                return self.unstated.push((index, reason));
            }
        };
        let storm = write(true);
        self.needs_iteration |= measure.horizon().is_infinite();
        let work = Work::of(table, measure, weights.as_ref().map(|weights| weights.span));
        let name = question.name.clone().unwrap_or_else(|| format!("property{}", index + 1));
        let is_complement =
            weights.is_none() && matches!(measure, Measure::Until(until) if until.complement);
        let is_spread = weights.as_ref().is_some_and(|weights| !table.starts_surely(&weights.mass));
        let weight =
            weights.map(|weights| table.add_weights(&format!("{name}_mass"), weights.mass));
        if let Some(place) = weight.filter(|_| is_spread) {
            self.storm += &format!("{STORM_WEIGHTS}\n// \"{}\".\n", table.rewards[place].name);
        }
        for (side, (prism, storm)) in prism.into_iter().zip(storm).enumerate() {
            let Some(prism) = prism else { continue };
            let suffix = ["lower", "upper"][side];
            let name = namer.fresh(&format!("{name}_{suffix}"));
            let weighted = weight.map(|place| {
                format!("filter(sum, ({}=? [ I=0 ]) * ({prism}))", table.operator(place, false))
            });
            let purpose = Purpose::Bound { property: index, side };
            self.ask(&name, &weighted.unwrap_or(prism), purpose, work[side]);
            let lead = if is_spread { "//   " } else { "" };
            let prefix = if is_complement { "one_minus_" } else { "" };
            self.storm += &match storm {
                Ok(query) => query
                    .map_or(String::new(), |query| format!("{lead}\"{prefix}{name}\": {query};\n")),
                Err(reason) => format!("// Storm has no {suffix} query: {reason}.\n"),
            };
        }
    }

    /// Of the table's reward at `place`.
    pub fn add_mean(
        &mut self,
        table: &Table,
        namer: &mut Namer,
        (index, place): (usize, usize),
        time: f64,
    ) {
        let reward = &table.rewards[place].name;
        self.prism += &format!("\n// An estimate of the mean of {reward}: the sink counts as 0.\n");
        let query = format!("{}=? [ I={} ]", table.operator(place, false), literal(time));
        let name = namer.fresh(&format!("{reward}_mean"));
        self.ask(&name, &query, Purpose::Mean(index), Work::over(table, time));
    }

    /// PRISM wants at least one query.
    pub fn fill(&mut self, table: &Table, namer: &mut Namer, duration: f64) {
        if !self.purposes.is_empty() {
            return;
        }
        let bound =
            if duration.is_finite() { format!("<={}", literal(duration)) } else { String::new() };
        let (name, query) = (namer.fresh("lost"), format!("P=? [ F{bound} \"sink\" ]"));
        let work = Work::over(table, duration);
        if table.has_one_start {
            self.comment("The chance to leave the kept states from the first of them.");
            self.storm += &format!("\"{name}\": {query};\n");
            self.ask(&name, &query, Purpose::Other, work);
        } else {
            self.prism += "\n// The greatest chance to leave the kept states in this phase.\n";
            self.ask(&name, &format!("filter(max, {query}, !\"sink\")"), Purpose::Other, work);
        }
    }

    /// The first of the `commands` goes in the first line.
    pub fn text(
        &self,
        commands: &[(Input, Vec<String>)],
        origin: &str,
        table: &Table,
        notes: &[String],
        span: Option<[Moment; 2]>,
    ) -> String {
        let mut text = String::new();
        for (at, (input, arguments)) in commands.iter().enumerate() {
            let words = arguments.iter().map(|word| shell_word(word)).collect::<Vec<_>>().join(" ");
            text += &match at {
                0 => format!("// prism {words}\n// Run that command in this file's folder.\n"),
                _ => format!("// For the .{}: prism {words}\n", input.extension()),
            };
        }
        text += origin;
        text += GUIDE;
        if let Some([start, end]) = span {
            let end =
                if end.time.is_finite() { format!("to {}", number(end.time)) } else { "on".into() };
            text += &format!(
                "//\n// This phase runs from time {} {end}.\n{PHASE_GUIDE}",
                number(start.time)
            );
        }
        notes.iter().for_each(|note| text += &format!("// {}\n", printable(note)));
        for column in &table.columns {
            let Some(coded) = &column.coded else { continue };
            let shown: Vec<String> = coded.iter().take(100).map(|&value| number(value)).collect();
            let (name, more) = (&column.name, if coded.len() > 100 { ", ..." } else { "" });
            text += &format!("// {name} = 0, 1, ... stands for {}{more}\n", shown.join(", "));
        }
        text + &self.prism
    }
}

/// `None` where a phase adds nothing to this side.
fn query(
    writer: &mut Writer,
    measure: &Measure,
    weights: Option<&Weights>,
    side: Side,
) -> Stated<Option<String>> {
    match (measure, weights) {
        (Measure::Until(until), Some(weights)) => writer.until_within(until, weights.span, side),
        (Measure::Reward(_), Some(weights)) if side == Side::Upper && !weights.is_complete => {
            Ok(None)
        }
        (Measure::Reward(reward), Some(weights)) => {
            writer.reward_within(reward, weights.span).map(Some)
        }
        _ => writer.query(measure, side).map(Some),
    }
}
