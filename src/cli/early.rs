//! What is printed before the work has ended, so that nobody waits without knowing what for.

use std::collections::HashSet;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use super::args::Args;
use super::{summary, tell};
use crate::Report;
use crate::api::News;
use crate::base::text::{listed, printable};
use crate::export::shell_word;

/// Of the property files beside a model, so many are named.
const MOST_NEIGHBOURS: usize = 3;

pub struct Early {
    is_quiet: bool,
    is_json: bool,
    /// The model's path, unless the command line has a question of its own.
    unasked: Option<PathBuf>,
    printed: Mutex<Printed>,
}

#[derive(Default)]
struct Printed {
    notes: HashSet<String>,
    hint: Option<String>,
    /// Once the summary is out, how many files it named.
    files: Option<usize>,
}

impl Early {
    pub fn new(args: &Args) -> Self {
        let options = args.options();
        let observes = options.moments.is_some() || !options.distributions.is_empty();
        let unasked = args.model.clone().filter(|_| !observes);
        Self { is_quiet: args.quiet, is_json: args.json, unasked, printed: Mutex::default() }
    }

    pub fn hear(&self, news: News) {
        let Ok(mut printed) = self.printed.lock() else { return };
        match news {
            News::Planned(report) => {
                let has_none =
                    report.model.as_ref().is_some_and(|model| model.properties.is_empty());
                let hint = self.unasked.as_deref().filter(|_| has_none).map(how_to_ask);
                self.print_notes(&mut printed, report.warnings.iter().chain(&hint));
                printed.hint = hint;
            }
            News::Solved(report) => {
                self.print_notes(&mut printed, &report.warnings);
                let (text, mut stdout) = (summary::text(report), io::stdout().lock());
                if self.is_json && !self.is_quiet {
                    tell(&text);
                } else if !self.is_json && write!(stdout, "{text}").and(stdout.flush()).is_ok() {
                    // After a failure the whole summary is tried again, and that reports it.
                    printed.files = Some(report.files.len());
                }
            }
            News::Advice(advice) => self.print_notes(&mut printed, [&printable(advice)]),
        }
    }

    fn print_notes<'a>(&self, printed: &mut Printed, notes: impl IntoIterator<Item = &'a String>) {
        for note in notes {
            if printed.notes.insert(note.clone()) && !self.is_quiet {
                tell(&format!("note: {note}"));
            }
        }
    }

    /// Prints the notes that are left, and returns what is left of the summary.
    pub fn finish(&self, report: &mut Report) -> String {
        let Ok(mut printed) = self.printed.lock() else { return summary::text(report) };
        report.warnings.extend(printed.hint.take());
        self.print_notes(&mut printed, &report.warnings);
        printed.files.map_or_else(|| summary::text(report), |files| summary::rest(report, files))
    }
}

fn how_to_ask(model: &Path) -> String {
    let ways = "there is no question to answer. Ask one with -p 'P=? [ F<=100 X>=5 ]', or ask for means with --time T --moments";
    printable(&match &neighbours(model)[..] {
        [] => ways.into(),
        [only] => {
            format!("{ways}. A property file lies beside the model: --props {}", shell_word(only))
        }
        several => format!(
            "{ways}. Or give --props one of the files beside the model: {}",
            listed(several, MOST_NEIGHBOURS)
        ),
    })
}

/// The property files in the model's folder: those that are named after it, or else all.
fn neighbours(model: &Path) -> Vec<String> {
    let Some(folder) = model.parent().filter(|_| model.is_file()) else { return Vec::new() };
    let entries = std::fs::read_dir(Path::new(".").join(folder)).into_iter().flatten().flatten();
    let mut found: Vec<PathBuf> = entries.map(|entry| folder.join(entry.file_name())).collect();
    found.retain(|path| {
        let kind = path.extension().unwrap_or_default().to_ascii_lowercase();
        (kind == "props" || kind == "csl") && path.is_file()
    });
    let name = model.file_name().unwrap_or_default().to_string_lossy();
    let is_namesake = |path: &PathBuf| {
        name.starts_with(&format!("{}.", path.file_stem().unwrap_or_default().to_string_lossy()))
    };
    found.retain(|path| !is_written_by_us(path));
    if found.iter().any(is_namesake) {
        found.retain(is_namesake);
    }
    found.sort();
    found.iter().map(|path| path.display().to_string()).collect()
}

/// Our own `.csl` begins with PRISM's command, and our `.props` with a word on that `.csl`.
fn is_written_by_us(path: &Path) -> bool {
    let mut start = String::new();
    _ = std::fs::File::open(path)
        .and_then(|file| io::Read::read_to_string(&mut io::Read::take(file, 30), &mut start));
    ["// prism ", "// The queries of the .csl"].iter().any(|mark| start.starts_with(mark))
}
