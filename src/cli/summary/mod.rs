//! The report for people.

mod counts;
mod layout;
mod results;

use std::path::PathBuf;

use crate::{ChainSize, Description, Outcome, Report};

pub use layout::{aligned, counted, settings};
pub use results::{ranked, result_text};

use crate::base::text::printable;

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
    format!("Model  {id}: {species} species ({tracked} tracked), {reactions}{lumped}\n")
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

pub fn text(report: &Report) -> String {
    let Some(mut text) = report.model.as_ref().map(model) else { return String::new() };
    let swept = super::swept(report);
    text.extend(report.chain.map(|size| chain(size, !swept.is_empty())));
    let has_table =
        |result: &Outcome| !result.course.is_empty() || !result.sensitivities.is_empty();
    match swept.is_empty() || report.results.iter().any(has_table) {
        true => text.extend(report.results.iter().map(result_text)),
        false => text += &results::in_sweep(&report.results, &swept),
    }
    let counts = counts::text(report, &swept);
    if report.chain.is_some() && report.results.is_empty() && counts.is_empty() {
        text += "\nNo question was asked. Give one with -p, or ask for means with --time and --moments.\n";
    }
    text + &counts + &files(&report.files)
}
