//! A region as vectors and a generator.
//!
//! Each line gets one extent of the vectors: its span, and around it zeros as far as the lines
//! that it flows into reach. So every inflow is a plain run of the same length as its line.

use std::ops::Range;

use super::distribution::{Distribution, Level, Row};
use super::region::Region;
use super::span::{Cache, Span};
use super::{Lattice, exit_code, role_of};
use crate::solve::Role;
use crate::solve::matrix::factors::Coordinates;
use crate::solve::matrix::lines::{Inflow, Lines};
use crate::solve::matrix::product::Product;
use crate::solve::matrix::tiles::{Matrix, Tiler};
use crate::solve::matrix::vector::{LANES, norm};
use crate::solve::transient::generator::{Generator, Locator, Term};
use crate::solve::transient::polynomial::Polynomial;

/// Nanoseconds of laying out, measured on seir.
mod cost {
    pub const PER_POSITION: f64 = 8.0;
    pub const PER_LINE_AND_CHANNEL: f64 = 60.0;
    /// The work that any layout has counts as this many lines.
    pub const FIXED_LINES: usize = 20;
}

/// About the nanoseconds of laying out this many positions and lines.
pub fn setup_cost(positions: usize, lines: usize, channels: usize) -> f64 {
    cost::PER_POSITION * positions as f64
        + cost::PER_LINE_AND_CHANNEL * ((lines + cost::FIXED_LINES) * channels) as f64
}

pub struct Layout {
    pub generator: Generator,
    pub rows: Vec<Row>,
    /// By line of the lattice, where it stands in `rows`.
    row_of: Vec<Option<u32>>,
    /// For each of the generator's leaks, the line and place outside the projection that it leads to.
    outlets: Vec<Option<(u32, i64)>>,
    pub setup_cost: f64,
}

/// A channel that takes states of one row to those of another.
struct Transfer {
    channel: usize,
    source: usize,
    target: usize,
    /// The places on the source's line that the whole of the target's run reads.
    reads: Span,
}

impl Layout {
    /// `region` must have been cut to its live states. `signals` are those of the lattice's phase,
    /// which must have none if it has events.
    pub fn new(lattice: &mut Lattice, region: &Region, signals: &[Polynomial]) -> Self {
        let mut row_of = vec![None; lattice.lines.len()];
        region.lines.iter().zip(0..).for_each(|(&line, row)| row_of[line as usize] = Some(row));
        let transfers = transfers(lattice, region, &row_of);
        let mut extents: Vec<Span> =
            region.lines.iter().map(|&line| region.span(line).padded()).collect();
        transfers.iter().for_each(|t| extents[t.source] = extents[t.source].hull(t.reads));

        // Tiles, which detours need, begin and end with an empty block.
        let (mut rows, mut exit_rates) = (Vec::new(), vec![exit_code(Role::Lost); LANES]);
        exit_rates.reserve(extents.iter().map(|extent| extent.len() + LANES).sum());
        for (&line, extent) in region.lines.iter().zip(&extents) {
            let span = region.span(line);
            let position =
                (exit_rates.len() + (span.start - extent.start) as usize).next_multiple_of(LANES);
            exit_rates.resize(position, exit_code(Role::Lost));
            exit_rates.extend_from_slice(lattice.exit_codes(line, span));
            exit_rates.resize(position + (extent.end - span.start) as usize, exit_code(Role::Lost));
            rows.push(Row { line, span, position });
            let used = &mut lattice.lines[line as usize].used;
            *used = used.hull(span);
        }
        let all = Vec::from_iter((0..lattice.channels()).map(|at| Some(lattice.level(at))));
        exit_rates.resize(exit_rates.len().next_multiple_of(LANES) + LANES, exit_code(Role::Lost));
        let (lines, mut leaks) =
            (matrix(lattice, &rows, &transfers, &all), Leaks::new(lattice, region, &rows, &all));
        let detours = leaks.add_detours(lattice, &rows, &row_of, &exit_rates);
        let whole: Box<dyn Product> = match detours.is_empty() {
            true => Box::new(lines),
            false => Box::new(with_detours(&lines, &detours, &exit_rates)),
        };
        let term = |(at, signal): (usize, &Polynomial)| {
            let is_own = |channel| (lattice.signal(channel) == Some(at)).then_some(1.0);
            let own = Vec::from_iter((0..lattice.channels()).map(is_own));
            let mut own_rates = vec![0.0; exit_rates.len()];
            for row in &rows {
                own_rates[row.positions(row.span)]
                    .copy_from_slice(&lattice.exit_rates_under(at, row.line, row.span));
            }
            Term {
                signal: signal.less(lattice.levels()[at]),
                matrix: matrix(lattice, &rows, &transfers, &own),
                exit_rates: own_rates,
                leaks: Leaks::new(lattice, region, &rows, &own).entries,
            }
        };
        let terms = signals.iter().enumerate().map(term).collect();
        let setup_cost = setup_cost(exit_rates.len(), rows.len(), lattice.channels());
        let locator = Some(locator(lattice, &rows));
        let mut generator = Generator::of_matrix(whole, exit_rates, leaks.entries, locator);
        generator.terms = terms;
        Self { generator, rows, row_of, outlets: leaks.outlets, setup_cost }
    }

