//! Exact lumping: species that the network and the question cannot tell apart become their sum.
//!
//! If the total rate of each change of the sums depends on the sums alone, any state can stand for
//! all that have its sums. We take the one in which the first member of each block holds the whole
//! sum. So the lumped network has the same slots, and the other members are 0 for good.

mod partition;
mod polynomial;

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};

use indexmap::IndexMap;

use crate::expr::{Expr, Op};
use crate::network::{Lump, Network, Reaction, System};
use partition::Flow;
use polynomial::Algebra;

/// The slots of a network that can be replaced by their sum. Each block has several, in order.
pub struct Blocks {
    blocks: Vec<Vec<usize>>,
    /// By slot, whether the question depends on it.
    tracked: Vec<bool>,
}

impl Blocks {
    /// The species that they hold, and how many sums those become.
    pub fn sizes(&self) -> (usize, usize) {
        (self.blocks.iter().map(Vec::len).sum(), self.blocks.len())
    }
}

impl Network {
    /// The coarsest lumping that keeps the values of `read`, which `system` was sliced for.
    pub fn blocks(&self, system: &System, read: &[&Expr]) -> Option<Blocks> {
        let place = |slot| system.relocate(&Expr::Slot(slot));
        let places: Vec<Expr> = (0..self.variables.len()).map(place).collect();
        let tracked: Vec<bool> =
            places.iter().map(|place| matches!(place, Expr::Slot(_))).collect();
        let mut may_join: Vec<bool> = self
            .variables
            .iter()
            .zip(&tracked)
            .map(|(v, &tracked)| tracked && v.is_count && v.drawn.is_none())
            .collect();
        if may_join.iter().filter(|&&joins| joins).count() < 2 {
            return None;
        }
        let algebra = RefCell::new(Algebra::new(places.iter().map(Expr::constant).collect()));
        read.iter().for_each(|expr| algebra.borrow_mut().keep(expr));
        for event in &self.events {
            if event.assignments.iter().any(|(slot, _)| tracked[*slot]) {
                event.assignments.iter().for_each(|(slot, _)| may_join[*slot] = false);
                event.map(|expr| {
                    algebra.borrow_mut().keep(expr);
                    expr.clone()
                });
            }
        }
        let (mut algebra, mut flows) = (algebra.into_inner(), Vec::new());
        for reaction in &self.reactions {
            let changes = reaction.changes.iter().filter(|(slot, _)| tracked[*slot]);
            let fixed = fixed_changes(changes.clone());
            if fixed.as_ref().is_some_and(Vec::is_empty) {
                continue;
            }
            for (slot, by) in changes.filter(|_| fixed.is_none()) {
                may_join[*slot] = false;
                algebra.keep(by);
            }
            flows.push(Flow { rate: algebra.rate(reaction), changes: fixed });
        }
        flows.extend(algebra.read.into_iter().map(|rate| Flow { rate, changes: None }));
        let blocks = partition::coarsest(&may_join, &flows);
        let holds_before = self.before.as_ref().zip(system.settling.as_ref()).is_none_or(|both| {
            both.0.network.blocks(&both.1.system, read).is_some_and(|own| own.blocks == blocks)
        });
        (!blocks.is_empty() && holds_before).then_some(Blocks { blocks, tracked })
    }

    /// Replaces each block by its sum. The network then has to be sliced again.
    pub fn lump(&mut self, all @ Blocks { blocks, tracked }: &Blocks) -> Vec<Lump> {
        self.before.iter_mut().for_each(|before| _ = before.network.lump(all));
        let lumps = self.named(blocks);
        let mut holder: Vec<usize> = (0..self.variables.len()).collect();
        for (block, lump) in blocks.iter().zip(&lumps) {
            self.variables[block[0]].id.clone_from(&lump.id);
            for &member in &block[1..] {
                holder[member] = block[0];
                self.variables[block[0]].initial +=
                    std::mem::take(&mut self.variables[member].initial);
            }
        }
        // Reactions that have become the same are one, at that many times the rate.
        let mut distinct: IndexMap<String, (Reaction, f64)> = IndexMap::new();
        for reaction in self.reactions.iter().filter_map(|r| on_sums(r, &holder, tracked)) {
            let key = format!("{:?}", (&reaction.propensity, &reaction.guards, &reaction.changes));
            distinct.entry(key).or_insert((reaction, 0.0)).1 += 1.0;
        }
        let merged = |(reaction, copies): (Reaction, f64)| Reaction {
            propensity: Expr::Number(copies).times(reaction.propensity.clone()),
            ..reaction
        };
        self.reactions = distinct.into_values().map(merged).collect();
        lumps
    }

