//! SBML's reactions as propensities, guards and changes of counts.

use std::collections::HashMap;

use super::delays::require_exponential_wait;
use super::description::{Description, ReactionDescription, side_of_an_equation};
use super::reversible::{Algebra, Change, Split, counting_partners, open, split};
use super::stoichiometry::{Side, Stoichiometry};
use super::symbols::Symbols;
use crate::base::problem::{Problem, suggestion};
use crate::base::text::Remarks;
use crate::expr::{Domain, Expr, Op, is_never_negative};
use crate::network::{Doubt, Guard, Reaction, Variable, initial_value};
use crate::sbml;

/// More molecules of one species than this do not meet in a mass-action law.
const HIGHEST_ORDER: f64 = 20.0;

const ONE_WAY: &str =
    "marked reversible, but read as one-way because no part of the law is a reverse rate";
const IGNORES_REACTANT: &str =
    "the law ignores a reactant, so only the lack of that reactant stops it";
const BLOCKED: &str = "a direction can be stopped for lack of molecules where its rate is not 0, \
    and there the net rate is not the law";
const SHUTS_REVERSE: &str = "its value of 0 makes a reversible law one-way";
const SHORT_BOUNDARY: &str = "a boundary reactant is below its stoichiometry and does not block \
    the reaction, as SBML says; in iBioSim it would";
const MEMBRANE: &str = "it has nothing on its other side, and is read as SBML says; iBioSim \
    differs, as it deletes a membrane diffusion that is not connected";

pub fn build(symbols: &mut Symbols, description: &mut Description) -> Vec<Reaction> {
    let (reactions, counted) = build_once(symbols, description);
    if counted.is_empty() {
        return reactions;
    }
    // Math may read a law, by its reaction's id or through `rateOf()`.
    *symbols = Symbols::with_laws(symbols.document, symbols.settings, counted);
    *description = Description::of_symbols(symbols);
    build_once(symbols, description).0
}

/// Also returns the laws that now count partners, by symbol.
fn build_once(
    symbols: &mut Symbols,
    description: &mut Description,
) -> (Vec<Reaction>, Vec<(usize, Expr)>) {
    let domains: Vec<Domain> = symbols.variables.iter().map(Variable::domain).collect();
    let mut builder = Builder {
        for_open_constants: open::for_open_constants(symbols),
        symbols,
        description,
        domains,
        remarks: Remarks::default(),
        reactions: Vec::new(),
        counted: Vec::new(),
        split: 0,
    };
    builder.check_one_way();
    for (index, reaction) in builder.symbols.document.reactions.iter().enumerate() {
        if let Err(problem) = builder.reaction(index, reaction) {
            let problem =
                problem.within(&format!("reaction `{}`", reaction.id)).at(&reaction.place);
            builder.symbols.problems.push(problem);
        }
    }
    let Builder { remarks, reactions, counted, split, .. } = builder;
    if split > 0 {
        let laws = if split == 1 { "law was" } else { "laws were" };
        symbols.notes.push(format!(
            "{split} reversible {laws} split into a forward and a reverse rate, which --describe shows"
        ));
    }
    symbols.notes.extend(remarks.notes());
    (reactions, counted)
}

struct Builder<'a, 'd> {
    symbols: &'a mut Symbols<'d>,
    description: &'a mut Description,
    /// By slot.
    domains: Vec<Domain>,
    remarks: Remarks,
    reactions: Vec<Reaction>,
    /// By reaction of the file.
    for_open_constants: HashMap<usize, Result<[Expr; 2], Problem>>,
    counted: Vec<(usize, Expr)>,
    /// How many laws were split.
    split: usize,
}

/// Whether it is the reverse, if the law was split, and its law.
type Half = (Option<bool>, Expr);

/// One direction of a reaction of the file.
struct Direction<'a> {
    source: &'a sbml::Reaction,
    index: usize,
    /// Whether it is the reverse, if the law was split.
    is_reverse: Option<bool>,
    /// Whether it rests on our reading of a reversible law, and so is checked against its guards.
    is_inferred: bool,
    law: Expr,
    taken: &'a Side,
    made: &'a Side,
    changes: Vec<(usize, Expr)>,
}

