//! The names in a property that are no ids. They are spelt so that no id can be one of them.

use crate::expr::Expr;

/// The label that holds in the initial state of the whole model alone.
pub const INITIAL: &str = "\"init\"";
/// The label that holds where no reaction of the whole model can change the state.
pub const DEADLOCK: &str = "\"deadlock\"";
/// The label of the sink in our files. No true state has it, so a property that guards against it
/// also works on the model itself.
pub const SINK: &str = "\"sink\"";

/// A reward is given as it stands in the braces: by its name in quotes, or by its number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reference<'a> {
    /// What the state is worth by a reward.
    StateReward(&'a str),
    /// What the firings earn per unit of time by a reward.
    FiringReward(&'a str),
    /// The propensity of a reaction.
    Propensity(&'a str),
}

impl<'a> Reference<'a> {
    pub fn of(name: &'a str) -> Option<Self> {
        let after = |prefix: &str| name.strip_prefix(prefix);
        (after("state reward ").map(Self::StateReward))
            .or(after("firing reward ").map(Self::FiringReward))
            .or(after("propensity of ").map(Self::Propensity))
    }

    pub fn name(self) -> String {
        match self {
            Self::StateReward(reward) => format!("state reward {reward}"),
            Self::FiringReward(reward) => format!("firing reward {reward}"),
            Self::Propensity(reaction) => format!("propensity of {reaction}"),
        }
    }

    pub fn expr(self) -> Expr {
        Expr::name(&self.name())
    }
}

/// What stands between the backticks of `text`, if it has them.
pub fn in_backticks(text: &str) -> Option<&str> {
    text.strip_prefix('`')?.strip_suffix('`')
}
