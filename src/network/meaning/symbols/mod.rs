//! What each id stands for: at time 0, and in any state.

mod amounts;
pub mod factorials;
mod functions;
mod missing;
mod rate_of;
mod rounded;
pub mod stand_ins;

use std::collections::HashSet;

use indexmap::{IndexMap, IndexSet};

use crate::base::problem::{Place, Problem};
use crate::base::text::listed;
use crate::expr::order::{Step, evaluation_order};
use crate::expr::{Expr, charge};
use crate::network::meaning::pieces::as_tree;
use crate::network::run::draws::{Law, has_draw};
use crate::network::{Doubt, Reading, Variable};
use crate::property::is_operator;
use crate::sbml::{Assignment, Document, Kind, Math, Species, Symbol};
use functions::Functions;
use stand_ins::refuse_draws;

/// A name that has no value stays in the expression, and is an error only where it is needed.
pub type Meaning = Result<Expr, Problem>;

pub struct Symbols<'d> {
    pub document: &'d Document,
    pub settings: &'d Reading,
    pub functions: Functions<'d>,
    /// By symbol: its rule or kinetic law, with functions written out.
    pub formulas: Vec<Option<Meaning>>,
    /// By symbol: its rate rule, likewise.
    pub rates: Vec<Option<Meaning>>,
    /// By symbol: what gives its value at time 0, over names.
    pub initial_definitions: Vec<Meaning>,
    /// By symbol: what gives its value at any time, over names and slots.
    pub definitions: Vec<Meaning>,
    /// By symbol: its value in math at time 0.
    pub initial: Vec<Meaning>,
    /// By symbol: its value in math, over slots and time.
    pub meanings: Vec<Meaning>,
    /// By symbol: a species' amount at time 0.
    pub amounts: Vec<Option<Meaning>>,
    pub slots: Vec<Option<usize>>,
    pub variables: Vec<Variable>,
    /// Names that the model uses without defining them, and that `--set` supplied.
    pub supplied: HashSet<String>,
    /// Names with no value, each with the first place that needs it.
    pub(super) missing: IndexMap<String, Place>,
    work: usize,
    pub problems: Vec<Problem>,
    pub notes: Vec<String>,
    pub doubts: Vec<Doubt>,
    /// Expressions whose values have gone into the form of a reaction, each with the reason.
    pub built_in: Vec<(Expr, &'static str)>,
}

impl<'d> Symbols<'d> {
    pub fn new(document: &'d Document, settings: &'d Reading) -> Self {
        Self::with_laws(document, settings, Vec::new())
    }

    /// With other `laws` for some reactions, by symbol, wherever math reads them.
    pub fn with_laws(
        document: &'d Document,
        settings: &'d Reading,
        laws: Vec<(usize, Expr)>,
    ) -> Self {
        let symbols = document.symbols.len();
        let mut this = Self {
            document,
            settings,
            functions: Functions::new(document, &settings.time_names),
            rates: Vec::new(),
            formulas: vec![None; symbols],
            initial_definitions: Vec::new(),
            definitions: Vec::new(),
            initial: Vec::new(),
            meanings: Vec::new(),
            amounts: Vec::new(),
            slots: vec![None; symbols],
            variables: Vec::new(),
            supplied: HashSet::new(),
            missing: IndexMap::new(),
            work: 0,
            problems: document.problems.clone(),
            notes: document.notes.clone(),
            doubts: Vec::new(),
            built_in: Vec::new(),
        };
        let starts = this.read_formulas();
        laws.into_iter().for_each(|(at, law)| this.formulas[at] = Some(Ok(law)));
        let definitions: Vec<Meaning> =
            (0..symbols).map(|at| this.initial_definition(at, &starts[at])).collect();
        this.initial = this.evaluate(&definitions, true);
        this.initial_definitions = definitions;
        this.amounts =
            (0..symbols).map(|at| this.initial_amount(at, starts[at].is_some())).collect();
        this.choose_variables();
        let definitions: Vec<Meaning> = (0..symbols).map(|at| this.definition(at)).collect();
        this.meanings = this.evaluate(&definitions, false);
        this.definitions = definitions;
        this
    }

