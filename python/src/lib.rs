//! The compiled part of the Python module. Options arrive as a command line, so that they mean the
//! same in both, and results leave as JSON or as the bytes of arrays.

mod interruptible;

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};
use sbml2prism::cli::args::Args;
use sbml2prism::cli::job::{self, Failure};
use sbml2prism::{Cell, Detection, Options, Report, Snapshots, cli};

use interruptible::interruptible;

pyo3::create_exception!(
    sbml2prism,
    Error,
    PyValueError,
    "A model, a property, an option or a file cannot be used. The message is the command's."
);

fn error(failure: impl Into<Failure>) -> PyErr {
    Error::new_err(failure.into().0.join("\n\n"))
}

fn parse(flags: Vec<OsString>) -> PyResult<Args> {
    Args::from_flags(flags).map_err(error)
}

fn options(args: &Args) -> PyResult<Options> {
    let mut options = args.options();
    options.properties = job::properties(args).map_err(error)?;
    options.out = args.out.clone().filter(|_| !args.no_export);
    Ok(options)
}

fn json(value: serde_json::Result<String>) -> PyResult<String> {
    value.map_err(|problem| error(problem.to_string()))
}

/// The numbers in the machine's own order of bytes, for `numpy.frombuffer`.
fn buffer<const SIZE: usize>(
    py: Python<'_>,
    numbers: impl Iterator<Item = [u8; SIZE]>,
) -> Bound<'_, PyBytes> {
    PyBytes::new(py, numbers.collect::<Vec<_>>().as_flattened())
}

/// A model that has been read.
#[pyclass(frozen, module = "sbml2prism._native")]
struct Model(sbml2prism::Model);

#[pymethods]
impl Model {
    /// From `content` if it is given, and else from the file `path`.
    #[new]
    fn new(
        py: Python,
        path: PathBuf,
        content: Option<&[u8]>,
        flags: Vec<OsString>,
    ) -> PyResult<Self> {
        let how = parse(flags)?.read_options();
        let read = || match content {
            Some(bytes) => sbml2prism::Model::read(&path.to_string_lossy(), bytes, &how),
            None => sbml2prism::Model::load_with(&path, &how),
        };
        py.detach(read).map(Self).map_err(error)
    }

    /// The report as JSON, and as the command's text.
    fn describe(&self, py: Python, flags: Vec<OsString>) -> PyResult<(String, String)> {
        let options = options(&parse(flags)?)?;
        let report = py.detach(|| sbml2prism::describe(&self.0, &options));
        Ok((json(serde_json::to_string(&report))?, cli::description::text(&report)))
    }

    /// The report as JSON, and the text of each result. With `times`, constraints are not checked.
    fn analyse(
        &self,
        py: Python,
        flags: Vec<OsString>,
        times: Option<Vec<f64>>,
    ) -> PyResult<(String, Vec<String>)> {
        let args = parse(flags)?;
        let mut options = options(&args)?;
        (options.no_constraints, options.times) = (times.is_some(), times.unwrap_or_default());
        if !args.quiet {
            cli::announce_waits(&mut options);
        }
        let mut report = Report::default();
        interruptible(py, &options, || job::run(&args, &self.0, &options, &mut report))?
            .map_err(error)?;
        let texts = report.results.iter().map(cli::summary::result_text).collect();
        Ok((json(serde_json::to_string(&report))?, texts))
    }

    fn chain<'py>(&self, py: Python<'py>, flags: Vec<OsString>) -> PyResult<Bound<'py, PyDict>> {
        let options = options(&parse(flags)?)?;
        let chain = interruptible(py, &options, || sbml2prism::markov_chain(&self.0, &options))?;
        let (chain, parts) = (chain.map_err(error)?, PyDict::new(py));
        for (name, reals) in
            [("values", chain.values), ("initial", chain.initial), ("rates", chain.rates)]
        {
            parts.set_item(name, buffer(py, reals.into_iter().map(f64::to_ne_bytes)))?;
        }
        let starts = chain.row_starts.into_iter().map(|at| (at as u64).to_ne_bytes());
        parts.set_item("row_starts", buffer(py, starts))?;
        parts.set_item("columns", buffer(py, chain.columns.into_iter().map(u32::to_ne_bytes)))?;
        parts.set_item("ids", chain.ids)?;
        parts.set_item("stopped", json(serde_json::to_string(&chain.stopped))?)?;
        parts.set_item("warnings", chain.warnings)?;
        Ok(parts)
    }
}

/// Cells, and the states that their last evaluation kept.
#[pyclass(frozen, module = "sbml2prism._native")]
struct Likelihood(Mutex<sbml2prism::Likelihood>);

#[derive(FromPyObject)]
enum Detected {
    Parameter(String),
    Chance(f64),
}

#[pymethods]
impl Likelihood {
    /// `table` has doubles: for each cell its time, its counts with NaN for none, and its conditions.
    #[new]
    fn new(
        ids: Vec<String>,
        conditions: Vec<String>,
        detection: Vec<Detected>,
        table: &[u8],
    ) -> PyResult<Self> {
        let numbers = Vec::from_iter(table.as_chunks().0.iter().copied().map(f64::from_ne_bytes));
        let rows = || numbers.chunks_exact(1 + ids.len() + conditions.len());
        let cell = |row: &[f64]| Cell {
            time: row[0],
            counts: row[1..=ids.len()].iter().map(|&n| (!n.is_nan()).then_some(n)).collect(),
        };
        let column =
            |(name, at): (&String, usize)| (name.clone(), rows().map(|row| row[at]).collect());
        let detected = |own| match own {
            Detected::Parameter(name) => Detection::Parameter(name),
            Detected::Chance(chance) => Detection::Chance(chance),
        };
        let mut snapshots = Snapshots::default();
        snapshots.cells = rows().map(cell).collect();
        snapshots.conditions = conditions.iter().zip(1 + ids.len()..).map(column).collect();
        (snapshots.ids, snapshots.detection) = (ids, detection.into_iter().map(detected).collect());
        Ok(Self(Mutex::new(sbml2prism::Likelihood::new(&snapshots).map_err(error)?)))
    }

    /// As JSON.
    fn at(
        &self,
        py: Python,
        model: &Model,
        flags: Vec<OsString>,
        gradient: Vec<String>,
        proves: bool,
    ) -> PyResult<String> {
        let options = options(&parse(flags)?)?;
        let work = || {
            let mut likelihood = self.0.lock().unwrap_or_else(PoisonError::into_inner);
            match proves {
                true => likelihood.at(&model.0, &options, &gradient),
                false => likelihood.estimate(&model.0, &options, &gradient),
            }
        };
        json(serde_json::to_string(&interruptible(py, &options, work)?.map_err(error)?))
    }
}

/// Runs the command with these arguments, its own name first, and returns its exit status.
#[pyfunction]
fn command(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| cli::main(arguments))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    let error = module.py().get_type::<Error>();
    // What was found before the failure, if anything was.
    error.setattr("results", ())?;
    module.add("Error", error)?;
    module.add_class::<Model>()?;
    module.add_class::<Likelihood>()?;
    module.add_function(wrap_pyfunction!(command, module)?)
}
