//! Why a property holds where it does: what those cells do otherwise than the rest.

use crate::base::budget::{Budget, Stopped};
use crate::base::problem::Problem;
use crate::base::time::instant;
use crate::chain::Chains;
use crate::explore::{self, Demand, Growth};
use crate::expr::Expr;
use crate::network::{Leap, Portrait, System, Variable};
use crate::plan::{Plan, Question};
use crate::property::{Measure, Until};
use crate::refine::accuracy::Accuracy;
use crate::refine::simulation::Runs;
use crate::report::{Explanation, Firing, Firings, MeanCount, Outcome, Report};
use crate::simulate::{Biographer, Quota, Simulator};
use crate::solve::explanation::{Fineness, Forward, Passes};
use crate::solve::sensitivity::Failure;
use crate::solve::{Effort, Occupancy};

// Judge a change to these by the toggle switch and Circuit0x8E.

/// The share of the cells, and of those that satisfy the property, that may leave the chain.
const USUAL_LOSS: f64 = 5e-3;
/// Likewise while a pass takes fewer nanoseconds than `CHEAP`, with exact steps and with others.
const LOSS_IF_CHEAP: [f64; 2] = [1e-8, 1e-4];
const CHEAP: f64 = 2e5;
/// Few of the open cells that leave would have satisfied the property, so they count this much less.
const OPEN_LOSS: f64 = 20.0;
/// A chain that may not grow and loses this many times too much is given up for simulated runs.
const HOPELESS: f64 = 10.0;
/// A round aims at this share of the loss that is allowed, and may multiply the states by this.
const AIM: f64 = 0.1;
const GROWTH: usize = 6;
const FIRST_STATES: usize = 100;
/// While no cell has satisfied the property, its probability is taken to be this share of the loss.
const SHARE_OF_LOSS: f64 = 1e-6;
/// That ends where the loss is below this.
const NEGLIGIBLE: f64 = 1e-20;
/// The share of the loss that is allowed which the Poisson tail of one segment may take.
const SHARE_OF_TAIL: f64 = 1e-2;
const SMALLEST_TAIL: f64 = 1e-230;
/// Steps that are not exact are halved until that changes less than this share, up to so many parts.
const AGREEMENT: f64 = 1e-3;
const MOST_PARTS: usize = 64;
/// The error of the integral of the firings may be this share of the loss that is allowed, and need
/// not be below these, with exact steps and with others.
const SHARE_OF_INTEGRAL: f64 = 0.2;
const FINEST_INTEGRAL: [f64; 2] = [1e-7, 1e-4];

/// A course has at most about this many times. With no `--step`, that of runs has this many parts.
const MOST_TIMES: usize = 200;
const USUAL_TIMES: u32 = 20;
/// A path of more firings is left out.
const MOST_FIRINGS: usize = 100_000;
/// A path comes from plain runs if finding one takes fewer firings than this. That may take this many
/// times the usual number of runs.
const FIRINGS_FOR_PATH: f64 = 2e6;
const PATIENCE: f64 = 30.0;
/// Runs that were not asked for aim to keep this many, and may take this work.
const KEPT_RUNS: f64 = 2_000.0;
const USUAL_RUNS: [f64; 2] = [1e4, 1e7];
const USUAL_WORK: u64 = 2_000_000_000;
/// Runs are considered in place of a chain on which one pass takes this many nanoseconds. With the
/// states that it has to grow by, the whole explanation takes about this many such passes.
const COSTLY: f64 = 3e7;
const PASSES: f64 = 30.0;
/// The runs that forecast their cost, the work that those may take, and the nanoseconds of a unit of it.
const PILOT_RUNS: u64 = 8;
const PILOT_WORK: u64 = 32_000_000;
const COST_OF_WORK: f64 = 15.0;
/// A mean over fewer runs gets a note.
const FEW_RUNS: u64 = 100;

pub struct Explainer<'a> {
    pub accuracy: Accuracy,
    pub seed: u64,
    pub runs: Runs,
    pub budget: &'a Budget,
}

/// What a chain has to say.
enum Reply {
    Portrait {
        portrait: Portrait,
        path: Option<Vec<Leap>>,
        is_rough: bool,
    },
    NoCell,
    /// It needs more states.
    Short([Vec<Occupancy>; 3], [f64; 3]),
}

/// What the earlier rounds have shown.
struct Progress {
    /// About the probability.
    size: f64,
    limit: Option<Stopped>,
}

fn until(question: &Question) -> Option<&Until> {
    match &question.query.measure {
        measure @ Measure::Until(until)
            if !measure.is_nesting() && measure.horizon().is_finite() =>
        {
            Some(until)
        }
        _ => None,
    }
}

