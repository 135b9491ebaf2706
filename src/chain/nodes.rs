//! States packed into words and numbered in the order in which they were first seen.

use std::hash::BuildHasher;

use foldhash::quality::FixedState;
use hashbrown::HashTable;
use indexmap::IndexSet;

use crate::network::Variable;

#[derive(Clone, Copy)]
struct Field {
    word: usize,
    shift: u32,
    mask: u64,
}

impl Field {
    #[inline]
    fn read(self, key: &[u64]) -> u64 {
        (key[self.word] >> self.shift) & self.mask
    }

    #[inline]
    fn write(self, key: &mut [u64], code: u64) {
        key[self.word] = (key[self.word] & !(self.mask << self.shift)) | (code << self.shift);
    }
}

pub struct Nodes {
    fields: Vec<Field>,
    words: usize,
    keys: Vec<u64>,
    table: HashTable<u32>,
    /// A count is its own code. Any other variable is coded by its place in this list of bits.
    listed: Vec<Option<IndexSet<u64, FixedState>>>,
    largest: Vec<u64>,
}

#[inline]
fn hash(key: &[u64]) -> u64 {
    let hasher = FixedState::default();
    if let [only] = key { hasher.hash_one(only) } else { hasher.hash_one(key) }
}

/// Fields for codes up to `largest`. Spare bits are shared out, which makes repacking rare.
fn lay_out(largest: &[u64]) -> (Vec<Field>, usize) {
    let mut words: Vec<Vec<u32>> = vec![Vec::new()];
    for code in largest {
        let bits = (u64::BITS - code.leading_zeros()).max(4);
        match words.last_mut().filter(|word| word.iter().sum::<u32>() + bits <= u64::BITS) {
            Some(word) => word.push(bits),
            None => words.push(vec![bits]),
        }
    }
    let mut fields = Vec::new();
    for (word, widths) in words.iter().enumerate() {
        let spare = (u64::BITS - widths.iter().sum::<u32>()) / widths.len().max(1) as u32;
        let mut shift = 0;
        for bits in widths.iter().map(|bits| bits + spare) {
            fields.push(Field { word, shift, mask: u64::MAX >> (u64::BITS - bits) });
            shift += bits;
        }
    }
    (fields, words.len())
}

impl Nodes {
    pub fn new(variables: &[Variable]) -> Self {
        let largest = vec![0; variables.len()];
        let (fields, words) = lay_out(&largest);
        let listed = variables.iter().map(|v| (!v.is_count).then(IndexSet::default)).collect();
        Self { fields, words, keys: Vec::new(), table: HashTable::new(), listed, largest }
    }

    pub fn len(&self) -> usize {
        self.table.len()
    }

    pub fn bytes(&self) -> usize {
        8 * self.keys.len() + 5 * self.table.capacity()
    }

    /// The largest code of each variable.
    pub fn largest(&self) -> &[u64] {
        &self.largest
    }

    #[inline]
    fn key(&self, node: u32) -> &[u64] {
        &self.keys[node as usize * self.words..][..self.words]
    }

    #[inline]
    pub fn code(&self, node: u32, slot: usize) -> u64 {
        self.fields[slot].read(self.key(node))
    }

    #[inline]
    pub fn unpack(&self, node: u32, values: &mut Vec<f64>) {
        let key = self.key(node);
        values.clear();
        values
            .extend(self.fields.iter().enumerate().map(|(slot, f)| self.value(slot, f.read(key))));
    }

    #[inline]
    pub fn value(&self, slot: usize, code: u64) -> f64 {
        match &self.listed[slot] {
            None => code as i64 as f64,
            Some(list) => f64::from_bits(list[code as usize]),
        }
    }

    /// The node with `values`, which differ from those of `near` only in the slots `changed`.
    #[inline]
    pub fn find(
        &self,
        near: u32,
        values: &[f64],
        changed: &[usize],
        scratch: &mut Vec<u64>,
    ) -> Option<u32> {
        let mut short = [self.key(near)[0]];
        let key = if self.words == 1 {
            &mut short[..]
        } else {
            self.key(near).clone_into(scratch);
            &mut scratch[..]
        };
        for &slot in changed {
            let code = match &self.listed[slot] {
                None => values[slot] as i64 as u64,
                Some(list) => list.get_index_of(&values[slot].to_bits())? as u64,
            };
            if code > self.largest[slot] {
                return None;
            }
            self.fields[slot].write(key, code);
        }
        self.lookup(key)
    }

    #[inline]
    fn lookup(&self, key: &[u64]) -> Option<u32> {
        let is_same = |&node: &u32| self.key(node).iter().zip(key).all(|(a, b)| a == b);
        self.table.find(hash(key), is_same).copied()
    }

    pub fn find_or_insert(&mut self, values: &[f64]) -> u32 {
        let start = self.keys.len();
        self.keys.resize(start + self.words, 0);
        for (slot, value) in values.iter().enumerate() {
            let code = match &mut self.listed[slot] {
                None => *value as i64 as u64,
                Some(list) => list.insert_full((value + 0.0).to_bits()).0 as u64,
            };
            self.largest[slot] = self.largest[slot].max(code);
            if code > self.fields[slot].mask {
                self.keys.truncate(start);
                self.repack();
                return self.find_or_insert(values);
            }
            self.fields[slot].write(&mut self.keys[start..], code);
        }
        match self.lookup(&self.keys[start..]) {
            Some(node) => {
                self.keys.truncate(start);
                node
            }
            None => self.enter(self.len() as u32),
        }
    }

    fn enter(&mut self, node: u32) -> u32 {
        let hash_of = |&node: &u32| hash(&self.keys[node as usize * self.words..][..self.words]);
        self.table.insert_unique(hash_of(&node), node, hash_of);
        node
    }

    #[cold]
    fn repack(&mut self) {
        let (count, (fields, words)) = (self.len(), lay_out(&self.largest));
        let mut keys = vec![0; count * words];
        for (new, old) in keys.chunks_mut(words).zip(self.keys.chunks(self.words)) {
            fields.iter().zip(&self.fields).for_each(|(to, from)| to.write(new, from.read(old)));
        }
        (self.fields, self.words, self.keys) = (fields, words, keys);
        self.table.clear();
        (0..count as u32).for_each(|node| _ = self.enter(node));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_widen_and_nodes_keep_their_numbers() {
        let variable = |at| Variable { id: format!("v{at}"), initial: 0.0, is_count: at != 2 };
        let mut nodes = Nodes::new(&(0..5).map(variable).collect::<Vec<_>>());
        let state = |n: i32| vec![2f64.powi(n), 7.0, -0.5 * f64::from(n), 3f64.powi(n / 2), 0.0];
        for _ in 0..2 {
            for n in 0..53 {
                assert_eq!(nodes.find_or_insert(&state(n)), n as u32);
            }
        }
        let mut values = Vec::new();
        for n in 1..53 {
            nodes.unpack(n as u32, &mut values);
            assert_eq!(values, state(n));
            assert_eq!(nodes.find(0, &values, &[0, 2, 3], &mut Vec::new()), Some(n as u32));
        }
        assert_eq!(nodes.find(0, &state(1), &[0], &mut Vec::new()), None);
    }
}
