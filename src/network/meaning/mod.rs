//! A document to a network. These files know what SBML means.

pub mod commands;
pub mod delays;
pub mod description;
pub mod events;
pub mod known;
pub mod names;
pub mod pieces;
pub mod reactions;
mod reversible;
mod stoichiometry;
pub mod symbols;
pub mod timing;
pub mod written;
