//! The states of one phase as lines, with their rates and roles, each worked out when first needed.
//!
//! A projection holds states that can never be reached too. So an invalid rate is no error here: its
//! state counts as part of the sink.
//!
//! The tables hold the part of each rate that reads no time. In an exit rate, each signal stands at
//! a *level* that it does not pass for a while.

pub mod basis;
pub mod detours;
pub mod distribution;
pub mod footprint;
pub mod layout;
pub mod region;
pub mod span;

use foldhash::HashMap;

use crate::base::limits;
use crate::expr::Compiled;
use crate::network::{Phase, Timing, Variable};
use crate::solve::Role;
use basis::{Basis, Change};
use detours::{DIVERTED, Detour};
use span::{Cache, Span};

/// Stands for a rate that is negative or not finite.
const INVALID: f64 = -1.0;
/// Longer jumps leave too much of a line empty.
const LONGEST_JUMP: f64 = 1000.0;
/// Each line keeps a link and a table for each channel.
const MOST_CHANNELS: usize = 64;
/// Each axis across the lines gets this many bits of [`Line::order`], over the number of all axes.
const ORDER_BITS: u32 = 60;
const UNKNOWN: u32 = u32::MAX;

/// What decides the mass that enters a state.
pub struct Roles {
    pub hold: Option<Compiled>,
    pub goal: Option<Compiled>,
}

impl Roles {
    pub const ALL_LIVE: Self = Self { hold: None, goal: None };

    pub fn of(&self, state: &[f64]) -> Role {
        if self.goal.as_ref().is_some_and(|goal| goal.holds(state)) {
            Role::Yes
        } else if self.hold.as_ref().is_none_or(|hold| hold.holds(state)) {
            Role::Live
        } else {
            Role::No
        }
    }
}

/// A state's exit rate if it is live, and else a negative number that tells its role.
#[inline]
pub fn exit_code(role: Role) -> f64 {
    -1.0 - f64::from(role as u8)
}

#[inline]
pub fn role_of(exit_code: f64) -> Role {
    [Role::Yes, Role::No, Role::Lost]
        .into_iter()
        .find(|&role| self::exit_code(role) == exit_code)
        .unwrap_or(Role::Live)
}

/// Where a move takes a line: each place goes to that place plus `shift` on `line`.
#[derive(Clone, Copy)]
pub struct Link {
    pub line: u32,
    pub shift: i64,
}

pub struct Line {
    /// The state at place 0. A variable that is no count is held as its bits.
    pub origin: Change,
    /// Where no count is negative.
    pub valid: Span,
    /// Sorts the lines so that neighbours lie close together.
    pub order: u64,
    /// The places that have held mass, or have decided some.
    pub used: Span,
    /// Whether any state so far is not live.
    pub has_holes: bool,
    exit_codes: Cache,
    /// Those from the places that were `searched`, which all with an exit code have been.
    pub detours: Vec<Detour>,
    searched: Span,
}

struct Channel {
    reads: Vec<usize>,
    /// Which of the phase's signals multiplies its rate.
    signal: Option<usize>,
    /// Whether it changes what the trigger of an event reads.
    is_watched: bool,
    /// Whether its rate is the same all along a line.
    is_constant: bool,
    /// By the values that it reads at a line's origin: lines that agree in them share a table.
    tables: HashMap<Change, u32>,
}

pub struct Lattice<'a> {
    pub phase: &'a Phase,
    levels: Vec<f64>,
    is_count: Vec<bool>,
    pub basis: Basis,
    /// The change of each channel, and then a step down and a step up each axis.
    pub moves: Vec<Change>,
    channels: Vec<Channel>,
    pub lines: Vec<Line>,
    index: HashMap<Change, u32>,
    /// By line and move.
    links: Vec<Link>,
    /// By line and channel.
    table_of: Vec<u32>,
    pub tables: Vec<Cache>,
    pub roles: Roles,
    /// How many the lines have.
    pub detours: usize,
}

