//! The released interface, tables, plots and simulation.

mod automatic;
mod ownership;
mod provenance;
mod released;
mod sensitivity;
mod simulation;
