//! SBML's reactions as propensities, guards and changes of counts.

use super::description::{Description, ReactionDescription};
use super::reversible::{Algebra, Change, Split, counting_partners, split, trials};
use super::stoichiometry::{Side, Stoichiometry};
use super::symbols::Symbols;
use crate::base::problem::{Problem, suggestion};
use crate::base::text::{Remarks, number};
use crate::expr::{Domain, Expr};
use crate::network::{Doubt, Guard, Reaction, Variable, initial_value};
use crate::sbml;

/// More molecules of one species than this do not meet in a mass-action law.
const HIGHEST_ORDER: f64 = 20.0;

const ONE_WAY: &str =
    "marked reversible, but read as one-way because no part of the law is a reverse rate";
const IGNORES_REACTANT: &str =
    "the law ignores a reactant, so only the lack of that reactant stops it";
const BLOCKED: &str = "a direction is stopped for lack of molecules where its rate is not 0, so \
    there the net rate is not the law";
const SHORT_BOUNDARY: &str = "a boundary reactant is below its stoichiometry and does not block \
    the reaction, as SBML says; in iBioSim it would";
const MEMBRANE: &str = "it has nothing on its other side, and is read as SBML says; iBioSim \
    differs, as it deletes a membrane diffusion that is not connected";

pub fn build(symbols: &mut Symbols, description: &mut Description) -> Vec<Reaction> {
    let domains: Vec<Domain> = symbols.variables.iter().map(Variable::domain).collect();
    let mut builder = Builder {
        symbols,
        description,
        domains,
        remarks: Remarks::default(),
        reactions: Vec::new(),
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
    let Builder { remarks, reactions, split, .. } = builder;
    if split > 0 {
        let laws = if split == 1 { "law was" } else { "laws were" };
        symbols.notes.push(format!(
            "{split} reversible {laws} split into a forward and a reverse rate, which --describe shows"
        ));
    }
    symbols.notes.extend(remarks.notes());
    reactions
}

struct Builder<'a, 'd> {
    symbols: &'a mut Symbols<'d>,
    description: &'a mut Description,
    /// By slot.
    domains: Vec<Domain>,
    remarks: Remarks,
    reactions: Vec<Reaction>,
    /// How many laws were split.
    split: usize,
}

/// One direction of a reaction of the file.
struct Direction<'a> {
    source: &'a sbml::Reaction,
    index: usize,
    /// Whether it is the reverse, if the law was split.
    is_reverse: Option<bool>,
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
        if source.fast {
            return Err(Problem::new(
                "it is marked fast, so it has no rate",
                "give it a kinetic law and set fast=\"false\"",
            ));
        }
        let formula =
            self.symbols.index(&source.id).and_then(|at| self.symbols.formulas[at].clone());
        let (Some(formula), Some(math)) = (formula, &source.law) else {
            return Err(Problem::new(
                "it has no kinetic law",
                "give it one, or remove the reaction",
            ));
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
        let laws = match self.halves(source, &law, &stoichiometry)? {
            Some([forward, reverse]) => vec![(Some(false), forward), (Some(true), reverse)],
            None => vec![(None, law)],
        };
        for (is_reverse, law) in laws {
            let is_backward = is_reverse == Some(true);
            let [taken, made] = stoichiometry.sides(is_backward);
            let changes = stoichiometry.changes(is_backward);
            self.direction(Direction { source, index, is_reverse, law, taken, made, changes })?;
        }
        Ok(())
    }

    fn halves(
        &mut self,
        source: &sbml::Reaction,
        law: &Expr,
        stoichiometry: &Stoichiometry,
    ) -> Result<Option<[Expr; 2]>, Problem> {
        let settings = self.symbols.settings;
        if !(source.reversible || settings.split_reversible)
            || settings.one_way.contains(&source.id)
        {
            return Ok(None);
        }
        let changes: Vec<Change> = stoichiometry.counts(self.symbols);
        match split(&mut self.algebra(), law, &changes, settings.split_reversible)? {
            Split::OneWay => {
                if source.reversible {
                    self.remarks.add(ONE_WAY, &source.id);
                }
                Ok(None)
            }
            Split::Halves(halves) => {
                self.split += 1;
                Ok(Some(halves))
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

    fn direction(&mut self, mut direction: Direction) -> Result<(), Problem> {
        let source = direction.source;
        self.count_partners(&mut direction)?;
        let law = self.symbols.extent_scale(source).times(direction.law.clone());
        let Some(propensity) = self.symbols.resolve(&law, &source.place) else { return Ok(()) };
        let guards = self.guards(&direction, &propensity);
        let names = direction.law.names();
        if names.iter().any(|name| self.symbols.is_diluted(name)) {
            self.symbols.doubts.push(Doubt::Concentrations(source.id.clone()));
        }
        let suffix = direction.is_reverse.map_or("", |is| if is { "_reverse" } else { "_forward" });
        let reaction = Reaction {
            id: format!("{}{suffix}", source.id),
            source: (direction.index, direction.is_reverse == Some(true)),
            is_half: direction.is_reverse.is_some(),
            law,
            propensity,
            guards,
            changes: std::mem::take(&mut direction.changes),
            place: source.place.clone(),
        };
        self.describe(&direction, &reaction);
        self.reactions.push(reaction);
        Ok(())
    }

    /// Turns `X^2` for `2 X` into `X·(X − 1)` if that is asked for, and otherwise says that it could.
    fn count_partners(&mut self, direction: &mut Direction) -> Result<(), Problem> {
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
        Ok(())
    }

    fn guards(&mut self, direction: &Direction, propensity: &Expr) -> Vec<Guard> {
        let (source, mut guards) = (direction.source, Vec::new());
        let is_live = *propensity != Expr::Number(0.0);
        for (&at, need) in direction.taken.iter().filter(|(_, need)| **need != Expr::Number(0.0)) {
            let Some(species) = self.symbols.species(at) else { continue };
            let have = self.symbols.molecules(at, species);
            let start = |expr: &Expr| initial_value(expr, &self.symbols.variables);
            if species.boundary {
                let amounts = have.ok().and_then(|have| start(&have).zip(start(need)));
                if is_live && amounts.is_some_and(|(have, need)| have < need) {
                    self.remarks.add(SHORT_BOUNDARY, &source.id);
                }
                continue;
            }
            if let Some(slot) = self.symbols.slots[at].filter(|_| is_live) {
                let short = [(slot, start(need).unwrap_or(1.0) - 1.0)];
                let fires = || trials(propensity, &self.domains, &short).iter().any(|x| *x > 0.0);
                if !propensity.slots().contains(&slot) {
                    self.remarks.add(IGNORES_REACTANT, &source.id);
                } else if direction.is_reverse.is_some() && fires() {
                    self.remarks.add(BLOCKED, &source.id);
                }
            }
            let have = self.symbols.needed(have, &source.place);
            guards.extend(have.map(|have| Guard { have, need: need.clone() }));
        }
        guards
    }

    fn describe(&mut self, direction: &Direction, reaction: &Reaction) {
        let value = |expr| initial_value(expr, &self.symbols.variables).unwrap_or(f64::NAN);
        let [taken, made] = [direction.taken, direction.made].map(|side| {
            let terms = side.iter().map(|(&at, molecules)| {
                match (value(molecules), self.symbols.symbol(at).0) {
                    (1.0, id) => id.to_owned(),
                    (molecules, id) => format!("{} {id}", number(molecules)),
                }
            });
            if side.is_empty() { "∅".to_owned() } else { terms.collect::<Vec<_>>().join(" + ") }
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
