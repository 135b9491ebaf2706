//! Probabilities and rewards on a chain. Nothing here does I/O, and no result comes without its
//! error.

pub mod affine;
mod answer;
mod bounds;
mod effort;
pub mod evolution;
mod expectation;
pub mod explanation;
mod longrun;
mod matrix;
mod projection;
mod query;
pub mod sensitivity;
mod transient;
mod varying;

pub use answer::{Answer, Occupancy};
pub use bounds::{Absorbed, Bounds, Role};
pub use effort::Effort;
pub use expectation::{KeptMean, Missing};
pub use longrun::drift::{Core, MeanBounds, Obstacle, is_finite};
pub use projection::{Fit, Footprint, Halt, Limits, fit};
pub use query::dispatch::{is_decided, solve};
pub use query::forward::{Entry, evolve, read_on_chain};
pub use query::moving;
pub use query::until::entries;
