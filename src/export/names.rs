//! Names that PRISM, a file system and a shell take as plain text.

use std::collections::HashSet;

/// PRISM's keywords, and the names that our own files use.
const TAKEN: &str = "A C E F G I P R S U W X Pmax Pmin Pmaxmax Pmaxmin Pminmax Pminmin Rmax Rmin \
    Rmaxmax Rmaxmin Rminmax Rminmin bool clock const ctmc double dtmc endinit endinvariant \
    endmodule endobservables endrewards endsystem false filter formula func global init int \
    invariant label max maxmax maxmin mdp min minmax minmin module nondeterministic observable \
    observables pomdp popta prob probabilistic pta rate rewards stochastic system true deadlock sink";

/// What Storm's reader of PRISM's language reserves beyond those.
const TAKEN_BY_STORM: &str = "atLeastOneOf atMostOneOf ceil ctmdp exactlyOneOf floor ma smg";

/// Storm keeps names that begin with two underscores for itself, and reads the others here as words
/// of their own at the start of any name.
const STORM_PREFIXES: [&str; 6] = ["__", "true", "false", "endmodule", "endinit", "endrewards"];

/// Hands out distinct identifiers.
#[derive(Clone)]
pub struct Namer {
    taken: HashSet<String>,
    is_for_a_program: bool,
}

impl Namer {
    /// Storm reads names only from a program in PRISM's language.
    pub fn new(is_for_a_program: bool) -> Self {
        let more = if is_for_a_program { TAKEN_BY_STORM } else { "" };
        let taken = TAKEN.split_whitespace().chain(more.split_whitespace());
        Self { taken: taken.map(String::from).collect(), is_for_a_program }
    }

    fn starts_badly(&self, name: &str) -> bool {
        self.is_for_a_program && STORM_PREFIXES.iter().any(|prefix| name.starts_with(prefix))
    }

    fn take(&mut self, name: &str) -> bool {
        !self.starts_badly(name) && self.taken.insert(name.into())
    }

    pub fn for_a_program() -> Self {
        Self::new(true)
    }

    /// A name for each of `ids`. One that is legal and free keeps its own.
    pub fn all(&mut self, ids: &[&str]) -> Vec<String> {
        let is_kept = |id: &&str| identifier(id) == *id && self.take(id);
        let kept: Vec<bool> = ids.iter().map(is_kept).collect();
        let name = |(id, kept): (&&str, bool)| if kept { (*id).into() } else { self.fresh(id) };
        ids.iter().zip(kept).map(name).collect()
    }

    pub fn fresh(&mut self, wanted: &str) -> String {
        let mut plain = identifier(wanted);
        if self.starts_badly(&format!("{plain}_")) {
            plain.insert(0, 'x');
        }
        let numbered = (2..).map(|number| format!("{plain}_{number}"));
        let mut candidates = [plain.clone(), format!("_{plain}")].into_iter().chain(numbered);
        candidates.find(|name| self.take(name)).unwrap_or_default()
    }
}

fn identifier(text: &str) -> String {
    let legal = text.chars().take(120).map(|c| if c.is_ascii_alphanumeric() { c } else { '_' });
    let needs_lead = text.chars().next().is_none_or(|first| first.is_ascii_digit());
    needs_lead.then_some('_').into_iter().chain(legal).collect()
}

/// `text` as one part of a path, short enough to take a suffix.
pub fn file_name(text: &str) -> String {
    let shown = crate::base::text::printable(text).replace(['/', '\\', '\u{fffd}'], "_");
    let fits = shown.char_indices().take_while(|(at, _)| *at < 180);
    let name: String = fits.map(|(_, c)| c).collect();
    if name.trim_matches(['.', ' ']).is_empty() { "model".into() } else { name }
}

pub fn shell_word(word: &str) -> String {
    let is_plain = word.chars().all(|c| c.is_ascii_alphanumeric() || "-_./,+=%".contains(c));
    if is_plain { word.into() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn legal_ids_keep_their_names_and_the_rest_get_distinct_ones() {
        let names = Namer::new(false).all(&["X", "_X", "S+E", "S_E", "2a", "sink", "LacI"]);
        assert_eq!(names, ["X_2", "_X", "_S_E", "S_E", "_2a", "_sink", "LacI"]);
        let names = Namer::for_a_program().all(&["__a", "_", "_", "_b", "_b", "ma", "trueA"]);
        assert_eq!(names, ["x__a", "_", "x_", "_b", "_b_2", "_ma", "xtrueA"]);
    }
}
