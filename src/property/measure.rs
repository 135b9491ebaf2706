//! What the solvers answer: numbers that have a value in each state of a model.

use crate::base::time::Times;
use crate::expr::Expr;

/// A number that has a value in each state.
#[derive(Clone, Debug, PartialEq)]
pub enum Measure {
    Until(Until),
    /// The share of the long run in which the formula holds.
    Steady(StateFormula),
    /// The chance that the formula holds after the next change of state. A state that never
    /// changes is its own successor.
    Next(StateFormula),
    Reward(Reward),
    /// Arithmetic or logic on other measures, such as the ratio of two probabilities.
    Derived(StateFormula),
    Filter(Filter),
    /// The whole steady state, perhaps with what means need. Its value is the share that is not placed.
    SteadyDistribution {
        with_means: bool,
    },
}

/// `goal` holds at some moment of `times`, and `hold` at every moment before.
#[derive(Clone, Debug, PartialEq)]
pub struct Until {
    pub hold: StateFormula,
    pub goal: StateFormula,
    pub times: Times,
    /// Asks for the chance that this does not happen, as `G`, `W`, `R` and a negated path do.
    pub complement: bool,
}

/// The expected value of something that the model earns.
#[derive(Clone, Debug, PartialEq)]
pub struct Reward {
    /// What stands in the braces of `R{"name"}`, or the number of a block.
    pub name: String,
    /// What a state is worth. Except at an instant, that is earned per unit of time, and it
    /// includes the reward of each reaction times its propensity, which has the same expectation.
    pub value: Expr,
    pub span: Span,
}

/// When a reward is counted.
#[derive(Clone, Debug, PartialEq)]
pub enum Span {
    /// `I=t`
    Instant(f64),
    /// `C<=t`
    Cumulative(f64),
    /// `F goal`. It is infinite if the goal may never be reached.
    Reach(StateFormula),
    /// `C`. It is infinite if the earning may never end.
    Total,
    /// `S`
    LongRun,
}

/// One number from the values in all reachable states that satisfy `states`.
#[derive(Clone, Debug, PartialEq)]
pub struct Filter {
    pub summary: Summary,
    pub value: StateFormula,
    pub states: StateFormula,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Summary {
    Min,
    Max,
    Sum,
    Average,
    /// The value in the only such state.
    State,
}

/// A condition on a state, or in [`Measure::Derived`] and [`Filter::value`] any number.
#[derive(Clone, Debug, PartialEq)]
pub struct StateFormula {
    /// The name `i` stands for the value of `nested[i]`.
    pub expr: Expr,
    pub nested: Vec<Measure>,
}

impl Measure {
    pub fn formulas(&self) -> Vec<&StateFormula> {
        match self {
            Self::Until(until) => vec![&until.hold, &until.goal],
            Self::Steady(formula) | Self::Next(formula) | Self::Derived(formula) => vec![formula],
            Self::Reward(Reward { span: Span::Reach(goal), .. }) => vec![goal],
            Self::Reward(_) | Self::SteadyDistribution { .. } => Vec::new(),
            Self::Filter(filter) => vec![&filter.value, &filter.states],
        }
    }

    pub fn nested(&self) -> impl Iterator<Item = &Self> {
        self.formulas().into_iter().flat_map(|formula| &formula.nested)
    }

    pub fn is_nesting(&self) -> bool {
        self.nested().next().is_some()
    }

    /// It and every measure in it, at any depth.
    pub fn parts(&self) -> Vec<&Self> {
        [self].into_iter().chain(self.nested().flat_map(Self::parts)).collect()
    }

    pub fn has_steady_state(&self) -> bool {
        let is_steady = |part: &&Self| {
            matches!(part, Self::Steady(_) | Self::SteadyDistribution { .. })
                || matches!(part, Self::Reward(Reward { span: Span::LongRun, .. }))
        };
        self.parts().iter().any(is_steady)
    }

