//! The questions of one point, resolved against the model and sliced.

mod fast;
pub mod lumping;
pub mod model;
mod parameters;
mod patterns;
mod questions;
pub mod reading;
pub mod restate;
mod settings;
mod settling;
mod slices;

use std::sync::Arc;

pub use fast::{CHANCE, Unfolding};
pub use parameters::Parameter;
pub use questions::{Observable, Question};
pub use settings::Planning;
pub use settling::{BEFORE, parted};

use crate::base::budget::Budget;
use crate::base::limits;
use crate::base::problem::{Error, Problem};
use crate::base::text::listed;
use crate::base::time::instant;
use crate::export::Format;
use crate::expr::Expr;
use crate::network::{Description, Names, Network, System, require_stepwise};
use crate::property::Measure;
use crate::report::Point;
use crate::sbml::Document;
use model::Model;
use restate::Restated;

/// A multiple of the step that is within this share of the end is the end, but for rounding.
const SAME_TIME: f64 = 1e-12;

/// All expressions are over the slots of `system`.
pub struct Plan {
    /// The values that were set, as the user named them.
    pub set: Point,
    pub system: Arc<System>,
    pub questions: Vec<Question>,
    pub moments: Vec<Observable>,
    pub distributions: Vec<Vec<Observable>>,
    pub rewards: Vec<Observable>,
    /// The times at which the whole distribution matters; empty if it does not.
    pub times: Vec<f64>,
    /// Whether the moments and distributions are also wanted in the steady state.
    pub steady: bool,
    /// Whether the last distribution is to be the start of another system, and if so of means there.
    pub hands_over: Option<bool>,
    /// The questions that read fewer species than all do together, grouped by those species.
    pub slices: Vec<Slice>,
    pub restated: Restated,
    /// What takes the moments and distributions to those of the fast species that were asked for.
    pub unfolding: Unfolding,
}

impl Plan {
    /// For one of its questions alone, on the part of the model that it depends on.
    pub fn for_question(mut self, index: usize) -> Self {
        let within = |slice: &Slice| slice.questions.iter().position(|&at| at == index);
        let own = std::mem::take(&mut self.slices)
            .into_iter()
            .find_map(|slice| Some((within(&slice)?, slice.plan)));
        let (index, mut plan) = own.unwrap_or((index, self));
        plan.questions = vec![plan.questions.swap_remove(index)];
        plan
    }

    /// With nothing asked.
    pub fn blank(system: Arc<System>) -> Self {
        let (set, questions, moments, distributions, rewards) = Default::default();
        let (times, steady, hands_over, slices, restated) = Default::default();
        Self {
            set,
            system,
            questions,
            moments,
            distributions,
            rewards,
            times,
            steady,
            hands_over,
            slices,
            restated,
            unfolding: Unfolding::default(),
        }
    }

    /// What this asks, of a `system` with the same slots.
    pub fn on(&self, system: Arc<System>) -> Self {
        Self {
            set: self.set.clone(),
            questions: self.questions.clone(),
            moments: self.moments.clone(),
            distributions: self.distributions.clone(),
            rewards: self.rewards.clone(),
            times: self.times.clone(),
            steady: self.steady,
            hands_over: self.hands_over,
            ..Self::blank(system)
        }
    }
}

/// Some questions on the part of the model that they alone depend on.
pub struct Slice {
    /// Their indices in the whole plan.
    pub questions: Vec<usize>,
    pub plan: Plan,
}

/// The description is filled as far as possible even where there is no plan.
pub struct Prepared {
    pub description: Description,
    pub notes: Vec<String>,
    pub plan: Result<Plan, Error>,
    /// Those of `--sensitivity`.
    pub parameters: Vec<Parameter>,
}

struct Planner<'a> {
    network: Network,
    document: &'a Document,
    settings: &'a Planning,
    problems: Vec<Problem>,
    only_describe: bool,
}