/// An even selection of at most about `MOST_TIMES`, with the last.
fn thinned<T>(all: Vec<T>) -> Vec<T> {
    let (count, stride) = (all.len(), all.len().div_ceil(MOST_TIMES + 1).max(1));
    all.into_iter()
        .enumerate()
        .filter(|(at, _)| at % stride == 0 || at + 1 == count)
        .map(|(_, own)| own)
        .collect()
}

impl Explainer<'_> {
    /// Explains the results of `plan`, which are the last in the report, on `chains` and more states.
    /// Returns the questions that are left to simulated runs.
    pub fn on_chain(
        &self,
        plan: &Plan,
        mut chains: Option<&mut Chains>,
        report: &mut Report,
    ) -> Result<Vec<usize>, Problem> {
        if plan.questions.is_empty() {
            report.warn("--explain needs a property, such as -p 'P=? [ F<=100 X>=5 ]'");
        }
        let (first, mut left) = (report.results.len() - plan.questions.len(), Vec::new());
        for (index, question) in plan.questions.iter().enumerate() {
            let (text, outcome) = (&question.text, &report.results[first + index]);
            let Some(until) = until(question) else {
                report.warn(format!("{text} has no explanation: that needs a probability with a time bound and no nesting"));
                continue;
            };
            let [lower, upper] = [outcome.lower.unwrap_or(0.0), outcome.upper.unwrap_or(1.0)];
            let is_hopeless =
                outcome.lower.is_none() || report.stopped.is_some() && upper - lower > lower;
            let size = lower.max(SHARE_OF_LOSS * upper * f64::from(lower == 0.0));
            let budget =
                self.budget.with_share_of_time(1.0 / (1 + plan.questions.len() - index) as f64);
            let is_of_use =
                |chains: &&mut Chains| !is_hopeless && !self.prefers_runs(chains, until, outcome);
            let reply = match chains.as_deref_mut().filter(is_of_use) {
                _ if upper == 0.0 => Ok((Reply::NoCell, None)),
                Some(chains) => {
                    self.rounds(chains, until, &thinned(question.times.clone()), size, &budget)
                }
                None => Err(Stopped::MaxStates.into()),
            };
            match reply {
                Ok((Reply::Portrait { portrait, path, is_rough }, limit)) => {
                    if is_rough {
                        report.warn(format!("the explanation of {text} is rough, as more states or shorter steps would still change it"));
                        report.stopped = report.stopped.or(limit);
                    }
                    record(&plan.system, (portrait, path), None, first + index, report);
                }
                Ok((Reply::NoCell, _)) => report.warn(format!(
                    "{text} has no explanation, as no cell was found that satisfies it"
                )),
                Ok((Reply::Short(..), _)) | Err(Failure::Stopped(_)) => left.push(index),
                Err(Failure::Model(problem)) => return Err(problem),
            }
        }
        Ok(left)
    }

    /// Whether the event is so common, and the chain so large, that runs explain it sooner.
    fn prefers_runs(&self, chains: &Chains, until: &Until, outcome: &Outcome) -> bool {
        if self.runs != Runs::WhereShort || !self.accuracy.is_default() {
            return false;
        }
        let effort = Effort::new(self.budget);
        let passes =
            Passes::new(chains, until, &[], &effort).ok().filter(|passes| !passes.is_stiff());
        let Some(cost) = passes.map(|passes| passes.cost()).filter(|&cost| cost > COSTLY) else {
            return false;
        };
        let simulator = Simulator::new(&chains.system, self.seed);
        let quota = Quota { runs: PILOT_RUNS, work: PILOT_WORK, budget: self.budget };
        Biographer::new(&simulator, until, &[]).portrait(quota).is_ok_and(|(_, spent, _)| {
            let runs = (KEPT_RUNS / outcome.lower.unwrap_or(0.0)).max(USUAL_RUNS[0]);
            let work = runs * spent.work as f64 / spent.runs as f64;
            runs <= USUAL_RUNS[1] && work < USUAL_WORK as f64 && COST_OF_WORK * work < PASSES * cost
        })
    }

    /// Grows `chains` until they hold the cells up to the time bound. Says why they could not, if so.
    fn rounds(
        &self,
        chains: &mut Chains,
        until: &Until,
        looks: &[f64],
        size: f64,
        budget: &Budget,
    ) -> Result<(Reply, Option<Stopped>), Failure> {
        let mut progress = Progress { size, limit: None };
        loop {
            let reply = self.attempt(chains, until, looks, &mut progress, budget)?;
            let (Reply::Short(occupancy, shortfalls), None) = (&reply, progress.limit) else {
                return Ok((reply, progress.limit));
            };
            let (shortfall, before) = (shortfalls.iter().sum(), chains.states());
            let mut demand = Demand::new(chains, shortfall);
            occupancy
                .iter()
                .zip(shortfalls)
                .for_each(|(own, &weight)| demand.add(chains, own, weight));
            let growth = Growth {
                share: AIM / shortfall,
                states: GROWTH * before + FIRST_STATES * chains.phases.len(),
                least: 0,
                horizon: until.times.end().time,
                decided: Expr::Bool(false),
            };
            let (_, limit) = explore::refine(chains, demand, &growth, budget, &|_| ())?;
            budget.tally.round();
            progress.limit = limit.or((chains.states() == before).then_some(Stopped::NoProgress));
        }
    }

    fn attempt(
        &self,
        chains: &Chains,
        until: &Until,
        looks: &[f64],
        progress: &mut Progress,
        budget: &Budget,
    ) -> Result<Reply, Failure> {
        let effort = Effort::new(budget);
        let mut passes = Passes::new(chains, until, looks, &effort)?;
        let asked = (!self.accuracy.is_default())
            .then(|| self.accuracy.target(progress.size) / progress.size);
        let needed = asked.unwrap_or(1.0).clamp(LOSS_IF_CHEAP[0], USUAL_LOSS);
        let is_cheap = passes.cost() < CHEAP && progress.limit.is_none();
        let kind = usize::from(!passes.is_exact());
        let loss = if is_cheap { LOSS_IF_CHEAP[kind].min(needed) } else { needed };
        let fineness = |size: f64, parts| Fineness {
            tail: (SHARE_OF_TAIL * loss * size).max(SMALLEST_TAIL),
            parts,
        };
        let mut forward = passes.forward(fineness(progress.size, 1))?;
        let is_seen = forward.probability > 0.0;
        let size = if is_seen { forward.probability } else { SHARE_OF_LOSS * forward.lost[0] };
        if !is_seen && forward.lost[0] < NEGLIGIBLE.min(progress.size) {
            return Ok(Reply::NoCell);
        }
        let was_too_large =
            std::mem::replace(&mut progress.size, size) > size / SHARE_OF_TAIL.sqrt();
        let shortfalls = |loss: f64, forward: &Forward| {
            let allowed = [(OPEN_LOSS * size).min(1.0), size, 1.0];
            [0, 1, 2].map(|fate| (forward.lost[fate] / (loss * allowed[fate])).min(f64::MAX.sqrt()))
        };
        let worst = |loss: f64| shortfalls(loss, &forward).into_iter().fold(0.0, f64::max);
        let is_short =
            if progress.limit.is_some() { worst(USUAL_LOSS) > HOPELESS } else { worst(loss) > 1.0 };
        let mut is_rough = worst(needed) > 1.0;
        if is_short || !is_seen {
            let shortfalls = shortfalls(loss, &forward);
            return Ok(Reply::Short(forward.occupancy, shortfalls));
        }
        if !passes.is_exact() {
            let mut has_settled = false;
            for parts in
                (1..).map(|halvings| 1 << halvings).take_while(|&parts| parts <= MOST_PARTS)
            {
                let coarse =
                    std::mem::replace(&mut forward, passes.forward(fineness(size, parts))?);
                has_settled = forward.is_close_to(&coarse, AGREEMENT);
                if has_settled {
                    break;
                }
            }
            is_rough |= !has_settled;
        } else if was_too_large {
            forward = passes.forward(fineness(size, 1))?;
        }
        let tolerance = (SHARE_OF_INTEGRAL * loss).max(FINEST_INTEGRAL[kind]);
        let (mut portrait, chances) = passes.backward(forward, tolerance)?;
        portrait.course.retain(|(time, _)| looks.is_empty() || looks.contains(time));
        let [chosen, usual] =
            [0, 1].map(|side| portrait.firings.values().map(|means| means[side]).sum::<f64>());
        let path = if chosen > MOST_FIRINGS as f64 {
            None
        } else if (1.0 + usual) / size < FIRINGS_FOR_PATH.min(passes.cost()) {
            let quota = Quota { runs: (PATIENCE / size) as u64, work: USUAL_WORK, budget };
            Biographer::new(&Simulator::new(&chains.system, self.seed), until, &[]).example(
                0,
                MOST_FIRINGS,
                quota,
            )
        } else {
            passes.path(&chances, self.seed).ok()
        };
        Ok(Reply::Portrait { portrait, path, is_rough })
    }

    /// Explains these of its `questions` from the runs that satisfy them.
    pub fn by_runs(
        &self,
        plan: &Plan,
        questions: &[usize],
        report: &mut Report,
    ) -> Result<(), Problem> {
        let (first, simulator) =
            (report.results.len() - plan.questions.len(), Simulator::new(&plan.system, self.seed));
        for (done, &index) in questions.iter().enumerate() {
            let question = &plan.questions[index];
            let Some(until) = until(question) else { continue };
            let even = |part: u32| {
                instant(until.times.end().time * f64::from(part) / f64::from(USUAL_TIMES))
            };
            let mut times = match question.times.is_empty() {
                true => (0..=USUAL_TIMES).map(even).collect(),
                false => thinned(question.times.clone()),
            };
            times.dedup();
            let budget = &self.budget.with_share_of_time(1.0 / (questions.len() - done) as f64);
            let quota = match self.runs {
                Runs::None => {
                    report.warn(format!("{} has no explanation: no chain holds its cells, and no runs are made; pass --simulate N", question.text));
                    continue;
                }
                Runs::Asked(runs) | Runs::Rare(Some(runs)) => {
                    Quota { runs, work: u64::MAX, budget }
                }
                _ => Quota {
                    runs: usual_runs(&report.results[first + index]),
                    work: USUAL_WORK,
                    budget,
                },
            };
            let biographer = Biographer::new(&simulator, until, &times);
            let (portrait, spent, [kept, first_kept]) = biographer.portrait(quota)?;
            report.stopped = report.stopped.or(spent.stopped.filter(|_| kept < FEW_RUNS));
            let (text, runs) = (&question.text, spent.runs);
            if kept == 0 {
                report.warn(format!("{text} has no explanation: no chain holds its cells, and none of {runs} simulated runs satisfies it"));
                continue;
            } else if kept < FEW_RUNS {
                report.warn(format!("the explanation of {text} is rough, as only {kept} of {runs} runs satisfy it; --simulate N makes more"));
            }
            let path = biographer.example(
                first_kept,
                MOST_FIRINGS,
                Quota { runs: 1, budget: &budget.with_grace(), ..quota },
            );
            record(&plan.system, (portrait, path), Some([runs, kept]), first + index, report);
        }
        Ok(())
    }
}

