//! The kinds of file that can be asked for.

/// A kind of file to write. Each comes with a `.csl`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// PRISM's `.tra`, `.sta` and `.lab`.
    Explicit,
    /// A model in PRISM's language.
    Sm,
    /// The Unified Markov Binary format, for PRISM 4.10 and Storm.
    Umb,
    /// Storm's explicit format.
    Drn,
    /// State rewards for each tracked species. Species whose moments are asked for always get them.
    Srew,
    /// A model in PRISM's language with no ranges and no sink, and the properties as written.
    Unbounded,
}

impl Format {
    /// As `--format` takes it.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Explicit => "explicit",
            Self::Sm => "sm",
            Self::Umb => "umb",
            Self::Drn => "drn",
            Self::Srew => "srew",
            Self::Unbounded => "unbounded",
        }
    }

    /// Of the files that list a chain.
    fn extensions(self) -> &'static [&'static str] {
        match self {
            Self::Explicit | Self::Srew => &["tra", "sta", "lab"],
            Self::Sm => &["sm"],
            Self::Unbounded => &[],
            Self::Umb => &["umb", "props"],
            Self::Drn => &["drn", "props"],
        }
    }
}

pub fn extensions(formats: &[Format]) -> indexmap::IndexSet<&'static str> {
    formats.iter().flat_map(|format| format.extensions()).copied().collect()
}

/// Whether any of these formats lists a chain.
pub fn needs_chain(formats: &[Format]) -> bool {
    !extensions(formats).is_empty()
}
