//! Recognising an affine network: each rate is a constant plus multiples of counts, and is 0 wherever
//! its reaction is blocked.

use crate::expr::{Expr, Interval, Op};
use crate::network::{Event, Phase, Reaction, System};

/// The coefficient of each count that matters, and last the constant.
pub type Affine = Vec<Interval>;

pub struct Law {
    pub rate: Affine,
    /// What firing adds to each count, and 0 for the constant.
    pub change: Vec<f64>,
}

/// The part of a system that some expressions depend on.
pub struct Network<'a> {
    pub system: &'a System,
    /// The slots of its counts.
    pub counts: Vec<usize>,
    /// By slot. A variable that is no count has one value in all cells, or the network is refused.
    matters: Vec<bool>,
}

fn is_rate(sum: &Affine) -> bool {
    sum.iter().all(|coefficient| coefficient.low >= 0.0)
}

fn events(phase: &Phase) -> impl Iterator<Item = &Event> {
    phase.events().chain(phase.due())
}

impl<'a> Network<'a> {
    pub fn new(system: &'a System, exprs: &[&Expr]) -> Option<Self> {
        let watches = |phase: &Phase| events(phase).any(|event| !event.trigger.slots().is_empty());
        if system.varies() || system.is_estimate || system.phases.iter().any(watches) {
            return None;
        }
        let mut sources = vec![Vec::new(); system.variables.len()];
        for phase in system.phases.iter() {
            for reaction in &phase.reactions {
                let changed = reaction.changes.iter().map(|(slot, _)| *slot);
                changed.for_each(|slot| sources[slot].extend(reaction.slots_read()));
            }
            for (slot, value) in events(phase).flat_map(|event| &event.assignments) {
                sources[*slot].extend(value.slots());
            }
        }
        let mut open = Vec::from_iter(exprs.iter().flat_map(|expr| expr.slots()));
        let mut matters = vec![false; sources.len()];
        while let Some(slot) = open.pop() {
            matters[slot] = true;
            open.append(&mut sources[slot]);
        }
        let (counts, others): (Vec<usize>, Vec<usize>) = (0..matters.len())
            .filter(|&slot| matters[slot])
            .partition(|&slot| system.variables[slot].is_count);
        let first = &system.starts.first()?.0;
        let agrees = |state: &[f64]| others.iter().all(|&slot| state[slot] == first[slot]);
        let is_fixed = |slot: &usize| {
            system.unplaced.iter().all(|own| own.ranges[*slot] == Interval::point(first[*slot]))
        };
        (system.starts.iter().all(|(state, _)| agrees(state)) && others.iter().all(is_fixed))
            .then_some(Self { system, counts, matters })
    }

    /// The counts of `state`, and 1.
    pub fn vector(&self, state: &[f64]) -> Vec<f64> {
        self.counts.iter().map(|&slot| state[slot]).chain([1.0]).collect()
    }

    /// `expr` in a phase in which the variables that are no counts are as in `state`.
    pub fn affine(&self, expr: &Expr, phase: &Phase, state: &[f64]) -> Option<Affine> {
        let known = |slot: usize| match self.system.variables[slot].is_count {
            true => Expr::Slot(slot),
            false => Expr::Number(state[slot]),
        };
        self.sum(&expr.filled(&known).at_time(phase.clock).fold())
    }

    fn sum(&self, expr: &Expr) -> Option<Affine> {
        let mut sum = vec![Interval::ZERO; self.counts.len() + 1];
        self.add(&mut sum, expr, Interval::ONE)?;
        sum.iter().all(|coefficient| coefficient.magnitude().is_finite()).then_some(sum)
    }

    fn add(&self, sum: &mut Affine, expr: &Expr, factor: Interval) -> Option<()> {
        let number = |expr: &Expr| expr.constant().map(Interval::point);
        let (at, value) = match (expr, expr.args()) {
            (Expr::Slot(slot), _) => (self.counts.binary_search(slot).ok()?, factor),
            (Expr::Apply(Op::Plus, _), terms) => {
                return terms.iter().try_for_each(|term| self.add(sum, term, factor));
            }
            (Expr::Apply(Op::Minus, _), [first @ .., last]) => {
                first.iter().try_for_each(|term| self.add(sum, term, factor))?;
                return self.add(sum, last, -factor);
            }
            (Expr::Apply(Op::Times, _), factors) => {
                let rest = Vec::from_iter(factors.iter().filter(|x| number(x).is_none()));
                let [only] = rest[..] else { return None };
                return self.add(
                    sum,
                    only,
                    factors.iter().filter_map(number).fold(factor, |a, b| a * b),
                );
            }
            (Expr::Apply(Op::Divide, _), [above, below]) => {
                return self.add(sum, above, factor / number(below)?);
            }
            // The firings of a reaction are its law where its guards hold, and never negative.
            (Expr::Apply(Op::Piecewise, _), [law, guard, Expr::Number(0.0)]) => {
                return self.is_idle(guard, &self.sum(law)?).then(|| self.add(sum, law, factor))?;
            }
            (Expr::Apply(Op::Max, _), [Expr::Number(0.0), law]) => {
                return is_rate(&self.sum(law)?).then(|| self.add(sum, law, factor))?;
            }
            (Expr::Apply(Op::Power, _), [base, Expr::Number(1.0)]) => {
                return self.add(sum, base, factor);
            }
            _ => (self.counts.len(), factor * number(expr)?),
        };
        sum[at] = sum[at] + value;
        Some(())
    }

