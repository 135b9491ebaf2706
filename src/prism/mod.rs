//! Finding PRISM, running it and reading its answers. This is the only part that starts a process.

mod output;
mod process;

use std::path::{Path, PathBuf};
use std::process::Command;

pub use output::{Output, parse};

use crate::base::budget::Budget;
use crate::base::problem::Problem;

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

/// Runs PRISM and requires exactly one number for each of the `queries`.
pub fn run(
    launcher: &Path,
    arguments: &[String],
    queries: usize,
    budget: &Budget,
) -> Result<Output, Problem> {
    let mut command = Command::new(launcher);
    // With this set, the launcher leaves Java as a child of its own.
    command.args(arguments).env_remove("PRISM_NO_EXEC");
    let finished = process::run(&mut command, budget).map_err(|error| {
        let cause = format!("PRISM ({}) did not finish: {error}", launcher.display());
        Problem::new(
            cause,
            "run the command in the first line of the .csl to see more, or allow more time",
        )
    })?;
    let failure = match parse(&finished.stdout, &finished.stderr, queries) {
        Ok(output) if finished.status.success() => return Ok(output),
        Ok(_) => finished.status.to_string(),
        Err(message) if finished.status.success() => message,
        Err(message) => format!("{message} ({})", finished.status),
    };
    let way_out = match failure.contains("OutOfMemory") {
        true => "give Java more memory: --prism-arg -javamaxmem --prism-arg 8g",
        false => "run the command in the first line of the .csl to see PRISM's whole log",
    };
    Err(Problem::new(format!("PRISM failed: {failure}"), way_out))
}
