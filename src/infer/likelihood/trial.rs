//! One experiment at one set of values.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};

use super::counting::{Counting, row_of};
use super::data::{Detection, Experiment, Group, check_ids};
use super::impossible::is_impossible;
use crate::base::budget::{Budget, Stopped};
use crate::base::problem::{Error, Problem};
use crate::base::text::number;
use crate::chain::{Chain, Chains};
use crate::infer::sensitivity::derivatives;
use crate::network::Phase;
use crate::plan::model::Model;
use crate::plan::{Parameter, Plan, Planning, prepare, with_values};
use crate::refine::accuracy::Accuracy;
use crate::refine::rounds::{RoundSettings, Rounds};
use crate::report::{Distribution, DistributionRow, Point};
use crate::sbml::{Kind, Symbol};
use crate::solve::Effort;
use crate::solve::sensitivity::{Failure, Subject, respond};

/// States are forgotten if most rows have less than this share of the mass that may be lost.
const NEEDLESS: f64 = 1e-12;
/// The gradient may leave out this many times more than a sensitivity, as its cells count alike.
const COARSER: f64 = 1e4;

/// What one evaluation is asked for.
pub struct Call<'a> {
    pub model: &'a Model,
    pub planning: &'a Planning,
    pub set: Point,
    /// The parameters whose derivatives are wanted.
    pub gradient: &'a [String],
    pub settings: RoundSettings,
    pub budget: &'a Budget,
}

pub struct Trial<'a> {
    call: &'a Call<'a>,
    experiment: &'a Experiment,
    planning: Planning,
    plan: Plan,
    parameters: Vec<Parameter>,
    /// By column, and its chance now.
    detection: Vec<(&'a Detection, f64)>,
    chains: Option<Arc<Chains>>,
    /// In the order of the experiment's groups, as are the bounds on the chance of a cell of each.
    seen: Vec<Distribution>,
    chances: Vec<Vec<[f64; 2]>>,
    pub notes: Vec<String>,
    /// Why the bounds are not proven, if they are not.
    pub doubt: Option<&'static str>,
}

impl<'a> Trial<'a> {
    pub fn new(
        call: &'a Call,
        experiment: &'a Experiment,
        (ids, detection): (&[String], &'a [Detection]),
        chains: Option<Arc<Chains>>,
    ) -> Result<Self, Error> {
        let is_named =
            |name: &&String| call.set.contains_key(*name) || call.gradient.contains(name);
        if let Some(name) = experiment.condition.keys().find(is_named) {
            let cause = format!("a column of the data sets `{name}` for each cell");
            return Err(Problem::new(cause, "neither set nor fit it").into());
        }
        let mut all = call.set.clone();
        all.extend(experiment.condition.clone());
        let document = &call.model.document;
        let is_of_model = |name: &String| {
            document.symbols.contains_key(name)
                || !detection.contains(&Detection::Parameter(name.clone()))
        };
        let set = Point::from_iter(all.clone().into_iter().filter(|(name, _)| is_of_model(name)));
        let named = |columns: &Vec<usize>| columns.iter().map(|&at| ids[at].clone()).collect();
        let patterns = Vec::from_iter(experiment.patterns.iter().map(named));
        let mut planning = call.planning.for_distributions(&patterns, &experiment.times);
        let wanted = Vec::from_iter(call.gradient.iter().filter(|name| is_of_model(name)).cloned());
        planning.lumping.differentiates = !wanted.is_empty();
        planning.sensitivity = (!wanted.is_empty()).then_some(wanted);
        let prepared = prepare(call.model, &planning, &set, Some(call.budget));
        check_ids(ids, &prepared.description, document)?;
        let plan = prepared.plan?;
        let chance = |(detection, id): (&'a Detection, &String)| {
            let chance = match detection {
                Detection::Chance(chance) => *chance,
                Detection::Parameter(name) => {
                    let value = all.get(name).or(prepared.description.values.get(name));
                    let value = value.filter(|_| is_constant(call.model, name));
                    let cause = || format!("the detection `{name}` is no constant of the model");
                    *value
                        .ok_or_else(|| Problem::new(cause(), "set a new name, or give a number"))?
                }
            };
            let cause = match detection {
                Detection::Parameter(name) => {
                    format!("the detection `{name}` is {}", number(chance))
                }
                Detection::Chance(_) => format!("the detection of `{id}` is {}", number(chance)),
            };
            let is_valid = chance > 0.0 && chance <= 1.0;
            is_valid
                .then_some((detection, chance))
                .ok_or_else(|| Problem::new(cause, "give a chance above 0, up to 1"))
        };
        Ok(Self {
            call,
            experiment,
            planning,
            plan,
            parameters: prepared.parameters,
            detection: detection.iter().zip(ids).map(chance).collect::<Result<_, _>>()?,
            chains,
            seen: Vec::new(),
            chances: experiment.groups.iter().map(|own| vec![[0.0, 1.0]; own.len()]).collect(),
            notes: prepared.notes,
            doubt: None,
        })
    }

    /// The columns of the distribution at this place.
    fn columns(&self, place: usize) -> &'a [usize] {
        &self.experiment.patterns[place % self.experiment.patterns.len()]
    }

