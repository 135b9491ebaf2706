//! Which terms of a law make up its reverse rate.
//!
//! A negative term that needs the products and no reactant is reverse, and a positive one that does
//! not need the products is forward. What is left belongs to a difference inside one direction, as
//! the `−kf·L·C` of `kf·L·(total − C)` does. It goes with the terms whose constants it shares.

use std::collections::HashMap;

use petgraph::unionfind::UnionFind;

use super::catalysts::stops_at_what_stays;
use super::expansion::{Leaf, Participants, trials, value_at_least, vanishes_without};
use crate::expr::{Domain, Expr, Op, is_never_negative};

/// By leaf, whether it is part of the reverse.
pub type Reading = Vec<bool>;

pub struct Directions<'a> {
    leaves: &'a [Leaf],
    participants: &'a Participants,
    domains: &'a [Domain],
    /// By leaf: whether it is reverse, once that is settled.
    settled: Vec<Option<bool>>,
    /// Leaves that could as well go the other way.
    doubtful: Vec<usize>,
}

impl Leaf {
    fn is_free(&self) -> bool {
        !self.needs_reactants && !self.needs_products
    }

    fn needs_only_products(&self) -> bool {
        self.needs_products && !self.needs_reactants
    }

    /// Whether the two are what one constant makes of a bracket, as in k·(T − C) or k·(1 − C/T).
    fn is_akin(&self, other: &Self) -> bool {
        let (mine, theirs) = (&self.constants, &other.constants);
        !mine.is_disjoint(theirs) && (mine.is_subset(theirs) || theirs.is_subset(mine))
    }

    fn shared_depth(&self, other: &Self) -> usize {
        self.path.iter().zip(&other.path).take_while(|(a, b)| a == b).count()
    }
}

/// The one of two that alone is true.
fn either(forward: bool, reverse: bool) -> Option<bool> {
    (forward != reverse).then_some(reverse)
}

impl<'a> Directions<'a> {
    /// The one reading, or the two that are left. `is_asked` takes any negative rest for reverse.
    pub fn read(
        leaves: &'a [Leaf],
        participants: &'a Participants,
        domains: &'a [Domain],
        is_asked: bool,
    ) -> Result<Reading, [Reading; 2]> {
        let settled = vec![None; leaves.len()];
        let mut this = Self { leaves, participants, domains, settled, doubtful: Vec::new() };
        this.settle_families();
        this.settle_capacities();
        this.settle_free_terms(is_asked);
        for (at, leaf) in leaves.iter().enumerate().filter(|(_, leaf)| !leaf.is_free()) {
            let plain = match (leaf.needs_products, leaf.needs_reactants, leaf.is_positive) {
                (false, ..) => Some(false),
                (true, false, false) => Some(true),
                _ => None,
            };
            this.settled[at] = this.settled[at].or(plain);
        }
        let plain = this.settled.clone();
        for at in (0..leaves.len()).filter(|&at| plain[at].is_none()) {
            this.settled[at] = Some(this.direction_of(at, &plain));
        }
        this.join_like_terms(&plain);
        let reading: Reading = this.settled.iter().map(|side| *side == Some(true)).collect();
        this.doubtful.retain(|&at| !leaves[at].is_idle);
        let other =
            (0..leaves.len()).map(|at| reading[at] != this.doubtful.contains(&at)).collect();
        if this.doubtful.is_empty() { Ok(reading) } else { Err([reading, other]) }
    }

    fn live(&self, test: impl Fn(usize, &Leaf) -> bool) -> Vec<usize> {
        let leaves = self.leaves.iter().enumerate();
        leaves.filter(|(at, leaf)| !leaf.is_idle && test(*at, leaf)).map(|(at, _)| at).collect()
    }

    fn sum(&self, leaves: impl IntoIterator<Item = usize>) -> Expr {
        Expr::sum(leaves.into_iter().map(|at| self.leaves[at].term.meaning()).collect())
    }

