//! Which variables are known in advance, and must be for the model to be a Markov chain.
//!
//! Such a variable is changed only by rate rules and timed events that read no count. Where time
//! is compared with it, it is put on a schedule and leaves the state.

use super::symbols::Symbols;
use super::timing::is_stepwise;
use crate::base::problem::{Place, Problem};
use crate::base::text::listed;
use crate::expr::Expr;
use crate::network::run::draws::has_draw;
use crate::network::{Event, RateRule, Reaction, Variable};

/// Faults are recorded.
pub fn rate_rules(symbols: &mut Symbols) -> Vec<RateRule> {
    let (document, mut rules) = (symbols.document, Vec::new());
    for rule in &document.rate_rules {
        let (id, place) = (&rule.variable, &rule.math.place);
        let Some(at) = symbols.index(id) else { continue };
        let (Some(slot), Some(rate)) = (symbols.slots[at], symbols.rates[at].clone()) else {
            continue;
        };
        let species = symbols.species(at);
        let mut parts =
            document.reactions.iter().flat_map(|r| r.reactants.iter().chain(&r.products));
        let mut assigned = document.events.iter().flat_map(|event| &event.assignments);
        let refusal = match species {
            Some(species) if !species.boundary || parts.any(|part| *part.species == **id) => {
                Some((
                    "changes the amount of a species continuously, though that is a count",
                    "write the change as reactions; or if it is an input, make it a parameter",
                ))
            }
            Some(species)
                if assigned.any(|a| symbols.volume(species) == Expr::name(&a.variable)) =>
            {
                Some((
                    "is for a concentration in a compartment that an event resizes, which is not supported",
                    "write the rule for the amount",
                ))
            }
            _ => None,
        };
        if let Some((cause, way_out)) = refusal {
            symbols
                .problems
                .push(Problem::new(format!("the rate rule for `{id}` {cause}"), way_out).at(place));
            continue;
        }
        let meaning = rate.and_then(|rate| symbols.meaning(&rate));
        let rate = symbols.needed(meaning, place);
        rules.extend(rate.map(|rate| RateRule { slot, rate, place: place.clone() }));
    }
    rules
}

pub struct Knowledge<'a> {
    variables: &'a [Variable],
    /// By slot: whether a rate rule changes it.
    flows: Vec<bool>,
    /// By slot: what decides its changes.
    causes: Vec<Vec<&'a Expr>>,
    known: Vec<bool>,
}

impl<'a> Knowledge<'a> {
    pub fn new(variables: &'a [Variable], events: &'a [Event], rules: &'a [RateRule]) -> Self {
        let (mut flows, mut causes) =
            (vec![false; variables.len()], vec![Vec::new(); variables.len()]);
        for rule in rules {
            flows[rule.slot] = true;
            causes[rule.slot].push(&rule.rate);
        }
        for event in events {
            for &(slot, _) in &event.assignments {
                causes[slot].extend(event.reads(|other| other == slot));
            }
        }
        let is_plain = |(variable, causes): (&Variable, &Vec<&Expr>)| {
            !variable.is_count
                && variable.drawn.is_none()
                && !causes.iter().any(|cause| has_draw(cause))
        };
        let known = variables.iter().zip(&causes).map(is_plain).collect();
        let mut this = Self { variables, flows, causes, known };
        let reads: Vec<Vec<usize>> = (0..variables.len()).map(|slot| this.reads(slot)).collect();
        let mut readers = vec![Vec::new(); variables.len()];
        for (slot, reads) in reads.iter().enumerate() {
            reads.iter().for_each(|&read| readers[read].push(slot));
        }
        let mut random: Vec<usize> =
            (0..variables.len()).filter(|&slot| !this.known[slot]).collect();
        while let Some(slot) = random.pop() {
            random.extend(
                readers[slot].iter().filter(|&&reader| std::mem::take(&mut this.known[reader])),
            );
        }
        this
    }

    fn reads(&self, slot: usize) -> Vec<usize> {
        self.causes[slot].iter().flat_map(|cause| cause.slots()).collect()
    }

    pub fn knows(&self, expr: &Expr) -> bool {
        expr.slots().iter().all(|&slot| self.known[slot])
    }

    fn varies(&self, expr: &Expr) -> bool {
        expr.any(&|part| {
            matches!(part, Expr::Time) || matches!(part, Expr::Slot(s) if self.flows[*s])
        })
    }

