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
