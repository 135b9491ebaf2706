//! Estimates of rare events, by splitting.
//!
//! A `population` of runs gives one estimate, which has no bias whatever `guide` it follows. A few
//! populations first teach the guide. Many more then repeat the estimate independently, and their
//! scatter gives the interval.

mod aim;
mod features;
mod guide;
mod population;
mod trend;

use rayon::prelude::*;

use super::batches::{Quota, Spent};
use super::course::Course;
use super::estimate::{Estimated, Simulation, SimulationMethod};
use super::interval::{Average, RISK};
use super::path::{Failure, Simulator};
use super::until::Reach;
use crate::base::problem::Problem;
use features::Features;
use guide::{Guide, Lesson, numbers_per_stop};
use population::{Finding, Population};

// Tuned on yeast polarization, a sum of twelve Poisson species, the toggle switch and the majority gate.

/// Time is cut into at least this many stretches, and then finer until a gap forgets no more than
/// this share of its past in one. It is no use to cut finer than a few firings.
const FEWEST_STOPS: usize = 64;
const MOST_FORGETTING: f64 = 0.15;
const LEAST_WORK_PER_STOP: u64 = 8;
/// The most numbers in a guide.
const GUIDE_NUMBERS: usize = 1 << 20;
/// The plain runs that show how fine that must be.
const SURVEY_RUNS: usize = 128;
/// A population smaller than this loses the rare outcome too often, and a larger one gains nothing.
const SIZES: [usize; 2] = [256, 2048];
/// The repeats that an interval should rest on, and the fewest that are begun.
const REPEATS: u64 = 32;
const FEWEST_REPEATS: u64 = 16;
/// A run of a population takes about this many times the work of a plain one.
const OVERHEAD: u64 = 2;
/// How deep each population that teaches the guide searches while none has seen the outcome.
const SEARCH_DEPTHS: [f64; 3] = [1e-15, 1e-30, 1e-90];
/// The teaching ends once this many have seen it.
const LESSONS: usize = 2;
/// From then on, the depth is this share of its chance.
const DEPTH_SHARE: f64 = 0.25;
/// A batch has a pair of repeats for this many that are done.
const REPEATS_PER_PAIR: u64 = 8;
/// The numbers of the runs of a population begin at a multiple of this, far from those of plain runs.
const NUMBERING: u64 = 1 << 32;

/// What to estimate by splitting.
#[derive(Clone, Copy)]
pub struct Splitting<'a> {
    pub reach: Reach<'a>,
    /// The times of its course.
    pub times: &'a [f64],
    /// What plain runs gave for the same. The outcome that fewer of them had is the rare one.
    pub plain: &'a Estimated,
    /// It may end once the interval reaches no further than this share of the rare chance.
    pub accuracy: f64,
}

/// The probability of reaching the goal, or no estimate if the rare outcome was not found.
pub fn rare_probability(
    simulator: &Simulator,
    splitting: Splitting,
    quota: Quota,
) -> Result<Estimated, Problem> {
    let (plain, _) = splitting.plain;
    let is_reached = plain.last().is_none_or(|last| last.estimate <= 0.5);
    let as_rare = |estimate: Simulation| if is_reached { estimate } else { estimate.opposite() };
    let features = Features::new(&simulator.system, splitting.reach, is_reached);
    let mut work = Work { simulator, splitting, quota, is_reached, spent: Spent::default() };
    let mut repeats = Vec::new();
    match work.repeat(&features, &mut repeats) {
        Ok(()) => {}
        Err(Failure::Model(problem)) => return Err(*problem),
        Err(Failure::Stopped(reason)) => work.spent.stopped = Some(reason),
        Err(Failure::TooLong) => work.spent.is_cut = true,
    }
    let last = plain.len().saturating_sub(1);
    if repeats.len() < 2 || repeats.iter().all(|repeat| repeat.chances[last] == 0.0) {
        return Ok((Vec::new(), work.spent));
    }
    let errors = Average::standard_errors(repeats.len() as u64);
    let estimate = |(bound, plain): (usize, &Simulation)| {
        let (mean, reach) = scatter(&repeats, bound, errors);
        let [low, high] = interval(mean, reach, as_rare(*plain).high);
        let (method, runs) = (SimulationMethod::Splitting, work.spent.runs);
        as_rare(Simulation { method, runs, estimate: mean.min(1.0), low, high })
    };
    Ok((plain.iter().enumerate().map(estimate).collect(), work.spent))
}

/// The mean of the repeats for one time bound, and so many standard `errors` as a share of it.
fn scatter(repeats: &[Finding], bound: usize, errors: f64) -> (f64, f64) {
    let chances = || repeats.iter().map(|repeat| repeat.chances[bound]);
    let (mean, mut shares) = (chances().sum::<f64>() / repeats.len() as f64, Average::default());
    chances().for_each(|chance| shares.add(chance / mean));
    (mean, if mean > 0.0 { shares.interval(errors)[1] - 1.0 } else { f64::INFINITY })
}

/// Repeats that miss the few large estimates have both too low a mean and too little scatter. So the
/// upper end takes the scatter to grow with the mean, and where that leaves it open it is `most`.
/// The lower end is Student's, or else Markov's, which holds for any estimate without bias.
fn interval(mean: f64, reach: f64, most: f64) -> [f64; 2] {
    let high = if reach < 1.0 { (mean / (1.0 - reach)).min(most) } else { most };
    [mean * (1.0 - reach).max(RISK / 2.0), high.max(mean)].map(|end| end.min(1.0))
}

