//! One step of [sliding](super) uniformization: its hot loop, and the storage for it.

use std::ops::Range;

use crate::solve::Role;
use crate::solve::matrix::vector::{LANES, vectorised};
use crate::solve::projection::lattice::span::Span;
use crate::solve::projection::lattice::{Lattice, role_of};

/// Smaller values between the ends of a line are dropped too, as subnormal numbers are slow.
const NEGLIGIBLE: f64 = 1e-200;

#[derive(Clone, Copy, Default)]
pub struct TrackId(u32, u32);

impl TrackId {
    pub fn new(piece: usize, index: usize) -> Self {
        Self(piece as u32, index as u32)
    }

    #[inline(always)]
    pub fn piece(self) -> usize {
        self.0 as usize
    }

    #[inline(always)]
    pub fn index(self) -> usize {
        self.1 as usize
    }
}

/// A line that has mass or can get some in one step.
#[derive(Clone, Default)]
pub struct Track {
    pub line: u32,
    pub valid: Span,
    /// The places that the vectors of its piece hold, with at least [`LANES`] to spare after them.
    pub room: Span,
    /// The place that position 0 of those vectors would be.
    pub origin: i64,
    /// A part of the room in which all states are live and none is too fast.
    pub live: Span,
    pub inflows: usize,
    /// Whether the lines that it flows into know of it.
    pub is_source: bool,
}

/// A channel into a track.
#[derive(Clone, Copy, Default)]
pub struct Inflow {
    pub source: TrackId,
    pub shift: i64,
    /// The chance in one step is `factor`, times the rate in this table if there is one.
    pub table: Option<u32>,
    pub factor: f64,
}

/// Tracks whose values lie in the same vectors, and that one thread does.
#[derive(Clone, Default)]
pub struct Piece {
    pub tracks: Vec<Track>,
    /// As many places for each track as there are channels.
    pub inflows: Vec<Inflow>,
    pub exit_codes: Vec<f64>,
}

/// The values of a piece. Those of a track are 0 outside its span.
#[derive(Clone, Default)]
pub struct Values {
    pub spans: Vec<Span>,
    pub values: Vec<f64>,
}

/// What a piece has added up over the steps, each with its Poisson weight.
#[derive(Clone, Default)]
pub struct Sums {
    pub end: Values,
    /// The mass that entered states which say yes, say no, or cannot be followed.
    pub absorbed: [f64; 3],
    /// By track, the places that have held mass or decided some.
    pub used: Vec<Span>,
}

/// What all tracks read in one step.
pub struct Step<'s> {
    pub lattice: &'s Lattice<'s>,
    pub pieces: &'s [Piece],
    pub from: &'s [Values],
    pub scalars: Scalars,
}

#[derive(Clone, Copy)]
pub struct Scalars {
    /// The uniformization rate.
    pub rate: f64,
    /// Smaller values are cut off the ends of the lines.
    pub least: f64,
    /// The chances of exactly this many steps, and of at least as many.
    pub exactly: f64,
    pub at_least: f64,
}

/// Sets each of `to` by `update`, from itself and from `a` and `b`. All are a multiple of [`LANES`]
/// long, so that short lines need no loop for a remainder.
#[inline(always)]
fn update_lanes(to: &mut [f64], a: &[f64], b: &[f64], update: impl Fn(f64, f64, f64) -> f64) {
    let (to, a, b) =
        (to.as_chunks_mut::<LANES>().0, a.as_chunks::<LANES>().0, b.as_chunks::<LANES>().0);
    let (a, b) = (&a[..to.len()], &b[..to.len()]);
    for at in 0..to.len() {
        let (mut values, a, b) = (to[at], a[at], b[at]);
        for lane in 0..LANES {
            values[lane] = update(values[lane], a[lane], b[lane]);
        }
        to[at] = values;
    }
}

