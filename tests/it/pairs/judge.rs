//! Runs a case, and holds all that the product says against the oracle.

use std::path::Path;

use sbml2prism::{
    Cell, Error, Format, Kind, Model, Options, Outcome, Property, ReadOptions, Report,
    SimulationMethod, Verdict, analyse, log_likelihood,
};

use super::case::{Case, without_threshold};
use super::chain::Chain;
use super::features::{
    BURSTY, CHANGES, EVENTS, INFINITE, INTEGRATED, LIKELIHOOD, LOOSE, LUMPED, READ_BACK, SETTLED,
    SLICED, SPREAD, VARIES, WHOLE,
};
use super::files::FileSet;
use super::term::{EXACT, Op, Query, Term};
use super::{design, network, parse, sbml};

/// The oracle's own error, relative to 1 plus the value.
const SLACK: f64 = 2e-9;
/// How far an estimate may lie from the truth beyond its window, likewise.
const ESTIMATE: f64 = 1e-4;
/// Results that need not meet a window show little unless they are this narrow, likewise.
const TELLING: f64 = 0.1;
/// A simulated mean may be off by this many standard errors, which happens once in 10^8 times.
const DEVIATIONS: f64 = 5.8;

macro_rules! require {
    ($holds:expr, $($fault:tt)+) => {
        let holds: bool = $holds;
        if !holds {
            return Err(format!($($fault)+));
        }
    };
}

type Judged = Result<(), String>;

/// The options of the library for a case.
fn options(case: &Case, out: &Path) -> Options {
    let (mut options, flatten) = (case.options.clone(), |id: &mut String| *id = case.flattened(id));
    let parsed = |text: &&str| Property::parse(&case.flattened(text)).unwrap();
    options.find = None;
    options.properties = case.questions.iter().map(parsed).collect();
    options.set.iter_mut().chain(&mut options.before).for_each(|(id, _)| flatten(id));
    let lists = options.distributions.iter_mut().chain(&mut options.sensitivity);
    lists.flatten().for_each(flatten);
    if options.moments.is_some() || !options.distributions.is_empty() {
        options.time = options.time.or(case.text("END").parse().ok());
    }
    if let Some(format) = case.format {
        (options.out, options.formats) = (Some(out.into()), vec![format]);
        options.lump = case.is(LUMPED) && !case.is(WHOLE);
    }
    options
}

/// Whether the case tells of its features: each took effect, and each result was narrow.
pub fn judge(mut case: Case) -> Result<bool, String> {
    let refused = |error: Error| format!("refused: {error}");
    let model = Model::read("m.xml", sbml::text(&case).as_bytes(), &ReadOptions::default());
    let model = model.map_err(refused)?;
    if !case.budgets.is_empty() {
        let mut free = options(&case, Path::new(""));
        (free.out, free.simulate, free.sensitivity) = (None, Some(0), None);
        free.rare = false;
        let states = analyse(&model, &free).map_err(refused)?.chain.ok_or("no chain")?.states;
        let states = (case.share_of_states * states as f64).max(2.0) as usize;
        case.budgets.iter().for_each(|limit| limit(&mut case.options, states));
    }
    let (case, folder) = (&case, case.format.map(|_| tempfile::tempdir().unwrap()));
    let options = options(case, folder.as_ref().map_or(Path::new(""), |folder| folder.path()));
    let report = analyse(&model, &options).map_err(refused)?;
    require!(report.errors.is_empty(), "errors: {:?}", report.errors);
    let mut judge = Judge { case, report: &report, set: Vec::new(), is_telling: true };
    judge.effects()?;
    let points = case.options.set.first().map_or(vec![None], |(id, values)| {
        values.iter().map(|&value| Some((&**id, value))).collect()
    });
    require!(report.results.len() == points.len() * case.questions.len(), "results are missing");
    for (index, point) in points.into_iter().enumerate() {
        judge.set = point.into_iter().collect();
        let truth = network::chain(case, &judge.set);
        judge
            .point(&truth, index)
            .map_err(|fault| format!("{fault}\nnotes: {:?}", report.warnings))?;
        if case.options.explain {
            judge.is_telling &=
                design::explanation(case, &truth, &report, index, (&model, &options))?;
        }
        if case.options.find.is_some() && index == 0 {
            judge.is_telling &= design::search(case, &judge.set, &model, &options)?;
        }
        if case.is(LIKELIHOOD) {
            judge.likelihood(&truth, &model, &options)?;
        }
    }
    Ok(judge.is_telling)
}

