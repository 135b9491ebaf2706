//! The mass on the lines of a lattice.

use super::region::Region;
use super::span::Span;
use super::{Lattice, encode, role_of};
use crate::expr::Compiled;
use crate::solve::Role;

/// A span of a line, and where its values begin in a vector.
#[derive(Clone, Copy)]
pub struct Row {
    pub line: u32,
    pub span: Span,
    pub position: usize,
}

impl Row {
    /// The positions of a part of its span.
    #[inline]
    pub fn positions(&self, part: Span) -> std::ops::Range<usize> {
        part.from(self.span.start - self.position as i64)
    }
}

/// A state matters if more than `least` lies in it or flows through it in `duration`.
#[derive(Clone, Copy)]
pub struct Level {
    pub duration: f64,
    pub least: f64,
}

#[derive(Clone, Default)]
pub struct Distribution {
    pub rows: Vec<Row>,
    pub mass: Vec<f64>,
}

impl Distribution {
    /// `None` if the lines would be longer than `most_states` together.
    pub fn of_states(
        lattice: &mut Lattice,
        states: &[(Vec<f64>, f64)],
        most_states: usize,
    ) -> Option<Self> {
        let place =
            |(state, _): &(Vec<f64>, f64)| lattice.locate(encode(state, lattice.is_count()));
        let places: Vec<(u32, i64)> = states.iter().map(place).collect();
        let mut region = Region::default();
        places.iter().for_each(|&(line, place)| region.include(line, Span::at(place)));
        // Lines share their tables of rates, which reach over all of their places.
        let reach =
            places.iter().fold(Span::default(), |all, &(_, place)| all.hull(Span::at(place)));
        if region.states().max(reach.len()) > most_states {
            return None;
        }
        let (mut this, mut row_of) = (Self::default(), vec![0; lattice.lines.len()]);
        for &line in &region.lines {
            row_of[line as usize] = this.rows.len();
            this.rows.push(Row { line, span: region.span(line), position: this.mass.len() });
            this.mass.resize(this.mass.len() + region.span(line).len(), 0.0);
        }
        for (&(line, place), (_, mass)) in places.iter().zip(states) {
            this.mass[this.rows[row_of[line as usize]].positions(Span::at(place)).start] += mass;
            let used = &mut lattice.lines[line as usize].used;
            *used = used.hull(Span::at(place));
        }
        Some(this)
    }

    fn values(&self, row: &Row) -> &[f64] {
        &self.mass[row.positions(row.span)]
    }

    /// The states that matter at `level`.
    pub fn bulk(&self, lattice: &mut Lattice, Level { duration, least }: Level) -> Region {
        let mut bulk = Region::default();
        for row in &self.rows {
            let mut states = self.values(row).iter().zip(lattice.exit_codes(row.line, row.span));
            let matters =
                |(mass, exit_rate): (&f64, &f64)| mass * (1.0 + exit_rate * duration) > least;
            let Some(first) = states.position(matters) else { continue };
            let length = states.rposition(matters).map_or(1, |last| last + 2);
            bulk.include(
                row.line,
                Span { start: 0, end: length as i64 }.shifted(row.span.start + first as i64),
            );
        }
        bulk
    }

    /// The greatest exit rate of a state with more than `least` mass.
    pub fn fastest(&self, lattice: &mut Lattice, least: f64) -> f64 {
        let of_row = |row: &Row| {
            let states = self.values(row).iter().zip(lattice.exit_codes(row.line, row.span));
            states.fold(
                0.0,
                |fastest, (&mass, &rate)| {
                    if mass > least && rate > fastest { rate } else { fastest }
                },
            )
        };
        self.rows.iter().map(of_row).fold(0.0, f64::max)
    }

    /// The states that have mass.
    pub fn support(&self) -> Region {
        let mut support = Region::default();
        for row in &self.rows {
            let masses = self.values(row);
            let ends = masses
                .iter()
                .position(|&mass| mass > 0.0)
                .zip(masses.iter().rposition(|&mass| mass > 0.0));
            if let Some((first, last)) = ends {
                support.include(
                    row.line,
                    Span { start: first as i64, end: last as i64 + 1 }.shifted(row.span.start),
                );
            }
        }
        support
    }

    /// Calls `visit` with each state that has mass.
    pub fn for_each(&self, lattice: &Lattice, mut visit: impl FnMut(&[f64], f64)) {
        for row in &self.rows {
            let mut masses = self.values(row).iter();
            lattice.for_each_state(row.line, row.span, |state| {
                if let Some(&mass) = masses.next().filter(|mass| **mass > 0.0) {
                    visit(state, mass);
                }
            });
        }
    }

    /// `value` at each position that has mass, and 0 at the others.
    pub fn evaluate(&self, lattice: &Lattice, value: &Compiled) -> Vec<f64> {
        let mut values = vec![0.0; self.mass.len()];
        for row in &self.rows {
            let mut positions = row.positions(row.span);
            lattice.for_each_state(row.line, row.span, |state| {
                if let Some(at) = positions.next().filter(|&at| self.mass[at] > 0.0) {
                    values[at] = value.eval(state) + 0.0;
                }
            });
        }
        values
    }

    /// Takes the mass off each state that is not live, and returns the greatest exit rate of those
    /// that keep some.
    pub fn settle(&mut self, lattice: &mut Lattice, mut absorb: impl FnMut(Role, f64)) -> f64 {
        let mut fastest = 0.0f64;
        for row in &self.rows {
            let codes = lattice.exit_codes(row.line, row.span);
            for (mass, &code) in self.mass[row.positions(row.span)]
                .iter_mut()
                .zip(codes)
                .filter(|(mass, _)| **mass > 0.0)
            {
                fastest = fastest.max(code);
                if code < 0.0 {
                    absorb(role_of(code), std::mem::take(mass));
                }
            }
        }
        fastest
    }

    /// The standard deviation of each count, and 0 for any other variable.
    pub fn spreads(&self, lattice: &Lattice) -> Vec<f64> {
        let axis = lattice.basis.axis(lattice.basis.along);
        let moments = |row: &Row| {
            let terms = self.values(row).iter().zip(0..).map(|(&mass, at)| (mass, f64::from(at)));
            terms.fold([0.0; 3], |[sum, first, second], (p, at)| {
                [sum + p, first + p * at, second + p * at * at]
            })
        };
        let moments: Vec<[f64; 3]> = self.rows.iter().map(moments).collect();
        let total: f64 = moments.iter().map(|row| row[0]).sum();
        let spread = |slot: usize| {
            let first_count = |row: &Row| {
                lattice.lines[row.line as usize].origin[slot] + row.span.start * axis[slot]
            };
            let (by, mut sum, mut squares) = (axis[slot] as f64, 0.0, 0.0);
            for (row, &[mass, first, second]) in self.rows.iter().zip(&moments) {
                let offset = (first_count(row) - first_count(&self.rows[0])) as f64;
                sum += mass * offset + by * first;
                squares += mass * offset * offset + 2.0 * offset * by * first + by * by * second;
            }
            (squares / total - (sum / total).powi(2)).max(0.0).sqrt()
        };
        (0..axis.len())
            .map(|slot| if lattice.is_count()[slot] { spread(slot) } else { 0.0 })
            .collect()
    }
}
