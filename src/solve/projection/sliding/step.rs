//! One step of [sliding](super) uniformization: its hot loop, and the storage for it.

use std::ops::Range;

use crate::solve::Role;
use crate::solve::matrix::vector::{LANES, lanewise, read, vectorised};
use crate::solve::projection::lattice::span::Span;
use crate::solve::projection::lattice::{Lattice, role_of};

/// Smaller values between the ends of a line are dropped too, as subnormal numbers are slow.
const NEGLIGIBLE: f64 = 1e-200;
/// The places that are done at a time. Their sums stay in registers.
pub const BLOCK: usize = 4 * LANES;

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
    /// What events bring to its places in this step.
    pub deposits: Vec<(i64, f64)>,
    /// Whether the lines that it flows into know of it.
    pub is_source: bool,
}

/// A channel into a track.
#[derive(Clone, Copy, Default)]
pub struct Inflow {
    pub source: TrackId,
    /// The signal that multiplies its rate.
    pub signal: Option<u32>,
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
    /// By signal, the part of each exit rate that it multiplies,
    pub exit_rates_under: Vec<Vec<f64>>,
    /// and the rest. Empty if there is no signal.
    pub steady_exit_rates: Vec<f64>,
}

impl Piece {
    pub fn new(signals: usize) -> Self {
        Self { exit_rates_under: vec![Vec::new(); signals], ..Self::default() }
    }
}

/// The values of a piece. Those of a track are 0 outside its span.
#[derive(Clone, Default)]
pub struct Values {
    pub spans: Vec<Span>,
    pub values: Vec<f64>,
}

impl Values {
    /// Gives a track a new span, whose values are still to be set.
    #[inline(always)]
    pub fn set_span(&mut self, index: usize, origin: i64, span: Span) {
        let stale = std::mem::replace(&mut self.spans[index], span);
        if stale.hull(span) != span {
            stale.without(span).iter().for_each(|part| self.values[part.from(origin)].fill(0.0));
        }
    }

    /// Adds `weight` times the values of a track in `other`.
    #[inline(always)]
    fn add(&mut self, index: usize, origin: i64, weight: f64, other: &Self) {
        let (span, positions) = (other.spans[index], other.spans[index].padded().from(origin));
        let values = &other.values[positions.clone()];
        update_lanes(&mut self.values[positions], values, values, |sum, x, _| sum + weight * x);
        self.spans[index] = self.spans[index].hull(span);
    }
}

/// What a piece has added up over the steps, each with its Poisson weight.
#[derive(Clone, Default)]
pub struct Sums {
    pub end: Values,
    pub time: Values,
    /// The mass that was added to raise negative values to 0.
    pub raised: f64,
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
    /// By signal, what its channels read in place of that.
    pub weighed: &'s [Vec<Values>],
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
    /// The time for which this many steps have been taken, or 0 if that is not wanted.
    pub time: f64,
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

/// The inflows that can be read along the whole of a span, each with its factor.
#[derive(Default)]
struct Runs<'s> {
    constant: Vec<(&'s [f64], f64)>,
    /// With their rates.
    tabled: Vec<(&'s [f64], &'s [f64], f64)>,
}

impl Runs<'_> {
    /// Sets the `N` places of `to` from `at` on, to what stays of `own` and what flows in.
    #[inline(always)]
    fn block<const N: usize>(
        &self,
        at: usize,
        [own, exit_rates]: [&[f64]; 2],
        rate: f64,
        to: &mut [f64],
    ) {
        let (old, exit_rates, per_step) =
            (read::<N>(own, at), read::<N>(exit_rates, at), rate.recip());
        let mut sums: [f64; N] = lanewise(|l| {
            let stays = old[l] * (rate - exit_rates[l]) * per_step;
            if old[l] > NEGLIGIBLE { stays } else { 0.0 }
        });
        for &(values, factor) in &self.constant {
            let values = read::<N>(values, at);
            sums = lanewise(|l| sums[l] + factor * values[l]);
        }
        for &(values, rates, factor) in &self.tabled {
            let (values, rates) = (read::<N>(values, at), read::<N>(rates, at));
            sums = lanewise(|l| sums[l] + factor * rates[l] * values[l]);
        }
        to[at..at + N].as_chunks_mut::<N>().0[0] = sums;
    }
}

