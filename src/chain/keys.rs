//! A set of packed states that is searched in batches.
//!
//! A lookup in a large table is two cache misses in a row, and those were most of the time of
//! exploring. A general hash table takes them one lookup at a time; here a whole batch waits once.

use std::hash::BuildHasher;
use std::hint::black_box;

use foldhash::quality::FixedState;

const EMPTY: u32 = u32::MAX;
/// In a fuller table, linear probing takes many steps to find that a key is absent.
const MOST_LOAD_PERCENT: usize = 70;
const FEWEST_SLOTS: usize = 16;
/// The keys whose slots are loaded together. More would push the first out of the cache.
const BATCH: usize = 256;

pub struct Keys {
    words: usize,
    packed: Vec<u64>,
    /// Open addressing. The low bits are a key's number, and the rest are bits of its hash.
    slots: Vec<u32>,
}

#[inline]
fn hash(key: &[u64]) -> u64 {
    let hasher = FixedState::default();
    if let [only] = key { hasher.hash_one(only) } else { hasher.hash_one(key) }
}

impl Keys {
    pub fn new(words: usize) -> Self {
        Self::with(words, Vec::new())
    }

    /// From distinct keys, which keep their order.
    pub fn with(words: usize, packed: Vec<u64>) -> Self {
        let mut keys = Self { words, packed, slots: Vec::new() };
        keys.rehash();
        keys
    }

    pub fn words(&self) -> usize {
        self.words
    }

    pub fn len(&self) -> usize {
        self.packed.len() / self.words
    }

    pub fn bytes(&self) -> usize {
        8 * self.packed.len() + 4 * self.slots.len()
    }

    #[inline]
    pub fn get(&self, number: u32) -> &[u64] {
        &self.packed[number as usize * self.words..][..self.words]
    }

    fn mask(&self) -> u32 {
        (self.slots.len() - 1) as u32
    }

    /// The first slot from `at` on that is empty or has the tag of `hash`, and the number in it.
    #[inline]
    fn candidate(&self, hash: u64, mut at: u32) -> (u32, Option<u32>) {
        loop {
            let slot = self.slots[(at & self.mask()) as usize];
            if slot == EMPTY || (slot ^ (hash >> 32) as u32) <= self.mask() {
                return (at & self.mask(), (slot != EMPTY).then_some(slot & self.mask()));
            }
            at = at.wrapping_add(1);
        }
    }

    #[inline]
    fn search(&self, key: &[u64], hash: u64, mut found: (u32, Option<u32>)) -> (u32, Option<u32>) {
        while found.1.is_some_and(|number| self.get(number).iter().zip(key).any(|(a, b)| a != b)) {
            found = self.candidate(hash, found.0 + 1);
        }
        found
    }

    /// Starts to load the slots of `keys`, and returns their hashes.
    pub fn warm<'a>(&self, keys: impl Iterator<Item = &'a [u64]>) -> Vec<u64> {
        let hashes: Vec<u64> = keys.map(hash).collect();
        black_box(
            hashes.iter().fold(0, |all, &h| all ^ self.slots[(h as u32 & self.mask()) as usize]),
        );
        hashes
    }

    pub fn find_all(&self, keys: &[u64]) -> Vec<Option<u32>> {
        let hashes = self.warm(keys.chunks_exact(self.words));
        let candidates: Vec<_> =
            hashes.iter().map(|&hash| self.candidate(hash, hash as u32)).collect();
        black_box(candidates.iter().fold(0, |all, found| all ^ self.get(found.1.unwrap_or(0))[0]));
        let all = keys.chunks_exact(self.words).zip(hashes).zip(candidates);
        all.map(|((key, hash), found)| self.search(key, hash, found).1).collect()
    }

    pub fn find(&self, key: &[u64]) -> Option<u32> {
        let hash = hash(key);
        self.search(key, hash, self.candidate(hash, hash as u32)).1
    }

    pub fn find_or_insert(&mut self, key: &[u64]) -> u32 {
        let hash = hash(key);
        let (at, found) = self.search(key, hash, self.candidate(hash, hash as u32));
        found.unwrap_or_else(|| {
            let number = self.len() as u32;
            self.slots[at as usize] = (hash >> 32) as u32 & !self.mask() | number;
            self.packed.extend_from_slice(key);
            if self.len() * 100 > self.slots.len() * MOST_LOAD_PERCENT {
                self.rehash();
            }
            number
        })
    }

    fn rehash(&mut self) {
        self.slots = Vec::new();
        self.slots = vec![EMPTY; (2 * self.len()).next_power_of_two().max(FEWEST_SLOTS)];
        let mut number = 0;
        for batch in self.packed.chunks(BATCH * self.words) {
            for hash in self.warm(batch.chunks_exact(self.words)) {
                let mut at = hash as u32 & self.mask();
                while self.slots[at as usize] != EMPTY {
                    at = (at + 1) & self.mask();
                }
                self.slots[at as usize] = (hash >> 32) as u32 & !self.mask() | number;
                number += 1;
            }
        }
    }
}
