//! One call of PRISM.

use std::path::{Path, PathBuf};
use std::process::Command;

use super::output::{Output, parse};
use super::process::{self, Watch};
use crate::base::budget::Budget;
use crate::base::problem::Problem;

/// Why a call gave no results.
pub enum Failure {
    /// Another call had failed, so this one was ended or not begun.
    Needless,
    Unfinished(String),
    Failed(String),
}

impl Failure {
    /// `has_files` says whether the user can still find the files that PRISM read.
    pub fn problem(&self, has_files: bool) -> Option<Problem> {
        let lead = if has_files { "" } else { "leave out --no-export, and " };
        let rerun = format!("{lead}run the command in the first line of the .csl");
        let (cause, way_out) = match self {
            Self::Needless => return None,
            Self::Unfinished(cause) => (cause, format!("allow more time, or {rerun} to see more")),
            Self::Failed(cause) if cause.contains("OutOfMemory") => {
                (cause, "give Java more memory: --prism-arg -javamaxmem --prism-arg 8g".into())
            }
            Self::Failed(cause) if cause.contains("CUDD") => {
                let way_out = "give the sparse engine more memory with --prism-arg -cuddmaxmem --prism-arg 8g, or take the other with --prism-arg -explicit";
                (cause, way_out.into())
            }
            Self::Failed(cause) => (cause, format!("{rerun} to see PRISM's whole log")),
        };
        Some(Problem::new(cause, way_out))
    }
}

/// The launcher: `given`, else `$PRISM`, else `prism` on the `PATH`.
pub fn find(given: Option<&Path>) -> Result<PathBuf, Problem> {
    let from_environment = std::env::var_os("PRISM").filter(|value| !value.is_empty());
    let wanted = given.map(PathBuf::from).or(from_environment.map(PathBuf::from));
    let wanted = wanted.unwrap_or("prism".into());
    // People also point at the folder of the installation.
    let candidates = [wanted.clone(), wanted.join("bin/prism"), wanted.join("prism/bin/prism")];
    candidates.iter().find_map(|candidate| which::which(candidate).ok()).ok_or_else(|| {
        Problem::new(
            format!("PRISM was not found: `{}` is not a program that can be run", wanted.display()),
            "install it from prismmodelchecker.org and name its bin/prism with --prism or $PRISM; the built-in bounds need no PRISM",
        )
    })
}

/// The results of a call that is no part of a batch, or why there are none.
pub fn run_alone(
    launcher: &Path,
    arguments: &[String],
    queries: usize,
    budget: &Budget,
) -> Result<Vec<f64>, String> {
    let watch = Watch { budget, is_needless: &false.into(), answered: &Default::default() };
    match launch(launcher, arguments, queries, &watch) {
        Ok(output) => Ok(output.results),
        Err(Failure::Unfinished(cause) | Failure::Failed(cause)) => Err(cause),
        Err(Failure::Needless) => Ok(Vec::new()),
    }
}

/// Runs PRISM and requires exactly one number for each of the `queries`.
pub fn launch(
    launcher: &Path,
    arguments: &[String],
    queries: usize,
    watch: &Watch,
) -> Result<Output, Failure> {
    let mut command = Command::new(launcher);
    // With this set, the launcher leaves Java as a child of its own.
    command.args(arguments).env_remove("PRISM_NO_EXEC");
    let unfinished = |error| {
        Failure::Unfinished(format!("PRISM ({}) did not finish: {error}", launcher.display()))
    };
    let finished = process::run(&mut command, watch).map_err(unfinished)?;
    let finished = finished.ok_or(Failure::Needless)?;
    let failure = match parse(&finished.stdout, &finished.stderr, queries) {
        Ok(output) if finished.status.success() => return Ok(output),
        Ok(_) => finished.status.to_string(),
        Err(message) if finished.status.success() => message,
        Err(message) => format!("{message} ({})", finished.status),
    };
    Err(Failure::Failed(format!("PRISM failed: {failure}")))
}
