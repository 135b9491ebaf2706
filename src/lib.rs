//! x
mod base;
mod expr;
mod network;
mod property;
mod sbml;