    /// The part of `distribution` that lies in the projection, and the mass of the rest.
    pub fn gather(&self, distribution: &Distribution) -> (Vec<f64>, f64) {
        let (mut mass, mut dropped) = (vec![0.0; self.generator.exit_rates.len()], 0.0);
        for old in &distribution.rows {
            let new = self.row_of[old.line as usize].map(|row| &self.rows[row as usize]);
            let kept = new.map_or(Span::default(), |new| new.span.overlap(old.span));
            if let Some(new) = new {
                mass[new.positions(kept)].copy_from_slice(&distribution.mass[old.positions(kept)]);
            }
            let outside = old.span.without(kept).into_iter().filter(|part| !part.is_empty());
            dropped +=
                outside.map(|part| norm(&distribution.mass[old.positions(part)])).sum::<f64>();
        }
        (mass, dropped)
    }

    pub fn mean(&self, integral: &[f64], duration: f64) -> Distribution {
        Distribution {
            rows: self.rows.clone(),
            mass: integral.iter().map(|time| time / duration).collect(),
        }
    }

    /// The states just outside the projection that matter at `level`, if the distribution is `mass`.
    pub fn outlets(&self, mass: &[f64], level: Level) -> Region {
        let mut outlets = Region::default();
        for (&(at, _, rate), outlet) in self.generator.leaks.iter().zip(&self.outlets) {
            if let Some((line, place)) =
                outlet.filter(|_| mass[at as usize] * rate * level.duration > level.least)
            {
                outlets.include(line, Span::at(place));
            }
        }
        outlets
    }
}

fn transfers(lattice: &mut Lattice, region: &Region, row_of: &[Option<u32>]) -> Vec<Transfer> {
    let mut transfers = Vec::with_capacity(region.lines.len() * lattice.channels());
    for (source, &line) in region.lines.iter().enumerate() {
        for channel in 0..lattice.channels() {
            if lattice.rates(line, channel).1.is_some_and(|rate| rate <= 0.0) {
                continue;
            }
            let link = lattice.link(line, channel);
            let Some(&Some(target)) = row_of.get(link.line as usize) else { continue };
            let reached = region.span(link.line).shifted(-link.shift);
            if !reached.overlap(region.span(line)).is_empty() {
                transfers.push(Transfer {
                    channel,
                    source,
                    target: target as usize,
                    reads: reached.padded(),
                });
            }
        }
    }
    transfers
}

/// By channel, what its rates are multiplied by, or `None` to leave it out.
type Factors = [Option<f64>];

