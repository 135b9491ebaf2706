//! Bindings that are taken to be infinitely fast. The state is then the totals that they conserve,
//! and every other law is its mean over their equilibrium (Cao, Gillespie and Petzold, 2005).

mod averaging;
mod bindings;
mod class;
mod equilibrium;
mod events;
mod totals;

use std::collections::{BTreeMap, HashSet};

pub use averaging::Averaging;
pub use bindings::WIDE_GAP;
pub use equilibrium::Equilibrium;

use crate::base::problem::Problem;
use crate::expr::Expr;
use crate::network::{FastBinding, Guard, Lump, Network, Reaction};
use bindings::{Binding, Speeds, bindings, fixed_changes, opposite};
use totals::Totals;

impl Network {
    /// The reactions of the bindings that are far faster than all else.
    pub fn far_faster(&self) -> Vec<usize> {
        Speeds::new(self).far_faster().iter().flat_map(Binding::reactions).collect()
    }

    /// The reaction that undoes this one, if there is just one.
    pub fn reverse_of(&self, reaction: usize) -> Option<usize> {
        let back = Some(opposite(&fixed_changes(&self.reactions[reaction])?));
        let mut all =
            (0..self.reactions.len()).filter(|&at| fixed_changes(&self.reactions[at]) == back);
        all.next().filter(|_| all.next().is_none())
    }

    /// Those of `chosen` that no other of them undoes.
    pub fn one_way_among(&self, chosen: &[usize]) -> Vec<usize> {
        let all = bindings(&self.reactions, chosen.iter().copied());
        let whole = all.iter().filter(|binding| !binding.directions[1].is_empty());
        let paired: HashSet<usize> = whole.flat_map(Binding::reactions).collect();
        chosen.iter().copied().filter(|at| !paired.contains(at)).collect()
    }

    /// Takes the `chosen` reactions, none of which is one-way, to be in equilibrium. Questions must
    /// then pass through what this returns.
    pub fn equilibrate(&mut self, chosen: &[usize]) -> Result<(Averaging, FastBinding), Problem> {
        let fast = bindings(&self.reactions, chosen.iter().copied());
        let gap = Speeds::new(self).gap(&fast);
        let id = |&at: &usize| self.reactions[at].id.clone();
        let (reactions, mut gap) = (chosen.iter().map(id).collect(), gap.map(|x| (x.0, id(&x.1))));
        let sources = Vec::from_iter(chosen.iter().map(|&at| self.reactions[at].source.0));
        let averaging = Averaging::new(self, &fast, Totals::new(self, &fast)?);
        if let Some(before) = &mut self.before {
            let earlier = &mut before.network;
            let is_fast = |at: &usize| sources.contains(&earlier.reactions[*at].source.0);
            let chosen = Vec::from_iter((0..earlier.reactions.len()).filter(is_fast));
            let is_paired = earlier.one_way_among(&chosen).is_empty();
            let reduced = is_paired.then(|| earlier.equilibrate(&chosen)).transpose()?;
            let Some((_, own)) = reduced.filter(|own| own.0.totals.parts == averaging.totals.parts)
            else {
                let cause = "while the cells settle, the fast reactions conserve other totals";
                return Err(Problem::new(cause, "give --before a small value in place of 0"));
            };
            let both = gap.into_iter().chain(own.gap.zip(own.fastest_other));
            gap = both.min_by(|a, b| a.0.total_cmp(&b.0));
        }
        let events = averaging.events(self, chosen)?;
        let slow = (0..self.reactions.len()).filter(|at| !chosen.contains(at));
        let slow = slow.map(|at| on_totals(&self.reactions[at], &averaging));
        (self.reactions, self.events) = (slow.collect::<Result<_, _>>()?, events);
        let totals = self.hold_totals(&averaging.totals);
        let (gap, fastest_other) = gap.unzip();
        Ok((averaging, FastBinding { reactions, totals, gap, fastest_other }))
    }

    /// Puts each total in the slot of its free species, under a name of its own.
    fn hold_totals(&mut self, totals: &Totals) -> Vec<Lump> {
        let before = self.variables.clone();
        let species = self.description.species.iter().map(|species| &species.id);
        let mut taken: HashSet<String> =
            species.chain(self.description.values.keys()).cloned().collect();
        let mut lumps = Vec::new();
        for &slot in totals.parts.keys() {
            let (variable, members) = (&mut self.variables[slot], totals.members(slot));
            variable.initial =
                members.iter().fold(0.0, |sum, &(at, n)| sum + n * before[at].initial);
            let start = |&(at, each): &(usize, f64)| {
                let own = before[at].drawn.clone().unwrap_or(Expr::Number(before[at].initial));
                Expr::Number(each).times(own)
            };
            let is_drawn = members.iter().any(|&(at, _)| before[at].drawn.is_some());
            variable.drawn = is_drawn.then(|| Expr::sum(members.iter().map(start).collect()));
            if !totals.is_complex(slot) {
                variable.id += "_total";
                while !taken.insert(variable.id.clone()) {
                    variable.id += "_";
                }
                let copies =
                    |&(at, each): &(usize, f64)| vec![before[at].id.clone(); each as usize];
                let members = members.iter().flat_map(copies).collect();
                lumps.push(Lump { id: variable.id.clone(), members });
            }
        }
        lumps
    }
}

fn on_totals(reaction: &Reaction, averaging: &Averaging) -> Result<Reaction, Problem> {
    let totals = &averaging.totals;
    let mut sums = BTreeMap::<usize, Vec<Expr>>::new();
    for (slot, by) in &reaction.changes {
        let by = averaging.conserved(by).ok_or_else(|| {
            let cause =
                format!("what `{}` changes depends on the count of a fast species", reaction.id);
            Problem::new(cause, "take that binding as slow").at(&reaction.place)
        })?;
        for (part, each) in totals.parts_of(*slot) {
            sums.entry(part).or_default().push(Expr::Number(each).times(by.clone()));
        }
    }
    let changes = sums.into_iter().map(|(slot, terms)| (slot, Expr::sum(terms).fold()));
    let changes = Vec::from_iter(changes.filter(|(_, by)| *by != Expr::Number(0.0)));
    let (fast, mut guards): (Vec<Guard>, Vec<Guard>) =
        reaction.guards.iter().cloned().partition(|guard| totals.reads_fast(&guard.condition()));
    // The mean is 0 there anyway, but a guard shows that no total turns negative.
    let taken = changes.iter().filter(|(slot, _)| totals.is_fast(*slot));
    let taken = taken.filter_map(|(slot, by)| Some((*slot, by.constant().filter(|by| *by < 0.0)?)));
    guards
        .extend(taken.map(|(slot, by)| Guard { have: Expr::Slot(slot), need: Expr::Number(-by) }));
    let conditions = Vec::from_iter(fast.iter().map(Guard::condition));
    let propensity = averaging.mean_where(&reaction.propensity, &conditions, true).fold();
    Ok(Reaction { propensity, guards, changes, ..reaction.clone() })
}
