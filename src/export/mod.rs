//! Chains as files. Each is streamed, and a set appears whole or not at all.

mod column;
mod command;
mod engine;
mod format;
mod formats;
mod language;
mod names;
mod place;
mod program;
mod properties;
mod set;
mod table;
mod unbounded;

pub use command::Input;
pub use engine::{Engine, START};
pub use names::{file_name, shell_word};
pub use place::Destination;
pub use program::Program;
pub use properties::question::{Purpose, Question};
pub use table::transitions;
pub use unbounded::Unbounded;

pub use format::{Format, needs_chain};
pub use set::{Budgets, Content, Exported, Run, check, write};
