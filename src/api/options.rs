//! What to ask, and what the answer may cost.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use super::audience::{Audience, News};
use crate::base::limits;
use crate::base::problem::{Error, Problem};
use crate::base::progress::Observer;
use crate::base::text::number;
use crate::export::Format;
use crate::plan::BEFORE;
use crate::property::Property;

/// The choices of the command line, under the same names. The default checks the model's own
/// constraints to the default accuracy, and writes no files.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// If empty, the model's constraints are the properties.
    pub properties: Vec<Property>,
    /// Explore by the termination indicator with this threshold.
    pub tol: Option<f64>,
    /// Refine until upper − lower is at most this.
    pub window: Option<f64>,
    /// Refine until upper − lower is at most this share of upper.
    pub rel_window: Option<f64>,
    /// Values to override. A name with several values is swept, and a `*` in one stands for any letters.
    pub set: Vec<(String, Vec<f64>)>,
    /// Let the cells settle for this long before time 0; infinity for the steady state.
    pub settle: Option<f64>,
    /// The values while they do. A name with several values is swept. A [`Point`](crate::Point) has
    /// them under `before NAME`.
    pub before: Vec<(String, Vec<f64>)>,
    /// Species to track even if no property depends on them.
    pub keep: Vec<String>,
    /// Track every species that changes.
    pub keep_all: bool,
    /// The horizon of plain constraints, moments and distributions. Infinity is the steady state.
    pub time: Option<f64>,
    /// Also report at every multiple of this time.
    pub step: Option<f64>,
    /// If there are any, the times of moments and distributions, in place of `time` and `step`.
    pub times: Vec<f64>,
    /// With no properties, check nothing, rather than the model's constraints.
    pub no_constraints: bool,
    /// The ids whose mean and deviation to report; an empty list means all species.
    pub moments: Option<Vec<String>>,
    /// Each entry asks for the joint distribution of its ids.
    pub distributions: Vec<Vec<String>>,
    /// Also estimate each result from this many simulated runs. With `None`, results that miss their
    /// target get an estimate all the same; with 0, they do not.
    pub simulate: Option<u64>,
    /// Simulate probabilities by splitting, which suits rare events. With no number of runs in
    /// `simulate`, it goes on until the interval is narrow.
    pub rare: bool,
    /// The seed of the simulation.
    pub seed: u64,
    /// The folder to write files to. With `None`, none are written.
    pub out: Option<PathBuf>,
    /// If empty, PRISM's explicit files.
    pub formats: Vec<Format>,
    /// Skip the built-in solver.
    pub no_solve: bool,
    /// Check the files with PRISM, and compare. With no `out`, they go to a temporary folder.
    pub run_prism: bool,
    /// PRISM's launcher. The default is `$PRISM`, or else `prism` on the `PATH`.
    pub prism: Option<PathBuf>,
    /// More arguments for PRISM.
    pub prism_args: Vec<String>,
    /// Molecules per unit of substance.
    pub scale: Option<f64>,
    /// Round fractional amounts to whole counts.
    pub round: bool,
    /// Give every compartment the size 1.
    pub ignore_volumes: bool,
    /// Split a law of the form `forward - reverse` even if its reaction is marked irreversible.
    pub split_reversible: bool,
    /// Reactions whose laws are never split into a forward and a reverse rate.
    pub one_way: Vec<String>,
    /// Read a species in math as its count, whatever the file says.
    pub counts: bool,
    /// Convert amounts and laws to molecules by the units that the file declares.
    pub units: bool,
    /// Read `k*X^2` for `2 X` as `k*X*(X - 1)`, as stochastic simulators do.
    pub combinatorial: bool,
    /// The reversible reactions to take as infinitely fast; an empty list means those that are far
    /// faster than all others. Every result is then an estimate.
    pub fast: Option<Vec<String>>,
    /// Names that the model uses without defining them, and that mean time.
    pub time_names: Vec<String>,
    /// Constants to leave without a value in a `.sm`.
    pub undefined: Vec<String>,
    /// For rates that vary continuously, write an approximation in this many phases.
    pub phases: Option<usize>,
    /// The parameters in which to differentiate each result; an empty list means all.
    pub sensitivity: Option<Vec<String>>,
    /// Also report what the cells do that satisfy each property, beside what all cells do.
    pub explain: bool,
    /// A name and a range, in which to find where each property with a threshold changes its verdict.
    /// All else is then done beside each such turn, where the verdict is true.
    pub find: Option<(String, [f64; 2])>,
    /// Write the files for the lumped network.
    pub lump: bool,
    /// The most states of one point of a sweep, with the sinks.
    pub max_states: Option<usize>,
    /// In bytes. The default is a share of what the machine has free.
    pub max_memory: Option<u64>,
    /// For exploring and solving. Each run of PRISM may take as long again.
    pub timeout: Option<Duration>,
    /// The default is one for each core.
    pub threads: Option<usize>,
    /// Set this from another thread to end the work early, with the bounds so far.
    pub interrupt: Arc<AtomicBool>,
    /// Fill in [`Report::statistics`](crate::Report::statistics).
    pub statistics: bool,
    /// Keep what was found if a point of a sweep fails or the files cannot be written. The failure
    /// then goes to [`Report::errors`](crate::Report::errors). The command always does so.
    pub keep_going: bool,
    /// Told how far the work has come.
    pub progress: Option<Observer>,
    pub(crate) audience: Option<Audience>,
    /// For this project's tests, and no stable interface.
    #[doc(hidden)]
    pub force_projection: bool,
    /// Likewise.
    #[doc(hidden)]
    pub force_method: Option<String>,
}