/// The rates that the projection needs are copied into one table, which stays in the cache.
fn matrix(lattice: &Lattice, rows: &[Row], transfers: &[Transfer], factors: &Factors) -> Lines {
    let transfers = || transfers.iter().filter_map(|t| Some((t, factors[t.channel]?)));
    let rates_of =
        |transfer: &Transfer| lattice.rates(rows[transfer.source].line, transfer.channel);
    let mut needed = vec![(Span::default(), 1.0); lattice.tables.len()];
    for (transfer, factor) in transfers() {
        if let (table, None) = rates_of(transfer) {
            needed[table] = (needed[table].0.hull(transfer.reads), factor);
        }
    }
    let mut copied = Vec::with_capacity(needed.iter().map(|(span, _)| span.len()).sum());
    let copy = |(table, &(span, factor)): (&Cache, &(Span, f64))| {
        let (origin, known) = (span.start - copied.len() as i64, span.overlap(table.span));
        copied.resize(copied.len() + span.len(), 0.0);
        let pairs = copied[known.from(origin)].iter_mut().zip(table.get(known));
        pairs.for_each(|(copy, rate)| *copy = factor * rate);
        origin
    };
    let origins: Vec<i64> = lattice.tables.iter().zip(&needed).map(copy).collect();

    let channels = lattice.channels();
    let mut inflows = vec![Inflow::Constant { source: 0, rate: 0.0 }; rows.len() * channels];
    let mut counts = vec![0; rows.len()];
    for (transfer, factor) in transfers() {
        let source = rows[transfer.source].positions(transfer.reads).start;
        inflows[transfer.target * channels + counts[transfer.target]] = match rates_of(transfer) {
            (_, Some(rate)) => Inflow::Constant { source, rate: factor * rate },
            (table, None) => {
                Inflow::Tabled { source, rates: transfer.reads.from(origins[table]).start }
            }
        };
        counts[transfer.target] += 1;
    }
    let mut matrix = Lines::new(copied);
    for ((row, inflows), count) in rows.iter().zip(inflows.chunks(channels)).zip(counts) {
        matrix.push(row.positions(row.span.padded()), &inflows[..count]);
    }
    matrix
}

/// Detours, each as its row, column and rate, do not run along the lines. So all become tiles.
fn with_detours(lines: &Lines, detours: &[(usize, usize, f64)], exit_rates: &[f64]) -> Matrix {
    let fill = |positions: Range<usize>, tiler: &mut Tiler| {
        let mut add = |row: usize, column: usize, rate: f64| {
            if exit_rates[row].min(exit_rates[column]) >= 0.0 {
                tiler.add(row as u32, column as u32, rate);
            }
        };
        if positions.start == 0 {
            lines.for_each_entry(&mut add);
            detours.iter().for_each(|&(row, column, rate)| add(row, column, rate));
        }
    };
    Matrix::build(exit_rates.len(), detours.len(), fill).0
}

#[derive(Default)]
struct Leaks {
    entries: Vec<(u32, Role, f64)>,
    outlets: Vec<Option<(u32, i64)>>,
}

impl Leaks {
    fn new(lattice: &mut Lattice, region: &Region, rows: &[Row], factors: &Factors) -> Self {
        let mut leaks = Self::default();
        for (channel, factor) in factors.iter().enumerate() {
            factor.inspect(|&factor| leaks.add_channel(lattice, region, rows, (channel, factor)));
        }
        leaks
    }

    /// Adds each detour whose target is not a live state of the projection, and returns the others.
    fn add_detours(
        &mut self,
        lattice: &mut Lattice,
        rows: &[Row],
        row_of: &[Option<u32>],
        exit_rates: &[f64],
    ) -> Vec<(usize, usize, f64)> {
        let live_position = |line: u32, place: i64| {
            let row = &rows[(*row_of.get(line as usize)?)? as usize];
            let position = row.span.contains(place).then(|| row.positions(Span::at(place)).start);
            position.filter(|&at| exit_rates[at] >= 0.0)
        };
        let mut inside = Vec::new();
        for row in rows {
            for detour in lattice.lines[row.line as usize].detours.clone() {
                let Some(source) = live_position(row.line, detour.place) else { continue };
                let (line, place) = detour.target;
                if let Some(target) = live_position(line, place) {
                    inside.push((target, source, detour.rate));
                    continue;
                }
                let role = role_of(lattice.exit_codes(line, Span::at(place))[0]);
                let is_outlet = role == Role::Live;
                self.entries.push((
                    source as u32,
                    if is_outlet { Role::Lost } else { role },
                    detour.rate,
                ));
                self.outlets.push(is_outlet.then_some(detour.target));
                let used = &mut lattice.lines[line as usize].used;
                *used = if is_outlet { *used } else { used.hull(Span::at(place)) };
            }
        }
        inside
    }

