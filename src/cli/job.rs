//! What a command line does with a model: its properties, the analysis, the table and the plot.

use crate::{Error, Model, Options, Property, Report};

use super::args::Args;
use super::output_file::OutputFile;
use super::{plot, table};

/// Messages that are ready to print.
pub struct Failure(pub Vec<String>);

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self(error.problems().iter().map(ToString::to_string).collect())
    }
}

impl From<String> for Failure {
    fn from(message: String) -> Self {
        Self(vec![message])
    }
}

/// Those that were typed and those in files, or what is wrong with any of them.
pub fn properties(args: &Args) -> Result<Vec<Property>, Failure> {
    let typed = args.property.iter().map(|text| Property::parse(text).map(|one| vec![one]));
    let (mut properties, mut messages) = (Vec::new(), Vec::new());
    for parsed in typed.chain(args.props.iter().map(Property::read_file)) {
        match parsed {
            Ok(parsed) => properties.extend(parsed),
            Err(error) => messages.extend(Failure::from(error).0),
        }
    }
    if messages.is_empty() { Ok(properties) } else { Err(Failure(messages)) }
}

/// Fills `report`, which keeps its results even if the table or the plot then fails.
pub fn run(
    args: &Args,
    model: &Model,
    options: &Options,
    report: &mut Report,
) -> Result<(), Failure> {
    let is_our_table = |bytes: &[u8]| {
        let sought = options.find.iter().map(|(name, _)| &**name);
        let set: Vec<&str> = options.set.iter().map(|(name, _)| &**name).chain(sought).collect();
        table::is_ours(bytes, || crate::describe(model, options).model.unwrap_or_default(), &set)
    };
    let table = args.csv.as_deref().map(|path| OutputFile::new(path, &is_our_table)).transpose()?;
    let picture =
        args.plot.as_deref().map(|path| OutputFile::new(path, &plot::is_ours)).transpose()?;
    *report = crate::analyse(model, options)?;
    if let Some(table) = table {
        report.files.push(table.write(table::render(report))?);
    }
    if let Some(picture) = picture {
        let bytes = plot::render(model, report, picture.path());
        report.files.push(picture.write(bytes)?);
    }
    Ok(())
}
