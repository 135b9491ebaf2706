//! The stated limits on input. `docs/limits.md` lists them for users.

/// Bytes of one file, and of all that a model unpacks or imports.
pub const FILE_BYTES: u64 = 256 << 20;
/// Bytes of a property file.
pub const PROPERTY_FILE_BYTES: u64 = 4 << 20;
/// Bytes of a model in PRISM's language.
pub const PROGRAM_BYTES: u64 = 32 << 20;
/// Its commands, with one for each update and for each way in which modules can act together.
pub const COMMANDS: usize = 100_000;
/// Levels of nested XML elements, and of a formula with its functions and rules written out.
pub const NESTING: usize = 2_000;
/// Levels of nested brackets in a formula that is typed.
pub const TYPED_NESTING: usize = 200;
/// Operations in one formula with its functions and rules written out.
pub const FORMULA_SIZE: usize = 1_000_000;
/// Operations in all formulas of a model, written out likewise.
pub const MODEL_MATH_SIZE: usize = 20_000_000;
/// Levels of submodels.
pub const SUBMODEL_DEPTH: usize = 100;
/// XML elements in a model with every submodel written out.
pub const FLAT_ELEMENTS: usize = 5_000_000;
/// Event executions that follow from one reaction or one moment in time.
pub const EVENT_CASCADE: usize = 10_000;
/// Outcomes of those executions, over all their orders and draws.
pub const OUTCOMES: usize = 1_000_000;
/// States of the fast reactions that one formula is averaged over.
pub const EQUILIBRIUM_STATES: usize = 1_000_000;
/// The same where they run in a cycle, so that their chain has to be solved.
pub const CIRCULATING_STATES: usize = 1_000;
/// Terms of a reversible law with its products multiplied out.
pub const LAW_TERMS: usize = 4_000;
/// Phases that timed events and piecewise laws cut time into.
pub const PHASES: usize = 10_000;
/// Points of a sweep.
pub const SWEEP_POINTS: usize = 10_000;
/// Times of a course.
pub const COURSE_POINTS: usize = 100_000;
/// Sweeps of the termination indicator, unless states or time are limited.
pub const INDICATOR_SWEEPS: usize = 50_000;
/// States that the termination indicator keeps in one phase, likewise.
pub const INDICATOR_STATES: usize = 5_000_000;
/// Transitions that its sweeps follow in one phase, likewise.
pub const INDICATOR_WORK: u64 = 2_000_000_000;
/// Uniformization steps for one stretch of time.
pub const SOLVER_STEPS: f64 = 1e9;
/// Seconds that one stretch is expected to take, unless a timeout says how long it may.
pub const SOLVER_SECONDS: f64 = 1_200.0;
/// Reactions in one simulated run.
pub const SIMULATION_STEPS: u64 = 1_000_000_000;
/// The largest count: above it, a double no longer holds every whole number.
pub const COUNT: f64 = 9_007_199_254_740_991.0;
/// Firings of one reaction per unit of time. Products of rates stay far from overflow, and the
/// times between firings from underflow.
pub const RATE: f64 = 1e100;
/// Stack of the threads that walk formulas and XML, sized for [`NESTING`].
pub const STACK_BYTES: usize = 32 << 20;
