//! Bytes to a flat [`Document`]. This is the only part that knows XML.

mod annotations;
mod comp;
mod container;
mod document;
mod mathml;
mod read;
mod units;
mod xml;

pub use container::{Container, ReadOptions};
pub use document::*;
pub use units::MOLE;

use crate::base::problem::Result;

pub fn read(mut container: Container) -> Result<Document> {
    let main = container.main()?;
    let hierarchy = comp::Hierarchy::new(main, &mut container)?;
    let mut document = read::document(&hierarchy);
    document.files = container.into_files_read();
    Ok(document)
}
