//! The states in which cells start, where that is a matter of chance.

use indexmap::IndexMap;

use super::cascade::Outcomes;
use super::draws::Values;
use crate::base::limits;
use crate::base::problem::Problem;
use crate::base::text::{listed, number};
use crate::expr::{Expr, Interval, stored};
use crate::network::{Variable, count, formula};

/// Initial draws are followed to the first of these chances that leaves at most so many states.
const CUTS: [(f64, usize); 5] = [
    (1e-120, 1_000),
    (1e-40, 20_000),
    (1e-15, 200_000),
    (1e-11, limits::OUTCOMES),
    (1e-9, limits::OUTCOMES),
];

/// How the true start differs from the states and chances that stand for it.
#[derive(Clone, Default)]
pub struct Unplaced {
    /// The most mass that is in none of them.
    pub lost: f64,
    /// How far the chances may be off in either direction, in total.
    pub norm_error: f64,
    /// The relative error of each.
    pub rounding: f64,
    /// Whether cells may start in other states too.
    pub is_partial: bool,
    /// By slot, a range that holds it in every cell.
    pub ranges: Vec<Interval>,
    /// By slot, at least the mean of a count over the lost mass. It may be infinite.
    pub lost_counts: Vec<f64>,
}

impl Unplaced {
    /// For this much `lost` mass, of which nothing is known.
    pub fn anywhere(variables: &[Variable], lost: f64) -> Self {
        Self {
            lost,
            is_partial: true,
            ranges: variables.iter().map(Variable::range).collect(),
            lost_counts: vec![f64::INFINITY; variables.len()],
            ..Self::default()
        }
    }
}

fn compiled<'a>(exprs: impl Iterator<Item = &'a Expr>) -> Values {
    Values::new(exprs, 0, &|expr| formula(expr, &[]).compiled())
}

/// The values of an initial assignment that draws, each with its chance, or why there are none.
pub fn values_of(drawn: &Expr) -> Result<Vec<(f64, f64)>, String> {
    let values = compiled([drawn].into_iter());
    let all = values.outcomes(&[]).or_else(|_| likeliest(&values).map(|(all, _)| all))?;
    Ok(all.into_iter().map(|(values, chance)| (values[0], chance)).collect())
}

fn likeliest(values: &Values) -> Result<(Outcomes, f64), String> {
    let cut = |&(least, most): &(f64, usize)| values.likelier_than(least, &[], most);
    CUTS[1..].iter().fold(cut(&CUTS[0]), |so_far, next| so_far.or_else(|_| cut(next)))
}

/// The states that `variables` start in, before any event.
pub fn stated(
    variables: &[Variable],
    round: bool,
) -> Result<(Outcomes, Option<Unplaced>), Problem> {
    let fixed = Vec::from_iter(variables.iter().map(|variable| variable.initial));
    let slots = Vec::from_iter((0..fixed.len()).filter(|&slot| variables[slot].drawn.is_some()));
    if slots.is_empty() {
        return Ok((vec![(fixed, 1.0)], None));
    }
    let values = compiled(variables.iter().filter_map(|variable| variable.drawn.as_ref()));
    let (outcomes, lost) = likeliest(&values).map_err(|what| {
        let ids = listed(slots.iter().map(|&slot| &variables[slot].id), 5);
        Problem::new(format!("the draw of {ids} {what}"), "draw fewer numbers, or use --settle")
    })?;
    let state = |(values, chance): (Vec<f64>, f64)| {
        let mut state = fixed.clone();
        for (&slot, value) in slots.iter().zip(values) {
            let Variable { id, is_count, .. } = &variables[slot];
            let held = if *is_count { count(value, round) } else { Some(stored(value)) };
            state[slot] = held.filter(|value| !value.is_nan()).ok_or_else(|| {
                let way_out = "a count must be whole and from 0 up; correct the initial assignment";
                Problem::new(format!("`{id}` may start at {}", number(value)), way_out)
            })?;
        }
        Ok(vec![(state, chance)])
    };
    let states = merged(outcomes.into_iter().map(state))?;
    if lost == 0.0 {
        return Ok((states, None));
    }
    let mut unplaced = Unplaced::anywhere(variables, lost);
    for (slot, variable) in variables.iter().enumerate() {
        match &variable.drawn {
            None => {
                unplaced.ranges[slot] = Interval::point(variable.initial);
                unplaced.lost_counts[slot] = variable.initial;
            }
            // Larger counts than these are too unlikely for a double.
            Some(drawn) => {
                let alone = compiled([drawn].into_iter()).likelier_than(0.0, &[], limits::OUTCOMES);
                let most = |all: Outcomes| all.iter().map(|own| own.0[0]).fold(0.0, f64::max);
                unplaced.lost_counts[slot] =
                    alone.map_or(f64::INFINITY, |(all, _)| 2.0 * most(all));
            }
        }
    }
    Ok((states, Some(unplaced)))
}

/// The outcomes of all `parts`, with each state once.
pub fn merged(parts: impl Iterator<Item = Result<Outcomes, Problem>>) -> Result<Outcomes, Problem> {
    let mut chances = IndexMap::<Vec<u64>, f64, foldhash::fast::FixedState>::default();
    for part in parts {
        for (state, chance) in part? {
            let bits = state.into_iter().map(|value| (value + 0.0).to_bits()).collect();
            *chances.entry(bits).or_default() += chance;
        }
    }
    let state = |bits: Vec<u64>| bits.into_iter().map(f64::from_bits).collect();
    Ok(chances.into_iter().map(|(bits, chance)| (state(bits), chance)).collect())
}

/// What `enter` makes of each of `states`.
pub fn entered(
    states: &Outcomes,
    enter: impl Fn(&[f64]) -> Result<Outcomes, Problem>,
) -> Result<Outcomes, Problem> {
    merged(states.iter().map(|(state, chance)| {
        let mut outcomes = enter(state)?;
        outcomes.iter_mut().for_each(|(_, own)| *own *= chance);
        Ok(outcomes)
    }))
}
