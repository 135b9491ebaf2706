//! The command and the library, from the outside.

mod engine;
mod events;
mod faults;
mod formats;
mod layers;
mod limits;
mod manual;
mod meaning;
mod outputs;
mod pairs;
mod prism;
mod public_data;
mod published;
mod questions;
mod random;
mod reading;
mod sm;
mod support;
