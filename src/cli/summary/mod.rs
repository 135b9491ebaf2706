//! The report for people.

mod counts;
mod explanation;
mod layout;
mod results;

use std::path::PathBuf;

use crate::{ChainSize, Description, Outcome, Report};

pub use layout::{aligned, counted, settings};
pub use results::{found_text, ranked, result_text};

use crate::base::show::rounded;
use crate::base::text::{number, printable};

/// Of a longer list of files, only the first and the last are shown.
const MOST_FILES: usize = 12;

fn model(model: &Description) -> String {
    let id = printable(model.id.as_deref().unwrap_or("(no id)"));
    let tracked = model.species.iter().filter(|species| species.tracked).count();
    let (species, reactions) = (model.species.len(), counted(model.reactions.len(), "reaction"));
    let lumped = match model.lumped.len() {
        0 => String::new(),
        sums => format!(", with {} in place of species that behave alike", counted(sums, "sum")),
    };
    let fast = model.fast.as_ref().map_or(String::new(), |fast| {
        let gap =
            fast.gap.map(|gap| format!(", {} times as fast as the rest", number(rounded(gap, 2))));
        let reactions = counted(fast.reactions.len(), "reaction");
        format!("Fast   {reactions} in equilibrium{}\n", gap.unwrap_or_default())
    });
    format!("Model  {id}: {species} species ({tracked} tracked), {reactions}{lumped}\n{fast}")
}

fn chain(chain: ChainSize, is_sweep: bool) -> String {
    let (states, transitions) =
        (counted(chain.states, "state"), counted(chain.transitions, "transition"));
    let phases = chain.phases.map_or(String::new(), |phases| format!(" in {phases} phases"));
    let extent = if chain.complete { "complete" } else { "truncated" };
    let largest = if is_sweep { " (the largest of the sweep)" } else { "" };
    format!("Chain  {states} and {transitions}{phases}, {extent}{largest}\n")
}

fn files(files: &[PathBuf]) -> String {
    let files: Vec<String> = files.iter().map(|file| printable(&file.to_string_lossy())).collect();
    match &files[..] {
        [] => String::new(),
        [first, between @ .., last] if files.len() > MOST_FILES => {
            format!("\nFiles  {first}\n       … {} more …\n       {last}\n", between.len())
        }
        _ => format!("\nFiles  {}\n", files.join("\n       ")),
    }
}

fn results(results: &[Outcome], swept: &[&str]) -> String {
    let has_table = |result: &Outcome| {
        result.has_course() || !result.sensitivities.is_empty() || result.explanation.is_some()
    };
    if swept.is_empty() || results.iter().all(has_table) {
        return results.iter().map(result_text).collect();
    }
    let details = results.iter().filter(|result| has_table(result)).map(result_text);
    results::in_sweep(results, swept) + &String::from_iter(details)
}

pub fn text(report: &Report) -> String {
    let Some(mut text) = report.model.as_ref().map(model) else { return String::new() };
    let swept = super::swept(report);
    text.extend(
        report.chain.filter(|size| !size.unused).map(|size| chain(size, !swept.is_empty())),
    );
    text += &results(&report.results, &swept);
    text.extend(report.found.iter().map(found_text));
    let counts = counts::text(report, &swept);
    if report.chain.is_some() && report.results.is_empty() && counts.is_empty() {
        text += "\nNo question was asked, so there is no result.\n";
    }
    text + &counts + &files(&report.files)
}

/// What is new since [`text`] was printed before PRISM ran, when there were `known_files`.
pub fn rest(report: &Report, known_files: usize) -> String {
    let by_prism = |result: &Outcome| Outcome {
        property: result.property.clone(),
        name: result.name.clone(),
        set: result.set.clone(),
        is_quantity: result.is_quantity,
        verdict: result.verdict.filter(|_| result.kind.is_none()),
        prism: result.prism.clone(),
        prism_on_original: result.prism_on_original,
        ..Outcome::default()
    };
    let is_checked =
        |result: &&Outcome| result.prism.is_some() || result.prism_on_original.is_some();
    let checked = report.results.iter().filter(is_checked).map(by_prism);
    results(&Vec::from_iter(checked), &super::swept(report))
        + &files(report.files.get(known_files..).unwrap_or_default())
}
