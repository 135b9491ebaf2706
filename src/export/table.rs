//! One chain as every format sees it: numbered states with the sink last, whole-number variables,
//! labels and rewards.

use std::io::{self, Write};

use rayon::prelude::*;

use crate::chain::{Chain, Rows, SINK};
use crate::expr::{Expr, Range};
use crate::network::Phase;

/// States that one thread turns into text at a time.
const PIECE: usize = 2048;

/// A variable of the files.
pub struct Column {
    pub name: String,
    /// If the values do not fit PRISM's integers, the files hold places in this sorted list.
    pub coded: Option<Vec<f64>>,
    /// Of what the files hold.
    pub range: Range,
}

impl Column {
    fn new(name: &str, mut values: Vec<f64>) -> Self {
        let (low, high) = values.iter().fold((0.0, 0.0), |(l, h), &v| (v.min(l), v.max(h)));
        if values.iter().all(|value| value.fract() == 0.0) && low > -1e9 && high < 1e9 {
            let low = values.iter().copied().fold(high, f64::min);
            return Self { name: name.into(), coded: None, range: Range { low, high } };
        }
        values.sort_by(f64::total_cmp);
        values.dedup();
        let range = Range { low: 0.0, high: (values.len() - 1) as f64 };
        Self { name: name.into(), coded: Some(values), range }
    }
}

pub struct Label {
    pub name: String,
    pub condition: Expr,
    pub holds: Vec<bool>,
}

pub struct Reward {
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
    pub fn new(chain: &'a Chain, phase: &'a Phase, names: &[String]) -> Self {
        let column = |(slot, name): (usize, &String)| Column::new(name, chain.column(slot));
        let columns = names.iter().enumerate().map(column).collect();
        let (labels, rewards, transitions) = (Vec::new(), Vec::new(), transitions(chain));
        Self { chain, phase, columns, labels, rewards, transitions, start: None }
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
            row.extend(self.chain.row(state as u32).map(|(target, rate)| (target as usize, rate)));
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

    /// The value in each column. The sink has the smallest.
    pub fn valuation(&self, state: usize, values: &mut Vec<f64>) {
        if state == self.sink() {
            return *values = self.columns.iter().map(|column| column.range.low).collect();
        }
        self.chain.unpack(state as u32, values);
        for (value, column) in values.iter_mut().zip(&self.columns) {
            if let Some(coded) = &column.coded {
                *value = coded.partition_point(|known| known < value) as f64;
            }
        }
    }

    /// The indices of a state's labels among `init`, `deadlock`, `sink` and then `labels`.
    pub fn labels_of(&self, state: usize) -> impl Iterator<Item = usize> {
        let own = self.labels.iter().map(move |label| label.holds.get(state) == Some(&true));
        let all = [state == 0, false, state == self.sink()].into_iter().chain(own);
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
