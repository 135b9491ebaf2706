//! The flags, as they were typed.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use crate::{Format, Options, ReadOptions};
use clap::{ArgAction, Parser, ValueEnum, ValueHint};

use super::values::{self, Setting};

const EXAMPLES: &str = "\
Examples:
  sbml2prism toggle.xml
  sbml2prism toggle.xml -p 'P=? [ F<=2100 LacI<20 & TetR>40 ]' --window 1e-6 --run-prism
  sbml2prism toggle.xml --set IPTG=0:20:100 --plot response.svg

Exit status: 0 done; 1 the model, a property or a file cannot be used; 2 wrong command line;
3 PRISM is missing, failed or disagrees; 4 stopped early, with valid but wider bounds.";

#[derive(Clone, Copy, ValueEnum)]
pub enum FormatName {
    /// PRISM's .tra, .sta and .lab
    Explicit,
    /// A model in PRISM's language
    Sm,
    /// The binary format of PRISM 4.10 and Storm
    Umb,
    /// Storm's explicit format
    Drn,
    /// The explicit files, with state rewards for each tracked species
    Srew,
    /// A model in PRISM's language with no ranges and no sink, for STAMINA and simulators
    Unbounded,
}

/// Proven probability bounds and PRISM files for a stochastic SBML model
#[derive(Parser)]
#[command(name = "sbml2prism", version, after_help = EXAMPLES, allow_negative_numbers = true)]
#[command(args_override_self = true)]
pub struct Args {
    /// SBML, gzipped SBML, a COMBINE archive, a CTMC in PRISM's language, or - for standard input
    #[arg(required_unless_present_any = ["completions", "man"], value_hint = ValueHint::FilePath)]
    pub model: Option<PathBuf>,

    /// A property, such as 'P=? [ F<=2100 LacI<20 ]' [default: the model's constraints]
    #[arg(short, long, value_name = "TEXT", help_heading = "Questions")]
    pub property: Vec<String>,
    /// A PRISM property file
    #[arg(long, value_name = "FILE", help_heading = "Questions")]
    pub props: Vec<PathBuf>,
    /// The horizon for plain constraints, moments and distributions, or `steady`
    #[arg(long, value_name = "T", value_parser = values::time, help_heading = "Questions")]
    time: Option<f64>,
    /// Also report at 0, DT, 2 DT and so on
    #[arg(long, value_name = "DT", help_heading = "Questions")]
    step: Option<f64>,
    /// Mean and standard deviation of these ids [default: all species]
    #[arg(long, value_name = "IDS", num_args = 0..=1, require_equals = true, help_heading = "Questions")]
    moments: Option<Vec<String>>,
    /// The distribution of one id, or the joint one of several: A,B
    #[arg(long, value_name = "IDS", help_heading = "Questions")]
    distribution: Vec<String>,
    /// Also estimate by N simulated runs; 0 for none, even where the bounds stay wide
    #[arg(long, value_name = "N", value_parser = values::count, help_heading = "Questions")]
    simulate: Option<usize>,
    /// Simulate probabilities by splitting, which suits rare events
    #[arg(long, help_heading = "Questions")]
    rare: bool,
    /// The seed of the simulation
    #[arg(long, value_name = "S", default_value_t = 0, help_heading = "Questions")]
    seed: u64,
    /// The derivative of each result in these parameters [default: all that it depends on]
    #[arg(long, value_name = "IDS", num_args = 0..=1, require_equals = true, help_heading = "Questions")]
    sensitivity: Option<Vec<String>>,
    /// What the cells do that satisfy each property, beside what all cells do
    #[arg(long, help_heading = "Questions")]
    explain: bool,
    /// The value from LOW to HIGH at which a property with a threshold turns true or false
    #[arg(long, value_name = "NAME=LOW:HIGH", value_parser = values::search, help_heading = "Questions")]
    find: Option<(String, [f64; 2])>,
    /// Show how the model was understood, and explore nothing
    #[arg(long, help_heading = "Questions")]
    pub describe: bool,

    /// Refine until upper - lower <= W [default: 1e-3, and a tenth of upper]
    #[arg(long, value_name = "W", help_heading = "Accuracy")]
    window: Option<f64>,
    /// Refine until upper - lower <= R * upper
    #[arg(long, value_name = "R", help_heading = "Accuracy")]
    rel_window: Option<f64>,
    /// Explore by the termination indicator, whatever the property
    #[arg(long, value_name = "DELTA", help_heading = "Accuracy")]
    tol: Option<f64>,

