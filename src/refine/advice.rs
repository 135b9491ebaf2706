//! What to tell a user whose run ended early.

use crate::base::budget::Stopped;

pub fn advice(stopped: Stopped, has_files: bool) -> String {
    let (what, way_out) = match stopped {
        Stopped::MaxStates => {
            ("the chain reached --max-states", "raise it, or ask for less accuracy")
        }
        Stopped::MaxMemory => (
            "the chain filled the memory that it may use",
            "raise --max-memory, or ask for less accuracy",
        ),
        Stopped::Timeout => {
            ("--timeout left no time for a larger chain", "raise it, or ask for less accuracy")
        }
        Stopped::Interrupt => ("the work was interrupted", "run it again to narrow them"),
        Stopped::EndlessGrowth => (
            "the termination indicator passed its limit and was still adding states",
            "give a property or --time, so that the time bound limits the chain, or set --max-states",
        ),
        Stopped::SolverSteps => (
            "the solver would pass its limit on steps or time, as the fastest rate times the time bound is too large",
            "shorten the time bound, allow the time with --timeout, or use --simulate or --no-solve",
        ),
        Stopped::OutOfReach => (
            "a few simulated runs show that no chain of this model could fit in memory",
            "use the simulated estimate, and narrow it with --simulate N",
        ),
        Stopped::NoProgress => (
            "more states no longer narrow the bounds",
            "ask for less accuracy, or give the property a time bound if it has none",
        ),
    };
    let subject = if has_files { "files and bounds" } else { "bounds" };
    format!("stopped early: {what}. The {subject} are valid, only wider; {way_out}")
}
