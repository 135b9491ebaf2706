//! Guarded commands as the plain reactions that they stand for.
//!
//! `x>=2` becomes a reactant that is needed, and an update becomes a fixed change wherever the guard
//! allows it. The rest of a guard goes into the law. So does the check of a range, unless it is proven
//! that the command stays within it.

mod region;

use std::collections::BTreeMap;

use super::description::{Description, ReactionDescription, side_of_an_equation};
use super::symbols::Symbols;
use crate::base::problem::Problem;
use crate::base::text::number;
use crate::expr::{Domain, Expr, Interval, Op, is_never_negative};
use crate::network::{Guard, RangeCheck, Reaction, initial_value, whole};
use crate::sbml::{Assignment, Command};
use region::{Bound, Region};

/// Below this, a variable is a switch rather than a count with a cap.
const LOWEST_CAP: f64 = 2.0;

/// Faults are recorded.
pub fn build(symbols: &mut Symbols, description: &mut Description) -> Vec<Reaction> {
    let (document, ranges) = (symbols.document, ranges(symbols));
    let (domains, highest) = (vec![Domain::Count; ranges.len()], vec![0.0; ranges.len()]);
    let mut builder = Builder { symbols, ranges: &ranges, domains, highest };
    let commands = (document.reactions.len()..).zip(&document.commands);
    let (reactions, described): (Vec<_>, Vec<_>) =
        commands.filter_map(|(index, command)| builder.reaction(index, command)).unzip();
    description.reactions.extend(described);
    for species in &mut description.species {
        let slot = builder.symbols.index(&species.id).and_then(|at| builder.symbols.slots[at]);
        let highest = slot.map(|slot| builder.highest[slot]);
        species.cap = highest.filter(|cap| (LOWEST_CAP..f64::INFINITY).contains(cap));
    }
    reactions
}

/// The range of each slot. Refuses a constant or a start that its declaration does not allow.
fn ranges(symbols: &mut Symbols) -> Vec<Interval> {
    let mut ranges = vec![Interval::NOT_NEGATIVE; symbols.variables.len()];
    for (id, range) in &symbols.document.ranges {
        let ends = range.ends.each_ref().map(|end| symbols.resolve(end, &range.place)?.constant());
        let ([Some(low), Some(high)], Ok(meaning)) = (ends, symbols.meaning(&Expr::name(id)))
        else {
            continue;
        };
        let start = initial_value(&meaning, &symbols.variables);
        let fits = |value: f64| value.fract() == 0.0 && (low..=high).contains(&value);
        let ends = format!("[{}..{}]", number(low), number(high));
        let (cause, way_out) =
            match (start.filter(|&start| !fits(start)).map(number), &range.holder) {
                _ if [low, high].iter().any(|end| end.floor() != *end) => (
                    format!("the range of `{id}` is {ends}"),
                    "give it ends that are whole numbers".into(),
                ),
                (Some(start), Some(_)) => (
                    format!(
                        "`{id}` starts at {start}, which is no whole number in its range {ends}"
                    ),
                    "change the start or the range".into(),
                ),
                (Some(value), None) if high == 1.0 => (
                    format!("the constant `{id}` is a bool, so it cannot be {value}"),
                    format!("pass --set {id}=true or --set {id}=false"),
                ),
                (Some(value), None) => (
                    format!("the constant `{id}` is an int, so it cannot be {value}"),
                    "give a whole number, or declare it as const double".into(),
                ),
                (None, _) => {
                    if let Some((slot, shift)) = meaning.as_shift() {
                        ranges[slot] = Interval { low: (low - shift).max(0.0), high: high - shift };
                    }
                    continue;
                }
            };
        symbols.problems.push(Problem::new(cause, way_out).at(&range.place));
    }
    ranges
}

struct Builder<'a, 'd> {
    symbols: &'a mut Symbols<'d>,
    /// All are by slot.
    ranges: &'a [Interval],
    domains: Vec<Domain>,
    /// The highest count that the guards so far let a command step up to.
    highest: Vec<f64>,
}

