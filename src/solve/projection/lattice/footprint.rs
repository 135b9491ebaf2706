//! All the states that a moving projection has used. A chain of these gives bounds at least as
//! narrow.

use foldhash::HashMap;

use super::basis::{Basis, Change};
use super::span::Span;
use super::{Lattice, encode, walk};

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

    /// The latest first.
    fn parts_of(&self, phase: usize) -> impl Iterator<Item = &Part> {
        let first = self.parts.partition_point(|part| part.phase <= phase);
        self.parts[..first].iter().rev().take_while(move |part| part.phase == phase)
    }

    /// Calls `visit` with each state of `phase`, or `only_ends` of its lines.
    pub fn for_each(&self, phase: usize, only_ends: bool, visit: &mut dyn FnMut(&[f64])) {
        for Part { basis, is_count, used, .. } in self.parts_of(phase) {
            for (origin, &span) in used {
                for part in parts_to_visit(span, only_ends) {
                    walk(origin, basis.axis(basis.along), is_count, part, &mut *visit);
                }
            }
        }
    }

    pub fn contains(&self, phase: usize, state: &[f64]) -> bool {
        self.parts_of(phase).any(|part| {
            let mut origin = encode(state, &part.is_count);
            let place = part.basis.split_off_place(&mut origin);
            part.used.get(&origin).is_some_and(|span| span.contains(place))
        })
    }
}

/// Likewise for the states that `lattice` has used so far.
pub fn for_each_used(lattice: &Lattice, only_ends: bool, visit: &mut dyn FnMut(&[f64])) {
    for (line, at) in lattice.lines.iter().zip(0..).filter(|(line, _)| !line.used.is_empty()) {
        for part in parts_to_visit(line.used, only_ends) {
            lattice.for_each_state(at, part, &mut *visit);
        }
    }
}

fn parts_to_visit(span: Span, only_ends: bool) -> impl Iterator<Item = Span> {
    let parts = match only_ends {
        true => [Some(Span::at(span.start)), Some(Span::at(span.end - 1))],
        false => [Some(span), None],
    };
    parts.into_iter().flatten()
}
