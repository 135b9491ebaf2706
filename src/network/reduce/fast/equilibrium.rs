//! The values that some formulas take while fast reactions are in equilibrium.

use std::collections::HashMap;
use std::hash::BuildHasher;
use std::sync::{Mutex, PoisonError};

use foldhash::fast::FixedState;

use super::bindings::Changes;
use super::class::{Class, Move, too_many};
use crate::base::limits;
use crate::expr::{Compiled, Expr, Formula, Interval, Variate};

/// Means are remembered in this many tables, so that threads seldom wait for each other,
const TABLES: usize = 64;
/// of up to this many each: some 20 MB in all.
const MOST_REMEMBERED: usize = 3500;
/// With more operands than this, a key is not kept on the stack.
const FEW_OPERANDS: usize = 8;

/// Means, by the bits of their operands.
type Table = HashMap<Box<[u64]>, f64, FixedState>;

/// Its formulas are over slots of its own: the free species, the complexes, and then the inputs,
/// which are what else they read. Its operands are the total of each free species, and the inputs.
#[derive(Debug)]
pub struct Recipe {
    pub free: usize,
    /// By slot.
    pub is_count: Vec<bool>,
    pub complexes: usize,
    /// For each set of bindings that do not affect the others, the rate and changes of each move.
    pub groups: Vec<Vec<(Expr, Changes)>>,
    pub values: Vec<Expr>,
    /// Whether the last value is a factor of a rate, and so must keep its sign.
    pub is_rate: bool,
}

/// As a variate, it is the last of its values. Further operands say what the others were drawn as.
pub struct Equilibrium {
    recipe: Recipe,
    definition: String,
    groups: Vec<Vec<Move>>,
    values: Vec<Compiled>,
    means: Vec<Mutex<Table>>,
}

impl Equilibrium {
    pub fn new(recipe: Recipe) -> Self {
        let compiled = |x: &Expr| Formula::on_state(x, |slot| recipe.is_count[slot]).compiled();
        let own = |(rate, changes): &(Expr, Vec<_>)| Move {
            rate: compiled(rate),
            changes: changes.clone(),
        };
        Self {
            definition: format!("{recipe:?}"),
            groups: recipe.groups.iter().map(|moves| moves.iter().map(own).collect()).collect(),
            values: recipe.values.iter().map(compiled).collect(),
            means: (0..TABLES).map(|_| Mutex::default()).collect(),
            recipe,
        }
    }

    fn operands(&self) -> usize {
        self.recipe.is_count.len() - self.recipe.complexes
    }

    /// Calls `visit` with the values in each state, and its chance.
    pub fn visit(
        &self,
        operands: &[f64],
        mut visit: impl FnMut(&[f64], f64),
    ) -> Result<(), String> {
        let (totals, inputs) = operands[..self.operands()].split_at(self.recipe.free);
        let start = [totals, &vec![0.0; self.recipe.complexes], inputs].concat();
        let classes = self.groups.iter().map(|moves| Class::new(moves, &start));
        let classes = classes.collect::<Result<Vec<_>, _>>()?;
        let count = classes.iter().fold(1, |all, own| own.chances.len().saturating_mul(all));
        if count > limits::EQUILIBRIUM_STATES {
            return Err(too_many(limits::EQUILIBRIUM_STATES));
        }
        let (mut state, mut values) = (start.clone(), Vec::new());
        for combination in 0..count {
            let (mut rest, mut chance) = (combination, 1.0);
            state.clone_from(&start);
            for Class { states, chances } in &classes {
                let at = rest % chances.len();
                (rest, chance) = (rest / chances.len(), chance * chances[at]);
                let own = states[at * start.len()..].iter().zip(&start);
                let changed = state.iter_mut().zip(own).filter(|(_, (own, start))| own != start);
                changed.for_each(|(count, (own, _))| *count = *own);
            }
            if chance > 0.0 {
                values.clear();
                values.extend(self.values.iter().map(|value| value.eval(&state) + 0.0));
                visit(&values, chance);
            }
        }
        Ok(())
    }

    fn work_out_mean(&self, operands: &[f64]) -> f64 {
        let Ok(outcomes) = self.outcomes(operands) else { return f64::NAN };
        outcomes.iter().map(|(value, chance)| value * chance).sum()
    }
}

impl Variate for Equilibrium {
    fn definition(&self) -> &str {
        &self.definition
    }

    fn outcomes(&self, operands: &[f64]) -> Result<Vec<(f64, f64)>, String> {
        let (given, mut all) = (&operands[self.operands()..], Vec::new());
        self.visit(operands, |values, chance| {
            all.extend(values.starts_with(given).then(|| (values[given.len()], chance)));
        })?;
        let has_sign = |sign: f64| all.iter().any(|(value, _)| value * sign > 0.0);
        if self.recipe.is_rate && has_sign(-1.0) && has_sign(1.0) {
            return Err("its law is negative in some states of the fast reactions".into());
        }
        let total: f64 = all.iter().map(|(_, chance)| chance).sum();
        all.sort_by(|a, b| a.0.total_cmp(&b.0));
        let merged = |same: &[(f64, f64)]| {
            (same[0].0, same.iter().map(|(_, chance)| chance).sum::<f64>() / total)
        };
        Ok(all.chunk_by(|a, b| a.0 == b.0).map(merged).collect())
    }

    fn mean(&self, operands: &[f64]) -> f64 {
        let (mut few, many): ([u64; FEW_OPERANDS], Vec<u64>);
        let key = if operands.len() <= FEW_OPERANDS {
            few = [0; FEW_OPERANDS];
            few.iter_mut().zip(operands).for_each(|(bits, operand)| *bits = operand.to_bits());
            &few[..operands.len()]
        } else {
            many = operands.iter().map(|operand| operand.to_bits()).collect();
            &many[..]
        };
        let table = &self.means[FixedState::with_seed(1).hash_one(key) as usize % TABLES];
        let mut table = table.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(&mean) = table.get(key) {
            return mean;
        }
        if table.len() >= MOST_REMEMBERED {
            table.clear();
        }
        *table.entry(key.into()).or_insert(self.work_out_mean(operands))
    }

    fn range(&self, operands: &[Interval]) -> Interval {
        let Recipe { free, complexes, values, .. } = &self.recipe;
        if operands.len() != self.operands() {
            return Interval::ANYTHING;
        }
        let most = operands[..*free].iter().map(|total| total.high).fold(0.0, f64::max);
        let slot = |slot: usize| match slot < free + complexes {
            true => Interval::new(0.0, most),
            false => operands[slot - complexes],
        };
        Interval::of(&values[0], Interval::ANYTHING, &slot)
    }
}
