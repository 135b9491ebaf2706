//! One chain as every format sees it: numbered states with the sink last, whole-number variables,
//! labels and rewards.

use std::io::{self, Write};

use rayon::prelude::*;

use super::column::Column;
use super::language::Language;
use super::names::Namer;
use super::program::Program;
use crate::chain::{Chain, Rows, SINK};
use crate::expr::Expr;
use crate::network::Phase;

/// States that one thread turns into text at a time.
const PIECE: usize = 2048;

pub struct Label {
    pub name: String,
    pub condition: Expr,
    /// By kept state.
    pub holds: Vec<bool>,
}

pub struct Reward {
    /// What the user calls it.
    id: String,
    pub name: String,
    /// What it is the value of, if it is a function of the state.
    pub expr: Option<Expr>,
    /// By state, the sink included.
    pub values: Vec<f64>,
}

pub struct Table<'a> {
    pub chain: &'a Chain,
    pub phase: &'a Phase,
    pub columns: Vec<Column>,
    pub labels: Vec<Label>,
    pub rewards: Vec<Reward>,
    pub transitions: usize,
    /// In a model with phases, the distribution at the start, the sink included.
    pub start: Option<Vec<f64>>,
    /// False for a later phase, and where the events at time 0 have several outcomes.
    pub has_one_start: bool,
    /// Whether there is a `.sm`, of which PRISM builds only the states that it can reach.
    pub is_built_by_prism: bool,
    /// Whether PRISM may be given `.srew` files, which version 4.8 knows only by their numbers.
    pub numbers_rewards: bool,
    reward_names: Namer,
    /// What defines the names in the labels and rewards, if they have any.
    pub program: Option<&'a Program>,
    /// Where the states are numbered otherwise than in the chain.
    order: Option<Order>,
}

/// The states in the order of their values, which is how PRISM numbers those of a `.sm`.
struct Order {
    in_chain: Vec<u32>,
    in_table: Vec<u32>,
}

/// The rows of the `.tra`, those of the sink included.
pub fn transitions(chain: &Chain) -> usize {
    let in_row = |state: u32| {
        let kept = chain.row(state).filter(|(target, _)| *target != SINK).count();
        (kept + usize::from(kept < chain.edges(state).len())).max(1)
    };
    (0..chain.len() as u32).into_par_iter().with_min_len(PIECE).map(in_row).sum::<usize>() + 1
}

impl<'a> Table<'a> {
    pub fn new(
        chain: &'a Chain,
        phase: &'a Phase,
        names: &[String],
        is_built_by_prism: bool,
    ) -> Self {
        let column = |(slot, name): (usize, &String)| Column::new(name, chain.column(slot));
        Self {
            chain,
            phase,
            columns: names.iter().enumerate().map(column).collect(),
            labels: Vec::new(),
            rewards: Vec::new(),
            transitions: transitions(chain),
            start: None,
            has_one_start: true,
            is_built_by_prism,
            numbers_rewards: true,
            reward_names: Namer::new(is_built_by_prism),
            program: None,
            order: None,
        }
    }

    /// The place among the rewards of one with this value. `None` if PRISM cannot take it as one.
    pub fn reward(&mut self, id: &str, value: &Expr) -> Option<usize> {
        let expr = Some(value.at_time(self.phase.clock));
        if let Some(place) =
            self.rewards.iter().position(|known| known.id == id && known.expr == expr)
        {
            return Some(place);
        }
        let mut values = self.evaluate(value);
        values.iter().all(|value| (0.0..f64::INFINITY).contains(value)).then_some(())?;
        values.push(0.0);
        self.rewards.push(Reward {
            id: id.into(),
            name: self.reward_names.fresh(id),
            expr,
            values,
        });
        Some(self.rewards.len() - 1)
    }

    /// The operator for the reward at `place`.
    pub fn operator(&self, place: usize, for_storm: bool) -> String {
        match self.numbers_rewards && !for_storm {
            true => format!("R{{{}}}", place + 1),
            false => format!("R{{\"{}\"}}", self.rewards[place].name),
        }
    }