impl Options {
    pub(super) fn tell(&self, news: News) {
        if let Some(audience) = &self.audience {
            audience(news);
        }
    }

    pub(super) fn asks_for_more_than_bounds(&self) -> bool {
        let observes =
            self.moments.is_some() || !self.distributions.is_empty() || self.step.is_some();
        let estimates = self.sensitivity.is_some() || self.simulate.is_some_and(|runs| runs > 0);
        observes || estimates || self.rare || self.explain || self.out.is_some() || self.run_prism
    }

    fn fault_of_search(&self) -> Option<Problem> {
        let (name, [low, high]) = self.find.as_ref()?;
        let (cause, way_out) = if !(low < high && (high - low).is_finite()) {
            (
                format!("--find cannot search from {} to {}", number(*low), number(*high)),
                "give two finite numbers, the smaller first",
            )
        } else if self.set.iter().any(|(other, _)| other == name) {
            (format!("--find and --set both give {name}"), "leave it out of --set")
        } else if let Some(own) = name.strip_prefix(BEFORE)
            && (self.settle.is_none() || self.before.iter().any(|(other, _)| other == own))
        {
            (
                format!("--find searches the value of {own} while the cells settle"),
                "pass --settle, and leave it out of --before",
            )
        } else if self.no_solve {
            ("--find needs the built-in solver".into(), "leave out --no-solve")
        } else {
            return None;
        };
        Some(Problem::new(cause, way_out))
    }

    /// Refuses values that are out of range, whatever the model.
    pub fn check(&self) -> Result<(), Error> {
        let mut problems = Vec::from_iter(self.fault_of_search());
        let mut require = |flag: &str, value: Option<f64>, test: fn(f64) -> bool, wanted: &str| {
            if let Some(value) = value.filter(|&value| !test(value)) {
                let cause = format!("{flag} cannot be {}", number(value));
                problems.push(Problem::new(cause, format!("give {wanted}")));
            }
        };
        let shares =
            [("--tol", self.tol), ("--window", self.window), ("--rel-window", self.rel_window)];
        for (flag, value) in shares {
            require(flag, value, |x| x > 0.0 && x <= 1.0, "a number above 0 and at most 1");
        }
        let (memory, threads) = (self.max_memory.map(|n| n as f64), self.threads.map(|n| n as f64));
        for (flag, value) in
            [("--step", self.step), ("--scale", self.scale), ("--max-memory", memory)]
        {
            require(flag, value, |x| x > 0.0 && x.is_finite(), "a finite number above 0");
        }
        for &time in self.time.iter().chain(&self.times) {
            require("--time", Some(time), |x| x >= 0.0, "a number from 0 up, or steady");
        }
        require("--settle", self.settle, |x| x > 0.0, "a time above 0, or steady");
        require("--threads", threads, |x| (1.0..=1024.0).contains(&x), "from 1 to 1024");
        let phases = self.phases.map(|n| n as f64);
        require("--phases", phases, |x| x >= 1.0, "at least 1");
        let states = self.max_states.map(|n| n as f64);
        require("--max-states", states, |x| x >= 2.0, "at least 2: the initial state and the sink");
        let lists = [("--set", &self.set), ("--before", &self.before)];
        let all = || lists.iter().flat_map(|(flag, list)| list.iter().map(move |own| (flag, own)));
        for (flag, (name, values)) in all() {
            let flag = format!("{flag} {name}");
            values
                .iter()
                .for_each(|&value| require(&flag, Some(value), f64::is_finite, "a finite number"));
        }
        for (at, (flag, (name, values))) in all().enumerate() {
            if values.is_empty() || all().take(at).any(|own| own.0 == flag && own.1.0 == *name) {
                let cause = format!("{flag} {name} must be given once, with at least one value");
                problems
                    .push(Problem::new(cause, format!("to sweep it, write {flag} {name}=1,2,3")));
            }
        }
        if self.settle.is_none() && !self.before.is_empty() {
            let cause = "--before gives the values while the cells settle, and they do not";
            problems.push(Problem::new(cause, "add --settle T or --settle steady"));
        }
        if all().map(|(_, (_, values))| values.len() as f64).product::<f64>()
            > limits::SWEEP_POINTS as f64
        {
            let cause =
                format!("the sweep has more than the limit of {} points", limits::SWEEP_POINTS);
            problems
                .push(Problem::new(cause, "take fewer values, or spread them over several runs"));
        }
        if self.rare && self.simulate == Some(0) {
            let cause = "--rare asks for simulated runs, and --simulate 0 for none";
            problems.push(Problem::new(cause, "leave out one of them"));
        }
        Error::check(problems)
    }
}
