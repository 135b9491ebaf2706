//! Whether to lump a network, and what to tell the user about it.

use crate::base::problem::Problem;
use crate::network::{Needs, Network, System};

#[derive(Clone, Copy, Default)]
pub struct Lumping {
    /// Whether the user wants the files of the lumped network.
    pub is_asked: bool,
    pub writes_files: bool,
    pub differentiates: bool,
    pub explains: bool,
}

/// `system`, which is `network` sliced for `needs`, or the lumped system in its place.
pub fn lumped(
    network: &mut Network,
    system: System,
    needs: &Needs,
    settings: Lumping,
    only_describe: bool,
) -> Result<System, Problem> {
    let obstacle = if settings.differentiates {
        Some("--sensitivity varies one parameter at a time, which breaks a symmetry")
    } else if settings.explains {
        Some("--explain follows each species and reaction on its own")
    } else if needs.everything {
        Some("every species is needed on its own; ask a question that reads only sums")
    } else {
        None
    };
    let blocks = obstacle.is_none().then(|| network.blocks(&system, &needs.exprs)).flatten();
    let Some(blocks) = blocks else {
        if settings.is_asked {
            let reason = obstacle.unwrap_or("no two species play the same part");
            network.notes.push(format!("--lump changes nothing here, as {reason}"));
        }
        return Ok(system);
    };
    let writes_files = settings.writes_files && !only_describe;
    if writes_files && !settings.is_asked {
        let (species, sums) = blocks.sizes();
        let sums = if sums == 1 { "their sum".into() } else { format!("{sums} sums") };
        network.notes.push(format!(
            "{species} species can be replaced by {sums}, which gives the same answer from fewer states; pass --lump to write the files that way, or --no-export"
        ));
        return Ok(system);
    }
    network.description.lumped = network.lump(&blocks);
    network.slice(needs)
}