    /// By slot: whether it is on the schedule.
    pub fn schedule(&self, reactions: &[Reaction], events: &[Event]) -> Vec<bool> {
        let mut open: Vec<usize> = (0..self.flows.len()).filter(|&slot| self.flows[slot]).collect();
        let laws = reactions.iter().flat_map(|reaction| reaction.reads(|_| true));
        for expr in laws.chain(events.iter().flat_map(|event| event.reads(|_| true))) {
            expr.visit(&mut |part| {
                if matches!(part, Expr::Apply(op, _) if op.is_switch())
                    && self.varies(part)
                    && self.knows(part)
                {
                    open.extend(part.slots());
                }
            });
        }
        for event in events.iter().filter(|event| self.knows(&event.trigger)) {
            if event.is_delayed() || event.reads(|_| true)[1..].iter().any(|expr| self.varies(expr))
            {
                open.extend([&event.trigger, &event.delay].into_iter().flat_map(Expr::slots));
            }
            if event.is_delayed() && event.values_from_trigger_time {
                open.extend(event.assignments.iter().flat_map(|(_, value)| value.slots()));
            }
        }
        let mut scheduled = vec![false; self.known.len()];
        while let Some(slot) = open.pop() {
            if self.known[slot] && !std::mem::replace(&mut scheduled[slot], true) {
                open.extend(self.reads(slot));
            }
        }
        scheduled
    }

    /// What varies with time in a way that cannot be followed.
    pub fn problems(
        &self,
        scheduled: &[bool],
        reactions: &[Reaction],
        events: &[Event],
        rules: &[RateRule],
    ) -> Vec<Problem> {
        let mut problems = Vec::new();
        let mut refuse = |cause: String, way_out: &str, place: &Place| {
            problems.push(Problem::new(cause, way_out).at(place));
        };
        for rule in rules.iter().filter(|rule| !self.known[rule.slot]) {
            let (id, reads) = (&self.variables[rule.slot].id, self.reads(rule.slot));
            let cause = match self.random_ones(reads.into_iter().filter(|&slot| slot != rule.slot))
            {
                ids if ids.is_empty() => "a random draw".into(),
                ids => ids,
            };
            let cause = format!(
                "the rate rule for `{id}` changes it continuously, and it depends on {cause}, so it is neither a count nor known in advance"
            );
            refuse(cause, "write the change as reactions", &rule.place);
        }
        // A variable whose rate rule is refused has been reported.
        let is_steady = |expr: &Expr| {
            is_stepwise(&expr.rewrite(&mut |part| match part {
                Expr::Slot(slot) if scheduled[slot] && self.flows[slot] => Expr::Time,
                Expr::Slot(slot) if scheduled[slot] => Expr::Number(1.0),
                _ => part,
            }))
        };
        for reaction in reactions {
            if !reaction
                .reads(|_| true)
                .into_iter()
                .filter(|x| **x != reaction.propensity)
                .all(is_steady)
            {
                let cause = format!(
                    "reaction `{}`: a stoichiometry varies continuously with time",
                    reaction.id
                );
                refuse(cause, "use whole numbers", &reaction.place);
            }
        }
        for event in events {
            let (id, reads) = (&event.id, event.reads(|_| true));
            let is_timed = event.trigger.slots().iter().all(|&slot| scheduled[slot]);
            if !is_steady(&event.trigger) {
                let random = self.random_ones(event.trigger.slots());
                let cause = match random.is_empty() {
                    true => format!(
                        "event `{id}`: its trigger is a number that varies with time, not a condition"
                    ),
                    false => format!(
                        "event `{id}`: its trigger compares time, or what varies with it, with {random}, which is not known in advance"
                    ),
                };
                refuse(cause, "compare time only with what no count or draw changes", &event.place);
            } else if !is_timed && !reads.into_iter().all(is_steady) {
                let cause = format!(
                    "event `{id}`: it fires at a random time and uses a value that varies continuously, so the states would be no countable set"
                );
                refuse(cause, "assign values that do not read the time", &event.place);
            }
        }
        problems
    }

    fn random_ones(&self, slots: impl IntoIterator<Item = usize>) -> String {
        let random = slots.into_iter().filter(|&slot| !self.known[slot]);
        listed(random.map(|slot| &self.variables[slot].id).collect::<indexmap::IndexSet<_>>(), 3)
    }
}
