//! Which of PRISM's engines is to run a set of files, and how long that will take.
//!
//! The explicit engine loads a chain fast and steps slowly. The sparse engine loads it into decision
//! diagrams, which is slow, and then steps some thirty times faster.

use super::table::Table;
use crate::base::time::Moment;
use crate::property::{Measure, Span, StateFormula, Until};

// Seconds on one core, fitted to PRISM 4.8 and 4.10.1 on the chains of `scripts/benchmark.py prism`.
/// To start Java and read the queries.
pub const START: f64 = 1.0;
const EXPLICIT_LOAD: f64 = 8e-6;
/// For each state or transition, at each step.
const EXPLICIT_VISIT: f64 = 45e-9;
/// For each transition, and each bit of a state.
const SPARSE_LOAD: f64 = 3.7e-6;
const SPARSE_VISIT: f64 = 2e-9;
/// For each value in the range of a variable, which the sparse engine goes through for each query.
const SPARSE_VALUE: f64 = 2e-5;
/// The sparse engine's load is the harder to foresee, so it must promise to take at most this share
/// of the time.
const CLEAR_GAIN: f64 = 0.8;

/// Bytes of Java's own.
const JAVA_BYTES: f64 = 3e8;
const EXPLICIT_BYTES: f64 = 300.0;
/// Of decision diagrams, for each transition and each bit of a state.
const DIAGRAM_BYTES: f64 = 30.0;
/// PRISM's own limit on those.
const GIGABYTE: f64 = 1e9;

/// PRISM steps this much faster than the fastest state is left,
const RATE_MARGIN: f64 = 1.02;
/// and goes on for this many deviations past the mean number of steps, and these few more.
const DEVIATIONS: f64 = 8.0;
const LAST_STEPS: f64 = 10.0;

/// A way in which PRISM solves a chain. We choose only between the first two.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Engine {
    Explicit,
    Sparse,
    Hybrid,
    Mtbdd,
    Exact,
    Simulator,
}

impl Engine {
    /// The one that these arguments for PRISM ask for. As in PRISM, the last counts.
    pub fn named_in(arguments: &[String]) -> Option<Self> {
        let named = |word: &String| match word.strip_prefix('-')?.trim_start_matches('-') {
            "explicit" | "ex" => Some(Self::Explicit),
            "sparse" | "s" => Some(Self::Sparse),
            "hybrid" | "h" => Some(Self::Hybrid),
            "mtbdd" | "m" => Some(Self::Mtbdd),
            "exact" => Some(Self::Exact),
            "sim" => Some(Self::Simulator),
            _ => None,
        };
        arguments.iter().rev().find_map(named)
    }

    /// Also its switch.
    pub fn name(self) -> &'static str {
        match self {
            Self::Explicit => "explicit",
            Self::Sparse => "sparse",
            Self::Hybrid => "hybrid",
            Self::Mtbdd => "mtbdd",
            Self::Exact => "exact",
            Self::Simulator => "sim",
        }
    }

    /// Whether it loads the chain into decision diagrams.
    pub fn is_symbolic(self) -> bool {
        matches!(self, Self::Sparse | Self::Hybrid | Self::Mtbdd)
    }
}

/// What one query asks of PRISM.
#[derive(Clone, Copy, Default)]
pub struct Work {
    /// States and transitions, times the steps that go through them.
    visits: f64,
    /// Whether it also iterates until it converges, which takes a time that nobody can foresee.
    is_open: bool,
    /// PRISM fails on an until that starts late if no state satisfies its left side. This says
    /// whether the sink may be the only one that does.
    needs_sink: bool,
}

impl Work {
    /// Of following all states for this long.
    pub fn over(table: &Table, duration: f64) -> Self {
        Self::of_states(table, |_| true, true, duration)
    }