impl<'d> Builder<'_, 'd> {
    fn algebra(&mut self) -> Algebra<'_, 'd> {
        Algebra { symbols: self.symbols, domains: &self.domains }
    }

    fn check_one_way(&mut self) {
        let ids = || self.symbols.document.reactions.iter().map(|reaction| &*reaction.id);
        let unknown =
            self.symbols.settings.one_way.iter().filter(|id| ids().all(|known| known != *id));
        let problem = |id: &String| {
            let way_out =
                format!("{}see the model's reactions with --describe", suggestion(id, ids()));
            Problem::new(format!("--one-way: the model has no reaction `{id}`"), way_out)
        };
        let problems: Vec<Problem> = unknown.map(problem).collect();
        self.symbols.problems.extend(problems);
    }

    fn reaction(&mut self, index: usize, source: &sbml::Reaction) -> Result<(), Problem> {
        let stoichiometry = Stoichiometry::new(self.symbols, source);
        require_exponential_wait(self.symbols, &source.id)?;
        let (Some(symbol), Some(math)) = (self.symbols.index(&source.id), &source.law) else {
            return Err(Problem::new(
                "it has no kinetic law",
                "give it one, or remove the reaction",
            ));
        };
        let formula = match self.symbols.formulas[symbol].clone() {
            Some(formula) if !self.symbols.settings.combinatorial => formula,
            _ => self.symbols.written_out(math, &format!("reaction `{}`", source.id)),
        };
        let meaning = formula.clone().and_then(|law| self.symbols.meaning(&law));
        let (Some(_), Ok(law)) = (self.symbols.needed(meaning, &math.place), formula) else {
            return Ok(());
        };
        self.symbols.require_unit(&source.extent);
        let is_open = source.reactants.is_empty() || source.products.is_empty();
        if source.id.contains("MembraneDiffusion_") && is_open {
            self.remarks.add(MEMBRANE, &source.id);
        }
        let law = self.algebra().without_factorials(&law)?;
        let (laws, is_inferred) = self.directions(index, source, law, &stoichiometry)?;
        let (mut net, mut is_counted) = (Vec::new(), false);
        for (is_reverse, law) in laws {
            let is_backward = is_reverse == Some(true);
            let [taken, made] = stoichiometry.sides(is_backward);
            let changes = stoichiometry.changes(is_backward);
            let mut direction =
                Direction { source, index, is_reverse, is_inferred, law, taken, made, changes };
            is_counted |= self.count_partners(&mut direction)?;
            net.push(direction.law.clone());
            self.direction(direction);
        }
        let net =
            net.into_iter().reduce(|forward, reverse| Expr::apply(Op::Minus, [forward, reverse]));
        self.counted.extend(net.filter(|_| is_counted).map(|net| (symbol, net)));
        Ok(())
    }

    /// The law of each direction, with whether it is the reverse, and whether they were inferred.
    fn directions(
        &mut self,
        index: usize,
        source: &sbml::Reaction,
        law: Expr,
        stoichiometry: &Stoichiometry,
    ) -> Result<(Vec<Half>, bool), Problem> {
        if !open::may_split(source, self.symbols.settings) {
            return Ok((vec![(None, law)], false));
        }
        let changes: Vec<Change> = stoichiometry.counts(self.symbols);
        let is_asked = self.symbols.settings.split_reversible;
        let own = split(&mut self.algebra(), &law, &changes, is_asked)?;
        let reading = match self.for_open_constants.remove(&index) {
            Some(halves) if !matches!(own, Split::Unclear(_)) => Split::Halves(halves?),
            _ => own,
        };
        match reading {
            Split::NeverNegative | Split::OneWay => {
                if source.reversible {
                    self.remarks.add(ONE_WAY, &source.id);
                }
                let zeros =
                    open::shutting_the_reverse(&mut self.algebra(), &law, &changes, is_asked)?;
                self.symbols.built_in.extend(zeros.into_iter().map(|zero| (zero, SHUTS_REVERSE)));
                // What is no count was taken to keep its sign, which an event or a rule may turn.
                let slots = self.symbols.meaning(&law)?.slots();
                let is_assumed = slots.iter().any(|&slot| self.domains[slot] != Domain::Count);
                Ok((vec![(None, law)], is_assumed || matches!(reading, Split::OneWay)))
            }
            Split::Halves([forward, reverse]) => {
                self.split += 1;
                Ok((vec![(Some(false), forward), (Some(true), reverse)], true))
            }
            Split::Unclear(readings) => {
                let [first, second] = readings.map(|halves| {
                    let [forward, reverse] = halves.map(|half| shown(&half, source));
                    format!("forward `{forward}` and reverse `{reverse}`")
                });
                Err(Problem::new(
                    format!("its reversible law has two readings: {first}; or {second}"),
                    format!(
                        "write it as two reactions, or pass --one-way {} if it has no reverse",
                        source.id
                    ),
                ))
            }
        }
    }

    fn direction(&mut self, mut direction: Direction) {
        let source = direction.source;
        let law = self.symbols.extent_scale(source).times(direction.law.clone());
        let Some(propensity) = self.symbols.resolve(&law, &source.place) else { return };
        let guards = self.guards(&direction, &propensity);
        let names = direction.law.names();
        if names.iter().any(|name| self.symbols.is_diluted(name)) {
            self.symbols.doubts.push(Doubt::Concentrations(source.id.clone()));
        }
        let suffix = direction.is_reverse.map_or("", |is| if is { "_reverse" } else { "_forward" });
        let reaction = Reaction {
            id: format!("{}{suffix}", source.id),
            source: (direction.index, direction.is_reverse == Some(true)),
            is_half: direction.is_inferred,
            law,
            propensity,
            guards,
            changes: std::mem::take(&mut direction.changes),
            checks: Vec::new(),
            place: source.place.clone(),
        };
        self.describe(&direction, &reaction);
        self.reactions.push(reaction);
    }

    /// Turns `X^2` for `2 X` into `X·(X − 1)` if that is asked for, and otherwise says that it could.
    /// Returns whether the law has changed.
    fn count_partners(&mut self, direction: &mut Direction) -> Result<bool, Problem> {
        let stated = direction.law.clone();
        for (&at, need) in direction.taken {
            let order = need.constant().filter(|need| (2.0..=HIGHEST_ORDER).contains(need));
            let (Some(order), Some(species), Some(_)) =
                (order, self.symbols.species(at), self.symbols.count_slot(at))
            else {
                continue;
            };
            let unit = self.symbols.scale_of(species).times(self.symbols.volume(species));
            let (id, one_molecule) = (self.symbols.symbol(at).0, Expr::Number(1.0).over(unit));
            match counting_partners(&mut self.algebra(), &direction.law, id, order, &one_molecule)?
            {
                Some(law) if self.symbols.settings.combinatorial => direction.law = law,
                Some(_) => {
                    self.symbols.doubts.push(Doubt::Deterministic(direction.source.id.clone()))
                }
                None => {}
            }
        }
        Ok(direction.law != stated)
    }

    fn guards(&mut self, direction: &Direction, propensity: &Expr) -> Vec<Guard> {
        let (source, mut guards) = (direction.source, Vec::new());
        let is_live = *propensity != Expr::Number(0.0);
        for (&at, need) in direction.taken.iter().filter(|(_, need)| **need != Expr::Number(0.0)) {
            let Some(species) = self.symbols.species(at) else { continue };
            let have = self.symbols.molecules(at, species);
            let start = |expr: &Expr| initial_value(expr, &self.symbols.variables);
            let amounts = have.as_ref().ok().and_then(|have| start(have).zip(start(need)));
            let starts_short = amounts.is_some_and(|(have, need)| have < need);
            if species.boundary {
                if is_live && starts_short {
                    self.remarks.add(SHORT_BOUNDARY, &source.id);
                }
                continue;
            }
            let slot = self.symbols.slots[at];
            if is_live && slot.is_some_and(|slot| !propensity.slots().contains(&slot)) {
                self.remarks.add(IGNORES_REACTANT, &source.id);
            }
            let may_block = |slot| !self.is_zero_below(propensity, slot, need);
            if is_live && direction.is_inferred && slot.map_or(starts_short, may_block) {
                self.remarks.add(BLOCKED, &source.id);
            }
            let have = self.symbols.needed(have, &source.place);
            guards.extend(have.map(|have| Guard { have, need: need.clone() }));
        }
        guards
    }

    /// Whether `rate` is proven to be 0 wherever a count is below `need`.
    fn is_zero_below(&self, rate: &Expr, slot: usize, need: &Expr) -> bool {
        let is_zero_at = |count: u32| {
            let rate = rate.replacing(&Expr::Slot(slot), &Expr::Number(count.into()));
            let signs = [Expr::apply(Op::Minus, [rate.clone()]), rate];
            signs.iter().all(|rate| is_never_negative(rate, &self.domains))
        };
        need.constant()
            .is_some_and(|need| need <= HIGHEST_ORDER && (0..need as u32).all(is_zero_at))
    }

    fn describe(&mut self, direction: &Direction, reaction: &Reaction) {
        let value = |expr| initial_value(expr, &self.symbols.variables).unwrap_or(f64::NAN);
        let [taken, made] = [direction.taken, direction.made].map(|side| {
            side_of_an_equation(side.iter().map(|(&at, x)| (value(x), self.symbols.symbol(at).0)))
        });
        let is_blocked =
            reaction.guards.iter().any(|guard| value(&guard.have) < value(&guard.need));
        self.description.reactions.push(ReactionDescription {
            id: reaction.id.clone(),
            equation: format!("{taken} -> {made}"),
            law: shown(&direction.law, direction.source),
            initial_propensity: if is_blocked { 0.0 } else { value(&reaction.propensity) },
        });
    }
}

/// A law with its reaction's own parameters under their short names.
fn shown(law: &Expr, source: &sbml::Reaction) -> String {
    let own = format!("{}.", source.id);
    let short = law.rewrite(&mut |part| match &part {
        Expr::Name(name) => Expr::name(name.strip_prefix(&own).unwrap_or(name)),
        _ => part,
    });
    short.to_string()
}
