//! The questions: until, the long run, rewards, nesting and arithmetic on results.

mod backward;
mod derived;
pub mod dispatch;
mod fast_states;
pub mod forward;
mod instant;
pub mod moving;
pub mod reward;
pub mod steady;
mod timeline;
pub mod truth;
pub mod until;
