//! [`Options`], checked once and dealt out, so that each step sees only the choices that are its own.

use std::path::PathBuf;

use super::deliver;
use super::options::Options;
use crate::base::budget::Forced;
use crate::base::problem::{Error, Problem};
use crate::base::progress::Monitor;
use crate::base::resources::Resources;
use crate::export::Format;
use crate::network;
use crate::plan::{self, BEFORE, lumping};
use crate::refine::accuracy::Accuracy;
use crate::refine::rounds::RoundSettings;
use crate::refine::simulation::{Runs, SimulationSettings};
use crate::report::Point;

pub struct Request {
    /// The values of each name that is set.
    pub values: Vec<(String, Vec<f64>)>,
    /// Where the files go, if any are written.
    pub folder: Option<PathBuf>,
    pub explains: bool,
    pub resources: Resources,
    pub planning: plan::Planning,
    pub rounds: RoundSettings,
    pub simulation: SimulationSettings,
    pub delivery: deliver::Delivery,
}

impl Request {
    pub fn new(options: &Options) -> Result<Self, Error> {
        options.check()?;
        let (monitor, resources) = (Monitor::new(options.progress.clone()), resources(options));
        let before =
            options.before.iter().map(|(name, all)| (format!("{BEFORE}{name}"), all.clone()));
        Ok(Self {
            values: before.chain(options.set.clone()).collect(),
            folder: options.out.clone(),
            explains: options.explain,
            planning: planning(options),
            rounds: RoundSettings {
                accuracy: Accuracy::new(options.window, options.rel_window),
                tol: options.tol,
                no_solve: options.no_solve,
                limits_states: options.max_states.is_some(),
                needs_one_chain: options.out.is_some()
                    || options.run_prism
                    || options.explain
                    || options.sensitivity.is_some(),
                is_provisional: false,
                earlier: None,
                monitor: monitor.clone(),
            },
            simulation: SimulationSettings {
                runs: runs(options),
                seed: options.seed,
                monitor: monitor.clone(),
            },
            delivery: deliver::Delivery {
                formats: formats(options),
                phases: options.phases,
                time: options.time.filter(|time| time.is_finite()),
                keeps_files: options.out.is_some(),
                resources: resources.clone(),
                monitor,
            },
            resources,
        })
    }

    /// Every combination of the values, with the last name changing fastest.
    pub fn points(&self) -> Vec<Point> {
        self.values.iter().fold(vec![Point::new()], |points, (name, values)| {
            let with = |point: &Point, value| {
                point.clone().into_iter().chain([(name.clone(), value)]).collect()
            };
            points
                .iter()
                .flat_map(|point| values.iter().map(move |&value| with(point, value)))
                .collect()
        })
    }

    /// The one point of a call that takes no sweep.
    pub fn only_point(&self) -> Result<Point, Problem> {
        match <[Point; 1]>::try_from(self.points()) {
            Ok([point]) => Ok(point),
            Err(_) => Err(Problem::new("this call takes no sweep", "set one value for each name")),
        }
    }
}

fn resources(options: &Options) -> Resources {
    Resources {
        states: options.max_states,
        bytes: options.max_memory,
        timeout: options.timeout,
        threads: options.threads,
        interrupt: options.interrupt.clone(),
        tally: Default::default(),
        forced: Forced {
            projection: options.force_projection,
            method: options.force_method.clone(),
        },
    }
}

fn planning(options: &Options) -> plan::Planning {
    // Adding 0 turns -0 into 0.
    let mut times: Vec<f64> = options.times.iter().map(|time| time + 0.0).collect();
    times.sort_by(f64::total_cmp);
    times.dedup();
    let last = times.last().copied().or(options.time);
    times.retain(|time| time.is_finite());
    plan::Planning {
        reading: reading(options),
        properties: options.properties.clone(),
        no_constraints: options.no_constraints,
        needs_no_question: options.tol.is_some(),
        time: times.last().copied().or(last.filter(|time| time.is_finite())),
        steady: last == Some(f64::INFINITY),
        settle: options.settle,
        step: options.step,
        times,
        moments: options.moments.clone(),
        distributions: options.distributions.clone(),
        unfolds: true,
        keep: options.keep.clone(),
        keep_all: options.keep_all,
        sensitivity: options.sensitivity.clone(),
        lumping: lumping::Lumping {
            is_asked: options.lump,
            writes_files: options.out.is_some(),
            differentiates: options.sensitivity.is_some(),
            explains: options.explain,
        },
        files: plan::restate::Files {
            formats: formats(options),
            undefined: options.undefined.clone(),
        },
    }
}

/// Each point adds the values that it sets.
fn reading(options: &Options) -> network::Reading {
    network::Reading {
        set: Point::new(),
        scale: options.scale,
        round: options.round,
        ignore_volumes: options.ignore_volumes,
        split_reversible: options.split_reversible,
        one_way: options.one_way.clone(),
        counts: options.counts,
        units: options.units,
        combinatorial: options.combinatorial,
        time_names: options.time_names.clone(),
        fast: options.fast.clone(),
        open: options.undefined.clone(),
    }
}

fn runs(options: &Options) -> Runs {
    match options.simulate {
        Some(0) => Runs::None,
        runs if options.rare => Runs::Rare(runs),
        Some(runs) => Runs::Asked(runs),
        None if options.no_solve => Runs::None,
        None => Runs::WhereShort,
    }
}

/// The explicit files are the default, and what PRISM is run on.
fn formats(options: &Options) -> Vec<Format> {
    let needs_explicit = options.formats.is_empty() || options.run_prism;
    needs_explicit.then_some(Format::Explicit).into_iter().chain(options.formats.clone()).collect()
}
