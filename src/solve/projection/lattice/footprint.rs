//! All the states that a moving projection has used. A chain of these gives bounds at least as
//! narrow.

use foldhash::HashMap;

use super::basis::{Basis, Change};
use super::span::Span;
use super::{Lattice, encode};

/// What one lattice has left.
struct Part {
    phase: usize,
    basis: Basis,
    is_count: Vec<bool>,
    /// By the origin of a line.
    used: HashMap<Change, Span>,
}

#[derive(Default)]
pub struct Footprint {
    parts: Vec<Part>,
    states: usize,
}

impl Footprint {
    pub fn add(&mut self, phase: usize, lattice: &Lattice) {
        let lines = lattice.lines.iter().filter(|line| !line.used.is_empty());
        self.states += lines.clone().map(|line| line.used.len()).sum::<usize>();
        let used = lines.map(|line| (line.origin.clone(), line.used)).collect();
        self.parts.push(Part {
            phase,
            basis: lattice.basis.clone(),
            is_count: lattice.is_count().to_vec(),
            used,
        });
    }

    /// At least the number of states.
    pub fn states(&self) -> usize {
        self.states
    }

    pub fn contains(&self, phase: usize, state: &[f64]) -> bool {
        let first = self.parts.partition_point(|part| part.phase <= phase);
        self.parts[..first].iter().rev().take_while(|part| part.phase == phase).any(|part| {
            let mut origin = encode(state, &part.is_count);
            let place = part.basis.split_off_place(&mut origin);
            part.used.get(&origin).is_some_and(|span| span.contains(place))
        })
    }
}
