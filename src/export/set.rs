//! One set of files: which are written, and how PRISM is to be run on them.

use std::path::{Path, PathBuf};

use super::command::{self, Command, Input};
use super::engine::{Engine, Workload};
use super::format::{Format, extensions, needs_chain};
use super::formats::{drn, explicit, listing, umb};
use super::names::Namer;
use super::place::{Destination, Placed, Staging};
use super::program::{Extras, Program, may_count_a_void_step};
use super::properties::csl::Sheet;
use super::properties::phases::{Handovers, Weights};
use super::properties::question::{Purpose, Question};
use super::table::Table;
use super::unbounded::Unbounded;
use crate::base::budget::Budget;
use crate::base::problem::Problem;
use crate::base::text::number;
use crate::base::time::Moment;
use crate::chain::Chains;
use crate::expr::Expr;
use crate::network::System;

const ABOUT_RANGES: &str = "\
// A reaction that would take a count out of its range leads to the sink. The ranges hold every kept
// state, so this model's bounds lie within the reported ones. With other constants they stay valid.
";

/// For the wait while another run has the folder, and for working out what one phase hands to the next.
pub struct Budgets<'a> {
    pub waiting: &'a Budget,
    pub writing: &'a Budget,
}

/// What to write beside the chains.
pub struct Content<'a> {
    pub formats: &'a [Format],
    pub questions: Vec<Question>,
    /// Ids and their values, to be written as rewards.
    pub observed: &'a [(String, Expr)],
    /// The time at which to ask for their means.
    pub time: Option<f64>,
    /// The narrowest window of the questions, which the links between phases must not blur.
    pub window: f64,
    /// The model over its own names, if it has one phase and PRISM's language is asked for.
    pub program: Option<&'a Program>,
    pub unbounded: Option<&'a Unbounded>,
    /// What else a reader of the files should know.
    pub remarks: Vec<String>,
    /// Lines of comment that say where the files came from.
    pub origin: &'a str,
}

/// One form of the files of one phase, for PRISM to check.
pub struct Run {
    pub input: Input,
    pub command: Command,
    pub purposes: Vec<Purpose>,
    /// The most states that PRISM may build.
    pub states: f64,
}

#[derive(Default)]
pub struct Exported {
    pub files: Vec<PathBuf>,
    pub runs: Vec<Run>,
    /// Ids that are spelt otherwise in the files.
    pub renamed: Vec<(String, String)>,
    pub unstated: Vec<(usize, &'static str)>,
    /// The questions whose results are to be added up over the phases.
    pub summed: Vec<usize>,
    pub notes: Vec<String>,
    pub placed: Option<Placed>,
}

fn phase_stem(stem: &str, phase: usize, phases: usize) -> String {
    if phases == 1 { stem.into() } else { format!("{stem}.phase{}", phase + 1) }
}

fn unbounded_names(stem: &str) -> [String; 2] {
    ["sm", "csl"].map(|kind| format!("{stem}.unbounded.{kind}"))
}

/// Refuses a destination that [`write`] would refuse, before any work is spent.
pub fn check(destination: &Destination, formats: &[Format], phases: usize) -> Result<(), Problem> {
    let stem = phase_stem(&destination.stem, 0, phases);
    let kinds = needs_chain(formats).then_some("csl").into_iter().chain(extensions(formats));
    let mut names: Vec<String> = kinds.map(|kind| format!("{stem}.{kind}")).collect();
    if formats.contains(&Format::Unbounded) {
        names.extend(unbounded_names(&destination.stem));
    }
    destination.check(&names)
}

/// With no `chains`, only the unbounded model is written.
pub fn write(
    system: &System,
    chains: Option<&Chains>,
    content: &Content,
    destination: &Destination,
    budgets: Budgets,
) -> Result<Exported, Problem> {
    let ids: Vec<&str> = system.variables.iter().map(|variable| &*variable.id).collect();
    let mut namer = Namer::new(content.formats.contains(&Format::Sm));
    let mut names = namer.all(&ids);
    if let Some(program) = content.program {
        (namer, names) = (program.namer.clone(), program.variables.clone());
    }
    let mut spelt: Vec<(&str, &str)> =
        ids.iter().copied().zip(names.iter().map(String::as_str)).collect();
    let open = content.program.iter().flat_map(|program| program.open_constants());
    spelt.extend(open.filter(|(id, ..)| !ids.contains(id)).map(|(id, name, _)| (id, name)));
    let renamed = spelt
        .into_iter()
        .filter(|(id, name)| id != name)
        .map(|(id, name)| (id.into(), name.into()));
    let exported = Exported { renamed: renamed.collect(), ..Exported::default() };

    let mut remarks = content.remarks.clone();
    remarks.extend(exported.renamed.iter().map(|(id, name)| format!("{id} is written {name}.")));
    let caveat = |end| {
        format!(
            "The model may change after time {}, and these files do not show that.",
            number(end)
        )
    };
    remarks.extend(system.valid_until.map(caveat));
    let staging = destination.stage(budgets.waiting)?;
    let mut set = FileSet { content, destination, staging, remarks, sheets: Vec::new(), exported };
    if let Some(chains) = chains.filter(|_| needs_chain(content.formats)) {
        set.add_chains(chains, &names, &namer, budgets.writing)?;
    }
    if let Some(unbounded) = content.unbounded {
        set.add_unbounded(unbounded)?;
    }
    set.commit()
}

/// A set of files while it is being written.
struct FileSet<'a> {
    content: &'a Content<'a>,
    destination: &'a Destination,
    staging: Staging<'a>,
    remarks: Vec<String>,
    /// The name and text of each `.csl`. The first will list the set.
    sheets: Vec<(String, String)>,
    exported: Exported,
}

