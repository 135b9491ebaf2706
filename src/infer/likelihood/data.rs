//! Snapshots of single cells: checked, and grouped by what they have in common.

use indexmap::{IndexMap, IndexSet};

use crate::base::problem::{Problem, suggestion};
use crate::base::text::number;
use crate::network::Description;
use crate::report::Point;
use crate::sbml::Document;

/// One cell, seen once.
#[derive(Clone, Debug, PartialEq)]
pub struct Cell {
    /// When it was seen; infinity for the steady state.
    pub time: f64,
    /// For each id its count, or `None` if that was not measured in this cell.
    pub counts: Vec<Option<f64>>,
}

/// The chance that one molecule is counted.
#[derive(Clone, Debug, PartialEq)]
pub enum Detection {
    /// A number above 0, up to 1.
    Chance(f64),
    /// The name of a parameter. It need not be the model's, if it is set.
    Parameter(String),
}

/// A table of independent cells.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Snapshots {
    /// What each column counts: a species, a rule's variable, or a sum such as `A + B`.
    pub ids: Vec<String>,
    /// The rows.
    pub cells: Vec<Cell>,
    /// Parameters, each with its value for each cell.
    pub conditions: Vec<(String, Vec<f64>)>,
    /// For each id. If this is empty, all molecules are counted.
    pub detection: Vec<Detection>,
}

/// The cells that showed the same.
pub struct Group {
    /// The number of the first of them, from 1.
    pub first: usize,
    pub cells: f64,
    pub counts: Vec<f64>,
}

/// The cells that one run of the model explains.
pub struct Experiment {
    pub condition: Point,
    /// They ascend, or the only one is infinite.
    pub times: Vec<f64>,
    /// The distinct lists of columns that cells were measured in.
    pub patterns: Vec<Vec<usize>>,
    /// By time and then by pattern.
    pub groups: Vec<Vec<Group>>,
}

fn bits<'a>(values: impl Iterator<Item = &'a f64>) -> Vec<u64> {
    values.map(|value| (value + 0.0).to_bits()).collect()
}

impl Snapshots {
    pub(super) fn experiments(&self) -> Result<Vec<Experiment>, Problem> {
        check_cells(&self.ids, &self.cells)?;
        self.check_conditions()?;
        let mut members = IndexMap::<_, Vec<usize>>::new();
        for (at, cell) in self.cells.iter().enumerate() {
            if cell.counts.iter().any(Option::is_some) {
                let values = bits(self.conditions.iter().map(|(_, values)| &values[at]));
                members.entry((values, cell.time.is_finite())).or_default().push(at);
            }
        }
        Ok(members.values().map(|members| self.experiment(members)).collect())
    }

    fn experiment(&self, members: &[usize]) -> Experiment {
        let mut times = Vec::from_iter(members.iter().map(|&at| self.cells[at].time + 0.0));
        times.sort_by(f64::total_cmp);
        times.dedup();
        let (mut patterns, mut found) = (IndexSet::<Vec<usize>>::new(), IndexMap::new());
        for &at in members {
            let Cell { time, counts } = &self.cells[at];
            let columns = (0..counts.len()).filter(|&column| counts[column].is_some()).collect();
            let place = (times.partition_point(|own| own < time), patterns.insert_full(columns).0);
            let counts = Vec::from_iter(counts.iter().flatten().map(|count| count + 0.0));
            let key = (place, bits(counts.iter()));
            found.entry(key).or_insert(Group { first: at + 1, cells: 0.0, counts }).cells += 1.0;
        }
        let mut groups = Vec::from_iter((0..times.len() * patterns.len()).map(|_| Vec::new()));
        for (((time, pattern), _), group) in found {
            groups[time * patterns.len() + pattern].push(group);
        }
        let value = |(name, values): &(String, Vec<f64>)| (name.clone(), values[members[0]]);
        let condition = self.conditions.iter().map(value).collect();
        Experiment { condition, times, patterns: patterns.into_iter().collect(), groups }
    }

    fn check_conditions(&self) -> Result<(), Problem> {
        if ![0, self.ids.len()].contains(&self.detection.len()) {
            return Err(Problem::new(
                "the data do not have one detection for each id",
                "give 1 where all molecules are counted",
            ));
        }
        for (at, (name, values)) in self.conditions.iter().enumerate() {
            let cause = match values.iter().position(|value| !value.is_finite()) {
                _ if self.conditions[..at].iter().any(|(other, _)| other == name) => {
                    format!("two columns of the data set `{name}`")
                }
                _ if values.len() != self.cells.len() => {
                    format!("`{name}` has {} values for {} cells", values.len(), self.cells.len())
                }
                Some(cell) => format!("cell {} of the data has no value for `{name}`", cell + 1),
                None => continue,
            };
            return Err(Problem::new(cause, "give each cell one number for each condition"));
        }
        Ok(())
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
            _ if !(0.0..=f64::INFINITY).contains(&cell.time) => Problem::new(
                format!("its time is {}", number(cell.time)),
                "give a time from 0 up, or infinity for the steady state",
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

pub fn check_ids(ids: &[String], model: &Description, document: &Document) -> Result<(), Problem> {
    let is_counted = |id: &str| {
        let name = id.strip_prefix('`').and_then(|rest| rest.strip_suffix('`'));
        let has_name = |own: Option<&str>| name.is_some() && own == name;
        model.species.iter().any(|s| s.id == name.unwrap_or(id) || has_name(s.name.as_deref()))
            || document.rules.iter().any(|rule| rule.variable == id)
    };
    // The parts of a sum of quoted names are checked as the sum is read.
    let sums = ids.iter().filter(|id| !(id.contains('`') && id.contains('+')));
    sums.flat_map(|id| id.split('+').map(str::trim)).find(|id| !is_counted(id)).map_or(
        Ok(()),
        |id| {
            let hint = suggestion(id, model.species.iter().map(|species| &*species.id));
            let cause = format!("the column `{id}` of the data names no species of the model");
            Err(Problem::new(cause, format!("{hint}leave it out, or name it after a species")))
        },
    )
}