/// The change of each channel, if the phase is a walk on a lattice.
pub fn changes(phase: &Phase, variables: &[Variable]) -> Option<Vec<Change>> {
    let change = |channel| {
        let mut change = vec![0; variables.len()];
        for (slot, by) in phase.fixed_change(channel)? {
            change[slot] =
                (by.abs() <= LONGEST_JUMP && variables[slot].is_count).then_some(by as i64)?;
        }
        let factors = phase.timing(channel) != Timing::ByState;
        (factors && change.iter().any(|&by| by != 0)).then_some(change)
    };
    (1..=MOST_CHANNELS)
        .contains(&phase.channels())
        .then(|| (0..phase.channels()).map(change).collect())?
}

/// A state with whole numbers for its values.
pub fn encode(state: &[f64], is_count: &[bool]) -> Change {
    let code = |(&value, &is_count): (&f64, &bool)| {
        if is_count { value as i64 } else { (value + 0.0).to_bits() as i64 }
    };
    state.iter().zip(is_count).map(code).collect()
}

/// Calls `visit` with each state of a span.
fn walk(
    origin: &Change,
    axis: &Change,
    is_count: &[bool],
    span: Span,
    mut visit: impl FnMut(&[f64]),
) {
    let value = |slot: usize| match is_count[slot] {
        true => (origin[slot] + span.start * axis[slot]) as f64,
        false => f64::from_bits(origin[slot] as u64),
    };
    let mut state: Vec<f64> = (0..origin.len()).map(value).collect();
    let steps: Vec<(usize, f64)> = (0..axis.len())
        .filter(|&slot| axis[slot] != 0)
        .map(|slot| (slot, axis[slot] as f64))
        .collect();
    for _ in 0..span.len() {
        visit(&state);
        steps.iter().for_each(|&(slot, by)| state[slot] += by);
    }
}

impl<'a> Lattice<'a> {
    pub fn new(
        phase: &'a Phase,
        variables: &[Variable],
        mut moves: Vec<Change>,
        basis: Basis,
        roles: Roles,
    ) -> Self {
        let watched = Vec::from_iter(phase.events().flat_map(|event| event.trigger.slots()));
        let channel = |channel: usize| {
            let is_watched = watched.iter().any(|&slot| moves[channel][slot] != 0);
            let mut reads = phase.rate_reads(channel);
            reads.extend(watched.iter().filter(|_| is_watched));
            let is_constant = reads.iter().all(|&slot| basis.axis(basis.along)[slot] == 0);
            let signal = match phase.timing(channel) {
                Timing::Signal(signal) => Some(signal),
                _ => None,
            };
            Channel { reads, signal, is_watched, is_constant, tables: HashMap::default() }
        };
        let channels = (0..phase.channels()).map(channel).collect();
        for axis in 0..basis.rank() {
            moves.extend([-1, 1].map(|sign| basis.axis(axis).iter().map(|by| sign * by).collect()));
        }
        let is_count = variables.iter().map(|variable| variable.is_count).collect();
        let (lines, index, links, table_of, tables) = Default::default();
        Self {
            phase,
            levels: vec![0.0; phase.signals().len()],
            is_count,
            basis,
            moves,
            channels,
            lines,
            index,
            links,
            table_of,
            tables,
            roles,
            detours: 0,
        }
    }

    pub fn channels(&self) -> usize {
        self.channels.len()
    }

    pub fn is_count(&self) -> &[bool] {
        &self.is_count
    }

    pub fn set_roles(&mut self, roles: Roles) {
        self.roles = roles;
        self.forget_exit_codes();
    }

    #[inline]
    pub fn signal(&self, channel: usize) -> Option<usize> {
        self.channels[channel].signal
    }

    /// By signal.
    pub fn levels(&self) -> &[f64] {
        &self.levels
    }

    /// What the rates in the table of a channel are multiplied by in an exit rate.
    #[inline]
    pub fn level(&self, channel: usize) -> f64 {
        self.signal(channel).map_or(1.0, |signal| self.levels[signal])
    }

    pub fn set_levels(&mut self, levels: Vec<f64>) {
        self.levels = levels;
        self.forget_exit_codes();
    }

    fn forget_exit_codes(&mut self) {
        self.lines
            .iter_mut()
            .for_each(|line| (line.exit_codes, line.has_holes) = Default::default());
    }

