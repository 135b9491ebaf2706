//! The likelihood of snapshots of single cells, with bounds.

use indexmap::{IndexMap, IndexSet};

use super::options::Options;
use super::point;
use super::request::Request;
use crate::base::budget::Stopped;
use crate::base::problem::{Error, Problem, suggestion};
use crate::base::resources::on_threads;
use crate::base::text::number;
use crate::infer::impossible::is_impossible;
use crate::network::Description;
use crate::plan::model::Model;
use crate::plan::{Plan, prepare};
use crate::refine::accuracy::Accuracy;
use crate::refine::advice::advice;
use crate::report::{Distribution, Kind, Report};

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

/// The log-likelihood of `cells`, which are independent and have counts of the species `ids`.
///
/// [`Options::window`] is the widest gap between its bounds, by default 1e-6. The questions and the
/// files of `options` are not used.
pub fn log_likelihood(
    model: &Model,
    options: &Options,
    ids: &[String],
    cells: &[Cell],
) -> Result<LogLikelihood, Error> {
    options.check()?;
    check_cells(ids, cells)?;
    let (patterns, mut groups) = grouped(ids, cells);
    let window = options.window.unwrap_or(DEFAULT_WINDOW);
    let mut options = Options {
        properties: Vec::new(),
        distributions: patterns,
        times: groups.iter().map(|group| group.time).collect(),
        no_constraints: true,
        simulate: Some(0),
        ..options.clone()
    };
    (options.moments, options.step, options.out, options.sensitivity) = (None, None, None, None);
    (options.tol, options.rel_window) = (None, None);
    (options.no_solve, options.run_prism) = (false, false);
    let mut request = Request::new(&options)?;
    let set = request.only_point()?;
    let first_lost = window * USUAL_CHANCE / cells.len() as f64;
    on_threads(request.resources.threads, || {
        let prepared = prepare(model, &request.planning, &set, false);
        check_ids(ids, &prepared.description)?;
        let plan = prepared.plan?;
        let mut warnings = prepared.notes;
        let stopped =
            narrow(&plan, &mut request, [window, first_lost], &mut groups, &mut warnings)?;
        let [lower, upper] = total(&groups);
        let kind = if plan.system.is_estimate { Kind::Estimate } else { Kind::Bounds };
        Ok(LogLikelihood { lower, upper, kind, stopped, warnings })
    })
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

fn check_ids(ids: &[String], model: &Description) -> Result<(), Problem> {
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

/// Lets the distributions lose `lost` and then less and less, until the total is within `window`.
fn narrow(
    plan: &Plan,
    request: &mut Request,
    [window, mut lost]: [f64; 2],
    groups: &mut [Group],
    warnings: &mut Vec<String>,
) -> Result<Option<Stopped>, Problem> {
    let budget = request.resources.budget();
    loop {
        let mut report = Report::default();
        request.rounds.accuracy = Accuracy::new(Some(lost), None);
        point::run(plan, request, None, &budget, &mut report)?;
        for group in groups.iter_mut() {
            let time = plan.times.partition_point(|&time| time < group.time);
            let seen = report.distributions.get(time * plan.distributions.len() + group.pattern);
            seen.into_iter().for_each(|seen| group.learn(seen));
        }
        let mut unseen = groups.iter_mut().filter(|group| group.chance[0] == 0.0).peekable();
        let first_unseen = unseen.peek().map(|group| group.first);
        if let Some(group) =
            unseen.find(|group| group.chance[1] == 0.0 || group.is_impossible(plan))
        {
            group.chance = [0.0; 2];
            warnings.push(format!("cell {} of the data cannot occur in this model", group.first));
            return Ok(None);
        }
        let [lower, upper] = total(groups);
        if upper - lower <= window {
            return Ok(None);
        }
        let stopped = report.stopped.or((lost <= LEAST_LOST).then_some(Stopped::NoProgress));
        if let Some(stopped) = stopped {
            warnings.push(match first_unseen {
                Some(cell) => format!("cell {cell} of the data is so unlikely that it was not found, so the lower bound is minus infinity"),
                None => advice(stopped, false),
            });
            return Ok(Some(stopped));
        }
        let weight: f64 = groups.iter().map(|group| group.cells / group.chance[0]).sum();
        // A cell that was not found, or only just, says little of how rare it is.
        lost = (AIM * window / weight).clamp(lost * lost, AIM * lost).max(LEAST_LOST);
    }
}
