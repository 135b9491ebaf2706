//! Finding PRISM, running it and reading its answers. This is the only part that starts a process.

mod batch;
mod launch;
mod output;
mod process;

pub use batch::{Batch, Task, engine};
pub use launch::{Failure, find, run_alone};
pub use output::Output;
#[cfg(feature = "internals")]
pub use output::parse;
