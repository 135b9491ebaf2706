//! The one report of all the values that a model needs and lacks.

use super::Symbols;
use crate::base::problem::{Problem, suggestion};
use crate::base::text::listed;
use crate::network::Doubt;

impl Symbols<'_> {
    pub fn report_missing(&mut self) {
        let Some((first, place)) = self.missing.first() else { return };
        let mut names = self.document.symbols.iter();
        let hint = match names.find(|(_, symbol)| symbol.name.as_ref() == Some(first)) {
            _ if self.missing.len() > 1 || self.index(first).is_some() => String::new(),
            Some((id, _)) => format!("did you mean `{id}`, which has that name? Otherwise "),
            None => suggestion(first, self.document.symbols.keys().map(String::as_str)),
        };
        let cause = format!(
            "used but not defined, or without a value: {}",
            listed(self.missing.keys(), 200)
        );
        let way_out = format!("{hint}give a value in the model, or with --set {first}=VALUE");
        let undefined = self.missing.keys().filter(|name| self.index(name).is_none());
        let doubt = Doubt::Missing {
            problem: self.problems.len(),
            undefined: undefined.cloned().collect(),
            has_size: self.missing.keys().any(|id| self.is_compartment(id)),
        };
        self.problems.push(Problem::new(cause, way_out).at(place));
        self.doubts.push(doubt);
    }
}
