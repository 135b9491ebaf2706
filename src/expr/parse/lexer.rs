//! Tokens of typed formulas, with the spellings that come from pasting out of a paper.

use std::ops::Range;
use std::sync::Arc;

use crate::base::problem::{Problem, Source};

#[derive(Clone, Debug, PartialEq)]
pub enum Token {
    Number(f64),
    /// An id or a keyword, or a name with its backticks.
    Word(Arc<str>),
    Quoted(Arc<str>),
    /// Punctuation, in PRISM's spelling.
    Sign(&'static str),
    End,
}

/// Each sign with its spellings.
type Signs = &'static [(&'static str, &'static [&'static str])];

/// Longer spellings come before their beginnings.
const SIGNS: Signs = &[
    ("<=>", &["<=>", "⇔", "↔"]),
    ("=>", &["=>", "⇒", "→"]),
    ("<=", &["<=", "≤", "⩽", "≦"]),
    (">=", &[">=", "≥", "⩾", "≧"]),
    ("!=", &["!=", "≠"]),
    ("=", &["==", "="]),
    ("<", &["<"]),
    (">", &[">"]),
    ("&", &["&&", "&", "∧"]),
    ("|", &["||", "|", "∨"]),
    ("!", &["!", "¬"]),
    ("+", &["+"]),
    ("-", &["-", "−", "–"]),
    ("^", &["^", "**"]),
    ("*", &["*", "×", "·", "∗"]),
    ("/", &["/"]),
    ("(", &["("]),
    (")", &[")"]),
    ("[", &["["]),
    ("]", &["]"]),
    ("{", &["{"]),
    ("}", &["}"]),
    (",", &[","]),
    (";", &[";"]),
    (":", &[":"]),
    ("?", &["?"]),
];

/// Those that only a model in PRISM's language has. There they come before the others.
pub const SIGNS_OF_A_MODEL: Signs =
    &[("->", &["->", "→"]), ("..", &[".."]), ("'", &["'", "’", "′"])];

const QUOTES: [char; 6] = ['"', '“', '”', '„', '«', '»'];

pub fn tokens(source: &Arc<Source>, more: Signs) -> Result<Vec<(Token, Range<usize>)>, Problem> {
    let text = &source.text;
    let mut tokens = Vec::new();
    let mut at = 0;
    while let Some(first) = text[at..].chars().next() {
        let rest = &text[at..];
        let fail = |cause: String, way_out| Problem::new(cause, way_out).at(&source.at(at));
        let (token, length) = if first.is_whitespace() || "\u{200b}\u{feff}".contains(first) {
            (None, first.len_utf8())
        } else if rest.starts_with("//") {
            (None, rest.find('\n').unwrap_or(rest.len()))
        } else if let Some(comment) = rest.strip_prefix("/*") {
            let end = comment.find("*/");
            (None, 4 + end.ok_or_else(|| fail("the comment never ends".into(), "add `*/`"))?)
        } else if first.is_ascii_digit() || first == '.' && !rest.starts_with("..") {
            let digits = before_dots(&rest[..number_length(rest)]);
            let value = digits.parse().map_err(|_| {
                fail(format!("`{digits}` is not a number"), "write it like 12, 0.5 or 1e-3")
            })?;
            (Some(Token::Number(value)), digits.len())
        } else if first.is_alphabetic() || first == '_' {
            let ends = |c: char| !(c.is_alphanumeric() || c == '_' || c == '.');
            let word = before_dots(&rest[..rest.find(ends).unwrap_or(rest.len())]);
            (Some(Token::Word(word.into())), word.len())
        } else if let Some(name) = rest.strip_prefix('`') {
            let end = name.find(['`', '\n']).filter(|&end| name[end..].starts_with('`'));
            let end =
                end.ok_or_else(|| fail("the name never ends".into(), "add the closing backtick"))?;
            (Some(Token::Word(rest[..end + 2].into())), end + 2)
        } else if let Some(quoted) = rest.strip_prefix(QUOTES) {
            let end = quoted.char_indices().find(|&(_, c)| QUOTES.contains(&c) || c == '\n');
            let Some((end, quote)) = end.filter(|&(_, c)| c != '\n') else {
                return Err(fail("the quotation never ends".into(), "add the closing `\"`"));
            };
            (Some(Token::Quoted(quoted[..end].into())), first.len_utf8() + end + quote.len_utf8())
        } else {
            let found = more.iter().chain(SIGNS).find_map(|(sign, spellings)| {
                Some((*sign, spellings.iter().find(|s| rest.starts_with(**s))?.len()))
            });
            let (sign, length) = found.ok_or_else(|| {
                fail(
                    format!("`{first}` has no meaning here"),
                    "remove it; a comment starts with `//`",
                )
            })?;
            (Some(Token::Sign(sign)), length)
        };
        tokens.extend(token.map(|token| (token, at..at + length)));
        at += length;
    }
    tokens.push((Token::End, at..at));
    Ok(tokens)
}

/// Two dots stand between the ends of a range.
fn before_dots(text: &str) -> &str {
    text.split_once("..").map_or(text, |(before, _)| before)
}

fn number_length(text: &str) -> usize {
    let digits = |text: &str, dot: bool| {
        text.bytes().take_while(|b| b.is_ascii_digit() || (dot && *b == b'.')).count()
    };
    let mantissa = digits(text, true);
    let Some(exponent) = text[mantissa..].strip_prefix(['e', 'E']) else { return mantissa };
    let unsigned = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
    match digits(unsigned, false) {
        0 => mantissa,
        count => text.len() - unsigned.len() + count,
    }
}
