//! A measure as two CSL queries: the lower counts the sink as no, and the upper as yes.

use super::syntax::{Operands, Stated, bound, operator, relation, summary};
use crate::base::time::{Moment, Times};
use crate::export::language::literal;
use crate::export::names::Namer;
use crate::export::table::{Label, Table};
use crate::expr::{Expr, Op};
use crate::property::{Filter, Measure, Reward, Span, StateFormula, Until};

/// Holds wherever the sink can be reached. What is earned from there on may be any amount.
const MAY_LEAVE: &str = "P>0 [ F \"sink\" ]";
const INFINITY: &str = "1/0";
const ARITHMETIC: &str = "it does more with a nested probability than compare it with a bound";

#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Lower,
    Upper,
}

impl Side {
    pub const BOTH: [Self; 2] = [Self::Lower, Self::Upper];

    fn other(self) -> Self {
        if self == Self::Lower { Self::Upper } else { Self::Lower }
    }
}

/// Adds to the table a label for each condition that it meets, and the rewards.
pub struct Writer<'a, 't> {
    pub table: &'a mut Table<'t>,
    pub namer: &'a mut Namer,
    /// For Storm, which knows no variables in an imported chain and no time-bounded `G`.
    pub for_storm: bool,
}

/// The operands of the query for one bound.
struct OneSide<'w, 'a, 't>(&'w mut Writer<'a, 't>, Side);

impl Operands for OneSide<'_, '_, '_> {
    fn state(&mut self, formula: &StateFormula, is_opposed: bool) -> Stated {
        self.0.formula(formula, if is_opposed { self.1.other() } else { self.1 })
    }

    fn left(&mut self, until: &Until) -> Stated {
        self.0.hold(until, if until.complement { self.1.other() } else { self.1 })
    }

    fn reward(&mut self, reward: &Reward) -> Stated {
        let Writer { table, for_storm, .. } = self.0;
        let place = table.reward(&reward.name, &reward.value);
        let place = place.ok_or("its reward can be negative or infinite")?;
        if *for_storm && matches!(reward.span, Span::Instant(_)) {
            return Err("its rewards at an instant are not reliable");
        }
        Ok(table.operator(place, *for_storm))
    }
}

fn is_plain(expr: &Expr) -> bool {
    !expr.any(&|part| StateFormula::nested_index(part).is_some())
}

impl Writer<'_, '_> {
    pub fn query(&mut self, measure: &Measure, side: Side) -> Stated {
        match measure {
            Measure::Until(until) if self.may_crash(until) && is_fixed(&until.hold) => {
                Ok(format!("P=? [ F<=0 {} ]", until.complement))
            }
            _ => self.value(measure, side),
        }
    }

    /// The part of `until` that lies in a phase, in the phase's own time. `None` if that is 0.
    pub fn until_within(
        &mut self,
        until: &Until,
        phase: [Moment; 2],
        side: Side,
    ) -> Stated<Option<String>> {
        bound(until, &until.times, Moment::START)?;
        let times = until.times.combine(&Times::between(phase[0], phase[1]), |a, b| a && b);
        let hold = self.hold(until, side)?;
        let path = match (times.intervals(), side) {
            ([], Side::Lower) => return Ok(None),
            ([], Side::Upper) => {
                format!("{hold} U<={} \"sink\"", literal(phase[1].time - phase[0].time))
            }
            _ if self.may_crash(until) && !times.contains(phase[0]) => "F<=0 false".into(),
            _ => format!(
                "{hold} U{} {}",
                bound(until, &times, phase[0])?,
                self.formula(&until.goal, side)?
            ),
        };
        Ok(Some(format!("P=? [ {path} ]")))
    }

    /// Likewise for a reward, with the sink worth nothing.
    pub fn reward_within(&mut self, reward: &Reward, phase: [Moment; 2]) -> Stated {
        let span = match reward.span {
            Span::Instant(time) => Span::Instant(time - phase[0].time),
            Span::Cumulative(time) => Span::Cumulative(time.min(phase[1].time) - phase[0].time),
            _ => reward.span.clone(),
        };
        self.reward(&Reward { span, ..reward.clone() }, None, Side::Lower)
    }

    fn value(&mut self, measure: &Measure, side: Side) -> Stated {
        match measure {
            Measure::Derived(_) | Measure::Filter(_) if self.for_storm => {
                Err("it is more than one operator")
            }
            Measure::Derived(formula) => self.arithmetic(&formula.expr, &formula.nested, side),
            Measure::Filter(filter) => self.filter(filter, side),
            _ => self.operator(measure, None, side),
        }
    }

