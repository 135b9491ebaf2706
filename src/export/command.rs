//! PRISM's command line for each kind of model file.

use std::collections::HashSet;
use std::path::Path;

use super::engine::{Engine, Workload};
use super::table::{Reward, Table};

/// A form of the chain that PRISM reads.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Input {
    Explicit,
    Sm,
    Umb,
}

impl Input {
    /// In the order of preference.
    pub const ALL: [Self; 3] = [Self::Explicit, Self::Sm, Self::Umb];

    pub fn extension(self) -> &'static str {
        match self {
            Self::Explicit => "tra",
            Self::Sm => "sm",
            Self::Umb => "umb",
        }
    }
}

/// The path of a file, spelt so that it is no switch.
pub fn path(folder: &Path, name: &str) -> String {
    let path = folder.join(name).display().to_string();
    if path.starts_with('-') { format!("./{path}") } else { path }
}

/// PRISM reads what follows a colon in the name of a `.umb` as options, so it gets a copy with none.
pub fn without_colons(stem: &str) -> String {
    stem.replace(':', "%3A")
}

/// Distinct even where the file system ignores case.
pub fn reward_files(stem: &str, table: &Table) -> Vec<String> {
    let mut seen = HashSet::new();
    let file = |(index, reward): (usize, &Reward)| match reward.name.len() < 50
        && seen.insert(reward.name.to_lowercase())
    {
        true => format!("{stem}.{}.srew", reward.name),
        false => format!("{stem}.{}.srew", index + 1),
    };
    table.rewards.iter().enumerate().map(file).collect()
}

/// How PRISM is to be run on one form of the files.
pub struct Command {
    /// The words that name the model and its rewards.
    model: Vec<String>,
    csl: String,
    /// Only queries with no time bound need it.
    needs_iteration: bool,
    pub workload: Workload,
    pub engine: Engine,
}

impl Command {
    /// For files in `folder`.
    pub fn new(
        input: Input,
        (folder, stem): (&Path, &str),
        table: &Table,
        workload: Workload,
        needs_iteration: bool,
    ) -> Self {
        // Of a `.sm`, a symbolic engine would work out each law over all ranges, in a time that
        // cannot be foreseen and by an arithmetic of its own.
        let engine = if input == Input::Sm { Engine::Explicit } else { workload.engine() };
        let (model, csl) =
            (model(input, folder, stem, table), path(folder, &format!("{stem}.csl")));
        Self { model, csl, needs_iteration, workload, engine }
    }

    pub fn arguments(&self, engine: Engine) -> Vec<String> {
        let mut words = [self.model.clone(), self.workload.switches(engine)].concat();
        words.extend(["-epsilon", "1e-9"].map(String::from));
        if self.needs_iteration {
            words.extend(["-intervaliter", "-maxiters", "100000000"].map(String::from));
        }
        words.push(self.csl.clone());
        words
    }
}

fn model(input: Input, folder: &Path, stem: &str, table: &Table) -> Vec<String> {
    let file = |kind: &str| path(folder, &format!("{stem}.{kind}"));
    let mut words = Vec::new();
    match input {
        Input::Sm => {
            words.push(file("sm"));
            words.extend(table.program.iter().flat_map(|program| program.constant_switch()));
        }
        Input::Umb => words.extend([
            "-importmodel".into(),
            path(folder, &format!("{}.umb", without_colons(stem))),
        ]),
        Input::Explicit => {
            for (switch, kind) in [("trans", "tra"), ("states", "sta"), ("labels", "lab")] {
                words.extend([format!("-import{switch}"), file(kind)]);
            }
            for name in reward_files(stem, table) {
                words.extend(["-importstaterewards".into(), path(folder, &name)]);
            }
            words.push("-ctmc".into());
        }
    }
    words
}