impl<'s> Step<'s> {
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
        let mut runs = Runs::default();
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
                    if let Some(weighed) = self.weighed.first() {
                        span = span.hull(weighed[piece].spans[index]);
                    }
                    for inflow in inflows {
                        let reached = self.source(inflow).spans[inflow.source.index()];
                        span = span.hull(reached.shifted(inflow.shift));
                    }
                    for &(place, _) in &track.deposits {
                        span = span.hull(Span::at(place));
                    }
                    span = span.overlap(track.valid);
                    if track.room.hull(span) != track.room {
                        pending.push((id, Some(span)));
                        continue;
                    }
                    to.set_span(index, track.origin, span);
                    if span.is_empty() {
                        continue;
                    }
                    self.multiply(id, span, inflows, &mut runs, &mut to.values);
                    for &(place, amount) in &track.deposits {
                        to.values[(place - track.origin) as usize] += amount;
                    }
                    if !self.weighed.is_empty() {
                        sums.raised += raise(&mut to.values[span.padded().from(track.origin)]);
                    }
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
                        sums.end.add(index, track.origin, self.scalars.exactly, to);
                    }
                    if self.scalars.time > 0.0 {
                        sums.time.add(index, track.origin, self.scalars.time, to);
                    }
                    if !track.is_source {
                        pending.push((id, None));
                    }
                }
            },
        );
        pending
    }

    /// What an inflow reads.
    #[inline(always)]
    fn source(&self, inflow: &Inflow) -> &'s Values {
        let all = inflow.signal.map_or(self.from, |signal| &self.weighed[signal as usize]);
        &all[inflow.source.piece()]
    }

    /// The padding of a span reads values that are 0, or that lead to invalid states.
    #[inline(always)]
    fn multiply(
        &self,
        id: TrackId,
        span: Span,
        inflows: &[Inflow],
        runs: &mut Runs<'s>,
        to: &mut [f64],
    ) {
        let (piece, rate) = (&self.pieces[id.piece()], self.scalars.rate);
        let origin = piece.tracks[id.index()].origin;
        let own = span.padded().from(origin);
        runs.constant.clear();
        runs.tabled.clear();
        for (weighed, rates) in self.weighed.iter().zip(&piece.exit_rates_under) {
            let values = &weighed[id.piece()].values[own.clone()];
            runs.tabled.push((values, &rates[own.clone()], -rate.recip()));
        }
        // A bit for each inflow whose line has no room along all of the span.
        let (mut is_cut, mut partial) = (false, 0u64);
        for (at, inflow @ &Inflow { source, shift, table, factor, .. }) in
            inflows.iter().enumerate()
        {
            let (from, reads) = (self.source(inflow), span.shifted(-shift));
            let (held, track) =
                (from.spans[source.index()], &self.pieces[source.piece()].tracks[source.index()]);
            if held.is_empty() {
                continue;
            }
            is_cut |= reads.end < held.end;
            if reads.start < track.room.start || track.room.end < reads.end {
                partial |= 1 << at;
                continue;
            }
            let values = &from.values[reads.padded().from(track.origin)];
            match table.map(|table| self.lattice.tables[table as usize].get(reads.padded())) {
                None => runs.constant.push((values, factor)),
                Some(rates) => runs.tabled.push((values, rates, factor)),
            }
        }
        let exit_rates =
            if self.weighed.is_empty() { &piece.exit_codes } else { &piece.steady_exit_rates };
        let staying = [&self.from[id.piece()].values[own.clone()], &exit_rates[own.clone()]];
        let (sums, mut at) = (&mut to[own], 0);
        while at + BLOCK <= sums.len() {
            runs.block::<BLOCK>(at, staying, rate, sums);
            at += BLOCK;
        }
        while at < sums.len() {
            runs.block::<LANES>(at, staying, rate, sums);
            at += LANES;
        }
        while partial != 0 {
            self.add_part(&inflows[partial.trailing_zeros() as usize], span, origin, to);
            partial &= partial - 1;
        }
        if is_cut {
            to[span.from(origin).end..][..LANES].fill(0.0);
        }
    }

    #[inline(always)]
    fn add_part(&self, inflow: &Inflow, span: Span, origin: i64, to: &mut [f64]) {
        let (&Inflow { source, shift, table, factor, .. }, from) = (inflow, self.source(inflow));
        let part = from.spans[source.index()].overlap(span.shifted(-shift)).padded();
        let values =
            &from.values[part.from(self.pieces[source.piece()].tracks[source.index()].origin)];
        let sums = &mut to[part.from(origin - shift)];
        match table.map(|table| self.lattice.tables[table as usize].get(part)) {
            None => update_lanes(sums, values, values, |sum, value, _| sum + factor * value),
            Some(rates) => {
                update_lanes(sums, values, rates, |sum, value, rate| sum + factor * rate * value);
            }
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

/// Raises the values that are negative to 0, and returns the mass that this adds.
#[inline(always)]
fn raise(values: &mut [f64]) -> f64 {
    let is_negative = |all: bool, value: &f64| all | (*value < 0.0);
    let mut raised = 0.0;
    for block in values.chunks_mut(2 * BLOCK).filter(|block| block.iter().fold(false, is_negative))
    {
        block
            .iter_mut()
            .filter(|value| **value < 0.0)
            .for_each(|value| raised -= std::mem::take(value));
    }
    raised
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
