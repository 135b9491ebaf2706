//! Each id of a model as a constant, a formula or a variable with its start.

use std::collections::HashMap;

use indexmap::IndexMap;

use crate::expr::order::{Step, evaluation_order};
use crate::expr::{Expr, Op};
use crate::network::has_draw;
use crate::network::meaning::symbols::Symbols;

/// Rules are written out where a constant reads them, but only up to this many operations.
const WRITTEN_OUT: usize = 500;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// A parameter, a size, or the amount of a species that stays as it is.
    Constant,
    /// The amount or value with which the variable of this id starts.
    Start,
    /// A rule, or the law of a reaction that other math reads.
    Formula,
}

#[derive(Clone, Debug)]
pub struct Definition {
    pub role: Role,
    /// Only a formula reads slots, time or other formulas.
    pub expr: Expr,
    /// The same with every name filled in.
    pub resolved: Expr,
}

impl Definition {
    /// `expr` over slots and time alone.
    pub fn fill_in(expr: &Expr, definitions: &IndexMap<String, Self>) -> Expr {
        expr.rewrite(&mut |part| match &part {
            Expr::Name(name) => {
                definitions.get(&**name).map_or(part, |found| found.resolved.clone())
            }
            _ => part.fold_top(),
        })
    }
}

#[derive(Default)]
pub struct Ids {
    pub definitions: IndexMap<String, Definition>,
    pub fixed: IndexMap<String, &'static str>,
    pub in_math: HashMap<String, Expr>,
    pub in_property: HashMap<String, Expr>,
    pub initial: Vec<Expr>,
}

pub fn replace_names(expr: &Expr, meanings: &HashMap<String, Expr>) -> Expr {
    expr.rewrite(&mut |part| match &part {
        Expr::Name(name) => meanings.get(&**name).cloned().unwrap_or(part),
        _ => part,
    })
}

impl Ids {
    pub fn new(symbols: &Symbols) -> Self {
        let initial = symbols.variables.iter().map(|variable| Expr::Number(variable.initial));
        let mut this = Self { initial: initial.collect(), ..Self::default() };
        for (id, &value) in
            symbols.settings.set.iter().filter(|(id, _)| symbols.supplied.contains(*id))
        {
            this.define(id, Role::Constant, Expr::Number(value), Expr::Number(value));
            this.in_property.insert(id.clone(), Expr::name(id));
        }
        let needs = |at: usize| -> Vec<usize> {
            let volume = symbols.species(at).map(|species| symbols.volume(species));
            let read = symbols.initial_definitions[at].iter().chain(&volume).flat_map(Expr::names);
            read.filter_map(|name| symbols.index(name)).collect()
        };
        // What each id stands for at time 0, over constants.
        let mut starts = HashMap::new();
        for step in evaluation_order(&(0..symbols.meanings.len()).map(needs).collect::<Vec<_>>()) {
            match step {
                Step::Evaluate(at) => _ = this.add(symbols, at, &mut starts),
                Step::Cycle(members) => {
                    members.into_iter().for_each(|at| this.add_as_value(symbols, at, &mut starts))
                }
            }
        }
        this.sort(symbols);
        this
    }

    /// Into the order of the file, as far as each still comes after those that it reads.
    fn sort(&mut self, symbols: &Symbols) {
        let mut depths: HashMap<String, usize> = HashMap::new();
        for (id, definition) in &self.definitions {
            let read = definition.expr.names().into_iter().filter_map(|name| depths.get(name));
            depths.insert(id.clone(), read.max().map_or(0, |deepest| deepest + 1));
        }
        self.definitions.sort_by_cached_key(|id, _| (depths[id], symbols.index(id)));
    }

    fn define(&mut self, id: &str, role: Role, expr: Expr, resolved: Expr) {
        self.definitions.insert(id.into(), Definition { role, expr, resolved });
    }

    /// `None` if the id has no value, in which case nothing that matters reads it.
    fn add(
        &mut self,
        symbols: &Symbols,
        at: usize,
        starts: &mut HashMap<String, Expr>,
    ) -> Option<()> {
        let (id, name) = (symbols.symbol(at).0, Expr::name(symbols.symbol(at).0));
        let species = symbols.species(at);
        let volume = species.map_or(Expr::Number(1.0), |species| symbols.volume(species));
        let scale = species.map_or(Expr::Number(1.0), |species| symbols.scale_of(species));
        let given = symbols.initial_definitions[at].as_ref().ok()?;
        let start = replace_names(&given.at_time(0.0), starts);
        if start.size() > WRITTEN_OUT || has_draw(&start) {
            self.add_as_value(symbols, at, starts);
            return Some(());
        }
        let in_math = replace_names(symbols.definitions[at].as_ref().ok()?, &self.in_math);
        let [volume_at_first, volume_now] =
            [&*starts, &self.in_math].map(|ids| replace_names(&volume, ids));
        if symbols.formulas[at].is_some() {
            self.define(id, Role::Formula, in_math, symbols.meanings[at].clone().ok()?);
            self.in_property.insert(id.into(), name.times(volume_now).times(scale));
            starts.insert(id.into(), start);
            return Some(());
        }
        let value = symbols.amounts[at]
            .as_ref()
            .unwrap_or(&symbols.initial[at])
            .as_ref()
            .ok()?
            .constant()?;
        let stated = match (given, given.args()) {
            (Expr::Apply(Op::Divide, _), [Expr::Number(_), by]) if *by == volume => {
                Expr::Number(value)
            }
            (Expr::Number(0.0), _) => Expr::Number(value),
            _ => start.times(volume_at_first.clone()).fold_top(),
        };
        let role = if symbols.slots[at].is_some() { Role::Start } else { Role::Constant };
        self.define(id, role, stated, Expr::Number(value));
        starts.insert(id.into(), name.clone().over(volume_at_first));
        let molecules = name.clone().times(scale.clone());
        let (in_math, in_property) = match symbols.slots[at] {
            // Under a rate rule, the slot holds the value in math.
            Some(_) if symbols.rates[at].is_some() => {
                self.fixed.insert(id.into(), "a rate rule changes it");
                (in_math.clone(), in_math.times(volume_now).times(scale))
            }
            Some(slot) => {
                let is_exact =
                    Definition::fill_in(&molecules, &self.definitions) == self.initial[slot];
                let rounded = Expr::apply(Op::Nearest, [molecules.clone()]);
                self.initial[slot] = if is_exact { molecules } else { rounded };
                (in_math, Expr::Slot(slot))
            }
            None => (name.over(volume_now), molecules),
        };
        self.in_math.insert(id.into(), in_math);
        self.in_property.insert(id.into(), in_property);
        Some(())
    }

    /// For an id whose start cannot be written out. All that it reads keeps its value.
    fn add_as_value(&mut self, symbols: &Symbols, at: usize, starts: &mut HashMap<String, Expr>) {
        let id = symbols.symbol(at).0;
        let volume = symbols.species(at).map(|species| symbols.volume(species));
        for read in symbols.initial_definitions[at].iter().chain(&volume).chain([&Expr::name(id)]) {
            for name in replace_names(read, &self.in_math).names() {
                self.fixed
                    .insert(name.into(), "a formula that reads it is too tangled to write out");
            }
        }
        starts.extend(symbols.initial[at].clone().map(|value| (id.into(), value)));
        self.in_math.extend(symbols.meanings[at].clone().map(|meaning| (id.into(), meaning)));
    }
}