    /// Of the lower and the upper query for `measure`, or for its part in a `phase`.
    pub fn of(table: &Table, measure: &Measure, phase: Option<[Moment; 2]>) -> [Self; 2] {
        let [start, end] = phase.map_or([0.0, f64::INFINITY], |span| span.map(|at| at.time));
        let own = |part: &Measure| match part {
            Measure::Until(until) => Self::of_until(table, until, [start, end]),
            Measure::Reward(reward) => match reward.span {
                Span::Instant(time) | Span::Cumulative(time) => {
                    [Self::over(table, time.min(end) - start); 2]
                }
                _ => [Self::over(table, f64::INFINITY); 2],
            },
            Measure::Derived(_) => [Self::default(); 2],
            _ => [Self::over(table, f64::INFINITY); 2],
        };
        let sum = |a: [Self; 2], b: [Self; 2]| [a[0].and(b[0]), a[1].and(b[1])];
        measure.parts().into_iter().map(own).fold([Self::default(); 2], sum)
    }

    fn of_until(table: &Table, until: &Until, [start, end]: [f64; 2]) -> [Self; 2] {
        let truth = |formula: &StateFormula| {
            let chain = table.chain;
            let plain = formula.nested.is_empty().then(|| table.resolved(&formula.expr));
            plain.map(|expr| chain.evaluate(&expr, table.phase))
        };
        let (hold, goal) = (truth(&until.hold), truth(&until.goal));
        let holds = |state: usize| hold.as_ref().is_none_or(|hold| hold[state] != 0.0);
        let is_live = |state| holds(state) && goal.as_ref().is_none_or(|goal| goal[state] == 0.0);
        let opens = until.times.intervals().first().map_or(end, |first| first[0].time);
        let (opens, closes) = (opens.clamp(start, end), until.times.end().time.clamp(start, end));
        let waiting = Self::of_states(table, holds, true, opens - start);
        let holds_at_first =
            hold.as_ref().is_some_and(|hold| hold.first().is_some_and(|&h| h != 0.0));
        let waiting = Self { needs_sink: opens > start && !holds_at_first, ..waiting };
        // One of the two queries counts the sink as a goal, and so does not follow its loop.
        [true, false]
            .map(|has_sink| waiting.and(Self::of_states(table, is_live, has_sink, closes - opens)))
    }

    /// `is_live` tells the states of the chain that PRISM follows.
    fn of_states(
        table: &Table,
        is_live: impl Fn(usize) -> bool,
        has_sink: bool,
        duration: f64,
    ) -> Self {
        if !(duration > 0.0 && duration.is_finite()) {
            return Self { is_open: duration == f64::INFINITY, ..Self::default() };
        }
        let (chain, mut entries) = (table.chain, table.states());
        let mut fastest = f64::from(u8::from(has_sink));
        for state in (0..chain.len()).filter(|&state| is_live(state)).map(|state| state as u32) {
            entries += chain.edges(state).len();
            fastest = fastest.max(chain.exit_rate(state));
        }
        let mean = RATE_MARGIN * fastest * duration;
        let steps = mean + DEVIATIONS * mean.sqrt() + LAST_STEPS;
        Self { visits: steps * entries as f64, ..Self::default() }
    }

    fn and(self, other: Self) -> Self {
        Self {
            visits: self.visits + other.visits,
            is_open: self.is_open || other.is_open,
            needs_sink: self.needs_sink || other.needs_sink,
        }
    }
}

/// What one set of files asks of PRISM.
#[derive(Clone)]
pub struct Workload {
    transitions: f64,
    /// That a state takes in a decision diagram.
    bits: f64,
    /// In the ranges of all variables together.
    values: f64,
    queries: Vec<Work>,
    /// Whether the queries need states that a symbolic engine drops, as the first state does not
    /// lead to them. Such an engine then gives a wrong number, with no warning.
    pub needs_unreached_states: bool,
}

