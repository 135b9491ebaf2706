//! What a person who waits is told before the work has ended.

use std::sync::Arc;

use crate::report::Report;

/// The command's listener.
pub type Audience = Arc<dyn Fn(News) + Send + Sync>;

#[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "only the command listens"))]
#[derive(Clone, Copy)]
pub enum News<'a> {
    /// The model and the questions are understood, and the work is about to begin.
    Planned(&'a Report),
    /// All is done but PRISM's check.
    Solved(&'a Report),
    /// About the wait. It depends on the machine, so it is no part of the report.
    Advice(&'a str),
}
