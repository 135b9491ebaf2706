//! Uniformization on lines whose ends move at every step, with no matrix. It is the method for a
//! peak that travels, and as it cannot lose its way, the one that the others have to beat.
//!
//! A step gives each line all that can reach it, and then cuts small values off its ends.

pub mod control;
mod signals;
mod step;

use super::lattice::Lattice;
use super::lattice::distribution::{Distribution, Row};
use super::lattice::span::Span;
use super::segment::{Halt, Start};
use crate::base::team::Team;
use crate::solve::Role;
use crate::solve::matrix::vector::{LANES, norm};
use crate::solve::transient::poisson::Poisson;
use signals::Signals;
use step::{Inflow, Piece, Scalars, Step, Sums, Track, TrackId, Values};

// Tuned and measured on sir and the repressilator.

/// A line that outgrows its room gets this many places more, and this share of its length.
const SPARE_PLACES: i64 = 8;
const SPARE_SHARE: f64 = 0.125;
/// Nanoseconds of a step, for each inflow of a line. Its own mass and its sum count as two more.
const COST_PER_PLACE: f64 = 0.25;
const COST_PER_LINE: f64 = 8.0;
/// With fewer nanoseconds in a step, a further thread costs more than it saves.
const COST_PER_THREAD: f64 = 4_000.0;
/// The lines are dealt out to at most this many pieces, whatever the threads, so that sums keep
/// their order. A piece has at least this many places, with each line counting as some more.
const MOST_PIECES: usize = 16;
const LEAST_PIECE: usize = 2_000;
const LINE_AS_PLACES: usize = 30;
/// Steps between two looks at the clock and the size.
const BETWEEN_CHECKS: usize = 16;

pub struct Slide {
    pub duration: f64,
    /// The uniformization rate. Mass that enters a faster state is lost.
    pub rate: f64,
    /// Smaller values are cut off the ends of the lines.
    pub least: f64,
    pub tail: f64,
    /// It gives up once this much has entered states that are too fast.
    pub most_too_fast: f64,
}

/// A lower bound on the distribution at the end, and on the mass that was decided on the way.
pub struct Moved {
    pub distribution: Distribution,
    /// Likewise on the time that was spent in each state, if that was wanted.
    pub times: Distribution,
    /// Where rates vary, they are lower bounds but for this.
    pub norm_error: f64,
    pub yes: f64,
    pub no: f64,
    /// About the mass that entered states which were too fast or invalid.
    pub too_fast: f64,
    pub steps: usize,
    /// About the nanoseconds of all of them.
    pub cost: f64,
    /// The nanoseconds and the states of the last step.
    pub step_cost: f64,
    pub states: usize,
}

struct Slider<'l, 'a> {
    lattice: &'l mut Lattice<'a>,
    rate: f64,
    pieces: Vec<Piece>,
    from: Vec<Values>,
    to: Vec<Values>,
    sums: Vec<Sums>,
    keeps_times: bool,
    signals: Signals<'l>,
    /// By line of the lattice.
    track_of: Vec<Option<TrackId>>,
}

