//! The property file of one phase, and what PRISM's answers to it mean.

use super::language::literal;
use super::names::{Namer, shell_word};
use super::queries::{Side, Stated, Writer};
use super::table::{Reward, Table};
use super::{Purpose, Question};
use crate::base::text::{number, printable};
use crate::base::time::Moment;
use crate::property::Measure;

const GUIDE: &str = "\
// Run that command in this file's folder.
//
// The label \"sink\" marks the one state that stands for all that were not kept. Its counts mean
// nothing, so guard a property of your own both ways. The truth lies between the two results:
//   lower bound: P=? [ F<=100 (x>5 & !\"sink\") ]
//   upper bound: P=? [ F<=100 (x>5 | \"sink\") ]
";

const PHASE_GUIDE: &str = "\
// The .init file has the distribution at its start, for -importinitdist. Each query weighs the
// states by the mass that is still undecided then. A property's lower bound is the sum of its lower
// queries over all phases, and likewise its upper bound. For G, subtract both sums from 1.
";

/// The queries of one phase, for PRISM and for Storm.
#[derive(Default)]
pub struct Sheet {
    prism: String,
    pub storm: String,
    /// One for each query, in order.
    pub purposes: Vec<Purpose>,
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

    fn ask(&mut self, name: &str, query: &str, purpose: Purpose) {
        self.prism += &format!("\"{name}\": {query};\n");
        self.purposes.push(purpose);
    }

    /// With `phase`, the queries weigh the states by the undecided mass given with it.
    pub fn add_property(
        &mut self,
        table: &mut Table,
        namer: &mut Namer,
        (index, question): (usize, &Question),
        phase: Option<([Moment; 2], Vec<f64>)>,
    ) {
        self.comment(&question.text);
        let name = question.name.clone().unwrap_or_else(|| format!("property{}", index + 1));
        let weight = phase.as_ref().map(|_| namer.fresh(&format!("{name}_mass")));
        let mut write = |side, for_storm| {
            let mut writer = Writer { table, namer, for_storm };
            let stated = |query: Stated| query.map(Some);
            match (&question.measure, &phase) {
                (Measure::Until(until), Some((span, _))) if !question.measure.is_nesting() => {
                    writer.within(until, *span, side)
                }
                (measure, _) => stated(writer.query(measure, side)),
            }
        };
        let written = Side::BOTH.map(|side| Ok([write(side, false)?, write(side, true)?]));
        let sides = match written {
            [Ok(lower), Ok(upper)] => [("lower", lower), ("upper", upper)],
            [Err(reason), _] | [_, Err(reason)] => {
                self.prism += &format!("// PRISM cannot state this property: {reason}.\n");
                return self.unstated.push((index, reason));
            }
        };
        self.needs_iteration |= question.measure.horizon().is_infinite();
        for (side, (suffix, queries)) in sides.into_iter().enumerate() {
            let [Some(prism), Some(storm)] = queries else { continue };
            let name = namer.fresh(&format!("{name}_{suffix}"));
            let weighted = weight.as_ref().map(|_| {
                format!("filter(sum, (R{{{}}}=? [ I=0 ]) * ({prism}))", table.rewards.len() + 1)
            });
            self.ask(&name, &weighted.unwrap_or(prism), Purpose::Bound { property: index, side });
            let is_complement = phase.is_none()
                && matches!(&question.measure, Measure::Until(until) if until.complement);
            let prefix = if is_complement { "one_minus_" } else { "" };
            self.storm += &format!("\"{prefix}{name}\": {storm};\n");
        }
        if let (Some(name), Some((_, values))) = (weight, phase) {
            table.rewards.push(Reward { name, expr: None, values });
        }
    }

    /// Of the table's last reward. PRISM 4.8 knows imported rewards only by their numbers.
    pub fn add_mean(&mut self, table: &Table, namer: &mut Namer, index: usize, time: f64) {
        let (number, reward) = (table.rewards.len(), &table.rewards[table.rewards.len() - 1].name);
        self.prism += &format!("\n// An estimate of the mean of {reward}: the sink counts as 0.\n");
        let query = format!("R{{{number}}}=? [ I={} ]", literal(time));
        self.ask(&namer.fresh(&format!("{reward}_mean")), &query, Purpose::Mean(index));
    }

    /// PRISM wants at least one query.
    pub fn fill(&mut self, namer: &mut Namer, duration: f64) {
        if self.purposes.is_empty() {
            self.comment("The chance to leave the kept states from the first of them.");
            let bound = if duration.is_finite() {
                format!("<={}", literal(duration))
            } else {
                String::new()
            };
            let (name, query) = (namer.fresh("lost"), format!("P=? [ F{bound} \"sink\" ]"));
            self.storm += &format!("\"{name}\": {query};\n");
            self.ask(&name, &query, Purpose::Other);
        }
    }

    pub fn text(
        &self,
        arguments: &[String],
        table: &Table,
        notes: &[String],
        span: Option<[Moment; 2]>,
    ) -> String {
        let words: Vec<String> = arguments.iter().map(|word| shell_word(word)).collect();
        let mut text = format!("// prism {}\n{GUIDE}", words.join(" "));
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
