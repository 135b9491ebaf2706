//! The firings that set off an event, and so do not end where their channel leads.
//!
//! They are few, as they cross the edge of a trigger. Each is taken out of its channel's table, and
//! its outcomes are listed with its line.

use super::span::Span;
use super::{Lattice, encode, walk};

/// Stands in a table for the rate of such a firing. It multiplies as 0 does.
pub const DIVERTED: f64 = -0.0;
/// An event with more outcomes, or that moves a state further along the lines, is left to a chain.
const MOST_OUTCOMES: usize = 10_000;
const FARTHEST: u64 = 100_000;

/// One outcome of such a firing.
#[derive(Clone, Copy)]
pub struct Detour {
    pub place: i64,
    pub channel: usize,
    /// The line and the place that it ends in.
    pub target: (u32, i64),
    /// As in the channel's table. NaN if the event cannot be followed, which makes its state invalid.
    pub rate: f64,
}

impl Lattice<'_> {
    pub fn has_events(&self) -> bool {
        self.channels.iter().any(|channel| channel.is_watched)
    }

    /// Makes the detours of a line known for all of `span`.
    pub(super) fn search_for_detours(&mut self, line: u32, span: Span) {
        let known = self.lines[line as usize].searched;
        self.lines[line as usize].searched = known.hull(span);
        for part in known.hull(span).without(known).into_iter().filter(|part| !part.is_empty()) {
            for channel in 0..self.channels.len() {
                if self.channels[channel].is_watched {
                    self.search_channel(line, part, channel);
                }
            }
        }
    }

    fn search_channel(&mut self, line: u32, span: Span, channel: usize) {
        self.tabulate(line, channel, span);
        let (table, constant) = self.rates(line, channel);
        let rate = |place| constant.unwrap_or_else(|| self.tables[table].get(Span::at(place))[0]);
        let is_diverted = |&place: &i64| rate(place).to_bits() == DIVERTED.to_bits();
        for place in Vec::from_iter((span.start..span.end).filter(is_diverted)) {
            let invalid = Detour { place, channel, target: (line, place), rate: f64::NAN };
            let detours = self.follow(invalid, line).unwrap_or_else(|| vec![invalid]);
            self.detours += detours.len();
            self.lines[line as usize].detours.extend(detours);
        }
    }

    /// The outcomes of the firing that `from` names.
    fn follow(&mut self, from: Detour, line: u32) -> Option<Vec<Detour>> {
        let (mut state, mut outcomes) = (Vec::new(), Vec::new());
        let (origin, axis) = (&self.lines[line as usize].origin, self.basis.axis(self.basis.along));
        walk(origin, axis, &self.is_count, Span::at(from.place), |found| state = found.to_vec());
        let rate = self.phase.state_rate(from.channel, &state).ok()?;
        let reach = |next: &[f64], _: &[usize], chance: f64| {
            outcomes.extend((next != state).then(|| (encode(next, &self.is_count), rate * chance)));
        };
        self.phase.fire(from.channel, &state, &mut Vec::new(), reach).ok()?;
        (outcomes.len() <= MOST_OUTCOMES).then_some(())?;
        let detour = |(next, rate)| {
            let target = self.locate(next);
            (target.1.abs_diff(from.place) <= FARTHEST).then_some(Detour { target, rate, ..from })
        };
        outcomes.into_iter().map(detour).collect()
    }
}
