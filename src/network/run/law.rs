//! One reaction's guards and propensity, compiled.

use super::state::describe_state;
use crate::base::limits;
use crate::base::problem::Problem;
use crate::base::text::number;
use crate::expr::{Compiled, Expr, Formula};
use crate::network::{self, RangeCheck, Reaction, Variable};

/// How many counts of its one species a law is worked out for in advance.
const TABLE: usize = 512;
/// The sizes of the formulas for which such a table is worth its while.
const TABULATED: std::ops::Range<usize> = 4..1000;

pub struct Law {
    pub reaction: usize,
    least: Vec<(usize, f64)>,
    /// The guards in which what a reactant has or needs is a formula.
    computed_guards: Vec<Compiled>,
    formula: Compiled,
    is_half: bool,
    /// The slot that the formula reads, if it is only one, and its values for small counts.
    table: (usize, Vec<f64>),
}

impl Law {
    /// `formula` is the propensity of reaction number `index`, or its part in the state.
    pub fn new(
        index: usize,
        reaction: &Reaction,
        formula: &Expr,
        variables: &[Variable],
        tabulate: bool,
    ) -> Self {
        let compiled = |expr: &Expr| network::formula(expr, variables).compiled();
        let (mut least, mut computed_guards) = (Vec::new(), Vec::new());
        for guard in &reaction.guards {
            match (&guard.have, guard.need.constant()) {
                (Expr::Slot(slot), Some(need)) => least.push((*slot, need)),
                _ => computed_guards.push(compiled(&guard.condition())),
            }
        }
        let table = match formula.slots()[..] {
            [slot]
                if tabulate && variables[slot].is_count && TABULATED.contains(&formula.size()) =>
            {
                let alone = Formula::on_state(&formula.on_slots(&[slot]), |_| true).compiled();
                (slot, (0..TABLE).map(|count| alone.eval(&[count as f64])).collect())
            }
            _ => (0, Vec::new()),
        };
        let formula = compiled(formula);
        Self { reaction: index, least, computed_guards, formula, is_half: reaction.is_half, table }
    }

    #[inline]
    pub fn propensity(&self, state: &[f64]) -> f64 {
        if self.least.iter().any(|&(slot, need)| state[slot] < need)
            || self.computed_guards.iter().any(|guard| !guard.holds(state))
        {
            // A negative half is a rate of the other direction, which no guard may hide.
            let hidden = if self.is_half { self.formula.eval(state) } else { 0.0 };
            return if hidden < 0.0 && hidden.is_finite() { hidden } else { 0.0 };
        }
        let (slot, values) = &self.table;
        values
            .get(state[*slot] as i64 as usize)
            .copied()
            .unwrap_or_else(|| self.formula.eval(state))
    }
}

impl Reaction {
    /// `time` is given for a propensity that varies.
    #[cold]
    pub(in crate::network) fn bad_propensity(
        &self,
        propensity: f64,
        variables: &[Variable],
        state: &[f64],
        time: Option<f64>,
    ) -> Problem {
        if let Some(reason) = self.propensity.undefined_mean(state) {
            let (id, state) = (&self.id, describe_state(variables, state));
            let cause = format!("reaction `{id}` has no rate in the state {state}, as {reason}");
            return Problem::new(cause, "take fewer reactions as fast, or none").at(&self.place);
        }
        let mut checks = self.checks.iter().filter(|_| propensity.is_nan());
        if let Some(problem) = checks.find_map(|check| check.fault(&self.id, variables, state)) {
            return problem;
        }
        let too_fast = format!("above the limit of {}", number(limits::RATE));
        let (kind, way_out) = match propensity {
            ..0.0 if self.is_half => (
                "negative",
                "it is one direction of a reversible law, so that law does not split as it was read; write it as two reactions",
            ),
            ..0.0 => (
                "negative",
                "correct the law; if it is forward minus reverse, write it as two reactions, or see whether --describe --split-reversible finds them",
            ),
            0.0..f64::INFINITY => (&*too_fast, "measure time in a smaller unit"),
            _ => ("not finite", "correct the law so that it is defined in this state"),
        };
        let when = time.map_or(String::new(), |time| format!(" at time {}", number(time)));
        let cause = format!(
            "the propensity of reaction `{}` is {kind} ({}) in the state {}{when}",
            self.id,
            number(propensity),
            describe_state(variables, state)
        );
        Problem::new(cause, way_out).at(&self.place)
    }
}

impl RangeCheck {
    fn fault(&self, command: &str, variables: &[Variable], state: &[f64]) -> Option<Problem> {
        let value = network::formula(&self.value, variables).compiled().eval(state);
        (!(self.range[0]..=self.range[1]).contains(&value)).then_some(())?;
        let (id, [low, high]) = (&self.id, self.range.map(number));
        let (limit, way_out) = match self.range[1].is_finite() {
            true => (
                format!("out of its range [{low}..{high}]"),
                "widen the range, or give the command a guard that stops it there".into(),
            ),
            false => (
                format!("below {low}, the least value that was foreseen for it"),
                format!(
                    "give the command a guard that stops it there, or declare how low it may go, as in {id} : [-1000..1000]"
                ),
            ),
        };
        let (value, state) = (number(value), describe_state(variables, state));
        let cause = format!(
            "in the state {state}, the command `{command}` takes `{id}` to {value}, {limit}"
        );
        Some(Problem::new(cause, way_out).at(&self.place))
    }
}

#[inline]
pub fn is_rate(propensity: f64) -> bool {
    (0.0..=limits::RATE).contains(&propensity)
}