    fn detected(&self, place: usize) -> Vec<f64> {
        self.columns(place).iter().map(|&column| self.detection[column].1).collect()
    }

    /// Finds the distributions, short of about `lost`, and from them the chance of each cell.
    pub fn observe(&mut self, lost: f64, budget: &Budget) -> Result<Option<Stopped>, Problem> {
        let settings = RoundSettings {
            needs_one_chain: !self.call.gradient.is_empty(),
            earlier: self.chains.take(),
            ..self.call.settings.for_accuracy(Accuracy::new(Some(lost), None))
        };
        let rounds = match Rounds::run(&self.plan, &settings, budget) {
            // A law need not be valid in a state that other values have reached.
            Err(_) if settings.earlier.is_some() => {
                Rounds::run(&self.plan, &RoundSettings { earlier: None, ..settings }, budget)?
            }
            rounds => rounds?,
        };
        let Rounds { observation, steady, chains, stopped, doubt, is_chain_unused, .. } = rounds;
        let numerical =
            self.plan.system.is_estimate.then_some("a rate rule was integrated numerically");
        // What an estimate has said binds nothing later.
        if std::mem::replace(&mut self.doubt, doubt.or(numerical)).is_some() {
            self.chances.iter_mut().for_each(|own| own.fill([0.0, 1.0]));
        }
        self.chains = (!is_chain_unused).then(|| Arc::new(chains));
        self.seen = observation.or(steady).map(|seen| seen.distributions).unwrap_or_default();
        for (place, (seen, groups)) in self.seen.iter().zip(&self.experiment.groups).enumerate() {
            let detection = self.detected(place);
            let counting = Counting::new(seen, groups, &detection)?;
            for (group, [lower, upper]) in groups.iter().zip(&mut self.chances[place]) {
                let [low, high] = counting.bounds(group);
                *upper = upper.min(high);
                *lower = lower.max(low).min(*upper);
            }
        }
        Ok(stopped)
    }

    pub fn chances(&self) -> impl Iterator<Item = (&Group, [f64; 2])> {
        self.experiment.groups.iter().flatten().zip(self.chances.iter().flatten().copied())
    }

    /// The factor by which lost mass widens its part of the result.
    pub fn weight(&self) -> f64 {
        let detected: f64 = self.detection.iter().map(|(_, chance)| chance).product();
        self.chances().map(|(group, [lower, _])| group.cells / lower).sum::<f64>() / detected
    }

    /// About the part of the window that comes from relative errors.
    pub fn rounding(&self) -> f64 {
        let cells = |groups: &Vec<Group>| groups.iter().map(|group| group.cells).sum::<f64>();
        self.seen
            .iter()
            .zip(&self.experiment.groups)
            .map(|(s, own)| s.row_error[0] * cells(own))
            .sum()
    }

    /// The first that no kept state explains.
    pub fn unseen_cell(&self) -> Option<usize> {
        self.chances().filter(|(_, [lower, _])| *lower == 0.0).map(|(group, _)| group.first).min()
    }

    /// One that is proven to have the chance 0, which it gets.
    pub fn impossible_cell(&mut self) -> Option<usize> {
        for (place, groups) in self.experiment.groups.iter().enumerate() {
            let observed = &self.plan.distributions[place % self.experiment.patterns.len()];
            let detection = self.detected(place);
            for (group, chance) in
                groups.iter().zip(&mut self.chances[place]).filter(|(_, p)| p[0] == 0.0)
            {
                let columns = observed.iter().zip(&group.counts).zip(&detection);
                let exact = columns.filter(|&((_, &count), &chance)| chance == 1.0 || count < 0.0);
                let exact = Vec::from_iter(exact.map(|(((_, expr), &count), _)| (expr, count)));
                if chance[1] == 0.0 && self.doubt.is_none()
                    || is_impossible(&self.plan.system, &exact)
                {
                    *chance = [0.0; 2];
                    return Some(group.first);
                }
            }
        }
        None
    }

