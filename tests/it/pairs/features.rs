//! The features. A new one takes one line, and is then tried with each of the others.

use sbml2prism::Format;

use super::case::Case;
use super::case::Delay::{Exponential, Fixed};
use crate::support::Dice;

/// The model is not the same at all times.
pub const CHANGES: u32 = 1;
/// It never stops changing.
pub const RESTLESS: u32 = 1 << 1;
/// Its rates vary continuously.
pub const VARIES: u32 = 1 << 2;
/// A rate rule has no closed form, or binding is in equilibrium, so that all results are estimates.
pub const INTEGRATED: u32 = 1 << 3;
/// It has events.
pub const EVENTS: u32 = 1 << 4;
/// PRISM's language can only list it state by state.
pub const LISTED: u32 = 1 << 5;
pub const SUBMODEL: u32 = 1 << 6;
pub const GENES: u32 = 1 << 7;
/// The product has to find sums.
pub const LUMPED: u32 = 1 << 8;
/// It has to leave a species out.
pub const SLICED: u32 = 1 << 9;
/// Something keeps it from both.
pub const WHOLE: u32 = 1 << 10;
/// The question has no time bound.
pub const ENDLESS: u32 = 1 << 11;
/// It is more than one probability or reward.
pub const COMPOUND: u32 = 1 << 12;
/// PRISM has no query for it.
pub const NOT_IN_PRISM: u32 = 1 << 13;
/// Storm has none.
pub const NOT_IN_STORM: u32 = 1 << 14;
/// The likelihood is a call of its own, which takes only some of the options.
pub const LIKELIHOOD: u32 = 1 << 15;
/// The feature says how accurate the results are to be.
pub const ACCURACY: u32 = 1 << 16;
/// The results may miss the window: a budget ends the work, or there is no window.
pub const LOOSE: u32 = 1 << 17;
pub const FILES: u32 = 1 << 18;
/// Derivatives are asked for.
pub const DERIVED: u32 = 1 << 19;
/// The model has infinitely many states.
pub const INFINITE: u32 = 1 << 20;
/// Cells start in many states.
pub const SPREAD: u32 = 1 << 21;
/// They settle first.
pub const SETTLED: u32 = 1 << 22;
/// An event draws a number that has no largest value.
pub const BURSTY: u32 = 1 << 23;
/// All cells die, so that the steady state has no molecule to ask about.
pub const MORTAL: u32 = 1 << 24;
/// A binding is in equilibrium.
pub const FAST: u32 = 1 << 30;
/// Runs are asked for.
pub const SIMULATED: u32 = 1 << 29;

/// The product is given the `.sm` that it wrote.
pub const READ_BACK: u32 = 1 << 27;

