//! Whether a model suits a moving projection, which needs long lines of states with smooth ends.

use super::lattice::basis::Basis;
use super::lattice::changes;
use crate::network::{Phase, System};

/// With more axes the lines are too short. Tuned on goutsias, which has five.
const MOST_AXES: usize = 5;
/// With more, they are short enough for rounds to win on a small chain, as on a cascade of four
/// species.
const LONG_LINED_AXES: usize = 3;
/// A longer jump is a burst, which leaves the ends of the lines ragged.
const LONGEST_SMOOTH_JUMP: i64 = 2;
/// With bursts, Circuit0x8E, which has five axes, is many times faster as a chain.
const MOST_AXES_WITH_BURSTS: usize = 3;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fit {
    /// It is no walk on a lattice of few dimensions, or a law that varies does not factor.
    None,
    /// Its lines have ragged ends, so a projection pays only once the chain is large.
    Ragged,
    /// Its lines are short, so a projection pays only once rounds are dear.
    Short,
    Smooth,
}

pub fn fit(system: &System) -> Fit {
    let of_phase = |phase: &Phase| {
        let Some(changes) = changes(phase, &system.variables) else { return Fit::None };
        let has_bursts = phase.has_state_events() && system.has_draws()
            || changes.iter().flatten().any(|by| by.abs() > LONGEST_SMOOTH_JUMP);
        match (has_bursts, Basis::new(&changes, &vec![0.0; system.variables.len()]).rank()) {
            (false, ..=LONG_LINED_AXES) => Fit::Smooth,
            (false, ..=MOST_AXES) => Fit::Short,
            (true, ..=MOST_AXES_WITH_BURSTS) => Fit::Ragged,
            _ => Fit::None,
        }
    };
    system.phases.iter().map(of_phase).min().unwrap_or(Fit::None)
}