    /// Whether `rate` is 0 wherever `guard` fails.
    fn is_idle(&self, guard: &Expr, rate: &Affine) -> bool {
        let is_multiple =
            |own: usize| (0..rate.len()).all(|at| at == own || rate[at] == Interval::ZERO);
        match (guard, guard.args()) {
            (Expr::Apply(Op::And, _), all) => all.iter().all(|part| self.is_idle(part, rate)),
            // With fewer than one molecule there are none.
            (Expr::Apply(Op::Geq, _), [Expr::Slot(slot), Expr::Number(need)]) => {
                *need <= 1.0 && self.counts.binary_search(slot).is_ok_and(is_multiple)
            }
            _ => guard.constant().is_some_and(|truth| truth != 0.0),
        }
    }

    /// The reactions of a phase that change a count that matters.
    pub fn laws(&self, phase: &Phase, state: &[f64]) -> Option<Vec<Law>> {
        let acts = |r: &&Reaction| r.changes.iter().any(|(slot, _)| self.matters[*slot]);
        phase
            .reactions
            .iter()
            .filter(acts)
            .map(|reaction| self.law(reaction, phase, state))
            .collect()
    }

    fn law(&self, reaction: &Reaction, phase: &Phase, state: &[f64]) -> Option<Law> {
        let rate = self.affine(&reaction.guarded_propensity(), phase, state)?;
        let mut change = vec![0.0; rate.len()];
        for (slot, by) in reaction.changes.iter().filter(|(slot, _)| self.matters[*slot]) {
            let by = by.constant().filter(|by| by.fract() == 0.0)?;
            let has_enough = Expr::apply(Op::Geq, [Expr::Slot(*slot), Expr::Number(-by)]);
            (by >= 0.0 || self.is_idle(&has_enough, &rate)).then_some(())?;
            change[self.counts.binary_search(slot).ok()?] = by;
        }
        is_rate(&rate).then_some(Law { rate, change })
    }

    /// What the events that begin the phase `at` do: by column, the matrix that they multiply the
    /// counts by, and what becomes of `state`.
    pub fn jump(&self, at: usize, state: &[f64]) -> Option<(Vec<Vec<f64>>, Vec<f64>)> {
        let [before, phase] = [at - 1, at].map(|at| &self.system.phases[at]);
        events(phase).all(|event| self.is_affine(event, phase, state)).then_some(())?;
        // The events are run as ever, on no molecules and on one of each kind.
        let run = |molecule: Option<usize>| {
            let mut probe = state.to_vec();
            self.counts.iter().for_each(|&slot| probe[slot] = f64::from(Some(slot) == molecule));
            let [(after, _)] =
                <[_; 1]>::try_from(phase.entries(Some(before), &probe).ok()?).ok()?;
            Some(after)
        };
        let after = run(None)?;
        let constant = self.vector(&after);
        let column = |&slot: &usize| {
            let with_one = self.vector(&run(Some(slot))?);
            Some(Vec::from_iter(
                with_one.iter().zip(&constant).map(|(with, without)| with - without),
            ))
        };
        let columns = self.counts.iter().map(column).chain([Some(constant.clone())]);
        Some((columns.collect::<Option<_>>()?, after))
    }

    /// Whether it sets each count to whole multiples of counts, and nothing else by a count or a draw.
    fn is_affine(&self, event: &Event, phase: &Phase, state: &[f64]) -> bool {
        let is_count = |slot: &usize| self.system.variables[*slot].is_count;
        let is_certain = |expr: &Expr| {
            !expr.slots().iter().any(is_count) && !expr.any(&|part| matches!(part, Expr::Call(..)))
        };
        let is_whole = |x: &Interval| x.low == x.high && x.low >= 0.0 && x.low.fract() == 0.0;
        let is_plain = |(slot, value): &(usize, Expr)| {
            is_certain(value)
                || is_count(slot)
                    && value.slots().iter().all(is_count)
                    && self.affine(value, phase, state).is_some_and(|sum| sum.iter().all(is_whole))
        };
        let mut own = event.assignments.iter().filter(|(slot, _)| self.matters[*slot]).peekable();
        // What follows a schedule may have other values at that very moment.
        own.peek().is_none()
            || !self.system.is_scheduled
                && event.volumes.is_empty()
                && event.priority.iter().all(|priority| priority.constant().is_some())
                && own.all(is_plain)
    }
}