    /// The line of `state`, and its place there.
    pub fn locate(&mut self, mut state: Change) -> (u32, i64) {
        let place = self.basis.split_off_place(&mut state);
        if let Some(&line) = self.index.get(&state) {
            return (line, place);
        }
        let (mut valid, most) =
            (Span { start: i64::MIN / 4, end: i64::MAX / 4 }, limits::COUNT as i64);
        let counts = state.iter().zip(self.basis.axis(self.basis.along)).zip(&self.is_count);
        for ((&count, &by), _) in counts.filter(|(_, is_count)| **is_count) {
            let [least, greatest] =
                if by >= 0 { [-count, most - count] } else { [count - most, count] };
            valid = valid.overlap(match by.abs() {
                0 if (0..=most).contains(&count) => valid,
                0 => Span::default(),
                by => Span { start: -(-least).div_euclid(by), end: greatest.div_euclid(by) + 1 },
            });
        }
        // Narrow axes come first in the basis, and change fastest in the order.
        let across = (0..self.basis.rank()).rev().filter(|&axis| axis != self.basis.along);
        let bits = ORDER_BITS / self.basis.rank().max(2) as u32;
        let order = across.fold(0u64, |order, axis| {
            (order << bits).wrapping_add(state[self.basis.pivot(axis)] as u64)
        });
        let line = self.lines.len() as u32;
        self.index.insert(state.clone(), line);
        self.lines.push(Line {
            origin: state,
            valid,
            order,
            used: Span::default(),
            has_holes: false,
            exit_codes: Cache::default(),
            detours: Vec::new(),
            searched: Span::default(),
        });
        self.links.resize(self.lines.len() * self.moves.len(), Link { line: UNKNOWN, shift: 0 });
        self.table_of.resize(self.lines.len() * self.channels.len(), UNKNOWN);
        (line, place)
    }

    /// The move that steps in a direction: twice the axis, plus 1 if it is up.
    #[inline]
    pub fn step(&self, direction: usize) -> usize {
        self.channels.len() + direction
    }

    /// About how many steps in `direction` a line lies from 0.
    pub fn height(&self, line: u32, direction: usize) -> i64 {
        let (axis, pivot) = (self.basis.axis(direction / 2), self.basis.pivot(direction / 2));
        let steps = self.lines[line as usize].origin[pivot].div_euclid(axis[pivot]);
        if direction % 2 == 1 { steps } else { -steps }
    }

    #[inline]
    pub fn link(&mut self, line: u32, by_move: usize) -> Link {
        let at = line as usize * self.moves.len() + by_move;
        if self.links[at].line == UNKNOWN {
            self.links[at] = self.find_link(line, by_move);
        }
        self.links[at]
    }

    #[cold]
    fn find_link(&mut self, line: u32, by_move: usize) -> Link {
        let origin = self.lines[line as usize].origin.iter();
        let (line, shift) =
            self.locate(origin.zip(&self.moves[by_move]).map(|(count, by)| count + by).collect());
        Link { line, shift }
    }

    /// Calls `visit` with each state of a span.
    pub fn for_each_state(&self, line: u32, span: Span, visit: impl FnMut(&[f64])) {
        walk(
            &self.lines[line as usize].origin,
            self.basis.axis(self.basis.along),
            &self.is_count,
            span,
            visit,
        );
    }

    /// The table of a channel's rates on a line whose exit codes are known, and its one rate if
    /// that is the same everywhere. An invalid rate is negative.
    #[inline]
    pub fn rates(&self, line: u32, channel: usize) -> (usize, Option<f64>) {
        let table = self.table_of[line as usize * self.channels.len() + channel] as usize;
        (table, self.channels[channel].is_constant.then(|| self.tables[table].get(Span::at(0))[0]))
    }

    /// See [`exit_code`]. `span` must be valid.
    #[inline]
    pub fn exit_codes(&mut self, line: u32, span: Span) -> &[f64] {
        let known = self.lines[line as usize].exit_codes.span;
        if known.hull(span) != known {
            let mut cache = std::mem::take(&mut self.lines[line as usize].exit_codes);
            cache.cover(span, |new| self.work_out(line, new));
            self.lines[line as usize].exit_codes = cache;
        }
        self.lines[line as usize].exit_codes.get(span)
    }