pub fn slide(lattice: &mut Lattice, start: &Start, settings: &Slide) -> Result<Moved, Halt> {
    let &Slide { duration, rate, least, tail, .. } = settings;
    let poisson = Poisson::new(rate * duration, tail);
    let weights = |steps: usize| {
        let (exactly, more) = poisson.at(steps);
        [exactly, if start.keeps_times { more / rate } else { 0.0 }]
    };
    let mut slider = Slider::new(lattice, start, rate, weights(0));
    let (mut step_cost, mut team, mut steps, mut cost) = (0.0, Team::new(1), 0, 0.0);
    let mut states = 0;
    while steps < poisson.last() {
        if steps % BETWEEN_CHECKS == 0 {
            start.effort.check()?;
            (step_cost, states) = slider.size();
            if states.max(slider.lattice.lines.len()).max(slider.lattice.detours)
                > start.most_states
            {
                return Err(Halt::Unsuited);
            }
            if slider.absorbed()[Role::Lost as usize] > settings.most_too_fast {
                break;
            }
            let threads = ((step_cost / COST_PER_THREAD) as usize)
                .min(slider.pieces.len())
                .min(rayon::current_num_threads());
            if threads > team.size() {
                drop(team);
                team = Team::new(threads);
            }
        }
        slider.signals.weigh(&slider.pieces, &slider.from, steps, rate * duration, &team);
        if slider.lattice.detours > 0 {
            slider.deposit(least);
        }
        (steps, cost) = (steps + 1, cost + step_cost);
        let ([exactly, time], at_least) = (weights(steps), poisson.at(steps - 1).1);
        slider.step(Scalars { rate, least, exactly, time, at_least }, &team);
    }
    let [yes, no, too_fast] = slider.absorbed();
    let raised = slider.sums.iter().map(|sums| sums.raised).sum();
    let mass = norm(&start.distribution.mass);
    let norm_error = slider.signals.error(&poisson, [rate, duration], mass, raised);
    let [distribution, times] = slider.finish();
    Ok(Moved { distribution, times, norm_error, yes, no, too_fast, steps, cost, step_cost, states })
}

impl<'l, 'a> Slider<'l, 'a> {
    /// `weights` are those of the start in the end and in the times.
    fn new(lattice: &'l mut Lattice<'a>, start: &Start<'l>, rate: f64, weights: [f64; 2]) -> Self {
        let Start { distribution: start, signals, keeps_times, .. } = *start;
        let support = start.support();
        let mut rows: Vec<&Row> =
            start.rows.iter().filter(|row| !support.span(row.line).is_empty()).collect();
        rows.sort_by_key(|row| lattice.lines[row.line as usize].order);
        let size = |row: &Row| support.span(row.line).len() + LINE_AS_PLACES;
        let total: usize = rows.iter().map(|row| size(row)).sum();
        let pieces = (total / LEAST_PIECE).clamp(1, MOST_PIECES);
        let mut this = Self {
            lattice,
            rate,
            pieces: vec![Piece::new(signals.len()); pieces],
            keeps_times,
            signals: Signals::new(signals, pieces),
            from: vec![Values::default(); pieces],
            to: vec![Values::default(); pieces],
            sums: vec![Sums::default(); pieces],
            track_of: Vec::new(),
        };
        let (mut before, mut tracks) = (0, Vec::new());
        for row in rows {
            let (id, span) =
                (this.track(row.line, before * pieces / total), support.span(row.line));
            this.make_room(id, span);
            let (piece, from, sums) =
                (&this.pieces[id.piece()], &mut this.from[id.piece()], &mut this.sums[id.piece()]);
            for (at, &mass) in
                span.from(piece.tracks[id.index()].origin).zip(&start.mass[row.positions(span)])
            {
                from.values[at] = if piece.exit_codes[at] <= rate { mass } else { 0.0 };
                sums.end.values[at] = weights[0] * from.values[at];
                if keeps_times {
                    sums.time.values[at] = weights[1] * from.values[at];
                    sums.time.spans[id.index()] = span;
                }
            }
            (from.spans[id.index()], sums.end.spans[id.index()]) = (span, span);
            tracks.push(id);
            before += size(row);
        }
        tracks.into_iter().for_each(|id| this.announce(id));
        this
    }

    /// The track of `line`, which goes in `piece` if it is new.
    fn track(&mut self, line: u32, piece: usize) -> TrackId {
        self.track_of.resize(self.lattice.lines.len(), None);
        *self.track_of[line as usize].get_or_insert_with(|| {
            let tracks = &mut self.pieces[piece].tracks;
            tracks.push(Track {
                line,
                valid: self.lattice.lines[line as usize].valid,
                ..Track::default()
            });
            let Sums { end, time, used, .. } = &mut self.sums[piece];
            let own = [&mut self.from[piece], &mut self.to[piece], end, time];
            let vectors = own.into_iter().chain(self.signals.vectors_of(piece));
            vectors.for_each(|vector| vector.spans.push(Span::default()));
            used.push(Span::default());
            TrackId::new(piece, tracks.len() - 1)
        })
    }