/// With no budget, the model is only described.
pub fn prepare(
    model: &Model,
    settings: &Planning,
    set: &Point,
    budget: Option<&Budget>,
) -> Prepared {
    let [now, before] = settling::parted(set);
    let (point, mut problems) = by_id(model, &now);
    let mut network = reading::network(model, &settings.reading, &point);
    network
        .notes
        .extend([&now, &before].iter().flat_map(|set| patterns::notes(&model.document, set)));
    if settings.properties.is_empty() {
        let note = reading::first_to_fail(&network, settings.time);
        network.notes.extend(note);
    }
    problems.append(&mut network.problems);
    network.budget = budget.map(Budget::with_grace).unwrap_or_default();
    if problems.is_empty() {
        problems = settling::settle(&mut network, (model, settings), [&point, &before]);
    }
    let only_describe = budget.is_none();
    let mut planner =
        Planner { network, document: &model.document, settings, problems, only_describe };
    let (plan, network) = (planner.plan(set), planner.network);
    let asked = settings.sensitivity.as_ref().filter(|_| plan.is_ok() && !only_describe);
    let (plan, parameters) =
        match asked.map(|ids| parameters::parameters(&model.document, &network, ids, &point)) {
            Some(Err(error)) => (Err(error), Vec::new()),
            found => (plan, found.and_then(Result::ok).unwrap_or_default()),
        };
    Prepared { description: network.description, notes: network.notes, plan, parameters }
}

/// `set` with its names in backticks and its patterns replaced by the ids that they stand for.
fn by_id(model: &Model, set: &Point) -> (Point, Vec<Problem>) {
    let (named, mut problems) = Names::by_id(&model.document, set);
    (patterns::expanded(&model.document, named, &mut problems), problems)
}

/// The plan at `set` with some more values changed, if the model can be read there.
pub fn with_values(
    model: &Model,
    settings: &Planning,
    set: &Point,
    values: Point,
    budget: &Budget,
) -> Option<Plan> {
    let [now, before] = settling::parted(set);
    let mut set = by_id(model, &now).0;
    set.extend(before.into_iter().map(|(name, value)| (format!("{BEFORE}{name}"), value)));
    set.extend(values);
    // No distribution is differentiated, so its list of times would only cost work.
    let settings = Planning { times: Vec::new(), sensitivity: None, ..settings.clone() };
    prepare(model, &settings, &set, Some(budget)).plan.ok()
}

/// For a run that ended short, a note on what `--fast` would take away, if that would serve.
pub fn offer_of_fast(model: &Model, settings: &Planning, set: &Point) -> Option<String> {
    let mut settings =
        Planning { sensitivity: None, files: Default::default(), ..settings.clone() };
    settings.reading.fast.replace(Vec::new()).is_none().then_some(())?;
    let Prepared { description, plan, .. } = prepare(model, &settings, set, None);
    let fast = description.fast.filter(|_| plan.is_ok())?;
    let is_tracked = |id: &String| description.species.iter().any(|s| s.id == *id && s.tracked);
    fast.totals.iter().flat_map(|total| &total.members).any(is_tracked).then_some(())?;
    Some(format!(
        "{} are {}, which makes the work slow; --fast takes them to be in equilibrium, and gives estimates",
        listed(&fast.reactions, 4),
        fast::how_fast(&fast)?
    ))
}

/// 0, `step`, 2 `step` and so on, and `end`.
fn grid(step: f64, end: f64) -> Result<Vec<f64>, Problem> {
    if end / step >= limits::COURSE_POINTS as f64 {
        let cause =
            format!("the course has more than the limit of {} times", limits::COURSE_POINTS);
        return Err(Problem::new(cause, "take a larger --step"));
    }
    // Rounding gives 0.3 for three steps of 0.1.
    let multiples =
        (0..).map(|count| format!("{:.14e}", f64::from(count) * step).parse().unwrap_or(end));
    Ok(multiples
        .take_while(|&time| time < end * (1.0 - SAME_TIME))
        .chain([end])
        .map(instant)
        .collect())
}

impl<'a> Planner<'a> {
    fn checked<T>(&mut self, result: Result<T, Problem>) -> Option<T> {
        result.map_err(|problem| self.problems.push(problem)).ok()
    }

