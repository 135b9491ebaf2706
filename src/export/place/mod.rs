//! Putting a set of files in place. These files know no chains.

mod folder;
mod manifest;

pub use folder::{Destination, Placed, Staging};
