//! The model as it is while the cells settle, with the values of `--before`.

use super::model::Model;
use super::reading;
use super::settings::Planning;
use crate::base::problem::Problem;
use crate::network::Network;
use crate::report::Point;

/// A point has the value of `--before NAME` under this and the name.
pub const BEFORE: &str = "before ";

/// The values of `--set` and those of `--before`, each under its own name.
pub fn parted(point: &Point) -> [Point; 2] {
    let mut parts = [Point::new(), Point::new()];
    for (key, &value) in point {
        let name = key.strip_prefix(BEFORE);
        parts[usize::from(name.is_some())].insert(name.unwrap_or(key).into(), value);
    }
    parts
}

/// Lets the cells of `network`, which was read with the values `set`, settle if that is asked for.
pub fn settle(
    network: &mut Network,
    (model, settings): (&Model, &Planning),
    [set, before]: [&Point; 2],
) -> Vec<Problem> {
    let Some(time) = settings.settle else { return Vec::new() };
    let (before, mut problems) = super::by_id(model, before);
    let mut values = set.clone();
    values.extend(before.clone());
    let mut earlier = reading::network(model, &settings.reading, &values);
    let named = Vec::from_iter(before.keys().map(String::as_str));
    problems.extend(named.iter().filter_map(|id| earlier.names.unused(id)));
    problems.append(&mut earlier.problems);
    // Commands are read for the states in their ranges alone.
    let is_moved =
        |name: &&str| earlier.names.resolve(name).ok() != network.names.resolve(name).ok();
    for (id, range) in &model.document.ranges {
        let moved = range.ends.iter().flat_map(|end| end.names()).find(is_moved);
        problems.extend(moved.map(|name| {
            let cause = format!("the range of `{id}` must stay as it is, and it reads `{name}`");
            Problem::new(cause, "give the range a constant of its own").at(&range.place)
        }));
    }
    if !problems.is_empty() {
        return problems.into_iter().map(|problem| problem.within("--before")).collect();
    }
    earlier.budget = network.budget.clone();
    network.settle_as(earlier, time, &named).err().into_iter().collect()
}