    /// Moves a track to the end of its piece's vectors, with room for `wanted` and more.
    fn make_room(&mut self, id: TrackId, wanted: Span) {
        let Piece { tracks, exit_codes, exit_rates_under, steady_exit_rates, .. } =
            &mut self.pieces[id.piece()];
        let (track, Sums { end, time, .. }) = (&mut tracks[id.index()], &mut self.sums[id.piece()]);
        let own = [&mut self.from[id.piece()], &mut self.to[id.piece()], end];
        let others = self.keeps_times.then_some(time).into_iter();
        let vectors = Vec::from_iter(
            own.into_iter().chain(others).chain(self.signals.vectors_of(id.piece())),
        );
        let spare = SPARE_PLACES + (SPARE_SHARE * wanted.len() as f64) as i64;
        let wider = Span { start: wanted.start - spare, end: wanted.end + spare };
        track.room = vectors
            .iter()
            .fold(wider, |room, held| room.hull(held.spans[id.index()]))
            .overlap(track.valid);
        let (codes, origin) = (
            self.lattice.exit_codes(track.line, track.room),
            track.room.start - exit_codes.len() as i64,
        );
        let spans = codes.split(|code| !(0.0..=self.rate).contains(code)).scan(
            track.room.start,
            |start, live| {
                let span = Span { start: *start, end: *start + live.len() as i64 };
                *start = span.end + 1;
                Some(span)
            },
        );
        track.live = spans.max_by_key(|span| span.len()).unwrap_or_default();
        exit_codes.extend_from_slice(codes);
        exit_codes.resize(exit_codes.len().next_multiple_of(LANES) + LANES, 0.0);
        for Values { spans, values } in vectors {
            values.resize(exit_codes.len(), 0.0);
            values.copy_within(
                spans[id.index()].from(track.origin),
                spans[id.index()].from(origin).start,
            );
        }
        track.origin = origin;
        if !exit_rates_under.is_empty() {
            steady_exit_rates.extend_from_slice(&exit_codes[steady_exit_rates.len()..]);
        }
        for (signal, all) in exit_rates_under.iter_mut().enumerate() {
            let rates = self.lattice.exit_rates_under(signal, track.line, track.room);
            let steady = steady_exit_rates[track.room.from(origin)].iter_mut().zip(&rates);
            steady.for_each(|(steady, rate)| *steady -= self.lattice.levels()[signal] * rate);
            self.signals.note_rates(signal, &rates);
            all.extend(rates);
            all.resize(exit_codes.len(), 0.0);
        }
    }

    /// Makes a track that has got mass an inflow of the lines that it leads to.
    fn announce(&mut self, source: TrackId) {
        let track = &mut self.pieces[source.piece()].tracks[source.index()];
        track.is_source = true;
        let (line, channels) = (track.line, self.lattice.channels());
        for channel in 0..channels {
            let (table, constant) = self.lattice.rates(line, channel);
            if constant.is_some_and(|rate| rate <= 0.0) {
                continue;
            }
            let link = self.lattice.link(line, channel);
            if self.lattice.lines[link.line as usize].valid.is_empty() {
                continue;
            }
            let target = self.track(link.line, source.piece());
            let Piece { tracks, inflows, .. } = &mut self.pieces[target.piece()];
            inflows.resize(tracks.len() * channels, Inflow::default());
            let count = &mut tracks[target.index()].inflows;
            let table = constant.is_none().then_some(table as u32);
            inflows[target.index() * channels + *count] = Inflow {
                source,
                signal: self.lattice.signal(channel).map(|signal| signal as u32),
                shift: link.shift,
                table,
                factor: constant.unwrap_or(1.0) / self.rate,
            };
            *count += 1;
        }
    }

