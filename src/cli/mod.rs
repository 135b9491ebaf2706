//! Flags, text, JSON, tables, plots, progress and exit codes. This is the only part that prints.

pub mod args;
pub mod description;
mod early;
pub mod job;
mod output_file;
mod plot;
mod progress;
mod signals;
pub mod summary;
mod table;
mod values;

use std::ffi::OsString;
use std::io::{self, Write};
use std::sync::Arc;

use crate::api::News;
use crate::base::text::printable;
use crate::{Model, Options, Point, Property, Report};
use clap::{CommandFactory, Parser};

use args::Args;
use early::Early;
use job::Failure;

#[derive(Clone, Copy, PartialEq)]
enum Exit {
    Done = 0,
    Unusable = 1,
    Usage = 2,
    Prism = 3,
    Stopped = 4,
}

/// Runs the command, whose name is the first of `arguments`, and returns its exit status.
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let args = Args::parse_from(arguments);
    let mut text = Vec::new();
    let exit = match (args.completions, args.man) {
        (Some(shell), _) => {
            clap_complete::generate(shell, &mut Args::command(), "sbml2prism", &mut text);
            Exit::Done
        }
        (_, true) => clap_mangen::Man::new(Args::command())
            .render(&mut text)
            .map_or(Exit::Unusable, |()| Exit::Done),
        _ => run(&args, &mut text),
    };
    let mut stdout = io::stdout().lock();
    match stdout.write_all(&text).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            tell(&format!(
                "error: cannot write the results: {error}\n  help: send them somewhere else"
            ));
            Exit::Unusable as u8
        }
        _ => exit as u8,
    }
}

/// For a caller that shows the results itself: says on standard error how long PRISM will take.
pub fn announce_waits(options: &mut Options) {
    options.audience = Some(Arc::new(|news| {
        if let News::Advice(advice) = news {
            tell(&format!("note: {}", printable(advice)));
        }
    }));
}

/// With standard error closed there is nobody left to tell.
fn tell(line: &str) {
    _ = writeln!(io::stderr(), "{line}");
}

fn run(args: &Args, text: &mut Vec<u8>) -> Exit {
    let options = args.options();
    let (mut report, early) = (Report::default(), Arc::new(Early::new(args)));
    let outcome = match options.check() {
        Err(error) => Err((error.into(), Exit::Usage)),
        Ok(()) => {
            work(args, options, &early, &mut report).map_err(|failure| (failure, Exit::Unusable))
        }
    };
    let exit = outcome.unwrap_or_else(|(Failure(messages), exit)| {
        report.errors.extend(messages);
        exit
    });
    report.statistics.iter().for_each(progress::statistics);
    // A description has the notes in it.
    let for_people = match args.describe && !args.json {
        true => description::text(&report),
        false => early.finish(&mut report),
    };
    *text = match args.json {
        true => [serde_json::to_vec_pretty(&report).unwrap_or_default(), b"\n".into()].concat(),
        false => for_people.into_bytes(),
    };
    report.errors.iter().for_each(|error| tell(&format!("error: {error}")));
    exit
}

fn inputs(args: &Args) -> Result<(Model, Vec<Property>), Failure> {
    let path = args.model.clone().unwrap_or_default();
    let model = match path.to_str() {
        Some("-") => Model::read("stdin", io::stdin().lock(), &args.read_options()),
        _ => Model::load_with(path, &args.read_options()),
    };
    match (model, job::properties(args)) {
        (Ok(model), properties) => Ok((model, properties?)),
        (Err(error), Ok(_)) => Err(error.into()),
        (Err(error), Err(more)) => Err(Failure([Failure::from(error).0, more.0].concat())),
    }
}

fn work(
    args: &Args,
    mut options: Options,
    early: &Arc<Early>,
    report: &mut Report,
) -> Result<Exit, Failure> {
    let model;
    (model, options.properties) = inputs(args)?;
    if args.describe {
        *report = crate::describe(&model, &options);
        return Ok(if report.errors.is_empty() { Exit::Done } else { Exit::Unusable });
    }
    let default_folder = || model.folder().into();
    options.out = (!args.no_export).then(|| args.out.clone().unwrap_or_else(default_folder));
    signals::watch(&options.interrupt);
    let display = progress::Display::new(args.quiet, args.verbose > 0);
    options.progress = display.observer();
    let (pause, early) = (display.pause(), Arc::clone(early));
    options.audience = Some(Arc::new(move |news| pause(&mut || early.hear(news))));
    job::run(args, &model, &options, report)?;
    Ok(match (report.errors.is_empty(), report.stopped) {
        _ if report.has_failed => Exit::Unusable,
        (false, _) => Exit::Prism,
        (_, Some(_)) => Exit::Stopped,
        _ => Exit::Done,
    })
}

/// The values that were set, for each entry of the report.
fn points(report: &Report) -> impl Iterator<Item = &Point> {
    let moments = report.moments.iter().map(|moments| &moments.set);
    let distributions = report.distributions.iter().map(|distribution| &distribution.set);
    let simulated = (report.simulated_moments.iter().map(|moments| &moments.set))
        .chain(report.simulated_distributions.iter().map(|distribution| &distribution.set));
    let results = report.results.iter().map(|result| &result.set);
    results.chain(moments).chain(distributions).chain(simulated)
}

/// The names that have more than one value in the report.
fn swept(report: &Report) -> Vec<&str> {
    let Some(first) = points(report).next() else { return Vec::new() };
    let varies =
        |(name, value): &(&String, &f64)| points(report).any(|set| set.get(*name) != Some(value));
    first.iter().filter(varies).map(|(name, _)| &**name).collect()
}