    /// By row of one distribution, the derivative of the result in its probability. Those in the
    /// detections are added to `gradient`.
    fn worth(
        &self,
        place: usize,
        gradient: &mut IndexMap<String, f64>,
    ) -> Result<Vec<f64>, Problem> {
        let (seen, groups) = (&self.seen[place], &self.experiment.groups[place]);
        let (detection, mut worth) = (self.detected(place), vec![0.0; seen.rows.len()]);
        let (counting, mut slopes) =
            (Counting::new(seen, groups, &detection)?, vec![0.0; detection.len()]);
        for (group, [lower, _]) in groups.iter().zip(&self.chances[place]) {
            counting.for_each(group, |row, chance| {
                let (own, DistributionRow { counts: amounts, p, .. }) =
                    (group.cells * chance / lower, &seen.rows[row]);
                worth[row] += own;
                for (column, slope) in slopes.iter_mut().enumerate() {
                    let (count, chance) = (group.counts[column], detection[column]);
                    let missed =
                        if chance < 1.0 { (amounts[column] - count) / (1.0 - chance) } else { 0.0 };
                    *slope += own * p * (count / chance - missed);
                }
            });
        }
        for (&column, slope) in self.columns(place).iter().zip(slopes) {
            let (Detection::Parameter(name), chance) = self.detection[column] else { continue };
            if self.call.gradient.contains(name) {
                if chance == 1.0 {
                    let cause = format!("the detection `{name}` gets no derivative at 1");
                    return Err(Problem::new(cause, "give it a value a little below"));
                }
                *gradient.entry(name.clone()).or_default() += slope;
            }
        }
        Ok(worth)
    }

    pub fn add_gradient(
        &self,
        gradient: &mut IndexMap<String, f64>,
        warnings: &mut IndexSet<String>,
    ) -> Result<(), Failure> {
        let Call { model, budget, .. } = *self.call;
        let chains = self.chains.as_ref().filter(|_| self.seen.len() == self.chances.len());
        let chains = chains.ok_or(budget.expired().unwrap_or(Stopped::NoProgress))?;
        let worth = (0..self.seen.len()).map(|place| self.worth(place, gradient));
        let (worth, patterns) = (worth.collect::<Result<Vec<_>, _>>()?, &self.plan.distributions);
        if self.parameters.is_empty() {
            return Ok(());
        }
        let stakes = |time: usize, chain: &Chain, phase: &Phase| {
            let (mut stakes, mut counts) = (vec![0.0; chain.len()], Vec::new());
            for (observed, place) in patterns.iter().zip(time * patterns.len()..) {
                let columns =
                    Vec::from_iter(observed.iter().map(|(_, own)| chain.evaluate(own, phase)));
                for (state, stake) in stakes.iter_mut().enumerate() {
                    counts.clear();
                    counts.extend(columns.iter().map(|column| column[state]));
                    *stake +=
                        row_of(&self.seen[place], &counts).map_or(0.0, |row| worth[place][row]);
                }
            }
            stakes
        };
        let size =
            COARSER * self.chances().map(|(group, _)| group.cells).sum::<f64>() / self.weight();
        let subject = Subject::Snapshots(&self.experiment.times, &stakes);
        let response = respond(chains, subject, size, &Effort::new(budget))?;
        if response.is_rough {
            warnings.insert(
                "the gradient is rough, as shorter time steps would still change it".into(),
            );
        }
        let nudged = |values| with_values(model, &self.planning, &self.plan.set, values, budget);
        let found =
            derivatives((&self.plan, &nudged), &self.parameters, &[(None, &response)], budget)?;
        for (Parameter { id, .. }, found) in self.parameters.iter().zip(found) {
            let derivative = found[0].map_err(|obstacle| {
                let cause = format!("the likelihood gets no derivative in `{id}`: it {obstacle}");
                Problem::new(cause, "keep it fixed")
            })?;
            *gradient.entry(id.clone()).or_default() += derivative.unwrap_or(0.0);
        }
        Ok(())
    }

    /// Its chains, unless they are far larger than a loss of `lost` needs.
    pub fn worth_keeping(self, lost: f64) -> Option<Arc<Chains>> {
        let fits = |seen: &Distribution| {
            let needless = seen.rows.iter().filter(|row| row.p < NEEDLESS * lost).count();
            // A steady state cuts its own chain down.
            2 * needless <= seen.rows.len() || seen.time.is_infinite()
        };
        self.chains.filter(|_| self.seen.iter().any(fits))
    }
}

/// Whether nothing in the model changes the value of `name`.
fn is_constant(model: &Model, name: &str) -> bool {
    let document = &model.document;
    let by_events = document.events.iter().flat_map(|event| &event.assignments);
    let is_parameter = |symbol: &Symbol| matches!(symbol.kind, Kind::Parameter);
    document.symbols.get(name).is_none_or(is_parameter)
        && by_events
            .chain(&document.rate_rules)
            .chain(&document.rules)
            .all(|own| own.variable != name)
}