    /// Tells each track what the detours bring it in the next step, but for amounts up to `least`.
    fn deposit(&mut self, least: f64) {
        let mut deposits = Vec::new();
        for (piece, Piece { tracks, .. }) in self.pieces.iter_mut().enumerate() {
            for (index, track) in tracks.iter_mut().enumerate() {
                track.deposits.clear();
                for detour in &self.lattice.lines[track.line as usize].detours {
                    let signal = self.lattice.signal(detour.channel);
                    let from = &signal.map_or(&self.from, |at| &self.signals.weighed[at])[piece];
                    if from.spans[index].contains(detour.place) && !detour.rate.is_nan() {
                        let mass = from.values[(detour.place - track.origin) as usize];
                        let amount = mass * detour.rate / self.rate;
                        let is_kept = !(0.0..=least).contains(&amount);
                        deposits.extend(is_kept.then_some((piece, detour.target, amount)));
                    }
                }
            }
        }
        for (piece, (line, place), amount) in deposits {
            let id = self.track(line, piece);
            self.pieces[id.piece()].tracks[id.index()].deposits.push((place, amount));
        }
    }

    /// About the nanoseconds of a step, and the states that have mass.
    fn size(&self) -> (f64, usize) {
        let lines = self
            .pieces
            .iter()
            .zip(&self.from)
            .flat_map(|(piece, from)| piece.tracks.iter().zip(&from.spans));
        lines.fold((0.0, 0), |(cost, states), (track, span)| {
            (
                cost + (track.inflows + 2) as f64
                    * (COST_PER_PLACE * span.len() as f64 + COST_PER_LINE),
                states + span.len(),
            )
        })
    }

    fn absorbed(&self) -> [f64; 3] {
        [0, 1, 2].map(|role| self.sums.iter().map(|sums| sums.absorbed[role]).sum())
    }

    fn step(&mut self, scalars: Scalars, team: &Team) {
        let (pieces, from, weighed) = (&self.pieces, &self.from, &self.signals.weighed);
        let step = Step { lattice: self.lattice, pieces, from, weighed, scalars };
        let pieces = self.to.iter_mut().zip(&mut self.sums).enumerate();
        let pending =
            team.map(pieces, |(piece, (to, sums))| step.run(piece, 0..to.spans.len(), to, sums));
        let mut new_sources = Vec::new();
        for (id, lacks_room) in pending.into_iter().flatten() {
            if let Some(wanted) = lacks_room {
                self.make_room(id, wanted);
                let (pieces, from, weighed) = (&self.pieces, &self.from, &self.signals.weighed);
                let step = Step { lattice: self.lattice, pieces, from, weighed, scalars };
                step.run(
                    id.piece(),
                    id.index()..id.index() + 1,
                    &mut self.to[id.piece()],
                    &mut self.sums[id.piece()],
                );
            }
            if !self.pieces[id.piece()].tracks[id.index()].is_source
                && !self.to[id.piece()].spans[id.index()].is_empty()
            {
                new_sources.push(id);
            }
        }
        new_sources.into_iter().for_each(|id| self.announce(id));
        std::mem::swap(&mut self.from, &mut self.to);
        self.signals.remember(&mut self.to);
    }

    /// The distribution at the end, and the times.
    fn finish(self) -> [Distribution; 2] {
        let mut results = [Distribution::default(), Distribution::default()];
        for (piece, sums) in self.pieces.iter().zip(&self.sums) {
            for (at, &Track { line, origin, .. }) in piece.tracks.iter().enumerate() {
                let used = &mut self.lattice.lines[line as usize].used;
                *used = used.hull(sums.used[at]);
                for (result, sum) in results.iter_mut().zip([&sums.end, &sums.time]) {
                    let span = sum.spans[at];
                    if !span.is_empty() {
                        result.rows.push(Row { line, span, position: result.mass.len() });
                        result.mass.extend_from_slice(&sum.values[span.from(origin)]);
                    }
                }
            }
        }
        results
    }
}