    /// Adds a mass for each state of the chain as a reward, and returns its place.
    pub fn add_weights(&mut self, id: &str, mass: Vec<f64>) -> usize {
        let (name, values) = (self.reward_names.fresh(id), self.arranged(mass));
        self.rewards.push(Reward { id: id.into(), name, expr: None, values });
        self.rewards.len() - 1
    }

    /// Whether all of `mass`, by state of the chain, is in the initial state of the model.
    pub fn starts_surely(&self, mass: &[f64]) -> bool {
        self.has_one_start && mass[0] == 1.0
    }

    /// Numbers the states as PRISM does those of a `.sm`, so that one `.init` serves every format.
    pub fn sort(&mut self) {
        let values = self.chain.map_states(|_, values| values.to_vec());
        let mut in_chain: Vec<u32> = (0..self.sink() as u32).collect();
        let by_values = |a: &u32, b: &u32| values[*a as usize].partial_cmp(&values[*b as usize]);
        in_chain.sort_by(|a, b| by_values(a, b).unwrap_or(std::cmp::Ordering::Equal));
        let mut in_table = vec![0; in_chain.len()];
        (0..).zip(&in_chain).for_each(|(state, &own)| in_table[own as usize] = state);
        self.order = Some(Order { in_chain, in_table });
    }

    fn in_chain(&self, state: usize) -> u32 {
        self.order.as_ref().map_or(state as u32, |order| order.in_chain[state])
    }

    fn in_table(&self, state: u32) -> usize {
        let order = self.order.as_ref().filter(|_| state != SINK);
        order.map_or(state, |order| order.in_table[state as usize]) as usize
    }

    /// Values by state of the chain, perhaps with one for the sink, in the order of the table.
    pub fn arranged(&self, mut values: Vec<f64>) -> Vec<f64> {
        if let Some(order) = &self.order {
            let kept: Vec<f64> = order.in_chain.iter().map(|&own| values[own as usize]).collect();
            values[..kept.len()].copy_from_slice(&kept);
        }
        values
    }

    /// `expr` over the slots alone.
    pub fn resolved(&self, expr: &Expr) -> Expr {
        self.program
            .map_or_else(|| expr.at_time(self.phase.clock), |program| program.resolved(expr))
    }

    /// The value of `expr` in each kept state.
    pub fn evaluate(&self, expr: &Expr) -> Vec<f64> {
        self.arranged(self.chain.evaluate(&self.resolved(expr), self.phase))
    }