    /// Adds each transition of a channel whose target is not a live state of the projection.
    fn add_channel(
        &mut self,
        lattice: &mut Lattice,
        region: &Region,
        rows: &[Row],
        (channel, factor): (usize, f64),
    ) {
        let can_decide = lattice.roles.hold.is_some() || lattice.roles.goal.is_some();
        let mut codes = Vec::new();
        for row in rows {
            let (table, constant) = lattice.rates(row.line, channel);
            if constant.is_some_and(|rate| rate <= 0.0) {
                continue;
            }
            let link = lattice.link(row.line, channel);
            let target = &lattice.lines[link.line as usize];
            let (inside, valid) =
                (region.span(link.line).shifted(-link.shift), target.valid.shifted(-link.shift));
            let parts = if target.has_holes {
                [row.span, Span::default()]
            } else {
                row.span.without(inside)
            };
            for part in parts.into_iter().filter(|part| !part.is_empty()) {
                let known = part.overlap(if can_decide { valid } else { inside });
                codes.clear();
                codes.extend_from_slice(lattice.exit_codes(link.line, known.shifted(link.shift)));
                let mut decided = Span::default();
                for place in part.start..part.end {
                    let code = known.contains(place).then(|| codes[(place - known.start) as usize]);
                    if inside.contains(place) && code.is_some_and(|code| code >= 0.0) {
                        continue;
                    }
                    let rate =
                        constant.unwrap_or_else(|| lattice.tables[table].get(Span::at(place))[0]);
                    if rate <= 0.0 {
                        continue;
                    }
                    let (role, target) = (code.map_or(Role::Live, role_of), place + link.shift);
                    let is_outlet = role == Role::Live && valid.contains(place);
                    if role != Role::Live {
                        decided = decided.hull(Span::at(target));
                    }
                    let role = if role == Role::Live { Role::Lost } else { role };
                    let position = row.positions(Span::at(place)).start as u32;
                    self.entries.push((position, role, factor * rate));
                    self.outlets.push(is_outlet.then_some((link.line, target)));
                }
                let used = &mut lattice.lines[link.line as usize].used;
                *used = used.hull(decided);
            }
        }
    }
}

fn locator(lattice: &Lattice, rows: &[Row]) -> Locator {
    let basis = &lattice.basis;
    let (rank, along) = (basis.rank(), basis.axis(basis.along));
    let pivots = || (0..rank).map(|axis| basis.pivot(axis));
    let first_counts = rows.iter().flat_map(|row| {
        pivots().map(|slot| {
            lattice.lines[row.line as usize].origin[slot] + row.span.start * along[slot]
        })
    });
    let (first_counts, rows): (Vec<i64>, _) = (first_counts.collect(), rows.to_vec());
    let steps: Vec<i64> = pivots().map(|slot| along[slot]).collect();
    Box::new(move || {
        let positions =
            rows.iter().flat_map(|row| row.positions(row.span)).map(|at| at as u32).collect();
        let axis = |axis: usize| {
            let of_row = |(row, counts): (&Row, &[i64])| {
                let (first, step) = (counts[axis] - first_counts[axis], steps[axis]);
                (0..row.span.len() as i64).map(move |place| (first + place * step) as i32)
            };
            rows.iter().zip(first_counts.chunks(rank)).flat_map(of_row).collect()
        };
        Coordinates { positions, axes: (0..rank).map(axis).collect() }
    })
}