impl Step<'_> {
    /// Does some tracks of a piece. Returns those that have got their first mass, and, each with
    /// what it needs, those that were left out for lack of room.
    pub fn run(
        &self,
        piece: usize,
        tracks: Range<usize>,
        to: &mut Values,
        sums: &mut Sums,
    ) -> Vec<(TrackId, Option<Span>)> {
        let (own, channels, mut pending) =
            (&self.pieces[piece], self.lattice.channels(), Vec::new());
        vectorised(
            #[inline(always)]
            || {
                for index in tracks {
                    let (track, id) = (&own.tracks[index], TrackId::new(piece, index));
                    let inflows = own
                        .inflows
                        .get(index * channels..index * channels + track.inflows)
                        .unwrap_or_default();
                    let mut span = self.from[piece].spans[index];
                    for inflow in inflows {
                        span = span.hull(
                            self.from[inflow.source.piece()].spans[inflow.source.index()]
                                .shifted(inflow.shift),
                        );
                    }
                    span = span.overlap(track.valid);
                    if track.room.hull(span) != track.room {
                        pending.push((id, Some(span)));
                        continue;
                    }
                    let stale = to.spans[index];
                    if stale.hull(span) != span {
                        stale
                            .without(span)
                            .iter()
                            .for_each(|part| to.values[part.from(track.origin)].fill(0.0));
                    }
                    to.spans[index] = span;
                    if span.is_empty() {
                        continue;
                    }
                    self.multiply(id, span, inflows, &mut to.values);
                    if track.live.hull(span) != track.live {
                        self.absorb(id, span, &mut to.values, sums);
                    }
                    let span = trim(&mut to.values[span.from(track.origin)], self.scalars.least)
                        .shifted(span.start);
                    (to.spans[index], sums.used[index]) = (span, sums.used[index].hull(span));
                    if span.is_empty() {
                        continue;
                    }
                    if self.scalars.exactly > 0.0 {
                        let (positions, weight) =
                            (span.padded().from(track.origin), self.scalars.exactly);
                        let values = &to.values[positions.clone()];
                        update_lanes(
                            &mut sums.end.values[positions],
                            values,
                            values,
                            |sum, value, _| sum + weight * value,
                        );
                        sums.end.spans[index] = sums.end.spans[index].hull(span);
                    }
                    if !track.is_source {
                        pending.push((id, None));
                    }
                }
            },
        );
        pending
    }

    /// The padding of a span reads values that are 0, or that lead to invalid states.
    #[inline(always)]
    fn multiply(&self, id: TrackId, span: Span, inflows: &[Inflow], to: &mut [f64]) {
        let (piece, rate, per_step) =
            (&self.pieces[id.piece()], self.scalars.rate, self.scalars.rate.recip());
        let origin = piece.tracks[id.index()].origin;
        let own = span.padded().from(origin);
        let stays = |_, old: f64, exit_rate: f64| {
            if old > NEGLIGIBLE { old * (rate - exit_rate) * per_step } else { 0.0 }
        };
        update_lanes(
            &mut to[own.clone()],
            &self.from[id.piece()].values[own.clone()],
            &piece.exit_codes[own],
            stays,
        );
        let mut is_cut = false;
        for &Inflow { source, shift, table, factor } in inflows {
            let from = &self.from[source.piece()];
            let whole = from.spans[source.index()];
            let part = whole.overlap(span.shifted(-shift));
            if part.is_empty() {
                continue;
            }
            is_cut |= part.end < whole.end;
            let part = part.padded();
            let values =
                &from.values[part.from(self.pieces[source.piece()].tracks[source.index()].origin)];
            let sums = &mut to[part.from(origin - shift)];
            match table {
                None => update_lanes(sums, values, values, |sum, value, _| sum + factor * value),
                Some(table) => {
                    let rates = self.lattice.tables[table as usize].get(part);
                    update_lanes(sums, values, rates, |sum, value, rate| {
                        sum + factor * rate * value
                    });
                }
            }
        }
        if is_cut {
            to[span.from(origin).end..][..LANES].fill(0.0);
        }
    }

    /// Takes the mass off the states that are not live, or too fast.
    fn absorb(&self, id: TrackId, span: Span, values: &mut [f64], sums: &mut Sums) {
        let piece = &self.pieces[id.piece()];
        let track = &piece.tracks[id.index()];
        for part in span.without(track.live) {
            let states = values[part.from(track.origin)]
                .iter_mut()
                .zip(&piece.exit_codes[part.from(track.origin)]);
            for ((value, &code), place) in states
                .zip(part.start..)
                .filter(|((_, code), _)| !(0.0..=self.scalars.rate).contains(*code))
            {
                let mass = std::mem::take(value);
                // A state that decides this little is not worth keeping, so its mass counts as lost.
                if mass > self.scalars.least {
                    let role = role_of(code);
                    sums.absorbed[(role as usize).min(Role::Lost as usize)] +=
                        self.scalars.at_least * mass;
                    if role != Role::Live {
                        sums.used[id.index()] = sums.used[id.index()].hull(Span::at(place));
                    }
                }
            }
        }
    }
}

/// Sets the values up to `least` at both ends to 0, and returns the indices of the others.
#[inline(always)]
fn trim(values: &mut [f64], least: f64) -> Span {
    let is_small = |block: &[f64]| (0..LANES).fold(true, |all, lane| all & (block[lane] <= least));
    let (mut start, mut end) = (0, values.len());
    while start + LANES <= end && is_small(&values[start..start + LANES]) {
        values[start..start + LANES].copy_from_slice(&[0.0; LANES]);
        start += LANES;
    }
    while start < end && values[start] <= least {
        values[start] = 0.0;
        start += 1;
    }
    while start < end && values[end - 1] <= least {
        values[end - 1] = 0.0;
        end -= 1;
    }
    Span { start: start as i64, end: end as i64 }
}
