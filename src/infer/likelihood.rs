//! The likelihood of snapshots of single cells, with bounds.

use indexmap::{IndexMap, IndexSet};

use super::impossible::is_impossible;
use crate::base::budget::{Budget, Stopped};
use crate::base::problem::{Problem, suggestion};
use crate::base::text::number;
use crate::network::Description;
use crate::plan::Plan;
use crate::refine::accuracy::Accuracy;
use crate::refine::advice::advice;
use crate::refine::rounds::{RoundSettings, Rounds};
use crate::report::{Distribution, Kind};

/// Narrow enough that an optimiser's differences see no noise.
const DEFAULT_WINDOW: f64 = 1e-6;
/// The first pass is made for cells of about this chance, as in a few thousand cells of one gene.
const USUAL_CHANCE: f64 = 1e-4;
/// The share of the window that a further pass aims at.
const AIM: f64 = 0.2;
/// The solver follows no less mass than this.
const LEAST_LOST: f64 = 1e-200;
/// Each term is rounded in its logarithm and its product, and the total as it is moved outward.
const ROUNDINGS_OF_TERM: usize = 4;

/// One cell, seen once.
#[derive(Clone, Debug, PartialEq)]
pub struct Cell {
    /// When it was seen.
    pub time: f64,
    /// For each id its count, or `None` if that was not measured in this cell.
    pub counts: Vec<Option<f64>>,
}

/// Bounds on the natural logarithm of the probability of some cells.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct LogLikelihood {
    /// Minus infinity if some cell was not found in the chain.
    #[serde(serialize_with = "crate::simulate::any_bound")]
    pub lower: f64,
    /// Minus infinity only if some cell is proven to be impossible.
    #[serde(serialize_with = "crate::simulate::any_bound")]
    pub upper: f64,
    /// Whether they are proven. They are, unless a rate rule was integrated numerically.
    pub kind: Kind,
    /// Why the bounds are further apart than was asked for, if they are.
    pub stopped: Option<Stopped>,
    /// What the user should know.
    pub warnings: Vec<String>,
}

/// The cells that showed the same.
struct Group {
    /// The number of the first of them, from 1.
    first: usize,
    cells: f64,
    time: f64,
    /// Which of the distributions has its ids.
    pattern: usize,
    counts: Vec<f64>,
    /// Bounds on the chance of one of them.
    chance: [f64; 2],
}

/// Cells that have been checked, and grouped by what they showed.
pub struct Data {
    /// The distinct lists of ids that cells were measured in. Each needs a distribution,
    pub patterns: Vec<Vec<String>>,
    /// at each of these times, which ascend.
    pub times: Vec<f64>,
    groups: Vec<Group>,
    cells: usize,
}

impl Data {
    pub fn new(ids: &[String], cells: &[Cell]) -> Result<Self, Problem> {
        check_cells(ids, cells)?;
        let (patterns, groups) = grouped(ids, cells);
        let mut times = Vec::from_iter(groups.iter().map(|group| group.time));
        times.sort_by(f64::total_cmp);
        times.dedup();
        Ok(Self { patterns, times, groups, cells: cells.len() })
    }

    /// Lets the distributions of `plan` lose less and less, until the total is narrow enough.
    pub fn log_likelihood(
        self,
        plan: &Plan,
        settings: &RoundSettings,
        budget: &Budget,
    ) -> Result<LogLikelihood, Problem> {
        let (mut groups, window) =
            (self.groups, settings.accuracy.window().unwrap_or(DEFAULT_WINDOW));
        let mut lost = window * USUAL_CHANCE / self.cells as f64;
        let (stopped, warning) = loop {
            let settings = settings.for_accuracy(Accuracy::new(Some(lost), None));
            let Rounds { observation, stopped, .. } = Rounds::run(plan, &settings, budget)?;
            let seen = observation.map(|seen| seen.distributions).unwrap_or_default();
            for group in &mut groups {
                let time = plan.times.partition_point(|&time| time < group.time);
                let own = seen.get(time * plan.distributions.len() + group.pattern);
                own.into_iter().for_each(|own| group.learn(own));
            }
            let mut unseen = groups.iter_mut().filter(|group| group.chance[0] == 0.0).peekable();
            let first_unseen = unseen.peek().map(|group| group.first);
            if let Some(group) = unseen.find(|g| g.chance[1] == 0.0 || g.is_impossible(plan)) {
                group.chance = [0.0; 2];
                break (
                    None,
                    Some(format!("cell {} of the data cannot occur in this model", group.first)),
                );
            }
            let [lower, upper] = total(&groups);
            if upper - lower <= window {
                break (None, None);
            }
            if let Some(why) = stopped.or((lost <= LEAST_LOST).then_some(Stopped::NoProgress)) {
                let unfound = |cell| {
                    format!(
                        "cell {cell} of the data is so unlikely that it was not found, so the lower bound is minus infinity"
                    )
                };
                break (Some(why), Some(first_unseen.map_or_else(|| advice(why, false), unfound)));
            }
            let weight: f64 = groups.iter().map(|group| group.cells / group.chance[0]).sum();
            // A cell that was not found, or only just, says little of how rare it is.
            lost = (AIM * window / weight).clamp(lost * lost, AIM * lost).max(LEAST_LOST);
        };
        let [lower, upper] = total(&groups);
        let kind = if plan.system.is_estimate { Kind::Estimate } else { Kind::Bounds };
        Ok(LogLikelihood { lower, upper, kind, stopped, warnings: Vec::from_iter(warning) })
    }
}

