//! What is read off a state to judge how promising it is.

use indexmap::IndexSet;

use super::aim::Aim;
use crate::expr::{Compiled, Expr, Op};
use crate::network::{Phase, Reaction, System};
use crate::simulate::path::Path;
use crate::simulate::until::Reach;

/// A forecast reads no more features than this. Rates are left out first, and then the variables.
pub const MOST_FEATURES: usize = 64;
/// Each push takes its share of the runs, so there are no more than this.
const MOST_PUSHES: usize = 3;
/// A rate that gives fewer firings than this in the whole time is as good as 0.
const FEWEST_FIRINGS: f64 = 1e-3;

/// In this order:
/// - the gaps of the rare outcome;
/// - the *pushes*: the logarithm of a rate that closes a gap, where other species control it. A
///   push rises while the gap itself does not stir, as when a repressor dwindles;
/// - the rates that are far from linear, and the variables. These only serve to forecast the rest.
pub struct Features {
    pub routes: Vec<Aim>,
    pub gaps: usize,
    pub pushes: usize,
    /// By phase, all but the variables.
    formulas: Vec<Vec<Compiled>>,
    variables: usize,
}

/// The ids of some reactions.
type Ids<'a> = IndexSet<&'a str>;

fn ids(system: &System, is_taken: impl Fn(&Phase, &Reaction) -> bool) -> Ids<'_> {
    let all =
        system.phases.iter().flat_map(|phase| phase.reactions.iter().map(move |r| (phase, r)));
    all.filter(|(phase, r)| is_taken(phase, r)).map(|(_, reaction)| &*reaction.id).collect()
}

fn rate(phase: &Phase, ids: &Ids) -> Expr {
    let own = phase.reactions.iter().filter(|reaction| ids.contains(&*reaction.id));
    Expr::sum(own.map(Reaction::guarded_propensity).collect())
}

/// The reactions that close `gap` at a rate which reads more than the slots `seen`, and 1. Failing
/// that, those that widen it, and -1.
fn push<'a>(system: &'a System, gap: &Expr, seen: &[usize]) -> Option<(Ids<'a>, f64)> {
    let moves = |phase: &Phase, reaction: &Reaction, direction: f64| {
        let value = |firings: f64| {
            let count = |slot: usize| {
                let change = reaction.changes.iter().find(|(own, _)| *own == slot);
                let by = change.and_then(|(_, by)| by.constant()).unwrap_or(0.0);
                Expr::Number(system.variables[slot].initial.max(1.0) + firings * by)
            };
            gap.at_time(phase.clock).filled(&count).constant().unwrap_or(f64::NAN)
        };
        let is_hidden = |slot: &usize| system.variables[*slot].is_count && !seen.contains(slot);
        reaction.slots_read().iter().any(is_hidden) && (value(1.0) - value(0.0)) * direction > 0.0
    };
    let found = |direction| (ids(system, |phase, r| moves(phase, r, direction)), direction);
    [1.0, -1.0].into_iter().map(found).find(|(ids, _)| !ids.is_empty())
}

fn is_curved(law: &Expr) -> bool {
    law.any(&|part| match (part, part.args()) {
        (Expr::Apply(Op::Plus | Op::Minus | Op::Times, _), _) => false,
        (Expr::Apply(Op::Divide, _), [_, below]) => !below.slots().is_empty(),
        (_, args) => args.iter().any(|arg| !arg.slots().is_empty()),
    })
}

impl Features {
    /// The rare outcome is that the goal `is_reached`, or that it is not.
    pub fn new(system: &System, Reach { hold, goal, times }: Reach, is_reached: bool) -> Self {
        let mut gaps = Vec::new();
        let conditions = [goal, hold].into_iter().filter(|x| !x.slots().is_empty());
        let routes = conditions.flat_map(|x| Aim::new(x, is_reached, &mut gaps).routes()).collect();
        let seen = Expr::sum(gaps.clone()).slots();
        let pushes = gaps.iter().filter_map(|gap| push(system, gap, &seen));
        let pushes = Vec::from_iter(pushes.take(MOST_PUSHES));
        let room = MOST_FEATURES.saturating_sub(gaps.len() + pushes.len());
        let variables = Some(system.variables.len()).filter(|&all| all <= room).unwrap_or(0);
        let mut curved = ids(system, |_, reaction| is_curved(&reaction.propensity));
        curved.truncate(if variables > 0 { room - variables } else { 0 });
        let least = Expr::Number(FEWEST_FIRINGS / times.end().time);
        let formulas = |phase: &Phase| {
            let pushes = pushes.iter().map(|(ids, direction)| {
                let rate = Expr::sum(vec![rate(phase, ids), least.clone()]);
                Expr::Number(*direction).times(Expr::apply(Op::Ln, [rate]))
            });
            let rates = curved.iter().map(|&id| rate(phase, &Ids::from([id])));
            let all = gaps.iter().cloned().chain(pushes).chain(rates);
            all.map(|expr| phase.formula(&expr).compiled()).collect()
        };
        let formulas = system.phases.iter().map(formulas).collect();
        Self { routes, gaps: gaps.len(), pushes: pushes.len(), formulas, variables }
    }

    pub fn count(&self) -> usize {
        self.formulas[0].len() + self.variables
    }

    /// How many of them are forecast.
    pub fn watched(&self) -> usize {
        self.gaps + self.pushes
    }

    /// Adds those of `path` to `all`.
    pub fn read(&self, path: &Path, all: &mut Vec<f64>) {
        let values = self.formulas[path.phase()].iter().map(|own| own.eval(path.state()));
        all.extend(values.map(|value| if value.is_finite() { value } else { 0.0 }));
        all.extend(&path.state()[..self.variables]);
    }
}
