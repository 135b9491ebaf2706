//! The coarsest partition of the species in which given polynomials read only the sums of blocks.
//!
//! A polynomial does so exactly if its derivatives in the members of each block are equal. So a
//! species' *signature* is its derivative of each polynomial, and blocks are split by signature
//! until none changes. The polynomials are what the question reads, and the total rate of each
//! change of the sums.

use foldhash::fast::FixedState;
use indexmap::IndexSet;

use crate::expr::Polynomial;

/// Coefficients that differ by no more than this share are one number that was rounded in two
/// ways, as `6*k` and a sum of six `k` are. Working out a law rounds as much.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

type Set<T> = IndexSet<T, FixedState>;

/// A polynomial, and what it is added up with.
pub struct Flow {
    pub rate: Polynomial,
    /// What a reaction adds to each slot. With `None`, the polynomial stands alone.
    pub changes: Option<Vec<(usize, i64)>>,
}

/// The flows that are added up.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Total {
    Alone(usize),
    /// By the number of a change of the sums.
    Change(usize),
}

/// One term of a flow's derivative in a species.
struct Term {
    flow: usize,
    monomial: usize,
    coefficient: f64,
}

/// The terms of a species' derivatives, by total and monomial.
#[derive(Default)]
struct Signature {
    keys: Vec<(Total, usize)>,
    coefficients: Vec<f64>,
}

struct Refiner<'a> {
    flows: &'a [Flow],
    /// By slot.
    terms: Vec<Vec<Term>>,
    changed_by: Vec<Vec<usize>>,
    block_of: Vec<usize>,
    blocks: Vec<Set<usize>>,
    /// By flow. `None` if it changes no sum.
    totals: Vec<Option<Total>>,
    changes: Set<Vec<(usize, i64)>>,
}

/// The blocks of more than one slot, each sorted. Only slots that `may_join` are in any.
pub fn coarsest(may_join: &[bool], flows: &[Flow]) -> Vec<Vec<usize>> {
    let mut refiner = Refiner::new(may_join, flows);
    let mut stale: Vec<usize> = (0..flows.len()).collect();
    while !stale.is_empty() {
        let touched = refiner.add_up(&stale);
        let moved = refiner.split(touched);
        stale = moved.iter().flat_map(|&slot| &refiner.changed_by[slot]).copied().collect();
        stale.sort_unstable();
        stale.dedup();
    }
    let shared = refiner.blocks.into_iter().filter(|block| block.len() > 1);
    let mut blocks: Vec<Vec<usize>> = shared.map(|block| block.into_iter().collect()).collect();
    blocks.iter_mut().for_each(|block| block.sort_unstable());
    blocks.sort_unstable();
    blocks
}

impl<'a> Refiner<'a> {
    fn new(may_join: &[bool], flows: &'a [Flow]) -> Self {
        let mut terms: Vec<Vec<Term>> = may_join.iter().map(|_| Vec::new()).collect();
        let mut changed_by = vec![Vec::new(); may_join.len()];
        let mut monomials = Set::default();
        for (index, flow) in flows.iter().enumerate() {
            flow.changes.iter().flatten().for_each(|&(slot, _)| changed_by[slot].push(index));
            for term in &flow.rate.terms {
                for &(slot, power) in
                    term.powers.iter().filter(|x| may_join.get(x.0) == Some(&true))
                {
                    let derivative = term.with_power(slot, power - 1.0, power);
                    let monomial = monomials.insert_full(derivative.monomial()).0;
                    terms[slot].push(Term {
                        flow: index,
                        monomial,
                        coefficient: derivative.coefficient,
                    });
                }
            }
        }
        let (mut blocks, mut block_of) = (vec![Set::default()], Vec::new());
        for (slot, &joins) in may_join.iter().enumerate() {
            if !joins {
                blocks.push(Set::default());
            }
            block_of.push(if joins { 0 } else { blocks.len() - 1 });
            blocks[block_of[slot]].insert(slot);
        }
        let (totals, changes) = (vec![None; flows.len()], Set::default());
        Self { flows, terms, changed_by, block_of, blocks, totals, changes }
    }

    /// Finds the totals of these flows anew. Returns the slots whose signatures that may change.
    fn add_up(&mut self, flows: &[usize]) -> Vec<usize> {
        let mut touched = Vec::new();
        for &index in flows {
            let flow = &self.flows[index];
            let total = match &flow.changes {
                None => Some(Total::Alone(index)),
                Some(changes) => {
                    let of_sums = super::summed(changes, |slot| self.block_of[slot]);
                    (!of_sums.is_empty())
                        .then(|| Total::Change(self.changes.insert_full(of_sums).0))
                }
            };
            if std::mem::replace(&mut self.totals[index], total) != total {
                let read = flow.rate.terms.iter().flat_map(|term| &term.powers).map(|x| x.0);
                touched.extend(read.filter(|&variable| variable < self.terms.len()));
            }
        }
        touched
    }

