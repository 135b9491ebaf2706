//! Multiplying a law out until each term has one sign, and what each term then needs.

use std::collections::BTreeSet;

use super::term::{Algebra, Factor, Term, addends};
use crate::base::limits;
use crate::base::problem::Problem;
use crate::expr::{Domain, Expr, Formula, is_never_negative};
use crate::network::initial_value;

/// Sums of constants are multiplied out only while the terms are fewer than this.
const FEW_TERMS: usize = 64;
/// The sizes of the counts in the states that are tried. They only sort terms, and prove nothing.
const TRIAL_SIZES: [f64; 3] = [1.7, 43.1, 9_001.3];
/// A count that stands for "hardly any" without making a product 0.
const TRACE: f64 = 1e-6;

/// The slots that a reaction changes, each with the molecules that its direction needs.
#[derive(Default)]
pub struct Participants {
    pub used_up: Vec<(usize, f64)>,
    pub made: Vec<(usize, f64)>,
    /// Those of `made` that are reactants too, with the molecules that both directions need.
    pub staying: Vec<(usize, f64)>,
}

/// A term that is multiplied out no further.
pub struct Leaf {
    pub term: Term,
    /// Which term it comes from, in each sum on the way from the whole law.
    pub path: Vec<usize>,
    pub is_positive: bool,
    /// Whether a constant makes it 0.
    pub is_idle: bool,
    pub needs_reactants: bool,
    pub needs_products: bool,
    /// Whether it needs more of the products than the molecules that stay.
    pub needs_what_is_made: bool,
    /// Whether it reads a product as the forward direction does, and so does not count as needing it.
    pub is_catalysed: bool,
    /// The constants in it, but for those that are in every term.
    pub constants: BTreeSet<String>,
}

pub struct Expansion {
    pub leaves: Vec<Leaf>,
    /// The terms that were multiplied out, with their paths; outer ones first.
    sums: Vec<(Vec<usize>, Term)>,
}

impl Expansion {
    pub fn new(
        algebra: &mut Algebra,
        law: Term,
        participants: &Participants,
    ) -> Result<Self, Problem> {
        let mut this = Self { leaves: Vec::new(), sums: Vec::new() };
        let mut open = vec![(Vec::new(), law, true)];
        while let Some((path, mut term, is_whole_law)) = open.pop() {
            let terms = this.leaves.len() + open.len();
            if terms > limits::LAW_TERMS {
                let cause = format!(
                    "multiplied out, the reversible law has more than the limit of {} terms",
                    limits::LAW_TERMS
                );
                return Err(Problem::new(cause, "write it as two reactions"));
            }
            keep_partners_together(&mut term, algebra.domains);
            if is_whole_law && term.factors.iter().any(|f| f.sign.is_none() && f.is_sum()) {
                term.factors.iter_mut().for_each(|factor| factor.is_common = factor.sign.is_some());
            }
            let Some(at) = next_sum(algebra, &term, participants, terms < FEW_TERMS) else {
                this.leaves.push(Leaf::new(algebra, term, path, participants)?);
                continue;
            };
            let parts = algebra.distributed(&term, at)?;
            let is_whole_law = is_whole_law && parts.len() == 1;
            for (index, part) in parts.into_iter().enumerate().rev() {
                open.push(([&path[..], &[index]].concat(), part, is_whole_law));
            }
            this.sums.push((path, term));
        }
        let live = this.leaves.iter().filter(|leaf| !leaf.is_idle);
        let common =
            live.map(|leaf| leaf.constants.clone()).reduce(|a, b| &a & &b).unwrap_or_default();
        this.leaves.iter_mut().for_each(|leaf| leaf.constants = &leaf.constants - &common);
        Ok(this)
    }

    /// Terms that add up to the chosen leaves. A sum that is chosen whole stays as it was written.
    pub fn terms(&self, chosen: &[bool]) -> Vec<&Term> {
        let (mut terms, mut at) = (Vec::new(), 0);
        while let Some(leaf) = self.leaves.get(at) {
            let mut outer =
                self.sums.iter().filter(|(path, _)| chosen[at] && leaf.path.starts_with(path));
            let whole = outer.find_map(|(path, term)| {
                let inside =
                    self.leaves.iter().zip(chosen).filter(|(leaf, _)| leaf.path.starts_with(path));
                inside.clone().all(|(_, is_chosen)| *is_chosen).then(|| (term, inside.count()))
            });
            let (term, leaves) = whole.unwrap_or((&leaf.term, 1));
            terms.extend(chosen[at].then_some(term));
            at += leaves;
        }
        terms
    }
}

/// The `X − 1` of `X·(X − 1)` counts partners. It is positive wherever the term is not 0, and so
/// no difference of two rates.
fn keep_partners_together(term: &mut Term, domains: &[Domain]) {
    let counts_partners = |term: &Term, factor: &Factor| {
        let slots = factor.meaning.slots();
        let is_own = |other: &Factor| other.meaning.slots() == slots && !other.meaning.reads_time();
        if factor.sign.is_some() || slots.len() != 1 || !is_own(factor) {
            return false;
        }
        let positive = term.factors.iter().filter(|other| other.sign == Some(1.0) && is_own(other));
        let own = Term { factors: positive.chain([factor]).cloned().collect(), ..Term::default() };
        let [.., for_many] = trials(&factor.meaning, domains, &[]);
        for_many > 0.0 && is_never_negative(&own.meaning(), domains)
    };
    while let Some(at) = term.factors.iter().position(|factor| counts_partners(term, factor)) {
        term.factors[at].sign = Some(1.0);
    }
}

