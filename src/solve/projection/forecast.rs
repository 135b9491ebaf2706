//! Where the states that matter will be next: each part of their edge goes on as it has moved.
//!
//! This reads no rates, so it follows drift, spreading and slow manifolds alike, and it leaves an
//! edge that stands still alone.

use super::lattice::Lattice;
use super::lattice::distribution::{Distribution, Level};
use super::lattice::region::Region;
use super::lattice::span::Span;

// Tuned on three_stage, goutsias and the brusselator.

/// The past is carried on for at most this many times its own length,
const FARTHEST: f64 = 3.0;
/// and only until the states that matter would have grown by this share.
const NEW_IN_SEGMENT: f64 = 0.25;
/// A distribution says nothing of the future once this share of the states that matter are new.
const MOST_NEW: f64 = 0.6;
/// A segment that was sized by an age has to find that age long enough, whatever the rounding.
const AGE_ROUNDING: f64 = 1.001;
/// A distribution is forgotten if the ages of its two neighbours are within this factor.
const SPACING: f64 = 4.0;

/// The distribution at times that lie further apart the longer ago they are.
pub struct History {
    /// Each with its age. The first is the present.
    past: Vec<(f64, Distribution)>,
}

impl History {
    pub fn new(now: Distribution) -> Self {
        Self { past: vec![(0.0, now)] }
    }

    pub fn record(&mut self, elapsed: f64, now: Distribution) {
        self.past.iter_mut().for_each(|(age, _)| *age += elapsed);
        self.past.insert(0, (0.0, now));
        if let Some(at) =
            (2..self.past.len() - 1).find(|&at| self.past[at + 1].0 < SPACING * self.past[at - 1].0)
        {
            self.past.remove(at);
        }
    }

    /// The states that matter now.
    pub fn bulk(&self, lattice: &mut Lattice, level: Level) -> Region {
        self.past[0].1.bulk(lattice, level)
    }

    /// The longest time over which the edges will probably go on as they have.
    pub fn foreseeable(&mut self, lattice: &mut Lattice, level: Level) -> f64 {
        let (now, mut longest) = (self.bulk(lattice, level), 0.0f64);
        for (at, (age, before)) in self.past.iter().enumerate().skip(1) {
            let new = now.states_outside(&before.bulk(lattice, level)) as f64 / now.states() as f64;
            if new > MOST_NEW {
                self.past.truncate(at + 1);
                break;
            }
            longest = longest.max(age * (NEW_IN_SEGMENT / new).min(FARTHEST));
        }
        longest
    }

    /// `now`, and the states that will matter if the edges go on as they have. `None` if they
    /// have more than `most_lines`.
    pub fn foresee(
        &self,
        lattice: &mut Lattice,
        now: &Region,
        level: Level,
        most_lines: usize,
    ) -> Option<Region> {
        let old_enough =
            self.past.iter().find(|(age, _)| FARTHEST * AGE_ROUNDING * age >= level.duration);
        let (age, before) = old_enough.unwrap_or(&self.past[self.past.len() - 1]);
        let before = before.bulk(lattice, level);
        extrapolate(lattice, &before, now, (level.duration / age).min(FARTHEST), most_lines)
    }
}

/// `now`, and past each of its edges `ratio` times the distance that this has come since `before`.
/// `None` if that has more than `most_lines`.
pub fn extrapolate(
    lattice: &mut Lattice,
    before: &Region,
    now: &Region,
    ratio: f64,
    most_lines: usize,
) -> Option<Region> {
    let mut next = now.clone();
    for &line in &now.lines {
        let (old, new) = (before.span(line), now.span(line));
        // A line that is new may have come from either side, or from none.
        let moved = match old.overlap(new).is_empty() {
            true => [0; 2],
            false => [old.start - new.start, new.end - old.end],
        };
        let [down, up] = moved.map(|distance| reach(distance, ratio));
        next.include(
            line,
            Span { start: new.start - down, end: new.end + up }
                .overlap(lattice.lines[line as usize].valid),
        );
    }
    let (along, mut depths) = (lattice.basis.along, Vec::new());
    for direction in (0..2 * lattice.basis.rank()).filter(|direction| direction / 2 != along) {
        let [forward, backward] =
            [direction, direction ^ 1].map(|direction| lattice.step(direction));
        // A slanted edge seems to move sideways too, so none may outrun the furthest point.
        let furthest = |region: &Region| {
            region.lines.iter().map(|&line| lattice.height(line, direction)).max()
        };
        let (Some(old), Some(new)) = (furthest(before), furthest(now)) else { break };
        let ceiling = new + reach(new - old, ratio);
        for &line in &now.lines {
            let (link, room) =
                (lattice.link(line, forward), ceiling - lattice.height(line, direction));
            let open = now
                .span(line)
                .overlap(lattice.lines[link.line as usize].valid.shifted(-link.shift));
            for edge in open.without(now.span(link.line).shifted(-link.shift)) {
                look_back(lattice, [before, now], (line, edge), backward, &mut depths);
                let parts = depths
                    .iter()
                    .zip(1..)
                    .map(|(&part, depth)| (part, reach(depth, ratio).min(room)));
                push_on(lattice, &mut next, line, parts, forward);
            }
            if next.lines.len() > most_lines {
                return None;
            }
        }
    }
    Some(next)
}

fn reach(distance: i64, ratio: f64) -> i64 {
    (distance.max(0) as f64 * ratio).ceil() as i64
}

/// Lists the part of `edge` that is new, that which is at least two steps deep in new states, and so
/// on. Where the way back never meets the old states, half of it counts: that is a part which has
/// appeared from the side, and spreads both ways.
fn look_back(
    lattice: &mut Lattice,
    [before, now]: [&Region; 2],
    (mut line, mut edge): (u32, Span),
    backward: usize,
    depths: &mut Vec<Span>,
) {
    depths.clear();
    let (mut shift, mut has_met) = (0, false);
    while !edge.is_empty() {
        edge = edge.overlap(now.span(line).shifted(-shift));
        let old = before.span(line).shifted(-shift);
        has_met |= !edge.overlap(old).is_empty();
        let [first, second] = edge.without(old);
        edge = first.hull(second);
        if !edge.is_empty() {
            depths.push(edge);
            let link = lattice.link(line, backward);
            (line, shift) = (link.line, shift + link.shift);
        }
    }
    if !has_met {
        *depths = depths.iter().copied().skip(1).step_by(2).collect();
    }
}

/// Adds each of the `parts` of a line at every step up to its own number, which ascend.
fn push_on(
    lattice: &mut Lattice,
    next: &mut Region,
    mut line: u32,
    parts: impl Iterator<Item = (Span, i64)>,
    forward: usize,
) {
    let (mut shift, mut done) = (0, 0);
    for (part, steps) in parts {
        while done < steps {
            let link = lattice.link(line, forward);
            (line, shift, done) = (link.line, shift + link.shift, done + 1);
            let span = part.shifted(shift).overlap(lattice.lines[line as usize].valid);
            if span.is_empty() {
                return;
            }
            next.include(line, span);
        }
    }
}