    pub fn index(&self, id: &str) -> Option<usize> {
        self.document.symbols.get_index_of(id)
    }

    pub fn symbol(&self, at: usize) -> (&'d str, &'d Symbol) {
        let (id, symbol) = self.document.symbols.get_index(at).expect("an index of the table");
        (id, symbol)
    }

    pub fn species(&self, at: usize) -> Option<&'d Species> {
        if let Kind::Species(species) = &self.symbol(at).1.kind { Some(species) } else { None }
    }

    /// Counts the operations of `expr` against the limit for a whole model.
    pub fn charge(&mut self, expr: &Expr) -> Result<(), Problem> {
        charge(&mut self.work, expr)
    }

    /// Fills in rules and laws, and returns the initial assignments. A fault in one of them counts
    /// only where its value is needed.
    fn read_formulas(&mut self) -> Vec<Option<Meaning>> {
        let document = self.document;
        self.formulas = self.assigned(&document.rules, "the rule for", Self::written_out);
        self.rates = self.assigned(&document.rate_rules, "the rate rule for", Self::written_out);
        for place in &document.algebraic_rules {
            let cause = "an algebraic rule is an equation to solve, which is not supported";
            self.problems.push(Problem::new(cause, "rewrite it as an assignment rule").at(place));
        }
        for reaction in &document.reactions {
            if let (Some(at), Some(law)) = (self.index(&reaction.id), &reaction.law) {
                self.formulas[at] =
                    Some(self.written_out(law, &format!("reaction `{}`", reaction.id)));
            }
        }
        for id in self.settings.time_names.iter().filter(|id| document.symbols.contains_key(*id)) {
            match self.index(id).filter(|&at| self.formulas[at].is_none() && self.species(at).is_none()) {
                Some(at) => self.formulas[at] = Some(Ok(Expr::Time)),
                None => self.problems.push(Problem::new(
                    format!("`{id}` cannot mean time, because it is a species or a formula gives its value"),
                    format!("leave out --set {id}=time"),
                )),
            }
        }
        for id in self.settings.set.keys() {
            let Some(at) = self.index(id).filter(|&at| self.formulas[at].is_some()) else {
                continue;
            };
            let cause = format!("`{id}` cannot be set, because a rule or law gives its value");
            self.problems.push(
                Problem::new(cause, "set what that formula reads").at(&self.symbol(at).1.place),
            );
        }
        let starts = &document.initial_assignments;
        self.assigned(starts, "the initial assignment to", Self::written_out_with_whole_draws)
    }

    fn assigned(
        &mut self,
        assignments: &[Assignment],
        what: &str,
        read: fn(&mut Self, &Math, &str) -> Meaning,
    ) -> Vec<Option<Meaning>> {
        let mut formulas = vec![None; self.document.symbols.len()];
        for assignment in assignments {
            let subject = format!("{what} `{}`", assignment.variable);
            let Some(at) = self.target(assignment, &subject) else { continue };
            if formulas[at].replace(read(self, &assignment.math, &subject)).is_some() {
                let problem = Problem::new(format!("{subject} is its second"), "remove one");
                self.problems.push(problem.at(&assignment.math.place));
            }
        }
        formulas
    }

    /// The symbol that an assignment changes, unless it is to be ignored or is a problem.
    pub fn target(&mut self, assignment: &Assignment, subject: &str) -> Option<usize> {
        let at = self
            .index(&assignment.variable)
            .filter(|&at| !matches!(self.symbol(at).1.kind, Kind::Reaction));
        if at.is_none() {
            let cause = format!("{subject}: the model has no variable `{}`", assignment.variable);
            self.problems.push(
                Problem::new(cause, "declare it, or remove the assignment")
                    .at(&assignment.math.place),
            );
        }
        at.filter(|&at| !self.is_ignored_volume(at))
    }

    /// `math` with its functions written out. It may hold draws.
    pub fn written_out_with_draws(&mut self, math: &Math, subject: &str) -> Meaning {
        let expr = self.inline_with_rates(&math.expr, 0);
        expr.map_err(|problem| problem.within(subject).at(&math.place))
    }

    /// Likewise, but only those that an assignment may make.
    pub fn written_out_with_whole_draws(&mut self, math: &Math, subject: &str) -> Meaning {
        let expr = self.written_out_with_draws(math, subject)?;
        if expr.any(&|part| matches!(Law::of(part), Some((Law::Exponential, _)))) {
            self.notes.push(format!("{subject}: the k of `exponential(k)` is taken as a rate, as in the distrib package, so its mean is 1/k"));
        }
        match has_draw(&expr) {
            true => rounded::with_whole_draws(&expr).map_err(|p| p.within(subject).at(&math.place)),
            false => Ok(expr),
        }
    }

    pub fn written_out(&mut self, math: &Math, subject: &str) -> Meaning {
        let expr = self.written_out_with_draws(math, subject)?;
        refuse_draws(&expr, |_| false)
            .map_err(|problem| problem.within(subject).at(&math.place))?;
        Ok(expr)
    }

    fn initial_definition(&self, at: usize, assigned: &Option<Meaning>) -> Meaning {
        let (id, symbol) = self.symbol(at);
        let set = self.settings.set.get(id).copied();
        if self.is_ignored_volume(at) {
            return Ok(Expr::Number(set.unwrap_or(1.0)));
        }
        if let Some(formula) =
            self.formulas[at].as_ref().or(assigned.as_ref().filter(|_| set.is_none()))
        {
            return formula.clone();
        }
        if let Some(fault) = self.document.faults.get(id) {
            return Err(fault.clone());
        }
        let Some(value) = set.or(symbol.value).map(Expr::Number) else { return Ok(no_value(id)) };
        Ok(match self.species(at) {
            Some(species) if species.given_as_concentration && set.is_none() => {
                if self.is_read_as_amount(species) {
                    value.times(self.size(species))
                } else {
                    value
                }
            }
            Some(species) => value.over(self.volume(species)),
            None => value,
        })
    }

    fn initial_amount(&mut self, at: usize, is_assigned: bool) -> Option<Meaning> {
        let ((id, symbol), species) = (self.symbol(at), self.species(at)?);
        if let Some(fault) = self.document.faults.get(id) {
            return Some(Err(fault.clone()));
        }
        let is_stated =
            !is_assigned && !species.given_as_concentration && self.formulas[at].is_none();
        Some(match self.settings.set.get(id).copied().or(symbol.value.filter(|_| is_stated)) {
            Some(amount) => Ok(Expr::Number(amount)),
            None => substitute(&Expr::name(id).times(self.volume(species)), &mut |name| {
                lookup(self.document, self.settings, &self.initial, &mut self.supplied, name)
            }),
        })
    }

    fn definition(&self, at: usize) -> Meaning {
        match (&self.formulas[at], self.slots[at], self.species(at), &self.amounts[at]) {
            (Some(formula), ..) => formula.clone(),
            (_, Some(slot), Some(species), _) if self.rates[at].is_none() => {
                Ok(Expr::Slot(slot).over(self.scale_of(species)).over(self.volume(species)))
            }
            (_, Some(slot), ..) => Ok(Expr::Slot(slot)),
            // The amount stays as it is, so the concentration follows the compartment.
            (_, _, Some(species), Some(amount)) if self.varies(&species.compartment) => {
                Ok(amount.clone()?.over(self.volume(species)))
            }
            _ => self.initial[at].clone(),
        }
    }

    fn varies(&self, id: &str) -> bool {
        self.index(id).is_some_and(|at| self.formulas[at].is_some() || self.slots[at].is_some())
    }

    /// Fills each definition into those that name it.
    fn evaluate(&mut self, definitions: &[Meaning], at_start: bool) -> Vec<Meaning> {
        let needed = |definition: &Meaning| -> Vec<usize> {
            let names = definition.as_ref().map(Expr::names).unwrap_or_default();
            names
                .into_iter()
                .filter_map(|name| self.index(name))
                .collect::<IndexSet<_>>()
                .into_iter()
                .collect()
        };
        let mut values = definitions.to_vec();
        for step in evaluation_order(&definitions.iter().map(needed).collect::<Vec<_>>()) {
            match step {
                Step::Evaluate(at) => {
                    let Ok(definition) = &definitions[at] else { continue };
                    let definition =
                        if at_start { definition.at_time(0.0) } else { definition.clone() };
                    let (id, symbol) = self.symbol(at);
                    let value = substitute(&definition, &mut |name| {
                        lookup(self.document, self.settings, &values, &mut self.supplied, name)
                    });
                    values[at] = value
                        .and_then(|value| charge(&mut self.work, &value).map(|()| value))
                        .map_err(|p| {
                            if p.line().is_some() {
                                p
                            } else {
                                p.within(&format!("`{id}`")).at(&symbol.place)
                            }
                        });
                }
                Step::Cycle(mut members) => {
                    members.sort_unstable();
                    let ids = listed(members.iter().map(|&at| self.symbol(at).0), 20);
                    let problem = Problem::new(
                        format!("{ids} are defined by each other in a cycle"),
                        "break the cycle",
                    );
                    let problem = problem.at(&self.symbol(members[0]).1.place);
                    members.iter().for_each(|&at| values[at] = Err(problem.clone()));
                    self.problems.push(problem);
                }
            }
        }
        values
    }

    /// An expression with no calls, over slots and time. Nothing is recorded.
    pub fn meaning(&mut self, expr: &Expr) -> Meaning {
        let meaning = substitute(expr, &mut |name| {
            lookup(self.document, self.settings, &self.meanings, &mut self.supplied, name)
        })?;
        charge(&mut self.work, &meaning)?;
        Ok(meaning)
    }

    /// [`meaning`](Self::meaning) for an expression that the chain needs: its faults are recorded.
    pub fn resolve(&mut self, expr: &Expr, place: &Place) -> Option<Expr> {
        let meaning = self.meaning(expr);
        self.needed(meaning, place)
    }

    pub fn resolve_math(&mut self, math: &Math, subject: &str) -> Option<Expr> {
        let meaning = self.written_out(math, subject).and_then(|expr| self.meaning(&expr));
        self.needed(meaning, &math.place)
    }

    pub fn needed(&mut self, meaning: Meaning, place: &Place) -> Option<Expr> {
        let expr = meaning.map_err(|problem| self.problems.push(problem.at(place))).ok()?;
        let lacking = missing_names(&expr);
        for name in &lacking {
            self.missing.entry((*name).into()).or_insert_with(|| place.clone());
        }
        lacking.is_empty().then_some(expr)
    }
}

