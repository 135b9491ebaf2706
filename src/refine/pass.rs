//! Answering in one pass over time, by a projection that moves with the mass, where rounds would
//! learn the shape of the mass slowly.

use super::accuracy::Accuracy;
use super::observe::{Observation, Observer};
use crate::base::budget::{Budget, Stopped};
use crate::chain::{Chain, Chains};
use crate::plan::{Plan, Question};
use crate::property::Measure;
use crate::solve::evolution::{Evolution, Reader, Tolerance};
use crate::solve::moving::{self, Aim, Asked};
use crate::solve::{Answer, Bounds, Effort, Fit, Footprint, Halt, Limits};

/// Rounds go first until they reach either of these.
struct CheapRounds {
    states: usize,
    /// The updates of a transition in one solve.
    work: f64,
}

/// So small models and most rare events keep their short chains and all their digits.
const IF_SMOOTH: CheapRounds = CheapRounds { states: 600, work: 3e6 };
/// The toggle switch stays below both, as rounds suit it better.
const IF_RAGGED: CheapRounds = CheapRounds { states: 30_000, work: 1e9 };
/// Tuned on goutsias, which needs the pass, and a small cascade, which does not.
const IF_SHORT: CheapRounds = CheapRounds { states: 30_000, work: 2e8 };

/// A projection's error is absolute, and its rounding leaves no room for less than this.
const NARROWEST: f64 = 1e-10;
/// The share of its target that a pass aims at, which leaves room for the rounding of the bounds.
const AIM: f64 = 0.98;
/// A pass aims at this share where it only finds the states, or makes up for one that fell short.
const SAFE_AIM: f64 = 0.5;
/// The parts of a formula on results each aim at this share of its accuracy at first.
const AIM_OF_PARTS: f64 = 0.2;
/// The states of a quantity that only a chain can give are found for this loss.
const LOSS_FOR_QUANTITY: f64 = 1e-6;
/// A rare answer is asked for again, now that its size is known, up to this many times in all.
const MOST_PASSES: usize = 4;
/// A pass that loses this many times its aim would do no better if it aimed lower.
const MISSED: f64 = 2.0;
/// While its size is unknown, each pass aims at this share of the last loss.
const NARROWING_FROM_ZERO: f64 = 1e-3;
/// Where the chain is solved afterwards, which takes about as long, the pass gets this share of the
/// time.
const TIME_SHARE_FOR_STATES: f64 = 0.4;
/// About the bytes of a state, in the projection and then in the chain, and more for each channel.
const BYTES_PER_STATE: usize = 200;
const BYTES_PER_CHANNEL: usize = 20;

/// One target of a pass.
#[derive(Clone, Copy)]
pub struct Errand {
    /// Its index in the plan, or `None` for the moments and distributions.
    pub question: Option<usize>,
    pub accuracy: Accuracy,
    /// The bounds that rounds have found.
    pub known: Option<Bounds>,
}

#[derive(Clone, Copy)]
pub struct Means<'a> {
    pub budget: &'a Budget,
    pub most_states: usize,
    /// Is told the index of an errand and the states so far, and may end the work on it.
    pub watch: &'a dyn Fn(usize, usize) -> Result<(), Halt>,
}

pub enum Found {
    /// It may still miss its target.
    Answer(Box<Answer>),
    /// Likewise.
    Observation(Box<Observation>),
    /// Only states, on which it is then solved.
    Nothing,
    OutOfReach,
}

pub struct Passed {
    /// By errand.
    pub found: Vec<Found>,
    pub footprints: Vec<Footprint>,
}

/// Whether rounds on `chains`, up to `horizon`, cost enough for a pass to be worth its overhead.
pub fn is_cheaper(chains: &Chains, fit: Fit, horizon: f64, budget: &Budget) -> bool {
    let cheap = match fit {
        Fit::None => return false,
        Fit::Ragged => IF_RAGGED,
        Fit::Short => IF_SHORT,
        Fit::Smooth => IF_SMOOTH,
    };
    let work = |(phase, chain): (usize, &Chain)| {
        chain.fastest_transition() * chains.duration(phase, horizon) * chain.edge_count() as f64
    };
    budget.forced.projection
        || chains.states() >= cheap.states
        || chains.phases.iter().enumerate().map(work).sum::<f64>() >= cheap.work
}