    fn plan(&mut self, set: &Point) -> Result<Plan, Error> {
        let settings = self.settings;
        if settings.no_constraints {
            self.network.constraints.clear();
        }
        let asked = self.asked();
        let mut questions = questions::gather(&mut self.network, &asked, &mut self.problems);
        questions.iter_mut().for_each(|question| question.times = self.course(question));
        let mut moments = self.moments();
        let mut distributions: Vec<Vec<Observable>> = settings
            .distributions
            .iter()
            .map(|ids| self.observables(ids, "--distribution"))
            .collect();
        let mut kept = self.observables(&settings.keep, "--keep");
        let times = self.times(&questions);
        if self.problems.is_empty() && self.network.events.is_empty() && !self.only_describe {
            self.problems.extend(self.network.initial_faults());
        }
        Error::check(std::mem::take(&mut self.problems))?;
        let unfolding =
            self.reduce_fast(&mut questions, &mut moments, &mut distributions, &mut kept)?;

        let observed = moments.iter().chain(distributions.iter().flatten()).map(|(_, expr)| expr);
        let always = slices::Always {
            exprs: kept.iter().map(|(_, expr)| expr).collect(),
            everything: settings.keep_all,
        };
        let steady = settings.steady && settings.observes();
        let end = steady.then_some(f64::INFINITY).or(times.last().copied());
        let needs = always.with(questions.iter(), observed.collect(), end);
        let system = match self.only_describe && needs.horizon.is_infinite() {
            true => self.network.outline(&needs)?,
            false => self.network.slice(&needs)?,
        };
        self.describe(&system);
        fast::require_steady(&system, &needs.exprs)?;
        for (id, expr) in moments.iter().chain(distributions.iter().flatten()) {
            require_stepwise(&system.relocate(expr)).map_err(|p| p.within(&format!("`{id}`")))?;
        }
        Error::check(questions.iter().filter_map(|q| q.fault_with_time(&system)).collect())?;
        let network = &mut self.network;
        let system =
            lumping::lumped(network, system, &needs, settings.lumping, self.only_describe)?;
        let time = times.last().copied();
        let asked =
            restate::Asked { needs: &needs, questions: &questions, moments: &moments, time };
        let (system, restated) = restate::restate(network, system, &asked, &settings.files)?;
        let is_shared = questions.len() + usize::from(end.is_some()) > 1 && !self.only_describe;
        let groups =
            if is_shared { always.groups(&self.network, &questions, &system) } else { Vec::new() };
        let slices = groups.into_iter().map(|(own, indices)| Slice {
            plan: Plan {
                set: set.clone(),
                questions: indices.iter().map(|&at| questions[at].on(&own)).collect(),
                ..Plan::blank(Arc::new(own))
            },
            questions: indices,
        });
        let slices = slices.collect();

        let questions = questions.iter().map(|question| question.on(&system)).collect();
        let relocate = |all: Vec<Observable>| -> Vec<Observable> {
            all.into_iter().map(|(id, expr)| (id, system.relocate(&expr))).collect()
        };
        let (moments, distributions) =
            (relocate(moments), distributions.into_iter().map(relocate).collect());
        let mut rewards = moments.clone();
        if settings.files.formats.contains(&Format::Srew) {
            let all = system
                .variables
                .iter()
                .enumerate()
                .map(|(slot, v)| (v.id.clone(), Expr::Slot(slot)));
            rewards.extend(all.filter(|(id, _)| moments.iter().all(|(known, _)| known != id)));
        }
        let moments = unfolding.with_variances(moments, |expr| system.relocate(expr));
        Ok(Plan {
            set: set.clone(),
            system: Arc::new(system),
            questions,
            moments,
            distributions,
            rewards,
            times: if settings.times.is_empty() { times } else { settings.times.clone() },
            steady,
            hands_over: None,
            slices,
            restated,
            unfolding,
        })
    }

    /// Takes fast binding to be in equilibrium, in the network and in all that is asked of it.
    fn reduce_fast(
        &mut self,
        questions: &mut [Question],
        moments: &mut [Observable],
        distributions: &mut [Vec<Observable>],
        kept: &mut [Observable],
    ) -> Result<Unfolding, Error> {
        let asked = self.settings.reading.fast.as_deref();
        let Some(averaging) = fast::equilibrate(&mut self.network, self.document, asked)? else {
            return Ok(Unfolding::default());
        };
        for question in questions {
            *question = fast::reduced(question, &averaging)?;
        }
        kept.iter_mut().for_each(|(_, value)| *value = averaging.mean(value));
        let unfolding = Unfolding::new(&averaging, moments, distributions);
        if let Some(ids) = unfolding.mixed_ids().filter(|_| !self.settings.unfolds) {
            let cause = format!("the counts of {} are changed by fast reactions", listed(ids, 5));
            let way_out =
                "observe totals of free and bound molecules, or take that binding as slow";
            return Err(Problem::new(cause, way_out).into());
        }
        Ok(unfolding)
    }