    /// A block is called by what its members' ids begin with, where that name is free.
    fn named(&self, blocks: &[Vec<usize>]) -> Vec<Lump> {
        let ids = |block: &Vec<usize>| -> Vec<String> {
            block.iter().map(|&slot| self.variables[slot].id.clone()).collect()
        };
        let members: Vec<Vec<String>> = blocks.iter().map(ids).collect();
        let mut claims: HashMap<&str, usize> = HashMap::new();
        members.iter().for_each(|ids| *claims.entry(common_stem(ids)).or_default() += 1);
        let species = self.description.species.iter().map(|species| &species.id);
        let mut taken: HashSet<String> =
            species.chain(self.description.values.keys()).cloned().collect();
        let lump = |members: &Vec<String>| {
            let stem =
                Some(common_stem(members)).filter(|stem| !stem.is_empty() && claims[stem] == 1);
            let sum = format!("{}_sum", members[0]);
            let numbered = (2..).map(|number| format!("{sum}{number}"));
            let mut candidates =
                stem.map(String::from).into_iter().chain([sum.clone()]).chain(numbered);
            let id = candidates.find(|id| taken.insert(id.clone())).unwrap_or_default();
            Lump { id, members: members.clone() }
        };
        members.iter().map(lump).collect()
    }
}

/// `On` for `On_1` and `On_12`. Empty unless the ids part where a word or a number begins.
fn common_stem(ids: &[String]) -> &str {
    let first = &ids[0];
    let ends = first.char_indices().map(|(at, _)| at).chain([first.len()]);
    let shared = ends.take_while(|&end| ids.iter().all(|id| id.starts_with(&first[..end]))).last();
    let stem =
        first[..shared.unwrap_or(0)].trim_end_matches(|c: char| c == '_' || c.is_ascii_digit());
    let goes_on = |id: &String| id[stem.len()..].starts_with(char::is_lowercase);
    if ids.iter().any(goes_on) { "" } else { stem }
}

/// `None` if a change is a formula.
fn fixed_changes<'a>(
    changes: impl Iterator<Item = &'a (usize, Expr)>,
) -> Option<Vec<(usize, i64)>> {
    let whole = |by: &Expr| by.constant().filter(|by| by.fract() == 0.0 && by.abs() < 1e15);
    changes.map(|(slot, by)| Some((*slot, whole(by)? as i64))).collect()
}

/// What `changes` add to each group, in order and without zeros.
fn summed(changes: &[(usize, i64)], group: impl Fn(usize) -> usize) -> Vec<(usize, i64)> {
    let mut grouped: Vec<_> = changes.iter().map(|&(slot, by)| (group(slot), by)).collect();
    grouped.sort_unstable();
    let alike = grouped.chunk_by(|a, b| a.0 == b.0);
    let sums = alike.map(|alike| (alike[0].0, alike.iter().map(|change| change.1).sum()));
    sums.filter(|sum| sum.1 != 0).collect()
}

/// The reaction where each sum is in the slot of its `holder`. `None` if it does nothing there.
fn on_sums(reaction: &Reaction, holder: &[usize], tracked: &[bool]) -> Option<Reaction> {
    let mut lumped = reaction.map(|expr| without_members(expr, holder));
    lumped.changes.retain(|(slot, _)| tracked[*slot]);
    if let Some(fixed) = fixed_changes(lumped.changes.iter()) {
        let sums = summed(&fixed, |slot| holder[slot]).into_iter();
        lumped.changes = sums.map(|(slot, by)| (slot, Expr::Number(by as f64))).collect();
    }
    let is_blocked = lumped.guards.iter().any(|guard| {
        guard.have == Expr::Number(0.0) && guard.need.constant().is_some_and(|need| need > 0.0)
    });
    let is_idle = is_blocked || lumped.changes.is_empty() || lumped.propensity == Expr::Number(0.0);
    (!is_idle).then_some(lumped)
}

fn without_members(expr: &Expr, holder: &[usize]) -> Expr {
    const ZERO: Expr = Expr::Number(0.0);
    expr.rewrite(&mut |part| match (&part, part.args()) {
        (Expr::Slot(slot), _) if holder[*slot] != *slot => ZERO,
        (Expr::Apply(Op::Times, _), factors) if factors.contains(&ZERO) => ZERO,
        (Expr::Apply(Op::Divide, _), [above, _]) if *above == ZERO => ZERO,
        (Expr::Apply(Op::Plus, _), terms) => {
            Expr::sum(terms.iter().filter(|term| **term != ZERO).cloned().collect()).fold_top()
        }
        _ => part.fold_top(),
    })
}