    /// One end of the range of `expr`. No measure that PRISM takes is negative.
    fn arithmetic(&mut self, expr: &Expr, nested: &[Measure], side: Side) -> Stated {
        const UNCLEAR: &str = "its arithmetic does not simply rise or fall with each result in it";
        if expr.is_condition() {
            return Ok(format!("(({}) ? 1 : 0)", self.condition(expr, nested, side)?));
        }
        if is_plain(expr) {
            let term = self.table.language().number(expr);
            return term
                .map(|term| term.enclosed())
                .ok_or("it computes with the model's own formulas");
        }
        let Expr::Apply(op, args) = expr else {
            let index = StateFormula::nested_index(expr).ok_or(UNCLEAR)?;
            return Ok(format!("({})", self.value(&nested[index], side)?));
        };
        let mut end = |arg: &Expr, side| self.arithmetic(arg, nested, side);
        let mut ends = |sign: &str| {
            Ok(args.iter().map(|arg| end(arg, side)).collect::<Stated<Vec<_>>>()?.join(sign))
        };
        let are_positive = args.iter().all(is_never_negative);
        Ok(match (op, &args[..]) {
            (Op::Plus, _) => format!("({})", ends(" + ")?),
            (Op::Min | Op::Max, [_, _, ..]) => format!("{}({})", op.name(), ends(", ")?),
            (Op::Times, _) if are_positive => format!("({})", ends("*")?),
            (Op::Power, [_, Expr::Number(_)]) if are_positive => format!("pow({})", ends(", ")?),
            (Op::Minus, [only]) => format!("(-{})", end(only, side.other())?),
            (Op::Minus, [a, b]) => format!("({} - {})", end(a, side)?, end(b, side.other())?),
            (Op::Divide, [a, b]) if are_positive => {
                let (above, below) = (end(a, side)?, end(b, side.other())?);
                let otherwise = if side == Side::Lower { "0" } else { INFINITY };
                format!("({below}>0 ? {above}/{below} : {otherwise})")
            }
            _ => return Err(UNCLEAR),
        })
    }

    fn filter(&mut self, filter: &Filter, side: Side) -> Stated {
        if self.table.chain.len() != self.table.chain.nodes() || !filter.states.nested.is_empty() {
            return Err("its filter ranges over states that the files may not hold");
        }
        let value = self.arithmetic(&filter.value.expr, &filter.value.nested, side)?;
        let states = self.formula(&filter.states, Side::Lower)?;
        let query = format!("filter({}, 1.0*{value}, {states})", summary(filter.summary));
        // With other constants, a `.sm` may no longer hold every state.
        let sign = if side == Side::Lower { "-" } else { "" };
        Ok(match self.table.program {
            Some(_) => format!("(({MAY_LEAVE}) ? {sign}{INFINITY} : {query})"),
            None => query,
        })
    }

    /// For Storm, a complement with no threshold becomes the path that it is the complement of.
    fn operator(&mut self, measure: &Measure, threshold: Option<(Op, f64)>, side: Side) -> Stated {
        let relation = relation(threshold);
        match measure {
            Measure::Until(until) if until.complement && self.for_storm => {
                let fails = Measure::Until(Until { complement: false, ..until.clone() });
                self.operator(
                    &fails,
                    threshold.map(|(op, p)| (op.mirrored(), 1.0 - p)),
                    side.other(),
                )
            }
            Measure::Until(until)
                if until.hold.expr != Expr::Bool(true) && self.may_crash(until) =>
            {
                self.guarded_until(until, threshold, side)
            }
            Measure::Reward(reward) => self.reward(reward, threshold, side),
            Measure::Derived(_) | Measure::Filter(_) => {
                Ok(format!("({}){relation}", self.value(measure, side)?))
            }
            _ => operator(measure, &relation, &mut OneSide(self, side)),
        }
    }

    /// PRISM crashes on an until that starts late if no state satisfies its left side. The sink may,
    /// as it reaches no goal of a lower query.
    fn hold(&mut self, until: &Until, side: Side) -> Stated {
        if until.times.contains(Moment::START) {
            return self.formula(&until.hold, side);
        }
        Ok(format!(
            "(({}) | \"sink\")",
            self.condition(&until.hold.expr, &until.hold.nested, side)?
        ))
    }

    /// But from a `.sm`, PRISM builds the sink only if it can be reached.
    fn may_crash(&self, until: &Until) -> bool {
        let holds_somewhere =
            || self.table.evaluate(&until.hold.expr).iter().any(|&value| value != 0.0);
        let is_at_risk =
            self.table.is_built_by_prism && !self.for_storm && !until.times.contains(Moment::START);
        is_at_risk && (!is_fixed(&until.hold) || !holds_somewhere())
    }

    /// An until whose left side holds everywhere if it would hold nowhere, in which case it is 0.
    fn guarded_until(&mut self, until: &Until, threshold: Option<(Op, f64)>, side: Side) -> Stated {
        let inner = if until.complement { side.other() } else { side };
        let (hold, goal) = (self.hold(until, inner)?, self.formula(&until.goal, inner)?);
        let bound = bound(until, &until.times, Moment::START)?;
        let chance =
            format!("({hold} ? (P=? [ ({hold} | !filter(exists, {hold})) U{bound} {goal} ]) : 0)");
        let value = if until.complement { format!("(1 - {chance})") } else { chance };
        Ok(value + &threshold.map_or(String::new(), |_| relation(threshold)))
    }