    /// Splits the blocks of these slots, and returns the slots that moved. The largest part stays,
    /// so a slot moves at most log n times.
    fn split(&mut self, mut touched: Vec<usize>) -> Vec<usize> {
        touched.retain(|&slot| self.blocks[self.block_of[slot]].len() > 1);
        touched.sort_unstable_by_key(|&slot| (self.block_of[slot], slot));
        touched.dedup();
        let by_block: Vec<&[usize]> =
            touched.chunk_by(|&a, &b| self.block_of[a] == self.block_of[b]).collect();
        let mut moved = Vec::new();
        for slots in by_block {
            let block = self.block_of[slots[0]];
            for part in self.parts_to_move(block, slots) {
                for &slot in &part {
                    self.blocks[block].swap_remove(&slot);
                    self.block_of[slot] = self.blocks.len();
                }
                self.blocks.push(part.iter().copied().collect());
                moved.extend(part);
            }
        }
        moved
    }

    fn parts_to_move(&self, block: usize, touched: &[usize]) -> Vec<Vec<usize>> {
        // The members that were not touched still have one signature, so one speaks for them all.
        let members = self.blocks[block].iter().copied();
        let untouched = members.filter(|slot| touched.binary_search(slot).is_err());
        let speaker = untouched.clone().next();
        let signed =
            touched.iter().copied().chain(speaker).map(|slot| (slot, self.signature(slot)));
        let mut parts = equal_signatures(signed.collect());
        let silent = (self.blocks[block].len() - touched.len()).saturating_sub(1);
        let has_speaker = |part: &[usize]| speaker.is_some_and(|slot| part.contains(&slot));
        let size = |part: &[usize]| part.len() + if has_speaker(part) { silent } else { 0 };
        let largest = (0..parts.len()).max_by_key(|&at| size(&parts[at])).unwrap_or(0);
        parts.swap_remove(largest);
        if let Some(part) = parts.iter_mut().find(|part| has_speaker(part)) {
            part.extend(untouched.skip(1));
        }
        parts
    }

    fn signature(&self, slot: usize) -> Signature {
        let keyed =
            |term: &Term| Some(((self.totals[term.flow]?, term.monomial), term.coefficient));
        let mut terms: Vec<_> = self.terms[slot].iter().filter_map(keyed).collect();
        terms.sort_unstable_by_key(|term| term.0);
        let mut signature = Signature::default();
        for alike in terms.chunk_by(|a, b| a.0 == b.0) {
            signature.keys.push(alike[0].0);
            signature.coefficients.push(compensated_sum(alike.iter().map(|term| term.1)));
        }
        signature
    }
}

/// A sum that is rounded once, however many terms it has and whatever their order.
fn compensated_sum(values: impl Iterator<Item = f64>) -> f64 {
    let (mut sum, mut lost) = (0.0, 0.0);
    for value in values {
        let next = sum + value;
        let taken = next - sum;
        lost += (sum - (next - taken)) + (value - taken);
        sum = next;
    }
    sum + lost
}

/// The slots, in groups of equal signatures.
fn equal_signatures(mut signed: Vec<(usize, Signature)>) -> Vec<Vec<usize>> {
    signed.sort_by(|a, b| a.1.keys.cmp(&b.1.keys));
    let alike = signed.chunk_by_mut(|a, b| a.1.keys == b.1.keys);
    // Each open group agrees in the coefficients before the one that is named with it.
    let mut open: Vec<_> = alike.map(|group| (group, 0)).collect();
    let mut groups = Vec::new();
    while let Some((mut group, at)) = open.pop() {
        if group.len() == 1 || at == group[0].1.keys.len() {
            groups.push(group.iter().map(|(slot, _)| *slot).collect());
            continue;
        }
        group.sort_by(|a, b| a.1.coefficients[at].total_cmp(&b.1.coefficients[at]));
        while let Some(least) = group.first().map(|(_, signature)| signature.coefficients[at]) {
            let is_equal = |(_, other): &&(usize, Signature)| {
                least.is_finite() && other.coefficients[at] - least <= ROUNDING * least.abs()
            };
            let equal = 1 + group[1..].iter().take_while(is_equal).count();
            let (first, rest) = group.split_at_mut(equal);
            open.push((first, at + 1));
            group = rest;
        }
    }
    groups
}