/// A reaction in the making. Its formulas are over the model's own names.
struct Draft<'a> {
    region: Region<'a>,
    /// The parts of the guard that narrow it, each with its slot.
    narrowing: Vec<(usize, Expr)>,
    /// By slot, the least count that it needs.
    needs: BTreeMap<usize, f64>,
    /// The other parts of the guard.
    conditions: Vec<Expr>,
    /// What keeps each variable in its range, where that is not proven.
    fits: Vec<Expr>,
    checks: Vec<RangeCheck>,
    changes: BTreeMap<usize, Expr>,
}

fn all_of(conditions: &[Expr]) -> Expr {
    if let [only] = conditions { only.clone() } else { Expr::apply(Op::And, conditions).fold_top() }
}

impl Draft<'_> {
    fn need(&mut self, slot: usize, count: f64) {
        if count > self.needs.get(&slot).copied().unwrap_or(0.0) {
            self.needs.insert(slot, count);
        }
    }

    fn law(&self, rate: &Expr) -> Expr {
        let is_idle = Expr::apply(Op::Leq, [rate.clone(), Expr::Number(0.0)]);
        let is_sound = Expr::apply(Op::Or, [all_of(&self.fits), is_idle]).fold_top();
        let checked = Expr::apply(Op::Piecewise, [rate.clone(), is_sound]).fold_top();
        Expr::apply(Op::Piecewise, [checked, all_of(&self.conditions), Expr::Number(0.0)])
            .fold_top()
    }
}