    fn reward(&mut self, reward: &Reward, threshold: Option<(Op, f64)>, side: Side) -> Stated {
        let measure = Measure::Reward(reward.clone());
        let query = operator(&measure, &relation(threshold), &mut OneSide(self, side))?;
        Ok(match threshold {
            _ if side == Side::Lower || matches!(reward.span, Span::Reach(_)) => query,
            Some((Op::Gt | Op::Geq, _)) => format!("({query} | {MAY_LEAVE})"),
            Some(_) => format!("({query} & !({MAY_LEAVE}))"),
            None if !self.for_storm => format!("(({MAY_LEAVE}) ? {INFINITY} : ({query}))"),
            None if self.table.chain.len() == self.table.chain.nodes() => query,
            None => return Err("the sink may earn any amount"),
        })
    }

    fn formula(&mut self, formula: &StateFormula, side: Side) -> Stated {
        let condition = self.condition(&formula.expr, &formula.nested, side)?;
        Ok(match side {
            Side::Lower => format!("(({condition}) & !\"sink\")"),
            Side::Upper => format!("(({condition}) | \"sink\")"),
        })
    }

    fn condition(&mut self, expr: &Expr, nested: &[Measure], side: Side) -> Stated {
        if is_plain(expr) {
            return Ok(self.plain(expr));
        }
        let mut joined = |args: &[Expr], sign: &str| {
            let parts =
                args.iter().map(|arg| Ok(format!("({})", self.condition(arg, nested, side)?)));
            Ok(parts.collect::<Stated<Vec<_>>>()?.join(sign))
        };
        let (op, inner, bound) = match (expr, expr.args()) {
            (Expr::Apply(Op::And, _), args) => return joined(args, " & "),
            (Expr::Apply(Op::Or, _), args) => return joined(args, " | "),
            (Expr::Apply(Op::Implies, _), [a, b]) => {
                return joined(&[a.clone().negation(), b.clone()], " | ");
            }
            (Expr::Apply(Op::Not, _), [only]) => {
                return Ok(format!("!({})", self.condition(only, nested, side.other())?));
            }
            (Expr::Apply(op, _), [inner, Expr::Number(bound)]) => (*op, inner, *bound),
            (Expr::Apply(op, _), [Expr::Number(bound), inner]) => (op.mirrored(), inner, *bound),
            _ => return Err(ARITHMETIC),
        };
        let measure = &nested[StateFormula::nested_index(inner).ok_or(ARITHMETIC)?];
        let highest = if measure.is_quantity() { f64::MAX } else { 1.0 };
        match op {
            _ if !(0.0..=highest).contains(&bound) => Err(ARITHMETIC),
            Op::Gt | Op::Geq => self.operator(measure, Some((op, bound)), side),
            Op::Lt | Op::Leq => self.operator(measure, Some((op, bound)), side.other()),
            _ => Err(ARITHMETIC),
        }
    }

    fn plain(&mut self, expr: &Expr) -> String {
        let condition = expr.at_time(self.table.phase.clock);
        if let Some(value) = condition.constant() {
            return (value != 0.0).to_string();
        }
        let known = self.table.labels.iter().position(|label| label.condition == condition);
        let index = known.unwrap_or_else(|| {
            let holds =
                self.table.evaluate(&condition).into_iter().map(|value| value != 0.0).collect();
            let name = self.namer.fresh(&format!("condition{}", self.table.labels.len() + 1));
            self.table.labels.push(Label { name, condition: condition.clone(), holds });
            self.table.labels.len() - 1
        });
        let label = &self.table.labels[index];
        match self.table.language().condition(&condition) {
            Some(term) if !self.for_storm => term.text,
            // Storm does not know a label that no state has.
            _ if !label.holds.contains(&true)
                && (self.for_storm || condition.names().is_empty()) =>
            {
                "false".into()
            }
            _ => format!("\"{}\"", label.name),
        }
    }
}

/// Whether the state alone decides it, with no constant that could be edited.
fn is_fixed(formula: &StateFormula) -> bool {
    formula.expr.names().is_empty()
}

fn is_never_negative(expr: &Expr) -> bool {
    match (expr, expr.args()) {
        (
            Expr::Apply(Op::Plus | Op::Times | Op::Divide | Op::Power | Op::Min | Op::Max, _),
            args,
        ) => args.iter().all(is_never_negative),
        (Expr::Number(value), _) => *value >= 0.0,
        _ => expr.is_condition() || StateFormula::nested_index(expr).is_some(),
    }
}
