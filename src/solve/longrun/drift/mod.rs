//! Bounds on what the model does outside the kept states.
//!
//! They rest on a weighted sum V of the counts, a Lyapunov function, whose expected rate of change,
//! its drift, is at most a linear function of the counts in every state that can be reached.

mod core_set;
mod domain;
mod envelope;
mod escape;
mod lattice;
mod laws;
mod lyapunov;
mod means;
mod net;
mod polynomial;
mod saturation;

pub use core_set::Core;
pub use domain::{is_finite, is_never_negative, is_never_true};
pub use escape::Escape;
pub use means::{MeanBounds, Obstacle};
