//! Options that may be what a file needs. Each is tried before it is offered.

use indexmap::IndexSet;

use crate::base::text::{listed, number};
use crate::network::{Doubt, Network, Reading};
use crate::sbml::{Document, Kind, MOLE, Reaction, Species, Substance};

/// The names by which writers mean time, though SBML has a symbol of its own for it.
const TIME_NAMES: [&str; 4] = ["t", "time", "Time", "T"];
/// The largest power of ten that is tried for `--scale`.
const LARGEST_SCALE: i32 = 9;

/// The powers of ten by which the unit of a law may differ from that of its species. More is an
/// oversight in the file.
const UNITS_APART: f64 = 6.5;

const IGNORE_VOLUMES: &str =
    "--ignore-volumes, which takes every size as 1, and so concentrations as counts";
const COUNTS: &str = "--counts, which reads a species in a law as its count and keeps the sizes";

const COMBINATORIAL: &str =
    "--combinatorial, which reads it as X*(X - 1), as COPASI, PySB and bioscrape do in their runs";

pub struct Hints<'a> {
    pub document: &'a Document,
    pub settings: &'a Reading,
}

fn choice(options: &[String]) -> String {
    format!("pass {}", options.join("; or "))
}

impl Hints<'_> {
    pub fn offer(&self, network: &mut Network) {
        let (mut fractions, mut diluted, mut squared) =
            (Vec::new(), IndexSet::new(), IndexSet::new());
        for doubt in std::mem::take(&mut network.doubts) {
            match doubt {
                Doubt::Fraction { problem, amount } => fractions.push((problem, amount)),
                Doubt::Missing { problem, undefined, has_size } => {
                    let first = self.for_missing(&undefined, has_size);
                    let problem = &mut network.problems[problem];
                    *problem = problem.clone().with_way_out(first + problem.way_out());
                }
                Doubt::Concentrations(id) => _ = diluted.insert(id),
                Doubt::Deterministic(id) => _ = squared.insert(id),
            }
        }
        let options =
            self.for_fractions(&fractions.iter().map(|(_, amount)| *amount).collect::<Vec<_>>());
        let mut way_out = choice(&options);
        let with_pairs = |s: &mut Reading| (s.ignore_volumes, s.combinatorial) = (true, true);
        if !options.is_empty() && !squared.is_empty() && self.loads(with_pairs) {
            way_out += &format!(". For a law that has X^2 for 2 X, add {COMBINATORIAL}");
        }
        for &(problem, _) in fractions.iter().filter(|_| !options.is_empty()) {
            network.problems[problem] = network.problems[problem].clone().with_way_out(&way_out);
        }
        if !network.problems.is_empty() {
            return;
        }
        network.notes.extend((!diluted.is_empty()).then(|| self.on_volumes(&listed(diluted, 4))));
        network.notes.extend((!squared.is_empty()).then(|| self.on_squares(&listed(squared, 4))));
        network.notes.extend(self.on_units());
    }

    /// Whether the model loads with this change, which is not made already.
    fn loads(&self, change: impl FnOnce(&mut Reading)) -> bool {
        let mut settings = self.settings.clone();
        change(&mut settings);
        settings != *self.settings && Network::new(self.document, &settings).problems.is_empty()
    }

    fn species(&self) -> impl Iterator<Item = &Species> {
        self.document.symbols.values().filter_map(|symbol| match &symbol.kind {
            Kind::Species(species) => Some(species),
            _ => None,
        })
    }

    /// Whether `--units` changes any amount, and reads no law in moles for a species in molecules.
    fn has_units_to_convert(&self) -> bool {
        let size = |unit: &Result<Substance, _>| unit.as_ref().map_or(1.0, |unit| unit.molecules);
        let fits = |reaction: &Reaction| {
            let parts = reaction.reactants.iter().chain(&reaction.products);
            let mut kinds =
                parts.filter_map(|part| Some(&self.document.symbols.get(&*part.species)?.kind));
            kinds.all(|kind| match kind {
                Kind::Species(species)
                    if !species.boundary && species.conversion_factor.is_none() =>
                {
                    (size(&reaction.extent) / size(&species.unit)).log10().abs() <= UNITS_APART
                }
                _ => true,
            })
        };
        self.species().any(|species| size(&species.unit) != 1.0)
            && self.document.reactions.iter().all(fits)
    }

    /// A law that names a compartment was written with its size in mind.
    fn laws_use_sizes(&self) -> bool {
        let laws = self.document.reactions.iter().filter_map(|reaction| reaction.law.as_ref());
        laws.flat_map(|law| law.expr.names()).any(|name| {
            self.document
                .symbols
                .get(name)
                .is_some_and(|s| matches!(s.kind, Kind::Compartment { .. }))
        })
    }

    /// What to say before the general way out.
    fn for_missing(&self, undefined: &[String], has_size: bool) -> String {
        let time = undefined.iter().find(|name| TIME_NAMES.contains(&name.as_str()));
        match time.filter(|name| self.loads(|s| s.time_names.push((*name).clone()))) {
            Some(name) => format!(
                "`{name}` probably means time, and --set {name}=time makes it so. Otherwise "
            ),
            None if has_size && self.loads(|s| s.ignore_volumes = true) => {
                format!("pass {IGNORE_VOLUMES}; or ")
            }
            None => String::new(),
        }
    }

    /// The options that make whole counts of these amounts, the likeliest first.
    fn for_fractions(&self, amounts: &[f64]) -> Vec<String> {
        if amounts.is_empty() {
            return Vec::new();
        }
        let mut options = Vec::new();
        let is_unscaled = self.settings.scale.is_none() && !self.settings.units;
        let by_units = "--units, which converts by the units that the file declares";
        let may_convert = is_unscaled && self.has_units_to_convert();
        if may_convert && self.loads(|s| s.units = true) {
            options.push(by_units.into());
        } else if may_convert && self.loads(|s| (s.units, s.round) = (true, true)) {
            options.push(format!("--round with {by_units}"));
        }
        if self.loads(|s| s.ignore_volumes = true) {
            let place = if self.laws_use_sizes() { options.len() } else { 0 };
            options.insert(place, IGNORE_VOLUMES.into());
        }
        let is_whole = |x: f64| (x - x.round()).abs() <= 1e-9 * x;
        let mut scales = (1..=LARGEST_SCALE).map(|power| 10f64.powi(power));
        let scale = scales.find(|scale| amounts.iter().all(|amount| is_whole(amount * scale)));
        match scale.filter(|_| is_unscaled) {
            Some(scale) if self.loads(|s| s.scale = Some(scale)) => options.push(format!(
                "--scale N if one unit of amount is N molecules, such as --scale {}",
                number(scale)
            )),
            _ if is_unscaled
                && options.is_empty()
                && self.loads(|s| (s.scale, s.round) = (Some(MOLE), true)) =>
            {
                options.push("--scale avogadro --round if the amounts are in moles".into());
            }
            _ => {}
        }
        if self.loads(|s| s.round = true) {
            let vanishes = amounts.iter().any(|amount| amount.round() == 0.0);
            let warning = if vanishes { " and so makes an amount 0" } else { "" };
            options.push(format!("--round, which takes the nearest count{warning}"));
        }
        options
    }

    fn on_volumes(&self, ids: &str) -> String {
        let mut options = Vec::new();
        if self.loads(|s| s.counts = true) {
            options.push(COUNTS.to_owned());
        }
        if !self.laws_use_sizes() && self.loads(|s| s.ignore_volumes = true) {
            let starts_diluted = self.species().any(|species| species.given_as_concentration);
            options.insert(if starts_diluted { 0 } else { options.len() }, IGNORE_VOLUMES.into());
        }
        let note = format!("{ids}: the law reads concentrations in a volume other than 1");
        match options.is_empty() || self.settings.units {
            true => note,
            false => format!("{note}; if it was written for counts, {}", choice(&options)),
        }
    }

    fn on_squares(&self, ids: &str) -> String {
        let note =
            format!("{ids}: the law looks deterministic (X^2 for 2 X) and is used as written");
        match self.loads(|s| s.combinatorial = true) {
            true => format!(
                "{note}; if it was written for a stochastic simulator, pass {COMBINATORIAL}"
            ),
            false => note,
        }
    }

    /// Most files say "mole" and mean molecules, so only a unit that someone chose gets a note.
    fn on_units(&self) -> Option<String> {
        let mut units = self.species().filter_map(|species| species.unit.as_ref().ok());
        let chosen =
            units.find(|unit| unit.molecules != 1.0 && unit.molecules != self.document.avogadro);
        let unit = chosen.filter(|_| self.settings.scale.is_none() && !self.settings.units)?;
        let way_out = if !self.has_units_to_convert() {
            "the laws are declared in a unit of another order, so --units would not do"
        } else if self.loads(|s| s.units = true) {
            "pass --units to convert them"
        } else if self.loads(|s| (s.units, s.round) = (true, true)) {
            "pass --units --round to convert them"
        } else {
            "--units converts declared units, but gives this model no counts that can be used"
        };
        Some(format!(
            "amounts are read as molecules, though their unit `{}` is declared as {:.4e} molecules; {way_out}",
            unit.name, unit.molecules
        ))
    }
}
