//! States packed into words and numbered in the order in which they were first seen.

use foldhash::quality::FixedState;
use indexmap::IndexSet;

use super::keys::Keys;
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
    pub keys: Keys,
    /// A count is its own code. Any other variable is coded by its place in this list of bits.
    listed: Vec<Option<IndexSet<u64, FixedState>>>,
    largest: Vec<u64>,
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
        Self { fields, keys: Keys::new(words), listed, largest }
    }

    /// The largest code of each variable.
    pub fn largest(&self) -> &[u64] {
        &self.largest
    }

    #[inline]
    pub fn code(&self, node: u32, slot: usize) -> u64 {
        self.fields[slot].read(self.keys.get(node))
    }

    #[inline]
    pub fn unpack(&self, node: u32, values: &mut Vec<f64>) {
        let key = self.keys.get(node);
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

    /// Appends to `keys` that of `values`, which differ from those of `near` only in the slots
    /// `changed`. If it returns false, the key is wrong until [`make_room`](Self::make_room).
    #[inline]
    pub fn pack(&self, near: u32, values: &[f64], changed: &[usize], keys: &mut Vec<u64>) -> bool {
        let start = keys.len();
        match *self.keys.get(near) {
            [only] => keys.push(only),
            ref words => keys.extend_from_slice(words),
        }
        changed.iter().all(|&slot| self.write(slot, values[slot], &mut keys[start..]))
    }

    #[inline]
    fn write(&self, slot: usize, value: f64, key: &mut [u64]) -> bool {
        let code = match &self.listed[slot] {
            None => Some(value as i64 as u64),
            Some(list) => list.get_index_of(&(value + 0.0).to_bits()).map(|at| at as u64),
        };
        let field = self.fields[slot];
        code.filter(|&code| code <= field.mask).map(|code| field.write(key, code)).is_some()
    }

    /// Widens the fields that `values` outgrow. That changes every key, but no node's number.
    pub fn make_room(&mut self, values: &[f64]) {
        for ((value, listed), largest) in values.iter().zip(&mut self.listed).zip(&mut self.largest)
        {
            *largest = (*largest).max(match listed {
                None => *value as i64 as u64,
                Some(list) => list.insert_full((value + 0.0).to_bits()).0 as u64,
            });
        }
        if self.fields.iter().zip(&self.largest).all(|(field, &largest)| largest <= field.mask) {
            return;
        }
        let (fields, words) = lay_out(&self.largest);
        let mut packed = vec![0; self.keys.len() * words];
        for (new, node) in packed.chunks_mut(words).zip(0..) {
            let old = self.keys.get(node);
            fields.iter().zip(&self.fields).for_each(|(to, from)| to.write(new, from.read(old)));
        }
        (self.fields, self.keys) = (fields, Keys::with(words, packed));
    }

    pub fn insert_key(&mut self, key: &[u64]) -> u32 {
        for (largest, field) in self.largest.iter_mut().zip(&self.fields) {
            *largest = (*largest).max(field.read(key));
        }
        self.keys.find_or_insert(key)
    }

    /// The node with these `values`, if it was seen. `key` is scratch space.
    pub fn find(&self, values: &[f64], key: &mut Vec<u64>) -> Option<u32> {
        key.clear();
        key.resize(self.keys.words(), 0);
        let fits = values.iter().enumerate().all(|(slot, &value)| self.write(slot, value, key));
        fits.then(|| self.keys.find(key))?
    }

    pub fn insert(&mut self, values: &[f64]) -> u32 {
        self.make_room(values);
        let mut key = vec![0; self.keys.words()];
        values.iter().enumerate().for_each(|(slot, &value)| _ = self.write(slot, value, &mut key));
        self.keys.find_or_insert(&key)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_widen_and_nodes_keep_their_numbers() {
        let variable = |at| Variable::new(format!("v{at}"), 0.0, at != 2);
        let mut nodes = Nodes::new(&(0..5).map(variable).collect::<Vec<_>>());
        let state = |n: i32| vec![2f64.powi(n), 7.0, -0.5 * f64::from(n), 3f64.powi(n / 2), 0.0];
        for _ in 0..2 {
            for n in 0..53 {
                assert_eq!(nodes.insert(&state(n)), n as u32);
            }
        }
        let mut values = Vec::new();
        for n in 1..53 {
            nodes.unpack(n as u32, &mut values);
            assert_eq!(values, state(n));
            let mut key = Vec::new();
            assert!(nodes.pack(0, &values, &[0, 2, 3], &mut key));
            assert_eq!(nodes.keys.find_all(&key), [Some(n as u32)]);
        }
        assert!(!nodes.pack(0, &state(99), &[2], &mut Vec::new()));
    }
}
