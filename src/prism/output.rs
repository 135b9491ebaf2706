//! PRISM's log. It prints errors on standard output and often exits with 0 after them.

/// What a run of PRISM gave.
#[derive(Debug, Default, PartialEq)]
pub struct Output {
    /// Such as `4.10.1`.
    pub version: String,
    /// One for each query, in order.
    pub results: Vec<f64>,
}

/// The results, or PRISM's own words on why there are not exactly `queries` of them.
pub fn parse(stdout: &str, stderr: &str, queries: usize) -> Result<Output, String> {
    let lines: Vec<&str> = stdout.lines().chain(stderr.lines()).map(str::trim).collect();
    let is_failure = |line: &&str| line.starts_with("Error:") || line.contains("java.lang.");
    if let Some(at) = lines.iter().position(is_failure) {
        let message =
            lines[at..].iter().take_while(|line| !line.is_empty() && !line.starts_with("at "));
        return Err(excerpt(message.take(4).copied()));
    }
    let mut results = Vec::new();
    for value in lines.iter().filter_map(|line| line.strip_prefix("Result:")) {
        let number = value.split_whitespace().next().and_then(|first| first.parse::<f64>().ok());
        let not_a_number =
            || format!("a result is not a number: {}", excerpt([value.trim()].into_iter()));
        results.push(number.filter(|number| !number.is_nan()).ok_or_else(not_a_number)?);
    }
    if results.len() != queries {
        let said: Vec<&str> = lines.iter().copied().filter(|line| !line.is_empty()).collect();
        let last = excerpt(said[said.len().saturating_sub(3)..].iter().copied());
        let ending =
            if last.is_empty() { String::new() } else { format!("; its last words: {last}") };
        return Err(format!("it gave {} results for {queries} queries{ending}", results.len()));
    }
    let version = lines.iter().find_map(|line| line.strip_prefix("Version:")).unwrap_or("unknown");
    Ok(Output { version: excerpt([version.trim()].into_iter()), results })
}

fn excerpt<'a>(lines: impl Iterator<Item = &'a str>) -> String {
    let joined: String = lines.collect::<Vec<_>>().join(" ").chars().take(600).collect();
    crate::base::text::printable(&joined)
}
