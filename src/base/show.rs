//! Showing text and numbers safely.

/// One line with nothing that a terminal or a comment would act on.
pub fn printable(text: &str) -> String {
    let acts =
        |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    let shown = |c: char| match c {
        '\t' | '\n' | '\r' => ' ',
        c if acts(c) => char::REPLACEMENT_CHARACTER,
        c => c,
    };
    text.chars().map(shown).collect()
}

/// A message of at most these characters leaves room on a screen for its place and its way out,
const LONGEST_MESSAGE: usize = 600;
/// and a formula or name in it is known by these.
const LONGEST_QUOTE: usize = 160;

/// A [`printable`] message that fits on a screen. What it quotes in backticks is cut first.
pub fn fitted(message: &str) -> String {
    let cut = |(at, part): (usize, &str)| match at % 2 {
        1 if !part.starts_with("sbml2prism ") => clipped(part, LONGEST_QUOTE),
        _ => part.into(),
    };
    let parts: Vec<String> = printable(message).split('`').enumerate().map(cut).collect();
    clipped(&parts.join("`"), LONGEST_MESSAGE)
}

/// With its middle left out if it has more than `most` characters.
fn clipped(text: &str, most: usize) -> String {
    let (count, half) = (text.chars().count(), most / 2 - 2);
    if count <= most {
        return text.into();
    }
    text.chars().take(half).chain(" … ".chars()).chain(text.chars().skip(count - half)).collect()
}

/// A time that is known only roughly, such as `3 minutes`.
pub fn roughly(seconds: f64) -> String {
    let units = [("day", 86_400.0), ("hour", 3_600.0), ("minute", 60.0)];
    let unit = units.into_iter().find(|(_, length)| seconds >= 2.0 * length);
    let (name, length) = unit.unwrap_or(("second", 1.0));
    let count = (seconds / length).round();
    format!("{count} {name}{}", if count == 1.0 { "" } else { "s" })
}

/// The shortest text that reads back as `value`.
pub fn number(value: f64) -> String {
    if value == 0.0 || (1e-4..1e15).contains(&value.abs()) || !value.is_finite() {
        (value + 0.0).to_string()
    } else {
        format!("{value:e}")
    }
}

pub fn rounded(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits - 1).parse().unwrap_or(value)
}

/// With this many digits, or a word for what has none.
pub fn short(value: f64, digits: usize) -> String {
    match value {
        f64::INFINITY => "infinity".into(),
        f64::NEG_INFINITY => "-infinity".into(),
        _ if value.is_nan() => "unknown".into(),
        _ => number(rounded(value, digits)),
    }
}

/// Both ends rounded outward, with enough digits to show two of the window.
pub fn outward(lower: f64, upper: f64) -> [String; 2] {
    let size = lower.abs().max(upper.abs());
    let digits = ((size / (upper - lower)).log10().ceil() + 2.0).clamp(4.0, 13.0);
    let digits = if digits.is_nan() { 4 } else { digits as usize };
    [(lower, -1.0), (upper, 1.0)].map(|(value, away)| {
        let near = rounded(value, digits);
        let unit =
            10f64.powi(value.abs().log10().floor().clamp(-300.0, 308.0) as i32 + 1 - digits as i32);
        let is_inward = (near - value) * away < 0.0;
        short(if is_inward { near + away * unit } else { near }, digits)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn printed_bounds_are_rounded_outward() {
        assert_eq!(outward(0.123_49, 0.223_41), ["0.1234", "0.2235"]);
        assert_eq!(outward(0.099_999_9, 0.999_999_9), ["0.09999", "1"]);
        assert_eq!(outward(1.738_153_12e-7, 1.738_153_19e-7), ["1.73815312e-7", "1.73815319e-7"]);
        assert_eq!(outward(0.0, 0.0), ["0", "0"]);
        assert_eq!(outward(-223.41, -123.49), ["-223.5", "-123.4"]);
        assert_eq!(outward(12.349, f64::INFINITY), ["12.34", "infinity"]);
    }

    #[test]
    fn escape_sequences_do_not_reach_a_terminal() {
        assert_eq!(printable("a\u{1b}[2J\nb"), "a\u{fffd}[2J b");
    }
}
