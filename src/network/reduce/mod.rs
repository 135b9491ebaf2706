//! A smaller network with the same answers. These files know no SBML.

pub mod fast;
pub mod lump;
pub mod slice;
pub mod system;
