//! The released interface, tables, plots and simulation.

mod automatic;
mod explanations;
mod figures;
mod find;
mod ownership;
mod patterns;
mod provenance;
mod rare;
mod released;
mod sensitivity;
mod simulation;