struct Work<'a> {
    simulator: &'a Simulator,
    splitting: Splitting<'a>,
    quota: Quota<'a>,
    is_reached: bool,
    spent: Spent,
}

impl<'a> Work<'a> {
    fn course(&self, stops: usize) -> Course<'a> {
        let Splitting { reach, times, .. } = self.splitting;
        let looks = (1..stops).map(|at| reach.times.end().time * at as f64 / stops as f64);
        Course::new(self.simulator, reach, times, self.is_reached, looks)
    }

    fn population<'c>(&self, course: &'c Course, size: usize) -> Population<'c>
    where
        'a: 'c,
    {
        let (simulator, budget) = (self.simulator, self.quota.budget);
        let most_work = self.quota.work / FEWEST_REPEATS * OVERHEAD;
        Population { simulator, course, guide: None, size, depth: 1.0, budget, most_work }
    }

    fn work_per_run(&self) -> u64 {
        let Spent { work, runs, .. } = self.splitting.plain.1;
        work / runs.max(1) + 1
    }

    /// Where to stop the runs, and what plain runs do between those stops.
    fn survey<'f>(&mut self, features: &'f Features) -> Result<(Course<'a>, Lesson<'f>), Failure> {
        let most = (self.work_per_run() / LEAST_WORK_PER_STOP) as usize;
        let (most, mut stops) =
            (most.min(GUIDE_NUMBERS / numbers_per_stop(features)), FEWEST_STOPS);
        loop {
            let (course, mut lesson) = (self.course(stops), Lesson::new(features));
            let plain = self.population(&course, SURVEY_RUNS);
            self.spent.work += plain.run(NUMBERING, Some(&mut lesson))?.work;
            let finer = (lesson.forgetting() / MOST_FORGETTING).ceil() as usize;
            if finer <= 1 || 2 * stops > most {
                return Ok((course, lesson));
            }
            stops = stops.saturating_mul(finer).min(most);
        }
    }

    /// The size of populations that share so many `runs`.
    fn size(&self, features: &Features, runs: u64) -> usize {
        let affordable = self.quota.work / (OVERHEAD * self.work_per_run());
        let wanted = (runs.min(affordable) / REPEATS).min(SIZES[1] as u64) as usize;
        let system = &self.simulator.system;
        // Each thread holds a population, which may swell to twice its size. A block of a lesson
        // takes some thirty numbers for each feature.
        let numbers = system.variables.len() + system.phases[0].reactions.len() + features.count();
        let fitting =
            self.quota.budget.bytes / (REPEATS as usize * 16 * size_of::<f64>()) / numbers;
        wanted.min(fitting).max(SIZES[0])
    }

    /// Teaches a guide, and then adds to `repeats` until they are enough.
    fn repeat(&mut self, features: &Features, repeats: &mut Vec<Finding>) -> Result<(), Failure> {
        let last = self.splitting.plain.0.len().checked_sub(1);
        let Some(last) = last.filter(|_| !features.routes.is_empty()) else { return Ok(()) };
        let (course, lesson) = self.survey(features)?;
        let (sizes, mut size) = (lesson.sizes(), self.size(features, self.quota.runs));
        let mut guide = Guide::new(&lesson, &sizes, &course);
        let (mut seen, mut numbers) = (Vec::new(), (2..).map(|at| at * NUMBERING));
        let depth = |seen: &[f64]| DEPTH_SHARE * seen.iter().sum::<f64>() / seen.len() as f64;
        for (search, first) in SEARCH_DEPTHS.into_iter().zip(&mut numbers) {
            let depth = if seen.is_empty() { search } else { depth(&seen) };
            let teacher =
                Population { guide: Some(&guide), depth, ..self.population(&course, size) };
            let mut lesson = Lesson::new(features);
            let Finding { chances, work } = teacher.run(first, Some(&mut lesson))?;
            guide = Guide::new(&lesson, &sizes, &course);
            self.spent.work += work;
            seen.extend(Some(chances[last]).filter(|&chance| chance > 0.0));
            if seen.len() == LESSONS {
                break;
            } else if seen.is_empty() {
                size = self.size(features, u64::MAX);
            }
        }
        if seen.is_empty() {
            return Ok(());
        }
        let population = Population { guide: Some(&guide), ..self.population(&course, size) };
        let wanted = self.quota.runs.div_ceil(size as u64).max(FEWEST_REPEATS);
        while (repeats.len() as u64) < wanted && !self.is_enough(repeats, last) {
            let done = repeats.len() as u64;
            let count = (done / REPEATS_PER_PAIR * 2).max(2).min(wanted - done);
            let firsts = Vec::from_iter(numbers.by_ref().take(count as usize));
            let population = Population { depth: depth(&seen), ..population };
            let batch: Vec<_> = firsts.into_par_iter().map(|at| population.run(at, None)).collect();
            // A batch that is cut short counts for nothing, as those that end early are not typical.
            for finding in batch.into_iter().collect::<Result<Vec<_>, _>>()? {
                self.spent.runs += size as u64;
                self.spent.work += finding.work;
                seen.push(finding.chances[last]);
                repeats.push(finding);
            }
        }
        Ok(())
    }

    fn is_enough(&self, repeats: &[Finding], last: usize) -> bool {
        let count = repeats.len() as u64;
        let reach = || scatter(repeats, last, Average::standard_errors(count)).1;
        self.spent.work > self.quota.work || count >= REPEATS && reach() < self.splitting.accuracy
    }
}