    /// Terms that are linked by their constants go one way together, if in sum they need that side.
    fn settle_families(&mut self) {
        let mut families = UnionFind::new(self.leaves.len());
        let mut first_with: HashMap<&str, usize> = HashMap::new();
        for at in self.live(|_, _| true) {
            for constant in &self.leaves[at].constants {
                families.union(at, *first_with.entry(constant).or_insert(at));
            }
        }
        let (labels, Participants { used_up, made, .. }) =
            (families.into_labeling(), self.participants);
        for label in (0..labels.len()).filter(|&at| labels[at] == at) {
            let family = self.live(|at, _| labels[at] == label);
            let total = self.sum(family.iter().copied());
            let drives = |side: &[(usize, f64)], sign: f64| {
                vanishes_without(&total, self.domains, side)
                    && sign * value_at_least(&total, self.domains, side) > 0.0
            };
            let needs_both =
                [used_up, made].iter().all(|side| vanishes_without(&total, self.domains, side));
            if family.len() > 1 && !needs_both {
                let has = |test: fn(&Leaf) -> bool| family.iter().any(|&at| test(&self.leaves[at]));
                let is_catalysed = has(|leaf| leaf.is_catalysed);
                // k·A·B − k·B²/K vanishes without B, and yet holds both directions.
                let holds_both = is_catalysed
                    && has(|leaf| !leaf.is_positive && leaf.needs_what_is_made)
                    && !stops_at_what_stays(&total, self.participants, self.domains);
                let side = either(
                    drives(used_up, 1.0) || is_catalysed && is_never_negative(&total, self.domains),
                    drives(made, -1.0) && !holds_both,
                );
                family.into_iter().for_each(|at| self.settled[at] = side);
            }
        }
    }

    /// A term that needs nothing may be the room that a count fills, as `k·T` is in
    /// `k·(T − C) − kr·C`. The two then stay together, if the other direction keeps a term.
    fn settle_capacities(&mut self) {
        for is_reverse in [false, true] {
            let is_open = |at: usize| self.settled[at].is_none();
            let rooms = self
                .live(|at, leaf| is_open(at) && leaf.is_free() && leaf.is_positive != is_reverse);
            let fillers = self.live(|at, leaf| {
                let needs = [leaf.needs_reactants, leaf.needs_products];
                is_open(at) && leaf.is_positive == is_reverse && needs == [is_reverse, !is_reverse]
            });
            let (mut paired, mut doubtful) = (Vec::new(), Vec::new());
            for (&filler, &room) in fillers.iter().flat_map(|f| rooms.iter().map(move |r| (f, r))) {
                let (leaf, other) = (&self.leaves[filler], &self.leaves[room]);
                let depth = leaf.shared_depth(other);
                let is_bracket =
                    fillers.iter().any(|&at| self.leaves[at].shared_depth(other) < depth);
                let is_bare = leaf.constants.is_empty() || other.constants.is_empty();
                if leaf.is_akin(other) || is_bracket && is_bare || self.is_share(filler, room) {
                    paired.push((filler, room));
                } else if is_bracket {
                    doubtful.push(filler);
                }
            }
            let is_paired = |at: &usize| paired.iter().any(|(filler, _)| filler == at);
            let opposed = self.live(|at, _| self.settled[at] == Some(!is_reverse));
            let has_other_term = !fillers.iter().all(is_paired) || !opposed.is_empty();
            let is_vacant = |leaf: &Leaf| leaf.is_free() && leaf.is_positive == is_reverse;
            let mirrored =
                self.live(|at, leaf| is_vacant(leaf) && self.has_filler(at, !is_reverse));
            if has_other_term || !mirrored.is_empty() {
                for (filler, room) in paired.iter().copied() {
                    (self.settled[filler], self.settled[room]) =
                        (Some(is_reverse), Some(is_reverse));
                }
            }
            doubtful.retain(|at| !is_paired(at));
            if !opposed.is_empty()
                || fillers.iter().any(|at| !is_paired(at) && !doubtful.contains(at))
            {
                self.doubtful.extend(doubtful);
            }
        }
    }

    /// Whether the free term `room` has a term that fills it in this direction.
    fn has_filler(&self, room: usize, is_reverse: bool) -> bool {
        self.leaves.iter().any(|leaf| {
            let needs = [leaf.needs_reactants, leaf.needs_products];
            let fills = leaf.is_positive == is_reverse && needs == [is_reverse, !is_reverse];
            fills && leaf.is_akin(&self.leaves[room])
        })
    }

    /// Whether `part` is a share of `whole`, as in `1 − R/(K + R)`.
    fn is_share(&self, part: usize, whole: usize) -> bool {
        let [taken, given] = [part, whole].map(|at| self.leaves[at].term.coefficient());
        let rest = Expr::Number(given.signum()).times(self.sum([part, whole]));
        taken == -given && is_never_negative(&rest, self.domains)
    }