/// Its name, its traits, the traits that the manual rules out beside it, and what it adds to a case.
pub type Feature = (&'static str, u32, u32, for<'a> fn(&'a mut Case, &mut Dice) -> &'a mut Case);

const SIGNAL: u32 = CHANGES | RESTLESS | VARIES;
const TIMED: u32 = CHANGES | EVENTS;
const NO_FILES: u32 = FILES | VARIES | NOT_IN_PRISM | LIKELIHOOD;

/// `Case::new` has the model that these add to.
#[rustfmt::skip]
pub const FEATURES: &[Feature] = &[
    // Laws
    ("mass action", 0, 0, |c, _| c.reaction("A A -> B B", "0.3*k*A*(A - 1)").reaction("A X -> B", "0.4*A*X")),
    ("Hill", 0, 0, |c, _| c.reaction("-> X", "0.7*k/(1 + (B/2)^2.5)*ROOM*ALIVE")),
    ("bursts", 0, 0, |c, _| c.reaction("A -> A X X", "0.03*A*ROOM*ALIVE")),
    ("reversible", 0, 0, |c, _| c.reaction("A -> B", "0.5*k*(A - B/1.6)").split("0.5*k*A", "0.5*k*B/1.6")),
    ("autocatalytic", 0, 0, |c, _| c.reaction("A B -> B B", "0.3*k*B*(A - (B - 1)/2)").split("0.3*k*A*B", "0.15*k*B*(B - 1)")),
    ("piecewise", 0, 0, |c, _| c.reaction("B -> A", "X>=2 ? 1.5*k : 0.2*min(B, 2)")),
    ("function", 0, 0, |c, _| c.function("saturated", "x/(2 + x)").reaction("X ->", "k*saturated(X + A)")),
    ("rule", 0, 0, |c, _| c.rule("load", "B + 2*X").rule("strain", "k*load").reaction("A -> B", "A*strain/(3 + load)").goal("load>4")),
    ("rate of a reaction", 0, 0, |c, _| c.reaction("B -> A", "0.3*B*r4")),
    ("concentration", 0, 0, |c, d| c.set(|c| c.volume = Some(d.pick(&[1.1, 2.5]))).reaction("B X -> A", "0.5*X*(B/V)")),
    ("tie", 0, 0, |c, _| c.parameter("p", 0.1).reaction("A -> B", "p*X + 0.2>0.3 ? 1.5 : 0.2").goal("p*B + p*X>0.3")),
    ("cancelling", 0, 0, |c, _| c.parameter("q", 0.1).reaction("A -> B", "9*(q*A + 0.2 - 0.3)")),
    ("fast pair", 0, 0, |c, _| c.reaction("A -> B", "12*A*ALIVE").reaction("B -> A", "15*B*ALIVE")),
    ("no largest count", INFINITE, 0, |c, _| c.word("*ROOM", "")),
    // Events
    ("event on time", TIMED, 0, |c, _| c.parameter("boost", 0.0).event("time>=1", "X = X + 1; boost = 2*k").reaction("A -> B", "boost*A")),
    ("event at the start", TIMED, 0, |c, _| c.event("time>=0", "X = binomial(2, 0.3)")),
    ("fixed delay", TIMED, 0, |c, _| c.event("time>=0.25", "A = A + B; B = 0").after(Fixed(0.5))),
    ("repeated event", TIMED | RESTLESS, 0, |c, _| c.parameter("next", 0.75).event("time>=next", "X = floor(X/2); next = next + 0.75")),
    ("event on the state", EVENTS, 0, |c, _| c.event("X>=2 & B>=2", "A = A + 1; B = B - 1; X = X - 1")),
    ("exponential delay", EVENTS, 0, |c, _| c.event("X>=2", "X = X - 1").after(Exponential("1.5*k"))),
    ("delay drawn once", EVENTS | LISTED, 0, |c, _| c.event("B>=2", "X = 0").after(Exponential("B"))),
    ("priorities", EVENTS, 0, |c, _| c.parameter("mode", 0.0).event("B>=2", "mode = 1").event("B>=2", "mode = 0").reaction("X ->", "mode*X").goal("mode + X>=3")),
    ("race", EVENTS | LISTED, 0, |c, _| c.event("X>=3", "X = 0").event("X>=3", "X = 2").tied()),
    ("draw on time", TIMED, 0, |c, _| c.event("time>=1", "X = binomial(X, 0.5)")),
    ("draw on the state", EVENTS | LISTED, 0, |c, _| c.event("A<=1", "X = binomial(X, 0.6)")),
    ("geometric burst", EVENTS | LISTED | BURSTY, 0, |c, _| c.event("A<=1", "X = min(X + floor(exponential(2)), 5)")),
    // Starts
    ("drawn start", SPREAD, 0, |c, d| c.set(|c| c.drawn = Some(d.pick(&["binomial(3, 0.4)", "poisson(0.7)"])))),
    ("settling for a time", SPREAD | SETTLED, SETTLED, |c, _| c.settle(0.75)),
    ("settling for good", SPREAD | SETTLED, SETTLED | MORTAL, |c, _| c.settle(f64::INFINITY)),
    // Time
    ("switch", CHANGES, 0, |c, _| c.rule("dose", "time<0.75 ? 3 : 0").reaction("A -> B", "0.5*k*dose*A").goal("X>=max(1, dose)")),
    ("periodic switch", CHANGES | RESTLESS, 0, |c, _| c.reaction("B -> A", "floor(2*time) - 2*floor(time)=1 ? 2*B : 0")),
    ("signal", SIGNAL, 0, |c, _| c.rule("light", "k*(1 + sin(3*time))").reaction("-> X", "0.3*light*ROOM*ALIVE")),
    ("signal inside a law", SIGNAL, 0, |c, _| c.reaction("X ->", "2*X/(1 + min(time, 1.25) + X)")),
    ("rate rule", SIGNAL, 0, |c, _| c.rate_rule("size", ["0.4*size", "exp(0.4*time)"]).reaction("A X -> B", "k*A*X/size")),
    ("integrated rate rule", SIGNAL | INTEGRATED, 0, |c, _| c.rate_rule("drug", ["-(drug^3)/2", "(1 + time)^-0.5"]).reaction("A -> B", "drug*A")),
    // Structure
    ("submodel", SUBMODEL, SUBMODEL, |c, _| c.set(|c| c.submodel = Some([1.0, 1.0]))),
    ("conversion factors", SUBMODEL, SUBMODEL, |c, _| c.set(|c| c.submodel = Some([2.0, 8.0]))),
    ("lumping", GENES | LUMPED, GENES, |c, _| c.genes("0.5*On2*X").goal("On1 + On2=0")),
    ("nearly lumping", GENES, GENES, |c, _| c.genes("0.501*On2*X").goal("On1 + On2=0")),
    ("fast binding", FAST | INTEGRATED | LISTED, 0, |c, _| c.equilibrium("open", "4/(2 + X)").reaction("-> X", "0.4*open*ROOM*ALIVE")),
    ("slicing", SLICED, 0, |c, _| c.species("Z", 1.0).reaction("Z ->", "Z*(1 + X)").unasked(1)),
    // Options
    ("all species kept", WHOLE, 0, |c, _| c.with(|o| o.keep_all = true)),
    ("sweep", 0, LIKELIHOOD, |c, _| c.with(|o| o.set = vec![("k".into(), vec![0.5, 1.2])])),
    ("course", 0, ENDLESS | COMPOUND | LIKELIHOOD, |c, _| c.with(|o| o.step = Some(0.5))),
    ("budget of states", LOOSE, 0, |c, _| c.budget(|o, states| o.max_states = Some(states))),
    ("budget of memory", LOOSE, 0, |c, _| c.budget(|o, states| o.max_memory = Some(220 * states as u64))),
    ("indicator", ACCURACY | LOOSE, ACCURACY | LIKELIHOOD, |c, d| c.with(|o| (o.window, o.tol) = (None, Some(d.pick(&[1e-2, 1e-5]))))),
    ("relative window", ACCURACY, ACCURACY | LIKELIHOOD, |c, _| c.with(|o| (o.window, o.rel_window) = (None, Some(1e-4)))),
    ("wide window", ACCURACY, ACCURACY, |c, _| c.with(|o| o.window = Some(0.03))),
    ("default accuracy", ACCURACY, ACCURACY, |c, _| c.with(|o| o.window = None)),
    ("simulator", SIMULATED, ENDLESS | COMPOUND | LIKELIHOOD, |c, d| c.with(|o| (o.simulate, o.seed) = (Some(600), d.below(1 << 30) as u64))),
    ("splitting", SIMULATED, SIMULATED | ENDLESS | COMPOUND | LIKELIHOOD, |c, d| c.with(|o| (o.simulate, o.rare, o.seed) = (Some(600), true, d.below(1 << 30) as u64))),
    // Questions
    ("until", 0, 0, |c, d| c.ask(d.pick(&["P=? [ HOLD U<=END (GOAL) ]", "P=? [ HOLD U[0.5,END] (GOAL) ]", "P=? [ F=END (GOAL) ]"]))),
    ("always", 0, 0, |c, d| c.ask(d.pick(&["P=? [ G<=END !(GOAL) ]", "P=? [ G[0.5,END] !(GOAL) ]", "P=? [ HOLD W<=END (GOAL) ]"]))),
    ("until with no end", ENDLESS, RESTLESS, |c, d| c.ask(d.pick(&["P=? [ HOLD U (GOAL) ]", "P=? [ HOLD U>=0.5 (GOAL) ]"]))),
    ("threshold", 0, 0, |c, d| c.ask(d.pick(&["P>=0.37 [ F<=END (GOAL) ]", "P<0.21 [ F=END (GOAL) ]"]))),
    ("nested", COMPOUND, CHANGES, |c, _| c.ask("P=? [ F=END P>0.43 [ HOLD U<=0.5 (GOAL) ] ]")),
    ("arithmetic on results", COMPOUND | NOT_IN_STORM, 0, |c, _| c.ask("P=? [ F<=END (GOAL) ] - P=? [ F=END (GOAL) ]/2")),
    ("deadlock", WHOLE | MORTAL, VARIES | FAST, |c, _| c.species("L", 1.0).reaction("L ->", "2*L").word("*ALIVE", "*L").ask("P=? [ F<=END \"deadlock\" ]")),
    ("reward at a time", NOT_IN_STORM, 0, |c, _| c.ask("R{\"VALUE\"}=? [ I=END ]")),
    ("reward up to a time", 0, 0, |c, _| c.ask("R{\"VALUE\"}=? [ C<=END ]")),
    ("reward up to a goal", ENDLESS, RESTLESS, |c, d| c.ask(d.pick(&["R{\"time\"}=? [ F (GOAL) ]", "R{\"X\"}=? [ F (GOAL) ]"]))),
    ("total reward", ENDLESS, RESTLESS | INFINITE, |c, _| c.species("M", 2.0).reaction("M ->", "M*(0.5 + B)").ask("R{\"M\"}=? [ C ]")),
    ("firings", 0, 0, |c, _| c.ask("R{\"FIRING\"}=? [ C<=END ]")),
    ("block of rewards", 0, 0, |c, _| c.ask("rewards \"cost\" GOAL : 1 + X*X; [FIRING] X>0 : 2; endrewards R{\"cost\"}=? [ C<=END ]")),
    ("negative reward", NOT_IN_PRISM, 0, |c, _| c.ask("rewards \"gain\" true : X - 2*A - 1; endrewards R{\"gain\"}=? [ I=END ]")),
    ("steady state", ENDLESS, RESTLESS, |c, d| c.ask(d.pick(&["S=? [ GOAL ]", "R{\"VALUE\"}=? [ S ]", "R{\"FIRING\"}=? [ S ]"]))),
    ("moments", 0, 0, |c, _| c.with(|o| o.moments = Some(vec!["X".into()]))),
    ("distribution", 0, 0, |c, _| c.with(|o| o.distributions = vec![vec!["X".into(), "B".into()]])),
    ("steady counts", ENDLESS, RESTLESS | LIKELIHOOD, |c, _| c.with(|o| (o.time, o.moments, o.distributions) = (Some(f64::INFINITY), Some(vec!["X".into()]), vec![vec!["X".into(), "B".into()]]))),
    ("sensitivities", WHOLE | DERIVED, ENDLESS | COMPOUND | LIKELIHOOD, |c, d| c.with(|o| o.sensitivity = Some(vec![d.pick(&["k", "k", "g"]).into()]))),
    ("explanation", WHOLE, ENDLESS | COMPOUND | LIKELIHOOD, |c, _| c.with(|o| o.explain = true)),
    ("search", 0, LOOSE | LIKELIHOOD, |c, _| c.with(|o| o.find = Some(("g".into(), [0.5, 2.0])))),
    ("likelihood", LIKELIHOOD, 0, |c, _| c),
    // Formats
    ("explicit files", FILES, NO_FILES, |c, _| c.set(|c| c.format = Some(Format::Explicit))),
    ("drn", FILES, NO_FILES | NOT_IN_STORM, |c, _| c.set(|c| c.format = Some(Format::Drn))),
    ("sm", FILES, NO_FILES, |c, _| c.set(|c| c.format = Some(Format::Sm))),
    ("unbounded sm", FILES, NO_FILES | CHANGES | LISTED | SPREAD, |c, _| c.set(|c| c.format = Some(Format::Unbounded))),
    ("sm read back", FILES | READ_BACK, NO_FILES, |c, _| c.set(|c| c.format = Some(Format::Sm))),
];
