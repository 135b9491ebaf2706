//! Several calls of PRISM, side by side where that saves time.

use std::ops::Range;
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use super::launch::{Failure, launch};
use super::output::Output;
use super::process::Watch;
use crate::base::resources::Resources;
use crate::export::{Engine, Run};

/// Each process loads the chain again, so the queries of a run are dealt out only if that saves
/// this many seconds, and this share of the time.
const LEAST_SAVING: f64 = 3.0;
const LEAST_SHARE: f64 = 0.25;
/// With one of these, processes would write to the same file, or be told twice what to check.
const LONE_SWITCHES: [&str; 3] = ["export", "mainlog", "prop"];
/// How often the caller hears of the progress.
const TICK: Duration = Duration::from_millis(100);

/// A run, and the group of runs that is of no use once one of them has failed.
pub type Task<'a> = (usize, &'a Run);

/// One process.
struct Job {
    task: usize,
    queries: Range<usize>,
    seconds: f64,
}

pub struct Batch<'a> {
    tasks: Vec<Task<'a>>,
    /// The user's own, which come last.
    arguments: &'a [String],
    jobs: Vec<Job>,
    workers: usize,
}

/// The engine that the user's `arguments` name, or else the run's own.
pub fn engine(run: &Run, arguments: &[String]) -> Engine {
    Engine::named_in(arguments).unwrap_or(run.command.engine)
}

impl<'a> Batch<'a> {
    /// At most `threads` processes run at a time, and only as many as fit into `bytes`.
    pub fn new(
        tasks: Vec<Task<'a>>,
        arguments: &'a [String],
        threads: usize,
        bytes: usize,
    ) -> Self {
        let is_lone = |word: &String| {
            let switch = word.strip_prefix('-').unwrap_or_default().trim_start_matches('-');
            LONE_SWITCHES.iter().any(|lone| switch.starts_with(lone))
        };
        let size = |(_, run): &Task| run.command.workload.bytes(engine(run, arguments));
        let fitting = (bytes as f64 / tasks.iter().map(size).fold(1.0, f64::max)) as usize;
        let workers = if arguments.iter().any(is_lone) { 1 } else { threads.min(fitting).max(1) };
        let mut batch = Self { tasks, arguments, jobs: Vec::new(), workers };
        let whole = (0..batch.tasks.len()).map(|task| batch.parts(task, 1)).collect::<Vec<_>>();
        let total: f64 = whole.iter().flatten().map(|job| job.seconds).sum();
        for (task, whole) in whole.into_iter().enumerate() {
            // Its fair share of the workers.
            let count = (workers as f64 * whole[0].seconds / total).round().max(1.0) as usize;
            let parts = batch.parts(task, count);
            let saving = whole[0].seconds - longest(&parts);
            let is_worth_it = saving > LEAST_SAVING.max(LEAST_SHARE * whole[0].seconds);
            batch.jobs.extend(if is_worth_it { parts } else { whole });
        }
        batch
    }

    /// The queries of a task in at most `count` jobs of about the same length.
    fn parts(&self, task: usize, count: usize) -> Vec<Job> {
        let run = self.tasks[task].1;
        let (workload, engine) = (&run.command.workload, engine(run, self.arguments));
        let costs = (0..run.purposes.len()).map(|query| workload.query_seconds(engine, query));
        let (total, mut before) = (costs.clone().sum::<f64>(), 0.0);
        let mut jobs: Vec<Job> = Vec::new();
        for (query, cost) in costs.enumerate() {
            let is_full = before + cost / 2.0 > total * jobs.len() as f64 / count as f64;
            if jobs.is_empty() || is_full && jobs.len() < count {
                let seconds = workload.load_seconds(engine);
                jobs.push(Job { task, queries: query..query, seconds });
            }
            let last = jobs.len() - 1;
            jobs[last].queries.end += 1;
            jobs[last].seconds += cost;
            before += cost;
        }
        jobs
    }

    /// The forecast for all of it.
    pub fn seconds(&self) -> f64 {
        let mut ends = vec![0.0; self.workers];
        for job in &self.jobs {
            ends.sort_by(f64::total_cmp);
            ends[0] += job.seconds;
        }
        ends.into_iter().fold(0.0, f64::max)
    }

    /// The forecast for the longest process.
    pub fn longest(&self) -> f64 {
        longest(&self.jobs)
    }

    pub fn queries(&self) -> usize {
        self.jobs.iter().map(|job| job.queries.len()).sum()
    }

    /// What each task gave. Each process gets the whole timeout. `tick` hears how many queries have
    /// been answered.
    pub fn run(
        &self,
        launcher: &Path,
        resources: &Resources,
        tick: impl Fn(usize),
    ) -> Vec<Result<Output, Failure>> {
        let groups = self.tasks.iter().map(|(group, _)| group + 1).max().unwrap_or(0);
        let has_failed: Vec<AtomicBool> = (0..groups).map(|_| AtomicBool::new(false)).collect();
        let results: Vec<OnceLock<_>> = self.jobs.iter().map(|_| OnceLock::new()).collect();
        let (next, answered) = (AtomicUsize::new(0), Arc::new(AtomicUsize::new(0)));
        let work = || {
            let turns = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
            for (job, result) in turns.map_while(|at| self.jobs.get(at).zip(results.get(at))) {
                let is_needless = &has_failed[self.tasks[job.task].0];
                let watch = Watch { budget: &resources.budget(), is_needless, answered: &answered };
                let output = launch(launcher, &self.words(job), job.queries.len(), &watch);
                is_needless.fetch_or(output.is_err(), Ordering::Relaxed);
                _ = result.set(output);
            }
        };
        std::thread::scope(|scope| {
            // Nothing is sent: the channel closes as the last worker ends.
            let (alive, ended) = std::sync::mpsc::channel::<()>();
            for alive in std::iter::repeat_n(alive, self.workers.min(self.jobs.len())) {
                scope.spawn(move || (work(), drop(alive)));
            }
            tick(0);
            while ended.recv_timeout(TICK) == Err(std::sync::mpsc::RecvTimeoutError::Timeout) {
                tick(answered.load(Ordering::Relaxed));
            }
        });
        let mut outputs: Vec<_> = self.tasks.iter().map(|_| Ok(Output::default())).collect();
        for (job, result) in self.jobs.iter().zip(results) {
            match (&mut outputs[job.task], result.into_inner().unwrap_or(Err(Failure::Needless))) {
                (Ok(whole), Ok(part)) => {
                    whole.version = part.version;
                    whole.results.extend(part.results);
                }
                (whole @ (Ok(_) | Err(Failure::Needless)), Err(failure)) => *whole = Err(failure),
                _ => {}
            }
        }
        outputs
    }

    fn words(&self, job: &Job) -> Vec<String> {
        let run = self.tasks[job.task].1;
        let mut words = run.command.arguments(engine(run, self.arguments));
        if job.queries.len() < run.purposes.len() {
            let numbers: Vec<String> = job.queries.clone().map(|at| (at + 1).to_string()).collect();
            words.extend(["-prop".into(), numbers.join(",")]);
        }
        words.extend_from_slice(self.arguments);
        words
    }
}

fn longest(jobs: &[Job]) -> f64 {
    jobs.iter().map(|job| job.seconds).fold(0.0, f64::max)
}
