//! The command and the library, from the outside.

mod accuracy;
mod bridge;
mod events;
mod faults;
mod files;
mod limits;
mod manual;
mod operators;
mod over_time;
mod public_data;
mod published;
mod random;
mod reading;
mod real_prism;
mod support;