/// Those errands that stop no mass go together, and each of the others alone.
pub fn run(plan: &Plan, errands: &[Errand], means: &Means) -> Passed {
    let mut jobs = Vec::from_iter(errands.iter().enumerate().map(|own| Job::new(plan, own)));
    let (alone, together): (Vec<_>, Vec<_>) = jobs.iter_mut().partition(|job| job.stops_mass());
    let shared = Some(together).filter(|jobs| !jobs.is_empty());
    let groups = Vec::from_iter(alone.into_iter().map(|job| vec![job]).chain(shared));
    let (mut footprints, count) = (Vec::new(), groups.len());
    for (done, mut group) in groups.into_iter().enumerate() {
        let needs_chain = group.iter().any(|job| matches!(job.task, Task::States(_)));
        let share = if needs_chain { TIME_SHARE_FOR_STATES } else { 1.0 };
        let budget = &means.budget.with_share_of_time(share / (count - done) as f64);
        for _ in 0..MOST_PASSES {
            group.retain(|job| job.is_open);
            if !group.is_empty() {
                footprints.extend(pass(plan, &mut group, &Means { budget, ..*means }));
            }
        }
    }
    Passed { found: jobs.into_iter().map(|job| job.found).collect(), footprints }
}

enum Task<'a> {
    Answer(&'a Question),
    /// With the rows of the largest distribution, once they are known.
    Observe(Option<f64>),
    /// To find the states up to this time, for what only a chain can give.
    States([f64; 1]),
}

/// An errand on its way.
struct Job<'a> {
    index: usize,
    errand: &'a Errand,
    task: Task<'a>,
    /// The mass that its next pass may lose, or `None` if that has to be foreseen on the way.
    lost: Option<f64>,
    is_open: bool,
    found: Found,
}

/// Reads nothing, but keeps a pass going.
struct StatesOnly<'a>(&'a [f64], f64);

impl Reader for StatesOnly<'_> {
    fn times(&self) -> &[f64] {
        self.0
    }

    fn tolerance(&self, _: &dyn Evolution) -> Tolerance {
        Tolerance::of_sum(self.1)
    }

    fn read(&mut self, _: &dyn Evolution) {}
}

/// Makes one pass for `jobs`, and returns the states that it used.
fn pass(plan: &Plan, jobs: &mut [&mut Job], means: &Means) -> Vec<Footprint> {
    let (first, state_bytes) =
        (jobs[0].index, BYTES_PER_STATE + BYTES_PER_CHANNEL * plan.system.phases[0].channels());
    let limits = Limits {
        effort: &Effort::new(means.budget),
        most_states: means.most_states.min(means.budget.bytes / state_bytes),
        watch: &|states| (means.watch)(first, states),
    };
    let windows = Vec::from_iter(jobs.iter().map(|job| job.window_by_size()));
    let (mut asked, mut observer, mut states) = (Vec::new(), None, Vec::new());
    for (job, window) in jobs.iter().zip(&windows) {
        let lost = job.lost.unwrap_or(LOSS_FOR_QUANTITY);
        match &job.task {
            Task::Answer(Question { query, times, .. }) => {
                let aim = job.lost.map_or(Aim::Window(window), Aim::Loss);
                asked.push(Asked { measure: &query.measure, times, aim });
            }
            Task::Observe(rows) => observer = Some(Observer::new(plan, lost, *rows)),
            Task::States(times) => states.push(StatesOnly(times, lost)),
        }
    }
    let others = states.iter_mut().map(|reader| reader as &mut dyn Reader);
    let mut others =
        Vec::from_iter(others.chain(observer.as_mut().map(|it| it as &mut dyn Reader)));
    let passed = moving::solve(&plan.system, &asked, &mut others, limits);
    let (mut found, mut is_in_reach) = (passed.found.into_iter(), true);
    for job in jobs {
        job.is_open = false;
        let stopped = match (&job.task, passed.halt) {
            (&Task::Answer(question), _) => {
                found.next().flatten().and_then(|found| job.learn_answer(question, found))
            }
            (_, Some(Halt::Unsuited)) => None,
            (_, halt) => {
                let stopped = halt.and_then(Halt::stopped);
                let own = observer.take_if(|_| matches!(job.task, Task::Observe(_)));
                own.into_iter().for_each(|observer| job.learn_counts(observer, stopped));
                stopped
            }
        };
        if stopped == Some(Stopped::OutOfReach) {
            is_in_reach = false;
            if job.index == first && matches!(job.found, Found::Nothing) {
                job.found = Found::OutOfReach;
            }
        }
    }
    if is_in_reach { passed.footprints } else { Vec::new() }
}