    /// Set a parameter, size, amount or constant. a,b,c or start:step:stop makes a sweep. A * in NAME stands for any letters
    #[arg(long, value_name = "NAME=VALUE", value_parser = values::setting, help_heading = "Model")]
    set: Vec<Setting>,
    /// Let the cells settle for this long before time 0, or until `steady`
    #[arg(long, value_name = "T", value_parser = values::time, help_heading = "Model")]
    settle: Option<f64>,
    /// A value while they settle. It takes lists as --set does
    #[arg(long, value_name = "NAME=VALUE", value_parser = values::values, help_heading = "Model")]
    before: Vec<(String, Vec<f64>)>,
    /// Track a species that no property depends on
    #[arg(long, value_name = "ID", help_heading = "Model")]
    keep: Vec<String>,
    /// Track every species
    #[arg(long, help_heading = "Model")]
    keep_all: bool,
    /// Molecules per unit of substance, or `avogadro`
    #[arg(long, value_name = "N", value_parser = values::scale, help_heading = "Model")]
    scale: Option<f64>,
    /// Round fractional amounts to whole counts
    #[arg(long, help_heading = "Model")]
    round: bool,
    /// Give every compartment the size 1
    #[arg(long, help_heading = "Model")]
    ignore_volumes: bool,
    /// Split forward - reverse laws even of reactions that are marked irreversible
    #[arg(long, help_heading = "Model")]
    split_reversible: bool,
    /// Never split this reaction's law
    #[arg(long, value_name = "ID", help_heading = "Model")]
    one_way: Vec<String>,
    /// Read a species in math as its count, whatever the file says
    #[arg(long, help_heading = "Model")]
    counts: bool,
    /// Convert amounts and laws to molecules by the file's units
    #[arg(long, help_heading = "Model")]
    units: bool,
    /// Read k*X^2 for 2 X as k*X*(X - 1), as stochastic simulators do
    #[arg(long, help_heading = "Model")]
    combinatorial: bool,
    /// Take these bindings to be in equilibrium, for estimates [default: those far faster than the rest]
    #[arg(long, value_name = "IDS", num_args = 0..=1, require_equals = true, help_heading = "Model")]
    fast: Option<Vec<String>>,
    /// The model to take from an archive that has several
    #[arg(long, value_name = "NAME", help_heading = "Model")]
    entry: Option<String>,
    /// Let the model import files from outside its folder
    #[arg(long, help_heading = "Model")]
    allow_outside_files: bool,

    /// Where the files go [default: the model's name, with -prism]
    #[arg(short, long, value_name = "DIR", value_hint = ValueHint::DirPath, help_heading = "Output")]
    pub out: Option<PathBuf>,
    /// Which files to write [default: explicit]
    #[arg(long, value_name = "LIST", value_delimiter = ',', help_heading = "Output")]
    format: Vec<FormatName>,
    /// Leave this constant open in a .sm, for PRISM's -const
    #[arg(long, value_name = "NAME", help_heading = "Output")]
    undefined: Vec<String>,
    /// For rates that vary continuously, write an approximation in N phases
    #[arg(long, value_name = "N", value_parser = values::count, help_heading = "Output")]
    phases: Option<usize>,
    /// Write the files for the lumped network
    #[arg(long, help_heading = "Output")]
    lump: bool,
    /// Write no chain files
    #[arg(long, help_heading = "Output")]
    pub no_export: bool,
    /// Skip the built-in solver
    #[arg(long, help_heading = "Output")]
    no_solve: bool,
    /// The results, course, sweep, moments or distribution as a table
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub csv: Option<PathBuf>,
    /// The same as a picture: .svg, .pdf or .png
    #[arg(long, value_name = "FILE", value_parser = values::picture, help_heading = "Output")]
    pub plot: Option<PathBuf>,
    /// One JSON document on standard output
    #[arg(long, help_heading = "Output")]
    pub json: bool,
    /// Only errors on standard error
    #[arg(short, long, conflicts_with = "verbose", help_heading = "Output")]
    pub quiet: bool,
    /// Log each step and its reason on standard error, and count the work
    #[arg(short, long, action = ArgAction::Count, help_heading = "Output")]
    pub verbose: u8,

