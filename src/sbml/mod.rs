//! Bytes to a flat [`Document`]. This is the only part that knows XML.

mod annotations;
mod comp;
mod container;
mod document;
mod mathml;
mod read;
mod sedml;
mod unit_names;
mod units;
mod xml;

pub use container::{Container, ReadOptions};
pub use document::*;
pub use units::MOLE;

use crate::base::problem::Result;

pub fn read(mut container: Container) -> Result<Document> {
    let main = container.main()?;
    let entry = main.name.clone();
    let mut hierarchy = comp::Hierarchy::new(main, &mut container)?;
    hierarchy.avogadro = units::avogadro(&hierarchy.instances);
    let mut document = read::document(&hierarchy);
    for experiment in container.experiments() {
        // Some writers give a source from the top of the archive, and not from the file that names it.
        let is_ours = |source: &str| {
            [&*experiment.name, ""]
                .iter()
                .any(|from| container.locate(from, source).is_ok_and(|name| name == entry))
        };
        document.notes.extend(experiment.notes(&document, is_ours));
    }
    document.files = container.into_files_read();
    Ok(document)
}