impl FileSet<'_> {
    fn add_chains(
        &mut self,
        chains: &Chains,
        names: &[String],
        namer: &Namer,
        budget: &Budget,
    ) -> Result<(), Problem> {
        let content = self.content;
        let mut handovers = Handovers::new(chains, &content.questions, content.window, budget);
        self.exported.notes.append(&mut handovers.notes);
        self.exported.unstated.append(&mut handovers.unstated);
        self.exported.summed =
            (0..content.questions.len()).filter(|&at| handovers.is_summed(at)).collect();
        let has_sm = content.formats.contains(&Format::Sm);
        for (phase, chain) in chains.phases.iter().enumerate() {
            let mut prepare = |is_sorted: bool| {
                let mut table = Table::new(chain, &chains.system.phases[phase], names, has_sm);
                (table.has_one_start, table.program) = (
                    phase == 0 && chains.system.has_one_start(),
                    content.program.filter(|_| has_sm),
                );
                table.numbers_rewards = !has_sm || extensions(content.formats).contains("tra");
                if is_sorted {
                    table.sort();
                }
                table.start = handovers.start(phase).map(|mass| table.arranged(mass));
                let weights = |question| handovers.weights(question, phase);
                let duration = chains.duration(phase, content.time.unwrap_or(f64::INFINITY));
                let sheet = self.sheet(&mut table, namer.clone(), weights, duration);
                (Workload::new(&table, &sheet.work), table, sheet)
            };
            // PRISM reads a `.init` in the order of the counts, if it builds the chain from a `.sm`
            // or for the sparse engine.
            let (mut workload, mut table, mut sheet) =
                prepare(has_sm && handovers.span(phase).is_some());
            if !has_sm && !table.has_one_start && workload.engine() == Engine::Sparse {
                (workload, table, sheet) = prepare(true);
            }
            let stem = phase_stem(&self.destination.stem, phase, chains.phases.len());
            let program = self.program_text(&chains.system, &table)?;
            self.write_chain(&stem, &table, &sheet, program.as_deref())?;
            let span = handovers.span(phase);
            self.add_sheet(&stem, &table, (sheet, workload), program.is_some(), span);
        }
        Ok(())
    }

    fn sheet(
        &mut self,
        table: &mut Table,
        mut namer: Namer,
        weights: impl Fn(usize) -> Option<Option<Weights>>,
        duration: f64,
    ) -> Sheet {
        let (content, mut sheet) = (self.content, Sheet::default());
        for (index, (id, value)) in content.observed.iter().enumerate() {
            let value = table.program.and_then(|program| program.observed.get(id)).unwrap_or(value);
            match (table.reward(id, value), content.time.filter(|_| table.start.is_none())) {
                (Some(place), Some(time)) => {
                    sheet.add_mean(table, &mut namer, (index, place), time)
                }
                (Some(_), None) => {}
                (None, _) => self.exported.notes.push(format!(
                    "`{id}` can be negative or infinite, so PRISM cannot take it as a reward"
                )),
            }
        }
        for (index, question) in content.questions.iter().enumerate() {
            if let Some(weights) = weights(index) {
                sheet.add_property(table, &mut namer, (index, question), weights);
            }
        }
        sheet.fill(table, &mut namer, duration);
        sheet
    }

    /// The `.sm` with a command for each reaction, if it has that form.
    fn program_text(&mut self, system: &System, table: &Table) -> Result<Option<String>, Problem> {
        let Some(program) = table.program else { return Ok(None) };
        let extras = Extras {
            labels: table.labels.iter().map(|label| (&*label.name, &label.condition)).collect(),
            rewards: table
                .rewards
                .iter()
                .filter_map(|r| Some((&*r.name, r.expr.as_ref()?)))
                .collect(),
            read: Vec::new(),
        };
        let may_miscount =
            |question: &Question| may_count_a_void_step(&question.measure, table.phase);
        let written = match program.differing_law(table.chain, table.phase) {
            Some(id) => Err(format!("the law of reaction `{id}` so that it rounds as ours does")),
            None if self.content.questions.iter().any(may_miscount) => {
                Err("the next step, where events may undo a firing".into())
            }
            None => program.write(system, Some(&table.columns), &extras),
        };
        let listed = |part| {
            format!(
                "the .sm lists the chain state by state, as PRISM's language cannot state {part}"
            )
        };
        match written {
            Ok(listing) => return Ok(Some(format!("{ABOUT_RANGES}{}", listing.text))),
            Err(part) if program.open_constants().next().is_none() => {
                self.exported.notes.push(listed(part))
            }
            Err(part) => {
                let way_out = "leave it out, and write one set of files for each value with --set";
                return Err(Problem::new(listed(part), way_out).within("--undefined"));
            }
        }
        Ok(None)
    }

    fn write_chain(
        &mut self,
        stem: &str,
        table: &Table,
        sheet: &Sheet,
        program: Option<&str>,
    ) -> Result<(), Problem> {
        let (kinds, origin) = (extensions(self.content.formats), self.content.origin);
        for &kind in &kinds {
            self.staging.write(&format!("{stem}.{kind}"), |out| match (kind, program) {
                ("tra", _) => explicit::transitions(table, out),
                ("sta", _) => explicit::states(table, out),
                ("lab", _) => explicit::labels(table, out),
                ("sm", Some(text)) => write!(out, "{origin}{text}"),
                ("sm", None) => write!(out, "{origin}").and_then(|()| listing::write(table, out)),
                ("umb", _) => umb::write(table, out),
                ("drn", _) => drn::write(table, out),
                _ => write!(
                    out,
                    "// The queries of the .csl with labels only, for Storm.\n{}",
                    sheet.storm
                ),
            })?;
        }
        if kinds.contains("umb") && stem.contains(':') {
            self.staging.write(&format!("{}.umb", command::without_colons(stem)), |out| {
                umb::write(table, out)
            })?;
        }
        if kinds.contains("tra") {
            for (reward, name) in table.rewards.iter().zip(command::reward_files(stem, table)) {
                self.staging.write(&name, |out| explicit::rewards(table, reward, out))?;
            }
        }
        let Some(start) = &table.start else { return Ok(()) };
        self.staging.write(&format!("{stem}.init"), |out| explicit::distribution(table, start, out))
    }

    fn add_sheet(
        &mut self,
        stem: &str,
        table: &Table,
        (sheet, workload): (Sheet, Workload),
        has_ranges: bool,
        span: Option<[Moment; 2]>,
    ) {
        let (kinds, mut remarks) = (extensions(self.content.formats), self.remarks.clone());
        let mut inputs: Vec<Input> =
            Input::ALL.into_iter().filter(|input| kinds.contains(input.extension())).collect();
        if inputs.is_empty() {
            inputs.push(Input::Explicit);
            remarks.push(
                "That command needs --format explicit. Storm reads the .drn with the .props."
                    .into(),
            );
        }
        let in_ranges =
            table.columns.iter().map(|column| column.range.high - column.range.low + 1.0);
        let mut lines = Vec::new();
        for input in inputs {
            let walks_ranges = input == Input::Sm && (has_ranges || !table.has_one_start);
            let kept = table.states() as f64;
            let states = if walks_ranges { in_ranges.clone().product() } else { kept };
            let command = |folder| {
                let workload = workload.times(states / kept);
                Command::new(input, (folder, stem), table, workload, sheet.needs_iteration)
            };
            let (local, command) = (command(Path::new("")), command(&self.destination.folder));
            lines.push((input, local.arguments(local.engine)));
            let purposes = sheet.purposes.clone();
            self.exported.runs.push(Run { input, command, purposes, states });
        }
        let text = sheet.text(&lines, self.content.origin, table, &remarks, span);
        self.sheets.push((format!("{stem}.csl"), text));
        self.exported.unstated.extend(sheet.unstated);
    }

    fn add_unbounded(&mut self, unbounded: &Unbounded) -> Result<(), Problem> {
        let [model, properties] = unbounded_names(&self.destination.stem);
        let origin = self.content.origin;
        self.staging.write(&model, |out| write!(out, "{origin}{}", unbounded.model))?;
        let paths = [&model, &properties].map(|name| command::path(Path::new(""), name));
        if self.sheets.is_empty() {
            self.exported.unstated.extend(&unbounded.unstated);
        }
        self.sheets.push((properties, unbounded.properties(paths, origin, &self.remarks)));
        Ok(())
    }

    fn commit(mut self) -> Result<Exported, Problem> {
        let Some(((first, text), others)) = self.sheets.split_first() else {
            return Ok(self.exported);
        };
        for (name, text) in others {
            self.staging.write(name, |out| out.write_all(text.as_bytes()))?;
        }
        self.exported.unstated.sort_unstable();
        self.exported.unstated.dedup_by_key(|entry| entry.0);
        let (files, placed) = self.staging.commit(first, text)?;
        (self.exported.files, self.exported.placed) = (files, Some(placed));
        Ok(self.exported)
    }
}