fn check_cells(ids: &[String], cells: &[Cell]) -> Result<(), Problem> {
    if cells.iter().all(|cell| cell.counts.iter().all(Option::is_none)) {
        return Err(Problem::new(
            "the data have no count",
            "give a column of counts, named after its species, and a row for each cell",
        ));
    }
    if let Some((_, id)) = ids.iter().enumerate().find(|(at, id)| ids[..*at].contains(id)) {
        return Err(Problem::new(format!("the data have two columns `{id}`"), "leave one out"));
    }
    for (at, cell) in cells.iter().enumerate() {
        let is_broken = |count: &Option<f64>| count.is_some_and(|count| count.fract() != 0.0);
        let problem = match cell.counts.iter().zip(ids).find(|(count, _)| is_broken(count)) {
            _ if cell.counts.len() != ids.len() => Problem::new(
                "it does not have one count for each id",
                "give None for what was not measured",
            ),
            _ if !(0.0..f64::INFINITY).contains(&cell.time) => Problem::new(
                format!("its time is {}", number(cell.time)),
                "give a finite time from 0 up",
            ),
            Some((Some(count), id)) => Problem::new(
                format!("the count of `{id}` is {}, which is not whole", number(*count)),
                "give numbers of molecules",
            ),
            _ => continue,
        };
        return Err(problem.within(&format!("cell {} of the data", at + 1)));
    }
    Ok(())
}

pub fn check_ids(ids: &[String], model: &Description) -> Result<(), Problem> {
    let is_species = |id: &str| {
        let name = id.strip_prefix('`').and_then(|rest| rest.strip_suffix('`'));
        let has_name = |own: Option<&str>| name.is_some() && own == name;
        model.species.iter().any(|s| s.id == name.unwrap_or(id) || has_name(s.name.as_deref()))
    };
    ids.iter().find(|id| !is_species(id)).map_or(Ok(()), |id| {
        let hint = suggestion(id, model.species.iter().map(|species| &*species.id));
        let cause = format!("the column `{id}` of the data names no species of the model");
        Err(Problem::new(cause, format!("{hint}leave it out, or name it after a species")))
    })
}

/// The distinct lists of ids that cells were measured in, and the distinct cells.
fn grouped(ids: &[String], cells: &[Cell]) -> (Vec<Vec<String>>, Vec<Group>) {
    let (mut patterns, mut groups) = (IndexSet::new(), IndexMap::new());
    for (at, cell) in cells.iter().enumerate() {
        let measured =
            ids.iter().zip(&cell.counts).filter_map(|(id, count)| Some((id, (*count)? + 0.0)));
        let (ids, counts): (Vec<&String>, Vec<f64>) = measured.unzip();
        if !ids.is_empty() {
            let (pattern, time) = (patterns.insert_full(ids).0, cell.time + 0.0);
            let key: Vec<u64> = counts.iter().chain([&time]).map(|value| value.to_bits()).collect();
            let new =
                Group { first: at + 1, cells: 0.0, time, pattern, counts, chance: [0.0, 1.0] };
            groups.entry((pattern, key)).or_insert(new).cells += 1.0;
        }
    }
    let owned = |ids: Vec<&String>| ids.into_iter().cloned().collect();
    (patterns.into_iter().map(owned).collect(), groups.into_values().collect())
}

fn total(groups: &[Group]) -> [f64; 2] {
    // Each sum is rounded too, and all terms have one sign.
    let rounding = (groups.len() + ROUNDINGS_OF_TERM) as f64 * f64::EPSILON;
    [(0, 1.0 + rounding), (1, 1.0 - rounding)].map(|(side, outward)| {
        outward * groups.iter().map(|group| group.cells * group.chance[side].ln()).sum::<f64>()
    })
}

impl Group {
    fn learn(&mut self, seen: &Distribution) {
        let found = seen.rows.binary_search_by(|row| {
            row.counts.partial_cmp(&self.counts).unwrap_or(std::cmp::Ordering::Greater)
        });
        let (p, [relative, absolute]) = (found.map_or(0.0, |at| seen.rows[at].p), seen.row_error);
        let upper = self.chance[1].min(p * (1.0 + relative) + absolute);
        self.chance = [self.chance[0].max(p).min(upper), upper];
    }

    fn is_impossible(&self, plan: &Plan) -> bool {
        let exprs = plan.distributions[self.pattern].iter().map(|(_, expr)| expr);
        is_impossible(&plan.system, &exprs.zip(self.counts.iter().copied()).collect::<Vec<_>>())
    }
}