impl Workload {
    pub fn new(table: &Table, queries: &[Work]) -> Self {
        let widths = table.columns.iter().map(|column| column.range.high - column.range.low + 1.0);
        let needs_sink = queries.iter().any(|work| work.needs_sink);
        let masses = Vec::from_iter(table.rewards.iter().filter(|reward| reward.expr.is_none()));
        // A phase with no masses to weigh the states by asks for the worst of all states.
        let has_weight = |state: usize| match masses.is_empty() {
            true => state != table.sink(),
            false => masses.iter().any(|mass| mass.values[state] != 0.0),
        };
        let is_needed = |state| {
            needs_sink && state == table.sink() || !table.has_one_start && has_weight(state)
        };
        let needs_unreached_states = (needs_sink || !table.has_one_start)
            && reached(table).into_iter().enumerate().any(|(state, is)| !is && is_needed(state));
        Self {
            transitions: table.transitions as f64,
            bits: 1.0 + widths.clone().map(|width| width.log2().ceil().max(1.0)).sum::<f64>(),
            values: widths.sum(),
            queries: queries.to_vec(),
            needs_unreached_states,
        }
    }

    /// The same on a chain that is this many times as large.
    pub fn times(&self, factor: f64) -> Self {
        let grown = |work: &Work| Work { visits: work.visits * factor, ..*work };
        let queries = self.queries.iter().map(grown).collect();
        Self { transitions: self.transitions * factor, queries, ..*self }
    }

    /// The faster of the engines that are sure to be right. It depends on the files alone, so that
    /// the same input gives the same bytes.
    pub fn engine(&self) -> Engine {
        let seconds = |engine| {
            let queries = (0..self.queries.len()).map(|query| self.query_seconds(engine, query));
            self.load_seconds(engine) + queries.sum::<f64>()
        };
        // Without a time bound the engines iterate in different ways, and stop at different values.
        let is_safe = !self.needs_unreached_states && self.is_foreseeable(Engine::Sparse);
        match is_safe && seconds(Engine::Sparse) < CLEAR_GAIN * seconds(Engine::Explicit) {
            true => Engine::Sparse,
            false => Engine::Explicit,
        }
    }

    /// If not, the seconds are only the least that it will take.
    pub fn is_foreseeable(&self, engine: Engine) -> bool {
        matches!(engine, Engine::Explicit | Engine::Sparse)
            && self.queries.iter().all(|work| !work.is_open)
    }

    /// With the start of Java.
    pub fn load_seconds(&self, engine: Engine) -> f64 {
        let each = if engine.is_symbolic() { SPARSE_LOAD * self.bits } else { EXPLICIT_LOAD };
        START + each * self.transitions
    }

    pub fn query_seconds(&self, engine: Engine, query: usize) -> f64 {
        let visits = self.queries[query].visits;
        match engine {
            Engine::Explicit => EXPLICIT_VISIT * visits,
            Engine::Exact | Engine::Simulator => 0.0,
            _ => SPARSE_VISIT * visits + SPARSE_VALUE * self.values,
        }
    }

    pub fn bytes(&self, engine: Engine) -> f64 {
        let each = if engine.is_symbolic() { DIAGRAM_BYTES * self.bits } else { EXPLICIT_BYTES };
        JAVA_BYTES + each * self.transitions
    }

    /// Those that choose `engine` and keep it from its known faults.
    pub fn switches(&self, engine: Engine) -> Vec<String> {
        let mut words = vec![format!("-{}", engine.name())];
        if engine.is_symbolic() {
            // Else it takes the first steps of a stiff chain for its steady state, and takes rates
            // and masses that differ by less than 1e-15 for the same, or for 0.
            words.extend(["-nossdetect", "-cuddepsilon", "1e-300"].map(String::from));
            let gigabytes = (self.bytes(engine) / GIGABYTE).ceil();
            if gigabytes > 1.0 {
                words.extend(["-cuddmaxmem".into(), format!("{gigabytes}g")]);
            }
        }
        words
    }
}

/// By state of the table, whether the one with the label `init` leads to it.
fn reached(table: &Table) -> Vec<bool> {
    let (mut reached, mut row) = (vec![false; table.states()], Vec::new());
    let mut open = vec![table.initial()];
    reached[table.initial()] = true;
    while let Some(state) = open.pop() {
        table.row(state, &mut row);
        for &(target, _) in &row {
            if !std::mem::replace(&mut reached[target], true) {
                open.push(target);
            }
        }
    }
    reached
}