    /// The part of each exit rate that `signal` multiplies, and 0 where a state is not live.
    pub fn exit_rates_under(&mut self, signal: usize, line: u32, span: Span) -> Vec<f64> {
        let mut rates = vec![0.0; span.len()];
        for channel in 0..self.channels.len() {
            if self.signal(channel) == Some(signal) {
                self.add_rates(&mut rates, channel, 1.0, (line, span));
            }
        }
        let states = rates.iter_mut().zip(self.exit_codes(line, span));
        states.for_each(|(rate, &code)| *rate = if code < 0.0 { 0.0 } else { *rate });
        rates
    }

    /// An invalid rate makes its sum NaN.
    fn add_rates(&mut self, sums: &mut [f64], channel: usize, by: f64, (line, span): (u32, Span)) {
        let add = |sum: &mut f64, rate: f64| *sum += if rate < 0.0 { f64::NAN } else { by * rate };
        self.tabulate(line, channel, span);
        match self.rates(line, channel) {
            (_, Some(rate)) => sums.iter_mut().for_each(|sum| add(sum, rate)),
            (table, _) => {
                let pairs = sums.iter_mut().zip(self.tables[table].get(span));
                pairs.for_each(|(sum, &rate)| add(sum, rate));
            }
        }
        if self.channels[channel].is_watched {
            self.search_for_detours(line, span);
            let detours = self.lines[line as usize].detours.iter();
            for detour in detours.filter(|it| it.channel == channel && span.contains(it.place)) {
                add(&mut sums[(detour.place - span.start) as usize], detour.rate);
            }
        }
    }

    fn work_out(&mut self, line: u32, span: Span) -> Vec<f64> {
        let mut codes = vec![0.0; span.len()];
        for channel in 0..self.channels.len() {
            self.add_rates(&mut codes, channel, self.level(channel), (line, span));
        }
        codes
            .iter_mut()
            .filter(|code| code.is_nan())
            .for_each(|code| *code = exit_code(Role::Lost));
        if self.roles.hold.is_some() || self.roles.goal.is_some() {
            let mut codes = codes.iter_mut();
            self.for_each_state(line, span, |state| match (codes.next(), self.roles.of(state)) {
                (Some(code), role) if role != Role::Live => *code = exit_code(role),
                _ => {}
            });
        }
        self.lines[line as usize].has_holes |= codes.iter().any(|&code| code < 0.0);
        codes
    }

    fn tabulate(&mut self, line: u32, channel: usize, span: Span) {
        let (origin, at) =
            (&self.lines[line as usize].origin, line as usize * self.channels.len() + channel);
        let Channel { reads, is_watched, is_constant, tables, .. } = &mut self.channels[channel];
        if self.table_of[at] == UNKNOWN {
            let key = reads.iter().map(|&slot| origin[slot]).collect();
            self.table_of[at] = *tables.entry(key).or_insert_with(|| {
                self.tables.push(Cache::default());
                self.tables.len() as u32 - 1
            });
        }
        let work_out = |span: Span| {
            let (mut rates, mut next) = (Vec::with_capacity(span.len()), Vec::new());
            let mut sets_off_event = |state: &[f64]| {
                next.clear();
                next.extend(state.iter().zip(&self.moves[channel]).map(|(x, &by)| x + by as f64));
                self.phase.sets_off_event(state, &next)
            };
            let rate = |state: &[f64]| {
                // No other zero may have its sign.
                let rate = self.phase.state_rate(channel, state).unwrap_or(INVALID) + 0.0;
                rates.push(if rate > 0.0 && *is_watched && sets_off_event(state) {
                    DIVERTED
                } else {
                    rate
                });
            };
            walk(origin, self.basis.axis(self.basis.along), &self.is_count, span, rate);
            rates
        };
        self.tables[self.table_of[at] as usize]
            .cover(if *is_constant { Span::at(0) } else { span }, work_out);
    }
}
