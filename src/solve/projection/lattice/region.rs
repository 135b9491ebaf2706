//! A set of states with one span on each of its lines.

use super::Lattice;
use super::span::Span;

#[derive(Clone, Default)]
pub struct Region {
    /// The lines whose span is not empty.
    pub lines: Vec<u32>,
    /// By line of the lattice.
    spans: Vec<Span>,
}

impl Region {
    #[inline]
    pub fn span(&self, line: u32) -> Span {
        self.spans.get(line as usize).copied().unwrap_or_default()
    }

    pub fn states(&self) -> usize {
        self.lines.iter().map(|&line| self.span(line).len()).sum()
    }

    #[inline]
    pub fn include(&mut self, line: u32, span: Span) {
        if span.is_empty() {
            return;
        }
        let at = line as usize;
        if at >= self.spans.len() {
            self.spans.resize(at + 1, Span::default());
        }
        if self.spans[at].is_empty() {
            self.lines.push(line);
        }
        self.spans[at] = self.spans[at].hull(span);
    }

    /// How many of its states are not in `other`.
    pub fn states_outside(&self, other: &Self) -> usize {
        let outside =
            |&line: &u32| self.span(line).len() - self.span(line).overlap(other.span(line)).len();
        self.lines.iter().map(outside).sum()
    }

    pub fn include_all(&mut self, other: &Self) {
        other.lines.iter().for_each(|&line| self.include(line, other.span(line)));
    }

    /// The greatest exit rate of its states.
    pub fn fastest(&self, lattice: &mut Lattice) -> f64 {
        let of_line = |&line: &u32| {
            lattice.exit_codes(line, self.span(line)).iter().copied().fold(0.0, f64::max)
        };
        self.lines.iter().map(of_line).fold(0.0, f64::max)
    }

    /// Cuts the states that are not live, or faster than `fastest`, off the ends of each span, and
    /// sorts the lines.
    pub fn keep_live(&mut self, lattice: &mut Lattice, fastest: f64) {
        let is_kept = |code: &f64| (0.0..=fastest).contains(code);
        self.lines.retain(|&line| {
            let span = &mut self.spans[line as usize];
            let codes = lattice.exit_codes(line, *span);
            let ends = codes.iter().position(is_kept).zip(codes.iter().rposition(is_kept));
            *span = ends.map_or(Span::default(), |(first, last)| Span {
                start: span.start + first as i64,
                end: span.start + last as i64 + 1,
            });
            ends.is_some()
        });
        self.lines.sort_by_cached_key(|&line| lattice.lines[line as usize].order);
    }
}
