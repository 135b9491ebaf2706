//! A system over its own constants and formulas, as far as PRISM can keep them open.
//!
//! A constant is *fixed* if its value has gone into something that the files do not spell out, such
//! as a stoichiometry. It is then written as a number everywhere, so that no edit can set the two
//! at odds.

use std::collections::{HashMap, HashSet};

use indexmap::IndexMap;

use super::cascade::nearest;
use super::threshold;
use crate::export::language::{knows, may_round, overflows};
use crate::expr::{Expr, Op};
use crate::network::written::{Definition, Role, Sliced, WrittenEvent};
use crate::network::{Event, Guard, Reaction, System, Variable};

/// Two forms of one formula may differ by this share, as their operations come in another order.
const SAME_VALUE: f64 = 1e-10;

pub struct Source {
    /// Those that are not fixed, each after those that it reads.
    pub definitions: IndexMap<String, Definition>,
    pub fixed: IndexMap<String, &'static str>,
    /// The `law` of each is over the definitions.
    pub reactions: Vec<Reaction>,
    pub events: Vec<Event>,
    /// By slot, its value before any event.
    pub initial: Vec<Expr>,
    lowering: Lowering,
}

/// Takes out of expressions what PRISM would not compute as we do.
struct Lowering {
    definitions: IndexMap<String, Definition>,
    fixed: IndexMap<String, &'static str>,
    /// The definitions that read time, or a function that PRISM may round another way.
    delicate: HashSet<String>,
    variables: Vec<Variable>,
    clock: f64,
}

impl Source {
    /// `asked` is all else that will be [lowered](Self::lower). The start of a variable is a
    /// constant only if it is a formula, or is to stay `open`.
    pub fn new(sliced: Sliced, system: &System, asked: &[&Expr], open: &[String]) -> Self {
        let Sliced { definitions, fixed, reactions, events, initial, .. } = sliced;
        let (variables, clock) = (system.variables.clone(), system.phases[0].clock);
        let mut lowering =
            Lowering { definitions, fixed, delicate: HashSet::new(), variables, clock };
        lowering.find_delicate();
        let initial: Vec<Expr> = (initial.iter().zip(&system.variables))
            .map(|(start, variable)| lowering.start(start, variable, open))
            .collect();
        let reactions: Vec<Reaction> =
            reactions.into_iter().map(|r| lowering.reaction(r)).collect();
        let events: Vec<Event> = (events.into_iter())
            .filter_map(|(event, written)| lowering.event(event, written))
            .collect();
        let mut roots = asked.to_vec();
        roots.extend(initial.iter().chain(reactions.iter().map(|reaction| &reaction.law)));
        roots.extend(reactions.iter().flat_map(|r| &r.guards).flat_map(|g| [&g.have, &g.need]));
        for event in &events {
            roots.extend(event.assignments.iter().map(|(_, value)| value).chain([&event.trigger]));
        }
        lowering.fix_what_is_delicate(&roots);

        let lower = |expr: &Expr| lowering.lower(expr);
        let lower_all =
            |all: &[(usize, Expr)]| all.iter().map(|(slot, x)| (*slot, lower(x))).collect();
        let reaction = |reaction: &Reaction| Reaction {
            law: lower(&reaction.law),
            guards: reaction
                .guards
                .iter()
                .map(|g| Guard { have: lower(&g.have), need: lower(&g.need) })
                .collect(),
            changes: lower_all(&reaction.changes),
            ..reaction.clone()
        };
        let event = |event: &Event| Event {
            trigger: lower(&event.trigger),
            assignments: lower_all(&event.assignments),
            ..event.clone()
        };
        let open_ones = lowering.definitions.iter().filter(|(id, _)| !lowering.is_number(id));
        Self {
            definitions: open_ones
                .map(|(id, d)| (id.clone(), Definition { expr: lower(&d.expr), ..d.clone() }))
                .collect(),
            fixed: lowering.fixed.clone(),
            reactions: reactions.iter().map(reaction).collect(),
            events: events.iter().map(event).collect(),
            initial: initial.iter().map(lower).collect(),
            lowering,
        }
    }

    /// One of the expressions that were asked for, in the form in which it is written.
    pub fn lower(&self, expr: &Expr) -> Expr {
        self.lowering.lower(expr)
    }

    /// `expr` with every name and the time filled in.
    pub fn resolved(&self, expr: &Expr) -> Expr {
        self.lowering.resolved(expr)
    }
}

impl Lowering {
    fn resolved(&self, expr: &Expr) -> Expr {
        Definition::fill_in(expr, &self.definitions).at_time(self.clock)
    }

    fn is_number(&self, id: &str) -> bool {
        self.fixed.contains_key(id)
            && self.definitions.get(id).is_some_and(|d| d.role != Role::Formula)
    }

    fn fix(&mut self, expr: &Expr, reason: &'static str) {
        let mut open: Vec<&str> = expr.names();
        while let Some(name) = open.pop() {
            if let Some(definition) =
                self.definitions.get(name).filter(|_| !self.fixed.contains_key(name))
            {
                self.fixed.insert(name.into(), reason);
                open.extend(definition.expr.names());
            }
        }
    }

    fn find_delicate(&mut self) {
        for (name, reason) in std::mem::take(&mut self.fixed) {
            self.fix(&Expr::name(&name), reason);
        }
        for (id, definition) in &self.definitions {
            if self.is_delicate(&definition.expr) {
                self.delicate.insert(id.clone());
            }
        }
    }