/// The factor to multiply out next: one whose sign is open, or else a sum whose terms
/// may belong to different directions.
fn next_sum(
    algebra: &mut Algebra,
    term: &Term,
    participants: &Participants,
    has_room: bool,
) -> Option<usize> {
    let sums = term.factors.iter().enumerate().filter(|(_, f)| f.is_sum() && !f.is_common);
    // A sum of other species only scales a term that reads a participant elsewhere.
    let is_placed = term.factors.iter().any(|factor| participants.read_by(&factor.meaning) > 0);
    let open = sums.clone().filter(|(_, factor)| {
        factor.sign.is_none() && (!is_placed || participants.read_by(&factor.meaning) > 0)
    });
    let widest = open.min_by_key(|(_, factor)| usize::MAX - participants.read_by(&factor.meaning));
    let domains = algebra.domains;
    let mut has_one_sign = |factor: &Factor| {
        let mut addends = addends(&factor.base).into_iter().map(|(addend, _)| addend);
        addends.all(|x| algebra.symbols.meaning(&x).is_ok_and(|x| algebra.sign(&x) == factor.sign))
    };
    let mut closed = sums.filter(|(_, factor)| match factor.is_constant() {
        true => has_room,
        false => participants.read_by(&factor.meaning) > 0,
    });
    let needs_a_side = || {
        let sides = [&participants.used_up, &participants.made];
        sides.iter().any(|side| vanishes_without(&term.meaning(), domains, side))
    };
    let may_part = |(_, factor): &(usize, &Factor)| {
        factor.power == 1.0 && (has_one_sign(factor) || !factor.is_constant() && !needs_a_side())
    };
    widest.or_else(|| closed.find(may_part)).map(|(at, _)| at)
}

impl Participants {
    pub fn read_by(&self, meaning: &Expr) -> usize {
        let slots = meaning.slots();
        self.used_up.iter().chain(&self.made).filter(|(slot, _)| slots.contains(slot)).count()
    }
}

/// The values of `meaning` in some unremarkable states, in which the slots of `fixed` are as given.
pub fn trials(meaning: &Expr, domains: &[Domain], fixed: &[(usize, f64)]) -> [f64; 3] {
    TRIAL_SIZES.map(|size| value(meaning, domains, size, fixed))
}

/// Its value where the slots of `fixed` are as given, and there is a trace of all else.
pub fn value_at_least(meaning: &Expr, domains: &[Domain], fixed: &[(usize, f64)]) -> f64 {
    value(meaning, domains, TRACE, fixed)
}

fn value(meaning: &Expr, domains: &[Domain], size: f64, fixed: &[(usize, f64)]) -> f64 {
    let (slots, mut state) = (meaning.slots(), Vec::new());
    for &slot in &slots {
        let sign = if domains[slot] == Domain::NotPositive { -1.0 } else { 1.0 };
        let unremarkable = sign * size * (1.0 + (slot as f64).sqrt().fract());
        let given = fixed.iter().rfind(|(other, _)| *other == slot);
        state.push(given.map_or(unremarkable, |(_, value)| *value));
    }
    Formula::on_state(&meaning.at_time(size).on_slots(&slots), |_| false).compiled().eval(&state)
}

/// Whether `meaning` is 0 when none of `species` is there, and not otherwise.
pub fn vanishes_without(meaning: &Expr, domains: &[Domain], species: &[(usize, f64)]) -> bool {
    let none: Vec<(usize, f64)> = species.iter().map(|&(slot, _)| (slot, 0.0)).collect();
    !species.is_empty()
        && trials(meaning, domains, &none).iter().all(|value| *value == 0.0)
        && trials(meaning, domains, &[]).iter().any(|value| *value != 0.0)
}

impl Leaf {
    fn new(
        algebra: &mut Algebra,
        term: Term,
        path: Vec<usize>,
        participants: &Participants,
    ) -> Result<Self, Problem> {
        let domains = algebra.domains;
        let needs = |species: &[(usize, f64)]| {
            term.factors.iter().filter(|factor| !factor.is_constant()).any(|factor| {
                let inverse = Expr::Number(1.0).over(factor.meaning.clone());
                vanishes_without(
                    if factor.power > 0.0 { &factor.meaning } else { &inverse },
                    domains,
                    species,
                )
            })
        };
        // A sign that cannot be proven is guessed. Where that is wrong, a half is negative in some
        // state, and the state is refused.
        let guess = |factor: &Factor| {
            let at_first = initial_value(&factor.meaning, &algebra.symbols.variables);
            let elsewhere = || value_at_least(&factor.meaning, domains, &[]);
            at_first.filter(|value| *value != 0.0).unwrap_or_else(elsewhere)
        };
        let is_negative = |factor: &&Factor| factor.sign.unwrap_or_else(|| guess(factor)) < 0.0;
        let negatives = term.factors.iter().filter(is_negative).count();
        let mut is_idle = term.coefficient() == 0.0;
        for condition in &term.conditions {
            is_idle |= algebra.symbols.meaning(condition)?.constant() == Some(0.0);
        }
        let constants = term.factors.iter().filter(|f| f.is_constant() && f.power != 0.0);
        Ok(Self {
            is_positive: term.negated == (negatives % 2 == 1),
            is_idle,
            needs_reactants: needs(&participants.used_up),
            needs_products: needs(&participants.made),
            needs_what_is_made: false,
            is_catalysed: false,
            constants: constants.map(|factor| factor.base.to_string()).collect(),
            term,
            path,
        })
    }
}
