//! Running the command, and closed forms to hold its answers against.

mod dice;
pub mod sbml;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

pub use dice::Dice;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_sbml2prism");

pub fn project(path: &str) -> String {
    format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))
}

pub fn fixture(name: &str) -> String {
    project(&format!("fixtures/{name}.xml"))
}

/// The value of an environment variable, or a skip that the test harness does not hide.
pub fn required(variable: &str) -> Option<String> {
    let value = std::env::var(variable).ok().filter(|value| !value.is_empty());
    if value.is_none() {
        let test = std::thread::current().name().unwrap_or("a test").to_owned();
        _ = writeln!(std::io::stderr(), "SKIPPED {test}: ${variable} is not set");
    }
    value
}

/// `$PRISM`, or else a stand-in that replays what the real one answered.
fn prism() -> String {
    let real = std::env::var("PRISM").ok().filter(|path| !path.is_empty());
    real.unwrap_or_else(|| project("tests/transcripts/recorded/replay"))
}

/// A path in the public test data.
pub fn data(path: &str) -> Option<String> {
    required("SBML2PRISM_DATA").map(|folder| format!("{folder}/{path}"))
}

/// The names in a folder, sorted.
pub fn listing(folder: impl AsRef<Path>) -> Vec<String> {
    let entries = std::fs::read_dir(folder).into_iter().flatten();
    let mut names: Vec<String> =
        entries.map(|e| e.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

/// An empty folder to run the command in.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// The name and content of everything in a subfolder.
    pub fn snapshot(&self, name: &str) -> Vec<(String, Vec<u8>)> {
        let read = |file: String| {
            (file.clone(), std::fs::read(self.path(name).join(file)).unwrap_or_default())
        };
        listing(self.path(name)).into_iter().map(read).collect()
    }

    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = Command::new(PROGRAM);
        command.args(args).env("PRISM", prism()).current_dir(self.0.path());
        command
    }

    /// Runs a line of shell in which `sbml2prism` is the command under test.
    pub fn shell(&self, line: &str) -> Run {
        let bin = Path::new(PROGRAM).parent().unwrap().display();
        let path = format!("{bin}:{}", std::env::var("PATH").unwrap_or_default());
        let mut shell = Command::new("sh");
        shell.args(["-c", line]).env("PATH", path).env("PRISM", prism()).current_dir(self.0.path());
        shell.output().unwrap().into()
    }

    /// Runs the command with `--json`.
    pub fn run(&self, args: &[&str]) -> Run {
        self.command(args).arg("--json").output().unwrap().into()
    }
}

pub fn run(args: &[&str]) -> Run {
    Folder::new().run(args)
}

/// Runs the command on a model's text.
pub fn run_on(model: impl AsRef<[u8]>, args: &[&str]) -> Run {
    Folder::new().write("m.xml", model).run(&[&["m.xml"], args].concat())
}

#[derive(Debug)]
pub struct Run {
    pub code: Option<i32>,
    pub json: Value,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        let json = serde_json::from_slice(&output.stdout).unwrap_or_default();
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into());
        Self { code: output.status.code(), json, stdout, stderr }
    }
}

pub fn number(value: &Value) -> f64 {
    value
        .as_f64()
        .or_else(|| value.as_str()?.parse().ok())
        .unwrap_or_else(|| panic!("{value} is no number"))
}

pub fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], |items| items)
}

pub fn bounds(value: &Value) -> [f64; 2] {
    [number(&value["lower"]), number(&value["upper"])]
}

/// Asserts that the bounds in `value` are at most `window` wide and hold `truth`, which is itself
/// good to about 12 digits.
#[track_caller]
pub fn assert_holds(value: &Value, truth: f64, window: f64) {
    let [lower, upper] = bounds(value);
    let slack = 2e-12 * truth;
    assert!(lower <= truth + slack && truth - slack <= upper, "{truth} is outside {value}");
    assert!(upper - lower <= window, "wider than {window}: {value}");
}

impl Run {
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn says(self, words: &str) -> Self {
        assert!(self.stderr.contains(words), "no `{words}` in: {}", self.stderr);
        self
    }

    /// Exit 1, with one error that has a way out.
    #[track_caller]
    pub fn refuses(self, words: &str) -> Self {
        assert_eq!(self.stderr.matches("error: ").count(), 1, "{}", self.stderr);
        self.exits(1).says(words).says("help: ")
    }

    pub fn result(&self, index: usize) -> &Value {
        &self.json["results"][index]
    }

    pub fn states(&self) -> f64 {
        number(&self.json["chain"]["states"])
    }
}

pub fn poisson(mean: f64, count: u32) -> f64 {
    (1..=count).fold((-mean).exp(), |p, k| p * mean / f64::from(k))
}

pub fn poisson_at_least(mean: f64, count: u32) -> f64 {
    (count..count + 500).map(|k| poisson(mean, k)).sum()
}

pub fn binomial(trials: u32, p: f64, count: u32) -> f64 {
    let ways = (0..count).fold(1.0, |ways, k| ways * f64::from(trials - k) / f64::from(k + 1));
    ways * p.powi(count as i32) * (1.0 - p).powi((trials - count) as i32)
}

/// The toggle switch's true values with IPTG = 0 and 100, from an independent implementation.
pub const GLITCH: f64 = 0.013_098_589_51;
pub const RESPONSE: f64 = 0.991_789_007_95;

/// Asserts that the bounds in `value` are at most `window` wide and overlap `range`.
#[track_caller]
pub fn assert_meets(value: &Value, range: [f64; 2], window: f64) {
    let [lower, upper] = bounds(value);
    assert!(lower <= range[1] && range[0] <= upper, "{value} misses {range:?}");
    assert!(upper - lower <= window, "wider than {window}: {value}");
}

/// Whether a method took a step in a run that kept statistics.
pub fn has_run(report: &sbml2prism::Report, method: &str) -> bool {
    let methods = &report.statistics.as_ref().expect("statistics were asked for").methods;
    methods.iter().any(|own| own.name == method && own.steps > 0)
}

/// `-p` before each property, followed by `rest`.
pub fn asking<'a>(model: &'a str, properties: &[&'a str], rest: &[&'a str]) -> Vec<&'a str> {
    let flagged = properties.iter().flat_map(|&property| ["-p", property]);
    [model].into_iter().chain(flagged).chain(rest.iter().copied()).collect()
}

/// The seeds of a random test: those of `$SBML2PRISM_CASES`, such as `0..10000`, or else the
/// first `usual`.
pub fn seeds(usual: u64) -> std::ops::Range<u64> {
    let Ok(range) = std::env::var("SBML2PRISM_CASES") else { return 0..usual };
    let (from, to) = range.split_once("..").expect("SBML2PRISM_CASES is a range such as 0..10000");
    from.parse().unwrap()..to.parse().unwrap()
}