    fn is_delicate(&self, expr: &Expr) -> bool {
        expr.any(&|part| match part {
            Expr::Time => true,
            Expr::Name(name) => self.delicate.contains(&**name),
            Expr::Apply(Op::Root, args) => args[0] != Expr::Number(2.0),
            Expr::Apply(op, _) => may_round(*op),
            _ => false,
        })
    }

    /// Why this part has to be worked out by us, if it has to.
    fn must_resolve(&self, expr: &Expr) -> Option<&'static str> {
        let Expr::Apply(op, _) = expr else { return None };
        let is_stepwise =
            op.is_comparison() || matches!(op, Op::Floor | Op::Ceiling | Op::Quotient | Op::Rem);
        if !knows(*op) {
            Some("it is the operand of a function that PRISM lacks")
        } else if matches!(op, Op::Floor | Op::Ceiling | Op::Nearest)
            && overflows(&self.resolved(&expr.args()[0]))
        {
            Some("it is rounded to a number too large for PRISM's integers")
        } else if is_stepwise && self.is_delicate(expr) {
            Some("it is compared with time, or in a way that PRISM could round differently")
        } else {
            None
        }
    }

    fn fix_what_is_delicate(&mut self, roots: &[&Expr]) {
        let mut open: Vec<Expr> = roots.iter().map(|&root| root.clone()).collect();
        let mut seen = HashSet::new();
        while let Some(expr) = open.pop() {
            match (&expr, self.must_resolve(&expr)) {
                (_, Some(reason)) => self.fix(&expr, reason),
                (Expr::Name(name), _) if seen.insert(name.clone()) => {
                    let Some(definition) = self.definitions.get(&**name) else { continue };
                    open.push(definition.expr.clone());
                }
                _ => open.extend_from_slice(expr.args()),
            }
        }
    }

    fn lower(&self, expr: &Expr) -> Expr {
        match expr {
            Expr::Name(name) if self.is_number(name) => self.resolved(expr),
            _ if self.must_resolve(expr).is_some() => {
                self.resolved(expr).rewrite(&mut |part| self.sharpened(part))
            }
            _ => {
                let args = expr.args().iter().map(|arg| self.lower(arg));
                self.sharpened(expr.with_args(args.collect()).fold_top())
            }
        }
    }

    /// Without terms that are 0, and with a comparison stated on the count where that can be done.
    fn sharpened(&self, part: Expr) -> Expr {
        if let (Expr::Apply(Op::Plus, _), true) = (&part, part.args().contains(&Expr::Number(0.0)))
        {
            return Expr::sum(
                part.args().iter().filter(|term| **term != Expr::Number(0.0)).cloned().collect(),
            );
        }
        let is_plain = part.args().iter().all(|side| side.args().is_empty());
        let is_count = |slot: usize| self.variables[slot].is_count;
        if is_plain { part } else { threshold::on_the_count(&part, &is_count).unwrap_or(part) }
    }

    /// `written`, if it has the value of `known` in some states that we try. That guards against a
    /// way of reading the model that only the network knows of.
    fn checked(&mut self, written: &Expr, known: &Expr) -> Expr {
        let known = known.at_time(self.clock);
        let resolved = self.resolved(written);
        let agrees_at = |more: usize| {
            let fill = |expr: &Expr| {
                let value = |slot: usize| {
                    let Variable { initial, is_count, .. } = self.variables[slot];
                    initial + if is_count { (more * (1 + slot % 3)) as f64 } else { 0.0 }
                };
                expr.filled(&|slot| Expr::Number(value(slot))).constant().unwrap_or(f64::NAN)
            };
            let [a, b] = [&resolved, &known].map(fill);
            a == b || a.is_nan() && b.is_nan() || (a - b).abs() <= SAME_VALUE * b.abs()
        };
        if resolved == known || [0, 1, 7, 100].into_iter().all(agrees_at) {
            return written.clone();
        }
        self.fix(written, "the model reads it in a way that PRISM's language cannot show");
        known
    }

    fn start(&mut self, start: &Expr, variable: &Variable, open: &[String]) -> Expr {
        let is_plain =
            self.definitions.get(&variable.id).is_none_or(|d| d.expr.constant().is_some());
        if !variable.is_count || is_plain && !open.contains(&variable.id) {
            self.fix(start, "it is the start of a variable that events set");
        }
        let is_direct = *start == Expr::name(&variable.id);
        if let Some(definition) =
            self.definitions.get_mut(&variable.id).filter(|_| is_direct && variable.is_count)
        {
            definition.expr = nearest(definition.expr.clone());
        }
        self.checked(start, &Expr::Number(variable.initial))
    }

    fn reaction(&mut self, reaction: Reaction) -> Reaction {
        Reaction { law: self.checked(&reaction.law, &reaction.propensity), ..reaction }
    }

    /// `None` if it cannot fire, whatever the constants that are open.
    fn event(&mut self, mut event: Event, written: Option<WrittenEvent>) -> Option<Event> {
        let WrittenEvent { trigger, values } = written.unwrap_or_else(|| WrittenEvent {
            trigger: event.trigger.clone(),
            values: HashMap::new(),
        });
        event.trigger = self.checked(&trigger, &event.trigger);
        if self.lower(&event.trigger) == Expr::Bool(false) {
            self.fix(&trigger, "it decides when an event acts");
            return None;
        }
        for (slot, known) in &mut event.assignments {
            let Some(value) = values.get(slot) else { continue };
            if self.variables[*slot].is_count && !self.is_delicate(value) {
                *known = self.checked(value, known);
            } else {
                self.fix(
                    value,
                    "an event gives it to a variable, which PRISM holds as a whole number",
                );
            }
        }
        Some(event)
    }
}