struct Judge<'a> {
    case: &'a Case,
    report: &'a Report,
    /// The point of the sweep.
    set: Vec<(&'a str, f64)>,
    is_telling: bool,
}

fn holds([lower, upper]: [f64; 2], truth: f64, slack: f64) -> bool {
    let slack = if truth.is_finite() { slack * (1.0 + truth.abs()) } else { 0.0 };
    lower <= truth + slack && truth - slack <= upper
}

fn width([lower, upper]: [f64; 2]) -> f64 {
    if lower == upper { 0.0 } else { upper - lower }
}

/// Whether its proof needs to know what happens beyond the kept states.
fn needs_drift(query: &Term) -> bool {
    query.has(&|part| matches!(part, Term::Query(kind, _) if !matches!(kind, Query::Until(_))))
}

impl Judge<'_> {
    fn query(&self, text: &str) -> Term {
        parse::program(&(self.case.text(text) + ";")).queries.remove(0).1
    }

    fn truth(&self, chain: &Chain, text: &str) -> f64 {
        chain.check(without_threshold(&self.query(text)).0)[0]
    }

    fn is_complete(&self) -> bool {
        // A sweep reports only its largest chain.
        self.report.chain.is_some_and(|chain| chain.complete) && self.report.stopped.is_none()
    }

    fn is_here(&self, point: &sbml2prism::Point) -> bool {
        let after = point.iter().filter(|(name, _)| !name.starts_with("before "));
        after.map(|(_, value)| value).eq(self.set.iter().map(|(_, value)| value))
    }

    /// The results may miss their window only where there is none, or a budget has run out.
    fn is_loose(&self) -> bool {
        self.case.options.tol.is_some() || self.case.is(LOOSE) && self.report.stopped.is_some()
    }

    fn effects(&mut self) -> Judged {
        let (case, report) = (self.case, self.report);
        let model = report.model.as_ref().ok_or("no model")?;
        let is_tracked = |id: &str| model.species.iter().any(|s| s.id.ends_with(id) && s.tracked);
        if !case.is(WHOLE) {
            // The firings of a source may depend on no species at all.
            let has_sums = case.is(LUMPED) && is_tracked("On1");
            require!(model.lumped.len() == 2 * usize::from(has_sums), "sums: {:?}", model.lumped);
            require!(!case.is(SLICED) || !is_tracked("Z"), "nothing was sliced away");
        }
        self.is_telling &= is_tracked("X");
        require!(report.stopped.is_none() || case.is(LOOSE), "it stopped: {:?}", report.stopped);
        let states = report.chain.map_or(0, |chain| chain.states);
        // The sink and the states that a phase starts in are kept whatever the budget.
        let budget = case.options.max_states.unwrap_or(usize::MAX);
        require!(
            case.is(SPREAD)
                || states <= budget.max(4 * report.chain.and_then(|c| c.phases).unwrap_or(1)),
            "{states} states"
        );
        self.is_telling &= self.is_loose() == case.is(LOOSE);
        Ok(())
    }

    /// The window that the manual promises for a result of this `size`.
    fn window(&self, size: f64, is_quantity: bool) -> f64 {
        match (self.case.options.window, self.case.options.rel_window) {
            (Some(window), _) => window,
            (_, Some(share)) => share * size,
            _ if is_quantity => (1e-3 * size).max(1e-9),
            _ => (0.1 * size).clamp(1e-15, 1e-3),
        }
    }

    /// Bounds hold the truth and meet `window`. An estimate is near it.
    fn bounds(&mut self, bounds: [f64; 2], kind: Kind, truth: f64, window: f64) -> Judged {
        let slack = if kind == Kind::Bounds { SLACK } else { ESTIMATE + window };
        let is_held = holds(bounds, truth, slack);
        if self.is_loose() {
            require!(is_held || kind == Kind::Estimate, "{bounds:?} misses {truth}");
            self.is_telling &=
                holds(bounds, truth, TELLING) && width(bounds) <= TELLING * (1.0 + truth.abs());
            return Ok(());
        }
        require!(is_held, "the {kind:?} {bounds:?} misses {truth}");
        require!(width(bounds) <= window, "{bounds:?} is wider than {window}");
        Ok(())
    }

    /// A proof is due but where the manual says that there may be none.
    fn kind(
        &self,
        kind: Option<Kind>,
        needs_drift: bool,
        is_endless: bool,
    ) -> Result<Kind, String> {
        let kind = kind.ok_or("no result")?;
        // In the long run, a finite model is proven only on its whole chain.
        let has_drift_bound = !self.case.is(EVENTS | VARIES | LOOSE)
            && (!is_endless || self.case.is(INFINITE) && !self.case.is(CHANGES | SPREAD));
        // The long run needs every outcome of a draw, and a drift bound no events on the state.
        let is_doubted = self.case.is(BURSTY) && is_endless
            || self.case.is(LOOSE) && is_endless && self.case.options.time.is_some()
            || self.case.options.settle == Some(f64::INFINITY)
                && (self.case.is(BURSTY | LOOSE) || self.case.is(EVENTS) && self.case.is(INFINITE));
        if self.case.is(INTEGRATED) {
            // A reward may depend on no species, and so not on that rule.
            require!(kind == Kind::Estimate || needs_drift, "a proof on rates that are estimates");
        } else if !is_doubted && (!needs_drift || self.is_complete() || has_drift_bound) {
            require!(kind == Kind::Bounds, "an estimate where a proof is due");
        }
        Ok(kind)
    }

    fn point(&mut self, chain: &Chain, point: usize) -> Judged {
        let (case, report) = (self.case, self.report);
        let files = case.format.map(|format| {
            let mut folders: Vec<_> = report.files.iter().map(|path| path.parent()).collect();
            folders.dedup();
            let own = report.files.iter().filter(|path| Some(&path.parent()) == folders.get(point));
            FileSet::read(&own.collect::<Vec<_>>(), format, super::network::LARGEST_COUNT)
        });
        files.iter().filter(|_| case.is(READ_BACK)).try_for_each(FileSet::read_back)?;
        let results = &report.results[point * case.questions.len()..];
        for (index, (text, result)) in case.questions.iter().zip(results).enumerate() {
            let truth = self.truth(chain, text);
            let judged = self.result(chain, text, result, truth).and_then(|()| match &files {
                Some(files) => self.files(files, index, result, truth),
                None => Ok(()),
            });
            judged.map_err(|fault| format!("{}: {fault}", result.property))?;
        }
        self.moments(chain).map_err(|fault| format!("moments: {fault}"))?;
        self.distribution(chain).map_err(|fault| format!("distribution: {fault}"))
    }

    fn result(&mut self, chain: &Chain, text: &str, result: &Outcome, truth: f64) -> Judged {
        let (query, options) = (self.query(text), &self.case.options);
        let is_endless = !text.contains("END") || self.case.is(BURSTY) && text.contains(" P>");
        let kind = match result.kind {
            // Of the cells that a start lacks, only the mean counts are known.
            Some(kind) if text.contains("X*X") && self.case.is(SPREAD) && !self.is_complete() => {
                kind
            }
            kind => self.kind(kind, needs_drift(&query), is_endless)?,
        };
        let bounds: [f64; 2] = result.lower.zip(result.upper).ok_or("no bounds")?.into();
        let size = bounds[1].abs().max(bounds[0].abs());
        let mut window = self.window(size, result.is_quantity || text.contains("] -"));
        if let Some((op, bound)) = without_threshold(&query).1 {
            let is_true = EXACT.apply(op, |at| [truth, bound][at]) != 0.0;
            let right = if is_true { Verdict::True } else { Verdict::False };
            let is_excused = result.verdict == Some(Verdict::Undecided) || kind == Kind::Estimate;
            require!(result.verdict == Some(right) || is_excused && self.is_loose(), "{result:?}");
            // By default the verdict is all that is asked.
            window = if options.window.or(options.rel_window).is_some() { window } else { 1.0 };
        }
        self.bounds(bounds, kind, truth, window)?;
        if options.step.is_some() {
            let point = result.course.iter().find(|point| point.time == 0.5).ok_or("no course")?;
            let (bounds, truth) =
                ([point.lower, point.upper], self.truth(chain, &text.replace("END", "0.5")));
            let window = window.max(self.window(truth.abs(), result.is_quantity)).max(2e-3);
            let window = options.window.unwrap_or(window);
            self.bounds(bounds, kind, truth, window).map_err(|fault| format!("course: {fault}"))?;
        }
        if let Some(runs) = self.runs() {
            let seen = result.simulation.ok_or("no simulation")?;
            let is_split = seen.method == SimulationMethod::Splitting;
            require!(seen.runs == runs || is_split && options.rare, "{seen:?}");
            self.is_telling &= is_split == options.rare || result.is_quantity;
            // The interval is 2.58 standard errors to each side. A few runs more or less are
            // allowed for what is rare.
            let judged = |[estimate, low, high]: [f64; 3], truth: f64| {
                let error = match result.is_quantity || is_split {
                    true => (high - low) / 5.16,
                    false => (truth * (1.0 - truth) / runs as f64).max(0.0).sqrt(),
                };
                let allowed = DEVIATIONS * error + 8.0 * (1.0 + truth.abs()) / runs as f64;
                require!((estimate - truth).abs() <= allowed, "{estimate} is far from {truth}");
                require!(error <= TELLING * (1.0 + truth.abs()), "{seen:?} is vague");
                Ok(())
            };
            judged([seen.estimate, seen.low, seen.high], truth)?;
            if options.step.is_some() {
                let point = result.simulated_course.get(1).ok_or("no simulated course")?;
                let truth = self.truth(chain, &text.replace("END", "0.5"));
                judged([point.estimate, point.low, point.high], truth)?;
            }
        }
        options.sensitivity.iter().flatten().try_for_each(|id| self.derivative(text, result, id))
    }

    fn derivative(&mut self, text: &str, result: &Outcome, id: &str) -> Judged {
        const STEP: f64 = 1e-4;
        let Some(found) = result.sensitivities.first() else {
            require!(self.is_loose(), "no derivative");
            self.is_telling = false;
            return Ok(());
        };
        let mut values = self.set.iter().chain(&self.case.parameters);
        let value = values.find(|(own, _)| *own == id).unwrap().1;
        let [below, above] = [-STEP, STEP].map(|step| {
            let set = [&self.set[..], &[(id, value + step)]].concat();
            self.truth(&network::chain(self.case, &set), text)
        });
        let truth = (above - below) / (2.0 * STEP);
        // Where rates vary, the product takes differences of its own, with a longer step.
        let allowed = if self.case.is(VARIES) { 2e-3 } else { 1e-4 };
        let is_near =
            |allowed| found.value == value && holds([found.derivative; 2], truth, allowed);
        require!(is_near(allowed) || self.is_loose(), "{found:?} is not {truth}");
        self.is_telling &= is_near(TELLING);
        Ok(())
    }

    fn files(&mut self, files: &FileSet, index: usize, result: &Outcome, truth: f64) -> Judged {
        let (text, format) = (self.case.questions[index], self.case.format);
        let query = self.query(text);
        let is_complement = matches!(query, Term::Apply(Op::Minus, _)) && !text.contains("] -");
        let Some(bounds) = files.bounds(index, is_complement) else {
            let needs_one_phase = ["] -", "[ F (", "[ C ]", " P>"].iter().any(|x| text.contains(x));
            require!(self.case.is(CHANGES | SPREAD) && needs_one_phase, "the files have no query");
            self.is_telling = false;
            return Ok(());
        };
        require!(holds(bounds, truth, SLACK), "the files give {bounds:?}, not {truth}");
        // The files say nothing of what the sink earns, nor of when it is left.
        let known = if result.is_quantity { [bounds[0], truth] } else { bounds };
        let is_noted = self.report.warnings.iter().any(|note| note.contains("wider"));
        let reported = width([result.lower.unwrap(), result.upper.unwrap()]);
        let is_exact = self.is_complete() && !self.case.is(SETTLED);
        if is_exact && self.set.is_empty() || format == Some(Format::Unbounded) {
            require!(width(known) <= 1e-8 * (1.0 + truth), "the files give only {bounds:?}");
        } else if !needs_drift(&query) && !is_noted {
            require!(width(known) <= reported + SLACK, "the files give only {bounds:?}");
        }
        self.is_telling &= width(known) <= TELLING * (1.0 + truth);
        Ok(())
    }

    /// The most mass that moments and distributions may leave out.
    fn lost(&mut self, lost: f64) -> Judged {
        let allowed = self.case.options.window.unwrap_or(1e-6);
        require!(lost <= allowed || self.is_loose(), "{lost} is lost");
        self.is_telling &= lost <= TELLING;
        Ok(())
    }

    fn moments(&mut self, chain: &Chain) -> Judged {
        if self.case.options.moments.is_none() {
            return Ok(());
        }
        let found = self.report.moments.iter().rfind(|m| self.is_here(&m.set)).ok_or("none")?;
        let is_steady = found.time.is_infinite();
        require!(is_steady == self.case.options.time.is_some(), "{found:?} has the wrong time");
        let when = if is_steady { "S" } else { "I=END" };
        let [mean, square] =
            ["X", "X*X"].map(|id| self.truth(chain, &format!("R{{\"{id}\"}}=? [ {when} ]")));
        let sd = (square - mean * mean).sqrt();
        self.lost(found.lost)?;
        // What is lost has a count of less than 10, but for a negligible part.
        let is_near = holds([found.mean; 2], mean, 1e-7 + 10.0 * found.lost)
            && holds([found.sd; 2], sd, 1e-7 + 100.0 * found.lost);
        require!(is_near || found.lost > 0.5, "{found:?} are not {mean} and {sd}");
        let proven = found.mean_lower.zip(found.mean_upper);
        if self.kind(Some(proven.map_or(Kind::Estimate, |_| Kind::Bounds)), true, is_steady)?
            == Kind::Bounds
        {
            let window = 1e3 * self.case.options.window.unwrap_or(1e-6);
            self.bounds(proven.unwrap().into(), Kind::Bounds, mean, window)?;
        }
        if let Some(runs) = self.runs() {
            let mut all = self.report.simulated_moments.iter();
            let seen = all.rfind(|m| self.is_here(&m.set)).ok_or("no simulation")?;
            let allowed = DEVIATIONS * sd / (runs as f64).sqrt();
            require!((seen.mean - mean).abs() <= allowed, "{seen:?} is far from {mean}");
        }
        Ok(())
    }

    /// A budget may leave no steady state for runs to start from, which has to be said.
    fn runs(&mut self) -> Option<u64> {
        let has_no_start = self.is_loose()
            && self.case.options.settle == Some(f64::INFINITY)
            && self.report.warnings.iter().any(|note| note.starts_with("nothing is simulated"));
        self.is_telling &= !has_no_start;
        self.case.options.simulate.filter(|&runs| runs > 0 && !has_no_start)
    }

    fn distribution(&mut self, chain: &Chain) -> Judged {
        if self.case.options.distributions.is_empty() {
            return Ok(());
        }
        let found =
            self.report.distributions.iter().rfind(|d| self.is_here(&d.set)).ok_or("none")?;
        let simulated = self.report.simulated_distributions.iter().rfind(|d| self.is_here(&d.set));
        require!(simulated.is_some() == self.runs().is_some(), "no simulation");
        self.lost(found.lost)?;
        let total: f64 = found.rows.iter().map(|row| row.p).sum();
        require!(holds([total, total + found.lost], 1.0, SLACK), "the rows hold {total}");
        let is_steady = found.time.is_infinite();
        let kind = if found.estimate { Kind::Estimate } else { Kind::Bounds };
        if !self.case.is(INTEGRATED) {
            self.kind(Some(kind), is_steady, is_steady)?;
        }
        let slack = if found.estimate { ESTIMATE } else { SLACK };
        for [x, b] in [[0.0, 1.0], [1.0, 0.0], [3.0, 2.0]] {
            let when = if is_steady { "S=? [" } else { "P=? [ F=END" };
            let truth = self.truth(chain, &format!("{when} X={x} & B={b} ]"));
            let chance = |rows: &[sbml2prism::DistributionRow]| {
                rows.iter().find(|row| row.counts == [x, b]).map_or(0.0, |row| row.p)
            };
            let p = chance(&found.rows);
            let is_held = holds([p, p + found.lost], truth, slack);
            self.is_telling &= is_held;
            require!(
                is_held || found.estimate && self.is_loose(),
                "({x}, {b}) has {p}, not {truth}"
            );
            if let Some(seen) = simulated {
                let (share, runs) = (chance(&seen.rows), seen.runs as f64);
                let allowed = DEVIATIONS * (truth.abs() / runs).sqrt() + 8.0 / runs;
                require!((share - truth).abs() <= allowed, "({x}, {b}) is in {share} of the runs");
            }
        }
        Ok(())
    }

    fn likelihood(&mut self, chain: &Chain, model: &Model, options: &Options) -> Judged {
        let (mut cells, mut truth) = (Vec::new(), 0.0);
        for (time, x, b, copies) in
            [(0.5, 1.0, Some(1.0), 2), (1.5, 0.0, Some(1.0), 1), (1.5, 2.0, None, 3)]
        {
            let also = b.map_or(String::new(), |b| format!("& B={b}"));
            truth += f64::from(copies)
                * self.truth(chain, &format!("P=? [ F={time} X={x} {also} ]")).ln();
            cells.extend((0..copies).map(|_| Cell { time, counts: vec![Some(x), b] }));
        }
        let ids = ["X", "B"].map(|id| self.case.flattened(id));
        let found = log_likelihood(model, options, &ids, &cells);
        let found = found.map_err(|error| format!("the likelihood is refused: {error}"))?;
        let (bounds, kind) =
            ([found.lower, found.upper], self.kind(Some(found.kind), false, false)?);
        let is_loose = self.case.is(LOOSE) && found.stopped.is_some();
        require!(
            holds(bounds, truth, SLACK) || kind == Kind::Estimate && holds(bounds, truth, ESTIMATE),
            "{found:?} misses {truth}"
        );
        require!(width(bounds) <= options.window.unwrap_or(1e-6) || is_loose, "{found:?} is wide");
        self.is_telling &= width(bounds) <= TELLING * (1.0 + truth.abs());
        Ok(())
    }
}
