//! Questions about a model as questions about its reduced network.

use crate::base::problem::Problem;
use crate::expr::{Expr, Op};
use crate::network::reduce::fast::Averaging;
use crate::plan::questions::Question;
use crate::property::{Filter, Measure, Query, Reward, Span, StateFormula, Until};

/// The name of the reward that a condition on a fast species becomes.
pub const CHANCE: &str = "chance_in_equilibrium";

pub fn reduced(question: &Question, averaging: &Averaging) -> Result<Question, Problem> {
    let own = &question.query.measure;
    let measure = measure(own, averaging).filter(|_| !own.needs_whole_model()).ok_or_else(|| {
        let (what, way_out) = match own.needs_whole_model() {
            true => ("counts states or steps, of which fast reactions have no fixed number", "ask it with no fast reactions"),
            false => (
                "watches a count that fast reactions change back and forth, so that it would soon take every value",
                "ask about one time, as in F=100, or about a total of free and bound molecules, as in A + AB",
            ),
        };
        question.blame(Problem::new(format!("{} {what}", question.text), way_out))
    })?;
    Ok(Question { query: Query { measure, ..question.query }, ..question.clone() })
}

/// `None` unless it has one value for all states with the same totals.
fn formula(own: &StateFormula, averaging: &Averaging) -> Option<StateFormula> {
    let nested = own.nested.iter().map(|inner| measure(inner, averaging)).collect::<Option<_>>()?;
    Some(StateFormula { expr: averaging.conserved(&own.expr)?, nested })
}

/// At one time, a condition has the chance that the equilibrium gives it.
fn chance(
    condition: &StateFormula,
    truth: bool,
    span: Span,
    averaging: &Averaging,
) -> Option<Measure> {
    let [yes, no] = [truth, !truth].map(|value| Expr::Number(value.into()));
    let value = Expr::apply(Op::Piecewise, [yes, condition.expr.clone(), no]);
    let reward = || Reward { name: CHANCE.into(), value: averaging.mean(&value), span };
    value.names().is_empty().then(|| Measure::Reward(reward()))
}

fn measure(own: &Measure, averaging: &Averaging) -> Option<Measure> {
    let kept = |own: &StateFormula| formula(own, averaging);
    Some(match own {
        Measure::Until(until @ Until { hold, goal, times, complement }) => match kept(goal) {
            Some(goal) => Measure::Until(Until { hold: kept(hold)?, goal, ..until.clone() }),
            None if times.is_one_moment() && *hold == StateFormula::always(true) => {
                chance(goal, !complement, Span::Instant(times.end().time), averaging)?
            }
            None => return None,
        },
        Measure::Steady(condition) => match kept(condition) {
            Some(condition) => Measure::Steady(condition),
            None => chance(condition, true, Span::LongRun, averaging)?,
        },
        Measure::Next(_) | Measure::SteadyDistribution { .. } => return None,
        Measure::Derived(parts) => Measure::Derived(kept(parts)?),
        Measure::Reward(Reward { name, value, span }) => {
            let span =
                if let Span::Reach(goal) = span { Span::Reach(kept(goal)?) } else { span.clone() };
            Measure::Reward(Reward { name: name.clone(), value: averaging.mean(value), span })
        }
        Measure::Filter(Filter { summary, value, states }) => Measure::Filter(Filter {
            summary: *summary,
            value: kept(value)?,
            states: kept(states)?,
        }),
    })
}
