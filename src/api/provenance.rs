//! Where a result came from: our version, the model, and the options as a command line.

use std::path::Path;

use super::options::Options;
use crate::base::text::{number, printable};
use crate::export::{Format, shell_word};
use crate::plan::{model::Model, parted};
use crate::report::{Point, Provenance};

/// It names no folder, so that the same input gives the same bytes anywhere.
pub fn provenance(model: &Model, options: &Options) -> Provenance {
    let file_name = |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().into();
    Provenance {
        version: env!("CARGO_PKG_VERSION").into(),
        model: file_name(Path::new(&model.name)),
        sha256: model.sha256.clone(),
        arguments: arguments(model, options, file_name),
    }
}

/// The options for one point of their sweep alone.
pub fn at(options: &Options, point: &Point) -> Options {
    let lists = |point: Point| point.into_iter().map(|(name, value)| (name, vec![value])).collect();
    let [set, before] = parted(point).map(lists);
    Options { set, before, find: None, ..options.clone() }
}

/// As comments in PRISM's language.
pub fn comment(provenance: &Provenance) -> String {
    let Provenance { version, model, sha256, arguments } = provenance;
    let options = if arguments.is_empty() { "none".into() } else { line(arguments) };
    let lines = [
        format!("Written by sbml2prism {version} from {model}"),
        format!("SHA-256 of that file: {sha256}"),
        format!("Options: {options}"),
    ];
    lines.map(|line| format!("// {}\n", printable(&line))).concat()
}

/// The whole command that does what `options` ask, with the paths as they were given.
pub fn command(model: &Model, options: &Options) -> String {
    let shown = |path: &Path| path.display().to_string();
    let mut words = Words(vec!["sbml2prism".into()]);
    words.0.push(model.document.files.first().map_or(model.name.clone(), |path| shown(path)));
    words.0.extend(arguments(model, options, shown));
    words.each("--out", options.out.as_deref().map(shown).filter(|out| *out != model.folder()));
    words.switch("--no-export", options.out.is_none());
    words.switch("--run-prism", options.run_prism);
    words.each("--prism", options.prism.as_deref().map(shown));
    words.each("--prism-arg", &options.prism_args);
    line(&words.0)
}

fn line(words: &[String]) -> String {
    words.iter().map(|word| shell_word(word)).collect::<Vec<_>>().join(" ")
}

struct Words(Vec<String>);

impl Words {
    fn switch(&mut self, flag: &str, is_on: bool) {
        self.0.extend(is_on.then(|| flag.into()));
    }

    fn each(&mut self, flag: &str, values: impl IntoIterator<Item = impl ToString>) {
        self.0.extend(values.into_iter().flat_map(|value| [flag.into(), value.to_string()]));
    }

    /// For a flag that means all ids if it is given none.
    fn ids(&mut self, flag: &str, ids: &Option<Vec<String>>) {
        let sign = |ids: &[String]| if ids.is_empty() { "" } else { "=" };
        self.0.extend(ids.as_ref().map(|ids| format!("{flag}{}{}", sign(ids), ids.join(","))));
    }
}

/// The options that bear on the result, in one order and one spelling whoever gave them.
fn arguments(model: &Model, options: &Options, shown: impl Fn(&Path) -> String) -> Vec<String> {
    // Every field is named, so that a new option cannot be forgotten here.
    #[rustfmt::skip]
    let Options {
        properties, time, times, step, moments, distributions, simulate, seed, sensitivity,
        find, rare, explain,
        window, rel_window, tol,
        set, settle, before, time_names, keep, keep_all, scale, round, ignore_volumes, split_reversible, one_way,
        counts, units, combinatorial, fast,
        formats, undefined, phases, lump, no_solve, max_states, max_memory, timeout,
        no_constraints: _, out: _, run_prism: _, prism: _, prism_args: _, threads: _,
        keep_going: _,
        statistics: _, interrupt: _, progress: _, audience: _, force_projection: _, force_method: _,
    } = options;
    let mut words = Words(Vec::new());
    for group in properties.chunk_by(|a, b| a.file.is_some() && a.file == b.file) {
        match &group[0].file {
            Some(file) => words.each("--props", [shown(file)]),
            // With the constants and labels that were typed before it.
            None => words.each("-p", [group[0].place.source.text.trim()]),
        }
    }
    let times = if times.is_empty() { time.as_slice() } else { times };
    let moment = |time: &f64| if time.is_finite() { number(*time) } else { "steady".into() };
    words.each("--time", times.iter().map(moment));
    words.each("--step", step.map(number));
    words.ids("--moments", moments);
    words.each("--distribution", distributions.iter().map(|ids| ids.join(",")));
    words.each("--simulate", simulate);
    words.switch("--rare", *rare);
    words.each("--seed", Some(seed).filter(|&&seed| seed != 0));
    words.ids("--sensitivity", sensitivity);
    words.each(
        "--find",
        find.iter().map(|(name, ends)| format!("{name}={}", ends.map(number).join(":"))),
    );
    for (flag, value) in [("--window", window), ("--rel-window", rel_window), ("--tol", tol)] {
        words.each(flag, value.map(number));
    }
    words.each("--settle", settle.iter().map(moment));
    for (flag, list) in [("--before", before), ("--set", set)] {
        for (name, values) in list {
            let values: Vec<String> = values.iter().copied().map(number).collect();
            words.each(flag, [format!("{name}={}", values.join(","))]);
        }
    }
    words.each("--set", time_names.iter().map(|name| format!("{name}=time")));
    words.each("--keep", keep);
    words.each("--scale", scale.map(number));
    words.each("--one-way", one_way);
    words.ids("--fast", fast);
    words.each("--entry", &model.read_options.entry);
    let formats: Vec<&str> = formats.iter().copied().map(Format::name).collect();
    words.each("--format", Some(formats.join(",")).filter(|list| !list.is_empty()));
    words.each("--undefined", undefined);
    words.each("--phases", phases);
    for (flag, &is_on) in [
        ("--explain", explain),
        ("--keep-all", keep_all),
        ("--round", round),
        ("--ignore-volumes", ignore_volumes),
        ("--split-reversible", split_reversible),
        ("--counts", counts),
        ("--units", units),
        ("--combinatorial", combinatorial),
        ("--allow-outside-files", &model.read_options.allow_outside_files),
        ("--lump", lump),
        ("--no-solve", no_solve),
    ] {
        words.switch(flag, is_on);
    }
    words.each("--max-states", max_states);
    words.each("--max-memory", max_memory);
    words.each("--timeout", timeout.map(|timeout| number(timeout.as_secs_f64())));
    words.0
}