    /// For what PRISM computes exactly as we do, with no names but the variables.
    pub fn language(&self) -> Language<'_> {
        Language { columns: &self.columns, names: None }
    }

    /// The state with the label `init`.
    pub fn initial(&self) -> usize {
        if self.sink() == 0 { 0 } else { self.in_table(0) }
    }

    /// Whether a `.sm` has `state` among its initial states. PRISM numbers only those that it can
    /// reach, so a later phase starts in all.
    pub fn may_start_in(&self, state: usize) -> bool {
        !self.has_one_start || state == self.initial()
    }

    pub fn sink(&self) -> usize {
        self.chain.len()
    }

    pub fn states(&self) -> usize {
        self.chain.len() + 1
    }

    /// Sorted by target, with one entry for each. A state with no way out loops, as PRISM wants.
    pub fn row(&self, state: usize, row: &mut Vec<(usize, f64)>) {
        row.clear();
        if state < self.sink() {
            let own = self.chain.row(self.in_chain(state));
            row.extend(own.map(|(target, rate)| (self.in_table(target), rate)));
        }
        let mut to_sink = 0.0;
        for (_, rate) in row.extract_if(.., |entry| entry.0 == SINK as usize) {
            to_sink += rate;
        }
        row.sort_unstable_by_key(|entry| entry.0);
        row.extend((to_sink > 0.0).then_some((self.sink(), to_sink)));
        if row.is_empty() {
            row.push((state, 1.0));
        }
    }

    /// The value in each column. The sink has the smallest, or the largest if that keeps it last.
    pub fn valuation(&self, state: usize, values: &mut Vec<f64>) {
        if state == self.sink() {
            let end = |c: &Column| if self.order.is_some() { c.range.high } else { c.range.low };
            return *values = self.columns.iter().map(end).collect();
        }
        self.chain.unpack(self.in_chain(state), values);
        for (value, column) in values.iter_mut().zip(&self.columns) {
            if let Some(coded) = &column.coded {
                *value = coded.partition_point(|known| known < value) as f64;
            }
        }
    }

    /// The indices of a state's labels among `init`, `deadlock`, `sink` and then `labels`.
    pub fn labels_of(&self, state: usize) -> impl Iterator<Item = usize> {
        let own = self.labels.iter().map(move |label| label.holds.get(state) == Some(&true));
        let all = [state == self.initial(), false, state == self.sink()].into_iter().chain(own);
        all.enumerate().filter(|(_, has)| *has).map(|(index, _)| index)
    }

    pub fn label_names(&self) -> Vec<&str> {
        let own = self.labels.iter().map(|label| &*label.name);
        ["init", "deadlock", "sink"].into_iter().chain(own).collect()
    }

    /// Writes what `each` makes of every state, in order, using all threads and little memory.
    pub fn stream(
        &self,
        out: &mut dyn Write,
        each: impl Fn(usize, &mut Text) + Sync,
    ) -> io::Result<()> {
        let pieces = self.states().div_ceil(PIECE).min(8);
        let [mut filling, mut full] =
            [(); 2].map(|()| (0..pieces).map(|_| Text::default()).collect::<Vec<_>>());
        // The last turn only writes.
        for start in (0..self.states() + PIECE * pieces).step_by(PIECE * pieces) {
            rayon::in_place_scope(|scope| {
                for (text, first) in filling.iter_mut().zip((start..).step_by(PIECE)) {
                    let (states, each) = (first..self.states().min(first + PIECE), &each);
                    text.bytes.clear();
                    scope.spawn(move |_| states.for_each(|state| each(state, text)));
                }
                full.iter().try_for_each(|text| out.write_all(&text.bytes))
            })?;
            std::mem::swap(&mut filling, &mut full);
        }
        Ok(())
    }

    /// [`stream`](Self::stream), with each state's row.
    pub fn stream_rows(
        &self,
        out: &mut dyn Write,
        each: impl Fn(usize, &[(usize, f64)], &mut Text) + Sync,
    ) -> io::Result<()> {
        self.stream(out, |state, text| {
            let mut row = std::mem::take(&mut text.row);
            self.row(state, &mut row);
            each(state, &row, text);
            text.row = row;
        })
    }
}

/// One thread's output and scratch space.
#[derive(Default)]
pub struct Text {
    pub bytes: Vec<u8>,
    pub values: Vec<f64>,
    row: Vec<(usize, f64)>,
    /// Numbers that were written lately, by a hash of their bits. Rates repeat a great deal.
    recent: Vec<(f64, String)>,
}

impl Text {
    pub fn str(&mut self, text: &str) -> &mut Self {
        self.bytes.extend_from_slice(text.as_bytes());
        self
    }

    pub fn int(&mut self, value: impl itoa::Integer) -> &mut Self {
        self.str(itoa::Buffer::new().format(value))
    }

    /// In the fewest digits that read back to the same bits.
    pub fn real(&mut self, value: f64) -> &mut Self {
        if self.recent.is_empty() {
            self.recent.resize(1024, (f64::NAN, String::new()));
        }
        let known =
            &mut self.recent[(value.to_bits().wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 54) as usize];
        if known.0 != value {
            known.0 = value;
            ryu::Buffer::new().format(value).clone_into(&mut known.1);
        }
        self.bytes.extend_from_slice(known.1.as_bytes());
        self
    }
}
