//! The command and the library, from the outside.

mod public_data;
mod support;