    fn asked(&self) -> questions::Asked<'a> {
        questions::Asked {
            properties: &self.settings.properties,
            time: self.settings.time,
            has_other_work: self.only_describe || self.settings.needs_no_question,
        }
    }

    fn course(&mut self, question: &Question) -> Vec<f64> {
        let Some(step) = self.settings.step else { return Vec::new() };
        let measure = &question.query.measure;
        let end = measure
            .time_bound()
            .or(self.settings.time.filter(|_| matches!(measure, Measure::Until(_))));
        if end.is_none() {
            let lack =
                if measure.horizon().is_finite() { "several time bounds" } else { "no time bound" };
            self.network.notes.push(format!("{} has {lack}, so it has no course", question.text));
        }
        end.and_then(|end| self.checked(grid(step, end))).unwrap_or_default()
    }

    fn observables(&mut self, ids: &[String], flag: &str) -> Vec<Observable> {
        let mut found = indexmap::IndexMap::new();
        for text in ids {
            let names = &self.network.names;
            let observable =
                names.id(text).and_then(|id| Ok((id.to_owned(), names.observable(id)?)));
            found.extend(self.checked(observable.map_err(|problem| problem.within(flag))));
        }
        found.into_iter().collect()
    }

    fn moments(&mut self) -> Vec<Observable> {
        match self.settings.moments.as_deref() {
            Some([]) if self.problems.is_empty() => {
                let Network { description, names, notes, .. } = &mut self.network;
                let species = description
                    .species
                    .iter()
                    .filter(|species| species.initial.is_some() || species.drawn);
                let (ids, smooth): (Vec<String>, Vec<String>) = species
                    .map(|species| species.id.clone())
                    .partition(|id| names.observable(id).is_ok() || names.resolve(id).is_err());
                if !smooth.is_empty() {
                    notes.push(format!(
                        "--moments leaves out {}, which a rule makes vary continuously with time",
                        listed(smooth, 5)
                    ));
                }
                self.observables(&ids, "--moments")
            }
            ids => self.observables(ids.unwrap_or_default(), "--moments"),
        }
    }

    fn times(&mut self, questions: &[Question]) -> Vec<f64> {
        let settings = self.settings;
        if settings.steady && !(settings.observes() && settings.step.is_none()) {
            self.problems.push(Problem::new(
                "--time steady is for moments and distributions, and has no course",
                "pass --moments or --distribution and no --step; for a property, write S=? [ … ]",
            ));
        }
        if settings.steady && settings.time.is_none() {
            return Vec::new();
        }
        if !settings.observes() {
            let is_unbounded = |question: &Question| question.query.measure.horizon().is_infinite();
            if settings.time.is_some()
                && settings.step.is_none()
                && questions.iter().any(is_unbounded)
            {
                self.network.notes.push(
                    "--time does not bound a property; write the bound into it, as in F<=100"
                        .into(),
                );
            }
            return settings.time.filter(|_| questions.is_empty()).into_iter().collect();
        }
        let ends = questions.iter().filter_map(|question| question.query.measure.time_bound());
        let untimed = || Problem::new("moments and distributions need a time", "pass --time T");
        let end = settings.time.or(ends.reduce(f64::max)).ok_or_else(untimed);
        let times = end
            .and_then(|end| settings.step.map_or(Ok(vec![instant(end)]), |step| grid(step, end)));
        self.checked(times).unwrap_or_default()
    }

    fn describe(&mut self, system: &System) {
        let mut tracked: std::collections::HashSet<String> =
            system.variables.iter().map(|v| v.id.clone()).collect();
        for total in self.network.description.fast.iter().flat_map(|fast| &fast.totals) {
            if tracked.contains(&total.id) {
                tracked.extend(total.members.iter().cloned());
            }
        }
        self.network.description.sliced_away = self.network.sliced_away(system);
        for species in &mut self.network.description.species {
            species.tracked = tracked.contains(&*species.id);
        }
    }
}
