//! CSL properties in PRISM's syntax and in that of the paper and iBioSim. It knows names, not
//! models.
//!
//! Both syntaxes parse to one expression in which each operator is a call. Once its names are
//! resolved, that becomes a [`Query`].

mod constants;
mod file;
mod measure;
mod operator;
mod path;
mod query;
mod reference;
pub mod rewards;
mod syntax;

use std::path::PathBuf;
use std::sync::Arc;

pub use constants::{Constant, Type};
pub use measure::{Filter, Measure, Reward, Span, StateFormula, Summary, Until};
pub use operator::{is_operator, operator_call, with_loops};
pub use query::Query;
pub use reference::{DEADLOCK, INITIAL, Reference, SINK, in_backticks};

use crate::base::problem::{Place, Problem};
use crate::expr::Expr;

/// A question about a model, such as `P=? [ F<=2100 LacI<20 & TetR>40 ]`.
#[derive(Clone, Debug)]
pub struct Property {
    pub(crate) name: Option<String>,
    pub(crate) text: String,
    pub(crate) expr: Expr,
    pub(crate) place: Place,
    /// Those of its file.
    pub(crate) constants: Arc<[Constant]>,
    /// All that its file defines, as it is written there.
    pub(crate) preamble: Arc<str>,
    pub(crate) file: Option<PathBuf>,
    /// Whether its file has other properties.
    has_company: bool,
}

impl Property {
    /// The name that its file or constraint gave it.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// The property as it was written, on one line.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The property that a constraint states with iBioSim's operators.
    pub(crate) fn from_constraint(name: Option<String>, expr: Expr, place: Place) -> Self {
        Self {
            name,
            text: operator::in_prism_syntax(&expr),
            expr,
            place,
            constants: Arc::new([]),
            preamble: Arc::default(),
            file: None,
            has_company: false,
        }
    }

    /// Whether it reads `name`, or its file has such a constant.
    pub(crate) fn has(&self, name: &str) -> bool {
        self.expr.names().contains(&name) || self.constants.iter().any(|c| &*c.name == name)
    }

    /// The expression with its file's constants filled in. `set` overrides them.
    pub(crate) fn with_constants(
        &self,
        set: &dyn Fn(&str) -> Option<f64>,
    ) -> Result<Expr, Problem> {
        constants::filled_in(&self.expr, &self.constants, set)
    }

    /// Makes `problem` say which property of a file it lies in, and how to run the others.
    pub(crate) fn blame(&self, problem: Problem) -> Problem {
        let problem = problem.at(&self.place);
        if self.has_company { among_others(problem, self.name(), &self.place) } else { problem }
    }
}

/// Names the property at `place` in `problem`, and says how to run the rest of its file.
fn among_others(problem: Problem, name: Option<&str>, place: &Place) -> Problem {
    let line = place.line();
    let subject =
        name.map_or(format!("the property in line {line}"), |name| format!("property \"{name}\""));
    let way_out = format!(
        "{}. To run the other properties, put // in front of this one, in line {line}",
        problem.way_out()
    );
    problem.with_way_out(way_out).within(&subject)
}