    /// Terms that need neither side go together, as they may need one in sum: `1 − exp(−X)`.
    fn settle_free_terms(&mut self, is_asked: bool) {
        let is_open = |at: &usize| self.leaves[*at].is_free() && self.settled[*at].is_none();
        let free: Vec<usize> = (0..self.leaves.len()).filter(is_open).collect();
        let Participants { used_up, made, .. } = self.participants;
        let total = self.sum(free.iter().copied().filter(|&at| !self.leaves[at].is_idle));
        let reads_products = made.iter().any(|(slot, _)| total.slots().contains(slot));
        let may_be_reverse = made.is_empty() || is_asked || reads_products;
        let is_negative = is_never_negative(&Expr::apply(Op::Minus, [total.clone()]), self.domains);
        let has_positive =
            free.iter().any(|&at| self.leaves[at].is_positive && !self.leaves[at].is_idle);
        let together = if has_positive && is_never_negative(&total, self.domains)
            || vanishes_without(&total, self.domains, used_up)
            || !may_be_reverse
        {
            Some(false)
        } else if vanishes_without(&total, self.domains, made)
            && !free.iter().any(|&at| self.leaves[at].is_catalysed)
        {
            Some(true)
        } else if has_positive && self.participants.read_by(&total) > 0 {
            let negative = free.iter().filter(|&&at| !self.leaves[at].is_positive);
            self.doubtful.extend(negative);
            None
        } else {
            let has_forward =
                !self.live(|_, leaf| leaf.needs_reactants && leaf.is_positive).is_empty();
            (has_positive && (is_negative || has_forward)).then_some(true)
        };
        for at in free {
            self.settled[at] = together.or(Some(!self.leaves[at].is_positive));
        }
    }

    /// For a term that needs both sides, or that needs the products and yet is positive.
    fn direction_of(&mut self, at: usize, plain: &[Option<bool>]) -> bool {
        let leaf = &self.leaves[at];
        let [forward, reverse] =
            [false, true].map(|side| self.live(|at, _| plain[at] == Some(side)));
        if reverse.is_empty() {
            return false;
        }
        let side_by = |test: &dyn Fn(&Leaf) -> bool| {
            let has = |side: &[usize]| side.iter().any(|&other| test(&self.leaves[other]));
            either(has(&forward), has(&reverse))
        };
        let depths =
            forward.iter().chain(&reverse).map(|&other| leaf.shared_depth(&self.leaves[other]));
        let depth = depths.max();
        let by_bracket = side_by(&|other| Some(leaf.shared_depth(other)) == depth);
        let shared = |other: &Leaf| leaf.constants.intersection(&other.constants).count();
        let most = forward.iter().chain(&reverse).map(|&other| shared(&self.leaves[other])).max();
        let by_constants = side_by(&|other| Some(shared(other)) == most && most > Some(0));
        let with_it = self.sum(reverse.iter().copied().chain([at]));
        let made = &self.participants.made;
        if leaf.is_positive && value_at_least(&with_it, self.domains, made) > 0.0 {
            // The reverse would be negative as soon as it can fire.
            return false;
        }
        if leaf.needs_only_products() && self.counts_partners(&with_it) {
            return true;
        }
        let side = match (by_constants, leaf.constants.is_empty()) {
            (Some(side), _) => Some(side),
            (None, true) => by_bracket.or(side_by(&|other| other.constants.is_empty())),
            (None, false) => Some(false),
        };
        let is_open = side.is_none() && leaf.is_positive && !forward.is_empty();
        if is_open || by_bracket.is_some_and(|bracket| Some(bracket) != side) {
            self.doubtful.push(at);
        }
        side.unwrap_or(false)
    }

    /// Whether `rate` is 0 for one molecule of a product that reacts with itself, as X·(X − 1) is.
    fn counts_partners(&self, rate: &Expr) -> bool {
        let mut pairs = self.participants.made.iter().filter(|(_, need)| *need >= 2.0);
        pairs.any(|&(slot, _)| trials(rate, self.domains, &[(slot, 1.0)]).iter().all(|x| *x == 0.0))
    }

    /// `a·X − d·X` is `(a − d)·X`, so it goes one way, by the sign of the sum.
    fn join_like_terms(&mut self, plain: &[Option<bool>]) {
        let is_loose = |at: usize, leaf: &Leaf| {
            leaf.needs_only_products() && self.settled[at] == Some(!leaf.is_positive)
        };
        let loose = self.live(is_loose);
        let parts: Vec<Vec<String>> =
            loose.iter().map(|&at| self.leaves[at].term.variable_part()).collect();
        for (position, _) in loose.iter().enumerate().filter(|(_, at)| plain[**at].is_none()) {
            let alike = loose.iter().zip(&parts).filter(|(_, part)| **part == parts[position]);
            let alike: Vec<usize> = alike.map(|(at, _)| *at).collect();
            let size = |&at: &usize| {
                let leaf = &self.leaves[at];
                leaf.term.coefficient().abs() * if leaf.is_positive { 1.0 } else { -1.0 }
            };
            let is_reverse = alike.iter().map(size).sum::<f64>() < 0.0;
            alike.iter().for_each(|&at| self.settled[at] = Some(is_reverse));
            self.doubtful.retain(|at| alike.len() == 1 || !alike.contains(at));
        }
    }
}
