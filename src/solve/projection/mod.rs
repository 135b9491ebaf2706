//! A projection, or set of kept states, that moves with the mass, so that the cost follows the
//! states that matter at each moment and one pass over time finds them. No chain is built on the
//! way.
//!
//! Time is cut into segments. In each, the projection either slides at every step or stands still
//! for a method that takes long steps. Mass that is left behind or flows out of the projection is
//! counted as unknown, so the choice of states sets how narrow the bounds are, never whether they
//! hold.

mod allowance;
mod evolution;
pub mod fit;
mod fixed;
mod forecast;
mod lattice;
mod pass;
mod segment;
mod signals;
mod sliding;
mod switching;

pub use fit::{Fit, fit};
pub use lattice::Roles;
pub use lattice::footprint::Footprint;
pub use pass::{Limits, MovingProjection};
pub use segment::Halt;