impl<'a> Job<'a> {
    fn new(plan: &'a Plan, (index, errand): (usize, &'a Errand)) -> Self {
        let Errand { accuracy, known, .. } = *errand;
        let states =
            |end: f64, lost: f64| (Task::States([end]), Some((SAFE_AIM * lost).max(NARROWEST)));
        let (task, lost) =
            match errand.question.map(|at| (&plan.questions[at], &plan.questions[at].query)) {
                None if accuracy.lost() >= NARROWEST => {
                    (Task::Observe(None), Some(AIM * accuracy.lost()))
                }
                None => states(plan.times.last().copied().unwrap_or(0.0), 0.0),
                Some((question, query)) if moving::takes(&plan.system, &query.measure) => {
                    let window = accuracy.target(known.unwrap_or(Bounds::UNKNOWN).upper);
                    let is_chance = matches!(query.measure, Measure::Until(_));
                    (Task::Answer(question), is_chance.then_some(AIM * window))
                }
                Some((_, query)) if query.measure.is_quantity() => {
                    states(query.measure.horizon(), LOSS_FOR_QUANTITY)
                }
                Some((_, query)) => {
                    states(query.measure.horizon(), accuracy.next_window(known, query.threshold))
                }
            };
        let is_open = lost.is_none_or(|lost| lost >= AIM * NARROWEST);
        Self { index, errand, task, lost, is_open, found: Found::Nothing }
    }

    fn stops_mass(&self) -> bool {
        matches!(self.task, Task::Answer(question) if moving::stops_mass(&question.query.measure))
    }

    /// The window that a part of its measure may have, by the size of that part.
    fn window_by_size(&self) -> impl Fn(f64) -> f64 + use<> {
        let is_formula =
            |question: &Question| matches!(question.query.measure, Measure::Derived(_));
        let has_parts = matches!(self.task, Task::Answer(question) if is_formula(question));
        let (accuracy, share) = (self.errand.accuracy, if has_parts { AIM_OF_PARTS } else { AIM });
        move |size| share * accuracy.target(size)
    }

    /// Returns why the pass was stopped, if that left the answer too wide.
    fn learn_answer(&mut self, question: &Question, found: moving::Found) -> Option<Stopped> {
        let (moving::Found { mut answer, lost }, threshold) = (found, question.query.threshold);
        // An estimate has to be confirmed, which rounds do.
        if answer.is_estimate {
            return answer.stopped;
        }
        let (Errand { accuracy, known, .. }, own) = (*self.errand, answer.bounds);
        if let Found::Answer(earlier) = &self.found {
            answer.narrow(earlier);
        }
        let is_chance = matches!(question.query.measure, Measure::Until(_));
        let known = known.filter(|_| is_chance);
        let (bounds, stopped) =
            (known.map_or(answer.bounds, |known| answer.bounds.narrowed(known)), answer.stopped);
        self.found = Found::Answer(Box::new(answer));
        accuracy.shortfall(bounds, threshold)?;
        let (lost, window) = (if is_chance { own.window() } else { lost }, own.window());
        let is_at_limit = self.lost.is_some_and(|aim| lost > MISSED * aim);
        let narrowing = match (own.lower > 0.0 || own.upper < 0.0) && window.is_finite() {
            true => accuracy.next_window(Some(bounds), threshold) / window,
            false => NARROWING_FROM_ZERO,
        };
        let next = lost
            * if is_chance {
                (AIM * narrowing).min(SAFE_AIM)
            } else {
                SAFE_AIM * narrowing.min(1.0)
            };
        (self.lost, self.is_open) =
            (Some(next), stopped.is_none() && !is_at_limit && next >= AIM * NARROWEST);
        stopped
    }

    fn learn_counts(&mut self, observer: Observer, stopped: Option<Stopped>) {
        let is_first = matches!(self.found, Found::Nothing);
        self.task = Task::Observe(Some(observer.shaved_rows() / SAFE_AIM));
        let seen = Observation { stopped, is_from_projection: true, ..observer.seen };
        self.is_open = is_first && stopped.is_none() && seen.lost > self.errand.accuracy.lost();
        if !matches!(&self.found, Found::Observation(known) if known.lost <= seen.lost) {
            self.found = Found::Observation(Box::new(seen));
        }
    }
}