/// Stands for the missing value of `id`. As a call, it is never mistaken for a dependency.
fn no_value(id: &str) -> Expr {
    Expr::call(id, [])
}

pub fn missing_names(expr: &Expr) -> Vec<&str> {
    let mut names = Vec::new();
    expr.visit(&mut |part| match part {
        Expr::Call(name, args) if args.is_empty() => names.push(&**name),
        _ => {}
    });
    names
}

fn lookup(
    document: &Document,
    settings: &Reading,
    values: &[Meaning],
    supplied: &mut HashSet<String>,
    name: &str,
) -> Meaning {
    match (document.symbols.get_index_of(name), settings.set.get(name)) {
        (Some(at), _) => values[at].clone(),
        (None, Some(&value)) => {
            supplied.insert(name.into());
            Ok(Expr::Number(value))
        }
        (None, None) => Ok(no_value(name)),
    }
}

/// Replaces every name and folds constants.
pub fn substitute(expr: &Expr, lookup: &mut impl FnMut(&str) -> Meaning) -> Meaning {
    expr.try_rewrite(&mut |part| match &part {
        Expr::Name(name) => lookup(name),
        Expr::Call(..) if Law::of(&part).is_some() => Ok(part),
        Expr::Call(name, args) if !args.is_empty() && !is_operator(&part) => {
            let cause = format!("there is no function `{name}` of {} arguments", args.len());
            Err(Problem::new(cause, "correct the name or the arguments"))
        }
        _ => as_tree(&part).unwrap_or(part).fold_top().within_limits(),
    })
}