impl<'a> Builder<'a, '_> {
    fn reaction(
        &mut self,
        index: usize,
        command: &Command,
    ) -> Option<(Reaction, ReactionDescription)> {
        let (mut draft, place) = (self.guarded(command)?, &command.place);
        let mut law = draft.law(&command.rate);
        let mut propensity = self.symbols.resolve(&law, place)?;
        let mut formulas = Vec::new();
        for update in &command.updates {
            formulas.extend(self.update(update, &propensity, &mut draft)?);
        }
        if !draft.fits.is_empty() {
            law = draft.law(&command.rate);
            propensity = self.symbols.resolve(&law, place)?;
        }
        let guard = |(&slot, &need)| Guard { have: Expr::Slot(slot), need: Expr::Number(need) };
        let reaction = Reaction {
            id: command.id.clone(),
            source: (index, false),
            is_half: false,
            law,
            propensity,
            guards: draft.needs.iter().map(guard).collect(),
            changes: std::mem::take(&mut draft.changes).into_iter().collect(),
            checks: std::mem::take(&mut draft.checks),
            place: place.clone(),
        };
        let description = self.describe(command, &reaction, &draft, &formulas);
        Some((reaction, description))
    }

    /// Deals out the parts of the guard.
    fn guarded(&mut self, command: &Command) -> Option<Draft<'a>> {
        let (narrowing, needs, conditions, fits, checks, changes) = Default::default();
        let region = Region::new(self.ranges);
        let mut draft = Draft { region, narrowing, needs, conditions, fits, checks, changes };
        let rate = self.symbols.resolve(&command.rate, &command.place);
        let is_positive = Expr::apply(Op::Gt, [command.rate.clone(), Expr::Number(0.0)]);
        let parts = command.guard.conjuncts().into_iter();
        let parts: Vec<_> = parts.map(|x| (x, self.symbols.resolve(x, &command.place))).collect();
        for (part, meaning) in parts {
            let (meaning, rate) = (meaning?, rate.as_ref()?);
            // PRISM needs this of a rate that may be 0, and a reaction does not.
            if *part == is_positive
                && Region::new(self.ranges).defines(rate)
                && is_never_negative(rate, &self.domains)
            {
                continue;
            }
            if let Some(bound) = Bound::of(&meaning) {
                draft.region.narrow(&bound);
                draft.narrowing.push((bound.slot, part.clone()));
                // A constant stays in the law, where the written files can leave it open.
                if bound.op == Op::Geq && part.names().len() == 1 {
                    draft.need(bound.slot, bound.value);
                    continue;
                }
            }
            draft.conditions.push(part.clone());
        }
        Some(draft)
    }

    /// Adds the change that `update` makes. Returns it as text if that is no fixed change.
    fn update(
        &mut self,
        update: &Assignment,
        propensity: &Expr,
        draft: &mut Draft,
    ) -> Option<Option<String>> {
        let Assignment { variable: id, math } = update;
        let range = self.symbols.document.ranges.get(id)?;
        let value = self.symbols.resolve(&math.expr, &math.place)?;
        let old = self.symbols.meaning(&Expr::name(id)).ok()?;
        let (slot, shift) = old.as_shift()?;
        let change = Expr::apply(Op::Minus, [value.clone(), old]);
        let step = value.as_shift().filter(|(of, _)| *of == slot).map(|(_, by)| by - shift);
        let fixed =
            step.or_else(|| draft.region.only_value(&change).and_then(|by| whole(by, false)));

        let is_dead = draft.region.is_empty();
        self.symbols.built_in.push((math.expr.clone(), "an update reads it"));
        if is_dead || step.is_none() && fixed.is_some() {
            let read = change.slots();
            let parts = draft.narrowing.iter().filter(|(slot, _)| is_dead || read.contains(slot));
            self.build_in(parts.map(|(_, part)| part).chain([&math.expr, &Expr::name(id)]));
        }
        if fixed == Some(0.0) || is_dead {
            return Some(None);
        }

        let Interval { low, high } = self.ranges[slot];
        let reached = match fixed {
            Some(by) => draft.region.of(slot) + Interval::point(by),
            None => draft.region.range(&value) - Interval::point(shift),
        };
        let stops = |by| draft.region.stops(propensity, slot, by);
        let may_leave = [reached.low >= low, reached.high <= high].map(|is_inside| !is_inside);
        let may_leave = may_leave.map(|may| may && !fixed.is_some_and(stops));
        for ((op, end), _) in
            [Op::Geq, Op::Leq].into_iter().zip(&range.ends).zip(may_leave).filter(|x| x.1)
        {
            draft.fits.push(Expr::apply(op, [math.expr.clone(), end.clone()]));
        }
        if may_leave.contains(&true) {
            let (range, place) = ([low + shift, high + shift], math.place.clone());
            draft.checks.push(RangeCheck { id: id.clone(), value, range, place });
        }
        match fixed {
            Some(by) if by < 0.0 && !may_leave[0] => draft.need(slot, -by),
            Some(by) if by > 0.0 && step.is_some() => {
                let before = draft.region.of(slot);
                let is_capped = before.low < before.high && before.high < high;
                let highest = if is_capped { reached.high } else { f64::INFINITY };
                self.highest[slot] = self.highest[slot].max(highest);
            }
            _ => {}
        }
        draft.changes.insert(slot, fixed.map_or(change, Expr::Number));
        Some(fixed.is_none().then(|| format!("{id}' = {}", math.expr)))
    }

    /// Notes that a change rests on the constants in `parts`, and in the ranges of what they read.
    fn build_in<'e>(&mut self, parts: impl Iterator<Item = &'e Expr>) {
        let Symbols { document, built_in, .. } = &mut *self.symbols;
        for part in parts {
            let ranges = part.names().into_iter().filter_map(|name| document.ranges.get(name));
            let all = ranges.flat_map(|range| &range.ends).chain([part]);
            built_in.extend(all.map(|x| (x.clone(), "it decides what an update changes")));
        }
    }

    fn describe(
        &self,
        command: &Command,
        reaction: &Reaction,
        draft: &Draft,
        formulas: &[String],
    ) -> ReactionDescription {
        let variables = &self.symbols.variables;
        let fixed = reaction.changes.iter().filter_map(|(slot, by)| Some((*slot, by.constant()?)));
        let mut sides: BTreeMap<usize, [f64; 2]> =
            draft.needs.iter().map(|(&slot, &need)| (slot, [need; 2])).collect();
        for (slot, by) in fixed {
            let [taken, made] = sides.entry(slot).or_default();
            *taken = taken.max(-by);
            *made = *taken + by;
        }
        let [taken, made] = [0, 1].map(|side| {
            let terms = sides.iter().filter(|(_, counts)| counts[side] > 0.0);
            side_of_an_equation(terms.map(|(&slot, counts)| (counts[side], &*variables[slot].id)))
        });
        let law = match &draft.conditions[..] {
            [] => command.rate.to_string(),
            conditions => format!("{} if {}", command.rate, all_of(conditions)),
        };
        ReactionDescription {
            id: command.id.clone(),
            equation: [&[format!("{taken} -> {made}")], formulas].concat().join(", "),
            law,
            initial_propensity: initial_value(&reaction.guarded_propensity(), variables)
                .unwrap_or(f64::NAN),
        }
    }
}
