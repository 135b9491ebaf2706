//! Compiled laws and event cascades: what can happen in a state. These files know no SBML.

pub mod cascade;
pub mod draws;
pub mod dynamics;
pub mod law;
pub mod parts;
mod reads;
mod signals;
pub mod start;
mod state;
mod varying;