fn usual_runs(outcome: &Outcome) -> u64 {
    let estimate = outcome.simulation.as_ref().map(|seen| seen.estimate);
    let size = estimate.or(outcome.lower).unwrap_or(0.0);
    (KEPT_RUNS / size).clamp(USUAL_RUNS[0], USUAL_RUNS[1]) as u64
}

/// `runs` are all that were made and those that were kept, if it comes from any.
fn record(
    system: &System,
    (portrait, path): (Portrait, Option<Vec<Leap>>),
    runs: Option<[u64; 2]>,
    result: usize,
    report: &mut Report,
) {
    let entry = |(id, [mean, usually]): (String, [f64; 2])| Firings { id, mean, usually };
    let mut firings = Vec::from_iter(portrait.firings.into_iter().map(entry));
    firings.sort_by(|a, b| (b.mean - b.usually).abs().total_cmp(&(a.mean - a.usually).abs()));
    let counts = Vec::from_iter(
        system.variables.iter().enumerate().filter(|(_, variable)| variable.is_count),
    );
    let course = thinned(portrait.course);
    let course = course.iter().flat_map(|(time, [mean, usually])| {
        counts.iter().map(|&(slot, variable)| MeanCount {
            time: *time,
            id: variable.id.clone(),
            mean: mean[slot],
            usually: usually[slot],
        })
    });
    if path.is_none() {
        let text = &report.results[result].property;
        report
            .warn(format!("the explanation of {text} has no path, as a cell takes too many steps"));
    }
    let leaps = path.unwrap_or_default();
    let firing = |leap: &Leap| Some(Firing { time: leap.time, reaction: leap.reaction.clone()? });
    let trace = |&(slot, variable): &(usize, &Variable)| {
        let mut steps = Vec::from_iter(leaps.iter().map(|leap| [leap.time, leap.state[slot]]));
        steps.dedup_by_key(|step| step[1]);
        (variable.id.clone(), steps)
    };
    report.results[result].explanation = Some(Explanation {
        runs: runs.map(|runs| runs[0]),
        kept: runs.map(|runs| runs[1]),
        firings,
        course: course.collect(),
        path: leaps.iter().filter_map(firing).collect(),
        counts: counts.iter().filter(|_| !leaps.is_empty()).map(trace).collect(),
    });
}