    /// Whether any part is an `R [ F ]` or an `R [ C ]`, which may be infinite.
    pub fn has_reward_until_goal(&self) -> bool {
        let is_one = |part: &&Self| {
            matches!(part, Self::Reward(Reward { span: Span::Reach(_) | Span::Total, .. }))
        };
        self.parts().iter().any(is_one)
    }

    /// Whether it is a reward or another number, rather than a probability or a truth value.
    pub fn is_quantity(&self) -> bool {
        match self {
            Self::Until(_) | Self::Steady(_) | Self::Next(_) => false,
            Self::SteadyDistribution { .. } => false,
            Self::Reward(_) => true,
            Self::Derived(formula) => formula.is_quantity(),
            Self::Filter(filter) => filter.summary == Summary::Sum || filter.value.is_quantity(),
        }
    }

    /// Whether it depends on variables that it does not read, as it counts states or transitions.
    pub fn needs_whole_model(&self) -> bool {
        self.parts().iter().any(|part| match part {
            Self::Next(_) => true,
            Self::Filter(filter) => !matches!(filter.summary, Summary::Min | Summary::Max),
            _ => false,
        })
    }

    /// The end of its own times, if they have one.
    pub fn time_bound(&self) -> Option<f64> {
        match self {
            Self::Until(until) => Some(until.times.end().time).filter(|end| end.is_finite()),
            Self::Reward(Reward { span: Span::Instant(end) | Span::Cumulative(end), .. }) => {
                Some(*end)
            }
            Self::Derived(formula) => {
                let first = formula.nested.first()?.time_bound();
                first.filter(|_| formula.nested.iter().all(|part| part.time_bound() == first))
            }
            _ => None,
        }
    }

    /// How far into the future the value depends on.
    pub fn horizon(&self) -> f64 {
        let own = match self {
            Self::Derived(_) => 0.0,
            _ => self.time_bound().unwrap_or(f64::INFINITY),
        };
        own + self.nested().map(Self::horizon).fold(0.0, f64::max)
    }

    /// Every expression in it, at any depth.
    pub fn exprs(&self) -> Vec<&Expr> {
        let reward = if let Self::Reward(reward) = self { Some(&reward.value) } else { None };
        let own = self.formulas().into_iter().map(|formula| &formula.expr).chain(reward);
        own.chain(self.nested().flat_map(Self::exprs)).collect()
    }

    pub fn map_exprs(&self, change: &impl Fn(&Expr) -> Expr) -> Self {
        let map = |formula: &StateFormula| StateFormula {
            expr: change(&formula.expr),
            nested: formula.nested.iter().map(|inner| inner.map_exprs(change)).collect(),
        };
        match self {
            Self::Until(until) => Self::Until(Until {
                hold: map(&until.hold),
                goal: map(&until.goal),
                ..until.clone()
            }),
            Self::Steady(formula) => Self::Steady(map(formula)),
            Self::SteadyDistribution { .. } => self.clone(),
            Self::Next(formula) => Self::Next(map(formula)),
            Self::Derived(formula) => Self::Derived(map(formula)),
            Self::Reward(reward) => Self::Reward(Reward {
                name: reward.name.clone(),
                value: change(&reward.value),
                span: match &reward.span {
                    Span::Reach(goal) => Span::Reach(map(goal)),
                    other => other.clone(),
                },
            }),
            Self::Filter(filter) => Self::Filter(Filter {
                summary: filter.summary,
                value: map(&filter.value),
                states: map(&filter.states),
            }),
        }
    }
}

impl StateFormula {
    pub fn always(truth: bool) -> Self {
        Self { expr: Expr::Bool(truth), nested: Vec::new() }
    }

    /// Which nested measure `part` of the expression stands for.
    pub fn nested_index(part: &Expr) -> Option<usize> {
        if let Expr::Name(name) = part { name.parse().ok() } else { None }
    }

    fn is_quantity(&self) -> bool {
        match Self::nested_index(&self.expr) {
            Some(index) => self.nested[index].is_quantity(),
            None => !self.expr.is_condition(),
        }
    }
}