    /// Also check the files with PRISM, and compare
    #[arg(long, help_heading = "PRISM")]
    run_prism: bool,
    /// PRISM's launcher [default: $PRISM, or prism on the PATH]
    #[arg(long, value_name = "PATH", help_heading = "PRISM")]
    prism: Option<PathBuf>,
    /// One more argument for PRISM
    #[arg(long, value_name = "ARG", allow_hyphen_values = true, help_heading = "PRISM")]
    prism_arg: Vec<String>,

    /// The most states to keep
    #[arg(long, value_name = "N", value_parser = values::count, help_heading = "Budgets")]
    max_states: Option<usize>,
    /// Such as 512M or 8G [default: half of what is free]
    #[arg(long, value_name = "SIZE", value_parser = values::size, help_heading = "Budgets")]
    max_memory: Option<u64>,
    /// End with the best bounds so far after this long
    #[arg(long, value_name = "SECONDS", value_parser = values::seconds, help_heading = "Budgets")]
    timeout: Option<Duration>,
    /// How many threads to use [default: one for each core]
    #[arg(long, value_name = "N", help_heading = "Budgets")]
    threads: Option<usize>,

    /// Print completions for a shell
    #[arg(long, value_name = "SHELL", help_heading = "Setup")]
    pub completions: Option<clap_complete::Shell>,
    /// Print the man page
    #[arg(long, help_heading = "Setup")]
    pub man: bool,
}

impl Args {
    /// For a caller that has the model already. The error is the first paragraph of the command's.
    pub fn from_flags(flags: Vec<OsString>) -> Result<Self, String> {
        let line = ["sbml2prism".into(), "-".into()].into_iter().chain(flags);
        Self::try_parse_from(line).map_err(|problem| {
            let message = problem.to_string();
            let cause = message.split("\n\n").next().unwrap_or_default();
            cause.trim_start_matches("error: ").to_owned()
        })
    }

    pub fn read_options(&self) -> ReadOptions {
        ReadOptions { entry: self.entry.clone(), allow_outside_files: self.allow_outside_files }
    }

    /// All but what needs a file: the properties and the folder.
    pub fn options(&self) -> Options {
        let trimmed = |ids: &[String]| -> Vec<String> {
            values::ids(ids).into_iter().filter(|id| !id.is_empty()).collect()
        };
        let format = |name: &FormatName| match name {
            FormatName::Explicit => Format::Explicit,
            FormatName::Sm => Format::Sm,
            FormatName::Umb => Format::Umb,
            FormatName::Drn => Format::Drn,
            FormatName::Srew => Format::Srew,
            FormatName::Unbounded => Format::Unbounded,
        };
        let ids = |list: &String| values::ids(std::slice::from_ref(list));
        let mut options = Options::default();
        (options.tol, options.window, options.rel_window) =
            (self.tol, self.window, self.rel_window);
        (options.time, options.step) = (self.time, self.step);
        options.moments = self.moments.as_deref().map(trimmed);
        options.distributions = self.distribution.iter().map(ids).collect();
        (options.simulate, options.seed) = (self.simulate.map(|runs| runs as u64), self.seed);
        options.rare = self.rare;
        for setting in self.set.iter().cloned() {
            match setting {
                Setting::Values(name, values) => options.set.push((name, values)),
                Setting::Time(name) => options.time_names.push(name),
            }
        }
        options.sensitivity = self.sensitivity.as_deref().map(trimmed);
        (options.explain, options.find) = (self.explain, self.find.clone());
        (options.one_way, options.undefined) = (trimmed(&self.one_way), trimmed(&self.undefined));
        (options.counts, options.units) = (self.counts, self.units);
        options.combinatorial = self.combinatorial;
        options.fast = self.fast.as_deref().map(trimmed);
        (options.phases, options.lump) = (self.phases, self.lump);
        (options.settle, options.before) = (self.settle, self.before.clone());
        options.keep_going = true;
        (options.keep, options.keep_all) = (trimmed(&self.keep), self.keep_all);
        (options.scale, options.round) = (self.scale, self.round);
        options.ignore_volumes = self.ignore_volumes;
        options.split_reversible = self.split_reversible;
        options.formats = self.format.iter().map(format).collect();
        (options.no_solve, options.run_prism) = (self.no_solve, self.run_prism);
        (options.prism, options.prism_args) = (self.prism.clone(), self.prism_arg.clone());
        (options.max_states, options.max_memory) = (self.max_states, self.max_memory);
        options.statistics = self.verbose > 0;
        (options.timeout, options.threads) = (self.timeout, self.threads);
        options
    }
}
