//! A function of counts that has no formula, and is worked out where it is needed.

use std::fmt;
use std::sync::Arc;

use super::{Expr, Interval};

/// A random number whose distribution depends on some operands.
pub trait Variate: Send + Sync {
    /// Text that is the same just for those that are the same.
    fn definition(&self) -> &str;

    /// Each value with its probability, or why there are none.
    fn outcomes(&self, operands: &[f64]) -> Result<Vec<(f64, f64)>, String>;

    /// NaN where there are no outcomes.
    fn mean(&self, operands: &[f64]) -> f64;

    /// Holds every value, for operands in these ranges.
    fn range(&self, operands: &[Interval]) -> Interval;
}

#[derive(Clone)]
pub struct Function(pub Arc<dyn Variate>);

impl PartialEq for Function {
    fn eq(&self, other: &Self) -> bool {
        self.0.definition() == other.0.definition()
    }
}

impl fmt::Debug for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0.definition())
    }
}

impl Function {
    /// With no operands it only names the variate, for a draw.
    pub(super) fn folded(&self, operands: &[Expr]) -> Option<Expr> {
        let values: Vec<f64> = operands.iter().map(Expr::constant).collect::<Option<_>>()?;
        let mean = (!values.is_empty()).then(|| self.0.mean(&values));
        mean.filter(|mean| !mean.is_nan()).map(Expr::Number)
    }
}

impl Expr {
    /// Why some [`Mean`](Self::Mean) in it has no value in `state`.
    pub fn undefined_mean(&self, state: &[f64]) -> Option<String> {
        let Self::Mean(function, operands) = self else {
            return self.args().iter().find_map(|arg| arg.undefined_mean(state));
        };
        let value = |operand: &Self| operand.filled(&|slot| Self::Number(state[slot])).constant();
        function.0.outcomes(&operands.iter().map(value).collect::<Option<Vec<_>>>()?).err()
    }
}
